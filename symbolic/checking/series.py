"""Reduces a claim about a truncated series, such as exp(θT) = 1 + θT + O(θ²), to an identity between two sums."""

from typing import NamedTuple

import sympy
from sympy import Expr

from ..simplifying.rational import factored
from .sampling import KINKS


class Series(NamedTuple):
    """The truncated `sides`. The expansions are valid only where none of `assumed_nonzero` is zero."""

    sides: list[Expr]
    assumed_nonzero: list[Expr]


def without_order(expression: Expr) -> Expr:
    """Drop every O(...) term."""
    return expression.xreplace(dict.fromkeys(expression.atoms(sympy.Order), sympy.S.Zero))


def terms_below_order(printed: Expr, derived: Expr) -> Series | None:
    """Expand both sides, and keep the terms below the order of `printed`. Return None if either has no power series.

    With several variables, a term's order is its total degree.
    """
    order = sympy.expand(printed).getO()
    if order is None or any(kink.has(*order.variables) for kink in (printed + derived).atoms(*KINKS)):
        return None

    # Scale each variable's distance from the point of expansion by ε, and expand in ε alone.
    epsilon = sympy.Dummy(positive=True)
    scaled = {
        variable: variable / epsilon if point.is_infinite else point + epsilon * (variable - point)
        for variable, point in zip(order.variables, order.point, strict=True)
    }
    _, degree = sympy.expand(order.expr.xreplace(scaled)).leadterm(epsilon)

    sides = []
    for side in (without_order(printed), without_order(derived)):
        count = max(sympy.ceiling(degree), 0) + 1
        series = sympy.series(
            _with_truncated_integrals(side.xreplace(scaled), epsilon, count).doit(), epsilon, 0, count
        )
        terms = [term.as_coeff_exponent(epsilon) for term in sympy.Add.make_args(sympy.expand(series.removeO()))]
        if any(coefficient.has(epsilon) for coefficient, _ in terms):  # It has logarithms, or no series at all.
            return None
        sides.append(sympy.Add(*(coefficient for coefficient, power in terms if power < degree)))

    both = sympy.Tuple(without_order(printed), without_order(derived)).xreplace(scaled)
    factors = [factor for factor in _leading_factors(both, epsilon) if not factor.has(*order.variables)]
    return Series(sides, factors)


def _leading_factors(expression: Expr, epsilon: Expr) -> list[Expr]:
    """Return the factors of the leading coefficient of each divisor, radicand and logarithm's argument."""
    arguments = {power.base for power in expression.atoms(sympy.Pow) if not power.exp.is_Integer or power.exp < 0}
    arguments |= {logarithm.args[0] for logarithm in expression.atoms(sympy.log)}
    factors = set()
    for argument in arguments:
        if argument.has(epsilon) and not argument.has(sympy.Integral, sympy.Sum):
            coefficient = argument.leadterm(epsilon)[0]
            factors |= {part.as_base_exp()[0] for part in sympy.Mul.make_args(sympy.numer(factored(coefficient)))}
    free = [factor for factor in factors if factor.free_symbols <= expression.free_symbols and not factor.is_nonzero]
    return sorted(free, key=sympy.default_sort_key)


def _with_truncated_integrals(expression: Expr, epsilon: Expr, count: int) -> Expr:
    """Expand the integrand of each integral over a finite range, and integrate term by term.

    That needs no closed form of the integral. Each division by ε costs an order, so more terms are kept for those.
    """
    divisors = [power for power in expression.atoms(sympy.Pow) if power.exp.is_negative and power.has(epsilon)]
    count += sum(sympy.ceiling(-power.exp) * max(power.base.leadterm(epsilon)[1], 0) for power in divisors)

    def truncated(integral: Expr) -> Expr:
        result = integral.function
        for variable, low, high in integral.limits:
            # On a fixed range, all the dependence on ε is in the integrand.
            if (high - low).has(epsilon) or low.has(epsilon):
                share = sympy.Dummy(positive=True)
                result = (high - low) * result.xreplace({variable: low + share * (high - low)})
                variable, low, high = share, 0, 1
            terms = sympy.Add.make_args(sympy.expand(sympy.series(result, epsilon, 0, count).removeO()))
            parts = [term.as_independent(variable, as_Add=False) for term in terms]
            result = sympy.Add(*(outside * _integral(inside, variable, low, high) for outside, inside in parts))
        return result

    def is_expanded(part: Expr) -> bool:
        is_proper = isinstance(part, sympy.Integral) and all(len(limit) == 3 for limit in part.limits)
        return is_proper and part.has(epsilon) and not part.has(sympy.oo, -sympy.oo)

    return expression.replace(is_expanded, truncated)


def _integral(integrand: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
    """Integrate. SymPy is slow on a symbolic power, and leaves cases for its exponent that are not needed."""
    base, exponent = sympy.powsimp(integrand, force=bool(variable.is_positive)).as_base_exp()
    if base == variable and not exponent.has(variable) and (exponent + 1).is_positive:
        return (high ** (exponent + 1) - (low ** (exponent + 1) if low != 0 else 0)) / (exponent + 1)
    return sympy.integrate(integrand, (variable, low, high))
