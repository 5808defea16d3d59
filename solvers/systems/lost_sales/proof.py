"""Lost sales: branch and bound on ranges of the reorder point, the order-up-to level and the cap.

Whoever may choose afresh, in each state, among the orders of a family's policies does no worse than any of them. Value
iteration bounds what that costs.
"""

import heapq
import math

from ....models.bands.level_costs import FAR
from ....models.lost_sales import chain
from ....models.lost_sales.chain import Family
from ....models.lost_sales.model import SWEEP_WORK, LostSales
from ...core.answer import Answer, Options, cost_to_beat
from ...core.proof import Effort, target_of, with_bound

# Multiplications: in one step of value iteration, and in the whole proof. A family gets this many steps.
STEP_WORK, WORK, STEPS = 1e8, 1e10, 400


def _tightened(family: Family) -> Family | None:
    """Without the policies that make no sense, or that order just as another does."""
    point_low, point_high, top_low, top_high, cap_low, cap_high = family
    top_low, point_high = max(top_low, point_low + 1), min(point_high, top_high - 1 if top_high < FAR else FAR)
    top_high, cap_high = min(top_high, max(point_high + cap_high, top_low)), min(cap_high, max(top_high, cap_low))
    if point_low > point_high or top_low > top_high:
        return None
    return Family(point_low, point_high, top_low, top_high, cap_low, cap_high)


def _halves(family: Family, usual: int) -> list[Family]:
    """Split where the range is widest for its size. One without end matters less the further out it starts."""
    ends = list(zip(family[::2], family[1::2], strict=True))
    middles = [(low + high) // 2 if high < FAR else max(2 * low, usual) for low, high in ends]
    shares = [(high - low) / (high + 1) if high < FAR else (usual / (low + usual)) ** 2 * 2 for low, high in ends]
    axis = shares.index(max(shares))
    low, high = Family._fields[2 * axis : 2 * axis + 2]
    parts = family._replace(**{high: middles[axis]}), family._replace(**{low: middles[axis] + 1})
    return [tight for part in parts if (tight := _tightened(part))]


def floor_of(problem: LostSales, family: Family, target: float, effort: Effort) -> float | None:
    """A bound on the family's costs, worked on until it is clear whether it reaches the target."""
    # Holding this much costs twice the target, so little is lost by not telling larger stocks apart.
    plenty = max(
        problem.pmf.quantile(problem.critical_ratio) + 1, problem.demand.mean + 2 * target / problem.prices.on_hand
    )
    top = min(family.top_high, max(math.ceil(plenty), family.point_low + 1))
    if problem.work(family.top_high, family.cap_high) < 3 * problem.work(top, family.cap_high, True):
        top = family.top_high
    shape, floor = (top, min(family.cap_high, top)), -math.inf
    work = problem.work(*shape, top < family.top_high) * (1 + (shape[1] - min(family.cap_low, top)) / 2)
    if work > STEP_WORK:
        return None
    space = chain.space_of(*shape, problem.lead_time, top < family.top_high)
    for _, (floor, ceiling) in zip(range(STEPS), problem.cost_ranges(space, family), strict=False):
        if not effort.spend(work + 1e4) or floor >= target or ceiling < target:
            break
    return floor


def prove(problem: LostSales, options: Options, answer: Answer) -> Answer:
    policy, effort = answer.policy, Effort(options, WORK)
    if not policy or problem.work(policy["order_up_to"], policy["max_order"]) > SWEEP_WORK:
        return answer
    cost = cost_to_beat(problem, policy)
    usual = max(policy["order_up_to"], math.ceil(problem.demand.mean * (problem.lead_time + 1)))
    whole = Family(*(int(min(end, FAR)) for domain in problem.domains.values() for end in (domain.low, domain.high)))
    families = [(answer.lower_bound or 0.0, _tightened(whole) or whole)]
    while families and effort.spend(0):
        floor, family = families[0]
        parts = []
        if family[::2] == family[1::2]:
            if problem.work(family.top_low, family.cap_low) > SWEEP_WORK:
                break
            only = dict(zip(problem.decisions(), family[::2], strict=True))
            if not (evaluation := problem.measure(only)).exact:
                break
            if evaluation.cost < cost * (1 - 1e-10):
                policy, cost = only, evaluation.cost
            effort.spend(50 * problem.work(family.top_low, family.cap_low) + 1e5)
        elif (own := floor_of(problem, family, target_of(cost, options), effort)) is None:
            if family.top_low > 4 * usual:
                break
            parts = [(floor, part) for part in _halves(family, usual)]
        elif own < target_of(cost, options):
            parts = [(max(floor, own), part) for part in _halves(family, usual)]
        heapq.heappop(families)
        for part in parts:
            heapq.heappush(families, part)
    bound = min([target_of(cost, options), *(floor for floor, _ in families[:1])])
    return with_bound(problem, answer._replace(policy=policy), bound, options)
