"""What a user can see of the library, as plain data. `record.py` stores it for a release."""

import contextlib
import dataclasses
import hashlib
import inspect
import io
import itertools
import json
from pathlib import Path

import click
import networkx as nx
import numpy as np

import pgg_abm
import pgg_abm.dashboard
from pgg_abm.cli import command

RULES = ("fermi", "proportional", "best-neighbour", "death-birth", "birth-death", "myopic")
TOPOLOGIES = ("square", "moore", "triangular", "honeycomb", "well-mixed", "graph")
BENEFITS = ("sigmoid", "archetti", "step", "linear", "power", "synergy-discounting", "table")
SCHEDULES = ("synchronous", "asynchronous")
_CHECKS = ("check_benefit_function", "check_update_rule", "check_game", "check_player")
CHOICES = {
    "update_rule": RULES,
    "topology": TOPOLOGIES[:-1],
    "benefit_function": BENEFITS,
    "initial": ("uniform", "binary", "stripes"),
}
RANDOM_GRAPHS = ("scale-free", "small-world", "random-regular", "random")
LATER_CHOICES = CHOICES | {
    "topology": (*CHOICES["topology"], *RANDOM_GRAPHS),
    "game": ("classic", "voluntary", "peer-punishment", "pool-punishment", "reward"),
    "measures": ("gini", "unlike_neighbours", "clusters", "largest_cluster"),
}
_VARIANTS = (
    {"size": 100},
    {"size": 37, "threads": 2},
    {"engine": "agents"},
    {"engine": "agents", "topology": "graph", "update_rule": "death-birth", "mutation_rate": 0.1},
    {"engine": "agents", "topology": "well-mixed", "update_rule": "myopic"},
    {"payoff_mode": "averaged"},
    {"payoff_mode": "averaged", "topology": "graph"},
    {"mutation_rate": 0.05},
    {"mutation_rate": 0.05, "mutation": "gaussian", "topology": "moore"},
    {"noise": 0, "benefit_function": "step", "inclusive": True, "initial": "stripes", "size": 9},
    {"benefit_function": "linear", "cost": 1, "imitation_error": 0, "initial": "binary"},
    {"benefit_function": "step", "threshold": 3, "imitation_error": 0, "initial": "binary"},
    {"steepness": float("inf"), "initial": "binary", "cooperators": 0.7},
    {"topology": "well-mixed", "group_size": 3},
    {"benefit_function": "synergy-discounting", "factor": 1},
    {"benefit_function": "synergy-discounting", "factor": 1.3},
    *({"benefit_function": "power", "exponent": it} for it in (0, 1, 1.5, 2, 3)),
)


def cases():
    """Return the keywords of each pinned run, by a name that spells them out."""
    names = ("update_rule", "topology", "benefit_function", "schedule")
    crossed = itertools.product(RULES, TOPOLOGIES, BENEFITS, SCHEDULES)
    every = [dict(zip(names, values, strict=True)) for values in crossed]
    possible = [
        it for it in every if (it["update_rule"], it["schedule"]) != ("birth-death", "synchronous")
    ]
    variants = [{**variant, "schedule": it} for variant in _VARIANTS for it in SCHEDULES]
    return {" ".join(map(str, it.values())): it for it in possible} | {
        " ".join(f"{name}={value}" for name, value in it.items()): it for it in variants
    }


def trajectory(keywords):
    """Return a digest of every strategy at every step, and the last measures."""
    if keywords.get("topology") == "graph":
        hubs = [(hub, node) for hub in (0, 1) for node in range(hub + 3, 24, hub + 2)]
        keywords = keywords | {"topology": nx.compose(nx.cycle_graph(24), nx.Graph(hubs))}
    else:
        keywords = {"size": 6} | keywords
    model = pgg_abm.PublicGoodsModel(rng=11, snapshot_every=1, **keywords).run(20)
    return [digest(list(model.snapshots.values())), *measures(model)]


def digest(values):
    return hashlib.sha256(np.array(values, dtype="<f8").tobytes()).hexdigest()[:16]


def measures(model):
    """Rounded, since a sum's last bits depend on the processor's vector width."""
    values = (model.cooperation, model.variance, model.public_good, model.mean_payoff)
    return [round(value, 11) for value in values]


def signatures():
    """Return the parameters of each public name and member: [name, kind, default if any]."""
    found = {}
    for module in (pgg_abm, pgg_abm.theory, pgg_abm.dashboard):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for name, check in vars(pgg_abm.testing).items():
        if name in _CHECKS:
            found[f"pgg_abm.testing.{name}"] = check
    for name, cls in list(found.items()):
        if isinstance(cls, type):
            ours = [base for base in cls.__mro__ if base.__module__.startswith("pgg_abm")]
            members = {it for base in ours for it in vars(base) if it[0] != "_" or it == "__call__"}
            found |= {f"{name}.{member}": getattr(cls, member) for member in sorted(members)}
    return {name: _parameters(value) for name, value in found.items()}


def _parameters(value):
    value = getattr(value, "f", value)  # a Solara component
    is_error = isinstance(value, type) and issubclass(value, Exception)
    is_function = inspect.isroutine(value) and callable(value)  # A cached property is not.
    if is_error or not (isinstance(value, type) or is_function):
        return []
    if isinstance(value, type) and not dataclasses.is_dataclass(value):
        value = value.__init__
    return [
        [it.name, it.kind.name, *([] if it.default is it.empty else [repr(it.default)])]
        for it in inspect.signature(value).parameters.values()
    ]


def flags():
    """Return, for each command's flags and arguments, whether it is needed and takes a value."""
    return {
        f"{name} {flag}": [parameter.required, not getattr(parameter, "is_flag", False)]
        for name, subcommand in command.commands.items()
        for parameter in subcommand.get_params(click.Context(subcommand))
        for flag in parameter.opts
    }


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        command.main([str(it) for it in arguments], standalone_mode=False)
    return out.getvalue()


def outputs(store, model=("--size", 4), exports=()):
    """Return the keys, columns and file names that the commands write in the working folder."""
    found = {
        name: list(json.loads(printed(name, "--json", *model, *more)))
        for name, more in (
            ("run", ("--steps", 2, "--out", "run")),
            ("predict", ()),
            ("fixation", ("--trials", 3, "--imitation-error", 0)),
        )
    }
    found["run files"] = sorted(path.name for path in Path("run").iterdir())
    found["summary.json"] = list(json.loads(Path("run/summary.json").read_bytes()))
    found["series.csv"] = _header("run/series.csv")
    for more in ((), ("--summary",), ("--failures",), *exports):
        printed("export", store, "table.csv", "--overwrite", *more)
        found[" ".join(["export", *more])] = _header("table.csv")
    return found


def later_outputs(store, searched):
    """Return the same for a named game, a store with series, and one with a boundary."""
    found = outputs(store, ("--size", 4, "--game", "classic"), [("--series",)])
    printed("export", searched, "table.csv", "--overwrite", "--boundaries")
    return found | {"export --boundaries": _header("table.csv")}


def _header(path):
    return Path(path).read_text(encoding="utf-8-sig").splitlines()[0].split(",")


def kept_tables(store):
    """Return a store's runs, its series, and a digest of the strategies in each final state."""
    states = pgg_abm.load_states(store)
    states["strategies"] = states["strategies"].map(digest)
    states["state"] = [
        sum(float(values.sum()) for values in state.values()) for state in states["state"]
    ]
    return {
        "": pgg_abm.load_results(store),
        "-series": pgg_abm.load_series(store),
        "-states": states,
    }


def defaults(choices):
    """Return what each built-in's keywords are when left out."""
    found = dict(pgg_abm.PublicGoodsModel().parameters)
    for family, names in choices.items():
        for name in names:
            model = pgg_abm.PublicGoodsModel(schedule="asynchronous", **{family: name})
            found |= {
                f"{name} {key}": it for key, it in model.parameters.items() if key not in found
            }
    return {name: repr(value) for name, value in found.items()}
