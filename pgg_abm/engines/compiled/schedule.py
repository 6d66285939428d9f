"""Which passes make a step, and how each comes by public goods and payoffs.

A payoff is what `play` returns now. A pass that writes nothing that payoffs read *keeps* them: it
looks them up in an array. One that changes a player at a time *mends* the public goods around each
change. Any other works them out whenever it needs them.
"""

from typing import NamedTuple

from pgg_abm.engines.compiled.code import Code
from pgg_abm.engines.compiled.runs import Order
from pgg_abm.game import ways
from pgg_abm.game.settings import Settings

IN_TURNS = ("turn", "birth")
_MAX_REACH = 6  # beyond it most choices that are made ahead would have to be made again


class Pass(NamedTuple):
    body: str
    modes: frozenset[str]


class Stages(NamedTuple):
    opening: list[Pass]  # to measure a state of which nothing is known
    stepping: list[Pass]
    closing: list[Pass]  # to measure the state that the step leaves
    starting: list[Pass]
    outcomes: list[Pass]  # for each player's payoff as well


class Scheduler:
    def __init__(self, code: Code, settings: Settings, modes: set[str], measured: set[str]) -> None:
        """`modes` hold for every pass, and `measured` is what the measures need."""
        self._modes, self._measured = frozenset(modes), measured
        self._code, self._settings = code, settings
        self._reads = {
            "goods": self._named("produce", "read"),
            "payoffs": self._named("play", "read"),
        }
        self._reads["payoffs"] |= self._reads["goods"]
        self._current: set[str] = set()

    def stages(self) -> Stages:
        settings, bodies = self._settings, self._code.effects
        starting = self._passes("on_start") if "on_start" in bodies else []
        self._current.clear()
        outcomes = self._refresh({"goods", "payoffs"})
        self._current.clear()
        opening = self._refresh(self._measured)
        if settings.synchronous:
            due = ["step", *["mutate"] * (settings.mutation_rate > 0), "advance"]
        else:
            due = ["birth" if "birth" in bodies else "turn"]
        due += ["after_step"] * ("after_step" in bodies)
        stepping = [it for body in due for it in self._passes(body)]
        if "mixed" in self._modes or "clock" in self._reads["payoffs"]:
            self._current.clear()
        return Stages(opening, stepping, self._refresh(self._measured), starting, outcomes)

    def order_of(self, body: str) -> Order:
        writes = self._named(body, "write")
        seen = self._named(body, "others read") | self._named(body, "others view")
        if body in IN_TURNS or writes & seen or self._named(body, "others write"):
            return Order.STRICT
        return Order.FREE if writes else Order.REPEATABLE

    def _passes(self, body: str) -> list[Pass]:
        """Return a pass, after those that it needs."""
        code, writes = self._code, self._named(body, "write")
        kept = {it for it, reads in self._reads.items() if not writes & reads}
        modes = set()
        if body in IN_TURNS:
            modes |= {"one by one"} | self._modes_in_turns(body)
            modes |= {"mutates"} if self._settings.mutation_rate > 0 else set()
            mattering = writes & self._reads["goods"]
            if code.reaches["produce"] <= 1 and not mattering & self._named(body, "view"):
                modes |= {"mends", *(f"matters {it}" for it in mattering)}
                kept.add("goods")
        if code.recipe.way is ways.try_out and "draw" in code.effects[body]:
            modes.add("supposes")
        if any(it.inherited for it in code.recipe.state):
            modes.add("inherits")
        needed = kept & self._named(body, "read") | ({"goods"} if "mends" in modes else set())
        passes = self._refresh(needed)
        self._current &= kept - ({"payoffs"} if body == "birth" else set())
        return [*passes, Pass(body, self._modes | modes | {f"keeps {it}" for it in needed})]

    def _modes_in_turns(self, body: str) -> set[str]:
        code = self._code
        if body == "turn":
            copies_more = any(it.inherited for it in code.recipe.state)
            must_ask = copies_more or "adoption_chance" in code.overridden
            modes = {"draws ahead"} if must_ask else {"draws ahead", "skips alike"}
            is_local = code.reaches["look_ahead"] <= _MAX_REACH
            is_usual = not {"step", "advance"} & set(code.overridden)
            if is_local and is_usual and not self._named("step", "write"):
                modes.add("chooses ahead")
            copies = "imitate" not in code.overridden and code.recipe.way is ways.compare_with_one
            return modes | ({"sifts"} if copies and not must_ask else set())
        reads = self._reads["payoffs"]
        is_local = code.reaches["play"] <= 2 and not self._named("advance", "others write") & reads
        changes_state = self._named("advance", "write") & reads - {"strategy"}
        return {
            it for it, holds in (("is local", is_local), ("changes state", changes_state)) if holds
        }

    def _refresh(self, needed: set[str]) -> list[Pass]:
        if "payoffs" in needed - self._current:
            needed = needed | {"goods"}
        passes = {
            "goods": Pass("produce", self._modes),
            "payoffs": Pass("play", self._modes | {"keeps goods"}),
        }
        due = [it for name, it in passes.items() if name in needed - self._current]
        self._current |= needed
        return due

    def _named(self, body: str, verb: str) -> set[str]:
        effects = self._code.effects[body]
        return {it.removeprefix(f"{verb} ") for it in effects if it.startswith(f"{verb} ")}
