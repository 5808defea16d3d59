"""Orders up to a level, with a free review period or schedule: branch and bound on boxes of intervals."""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...models.bands.level_costs import cheap_levels, level_costing
from ...models.bands.stock import Band, WholeStock
from ...models.laws.pmf import Array
from ..core.answer import Answer, Options, cost_to_beat, price, proves
from ..core.proof import Effort, target_of, with_bound
from .descent import Priced, polish
from .lagrangian import SHORTAGES, allowed_shortage, least_excess
from .proof_recursion import Recursion, Span

MAX_LEVELS = 2000
# A box whose intervals lose under this share of the cost is split by its levels instead.
NARROW = 0.01
Spans = tuple[Span, ...]
Points = tuple[int, int]


class Proof:
    """That no policy with `stages` intervals costs under `target`. Levels are counted from `low`."""

    def __init__(self, problem: Any, stages: int, target: float) -> None:
        self.problem, self.stages, self.target, prices, demand = problem, stages, target, problem.prices, problem.demand
        stock = WholeStock.continuous(demand, demand.over(getattr(problem, "lead_time", 0.0)))
        G, rate, fill = stock.base_stock_costs(prices, 1, False), target - prices.standing, problem.least_fill
        # Levels below this one cost more than the rate and serve nobody, so a cycle is better without them.
        low = min(cheap_levels(G, rate)[0], G.first) - 1
        # The mean position is at least halfway up a band, so holding alone rules out higher tops.
        high, self.narrowest = 2 * level_costing(G, rate) - low + 2, int(problem.room.width.low)
        low -= self.narrowest - 1
        if fill:  # That share of a cycle is spent at levels that serve somebody.
            high = min(high, 2 * level_costing(G, rate / fill) - G.first + 3)
            low = max(low, math.floor(G.first - (high - G.first) * (1 - fill) / fill) - 1)
        self.low, self.fits = low, 0 < high - low <= 2 * MAX_LEVELS
        if not self.fits:
            return
        costs = partial(Recursion, demand, stock, prices, rate)
        # Nor is a top of use if even free and constant watching could not make a cycle from it pay.
        paying = costs(range(low, math.ceil(high) + 1)).watched < -prices.order_rate - prices.review_rate
        self.size = int(max(np.flatnonzero(paying).max(initial=0) + 1, 2))
        self.fits, levels = self.size <= MAX_LEVELS, range(low, low + self.size)
        self.costs = costs(levels)
        self.shortages = Recursion(demand, stock, SHORTAGES, allowed_shortage(problem), levels) if fill else None

    def first_box(self) -> tuple[Spans, Points]:
        """Once demand is sure to have passed every level, a longer interval only adds to the cost or the shortage."""
        periods, points = self.problem.periods, self.problem.room.point
        longest = self.size / self.problem.demand.mean / (self.problem.least_fill or 1)
        while self.costs.interval(longest).beyond[-1] < 1 - 1e-14:
            longest *= 1.5
        span = float(periods.low), float(min(max(longest, periods.low), periods.high))
        ends = (int(min(max(end - self.low, 0), self.size)) for end in points[:2])
        return (span,) * self.stages, (next(ends), next(ends))

    def examined(self, spans: Spans, points: Points) -> tuple[float, Array, Band]:
        """The least excess of a cycle in a box, the penalties in it, and the band and corner that have it."""
        (onward, lost), tops = self.costs.values(spans, points), self.problem.room.top
        first, stop = (
            int(max(tops.low - self.low, points[0] + self.narrowest)),
            int(min(tops.high - self.low + 1, self.size)),
        )
        if first >= stop:
            return math.inf, lost[:, 0], Band(0, 0)
        excess = onward[:, first:stop].T + self.problem.prices.order_rate
        least = excess.min(axis=1)
        if self.shortages:
            breach = self.shortages.values(spans, points)[0][:, first:stop].T
            least, excess = np.maximum(least, least_excess(excess, breach)), np.where(breach > 0, np.inf, excess)
        corner, top = int(excess[least.argmin()].argmin()), int(least.argmin()) + first
        sides = [corner * 2 ** (stage + 1) // len(onward) % 2 for stage in range(len(spans))]
        times = tuple(span[side] or span[1] / 2 for span, side in zip(spans, sides, strict=True))
        period = times if self.problem.period_name == "review_intervals" else times[0]
        return least.min(), lost[:, top], Band(points[0] + self.low, top - points[0], period)

    def _blames_levels(self, excess: float, lost: Array, spans: Spans, points: Points) -> bool:
        """Whether narrower intervals would leave the box open."""
        if self.shortages:
            shortest, longest = spans[0]
            return (longest - shortest) * self.problem.demand.mean < (points[1] - points[0] or 1e-10)
        # From three stages on, each may want a reorder point of its own.
        loose = self.stages > 2 and points[0] < points[1] and lost.sum() < NARROW * self.target * spans[0][0]
        return loose or lost.sum() < -excess / 2

    def run(self, effort: Effort) -> tuple[float, Band | None]:
        """The bound that is reached, or a band that is cheaper than the target."""
        boxes: list[Any] = []
        waiting, order = [self.first_box()], itertools.count()
        while True:
            for spans, points in waiting:
                excess, lost, band = self.examined(spans, points)
                if not excess >= 0:
                    # A cycle lasts at least its first interval, and at least until a customer comes.
                    bound = self.target + excess / max(spans[0][0], 1 / self.costs.system.arrivals)
                    heapq.heappush(boxes, (bound, next(order), excess, lost, band, spans, points))
            if not boxes or not effort.spend():
                return float(boxes[0][0] if boxes else self.target), None
            bound, _, excess, lost, band, spans, points = heapq.heappop(boxes)
            by_levels = spans[-1][0] and self._blames_levels(excess, lost, spans, points)
            if points[0] == points[1] and (by_levels or self.shortages):
                if price(self.problem, self.problem.policy(band)) < self.target:
                    return bound, band
                if by_levels:
                    return float(bound), None
            if by_levels:
                middle = sum(points) // 2
                waiting = [(spans, (points[0], middle)), (spans, (middle + 1, points[1]))]
            else:
                stage = int(lost.argmax()) if spans[-1][0] or lost[:-1].sum() > -excess / 2 else len(spans) - 1
                low, high = spans[stage]
                middle = math.sqrt(low * high) if low else high / 4
                waiting = [
                    ((*spans[:stage], part, *spans[stage + 1 :]), points) for part in ((low, middle), (middle, high))
                ]


def prove(problem: Any, options: Options, answer: Answer) -> Answer:
    polished = partial(polish, problem, period_free=True, deadline=options.deadline)
    return prove_intervals(problem, options, answer, 1, polished)


def prove_intervals(
    problem: Any,
    options: Options,
    answer: Answer,
    stages: int,
    polished: Callable[[Band], Priced],
    bound: float = -math.inf,
) -> Answer:
    """Bound all policies with `stages` intervals. A cheaper one that turns up is polished, and the proof restarts."""
    policy, cost = answer.policy, cost_to_beat(problem, answer.policy)
    # Ever longer intervals come ever closer to not stocking, so no box of them could be closed against it.
    beats_not_stocking = price(problem, policy) <= cost < math.inf
    suited = beats_not_stocking and problem.prices.on_hand and not proves(bound, cost, options.gap)
    while suited and (proof := Proof(problem, stages, target_of(cost, options))).fits:
        reached, cheaper = proof.run(Effort(options))
        if cheaper is None:
            bound = max(bound, reached)
            break
        band, cost = polished(cheaper)
        policy = problem.policy(band)
    return with_bound(problem, answer._replace(policy=policy), bound, options)
