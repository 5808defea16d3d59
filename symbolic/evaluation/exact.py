"""Evaluate cost terms at one point, with a proof that the error is smaller than the digits that are reported.

The terms are evaluated in ball arithmetic (`arithmetic/balls.py`), and integrals and long sums by rigorous quadrature
(`quadrature.py`). The working precision is raised until the relative error of the total is at most `AIMED_ERROR`, or
stops improving. If it is then above `ACCEPTED_ERROR`, no value is returned.

Three steps fall short of a proof. At a removable singularity the limit is estimated from points very close to it, which
must agree with each other. Quadrature assumes a bound on the far tail of an infinite range, and next to a singularity
at zero. Where quadrature is too coarse, SymPy's closed form may be used after a numerical check.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, reduce
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq
from sympy import Expr

from ...errors import Inexact
from ...runtime.budget import OutOfTime, check_time, deadline
from ...tolerances import ACCEPTED_ERROR, AIMED_ERROR, AT_A_JUMP
from ..arithmetic.balls import (
    FIRST_BITS,
    BallEvaluator,
    NotReal,
    Pole,
    Scope,
    Undetermined,
    Value,
    ball,
    ball_between,
    float_bounds,
    precision,
    real,
    split_outermost,
)
from ..language.distributions import DistributionFunction
from ..language.formulation import free_names
from ..simplifying.real_logarithms import I_PI, doubtful_logarithms, negated
from ..simplifying.stable_forms import stable_form
from ..translation.closed_forms import closed_form
from ..translation.graph import Node
from ..translation.grounding import graph_of
from ..translation.numeric import values_of
from .intervals import enclosure

# The working precisions to try in turn, in bits.
PRECISIONS = (FIRST_BITS, 512, 4096)
# The relative width at which rigorous quadrature stops.
QUADRATURE_TOLERANCE = 1e-11
# A closed form is rejected if it is further than this, in relative terms, from ordinary quadrature. If that gives no
# value, the closed form is accepted.
CLOSED_FORM_TOLERANCE = 1e-4
# The inner range of an integral, on which it must be real and converge, reaches this far towards an infinite end. It
# leaves out a fraction of one over the square of this at each end.
INNER_LENGTH = 10**4
# The time limit for one evaluation.
MAX_SECONDS = 30
# Arb would be slow on a longer sum, or on a distribution with a larger shape parameter, so intervals bound those.
MAX_DIRECT_TERMS = 3000
MAX_SHAPE_PARAMETER = 1e4
# A limit is estimated at the distance 2⁻ᵏ on both sides of the singularity, for each k here.
LIMIT_DISTANCE_BITS = (200, 300)
# A ball with a smaller radius counts as exact, even if it contains zero.
NEGLIGIBLE_RADIUS = 1e-250
# Interval quadrature works in double precision, where a value far below this underflows to exactly zero.
UNDERFLOW = 1e-305


class Evaluator(BallEvaluator):
    """Ball arithmetic, extended with interval quadrature for integrals and for long or infinite sums."""

    def sum_or_integral(self, expression: Expr, scope: Scope) -> Value:
        if isinstance(expression, sympy.Sum) and self.can_add_directly(expression, scope):
            return super().sum_or_integral(expression, scope)
        if parts := self._real_and_imaginary_parts(expression, scope):
            real_part, multiple_of_i_pi = (self(part, scope) for part in parts)
            return real_part + multiple_of_i_pi * acb(0, arb.pi())
        # Interval arithmetic would silently leave out a part of the range on which the body is not real.
        by_intervals = acb(arb.nan()) if self._is_complex(expression, scope) else self.by_intervals(expression, scope)

        # Intervals are limited to double precision, so slower methods are tried once the first precision has failed.
        if ctx.prec > FIRST_BITS and not expression.function.has(sympy.Integral) and len(expression.limits) == 1:
            for method in (super().sum_or_integral, self._by_closed_form):
                try:
                    value = ball(method(expression, scope))
                except ArithmeticError:
                    continue
                if _improves_on(value, by_intervals):
                    return value
        return by_intervals

    def _real_and_imaginary_parts(self, expression: Expr, scope: Scope) -> list[Expr]:
        """Split a sum or an integral with logarithms of negative numbers into a real part and a multiple of iπ.

        The result is empty if there are no such logarithms, or if the body is not linear in them.
        """
        negative = []
        for logarithm, argument in doubtful_logarithms(expression).items():
            with suppress(ArithmeticError):
                if real(self(argument, scope)) < 0:
                    negative.append(logarithm)
        body = expression.function.xreplace(negated(negative))
        multiple = body.diff(I_PI) if negative else sympy.S.Zero
        if not negative or multiple.has(I_PI):
            return []
        bodies = body.xreplace({I_PI: sympy.S.Zero}), multiple
        return [expression.func(part, *expression.limits) if part != 0 else part for part in bodies]

    def _is_complex(self, expression: Expr, scope: Scope) -> bool:
        """Return whether a root makes an integrand complex in the middle of its range, or next to a finite end."""
        variable, low, high, body = split_outermost(expression)
        has_root = any(not power.exp.is_integer and not power.base.is_nonnegative for power in body.atoms(sympy.Pow))
        if not has_root or isinstance(expression, sympy.Sum) or body.has(sympy.Sum, sympy.Integral):
            return False
        start, stop = _inner_range(low, high)
        for point in (start, (start + stop) / 2, stop):
            with suppress(ArithmeticError):
                value = ball(self(body, {**scope, variable: self(point, scope)}))
                if value.is_finite() and not value.imag.contains(0):
                    return True
        return False

    def can_add_directly(self, total: Expr, scope: Scope) -> bool:
        _, low, high, body = split_outermost(total)
        if low.is_infinite or high.is_infinite:
            return False
        if body.has(sympy.Indexed):
            return True
        if body.has(sympy.Integral, sympy.Sum):
            return False
        return real(self(high, scope) - self(low, scope)) < MAX_DIRECT_TERMS

    def distribution_function(self, expression: DistributionFunction, scope: Scope) -> Value:
        shape_parameters = expression.args[1:-1]
        if any(abs(real(self(parameter, scope))) > MAX_SHAPE_PARAMETER for parameter in shape_parameters):
            return self.by_intervals(expression, scope)
        return super().distribution_function(expression, scope)

    def _graph_and_box(self, expression: Expr, scope: Scope) -> tuple[Node, list[tuple[float, float]]]:
        """Return the expression's graph, and bounds on the value of each of its variables."""
        node, inputs = _graph_and_inputs(expression)
        return node, [float_bounds(self(part, scope)) for part in inputs]

    def by_intervals(self, expression: Expr, scope: Scope) -> Value:
        node, box = self._graph_and_box(expression, scope)
        low, high = map(float, enclosure(node, box.__getitem__, QUADRATURE_TOLERANCE))
        return ball_between(low - UNDERFLOW, high + UNDERFLOW) if math.isfinite(high - low) else acb(arb.nan())

    def _by_closed_form(self, expression: Expr, scope: Scope) -> Value:
        """Evaluate SymPy's closed form. That is sometimes wrong, so it is checked against ordinary quadrature."""
        form = closed_form(expression)
        if form is None or not self._is_bounded_inside(expression, scope):
            raise Undetermined
        value = self(form, scope)

        node, box = self._graph_and_box(expression, scope)
        estimate = float(values_of(node, [sum(ends) / 2 for ends in box]))
        if abs(estimate - float(real(value))) > CLOSED_FORM_TOLERANCE * abs(estimate):
            raise Undetermined
        return value

    def _is_bounded_inside(self, expression: Expr, scope: Scope) -> bool:
        """Return whether an integral converges away from its ends. SymPy's closed form may step over a pole."""
        if isinstance(expression, sympy.Sum):
            return True
        variable, low, high, body = split_outermost(expression)
        inner_part = sympy.Integral(body, (variable, *_inner_range(low, high)))
        return self.by_intervals(inner_part, scope).is_finite()


def _inner_range(low: Expr, high: Expr) -> tuple[Expr, Expr]:
    """Return a finite range that lies just inside the limits of an integral."""
    if low.is_infinite:
        low = (sympy.S.Zero if high.is_infinite else high) - INNER_LENGTH
    if high.is_infinite:
        high = low + 2 * INNER_LENGTH
    margin = (high - low) / INNER_LENGTH**2
    return low + margin, high - margin


def _improves_on(candidate: acb, current: acb) -> bool:
    """Return whether `candidate` is consistent with `current` and more accurate."""
    if not candidate.is_finite():
        return False
    return not current.is_finite() or (candidate.overlaps(current) and candidate.rad() < current.rad())


@lru_cache(512)
def _graph_and_inputs(expression: Expr) -> tuple[Node, list[Expr]]:
    """Return the graph of an expression, and the inputs that its variables represent.

    The inputs are the symbols, the indexed elements and the sums of constants that involve no variable of summation or
    integration.
    """
    bound = {limit[0] for loop in expression.atoms(sympy.Sum, sympy.Integral) for limit in loop.limits}
    bound |= {index.label for index in bound if isinstance(index, sympy.Idx)}
    placeholders: dict[Expr, Expr] = {}
    traversal = sympy.preorder_traversal(expression)
    for part in traversal:
        if isinstance(part, sympy.Indexed | sympy.Symbol) and not part.has(*bound) and free_names(part):
            assumptions = getattr(part, "base", part).assumptions0
            placeholders.setdefault(part, sympy.Dummy(**assumptions))
            traversal.skip()
        elif (part is not expression and isinstance(part, sympy.Sum) and _is_sum_of_elements(part, bound)) or (
            part.is_Add and part.is_number
        ):
            placeholders.setdefault(part, sympy.Dummy(real=True))
            traversal.skip()

    form = stable_form(expression.xreplace(placeholders), {})
    # Double precision could miss a narrow peak, so even a sum or an integral with no input must be enclosed.
    return graph_of(form, list(placeholders.values()), folds_loops=False), list(placeholders)


def _is_sum_of_elements(total: sympy.Sum, bound: set[Expr]) -> bool:
    """Return whether a sum reads an indexed symbol, which a graph here cannot, and needs no outer bound variable."""
    return total.has(sympy.Indexed) and bound.isdisjoint(free_names(total))


def exact_values(expressions: Sequence[Expr], names: Mapping[str, Any], scope: Scope | None = None) -> list[float]:
    """Evaluate the terms of one total, with a proved error relative to that total.

    Args:
        expressions: The terms.
        names: The value of each symbol by name, with an array for an indexed one.
        scope: Exact values for particular symbols, which take precedence over `names`.

    Returns:
        The value of each term. All are NaN if any term has no real value.

    Raises:
        Inexact: If the required accuracy cannot be reached.
    """
    try:
        with deadline(MAX_SECONDS):
            return _at_increasing_precision(expressions, names, scope or {})
    except OutOfTime:
        check_time()  # Raises `OutOfTime` again if it was the caller's deadline that passed.
        raise Inexact(f"the cost could not be evaluated to the digits shown in {MAX_SECONDS} s") from None


def _at_increasing_precision(expressions: Sequence[Expr], names: Mapping[str, Any], scope: Scope) -> list[float]:
    best: list[arb] = []
    for bits in PRECISIONS:
        with precision(bits):
            try:
                values = [real(_value_or_limit(expression, names, scope)) for expression in expressions]
            except (NotReal, Pole):
                return [math.nan] * len(expressions)
            except Undetermined:
                continue
            improved = not best or _relative_error(values) < _relative_error(best) / 2
            if not improved:
                break
            best = values
            if _relative_error(best) <= AIMED_ERROR:
                break

    if not best or _relative_error(best) > ACCEPTED_ERROR:
        least_accurate = max(range(len(best)), key=lambda index: best[index].rad(), default=0)
        raise Inexact(
            f"{str(expressions[least_accurate])[:80]} cannot be evaluated to the digits shown; "
            "a sum or an integral in it may not converge, or may be singular"
        )
    return [0.0 if value.contains(0) else float(value) for value in best]


def _relative_error(values: list[arb]) -> float:
    """Return the error of the total relative to its size, or to a fraction of the largest term if they cancel."""
    radius = sum(float(value.rad()) for value in values)
    largest_term = max(abs(float(value)) for value in values)
    size = max(abs(float(sum(values))), ACCEPTED_ERROR * largest_term)
    if radius < size:
        return radius / size
    return 0.0 if radius < NEGLIGIBLE_RADIUS else math.inf


def _value_or_limit(expression: Expr, names: Mapping[str, Any], scope: Scope) -> Value:
    """Evaluate an expression. If it divides by zero, return its limit in the symbols of the divisor, if it has one."""
    evaluate = Evaluator(names, AT_A_JUMP)
    try:
        return evaluate(expression, scope)
    except Pole as pole:
        symbols = sorted((symbol for symbol in pole.divisor.atoms(sympy.Symbol) if symbol.name in names), key=str)
        if not symbols or not isinstance(names[symbols[0].name], int | float):
            raise
        scalars = [symbol for symbol in symbols if isinstance(names[symbol.name], int | float)]
        limit = _values_nearby(evaluate, expression, scalars, scope)
        if not limit.rad() <= AT_A_JUMP * (abs(limit) + AT_A_JUMP):
            raise
        return acb(limit.mid())


def _values_nearby(evaluate: Evaluator, expression: Expr, symbols: Sequence[Expr], scope: Scope) -> arb:
    """Return a ball around the values with each symbol moved slightly in turn, or NaN unless at least two exist."""
    values = []
    # The extra precision makes up for the digits that cancel so close to the singularity.
    with precision(4 * max(LIMIT_DISTANCE_BITS) + ctx.prec):
        for bits, side, symbol in itertools.product(LIMIT_DISTANCE_BITS, (1, -1), symbols):
            with suppress(ArithmeticError):
                moved = evaluate(symbol, scope) + fmpq(side, 2**bits)
                values.append(real(evaluate(expression, {**scope, symbol: moved})))
        return reduce(arb.union, values) if len(values) > 1 else arb.nan()
