"""Benefit functions and rules against hand arithmetic, in Python and compiled."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pgg_abm as pgg
from pgg_abm import Archetti, Fermi, Sigmoid, testing
from pgg_abm.compiler import fastmath
from pgg_abm.compiler.jit import kernel
from pgg_abm.engines.formulas.formula import Formula

INF = math.inf


@pytest.mark.parametrize(
    ("function", "total", "expected"),
    [
        (Sigmoid(1, 2.5), 2.5 + math.log(3), 0.75),
        (Sigmoid(2, 2), 2 - math.log(2), 0.2),
        (Archetti(1, 2.5), 2.5, 0.5),
        (Archetti(math.log(2), 0), 1, (2 / 3 - 1 / 2) / (32 / 33 - 1 / 2)),
        (pgg.Linear(4), 2, 1.6),
        (pgg.Power(0.5), 1.25, 0.5),
        (pgg.Power(2), 0, 0),
        (pgg.SynergyDiscounting(0.5), 3, (1 + 0.5 + 0.25) / 5),
        (pgg.SynergyDiscounting(2), 3, (1 + 2 + 4) / 5),
        (pgg.SynergyDiscounting(1), 3, 0.6),
        (pgg.Tabulated((1, 2, 4), (0.2, 0.4, 1)), 3, 0.7),
        (pgg.Tabulated((1, 2, 4), (0.2, 0.4, 1)), 0, 0.2),
        (pgg.Tabulated((1, 2, 4), (0.2, 0.4, 1)), 5, 1),
    ],
)
def test_benefit_by_hand(function, total, expected):
    assert function(total, 5) == pytest.approx(expected, abs=1e-14)
    assert Formula(function)(total, 5) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (Sigmoid(0), [0.5] * 5),
        (Sigmoid(1e6), [0, 0, 0.5, 1, 1]),
        (Sigmoid(INF), [0, 0, 0.5, 1, 1]),
        (Archetti(0), [0, 0.25, 0.5, 0.75, 1]),
        (Archetti(1e6), [0, 0, 0.5, 1, 1]),
        (Archetti(INF), [0, 0, 0.5, 1, 1]),
        (Archetti(INF, 9), [0, 0, 0, 0, 1]),
        (Archetti(INF, -1), [0, 1, 1, 1, 1]),
        (pgg.Step(), [0, 0, 0, 1, 1]),
        (pgg.Step(inclusive=True), [0, 0, 1, 1, 1]),
    ],
)
def test_limits_are_exact(function, expected):
    totals = np.linspace(0, 5, 5)
    assert function(totals, 5).tolist() == expected
    assert [Formula(function)(total, 5) for total in totals] == expected


@given(st.sampled_from([1e-12, 1e-3, 1, 40, 900]), st.floats(0, 8), st.floats(0, 5))
def test_sigmoids_against_the_printed_formulas_at_high_precision(steepness, threshold, total):
    with localcontext(prec=80):

        def f(x):
            return 1 / (1 + (-Decimal(steepness) * (Decimal(x) - Decimal(threshold))).exp())

        exact = {Sigmoid: f(total), Archetti: (f(total) - f(0)) / (f(5) - f(0))}
    for cls, expected in exact.items():
        function = cls(steepness, threshold)
        for value in (function(total, 5), Formula(function)(total, 5)):
            assert value == pytest.approx(float(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("rule", "own", "other", "expected"),
    [
        (Fermi(noise=0.5), 0, 0.5 * math.log(3), 0.75),
        (Fermi(noise=0), 1, 1 + 1e-15, 1),
        (Fermi(noise=0), 1, 1, 0.5),
        (Fermi(noise=0), 1, 0, 0),
        (Fermi(noise=INF), 0, 9, 0.5),
        (pgg.Proportional(payoff_scale=4), 1, 2, 0.25),
        (pgg.Proportional(payoff_scale=4), 2, 1, 0),
    ],
)
def test_probability_by_hand(rule, own, other, expected):
    assert rule.probability(own, other) == pytest.approx(expected, abs=1e-15)
    assert Formula(rule)(own, other) == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize(
    ("rule", "payoffs", "lot", "winner"),
    [
        (pgg.BestNeighbour(), [2, 2, 1], 0.9, 0),
        (pgg.BestNeighbour(), [0, 2, 2], 0.4, 1),
        (pgg.BestNeighbour(), [0, 2, 2], 0.6, 2),
        (pgg.DeathBirth(noise=1), [9, 0, math.log(3)], 0.24, 1),
        (pgg.DeathBirth(noise=1), [9, 0, math.log(3)], 0.26, 2),
    ],
)
def test_neighbourhood_rules_by_hand(rule, payoffs, lot, winner):
    strategies = np.array([0.1, 0.2, 0.3])
    assert (
        Formula(rule)(strategies, np.array(payoffs, float), np.full(4, lot)) == strategies[winner]
    )


@pytest.mark.parametrize("name", pgg.BenefitFunction.available())
def test_built_in_benefit_keeps_the_contract(name):
    testing.check_benefit_function(pgg.BenefitFunction.available()[name]())


@pytest.mark.parametrize("name", pgg.UpdateRule.available())
def test_built_in_rule_keeps_the_contract(name):
    testing.check_update_rule(pgg.UpdateRule.available()[name]())


@kernel
def _elementary(x):
    exponentials = fastmath.exp(x), fastmath.expm1(x), fastmath.tanh(x)
    waves = fastmath.sin(x), fastmath.cos(x), fastmath.arctan(x)
    return (*waves, *exponentials, fastmath.log(x), fastmath.log1p(x))


@kernel
def _power(base, exponent):
    return fastmath.power(base, exponent)


def test_vectorizable_functions_match_numpy():
    sizes = np.geomspace(1e-200, 690, 2000)
    points = np.concatenate([sizes, -sizes, np.linspace(-3, 3, 2001), [710, -800, INF, np.nan]])
    with np.errstate(all="ignore"):
        expected = [
            f(points)
            for f in (np.sin, np.cos, np.arctan, np.exp, np.expm1, np.tanh, np.log, np.log1p)
        ]
    found = np.array([_elementary(x) for x in points]).T
    np.testing.assert_allclose(found, expected, rtol=5e-14)


@pytest.mark.parametrize(
    "exponent",
    [0, 1, 2, 3, 4, 17, 100, -1, -2, -3, 0.5, -0.5, 0.3, 1 / 3, 2.5, 1e-9, 1e9, INF, -INF],
)
def test_the_fast_power_matches_the_c_library(exponent):
    sizes = np.array([0, 1, 2, 10, INF, *np.geomspace(1e-30, 1e30, 301), *np.linspace(0, 9, 300)])
    bases = np.array([*sizes, *-sizes, np.nan])
    with np.errstate(all="ignore"):
        expected = np.power(bases, np.full_like(bases, exponent))
    found = [_power(base, float(exponent)) for base in bases]
    # The error grows with the logarithm of the result, which is at most 710.
    np.testing.assert_allclose(found, expected, rtol=710 * 4e-16, atol=1e-300)
