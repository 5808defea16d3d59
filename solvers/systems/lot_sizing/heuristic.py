"""Silver and Meal's rule: lengthen a lot while its cost per period falls. Askin applied it to expected costs."""

import itertools
from typing import Any

import numpy as np

from ....models.finite_horizon import FiniteHorizon
from ....models.laws.lattice import Curve
from ....models.lot_sizing import LotSizing
from ...core.answer import Answer, Options
from ...core.methods import serves


@serves("heuristic", "lot-sizing")
def known_demand(problem: LotSizing, options: Options) -> Answer:
    data, lots, trace = problem.data, np.zeros(problem.data.demand.shape), []
    for item, needs in enumerate(data.needs):
        held, stop = np.cumsum(data.holding_cost[item]) - data.holding_cost[item], 0
        for first in np.flatnonzero(needs).tolist():
            if first >= stop:
                totals = data.order_cost[item, first] + np.cumsum(needs[first:] * (held[first:] - held[first]))
                means = np.append(totals / np.arange(1, len(totals) + 1), np.inf)
                stop = first + 1 + int(np.argmax(np.diff(means) > 0))
                lots[item, first] = needs[first:stop].sum()
                step = {"period": first + 1, "covers": stop - first, "cost_per_period": float(means[stop - first - 1])}
                trace.append(({"item": problem.names[item]} if problem.items else {}) | step)
    return Answer(problem.policy(lots), trace=trace)


@serves("heuristic", "finite-horizon")
def expected_costs(problem: FiniteHorizon, options: Options) -> Answer:
    """A period orders at the levels from which no cover, without an order, is as cheap per period."""
    points: list[Any] = [None] * len(problem.demand)
    tops, trace, end = points.copy(), [], Curve.kink(problem.backorder_cost, problem.holding_cost)
    for period, exposure in enumerate(problem.exposures):
        covers, best, total = [], np.inf, Curve(-1 - int(problem.order_cost / problem.backorder_cost), np.zeros(2))
        for demand in itertools.accumulate(
            problem.pmfs[period + problem.lead_time + 1 :], type(exposure).plus, initial=exposure
        ):
            stop = demand.stop + 2
            total = Curve(total.start, total.between(total.start, stop) + end.after(demand).between(total.start, stop))
            if (mean := (problem.order_cost + total.values.min()) / (len(covers) + 1)) > best or (
                covers and options.remaining() < 0
            ):
                break
            covers, best = [*covers, total], mean
        tops[period] = top = total.start + int(covers[-1].values.argmin())
        without = np.min([cover.between(total.start, top + 1) / count for count, cover in enumerate(covers, 1)], axis=0)
        points[period] = min(total.start + int(np.argmax(without <= best * (1 + 1e-12))), top) - 1
        trace.append({"period": period + 1, "covers": len(covers), "cost_per_period": float(best)})
    return Answer({"reorder_point": points, "order_up_to": tops}, trace=trace)
