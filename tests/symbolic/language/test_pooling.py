"""Sums of independent variables, and linear forms of a multivariate normal, in closed form."""

import math

import lotwise
import numpy as np
import pytest
import scipy.stats
import sympy
from sympy import Idx, IndexedBase, Max, Piecewise, Sum, stats

Q = sympy.Symbol("Q", positive=True)
size = sympy.Symbol("size", integer=True, positive=True)
rho = sympy.Symbol("rho", real=True)
i = Idx("i", 3)
mean, sd = (IndexedBase(name, shape=(3,), positive=True) for name in ("mean", "sd"))
VALUES = {"mean": [40, 40, 80], "sd": [10, 10, 30], "size": 3, "rho": -0.4}
X, Y = stats.Normal("X", 100, 20), stats.Normal("Y", 60, 15)
MARKETS = stats.MultivariateNormal("M", [100, 80, 20], [[400, 300, 0], [300, 900, -60], [0, -60, 25]])
PAIR = stats.MultivariateNormal("P", [100, 80], [[400, 600 * rho], [600 * rho, 900]])


def value_of(statistic, level=170):
    definition = lotwise.Formulation([Q], {"term": statistic, "level": 0 * Q})
    assert not definition.case(None).explicit(statistic).has(sympy.Integral)
    problem = lotwise.Custom(definition=definition, parameters={name: VALUES[name] for name in definition.parameters()})
    return lotwise.evaluate(problem, {"Q": level}).cost


def normal_loss(mean, variance, level=170):
    z = (level - mean) / math.sqrt(variance)
    return math.sqrt(variance) * (scipy.stats.norm.pdf(z) - z * scipy.stats.norm.sf(z))


@pytest.mark.parametrize(
    ("demand", "mean", "variance"),
    [
        (Sum(stats.Normal("X", mean[i], sd[i]), i), 160, 1100),
        (Sum(stats.Normal("X", mean[Idx("j", size)], sd[Idx("j", size)]), Idx("j", size)), 160, 1100),
        (Sum((i + 1) * stats.Normal("X", mean[i], sd[i]) - 60, i), 180, 8600),
        (Sum(stats.Normal("X", mean[i], sd[i]), i) - Y + 70, 170, 1325),
        (Sum(Y, i), 180, 2025),
        (MARKETS[0] + MARKETS[1], 180, 1900),
        (2 * MARKETS[1] - MARKETS[2], 140, 3865),
        (Sum(MARKETS[i], i), 200, 1805),
        (MARKETS[1] + X, 180, 1300),
        (PAIR[0] + PAIR[1], 180, 820),
    ],
)
def test_a_linear_form_in_normal_variables_has_the_normal_loss_function(demand, mean, variance):
    shortage = Max(demand - Q, 0, evaluate=False)  # SymPy fails to simplify a maximum of some components.
    assert value_of(stats.Expectation(shortage)) == pytest.approx(normal_loss(mean, variance))


def test_a_sum_of_indexed_poisson_variables_is_poisson():
    units = np.arange(500)
    expected = np.maximum(units - 170, 0) @ scipy.stats.poisson.pmf(units, 160)
    assert value_of(stats.Expectation(Max(Sum(stats.Poisson("D", mean[i]), i) - Q, 0))) == pytest.approx(expected)


def test_a_sum_may_appear_in_several_forms():
    shortage = Piecewise((2 * X + 2 * Y - 2 * Q, Q - Y < X), (0, True))
    assert value_of(stats.Expectation(shortage)) == pytest.approx(2 * normal_loss(160, 625))


def test_the_larger_of_two_normal_variables_has_a_closed_form():
    assert value_of(stats.Expectation(Max(X, Y))) == pytest.approx(100 + normal_loss(-40, 625, 0))


def test_components_keep_their_covariance():
    assert value_of(stats.Expectation(MARKETS[0] * MARKETS[1])) == pytest.approx(8300)


def test_terms_with_equal_parameters_stay_independent():
    total = Sum(stats.Exponential("W", 1 / mean[i]), i)
    assert value_of(stats.Variance(total)) == pytest.approx(40**2 + 40**2 + 80**2)


def test_an_expectation_moves_inside_a_sum():
    shortages = Sum(Max(stats.Normal("X", mean[i], sd[i]) - Q, 0), i)
    expected = 2 * normal_loss(40, 100, 50) + normal_loss(80, 900, 50)
    assert value_of(stats.Expectation(shortages), 50) == pytest.approx(expected)


def test_another_joint_distribution_is_refused_by_name():
    counts = stats.Multinomial("N", 3, sympy.S.Half, sympy.S.Half)
    with pytest.raises(lotwise.InputError, match="N has a joint distribution"):
        value_of(stats.Expectation(Max(counts[0] - Q, 0)))


@pytest.mark.parametrize("location", [mean[i], sympy.floor(i / 5)])
def test_overlapping_sums_share_their_variables(location):
    demand = stats.Normal("X", location, 1)
    assert value_of(stats.Variance(Sum(demand, (i, 0, 2)) - Sum(demand, (i, 0, 1)))) == pytest.approx(1)


def test_a_term_outside_a_sum_is_the_same_variable_as_within_it():
    total = Sum(stats.Normal("X", mean[i], sd[i]), i)
    assert value_of(stats.Variance(total - stats.Normal("X", mean[2], sd[2]))) == pytest.approx(200)


def test_a_pooled_variable_can_be_integrated():
    statistic = stats.Expectation(sympy.exp(Sum(stats.Normal("X", mean[i], 2), i) / 100))
    problem = lotwise.Custom(definition=lotwise.Formulation([Q], {"c": Q * statistic}), parameters={"mean": [9, 9, 9]})
    assert lotwise.evaluate(problem, {"Q": 1}).cost == pytest.approx(math.exp(0.27 + 12 / 2e4))
