"""Games with named strategies: payoffs by hand, both engines, starts, stopping and refusals."""

import itertools
import warnings
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from player_grammar import player_from_text, strategies_and_state
from support import ENGINES, SCHEDULES, load_lesson, recorded_series, thorough_except, write_file

from pgg_abm import (
    Fermi,
    FormulaError,
    Game,
    InputError,
    PublicGoodsModel,
    UpdateRule,
    fixation,
    front_speed,
    testing,
    theory,
    track_front,
)
from pgg_abm.engines.compiled.runtime import payoff_table

pytestmark = pytest.mark.filterwarnings("error")

TURNS = {"schedule": "asynchronous", "rng": 1}
BUILT_IN = ("classic", "voluntary", "peer-punishment", "pool-punishment", "reward")


def game_with(formula, strategies=("cooperator", "defector"), **members):
    payoff = {"payoff": lambda self, own, others, group_size: formula(own, others, group_size)}
    return type("Mine", (Game,), {"strategies": strategies, **payoff, **members})


@dataclass(frozen=True)
class Cycle(Game):
    """Each strategy beats the next."""

    strategies = ("rock", "scissors", "paper")
    loss: float = 1.0

    def payoff(self, own, others, group_size):
        at = self.strategies.index(own)
        return others[self.strategies[at - 2]] - self.loss * others[self.strategies[at - 1]]


@dataclass(frozen=True)
class Eight(Game):
    strategies = tuple("abcdefgh")

    def payoff(self, own, others, group_size):
        return sum(others[it] * np.sin(3 * ord(own) + ord(it) ** 2) for it in others) / group_size


# A group of two cooperators, one defector and two of the third kind, with r = 4.
@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"game": "voluntary", "loner_payoff": 0.7}, (8 / 3 - 1, 8 / 3, 0.7)),
        ({"game": "peer-punishment", "fine": 0.5, "punishment_cost": 0.3}, (2.2, 2.2, 1.9)),
        ({"game": "pool-punishment", "fine": 0.5, "punishment_cost": 0.4}, (2.2, 2.7, 1.8)),
        ({"game": "reward", "reward": 0.8, "reward_cost": 0.4}, (2.6, 3.2, 2.2 + 0.2 - 0.3)),
    ],
)
def test_payoffs_by_hand(keywords, expected):
    everyone = {"topology": nx.complete_graph(5), "initial": [0, 0, 1, 2, 2], "synergy": 4}
    for (mode, groups), engine in itertools.product(
        (("accumulated", 5), ("averaged", 1), ("own-group", 1)), ENGINES
    ):
        model = PublicGoodsModel(payoff_mode=mode, engine=engine, **everyone, **keywords)
        payoffs = groups * np.array(expected)[[0, 0, 1, 2, 2]]
        np.testing.assert_allclose(model.payoffs, payoffs)
        given = 2 if keywords["game"] == "voluntary" else 4
        measures = (model.cooperation, model.variance, model.public_good, model.mean_payoff)
        assert measures == pytest.approx((given / 5, 1 - 9 / 25, given, payoffs.mean()))
        assert list(model.shares.values()) == [0.4, 0.2, 0.4]


def test_one_who_is_left_alone_earns_as_a_loner():
    start = np.full((4, 4), "loner", dtype=object)
    start[1, 1], start[3, 3] = "cooperator", "defector"
    model = PublicGoodsModel(
        game="voluntary", initial=start, loner_payoff=0.5, payoff_mode="own-group"
    )
    assert (model.payoffs == 0.5).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_own_group_counts_one_group_in_the_continuous_game(engine):
    start = np.eye(3)
    game = {"benefit_function": "linear", "synergy": 5, "cost": 0.25, "payoff_mode": "own-group"}
    model = PublicGoodsModel(initial=start, engine=engine, **game)
    np.testing.assert_allclose(model.payoffs, np.where(start, 1 - 0.25, 2))


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_classic_is_the_linear_game_with_all_or_nothing(schedule):
    start = np.random.default_rng(1).integers(2, size=(12, 12))
    both = {"synergy": 5.0, "schedule": schedule, "rng": 1}  # so that both add up exactly
    named = PublicGoodsModel(game="classic", initial=start, **both).run(10)
    linear = PublicGoodsModel(
        benefit_function="linear", cost=1, imitation_error=0, initial=1 - start, **both
    ).run(10)
    np.testing.assert_array_equal(named.strategies, 1 - linear.strategies)
    assert 0 < named.cooperation < 1


RULES = ("fermi", "proportional", "best-neighbour", "death-birth", "myopic", "birth-death")
PLACES = (
    *({"topology": it, "size": 8} for it in ("square", "moore", "triangular", "honeycomb")),
    {"topology": "well-mixed", "size": 4},
    {"topology": nx.barabasi_albert_graph(20, 2, seed=1)},
)


@pytest.mark.parametrize("rule", thorough_except(RULES, 0))
def test_both_engines_give_one_trajectory(rule):
    games = iter([Cycle, Eight, "voluntary", "classic", "reward", Eight])
    modes = itertools.cycle(["accumulated", "own-group", "accumulated", "averaged", "accumulated"])
    for number, place in enumerate(PLACES, RULES.index(rule)):  # the rules take turns with these
        schedule = SCHEDULES[rule == "birth-death" or number % 2]
        keywords = {"game": next(games), "payoff_mode": next(modes), "schedule": schedule, **place}
        keywords |= {"size": 4} if rule == "birth-death" and "size" in place else {}
        fast, agents = (
            PublicGoodsModel(engine=it, update_rule=rule, mutation_rate=0.1, rng=1, **keywords).run(
                3
            )
            for it in ENGINES
        )
        np.testing.assert_array_equal(fast.strategies, agents.strategies, str(keywords))
        np.testing.assert_array_equal(fast.payoffs, agents.payoffs)
        np.testing.assert_allclose(recorded_series(fast), recorded_series(agents), atol=1e-12)


def test_eight_strategies_on_a_hub_keep_a_bounded_table(monkeypatch):
    monkeypatch.setattr(payoff_table, "_FIRST_ROWS", 16)
    monkeypatch.setattr(payoff_table, "_MAX_ROWS", 1024)
    graph = nx.wheel_graph(1001)
    keywords = {"game": Eight, "topology": graph, "mutation_rate": 0.2, "rng": 1}
    model = PublicGoodsModel(schedule="asynchronous", **keywords).run(30)
    assert len(model._simulation.engine._table.rows) <= 2048
    held = [Eight.strategies[it] for it in model.strategies]

    def earned(member, centre):
        rest = [held[it] for it in (centre, *graph[centre]) if it != member]
        return Eight().payoff(
            held[member], {it: rest.count(it) for it in "abcdefgh"}, len(rest) + 1
        )

    for node in (0, 1, 500):
        assert model.payoffs[node] == pytest.approx(
            sum(earned(node, it) for it in (node, *graph[node]))
        )
    fast, agents = (PublicGoodsModel(engine=it, **keywords).run(3) for it in ENGINES)
    np.testing.assert_array_equal(fast.strategies, agents.strategies)


@pytest.mark.parametrize(
    "keywords", [{"mutation_rate": 1}, {"update_rule": "myopic", "noise": 1e9}]
)
def test_a_mutant_or_a_trial_takes_another_strategy_at_random(keywords):
    shares = PublicGoodsModel(game="voluntary", initial="defector", rng=1, **keywords).run(1).shares
    moved = 1 if "mutation_rate" in keywords else 0.5
    assert list(shares.values()) == pytest.approx(
        [moved / 2, 1 - moved, moved / 2], abs=4 * 0.5 / 100
    )


@pytest.mark.mesa
@pytest.mark.parametrize("engine", ENGINES)
def test_players_speak_of_strategies_by_name(engine):
    cls = player_from_text("""
        bored: int = state(0)
        def imitate(self):
            return "loner" if self.bored == 2 else self.strategy
        def after_step(self):
            self.bored += self.strategy in ("defector", "cooperator")
            if self.strategy == "loner":
                self.strategy = "cooperator"
                self.bored = 0
    """)
    model = PublicGoodsModel(game="voluntary", agent_class=cls, initial=1, size=3, engine=engine)
    assert recorded_series(model.run(4))["share_defector"].tolist() == [1, 1, 1, 0, 0]
    agent = model.agents[0]
    assert (agent.strategy, agent.strategy, agent.contribute(), agent.bored) == (
        0,
        "cooperator",
        1,
        1,
    )
    agent.strategy = "loner"
    assert model.strategies[0, 0] == 2
    with pytest.raises(InputError, match="Did you mean 'loner'"):
        agent.strategy == "lonner"  # noqa: B015


def test_the_reputation_lesson_plays_a_named_game():
    cls = load_lesson("reputation").Reputable
    ends = [
        PublicGoodsModel(game="reward", agent_class=cls, size=8, engine=it, **TURNS).run(5)
        for it in ENGINES
    ]
    np.testing.assert_equal(*map(strategies_and_state, ends))
    assert list(recorded_series(ends[0]))[4:] == [
        "share_cooperator",
        "share_defector",
        "share_rewarder",
        "mean_reputation",
    ]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_position_that_is_no_strategy_is_refused(engine):
    class Average(UpdateRule):
        def revise(self, strategies, payoffs, random):
            return strategies.mean()

    keywords = {"game": "voluntary", "size": 5, "engine": engine, "rng": 1}
    with pytest.raises(FormulaError, match="Average.*must be a position"):
        PublicGoodsModel(update_rule=Average, **keywords).run(1)
    with pytest.raises(FormulaError, match=r"Mine\.imitate returned 100"):
        PublicGoodsModel(
            agent_class=player_from_text("def imitate(self): return 100"), **keywords
        ).run(1)


@pytest.mark.parametrize(
    ("keywords", "shares"),
    [
        ({}, [1 / 3] * 3),
        ({"initial": {"loner": 0.75, "cooperator": 0.25}}, [0.25, 0, 0.75]),
        ({"initial": "Defector=0.33, loner=0.33,cooperator = 0.33"}, [1 / 3] * 3),
        ({"initial": "Loner"}, [0, 0, 1]),
        ({"initial": 1}, [0, 1, 0]),
        ({"initial": "stripes"}, [0.34, 0.33, 0.33]),
        ({"initial": "stripes", "stripes": ["loner", 0, "loner", 1]}, [0.25, 0.25, 0.5]),
        ({"initial": [["loner", "defector", "defector", 1]] * 4}, [0, 0.75, 0.25]),
    ],
)
def test_starts(keywords, shares):
    model = PublicGoodsModel(game="voluntary", rng=1, **keywords)
    assert list(model.shares.values()) == pytest.approx(shares, abs=4 * 0.5 / 100)
    assert [it == 0 for it in model.shares.values()] == [it == 0 for it in shares]
    again = PublicGoodsModel(rng=1, **model.parameters)
    np.testing.assert_array_equal(again.strategies, model.strategies)


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n2,2,2\n1.0,0,0\n",
        "cooperator,defector,loner\nloner,loner,loner\ndefector,cooperator,cooperator\n",
        '\ufeffMy start\r\na;b;c\r\n"Cooperator";DEFECTOR; loner\r\n\r\n'
        "loner;loner;loner\r\ndefector;cooperator;cooperator",
    ],
)
def test_a_file_holds_names_or_numbers(text):
    model = PublicGoodsModel(game="voluntary", initial=write_file("start.csv", text))
    assert model.strategies.tolist() == [[0, 1, 2], [2, 2, 2], [1, 0, 0]]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"cost": 1},
            "cost=1 does not apply to game='voluntary', which takes synergy, loner_payoff",
        ),
        ({"steepness": 2}, "steepness=2 does not apply to game='voluntary'"),
        ({"benefit_function": "linear"}, "does not apply to game='voluntary'"),
        ({"fine": 1}, "fine=1 does not apply to game='voluntary'"),
        ({"imitation_error": 0.1}, "does not apply to game='voluntary'"),
        ({"update_rule": Fermi(imitation_error=0.3)}, "imitation_error=0.3 does not apply"),
        ({"update_rule": "myopic", "radius": 0.3}, "radius=0.3 does not apply"),
        ({"game": "continuous", "fine": 1}, "set game to 'peer-punishment' or 'pool-punishment'"),
        ({"game": "voluntery"}, "Did you mean 'voluntary'"),
        ({"initial": "punisher"}, "'punisher' is not a strategy"),
        ({"initial": 0.5}, r"loner \(2\)"),
        ({"initial": "binary"}, "Give shares"),
        ({"initial": {"loner": 0.5}}, "add up to 0.5"),
        ({"initial": "loner=0.5,Loner=0.5"}, "loner twice"),
        ({"initial": "stripes", "stripes": ["loner", "lone"]}, "Did you mean 'loner'"),
        ({"initial": np.full((3, 3), 258)}, "holds 258"),
        ({"initial": np.eye(3) > 0}, "not an array of strategies"),
        ({"initial": "typo.csv"}, "line 2: 'lonr' in column 3"),
        ({"game": game_with(min, ("a", "b", "A"))}, "'A' twice"),
        ({"game": game_with(min, tuple("abcdefghi"))}, "9 strategies. Give it 2 to 8"),
        ({"game": game_with(min, ("a", "b=c"))}, "cannot call a strategy"),
        ({"game": game_with(min, contributions=(1,))}, "for each of its 2"),
        ({"game": game_with(lambda *_: np.random.rand())}, "would not repeat"),  # noqa: NPY002
        ({"game": game_with(lambda _, others, __: 1 / others["defector"])}, "ZeroDivision"),
        ({"game": game_with(lambda _, others, __: others["defecter"])}, "mean 'defector'"),
        ({"game": game_with(lambda _, it, __: np.inf if it["defector"] == 3 else 0)}, "finite"),
        ({"game": game_with(lambda *_: None), "topology": nx.star_graph(9)}, "returned None"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(keywords, message):
    write_file("typo.csv", "loner,loner,loner\nloner,loner,lonr\nloner,loner,loner\n")
    with pytest.raises(InputError, match=message):
        PublicGoodsModel(**{"game": "voluntary"} | keywords)


def test_what_a_named_game_would_ignore_is_reported():
    with pytest.raises(InputError, match="contribute of Endowed would be ignored"):
        PublicGoodsModel(game="classic", agent_class=load_lesson("unequal_endowments").Endowed)

    with pytest.warns(UserWarning, match="cost=1 does not apply to game='classic'"):
        PublicGoodsModel(game="classic").cost = 1
    with pytest.warns(UserWarning, match="game cannot change"):
        PublicGoodsModel().game = "classic"

    class Misspelt(Game):
        strategies = ("cooperator", "defector")

        def payoff(self, own, others, group_size):
            return 1.0 if own == "defecter" else 0.0

    with pytest.warns(UserWarning, match="'defecter', which is not a strategy"):
        PublicGoodsModel(game=Misspelt)


def test_a_game_may_have_a_cost_and_sees_new_values():
    @dataclass(frozen=True)
    class Dues(Game):
        strategies = ("member", "guest")
        cost: float = 0.1

        def payoff(self, own, others, group_size):
            return -self.cost * rates[0]

    rates = [1]
    model = PublicGoodsModel(game=Dues, cost=2, size=3).run(1)
    assert model.mean_payoff == -10
    model.cost = 3
    assert model.mean_payoff == -15
    rates[0] = 2
    assert model.run(1).mean_payoff == -30
    with pytest.raises(InputError, match="game cannot change"):
        model.game = "classic"


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_ins_pass_the_contract(name):
    testing.check_game(Game.available()[name]())


def test_check_game_tries_sizes_that_the_default_lattice_lacks():
    with pytest.raises(AssertionError, match="ZeroDivision"):
        testing.check_game(game_with(lambda _, __, size: 1 / (size - 2))())


def test_fixation_needs_one_strategy_left_and_not_one_contribution():
    start = {"cooperator": 0.5, "punisher": 0.5}
    model = PublicGoodsModel(game="peer-punishment", initial=start, size=8, **TURNS).run()
    assert (model.stop_reason, max(model.shares.values()), model.steps > 1) == ("fixation", 1, True)


def test_three_strategies_that_coexist_settle():
    model = PublicGoodsModel(game="voluntary", synergy=3, **TURNS).run(max_steps=6000)
    settled, reason = list(model.shares.values()), model.stop_reason
    later = recorded_series(model.run(1500)).iloc[-1500:, 4:]
    assert reason == "stationary"
    assert (abs(later.mean() - settled) < 4 * later.std()).all()


def test_a_cycle_is_not_called_settled_halfway_through_a_swing():
    keywords = {"topology": "well-mixed", "size": 50, "mutation_rate": 0.002, "rng": 1}
    model = PublicGoodsModel(game=Cycle, loss=2, **keywords).run(max_steps=3000)
    assert np.ptp(recorded_series(model)["share_rock"][-500:]) > 0.5
    assert model.stop_reason == "max_steps"


def test_a_named_mutant_that_earns_alike_fixes_once_in_n():
    keywords = {"game": "peer-punishment", "size": 3, "trials": 4000, **TURNS}
    result = fixation("punisher", "cooperator", **keywords)
    assert result.probability == pytest.approx(1 / 9, abs=4 * np.sqrt(8 / 81 / 4000))
    # By default a cooperator among defectors, who without a synergy has no chance.
    assert fixation(synergy=0, noise=0.1, **keywords).fixed == 0


def test_a_front_moves_as_its_rule_says():
    """Rock always wins, and a player at a straight front copies across it once in four."""
    stronger = {"game": game_with(lambda own, *_: own == "rock", ("rock", "scissors")), "noise": 0}
    speed = front_speed("rock", "scissors", steps=1, size=100, **stronger)
    assert speed.speed == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / 1600))
    model = PublicGoodsModel(
        initial="stripes",
        update_rule="best-neighbour",
        snapshot_every=1,
        size=30,
        game=stronger["game"],
    )
    assert track_front(model.run(4).snapshots, 0, 1).speed == 1


def points_of(**keywords):
    found = theory.predict(**keywords).rest_points
    return {
        tuple(np.round(list(it.shares.values()), 6)): it.stability for it in found if it.isolated
    }


def test_rest_points_of_games_that_can_be_solved_by_hand():
    assert points_of(game="classic", synergy=4) == {(1, 0): "unstable", (0, 1): "stable"}
    assert points_of(game="classic", synergy=6) == {(1, 0): "stable", (0, 1): "unstable"}
    corners = dict.fromkeys([(1, 0, 0), (0, 1, 0), (0, 0, 1)], "saddle")
    for loss, centre in ((0.5, "stable"), (1, "neutral"), (2, "unstable")):
        assert points_of(game=Cycle, loss=loss) == corners | {(0.333333,) * 3: centre}
    # Against defectors a punisher gains 4 (fine x - cost (1 - x)) - 0.2, which is 0 at x = 1 / 4.
    keywords = {"game": "peer-punishment", "fine": 0.5, "punishment_cost": 0.1}
    assert points_of(**keywords)[0, 0.75, 0.25] == "unstable"
    (line,) = (it for it in theory.predict(**keywords).rest_points if not it.isolated)
    assert (line.shares["defector"], line.stability) == (0, "varies")


def test_the_voluntary_game_circles_where_hauert_and_others_say():
    """Their equation 1 + (r - 1) z^4 = r (1 - z^5) / (5 (1 - z)) gives the loners' share z, and
    sigma / (r - 1) the cooperators' among the rest (2002, J. Theor. Biol. 218, 187)."""
    roots = np.roots([2 - 0.6, -0.6, -0.6, -0.6, 1 - 0.6])
    (loners,) = (it.real for it in roots if abs(it.imag) < 1e-9 and 0 < it.real < 0.99)
    inner = tuple(np.round([(1 - loners) / 2, (1 - loners) / 2, loners], 6))
    found = points_of(game="voluntary", synergy=3, loner_payoff=1)
    assert (found[inner], len(found)) == ("neutral", 4)


def test_the_continuous_theory_refuses_what_it_does_not_cover():
    assert "one size" in theory.predict(game="classic", topology=nx.star_graph(3)).reason
    assert "all its groups" in theory.predict(payoff_mode="own-group").reason
    with pytest.raises(InputError, match="continuous game"):
        theory.group_optimum(game="classic")


def test_a_subclass_keeps_an_attribute_with_the_name_of_a_games_field():
    class Mine(PublicGoodsModel):
        def __init__(self):
            super().__init__(size=3)
            self.reward = self.fine = 0

    with warnings.catch_warnings(action="error"):
        assert not hasattr(Mine(), "shares")
