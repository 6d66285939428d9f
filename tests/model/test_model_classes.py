"""A model class: its fields, its step, its errors, its checkpoints and when it has settled."""

import copy
import dataclasses
import pickle

import mesa
import numpy as np
import pytest
from model_grammar import model_from_text
from player_grammar import player_from_text
from support import DATA, recorded_series

import pgg_abm as pgg
from pgg_abm import FormulaError, InputError, PublicGoodsModel, parameter, state, testing
from pgg_abm.engines.stopping import Stationarity
from pgg_abm.files.plugins import load_plugin

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

FIELDS = """
    rate: float = parameter(0.5, low=0, high=1)
    stock: float = state(0.5)
    days: int = state(0)
    food: float = state(1.0, per="site")
    seeds: int = state(2, per="site")
"""
WEATHER = """
        self.days += 1
        self.food = 0.9 * self.food + self.rng.random(self.food.shape) * self.random.random()
        self.cost = 0.1 + 0.01 * self.mean_food
        super().step()
        self.stock += self.rate * (self.cooperation - self.stock)
"""


def with_step(text, fields=FIELDS):
    lines = "".join(
        f"{'':8}{line.removeprefix(' ' * 8)}\n" for line in text.strip("\n").split("\n")
    )
    return model_from_text(f"{fields}\n    def step(self):\n{lines}")


def made(text="pass", **keywords):
    return with_step(text)(**{"size": 4, "rng": 1} | keywords)


def test_fields_are_keywords_attributes_and_columns():
    cls = with_step("self.stock += self.rate\nself.food[0] += 4")
    model = PublicGoodsModel(model_class="ours", rate=0.25, size=4).run(2)
    assert (type(model), model.model_class, model.parameters["model_class"]) == (cls, cls, "ours")
    model.rate = 1
    series = recorded_series(model.run(1))
    assert series["stock"].tolist() == [0.5, 0.75, 1.0, 2.0]
    assert series["mean_food"].tolist() == [1, 2, 3, 4]
    assert (model.seeds.dtype, type(model.days), model.grid[0, 1].food) == (np.int64, int, 13)
    with pytest.raises(InputError, match="rate=2 is not allowed"):
        model.rate = 2
    cls.rate = 0.125
    assert (model.run(1).stock, cls(size=4).rate) == (2.125, 0.125)


@pytest.mark.parametrize("schedule", ["synchronous", "shuffled"])
def test_a_step_that_adds_nothing_keeps_the_plain_models_trajectory(schedule):
    keywords = {"schedule": schedule, "size": 8, "rng": 1, "mutation_rate": 0.1}
    plain, ours = (
        cls(**keywords).run(5) for cls in (PublicGoodsModel, with_step("super().step()"))
    )
    np.testing.assert_array_equal(ours.strategies, plain.strategies)


def test_means_that_are_fed_back_agree_to_the_bit_between_the_engines():
    @dataclasses.dataclass(frozen=True)
    class Thirds(pgg.Game, name="thirds"):
        strategies, contributions = ("low", "middle", "high"), (0.1, 0.7, 0.3)
        synergy: float = 3.3

        def payoff(self, own, others, group_size):
            return self.synergy * others["middle"] / 7 - 0.3 * len(own)

    cls = with_step("self.synergy = self.public_good + self.mean_payoff % 1\nsuper().step()")
    keywords = {"game": Thirds, "size": 9, "rng": 1, "mutation_rate": 0.3}
    fast, agents = (cls(engine=engine, **keywords).run(10) for engine in ("fast", "agents"))
    assert recorded_series(fast).equals(recorded_series(agents))


def test_an_array_that_is_replaced_keeps_its_values_as_in_python():
    model = made("old = self.food\nself.food = 3 * old\nself.stock = (self.food - old).mean()")
    assert model.run(1).stock == 2
    model = made("self.food, self.seeds = self.seeds, self.food").run(1)
    assert (model.mean_food, model.mean_seeds) == (2, 1)


def test_an_edit_through_an_array_that_was_kept_is_seen():
    model = made(
        "food = self.food\nbefore = self.mean_food\nfood += 1\nself.stock = self.mean_food"
    )
    food = model.food
    assert model.run(1).stock == 2
    food[:2] = 6
    assert (model.mean_food, recorded_series(model)["mean_food"].tolist()) == (4, [1, 4])


def test_looking_at_an_array_does_not_delay_the_stop_rule():
    reporters = {"most": lambda model: model.food.max()}
    assert made(model_reporters=reporters).run(max_steps=2000).steps == 500


@pytest.mark.mesa
def test_mesas_habit_of_collecting_in_the_step_gives_one_row_for_each_step():
    model = made("self.stock += 1\nself.datacollector.collect(self)\nself.stock += 1").run(2)
    assert recorded_series(model)["stock"].tolist() == [0.5, 2.5, 4.5]


@pytest.mark.mesa
@pytest.mark.parametrize(
    ("line", "error", "message"),
    [
        ("self.food = np.ones(4)", InputError, r"food takes .* \(4, 4\). The one given .* \(4,\)"),
        ("self.food = [[1], [1, 2]]", InputError, "food takes one number, or an array"),
        ("self.food = self.food * math.nan", InputError, "food=nan is not allowed"),
        ("self.food[0, 0] = math.nan", FormulaError, "has nan in food at step 2"),
        ("self.stock = math.nan", InputError, "stock=nan is not allowed"),
        ("self.stock = self.food", InputError, "stock=array"),
        ("self.seeds = self.food / 3", InputError, "seeds=0.* give a whole number"),
        ("self.cost = -1", InputError, "cost=-1 is not allowed"),
        ("self.mean_food = 3", InputError, "cannot assign to mean_food"),
        ("self.size = 9", InputError, "size cannot change"),
        ("super().step()", InputError, "only once"),
        ("self.step()", InputError, "A step cannot take another"),
        ("self.save('state.npz')", InputError, "cannot be saved within its step"),
        ("self.stock = 1 / 0", FormulaError, r"ZeroDivisionError.*\n.*\n +self.stock = 1 / 0"),
    ],
)
def test_an_error_names_the_class_and_leaves_the_last_whole_step(line, error, message):
    cls = with_step(f"{WEATHER}self.own = self.days\nif self.days == 3 and self.rate:\n    {line}")
    model, undisturbed = cls(size=4, rng=1), cls(size=4, rng=1).run(2)
    with pytest.raises(error, match=f"^Ours.*{message}"):
        model.run(9)
    assert (model.steps, model.days, model.own, model.cost) == (2, 2, 2, undisturbed.cost)
    model.rate = undisturbed.rate = 0
    assert recorded_series(model.run(3)).equals(recorded_series(undisturbed.run(3)))


def test_a_step_that_fails_neither_stops_the_model_nor_loses_an_assignment_to_its_class():
    model = made("self.running = False\nself.stock = self.rate\nsuper().step()\n1 / self.days")
    model.mean_payoff  # noqa: B018  # So nothing looks for edits before the step has begun.
    type(model).rate = 0.25
    with pytest.raises(FormulaError, match="ZeroDivisionError"):
        model.step()
    assert model.running
    model.days = 1
    model.step()
    assert model.stock == 0.25


def test_an_assignment_between_steps_names_the_class_too():
    with pytest.raises(InputError, match="In Ours, food takes one number"):
        made().food = np.ones((3, 3))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("steps = state(0)", "Ours cannot declare 'steps', which every model has"),
        ("density = parameter(0.5)", "Ours cannot declare 'density', which every model has"),
        ('capacity = state(0, per="site")', "Ours cannot declare 'capacity', which every cell"),
        ("stock = state(0, inherited=True)", "Ours cannot declare 'stock', as inherited"),
        ("cost = state(0.0)", "Ours cannot call a state 'cost', because 'cost' is a keyword"),
        ("noise = parameter(0.5)", "'ours' and 'fermi' both use the name 'noise'"),
        ("gain = parameter(0.5)", "'ours' and 'mine' both use the name 'gain'"),
        ("wealth = state(0.0)", "because 'wealth' is a state of Mine"),
        ('payoff = state(0.0, per="site")', "Ours cannot call a state 'payoff'"),
        ("mean_wealth = state(0.0)", "Ours cannot call a state 'mean_wealth'"),
        ("gini = state(0.0)", "because 'gini' is a measure"),
        ('x = state(0, per="site")\nmean_x = parameter(1)', "because 'mean_x' is a keyword"),
        ("mean_wealth = property(len)", "Ours cannot have its own 'mean_wealth'"),
        ('x = state(0, per="cell")', "give 'site', or leave it out"),
        ('x = state(np.ones((4, 4)), per="site")', "takes the value of one site"),
        ("def step(self):\n  np.random.rand()", "Ours.step draws its own random numbers"),
        ("x = state(0)\ndef __init__(self, **k):\n  self.x = 1", "fields of Ours do not exist yet"),
    ],
)
def test_a_class_that_cannot_work_is_refused(fields, message):
    players = player_from_text("wealth = state(0.0)\ngain = parameter(0.1)")
    with pytest.raises(InputError, match=message):
        model_from_text(fields)(size=4, agent_class=players, measures=["gini"], engine="agents")


def test_only_a_model_declares_state_for_each_site():
    with pytest.raises(InputError, match="use it here as self.cell.food"):
        player_from_text('food = state(0.0, per="site")')
    players = player_from_text("def after_step(self):\n  self.cell.fod = 1")
    with pytest.raises(FormulaError, match="fod is not declared, so a cell cannot store it"):
        made("super().step()", agent_class=players, engine="agents").step()


def test_model_class_must_be_the_models_own():
    class Unnamed(PublicGoodsModel):
        pass

    cls = with_step("pass")
    for make, message in (
        (lambda: Unnamed(model_class="ours"), "Unnamed cannot be a model with model_class='ours'"),
        (lambda: cls(model_class="plain"), "Ours cannot be a model with model_class='plain'"),
        (lambda: PublicGoodsModel(model_class=Unnamed), "Give it a name"),
        (lambda: PublicGoodsModel(model_class=pgg.Player), "a subclass of PublicGoodsModel"),
        (lambda: PublicGoodsModel(model_class="our"), "Did you mean 'ours'"),
        (lambda: cls(stock=0.2), "It is a state"),
    ):
        with pytest.raises(InputError, match=message):
            make()
    model_from_text("def __init__(self, size=4):\n  super().__init__(size=size)")
    with pytest.raises(InputError, match="Ours.__init__ does not take the keyword model_class"):
        PublicGoodsModel(model_class="ours")


def test_programs_that_use_our_new_words_keep_their_meaning():
    class Registry:
        def __init_subclass__(cls, **keywords):
            cls.label = keywords.pop("name")
            super().__init_subclass__(**keywords)

    class Listed(PublicGoodsModel, Registry, name="listed"):
        rate: float = 0.5
        tags: list = dataclasses.field(default_factory=list)

        def __init__(self, model_class):
            self._planned = "its own"
            super().__init__(size=4, rng=1)
            self.model_class = model_class

    model = Listed("toy")
    assert (model.label, model.model_class, "rate" in model.parameters) == ("listed", "toy", False)
    assert type(model.agents) is type(mesa.Model().agents)

    @dataclasses.dataclass(frozen=True)
    class Scaled(pgg.BenefitFunction, name="scaled"):
        model_class: str = "small"

        def __call__(self, total, group_size):
            return total

    with_step("pass")
    model = PublicGoodsModel(benefit_function="scaled", model_class="ours", size=4)
    assert (type(model), model.benefit_function.model_class) == (PublicGoodsModel, "ours")


@pytest.mark.mesa
@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_a_checkpoint_and_a_copy_go_on_exactly(engine):
    cls = with_step(WEATHER)
    model = cls(size=4, rng=1, rate=0.2, engine=engine).run(3)
    model.save("state.npz")
    twins = (
        PublicGoodsModel.load("state.npz"),
        copy.deepcopy(model),
        pickle.loads(pickle.dumps(model)),
    )
    model.run(3)
    for twin in twins:
        assert type(twin) is cls
        assert recorded_series(twin.run(3)).equals(recorded_series(model))
        assert twin.agents[5].cell.food == twin.grid[1, 1].food == model.food[1, 1]


def test_a_checkpoint_holds_choices_that_were_made_between_steps():
    model = made(engine="agents", size=8)
    before = model.strategies
    model.agents.do("step")
    model.save("state.npz")
    twin = PublicGoodsModel.load("state.npz")
    for each in (model, twin):
        each.agents.do("advance")
    np.testing.assert_array_equal(twin.strategies, model.strategies)
    assert (model.strategies != before).any()


def test_a_loaded_run_settles_at_the_same_step():
    fields = (
        f"{FIELDS}    def __init__(self, **k):\n        super().__init__(**k); self.food[0] = 9"
    )
    cls = with_step("self.food[0] *= 0.98", fields)
    model = cls(size=4, rng=1).run(max_steps=400)
    model.save("state.npz")
    assert cls.load("state.npz").run().steps == model.run().steps > 1000


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda it: it.food[0], "shares its contents with the state 'food'"),
        (lambda it: {"a": [it.food]}, "shares its contents with the state 'food'"),
        (lambda it: it.earlier[1:], "shares its contents with the attribute 'earlier'"),
        (lambda it: (it.log,), "shares its contents with the attribute 'log'"),
        (lambda it: it.rng, "shares its contents with the model's rng"),
        (lambda it: [1, np.float32(2)], "holds a float32"),
        (lambda it: len, "is not saved"),
    ],
)
def test_saving_and_loading_warn_of_an_attribute_that_does_not_come_back_alike(make, words):
    model = made()
    model.earlier, model.log, model.halves = model.food.copy(), [], np.split(np.zeros(4), 2)
    model.odd = make(model)
    with pytest.warns(UserWarning, match=f"'odd' {words}") as caught:
        model.save("state.npz")
    assert len(caught) == 1
    with pytest.warns(UserWarning, match=f"may go on differently. The attribute 'odd' {words}"):
        type(model).load("state.npz")


def test_a_nan_from_an_empty_site_is_explained():
    with pytest.raises(InputError, match="NaN at each empty site"):
        made("self.food = self.food + self.payoffs", density=0.5).step()


def test_a_checkpoint_needs_its_class_and_notices_an_edit(monkeypatch):
    made("self.stock += 1").run(1).save("state.npz")
    with_step("self.stock += 2")
    with pytest.warns(UserWarning, match="the code of the plug-in model_class='ours' has changed"):
        PublicGoodsModel.load("state.npz")
    with_step("pass", FIELDS.replace("seeds", "weeds"))
    with pytest.raises(InputError, match="'seeds' is in only one of"), pytest.warns(UserWarning):
        PublicGoodsModel.load("state.npz")
    monkeypatch.delitem(PublicGoodsModel.__spec_class__._registry, "ours")
    with pytest.raises(InputError, match="needs the plug-in 'ours', which is not loaded"):
        PublicGoodsModel.load("state.npz")


def test_a_class_with_fields_but_no_name_loads_its_own_checkpoints():
    class Counting(PublicGoodsModel):
        stride: int = parameter(1)
        count: int = state(0)

        def step(self):
            self.count += self.stride

    Counting(size=4, stride=3).run(2).save("state.npz")
    assert Counting.load("state.npz").run(1).count == 9
    with pytest.raises(InputError, match="Call Counting.load"):
        PublicGoodsModel.load("state.npz")


@pytest.mark.filterwarnings("ignore:.*its code cannot be compared")
def test_a_checkpoint_of_format_3_opens():
    load_plugin(DATA / "model_class.py")
    model = PublicGoodsModel.load(DATA / "checkpoint-3.npz").run(1)
    assert (model.steps, model.days, model.cost, model.schedule) == (3, 3, 0.625, "shuffled")
    assert model.water[:2, 0].tolist() == [1 + 3 * 2, 1]


@pytest.mark.parametrize(
    "line",
    [
        "self.stock += 1e-6",
        "self.days += 1",
        "self.stock = 1 + 0.01 * math.sin(self.own / 7)",
        "self.stock = 1 + 0.01 * (self.own % 10)",
        "self.stock = 3.99 * self.stock * (1 - self.stock)",
        "self.food[0] += 1e-4; self.food[1] -= 1e-4",
        "self.stock = 1e-30 if self.own == 5 else 1.01 * self.stock",
        "self.food[0, 0] += self.own == 1; self.food = np.roll(self.food, 1)",
        "self.cost += 1e-6",
        "self.undeclared = self.own",
        "self.undeclared = np.array([-self.own, self.own])",
    ],
)
def test_a_run_is_not_settled_while_the_models_state_moves(line):
    model = made(f"self.clock.append(0)\n{line.replace('self.own', 'len(self.clock)')}", initial=1)
    model.clock = []
    assert model.run(max_steps=800).stop_reason == "max_steps"


@pytest.mark.parametrize(
    ("line", "earliest", "latest"),
    [
        ("super().step()", 500, 500),
        # Over the later half of the run it moves by 0.99**(t / 2), which is 1e-6 at t = 2,750.
        ("self.stock *= 0.99", 1000, 3300),
        ("self.stock = self.rng.normal(1, 0.01)", 500, 500),
        ("self.stock = math.inf", 500, 500),
        ("self.undeclared = 10**400", 500, 500),
    ],
)
def test_a_uniform_population_is_stationary_and_not_fixed_once_the_state_rests(
    line, earliest, latest
):
    model = made(line, initial=1).run()
    assert model.stop_reason == "stationary"
    assert earliest <= model.steps <= latest


def test_slow_noise_is_called_settled_in_the_end():
    rng, stationarity, level = np.random.default_rng(0), Stationarity(), 0.0
    for _ in range(20_000):
        level = 0.98 * level + rng.normal(0, 0.002)
        stationarity.watch_model({"stock": 1 + level})
    assert stationarity.model_has_settled()


def test_a_class_without_a_step_of_its_own_can_fixate_unless_its_players_keep_count():
    cls, keywords = model_from_text(FIELDS), {"size": 4, "initial": 1, "engine": "agents"}
    assert cls(**keywords).run().stop_reason == "fixation"
    counting = "def adoption_chance(self, other):\n  self.model.days += 1\n  return 0.5"
    model = cls(agent_class=player_from_text(counting), **keywords).run(max_steps=3)
    assert (model.stop_reason, model.days) == ("max_steps", 48)


def test_a_call_that_reads_the_clock_is_warned_of():
    players = player_from_text("def wait(self):\n  return self.model.steps")
    model = made('self.agents.do("wait")', agent_class=players, engine="agents")
    with pytest.warns(UserWarning, match="Mine.wait reads the model's clock"):
        model.run(max_steps=1)


def test_check_model_passes_a_sound_class_and_finds_faults():
    testing.check_model(with_step(WEATHER), rate=0.1, schedule="synchronous")
    for text, message in (
        ("self.agents.do(lambda it: None)", "(?s)A call cannot be compiled.*given a function"),
        ("self.stock = id(self) % 1009", "Ours differs between the engines"),
        (
            "self.days = next(vars(self).setdefault('clock', iter(range(99))))",
            "Ours changes in a checkpoint",
        ),
    ):
        with pytest.raises(AssertionError, match=message), pytest.MonkeyPatch.context() as patch:
            patch.setattr("warnings.warn", lambda *_, **__: None)
            testing.check_model(with_step(text), schedule="synchronous")


def test_what_cannot_cover_a_model_class_says_so():
    with_step("super().step()")
    assert "cannot know what Ours does" in str(pgg.theory.predict(model_class="ours").reason)
    for function in (pgg.fixation, pgg.theory.critical_synergy):
        with pytest.raises(InputError, match="Leave model_class out"):
            function(model_class="ours")


def test_a_front_is_that_of_the_models_own_step():
    with_step("pass")
    plain, still = (
        pgg.front_speed(0.6, 0.2, model_class=name, size=40, steps=20, rng=1).speed
        for name in ("plain", "ours")
    )
    assert abs(still) < 1e-9 < abs(plain)
