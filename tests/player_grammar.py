"""Classes of players made from a grammar of what the manual says is compiled.

For a wider search than the tests make, at real sizes: python tests/player_grammar.py FIRST LAST
"""

import functools
import itertools
import linecache
import random
import re
import sys
import textwrap
import types
import warnings

import networkx as nx
from differential import PYTHON, differences, outcome_of

from pgg_abm import Hypergraph
from pgg_abm.engines.shortcuts import PLAIN

FILE = """\
import enum, math, random
import numba, numpy as np
from pgg_abm import Player, parameter, state
{before}
class Mine(Player, name="mine"):
{body}
"""
HELPERS = """\
class Rank(enum.IntEnum):
    LOW, MIDDLE, HIGH = range(3)
RATES = {Rank.LOW: 0.2, Rank.MIDDLE: 0.5, 2: 0.9}
@numba.njit
def blend(row, place, value):
    row[place] = 0.5 * (row[place] + value)
def mix(row, value):
    row *= 0.5
    row[0] += 0.5 * value
"""
FIELDS = """\
gain: float = parameter(0.3)
count: int = parameter(2)
style: str = parameter("bold")
weights: tuple = parameter((0.2, 0.5))
mood: float = state(0.4)
trait: float = state(0.6, inherited={inherited})
age: int = state(1)
keen: bool = state(True)
table = state(0.25, shape=(2, 3))
def gap(self, other, scale=1.0):
    return scale * abs(self.strategy - other.strategy)
@property
def level(self):
    return self.mood * self.strategy
def introduce(self, known):
    for other in self.neighbours:
        known.append(other)
def circle(self):
    known = [self]
    for friend in self.neighbours:
        friend.introduce(known)
    return known
def climb(self):
    here, top = self, max(self.group, key=lambda x: x.mood)
    while top.mood > here.mood:
        here, top = top, max(top.group, key=lambda x: x.mood)
    return here
def split(self, share):
    parts = np.zeros(2)
    parts[0] = share * self.table[0, 0]
    return parts.max()
"""
# F is a float in [0, 1], I a whole number from 0 to 2, T a truth value, P a player and C a list of
# them. U is a float that needs payoffs or draws, which contribute, produce and play must not use.
RULES = {
    "F": """self.strategy; self.mood; self.trait; self.gain; P.strategy; P.mood; P.trait; P.level;
        (F * F); (1 - F); min(F, F); max(F, F); (F if T else F); math.exp(-F); (F / (1 + F));
        math.tanh(F); float(np.sin(F)); F ** 2; F ** self.gain; self.gap(P); P.gap(self, scale=F);
        self.model.cooperation; self.model.cost; self.weights[I % 2]; P.table[I % 2, I];
        self.table[1].max(); self.table[0].mean();
        (sum(x.mood for x in self.group) / len(self.group));
        min(x.strategy for x in C); max([x.trait for x in C]); (1.0 * T); (I / 2);
        max((x.mood for x in C if x.keen), default=0.5); (self.table.sum() / 6);
        (sum(x.keen for x in self.neighbours) / len(self.neighbours)); U;
        RATES[I]; RATES.get(I + 1, F); P.split(F); (F if self.neighbours else F)""",
    "U": """self.random.random(); self.random.uniform(0, F);
        min(1.0, abs(self.random.gauss(F, 0.2)));
        self.random.choice((0.1, 0.9)); (1 / (1 + abs(P.payoff))); math.tanh(abs(self.payoff));
        min(1.0, abs(P.public_good)); (self.random.randrange(3) / 2); self.random.choice(C).mood;
        max(C, key=lambda x: x.payoff).strategy; (self.random.randint(1, 4) / 4);
        self.random.choices(self.group, [x.mood + 0.1 for x in self.group])[0].trait;
        self.random.sample(C, 1)[0].mood; math.exp(-self.random.expovariate(2.0));
        self.model.variance; (1 / (1 + abs(self.model.mean_payoff))); self.model.mean_trait""",
    "I": """0; 1; self.count; (P.age % 3); (self.model.steps % 3); (self.unique_id % 3); int(T);
        round(F); (len(C) % 3); int(self.table[0].argmax()); Rank.HIGH""",
    "T": """self.keen; P.keen; (F > F); (F <= 0.5); (I == 1); (not T); (T and T); (T or T);
        any(x.strategy > F for x in C); all(x.keen for x in C); (P is self); (P != self);
        (P in self.neighbours); (self.style == "bold");
        (self.model.schedule in ("synchronous", "x"))""",
    "P": """self; P.role_models[0]; self.neighbours[0]; self.neighbours[-1]; self.group[1];
        P.neighbours[0]; min(C, key=lambda x: x.mood); (P if T else P);
        max(C, key=lambda x: (x.age, x.trait)); self.climb()""",
    "C": """self.neighbours; self.group; P.role_models; P.neighbours; [self, *self.neighbours];
        self.group[1:]; sorted(C, key=lambda x: x.mood, reverse=bool(T));
        ([self] + self.neighbours); [x for x in self.group if x is self or x.keen];
        self.circle()""",
    "S": """self.mood = F; self.mood += self.gain * (F - self.mood); self.trait = F; self.age += I;
        self.keen = T; self.table[I % 2, I] = F; self.table[0] *= F; self.table *= F; P.mood = F;
        self.table[1][I] = F; self.table *= 0.5 * (1 + P.table);
        blend(self.table[I % 2], I, F); mix(P.table[0], F);
        old = self.table|self.table = 0.5 * (old + P.table)|self.mood = old[0, 1];
        order = self.group|self.random.shuffle(order)|self.trait = order[0].mood;
        P.age += 1; self.strategy = F; P.strategy = F;
        if T:|    self.mood = F|else:|    self.age = I;
        for y in C:|    y.trait = 0.5 * (y.trait + F);
        best = None|for y in C:|    if best is None or y.mood > best.mood:|        best = y|\
self.mood = best.trait;
        for k, y in enumerate(C):|    if k == I:|        self.mood = y.strategy|        break""",
}
HOOKS = {
    "contribute(self)": "return self.strategy * F; return F",
    "produce(self)": "return super().produce() + F; return F * sum(x.contribute() for x in C)",
    "play(self)": "return super().play() - F; return P.public_good - F",
    "adoption_chance(self, other)": """return super().adoption_chance(other) * F;
        S|return other.mood * F""",
    "imitate(self)": """return F if T else super().imitate(); S|return super().imitate() * F;
        return max(super().imitate(), super().imitate())""",
    "step(self)": "S|super().step(); super().step()|S; if T:|    super().step()",
    "advance(self)": "S|super().advance(); super().advance()|S; if T:|    super().advance()",
    "on_start(self)": "S|S",
    "after_step(self)": "S; S|S",
}
VARIED = """\
def on_start(self):
    self.mood, self.trait = self.random.random(), self.random.random()
"""
IN_A_NAMED_GAME = {
    r"\.strategy(?! = )": ".contribute()",
    r"\.strategy = (.*)": r".strategy = round(2 * (\1))",
    r"return (.* else super\(\).imitate\(\))": r"return round(\1)",
    r"return (super\(\).imitate\(\) \* .*)": r"return round(\1)",
    r"self.model.cost": "(self.model.synergy / 5)",
    r'self.style == "bold"': 'self.strategy == "defector"',
    r"self.age \+= 1": 'self.strategy = self.random.choice(["cooperator", "defector"])',
}
POPULATIONS = (
    *({"topology": name} for name in ("square", "square", "moore", "triangular", "honeycomb")),
    {"topology": "well-mixed"},
    {"topology": "graph"},
    {"density": 0.7},
    {"topology": "moore", "density": 0.8, "learning_topology": "small-world"},
    {"learning_topology": "random-regular"},
    {"learning_topology": "moore"},
)
SMALL_SIZES = (12, 13, 19, 24, 31)  # Python is the reference at these,
LARGE_SIZES = (50, 101, 255, 256, 257, 300)  # and plain mode at these.
UPDATE_RULES = (
    "fermi",
    "fermi",
    "proportional",
    "best-neighbour",
    "death-birth",
    "myopic",
    "birth-death",
)
_numbers = itertools.count()


def player_from_text(body, before=""):
    """Return a class, named "mine", with this body."""
    body = textwrap.indent(textwrap.dedent(body).strip("\n"), " " * 4)
    return module_from_text(FILE.format(before=textwrap.dedent(before), body=body)).Mine


def module_from_text(source):
    name = f"players_{next(_numbers)}"
    module = sys.modules[name] = types.ModuleType(name)
    linecache.cache[f"{name}.py"] = (len(source), None, source.splitlines(True), f"{name}.py")
    exec(compile(source, f"{name}.py", "exec"), vars(module))
    return module


def strategies_and_state(model):
    return {"strategy": model.strategies, "payoff": model.payoffs, **getattr(model, "state", {})}


def at_size(keywords, size):
    """Return keywords for about size**2 players. The topology "graph" is one with hubs.

    "weighted" is that graph with weights, and "hypergraph" has its closed neighbourhoods as groups.
    """
    if keywords.get("topology") in ("weighted", "hypergraph"):
        graph = graph_with_hubs(min(size, 100) ** 2).copy()
        for number, (*_, attributes) in enumerate(graph.edges(data=True)):
            attributes["weight"] = number * 0.37 % 1
        if keywords["topology"] == "weighted":
            return keywords | {"topology": graph, "read_as": "weighted"}
        return keywords | {"topology": Hypergraph([node, *graph[node]] for node in list(graph)[3:])}
    if keywords.get("topology") == "graph":
        return keywords | {"topology": graph_with_hubs(min(size, 100) ** 2)}
    is_brick = "honeycomb" in (keywords.get("topology"), keywords.get("learning_topology"))
    return keywords | {"size": size + size % 2 * is_brick}


@functools.cache
def graph_with_hubs(players):
    return nx.barabasi_albert_graph(players, 2, seed=1)


def expand(text, rng, depth, is_pure):
    def part(match):
        options = [it.strip() for it in RULES[match[0]].split(";")]
        options = [it for it in options if it != "U" or not is_pure]
        options += ["U"] * 6 * (match[0] == "F" and not is_pure)
        if depth <= 0:
            options = [it for it in options if not re.search(r"\b[FITPCU]\b", it)]
        return expand(rng.choice(options), rng, depth - (match[0] not in "S"), is_pure)

    return re.sub(r"\b[FITPCSU]\b", part, text)


def generated(seed):
    """Return a class's body, and keywords to run it with, all but the size."""
    rng = random.Random(seed)
    rule = UPDATE_RULES[seed % len(UPDATE_RULES)]
    keywords = {
        "update_rule": rule,
        "mutation_rate": rng.choice([0, 0.2]),
        **rng.choice(POPULATIONS),
    }
    keywords["schedule"] = (
        "asynchronous" if rule == "birth-death" else rng.choice(["synchronous", "asynchronous"])
    )
    unused = ("imitate", "step") * (rule == "birth-death")
    unused += ("adoption",) * (rule not in ("fermi", "proportional"))
    if is_named := seed % 3 == 2:
        keywords["game"] = rng.choice(["voluntary", "peer-punishment", "reward"])
        unused += ("contribute", "produce")
    keywords["payoff_mode"] = rng.choice(["accumulated", "accumulated", "averaged", "own-group"])
    body = FIELDS.format(inherited=rng.random() < 0.5)
    # A class with few hooks of its own leaves room for the most shortcuts.
    for head in rng.sample([it for it in HOOKS if not it.startswith(unused)], rng.randint(1, 4)):
        is_pure = head.startswith(("contribute", "produce", "play"))
        lines = expand(rng.choice(HOOKS[head].split(";")).strip(), rng, 2, is_pure)
        if head.startswith("on_start"):  # No payoffs have been measured by then.
            lines = re.sub(r"self.model.(variance|mean_\w+)", "self.model.cooperation", lines)
        body += f"def {head}:\n" + textwrap.indent(lines.replace("|", "\n"), " " * 4) + "\n"
    # Where all hold the same state, a wrong neighbour would not show.
    if "def on_start" not in body:
        body += VARIED
    if is_named:
        for pattern, replacement in IN_A_NAMED_GAME.items():
            body = re.sub(pattern, replacement, body)
    return body, keywords


def trial(seed, is_large=False):
    """Compare a generated class with its Python or, at a large size, with plain mode.

    Return a report of what differs, which is empty if nothing does, and the shortcuts that acted.
    """
    body, keywords = generated(seed)
    size = random.Random(f"size {seed}").choice(LARGE_SIZES if is_large else SMALL_SIZES)
    if keywords["update_rule"] == "birth-death":  # Both references take N**2 payoffs a step.
        size = 16 if is_large else 5
    elif keywords.get("topology") == "graph":  # Some classes look two links around every hub.
        size = 16 if is_large else 6
    given = at_size(keywords, size) | {"agent_class": player_from_text(body, HELPERS)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours = outcome_of(given, seed, 3)
        found = differences(ours, outcome_of(given, seed, 3, PLAIN if is_large else PYTHON))
    found += [str(warning.message) for warning in caught]
    # Where a player has no neighbours a class may fail, but then in both engines alike.
    found += [ours.error] if ours.error and "density" not in keywords else []
    hooks = body[len(FIELDS) - len("{inherited}") :]
    return f"seed {seed}, size {size}: {found}\n{keywords}\n{hooks}" if found else "", ours.taken


if __name__ == "__main__":
    for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        report, taken = trial(number, is_large=number % 4 == 3)
        names = " ".join(shortcut.name for shortcut in sorted(taken))
        print(report or f"seed {number}: the same, with {names}", flush=True)
