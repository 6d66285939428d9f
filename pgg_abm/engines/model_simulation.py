"""A run of a model class, which composes each step of rounds and of its own Python."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.effects import Verb
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import NAN_ADVICE, NO_CHOICE, PENDING, Columns
from pgg_abm.engines.data.comparing import checksum
from pgg_abm.engines.data.draws import Draws
from pgg_abm.engines.data.measures import Basic, mean_and_deviation, mean_by_position
from pgg_abm.engines.data.rounds import Call, Round
from pgg_abm.engines.data.stream import spare_key
from pgg_abm.engines.python.calls import check_call, report_slow_call, why_never_compiled
from pgg_abm.engines.selection import agents_mismatch
from pgg_abm.engines.simulation import CHUNK_SECONDS, Simulation, TakeSteps
from pgg_abm.engines.trial import try_out
from pgg_abm.errors import FormulaError, InputError, warn_once
from pgg_abm.game.class_specs import assignments_to
from pgg_abm.game.config.run_options import DEFAULT_MAX_STEPS
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array, Floats


class ModelSimulation(Simulation):
    """A simulation that takes one step at a time, by calling the `step` of the user's model.

    That method asks for rounds, through `take_call` and `take_schedule`. The count of steps rises,
    and a row of measures is recorded, only once it has returned.
    """

    # It says whether one of Mesa's events is still to come before a step.
    awaits_event: Callable[[float], bool] | None = None
    # These are the columns and the measures at the start of the latest step.
    _columns_at_start: Columns | None = None
    _measures_at_start: list[float]
    _measures_in_round: list[float] | None = None  # The players see these until their round ends.
    _checksum: int | None = None  # It is that of the model's arrays, once users' code has had one.
    _has_taken_schedule = False
    _may_have_choices = False  # It is true once `PENDING` may hold a choice, even without agents.

    def __init__(self, settings: Settings, *args: Any, **kwargs: Any) -> None:
        self.first_keywords = _changeable_keywords(settings)
        self._model_assignments_seen = len(assignments_to(settings.model_class))
        self._calls_checked: set[tuple[object, ...]] = set()
        super().__init__(settings, *args, **kwargs)

    @property
    def class_name(self) -> str:
        """The name of the model's class, for a message."""
        return type(self.settings.model_class).__name__

    # The model's own state.

    def lend(self, name: str) -> Array:
        """Return a live view of one of the model's arrays, which users' code may keep and edit."""
        if self._checksum is None:
            self._checksum = self._checksum_of_arrays()
        return self.view_of(name)

    def notice_array_edits(self) -> None:
        """Nothing sees a write to an array that was lent, so look for one."""
        earlier = self._checksum
        self.trust_arrays()
        if self._checksum != earlier:
            self.edited()

    def trust_arrays(self) -> None:
        """Take the arrays as they are now for unedited."""
        if self._checksum is not None:
            self._checksum = self._checksum_of_arrays()

    def _checksum_of_arrays(self) -> int:
        return hash(tuple(map(checksum, self.columns.model_state.values())))

    def _refuse_nan(self) -> None:
        if name := self.columns.first_with_nan(self.columns.model_state):
            raise FormulaError(
                f"{self.class_name} has nan in {name} at step {self.step:,}. {NAN_ADVICE}"
            )

    def restore_choices(self, pending: Array) -> None:
        """Put back the choices that the players had made, but not adopted, in a saved run."""
        self.columns.assign(PENDING, pending)
        self._may_have_choices = True

    # Measures.

    @property
    def measures(self) -> list[float]:
        if self._measures_in_round is not None:
            return self._measures_in_round
        self.notice_array_edits()
        return super().measures

    @property
    def cooperation(self) -> float:
        """Within a step it is counted alone, which spares the payoffs."""
        if self._pinned is None and self.is_in_step and self._measures is None:
            return self._count_cooperation()
        if self._pinned is None and self._measures is not None:  # No other array bears on it.
            return self._measures[Basic.COOPERATION]
        return super().cooperation

    def _measure_at(self, step: int) -> Floats:
        means = [mean for mean, _ in self._own_moments().values()]
        return np.concatenate([super()._measure_at(step), means])

    def _own_moments(self) -> dict[str, tuple[float, float]]:
        """Return the mean and the standard deviation of each field of the model's state."""
        moments = {name: _moments_of(array) for name, array in self.columns.model_state.items()}
        if any(math.isnan(mean) for mean, _ in moments.values()):
            self._refuse_nan()
        return moments

    @property
    def stationary(self) -> bool:
        return super().stationary and self.stationarity.model_has_settled()

    # Whole steps.

    @property
    def is_stopped(self) -> bool:
        """Whether the model's own code has set `running` to False."""
        return self._model is not None and not (self._model.running or self.fixated)

    def run(
        self,
        steps: int | None = None,
        max_steps: int = DEFAULT_MAX_STEPS,
        take: TakeSteps | None = None,
        go_on: Callable[[], bool] = lambda: True,
        must_wait: Callable[[], bool] = lambda: False,
    ) -> str:
        """It heeds the model's `running` and its events, in a sweep too."""
        self.notice_array_edits()
        waits = partial(self.awaits_event, max_steps) if self.awaits_event else must_wait
        return super().run(steps, max_steps, take, lambda: go_on() and not self.is_stopped, waits)

    def advance(self, count: int, until_uniform: bool = False) -> Floats:
        """It may end early, since the time that a step takes is up to the user."""
        rows, deadline = list[list[float]](), time.perf_counter() + CHUNK_SECONDS
        while len(rows) < count:
            if self._model is None:
                with self.atomic_step():
                    self.take_schedule()
            else:
                self._model.step()
            rows.append(self._measures or self.measures)
            if (
                self.is_stopped
                or not self.living
                or (until_uniform and self.fixated)
                or time.perf_counter() > deadline
            ):
                break
        return np.array(rows)

    @contextmanager
    def atomic_step(self, attributes: Callable[[], Mapping[str, object]] = dict) -> Iterator[None]:
        """Make a step of all that happens within the block, or undo it all if that raises.

        `attributes` gives those of the user's model that are not declared, for the stop rule.
        """
        self._measures_at_start = self.measures
        if self._columns_at_start is None:
            self._columns_at_start = self.columns.copy()
        else:
            self._columns_at_start.restore(self.columns)
        settings, seed = self.settings, (self.seed, self.key)
        assignments_seen = self._assignments_seen, self._model_assignments_seen
        draws = Draws(dict(self.draws.counts), self.draws.adopted)
        was_stepping, self.stepping, self.is_in_step = self.stepping, True, True
        self._has_taken_schedule = False
        try:
            yield
            if 0 < self._drop_choices() == self.living:
                self._warn_of_choices()
            self._notice_edits()
            moments = self._own_moments()
            watched = self._numbers_to_watch(moments, attributes())
            row = super()._measure_at(self.step + 1)
        except BaseException:
            self.columns.restore(self._columns_at_start)
            self.update_agents()
            self._drop_choices()
            if self.settings is not settings:
                self.reconfigure(settings)
            (self.seed, self.key), self.draws = seed, draws
            # A value that was assigned to a class stays there, so it must be applied again.
            self._assignments_seen, self._model_assignments_seen = assignments_seen
            self.touched()
            raise
        finally:
            self.stepping, self.is_in_step = was_stepping, False
            self.trust_arrays()
        self.count_steps(np.array([[*row.tolist(), *(mean for mean, _ in moments.values())]]))
        self.stationarity.watch_model(watched)

    def _numbers_to_watch(
        self, moments: Mapping[str, tuple[float, float]], attributes: Mapping[str, object]
    ) -> dict[str, float]:
        """An array may move while its mean stays, as when it diffuses or a wave runs through it."""
        numbers, arrays = {}, dict(self.columns.model_state)
        for name, value in attributes.items():
            if isinstance(value, Real):
                numbers[name] = _as_float(value)
            elif _is_small_array(value, self.structure.space.sites):
                arrays[name] = value
        for name, array in arrays.items():
            numbers[name], deviation = moments.get(name) or _moments_of(array)
            if array.size > 1:
                numbers[f"spread of {name}"] = deviation
                numbers[f"pattern of {name}"] = mean_by_position(_as_floats(array))
        first, watched = self.first_keywords, self.stationarity.model_series
        for name, number in self.settings.values_of_numbers.items():
            if name in watched or number != first.get(name):
                numbers[name] = number
        return numbers

    def _drop_choices(self) -> int:
        """Forget the pending choices, none of which outlasts its step. Return their number."""
        if not (self._may_have_choices or self.population.made):
            return 0
        pending = self.columns.separate[PENDING]
        count = np.count_nonzero(pending != NO_CHOICE)
        pending.fill(NO_CHOICE)
        return int(count)

    def _warn_of_choices(self) -> None:
        warn_once(
            self.settings.model_class.definition.cls,
            f"In {self.class_name}.step every player chose a strategy, and none adopted it, "
            "because a player's step only chooses. Follow it with "
            'self.agents.do("advance"), or call super().step() in its place.',
        )

    # Rounds.

    def take_schedule(self) -> None:
        """Take the schedule's phases as one round of the step under way."""
        if not self.is_in_step:
            self.advance(1)
            return
        if self._has_taken_schedule:
            raise InputError("super().step() may be called only once in a step.")
        self._has_taken_schedule = True
        self._drop_choices()
        # Users' code may have moved players with this step's numbers already.
        key = spare_key(self.key, -1) if self.draws.adopted else self.key
        self._notice_edits()
        with self._in_round(None, key, 0) as round_:
            self._with_engine(lambda engine: engine.take_round(self.columns, round_))

    def take_call(self, call: Call) -> None:
        """Call a method on each player, in compiled code if possible."""
        if self.structure.is_mobile:
            call = call._replace(order=call.order.for_mobile_players())
        is_by_name = isinstance(call.method, str) and call.agents is None
        kind = (call.method, len(call.arguments), *call.keywords)
        if is_by_name and kind not in self._calls_checked:
            check_call(call, self.settings)
            self._calls_checked.add(kind)
        # Calls within a step and calls between steps are counted separately.
        earlier_calls = self.draws.take(stream.SHUFFLE, int(self.is_in_step))
        if earlier_calls >= stream.MAX_CALLS:
            raise InputError(f"A step can have at most {stream.MAX_CALLS:,} calls.")
        first_draw = stream.first_draw_of_call(earlier_calls, self.is_in_step)
        is_compiled = self._try_to_compile(call)
        with self._in_round(call, self.key, first_draw) as round_:
            if is_compiled:
                self._with_engine(lambda engine: engine.take_round(self.columns, round_))
            else:
                self._python_engine(self.population).take_round(self.columns, round_)

    def _try_to_compile(self, call: Call) -> bool:
        """Compile a call unless that has been done. If it cannot be, warn and return False."""
        self._notice_edits_to_settings()
        if not isinstance(engine := self._current_engine(), CompiledEngine):
            return False  # The user has asked for Python, or has been told about the players.
        cause: object = why_never_compiled(call, self.settings)
        try:
            # A call's code has all that it uses of the class, so no other code need be checked.
            if not (cause or (code := engine.load_call(call))):
                return self._compile(call)
            if not cause and code and code.reads_agents and self._model_mismatch(engine):
                cause = agents_mismatch(self.settings)
        except CompileError as compile_error:
            if self._is_trial:
                raise
            cause = compile_error
        if cause:
            report_slow_call(call, self.settings, cause)
        return not cause

    def _compile(self, call: Call) -> bool:
        self._notice_edits()
        if not isinstance(engine := self._current_engine(), CompiledEngine):
            return False
        code = engine.prepare(call)
        if self._enable_link_changes(code):
            return self._compile(call)
        if code.reads_agents and (compile_error := self._model_mismatch(engine)):
            raise compile_error
        try_out(code, self.settings, partial(self._after_trial_calls, call))
        self._may_have_choices |= PENDING in code.all_effects.subjects(Verb.WRITE)
        return True

    @classmethod
    def _after_trial_calls(
        cls, call: Call, settings: Settings, in_python: bool, steps: int
    ) -> Columns:
        simulation = cls(settings, 0, in_python=in_python, is_trial=True)
        for _ in range(steps):
            simulation.take_call(call)
        return simulation.columns

    @contextmanager
    def _in_round(self, call: Call | None, key: int, first_draw: int) -> Iterator[Round]:
        """Within the block, the players see the measures of the start of the step."""
        if self._checksum is not None:
            self._refuse_nan()
        row = self._measures_at_start if self.is_in_step else self.measures
        draws, stepping = self.draws, self.stepping
        self._measures_in_round, self._pinned = row, row[Basic.COOPERATION]
        self.draws, self.stepping = Draws(), True
        try:
            at_start = self._columns_at_start if self.is_in_step else None
            yield Round(call, key, self.step, first_draw, np.array([row]), at_start)
        finally:
            self._measures_in_round = self._pinned = None
            self.draws, self.stepping = draws, stepping
            self.edited()

    def _notice_edits_to_settings(self) -> None:
        seen = self._model_assignments_seen
        self._model_assignments_seen = self._take_assignments("model_class", seen)
        super()._notice_edits_to_settings()


def _changeable_keywords(settings: Settings) -> dict[str, object]:
    fixed = settings.structural()
    return {name: value for name, value in settings.keywords().items() if name not in fixed}


def _moments_of(array: Array) -> tuple[float, float]:
    return mean_and_deviation(_as_floats(array))


def _as_floats(array: Array) -> Floats:
    return np.ascontiguousarray(array, float).reshape(-1)


def _as_float(number: Real) -> float:
    try:
        return float(number)
    except OverflowError:  # Python's integers have no limit.
        return math.inf


def _is_small_array(value: object, limit: int) -> TypeGuard[Array]:
    """A larger one, such as a table of all distances, would take longer to read than a step."""
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and 0 < value.size <= limit
