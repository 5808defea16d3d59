"""Remove the cancellation in a small parameter θ from a formula that has an exponential or a logarithm in another.

Production under decay has such a formula. Its run time is log(1 + (e^{θT} − 1)·D/P)/θ, and the mean stock is a
difference of such times, divided by θ again.

Every part of the formula is written as θᵐ·g, where g is finite at θ = 0. While g(0) = 0, a further factor θ is taken
out: g is replaced by its *divided difference* Δg = (g(θ) − g(0))/θ. The rules below give Δg without subtracting, so the
result is an identity with no cancellation. `ExpRest` and `LogRest` are the remainders of the two Taylor series.

    Δ(f·g) = Δf·g + f(0)·Δg                      Δ(1/f) = −Δf/(f·f(0))
    Δ exp f = exp f(0)·Δf·ExpRest(1, 2, θ·Δf)    Δ log f = r·LogRest(1, 1, θ·r), where r = Δf/f(0)
"""

from functools import cache

import sympy
from sympy import Expr, S

from ..language.functions import ExpRest, LogRest

# At most this many factors θ are taken out of one sum.
MAX_FACTORS = 3


class _NotRegular(Exception):
    """A part of the formula is not a power of θ times a function that the rules cover."""


def nested_parameters(expression: Expr) -> list[sympy.Symbol]:
    """Return the divisors that are symbols in an exponential within a logarithm, or the reverse."""
    divisors = {power.base for power in expression.atoms(sympy.Pow) if power.exp.is_negative}
    nested = set()
    for outer, inner in ((sympy.log, sympy.exp), (sympy.exp, sympy.log)):
        for function in expression.atoms(outer):
            nested.update(*(part.free_symbols for part in function.args[0].atoms(inner)))
    return sorted(nested & divisors, key=str)


def without_nested_cancellation(expression: Expr, small: sympy.Symbol) -> Expr | None:
    """Return an equal expression that is finite at `small` = 0, or None if none is found."""
    exact = expression.xreplace(
        {number: sympy.Rational(repr(float(number))) for number in expression.atoms(sympy.Float)}
    )
    try:
        return _regular(_with_decaying_exponentials(exact), small)
    except _NotRegular:
        return None


def _with_decaying_exponentials(expression: Expr) -> Expr:
    """Take eᶻ with z > 0 out of each logarithm and divisor, where it would overflow for a long cycle."""
    if not expression.args:
        return expression
    expression = expression.func(*map(_with_decaying_exponentials, expression.args))
    is_reciprocal = expression.is_Pow and expression.exp.is_Integer and expression.exp < 0
    if isinstance(expression, sympy.log) or is_reciprocal:
        inner = expression.args[0]
        growing = [part for part in inner.atoms(sympy.exp) if part.args[0].is_positive]
        if len(growing) == 1 and inner.is_Add and not inner.has(sympy.log):
            (exponential,) = growing
            rest = sympy.expand_mul(inner / exponential)
            if not rest.has(exponential):
                return (
                    (exponential * rest) ** expression.exp if is_reciprocal else exponential.args[0] + sympy.log(rest)
                )
    if isinstance(expression, sympy.exp):
        # Multiplying out lets the z that left a logarithm cancel against other terms.
        return sympy.exp(sympy.expand_mul(expression.args[0]))
    return expression


def _regular(expression: Expr, small: Expr) -> Expr:
    order, factor = _factored(expression, small)
    if order < 0:
        raise _NotRegular
    return small**order * factor


@cache
def _factored(expression: Expr, small: Expr) -> tuple[int, Expr]:
    """Return m and g such that the expression is θᵐ·g."""
    if not expression.has(small):
        return 0, expression
    if expression == small:
        return 1, S.One
    if expression.is_Mul:
        orders, factors = zip(*(_factored(factor, small) for factor in expression.args), strict=True)
        return sum(orders), sympy.Mul(*factors)
    if expression.is_Pow and expression.exp.is_Integer:
        order, factor = _factored(expression.base, small)
        return order * int(expression.exp), factor**expression.exp

    if expression.is_Add:
        terms = [_factored(term, small) for term in expression.args]
        order = min(term_order for term_order, _ in terms)
        factor = sympy.Add(*(small ** (term_order - order) * term for term_order, term in terms))
    elif isinstance(expression, sympy.exp | sympy.log):
        order = 0
        factor = expression.func(_regular(expression.args[0], small))
    else:
        raise _NotRegular
    for _ in range(MAX_FACTORS):
        if _at_zero(factor, small) != 0:
            break
        factor = _divided_difference(factor, small)
        order += 1
    return order, factor


@cache
def _at_zero(expression: Expr, small: Expr) -> Expr:
    value = expression.xreplace({small: S.Zero})
    value = value.xreplace({rest: S.One for rest in value.atoms(ExpRest, LogRest) if rest.args[-1] == 0})
    if value.has(S.NaN, S.ComplexInfinity):
        raise _NotRegular
    return sympy.factor(value)


@cache
def _divided_difference(expression: Expr, small: Expr) -> Expr:
    def of(part: Expr) -> Expr:
        return _divided_difference(part, small)

    if not expression.has(small):
        return S.Zero
    if expression == small:
        return S.One
    if expression.is_Add:
        return sympy.Add(*map(of, expression.args))
    if expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer and expression.exp > 1):
        first, rest = (
            expression.as_two_terms() if expression.is_Mul else (expression.base, expression / expression.base)
        )
        return of(first) * rest + _at_zero(first, small) * of(rest)
    if expression.is_Pow and expression.exp.is_Integer:
        return -of(1 / expression) * expression * _at_zero(expression, small)

    argument = expression.args[-1]
    if isinstance(expression, sympy.exp):
        return _at_zero(expression, small) * of(argument) * ExpRest(1, 2, small * of(argument))
    if isinstance(expression, sympy.log):
        ratio = of(argument) / _at_zero(argument, small)
        return ratio * LogRest(1, 1, small * ratio)
    # A remainder comes only from the rules above, so its argument is zero at θ = 0.
    if isinstance(expression, ExpRest):
        order = expression.args[1]
        return of(argument) / order * ExpRest(1, order + 1, argument)
    if isinstance(expression, LogRest):
        order = expression.args[1]
        return -of(argument) * order / (order + 1) * LogRest(1, order + 1, argument)
    raise _NotRegular
