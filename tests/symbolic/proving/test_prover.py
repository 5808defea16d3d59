"""The prover on lemmas of inventory theory, on false claims, and on random claims against an exact grid."""

import itertools
import random

import pytest
import sympy
from lotwise.symbolic.proving import monotonicity, search
from lotwise.symbolic.proving.claims import prove
from problems import long
from sympy import Eq, Equivalent, Integral, Max, Min, Ne, Or, Rational, ceiling, erfc, exp, log, pi, sqrt

A, D, M, P, Q, T, b, c, h, p, x, y, z, theta, beta = sympy.symbols(
    "A D M P Q T b c h p x y z theta beta", positive=True
)
r, u, v = sympy.symbols("r u v", real=True)
n = sympy.Symbol("n", integer=True, positive=True)
k = sympy.Symbol("k", integer=True)
t = sympy.Symbol("t")
F = sympy.Function("F")
NONZERO = sympy.Symbol("w", nonzero=True)
DECAY = A / T + h * D * (exp(theta * T) - 1 - theta * T) / (theta**2 * T)
FINANCED = DECAY + c * D * (exp(theta * (T - M)) - 1 - theta * (T - M)) / (theta**2 * T)
CYCLE = sqrt((2 * A + D * M**2 * (c - p)) / (D * (h + c)))

LEMMAS = {
    "the lot size bound": (A * D / Q + h * Q / 2 >= sqrt(2 * A * D * h), []),
    "convexity with decay": (DECAY.diff(T, 2) > 0, []),
    "convexity with decay and credit": (FINANCED.diff(T, 2) > 0, [T >= M]),
    "the case of trade credit": (Equivalent(CYCLE > M, D * M**2 * (h + p) < 2 * A), []),
    "a finite rate raises the lot": (sqrt(A / (1 - D / P)) > sqrt(A), [P > D]),
    "the integer condition": (Equivalent(A / n + h * n <= A / (n + 1) + h * (n + 1), n * (n + 1) >= A / h), []),
    "powers of two": ((x + 1 / x) / 2 <= 3 / sqrt(8), [x >= 1 / sqrt(2), x <= sqrt(2)]),
    "Scarf's bound is positive": (sqrt(x**2 + r**2) > r, []),
    "the normal loss is positive": (exp(-(r**2) / 2) / sqrt(2 * pi) > r * erfc(r / sqrt(2)) / 2, []),
    "the normal loss is above its asymptote": (
        b * exp(-((Q - M) ** 2) / (2 * b**2)) / sqrt(2 * pi) - (Q - M) * erfc((Q - M) / (sqrt(2) * b)) / 2 >= M - Q,
        [],
    ),
    "the tangent of exp": (exp(u) >= exp(v) * (1 + u - v), []),
    "the tangent of log": (log(x) <= x - 1, []),
    "present value": (theta * T / (1 - exp(-theta * T)) >= 1 + theta * T / 2, []),
    "the best price": ((p - c) * exp(-b * p) <= exp(-b * c - 1) / b, []),
    "Bernoulli": ((1 + x) ** n >= 1 + n * x, []),
    "a symbolic power": (x**beta <= 1 + beta * (x - 1), [beta < 1]),
    "a quadratic form": (u**2 + v**2 + r**2 >= u * v + v * r + r * u, []),
    "a quartic": (u**4 + v**4 + 2 >= 4 * u * v, []),
    "three means": (x + y + z >= 3 * (x * y * z) ** Rational(1, 3), []),
    "no real root": (x**4 - 3 * x + 3 > 0, []),
    "consecutive integers": ((n - 1) * (n - 2) >= 0, []),
    "whole trucks": (ceiling(Q / b) * b >= Q, []),
    "an integral": (Integral(exp(theta * t**2), (t, 0, T)) > T, []),
    "kinks": (Eq(Max(u, v) + Min(u, v), u + v), []),
    "alternatives": (Or(x >= 1, 1 / x > 1), []),
    "never equal": (Ne(x**2 + 1, x), []),
    "a derivative at a point": (p * F(Q).diff(Q) >= 0, [F(Q).diff(Q) >= 0]),
    "an increasing function": (F(Q + b) >= F(Q), [F(x).diff(x) >= 0]),
    "the integral of a density": (Integral(F(t), (t, 0, Q)) >= 0, [F(x) >= 0]),
}
FALSE_CLAIMS = {
    "zero on a line": (h * (Q - b) ** 2 > 0, []),
    "zero at an irrational point": (x + 2 / x > 2 * sqrt(2), []),
    "zero at zero": (exp(r) > 1 + r, []),
    "a second root": (Eq(r, 2), [Eq(r**2, 4)]),
    "a negative root": (r >= 0, [Eq(r**2, x)]),
    "a rounded constant": (exp(x) >= (sympy.E + Rational(1, 10**20)) * x, []),
    "an integer at zero": (k**2 > k, []),
    "a derivative at one point only": (F(Q + b) >= F(Q), [F(Q).diff(Q) >= 0]),
    "an argument out of range": (F(r) >= 0, [F(x) >= 0]),
    "a density known at one point": (Integral(F(t), (t, 0, 1)) + F(x) >= 0, [F(x) >= 0]),
    "a range with a gap": (F(1) >= F(-1), [F(NONZERO).diff(NONZERO) >= 0]),
    "a power of zero": (sympy.Symbol("s", nonnegative=True) ** (-r) > 0, []),
    "a power of a negative number": (u ** (2 * r) >= 0, []),
    "a variable of integration": (Integral(F(T) * (T - M), (T, 0, T)) >= 0, [F(x) >= 0, T >= M]),
    "a reversed integral": (Integral(exp(t**2), (t, M, T)) >= 0, []),
    "a branch that is not taken": (sympy.Piecewise((sqrt(x - 1), x > 1), (x - 1, True)) >= 0, []),
}


@pytest.fixture
def without_screening(monkeypatch):
    """Random points would hide an unsound rule, except on a claim that fails on a thin set."""
    for module in (search, monotonicity):
        monkeypatch.setattr(module, "is_refuted", lambda goal: False)


@pytest.mark.parametrize("name", LEMMAS)
def test_a_lemma_is_proved_by_algebra(name):
    assert prove(*LEMMAS[name]).by_intervals is False


@pytest.mark.parametrize(
    ("claim", "given"), [(x * exp(-x) <= Rational(37, 100), []), (exp(x) <= 1 + x + x**2, [x <= 1])], ids=str
)
def test_a_numerical_bound_is_proved_by_intervals(claim, given):
    assert prove(claim, given).by_intervals


@pytest.mark.parametrize("name", FALSE_CLAIMS)
def test_no_rule_proves_a_false_claim(name, without_screening):
    assert prove(*FALSE_CLAIMS[name], work=60) is None


VARIABLES = [x, r, n, k, sympy.Symbol("s", nonnegative=True), sympy.Symbol("m", negative=True)]
GRID = [sympy.S(value) for value in (-2, -1, Rational(-1, 2), 0, Rational(1, 4), Rational(1, 2), 1, 2, 3)]
UNARY = [sqrt, exp, log, abs, sympy.floor, lambda a: a**2, lambda a: 1 / a]
BINARY = [sympy.Add, sympy.Add, sympy.Mul, Max, lambda a, b: a - b, lambda a, b: a - b]


def random_expression(generator, variables, depth):
    if depth == 0:
        return generator.choice([*variables, *variables, sympy.S.One, sympy.S(2)])
    if generator.random() < 0.35:
        return generator.choice(UNARY)(random_expression(generator, variables, depth - 1))
    return generator.choice(BINARY)(*(random_expression(generator, variables, depth - 1) for _ in range(2)))


def random_relations(generator, variables):
    while True:
        try:
            sides = [random_expression(generator, variables, depth) for depth in (2, 1)]
            relation = generator.choice([sympy.Ge, sympy.Gt, sympy.Le, sympy.Lt, Eq])(*sides)
        except (TypeError, ValueError):  # A side is not real.
            continue
        if isinstance(relation, sympy.Rel):
            yield relation


def value_at(relation, point):
    """Return whether a relation holds, or None where a part of it is not a real number."""
    for part in sympy.postorder_traversal(relation.lhs - relation.rhs):
        if not part.xreplace(point).is_real:
            return None
    if not all(side.xreplace(point).is_real for side in relation.args):
        return None
    return {sympy.true: True, sympy.false: False}.get(relation.xreplace(point))


def allowed_values(variable):
    declared = {key: variable.assumptions0.get(key) for key in ("positive", "negative", "integer")}
    return [
        value for value in GRID if all(want in (None, getattr(value, f"is_{key}")) for key, want in declared.items())
    ]


@pytest.mark.parametrize("count", [30, long(600)])
def test_what_is_proved_holds_on_an_exact_grid(count, without_screening):
    generator = random.Random(0)
    proved = 0
    for _ in range(count):
        variables = generator.sample(VARIABLES, 2)
        claim, condition = itertools.islice(random_relations(generator, variables), 2)
        if prove(claim, [condition], work=20):
            proved += 1
            for values in itertools.product(*map(allowed_values, variables)):
                point = dict(zip(variables, values, strict=True))
                assert not (value_at(condition, point) and value_at(claim, point) is False), (claim, condition, point)
    assert proved >= count / 15
