"""`check` on true identities, and on false ones that fail only at narrow or extreme values."""

import pytest
import sympy as sp
from lotwise import check
from lotwise.symbolic.checking.comparison import compare_at_samples
from sympy import Abs, Integral, Max, Min, Piecewise, Sum, ceiling, erf, erfc, exp, floor, log, oo, sqrt
from sympy.stats import Expectation, Exponential, Poisson, Probability

Q, A, D = sp.symbols("Q A D", positive=True)
x, y = sp.symbols("x y", real=True)
n, k = sp.symbols("n k", integer=True, positive=True)
density = exp(-(x**2) / 2) / sqrt(2 * sp.pi)
poisson_pmf = A**n * exp(-A) / sp.factorial(n)


def indicator(condition):
    return Piecewise((1, condition), (0, True))


TRUE_IDENTITIES = [
    (Integral((x - Q) * density, (x, Q, oo)), density.subs(x, Q) - Q * erfc(Q / sqrt(2)) / 2),
    (A * (1 - erf(Q)), A * erfc(Q)),
    (Max(x, y) + Min(x, y), x + y),
    (Abs(x), Max(x, -x)),
    (floor(n / 2) + ceiling(n / 2), n),
    (Sum(Min(k, 100), (k, 1, n)), Piecewise((n * (n + 1) / 2, n <= 100), (5050 + 100 * (n - 100), True))),
    (0.1 * Q + 0.2 * Q, 0.3 * Q),
    (sqrt(x**2 + 2 * x + 1), Abs(x + 1)),
    (Expectation(Max(Exponential("X", A) - Q, 0)), exp(-A * Q) / A),
]
FALSE_IDENTITIES = [
    (Min(Q, 100), Q),
    (sqrt(-2 * A * D), sqrt(2 * A * D)),
    (indicator((Q > 1000) & (Q < 1001)), 0),
    (indicator(sp.Eq(Q, 77)), 0),
    (indicator(Q <= 300), indicator(Q < 300)),
    (Q + exp(-((Q - 5000) ** 2)), Q),
    (Q * (1 + sp.Rational(1, 10**14)), Q),
    (Min(Q * D, 10**30), Q * D),
    (ceiling(Q), floor(Q) + 1),
    (Sum(Min(k, 100), (k, 1, n)), n * (n + 1) / 2),
    (log(x**2), 2 * log(x)),
    (sqrt(x**2), x),
    (sp.Mod(n, 1000), n),
    (exp(-Q - 800), 2 * exp(-Q - 800)),
]


@pytest.mark.parametrize("sides", TRUE_IDENTITIES, ids=str)
def test_a_true_formula_holds(sides):
    assert check(*sides).verdict == "holds"


@pytest.mark.parametrize(("shift", "verdict", "basis"), [(0, "holds", "algebra"), (1, "differs", "samples")])
def test_poisson_tails_are_related_by_their_recurrence(shift, verdict, basis):
    demand = Poisson("X", A)
    tail = Probability(demand >= n + shift)
    result = check(A * Probability(demand >= n) - n * Probability(demand >= n + 1), tail * (A - n) + n * poisson_pmf)
    assert (result.verdict, result.basis) == (verdict, basis)


def test_an_inequality_in_a_poisson_tail_is_no_error():
    count = sp.Symbol("count", integer=True, nonnegative=True)
    assert check(Probability(Poisson("X", A) >= count) <= 1).verdict != "differs"


@pytest.mark.parametrize(
    ("number", "verdict"), [(1.2345678901, "differs"), (1.2345678e-5, "differs"), (1 / 3, "holds")]
)
def test_only_a_decimal_of_more_than_eleven_digits_is_taken_to_be_rounded(number, verdict):
    nearby = sp.Rational(str(number)) * (1 + sp.Rational(1, 10**15))
    assert check(number * Q, nearby * Q).verdict == verdict


def test_a_tail_integral_that_underflows_is_no_counterexample():
    loss, closed_form = TRUE_IDENTITIES[0]
    assert compare_at_samples([loss, closed_form], [], False, {Q: 51.7}).counterexample is None


@pytest.mark.parametrize("sides", FALSE_IDENTITIES, ids=str)
def test_a_false_formula_differs_at_a_counterexample(sides):
    result = check(*sides)
    assert result.verdict == "differs"
    assert result.counterexample


@pytest.mark.parametrize(
    "sides", [(2 * sp.Function("f")(Q), sp.Function("f")(Q)), (Sum(k, (k, 1, oo)), -sp.Rational(1, 12))], ids=str
)
def test_a_formula_that_cannot_be_evaluated_is_undecided(sides):
    assert check(*sides).verdict == "undecided"
