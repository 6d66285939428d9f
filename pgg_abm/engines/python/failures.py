"""Explains an error that was raised in a player's method."""

import traceback

from mesa.discrete_space import Cell

from pgg_abm.errors import FormulaError, InputError, nearest_word
from pgg_abm.introspection import SourceLine, is_installed
from pgg_abm.players.player import Player

_COMPUTED_BY = {"payoff": "play", "public_good": "produce"}


def explained(error: Exception, cls: type, step: int) -> Exception:
    """Name the last of the class's own methods that an error passed through, and its line."""
    own = {
        base.__name__ for base in cls.__mro__ if base is cls or not is_installed(base.__module__)
    }
    method, source_line = "", ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        path = frame.f_code.co_qualname.split(".")
        if found := [path[at + 1] for at, caller in enumerate(path[:-1]) if caller in own]:
            method, source_line = f".{found[0]}", f"\n{SourceLine(frame.f_code.co_filename, line)}"
    cause = str(error) if isinstance(error, InputError) else repr(error)
    text = f"{cls.__name__}{method} failed at step {step:,}: {cause}{source_line}"
    return FormulaError(f"{text}\n{advice}" if (advice := _advice(error, cls)) else text)


def _advice(error: Exception, cls: type) -> str:
    """Say how to mend the mistakes that a habit from plain Mesa leads to."""
    if isinstance(error, RecursionError):
        # If a payoff is asked for while one is being computed, its property recurs in the stack.
        calls = [frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__)]
        if any(calls.count(name) > 1 for name in _COMPUTED_BY):
            return (
                "Payoffs are computed from contribute, produce and play, so these cannot read "
                "the result. Save it in a field of state in after_step, and read that."
            )
    if isinstance(error, TypeError) and "keyword-only argument: 'group'" in str(error):
        return "To be given a group, write contribute(self, group), without a star."
    if isinstance(error, AttributeError):
        for name, method in _COMPUTED_BY.items():
            if str(error).startswith(f"property {name!r}"):
                return f"{name} is what {method} returns, so override {method} to change it."
        if (
            error.obj is None
            and getattr(cls, "__is_mobile__", False)
            and hasattr(Cell, error.name or "")
        ):
            return "A player that has been removed has no cell. Put `return` after self.remove()."
        is_of_player = isinstance(error.obj, Player)
        if is_of_player and error.name in ("move_to", "reproduce", "payoff_at"):
            return "Only a mobile player has that method. Derive your class from MobilePlayer."
        if is_of_player and (nearest := nearest_word(error.name or "", dir(error.obj), 0.8)):
            return f"Did you mean {nearest}?"
    return ""
