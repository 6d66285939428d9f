"""What a user asks of a model either takes effect or is answered."""

import copy
import warnings

import numpy as np
import pytest
from support import SCHEDULES

from pgg_abm import Player, PublicGoodsModel
from pgg_abm.model.mesa_versions import HAS_EVENTS

pytestmark = [pytest.mark.mesa, pytest.mark.filterwarnings("error::UserWarning")]
with_events = pytest.mark.skipif(not HAS_EVENTS, reason="events came with Mesa 3.5")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("synergy", "synergy=9 does not apply to benefit_function='sigmoid'"),
        ("radius", "radius=9 does not apply to update_rule='fermi'"),
        ("stepness", "Did you mean 'steepness'"),
    ],
)
def test_setting_a_parameter_that_the_game_does_not_take_warns(name, message):
    model = PublicGoodsModel(size=3)
    with pytest.warns(UserWarning, match=f"{message}.*the game ignores") as caught:
        setattr(model, name, 9)
    assert (getattr(model, name), caught[0].filename) == (9, __file__)


def test_a_users_own_attributes_are_left_in_peace():
    class Mine(PublicGoodsModel):
        radius = 0

    model, mine = PublicGoodsModel(size=3), Mine(size=3)
    model.label, model.costs, mine.radius, mine.costs = "a", [1], 2, 3
    assert (model.label, model.costs, mine.radius, mine.costs) == ("a", [1], 2, 3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("method", ["reset_rng", "reset_randomizer"])
@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_a_new_seed_gives_that_seeds_stream(method, engine):
    keywords = {"size": 5, "engine": engine, "topology": "well-mixed"}
    model = PublicGoodsModel(rng=1, **keywords)
    assert model.mean_payoff
    expected = PublicGoodsModel(rng=7, initial=model.strategies, **keywords).run(6).strategies
    getattr(model, method)(7)
    model.run(3).save("state.npz")
    assert (PublicGoodsModel.load("state.npz").run(3).strategies == expected).all()


def test_copies_part_ways_when_they_get_generators_of_their_own():
    model = PublicGoodsModel(size=5, rng=1).run(3)
    branches = [copy.deepcopy(model) for _ in range(3)]
    for branch, seed in zip(branches, (1, 1, 2), strict=True):
        branch.reset_rng(np.random.default_rng(seed))
    one, same, other = (branch.run(3).cooperation for branch in branches)
    assert one == same != other
    assert branches[0].rng.random() == np.random.default_rng(1).random()


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    "keywords", [{"mutation_rate": 1}, {"update_rule": "myopic", "noise": 1e9, "radius": 0.01}]
)
def test_a_second_step_of_a_player_has_fresh_numbers(schedule, keywords):
    pairs = []

    class Twice(Player):
        def step(self):
            super().step()
            first = self._next_strategy
            super().step()
            if first != self.strategy:
                pairs.append((first, self._next_strategy))

    PublicGoodsModel(
        size=5, initial=0.5, agent_class=Twice, schedule=schedule, rng=1, **keywords
    ).run(2)
    assert pairs
    assert all(first != second for first, second in pairs)


@pytest.mark.parametrize("order", ["by hand, twice", "by hand first", "by hand last"])
def test_no_round_of_updates_repeats_anothers_numbers(order):
    class Rounds(PublicGoodsModel):
        def step(self):
            for turn in range(2):
                if (order, turn) in (("by hand first", 1), ("by hand last", 0)):
                    super().step()
                else:
                    self.agents.do("step").do("advance")
                seen.append(self.strategies.tobytes())

    histories = []
    for engine in ("fast", "agents"):
        seen = []
        # Every update is then a mutation, so a round's strategies are its random numbers.
        Rounds(size=4, mutation_rate=1, rng=1, engine=engine).run(2).save(f"{engine}.npz")
        with warnings.catch_warnings(action="ignore"):  # `seen` has grown since
            Rounds.load(f"{engine}.npz").run(2)
        assert len(set(seen)) == 8
        histories.append(seen)
    assert histories[0] == histories[1]


def test_asking_what_a_player_would_do_leaves_the_run_as_it_was():
    reporters = {"next": lambda player: player.imitate()}
    watched = PublicGoodsModel(size=4, rng=1, engine="agents", agent_reporters=reporters).run(4)
    assert (watched.strategies == PublicGoodsModel(size=4, rng=1).run(4).strategies).all()


@with_events
@pytest.mark.parametrize(("time", "steps"), [(3, 10), (2.5, 10), (3, None)])
@pytest.mark.parametrize("initial", ["uniform", 0.5])
def test_an_event_can_stop_a_run(time, steps, initial):
    def stop():
        model.running = False
        model.cost = 0.2

    model = PublicGoodsModel(size=9, initial=initial, rng=1)
    model.schedule_event(stop, at=time)
    assert (model.run(steps).steps, model.stop_reason, model.running) == (3, "stopped", False)


@with_events
def test_a_run_waits_for_an_event():
    def raise_cost():
        model.cost = 0.9

    model, by_hand = (PublicGoodsModel(size=20, steepness=3, rng=1) for _ in range(2))
    assert copy.deepcopy(model).run().steps < 20_000
    model.schedule_event(raise_cost, at=20_000)
    by_hand.run(20_000).cost = 0.9
    assert (model.run().steps, model.cooperation) == (by_hand.run().steps, by_hand.cooperation)


@with_events
def test_a_loop_of_steps_waits_for_an_event_at_fixation():
    def invade():
        model.strategies = np.eye(4)

    model = PublicGoodsModel(size=4, initial=0.0, rng=1)
    model.schedule_event(invade, at=5)
    while model.running and model.steps < 5:
        model.step()
    assert model.cooperation == 0.25


@with_events
def test_events_that_a_run_or_a_checkpoint_leaves_behind_are_named():
    from mesa.time import Schedule

    def note():
        seen.append(model.steps)

    model, seen = PublicGoodsModel(size=4, initial=0.5, rng=1), []
    model.schedule_recurring(note, Schedule(interval=70))
    with pytest.warns(UserWarning, match="at step 70, before an event that is due at time 140"):
        model.run()
    assert seen == [70]
    with pytest.warns(UserWarning, match="events are not saved"):
        model.save("state.npz")
