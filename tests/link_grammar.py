"""Generated classes of players that use groups and weights, and change their links.

For a wider search than the tests make: python tests/link_grammar.py FIRST LAST
"""

import random
import re
import sys
import textwrap
import warnings

import differential
import model_grammar
from differential import PYTHON
from player_grammar import UPDATE_RULES, at_size, player_from_text

from pgg_abm.engines.shortcuts import PLAIN

FIELDS = "wealth: float = state(0.5, inherited={inherited})\nage: int = state(1)\n"
# F is a number, T a test, W one that changes nothing, and C a change. Many changes keep a list of
# neighbours in a variable, and use that afterwards.
RULES = {
    "W": """self.wealth; len(self.groups) % 3 / 3;
        sum(self.weight_to(x) for x in self.neighbours) % 1;
        sum(x.weight_to(self) * len(x.neighbours) for x in self.role_models) % 1;
        sum(len(g) for g in self.groups) % 7 / 7;
        sum(m.wealth for g in self.groups for m in g.members) % 1""",
    "F": """W; W; 0.1 * self.payoff % 1; self.random.random();
        sum(g.public_good for g in self.groups) % 1;
        self.random.choice(self.model.agents).wealth""",
    "T": "self.random.random() < 0.4; F < 0.5; self.strategy == 0",
    "C": """for x in self.neighbours:|    if self.random.random() < 0.2:|        self.unlink(x)
            |    self.age += x.unique_id % 5|self.meet(self.random.choice(self.model.agents));
        if self.neighbours and T:|    x = self.random.choice(self.neighbours)
            |    before = x.neighbours|    x.unlink(self)|    self.meet(before[0])
            |    self.wealth = (before[-1].payoff + (self in before) + (self in x.neighbours)) % 1;
        for x in self.neighbours:|    self.set_weight(x, F - x.weight_to(self) / 2);
        if len(self.neighbours) > 1 and T:|    one, two = self.neighbours[0], self.neighbours[-1]
            |    one.meet(two)|    self.unlink(one)|    one.set_weight(two, F);
        for g in self.groups:|    x = g.members[-1]
            |    if x in self.neighbours and self.random.random() < 0.1:|        self.unlink(x)
            |    elif self.random.random() < 0.1:|        self.meet(x)|    self.age += len(g);
        if T:|    self.model.agents[self.model.steps % 3].meet(self)|self.wealth = F""",
}
WITHOUT_CHANGES = """self.wealth = F;
    for g in self.groups:|    self.age += (g == self.groups[0]) + (self is g.members[0])"""
HELPERS = """\
def meet(self, other):
    if other is not self and other not in self.neighbours:
        self.link_to(other, self.wealth)
"""
HOOKS = {
    "contribute(self, group)": [
        "return self.strategy / len(self.groups)",
        "return self.strategy * self.wealth / len(group)",
        "return self.strategy * abs(self.weight_to(group.members[0])) % 1",
        "return sum(x.strategy for x in group.members) / len(group) * self.wealth",
        "return self.strategy * (W)",
    ],
    "play(self)": ["return super().play() + W"],
    "adoption_chance(self, other)": [
        "return super().adoption_chance(other) * (self.weight_to(other) % 1.5) / 2"
    ],
    "step(self)": ["super().step()|C", "C|super().step()"],
    "advance(self)": ["super().advance()|C", "C|super().advance()"],
    "on_start(self)": ["self.wealth = self.random.random()|C"],
    "after_step(self)": ["C", "C|C"],
}
POPULATIONS = (
    *({"topology": name} for name in ("square", "honeycomb", "graph", "weighted", "weighted")),
    {"density": 0.7},
    {"reach": 2},
    {"learning_topology": "square"},
    {"topology": "graph", "learning_topology": "small-world"},
)
FIXED_POPULATIONS = (
    *({"topology": name} for name in ("hypergraph", "hypergraph", "weighted", "well-mixed")),
    *({"topology": name, "reach": 2} for name in ("moore", "honeycomb")),
)
MODEL = 'def step(self):\n    self.agents.{}("act")\n    super().step()\n'


def method(head, text, rng, rules):
    def expand(text):
        def part(match):
            return expand(rng.choice(rules[match[0]].split(";")).strip())

        return re.sub(r"\b[WFTC]\b", part, re.sub(r"\s*\n\s*\|", "|", text))

    return f"def {head}:\n" + textwrap.indent(expand(text).replace("|", "\n"), " " * 4) + "\n"


def generated(seed):
    """Return a class's body, that of a model class or None, and all keywords but the size."""
    rng, changes_links = random.Random(f"links {seed}"), seed % 3 != 2
    rule = UPDATE_RULES[seed % len(UPDATE_RULES)]
    keywords = {
        "update_rule": rule,
        "schedule": rng.choice(
            ["asynchronous", *["synchronous", "shuffled"] * (rule != "birth-death")]
        ),
        "mutation_rate": rng.choice([0, 0.2]),
        "payoff_mode": rng.choice(["accumulated", "averaged", *["own-group"] * changes_links]),
        **rng.choice(POPULATIONS if changes_links else FIXED_POPULATIONS),
    }
    rules, hooks = RULES | ({} if changes_links else {"C": WITHOUT_CHANGES}), dict(HOOKS)
    heads = ["after_step(self)"]
    if seed % 2:
        keywords["game"] = rng.choice(["classic", "classic", "voluntary"])
        del hooks["contribute(self, group)"]
    else:
        heads.append("contribute(self, group)")
    if rule == "birth-death":
        del hooks["step(self)"]
    if rule not in ("fermi", "proportional"):
        del hooks["adoption_chance(self, other)"]
    body = FIELDS.format(inherited=rng.random() < 0.3) + HELPERS
    for head in dict.fromkeys([*heads, *rng.sample(sorted(hooks), 2)]):
        body += method(head, rng.choice(hooks[head]), rng, rules)
    if seed % 5 != 4:
        return body, None, keywords
    model = MODEL.format(rng.choice(["do", "shuffle_do"]))
    return body + method("act(self)", "C", rng, rules), model, keywords


def trial(seed, is_large=False):
    """Compare a generated class with its Python or, at a large size, with plain mode.

    Return a report of what differs, which is empty if nothing does, and the shortcuts that acted.
    """
    body, model, keywords = generated(seed)
    size = random.Random(seed).choice([30, 50, 71] if is_large else [5, 7, 10])
    if keywords["update_rule"] == "birth-death":
        size = min(size, 12 if is_large else 5)  # Its time grows with the square of the players.
    given = at_size(keywords, size) | {"agent_class": player_from_text(body), "threads": 2}
    reference = PLAIN if is_large else PYTHON
    with warnings.catch_warnings(record=True, action="always") as caught:
        if model:
            cls = model_grammar.model_from_text(model)
            ours, taken = model_grammar.outcome_of(cls, given, seed, 3)
            theirs = model_grammar.outcome_of(cls, given, seed, 3, reference)[0]
            found, error = model_grammar.differences(ours, theirs), str(ours.get("error", ""))
        else:
            ours = differential.outcome_of(given, seed, 3)
            theirs = differential.outcome_of(given, seed, 3, reference)
            found, error, taken = differential.differences(ours, theirs), ours.error, ours.taken
    messages = (str(warning.message) for warning in caught)
    found += [error] * bool(error) + [text for text in messages if "never calls" not in text]
    return f"seed {seed}, size {size}: {found}\n{keywords}\n{body}\n{model}" if found else "", taken


if __name__ == "__main__":
    for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        report, taken = trial(number, is_large=number % 4 == 3)
        print(report or f"seed {number}: the same, with {len(taken)} shortcuts", flush=True)
