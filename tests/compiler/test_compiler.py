"""Compiled means what Python means. Each expected value is worked out by hand or by Python."""

import bdb
import math
import re
import sys
from dataclasses import dataclass

import formula_grammar
import numpy as np
import pytest
from formula_classes import differences, formula_from_text
from support import SCHEDULES, thorough_except, write_file

from pgg_abm import FormulaError, InputError, Linear, PublicGoodsModel, SlowPathWarning, theory
from pgg_abm.compiler import library
from pgg_abm.engines.formulas.formula import Formula
from pgg_abm.game.methods import samples

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

FIELDS = "a: tuple = (1.0, 2.0)\nb: tuple = (3.0, 4.0)\nn: int = 2\nlabel: str = 'x'"
NUMBAS_WORDS = "(?i)numba|nopython|typing|pipeline|float64|int64|unituple|overload|signature|\\$"


def public_good(function, initial=0.6, **keywords):
    """With this start a group's total is 3."""
    model = PublicGoodsModel(benefit_function=function, size=6, initial=initial, **keywords)
    return model.public_good


@pytest.mark.parametrize(
    ("body", "initial", "expected"),
    [
        ("4 * total * group_size**-1", 0.6, 2.4),
        ("total * 2**-self.n + pow(group_size, 1 - self.n)", 0.6, 0.95),
        ("1.0 * ((total + 4) ** 0.5 >= 3)", 1, 1),
        ("int((total + 4) ** 0.5) + (math.log(total + 3, 2) >= 3)", 1, 4),
        ("total ** (1 / self.n)", 0.8, 2),
        ("(np.array([1.0, 2.0]) * total).sum()", 0.6, 9),
        ("total / np.max(np.abs([total - 1, total - 4]))", 0.6, 1.5),
        ("(total > 1) + (total > 2) + (-total) // 2 + (-group_size) % 3", 0.6, 1),
        ("sum([x * total for x in self.b if x > 3])", 0.6, 12),
        ("sum(w * x for w in self.a for x in self.b if w * x > total)", 0.6, 18),
        ("sum((sum(w * x for x in self.b) for w in self.a), total)", 0.6, 24),
        ("max(self.b, key=lambda x: -abs(x - total)) + min(w - total for w in self.a)", 0.6, 1),
        ("max((w for w in self.a if w > total), default=7) + min(1, 2, key=lambda x: -x)", 0.6, 9),
        ("any(self.b[i] >= total for i in range(9)) + all(w > 1 for w in self.a)", 0.6, 1),
        ("sorted(total - w for w in self.a)[0] + len(list(w for w in self.b))", 0.6, 3),
        ("x = 1.0; f = lambda y=2: x * y; x = total; return f() + f(y=1)", 0.6, 9),
        ("np.argmax(np.array([1.0, total, 3.0])) + np.argmin(np.array([2, 1, 1]) > total)", 0.6, 1),
        ("(np.ones(2) // 0.1).min() + np.floor_divide(1, 0.1)", 0.6, 18),
        ("x = np.zeros(2); x[0] = self.b[0]; return (x * total).sum()", 0.6, 9),
        ("x = np.zeros(2); y = x; y += total; return x[0]", 0.6, 3),
    ],
)
def test_compiled_formulas_by_hand(body, initial, expected):
    function = formula_from_text(body, fields=FIELDS)
    for engine in ("fast", "agents"):
        assert public_good(function, initial, engine=engine) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("body", "expected", "advice"),
    [
        ("w = self.a; w += self.b; return total * w[1]", 6, "tuple"),
        ("sum(self.a * 2) * total", 18, "tuple"),
        ("x = np.arange(3); x[0] = total / 2; return x[0]", 1, "Start from floats"),
        ("ws = (w * total for w in self.a); return sum(ws) + sum(ws)", 9, "Make this one a list"),
        ("total if self.label == 'x' else 0", 3, "self.label is text"),
        ("{5: total}[group_size]", 3, "by position"),
        ("np.sinc(total - 3)", 1, "np.sinc is not among"),
        ("np.argsort(np.array([total, 0.0]))[0]", 1, 'kind="stable"'),
        ("(y := 2 * total) + y", 12, "line of its own"),
        ("np.exp(np.array([[total], [0.0]])).min()", 1, "flat array"),
        ("np.exp(max(0, total > 1))", 2.71875, r"`1.0 \*`"),  # e, as a float of 16 bits
        ("max(0, np.exp(total) > 1) + np.isfinite(total)", 1, r"`1.0 \*`"),
        ("(np.float64(total) > 1) + (np.float64(total) > 2)", 1, r"`1.0 \*`"),
    ],
)
def test_the_rest_runs_in_python_after_a_warning_with_the_line_and_a_fix(body, expected, advice):
    function = formula_from_text(body, fields=FIELDS)
    with pytest.warns(SlowPathWarning, match=advice) as caught:
        for schedule in SCHEDULES:
            assert public_good(function, schedule=schedule) == pytest.approx(expected)
    (message,) = (str(it.message) for it in caught)
    line = type(function).__call__.__code__.co_firstlineno + 1
    assert f"{function.__module__}.py, line {line}:" in message
    assert body in message
    assert not re.search(NUMBAS_WORDS, message.replace(body, ""))


@pytest.mark.mesa
def test_a_warning_points_into_the_helper_and_quotes_a_file_of_any_encoding(cli):
    source = """from pgg_abm import BenefitFunction
def helper(x):
    return len(str(x))  # größer
class Odd(BenefitFunction, name="odd"):
    def __call__(self, total, group_size):
        return helper(total)
"""
    plugin = write_file("odd.py", source.encode("utf-16"))
    with pytest.warns(SlowPathWarning, match=r"odd.py, line 3:\n    return len\(str.*größer"):
        cli("predict", "--plugin", plugin, "--help")
        public_good("odd")


def test_a_function_given_as_a_field_is_the_one_that_is_called():
    functions = "def double(x): return 2 * x\ndef triple(x): return 3 * x"
    double = formula_from_text(
        "self.shape(total)", fields="shape: object = staticmethod(double)", before=functions
    )
    triple = type(double)(shape=sys.modules[double.__module__].triple)
    assert [public_good(it) for it in (double, triple, double)] == pytest.approx([6, 9, 6])


def test_a_function_chosen_by_a_property_is_the_one_that_is_called():
    fields = "n: int = 0\n@property\ndef shape(self): return (math.floor, math.ceil, abs)[self.n]"
    cls = type(formula_from_text("self.shape(total / 2)", fields=fields))
    assert [public_good(cls(n)) for n in range(3)] == pytest.approx([1, 2, 1.5])


def test_the_slow_path_hands_over_whole_arrays_only_where_that_means_the_same():
    before = "import types\nONE = types.MappingProxyType({'a': 1})\nNARROW = np.float32(0.1)"
    bodies = ("total / np.max(np.abs([total - 1, total - 4]))", "total - np.mean(total)")
    bodies += ("total * NARROW",)
    for body in (*bodies, "(total > 1) + (total > 2)", "x = total; x += 1; return total"):
        function = formula_from_text(body.replace("total", "ONE['a'] * total", 1), before=before)
        with pytest.warns(SlowPathWarning):
            model = PublicGoodsModel(benefit_function=function, size=30, rng=1)
            found = model.public_good
        start = model.strategies
        totals = start + sum(np.roll(start, by, axis) for by in (1, -1) for axis in (0, 1))
        expected = np.mean([float(function(total, 5)) for total in totals.ravel().tolist()])
        assert found == pytest.approx(expected, rel=1e-12), body


def test_theory_takes_one_total_at_a_time_too():
    whole, plain = (formula_from_text(it) for it in ("np.max(np.sqrt(total))", "math.sqrt(total)"))
    levels = [theory.predict(benefit_function=it, cost=0.3).stable_levels for it in (whole, plain)]
    assert levels[0] == pytest.approx(levels[1])
    assert 0 < levels[1][-1] < 1


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("np.interp(total, (0.0, 1.0, 5.0), self.a)", "not of the same length"),
        ("self.a[int(total)]", "IndexError"),
        ("unused = [x for x in self.a][2]; return total", "IndexError"),
        ("np.abs(group_size) ** -1", "negative integer powers"),
        ("np.power(group_size, -1)", "negative integer powers"),
        ("total / (group_size // (group_size - 5))", "ZeroDivisionError"),
        ("max(0.0, math.sqrt(total - 4))", "ValueError"),
        ("if total > 4:\n    value = 1\nreturn value", "UnboundLocalError"),
        ("if total > 4:\n    return 1", "TypeError"),
    ],
)
@pytest.mark.mesa
def test_where_python_raises_so_does_the_model(body, error):
    with pytest.raises(FormulaError, match=error):
        public_good(formula_from_text(body, fields=FIELDS))


def test_an_array_counts_as_a_number_only_if_it_holds_one():
    with pytest.warns(SlowPathWarning, match="return one number"):
        formula = Formula(formula_from_text("strategies[payoffs == payoffs.max()]", "revise"))
    strategies, lots = np.array([0.1, 0.2]), np.full(4, 0.5)
    assert formula(strategies, np.array([0.0, 1.0]), lots) == 0.2
    with pytest.raises(FormulaError, match="size 1"):
        formula(strategies, np.array([1.0, 1.0]), lots)


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_whole_numbers_do_not_wrap_around(engine):
    function = formula_from_text("total * (group_size**30 % 7)")  # 5**6 % 7 = 1
    with pytest.warns(SlowPathWarning, match="beyond 2\\*\\*53"):
        model = PublicGoodsModel(benefit_function=function, size=4, initial=0.6, engine=engine)
        assert model.run(2).public_good == pytest.approx(3)


@pytest.mark.parametrize(
    ("kind", "body", "before", "message"),
    [
        ("benefit", "total * np.random.random()", "", "self.random in Player.step"),
        ("benefit", "total + (total > 99 and gauss(0, 1))", "from random import gauss", "line"),
        ("benefit", "total * np.random.default_rng().random()", "", "line"),
        ("benefit", "total * NOISE.rvs()", "from scipy.stats import norm\nNOISE = norm()", "then"),
        ("pairwise", "RNG.random()", "RNG = np.random.default_rng(1)", "makes the random choice"),
        ("revise", "np.random.choice(strategies)", "", "argument `random`"),
    ],
)
def test_a_formula_with_random_numbers_of_its_own_is_refused(kind, body, before, message):
    family = "benefit_function" if kind == "benefit" else "update_rule"
    with pytest.raises(InputError, match=f"(?s)(?=.*{message}).*would not repeat"):
        PublicGoodsModel(size=4, **{family: formula_from_text(body, kind, before=before)}).run(1)


def test_a_generator_seeded_from_the_stream_is_welcome():
    rule = formula_from_text(
        "np.random.default_rng(int(random[0] * 2**32)).choice(strategies)", "revise"
    )
    with pytest.warns(SlowPathWarning):
        one, two = (PublicGoodsModel(size=4, update_rule=rule, rng=1).run(2) for _ in range(2))
    assert (one.strategies == two.strategies).all()


def test_compiled_code_follows_a_global_that_changes():
    function = formula_from_text(
        "FACTOR * total + TABLE[0]", before="FACTOR = 2\nTABLE = np.zeros(1)"
    )
    module = sys.modules[function.__module__]
    model = PublicGoodsModel(benefit_function=function, size=4, initial=0.6).run(1)
    module.FACTOR = 3
    assert model.run(1).public_good == pytest.approx(9)
    module.TABLE[0] = 1
    model.step()
    assert model.public_good == pytest.approx(10)


@pytest.mark.mesa
def test_leaving_the_debugger_ends_the_run(monkeypatch):
    def quit_at_once():
        raise bdb.BdbQuit

    monkeypatch.setattr(sys, "breakpointhook", quit_at_once)
    with pytest.raises(KeyboardInterrupt):
        public_good(formula_from_text("breakpoint(); return total"))


def test_a_wrong_translation_is_caught_on_the_samples(monkeypatch):
    monkeypatch.setitem(library.KNOWN, math.cosh, library.KNOWN[math.sinh])
    function = formula_from_text("math.cosh(total)")
    assert differences(function, samples("__call__"))[0]
    with pytest.warns(SlowPathWarning, match=r"gives 1.0 in Python, but 0.0 when compiled"):
        assert public_good(function) == pytest.approx(math.cosh(3))
    assert not Formula(function).compiled


@pytest.mark.mesa
def test_a_list_of_numpys_floats_is_summed_as_python_sums_it():
    """From Python 3.12 on, `sum` makes up for rounding with Python's own floats alone."""
    rule = formula_from_text("1.0 * (sum([1.0 * x for x in payoffs]) > 0.6)", "revise")
    payoffs = np.array([0.1, 0.2, 0.3])
    assert differences(rule, [(payoffs, payoffs, np.zeros(4))]) == ([], [])


@pytest.mark.parametrize("first", thorough_except(range(0, 36, 6), 3, mesa=[3]))
def test_generated_formulas_and_rules_mean_the_same_in_all_three_ways(first):
    bodies, outcomes, faults = zip(
        *map(formula_grammar.trial, range(first, first + 6)), strict=True
    )
    assert not [f"{body}\n{found[0]}" for body, found in zip(bodies, faults, strict=True) if found]
    assert "compiled" in outcomes


@pytest.mark.mesa
def test_super_finds_the_next_class_in_line():
    @dataclass(frozen=True)
    class Doubled(Linear):
        def __call__(self, total, group_size):
            return 2 * super().__call__(total, group_size=group_size)

    @dataclass(frozen=True)
    class Raised(Linear):
        def __call__(self, total, group_size):
            return sum(it for it in (1, self.synergy)) + super(Raised, self).__call__(total, 5)  # noqa: UP008

    @dataclass(frozen=True)
    class Both(Doubled, Raised):
        pass

    assert public_good(Both(synergy=5)) == pytest.approx(2 * (6 + 3))
