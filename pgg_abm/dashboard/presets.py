"""The lattice page's presets: instructive settings, each with a text on what to watch for."""

from typing import Any, NamedTuple

from pgg_abm.dashboard import lessons
from pgg_abm.dashboard.menus import texts_in_controls, watchable
from pgg_abm.game.component import label
from pgg_abm.game.config.declarations import default_of
from pgg_abm.game.config.families import interpret_choice, stored_choice
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.named_starts import lists_shares

_ASYNCHRONOUS = {"schedule": "asynchronous"}


class Preset(NamedTuple):
    """The model's keywords, the text under "Try", and any lesson that has its classes."""

    keywords: dict[str, Any]
    story: str
    lesson: str = ""


PRESETS = {
    "Fig. 5: coexistence": Preset(
        {},
        "Press Play. Giving costs, yet those who give much form patches, and the mean climbs to "
        "nearly 0.9. Then raise the cost, or paint a block of 0 and see whether it spreads.",
    ),
    "Fig. 5: defection": Preset(
        {"steepness": 0.1},
        "The benefit curve is almost flat, so a contribution returns less than it costs and "
        "cooperation fades. Set steepness to 1 in the first steps, and it can be saved.",
    ),
    "Fig. 5: step-like": Preset(
        {"steepness": 10},
        "Past the threshold, more giving adds almost nothing. Groups settle just above it, at "
        "about 0.6 each: watch the dots gather on the shoulder of the benefit curve.",
    ),
    "Fig. 6: stripes": Preset(
        {"initial": "stripes", "imitation_error": 0, "steepness": 10},
        "Three levels meet at straight fronts. With a steep benefit 0.55 is enough, and it drives "
        "out both the stingy and the generous. The Fronts page measures how fast.",
    ),
    "Fig. 7: cheap": Preset(
        {"threshold": 2, "cost": 0.15},
        "At this cost cooperation settles near two thirds. Double the cost as it plays.",
    ),
    "Fig. 7: collapse": Preset(
        {"threshold": 2, "cost": 0.3},
        "Giving is too dear for so gentle a curve, and cooperation is gone within 100 steps. "
        "Set steepness to 2 and press Reset.",
    ),
    "Fig. 7: recovery": Preset(
        {"threshold": 2, "cost": 0.3, "steepness": 2},
        "The cost is that of the collapse, but the curve is twice as steep. One contribution now "
        "makes enough of a difference, and cooperation holds at about a half.",
    ),
    "Fig. 8: Archetti": Preset(
        {"benefit_function": "archetti", "cost": 0.2, "steepness": 2},
        "The curve is rescaled to run from 0 to 1, and cooperation settles near 0.7. Move "
        "steepness to find where it is highest.",
    ),
    "The classic game": Preset(
        {"game": "classic", **_ASYNCHRONOUS},
        "Cooperators first lose ground, then come back in clusters that shield them. Lower "
        "synergy to 3.5 and they die out; at 5.6 they take almost everything.",
    ),
    "Cyclic dominance with loners": Preset(
        {"game": "voluntary", "synergy": 3, **_ASYNCHRONOUS},
        "Defectors beat cooperators, loners beat defectors, and cooperators beat loners. So all "
        "three survive, chasing each other. Paint a patch of one, and see which eats it.",
    ),
    "Punishment": Preset(
        {"game": "peer-punishment", "synergy": 3.5, "fine": 0.3, **_ASYNCHRONOUS},
        "Punishers drive the defectors out, and cooperators profit without paying for it. Set "
        "fine to 0 and press Reset: the defectors now win.",
    ),
    "Room to cooperate": Preset(
        {"game": "classic", "synergy": 3.3, "density": 0.6, **_ASYNCHRONOUS},
        "Empty sites make groups smaller, so more of a gift comes back to its giver. Cooperators "
        "slowly gain here; at density 1 they die out.",
    ),
    "Hubs": Preset(
        {"game": "classic", "synergy": 3, "topology": "scale-free", **_ASYNCHRONOUS},
        "On a regular graph cooperators die out at this synergy. Here they win for some seeds "
        "and lose for others. Try New seed, or paint the largest nodes.",
    ),
    "Migration": Preset(
        {
            "game": "classic",
            "synergy": 4,
            "density": 0.5,
            "agent_class": "migrant",
            **_ASYNCHRONOUS,
        },
        "Each player moves to where it would earn most, so cooperators gather and prevail. Click a "
        "player to follow it. At synergy 3, defectors chase them down instead.",
        "migration",
    ),
    "Ecological cycles": Preset(
        {
            "game": "classic",
            "synergy": 1.5,
            "topology": "well-mixed",
            "agent_class": "breeder",
            "base": 0,
            "gain": 0.3,
            **_ASYNCHRONOUS,
        },
        "Defectors thin the population out, and in small groups it pays to give. So the numbers "
        "and cooperation rise and fall in turn. Set synergy to 1, and all die.",
        "ecology",
    ),
    "Environmental feedback": Preset(
        {
            "game": "classic",
            "model_class": "feedback",
            "topology": "well-mixed",
            "schedule": "shuffled",
            "initial": "cooperator=0.2,defector=0.8",
            "mutation_rate": 0.001,
        },
        "Giving pays while the environment is poor, and givers restore it, so both swing up and "
        "down. Watch the model move synergy. On the square topology the swings die down.",
        "environmental_feedback",
    ),
    "Harvest": Preset(
        {"agent_class": "harvester", "model_class": "pasture", "noise": 0.01},
        "A player's strategy is the share of its site's food that it leaves. The food crashes, "
        "and recovers as restraint spreads. Raise diffusion to 0.4, and the land gets poorer.",
        "harvest",
    ),
    "Rewiring": Preset(
        {
            "game": "classic",
            "synergy": 4,
            "agent_class": "rewirer",
            "topology": "small-world",
            "rewiring": 0,
            "players": 500,
            "chance": 0.1,
            **_ASYNCHRONOUS,
        },
        "Players on a ring move their links away from defectors. Cooperators nearly vanish, and "
        "then, for most seeds, take over. Set chance to 0 and press Reset: they stay rare.",
        "rewiring",
    ),
}


def available() -> tuple[str, ...]:
    """Name the presets, except those whose classes have lost their names to a user's."""
    return tuple(
        name for name, it in PRESETS.items() if not it.lesson or lessons.is_available(it.lesson)
    )


def preset_settings(name: str, present: Settings) -> Settings:
    """Return a preset's settings. One without a population of its own keeps the lattice's size."""
    keywords, space = PRESETS[name].keywords, present.topology.space
    if space.is_grid and "topology" not in keywords:
        keywords = keywords | {"size": space.shape[0]}
    return watchable(keywords, _choose)


def preset_of(settings: Settings) -> str:
    """Return the name of the preset that these settings equal, or an empty text."""
    fitting = (name for name in available() if has_classes_of(name, settings))
    return next((name for name in fitting if is_unchanged(name, settings)), "")


def is_unchanged(name: str, settings: Settings) -> bool:
    """Say whether some settings equal a preset's."""
    return texts_in_controls(preset_settings(name, settings)) == texts_in_controls(settings)


def has_classes_of(name: str, settings: Settings) -> bool:
    """Say whether some settings have a preset's game, benefit function, players and model."""
    keywords = PRESETS[name].keywords
    families = ("game", "benefit_function", "agent_class", "model_class")
    return all(
        label(type(getattr(settings, family))) == keywords.get(family, default_of(family))
        for family in families
    )


def _choose(family: str, value: Any, context: Any) -> Any:
    """A name is never read as a file, though one of that name may lie in the current folder."""
    if isinstance(value, str) and (cls := lessons.classes_of(family).get(value)):
        return cls
    return (interpret_choice if lists_shares(value) else stored_choice)(family, value, context)
