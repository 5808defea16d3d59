"""The dynamic program over the inventory position, backwards through the periods."""

import math
from typing import Any

import numpy as np

from ....models.finite_horizon import FiniteHorizon
from ....models.laws.lattice import Curve
from ...core.answer import Answer, Options, SolverFailure


def solve(problem: FiniteHorizon, options: Options) -> Answer:
    """The cost to go is straight below each reorder point. Above, no level is worth ordering up to once one period's
    cost there passes its least by the order cost, or once it passes all the demand to come."""
    order, unit, end = (
        problem.prices.orders,
        problem.prices.bought,
        Curve.kink(problem.prices.backlog, problem.prices.on_hand),
    )
    highest = sum(pmf.stop for pmf in problem.pmfs) + 2
    if problem.prices.on_hand:
        highest = min(
            highest,
            max((pmf.stop for pmf in problem.exposures), default=0) + math.ceil(order / problem.prices.on_hand) + 2,
        )
    points: list[Any] = [None] * len(problem.demand)
    tops, value, slope = points.copy(), Curve(-1, np.zeros(2)), 0.0
    for period in reversed(range(len(problem.exposures))):
        if options.remaining() < 0:
            raise SolverFailure("the time limit passed before the recursion reached the first period")
        charge, later = end.after(problem.exposures[period]), value.after(problem.pmfs[period])
        low = min(charge.start, later.start, highest - 2)
        levels = np.arange(low, highest)
        onward = charge.between(low, highest) + later.between(low, highest) + unit * levels
        # The slope far down says whether ordering ever pays.
        slope -= problem.prices.backlog
        if slope + unit >= -1e-12 * unit:
            value = Curve(low, onward - unit * levels)
            continue
        top, ordered = int(onward.argmin()), onward.min() + order
        staying = int(np.argmax(onward <= ordered))
        tops[period], points[period] = low + top, low + staying - 1
        if not staying:
            points[period] -= math.floor((ordered - onward[0]) / -(slope + unit))
        start = points[period] - 1
        onward = np.append([ordered] * 2, Curve(low, onward).between(start + 2, highest))
        value, slope = Curve(start, onward - unit * np.arange(start, highest)), -unit
    return Answer({"reorder_point": points, "order_up_to": tops}, "optimal")
