"""The compiled engine's shortcuts give what one turn after another gives in Python, to the bit."""

import numpy as np
import pytest
from player_grammar import player_from_text, strategies_and_state
from support import CLASSIC, ENGINES, load_lesson, recorded_series, thorough_except

from pgg_abm import BenefitFunction, FormulaError, PublicGoodsModel
from pgg_abm.engines.compiled import jobs
from pgg_abm.engines.compiled.codegen.addressing import divider
from pgg_abm.engines.compiled.spans import Dependence, lattice_spans
from pgg_abm.game.space.topologies import MAX_SIZE

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

IN_TURNS = {"schedule": "asynchronous"}
HEIR = """
    tag = state(0.0, inherited=True)
    def on_start(self):
        self.tag = self.random.random()
    def contribute(self):
        return self.strategy * self.tag
"""
FAR_SIGHTED = """
    def adoption_chance(self, other):
        return super().adoption_chance(other) * other.level()
    def level(self):
        return max(it.payoff for it in self.neighbours) % 1
"""
GOSSIP = """
    heard = state(0.5)
    def after_step(self):
        self.heard = (self.neighbours[0].heard + self.strategy) / 2
"""


def with_class(keywords):
    body = keywords.get("agent_class")
    if body == "reputable":
        return keywords | {"agent_class": load_lesson("reputation").Reputable}
    return keywords | {"agent_class": player_from_text(body)} if body else keywords


def assert_the_same(one, other):
    for name, values in strategies_and_state(one).items():
        np.testing.assert_array_equal(values, strategies_and_state(other)[name], err_msg=name)
    np.testing.assert_allclose(recorded_series(one), recorded_series(other), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "keywords",
    thorough_except(
        [
            {},
            {"game": "voluntary", "mutation_rate": 0.05},
            {"agent_class": "reputable"},
            {"update_rule": "death-birth"},
            {"update_rule": "myopic", "topology": "triangular"},
            {"topology": "honeycomb", "learning_topology": "moore"},
            {"game": "reward", "topology": "moore", "payoff_mode": "own-group"},
            {"agent_class": HEIR, "initial": "binary"},
            {"agent_class": FAR_SIGHTED},
        ],
        0,
        1,
        2,
    ),
)
def test_choosing_ahead_is_taking_turns(keywords):
    # Most players lie far from the seams, and many meet a change that came earlier in their block.
    keywords = with_class(keywords) | IN_TURNS | {"size": 30, "rng": 1}
    assert_the_same(*(PublicGoodsModel(engine=it, **keywords).run(4) for it in ENGINES))


@pytest.mark.parametrize(
    "keywords",
    thorough_except(
        [
            {"topology": "moore", "mutation_rate": 0.05},
            {"agent_class": "reputable"},
            {"topology": "honeycomb", "update_rule": "myopic"},
            {"topology": "triangular", "learning_topology": "honeycomb"},
            {"game": "voluntary", "update_rule": "best-neighbour"},
            {"density": 0.8, "update_rule": "death-birth"},
            {"agent_class": HEIR},
            {"agent_class": GOSSIP},
        ],
        0,
        1,
        7,
    ),
)
def test_threads_and_vectors_change_nothing(keywords, monkeypatch):
    monkeypatch.setattr(jobs, "_PLAYERS_FOR_A_THREAD", 1)
    keywords = with_class(keywords) | {"size": 22, "rng": 1}
    one, three = (PublicGoodsModel(threads=it, **keywords).run(3) for it in (1, 3))
    assert_the_same(one, PublicGoodsModel(engine="agents", **keywords).run(3))
    assert three._simulation.engine.jobs.threads == 3
    assert_the_same(one.run(200), three.run(200))
    assert recorded_series(one).equals(recorded_series(three))


@pytest.mark.parametrize(
    ("body", "order"), [("step", Dependence.IDEMPOTENT), ("after_step", Dependence.SEQUENTIAL)]
)
def test_a_pass_that_reads_what_it_writes_keeps_its_order(body, order):
    model = PublicGoodsModel(agent_class=player_from_text(GOSSIP), size=4)
    passes = model._simulation.engine.jobs.planner.stepping
    assert [planned.dependence for planned in passes if planned.body == body] == [order]


@pytest.mark.parametrize("order", Dependence)
@pytest.mark.parametrize("is_brick", [False, True])
@pytest.mark.parametrize("extent", [1, 3])
def test_each_player_has_its_last_turn_with_its_own_neighbours(order, is_brick, extent):
    for size in 2 * extent + np.array((2, 4, 8) if is_brick else (1, 2, 5)):
        for parts in (1, 2, 3, 50):
            last, turns = {}, []
            table = lattice_spans(int(size), order, parts, is_brick, extent)
            for part, spans in enumerate(table.tolist()):
                for first, count, stride, row, _, *steps in filter(any, spans):
                    for site in range(first, first + count * stride, stride):
                        assert last.get(site, [part])[0] == part
                        last[site] = (part, [site + it for it in steps], is_brick and row % 2)
                        turns.append(site)
            sites = np.arange(size**2).reshape(size, size)
            around = [np.roll(sites, by, axis).ravel() for axis in (0, 1) for by in (1, -1)]
            expected = [
                ([int(it[n]) for it in around], is_brick and n // size % 2) for n in sites.flat
            ]
            assert [last[it][1:] for it in sites.flat] == expected
            if order is not Dependence.IDEMPOTENT:
                assert (turns if order is Dependence.SEQUENTIAL else sorted(turns)) == list(
                    sites.flat
                )


def test_a_product_finds_the_row_at_every_size():
    for size in range(3, MAX_SIZE + 1):
        reciprocal, shift = divider(size).values()
        assert reciprocal < 2**32
        for row in (0, size - 1):
            assert row * size * reciprocal >> shift == row
            assert (row * size + size - 1) * reciprocal >> shift == row


def test_a_fault_with_a_wrong_neighbour_is_none():
    cls = player_from_text("""
        row = state(0)
        def on_start(self):
            self.row = self.cell.coordinate[0]
        def produce(self):
            return super().produce() / (self.neighbours[1].row == self.row)
    """)
    plain, checking = (PublicGoodsModel(agent_class=it, size=9, rng=1) for it in ("player", cls))
    np.testing.assert_array_equal(checking.run(3).strategies, plain.run(3).strategies)


def test_a_late_fault_leaves_the_steps_before_it():
    cls = player_from_text("""
        age = state(0.0)
        def after_step(self):
            self.age += (7 - self.age) / (7 - self.age)
    """)
    failing, sound = (PublicGoodsModel(agent_class=it, size=5, rng=1) for it in (cls, "player"))
    with pytest.raises(FormulaError, match="ZeroDivisionError"):
        failing.run(20)
    assert (failing.steps, *np.unique(failing.state["age"])) == (7, 7)
    np.testing.assert_array_equal(failing.strategies, sound.run(7).strategies)


@pytest.mark.parametrize(
    "keywords",
    thorough_except(
        [
            CLASSIC,
            {"imitation_error": 0, "payoff_mode": "averaged", "topology": "moore"},
            {"imitation_error": 0, "payoff_mode": "own-group", "noise": 0},
            CLASSIC | {"topology": "well-mixed", "update_rule": "proportional"},
        ],
        0,
    ),
)
def test_strategies_of_0_and_1_run_as_bytes_until_another_comes(keywords):
    keywords = keywords | IN_TURNS | {"size": 20, "initial": "binary", "rng": 1}
    fast, agents = (PublicGoodsModel(engine=it, **keywords).run(3) for it in ENGINES)
    assert_the_same(fast, agents)
    np.testing.assert_array_equal(fast.public_goods, agents.public_goods)
    assert "_general" not in vars(fast._simulation.engine)
    for model in (fast, agents):
        model.strategies = np.where(np.eye(20), 0.5, model.strategies)
    assert_the_same(fast.run(2), agents.run(2))


def test_a_benefit_may_fail_at_a_total_that_never_arises():
    class Scarce(BenefitFunction):
        def __call__(self, total, group_size):
            return 1 / total

    keywords = IN_TURNS | {"benefit_function": Scarce(), "imitation_error": 0, "size": 4}
    assert PublicGoodsModel(initial=1.0, **keywords).run(2).public_good == pytest.approx(1 / 5)
    with pytest.raises(FormulaError, match=r"\(0.0, 5\) returned inf"):
        PublicGoodsModel(initial=0.0, **keywords).run(2)
