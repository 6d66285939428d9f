"""PublicGoodsModel as a Mesa model: agents, subclasses, stopping, recording and bad input."""

import gc
import os
import signal
import weakref

import mesa
import networkx as nx
import numpy as np
import pytest
from mesa.discrete_space import OrthogonalVonNeumannGrid
from support import CLASSIC, recorded_series

from pgg_abm import InputError, Player, PublicGoodsModel, Sigmoid
from pgg_abm.model.mesa_versions import HAS_EVENTS

pytestmark = pytest.mark.mesa


class Stubborn(Player):
    def imitate(self):
        return self.strategy


def test_agents_are_made_on_first_use_and_share_the_live_state():
    model = PublicGoodsModel(size=5, rng=1).run(3)
    assert isinstance(model, mesa.Model)
    assert isinstance(model.datacollector, mesa.DataCollector)
    assert not model._simulation.population.players
    assert isinstance(model.grid, OrthogonalVonNeumannGrid)
    assert model.grid.torus
    [agent] = model.grid[1, 3].agents
    model.run(3)
    assert (agent.strategy, agent.payoff) == (model.strategies[1, 3], model.payoffs[1, 3])
    model.agents.set("strategy", 0.25)
    assert model.cooperation == model.run(2).cooperation == 0.25
    assert [it.unique_id for it in model.agents] == list(range(1, 26))


def test_a_model_with_agents_can_be_freed():
    model = weakref.ref(PublicGoodsModel(size=3, engine="agents").run(1))
    gc.collect()
    assert model() is None


def test_an_override_is_never_ignored():
    model = PublicGoodsModel(size=4, agent_class=Stubborn, rng=1)
    start = model.strategies
    assert (model.run(3).strategies == start).all()
    with pytest.raises(InputError, match="ignore Stubborn's own imitate"):
        PublicGoodsModel(agent_class=Stubborn, engine="fast")
    with pytest.raises(InputError, match="imitate of Stubborn would be ignored"):
        PublicGoodsModel(
            size=3, agent_class=Stubborn, update_rule="birth-death", schedule="asynchronous"
        ).step()


def test_an_overridden_contribution_is_what_is_paid():
    class Rich(Player):
        def contribute(self):
            return 2 * self.strategy

    assert PublicGoodsModel(**CLASSIC, size=3, initial=0.5, agent_class=Rich).mean_payoff == 5 * (
        4 - 1
    )


def test_agents_that_only_add_state_stay_fast():
    class Zealous(Player):
        def __init__(self, model, cell):
            super().__init__(model, cell)
            self.strategy = 1

    model = PublicGoodsModel(size=3, agent_class=Zealous)
    assert (model.engine, recorded_series(model)["cooperation"].tolist()) == ("fast", [1])


def test_run_calls_a_subclass_step_and_records_what_it_leaves():
    class Taxed(PublicGoodsModel):
        def __init__(self):
            super().__init__(size=3)
            self.strategies = np.ones((3, 3))
            self.datacollector = mesa.DataCollector({"clock": "steps"})

        def step(self):
            super().step()
            self.strategies = self.strategies / 2
            self.datacollector.collect(self)
            self.running = self.steps < 3

    with pytest.warns(UserWarning, match="^Taxed.step reads the model's clock"):
        model = Taxed().run()
    assert model.stop_reason == "stopped"
    assert recorded_series(model)["cooperation"].tolist() == [1, 0.5, 0.25, 0.125]
    assert recorded_series(model)["clock"].tolist() == [0, 1, 2, 3]


def test_a_subclass_may_step_the_agents_itself():
    class ByHand(PublicGoodsModel):
        def step(self):
            self.agents.do("step")
            self.agents.do("advance")

    ours, theirs = (cls(size=4, rng=1).run(5) for cls in (PublicGoodsModel, ByHand))
    assert recorded_series(ours).equals(recorded_series(theirs))


def test_a_subclass_attribute_cannot_hide_a_parameter():
    class Dear(PublicGoodsModel):
        cost = 0.9

    with pytest.raises(InputError, match="own attribute 'cost'"):
        Dear()


def test_parameters_change_while_it_runs():
    model = PublicGoodsModel(size=3, initial=1, steepness=0, threshold=1)
    model.cost = 0.3
    assert model.mean_payoff == pytest.approx(5 * (0.5 - 0.3))
    model.configure(benefit_function="step")
    assert (model.threshold, model.public_good) == (1, 1)
    for name, value in ("cost", -1), ("size", 5):
        with pytest.raises(InputError, match=name):
            setattr(model, name, value)
    assert (model.cost, model.size) == (0.3, 3)


def test_each_way_of_stopping():
    assert PublicGoodsModel(size=5).run(7).stop_reason == "steps"
    capped = PublicGoodsModel(rng=1).run(max_steps=30)
    assert (capped.stop_reason, capped.steps) == ("max_steps", 30)
    fixed = PublicGoodsModel(size=4, imitation_error=0, rng=1).run()
    assert (fixed.stop_reason, fixed.running) == ("fixation", False)
    assert (
        recorded_series(fixed)["variance"].iloc[-2]
        > recorded_series(fixed)["variance"].iloc[-1]
        == 0
    )
    assert (
        PublicGoodsModel(size=20, initial=0, mutation_rate=0.01, rng=1).run().stop_reason
        == "stationary"
    )
    assert capped.run(on_progress=lambda it: setattr(it, "running", False)).stop_reason == "stopped"


def test_the_slow_dip_is_not_taken_for_the_end():
    model = PublicGoodsModel(steepness=5, threshold=1.5, cost=0.6, rng=0).run()
    assert recorded_series(model)["cooperation"].min() < 0.25
    assert model.cooperation == pytest.approx(0.3664, abs=0.01)


def test_the_stopping_step_does_not_depend_on_pauses():
    whole, paused = (PublicGoodsModel(size=30, rng=3) for _ in range(2))
    paused.run(333).step()
    assert whole.run().steps == paused.run().steps == paused.run().steps


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_recording_holds_the_first_and_last_step(engine):
    reporters = {
        "model_reporters": {"top": lambda it: it.strategies.max()},
        "agent_reporters": {"s": "strategy"},
    }
    model = PublicGoodsModel(
        size=4, rng=1, engine=engine, record_every=10, snapshot_every=20, **reporters
    )
    dense = PublicGoodsModel(size=4, rng=1, snapshot_every=1).run(25).snapshots
    model.run(25)
    agents = model.datacollector.get_agent_vars_dataframe()["s"]
    assert (
        recorded_series(model).index.tolist()
        == agents.index.unique("Step").tolist()
        == [0, 10, 20, 25]
    )
    assert list(model.snapshots) == [0, 20, 25]
    for step, row in recorded_series(model).iterrows():
        assert (row["cooperation"], row["top"]) == pytest.approx(
            (dense[step].mean(), dense[step].max())
        )
        assert agents[step].tolist() == dense[step].ravel().tolist()


def test_snapshots_are_copies():
    start = np.random.default_rng(1).random((4, 4))
    model = PublicGoodsModel(initial=start, snapshot_every=5, rng=1)
    kept, seen = start.copy(), model.strategies
    model.run(10)
    assert (start == kept).all()
    assert (seen == kept).all()
    assert (model.snapshots[0] == kept).all()
    with pytest.raises(ValueError, match="read-only"):
        model.strategies[0, 0] = 1


def test_ctrl_c_leaves_the_model_at_a_whole_step():
    class Impatient(Player):
        def advance(self):
            if self.model.steps == 3 and self.unique_id == 5:
                os.kill(os.getpid(), signal.SIGINT)
            super().advance()

    model = PublicGoodsModel(size=4, agent_class=Impatient, rng=1)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        model.run(10)
    signal.signal(signal.SIGINT, before)
    assert model.steps == 3
    assert (model.run(7).strategies == PublicGoodsModel(size=4, rng=1).run(10).strategies).all()


@pytest.mark.skipif(not HAS_EVENTS, reason="events came with Mesa 3.5")
def test_mesa_events_fire_within_run():
    model, seen = PublicGoodsModel(size=4, rng=1).run(10), []

    def note():
        seen.append(model.steps)

    model.schedule_event(note, at=15.5)
    model.run(20).run_for(5)
    assert (seen, model.steps, model.time, recorded_series(model).index[-1]) == ([15], 35, 35, 35)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cost": float("nan")}, "cost=nan .* a number from 0"),
        ({"noise": -1}, "noise=-1 .* from 0"),
        ({"size": 2}, "size=2 .* from 3"),
        ({"size": 10.5}, "size=10.5 .* whole number"),
        ({"size": 10**6}, "size=1000000 .* to 16,000"),
        ({"cost": "0.1"}, "cost='0.1'"),
        ({"initial": 1.5}, "initial=1.5 .* 0 to 1"),
        ({"initial": [[0, 0, 0], [0, 0, 2], [0, 0, 0]]}, r"2.0 at \[1, 2\]"),
        ({"initial": np.zeros((3, 3)), "size": 4}, "shape"),
        ({"initial": "stripes", "stripes": [0, -1]}, "stripes=-1"),
        ({"initial": "missing.csv"}, "missing.csv does not exist"),
        ({"benefit_function": "sigmod"}, "Did you mean 'sigmoid'"),
        ({"schedule": "asyncronous"}, "Did you mean 'asynchronous'"),
        ({"stepness": 2}, "Did you mean 'steepness'"),
        ({"synergy": 2}, "synergy=2 does not apply .* 'linear'"),
        ({"benefit_function": Sigmoid(), "exponent": 1}, "does not apply"),
        ({"update_rule": "birth-death"}, "Use schedule='asynchronous'"),
        ({"topology": "honeycomb", "size": 5}, "even size"),
        ({"topology": nx.DiGraph([(0, 1)])}, "to_undirected"),
        ({"topology": nx.Graph({0: [1], 2: []})}, "node 2 without neighbours"),
        ({"topology": nx.path_graph(3), "size": 5}, "size=5 does not apply"),
        ({"rng": -1}, "seed=-1"),
        ({"rng": 1, "seed": 2}, "Give one"),
        ({"model_reporters": "cooperation"}, "in a list"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        PublicGoodsModel(**keywords)


def test_what_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("pgg_abm.memory._headrooms", lambda: [2**30])
    with pytest.raises(InputError, match="size=9000 .* GiB .* Lower size"):
        PublicGoodsModel(size=9000)
    with pytest.raises(InputError, match="as Mesa agents"):
        PublicGoodsModel(size=1000, engine="agents")
    with pytest.raises(InputError, match="Raise record_every"):
        PublicGoodsModel().run(10**9)
    with pytest.raises(InputError, match="Raise snapshot_every"):
        PublicGoodsModel(snapshot_every=1).run(10**5)


def test_a_recorded_player_keeps_its_old_strategy_and_holds_no_copy_of_the_records():
    """Copies of the records would double the memory with each recorded step."""
    model = PublicGoodsModel(
        size=3, initial=0.25, model_reporters={"first": lambda model: model.agents[0]}
    ).run(2)
    model.agents[0].strategy = 0.75
    recorded = model.datacollector.model_vars["first"][1]
    assert recorded.strategy == 0.25
    assert recorded.model.datacollector is model.datacollector
