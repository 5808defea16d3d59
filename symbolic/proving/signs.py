"""What can be seen from an expression's form alone: its sign, and whether it is smooth."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from ..arithmetic.balls import expression_bounds
from ..language.functions import NON_SMOOTH, BetaBelow, GammaAbove, GammaBelow, gamma_argument
from .goals import Fact

POSITIVE_FUNCTIONS = (sympy.exp, sympy.cosh, sympy.erfc)
NONNEGATIVE_FUNCTIONS = (sympy.Abs, GammaAbove, GammaBelow, BetaBelow)
# Each of these has the sign of its argument.
ODD_INCREASING_FUNCTIONS = (sympy.erf, sympy.erfinv, sympy.sinh, sympy.tanh, sympy.atan, sympy.asinh)
# Each of these is real and differentiable on the entire real line.
SMOOTH_FUNCTIONS = (*POSITIVE_FUNCTIONS, sympy.erf, sympy.sinh, sympy.tanh, sympy.atan, sympy.sin, sympy.cos)
# Each of these is real wherever it is finite, if its last argument is at least zero.
REAL_FROM_ZERO = (sympy.log, sympy.lowergamma, sympy.uppergamma, GammaAbove, GammaBelow)


class KnownSign(NamedTuple):
    """`direction` is 1 for a value that is at least zero, and −1 for one that is at most zero."""

    direction: int
    strict: bool


POSITIVE = KnownSign(1, True)
NONNEGATIVE = KnownSign(1, False)


def is_evident(fact: Fact, facts: tuple[Fact, ...] = ()) -> bool:
    """Return whether a fact follows at once from the signs of the symbols, and from other facts."""
    if fact.expression == 0 or fact.relation == "==":
        return fact.expression == 0 and not fact.is_strict
    sign = evident_sign(fact.expression, facts)
    return sign is not None and sign.direction == 1 and (sign.strict or not fact.is_strict)


def strict_direction(expression: Expr, facts: tuple[Fact, ...] = ()) -> int:
    """Return 1 for an evidently positive expression, −1 for an evidently negative one, and otherwise 0."""
    sign = evident_sign(expression, facts)
    return sign.direction if sign and sign.strict else 0


@lru_cache(16384)
def evident_sign(expression: Expr, facts: tuple[Fact, ...] = ()) -> KnownSign | None:
    """Return the sign that follows from those of the terms and factors, wherever the expression is defined."""
    found = [_sign_by_form(expression, facts)]
    for fact in facts:
        if fact.relation != "==" and fact.expression.is_Add == expression.is_Add:
            found += [
                KnownSign(side, fact.is_strict) for side in (1, -1) if expression == _times(side, fact.expression)
            ]
    return max(filter(None, found), key=lambda sign: sign.strict, default=None)


@lru_cache(4096)
def _times(side: int, expression: Expr) -> Expr:
    return side * expression


def _sign_by_form(expression: Expr, facts: tuple[Fact, ...]) -> KnownSign | None:
    if expression.is_Symbol or expression.is_Rational:
        if expression.is_nonnegative:
            return KnownSign(1, bool(expression.is_positive))
        return KnownSign(-1, bool(expression.is_negative)) if expression.is_nonpositive else None
    if not expression.free_symbols and not expression.has(sympy.Sum, sympy.Integral):
        low, high = expression_bounds(expression, {})
        if low > 0 or high < 0:
            return KnownSign(1 if low > 0 else -1, True)
    if expression.is_Add or expression.is_Mul:
        signs = []
        for argument in expression.args:
            sign = evident_sign(argument, facts)
            if sign is None:
                return None
            signs.append(sign)
        return _sign_of_sum(signs) if expression.is_Add else _sign_of_product(signs)
    if expression.is_Pow:
        return _sign_of_power(evident_sign(expression.base, facts), expression.exp)
    return _sign_of_function(expression, facts)


def _sign_of_sum(signs: Sequence[KnownSign]) -> KnownSign | None:
    if len({sign.direction for sign in signs}) > 1:
        return None
    return KnownSign(signs[0].direction, any(sign.strict for sign in signs))


def _sign_of_product(signs: Sequence[KnownSign]) -> KnownSign:
    negatives = sum(sign.direction < 0 for sign in signs)
    return KnownSign((-1) ** negatives, all(sign.strict for sign in signs))


def _sign_of_power(of_base: KnownSign | None, exponent: Expr) -> KnownSign | None:
    is_nonzero = bool(exponent.is_Rational and exponent < 0) or bool(of_base and of_base.strict)
    if exponent.is_Integer and exponent % 2:
        return of_base and KnownSign(of_base.direction, is_nonzero)
    # An even power is never negative, and neither is a real root.
    if exponent.is_Rational or (of_base and of_base.direction == 1):
        return KnownSign(1, is_nonzero)
    return None


def _sign_of_function(expression: Expr, facts: tuple[Fact, ...]) -> KnownSign | None:
    if isinstance(expression, POSITIVE_FUNCTIONS):
        return POSITIVE
    if isinstance(expression, NONNEGATIVE_FUNCTIONS):
        return NONNEGATIVE
    if isinstance(expression, ODD_INCREASING_FUNCTIONS):
        return evident_sign(expression.args[0], facts)
    if isinstance(expression, sympy.log):
        return evident_sign(expression.args[0] - 1, facts)
    if isinstance(expression, sympy.gamma | sympy.factorial):
        return POSITIVE if evident_sign(gamma_argument(expression), facts) == POSITIVE else None
    return None


def gamma_arguments(formula: Expr) -> list[Expr]:
    """Return x for each Γ(x) or (x − 1)! in a formula, unless x has the variable of a sum or an integral.

    A proof needs these to be positive. Its rules take a divisor to be finite, whereas 1/(−1)! is zero by convention.
    """
    arguments = set(map(gamma_argument, formula.atoms(sympy.gamma, sympy.factorial)))
    free = [argument for argument in arguments if argument.free_symbols <= formula.free_symbols]
    return sorted(free, key=sympy.default_sort_key)


def is_real_throughout(formula: Expr) -> bool:
    """Return whether every root, logarithm and function in a formula is evidently real wherever it is finite."""
    powers = [power.base for power in formula.atoms(sympy.Pow) if not power.exp.is_integer]
    last_arguments = [function.args[-1] for function in formula.atoms(*REAL_FROM_ZERO)]
    known = (*SMOOTH_FUNCTIONS, *NON_SMOOTH, *REAL_FROM_ZERO, sympy.gamma, sympy.factorial, AppliedUndef)
    are_known = all(isinstance(function, known) for function in formula.atoms(sympy.Function))
    return are_known and all(is_evident(Fact(argument, ">=")) for argument in (*powers, *last_arguments))


def is_smooth(expression: Expr, variables: Sequence[Expr], merely_continuous: bool = False) -> bool:
    """Return whether an expression is evidently real and differentiable in the variables, at all their values.

    With `merely_continuous`, a root may also reach zero.
    """
    if expression.is_Atom or not expression.has(*variables):
        return True
    if isinstance(expression, sympy.Integral):
        return _is_smooth_integral(expression, variables, merely_continuous)
    if expression.is_Pow:
        of_base = evident_sign(expression.base)
        if expression.exp.is_Integer:
            is_regular = expression.exp > 0 or strict_direction(expression.base) != 0
        else:
            may_reach_zero = merely_continuous and evident_sign(expression.exp) == POSITIVE
            is_regular = of_base == POSITIVE or (of_base == NONNEGATIVE and may_reach_zero)
    elif isinstance(expression, sympy.log):
        is_regular = evident_sign(expression.args[0]) == POSITIVE
    else:
        is_regular = expression.is_Add or expression.is_Mul or isinstance(expression, SMOOTH_FUNCTIONS)
    return bool(is_regular) and all(is_smooth(part, variables, merely_continuous) for part in expression.args)


def _is_smooth_integral(integral: Expr, variables: Sequence[Expr], merely_continuous: bool) -> bool:
    variable, *ends = integral.limits[0]
    if len(integral.limits) > 1 or len(ends) != 2 or any(end.has(sympy.oo, -sympy.oo) for end in ends):
        return False
    is_nonnegative = all(is_evident(Fact(end, ">=")) for end in ends)
    inner = sympy.Dummy(nonnegative=True) if is_nonnegative else sympy.Dummy(real=True)
    integrand = integral.function.xreplace({variable: inner})
    return (
        is_smooth(integrand, [inner, *variables], merely_continuous=True)
        and is_smooth(integrand, variables, merely_continuous)
        and all(is_smooth(end, variables, merely_continuous) for end in ends)
    )
