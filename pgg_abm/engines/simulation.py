"""A run that can take steps, without Mesa: all that a sweep's worker needs."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast

from numba.core.errors import NumbaError

from pgg_abm.compiler.compile_errors import CompileError, CompilerFailure
from pgg_abm.engines.base import Engine, LeftToPython
from pgg_abm.engines.compiled.code import Code, line_of_class, own_class
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.compiled.runtime.payoff_table import check_payoffs
from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.draws import Draws
from pgg_abm.engines.data.measures import UNIFORM_VARIANCE, Basic
from pgg_abm.engines.data.run import Run
from pgg_abm.engines.data.stream import spare_key
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.formulas.payoffs import Payoffs
from pgg_abm.engines.memory import bytes_needed, describe_population
from pgg_abm.engines.selection import (
    agents_mismatch,
    fast_engine,
    is_our_member,
    report_compile_error,
    shadowed_measure,
    warn_of_steps_in_python,
)
from pgg_abm.engines.shortcuts import ALL, PLAIN, Shortcuts
from pgg_abm.engines.stopping import STOP_RULE
from pgg_abm.engines.trial import try_out
from pgg_abm.game.class_specs import assignments_to
from pgg_abm.game.config.changes import changed
from pgg_abm.game.config.run_options import DEFAULT_MAX_STEPS
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.methods import has_formula, method_of
from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.structure import Structure, likely_group_sizes, possible_group_sizes
from pgg_abm.interrupts import uninterrupted
from pgg_abm.legacy.pickles import restore_simulation
from pgg_abm.memory import require_memory
from pgg_abm.players.link_usage import check_no_centre_needed, warn_of_unused_weights

if TYPE_CHECKING:  # These import Mesa, which takes seconds.
    import mesa

    from pgg_abm.engines.python.population import Population

# A run goes in chunks, between which it can report progress and be interrupted.
CHUNK_SECONDS = 0.2
_FIRST_CHUNK_UPDATES = 2_000_000
_MAX_CHUNK_STEPS = 100_000

_Result = TypeVar("_Result")
# It takes some steps in place of `advance`, given the same arguments.
TakeSteps = Callable[[int, bool], object]


class Simulation(Run):
    """Chooses an engine, has it take steps, and decides when a run has ended."""

    shortcuts = ALL
    is_in_step = False  # It is true while the `step` of a model class runs.
    _assignments_seen = 0  # It counts the values assigned to parameters on the players' class.

    def __init__(
        self,
        settings: Settings,
        seed: int,
        model: "mesa.Model | None" = None,
        *,
        in_python: bool = False,
        is_trial: bool = False,
        structure: Structure | None = None,
        shortcuts: Shortcuts = ALL,
    ) -> None:
        """A `model` that is given must call `start` once its own attributes exist."""
        check_runnable(settings)
        structure = structure or settings.structure(seed)
        if settings.strategy_space.is_named and settings.is_drawn:
            check_payoffs(Payoffs(settings.game), possible_group_sizes(structure))
        super().__init__(settings, seed, structure)
        self.stop_rule, self.in_python, self.shortcuts = STOP_RULE, in_python, shortcuts
        self.rests_when_uniform = _rests_when_uniform(settings)
        self._model, self._is_trial = model, is_trial
        self._assignments_seen = len(assignments_to(settings.agent_class))
        if model is None:
            self.start()

    @property
    def model(self) -> "mesa.Model | None":
        """The Mesa model that this simulation works for, if there is one."""
        return self._model

    @property
    def is_stopped(self) -> bool:
        """Whether the model's own code has ended the run. Only that of a model class can."""
        return False

    @cached_property
    def population(self) -> "Population":
        """The players as Python objects, which are made only when somebody needs them."""
        return self._new_population(self._model)

    @cached_property
    def engine(self) -> Engine:
        """The fastest engine that can run these settings. Asking for it may compile a class."""
        if not self.in_python:
            try:
                engine = fast_engine(self.formulas, self.structure, self.shortcuts)
                if isinstance(engine, CompiledEngine) and self._enable_link_changes(engine.code):
                    engine = CompiledEngine(self.formulas, self.structure, self.shortcuts)
                if isinstance(engine, CompiledEngine) and self.opted_in:
                    if compile_error := self._model_mismatch(engine):
                        raise compile_error
                    try_out(engine.code, self.settings, self._after_trial_steps)
            except CompileError as compile_error:
                self._leave_to_python(compile_error)
            else:
                return engine
        return self._python_engine(self.population)

    @property
    def measures(self) -> list[float]:
        if self._measures is None:
            self._notice_edits()
            self._measures = self._measure_at(self.step).tolist()
        return self._measures

    @property
    def can_fixate(self) -> bool:
        """Whether nothing more can happen once all players hold one strategy."""
        only_copies = self.settings.update_rule.copies_only and self.settings.mutation_rate == 0
        return self.rests_when_uniform and only_copies

    @property
    def fixated(self) -> bool:
        """Whether all players hold one strategy, and will do so for good."""
        return self.can_fixate and self.measures[Basic.VARIANCE] <= UNIFORM_VARIANCE

    @property
    def stationary(self) -> bool:
        """Whether the stop rule is due at this step, and finds that the run has settled."""
        stationarity, space = self.stationarity, self.settings.strategy_space
        if not stationarity.is_due(self.step):
            return False
        sites = self.structure.space.sites
        if self.structure.is_mobile and not stationarity.population_has_settled(sites):
            return False
        variance, mutates = self.measures[Basic.VARIANCE], self.settings.mutation_rate > 0
        if variance <= UNIFORM_VARIANCE and stationarity.state_moves:
            return False  # A still level then tells nothing of what the players will do.
        if space.is_named:
            return stationarity.shares_have_settled(len(space.names), mutates)
        return stationarity.reached(variance, mutates, self.stop_rule)

    def outcomes(self) -> tuple[Floats, Floats]:
        self._notice_edits()
        return self._with_engine(lambda engine: engine.outcomes(self.columns, self.key, self.step))

    def start(self) -> None:
        """Call each player's `on_start`."""
        if self.opted_in:
            self._with_engine(lambda engine: engine.start(self.columns, self.key))
            self.touched()

    def reconfigure(self, settings: Settings) -> None:
        """Go on with other settings. Every change in mid-run ends here.

        If only numbers differ, the engine takes them in before its next work. Otherwise all that
        was made from the old settings is dropped, and is made again when it is needed.
        """
        made = vars(self)
        if "formulas" in made and settings.differs_in_numbers_alone(self.settings):
            # In a step, a faulty payoff soon shows without this check.
            if settings.game is not self.settings.game and not self.stepping:
                check_runnable(settings)
            made["formulas"] = ModelFormulas(settings, self.formulas)
        else:
            check_runnable(settings)
            for derived in ("formulas", "engine"):
                made.pop(derived, None)
        self.settings = settings
        self.edited()

    def advance(self, count: int, until_uniform: bool = False) -> Floats:
        """Take up to `count` steps, and return a row of measures after each."""
        self._notice_edits()
        self._measure_for_players()
        key, draws = self.key, self.draws
        if draws.adopted:  # Users' code has moved players with this step's numbers already.
            self.key, count = spare_key(key, -1), 1
        stepping, self.stepping, self.draws = self.stepping, True, Draws()
        try:
            rows = self._take_steps(count, until_uniform)
        finally:
            self.key, self.draws, self.stepping = key, draws, stepping
        if draws.adopted and len(rows):  # Well-mixed groups depend on the key.
            rows[0] = self._measure_at(self.step + 1)
        self.count_steps(rows)
        return rows

    def take_schedule(self) -> None:
        """Do what `PublicGoodsModel.step` does."""
        self.advance(1)

    def advance_to_fixation(self, count: int) -> Floats:
        """Do as `advance` until one strategy is left, without the cost of the stop rule."""
        self._measure_for_players()
        rows = self._take_steps(count, True)
        self.step += len(rows)
        self.touched()
        return rows

    def count_steps(self, rows: Floats) -> None:
        """Move the clock past some steps that have been taken, given their measures."""
        self.stationarity.watch(self.step, rows[:, self.measure_row.levels])
        if self.structure.is_mobile:
            self.stationarity.watch_population(self.step, rows[:, self.measure_row.population])
        self.stationarity.watch_state(rows[-2:, self.measure_row.means].tolist())
        self.step += len(rows)
        self.draws = Draws()
        self.version += 1
        self._measures = rows[-1].tolist() if len(rows) else None

    def update_agents(self) -> None:
        """Bring any Mesa agents into line with columns that have changed without them."""
        may_differ = self.structure.is_mobile or self.structure.links_change
        if may_differ and "population" in vars(self):
            self.population.follow_columns()

    def note_shadowing_attribute(self, name: str) -> None:
        """Compiled code would go on with Player's member, so the run is left to Python."""
        if not self.in_python:
            line = line_of_class(own_class(self.settings))
            advice = f"A player has been given an attribute {name}. Declare it with state(...)."
            self._leave_to_python(CompileError(line, advice))
            vars(self).pop("engine", None)

    def notice_array_edits(self) -> None:
        """Look for edits to live arrays. Only a model class has those."""

    def doubt_measures(self) -> None:
        """Note that users' code has run, and may have changed what payoffs depend on."""
        formulas = self.formulas.in_kernels().values()
        if self.in_python or self.opted_in or not all(formula.compiled for formula in formulas):
            self.touched()
        else:  # Such payoffs depend on nothing but the columns, the settings and the formulas.
            self._notice_edits()
            self.version += 1

    def run(
        self,
        steps: int | None = None,
        max_steps: int = DEFAULT_MAX_STEPS,
        take: TakeSteps | None = None,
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
            if not self.living:
                return "extinction"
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
            pace = CHUNK_SECONDS * (self.step - start) / (time.perf_counter() - clock + 1e-9)
            if not go_on() and self.living:
                return "stopped"

    def _measure_at(self, step: int) -> Floats:
        return self._with_engine(lambda engine: engine.measure(self.columns, self.key, step))

    def _take_steps(self, count: int, until_uniform: bool) -> Floats:
        def advance(engine: Engine) -> Floats:
            if engine is not self.engine and self.opted_in and self._measures is None:
                # A run in Python measures its starting state, and raises any error in that first.
                engine.measure(self.columns, self.key, self.step)
            return engine.advance(self.columns, self.key, self.step, count, until_uniform)

        return self._with_engine(advance)

    def _current_engine(self) -> Engine:
        """Return the engine, once it has taken in any numbers that have changed."""
        is_behind = self.engine.formulas is not self.formulas
        if is_behind and not self.engine.take_numbers(self.formulas):
            del self.engine
        return self.engine

    def _with_engine(self, work: Callable[[Engine], _Result]) -> _Result:
        """Have the engine do some work, after which the Mesa agents are up to date."""
        try:
            return self._with_fallback(work)
        finally:
            self.update_agents()

    def _with_fallback(self, work: Callable[[Engine], _Result]) -> _Result:
        """Where compiled code gives up, Python does the work instead."""
        try:
            return work(self._current_engine())
        except LeftToPython:
            pass
        except (CompileError, NumbaError) as error:
            # Passes and kernels are compiled when they are first needed.
            if self.in_python:
                raise
            line = line_of_class(own_class(self.settings))
            is_worded = isinstance(error, CompileError)
            self._leave_to_python(error if is_worded else CompilerFailure.from_error(line, error))
            vars(self).pop("engine", None)
            return self._with_fallback(work)
        result = work(self._python_engine(self._new_population(None)))
        if not self._is_trial:
            warn_of_steps_in_python(self.settings)
        return result

    def _measure_for_players(self) -> None:
        """Players who read a measure in Python get that of the step's start."""
        if self.opted_in and (self.engine.measures_read or self.in_python):
            self.measures  # noqa: B018

    def _new_population(self, model: "mesa.Model | None") -> "Population":
        from pgg_abm.engines.python.building import new_population

        return new_population(self, model)

    def _python_engine(self, population: "Population") -> Engine:
        """Return the engine that calls a population's own methods, which imports Mesa.

        The trial of a class takes no shortcut, since it is the reference for the compiled code.
        """
        from pgg_abm.engines.python.engine import PythonEngine

        return PythonEngine(population, PLAIN if self._is_trial else self.shortcuts)

    @classmethod
    def _after_trial_steps(cls, settings: Settings, in_python: bool, steps: int) -> Columns:
        simulation = cls(settings, 0, in_python=in_python, is_trial=True)
        for _ in range(steps):
            simulation.advance(1)
        return simulation.columns

    def _leave_to_python(self, compile_error: CompileError) -> None:
        if self._is_trial:
            raise compile_error
        report_compile_error(self.settings, compile_error)
        self.in_python = True

    def _enable_link_changes(self, code: Code) -> bool:
        """Make the links changeable if some code needs that, and say whether they were not yet."""
        if not code.changes_links or self.structure.links_change or self.why_links_are_fixed():
            return False
        self.changeable_links()
        return True

    def _model_mismatch(self, engine: Engine) -> CompileError | None:
        """Return an error if compiled players would see another model than Python does."""
        if self._model is None:
            return None
        if engine.reads_agents and not self._agents_are_the_players():
            return agents_mismatch(self.settings)
        return shadowed_measure(engine, self._model) if engine.measures_read else None

    def _agents_are_the_players(self) -> bool:
        model = cast("mesa.Model", self._model)
        # Asking for `model.agents` would make the players.
        return is_our_member(model, "agents") and list(model._all_agents) == self.population.players  # noqa: SLF001

    def _notice_edits(self) -> None:
        """Python would see a new value of a global, so compiled code must see it too."""
        self._notice_edits_to_settings()
        engine = vars(self).get("engine")
        if engine and (engine.is_stale() or self._model_mismatch(engine)):
            self.reconfigure(self.settings)

    def _notice_edits_to_settings(self) -> None:
        """Do so for the parameters and the formulas, but not for the code of the players."""
        self._assignments_seen = self._take_assignments("agent_class", self._assignments_seen)
        if (formulas := vars(self).get("formulas")) and formulas.is_stale():
            self.reconfigure(self.settings)

    def _take_assignments(self, family: str, seen: int) -> int:
        """Apply the values that were assigned to parameters on a class, and return their count."""
        assignments = assignments_to(getattr(self.settings, family))
        if len(assignments) > seen:
            self.reconfigure(changed(self.settings, dict(assignments[seen:])))
        return len(assignments)

    def __getstate__(self) -> dict[str, object]:
        # These hold addresses that mean nothing in a copy.
        return {
            name: item for name, item in vars(self).items() if name not in ("formulas", "engine")
        }

    __setstate__ = restore_simulation


def check_runnable(settings: Settings) -> None:
    """Refuse a part without a formula, and a population that does not fit in memory."""
    for part in (settings.benefit_function, settings.update_rule):
        if has_formula(part):
            method_of(part)
    if not settings.agent_class.definition.is_default:
        from pgg_abm.players.overrides import check_class

        check_class(settings)
    check_no_centre_needed(settings)
    warn_of_unused_weights(settings)
    if settings.strategy_space.is_named:
        sizes = likely_group_sizes(settings.playing, settings.has_gaps or settings.is_mobile)
        check_payoffs(Payoffs(settings.game), sizes)
    fix = settings.topology.space.how_to_shrink()
    require_memory(bytes_needed(settings), describe_population(settings), fix)


def _rests_when_uniform(settings: Settings) -> bool:
    if settings.agent_class.definition.is_default:
        return True
    from pgg_abm.players.overrides import rests_when_uniform

    return rests_when_uniform(settings.agent_class, bool(settings.model_class.definition.state))
