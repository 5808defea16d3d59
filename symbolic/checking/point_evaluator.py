"""Evaluates an expression at a sample point, in ball arithmetic: a midpoint with a proved error."""

import itertools
from collections.abc import Callable, Mapping
from fractions import Fraction

import sympy
from flint import acb, arb
from sympy import Expr

from ..arithmetic.balls import FIRST_BITS, Scope, Value, exact, precision, real, split_outermost
from ..evaluation.exact import Evaluator
from ..language.functions import KINK_REWRITES

Point = Mapping[Expr, Fraction]
# These functions approach ±1 so quickly that their distance from it can be lost at any precision.
SATURATING = (sympy.erf, sympy.tanh, sympy.coth)
# A relative error above this comes from quadrature. More precision would not reveal a term that is lost in it.
QUADRATURE_ERROR = 1e-30
# The work of evaluating a special function, and an integral or a sum by quadrature, against 1 for arithmetic.
FUNCTION_WORK = 10
QUADRATURE_WORK = 4000
MAX_NESTED_TERMS = 60


def switching_functions(kink: Expr) -> list[Expr]:
    """Return the expressions whose signs decide the form of a kink: a maximum, minimum, absolute value or condition.

    For a floor or a ceiling, return its argument. The form then changes wherever that passes an integer.
    """
    if isinstance(kink, sympy.Max | sympy.Min):
        return [first - second for first, second in itertools.combinations(kink.args, 2)]
    if isinstance(kink, sympy.Rel | sympy.KroneckerDelta):
        return [kink.args[0] - kink.args[1]]
    if isinstance(kink, sympy.Abs | sympy.floor | sympy.ceiling):
        return [kink.args[0]]
    return []


def with_standard_kinks(expression: Expr) -> Expr:
    """Rewrite the other non-smooth functions in terms of those that `switching_functions` knows."""
    kinds = (sympy.Mod, sympy.frac, sympy.sign, sympy.Heaviside, sympy.KroneckerDelta)
    return expression.replace(lambda part: isinstance(part, kinds), lambda part: KINK_REWRITES[part.func](*part.args))


class PointEvaluator(Evaluator):
    """An evaluator that sets `lost_a_term` when some part of an expression is too small for the precision to show.

    `element_value` gives the value of an element of an indexed symbol, from the symbol and the indices. `work` counts
    the operations so far.
    """

    def __init__(self, element_value: Callable[[Expr, tuple[int, ...]], Fraction]) -> None:
        super().__init__({})
        self.element_value = element_value
        self.lost_a_term = False
        self.work = 0

    def at(self, expression: Expr, point: Point) -> arb:
        """Evaluate an expression at a point. Call this within `precision`."""
        return real(self(expression, {symbol: exact(value) for symbol, value in point.items()}))

    def as_float(self, expression: Expr, point: Point) -> float:
        with precision(FIRST_BITS):
            return float(self.at(expression, point))

    def member(self, expression: Expr, indices: tuple[int, ...]) -> Value:
        return exact(self.element_value(expression.base, indices))

    def can_add_directly(self, total: Expr, scope: Scope) -> bool:
        """Add even a nested sum term by term, for the sake of precision. Sample points keep such sums short."""
        _, low, high, body = split_outermost(total)
        if body.has(sympy.Sum) and not total.has(sympy.Integral, sympy.oo, -sympy.oo):
            return real(self(high, scope) - self(low, scope)) < MAX_NESTED_TERMS
        return super().can_add_directly(total, scope)

    def by_intervals(self, expression: Expr, scope: Scope) -> Value:
        self.work += QUADRATURE_WORK
        return super().by_intervals(expression, scope)

    def __call__(self, expression: Expr, scope: Scope) -> Value:
        self.work += FUNCTION_WORK if expression.is_Function else 1
        if expression.is_Add:
            terms = [self(term, scope) for term in expression.args]
            total = sum(terms[1:], terms[0])
            if isinstance(total, acb) and total.rad() < QUADRATURE_ERROR * abs(total):
                self.lost_a_term |= any(0 < abs(term) < total.rad() for term in terms if isinstance(term, acb))
            return total

        value = super().__call__(expression, scope)
        if isinstance(expression, SATURATING):
            self.lost_a_term |= abs(value).contains(1)
        return value
