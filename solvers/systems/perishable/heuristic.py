"""The best order-up-to policy for perishable stock, counting stock of every age and the open orders.

The level is found by a local search that starts near the mean demand in the lead time plus one period. It tries a few
strides in each direction, and halves the stride when none is cheaper, down to 1. Levels are evaluated exactly if the
first one's Markov chain fits, and otherwise by simulation with common random numbers.
"""

import math
from collections.abc import Mapping
from functools import cache

from ....models.perishable import Perishable
from ....runtime.budget import OutOfTime
from ....tolerances import SAME_COST
from ...core.answer import Answer, Options, evaluate_cost

# The search looks this many strides to each side of the best level, as the cost need not be convex.
LOOK_AHEAD = 3


def best_level(problem: Perishable, options: Options, fixed: Mapping[str, int]) -> Answer:
    """Search for `order_up_to`, with the policy's other entries held at `fixed`.

    The plain order-up-to policy has no other entries. The EWA policy of `tables.py` has one.
    """
    mean = problem.demand.mean
    best = 0
    if problem.largest_order:
        best = round(mean * problem.lead_time + min(mean, problem.largest_order))
    is_exact = problem.try_evaluate_chain({"order_up_to": best, **fixed}) is not None
    trace = []

    @cache
    def cost(level: int) -> float:
        if trace and options.remaining() < 0:
            return math.inf
        policy = {"order_up_to": level, **fixed}
        try:
            value = evaluate_cost(problem, policy) if is_exact else problem.estimate_cost(policy)
        except OutOfTime:
            return math.inf
        trace.append({"order_up_to": level, "cost": value})
        return value

    cost(best)  # The start is evaluated first, so that it has a cost even if time runs out.
    stride = max(round(mean**0.5 / 2), 1)
    while stride and options.remaining() > 0:
        levels = [best + steps * stride for steps in range(-LOOK_AHEAD, LOOK_AHEAD + 1)]
        cheapest = min((level for level in levels if level >= 0), key=cost)
        if cost(cheapest) < cost(best) * (1 - SAME_COST):
            best = cheapest
        else:
            stride //= 2

    # With an order cost, never ordering can be cheaper than the local minimum.
    return Answer({"order_up_to": min(best, 0, key=cost), **fixed}, trace=trace)


def solve(problem: Perishable, options: Options) -> Answer:
    return best_level(problem, options, {})
