"""Which parts of the game a class of players changes, and what follows from that."""

import dataclasses
import inspect
from collections.abc import Iterable, Mapping
from types import CodeType, FunctionType

from pgg_abm.errors import InputError, nearest_word, warn_once
from pgg_abm.game import protocols
from pgg_abm.game.component import label
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.player_specs import PlayerSpec
from pgg_abm.game.rules import protocol_of
from pgg_abm.game.space.learning import Same
from pgg_abm.introspection import Dependencies, SourceLine, Use, is_unseeded
from pgg_abm.players.opting_in import has_opted_in, how_to_opt_in
from pgg_abm.players.player import AS_WRITTEN, Player
from pgg_abm.spelling import spelled

_GAME = ("contribute", "produce", "play", "imitate", "step", "advance")
_VIEWS = ("strategy", "neighbours", "public_good", "payoff")
_NEW_HOOKS = ("adoption_chance", "on_start", "after_step")
# The game finds these players itself. An override acts only through the user's own methods.
_NOT_ASKED = {
    "group": ({"produce", "play"}, "Override neighbours, or read self.group in your own produce."),
    "role_models": (
        {"imitate", "step"},
        "Choose a learning topology for the model, or read self.role_models in your own imitate.",
    ),
}


def class_of_players(spec: PlayerSpec) -> type[Player]:
    """Return the class that a spec stands for."""
    return spec.definition.cls or Player


def overrides(cls: type[Player]) -> list[str]:
    """Name the methods and properties of the game that a class has its own versions of."""
    names = (*_VIEWS, *_GAME, *(_NEW_HOOKS if has_opted_in(cls) else ()))
    return [name for name in names if getattr(cls, name) is not AS_WRITTEN[name]]


def gives_by_group(cls: type[Player]) -> bool:
    """Say whether a class's `contribute` requires a group. An optional argument is never given."""
    try:
        _, group, *_ = inspect.signature(cls.contribute).parameters.values()
    except (TypeError, ValueError):
        return False
    return group.kind <= group.POSITIONAL_OR_KEYWORD and group.default is group.empty


def rests_when_uniform(spec: PlayerSpec, model_has_state: bool = False) -> bool:
    """Say whether nothing of these players can change once all hold one strategy."""
    changed, state = set(overrides(class_of_players(spec))), spec.definition.state
    moves = changed & {"imitate", "step", "advance", "after_step"}
    has_more_to_change = state or model_has_state or spec.definition.is_mobile
    may_keep_count = has_more_to_change and "adoption_chance" in changed
    return not (moves or may_keep_count or any(field.inherited for field in state))


def check_class(settings: Settings) -> None:
    """Refuse, or warn of, what would be ignored or could not be repeated."""
    rule = settings.update_rule
    cls, protocol = class_of_players(settings.agent_class), protocol_of(rule)
    changed = set(overrides(cls))
    if protocol is protocols.reproduce and (unused := changed & {"imitate", "step"}):
        raise InputError(
            f"Under birth-death no player chooses its strategy, so {min(unused)} of "
            f"{cls.__name__} would be ignored. Choose another {spelled('update_rule')}, or "
            "override advance instead."
        )
    if settings.strategy_space.is_named and (unused := changed & {"contribute", "produce"}):
        raise InputError(
            "In a game with named strategies, the game's payoff method says what a player earns "
            f"in a group, so {min(unused)} of {cls.__name__} would be ignored. Override play "
            "instead."
        )
    if "imitate" in changed and not isinstance(settings.learning_topology, Same):
        used = {name for code in Dependencies(cls, "imitate").codes() for name in code.co_names}
        if "neighbours" in used and not used & {"role_models", "super"}:
            warn_once(
                cls,
                f"{cls.__name__}.imitate reads self.neighbours, who are those with whom the "
                f"player plays, so {spelled('learning_topology')} has no effect. Read "
                "self.role_models instead.",
            )
    if not has_opted_in(cls):
        if hooks := [hook for hook in _NEW_HOOKS if callable(getattr(cls, hook, None))]:
            warn_once(
                cls, f"The model does not call {cls.__name__}.{hooks[0]}. {how_to_opt_in(cls)}"
            )
        return
    if dataclasses.is_dataclass(cls):
        raise InputError(
            f"{cls.__name__} is a player, and cannot be a dataclass. Remove @dataclass from it."
        )
    dependencies = {name: Dependencies(cls, name) for name in sorted(changed)}
    for name, found in dependencies.items():
        refuse_unseeded(f"{cls.__name__}.{name}", found.uses)
    _warn_of_misspelt_hooks(cls, dependencies)
    for view, (readers, advice) in _NOT_ASKED.items():
        codes = (code for name in readers & changed for code in dependencies[name].codes())
        is_own = isinstance(inspect.getattr_static(cls, view), property | FunctionType)
        if is_own and not any(view in code.co_names for code in codes if not _is_ours(code)):
            warn_once(
                cls,
                f"The built-in methods do not read {cls.__name__}.{view}, so it has no effect on "
                f"the game. {advice}",
            )
    others = (found for name, found in dependencies.items() if name != "adoption_chance")
    codes = (code for found in others for code in found.codes() if not _is_ours(code))
    is_called = any("adoption_chance" in code.co_names for code in codes)
    if (
        "adoption_chance" in changed
        and protocol is not protocols.compare_pairwise
        and not is_called
    ):
        warn_once(
            cls,
            f"{cls.__name__}.adoption_chance has no effect under "
            f"{spelled('update_rule', label(type(rule)))}, which does not compare with one "
            "neighbour. Choose a pairwise rule such as "
            f"{spelled('update_rule', 'fermi')}, or override imitate.",
        )


def refuse_unseeded(culprit: str, uses: Iterable[Use], seeded: str = "self.random") -> None:
    """Refuse a method that draws random numbers which the model's seed does not govern."""
    if use := next(filter(is_unseeded, uses), None):
        raise InputError(
            f"{culprit} draws its own random numbers, so a seed would not repeat a run.\n"
            f"{use.source_line}\nDraw from {seeded}."
        )


def _warn_of_misspelt_hooks(cls: type[Player], changed: Mapping[str, Dependencies]) -> None:
    """Warn of a method that nothing calls, if its name is almost that of a missing hook."""
    used = {name for found in changed.values() for code in found.codes() for name in code.co_names}
    missing = [hook for hook in _NEW_HOOKS if hook not in changed]
    for name, member in vars(cls).items():
        is_unused = isinstance(member, FunctionType) and name not in used
        if is_unused and (hook := nearest_word(name, missing, cutoff=0.85)):
            warn_once(cls, f"The model does not call {cls.__name__}.{name}. Did you mean {hook}?")


def _is_ours(code: CodeType) -> bool:
    return SourceLine(code.co_filename, 0).is_ours
