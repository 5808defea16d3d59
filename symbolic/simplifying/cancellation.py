"""Writes functions in standard forms, so that expanding can show a difference to be zero.

The gamma function and the Poisson tail probability P(k, x) are each reduced to one argument k, by

    Γ(k + 1) = k·Γ(k)    and    P(k + 1, x) = P(k, x) − xᵏ·e⁻ˣ/Γ(k + 1).
"""

from collections.abc import Iterable, Iterator

import sympy
from sympy import Expr

from ..language.functions import GammaAbove, GammaBelow
from .rational import factored, is_identically_zero, with_factored_arguments

# A recurrence is applied at most so many times to one function.
MAX_SHIFT = 8


def cancels(difference: Expr) -> bool:
    """Return whether the difference is shown to be zero wherever it is defined."""
    difference = difference.replace(sympy.erfc, lambda argument: 1 - sympy.erf(argument))
    if is_identically_zero(difference):
        return True
    difference = with_shared_gammas(difference)
    # Equal arguments must also look alike.
    difference = difference.replace(sympy.exp, lambda argument: sympy.exp(sympy.expand(argument)))
    difference = difference.replace(sympy.erf, lambda argument: sympy.erf(factored(argument)))
    return is_identically_zero(with_factored_arguments(difference))


def with_shared_gammas(formula: Expr) -> Expr:
    """Write the complete and incomplete gamma functions whose shapes differ by integers in terms of the lowest."""
    return _with_shared_factorials(_with_shared_poisson_tails(_with_regularised_gammas(formula)))


def _with_regularised_gammas(expression: Expr) -> Expr:
    """Write each incomplete gamma function of a positive shape in terms of P(k, x)."""
    forms = {}
    for function in expression.atoms(sympy.lowergamma, sympy.uppergamma, GammaAbove):
        shape, x = function.args
        if shape.is_positive and x.is_nonnegative:
            scale = 1 if isinstance(function, GammaAbove) else sympy.gamma(shape)
            below = GammaBelow(shape, x)
            forms[function] = scale * (below if isinstance(function, sympy.lowergamma) else 1 - below)
    return expression.xreplace(forms)


def _with_shared_poisson_tails(expression: Expr) -> Expr:
    if not expression.has(GammaBelow):
        return expression
    # Each maximum is rebuilt, so that a shape max(k, 0) becomes k if k ≥ 0.
    expression = expression.replace(
        GammaBelow, lambda shape, x: GammaBelow(shape.replace(sympy.Max, sympy.Max), sympy.expand(x))
    )
    forms = {}
    for tail, lowest, shift in _shifts(expression.atoms(GammaBelow)):
        x = tail.args[1]
        probabilities = (x ** (lowest + j) * sympy.exp(-x) / sympy.gamma(lowest + j + 1) for j in range(shift))
        forms[tail] = GammaBelow(lowest, x) - sympy.Add(*probabilities)
    return expression.xreplace(forms)


def _with_shared_factorials(expression: Expr) -> Expr:
    expression = expression.replace(sympy.factorial, lambda count: sympy.gamma(count + 1))
    return expression.xreplace(
        {
            function: sympy.gamma(lowest) * sympy.Mul(*(lowest + j for j in range(shift)))
            for function, lowest, shift in _shifts(expression.atoms(sympy.gamma))
        }
    )


def _shifts(functions: Iterable[Expr]) -> Iterator[tuple[Expr, Expr, int]]:
    """Group the functions whose first arguments differ by integers. Yield each with its group's lowest and the gap."""
    groups: dict[tuple[Expr, ...], dict[Expr, Expr]] = {}
    for function in functions:
        number, rest = function.args[0].as_coeff_Add()
        groups.setdefault((rest, number % 1, *function.args[1:]), {})[function] = number
    for (rest, *_), numbers in groups.items():
        lowest = min(numbers.values())
        for function, number in numbers.items():
            if 0 < number - lowest <= MAX_SHIFT:
                yield function, rest + lowest, int(number - lowest)
