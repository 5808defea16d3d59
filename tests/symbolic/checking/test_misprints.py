"""The misprint finder restores a formula after an edit, and names that edit."""

import random

import pytest
import sympy
from lotwise import check
from problems import long
from sympy import Max, Min, O, Sum, exp, log, sqrt

A, D, M, P, Q, S, T, b, c, h, p, theta = SYMBOLS = sympy.symbols("A D M P Q S T b c h p theta", positive=True)
n, j = sympy.symbols("n j", integer=True, positive=True)
FORMULAS = [
    A * D / Q + h * (Q - b) ** 2 / (2 * Q) + p * b**2 / (2 * Q),
    sqrt(2 * A * D * (h + p) / (h * p)),
    sqrt(2 * D * (A + S / n) / (h + c * (n * (1 - D / P) - 1 + 2 * D / P))),
    A / T + h * D * (exp(theta * T) - 1 - theta * T) / (theta**2 * T),
    A / T + h * D * T / 2 + c * D * (T - M) ** 2 / (2 * T) - p * D * M**2 / (2 * T),
    p * D * (theta * T - log(1 + theta * T)) / theta**2 + c * D * T,
]


def mutant(formula, generator):
    """Make one edit, by means that share nothing with the finder."""

    def edited(part, path):
        if path:
            arguments = list(part.args)
            arguments[path[0]] = edited(arguments[path[0]], path[1:])
            return part.func(*arguments)
        edits = [-part, part * generator.choice([2, 3, sympy.S.Half, sympy.Rational(1, 6)])]
        if part.is_Symbol:
            edits += [generator.choice(sorted(formula.free_symbols, key=str)), part**2]
        if part.is_Add or part.is_Mul:  # A term or a factor is lost.
            edits += 2 * [part.func(*generator.sample(part.args, len(part.args) - 1))]
        if part.is_Pow:
            edits.append(part.base ** (part.exp + generator.choice([1, -1])))
        return generator.choice(edits)

    def paths(part, path=()):
        yield path
        for index, argument in enumerate(part.args):
            if not argument.is_number:
                yield from paths(argument, (*path, index))

    while True:
        result = edited(formula, generator.choice(list(paths(formula))))
        if sympy.expand(result - formula) != 0 and not result.has(sympy.zoo, sympy.nan, sympy.I):
            return result


@pytest.mark.parametrize("count", [30, long(300)])
def test_nine_edits_in_ten_are_undone(count):
    generator = random.Random(0)
    point = {symbol: sympy.Rational(20 + index, 7) for index, symbol in enumerate(SYMBOLS)} | {n: 3, P: 50}
    restored = 0
    for index in range(count):
        formula = FORMULAS[index % len(FORMULAS)]
        corrected = check(mutant(formula, generator), sympy.expand(formula)).corrected
        if corrected is not None:
            assert float(corrected.subs(point)) == pytest.approx(float(formula.subs(point)), rel=1e-12)
            restored += sympy.count_ops(corrected) <= sympy.count_ops(formula) + 2
    print(f"{restored} of {count} restored")
    assert restored >= 0.9 * count


@pytest.mark.parametrize(
    ("printed", "derived", "words"),
    [
        (A * D / Q + h * Q, A * D / Q + h * Q / 2, "Q*h lacks the factor 1/2"),
        (A * D / Q - h * Q, A * D / Q + h * Q, "the sign of Q*h is wrong"),
        (A * D / Q + h * Q, A * D / Q + h * Q + c * D, "the term D*c is missing"),
        (A * D / Q + h * Q + c * D, A * D / Q + h * Q, "the term D*c is stray"),
        (2 * A * D / h, sqrt(2 * A * D / h), "2*A*D/h should be sqrt(2*A*D/h)"),
        (h * (1 - P / D), h * (1 - D / P), "-P/D should be -D/P"),
        (A + h * T**3, A + h * T**2, "T^3 should be T^2"),
        (A + h * Q / 2, A + h * Q * (1 - D / P) / 2, "Q*h/2 lacks the factor 1 - D/P"),
        (h * Min(Q - b, 0), h * (Max(Q, b) - b), "min(0, Q - b) should be max(0, Q - b)"),
        (Sum(j, (j, 2, n)), n * (n + 1) / 2, "the limit 2 should be 1"),
        (T + theta * T**2 / 3 + O(theta**2), (exp(theta * T) - 1) / theta, "T^2*θ/3 lacks the factor 3/2"),
    ],
    ids=str,
)
def test_the_edit_is_named(printed, derived, words):
    result = check(printed, derived)
    assert result.reason == f"Misprint: {words}."
    assert result.reason in str(result)


def test_two_edits_are_found():
    right = n * (n + 1) / D**2 + n * T / D + T**2 / 3
    assert check(n * (n + 1) * D**2 + n * T / D + T**3 / 3, sympy.expand(right)).corrected == right


def test_an_element_of_an_indexed_symbol_is_a_symbol():
    X = sympy.IndexedBase("X", shape=(2,), positive=True)
    assert check(X[0] ** 2 + h * X[0], X[0] ** 2 + h * X[1]).corrected == X[0] ** 2 + h * X[1]


def test_a_stray_term_is_not_blamed_on_a_symbol_that_would_make_it_vanish():
    assert check(A * D / Q + (Q - b) ** 3 * M, A * D / Q).reason == "Misprint: the term M*(Q - b)^3 is stray."


def test_a_difference_that_no_small_edit_explains_is_shown():
    right = A * D / Q + h * Q / 2 + p * b**2 / (2 * Q) + c * D * exp(theta * T) + S * M / T
    result = check(right + M * h**2 + Q**3 - T * b, right)
    assert result.corrected is None
    assert "the printed form exceeds it by: M*h^2 + Q^3 - T*b" in str(result)


def test_a_pair_of_edits_does_not_bring_in_the_derived_formula():
    derived = sympy.uppergamma(A, D) - D**A * exp(-D) / sympy.gamma(A + 1)
    assert check(sympy.uppergamma(A + 1, D) * (h + p), derived * (h + p)).corrected is None


def test_an_unrelated_formula_is_not_corrected():
    result = check(A * D / Q, exp(theta * T) * (h + p) / (c + M) + b * S)
    assert (result.verdict, result.corrected) == ("differs", None)
    assert "correct form" in str(result)
