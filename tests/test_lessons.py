"""Each lesson's player against arithmetic, theory or a model written without the library."""

import numpy as np
import pytest
from support import load_lesson, recorded_series

from pgg_abm import PublicGoodsModel, testing

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("reputation", "reputable"),
        ("q_learning", "learner"),
        ("unequal_endowments", "endowed"),
        ("zealots", "zealot"),
        ("branching", "snowdrifter"),
    ],
)
def test_a_lesson_passes_the_contract(file, name):
    load_lesson(file)
    testing.check_player(name, mutation_rate=0.1)


def reputation_in_numpy(seed, steps, size, cost):
    def around(values):
        return np.stack([np.roll(values, by, axis) for axis in (0, 1) for by in (1, -1)])

    rng = np.random.default_rng(seed)
    given, reputation = rng.random((size, size)), np.full((size, size), 0.5)
    for _ in range(steps):
        goods = 1 / (1 + np.exp(2.5 - given - around(given).sum(axis=0)))
        payoff = goods + around(goods).sum(axis=0) - 5 * cost * given
        side = rng.integers(4, size=given.shape)
        rival, theirs, fame = (np.choose(side, around(it)) for it in (payoff, given, reputation))
        adopts = rng.random(given.shape) < fame / (1 + np.exp((payoff - rival) / 0.5))
        error = 0.1 * rng.uniform(-1, 1, given.shape) * abs(given - theirs)
        given = np.where(adopts, np.clip(theirs + error, 0, 1), given)
        reputation += 0.1 * (given - reputation)
    return given.mean()


def test_reputation_ends_where_a_model_in_numpy_does():
    cls, keywords = load_lesson("reputation").Reputable, {"size": 40, "cost": 0.2}
    ours, plain = (
        [
            PublicGoodsModel(agent_class=it, rng=seed, **keywords).run(150).cooperation
            for seed in range(12)
        ]
        for it in (cls, "player")
    )
    theirs = [reputation_in_numpy(seed, 150, **keywords) for seed in range(12)]
    error = np.sqrt((np.var(ours, ddof=1) + np.var(theirs, ddof=1)) / 12)
    assert abs(np.mean(ours) - np.mean(theirs)) < 4 * error < np.mean(ours) - np.mean(plain)


def test_learners_find_the_values_of_bellmans_equation():
    """Without a benefit, giving costs 5 c and the best future is worth 0."""
    cls = load_lesson("q_learning").Learner
    model = PublicGoodsModel(agent_class=cls, benefit=0, cost=1, rate=0.5, size=10, rng=1).run(
        40_000
    )
    np.testing.assert_allclose(
        model.state["value"], np.broadcast_to([0, -5], (10, 10, 2, 2)), atol=1e-6
    )
    level = recorded_series(model)["cooperation"][-10_000:].mean()
    assert level == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 1e6))


def test_endowments_are_what_is_given_and_paid():
    """In a linear game each unit comes back r times over, from each of five groups."""
    cls, game = load_lesson("unequal_endowments").Endowed, {"benefit_function": "linear", "cost": 1}
    model = PublicGoodsModel(agent_class=cls, synergy=4, rng=1, **game).run(5)
    endowments = model.state["endowment"]
    assert set(endowments.flat) == {0.5, 1.5}
    assert endowments.mean() == pytest.approx(1, abs=4 * 0.5 / 100)
    assert model.mean_payoff == pytest.approx(5 * (4 - 1) * (model.strategies * endowments).mean())


def test_voters_follow_the_zealots_share():
    voters = {"benefit": 0, "cost": 0, "imitation_error": 0, "topology": "well-mixed"}
    model = PublicGoodsModel(agent_class=load_lesson("zealots").Zealot, size=30, rng=1, **voters)
    zealous, start = model.state["zealous"], model.strategies
    levels = (
        recorded_series(model.run(21_000))["cooperation"][1001:]
        .to_numpy()
        .reshape(20, -1)
        .mean(axis=1)
    )
    np.testing.assert_array_equal(model.strategies[zealous], start[zealous])
    assert levels.mean() == pytest.approx(
        start[zealous].mean(), abs=4 * levels.std(ddof=1) / 20**0.5
    )


def test_the_population_branches_at_the_singular_strategy():
    """Adaptive dynamics gives s = (4.56 - 6) / (4 (-1.4) - 2 (-1.6)) = 0.6."""
    model = PublicGoodsModel(agent_class="snowdrifter", **load_lesson("branching").SETTINGS)
    rows = recorded_series(model.run(24_000))
    spread = 0.1  # five mutational steps: the two branches have parted
    assert rows["cooperation"][rows["variance"] > spread**2].iloc[0] == pytest.approx(
        0.6, abs=spread / 2
    )
    assert not (abs(model.strategies - 0.5) < 1 / 6).any()  # nobody is left in the middle third
    # Between all and nothing it is a snowdrift game with payoffs 3.44, 1.64, 4.6 and 0.
    levels = rows["cooperation"][-4000:]
    assert levels.mean() == pytest.approx(1.64 / 2.8, abs=4 * levels.std())
