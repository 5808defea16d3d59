"""The builder of probability tables, and the random variables of processes that use it."""

import math

import lotwise
import numpy as np
import pytest
import scipy.stats
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from lotwise.symbolic.evaluation.pmf_tables import Fault, SupportAndMean, tabulated
from sympy import Max, Min, Piecewise, Rational, ceiling, exp, factorial, stats

s, q, k = sympy.symbols("s q k", integer=True)


def one_state(costs, decisions=(0, 1), constraints=(), **more):
    process = lotwise.Process({s: s}, [q], costs, constraints, **more)
    bounds = {"s": {"min": 0, "max": 0}, "q": {"min": decisions[0], "max": decisions[1]}}
    return lotwise.Custom(definition=process, bounds=bounds)


def mean_of(term, **more):
    return lotwise.evaluate(one_state({"c": term}, **more), {"q": 1}).cost


def table_of(distribution, mean=None):
    supports = SupportAndMean(*np.array([[*distribution.support(), mean or distribution.mean()]], dtype=float).T)
    return tabulated(lambda values, _: distribution.pmf(values), supports, 1e-14, 5000)


def test_a_table_is_a_window_around_a_large_mean():
    (values,), (probabilities,), (fault,) = table_of(scipy.stats.poisson(50_000))
    assert fault == Fault.NONE and len(values) < 4000
    assert probabilities @ (values - 50_000) ** 2 == pytest.approx(50_000, rel=1e-9)


def test_a_table_without_the_stated_mean_is_faulty():
    assert table_of(scipy.stats.poisson(3), mean=3.001).faults == Fault.WRONG_MEAN


def test_a_heavy_tail_is_too_long():
    assert table_of(scipy.stats.zipf(3)).faults == Fault.TOO_LONG


def test_a_distant_second_peak_is_found():
    def pmf(values, _):
        return 0.999 * scipy.stats.poisson.pmf(values, 2) + 0.001 * scipy.stats.poisson.pmf(values, 2000)

    tables = tabulated(pmf, SupportAndMean(*np.array([[0], [math.inf], [math.nan]])), 1e-14, 5000)
    assert (tables.values * tables.probabilities).sum() == pytest.approx(0.999 * 2 + 2)


@pytest.mark.parametrize(
    "variable",
    [
        stats.Poisson("X", 3),
        stats.Geometric("X", Rational(1, 4)),
        stats.NegativeBinomial("X", 3, Rational(2, 5)),
        stats.Logarithmic("X", Rational(1, 2)),
        stats.YuleSimon("X", 12),
        stats.Zeta("X", 9),
        stats.FlorySchulz("X", Rational(1, 3)),
        stats.Hermite("X", 1, 2),
    ],
    ids=lambda variable: type(variable.pspace.distribution).__name__,
)
def test_an_infinite_distribution_has_the_probabilities_that_sympy_gives(variable):
    expected = float(variable.pspace.distribution.pdf(sympy.S(2)).doit())
    assert mean_of(Piecewise((1, sympy.Eq(variable, 2)), (0, True))) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "variable",
    [
        stats.Die("X", 7),
        stats.Binomial("X", 5, Rational(1, 3), succ=4, fail=-1),
        stats.BetaBinomial("X", 6, 2, 3),
        stats.Hypergeometric("X", 10, 4, 3),
        stats.Bernoulli("X", Rational(1, 5)),
        stats.DiscreteUniform("X", [1, 5, 6]),
    ],
    ids=lambda variable: type(variable.pspace.distribution).__name__,
)
def test_a_finite_distribution_has_the_moments_that_sympy_gives(variable):
    assert mean_of(variable**3) == pytest.approx(float(stats.E(variable**3)), rel=1e-9)


def test_a_density_of_the_users_own_is_tabulated():
    assert mean_of(stats.DiscreteRV(k, 2**-k, set=sympy.S.Naturals) ** 2) == pytest.approx(6)


def test_a_mean_that_depends_on_the_decision_may_be_large():
    sales = -q * stats.Poisson("D", 200 - 10 * q)
    assert lotwise.solve(one_state({"sales": sales}, (1, 19))).cost == pytest.approx(-1000)


def test_a_support_may_be_widest_inside_the_bounds():
    costs = {"sales": -5 * stats.Binomial("D", Min(q, 10 - q), Rational(1, 2)), "spent": q}
    assert lotwise.solve(one_state(costs, (0, 10))).cost == pytest.approx(-7.5)


def test_a_pmf_that_is_given_as_a_formula_does_not_overflow():
    count = sympy.Idx("count", (0, 700))
    mean = 400 * q
    assert mean_of(count, decisions=(1, 1), chances={count: exp(-mean) * mean**count / factorial(count)}) == (
        pytest.approx(400)
    )


def test_a_tail_is_kept_for_as_long_as_its_cost_matters():
    assert mean_of(Rational(11, 10) ** stats.Geometric("D", Rational(1, 10))) == pytest.approx(11, rel=1e-9)


def test_a_rare_outcome_with_a_vast_cost_counts():
    disaster = Piecewise((1e20, stats.Poisson("D", 3) > 29), (0, True))
    assert mean_of(disaster + 1) == pytest.approx(1 + 1e20 * scipy.stats.poisson.sf(29, 3), rel=1e-9)


def test_an_infinite_mean_is_refused():
    with pytest.raises(lotwise.InputError, match="tail of D"):
        mean_of(2 ** stats.Geometric("D", Rational(1, 2)))


@pytest.mark.parametrize("method", ["search", "solver"])
def test_an_invalid_distribution_is_refused_even_where_the_optimum_does_not_go(method):
    with pytest.raises(lotwise.InputError, match=r"D has an invalid parameter.* at q = 4"):
        lotwise.solve(one_state({"c": 9 * q + stats.Poisson("D", 3 - q)}, (0, 4)), method)


def test_an_invalid_distribution_may_be_excluded_by_a_constraint():
    assert lotwise.solve(one_state({"c": 1 + stats.Poisson("D", 3 - q)}, (0, 9), [q <= 3])).cost == pytest.approx(1)


@settings(max_examples=6)
@given(
    base=st.integers(100, 3000),
    slope=st.integers(0, 40),
    crates=st.integers(2, 4),
    weight=st.sampled_from([1e-7, 0.1, 0.7, 100]),
    money=st.sampled_from([1e-9, 1, 1e6]),
)
def test_a_large_mean_that_depends_on_the_state_gives_the_optimum_in_any_units(base, slope, crates, weight, money):
    """Each crate serves a quarter of the base demand. The state is high after a period with a shortage."""
    unit, load, cost = sympy.symbols("unit load cost", positive=True)
    short = stats.Poisson("D", base + slope * s) - base // 4 * q
    process = lotwise.Process(
        {s: Piecewise((1, short > 0), (0, True))},
        [q],
        {"short": cost * Max(short, 0), "trucks": 30 * cost * ceiling(unit * q / load), "crates": 3 * cost * q},
        [unit * q <= 2 * load],
    )
    parameters = {"unit": weight, "load": float(f"{crates * weight:.6g}"), "cost": money}
    bounds = {"s": {"min": 0, "max": 1}, "q": {"min": 0, "max": 8}}
    solution = lotwise.solve(lotwise.Custom(definition=process, parameters=parameters, bounds=bounds))

    def period(state, count):
        demands = np.arange(5000)
        pmf = scipy.stats.poisson.pmf(demands, base + slope * state)
        shortages = np.maximum(demands - base // 4 * count, 0)
        return pmf @ shortages + 30 * -(-count // crates) + 3 * count, pmf @ (shortages > 0)

    costs = []
    for low_cost, rises in (period(0, count) for count in range(2 * crates + 1)):
        for high_cost, stays in (period(1, count) for count in range(2 * crates + 1)):
            high_share = rises / (rises + max(1 - stays, 0)) if rises else 0
            costs.append(low_cost + high_share * (high_cost - low_cost))
    assert solution.cost == pytest.approx(money * min(costs), rel=1e-6)
    assert solution.lower_bound <= money * min(costs) * (1 + 1e-9)


@pytest.mark.parametrize("term", [ceiling, sympy.floor, lambda x: Piecewise((0, sympy.Eq(x % 1, 0)), (5, True))])
def test_a_process_and_a_formula_agree_at_a_jump(term):
    weight, load = sympy.symbols("weight load", positive=True)
    costs = {"c": 1 + term(weight * q / load)}
    fields = {"parameters": {"weight": 0.1, "load": 0.3}, "bounds": {"q": {"min": 3, "max": 3}}}
    formula = lotwise.Custom(definition=lotwise.Formulation([q], costs), **fields)
    fields["bounds"]["s"] = {"min": 0, "max": 0}
    process = lotwise.Custom(definition=lotwise.Process({s: s}, [q], costs), **fields)
    assert lotwise.solve(process).cost == lotwise.solve(formula).cost == float(1 + term(sympy.S.One))


DEMAND = stats.Poisson("D", 3)


@pytest.mark.parametrize(
    ("term", "mean"),
    [
        ((DEMAND - stats.Expectation(DEMAND)) ** 2, 3),
        (stats.Expectation(DEMAND) ** 2, 9),
        (stats.Variance(q * DEMAND), 3),
        (2 * q * stats.Expectation(Max(DEMAND - q, 0)), 2 * (2 + math.exp(-3))),
    ],
)
def test_a_statistic_in_a_cost_keeps_its_meaning(term, mean):
    assert mean_of(term) == pytest.approx(mean)


def test_a_statistic_with_no_simple_form_is_refused():
    with pytest.raises(lotwise.InputError, match="no simple closed form"):
        mean_of(stats.Expectation(Max(DEMAND - q, 0)) ** 2)


@pytest.mark.parametrize("method", ["search", "solver"])
@pytest.mark.parametrize(
    ("term", "decisions", "cost"),
    [
        (lambda residue: -1 / residue, (0, 9), -10),
        (lambda residue: 5 + Piecewise((1, Max(residue, 0) > 0), (0, True)), (3, 3), 5),
        (lambda residue: 5 + sympy.sqrt(-residue), (3, 3), 5),
    ],
)
def test_decimals_that_cancel_leave_no_residue(term, decisions, cost, method):
    assert lotwise.solve(one_state({"c": term(0.1 * q - 0.3)}, decisions), method).cost == pytest.approx(cost)


def test_a_tail_is_kept_if_it_leads_to_a_vast_cost():
    following = Piecewise((1, (DEMAND > 26) & sympy.Eq(q, 1)), (0, True))
    cost = Piecewise((1e20, sympy.Eq(s, 1)), (2 - q, True))
    process = lotwise.Process({s: following}, [q], {"c": cost}, periods=2, start={s: 0})
    problem = lotwise.Custom(definition=process, bounds={name: {"min": 0, "max": 1} for name in "sq"})
    assert lotwise.solve(problem).cost == pytest.approx(3)
