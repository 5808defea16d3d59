"""Evaluates goals at random points, so that the search wastes no work on false ones. Nothing here proves anything."""

import zlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from ...errors import InputError
from ...runtime.arrays import Array
from ..arithmetic.interval_arithmetic import REAL_LINE
from ..evaluation.intervals import enclosures, undefined
from ..translation.grounding import graph_of
from .goals import Fact, Goal

POINTS = 400
# The values are log-normal. The points take turns at these standard deviations of the logarithm.
SPREADS = np.resize([0.3, 1.0, 1.0, 2.5], POINTS)


def is_refuted(goal: Goal) -> bool:
    """Return whether a goal certainly fails at some point that satisfies its facts."""
    if goal.expression == 0 and goal.strict:
        return bool(satisfying(goal.facts).any())
    return bool((satisfying(goal.facts) & (bounds_at_points(goal.expression)[1] < 0)).any())


def satisfying(facts: Sequence[Fact]) -> Array:
    """Return for each point whether it certainly satisfies all the facts. No random point satisfies an equation."""
    result = np.ones(POINTS, dtype=bool)
    for fact in facts:
        result &= (bounds_at_points(fact.expression)[0] > 0) & (fact.relation != "==")
    return result


@lru_cache(4096)
def bounds_at_points(expression: Expr) -> tuple[Array, Array]:
    """Return a lower and an upper bound at each point. They are infinite where the value is unknown or undefined."""
    unknown = np.full(POINTS, REAL_LINE[0]), np.full(POINTS, REAL_LINE[1])
    if expression.has(sympy.Sum, sympy.Integral):  # These would take longer than the search that they save.
        return unknown
    symbols = sorted(expression.free_symbols, key=sympy.default_sort_key)
    try:
        node = graph_of(expression, symbols)
    except (InputError, ArithmeticError):
        return unknown
    box = [(values, values) for values in map(values_at_points, symbols)]
    bounds = enclosures([node], box.__getitem__)
    with np.errstate(all="ignore"):
        is_doubtful = undefined([node], bounds).possibly
    low, high = bounds[node]
    return np.where(is_doubtful, unknown[0], low), np.where(is_doubtful, unknown[1], high)


@lru_cache(1024)
def values_at_points(symbol: Expr) -> Array:
    """Return a symbol's value at each point. It depends only on the symbol, so all expressions share the points."""
    random = np.random.default_rng(zlib.crc32(symbol.name.encode(errors="replace")))
    # Three digits make a value that is short enough to quote.
    values = np.array([float(f"{size:.3g}") for size in np.exp(SPREADS * random.normal(size=POINTS))])
    if symbol.is_integer:
        values = np.floor(2 * values) + bool(symbol.is_nonzero)
    if symbol.is_nonnegative:
        return values
    return -values if symbol.is_nonpositive else values * random.choice((1, -1), POINTS)
