"""The cost of each stock level, in the form that the searches and programs share.

A policy keeps the position in a band of levels s + 1 … S. With `jump` the demand of one move:

- ordering up to S costs  (charge + Σ u(j)·G(S − j)) / Σ u(j),  where u(j) is the chance of landing
  j below S;
- ordering in batches of Q = S − s costs  (charge·E min(jump, Q) + Σ G(y)) / Q.
"""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiled import kernel
from ..laws.pmf import Array, Pmf, given_positive
from .table import BACKLOG, ON_HAND, SHORTAGE, Table

# Stands for an infinite level; sums of a few stay within 64 bits.
FAR = 1 << 58
# A band must cost under this share of not stocking. A long tail's rounding moves G's flat end by less.
BELOW_UNSTOCKED = 1 - 1e-8


class Prices(NamedTuple):
    """The cost of one unit of each long-run average, and the cost that no policy changes."""

    on_hand: float
    backlog: float
    shortage_rate: float
    order_rate: float
    review_rate: float
    standing: float = 0.0


class Ladder(NamedTuple):
    """G and the shortage rate from level `first` on. Beyond the ends G grows by `fall` or `rise` a level.

    G is nowhere below `rise` times the height above `centre`, the level at which the mean net stock is zero.
    """

    first: int
    cost: Array
    shortage: Array
    fall: float
    rise: float
    centre: float
    jump: Pmf
    charge: float


class Limits(NamedTuple):
    """What a band must respect, in a ladder's levels. `fill` is the least fill rate, or zero.

    `sliding` says that the band will afterwards be lowered between levels until it just meets that rate.
    """

    point_low: int = -FAR
    point_high: int = FAR
    top_low: int = -FAR
    top_high: int = FAR
    width_low: int = 1
    width_high: int = FAR
    width_step: int = 1
    fill: float = 0.0
    sliding: bool = False


@kernel
def ladder_of(table: Table, prices: Prices, jump: Pmf, move_rate: float, unit: float) -> Ladder:
    """`move_rate` is the number of jumps per unit time, and `unit` the stock that one level stands for."""
    figures = table.figures
    cost, shortage = np.empty(len(figures)), np.empty(len(figures))
    for index in range(len(figures)):
        shortage[index] = figures[index, SHORTAGE]
        cost[index] = prices.on_hand * figures[index, ON_HAND] + prices.backlog * figures[index, BACKLOG]
        cost[index] += prices.shortage_rate * shortage[index]
    charge = prices.order_rate * move_rate
    centre = table.first + len(figures) - 1 - (figures[-1, ON_HAND] - figures[-1, BACKLOG]) / unit
    return Ladder(table.first, cost, shortage, prices.backlog * unit, prices.on_hand * unit, centre, jump, charge)


@kernel
def cost_at(ladder: Ladder, level: int) -> float:
    index, last = level - ladder.first, len(ladder.cost) - 1
    if index < 0:
        return ladder.cost[0] - ladder.fall * index
    return ladder.cost[index] if index <= last else ladder.cost[last] + ladder.rise * (index - last)


@kernel
def shortage_at(ladder: Ladder, level: int) -> float:
    return ladder.shortage[min(max(level - ladder.first, 0), len(ladder.shortage) - 1)]


def window(ladder: Ladder, low: int, high: int) -> tuple[Array, Array]:
    """The cost and the shortage rate of levels `low` … `high`."""
    return at_levels(ladder, np.arange(low, high + 1))


def at_levels(ladder: Ladder, levels: Array) -> tuple[Array, Array]:
    index, last = levels - ladder.first, len(ladder.cost) - 1
    inside = np.minimum(np.maximum(index, 0), last)
    beyond = np.maximum(ladder.fall * (inside - index), ladder.rise * (index - inside))
    return ladder.cost[inside] + beyond, ladder.shortage[inside]


@kernel
def turns(ladder: Ladder) -> tuple[int, int]:
    """G never rises up to the first level, and never falls after the second: unimodal if they cross."""
    cost, last = ladder.cost, len(ladder.cost) - 1
    left, right = 0, last
    while left < last and cost[left + 1] <= cost[left] * (1 + 1e-13):
        left += 1
    while right > 0 and cost[right - 1] <= cost[right] * (1 + 1e-13):
        right -= 1
    return ladder.first + left, ladder.first + right


@kernel
def cheap_levels(ladder: Ladder, limit: float) -> tuple[int, int]:
    """The lowest and highest level with G at most `limit`; crossed if there is none."""
    cost, last = ladder.cost, len(ladder.cost) - 1
    low, high = 0, last
    while low <= last and cost[low] > limit:
        low += 1
    while high >= 0 and cost[high] > limit:
        high -= 1
    if low == 0:
        low = -int(min((limit - cost[0]) / ladder.fall, FAR)) if ladder.fall > 0 else -FAR
    if high == last:
        high += int(min((limit - cost[last]) / ladder.rise, FAR)) if ladder.rise > 0 else FAR
    return ladder.first + low, ladder.first + high


@kernel
def level_costing(ladder: Ladder, cost: float) -> float:
    """A level above which G exceeds `cost`."""
    if ladder.rise <= 0:
        return float(FAR)
    return min(ladder.centre + cost / ladder.rise, float(FAR))


@kernel
def coarsened(ladder: Ladder, factor: int) -> Ladder:
    """A ladder whose level i is level factor·i. Each jump is shared between its neighbours, keeping its mean."""
    first = ladder.first // factor
    size = (ladder.first + len(ladder.cost)) // factor - first + 2
    cost, shortage = np.empty(size), np.empty(size)
    for index in range(size):
        cost[index] = cost_at(ladder, (first + index) * factor)
        shortage[index] = shortage_at(ladder, (first + index) * factor)
    start = ladder.jump.start // factor
    chances = np.zeros((ladder.jump.start + len(ladder.jump.chances)) // factor - start + 2)
    for index in range(len(ladder.jump.chances)):
        below, rest = divmod(ladder.jump.start + index, factor)
        chances[below - start] += ladder.jump.chances[index] * (1 - rest / factor)
        chances[below - start + 1] += ladder.jump.chances[index] * (rest / factor)
    jump, moves = given_positive(Pmf(start, chances))
    fall, rise = ladder.fall * factor, ladder.rise * factor
    return Ladder(first, cost, shortage, fall, rise, ladder.centre / factor, jump, ladder.charge * moves)


def whole_level(value: float, unit: float) -> int:
    return round(value / unit) if math.isfinite(value) else int(math.copysign(FAR, value))
