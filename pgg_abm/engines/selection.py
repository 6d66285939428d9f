"""The choice of an engine, and what users are told when it is the slow one."""

from pgg_abm.compiler.compile_errors import CompileError, CompilerFailure
from pgg_abm.engines.base import Engine
from pgg_abm.engines.compiled.code import line_of_class, own_class
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.engines.special.square import SquareEngine, is_papers_case
from pgg_abm.engines.special.two_levels import TwoLevelEngine, keeps_two_levels
from pgg_abm.errors import InputError, SlowPathWarning, warn_once
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.space.structure import Structure
from pgg_abm.spelling import spelled


def fast_engine(formulas: ModelFormulas, structure: Structure, shortcuts: Shortcuts) -> Engine:
    """Return the fastest engine of machine code, or raise a CompileError if there is none."""
    is_square = is_papers_case(formulas.settings) and not structure.links_change
    if Shortcut.SQUARE_KERNEL in shortcuts and is_square:
        # Its kernels also feed formulas the values in their border, which no player has.
        if all(formula.takes_any_value for formula in formulas.in_kernels().values()):
            return SquareEngine(formulas, structure, shortcuts)
    elif Shortcut.TWO_LEVELS in shortcuts and keeps_two_levels(formulas.settings, structure):
        return TwoLevelEngine(formulas, structure, shortcuts)
    return CompiledEngine(formulas, structure, shortcuts)


def shadowed_measure(engine: Engine, model: object) -> CompileError | None:
    """Return an error if compiled players would read our measure, and not the model's own."""
    for name in sorted(engine.measures_read):
        if not is_our_member(model, name):
            return CompileError(
                line_of_class(own_class(engine.settings)),
                f"The class reads model.{name}, which {type(model).__name__} overrides. Make that "
                "number a parameter of your player.",
            )
    return None


def is_our_member(model: object, name: str) -> bool:
    """Say whether an attribute of a model is the one that pgg-abm gives it."""
    owners = (base for base in type(model).__mro__ if name in vars(base))
    return name not in vars(model) and next(owners, Engine).__module__.startswith("pgg_abm.")


def agents_mismatch(settings: Settings) -> CompileError:
    """Return the error for compiled players whose `model.agents` is not what they take it for."""
    return CompileError(
        line_of_class(own_class(settings)),
        "The class reads model.agents, which is compiled only if it holds just the players, in "
        "their first order. Keep other agents in a list of your own, and do not sort in place.",
    )


def report_compile_error(settings: Settings, compile_error: CompileError) -> None:
    """Warn that the run goes on in Python, or raise if the user has asked for the fast engine."""
    cls = type(settings.agent_class)
    name = cls.__name__ if own_class(settings) else "The model"
    if settings.engine == "fast":
        cause = compile_error.__cause__ if isinstance(compile_error, CompilerFailure) else None
        raise InputError(
            f"{name} cannot be compiled, which {spelled('engine', 'fast')} requires. Change the "
            f"code below, or leave {spelled('engine')} out to run it in Python.\n{compile_error}"
        ) from cause
    text = f"{name} cannot be compiled, so it runs in Python, which is far slower."
    warn_once(cls, f"{text}\n{compile_error}", SlowPathWarning)


def warn_of_steps_in_python(settings: Settings) -> None:
    """Say once that compiled code has left a step to Python, and what usually causes that."""
    cls = type(settings.agent_class)
    of_mobile = (
        " With mobile players, test `other.is_alive` in place of `other.cell is None`, and do not "
        "remove the player who is being copied before `advance` has run."
    ) * settings.is_mobile
    warn_once(
        cls,
        f"{cls.__name__} takes some steps in Python, which is slower. To avoid the usual causes, "
        "write whole numbers beyond 2**53 as floats, test with `if` before a NaN or an infinity "
        "can arise, copy a slice that overlaps its target, as in x[1:] += x[:-1].copy(), and "
        "write round(x * 100) / 100 for round(x, 2), whose ties only Python can decide."
        + of_mobile,
        SlowPathWarning,
    )
