"""Turns declared parameters into controls, and remembers why an entry in one was refused."""

import contextlib
import logging
import math
import traceback
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from pgg_abm.errors import FormulaError, InputError, show
from pgg_abm.game.config.reference import text_of
from pgg_abm.parameters import Parameter

REFUSALS = (InputError, FormulaError)
# The page's own controls have a dot in their names, so no plug-in's field can meet one.
VIEW = "view."
_MAX_TEXT = 2000

Field = dict[str, Any]  # This is one control, as fields.vue takes it.


class Form:
    """A control always shows what runs. A refused entry is quoted in a message beside it."""

    def __init__(self) -> None:
        self.refused: dict[str, tuple[str, str]] = {}

    def submit(self, name: str, text: str, apply: Callable[[dict[str, str]], None]) -> None:
        """Apply an entry, or note why it is refused.

        Some entries fit only together, such as a table's two columns. So one that is refused alone
        is tried again with the one that was refused just before.
        """
        waiting = {key: entry for key, (entry, _) in self.refused.items() if VIEW not in key + name}
        self.refused = {}
        if len(text) > _MAX_TEXT:
            self.refused[name] = ("", f"An entry may have {_MAX_TEXT:,} characters.")
            return
        try:
            apply({name: text})
        except Exception as error:
            if waiting.keys() - {name}:
                with contextlib.suppress(Exception):
                    apply(waiting | {name: text})
                    return
            self.refused[name] = (text, message_of(error))

    def fields(self, declarations: Iterable[Parameter], values: Mapping[str, Any]) -> list[Field]:
        """Return the controls for some parameters, each with its value and any refusal."""
        return [self._field(control, values[control.name]) for control in declarations]

    def _field(self, declaration: Parameter, value: object) -> Field:
        name, text = declaration.name, text_of(value)
        choices = ("true", "false") if declaration.kind is bool else declaration.choices
        is_several = name == "measures" and isinstance(value, str) and bool(choices)
        help = declaration.help.strip().removesuffix(".") + "."
        is_typed = not choices and declaration.kind is not str
        listed = list(dict.fromkeys([*choices, *[text] * (not is_several)]))
        return {
            "name": name,
            "label": name.removeprefix(VIEW).replace("_", " "),
            "help": f"{help} Give {declaration.allowed}." if is_typed else help,
            "text": text,
            "error": self._complaint(declaration),
            "choices": listed if choices else None,
            "several": is_several,
            "slider": _slider(declaration, value),
            "more": False,  # If it is true, the control waits behind its group's "More".
            "note": "",
        }

    def _complaint(self, declaration: Parameter) -> str:
        if declaration.name not in self.refused:
            return ""
        text, message = self.refused[declaration.name]
        if declaration.kind is tuple and text:
            return f"{message} If a second list must change too, enter it now: {show(text)} waits."
        return message


def message_of(error: Exception) -> str:
    """Word any error for a page, since users' classes may raise anything. Log an unforeseen one."""
    if isinstance(error, REFUSALS):
        return str(error)
    logging.getLogger("pgg_abm").error("The dashboard met an error.", exc_info=error)
    lines = traceback.extract_tb(error.__traceback__)
    where = f", in {Path(lines[-1].filename).name}, line {lines[-1].lineno}" if lines else ""
    return f"{type(error).__name__}: {error}{where}. The server's output has the details."


def slider_range(declaration: Parameter, value: float) -> tuple[float, float]:
    """Return a slider's ends. An unbounded parameter gets some from the size of its default."""
    low, high = declaration.slider or (declaration.low, declaration.high)
    reach = 4 * abs(1 if declaration.required else declaration.default or 1)
    if low is None or not math.isfinite(low):
        low = -reach if value < 0 else 0
    if high is None or not math.isfinite(high):
        high = max(low, 0) + reach
    return low, high


def _slider(declaration: Parameter, value: Any) -> dict[str, float] | None:
    if declaration.kind not in (int, float) or declaration.name == "seed":
        return None
    low, high = slider_range(declaration, value)
    hundredth = abs(high - low) / 100 or 1
    step = 1 if declaration.kind is int else 10 ** math.floor(math.log10(hundredth))
    return {"min": low, "max": high, "step": step, "value": min(max(value, low), high)}
