"""Factorising and tidying keep a formula's value, and make batch transfer's areas about as short as the paper's."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from lotwise.models.batch_transfer import definition
from lotwise.models.batch_transfer.symbols import delta, surplus
from lotwise.symbolic.simplifying.rational import factored
from lotwise.symbolic.simplifying.tidy import Tidier
from lotwise.symbolic.typesetting.writer import Writer

x, y, d = sympy.symbols("x y d", positive=True)
n = sympy.Symbol("n", integer=True, positive=True)
POINT = {x: sympy.Rational(7, 3), y: sympy.Rational(5, 11), n: 4}
LEAVES = st.sampled_from(
    [x, y, n, d, sympy.S(2), sympy.sqrt(x + y), sympy.sqrt(x), sympy.exp(x - y), sympy.exp(y - x), sympy.log(1 + n)]
)
OPERATIONS = [lambda a, b: a + b, lambda a, b: a - 3 * b, lambda a, b: a * b, lambda a, b: a / (1 + b**2)]
FORMULAS = st.recursive(
    LEAVES, lambda parts: st.builds(lambda f, a, b: f(a, b), st.sampled_from(OPERATIONS), parts, parts), max_leaves=8
)


def value(formula):
    return float(formula.subs(d, x - y).subs(POINT))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(FORMULAS)
def test_every_form_has_the_same_value(formula):
    for form in (factored(formula), Tidier({d: x - y})(sympy.expand(formula))):
        assert value(form) == pytest.approx(value(formula), rel=1e-9, abs=1e-9)


def test_exponentials_of_opposite_differences_keep_their_value():
    formula = sympy.exp(x - y) * (n + 2 * sympy.exp(y - x)) / (x * sympy.exp(y - x) + y * sympy.exp(y - x))
    assert value(Tidier({})(formula)) == pytest.approx(value(formula))


def test_a_formula_is_collected_in_the_costs_in_which_it_is_linear():
    holding, shortage = sympy.symbols("h p", positive=True)
    written = holding * (x - y) ** 2 / (2 * x) + shortage * (y + 1) ** 3 / (6 * d)
    assert Tidier({})(sympy.expand(written)) == written


def test_a_factor_joins_the_root_that_it_cancels_against_only_if_its_sign_is_known():
    price = sympy.Symbol("c", nonnegative=True)
    radicand = d / (price * (x + price * y))
    assert Tidier({})((x + price * y) * sympy.sqrt(radicand)) == sympy.sqrt(d * (x + price * y) / price)
    assert value(Tidier({})((y - x) * sympy.sqrt(-n / (y - x)))) < 0


def test_a_product_does_not_start_with_a_minus_that_a_difference_can_absorb():
    assert Tidier({}).oriented(-(sympy.exp(-x) - 1) / y) == (1 - sympy.exp(-x)) / y


def test_no_area_is_much_longer_than_the_papers():
    # The paper's (28) and (31) are garbled in our copy, so (22) and (25), which have the same form, stand in.
    printed = {claim.formula: claim.printed for claim in definition.printed()}
    numbers = ["21", "22", "23", "24", "25", "26", "27", "22", "29", "30", "25", "32"]
    areas = [area for case in definition.formulation(True).cases for area in case.where.values()]
    for number, area in zip(numbers, areas, strict=True):
        tidy = Tidier({delta: surplus})(area)
        assert sympy.expand((tidy - area).subs(delta, surplus)) == 0
        assert sympy.count_ops(tidy) <= 1.3 * sympy.count_ops(Writer({}, {delta: surplus}).named(printed[number]))
