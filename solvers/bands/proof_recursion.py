"""A lower bound on the cost of an order cycle under discrete demand, over a box of review intervals.

No policy costs less than a target c if every cycle's *excess*, its cost less c times its length, is at least zero. Let
U(y) be the excess of the rest of a cycle that is at the level y just after a review. Let V(y) be the same just before
the review's decision: zero if it orders, and otherwise U(y). With the review cost J, the cost rate G of a position, and
the demand D, a review interval T gives the recursion

    U(y) = J + ∫₀ᵀ (E G(y − D(t)) − c) dt + E V(y − D(T)).

Its second derivative in T is E H(y − D(T)), where H = 𝓛(G + 𝓛V), and 𝓛 is the generator of a level that falls by
compound Poisson demand. So U is at least the interpolant of its values at a box's corners, less an *error bound* that
shrinks with the square of the box's sides. The method is lotwise's own. U leaves out the order cost, which
`proof_ss_period.py` adds once for each cycle.

A schedule has several intervals, called stages, of which the last repeats until the next order. The recursion runs
backwards from that stage. Arrays and reorder points count levels from the lowest one in the range. Every policy orders
at that level 0.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...models.bands.level_costs import CostCoefficients, window
from ...models.bands.stock import DiscreteStock
from ...models.probability.demand import DiscreteDemand
from ...runtime.arrays import Array
from ...runtime.compiled import kernel
from ...runtime.vectors import add_scaled

# The shortest and the longest length of one stage's interval.
IntervalRange = tuple[float, float]
# The lowest and the highest reorder point.
PointRange = tuple[int, int]

# Neighbouring boxes share their intervals and their later stages, so this many of each are cached.
CACHE_SIZE = 20_000

# A larger ratio of probabilities would magnify the truncated tails, so it gives no bound.
MAX_LOG_RATIO = 30.0


class Dynamics(NamedTuple):
    """The data of the recursion that do not depend on the intervals.

    Attributes:
        cost: G at each level. It is linear below level 0.
        cost_drift: 𝓛G, the rate at which the mean of G changes, at each level.
        jump: The pmf of one customer's demand.
        arrival_rate: The number of customers per unit time.
        drift_below: The value of 𝓛G below level 0, which is the backorder cost times the demand rate.
    """

    cost: Array
    cost_drift: Array
    jump: Array
    arrival_rate: float
    drift_below: float


class Interval(NamedTuple):
    """A review interval of one length.

    Attributes:
        length: The length T.
        pmf: The probability of each demand in the interval.
        tail: The probability of a greater demand.
        excess: The excess of the interval alone, from each level.
        lower_bound: U if review were continuous and free after this interval. It bounds U for any longer one too.
    """

    length: float
    pmf: Array
    tail: Array
    excess: Array
    lower_bound: Array


@kernel
def _mean_after(pmf: Array, values: Array) -> Array:
    """Return E values(y − D) at each level y, for a demand D with this pmf. Values below level 0 count as zero."""
    means = np.zeros(len(values))
    for units in range(min(len(pmf), len(values))):
        if pmf[units] > 1e-18:
            add_scaled(means[units:], pmf[units], values)
    return means


@kernel
def _interpolation_error(dynamics: Dynamics, short: Interval, long: Interval, V: Array) -> Array:
    """Return, at each level, the most by which U can lie below its chord between two lengths of an interval."""
    V_drift = dynamics.arrival_rate * (_mean_after(dynamics.jump, V) - V)
    H = dynamics.cost_drift + dynamics.arrival_rate * (_mean_after(dynamics.jump, V_drift) - V_drift)

    # At any length between the two, the probability of a demand is at most `ratio` times that at the longer length, and
    # at least that at the shorter length divided by `ratio`. This bounds the positive and the negative part of E H.
    side = long.length - short.length
    ratio = math.exp(min(dynamics.arrival_rate * side, MAX_LOG_RATIO))
    positive_part = ratio * (_mean_after(long.pmf, np.maximum(H, 0.0)) + dynamics.drift_below * long.tail)
    negative_part = _mean_after(short.pmf, np.maximum(-H, 0.0)) / ratio
    if dynamics.arrival_rate * side > MAX_LOG_RATIO:
        positive_part = np.full(len(V), math.inf)
        negative_part = np.zeros(len(V))

    # The positive part is also at most the greatest H at or below the level.
    errors = np.empty(len(V))
    greatest = dynamics.drift_below
    for level in range(len(V)):
        greatest = max(greatest, H[level])
        errors[level] = max(min(positive_part[level], greatest) - negative_part[level], 0.0) * side**2 / 8
    return errors


@kernel
def _before_review(U: Array, points: PointRange) -> Array:
    """Return V from U. At a level within the range of reorder points, a review may do whichever is cheaper."""
    V = U.copy()
    for level in range(min(points[1] + 1, len(V))):
        V[level] = 0.0 if level <= points[0] else min(V[level], 0.0)
    return V


@kernel
def _repeating_stage(pmf: Array, excess: Array, points: PointRange) -> Array:
    """Return U for an interval that follows every review, by solving the recursion from the lowest level up."""
    U = np.zeros(len(excess))
    V = np.zeros(len(excess))
    for level in range(len(excess)):
        total = excess[level]
        for units in range(1, min(level + 1, len(pmf))):
            total += pmf[units] * V[level - units]
        orders = level <= points[0] or (level <= points[1] and total > 0)
        if not orders:  # With no demand the level repeats, so V = total + pmf[0]·V.
            V[level] = total / (1 - pmf[0])
        U[level] = total + pmf[0] * V[level]
    return U


@kernel
def _last_stage(dynamics: Dynamics, short: Interval, long: Interval, points: PointRange) -> tuple[Array, Array]:
    """Return U at the two lengths of the repeating stage, and the error bound summed over all its repeats."""
    U = np.empty((2, len(dynamics.cost)))
    U[0] = _repeating_stage(short.pmf, short.excess, points)
    U[1] = _repeating_stage(long.pmf, long.excess, points)
    V_short = _before_review(U[0], points)
    V_long = _before_review(U[1], points)

    # The length changes both V and the pmf that averages it, so the error of one repeat has a cross term.
    cross_term = (_mean_after(long.pmf, V_short - V_long) - _mean_after(short.pmf, V_short - V_long)) / 4
    error_short = _interpolation_error(dynamics, short, long, V_short)
    error_long = _interpolation_error(dynamics, short, long, V_long)
    errors = np.maximum(np.maximum(error_short, error_long) - cross_term, 0.0)

    # `V_errors` bounds the accumulated error of V at a level or any below it. Since it rises with the level, the
    # shorter interval, which has the less demand, is its worst case.
    V_errors = np.zeros(len(errors))
    for level in range(points[0] + 1, len(errors)):
        # Where a review may order and prefers to by some margin, that margin absorbs the error.
        margin = max(min(U[0, level], U[1, level]), 0.0) * (level <= points[1])
        total = max(errors[level] - margin, 0.0)
        for units in range(1, level + 1):
            total += short.pmf[units] * V_errors[level - units]
        V_errors[level] = max(V_errors[level - 1], total / (1 - short.pmf[0]))
    return U, errors + _mean_after(short.pmf, V_errors)


@kernel
def _with_lower_bound(U: Array, lower_bound: Array) -> Array:
    """Overwrite U with `lower_bound` at the levels where that is tighter on average, and return it.

    Either bound is valid at a level, but interpolation needs the same one at every corner.
    """
    for level in range(len(lower_bound)):
        if U[:, level].min() + U[:, level].max() < 2 * lower_bound[level]:
            U[:, level] = lower_bound[level]
    return U


@kernel
def _earlier_stage(
    dynamics: Dynamics, short: Interval, long: Interval, later_U: Array, later_errors: Array, points: PointRange
) -> tuple[Array, Array]:
    """Take one step back in the schedule, from the results of `Recursion.bounds` for the next stage to its own.

    The corners double in number: first come those with the short interval, and then those with the long one.
    """
    corner_count, level_count = later_U.shape
    U = np.empty((2 * corner_count, level_count))
    errors = np.zeros((len(later_errors) + 1, level_count))
    continues = np.zeros(level_count)  # This is 1 at the levels where some corner does not order.
    for corner in range(corner_count):
        V = _before_review(later_U[corner], points)
        error = _interpolation_error(dynamics, short, long, V)
        U[corner] = short.excess + _mean_after(short.pmf, V) - error
        U[corner_count + corner] = long.excess + _mean_after(long.pmf, V) - error
        errors[0] = np.maximum(errors[0], error)
        continues = np.maximum(continues, 1.0 * (V != 0))

    for stage in range(len(later_errors)):
        carried = continues * later_errors[stage]
        errors[stage + 1] = np.maximum(_mean_after(short.pmf, carried), _mean_after(long.pmf, carried))
    return _with_lower_bound(U, short.lower_bound), errors


class Recursion:
    """The recursion for one set of cost coefficients and one target c, over a range of levels.

    `stock` is the system under continuous review. Every policy must order at the lowest of the `levels`, and G must be
    linear below it.

    Attributes:
        continuous_excess: U under continuous review at no cost, with the best reorder point.
        interval: Returns the `Interval` of a length, from a cache.
        bounds: Returns the result of `_bounds`, from a cache.
    """

    def __init__(
        self, demand: DiscreteDemand, stock: DiscreteStock, coefficients: CostCoefficients, target: float, levels: range
    ) -> None:
        self.demand = demand
        self.review_cost = coefficients.review_rate
        self.target = target
        self.size = len(levels)

        cost, _ = window(stock.base_stock_costs(coefficients, 1, False), levels[0], levels[-1])
        jump = stock.jump.head(min(stock.jump.stop, self.size))
        self.continuous_excess = _repeating_stage(jump, (cost - target) / stock.move_rate, (0, self.size))

        # G is a straight line, which is integrated in closed form, plus a remainder that is zero below level 0.
        self.linear_cost = cost[0] - coefficients.backlog * np.arange(self.size)
        remainder = cost - self.linear_cost
        drift_below = coefficients.backlog * demand.mean
        cost_drift = drift_below + stock.move_rate * (_mean_after(jump, remainder) - remainder)
        self.dynamics = Dynamics(cost, cost_drift, jump, float(stock.move_rate), float(drift_below))
        # This is the remainder's expected integral over all time, from each level, if nothing is ever ordered.
        self.potential = _mean_after(stock.visits(self.size) / stock.move_rate, remainder)

        self.interval = lru_cache(CACHE_SIZE)(self._interval)
        self.bounds = lru_cache(CACHE_SIZE)(self._bounds)

    def _interval(self, length: float) -> Interval:
        pmf = self.demand.over(length).head(self.size)
        tail = np.maximum(1 - np.cumsum(pmf), 0)
        excess = self.review_cost + length * (self.linear_cost - self.target + self.dynamics.drift_below * length / 2)
        excess += self.potential - _mean_after(pmf, self.potential)
        lower_bound = excess + _mean_after(pmf, np.minimum(self.continuous_excess, 0))
        return Interval(length, pmf, tail, excess, lower_bound)

    def _bounds(self, intervals: tuple[IntervalRange, ...], points: PointRange) -> tuple[Array, Array]:
        """Bound U at the first stage of a schedule, given a range for each stage's interval.

        The first array has a row for each corner of the box, with the error bound already subtracted. The second has a
        row for each stage, with roughly its part of that error, which guides the choice of a side to split.
        """
        shortest, longest = intervals[0]
        dynamics = self.dynamics
        if len(intervals) > 1:
            later_U, later_errors = self.bounds(intervals[1:], points)
            return _earlier_stage(
                dynamics, self.interval(shortest), self.interval(longest), later_U, later_errors, points
            )

        if not shortest:  # Continuous review, at the lowest rate of review costs in the range, is a relaxation.
            excess_rate = dynamics.cost - self.target + self.review_cost / longest
            U = _repeating_stage(dynamics.jump, excess_rate / dynamics.arrival_rate, (0, points[1]))
            return U[None], np.full((1, self.size), 1e-9)

        short = self.interval(shortest)
        U, errors = _last_stage(dynamics, short, self.interval(longest), points)
        return _with_lower_bound(U - errors, short.lower_bound), errors[None]
