"""The heuristics for lot sizing: Silver and Meal (1973) without a capacity, and relax-and-fix with one."""

import numpy as np

from ....models.lot_sizing.model import LotSizing
from ....runtime.budget import clock
from ...core.answer import Answer, Options

# Its steps may outlast the time limit, so `solve` interrupts them.
HAS_LONG_STEPS = True


def solve(problem: LotSizing, options: Options) -> Answer:
    if problem.capacity is None:
        return silver_meal(problem)
    with clock.stopped():  # It loads Pyomo, which is slow.
        from .relax_and_fix import relax_and_fix

    return relax_and_fix(problem, options)


def silver_meal(problem: LotSizing) -> Answer:
    """Start a lot at the first uncovered demand, and extend it until its cost per period would rise.

    That cost counts only the set-up and holding. The heuristic never backorders, and it ignores unit costs.
    """
    lots = np.zeros(problem.data.demand.shape)
    trace = []
    # `needs` is the demand of each period, net of the initial stock.
    for item, needs in enumerate(problem.data.needs):
        holding = problem.cost_coefficients.on_hand[item]
        label = {"item": problem.names[item]} if problem.items else {}
        first_uncovered = 0
        for period in np.flatnonzero(needs).tolist():
            if period < first_uncovered:
                continue

            # Entry k of these arrays is for a lot that covers k + 1 periods.
            holding_per_unit = np.append(0, np.cumsum(holding[period:-1]))
            totals = problem.cost_coefficients.setup[item, period] + np.cumsum(needs[period:] * holding_per_unit)
            per_period = np.append(totals / np.arange(1, len(totals) + 1), np.inf)
            covers = 1 + int(np.argmax(np.diff(per_period) > 0))

            first_uncovered = period + covers
            lots[item, period] = needs[period:first_uncovered].sum()
            step = {"period": period + 1, "covers": covers, "cost_per_period": float(per_period[covers - 1])}
            trace.append(label | step)
    return Answer(problem.policy(lots), trace=trace)
