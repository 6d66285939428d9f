"""A run's state and its stopping rules, without Mesa: all that a sweep's worker needs."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numba.core.errors import NumbaError

from pgg_abm.compiler.compile_errors import CompileError, CompilerFailure
from pgg_abm.engines.base import Engine, LeftToPython
from pgg_abm.engines.compiled.code import own_class, place_of_class
from pgg_abm.engines.compiled.runtime.payoff_table import check_payoffs
from pgg_abm.engines.data.columns import State
from pgg_abm.engines.data.draws import Draws
from pgg_abm.engines.data.measures import MEASURES, UNIFORM_VARIANCE, tally_strategies
from pgg_abm.engines.data.stream import seed_key, spare_key
from pgg_abm.engines.formulas.payoffs import Payoffs
from pgg_abm.engines.memory import bytes_needed, describe_population
from pgg_abm.engines.selection import fast_engine
from pgg_abm.engines.shortcuts import ALL, Shortcuts
from pgg_abm.engines.stopping import STOP_RULE, Stationarity
from pgg_abm.engines.trial import try_out
from pgg_abm.errors import InputError, SlowPathWarning, warn_once
from pgg_abm.game.config.run_options import DEFAULT_MAX_STEPS
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.initial import checked_strategies
from pgg_abm.game.methods import has_formula, method_of
from pgg_abm.game.numerics import Floats
from pgg_abm.game.player_specs import assignments_to
from pgg_abm.game.space.structure import EMPTY, Structure, likely_group_sizes
from pgg_abm.game.space.topologies import group_sizes
from pgg_abm.game.strategies import contributions_of, positions_of
from pgg_abm.interrupts import uninterrupted
from pgg_abm.memory import require_memory

# A run goes in chunks, between which it can report progress and be interrupted.
_CHUNK_SECONDS = 0.2
_FIRST_CHUNK_UPDATES = 2_000_000
_MAX_CHUNK_STEPS = 100_000
_INITIAL_STATE_STREAM = 1


class Simulation:
    """With a Mesa `model`, that has to call `start` once its own attributes exist."""

    # These are for one that was pickled without them.
    shortcuts = ALL
    _assignments_seen = 0

    def __init__(
        self,
        settings: Settings,
        seed: int,
        model: Any = None,
        *,
        in_python: bool = False,
        is_trial: bool = False,
        structure: Structure | None = None,
        shortcuts: Shortcuts = ALL,
    ) -> None:
        check_runnable(settings)
        self.structure = structure = structure or Structure(settings, seed)
        if settings.names and settings.is_drawn:
            check_payoffs(Payoffs(settings.game), group_sizes(structure.playing))
        self.settings = settings
        self.seed = seed
        self.step = 0
        self.key = seed_key(seed)
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[_INITIAL_STATE_STREAM]))
        self.strategies = structure.gathered(settings.initial.draw(structure.shape, rng))
        self.state = State(self.strategies, settings.agent_class.definition.state)
        self.draws = Draws()
        self.stationarity = Stationarity()
        self.stop_rule = STOP_RULE
        self.in_python = in_python
        self.shortcuts = shortcuts
        self.plain = _rests_when_uniform(settings)  # false where users' code may disturb it
        self.stepping = False  # true while edits are part of a step
        self.version = 0
        self._measures: list[float] | None = None
        self._model = model
        self._pinned: float | None = None
        self._is_trial = is_trial
        self._assignments_seen = len(assignments_to(settings.agent_class))
        if model is None:
            self.start()

    @cached_property
    def population(self) -> Any:
        return self._new_population(self._model)

    @cached_property
    def engine(self) -> Engine:
        if not self.in_python:
            try:
                engine: Any = fast_engine(self.settings, self.structure, self.shortcuts)
                if self.settings.agent_class.definition.opted_in:
                    if compile_error := self._own_measure(engine):
                        raise compile_error
                    try_out(engine.code, self.settings, _start_trial)
            except CompileError as compile_error:
                self._leave_to_python(compile_error)
            else:
                return engine
        return self._python_engine(self.population)

    @property
    def cooperation(self) -> float:
        """For players who have opted in, it stays as it was when the step began."""
        return self.measures[0] if self._pinned is None else self._pinned

    @property
    def measures(self) -> list[float]:
        if self._measures is None:
            self._notice_edits()
            self._measures = self.ask("measure", self.key, self.step).tolist()
        return self._measures

    @property
    def can_fixate(self) -> bool:
        settings = self.settings
        return self.plain and settings.update_rule.copies_only and settings.mutation_rate == 0

    @property
    def fixated(self) -> bool:
        return self.can_fixate and self.measures[1] <= UNIFORM_VARIANCE

    @property
    def stationary(self) -> bool:
        watch = self.stationarity
        if not watch.is_due(self.step):
            return False
        if self.measures[1] <= UNIFORM_VARIANCE and watch.state_moves:
            return False  # the level's stillness then tells nothing of what the players will do
        mutates, kinds = self.settings.mutation_rate > 0, len(self.settings.names)
        if kinds:
            return watch.shares_have_settled(kinds, mutates)
        return watch.reached(self.measures[1], mutates, self.stop_rule)

    def outcomes(self) -> tuple[Floats, Floats]:
        self._notice_edits()
        return self.ask("outcomes", self.key, self.step)

    def start(self) -> None:
        if self.settings.agent_class.definition.opted_in:
            self.ask("start", self.key)
            self.touched()

    def ask(self, method: str, *arguments: Any) -> Any:
        """Call the engine on this state. Python has the last word where compiled code gives up."""
        try:
            return getattr(self.engine, method)(self.state, *arguments)
        except LeftToPython:
            pass
        except (CompileError, NumbaError) as error:
            # Passes and kernels are compiled when they are first needed.
            if self.in_python:
                raise
            place = place_of_class(own_class(self.settings))
            is_worded = isinstance(error, CompileError)
            self._leave_to_python(error if is_worded else CompilerFailure.from_error(place, error))
            vars(self).pop("engine", None)
            return self.ask(method, *arguments)
        engine = self._python_engine(self._new_population(None))
        is_unmeasured = self._measures is None and self.settings.agent_class.definition.opted_in
        if method == "advance" and is_unmeasured:
            # A run in Python measures its starting state, and so raises any error in that first.
            key, step = arguments[:2]
            engine.measure(self.state, key, step)
        result = getattr(engine, method)(self.state, *arguments)
        cls = type(self.settings.agent_class)
        if not self._is_trial:
            warn_once(
                cls,
                f"{cls.__name__} takes some steps in Python, which is slower. Write whole numbers "
                "beyond 2**53 as floats, test with `if` before a NaN or an infinity can arise, "
                "copy a slice that overlaps its target, as in x[1:] += x[:-1].copy(), and write "
                "round(x * 100) / 100 for round(x, 2), whose ties are left to Python.",
                SlowPathWarning,
            )
        return result

    @contextmanager
    def at(self, key: int, step: int) -> Iterator[None]:
        """Show the players' own methods a moment."""
        saved = (self.key, self.step, self._pinned)
        self.key, self.step = key, step
        if self._pinned is None and self.settings.agent_class.definition.opted_in:
            row = np.empty(len(MEASURES) + len(self.settings.names))
            tally_strategies(self.strategies, np.array(contributions_of(self.settings.game)), row)
            self._pinned = float(row[0])
        try:
            yield
        finally:
            self.key, self.step, self._pinned = saved

    def checked(self, values: Any, what: str) -> Any:
        """Return an array of this game's strategies."""
        names = self.settings.names
        return positions_of(values, names, what) if names else checked_strategies(values, what)

    def shaped(self, values: Any, gap: float = math.nan) -> Any:
        """Return a copy of the players' values as users get it."""
        shaped = self.structure.spread(values, gap)
        shaped.flags.writeable = False  # an edit to a copy would be lost without a word
        return shaped

    def shaped_strategies(self) -> Any:
        return self.shaped(copy_of_strategies(self), EMPTY if self.settings.names else math.nan)

    def touched(self) -> None:
        """Note that the state may have changed."""
        self.version += 1
        self._measures = None

    def edited(self) -> None:
        """Note a change made from outside: what came before says nothing of what follows."""
        self.touched()
        if not self.stepping and (self.stationarity.origin != self.step):
            self.stationarity = Stationarity(self.step)

    def reseed(self, seed: int) -> None:
        """Take random numbers from another stream from now on."""
        self.seed, self.key = seed, seed_key(seed)
        self.edited()

    def reconfigure(self, settings: Settings) -> None:
        check_runnable(settings)
        self.settings = settings
        vars(self).pop("engine", None)
        self.edited()

    def advance(self, count: int, until_uniform: bool = False) -> Floats:
        """Take up to `count` steps, and return the measures after each."""
        self._notice_edits()
        self._measure_for_players()
        key, draws = self.key, self.draws
        if draws.adopted:  # users' code has moved players with this step's numbers already
            self.key, count = spare_key(key, -1), 1
        stepping, self.stepping, self.draws = self.stepping, True, Draws()
        try:
            rows = self.ask("advance", self.key, self.step, count, until_uniform)
        finally:
            self.key, self.draws, self.stepping = key, draws, stepping
        if draws.adopted and len(rows):  # well-mixed groups depend on the key
            rows[0] = self.ask("measure", key, self.step + 1)
        self.count_steps(rows)
        return rows

    def advance_to_fixation(self, count: int) -> Floats:
        """Do as `advance` until one strategy is left, without the cost of the stop rule."""
        self._measure_for_players()
        rows = self.ask("advance", self.key, self.step, count, True)
        self.step += len(rows)
        self.touched()
        return rows

    def count_steps(self, rows: Floats) -> None:
        shares_end = len(MEASURES) + len(self.settings.names)
        levels = rows[:, len(MEASURES) : shares_end] if self.settings.names else rows[:, 0]
        self.stationarity.watch(self.step, levels)
        self.stationarity.watch_state(rows[-2:, shares_end:].tolist())
        self.step += len(rows)
        self.draws = Draws()
        self.version += 1
        self._measures = rows[-1].tolist() if len(rows) else None

    def run(
        self,
        steps: int | None = None,
        max_steps: int = DEFAULT_MAX_STEPS,
        take: Callable[[int, bool], Any] | None = None,
        go_on: Callable[[], bool] = lambda: True,
        must_wait: Callable[[], bool] = lambda: False,
    ) -> str:
        """Take `steps` more steps or, without a number, run until stationary; say why it ended.

        `take` stands in for `advance`, and `go_on` is asked after each chunk. While `must_wait`
        says so, a state that has settled does not end the run.
        """
        self._notice_edits()
        take = take or self.advance
        open_ended = steps is None
        end = max_steps if steps is None else self.step + steps
        pace = float(_FIRST_CHUNK_UPDATES // len(self.strategies))
        while True:
            may_end = open_ended and not must_wait()
            if may_end and self.fixated:
                return "fixation"
            if may_end and self.stationary:
                return "stationary"
            if self.step >= end:
                return "max_steps" if open_ended else "steps"
            target = min(end, self.stationarity.next_check(self.step)) if open_ended else end
            start, clock = self.step, time.perf_counter()
            count = min(target - start, max(1, math.ceil(pace)), _MAX_CHUNK_STEPS)
            with uninterrupted():
                take(count, may_end and self.can_fixate)
            pace = _CHUNK_SECONDS * (self.step - start) / (time.perf_counter() - clock + 1e-9)
            if not go_on():
                return "stopped"

    def _measure_for_players(self) -> None:
        """Players who read a measure in Python get that of the step's start."""
        if self.settings.agent_class.definition.opted_in and (
            self.engine.measures_read or self.in_python
        ):
            self.measures  # noqa: B018

    def _new_population(self, model: Any) -> Any:
        from pgg_abm.engines.python.population import Population  # Mesa takes seconds to import

        return Population(self, model)

    def _python_engine(self, population: Any) -> Engine:
        from pgg_abm.engines.python.agents import AgentEngine

        return AgentEngine(population)

    def _leave_to_python(self, compile_error: CompileError) -> None:
        if self._is_trial:
            raise compile_error
        cls = type(self.settings.agent_class)
        name = cls.__name__ if own_class(self.settings) else "The model"
        if self.settings.engine == "fast":
            cause = compile_error.__cause__ if isinstance(compile_error, CompilerFailure) else None
            raise InputError(
                f"{name} cannot be compiled, which engine='fast' asks for.\n{compile_error}"
            ) from cause
        text = f"{name} cannot be compiled, so it runs in Python, which is far slower."
        warn_once(cls, f"{text}\n{compile_error}", SlowPathWarning)
        self.in_python = True

    def _own_measure(self, engine: Engine) -> CompileError | None:
        """Compiled players would read our measure, where the user's model has one of that name."""
        for name in sorted(engine.measures_read) if self._model else ():
            owners = (base for base in type(self._model).__mro__ if name in vars(base))
            is_ours = next(owners, Simulation).__module__.startswith("pgg_abm.")
            if name in vars(self._model) or not is_ours:
                return CompileError(
                    place_of_class(own_class(self.settings)),
                    f"It reads model.{name}, which {type(self._model).__name__} defines anew. Make "
                    "that number a parameter of your player.",
                )
        return None

    def _notice_edits(self) -> None:
        """Python would see a new value of a global that a formula reads, so compiled code must."""
        assignments = assignments_to(self.settings.agent_class)
        if changes := dict(assignments[self._assignments_seen :]):
            self.reconfigure(self.settings.changed(changes))
            self._assignments_seen = len(assignments)
        if "engine" in vars(self) and (self.engine.is_stale() or self._own_measure(self.engine)):
            self.reconfigure(self.settings)

    def __getstate__(self) -> dict[str, Any]:
        # An engine holds addresses that mean nothing in a copy.
        return {name: value for name, value in vars(self).items() if name != "engine"}


def copy_of_strategies(simulation: Simulation) -> Any:
    """Positions are held in a byte each, in which a user's arithmetic would overflow."""
    return simulation.strategies.astype(int if simulation.settings.names else float)


def check_runnable(settings: Settings) -> None:
    """Refuse a part without a formula, and a population that does not fit in memory."""
    for part in (settings.benefit_function, settings.update_rule):
        if has_formula(part):
            method_of(part)
    if not settings.agent_class.is_plain:
        from pgg_abm.players.overrides import check_class

        check_class(settings)
    if settings.names:
        check_payoffs(Payoffs(settings.game), likely_group_sizes(settings))
    fix = "Lower size." if len(settings.topology.shape) == 2 else "Take a smaller one."
    require_memory(bytes_needed(settings), describe_population(settings), fix)


def _rests_when_uniform(settings: Settings) -> bool:
    if settings.agent_class.is_plain:
        return True
    from pgg_abm.players.overrides import rests_when_uniform

    return rests_when_uniform(settings.agent_class)


def _start_trial(settings: Settings, in_python: bool) -> Simulation:
    return Simulation(settings, 0, in_python=in_python, is_trial=True)
