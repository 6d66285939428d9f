"""PublicGoodsModel: how one is made, configured, saved and loaded. Its bases do the rest."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

from pgg_abm.engines.data.measures import measure_names
from pgg_abm.engines.model_simulation import ModelSimulation
from pgg_abm.engines.python.building import built
from pgg_abm.engines.simulation import Simulation, TakeSteps
from pgg_abm.errors import InputError, KeywordError, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.config.changes import changed
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.config.declarations import EXECUTION
from pgg_abm.game.config.families import FAMILIES, class_of
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.run_options import (
    make_seed,
)
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.games import Game
from pgg_abm.game.measures import Measure
from pgg_abm.game.model_specs import PlainModelSpec
from pgg_abm.game.player_specs import DefaultSpec
from pgg_abm.legacy.keywords import LATER_KEYWORDS, LATER_NAMES
from pgg_abm.model import checkpoints, mesa_versions
from pgg_abm.model.keyword_help import with_keyword_help
from pgg_abm.model.model_classes import (
    check_model_class,
    class_asked_for,
    register_model_class,
)
from pgg_abm.model.model_context import ModelContext
from pgg_abm.model.own_attributes import refuse_shadows, warn_if_mistaken, yielding_names
from pgg_abm.model.planned import PLAN, Planned
from pgg_abm.model.recorder import Recorder
from pgg_abm.model.saved_models import Parts
from pgg_abm.model.state_view import StateView
from pgg_abm.model.stepping import SteppingModel
from pgg_abm.players.opting_in import has_opted_in, how_to_opt_in, take_assignments
from pgg_abm.players.overrides import class_of_players, overrides, rests_when_uniform
from pgg_abm.players.player import Player
from pgg_abm.spelling import spelled

_SET_IN_EACH_STEP = frozenset(("steps", "time", "_time", "running", "stop_reason", "_in_run"))


@with_keyword_help
class PublicGoodsModel(SteppingModel):
    """The spatial public goods game, as a Mesa model.

    With no keywords it is the game of Chen, Szolnoki, Perc and Wang (2012). Each keyword is also
    an attribute, and the game's parameters can be set between steps, as in `model.cost = 0.2`.
    The parameters of your own classes are keywords too.

    A subclass with a name, or with a field from `parameter` or `state`, is a *model class*. Its
    `step` may call `self.agents.do` and `self.agents.shuffle_do`, which are compiled, and sweeps
    and commands take its name as `model_class`.

    Example:
        >>> import pgg_abm as pgg
        >>> model = pgg.PublicGoodsModel(size=20, cost=0.2, rng=1).run(100)
        >>> model.steps, model.strategies.shape
        (100, (20, 20))

    Args:
        rng: The seed, as a whole number or a NumPy generator. If it is left out, a seed is drawn
            and kept in `seed`.
        model_reporters: Further columns for the collector, as in Mesa's `DataCollector`.
        agent_reporters: What the collector records of each player, as in `DataCollector`.

    Attributes:
        state: The players' state by its name. `model.state["wealth"]` is a copy that is shaped
            like `strategies`; assign to it to change all players. Its mean is `mean_wealth`.
        shares: In a game with named strategies, the share of each by its name. The share of
            loners is also `share_loner`, and so on.
        population: With mobile players, the number of those who are alive.
        steps: The number of steps taken so far.
        stop_reason: Why the last `run` ended, or None.
        running: Set this to False in your own code to stop a run.
    """

    __spec_class__: Any = PlainModelSpec

    def __init_subclass__(cls, **kwargs: Any) -> None:
        name = ""
        try:  # A base class of the user's that accepts `name=` keeps it for itself.
            super().__init_subclass__(**kwargs)
        except TypeError:
            if "name" not in kwargs:
                raise
            name = kwargs.pop("name")
            super().__init_subclass__(**kwargs)
        register_model_class(cls, PublicGoodsModel, name)

    @classmethod
    def __assignments__(cls) -> list[tuple[str, object]]:
        """The class's spec calls this, since `game` cannot import `players`."""
        return take_assignments(cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        """Make a model of the class that `model_class` names, if that is given."""
        chosen = (
            class_asked_for(kwargs) if cls is PublicGoodsModel and "model_class" in kwargs else None
        )
        if (new := super().__new__) is object.__new__:
            return new(chosen or cls)
        return new(chosen or cls, *args, **kwargs)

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
        planned = self.__dict__.pop(PLAN, None)
        users_attributes = set(vars(self))
        # Mesa 3.5's batch_run would prefer `seed` to `rng` if the signature named it.
        if (seed := kwargs.pop("seed", None)) is not None and rng is not None:
            raise KeywordError(
                f"seed={show(seed)} and rng={show(rng)} both set the seed. Give one of them."
            )
        scenario = kwargs.pop("scenario", None)  # Mesa 3.5's SolaraViz always passes one
        if seed is None:
            seed = getattr(scenario, "rng", None) if rng is None else rng
        given = {} if agent_class is Player else {"agent_class": agent_class}
        own = {"model_class": self.__spec_class__} if has_opted_in(type(self)) else {}
        if planned:
            planned.refuse_others(kwargs | given)
            settings, seed = planned.settings, planned.seed
        elif saved:
            settings, seed = saved.settings_with(given | own), saved.seed
        else:
            settings, seed = resolve(own | kwargs | given), make_seed(seed)
        _check_class(type(self), settings)
        refuse_shadows(self, settings)
        super().__init__(rng=seed)
        if scenario is not None:
            self.scenario = scenario
        in_python, structure = _needs_python(type(self), settings), saved and saved.structure()
        kind = ModelSimulation if settings.has_model_class else Simulation
        simulation = kind(settings, seed, self, in_python=in_python, structure=structure)
        if isinstance(simulation, ModelSimulation):
            simulation.awaits_event = partial(mesa_versions.awaits_event, self)
        has_our_step = type(self).step is PublicGoodsModel.step
        simulation.rests_when_uniform &= has_our_step and rests_when_uniform(DefaultSpec())
        self._simulation = simulation
        self._measure_names = measure_names(settings)
        self._recorder = Recorder(self, simulation, model_reporters, agent_reporters)
        self._snapshots = {}
        self._own_step = vars(self)["_user_step"]
        self._user_step = self._whole_step
        self._called_off = False
        self._in_run = False
        self._clock_checked_for = None
        self.stop_reason = None
        self._own_attributes = set(vars(self)) - users_attributes | {
            "_own_attributes",
            "_agents_made",
        }
        spec = settings.agent_class
        if self.engine == "agents" or not (spec.definition.is_default or spec.definition.opted_in):
            built(simulation.population)
        if not saved:
            simulation.start()

    @property
    def parameters(self) -> dict[str, Any]:
        """A dict of the keywords that would make a new model with the present settings."""
        return self._simulation.settings.keywords()

    def configure(self, **changes: object) -> None:
        """Change several parameters of the game at once, from the next step on.

        Args:
            **changes: Keywords of the model with their new values. Those that define the
                population, such as `size` and `topology`, cannot change.

        Raises:
            InputError: A value is not allowed. The model is then as it was.
        """
        before = self._simulation.settings
        others = changes.keys() - before.numbers.keys()
        if others and (refused := others & before.structural()):
            raise InputError(f"{min(refused)} cannot change once a model exists. Make a new model.")
        settings = changed(before, changes)
        if others:
            refuse_shadows(self, settings)
        self._simulation.reconfigure(settings)
        self._edited()

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a checkpoint, from which `load` continues the run exactly.

        The file is written whole or not at all.

        Args:
            path: The file to write, such as "state.npz".
            overwrite: Whether to replace a file that exists.
        """
        with self._recorder.lock:
            checkpoints.save(self._parts(), path, overwrite)

    @classmethod
    def load(cls, path: PathLike, **kwargs: Any) -> Self:
        """Make a model from a checkpoint that `save` wrote.

        A checkpoint holds no code, so define or import your own classes first.

        Args:
            path: The checkpoint's file.
            **kwargs: What the file cannot hold: classes without a name, reporters that are
                functions, and the arguments that your subclass's `__init__` requires. `engine`
                and `threads` may differ from those that were saved.

        Returns:
            The model at the step at which it was saved. If it was of a class with a name, it is of
            that class again.

        Example:
            >>> import pgg_abm as pgg
            >>> pgg.PublicGoodsModel(size=20, rng=1).run(10).save("state.npz")
            >>> pgg.PublicGoodsModel.load("state.npz").run(5).steps
            15
        """
        # `agent_class` stays among the keywords, so that it reaches `__init__`.
        changeable = {"engine", "threads", *FAMILIES} - {
            "agent_class",
            "learning_topology",
            "model_class",
        }
        if _are_measures(kwargs.get("measures")):
            changeable.add("measures")
        if not issubclass(class_of(kwargs.get("game")), Game):  # it may be a plug-in's field
            changeable.remove("game")
        changes = {name: kwargs.pop(name) for name in changeable & kwargs.keys()}
        saved = checkpoints.Checkpoint(path, cls, changes)
        model = saved.model_class.__new__(saved.model_class)
        model.__dict__["_checkpoint"] = saved
        unsaid = LATER_KEYWORDS if cls is PublicGoodsModel else ()
        if fixed := kwargs.keys() & {"rng", "seed", *saved.keywords, *unsaid} - {"agent_class"}:
            is_for_good = fixed & {"rng", "seed", *EXECUTION, *LATER_NAMES}
            fix = "Leave it out." if is_for_good else "Load first, and then call configure."
            raise KeywordError(f"{min(fixed)} comes from the checkpoint. {fix}")
        model.__init__(**kwargs)
        saved.restore(model._parts())
        return model

    def __getattr__(self, name: str) -> Any:
        """Give the keywords, measures, `shares` and `state`, unless a subclass has those names."""
        if self._has_keyword(name):
            return self._keyword(name)
        if name in vars(self).get("_measure_names", ()):
            if name == POPULATION and self._simulation.structure.is_mobile:
                return self._simulation.living
            return self._simulation.measures[self._measure_names.index(name)]
        if "_recorder" in vars(self) and name in self._recorder.further:
            return self._recorder.value_of(name)
        simulation = vars(self).get("_simulation")
        if (
            name == "shares"
            and simulation
            and (space := simulation.settings.strategy_space).is_named
        ):
            return dict(
                zip(space.names, simulation.measures[simulation.measure_row.shares], strict=True)
            )
        if name == "state" and simulation and simulation.opted_in:
            return StateView(self._simulation, self._edited)
        return object.__getattribute__(self, name)  # to raise the error that Python had

    def __setattr__(self, name: str, value: object) -> None:
        if name in _SET_IN_EACH_STEP:
            super().__setattr__(name, value)
            return
        if self._has_keyword(name) and not self._may_own(name):
            self.configure(**{name: value})
            return
        is_measure = name in vars(self).get("_measure_names", ())
        if name in vars(type(self)).get("__declared__", ()):
            self.__context__  # noqa: B018  # It refuses a model that has not been set up.
        elif is_measure and (
            self._simulation.settings.has_model_class or self._simulation.settings.is_mobile
        ):
            raise InputError(
                f"{type(self).__name__} cannot assign to {name}, which is worked out from the "
                "state and recorded. Choose another name."
            )
        elif name[:1] != "_" and name not in vars(self) and "_own_attributes" in vars(self):
            is_subclass = type(self) is not PublicGoodsModel
            warn_if_mistaken(self, self._simulation.settings, name, value, is_subclass)
        super().__setattr__(name, value)

    @property
    def __context__(self) -> ModelContext:
        """The declared fields of a subclass are read and written through this."""
        if not isinstance(simulation := vars(self).get("_simulation"), ModelSimulation):
            raise InputError(
                f"The fields of {type(self).__name__} do not exist yet. In its __init__, call "
                "super().__init__(**keywords) first."
            )
        return ModelContext(simulation, self._edited)

    def _has_keyword(self, name: str) -> bool:
        return "_simulation" in vars(self) and name in self._simulation.settings.keyword_names

    def _keyword(self, name: str) -> Any:
        simulation = self._simulation
        if name == "engine":
            if self._simulation.opted_in:
                simulation.engine  # noqa: B018  # only compiling tells
            return "agents" if simulation.in_python else "fast"
        if name == "agent_class":
            return class_of_players(simulation.settings.agent_class)
        settings = simulation.settings
        if name == "model_class" and settings.has_model_class:
            return type(self)
        if name in settings.numbers:
            return settings.values_of_numbers[name]
        return (settings.keywords() | settings.components())[name]

    def _may_own(self, name: str) -> bool:
        is_subclass = type(self) is not PublicGoodsModel
        return (
            is_subclass
            and name in LATER_NAMES
            and name in yielding_names(self._simulation.settings)
        )

    def _parts(self) -> Parts:
        return Parts(self, self._simulation, self._snapshots, self._own_attributes)


def _check_class(cls: type[PublicGoodsModel], settings: Settings) -> None:
    """Refuse a `model_class` that is not the model's own, and check one that is."""
    if settings.model_class.definition.cls is not (cls if has_opted_in(cls) else None):
        name = type(settings.model_class).name or type(settings.model_class).__name__
        raise InputError(
            f"{cls.__name__} cannot be a model with {spelled('model_class', name)}. Give that "
            "keyword to PublicGoodsModel, or leave it out."
        )
    if settings.has_model_class:
        check_model_class(cls, measure_names(settings))


def _needs_python(model_class: type[PublicGoodsModel], settings: Settings) -> bool:
    """Say whether it is clear without compiling that the players must run in Python."""
    cls = class_of_players(settings.agent_class)
    if not settings.agent_class.definition.opted_in:
        own_members, fix = overrides(cls), how_to_opt_in(cls)
    elif model_class.cooperation is not PublicGoodsModel.cooperation:
        own_members, cls = ["cooperation"], model_class
        fix = "Compiled players would read the built-in measure, so give yours another name."
    else:  # the cache of compiled code would not see a patch on Player itself
        own_members, cls = overrides(Player), Player
        fix = "To stay compiled, override it in a subclass."
    if settings.engine == "fast" and own_members:
        raise InputError(
            f"{spelled('engine', 'fast')} would ignore {cls.__name__}'s own "
            f"{', '.join(own_members)}. Use {spelled('engine', 'agents')}, or leave "
            f"{spelled('engine')} out. {fix}"
        )
    return settings.engine == "agents" or bool(own_members)


def _are_measures(value: object) -> bool:
    """Tell ours from the value of a plug-in's field, or of a subclass's own argument."""
    listed = value if isinstance(value, list | tuple) else [value]
    return any(issubclass(class_of(item), Measure) for item in listed)


def new_model(settings: Settings, seed: int) -> PublicGoodsModel:
    """Return the model of some settings, which is of their model class if they have one."""
    if settings.has_model_class:
        return Planned(settings, seed).new_model()
    return PublicGoodsModel(rng=seed, **settings.parts())


def run_in_a_model(settings: Settings, seed: int) -> tuple[Simulation, TakeSteps | None]:
    """Do as `start_run`, for players who need a Mesa model, or for a model class."""
    model = new_model(settings, seed)
    if settings.has_model_class:  # Its simulation takes each step through the model.
        return model._simulation, None
    return model._simulation, model._take if model.engine == "agents" else None


def take_one_step(model: PublicGoodsModel) -> bool:
    """Take a step as `run` would, and say whether users' code has then ended the run."""
    model._called_off = False
    model._take(1, False)
    return model._called_off


def first_keywords(model: PublicGoodsModel) -> dict[str, Any]:
    """Return the keywords that name a run. For a model class, they are those of its start."""
    simulation = model._simulation
    if not isinstance(simulation, ModelSimulation):
        return model.parameters
    fixed = simulation.settings.structural()
    present = {name: value for name, value in model.parameters.items() if name in fixed}
    return present | simulation.first_keywords


def parts_of(model: PublicGoodsModel) -> Parts:
    """Return what a checkpoint saves of a model."""
    return model._parts()


def is_stop_requested(model: PublicGoodsModel) -> bool:
    """Say whether users' code has ended the present `run`, which may not have returned yet."""
    return model._called_off


def simulation_of(model: PublicGoodsModel) -> Simulation:
    """Return what does a model's work. It is no attribute, since users may own any public name."""
    return model._simulation
