"""PublicGoodsModel: a Mesa model around a simulation."""

import math
import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from typing import Any, Self

import mesa
import numpy as np

from pgg_abm.engines.data.columns import State
from pgg_abm.engines.data.measures import MEASURES, measure_names
from pgg_abm.engines.simulation import Simulation
from pgg_abm.errors import InputError, KeywordError, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.config.families import FAMILIES, class_of
from pgg_abm.game.config.run_options import (
    DEFAULT_MAX_STEPS,
    MAX_STEPS,
    SEED_BITS,
    STEPS,
    make_seed,
)
from pgg_abm.game.config.settings import EXECUTION, NEW_NAMES, YIELDING, Settings, resolve
from pgg_abm.game.games import Game
from pgg_abm.game.initial import check_fit
from pgg_abm.game.measures import Measure
from pgg_abm.game.numerics import Floats
from pgg_abm.game.player_specs import Plain
from pgg_abm.game.strategies import full_array
from pgg_abm.interrupts import uninterrupted
from pgg_abm.memory import require_memory
from pgg_abm.model import checkpoints, mesa_versions
from pgg_abm.model.clock import clock_warning
from pgg_abm.model.own_attributes import refuse_shadows, warn_if_mistaken, yielding_names
from pgg_abm.model.recorder import Recorder
from pgg_abm.model.state_view import StateView
from pgg_abm.players.opting_in import SEAT, how_to_opt_in
from pgg_abm.players.overrides import class_of_players, overrides, rests_when_uniform
from pgg_abm.players.player import Player


def _measure(name: str, doc: str) -> Any:
    position = MEASURES.index(name)
    return property(lambda model: model._simulation.measures[position], doc=doc)


def _needs_agents(name: str) -> Any:
    inherited = getattr(mesa.Model, name)

    def get(model: "PublicGoodsModel") -> Any:
        model._simulation.population.build()
        return inherited.fget(model)

    return property(get, inherited.fset, doc=inherited.__doc__)


class PublicGoodsModel(mesa.Model):
    """The spatial public goods game. Its keywords are listed in docs/reference.md.

    Each keyword is also an attribute, and those of the game can be set while it runs.
    """

    steps: int
    cooperation = property(lambda model: model._simulation.cooperation, doc="The mean strategy.")
    variance = _measure("variance", "The variance of the strategies.")
    public_good = _measure("public_good", "The mean of B over all groups.")
    mean_payoff = _measure("mean_payoff", "The mean payoff.")
    agents = _needs_agents("agents")
    agent_types = _needs_agents("agent_types")
    agents_by_type = _needs_agents("agents_by_type")

    def __init__(
        self,
        *,
        rng: Any = None,
        agent_class: type[Player] | str = Player,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        saved = self.__dict__.pop("_checkpoint", None)
        users_attributes = set(vars(self))
        # Mesa 3.5's batch_run would prefer `seed` to `rng` if the signature named it.
        if (seed := kwargs.pop("seed", None)) is not None and rng is not None:
            raise KeywordError(f"seed={show(seed)} and rng={show(rng)} are one thing. Give one.")
        scenario = kwargs.pop("scenario", None)  # Mesa 3.5's SolaraViz always passes one
        seed = next((it for it in (seed, rng) if it is not None), getattr(scenario, "rng", None))
        given = {} if agent_class is Player else {"agent_class": agent_class}
        settings = saved.settings_with(given) if saved else resolve(kwargs | given)
        seed = saved.seed if saved else make_seed(seed)
        refuse_shadows(self, settings)
        super().__init__(rng=seed)
        if scenario is not None:
            self.scenario = scenario
        in_python, structure = self._needs_python(settings), saved and saved.structure()
        simulation = Simulation(settings, seed, self, in_python=in_python, structure=structure)
        simulation.plain &= type(self).step is PublicGoodsModel.step and rests_when_uniform(Plain())
        self._simulation = simulation
        self._measure_names = measure_names(settings)
        self._recorder = Recorder(self, simulation, model_reporters, agent_reporters)
        self._snapshots: dict[int, Floats] = {}
        self._own_step: Callable[..., None] = vars(self)["_user_step"]
        self._user_step = self._whole_step
        self._called_off = False
        self._in_run = False
        self._clock_checked_for: Settings | None = None
        self.stop_reason: str | None = None
        self._own_attributes = set(vars(self)) - users_attributes | {
            "_own_attributes",
            "_agents_made",
        }
        breed = settings.agent_class
        if self.engine == "agents" or not (breed.is_plain or breed.definition.opted_in):
            simulation.population.build()
        if not saved:
            simulation.start()

    @property
    def seed(self) -> int:
        """The number that repeats this run when it is given as `rng`."""
        return self._simulation.seed

    @property
    def parameters(self) -> dict[str, Any]:
        """The keywords that make a model with the present settings."""
        return self._simulation.settings.keywords()

    @property
    def strategies(self) -> Floats:
        """A read-only copy of the strategies. Assign an array to change them."""
        return self._simulation.shaped_strategies()

    @strategies.setter
    def strategies(self, values: Any) -> None:
        simulation, structure = self._simulation, self._simulation.structure
        if structure.sites is not None:  # what stands at an empty site plays no part
            check_fit(given := full_array(values, "strategies"), structure.shape, "strategies")
            values = structure.gathered(given.reshape(structure.shape))
        strategies = simulation.checked(values, "strategies")
        check_fit(strategies, structure.playing.shape, "strategies")
        simulation.strategies[:] = strategies.ravel()
        self._edited()

    @property
    def public_goods(self) -> Floats:
        """B of the group that each player centres."""
        return self._simulation.shaped(self._simulation.outcomes()[0])

    @property
    def payoffs(self) -> Floats:
        """What each player earns with the present strategies."""
        return self._simulation.shaped(self._simulation.outcomes()[1])

    @property
    def snapshots(self) -> dict[int, Floats]:
        """Copies of the strategies by step: those that were stored, and the present ones."""
        return {**self._snapshots, self._simulation.step: self.strategies}

    @property
    def grid(self) -> Any:
        self._simulation.population.build()
        return self._simulation.population.grid

    @property
    def datacollector(self) -> Any:
        return self._recorder

    @datacollector.setter
    def datacollector(self, collector: mesa.DataCollector) -> None:
        self._recorder.adopt(collector)

    def step(self) -> None:
        """Update every player once, or as often as there are players if asynchronous."""
        self._simulation.advance(1)

    def run(
        self,
        steps: int | None = None,
        *,
        max_steps: int = DEFAULT_MAX_STEPS,
        on_progress: Callable[[Self], Any] | None = None,
    ) -> Self:
        """Take `steps` more steps or, without a number, go on until the state has settled.

        `stop_reason` then says "steps", "fixation", "stationary", "max_steps" (which counts from
        step 0) or "stopped" (your code set `running` to False). `on_progress` is called with the
        model several times a second. Ctrl-C leaves the model at a whole step.
        """
        steps = None if steps is None else STEPS.check(steps)
        self._recorder.check_room(steps or 0)
        if steps is None:
            self._warn_of_clock()

        def go_on() -> bool:
            if on_progress is not None:
                self.running, running = True, self.running
                on_progress(self)
                self._called_off |= not self.running
                self.running = running
            return not self._called_off

        def take(count: int, until_uniform: bool) -> None:
            with self._recorder.lock:
                self._take(count, until_uniform)

        self.stop_reason, self._called_off = None, False
        max_steps = MAX_STEPS.check(max_steps)
        must_wait = partial(mesa_versions.awaits_event, self, max_steps)
        reason = self._simulation.run(steps, max_steps, take, go_on, must_wait)
        due = mesa_versions.next_event(self)
        if reason in ("fixation", "stationary") and due < math.inf:
            warnings.warn(
                f"The run ended ({reason}) at step {self.steps:,}, before an event that is due at "
                f"time {due:,g}. To go on past it, give run a number of steps.",
                stacklevel=2,
            )
        self.stop_reason, self.running = reason, reason in ("steps", "max_steps")
        return self

    def run_model(self) -> None:
        self.run()

    def snapshot(self) -> None:
        """Store a copy of the present strategies in `snapshots`."""
        size = 8 * self._simulation.settings.topology.players
        if size * (len(self._snapshots) + 1) > 2**28:
            require_memory(size + 2**27, "Another snapshot", "Raise snapshot_every.")
        self._snapshots[self._simulation.step] = self.strategies

    def configure(self, **changes: Any) -> None:
        """Change parameters of the game, from the next step on. A refusal changes nothing."""
        if refused := self._simulation.settings.structural() & changes.keys():
            raise InputError(f"{min(refused)} cannot change once a model exists. Make a new model.")
        settings = self._simulation.settings.changed(changes)
        refuse_shadows(self, settings)
        self._simulation.reconfigure(settings)
        self._edited()

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a checkpoint, whole or not at all."""
        with self._recorder.lock:
            checkpoints.save(self._parts(), path, overwrite)

    @classmethod
    def load(cls, path: PathLike, **kwargs: Any) -> Self:
        """Continue from a checkpoint.

        A file holds no code, so pass again `agent_class`, reporters that are functions, and what
        a subclass's __init__ requires. `engine` and `threads` may differ from those saved.
        """
        # The class of players goes by __init__.
        changeable = {"engine", "threads", *FAMILIES} - {"agent_class", "learning_topology"}
        if _are_measures(kwargs.get("measures")):
            changeable.add("measures")
        if not issubclass(class_of(kwargs.get("game")), Game):  # it may be a plug-in's field
            changeable.remove("game")
        changes = {name: kwargs.pop(name) for name in changeable & kwargs.keys()}
        model = cls.__new__(cls)
        saved = model.__dict__["_checkpoint"] = checkpoints.Checkpoint(path, cls, changes)
        unsaid = YIELDING if cls is PublicGoodsModel else ()
        if fixed := kwargs.keys() & {"rng", "seed", *saved.keywords, *unsaid} - {"agent_class"}:
            is_for_good = fixed & {"rng", "seed", *EXECUTION, *NEW_NAMES}
            fix = "Leave it out." if is_for_good else "Load, then configure."
            raise KeywordError(f"{min(fixed)} comes from the checkpoint. {fix}")
        model.__init__(**kwargs)  # type: ignore[misc]
        saved.restore(model._parts())
        return model

    def reset_rng(self, rng: Any = None) -> None:
        """Seed `self.rng` as Mesa does, and take the game's numbers from that seed from now on."""
        keeps_seed = rng is None and mesa_versions.HAS_EVENTS
        seed = self.seed if keeps_seed else make_seed(deepcopy(rng))
        super().reset_rng(rng)
        self._reseed(seed)

    def reset_randomizer(self, seed: Any = None) -> None:
        """Seed `self.random` as Mesa does, and the game too."""
        super().reset_randomizer(seed)
        if seed is not None:
            is_ours = isinstance(seed, int) and seed >= 0
            self._reseed(int(seed) if is_ours else deepcopy(self.random).getrandbits(SEED_BITS))

    def register_agent(self, agent: mesa.Agent) -> None:
        if isinstance(agent, Player):
            if SEAT not in vars(agent):
                self._simulation.population.admit(agent)
        elif "_simulation" in vars(self) and self._has_opted_in():  # they count on their numbers
            self._simulation.population.build()
        mesa_versions.number_agent(self, agent)
        super().register_agent(agent)

    def __getattr__(self, name: str) -> Any:
        """These names yield to those that a user's model has."""
        if self._has_keyword(name):
            return self._keyword(name)
        if name in vars(self).get("_measure_names", ()):
            return self._simulation.measures[self._measure_names.index(name)]
        if "_recorder" in vars(self) and name in self._recorder.further:
            return self._recorder.value_of(name)
        if name == "shares" and "_simulation" in vars(self) and self._simulation.settings.names:
            shares = self._simulation.measures[len(MEASURES) :]
            return dict(zip(self._simulation.settings.names, shares, strict=False))
        if name == "state" and "_simulation" in vars(self) and self._has_opted_in():
            return StateView(self._simulation, self._edited)
        return object.__getattribute__(self, name)  # to raise the error that Python had

    def __setattr__(self, name: str, value: Any) -> None:
        if self._has_keyword(name) and not self._may_own(name):
            self.configure(**{name: value})
            return
        if not name.startswith("_") and name not in vars(self) and "_own_attributes" in vars(self):
            is_subclass = type(self) is not PublicGoodsModel
            warn_if_mistaken(self, self._simulation.settings, name, value, is_subclass)
        super().__setattr__(name, value)

    def _has_keyword(self, name: str) -> bool:
        return "_simulation" in vars(self) and name in self._simulation.settings.keyword_names

    def _keyword(self, name: str) -> Any:
        simulation = self._simulation
        if name == "engine":
            if self._has_opted_in():
                simulation.engine  # noqa: B018  # only compiling tells
            return "agents" if simulation.in_python else "fast"
        if name == "agent_class":
            return class_of_players(simulation.settings.agent_class)
        settings = simulation.settings
        return (settings.keywords() | settings.components())[name]

    def _may_own(self, name: str) -> bool:
        is_subclass = type(self) is not PublicGoodsModel
        return is_subclass and name in yielding_names(self._simulation.settings)

    def _has_opted_in(self) -> bool:
        return self._simulation.settings.agent_class.definition.opted_in

    def _parts(self) -> checkpoints.Parts:
        return checkpoints.Parts(self, self._simulation, self._snapshots, self._own_attributes)

    def _warn_of_clock(self) -> None:
        """A run that is taken in several calls warns once."""
        if (settings := self._simulation.settings) is not vars(self).get("_clock_checked_for"):
            if warning := clock_warning(settings, self):
                warnings.warn(warning, stacklevel=3)
            self._clock_checked_for = settings

    def _reseed(self, seed: int) -> None:
        if seed != self.seed:
            self._simulation.reseed(seed)
            self._edited()

    def _take(self, count: int, until_uniform: bool) -> None:
        """Take one chunk of a run: in bulk, unless users' code must see each step."""
        simulation = self._simulation
        if (due := mesa_versions.next_event(self)) < math.inf:
            count = min(count, math.ceil(due) - 1 - simulation.step)
        if simulation.in_python or self._is_customised() or count < 1:
            self.running = self._in_run = True
            try:
                self.step()
            finally:
                self._in_run = False
            self._called_off = not self.running
            return
        self._before_step()
        settings = simulation.settings
        for interval in (
            settings.snapshot_every,
            self._recorder.needs_model * settings.record_every,
        ):
            if interval:
                count = min(count, interval - simulation.step % interval)
        rows = simulation.advance(count, until_uniform)
        mesa_versions.set_clock(self, simulation.step)
        self._recorder.extend(rows)

    def _wrapped_step(self, *args: object, **kwargs: object) -> None:
        """Mesa moves its clock in here, and reporters may read that."""
        with self._recorder.lock:
            super()._wrapped_step(*args, **kwargs)

    def _do_step(self) -> None:
        """Mesa 3.5's `run_for` and `run_until` come here without `_wrapped_step`."""
        with self._recorder.lock:
            super()._do_step()

    def _whole_step(self, *args: Any, **kwargs: Any) -> None:
        """Run a step, with whatever a subclass adds to it, and record the state that it leaves."""
        simulation = self._simulation
        start = simulation.step
        with uninterrupted():
            try:
                self._before_step()
                simulation.draws.forget_unused()
                simulation.stepping = True
                self._own_step(*args, **kwargs)
                self._count_step(start)
                self._recorder.after_step()
            except BaseException:
                mesa_versions.set_clock(self, simulation.step)
                raise
            finally:
                simulation.stepping = False
            is_over = simulation.fixated and not self._in_run
            if is_over and not mesa_versions.awaits_event(self, math.inf):
                is_news = self.stop_reason != "fixation"
                self.running = self.running and is_news and mesa_versions.needs_another_step()
            self.stop_reason = "fixation" if simulation.fixated else None

    def _before_step(self) -> None:
        """Record the state that is about to be left, now that nobody can edit it any more."""
        step, settings = self._simulation.step, self._simulation.settings
        # In a step Mesa's counter is one ahead, and reporters may read it.
        ahead, self.steps = self.steps, step
        try:
            if step % settings.record_every == 0:
                self._recorder.catch_up()
        finally:
            self.steps = ahead
        if settings.snapshot_every and step % settings.snapshot_every == 0:
            self.snapshot()

    def _count_step(self, start: int) -> None:
        simulation = self._simulation
        if simulation.step > start + 1:
            raise InputError(f"{type(self).__name__}.step must call super().step() only once.")
        if self._is_customised():  # it may have changed what payoffs depend on
            simulation.edited()
        if simulation.step == start:  # the subclass moved the players itself
            simulation.count_steps(np.array([simulation.measures]))

    def _edited(self) -> None:
        self._simulation.edited()
        if self.stop_reason is not None and not (self._simulation.stepping or self._in_run):
            self.stop_reason, self.running = None, True

    def _needs_python(self, settings: Settings) -> bool:
        """Say whether it is clear without compiling that the players must run in Python."""
        cls = class_of_players(settings.agent_class)
        if not settings.agent_class.definition.opted_in:
            changed, fix = overrides(cls), how_to_opt_in(cls)
        elif type(self).cooperation is not PublicGoodsModel.cooperation:
            changed, cls = ["cooperation"], type(self)
            fix = "Players may read it."
        else:  # the cache of compiled code would not see a patch on Player itself
            changed, cls, fix = overrides(Player), Player, "Override it in your subclass."
        if settings.engine == "fast" and changed:
            raise InputError(
                f"engine='fast' would ignore {cls.__name__}'s own {', '.join(changed)}. Use "
                f"engine='agents', or leave engine out. {fix}"
            )
        return settings.engine == "agents" or bool(changed)

    def _is_customised(self) -> bool:
        cls, names = type(self), ("step", *self._measure_names)
        return cls is not PublicGoodsModel and any(
            getattr(cls, name, None) is not getattr(PublicGoodsModel, name, None) for name in names
        )


def _are_measures(value: Any) -> bool:
    """Tell ours from the value of a plug-in's field, or of a subclass's own argument."""
    listed = value if isinstance(value, list | tuple) else [value]
    return any(issubclass(class_of(it), Measure) for it in listed)


def run_in_a_model(settings: Settings, seed: int) -> tuple[Simulation, Any]:
    model = PublicGoodsModel(rng=seed, **settings.parts())
    return model._simulation, model._take if model.engine == "agents" else None


def model_at(settings: Settings, seed: int, step: int, state: State) -> PublicGoodsModel:
    """Return a model that goes on from a state, and has no record of what came before."""
    model = PublicGoodsModel(rng=seed, **settings.parts())
    simulation = model._simulation
    simulation.state.restore(state)
    simulation.step = step
    mesa_versions.set_clock(model, step)
    model._edited()
    return model


def simulation_of(model: PublicGoodsModel) -> Simulation:
    return model._simulation
