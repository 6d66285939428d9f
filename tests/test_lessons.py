"""Each lesson's class against arithmetic, theory or a model written without the library."""

import random

import numpy as np
import pytest
from support import load_lesson, recorded_series

from pgg_abm import PublicGoodsModel, testing

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")


def error_of_difference(one, other):
    """Return the standard error of the difference between the means of two samples of one size."""
    return np.sqrt((np.var(one, ddof=1) + np.var(other, ddof=1)) / len(one))


def is_clearly_above(higher, lower):
    return np.mean(higher) - np.mean(lower) > 4 * error_of_difference(higher, lower)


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
    error = error_of_difference(ours, theirs)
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


def test_feedback_oscillates_when_well_mixed_and_dies_down_on_the_lattice():
    """The environment stays bounded only if half of the players give on average."""
    lesson = load_lesson("environmental_feedback")
    for seed in range(3):
        models = (
            lesson.Feedback(**lesson.SETTINGS | {"topology": topology, "rng": seed}).run(800)
            for topology in ("well-mixed", "square")
        )
        mixed, square = (recorded_series(model)["cooperation"][400:] for model in models)
        assert np.ptp(mixed) > 0.8 > 0.2 > np.ptp(square)
        assert square.mean() == pytest.approx(0.5, abs=0.005)


def test_the_pasture_follows_plain_numpy_and_diffusion_makes_it_poorer():
    lesson = load_lesson("harvest")
    model, food = lesson.Pasture(diffusion=0.3, **lesson.SETTINGS), np.ones((50, 50))
    for _ in range(20):
        left = food * model.strategies
        grown = left * (2 - left)
        food = (
            0.7 * grown
            + 0.3 * sum(np.roll(grown, by, axis) for axis in (0, 1) for by in (1, -1)) / 4
        )
        np.testing.assert_allclose(model.run(1).food, food, rtol=1e-11, atol=1e-15)
    still, quick = (
        [
            lesson.Pasture(**lesson.SETTINGS | {"diffusion": it, "rng": seed}).run(500).mean_food
            for seed in range(4)
        ]
        for it in (0, 0.4)
    )
    assert is_clearly_above(still, quick)


def share_without_coins_in_python(seed, steps, size):
    rng, coins = random.Random(seed), dict.fromkeys(np.ndindex(size, size), 1)
    for _ in range(steps):
        for row, column in rng.sample(sorted(coins), len(coins)):
            if coins[row, column]:
                down, right = rng.choice([(0, 1), (1, 0), (0, -1), (-1, 0)])
                coins[(row + down) % size, (column + right) % size] += 1
                coins[row, column] -= 1
    return np.mean([held == 0 for held in coins.values()])


def test_coins_are_conserved_and_spread_as_in_plain_python():
    lesson = load_lesson("boltzmann_wealth")
    testing.check_model("exchange", agent_class="giver", schedule="synchronous")
    models = [lesson.Exchange(agent_class="giver", size=30, rng=seed).run(30) for seed in range(20)]
    assert {model.state["coins"].sum() for model in models} == {900}
    ours = [np.mean(model.state["coins"] == 0) for model in models]
    theirs = [share_without_coins_in_python(seed, 30, 30) for seed in range(20)]
    error = error_of_difference(ours, theirs)
    assert np.mean(ours) == pytest.approx(np.mean(theirs), abs=4 * error)


def final_levels(steps, seeds=6, **keywords):
    runs = (PublicGoodsModel(**keywords | {"rng": seed}).run(steps) for seed in range(seeds))
    return np.array([model.cooperation for model in runs])


def test_a_little_movement_raises_cooperation_and_much_ends_it():
    lesson = load_lesson("random_walk")
    none, little, much = (
        final_levels(lesson.STEPS, mobility=it, **lesson.SETTINGS) for it in lesson.MOBILITIES
    )
    assert is_clearly_above(little, none)
    assert much.max() < 0.02


def test_migration_helps_cooperators_only_at_the_higher_synergy():
    lesson = load_lesson("migration")
    (still_at_3, moving_at_3), (still_at_4, moving_at_4) = (
        [
            final_levels(lesson.STEPS, agent_class=it, synergy=synergy, **lesson.SETTINGS)
            for it in lesson.AGENT_CLASSES
        ]
        for synergy in lesson.SYNERGIES
    )
    assert is_clearly_above(still_at_3, moving_at_3)
    assert is_clearly_above(moving_at_4, still_at_4)


def test_births_and_deaths_keep_cooperators_where_imitation_loses_them():
    lesson = load_lesson("ecology")
    low, high = (lesson.SETTINGS | {"synergy": synergy} for synergy in lesson.SYNERGIES)
    assert np.isnan(final_levels(lesson.STEPS, 3, **low)).all()
    assert (abs(final_levels(lesson.STEPS, 3, **high) - 0.5) < 0.4).all()
    del high["agent_class"], high["base"]
    assert not final_levels(lesson.STEPS, 3, **high).any()


def test_a_fixed_budget_lets_cooperators_prevail_on_a_scale_free_graph():
    lesson = load_lesson("fixed_budget")
    per_group, in_all = (
        final_levels(lesson.STEPS, agent_class=it, **lesson.SETTINGS) for it in lesson.AGENT_CLASSES
    )
    assert per_group.mean() < 0.5 < in_all.mean()
    assert is_clearly_above(in_all, per_group)


def test_a_dense_hypergraph_needs_the_synergy_of_a_well_mixed_population():
    lesson = load_lesson("hypergraph")
    sparse, dense = (
        final_levels(lesson.STEPS, degree=it, **lesson.SETTINGS) for it in lesson.DEGREES
    )
    above_group_size = final_levels(lesson.STEPS, degree=20, **lesson.SETTINGS | {"synergy": 5.5})
    assert dense.max() < 0.5 < min(sparse.min(), above_group_size.min())


def test_rewiring_saves_cooperators_only_at_the_higher_synergy():
    lesson = load_lesson("rewiring")
    settings = lesson.SETTINGS | {"measures": []}
    never, seldom, often = (
        final_levels(lesson.STEPS, chance=it, **settings) for it in lesson.CHANCES
    )
    assert never.max() < 0.5 < min(seldom.min(), often.min())
    assert final_levels(lesson.STEPS, **settings | {"synergy": 3.6}).mean() < 0.5


def test_rewiring_gives_the_values_of_an_independent_program():
    """A C program of the same model, written apart from pgg-abm, gave these reference values.

    They are the means over steps 21 to 40, and their standard deviations among 12 seeds.
    """
    settings, found = load_lesson("rewiring").SETTINGS | {"players": 5000}, []
    for seed in range(12):
        model = PublicGoodsModel(
            **settings | {"rng": seed, "measures": ["degree_variance", "degree_mean"]}
        )
        series = recorded_series(model.run(40))
        assert (series["degree_mean"] == 4).all()
        found.append(series[["cooperation", "degree_variance"]][21:].mean())
    errors = np.sqrt((np.var(found, axis=0, ddof=1) + np.square([0.007, 0.2])) / 12)
    assert (abs(np.mean(found, axis=0) - [0.981, 7.2]) < 4 * errors).all()
