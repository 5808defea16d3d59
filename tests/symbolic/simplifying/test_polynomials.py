"""Arithmetic in a polynomial ring, against SymPy's general functions."""

import pytest
import sympy
from lotwise.symbolic.simplifying.polynomials import collected, integral, root, summed
from lotwise.symbolic.simplifying.rational import expanded

x, y, rate, first, last = sympy.symbols("x y rate first last")
POLYNOMIALS = [sympy.S.Zero, sympy.S(3), y / rate, (x / rate - y) ** 2 * rate, (2 * x + y - 1) ** 3 / (6 * rate**2)]


@pytest.mark.parametrize("polynomial", POLYNOMIALS)
def test_expansion_matches_sympy(polynomial):
    assert expanded(polynomial) == sympy.expand(polynomial)


@pytest.mark.parametrize("polynomial", POLYNOMIALS)
def test_collecting_terms_matches_sympy(polynomial):
    assert collected(polynomial, [x], sympy.factor) == sympy.collect(sympy.expand(polynomial), [x], sympy.factor)


@pytest.mark.parametrize("polynomial", POLYNOMIALS)
def test_integration_matches_sympy(polynomial):
    assert sympy.expand(integral(polynomial, x, first, last) - sympy.integrate(polynomial, (x, first, last))) == 0


@pytest.mark.parametrize("polynomial", POLYNOMIALS)
@pytest.mark.parametrize("count", [0, 1, 5])
def test_the_closed_form_of_a_sum_matches_adding_its_terms(polynomial, count):
    terms = sum(polynomial.subs(x, first + offset) for offset in range(count))
    assert sympy.expand(summed(polynomial, x, first, first + count - 1) - terms) == 0


@pytest.mark.parametrize(("line", "expected"), [(x / rate - y, y * rate), (rate * x, 0)])
def test_the_root_of_a_linear_polynomial_is_found(line, expected):
    assert root(line, x) == expected
