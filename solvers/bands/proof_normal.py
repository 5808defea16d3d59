"""Normal demand: branch and bound on boxes of levels and periods.

A policy costs under c only if its cycle's cost, less c times the cycle's length, is negative. Within a box that lies
above the interpolation of its values at the corners, less a penalty from its curvature. So does the breach of
each constraint.
"""

import itertools
import math
from typing import Any

import numpy as np

from ...models.bands.level_costs import Prices
from ...models.bands.normal_stock import REACH, NormalSystem, band_figures, settled_depth
from ...models.bands.stock import Band
from ...models.laws.normal import Brownian
from ...models.laws.pmf import Array
from ...runtime.compiled import kernel
from ...symbolic.domain import Domain
from ..core.answer import Answer, Options, cost_to_beat
from ..core.proof import Effort, target_of, with_bound
from . import proof_curvature as bends
from .descent import polish
from .lagrangian import SHORTAGES, allowed_shortage, least_excess
from .policies import band_cost
from .proof_normal_ranges import cycle_floors, first_boxes, narrowed, room_under
from .review_period_grid import periods_worth_trying

# In evaluations of a loss function; a box's own upkeep takes as long as `PER_BOX` of them.
WORK, PER_BOX = 5e8, 100


@kernel
def _cycles(demand: Brownian, at_end: bool, batches: bool, prices: Prices, policies: Array) -> Array:
    """The weight of a cycle of each policy, its cost per unit time, its shortage rate and its backlog."""
    result = np.empty((len(policies), 4))
    for index in range(len(policies)):
        anchor, width, period = policies[index]
        system, point = NormalSystem(demand, period, at_end), anchor if batches else anchor - width
        on_hand, backlog, shortage, _, orders = band_figures(system, point, width, batches)
        cost = prices.on_hand * on_hand + prices.backlog * backlog + prices.shortage_rate * shortage
        cost += prices.order_rate * orders + prices.standing + (prices.review_rate / period if period else 0.0)
        result[index, 0] = width * (period if period else 1.0) if batches else 1 / orders
        result[index, 1], result[index, 2], result[index, 3] = cost, shortage, backlog
    return result


class Proof:
    def __init__(self, problem: Any, options: Options, policy: Any, point: Domain) -> None:
        self.problem, self.options, self.policy, self.point = problem, options, policy, point
        self.cost, self.effort = cost_to_beat(problem, policy), Effort(options, WORK)
        self.allowed = allowed_shortage(problem)

    def run(self, boxes: Array, batches: bool) -> float:
        """The bound that is reached. All open boxes are split in each round, so that it rises evenly."""
        problem = self.problem
        if not np.isfinite(boxes).all():
            return -math.inf
        sides = list(itertools.product(*((0, 1) if low < high else (0,) for low, high in boxes[0])))
        boxes = boxes if batches else narrowed(problem, boxes[0], target_of(self.cost, self.options), self.allowed)
        bounds = np.zeros(len(boxes))
        while len(boxes):
            if not batches:
                cost, shortage = cycle_floors(problem.brownian, problem.prices, boxes)
                bounds = np.maximum(bounds, np.where(shortage > self.allowed, np.inf, cost))
                kept = bounds < target_of(self.cost, self.options)
                boxes, bounds = boxes[kept], bounds[kept]
            if not len(boxes):
                break
            corners = boxes[:, np.arange(3), sides]
            distinct, places = np.unique(corners.reshape(-1, 3).view("V24"), return_inverse=True)
            policies = distinct.view(float).reshape(-1, 3)
            if not self.effort.spend(PER_BOX * len(boxes) + self._work(policies, batches)):
                break
            cycles = _cycles(problem.brownian, problem.at_end, batches, problem.prices, policies)
            self._improve(policies, cycles, batches)
            excess, shares = self.examined(boxes, corners, cycles[places.reshape(len(boxes), -1)], batches)
            (_, width, period), rate = boxes[:, :, 0].T, problem.brownian.rate
            weight = width * np.where(period, period, 1) if batches else np.maximum(period, width / rate)
            bounds, kept = np.fmax(bounds, target_of(self.cost, self.options) + excess / weight), ~(excess >= 0)
            boxes, bounds = self._halves(boxes[kept], shares[kept].argmax(axis=1)), np.tile(bounds[kept], 2)
        return float(bounds.min(initial=math.inf))

    def examined(self, boxes: Array, corners: Array, cycles: Array, batches: bool) -> tuple[Array, Array]:
        """A floor under the excess of each box's policies, and how much each side's penalties matter."""
        problem, (weight, cost, shortage, backlog) = self.problem, np.moveaxis(cycles, 2, 0)
        figures, squares = bends.figures_of(problem, boxes, batches), np.diff(boxes)[..., 0] ** 2 / 8
        shares = 1e-12 * np.sqrt(squares) / (np.abs(boxes).max(axis=2) + 1e-300)

        def floor(values: Array, prices: Prices, rate: float, counts: bool = True) -> Array:
            penalties = bends.curvatures(problem, figures | bends.priced_as(prices, rate), batches) * squares
            total, values = penalties.sum(axis=1, keepdims=True), weight * (values - rate)
            shares[:] += counts * penalties / (total + np.abs(values).max(axis=1, keepdims=True) + 1e-300)
            return values - total

        prices, target = problem.prices, target_of(self.cost, self.options)
        excess = floor(cost, prices, target)
        # Without its shortages the cost bends far less, which settles the boxes that hold too much stock.
        rest = cost - prices.backlog * backlog - prices.shortage_rate * shortage
        plain = floor(rest, prices._replace(backlog=0.0, shortage_rate=0.0), target, counts=False).min(axis=1)
        breaches = [floor(shortage, SHORTAGES, self.allowed)] if problem.least_fill else []
        if not batches:
            points = corners[..., 0] - corners[..., 1]
            breaches += [self.point.low - points, points - self.point.high]
        return np.max(
            [plain, excess.min(axis=1), *(least_excess(excess, breach) for breach in breaches)], axis=0
        ), shares

    def _work(self, policies: Array, batches: bool) -> float:
        demand, (_, width, period) = self.problem.brownian, policies.T
        if batches:
            return 8.0 * len(demand.times) * len(policies)
        sd, slow = demand.sd * np.sqrt(period), (REACH * demand.sd / demand.rate) ** 2
        summed = np.minimum(width, settled_depth(demand.rate * period, sd))
        terms = np.sqrt(slow * (slow + 4 * summed / demand.rate)) / period
        figures = (8 + 4 * width / sd) * 4 * len(demand.times)
        return float((figures + (2 + summed / sd) * terms + (slow + 2 * width / demand.rate) / period).sum())

    def _improve(self, policies: Array, cycles: Array, batches: bool) -> None:
        problem, points = self.problem, policies[:, 0] - policies[:, 1] * (not batches)
        allowed = (points >= problem.room.point.low) & (points <= problem.room.point.high)
        costs = np.where(allowed & (cycles[:, 2] <= self.allowed), cycles[:, 1], np.inf)
        if costs[best := costs.argmin()] < target_of(self.cost, self.options):
            band = Band(float(points[best]), float(policies[best, 1]), float(policies[best, 2]) or None)
            free = bool(problem.periods and not problem.periods.fixed)
            trials = (
                (band, band_cost(problem, band)),
                polish(problem, band, period_free=free, deadline=self.effort.stop),
            )
            band, cost = min(trials, key=lambda trial: trial[1])
            if cost < self.cost:
                self.policy, self.cost = problem.policy(band), cost

    def _halves(self, boxes: Array, sides: Array) -> Array:
        rows, step = np.arange(len(boxes)), self.problem.room.width.step
        low, high = boxes[rows, sides].T
        middle = np.where(sides == 2, np.sqrt(np.abs(low * high)), (low + high) / 2)
        stepped, lower, upper = (sides == 1) & (step > 0), boxes.copy(), boxes.copy()
        below = np.floor(middle / (step or 1) + 0.25)
        lower[rows, sides, 1] = np.where(stepped, below * step, middle)
        upper[rows, sides, 0] = np.where(stepped, (below + 1) * step, middle)
        return np.concatenate([lower, upper])


def prove(problem: Any, options: Options, answer: Answer) -> Answer:
    cost = cost_to_beat(problem, answer.policy)
    if not problem.prices.standing < cost < math.inf:
        return answer
    target = target_of(cost, options)
    periods = periods_worth_trying(problem, target) if problem.periods else Domain(0, 0)
    if periods is None:
        return answer
    point, top = room_under(problem, target, 0 if periods.empty else periods.high)
    if periods.empty or point.empty or top.empty:
        return with_bound(problem, answer, target, options)
    if not math.isfinite(top.high - point.low):
        return answer
    proof = Proof(problem, options, answer.policy, point)
    bounds = [proof.run(boxes, batches) for batches, boxes in first_boxes(problem, point, top, periods, target)]
    return with_bound(
        problem, answer._replace(policy=proof.policy), min([target_of(proof.cost, options), *bounds]), options
    )
