"""Measures of an expression's size, by which forms are compared and work is limited."""

from functools import lru_cache

import sympy
from sympy import Expr

# SymPy takes about this many times as long on an expression with a sum or an integral.
INTEGRAL_WEIGHT = 5

# On a polynomial of a higher degree, even SymPy's test of a sign may take minutes, and cannot be interrupted.
MAX_SAFE_DEGREE = 30


@lru_cache(65536)
def length(expression: Expr) -> int:
    """Count the operations in an expression as printed. This is close to SymPy's `count_ops`, and much quicker."""
    if expression.is_Rational:
        return int(expression.q != 1)
    inner = sum(map(length, expression.args))
    if expression.is_Add:
        return inner + len(expression.args) - 1
    if expression.is_Mul:
        number, factors = expression.as_coeff_mul()
        # A sign joins the sum around it, a numerator of 1 is left out, and a reciprocal needs only the division.
        free = int(number != 1 and abs(number.p) == 1) + sum(factor.is_Pow and factor.exp == -1 for factor in factors)
        return inner + len(expression.args) - 1 - free
    return inner + bool(expression.args)


def degree_bound(expression: Expr) -> float:
    """Return a bound on the degree of any polynomial that expanding the expression would give."""
    if not expression.args:
        return int(expression.is_Symbol)
    if expression.is_Pow and expression.exp.is_Rational:
        return abs(float(expression.exp)) * degree_bound(expression.base)
    return (sum if expression.is_Mul else max)(map(degree_bound, expression.args))


def difficulty(expression: Expr) -> int:
    """Return the length, weighted for the time that SymPy takes on an expression with a sum or an integral."""
    return length(expression) * (INTEGRAL_WEIGHT if expression.has(sympy.Sum, sympy.Integral) else 1)
