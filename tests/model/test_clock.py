"""The stop rule cannot foresee what a class will do at a later step, and says so."""

import functools
import time
import types
import warnings

import pytest
from support import ENGINES, write_file

import pgg_abm as pgg
from pgg_abm import Player, PublicGoodsModel

pytestmark = [pytest.mark.mesa, pytest.mark.filterwarnings("error::UserWarning")]

SCHEDULE = types.SimpleNamespace(steps=2000)
PLUGIN = """from pgg_abm import Player
class Drought(Player, name="drought"):
    def produce(self):
        return super().produce() * (0.1 if self.model.steps >= 2000 else 1.0)
"""


def is_late(world):
    return world.steps >= 2000


def logged(method):
    @functools.wraps(method)
    def wrapper(*arguments):
        return method(*arguments)

    return wrapper


class Calendar:
    def __init__(self, world):
        self.world = world

    def is_winter(self):
        return self.world.steps % 4 == 0


class Direct(Player):
    def contribute(self):
        return self.strategy * (self.model.steps < 2000)


class Heir(Direct):
    pass


class ThroughSuper(Direct):
    def contribute(self):
        return super().contribute() / 2


class ByTime(Player):
    def step(self):
        if self.model.time < 2000:
            super().step()


class ByAlias(Player):
    def contribute(self):
        m = self.model
        return self.strategy * (m.steps < 2000)


class ByFunction(Player):
    def contribute(self):
        return self.strategy * is_late(self.model)


class ByNeighbour(Player):
    @property
    def age(self):
        return self.model.steps

    def play(self):
        return sum(other.age for other in self.neighbours)


class ByObject(Player):
    def __init__(self, model, cell):
        super().__init__(model, cell)
        self.calendar = Calendar(model)

    def contribute(self):
        return self.strategy * self.calendar.is_winter()


class ByGetattr(Player):
    @logged
    def contribute(self):
        return self.strategy * (getattr(self.model, "steps", 0) < 2000)


TRIGGERS = {"late": [is_late]}


class ByTable(Player):
    def contribute(self):
        return self.strategy * TRIGGERS["late"][0](self.model)


class ByImport(Player):
    def contribute(self):
        from test_clock import is_late as has_begun

        return self.strategy * has_begun(self.model)


class WithOwnTime(Player):
    def __init__(self, model, cell):
        super().__init__(model, cell)
        self.time = self.steps = 1

    def play(self):
        return self.model.cost * self.steps + sum(other.time for other in self.neighbours)


class WithOtherClocks(Player):
    steps = 3

    def contribute(self):
        m = self.model
        return m.cost * (time.time() > SCHEDULE.steps > self.steps)


class Reported(Player):
    def age(self):
        return self.model.steps


class Shocked(PublicGoodsModel):
    def step(self):
        if self.steps == 2000:
            self.cost = 0.9
        super().step()


class WithSeasons(PublicGoodsModel):
    @property
    def season(self):
        return self.steps // 2000


class Seasonal(Player):
    def contribute(self):
        return self.strategy / (1 + self.model.season)


class Recording(PublicGoodsModel):
    def __init__(self, **keywords):
        super().__init__(model_reporters={"at": lambda model: model.steps}, **keywords)

    def step(self):
        super().step()


def begin(model):
    return model.run(max_steps=0)


@pytest.mark.parametrize(
    "player",
    [
        *(Direct, Heir, ThroughSuper, ByTime, ByAlias, ByFunction, ByNeighbour, ByObject),
        *(ByGetattr, ByTable, ByImport),
    ],
)
def test_a_player_that_reads_the_clock_is_found(player):
    with pytest.warns(UserWarning, match="reads the model's clock.*Give steps") as caught:
        begin(PublicGoodsModel(size=3, agent_class=player))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("player", [Player, WithOwnTime, WithOtherClocks, Reported])
@pytest.mark.parametrize("model_class", [PublicGoodsModel, WithSeasons, Recording])
def test_other_classes_get_no_warning(model_class, player):
    begin(model_class(size=3, agent_class=player))


@pytest.mark.parametrize(
    ("model_class", "player", "reader"),
    [(Shocked, Player, "Shocked.step"), (WithSeasons, Seasonal, "WithSeasons.season")],
)
def test_a_model_that_reads_its_clock_is_found(model_class, player, reader):
    with pytest.warns(UserWarning, match=f"{reader} reads the model's clock"):
        begin(model_class(size=3, agent_class=player))


@pytest.mark.filterwarnings("ignore::pgg_abm.SlowPathWarning")
def test_a_formula_that_reads_the_clock_is_found():
    model = types.SimpleNamespace(steps=0)

    class Fading(pgg.BenefitFunction):
        def __call__(self, total, group_size):
            return total / group_size / (1 + model.steps)

    model = PublicGoodsModel(size=3, benefit_function=Fading(), engine="agents")
    with pytest.warns(UserWarning, match="Fading.__call__ reads the model's clock"):
        begin(model)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_command_warns_once_unless_it_has_steps(cli, engine):
    words = ["run", "--plugin", write_file("drought.py", PLUGIN), "--agent-class", "drought"]
    words += ["--size", 4, "--engine", engine]
    assert warnings_of(cli, *words, "--steps", 20) == 0
    assert warnings_of(cli, *words, "--max-steps", 20, "--out", "out") == 1


@pytest.mark.parametrize(
    "command", [["sweep"], ["boundary", "--along", "benefit", 0.5, 1, "--max-runs", 8]]
)
@pytest.mark.parametrize(("length", "count"), [("max_steps = 5", 1), ("steps = 5", 0)])
def test_a_study_warns_once_unless_it_has_steps(cli, command, length, count):
    model = '[model]\nsize = 4\nagent_class = "drought"\nengine = "agents"'
    study = write_file("study.toml", f"{length}\n{model}\n[sweep]\ncost = [0.1, 0.2]")
    options = ["--plugin", write_file("drought.py", PLUGIN), "--out", "out", "--workers", 1]
    assert warnings_of(cli, *command, study, *options) == count


def warnings_of(cli, *words):
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        done = cli(*words)
    assert done.status == 0, done.err
    return done.err.count("Drought.produce reads the model's clock")


def test_moving_mesas_clock_uses_nothing_deprecated():
    with warnings.catch_warnings(action="error"):
        assert PublicGoodsModel(size=5, rng=1).run(3).steps == 3
