"""Sorts a model's controls into groups, and decides which of them are seen at first."""

from collections.abc import Mapping

from pgg_abm.dashboard.forms import Field, Form
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.menus import control_values, owners_of, texts_in_controls
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.settings import Settings
from pgg_abm.parameters import Parameter

PICTURE = "Picture and charts"
# The fields of a component stand with the keyword that chooses it.
_KEYWORDS = {
    "Game": ("game", "benefit", "cost", "benefit_function", "payoff_mode", "model_class"),
    "Players": ("agent_class", "initial"),
    "Population": ("topology", "density", "reach", "learning_topology"),
    "Updating": ("update_rule", "schedule", "mutation_rate", "mutation", "mutation_width"),
    PICTURE: ("measures",),
}
# These wait behind "More" while they have their defaults. Each is given with its owner.
_SECONDARY = {
    *((name, name) for name in ("benefit", "payoff_mode", "initial", "density", "reach")),
    *((name, name) for name in ("learning_topology", "update_rule", "mutation_rate", "measures")),
    ("imitation_error", "update_rule"),
}


def sections_of(
    form: Form, controls: Mapping[str, Parameter], settings: Settings
) -> dict[str, list[Field]]:
    """Return the fields of some controls by their group, without those that have no effect."""
    values, owners = control_values(settings), owners_of(settings)
    sections: dict[str, list[Field]] = {}
    for title, keywords in _KEYWORDS.items():
        sections[title] = []
        for name in (it for owner in keywords for it in controls if owners[it] == owner):
            [field] = form.fields([controls[name]], values)
            is_default = text_of(values[name]) == text_of(controls[name].default)
            is_quiet = is_default and not field["error"]
            if not (is_quiet and name == owners[name] and _is_idle(name, field, settings)):
                is_needed = name == "density" and settings.is_mobile
                is_secondary = (name, owners[name]) in _SECONDARY and not is_needed
                sections[title].append(field | {"more": is_quiet and is_secondary})
    return sections


def with_present_values(
    sections: dict[str, list[Field]], frame: LiveFrame
) -> dict[str, list[Field]]:
    """Mark the fields of the parameters that a model's step has changed, and give their values."""
    changed = {
        name: {"text": text, "note": "The model's step has set this."}
        for name, text in changed_by_step(frame).items()
    }
    return {
        title: [field | changed.get(field["name"], {}) for field in fields]
        for title, fields in sections.items()
    }


def changed_by_step(frame: LiveFrame) -> dict[str, str]:
    """Return the present text of each parameter that is no longer as the user entered it."""
    entered, present = texts_in_controls(frame.entered), texts_in_controls(frame.settings)
    return {name: _rounded(it) for name, it in present.items() if it != entered.get(name, it)}


def _rounded(text: str) -> str:
    """Shorten a number that changes in every frame."""
    try:
        return f"{float(text):.6g}"
    except ValueError:
        return text


def _is_idle(keyword: str, field: Field, settings: Settings) -> bool:
    """Say whether one of the model's own keywords can make no difference as things stand."""
    if keyword == "mutation":
        return not settings.mutation_rate
    if keyword == "mutation_width":
        return not settings.mutation_rate or settings.mutation != "gaussian"
    return field["choices"] is not None and len(field["choices"]) == 1
