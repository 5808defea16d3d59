"""The closed forms of sums and integrals over an infinite range, and the points at which a series diverges."""

from collections.abc import Sequence

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from ..language.functions import NON_SMOOTH
from ..proving.claims import SIDE_WORK, prove
from ..simplifying.time_limited import attempt
from .point_evaluator import Point


def with_closed_forms(expression: Expr, conditions: Sequence[Expr]) -> Expr:
    """Replace each smooth sum or integral over an infinite range by its closed form, if SymPy finds a finite one.

    A form that SymPy gives only under a condition, such as |x| < 1, is used if that condition is proved.
    """
    closed_forms = {}
    for part in expression.atoms(sympy.Integral, sympy.Sum):
        is_infinite = any(limit.has(sympy.oo, -sympy.oo) for limit in part.limits)
        if not is_infinite or part.has(*NON_SMOOTH, AppliedUndef):
            continue
        form = attempt(_folded_closed_form, part)
        if form is not None and form.is_Piecewise and prove(form.args[0].cond, conditions, SIDE_WORK):
            form = form.args[0].expr
        if form is not None and not form.has(part.func, sympy.oo, sympy.nan, sympy.zoo):
            closed_forms[part] = form
    return expression.xreplace(closed_forms)


def _folded_closed_form(total: Expr) -> Expr:
    return sympy.piecewise_fold(total.doit())


def where_a_series_diverges(sides: list[Expr], points: Sequence[Point]) -> dict[str, float | None] | None:
    """Return a point at which one side is finite, and the other has an infinite sum whose terms do not tend to zero."""
    for point in points:
        values = {symbol: sympy.Rational(*value.as_integer_ratio()) for symbol, value in point.items()}
        at_point = dict(zip(("printed", "derived"), (side.subs(values) for side in sides), strict=True))
        diverging = [name for name, side in at_point.items() if any(map(_fails_term_test, side.atoms(sympy.Sum)))]
        if len(diverging) == 1:
            counterexample = {symbol.name: float(value) for symbol, value in point.items()}
            return counterexample | {
                name: None if name in diverging else float(side) for name, side in at_point.items()
            }
    return None


def _fails_term_test(total: Expr) -> bool:
    index, _, high = total.limits[0]
    if len(total.limits) > 1 or high != sympy.oo or total.free_symbols:
        return False
    large = sympy.Dummy(integer=True, positive=True)
    limit = sympy.limit_seq(abs(total.function.xreplace({index: large})), large)
    return limit is not None and bool(limit.is_extended_positive)
