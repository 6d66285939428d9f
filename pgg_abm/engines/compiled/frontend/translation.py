"""From a class of players to the bodies of its passes, as LLVM's bitcode."""

from typing import Any

from llvmlite import ir

from pgg_abm.compiler import linking
from pgg_abm.compiler.compile_errors import CompileError, CompilerFailure
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.translate import Translation
from pgg_abm.compiler.views import follow_views
from pgg_abm.engines.compiled.code import Code, Recipe
from pgg_abm.engines.compiled.codegen import kernel_context, reference_types
from pgg_abm.engines.compiled.codegen.kernel_context import KernelContext
from pgg_abm.engines.compiled.frontend.bindings import program_for
from pgg_abm.engines.compiled.frontend.effects import OF_OTHERS, Survey
from pgg_abm.engines.compiled.kernels import kernel_bodies, sampling
from pgg_abm.game import protocols
from pgg_abm.introspection import Reach, attribute
from pgg_abm.players.opting_in import checked_setattr
from pgg_abm.players.overrides import overrides
from pgg_abm.players.player import AS_WRITTEN, Player

_IN_ON_START = "Declare its attributes with state(...), and set them in on_start."
_BY_METHODS = "Override contribute, produce, play or imitate instead."
_NOT_COMPILED = {
    "__init__": _IN_ON_START,
    **dict.fromkeys(("strategy", "public_good", "payoff", "neighbours"), _BY_METHODS),
    **dict.fromkeys(("__getattr__", "__getattribute__", "__setattr__"), _IN_ON_START),
    **dict.fromkeys(("__eq__", "__ne__"), "Leave it out, and compare with a method of your own."),
}


def translate(player_class: Any, recipe: Recipe, inputs: Inputs) -> Code:
    """Translate a class, or raise a CompileError. All that is read is noted in `inputs`."""
    cls = player_class or Player
    for name in AS_WRITTEN:  # These decide what `overrides` returns.
        inputs.member(cls, name)
    _refuse_overrides(cls, inputs)
    bodies = ["produce", "play", "advance"]
    bodies += (
        ["birth"]
        if recipe.way is protocols.reproduce
        else ["step", "mutate", "line_up", "look_ahead", "turn"]
    )
    bodies += [name for name in ("on_start", "after_step") if name in overrides(cls)]
    program, seat = program_for(cls, recipe, inputs)
    try:
        for name in bodies:
            program.read(getattr(kernel_bodies, name), seat)
        follow_views(program, program.array_state, Survey(program).rebound_by)
        translation = Translation(program, allocates=True, deciding=True)
        results = {
            name: translation.compiled(getattr(kernel_bodies, name), (seat.kind,))
            for name in bodies
        }
    except CompilerFailure:
        raise
    except CompileError as compile_error:
        raise _in_users_code(compile_error, cls) from compile_error
    survey = Survey(program)
    effects = {name: survey.effects(getattr(kernel_bodies, name)) for name in bodies}
    certain = {name: survey.effects(getattr(kernel_bodies, name), certain=True) for name in bodies}
    _refuse_misplaced(cls, certain, inherits=any(field.inherited for field in recipe.state))
    module = linking.new_module()
    entries = [_body(module, name, result) for name, result in results.items()]
    bitcode = linking.gather(module, [result.library for result in results.values()], entries)
    reaches = {name: survey.reach(getattr(kernel_bodies, name)) for name in bodies}
    if "look_ahead" in bodies:  # which is for lattices, where role models are near
        reaches["look_ahead"] = survey.reach(kernel_bodies.look_ahead, afar=1)
    listed = {name: sorted(found) for name, found in effects.items()}
    return Code(recipe, player_class, inputs, overrides(cls), listed, reaches, bitcode, program)


def _body(module: ir.Module, name: str, result: Any) -> str:
    function = kernel_context.function(module, f"body.{name}", kernel_context.BODY)
    builder, target = ir.IRBuilder(function.append_basic_block()), linking.target()
    callee, signature = target.declare_function(module, result.fndesc), result.signature
    address, index, margin = function.args
    seat = reference_types.new_reference(KernelContext(builder, address), index, margin)
    status, _ = target.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, [seat]
    )
    builder.ret(status.is_error)
    return function.name


def _refuse_overrides(cls: type[Player], inputs: Inputs) -> None:
    for name, advice in _NOT_COMPILED.items():
        member = inputs.member(cls, name)
        if member is not attribute(Player, name) and member is not checked_setattr:
            raise CompileError(
                Reach(cls, name).start, f"A class with its own {name} is not compiled. {advice}"
            )


def _refuse_misplaced(cls: type[Player], effects: dict[str, set[str]], inherits: bool) -> None:
    """A pass holds one choice at a time: that of the player whose turn it is."""
    for name in ("produce", "play", "on_start", "step", "advance", "after_step"):
        found = effects.get(name, set())
        advice = ""
        if name in ("produce", "play") and any(
            effect.startswith(("write ", "draw")) for effect in found
        ):
            advice = (
                "contribute, produce and play are called whenever their value is needed, so they "
                "must not change state or draw random numbers. Do that in step or after_step."
            )
        elif name in ("produce", "play", "on_start") and any(
            effect.startswith("measure ") for effect in found
        ):
            advice = (
                "Of the model's measures, only cooperation is known before the payoffs are. Copy "
                "any other into a field of state in after_step, and read that here."
            )
        elif found & {
            OF_OTHERS + "choose",
            OF_OTHERS + "take up",
            OF_OTHERS + "inherit" * inherits,
        }:
            advice = "Another player's update is not compiled. Assign to its strategy instead."
        elif ("choose" in found and name != "step") or ("take up" in found and name != "advance"):
            advice = (
                "step and advance are compiled only where the model calls them. Here write "
                "self.strategy = self.imitate()."
            )
        if advice:
            culprit = name if name in overrides(cls) else next(iter(overrides(cls)), name)
            raise CompileError(Reach(cls, culprit).start, advice)


def _in_users_code(compile_error: CompileError, cls: type[Player]) -> CompileError:
    """Our own code fails to compile only on what one of the user's methods returns or calls."""
    if not (compile_error.place.is_ours and (changed := overrides(cls))):
        return compile_error
    if compile_error.place.file == sampling.__file__:
        uses = (use for name in changed for use in Reach(cls, name).uses)
        draws = (use for use in uses if use.names[-1] in ("choices", "sample", "shuffle"))
        return CompileError(
            next((use.place for use in draws), compile_error.place), sampling.ADVICE
        )
    culprit = next((name for name in changed if name in str(compile_error.place)), changed[0])
    advice = (
        "Let each method take and return what Player's does, one number whichever way it goes, and "
        "let neither produce nor play need its own result."
    )
    return CompileError(Reach(cls, culprit).start, advice)
