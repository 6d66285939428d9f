"""From a class of players to the bodies of its passes, as LLVM's bitcode."""

from llvmlite import ir
from numba.core.compiler import CompileResult

from pgg_abm.compiler import linking
from pgg_abm.compiler.compile_errors import CompileError, CompilerFailure
from pgg_abm.compiler.effects import Effects, Verb
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.translate import Translation
from pgg_abm.compiler.views import follow_views
from pgg_abm.engines.compiled.code import Code, Recipe
from pgg_abm.engines.compiled.codegen import kernel_context, reference_types
from pgg_abm.engines.compiled.codegen.kernel_context import KernelContext
from pgg_abm.engines.compiled.frontend.bindings import program_for
from pgg_abm.engines.compiled.frontend.effects import EffectAnalysis
from pgg_abm.engines.compiled.kernels import kernel_bodies, sampling
from pgg_abm.engines.compiled.pass_spec import DRAWN_BY, Body
from pgg_abm.engines.data.columns import PENDING
from pgg_abm.game import protocols
from pgg_abm.game.schedules import Order
from pgg_abm.introspection import Dependencies, attribute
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


def translate(player_class: type[Player] | None, recipe: Recipe, inputs: Inputs) -> Code:
    """Translate a class, or raise a CompileError. All that is read is noted in `inputs`."""
    cls = player_class or Player
    for name in AS_WRITTEN:  # These decide what `overrides` returns.
        inputs.member(cls, name)
    _refuse_overrides(cls, inputs)
    bodies = {body: getattr(kernel_bodies, body) for body in _bodies_for(cls, recipe)}
    program, context = program_for(cls, recipe, inputs)
    try:
        for function in bodies.values():
            program.read(function, context)
        follow_views(program, program.array_state, EffectAnalysis(program).rebound_by)
        translation = Translation(program, allocates=True, deciding=True)
        results = {body: translation.compiled(bodies[body], (context.kind,)) for body in bodies}
    except CompilerFailure:
        raise
    except CompileError as compile_error:
        methods = [recipe.call.method] if recipe.call else overrides(cls)
        raise _in_users_code(compile_error, cls, methods) from compile_error
    analysis = EffectAnalysis(program)
    effects = {body: analysis.effects(function) for body, function in bodies.items()}
    certain = {body: analysis.effects(function, certain=True) for body, function in bodies.items()}
    _refuse_misplaced(cls, certain, recipe.inherits)
    of_call = certain.get(Body.CALL, Effects())
    uses_choices = of_call.has(Verb.CHOOSE) or PENDING in of_call.subjects(Verb.READ)
    if recipe.call and recipe.inherits and uses_choices:
        raise CompileError(
            Dependencies(cls, recipe.call.method).start,
            "In a class with inherited state, step and advance are compiled only where the "
            "schedule calls them. Call super().step() in the model's step.",
        )
    module = linking.new_module()
    entries = [_entry(module, body, result) for body, result in results.items()]
    bitcode = linking.gather(module, [result.library for result in results.values()], entries)
    read_distances = {body: analysis.read_distance(function) for body, function in bodies.items()}
    if Body.CHOOSE_AHEAD in bodies:  # It is used only on lattices, where role models are near.
        read_distances[Body.CHOOSE_AHEAD] = analysis.read_distance(
            kernel_bodies.choose_ahead, role_models=1
        )
    return Code(
        recipe, player_class, inputs, overrides(cls), effects, read_distances, bitcode, program
    )


def _bodies_for(cls: type[Player], recipe: Recipe) -> list[Body]:
    """Return the bodies that any schedule may need, so that a class is compiled once for all."""
    if recipe.call:
        return [Body.CALL, Body.DRAW_NUMBERS]
    drawing = (body for order, body in DRAWN_BY.items() if order is not Order.BY_FITNESS)
    updating = [Body.STEP, Body.MUTATE, *drawing, Body.CHOOSE_AHEAD, Body.UPDATE]
    if recipe.is_mobile:
        updating.remove(Body.CHOOSE_AHEAD)
    if recipe.protocol is protocols.reproduce:
        updating = [DRAWN_BY[Order.BY_FITNESS], Body.BIRTH]
    hooks = [body for body in (Body.ON_START, Body.AFTER_STEP) if body in overrides(cls)]
    has_benefit = not (recipe.strategy_space.is_discrete or recipe.is_mobile)
    caching = [Body.PRODUCE, *[Body.APPLY_BENEFIT] * has_benefit, Body.PLAY]
    return [*caching, Body.ADVANCE, Body.DRAW_NUMBERS, *updating, *hooks]


def _entry(module: ir.Module, body: Body, result: CompileResult) -> str:
    """Wrap a compiled body in a function with the plain signature that passes call."""
    function = kernel_context.function(module, f"body.{body}", kernel_context.BODY)
    builder, target = ir.IRBuilder(function.append_basic_block()), linking.target()
    callee, signature = target.declare_function(module, result.fndesc), result.signature
    address, index, margin = function.args
    context = reference_types.new_reference(KernelContext(builder, address), index, margin)
    status, _ = target.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, [context]
    )
    builder.ret(status.is_error)
    return function.name


def _refuse_overrides(cls: type[Player], inputs: Inputs) -> None:
    for name, advice in _NOT_COMPILED.items():
        member = inputs.member(cls, name)
        if member is not attribute(Player, name) and member is not checked_setattr:
            raise CompileError(
                Dependencies(cls, name).start,
                f"A class with its own {name} is not compiled. {advice}",
            )


def _refuse_misplaced(cls: type[Player], effects: dict[Body, Effects], inherits: bool) -> None:
    """Refuse an effect in a method in which compiled code would not give it Python's meaning."""
    for body in (Body.PRODUCE, Body.PLAY, Body.ON_START, Body.STEP, Body.ADVANCE, Body.AFTER_STEP):
        if advice := _misplaced_in(body, effects.get(body, Effects()), inherits):
            culprit = body if body in overrides(cls) else next(iter(overrides(cls)), body)
            raise CompileError(Dependencies(cls, culprit).start, advice)


def _misplaced_in(body: Body, effects: Effects, inherits: bool) -> str:
    gives_payoffs = body in (Body.PRODUCE, Body.PLAY)
    if gives_payoffs and effects.has(Verb.WRITE, Verb.DRAW):
        return (
            "contribute, produce and play are called whenever their value is needed, so they "
            "must not change state or links, or draw random numbers. Do that in step or after_step."
        )
    if (gives_payoffs or body is Body.ON_START) and effects.has(Verb.MEASURE):
        return (
            "Of the model's measures, only cooperation is known before the payoffs are. Copy "
            "any other into a field of state in after_step, and read that here. For a first "
            "value, assign to model.state once the model is made."
        )
    # A pass holds one choice at a time: that of the player whose turn it is.
    if effects.has(Verb.CHOOSE, Verb.ADOPT, *[Verb.INHERIT] * inherits, on_others=True):
        return "A call that updates another player is not compiled. Assign to its strategy instead."
    homes = {Verb.CHOOSE: Body.STEP, Verb.ADOPT: Body.ADVANCE}
    if any(effects.has(verb) and body is not home for verb, home in homes.items()):
        return (
            "step and advance are compiled only where the model calls them. Here write "
            "self.strategy = self.imitate()."
        )
    return ""


def _in_users_code(
    compile_error: CompileError, cls: type[Player], changed: list[str]
) -> CompileError:
    """Our own code fails to compile only on what one of the user's methods returns or calls."""
    if not (compile_error.source_line.is_ours and changed):
        return compile_error
    if compile_error.source_line.file == sampling.__file__:
        uses = (use for name in changed for use in Dependencies(cls, name).uses)
        draws = (use for use in uses if use.names[-1] in ("choices", "sample", "shuffle"))
        return CompileError(
            next((use.source_line for use in draws), compile_error.source_line), sampling.ADVICE
        )
    culprit = next((name for name in changed if name in str(compile_error.source_line)), changed[0])
    advice = (
        "Let each method take the same arguments as Player's and return the same kind of value in "
        "every branch. Neither produce nor play may depend on its own result."
    )
    return CompileError(Dependencies(cls, culprit).start, advice)
