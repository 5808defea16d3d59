"""Orders up to a level, with a free review period or schedule: branch and bound on boxes of intervals.

No policy costs under c if every cycle's cost, less c times its length, is at least zero. From a level y, let U(y) be
the rest of that, and V(y) what a review there is worth: zero if it orders, and else U. With G the cost rate that a
position leads to, an interval T gives

    U(y) = J + ∫ (E G(y − D(t)) − c) dt + E V(y − D(T)).

Its second derivative in T is E H(y − D(T)), where H = 𝓛(G + 𝓛V) and 𝓛 is the generator of demand. So U lies above the
interpolation of its values at a box's corners, less a penalty that shrinks with the square of the box's sides.
"""

import heapq
import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...compiled import kernel
from ...models.laws.pmf import Array
from ...models.levels.ladder import cheap_levels, level_costing, window
from ...models.levels.stock import Band, WholeStock
from ...vectors import add_scaled
from ..answer import Answer, Options, cost_to_beat, price, proves
from ..levels.descent import polish
from ..levels.intervals import polish_schedule
from ..methods import serves
from .outcome import Effort, target_of, with_bound
from .watching import floor_under

MAX_LEVELS, MAX_STAGES, NARROW = 2000, 3, 0.01
Span = tuple[float, float]


class System(NamedTuple):
    """By level, from one below which G is straight. `bend` is 𝓛G, and `jump` the chances of one customer's demand."""

    cost: Array
    bend: Array
    jump: Array
    arrivals: float
    drift: float


class Interval(NamedTuple):
    """The chance of each demand and of more, and the cost of the interval from each level, less c for its length.

    `floor` is under U for this and any longer interval: it is U if the stock is watched for free after this one.
    """

    length: float
    chances: Array
    beyond: Array
    excess: Array
    floor: Array


@kernel
def _after(chances: Array, values: Array) -> Array:
    """The mean value at a level less the demand, where all below the first level is zero."""
    result = np.zeros(len(values))
    for used in range(min(len(chances), len(values))):
        if chances[used] > 1e-18:
            add_scaled(result[used:], chances[used], values)
    return result


@kernel
def _penalty(system: System, short: Interval, long: Interval, values: Array) -> Array:
    """The most that U can lie under its chord. Between the two lengths, no demand's chance is more than `odds` times
    that at the longer, nor less than that at the shorter over `odds`."""
    once = system.arrivals * (_after(system.jump, values) - values)
    bend = system.bend + system.arrivals * (_after(system.jump, once) - once)
    width = long.length - short.length
    odds = math.exp(min(system.arrivals * width, 30.0))
    rising = odds * (_after(long.chances, np.maximum(bend, 0.0)) + system.drift * long.beyond)
    falling, most = _after(short.chances, np.maximum(-bend, 0.0)) / odds, system.drift
    for level in range(len(values)):
        most = max(most, bend[level])
        rising[level] = max(min(rising[level], most) - falling[level], 0.0) * width**2 / 8
    return rising


@kernel
def _reviewed(onward: Array, points: tuple[int, int]) -> Array:
    """V, if the reorder point may be any level between the two."""
    values = onward.copy()
    for level in range(min(points[1] + 1, len(values))):
        values[level] = 0.0 if level <= points[0] else min(values[level], 0.0)
    return values


@kernel
def _repeated(chances: Array, excess: Array, points: tuple[int, int]) -> Array:
    """U, if one interval follows every review."""
    onward, values = np.zeros(len(excess)), np.zeros(len(excess))
    for level in range(len(excess)):
        total = excess[level]
        for used in range(1, min(level + 1, len(chances))):
            total += chances[used] * values[level - used]
        if level > points[0] and not (level <= points[1] and total > 0):
            values[level] = total / (1 - chances[0])
        onward[level] = total + chances[0] * values[level]
    return onward


@kernel
def _last_stage(system: System, short: Interval, long: Interval, points: tuple[int, int]) -> tuple[Array, Array]:
    """U at both ends, and what must come off it for this review and those that follow.

    `ahead` bounds what V loses at a level or any below. It rises with the level, so the shorter interval is its worst.
    """
    onward = np.empty((2, len(system.cost)))
    onward[0], onward[1] = (
        _repeated(short.chances, short.excess, points),
        _repeated(long.chances, long.excess, points),
    )
    first, second = _reviewed(onward[0], points), _reviewed(onward[1], points)
    crossed = (_after(long.chances, first - second) - _after(short.chances, first - second)) / 4
    losses = np.maximum(_penalty(system, short, long, first), _penalty(system, short, long, second)) - crossed
    losses, ahead = np.maximum(losses, 0.0), np.zeros(len(losses))
    for level in range(points[0] + 1, len(losses)):
        # Where the review orders by a margin, that margin absorbs the loss.
        total = max(losses[level] - max(min(onward[0, level], onward[1, level]), 0.0) * (level <= points[1]), 0.0)
        for used in range(1, level + 1):
            total += short.chances[used] * ahead[level - used]
        ahead[level] = max(ahead[level - 1], total / (1 - short.chances[0]))
    return onward, losses + _after(short.chances, ahead)


@kernel
def _floored(onward: Array, floor: Array) -> Array:
    """At each level either bound may serve, but the same one at every corner."""
    for level in range(len(floor)):
        if onward[:, level].min() + onward[:, level].max() < 2 * floor[level]:
            onward[:, level] = floor[level]
    return onward


@kernel
def _earlier_stage(
    system: System, short: Interval, long: Interval, later: Array, lost: Array, points: tuple[int, int]
) -> tuple[Array, Array]:
    """U at each corner, penalties included, from the next stage's. `lost` says roughly what each stage took off."""
    onward, taken = np.empty((2 * len(later), later.shape[1])), np.zeros((len(lost) + 1, later.shape[1]))
    going = np.zeros(later.shape[1])
    for corner in range(len(later)):
        values = _reviewed(later[corner], points)
        penalty = _penalty(system, short, long, values)
        onward[corner] = short.excess + _after(short.chances, values) - penalty
        onward[len(later) + corner] = long.excess + _after(long.chances, values) - penalty
        taken[0], going = np.maximum(taken[0], penalty), np.maximum(going, 1.0 * (values != 0))
    for stage in range(len(lost)):
        taken[stage + 1] = np.maximum(
            _after(short.chances, going * lost[stage]), _after(long.chances, going * lost[stage])
        )
    return _floored(onward, short.floor), taken


class Proof:
    """That no policy with `stages` intervals costs under `target`. Levels are counted from `low`."""

    def __init__(self, problem: Any, stages: int, target: float) -> None:
        self.problem, self.stages, self.target, prices, demand = problem, stages, target, problem.prices, problem.demand
        stock = WholeStock.continuous(demand, demand.over(getattr(problem, "lead_time", 0.0)))
        ladder, self.rate = stock.ladder(prices, 1, False), target - prices.standing
        self.low = min(cheap_levels(ladder, self.rate)[0], ladder.first) - 1
        # The mean position is at least halfway up a band, so holding alone rules out higher tops.
        size = math.ceil(2 * (level_costing(ladder, self.rate) - self.low)) + 2
        self.fits = 0 < size <= 2 * MAX_LEVELS
        if not self.fits:
            return
        cost, jump = window(ladder, self.low, self.low + size - 1)[0], stock.jump.head(min(stock.jump.stop, size))
        # Nor is a top of use if even free and constant watching could not make a cycle from it pay.
        watched = _repeated(jump, (cost - self.rate) / stock.move_rate, (0, size))
        size = max(np.flatnonzero(watched < -prices.order_rate - prices.review_rate).max(initial=0) + 1, 2)
        self.fits, self.size, self.line = size <= MAX_LEVELS, int(size), cost[0] - prices.backlog * np.arange(size)
        self.watched = np.minimum(watched[:size], 0)
        self.curved, drift = cost[:size] - self.line, prices.backlog * demand.mean
        bend = drift + stock.move_rate * (_after(jump, self.curved) - self.curved)
        self.system = System(cost[:size].copy(), bend, jump, float(stock.move_rate), float(drift))
        self.stays = _after(stock.visits(size) / stock.move_rate, self.curved)
        self.interval, self.values = lru_cache(20_000)(self._interval), lru_cache(20_000)(self._values)

    def _interval(self, length: float) -> Interval:
        chances = self.problem.demand.over(length).head(self.size)
        excess = self.problem.prices.review_rate + length * (self.line - self.rate + self.system.drift * length / 2)
        beyond = np.maximum(1 - np.cumsum(chances), 0)
        excess += self.stays - _after(chances, self.stays)
        return Interval(length, chances, beyond, excess, excess + _after(chances, self.watched))

    def _values(self, spans: tuple[Span, ...], points: tuple[int, int]) -> tuple[Array, Array]:
        """U of the first of these stages at each corner, and the part of its penalty that each stage caused."""
        (shortest, longest), system = spans[0], self.system
        if len(spans) > 1:
            return _earlier_stage(
                system, self.interval(shortest), self.interval(longest), *self.values(spans[1:], points), points
            )
        if not shortest:  # Watching all the time, at the least rate of review costs, is cheaper still.
            rates = system.cost - self.rate + self.problem.prices.review_rate / longest
            return _repeated(system.jump, rates / system.arrivals, (0, points[1]))[None], np.full((1, self.size), 1e-9)
        onward, lost = _last_stage(system, self.interval(shortest), self.interval(longest), points)
        return _floored(onward - lost, self.interval(shortest).floor), lost[None]

    def first_box(self) -> tuple[tuple[Span, ...], tuple[int, int]]:
        """Once demand is sure to have passed every level, a longer interval only adds to the excess."""
        periods, points, longest = self.problem.periods, self.problem.room.point, self.size / self.problem.demand.mean
        while self.interval(longest).beyond[-1] < 1 - 1e-14:
            longest *= 1.5
        span = float(periods.low), float(min(max(longest, periods.low), periods.high))
        ends = (int(min(max(end - self.low, 0), self.size)) for end in points[:2])
        return (span,) * self.stages, (next(ends), next(ends))

    def examined(self, spans: tuple[Span, ...], points: tuple[int, int]) -> tuple[float, Array, Band]:
        """The least excess of a cycle in a box, the penalties in it, and the band and corner that have it."""
        (onward, lost), tops = self.values(spans, points), self.problem.room.top
        first, stop = int(max(tops.low - self.low, points[0] + 1)), int(min(tops.high - self.low + 1, self.size))
        if first >= stop:
            return math.inf, lost[:, 0], Band(0, 0)
        corner, top = divmod(int(onward[:, first:stop].argmin()), stop - first)
        sides = [corner * 2 ** (stage + 1) // len(onward) % 2 for stage in range(len(spans))]
        times = tuple(span[side] or span[1] / 2 for span, side in zip(spans, sides, strict=True))
        band = Band(points[0] + self.low, top + first - points[0], times)
        return self.problem.prices.order_rate + onward[corner, top + first], lost[:, top + first], band

    def run(self, effort: Effort) -> tuple[float, Band | None]:
        """The bound that is reached, or a band that is cheaper than the target."""
        boxes: list[Any] = []
        waiting, order = [self.first_box()], itertools.count()
        while True:
            for spans, points in waiting:
                excess, lost, band = self.examined(spans, points)
                if not excess >= 0:
                    # A cycle lasts at least its first interval, and at least until a customer comes.
                    bound = self.target + excess / max(spans[0][0], 1 / self.system.arrivals)
                    heapq.heappush(boxes, (bound, next(order), excess, lost, band, spans, points))
            if not boxes or not effort.spend():
                return float(boxes[0][0] if boxes else self.target), None
            bound, _, excess, lost, band, spans, points = heapq.heappop(boxes)
            # From three stages on, each may want a reorder point of its own, which smaller intervals do not mend.
            loose = self.stages > 2 and points[0] < points[1] and lost.sum() < NARROW * self.target * spans[0][0]
            if spans[-1][0] and (loose or lost.sum() < -excess / 2):
                middle = sum(points) // 2
                waiting = [(spans, (points[0], middle)), (spans, (middle + 1, points[1]))] * (points[0] < points[1])
                if (
                    not waiting
                    and price(
                        self.problem,
                        self.problem.policy(band if self.stages > 1 else band._replace(period=band.period[0])),
                    )
                    < self.target
                ):
                    return bound, band
                if not waiting:
                    return float(bound), None
            else:
                stage = int(lost.argmax()) if spans[-1][0] or lost[:-1].sum() > -excess / 2 else len(spans) - 1
                low, high = spans[stage]
                middle = math.sqrt(low * high) if low else high / 4
                waiting = [
                    ((*spans[:stage], part, *spans[stage + 1 :]), points) for part in ((low, middle), (middle, high))
                ]


@serves("bound", "periodic-review", "scheduled-review")
def bounded(problem: Any, options: Options, answer: Answer) -> Answer:
    scheduled, policy = problem.route == "scheduled-review", answer.policy
    if problem.periods.fixed or not problem.whole or (scheduled and problem.given_schedule):
        return answer
    stages, cost = problem.length if scheduled else 1, cost_to_beat(problem, policy)
    bound = floor_under(problem, cost) if scheduled else -math.inf
    plain = not (problem.least_fill or problem.room.width.low > 1 or (scheduled and problem.adaptive))
    # Ever longer intervals come ever closer to not stocking, so no box of them could be closed against it.
    plain = plain and price(problem, policy) <= cost and not proves(bound, cost, options.gap)
    while plain and stages <= MAX_STAGES and cost < math.inf and problem.prices.on_hand:
        if not (proof := Proof(problem, stages, target_of(cost, options))).fits:
            break
        reached, band = proof.run(Effort(options))
        if band is None:
            bound = max(bound, reached)
            break
        else:
            band = band if scheduled else band._replace(period=band.period[0])
            band, cost = (
                polish_schedule(problem, band, options)
                if scheduled
                else polish(problem, band, period_free=True, deadline=options.deadline)
            )
            policy = problem.policy(band)
    return with_bound(problem, answer._replace(policy=policy), bound, options)
