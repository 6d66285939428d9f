"""Classes of players made from a grammar of what the manual says is compiled.

For a wider search than the tests make: python tests/player_grammar.py FIRST LAST
"""

import itertools
import linecache
import random
import re
import sys
import textwrap
import types
import warnings

import networkx as nx
import numpy as np

from pgg_abm import FormulaError, PublicGoodsModel

FILE = """\
import math, random
import numpy as np
from pgg_abm import Player, parameter, state
{before}
class Mine(Player, name="mine"):
{body}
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
"""
# F is a float in [0, 1], I a whole number from 0 to 2, T a truth value, P a player and C a list of
# them. U is a float that needs payoffs or dice, which contribute, produce and play must not use.
RULES = {
    "F": """self.strategy; self.mood; self.trait; self.gain; P.strategy; P.mood; P.trait; P.level;
        (F * F); (1 - F); min(F, F); max(F, F); (F if T else F); math.exp(-F); (F / (1 + F));
        math.tanh(F); float(np.sin(F)); F ** 2; F ** self.gain; self.gap(P); P.gap(self, scale=F);
        self.model.cooperation; self.model.cost; self.weights[I % 2]; P.table[I % 2, I];
        self.table[1].max(); self.table[0].mean();
        (sum(x.mood for x in self.group) / len(self.group));
        min(x.strategy for x in C); max([x.trait for x in C]); (1.0 * T); (I / 2);
        max((x.mood for x in C if x.keen), default=0.5); (self.table.sum() / 6);
        (sum(x.keen for x in self.neighbours) / len(self.neighbours)); U""",
    "U": """self.random.random(); self.random.uniform(0, F);
        min(1.0, abs(self.random.gauss(F, 0.2)));
        self.random.choice((0.1, 0.9)); (1 / (1 + abs(P.payoff))); math.tanh(abs(self.payoff));
        min(1.0, abs(P.public_good)); (self.random.randrange(3) / 2); self.random.choice(C).mood;
        max(C, key=lambda x: x.payoff).strategy; (self.random.randint(1, 4) / 4)""",
    "I": """0; 1; self.count; (P.age % 3); (self.model.steps % 3); (self.unique_id % 3); int(T);
        round(F); (len(C) % 3); int(self.table[0].argmax())""",
    "T": """self.keen; P.keen; (F > F); (F <= 0.5); (I == 1); (not T); (T and T); (T or T);
        any(x.strategy > F for x in C); all(x.keen for x in C); (P is self); (P != self);
        (P in self.neighbours); (self.style == "bold");
        (self.model.schedule in ("synchronous", "x"))""",
    "P": """self; P.role_models[0]; self.neighbours[0]; self.neighbours[-1]; self.group[1];
        P.neighbours[0]; min(C, key=lambda x: x.mood); (P if T else P)""",
    "C": """self.neighbours; self.group; P.role_models; P.neighbours; [self, *self.neighbours];
        self.group[1:]; sorted(C, key=lambda x: x.mood, reverse=T);
        ([self] + self.neighbours); [x for x in self.group if x is self or x.keen]""",
    "S": """self.mood = F; self.mood += self.gain * (F - self.mood); self.trait = F; self.age += I;
        self.keen = T; self.table[I % 2, I] = F; self.table[0] *= F; self.table *= F; P.mood = F;
        self.table[1][I] = F; self.table *= 0.5 * (1 + P.table);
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
IN_A_NAMED_GAME = {
    r"\.strategy(?! = )": ".contribute()",
    r"\.strategy = (.*)": r".strategy = round(2 * (\1))",
    r"return (.* else super\(\).imitate\(\))": r"return round(\1)",
    r"return (super\(\).imitate\(\) \* .*)": r"return round(\1)",
    r"self.model.cost": "(self.model.synergy / 5)",
    r'self.style == "bold"': 'self.strategy == "defector"',
}
TOPOLOGIES = (
    *({"topology": it, "size": 6} for it in ("square", "moore", "triangular", "honeycomb")),
    {"topology": "well-mixed", "size": 4},
    {"size": 19},  # long enough for a whole vector loop
    {"topology": nx.barabasi_albert_graph(20, 2, seed=1)},
    {"size": 6, "density": 0.7},
    {"size": 6, "topology": "moore", "density": 0.8, "learning_topology": "small-world"},
    {"size": 19, "learning_topology": "random-regular"},
    {"size": 19, "learning_topology": "moore"},
)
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


def player(body, before=""):
    """Return a class, named "mine", with this body."""
    body = textwrap.indent(textwrap.dedent(body).strip("\n"), " " * 4)
    source = FILE.format(before=textwrap.dedent(before), body=body)
    name = f"players_{next(_numbers)}"
    module = sys.modules[name] = types.ModuleType(name)
    linecache.cache[f"{name}.py"] = (len(source), None, source.splitlines(True), f"{name}.py")
    exec(compile(source, f"{name}.py", "exec"), vars(module))
    return module.Mine


def holdings(model):
    return {"strategy": model.strategies, "payoff": model.payoffs, **getattr(model, "state", {})}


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
    """Return a class's body, and keywords to run it with."""
    rng = random.Random(seed)
    rule = UPDATE_RULES[seed % len(UPDATE_RULES)]
    keywords = {
        "update_rule": rule,
        "mutation_rate": rng.choice([0, 0.2]),
        **rng.choice(TOPOLOGIES),
    }
    keywords["schedule"] = (
        "asynchronous" if rule == "birth-death" else rng.choice(["synchronous", "asynchronous"])
    )
    if rule == "birth-death":
        keywords |= {"size": 4} if "size" in keywords else {}
    elif seed % 2 and "size" in keywords:  # with room for vectors, and for choosing ahead
        keywords["size"] = 20
    unused = ("imitate", "step") * (rule == "birth-death")
    unused += ("adoption",) * (rule not in ("fermi", "proportional"))
    if is_named := seed % 3 == 2:
        keywords["game"] = rng.choice(["voluntary", "peer-punishment", "reward"])
        unused += ("contribute", "produce")
    keywords["payoff_mode"] = rng.choice(["accumulated", "accumulated", "averaged", "own-group"])
    body = FIELDS.format(inherited=rng.random() < 0.5)
    for head in rng.sample([it for it in HOOKS if not it.startswith(unused)], 4):
        is_pure = head.startswith(("contribute", "produce", "play"))
        lines = expand(rng.choice(HOOKS[head].split(";")).strip(), rng, 2, is_pure)
        body += f"def {head}:\n" + textwrap.indent(lines.replace("|", "\n"), " " * 4) + "\n"
    if is_named:
        for pattern, replacement in IN_A_NAMED_GAME.items():
            body = re.sub(pattern, replacement, body)
    return body, keywords


def trial(seed):
    """Return what differs between the engines, with the class; nothing if all is the same."""
    body, keywords = generated(seed)
    cls, ends = player(body), []
    with warnings.catch_warnings(record=True, action="always") as caught:
        for engine in ("auto", "agents"):
            try:
                model = PublicGoodsModel(agent_class=cls, engine=engine, rng=seed, **keywords)
                ends.append(holdings(model.run(4)))
            except FormulaError as error:
                ends.append({"error": str(error)})
    found = [str(it.message) for it in caught]
    errors = [it.pop("error") for it in ends if "error" in it]
    # Where a player has no neighbours a class may fail, but then in both engines alike.
    found += [] if "density" in keywords and errors[:1] == errors[1:] else errors
    found += [it for it in ends[0] if not np.array_equal(ends[0][it], ends[1].get(it, 0), True)]
    return f"seed {seed}: {found}\n{keywords}\n{body[body.index('def level') :]}" if found else ""


if __name__ == "__main__":
    for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(trial(number) or f"seed {number}: the same", flush=True)
