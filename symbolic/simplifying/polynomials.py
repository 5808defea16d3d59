"""Collects, integrates and sums polynomials, many times faster than SymPy's `integrate` and `summation`.

The coefficients may be any expressions in the other symbols.
"""

from collections.abc import Callable, Sequence
from functools import cache

import sympy
from sympy import Expr

from .rational import by_monomial, by_power, expanded, linear_root


def collected(polynomial: Expr, variables: Sequence[Expr], tidy: Callable[[Expr], Expr]) -> Expr:
    """Collect the terms by monomial in `variables`, and apply `tidy` to each coefficient."""
    groups = by_monomial(expanded(polynomial), variables)
    assert groups is not None
    return sympy.Add(*(monomial * tidy(coefficient) for monomial, coefficient in groups.items()))


def integral(polynomial: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
    """Return the definite integral over `variable` from `low` to `high`."""
    terms = []
    for power, coefficient in _coefficients(polynomial, variable).items():
        terms.append(coefficient * (high ** (power + 1) - low ** (power + 1)) / (power + 1))
    return sympy.Add(*terms)


def summed(polynomial: Expr, index: Expr, first: Expr, last: Expr) -> Expr:
    """Return the sum over `index` from `first` to `last`, both included."""
    antidifference = _antidifference(polynomial, index)
    return antidifference.xreplace({index: last + 1}) - antidifference.xreplace({index: first})


def root(line: Expr, variable: Expr) -> Expr:
    """Return the root of a polynomial that is linear in `variable`."""
    solution = linear_root(expanded(line), variable)
    assert solution is not None
    return solution[0]


@cache
def _antidifference(polynomial: Expr, index: Expr) -> Expr:
    """Return F such that F(k + 1) − F(k) is the polynomial at k, by Faulhaber's formula in Bernoulli polynomials."""
    terms = []
    for power, coefficient in _coefficients(polynomial, index).items():
        terms.append(coefficient * sympy.bernoulli(power + 1, index) / (power + 1))
    return sympy.Add(*terms)


def _coefficients(polynomial: Expr, variable: Expr) -> dict[Expr, Expr]:
    coefficients = by_power(expanded(polynomial), variable)
    assert coefficients is not None and all(power.is_Integer and power >= 0 for power in coefficients)
    return coefficients
