"""The best quantity from a supplier who is sometimes down."""

import math

from ....errors import no_finite_optimum
from ....models.unreliable_supply import UnreliableSupply
from ...core.answer import Answer, Options, cheapest

GOLDEN, REACH = (3 - math.sqrt(5)) / 2, 1e7


def solve(problem: UnreliableSupply, options: Options) -> Answer:
    """A golden section, as the cost has one dip.

    A cycle's cost less c times its length starts at the order cost, and its second derivative is monotone and ends
    positive. So for any c it is negative on one interval only.
    """
    domain = problem.domains["quantity"]
    scale = (
        math.sqrt(2 * problem.prices.order_rate * problem.demand / problem.prices.on_hand)
        + problem.demand / problem.recovery_rate
    )
    scale = domain.nearest(scale)
    least, most = problem.ranges(problem.measure({"quantity": scale}).cost * (1 + 1e-9), "")["quantity"][:2]
    least = least or scale / REACH
    low, high = math.log(least), math.log(most)
    while high - low > 1e-9:
        left, right = low + GOLDEN * (high - low), high - GOLDEN * (high - low)
        costs = [problem.measure({"quantity": math.exp(place)}).cost for place in (left, right)]
        low, high = (low, right) if costs[0] <= costs[1] else (left, high)
    policy, _ = cheapest(problem, [{"quantity": size} for size in (least, most, domain.nearest(math.exp(low)))])
    if policy and policy["quantity"] < 2 * least and not (domain.low or problem.prices.order_rate):
        raise no_finite_optimum("with no order cost a smaller quantity is always cheaper", "give order_cost")
    return Answer(policy, "optimal")
