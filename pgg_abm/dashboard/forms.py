"""Controls made from the parameter declarations, and what happens when one is changed."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from pgg_abm.errors import FormulaError, InputError
from pgg_abm.game.component import named
from pgg_abm.game.families import FAMILIES
from pgg_abm.game.random_graphs import RandomGraph
from pgg_abm.game.reference import text_of
from pgg_abm.game.settings import EXECUTION, UNSAID, Settings, resolve
from pgg_abm.parameters import Parameter, declared

# What a browser may ask of the server.
CAPS = {"size": 400, "group_size": 20}
_MAX_TEXT = 2000


class Form:
    """Remembers a refused entry, so that it stays on screen beside its message."""

    def __init__(self) -> None:
        self.refused: dict[str, tuple[str, str]] = {}

    def submit(self, declaration: Parameter, text: str, apply: Callable[[Any], None]) -> None:
        text = str(text)[:_MAX_TEXT]
        try:
            apply(declaration.parse(text))
        except (InputError, FormulaError) as error:
            self.refused[declaration.name] = (text, str(error))
        else:
            self.refused.pop(declaration.name, None)

    def fields(
        self, declarations: Iterable[Parameter], values: Mapping[str, Any]
    ) -> list[dict[str, Any]]:
        return [self._field(declaration, values[declaration.name]) for declaration in declarations]

    def _field(self, declaration: Parameter, value: Any) -> dict[str, Any]:
        text, error = self.refused.get(declaration.name, (text_of(value), ""))
        choices = ("true", "false") if declaration.kind is bool else declaration.choices
        return {
            "name": declaration.name,
            "label": declaration.name.replace("_", " "),
            "help": declaration.help,
            "text": text,
            "error": error,
            "choices": list(dict.fromkeys([*choices, text_of(value)])) if choices else None,
            "slider": _slider(declaration, value),
        }


def declarations_of(settings: Settings) -> dict[str, Parameter]:
    """Return a control for each keyword of the game. Components go by name, never by file."""
    found = {}
    for name, declaration in declared(Settings).items():
        if name in UNSAID:
            continue
        if name in FAMILIES:
            members = FAMILIES[name].available().items()
            choices = tuple(it for it, cls in members if not issubclass(cls, RandomGraph))
            found[name] = replace(declaration, kind=str, choices=choices)
            fields = declared(getattr(settings, name).__class__)
            found |= {key: field for key, field in fields.items() if field.kind is not object}
        elif name not in EXECUTION:
            found[name] = declaration
    return found | {
        name: replace(found[name], high=cap) for name, cap in CAPS.items() if name in found
    }


def changed(settings: Settings, name: str, value: Any) -> Settings:
    changes = {name: value}
    if name in settings.components():
        # A field without a default needs a value before it can have a control.
        fields = declared(named(FAMILIES[name], value)).values()
        changes |= {
            it.name: max(1, it.low or 0) for it in fields if it.required and it.kind in (int, float)
        }
    return settings.changed(changes)


def watchable(keywords: Mapping[str, Any]) -> Settings:
    settings = resolve({name: it for name, it in keywords.items() if name not in EXECUTION})
    if len(settings.topology.shape) == 1 or settings.said() & {"density", "learning_topology"}:
        raise InputError("The dashboard draws full lattices. Draw others with plot_snapshots.")
    if settings.names or settings.measures or not settings.agent_class.is_plain:
        raise InputError(
            "The dashboard shows the paper's game and player. Picture others with run --out."
        )
    values, controls = settings.keywords(), declarations_of(settings)
    for name in CAPS.keys() & values.keys():
        controls[name].check(values[name])
    return settings


def _slider(declaration: Parameter, value: Any) -> dict[str, float] | None:
    if declaration.kind not in (int, float) or declaration.name == "seed":
        return None
    low, high = declaration.slider or (declaration.low, declaration.high)
    reach = 4 * abs(1 if declaration.required else declaration.default or 1)
    if low is None or not math.isfinite(low):
        low = -reach if value < 0 else 0
    if high is None or not math.isfinite(high):
        high = max(low, 0) + reach
    step = 1 if declaration.kind is int else 10 ** math.floor(math.log10((high - low) / 100 or 1))
    return {"min": low, "max": high, "step": step, "value": min(max(value, low), high)}
