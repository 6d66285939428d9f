"""Users' own benefit functions and rules."""

import json
import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy import special
from support import DATA, SCHEDULES, run_python, sweep_in_process, write_file

import pgg_abm as pgg
from pgg_abm import (
    BenefitFunction,
    FormulaError,
    InputError,
    PairwiseRule,
    PublicGoodsModel,
    UpdateRule,
    testing,
    theory,
)
from pgg_abm.engines.formulas import formula, verified
from pgg_abm.files.plugins import load_plugin


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_the_two_example_classes_are_compiled_and_work_on_both_engines(plugin, schedule):
    keywords = {
        "benefit_function": "saturating",
        "half": 2.0,
        "update_rule": "greedy",
        "schedule": schedule,
    }
    assert PublicGoodsModel(**keywords, size=3, initial=0.4).public_good == 0.5
    fast, agents = (
        PublicGoodsModel(**keywords, size=6, rng=1, engine=it).run(20) for it in ("fast", "agents")
    )
    assert (fast.strategies == agents.strategies).all()
    assert fast._simulation.formulas.benefit.compiled
    assert fast._simulation.formulas.rule.compiled
    blocks = sum(map(len, verified._attempts.values()))
    PublicGoodsModel(**keywords | {"half": 3}, size=3).run(1)
    assert sum(map(len, verified._attempts.values())) == blocks


def test_a_plug_in_has_flags_and_a_theory(cli, plugin):
    flags = (
        "--benefit-function",
        "saturating",
        "--half",
        2,
        "--schedule",
        "asynchronous",
        "--json",
    )
    levels = json.loads(cli("predict", *flags, f"--plugin={plugin}").out)["stable_levels"]
    # h / (S + h)^2 = c
    assert levels == pytest.approx([(math.sqrt(2 / 0.1) - 2) / 5], abs=3e-4)
    assert "Fermi rule only" in theory.predict(update_rule="greedy").reason


def test_an_entry_point_is_found():
    write_file("site/extra_rules.py", (DATA / "plugin.py").read_text())
    write_file(
        "site/extra_rules-1.dist-info/METADATA",
        "Metadata-Version: 2.1\nName: extra-rules\nVersion: 1\n",
    )
    write_file(
        "site/extra_rules-1.dist-info/entry_points.txt", "[pgg_abm.plugins]\nrules = extra_rules\n"
    )
    printed = run_python(
        "-m",
        "pgg_abm",
        "predict",
        "--half",
        2,
        "--benefit-function",
        "saturating",
        env=os.environ | {"PYTHONPATH": "site"},
    )
    assert "stable_levels" in printed


SCALED = """
from dataclasses import dataclass
from pgg_abm import BenefitFunction
FACTOR = {}  # {}
def helper(x):
    return FACTOR * x
@dataclass(frozen=True)
class Scaled(BenefitFunction, name="scaled"):
    def __call__(self, total, group_size):
        return helper(total)
"""


def test_an_edit_reaches_compiled_code_and_never_mixes_results():
    def define(factor, comment=""):
        load_plugin(write_file("scaled.py", SCALED.format(factor, comment)))
        return PublicGoodsModel(benefit_function="scaled", size=3, initial=1)

    def sweep(replicates):
        study = pgg.Study(
            model={"benefit_function": "scaled", "size": 3}, steps=1, replicates=replicates
        )
        return sweep_in_process(study, "out")

    (first := define(2)).save("state.npz")
    assert (first.public_good, sweep(1).finished) == (10, 1)
    define(2, "a comment is no change")
    assert sweep(2).reused == 1
    assert define(3).public_good == 15
    with pytest.raises(
        InputError, match="code of the plug-in benefit_function='scaled' has changed"
    ):
        sweep(3)
    with pytest.warns(UserWarning, match="has changed"):
        PublicGoodsModel.load("state.npz")


def test_formulas_cached_by_different_processes_keep_apart(tmp_path):
    code = """
import sys
from pgg_abm import BenefitFunction
from pgg_abm.engines.formulas.formula import Formula
print(*[Formula(BenefitFunction.available()[name]())(5.0, 5) for name in sys.argv[1:]])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        run_python("-c", code, *names, env=environment)
        for names in (["sigmoid"], ["archetti"], ["sigmoid", "archetti"])
    ]
    assert list(map(float, runs[2].split())) == pytest.approx([1 / (1 + math.exp(-2.5)), 1])
    assert len(list(tmp_path.rglob("*_block*.nbc"))) == 2


def test_a_stored_file_names_its_plug_in_and_loads_nothing(plugin, cli):
    PublicGoodsModel(benefit_function="saturating", half=3, size=3).save("state.npz")
    assert PublicGoodsModel.load("state.npz").half == 3
    del BenefitFunction._registry["saturating"]
    assert "needs the plug-in 'saturating'" in cli("run", "--resume", "state.npz").err
    assert cli("run", "--resume", "state.npz", "--steps", 2, "--plugin", plugin).status == 0


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_what_cannot_be_compiled_is_right_and_warns_once(schedule):
    @dataclass(frozen=True)
    class Expit(BenefitFunction):
        label: str = schedule

        def __call__(self, total, group_size):
            return special.expit(total - 2.5)

    @dataclass(frozen=True)
    class Scalar(PairwiseRule):
        def probability(self, own_payoff, other_payoff):
            return float(special.expit(2 * (other_payoff - own_payoff)))

    Expit.__qualname__ = Scalar.__qualname__ = schedule  # new classes for each case
    keywords = {"size": 5, "rng": 1, "schedule": schedule}
    with pytest.warns(pgg.SlowPathWarning, match="expit") as caught:
        slow = [
            PublicGoodsModel(benefit_function=Expit, update_rule=Scalar, engine=it, **keywords).run(
                9
            )
            for it in ("fast", "agents")
        ]
    assert len(caught) == 2
    for model in slow:
        np.testing.assert_allclose(
            model.strategies, PublicGoodsModel(**keywords).run(9).strategies, atol=1e-12
        )


@dataclass(frozen=True)
class Root(BenefitFunction):
    def __call__(self, total, group_size):
        return np.sqrt(total - 2)


@dataclass(frozen=True)
class Eager(PairwiseRule):
    def probability(self, own_payoff, other_payoff):
        return 1 + abs(other_payoff - own_payoff)


@dataclass(frozen=True)
class Careless(UpdateRule):
    def revise(self, strategies, payoffs, random):
        return strategies[7]


@pytest.mark.parametrize("engine", ["fast", "agents"])
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"benefit_function": Root}, r"Root\(\)\(.*, 5\) returned nan"),
        ({"update_rule": Eager}, r"Eager.*returned 1\..*\[0, 1\]"),
        ({"update_rule": Careless}, "Careless.*raised IndexError"),
    ],
)
def test_a_faulty_formula_is_named_and_the_state_kept(keywords, message, schedule, engine):
    model = PublicGoodsModel(size=8, rng=1, schedule=schedule, engine=engine, **keywords)
    start = model.strategies
    with pytest.raises(FormulaError, match=message):
        model.run(5)
    assert model.steps == 0
    assert (model.strategies == start).all()


def test_the_contract_checks_fail_on_faulty_classes():
    @dataclass(frozen=True)
    class Noisy(BenefitFunction):
        def __call__(self, total, group_size):
            return total + int.from_bytes(os.urandom(4))

    @dataclass(frozen=True)
    class Drifting(UpdateRule):
        copies_only = True

        def revise(self, strategies, payoffs, random):
            return random[0]

    for check, component, message in (
        (testing.check_benefit_function, Root(), "returned nan"),
        (testing.check_benefit_function, Noisy(), "and then"),
        (testing.check_update_rule, Eager(), "must lie in"),
        (testing.check_update_rule, Drifting(), "copies_only = False"),
    ):
        with warnings.catch_warnings(action="ignore"), pytest.raises(AssertionError, match=message):
            check(component)


def test_mistakes_in_a_definition_are_named(cli):
    with pytest.raises(InputError, match="belongs to a built-in"):
        type("Mine", (BenefitFunction,), {}, name="Sigmoid")

    class Bare(BenefitFunction):
        half: float = 1.0

    @dataclass(frozen=True)
    class Clashing(Root):
        cost: float = 1.0

    @dataclass(frozen=True)
    class Empty(BenefitFunction):
        pass

    @dataclass(frozen=True)
    class Picky(Root):
        def __post_init__(self):
            raise ValueError("too flat")

    mistakes = {Bare: "@dataclass", Clashing: "Rename", Empty: "__call__", Picky: "Picky.*too flat"}
    for cls, message in mistakes.items():
        with pytest.raises(InputError, match=message):
            PublicGoodsModel(benefit_function=cls)
    assert (
        "broken.py, line 2: NameError"
        in cli("run", "--plugin", write_file("broken.py", "\nnothing")).err
    )
    assert cli("run", "--plugin", write_file("leaving.py", "raise SystemExit")).status == 2


def test_users_text_stays_text_in_a_spreadsheet(cli):
    @dataclass(frozen=True)
    class Labelled(pgg.Linear, name="labelled"):
        remark: str = ""

    study = pgg.Study(
        model={"benefit_function": "labelled", "size": 3},
        sweep={"remark": ["=1+1", "$x'; --$"]},
        steps=0,
    )
    sweep_in_process(study, "out")
    assert set(pgg.load_results("out")["remark"]) == {"=1+1", "$x'; --$"}
    assert cli("export", "out", "runs.csv").status == cli("plot", "out").status == 0
    assert "\n'=1+1," in Path("runs.csv").read_text()


@dataclass(frozen=True)
class Varied(BenefitFunction):
    knee: float = 1.5
    order: int = 2
    weights: tuple[float, ...] = (0.1, 0.2)

    @property
    def width(self):
        return 2 * self.knee

    def ramp(self, total):
        if total < self.knee:
            return 0
        return min(1, (total - self.knee) / self.width)

    def __call__(self, total, group_size):
        total = np.asarray(total, dtype=float)
        value = self.ramp(total) + total**self.order + (total / group_size) ** self.knee
        for power, weight in enumerate(self.weights):
            value += weight * total**power
        return (
            value
            + np.where(total > 2, np.tanh(total), math.exp(-total))
            + np.heaviside(total - 2, 0.5)
        )


def test_everyday_python_compiles_to_the_same_values():
    assert formula.Formula(Varied()).compiled
    testing.check_benefit_function(Varied())
