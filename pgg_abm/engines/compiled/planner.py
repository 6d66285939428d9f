"""Which passes make a step, and how each comes by public goods and payoffs.

A payoff is what `play` returns now. A pass that writes nothing that payoffs read *caches* them: it
looks them up in an array. One that changes a player at a time *updates* the public goods around
each change. Any other works them out whenever it needs them.
"""

from collections.abc import Iterable
from typing import NamedTuple

from pgg_abm.compiler.program import OPEN_LOOP
from pgg_abm.engines.compiled.code import Code
from pgg_abm.engines.compiled.spans import Order
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts, applicable
from pgg_abm.game import protocols
from pgg_abm.game.config.settings import Settings

IN_TURNS = ("turn", "birth")
_MAX_REACH = 6  # beyond it most choices that are made ahead would have to be made again
_CACHES = {"goods": Shortcut.CACHED_GOODS, "payoffs": Shortcut.CACHED_PAYOFFS}
# With these, a payoff is worked out in states in which Python might never ask for it.
_EAGER = {Shortcut.UPDATED_GOODS, Shortcut.LOCAL_FITNESS}


class Pass(NamedTuple):
    body: str
    modes: frozenset[str]
    shortcuts: Shortcuts

    @property
    def switches(self) -> frozenset[str]:
        """The names of the truth values in modes.py that hold."""
        return self.modes | {shortcut.name for shortcut in self.shortcuts}


class Stages(NamedTuple):
    opening: list[Pass]  # to measure a state of which nothing is known
    stepping: list[Pass]
    closing: list[Pass]  # to measure the state that the step leaves
    starting: list[Pass]
    outcomes: list[Pass]  # for each player's payoff as well


class Planner:
    def __init__(
        self,
        code: Code,
        settings: Settings,
        common: Pass,
        allowed: Shortcuts,
        looping: set[str],
    ) -> None:
        """`common` has the modes and shortcuts of every pass, and further ones are chosen from
        those `allowed`. `looping` names the formulas that have an open loop."""
        self._code, self._settings, self._common, self._looping = code, settings, common, looping
        self._payoffs_may_not_end = any(map(self.may_not_end, ("produce", "play")))
        self._allowed = allowed - _EAGER if self._payoffs_may_not_end else allowed
        self._measured = {"goods"} if Shortcut.GROUP_SUMS in common.shortcuts else {*_CACHES}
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
        stepping = [planned for body in due for planned in self._passes(body)]
        if "mixed" in self._common.modes or "clock" in self._reads["payoffs"]:
            self._current.clear()
        return Stages(opening, stepping, self._refresh(self._measured), starting, outcomes)

    def may_not_end(self, body: str) -> bool:
        """Say whether a pass has a loop that could go on without end on a wrong value.

        Such a pass must meet only the states that Python meets, in Python's order.
        """
        effects = self._code.effects[body]
        return OPEN_LOOP in effects or any(f"call {name}" in effects for name in self._looping)

    def order_of(self, body: str) -> Order:
        writes = self._named(body, "write")
        seen = self._named(body, "others read")
        if body in IN_TURNS or writes & seen or self._named(body, "others write"):
            return Order.STRICT
        if self.may_not_end(body):
            return Order.STRICT
        return Order.FREE if writes else Order.REPEATABLE

    def _passes(self, body: str) -> list[Pass]:
        """Return a pass, after those that it needs."""
        code, writes = self._code, self._named(body, "write")
        still_valid = {name for name, reads in self._reads.items() if not writes & reads}
        modes, shortcuts = set(), set[Shortcut]()
        if body in IN_TURNS:
            modes.add("one by one")
            modes |= {"mutates"} if self._settings.mutation_rate > 0 else set()
            shortcuts |= self._for_turns() if body == "turn" else self._for_births()
            mattering = writes & self._reads["goods"]
            # A write through a view calls no setter, so nothing would update the groups.
            can_update = code.reaches["produce"] <= 1 and not mattering & self._named(body, "view")
            if can_update and self._allowed >= {Shortcut.UPDATED_GOODS, Shortcut.CACHED_GOODS}:
                shortcuts.add(Shortcut.UPDATED_GOODS)
                modes |= {f"matters {name}" for name in mattering}
                still_valid.add("goods")
        state_in_payoffs = self._reads["payoffs"] - {"strategy"}
        if body == "birth" and self._named("advance", "write") & state_in_payoffs:
            modes.add("changes state")
        if code.recipe.way is protocols.try_out and "draw" in code.effects[body]:
            modes.add("supposes")
        if any(field.inherited for field in code.recipe.state):
            modes.add("inherits")
        needed = {
            name
            for name in still_valid & self._named(body, "read")
            if _CACHES[name] in self._allowed
        }
        # Python computes all payoffs only when it measures, so none is computed ahead.
        if self._payoffs_may_not_end:
            needed &= self._current
        needed |= {"goods"} if Shortcut.UPDATED_GOODS in shortcuts else set()
        passes = self._refresh(needed)
        self._current &= still_valid - ({"payoffs"} if body == "birth" else set())
        return [*passes, self._pass(body, modes, shortcuts | {_CACHES[name] for name in needed})]

    def _for_turns(self) -> Shortcuts:
        code, allowed = self._code, self._allowed
        copies_more = any(field.inherited for field in code.recipe.state)
        must_ask = copies_more or "adoption_chance" in code.overridden
        copies = "imitate" not in code.overridden and code.recipe.way is protocols.compare_with_one
        chooses_ahead = (
            allowed >= {Shortcut.DRAW_AHEAD, Shortcut.CHOOSE_AHEAD}
            and code.reaches["look_ahead"] <= _MAX_REACH
            and not {"step", "advance"} & set(code.overridden)
            and not self._named("step", "write")
            and not self.may_not_end("turn")
        )
        conditions = {
            Shortcut.DRAW_AHEAD: True,
            Shortcut.CHOOSE_AHEAD: chooses_ahead,
            Shortcut.DROP_EQUALS: chooses_ahead and copies and not must_ask,
            Shortcut.SKIP_EQUALS: not must_ask,
            Shortcut.PREFETCH: Shortcut.DRAW_AHEAD in allowed,
            Shortcut.INTERIOR: True,
        }
        return applicable(allowed, conditions)

    def _for_births(self) -> Shortcuts:
        reaches_others = self._named("advance", "others write") & self._reads["payoffs"]
        is_local = self._code.reaches["play"] <= 2 and not reaches_others
        return applicable(self._allowed, {Shortcut.LOCAL_FITNESS: is_local})

    def _refresh(self, needed: set[str]) -> list[Pass]:
        cached = self._allowed & {Shortcut.CACHED_GOODS}
        if cached and "payoffs" in needed - self._current:
            needed = needed | {"goods"}
        passes = {"goods": self._pass("produce"), "payoffs": self._pass("play", shortcuts=cached)}
        due = [refreshing for name, refreshing in passes.items() if name in needed - self._current]
        self._current |= needed
        return due

    def _pass(
        self, body: str, modes: Iterable[str] = (), shortcuts: Iterable[Shortcut] = ()
    ) -> Pass:
        stopping = ["stops at fault"] if self.may_not_end(body) else []
        common = self._common
        return Pass(body, common.modes.union(modes, stopping), common.shortcuts.union(shortcuts))

    def _named(self, body: str, verb: str) -> set[str]:
        effects = self._code.effects[body]
        return {
            effect.removeprefix(f"{verb} ") for effect in effects if effect.startswith(f"{verb} ")
        }
