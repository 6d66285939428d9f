"""A user's program that owns names which later features want. It prints what it finds.

Its fields, state, methods and measures must go on meaning what they mean here, and its players must
stay compiled. Its argument is the engine.
"""

import dataclasses
import json
import sys
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import observe

import pgg_abm
from pgg_abm import Game, Measure, Player, PublicGoodsModel, parameter, state

NAMES = ("reach", "model_class", "population", "groups", "move_to", "weight_to")
VALUES = {name: number / 8 for number, name in enumerate(NAMES, 1)}
SHARED = {"size": 20, "engine": sys.argv[1]}
found = {}


def note(label, model, *more):
    found[label] = [model.steps, observe.digest(model.strategies), *more]


def owned(owner):
    return [getattr(owner, name) for name in NAMES]


def means(model):
    return [round(float(model.state[name].mean()), 10) for name in model.state]


def resumed(model):
    model.save("model.npz", overwrite=True)
    return type(model).load("model.npz").run(2)


class Owner(PublicGoodsModel):
    def __init__(self, **keywords):
        self.reach, self.model_class, self.population = 2, "mine", [1, 2]
        super().__init__(**keywords)
        self.groups = {"left": 0}

    def move_to(self, side):
        self.groups[side] += 1

    def weight_to(self):
        return self.groups["left"] / self.reach

    def step(self):
        super().step()
        self.move_to("left")


@dataclasses.dataclass(frozen=True)
class Fields(Game, name="fields"):
    strategies = ("cooperator", "defector")
    reach: float = 1.0
    model_class: float = 1.0
    population: float = 1.0
    groups: float = 1.0
    move_to: float = 1.0
    weight_to: float = 1.0

    def payoff(self, own, others, group_size):
        gain = self.reach + self.model_class * self.population + self.groups
        cost = self.move_to * self.weight_to if own == "cooperator" else 0.0
        return gain * others["cooperator"] / group_size - cost


class WithParameters(Player, name="with-parameters"):
    reach: float = parameter(1.0)
    model_class: float = parameter(1.0)
    population: float = parameter(1.0)
    groups: float = parameter(1.0)
    move_to: float = parameter(1.0)
    weight_to: float = parameter(1.0)

    def contribute(self, group=None):
        scale = self.reach + self.model_class * self.population + self.model.groups
        return self.strategy * scale * self.move_to / self.weight_to if group is None else 0.0


class WithState(Player, name="with-state"):
    reach: int = state(1)
    model_class: int = state(0)
    population: float = state(0.5)
    groups: int = state(0)
    move_to: float = state(0.0)
    weight_to: float = state(1.0)

    def adoption_chance(self, other):
        return super().adoption_chance(other) * other.weight_to

    def after_step(self):
        self.reach = self.random.randrange(4)
        self.model_class = self.neighbours[self.reach].unique_id % 3
        self.groups += self.model_class
        self.population, self.move_to = self.move_to, self.strategy
        self.weight_to = (1 + self.population) / 2


class WithMethods(Player, name="with-methods"):
    """Nobody but this class calls its methods, or gives `contribute` a group."""

    moves: int = state(0)

    @property
    def population(self):
        return len(self.group)

    def reach(self):
        return 0.25

    def model_class(self):
        return self.unique_id % 2

    def groups(self):
        return self.population - self.model_class()

    def weight_to(self, other):
        return self.reach() + other.contribute(group=1) / other.groups()

    def move_to(self, count):
        self.moves += count

    def contribute(self, group=None):
        return self.strategy if group is None else 1.0

    def adoption_chance(self, other):
        return super().adoption_chance(other) * self.weight_to(other)

    def after_step(self):
        self.move_to(self.groups())


class Unnamed(Player):
    def __init__(self, model, cell):
        super().__init__(model, cell)
        self.reach, self.model_class, self.population = 0.5, "mine", []

    def groups(self):
        return "mine"

    def weight_to(self, other):
        return 0.0

    def move_to(self, note):
        self.population.append(note)

    def contribute(self, group=None):
        return self.strategy * self.reach if group is None else 0.0

    def advance(self):
        super().advance()
        self.move_to(self.groups())


def attributes():
    model = resumed(Owner(rng=1, **SHARED).run(2))
    note("model", model, owned(model)[:4], model.weight_to())
    model = PublicGoodsModel(rng=1, **SHARED)
    for name, value in VALUES.items():
        setattr(model, name, value)
    note("plain", model.run(2), owned(model))


def fields():
    for family, choice in (("game", "fields"), ("agent_class", "with-parameters")):
        keywords = {family: choice, **SHARED}
        model = PublicGoodsModel(rng=1, **keywords, **VALUES).run(2)
        model.reach = 0.5
        model = resumed(model)
        note(choice, model, owned(model), [model.parameters[name] for name in NAMES])
        flags = [
            f"--{name.replace('_', '-')}={value}" for name, value in (keywords | VALUES).items()
        ]
        printed = observe.printed("run", *flags, "--steps=2", "--seed=1", "--json")
        found[f"{choice} flags"] = round(json.loads(printed)["mean_payoff"], 10)
        axes = {name: [value] for name, value in VALUES.items()} | {"reach": [0.25, 0.5]}
        sweep(choice, [*NAMES, "seed", "mean_payoff"], model=keywords, sweep=axes)


def players():
    for cls in (WithState, WithMethods):
        model = resumed(PublicGoodsModel(rng=1, agent_class=cls, **SHARED).run(2))
        note(cls.__name__, model, means(model))
    model = PublicGoodsModel(rng=1, agent_class=Unnamed, size=20, engine="agents").run(2)
    note("Unnamed", model, owned(list(model.agents)[-1])[:3])


def define_measure(name, level):
    def share_above(self, frame):
        return (frame.strategies > level).mean()

    members = {"__call__": share_above, "__module__": __name__}
    cls = types.new_class(name.title(), (Measure,), {"name": name}, lambda own: own.update(members))
    dataclasses.dataclass(frozen=True)(cls)


def measures():
    for name, level in VALUES.items():
        define_measure(name, level)
    model = resumed(PublicGoodsModel(rng=1, measures=NAMES, **SHARED).run(2))
    table = model.datacollector.get_model_vars_dataframe()
    note("measures", model, owned(model), [table[name].tolist() for name in NAMES])
    columns = [*NAMES, *(f"{name}_avg" for name in NAMES)]
    sweep("measures", columns, model=SHARED, measures=NAMES, average_last=2)


def sweep(label, columns, **keywords):
    with ThreadPoolExecutor(1) as executor:
        study = pgg_abm.Study(steps=2, seed=1, **keywords)
        pgg_abm.run_sweep(study, label, executor=executor, progress=False)
    found[f"{label} sweep"] = pgg_abm.load_results(label)[columns].round(10).to_dict("list")


if __name__ == "__main__":
    warnings.simplefilter("error", pgg_abm.SlowPathWarning)
    for part in (attributes, fields, players, measures):
        part()
    print(json.dumps(found))
