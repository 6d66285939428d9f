"""Plain mode gives what Python gives, and each shortcut gives what plain mode gives, to the bit."""

import functools

import link_grammar
import mobile_grammar
import model_grammar
import player_grammar
import pytest
from differential import PYTHON, differences, outcome_of
from player_grammar import at_size, player_from_text
from support import CLASSIC, thorough_except

from pgg_abm import BenefitFunction, PairwiseRule, fixation
from pgg_abm.engines.shortcuts import ALL, PLAIN, Shortcut

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

# Turns far apart are told from those nearby by one byte of their rows and columns, hence 256.
SIZES = (12, 13, 24, 50, 255, 256, 257, 300)
IN_TURNS = {"schedule": "asynchronous"}
BINARY = CLASSIC | {"initial": "binary", "benefit": 4}


class Tabulated(BenefitFunction):
    """It is not compiled."""

    def __call__(self, total, group_size):
        return max({0.0, total - 1.0})


class Cautious(PairwiseRule):
    def probability(self, own_payoff, other_payoff):
        return 0.8 if other_payoff > own_payoff else 0.1


CLASSES = {
    "reputable": """
        reputation = state(0.5)
        def adoption_chance(self, other):
            return super().adoption_chance(other) * other.reputation
        def after_step(self):
            self.reputation += 0.3 * (self.contribute() - self.reputation)
    """,
    "heir": """
        wealth = state(0.0, inherited=True)
        def on_start(self):
            self.wealth = self.random.random()
        def play(self):
            return super().play() * self.wealth
    """,
    "far-sighted": """
        def adoption_chance(self, other):
            return super().adoption_chance(other) * other.level()
        def level(self):
            return max(friend.payoff for friend in self.neighbours) % 1
    """,
    "spender": """
        wealth = state(1.0)
        def contribute(self):
            return self.strategy * self.wealth
        def advance(self):
            super().advance()
            self.wealth = 0.5 * (self.wealth + self.random.random())
            for other in self.neighbours:
                other.wealth *= 0.99
    """,
    "counter": """
        seen = state(0.0, shape=2)
        total = state(0.0)
        def after_step(self):
            self.total += self.payoff
            for other in self.neighbours:
                self.seen[int(other.strategy > 0.5)] += 1
    """,
    "investor": """
        def contribute(self, group):
            return self.strategy / len(self.groups)
    """,
    "gambler": """
        luck = state(0.0)
        def after_step(self):
            other = self.random.choice(self.neighbours)
            while self.random.random() < 0.6:
                other.luck += self.random.randrange(2**31 - 5)
    """,
    "cutter": """
        def after_step(self):
            new = self.random.choice(self.model.agents)
            for old in self.neighbours:
                if old.payoff > self.payoff and new is not self and new not in self.neighbours:
                    self.unlink(old)
                    self.link_to(new)
    """,
}
MOBILE_CLASSES = {
    "walker": """
        def after_step(self):
            cell = self.random.choice(self.cell.neighborhood.cells)
            if cell.is_empty and self.payoff_at(cell) > self.payoff - 1:
                self.move_to(cell)
    """,
    "breeder": """
        def step(self):
            cell = self.random.choice(self.cell.neighborhood.cells)
            if self.random.random() < 0.2:
                self.remove()
            elif cell.is_empty and self.random.random() < 0.1 * self.payoff:
                self.reproduce(cell)
    """,
    "roamer": """
        def advance(self):
            super().advance()
            cell = self.model.grid.select_random_empty_cell()
            for other in self.neighbours[:1]:
                other.move_to(cell)
                self.move_to(self.model.grid.select_random_empty_cell())
    """,
}
WALKERS = {"agent_class": "walker", "density": 0.6}
SETTINGS = {
    "paper": {},
    "own rule": {"update_rule": Cautious(), "mutation_rate": 0.02},
    "moore": {"topology": "moore", "mutation_rate": 0.02},
    "triangular": {"topology": "triangular", "update_rule": "best-neighbour"},
    "honeycomb": {"topology": "honeycomb", "update_rule": "myopic"},
    "two lattices": {"topology": "triangular", "learning_topology": "honeycomb"},
    "learning afar": {"learning_topology": "random-regular"},
    "graph": {"topology": "graph", "payoff_mode": "averaged"},
    "empty sites": {"density": 0.8, "update_rule": "death-birth"},
    "well-mixed": {"topology": "well-mixed"},
    "classic": {"game": "classic", "synergy": 4},
    "voluntary": {"game": "voluntary", "topology": "moore", "payoff_mode": "averaged"},
    "reputable": {"agent_class": "reputable"},
    "counter": {"agent_class": "counter"},
    "in Python": {"benefit_function": Tabulated(), "topology": "moore"},
    "paper in turns": IN_TURNS,
    "binary in turns": IN_TURNS | BINARY,
    "binary moore in turns": IN_TURNS | BINARY | {"topology": "moore", "payoff_mode": "averaged"},
    "classic in turns": IN_TURNS | {"game": "classic", "synergy": 4},
    "mutants in turns": IN_TURNS | {"game": "voluntary", "mutation_rate": 0.02},
    "triangular in turns": IN_TURNS | {"game": "reward", "topology": "triangular"},
    "honeycomb in turns": IN_TURNS | {"game": "classic", "topology": "honeycomb"},
    "two lattices in turns": IN_TURNS | {"game": "classic", "learning_topology": "moore"},
    "learning afar in turns": IN_TURNS | {"game": "classic", "learning_topology": "small-world"},
    "own group in turns": IN_TURNS | {"game": "classic", "payoff_mode": "own-group"},
    "death-birth in turns": IN_TURNS | {"update_rule": "death-birth"},
    "myopic in turns": IN_TURNS | {"update_rule": "myopic", "topology": "moore"},
    "graph in turns": IN_TURNS | {"game": "classic", "topology": "graph"},
    "empty sites in turns": IN_TURNS | {"density": 0.8},
    "reputable in turns": IN_TURNS | {"agent_class": "reputable"},
    "heir in turns": IN_TURNS | {"agent_class": "heir", "game": "classic"},
    "far-sighted in turns": IN_TURNS | {"agent_class": "far-sighted"},
    "spender in turns": IN_TURNS | {"agent_class": "spender"},
    "births": IN_TURNS | {"update_rule": "birth-death"},
    "heirs' births": IN_TURNS | {"update_rule": "birth-death", "agent_class": "heir"},
    "binary mutants in turns": IN_TURNS | BINARY | {"mutation_rate": 0.02},
    "myopic in Python": {"benefit_function": Tabulated(), "update_rule": "myopic"},
    "classic shuffled": {"schedule": "shuffled", "game": "classic", "mutation_rate": 0.02},
    "binary shuffled": BINARY | {"schedule": "shuffled"},
    "spender shuffled": {"schedule": "shuffled", "agent_class": "spender", "density": 0.8},
    "walkers": WALKERS | {"mutation_rate": 0.02},
    "walkers in turns": WALKERS | IN_TURNS | {"game": "classic"},
    "breeders in turns": IN_TURNS | {"agent_class": "breeder", "game": "classic"},
    "wide": {"topology": "moore", "reach": 2, "learning_topology": "square"},
    "wide honeycomb": {"topology": "honeycomb", "reach": 2},
    "wide in turns": IN_TURNS | {"game": "classic", "synergy": 9, "reach": 2},
    "hypergraph": {"topology": "hypergraph", "payoff_mode": "averaged"},
    "hypergraph in turns": IN_TURNS | {"topology": "hypergraph", "game": "classic"},
    "investors' births": IN_TURNS
    | {"topology": "hypergraph", "agent_class": "investor", "update_rule": "birth-death"},
    "cutters in turns": IN_TURNS | {"agent_class": "cutter", "game": "classic"},
    "myopic": {"update_rule": "myopic", "mutation_rate": 0.02},
    "myopic volunteers": {"update_rule": "myopic", "game": "voluntary", "topology": "moore"},
    "wide myopic": {"update_rule": "myopic", "reach": 2},
    "gamblers": {"agent_class": "gambler"},
    "roamers in turns": IN_TURNS | {"agent_class": "roamer", "density": 0.3},
    "mutant walkers in turns": WALKERS | IN_TURNS | {"game": "voluntary", "mutation_rate": 0.05},
    "well-mixed in turns": IN_TURNS | {"game": "classic", "topology": "well-mixed"},
}

_AHEAD = {Shortcut.STENCIL, Shortcut.DRAW_AHEAD}
_TABLE = {Shortcut.DENSE_TABLE}
# For each shortcut: the others that it needs, and settings in which it acts.
CASES = {
    Shortcut.SQUARE_KERNEL: (set(), "paper", "own rule"),
    Shortcut.TWO_LEVELS: (set(), "binary in turns", "binary moore in turns"),
    Shortcut.CACHED_GOODS: (set(), "paper", "honeycomb", "well-mixed", "counter"),
    Shortcut.CACHED_PAYOFFS: (set(), "paper", "empty sites", "well-mixed", "counter"),
    Shortcut.UPDATED_GOODS: (
        {Shortcut.CACHED_GOODS, *_TABLE},
        *("classic in turns", "spender in turns", "graph in turns", "myopic in turns"),
        "breeders in turns",
    ),
    Shortcut.SPLIT_GOODS: ({Shortcut.CACHED_GOODS}, "graph", "well-mixed", "hypergraph"),
    Shortcut.VECTOR_GOODS: (
        {Shortcut.CACHED_GOODS, Shortcut.UPDATED_GOODS, Shortcut.STENCIL},
        *("paper in turns", "spender in turns", "births"),
    ),
    Shortcut.LOCAL_FITNESS: (set(), "births", "heirs' births"),
    Shortcut.DENSE_TABLE: (set(), "classic", "voluntary"),
    Shortcut.NARROW_ROWS: ({Shortcut.CACHED_GOODS, *_TABLE}, "classic", "voluntary"),
    Shortcut.NEXT_ROWS: (
        {Shortcut.CACHED_GOODS, Shortcut.UPDATED_GOODS},
        "graph in turns",
        "cutters in turns",
    ),
    Shortcut.UNCHECKED_PAYOFFS: (_TABLE, "classic"),
    Shortcut.GROUP_SUMS: (set(), "classic", "voluntary", "graph in turns"),
    Shortcut.UNCHECKED_RULE: (set(), "paper"),
    Shortcut.BATCHED_FORMULAS: ({Shortcut.CACHED_GOODS}, "in Python", "myopic in Python"),
    Shortcut.STENCIL: (
        set(),
        *("paper", "moore", "triangular", "honeycomb", "two lattices", "learning afar"),
    ),
    Shortcut.INTERIOR: (
        {Shortcut.STENCIL},
        *(
            "classic in turns",
            "honeycomb in turns",
            "learning afar in turns",
            "far-sighted in turns",
        ),
    ),
    Shortcut.INNER_SPANS: (
        {Shortcut.STENCIL, Shortcut.EDGES_LAST, Shortcut.JOINED_ROWS},
        *("myopic", "honeycomb", "myopic volunteers", "wide myopic"),
    ),
    Shortcut.NO_LINKS: (set(), "paper", "reputable"),
    Shortcut.EDGES_LAST: ({Shortcut.STENCIL}, "paper", "honeycomb", "two lattices", "counter"),
    Shortcut.JOINED_ROWS: ({Shortcut.STENCIL, Shortcut.EDGES_LAST}, "paper", "moore", "counter"),
    Shortcut.DEGREE_ORDER: (set(), "graph", "empty sites"),
    Shortcut.THREADS: (set(), "paper", "reputable", "empty sites", "honeycomb"),
    Shortcut.DRAW_AHEAD: (set(), "classic in turns", "empty sites in turns", "spender in turns"),
    Shortcut.EARLY_DRAWS: (
        {Shortcut.DRAW_AHEAD, Shortcut.STENCIL},
        *("gamblers", "walkers", "breeders in turns", "spender shuffled"),
    ),
    Shortcut.CHOOSE_AHEAD: (
        _AHEAD | _TABLE,
        *("classic in turns", "paper in turns", "death-birth in turns", "myopic in turns"),
        *("reputable in turns", "heir in turns", "far-sighted in turns", "mutants in turns"),
    ),
    Shortcut.DROP_EQUALS: (
        {Shortcut.CHOOSE_AHEAD, *_AHEAD, *_TABLE},
        *("classic in turns", "mutants in turns", "triangular in turns", "honeycomb in turns"),
        *("two lattices in turns", "own group in turns", "binary moore in turns"),
        *("graph in turns", "well-mixed in turns", "mutant walkers in turns"),
    ),
    Shortcut.SKIP_EQUALS: (set(), "classic in turns", "mutants in turns", "graph in turns"),
    Shortcut.PREFETCH: (_AHEAD, "paper in turns"),
    Shortcut.SITE_ORDER: (set(), "walkers"),
    Shortcut.DROP_EMPTY: (
        {Shortcut.DRAW_AHEAD},
        *("breeders in turns", "walkers in turns", "roamers in turns"),
    ),
    Shortcut.OWN_MOVES: (set(), "walkers in turns"),
    Shortcut.SAVE_ONCE: (set(), "paper", "counter"),
}
PAIRS = [(shortcut, name) for shortcut, (_, *names) in CASES.items() for name in names]
FIRST_OF_EACH = [PAIRS.index((shortcut, first)) for shortcut, (_, first, *_) in CASES.items()]
STEPS = 3


@functools.cache
def class_named(name):
    if name in MOBILE_CLASSES:
        return mobile_grammar.mobile_from_text(MOBILE_CLASSES[name])
    return player_from_text(CLASSES[name])


def keywords_for(name, size):
    keywords = at_size(SETTINGS[name], size) | {"threads": 2}
    if "agent_class" in keywords:
        keywords["agent_class"] = class_named(keywords["agent_class"])
    return keywords


def runs_of(name):
    """Yield sizes and seeds. A fault at the edge is rare in one run, so small sizes have many."""
    # Plain mode takes N**2 payoffs for births, and is as slow as a formula in Python.
    is_slow = "births" in name or "Python" in name
    for size in SIZES[:2] if is_slow else SIZES:
        yield from ((size, seed) for seed in range(12 if size <= 50 and not is_slow else 1))


@functools.cache
def in_plain_mode(name, size, seed):
    plain = outcome_of(keywords_for(name, size), seed, STEPS, PLAIN)
    assert not plain.taken
    assert not plain.error
    return plain


def shortcuts_that_act(name, allowed):
    """Compare every run of a setting with plain mode. Return the shortcuts that acted, by size."""
    acted = {}
    for size, seed in runs_of(name):
        ours = outcome_of(keywords_for(name, size), seed, STEPS, frozenset(allowed))
        assert not differences(ours, in_plain_mode(name, size, seed)), (size, seed)
        assert ours.taken <= allowed
        acted[size] = ours.taken & acted.get(size, ALL)
    return acted


@pytest.fixture(autouse=True)
def _formulas_may_run_in_python(recwarn):
    yield
    assert all("Tabulated" in str(warning.message) for warning in recwarn)


def test_every_shortcut_has_a_case():
    assert CASES.keys() == ALL - {Shortcut.ARRAY_PAYOFFS}  # test_array_payoffs.py has that one.


@pytest.mark.parametrize("name", thorough_except(list(SETTINGS), 0, 7, 18, 33, mesa=[18]))
def test_plain_mode_gives_what_python_gives(name):
    for size in (4, 5) if "births" in name else (6, 9):
        keywords = keywords_for(name, size)
        plain, python = (outcome_of(keywords, size, 4, way) for way in (PLAIN, PYTHON))
        assert not python.error
        assert not differences(plain, python)


@pytest.mark.xdist_group("plain mode")
@pytest.mark.parametrize(
    ("shortcut", "name"),
    thorough_except(PAIRS, *FIRST_OF_EACH),
    ids=lambda value: getattr(value, "name", value),
)
def test_one_shortcut_acts_and_changes_nothing(shortcut, name):
    acted = shortcuts_that_act(name, {shortcut, *CASES[shortcut][0]})
    needs_many = shortcut in (Shortcut.THREADS, Shortcut.PREFETCH)
    assert all(shortcut in taken for size, taken in acted.items() if size == 300 or not needs_many)


@pytest.mark.xdist_group("plain mode")
@pytest.mark.parametrize("name", thorough_except(list(SETTINGS), 0, 7, 10, 15, 16, 18, 33))
def test_all_shortcuts_together_change_nothing(name):
    acted = set().union(*shortcuts_that_act(name, ALL).values())
    assert acted


@pytest.mark.thorough
@pytest.mark.parametrize("shortcut", CASES, ids=lambda shortcut: shortcut.name)
def test_one_shortcut_can_be_switched_off_alone(shortcut):
    name, others = CASES[shortcut][1], ALL - {shortcut}
    if shortcut is not Shortcut.SQUARE_KERNEL:  # That kernel would leave nothing to the others.
        others -= {Shortcut.SQUARE_KERNEL}
    assert all(shortcuts_that_act(name, others).values())


@pytest.mark.parametrize("call", thorough_except(["shuffle_do", "do"], 0))
def test_early_draws_in_a_call_are_those_of_that_call(call):
    """The players begin to draw only after the steps on which a new class is tried."""
    body = """
        coins = state(5)
        def give(self):
            if self.model.steps >= 4:
                self.random.choice(self.neighbours).coins += self.random.randrange(9)
    """
    step = f'def step(self):\n    self.agents.{call}("give")\n    self.agents.{call}("give")'
    keywords = {"agent_class": player_from_text(body), "size": 12, "rng": 1}
    cls = model_grammar.model_from_text(step)
    fast, python = (cls(engine=engine, **keywords).run(6) for engine in ("fast", "agents"))
    assert Shortcut.EARLY_DRAWS in fast._simulation.engine.shortcuts_taken()
    assert (fast.state["coins"] == python.state["coins"]).all()


@pytest.mark.parametrize("count", [3, 2**20, 2**30 + 1, 2**31 + 1, 2**52 + 1])
def test_a_random_position_is_pythons_among_any_number(count):
    """Compiled code takes it from half a word, unless the other half could matter."""
    body = """
        count: int = parameter(1)
        drawn = state(0)
        def after_step(self):
            self.drawn = self.random.randrange(self.count)
    """
    keywords = {"agent_class": player_from_text(body), "count": count, "size": 20}
    assert not differences(*(outcome_of(keywords, 1, 2, way) for way in (ALL, PYTHON)))


@pytest.mark.parametrize("last_step", [0, 9])
def test_a_method_that_fails_on_the_starting_state_fails_there_in_both_engines(last_step):
    # Players who keep their strategies ask for no payoffs, so only measuring meets the error.
    body = f"""
        def play(self):
            return 1 / (self.model.steps > {last_step})
        def step(self):
            pass
    """
    keywords = {"agent_class": player_from_text(body), "size": 4}
    for way in (PYTHON, ALL):
        assert "Mine.play failed at step 0" in outcome_of(keywords, 1, 3, way).error


@pytest.mark.parametrize("measure", thorough_except(["variance", "mean_payoff"], 0))
def test_players_in_a_fixation_trial_read_the_measures_of_that_trial(measure):
    body = f"""
        def adoption_chance(self, other):
            return 17.3 * self.model.{measure} % 1
    """
    keywords = {"agent_class": player_from_text(body), "size": 3, "trials": 40, "rng": 1}
    compiled = fixation(engine="fast", **keywords)
    assert compiled.fixed > 1
    assert compiled == fixation(engine="agents", **keywords)


@pytest.mark.parametrize("seed", thorough_except(range(16), 7, mesa=[0]))
def test_generated_classes_mean_the_same_at_real_sizes(seed):
    report, taken = player_grammar.trial(seed, is_large=seed % 4 == 3)
    assert not report
    assert taken


@pytest.mark.parametrize("seed", thorough_except(range(8), 1))
def test_generated_classes_that_move_breed_and_die_mean_the_same(seed):
    report, taken = mobile_grammar.trial(seed, is_large=seed % 4 == 3)
    assert not report
    assert taken


@pytest.mark.parametrize("seed", thorough_except(range(5), 1))
def test_generated_classes_that_use_groups_and_change_links_mean_the_same(seed):
    report, taken = link_grammar.trial(seed, is_large=seed % 4 == 3)
    assert not report
    assert taken
