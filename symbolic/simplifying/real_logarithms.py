"""Rewrite logarithms of negative numbers, which SymPy's integrals often contain, where the result is real in the end.

For u < 0, log u = log(−u) + iπ. So a formula is real if all those multiples of iπ cancel.
"""

from collections.abc import Callable, Mapping

import sympy
from sympy import Expr

from .time_limited import attempt

# A real symbol that stands for iπ.
I_PI = sympy.Dummy("i_pi", real=True)


def doubtful_logarithms(expression: Expr) -> dict[Expr, Expr]:
    """Map each logarithm whose argument may be negative to a typical value of that argument.

    That is the argument itself, or within a sum or an integral its value in the middle of the range.
    """
    if isinstance(expression, sympy.Sum | sympy.Integral):
        logarithms = doubtful_logarithms(expression.function)
        for variable, *ends in expression.limits:
            middle = {variable: _inside(*ends)} if len(ends) == 2 else {}
            logarithms = {part: argument.xreplace(middle) for part, argument in logarithms.items()}
        return logarithms
    logarithms = {}
    for argument in expression.args:
        if argument.has(sympy.log):
            logarithms |= doubtful_logarithms(argument)
    if isinstance(expression, sympy.log) and not expression.args[0].is_positive:
        logarithms[expression] = expression.args[0]
    return logarithms


def _inside(low: Expr, high: Expr) -> Expr:
    """Return a point between two limits, which is the midpoint if both are finite."""
    if low.is_infinite:
        return sympy.S.Zero if high.is_infinite else high - 1
    return low + 1 if high.is_infinite else (low + high) / 2


def negated(logarithms: list[Expr]) -> dict[Expr, Expr]:
    """Return the replacement of each log u by log(−u) + `I_PI`."""
    return {part: sympy.log(-part.args[0]) + I_PI for part in logarithms}


def with_real_logarithms(expression: Expr, negative_fraction: Callable[[Expr], float]) -> Expr:
    """Return a form of the expression with no negative argument in a logarithm, or else the expression itself.

    `negative_fraction` gives the fraction of some sample points at which a formula is negative.
    """
    logarithms = doubtful_logarithms(expression)
    # It takes at least two imaginary parts to cancel.
    if len(logarithms) + expression.has(sympy.I) < 2:
        return expression
    fractions = {part: negative_fraction(argument) for part, argument in logarithms.items()}
    for least_fraction in (0, 0.5):
        chosen = sorted((part for part in fractions if fractions[part] > least_fraction), key=sympy.default_sort_key)
        form = expression.xreplace({sympy.I: I_PI / sympy.pi}).xreplace(negated(chosen))
        if not chosen or attempt(sympy.simplify, form.diff(I_PI)) != 0:
            continue
        if expression.has(sympy.I) or all(fractions[part] == 1 for part in chosen):
            return form.xreplace({I_PI: sympy.S.Zero})
        return expression.xreplace(_as_ratios(chosen, logarithms))
    return expression


def _as_ratios(chosen: list[Expr], typical_arguments: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """Divide every argument by one of them, whose logarithm cancels as iπ does.

    The formula is real where the arguments are all positive too, and this form covers both regions.
    """
    divisor = typical_arguments[chosen[0]]
    return {part: sympy.log(part.args[0] / divisor) for part in chosen}
