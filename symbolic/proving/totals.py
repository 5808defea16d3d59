"""What the sign of a sum or an integral depends on: the sign of its body, and the direction of its range."""

from typing import NamedTuple

import sympy
from sympy import Expr

from .goals import Fact, inequality


class Total(NamedTuple):
    """A sum or an integral over its outermost variable.

    It is at least zero if `extent` is, and `body` is wherever the facts `in_range` hold. It is positive if both are.
    """

    body: Expr
    in_range: list[Fact]
    extent: Expr


def split_total(total: Expr, inner: Expr) -> Total | None:
    """Take apart a sum or an integral. `inner` is a new integer or real symbol, for its outermost variable."""
    *inner_limits, (variable, *ends) = total.limits
    is_sum = isinstance(total, sympy.Sum)
    if len(ends) != 2 or (is_sum and not all(end.is_integer or end.is_infinite for end in ends)):
        return None
    low, high = ends
    body = total.func(total.function, *inner_limits) if inner_limits else total.function
    distances = [distance for distance in (inner - low, high - inner) if distance != sympy.oo]
    # A sum is empty, and so zero, if its upper limit is just under its lower one.
    extent = high - low + int(is_sum)
    in_range = [inequality(distance, not is_sum) for distance in distances]
    return Total(body.subs(variable, inner), in_range, sympy.S.One if extent == sympy.oo else extent)


def variable_kind(total: Expr) -> dict[str, bool]:
    """Return the assumption on the variable of a sum or an integral."""
    return {"integer" if isinstance(total, sympy.Sum) else "real": True}
