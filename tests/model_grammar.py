"""Model classes around the generated players, with some of their state on the sites or the model.

For a wider search than the tests make, at real sizes: python tests/model_grammar.py FIRST LAST
"""

import random
import re
import sys
import textwrap
import warnings

import numpy as np
import player_grammar
from differential import PYTHON
from player_grammar import (
    HELPERS,
    IN_A_NAMED_GAME,
    at_size,
    expand,
    module_from_text,
    player_from_text,
)

from pgg_abm import FormulaError
from pgg_abm.engines.shortcuts import ALL, PLAIN
from pgg_abm.model.model import simulation_of
from pgg_abm.players.link_usage import may_change_links

FILE = """\
import math
import numpy as np
from pgg_abm import PublicGoodsModel, parameter, state
class Ours(PublicGoodsModel, name="ours"):
{body}
"""
# A field that the model may take over: its declaration there, and how a player then reaches it.
MOVABLE = {
    "mood": ('mood: float = state(0.4, per="site")', "cell"),
    "table": ('table = state(0.25, shape=(2, 3), per="site")', "cell"),
    "keen": ('keen: bool = state(True, per="site")', "cell"),
    "age": ("age: int = state(1)", "model"),
}
METHODS = (
    "S|S",
    "S|self.strategy = self.imitate()",
    "if T:|    self.step()|    self.advance()|S",
    "self.trait = share * F|S",
)
BETWEEN_CALLS = (
    "self.noise = 0.2 + self.cooperation",
    "self.gain = 0.9 / (1 + abs(self.mean_payoff) + self.variance + abs(self.public_good))",
    "self.mutation_rate = 0.1 * (self.steps % 2)",
    "pass",
)


def model_from_text(body):
    """Return a model class, named "ours", with this body."""
    body = textwrap.indent(textwrap.dedent(body).strip("\n"), " " * 4)
    return module_from_text(FILE.format(body=body)).Ours


def outcome_of(cls, keywords, seed, steps, shortcuts=ALL):
    """Return all that a run ends with and has recorded, or its error; and the shortcuts taken."""
    try:
        model = cls(rng=seed, engine="agents" if shortcuts is PYTHON else "fast", **keywords)
        simulation = simulation_of(model)
        if shortcuts is not PYTHON:
            simulation.shortcuts = shortcuts
            del simulation.engine
        model.run(steps)
    except FormulaError as error:
        return {"error": np.array(str(error))}, set()
    found = {"records": model.datacollector.get_model_vars_dataframe().to_numpy(float)}
    found |= {"payoffs": simulation.outcomes()[1], **simulation.columns.arrays}
    if may_change_links(simulation.settings):
        found |= simulation.links_of_play()._asdict() | {"weights": simulation.present_weights()}
    return found, simulation.engine.shortcuts_taken()


def differences(one, other):
    """Name what differs. In a model class even the means agree to the bit."""
    if one.keys() != other.keys():
        return [str(outcome.get("error")) for outcome in (one, other)]
    return [
        name
        for name in one
        if not np.array_equal(one[name], other[name], equal_nan=name == "records")
    ]


def generated(seed):
    """Return the bodies of a class of players and of a model class, and keywords for them."""
    rng = random.Random(f"model {seed}")
    players, keywords = player_grammar.generated(seed)
    is_birth_death = keywords["update_rule"] == "birth-death"
    is_inherited = "inherited=True" in players
    if keywords["schedule"] == "asynchronous" and not is_birth_death and seed % 2:
        keywords["schedule"] = "shuffled"
    usable = [it for it in METHODS if not (is_birth_death and "imitate" in it)]
    usable = [it for it in usable if not ((is_birth_death or is_inherited) and "step" in it)]
    lines = []
    for name in ("first", "second"):
        method = expand(rng.choice(usable), rng, 2, False).replace("|", "\n")
        for pattern, replacement in IN_A_NAMED_GAME.items() if "game" in keywords else ():
            is_named_already = "imitate" in method and pattern.startswith(r"\.strategy = ")
            method = method if is_named_already else re.sub(pattern, replacement, method)
        players += f"def {name}(self, share):\n{textwrap.indent(method, ' ' * 4)}\n"
        call = rng.choice(["do", "shuffle_do"])
        lines += [f'self.agents.{call}("{name}", self.rng.random())', rng.choice(BETWEEN_CALLS)]
    lines.insert(rng.randrange(len(lines) + 1), "super().step()")
    model = []
    for field in rng.sample(sorted(MOVABLE), rng.randint(1, 4)):
        declaration, owner = MOVABLE[field]
        players = re.sub(rf"^{field}\b.*\n", "", players, flags=re.MULTILINE)
        players = re.sub(rf"\.{field}\b", f".{owner}.{field}", players)
        model.append(declaration)
        if field in ("mood", "table"):
            lines.append(f"self.{field} = 0.5 * (self.{field} + np.roll(self.{field}, 1, axis=0))")
    lines = [line for line in lines if not ("noise" in line and keywords["update_rule"] != "fermi")]
    model += ["def step(self):", *(f"    {line}" for line in lines)]
    return players, "\n".join(model), keywords


def trial(seed, is_large=False):
    """Compare a generated model with its Python or, at a large size, with plain mode.

    Return a report of what differs, which is empty if nothing does, and the shortcuts that acted.
    """
    players, model, keywords = generated(seed)
    size = random.Random(seed).choice([13, 24, 50, 130] if is_large else [5, 6, 9])
    if keywords["update_rule"] == "birth-death" or keywords.get("topology") == "graph":
        size = 12 if is_large else 5
    given = at_size(keywords, size) | {"agent_class": player_from_text(players, HELPERS)}
    cls = model_from_text(model)
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours, taken = outcome_of(cls, given, seed, 3)
        found = differences(ours, outcome_of(cls, given, seed, 3, PLAIN if is_large else PYTHON)[0])
    found += [str(warning.message) for warning in caught]
    # Where a player has no neighbours a class may fail, but then in both engines alike.
    found += [str(ours["error"])] if "error" in ours and "density" not in keywords else []
    own = players[players.index("def split") :]
    return f"seed {seed}, size {size}: {found}\n{keywords}\n{own}\n{model}" if found else "", taken


if __name__ == "__main__":
    for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        report, taken = trial(number, is_large=number % 4 == 3)
        print(report or f"seed {number}: the same, with {len(taken)} shortcuts", flush=True)
