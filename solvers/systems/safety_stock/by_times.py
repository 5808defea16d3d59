"""Safety stock as a MILP with a share for each pair of times that a stage may wait and quote.

Its relaxation is exact on a tree, and nearly so where parts are shared, but it grows with the square of the times.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....models.safety_stock import SafetyStock
from ...backends.rows import linear, total

MAX_PAIRS = 400_000


def _longest_waits(problem: SafetyStock) -> list[int]:
    """A stage that quotes more than it needs holds no stock, just as if it waited that much longer."""
    covers, lead_times = np.maximum(problem.longest_covers, problem.longest), problem.network.lead_time
    return [int(cover - lead_time) for cover, lead_time in zip(covers, lead_times, strict=True)]


def fits(problem: SafetyStock) -> bool:
    return (
        sum((wait + 1) * (quote + 1) for wait, quote in zip(_longest_waits(problem), problem.longest, strict=True))
        <= MAX_PAIRS
    )


def program(problem: SafetyStock) -> Any:
    network, model, waits = problem.network, pyo.ConcreteModel(), _longest_waits(problem)
    least = int(problem.domains["service_times"].low)
    model.rows, model.pair = pyo.ConstraintList(), pyo.VarList(domain=pyo.UnitInterval)
    # Each is 1 if the stage quotes, or waits, at least a time.
    model.quotes = pyo.Var(
        [(stage, time) for stage, most in enumerate(problem.longest) for time in range(most + 1)], domain=pyo.Binary
    )
    model.waits = pyo.Var(
        [(stage, time) for stage, most in enumerate(waits) for time in range(most + 1)], domain=pyo.UnitInterval
    )
    model.service_times, terms = pyo.Var(range(len(waits))), []
    for stage, weight in enumerate((problem.prices.on_hand * network.spread).tolist()):
        quotes = [model.quotes[stage, time] for time in range(problem.longest[stage] + 1)]
        waited = [model.waits[stage, time] for time in range(waits[stage] + 1)]
        covered = np.arange(len(waited))[:, None] + network.lead_time[stage] - np.arange(len(quotes))
        possible, pairs = covered >= 0, np.empty(covered.shape, dtype=object)
        pairs[possible] = [model.pair.add() for _ in range(possible.sum())]
        for at_least, shares, allowed in ((waited, pairs, possible), (quotes, pairs.T, possible.T)):
            for time, longer in enumerate([*at_least[1:], 0]):
                model.rows.add(total(shares[time, allowed[time]]) + longer == at_least[time])
        model.rows.add(quotes[min(least, len(quotes) - 1)] == 1)
        model.rows.add(quotes[0] == 1)
        for supplier in network.suppliers[stage]:
            for time in range(1, problem.longest[supplier] + 1):
                model.rows.add(model.quotes[supplier, time] <= waited[time])
        model.rows.add(model.service_times[stage] == total(quotes[1:]))
        terms.append((weight * np.sqrt(covered[possible]), pairs[possible]))
    model.cost = pyo.Objective(expr=linear(*terms, small_units=True))
    return model
