"""The part of `PublicGoodsModel` that shows a simulation's state, and lets users edit it."""

from copy import deepcopy
from typing import Any

import mesa
from numpy.typing import ArrayLike

from pgg_abm.engines.data import occupancy
from pgg_abm.engines.data.measures import Basic
from pgg_abm.engines.model_simulation import ModelSimulation
from pgg_abm.engines.python.building import admit, built
from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.config.run_options import SEED_BITS, make_seed
from pgg_abm.game.initial import check_fit
from pgg_abm.game.numerics import Floats
from pgg_abm.game.strategies import full_array
from pgg_abm.memory import require_memory
from pgg_abm.model import mesa_versions
from pgg_abm.model.agent_sets import Agents
from pgg_abm.model.recorder import Recorder
from pgg_abm.players.opting_in import CONTEXT
from pgg_abm.players.player import Player
from pgg_abm.spelling import spelled


def _measure(measure: Basic, doc: str) -> Any:
    return property(lambda model: model._simulation.measures[measure], doc=doc)


def _from_mesa(model: "ModelState", name: str) -> Any:
    """Return one of Mesa's properties that lists agents, once those have been made."""
    built(model._simulation.population)
    return getattr(mesa.Model, name).fget(model)


class ModelState(mesa.Model):
    """Mesa's agents and grid are made when they are first asked for, since most runs need none."""

    _simulation: Simulation
    _recorder: Recorder
    _snapshots: dict[int, Floats]
    _in_run: bool
    stop_reason: str | None
    steps: int
    cooperation = property(lambda model: model._simulation.cooperation, doc="The mean strategy.")
    variance = _measure(Basic.VARIANCE, "The variance of the strategies.")
    public_good = _measure(Basic.PUBLIC_GOOD, "The mean of B over all groups.")
    mean_payoff = _measure(Basic.MEAN_PAYOFF, "The mean payoff.")
    agent_types = property(
        lambda model: _from_mesa(model, "agent_types"), doc="The classes of the agents."
    )

    @property
    def agents(self) -> Any:
        """Mesa's AgentSet of all agents. In a model class, `do` and `shuffle_do` compile."""
        if isinstance(self._simulation, ModelSimulation):
            return Agents(self, self._simulation)
        return _from_mesa(self, "agents")

    @agents.setter
    def agents(self, agents: object) -> None:
        mesa.Model.agents.fset(self, agents)  # Mesa refuses this.

    @property
    def agents_by_type(self) -> Any:
        """A dict with an AgentSet for each class of agents."""
        if not isinstance(simulation := self._simulation, ModelSimulation):
            return _from_mesa(self, "agents_by_type")
        if self.agents.are_just_the_players:
            return {simulation.population.agent_class: self.agents}
        by_type = _from_mesa(self, "agents_by_type")
        return {cls: Agents(self, simulation, agents) for cls, agents in by_type.items()}

    @property
    def seed(self) -> int:
        """The number that repeats this run when it is given as `rng`."""
        return self._simulation.seed

    @property
    def strategies(self) -> Floats:
        """A read-only copy of the strategies. Assign an array to change them."""
        return self._simulation.shaped_strategies()

    @strategies.setter
    def strategies(self, values: ArrayLike) -> None:
        simulation, structure = self._simulation, self._simulation.structure
        rows, shape = simulation.rows_of_living, structure.shape
        # What stands at an empty site plays no part.
        if structure.sites is not None or structure.is_mobile:
            check_fit(given := full_array(values, "strategies"), shape, "strategies")
            values, shape = structure.gathered(given.reshape(shape))[rows], (simulation.living,)
        if simulation.living:
            strategies = simulation.settings.strategy_space.checked_array(values, "strategies")
            check_fit(strategies, shape, "strategies")
            simulation.strategies[rows] = strategies.ravel()
        self._edited()

    @property
    def public_goods(self) -> Floats:
        """A read-only array of the public good B of the group around each player.

        On a hypergraph it has an entry for each group, in the order in which they were given.
        """
        goods, simulation = self._simulation.outcomes()[0], self._simulation
        if simulation.structure.playing.has_centres:
            return simulation.shaped(goods)
        goods.flags.writeable = False
        return goods

    @property
    def payoffs(self) -> Floats:
        """A read-only array of what each player earns with the present strategies."""
        return self._simulation.shaped(self._simulation.outcomes()[1])

    @property
    def snapshots(self) -> dict[int, Floats]:
        """Copies of the strategies by step: those that were stored, and the present ones."""
        return {**self._snapshots, self._simulation.step: self.strategies}

    @property
    def grid(self) -> Any:
        """Mesa's discrete space, with a cell for each site. Its `G` has the present links."""
        return built(self._simulation.population).grid

    @property
    def datacollector(self) -> Recorder:
        """Mesa's DataCollector. One that you assign to it adds its reporters to ours."""
        return self._recorder

    @datacollector.setter
    def datacollector(self, collector: mesa.DataCollector) -> None:
        self._recorder.adopt(collector)

    def snapshot(self) -> None:
        """Store a copy of the present strategies in `snapshots`."""
        size = 8 * self._simulation.settings.topology.players
        if size * (len(self._snapshots) + 1) > 2**28:
            require_memory(size + 2**27, "Another snapshot", f"Raise {spelled('snapshot_every')}.")
        self._snapshots[self._simulation.step] = self.strategies

    def reset_rng(self, rng: Any = None) -> None:
        """Use the random numbers of another seed from the present step on.

        Args:
            rng: The new seed, both of the game and of Mesa's `model.rng`.
        """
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
        """Mesa calls this for each new agent."""
        if isinstance(agent, Player):
            if CONTEXT not in vars(agent):
                admit(self._simulation.population, agent)
        elif "_simulation" in vars(self) and self._simulation.opted_in:
            # Such players count on having the first numbers.
            built(self._simulation.population)
        mesa_versions.number_agent(self, agent)
        super().register_agent(agent)
        is_mobile = "_simulation" in vars(self) and self._simulation.structure.is_mobile
        if is_mobile and not isinstance(agent, Player):  # Players get their ids as they are placed.
            agent.unique_id = occupancy.new_id(self._simulation.columns)

    def _reseed(self, seed: int) -> None:
        if seed != self.seed:
            self._simulation.reseed(seed)
            self._edited()

    def _edited(self) -> None:
        self._simulation.edited()
        if self.stop_reason is not None and not (self._simulation.stepping or self._in_run):
            self.stop_reason, self.running = None, True
