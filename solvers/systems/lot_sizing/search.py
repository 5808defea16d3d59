"""Wagner and Whitin's recursion, with Zangwill's extension to demand that may be met late."""

from typing import Any

import numpy as np

from ....models.lot_sizing import LotSizing
from ...core.answer import Answer, Options

Array = Any


def solve(problem: LotSizing, options: Options) -> Answer:
    needs = problem.data.needs
    return Answer(problem.policy([best_lots(problem, item, row) for item, row in enumerate(needs)]), "optimal")


def best_lots(problem: LotSizing, item: int, needs: Array) -> Array:
    """`cleared[t]` is the least cost before period t, and `open_lots[j]` the cost so far if j made the last lot."""
    count, unit, may_wait = len(needs), problem.prices.lot[item], problem.data.may_wait[item]
    held, late = (np.cumsum(costs[item]) - costs[item] for costs in (problem.prices.on_hand, problem.prices.backlog))
    total, weighted = (np.append(0, np.cumsum(part)) for part in (needs, needs * late))
    cleared, open_lots, net = np.zeros(count + 1), np.zeros(count), unit - held
    maker, first = np.full(count, -1), np.arange(count)
    for period, need in enumerate(needs.tolist()):
        open_lots[period] = cleared[period]
        if may_wait:
            owed = cleared[: period + 1] + weighted[: period + 1] - weighted[period]
            owed += (unit[period] + late[period]) * (total[period] - total[: period + 1])
            first[period] = owed.argmin()
            open_lots[period] = owed[first[period]]
        open_lots[period] += problem.prices.setup[item, period]
        choices = open_lots[: period + 1]
        choices += need * (net[: period + 1] + held[period])
        best = choices.argmin()
        idle = not need and cleared[period] <= choices[best]
        cleared[period + 1], maker[period] = (cleared[period], -1) if idle else (choices[best], best)
    lots, period = np.zeros(count), count - 1
    while period >= 0:
        if (made := maker[period]) >= 0:
            lots[made], period = needs[first[made] : period + 1].sum(), first[made]
        period -= 1
    return lots


def suits(problem: LotSizing) -> bool:
    return problem.capacity is None
