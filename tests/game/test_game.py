"""Payoffs, updates and topologies against what can be worked out by hand."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import CLASSIC, ENGINES, SCHEDULES

from pgg_abm import PublicGoodsModel

pytestmark = pytest.mark.mesa
LATTICES = {"square": 4, "moore": 8, "triangular": 6, "honeycomb": 3}
states = arrays(float, (6, 6), elements=st.floats(0, 1))


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("engine", ENGINES)
def test_payoffs_around_one_cooperator(engine, schedule):
    start = np.zeros((5, 5))
    start[2, 2] = 1
    model = PublicGoodsModel(
        **CLASSIC, synergy=2.5, initial=start, engine=engine, schedule=schedule
    )
    # Each group shared with the cooperator pays 2.5 / 5; it pays 1 into each of its own five.
    expected = [
        [0, 0, 0.5, 0, 0],
        [0, 1, 1, 1, 0],
        [0.5, 1, -2.5, 1, 0.5],
        [0, 1, 1, 1, 0],
        [0, 0, 0.5, 0, 0],
    ]
    np.testing.assert_allclose(model.payoffs, expected, atol=1e-15)
    measures = (model.cooperation, model.variance, model.public_good, model.mean_payoff)
    assert measures == pytest.approx((1 / 25, 24 / 625, 0.1, 7.5 / 25))


@pytest.mark.parametrize("engine", ENGINES)
def test_sigmoid_payoffs_across_the_boundary(engine):
    model = PublicGoodsModel(
        initial=[[1, 0, 0]] * 3,
        steepness=np.log(3),
        threshold=2,
        benefit=2,
        cost=0.3,
        engine=engine,
    )
    # Totals are 3 in the first column and 1 in the others, so B is 3/4 and 1/4.
    first, others = 2 * (3 * 0.75 + 2 * 0.25) - 5 * 0.3, 2 * (0.75 + 4 * 0.25)
    np.testing.assert_allclose(model.payoffs, [[first, others, others]] * 3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("mode", "expected"), [("accumulated", [3, 3, 3, 3]), ("averaged", [0.75, 1.5, 1.5, 1.5])]
)
def test_each_group_of_a_star_has_its_own_size(engine, mode, expected):
    # The hub's unit makes 4/4 in its own group and 4/2 in each leaf's, and it pays 4.
    model = PublicGoodsModel(
        **CLASSIC, topology=nx.star_graph(3), initial=[1, 0, 0, 0], payoff_mode=mode, engine=engine
    )
    assert model.public_goods.tolist() == [1, 2, 2, 2]
    assert model.payoffs.tolist() == expected


@pytest.mark.parametrize(
    ("name", "degree", "triangles"),
    [("square", 4, 0), ("moore", 8, 12), ("triangular", 6, 6), ("honeycomb", 3, 0)],
)
def test_lattices_have_the_right_shape_in_the_game_and_in_the_grid(name, degree, triangles):
    model = PublicGoodsModel(topology=name, size=8)
    graph = nx.DiGraph((agent, other) for agent in model.agents for other in agent.neighbours)
    assert nx.reciprocity(graph) == 1
    assert {it for _, it in graph.out_degree} == {degree}
    assert set(nx.triangles(graph.to_undirected()).values()) == {triangles}
    assert nx.girth(graph.to_undirected()) == {4: 4, 3: 6}.get(degree, 3)
    assert all(
        set(agent.cell.neighborhood.agents) == set(agent.neighbours) for agent in model.agents
    )


def test_well_mixed_groups_change_every_step():
    model = PublicGoodsModel(topology="well-mixed", size=10, group_size=4, rng=1)
    before = [set(agent.neighbours) for agent in model.agents]
    model.step()
    assert {len(group) for group in before} == {3}
    assert not any(
        set(agent.neighbours) == group for agent, group in zip(model.agents, before, strict=True)
    )


def test_one_neutral_step_copies_half_with_the_stated_error():
    board = np.indices((200, 200)).sum(axis=0) % 2
    start = np.where(board, 0.7, 0.3)
    after = (
        PublicGoodsModel(initial=start, noise=np.inf, imitation_error=0.5, rng=1).run(1).strategies
    )
    copied = after != start
    assert copied.mean() == pytest.approx(0.5, abs=4 * 0.5 / 200)
    jitter = (after - (1 - start))[copied] / (0.5 * 0.4)  # uniform in [-1, 1]
    assert 0.99 < np.abs(jitter).max() <= 1
    assert jitter.mean() == pytest.approx(0, abs=4 * np.sqrt(1 / 3 / jitter.size))
    assert jitter.var() == pytest.approx(1 / 3, abs=4 * np.sqrt(4 / 45 / jitter.size))


def test_an_asynchronous_step_draws_players_with_replacement():
    keywords = {"size": 200, "initial": 0.5, "mutation_rate": 1, "schedule": "asynchronous"}
    missed = (PublicGoodsModel(**keywords, rng=1).run(1).strategies == 0.5).mean()
    assert missed == pytest.approx(1 / np.e, abs=4 * 0.5 / 200)


@pytest.mark.parametrize(("mutation", "deviation"), [("uniform", 12**-0.5), ("gaussian", 0.05)])
def test_mutation_has_the_stated_rate_and_spread(mutation, deviation):
    after = (
        PublicGoodsModel(size=200, initial=0.5, mutation_rate=0.25, mutation=mutation, rng=1)
        .run(1)
        .strategies
    )
    mutants = after[after != 0.5]
    assert mutants.size / after.size == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75) / 200)
    assert mutants.std() == pytest.approx(deviation, rel=4 / np.sqrt(2 * mutants.size))


@pytest.mark.parametrize(("synergy", "level"), [(4, 0), (6, 1)])
def test_myopic_players_give_all_or_nothing_as_their_own_return_says(synergy, level):
    keywords = {"benefit_function": "linear", "cost": 1, "update_rule": "myopic", "noise": 0}
    assert (
        PublicGoodsModel(**keywords, synergy=synergy, size=8, rng=1).run(200).cooperation == level
    )


@given(states, st.sampled_from(list(LATTICES)), st.integers(0, 2), st.integers(0, 2))
def test_payoffs_move_with_a_translation(state, topology, down, right):
    shift = (2 * down + right % 2, right) if topology == "honeycomb" else (down, right)
    here, there = (
        PublicGoodsModel(initial=it, topology=topology).payoffs
        for it in (state, np.roll(state, shift, (0, 1)))
    )
    np.testing.assert_allclose(np.roll(here, shift, (0, 1)), there, atol=1e-14)


@given(states, st.sampled_from(SCHEDULES), st.floats(0, 5), st.floats(0, 1e6), st.floats(0, 10))
def test_strategies_stay_in_bounds(state, schedule, error, steepness, noise):
    keywords = {
        "schedule": schedule,
        "imitation_error": error,
        "steepness": steepness,
        "noise": noise,
    }
    strategies = PublicGoodsModel(initial=state, rng=1, **keywords).run(10).strategies
    assert 0 <= strategies.min() <= strategies.max() <= 1


@given(st.floats(0, 1), st.sampled_from(SCHEDULES), st.sampled_from([*LATTICES, "well-mixed"]))
def test_a_uniform_state_stays_put(level, schedule, topology):
    model = PublicGoodsModel(
        size=4, initial=level, schedule=schedule, topology=topology, rng=1
    ).run(5)
    assert (model.strategies == level).all()
    assert (model.cooperation, model.variance) == (level, 0)


@given(states, st.sampled_from(SCHEDULES))
def test_exact_imitation_makes_no_new_strategy(state, schedule):
    model = PublicGoodsModel(initial=state, imitation_error=0, schedule=schedule, rng=1).run(10)
    assert np.isin(model.strategies, state).all()


def test_initial_states():
    stripes = PublicGoodsModel(size=6, initial="stripes", stripes=[0.2, 1, 0]).strategies
    assert stripes.tolist() == [[0.2, 0.2, 1, 1, 0, 0]] * 6
    binary = PublicGoodsModel(initial="binary", cooperators=0.2, rng=1)
    assert set(binary.strategies.flat) == {0, 1}
    assert binary.cooperation == pytest.approx(0.2, abs=4 * 0.4 / 100)
    assert PublicGoodsModel(rng=1).cooperation == pytest.approx(0.5, abs=4 * 12**-0.5 / 100)
