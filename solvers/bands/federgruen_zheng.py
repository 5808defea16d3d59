"""The best (r, Q) band on a ladder, after Federgruen and Zheng (1992) and Zheng and Chen (1992).

The position is uniform, so a band's cost is a difference of running sums. For each Q the best r comes
from bisection if G is unimodal, and otherwise from a scan between G's first and last turn.
"""

import math
from typing import NamedTuple

import numpy as np

from ...models.bands.level_costs import FAR, Ladder, Limits, cheap_levels, cost_at, level_costing, turns
from ...models.laws.pmf import Array
from ...runtime.compiled import kernel
from .found import Found

STEP_WORK = 16


class Sums(NamedTuple):
    """A ladder with the running sums of its cost and shortage rate, and the first and last turn of G."""

    ladder: Ladder
    cost: Array
    shortage: Array
    left: int
    right: int


@kernel
def summed(ladder: Ladder) -> Sums:
    left, right = turns(ladder)
    return Sums(ladder, np.cumsum(ladder.cost), np.cumsum(ladder.shortage), left, right)


@kernel
def _running(values: Array, sums: Array, index: int, fall: float, rise: float) -> float:
    """The sum up to `index`, where the values continue in straight lines beyond both ends."""
    if index < 0:
        count = -1.0 - index
        return -count * (values[0] + fall * (count + 1) / 2)
    count = max(index - len(values) + 1.0, 0.0)
    return sums[min(index, len(values) - 1)] + count * (values[-1] + rise * (count + 1) / 2)


@kernel
def _band_mean(values: Array, sums: Array, index: int, width: int, fall: float, rise: float) -> float:
    return (_running(values, sums, index + width, fall, rise) - _running(values, sums, index, fall, rise)) / width


@kernel
def best_point(sums: Sums, limits: Limits, width: int) -> tuple[int, float]:
    """The best reorder point for one width, and the mean of G over that band: infinite if there is none."""
    ladder = sums.ladder
    low, high = limits.point_low, limits.point_high
    if limits.fill > 0:
        allowed = (1 - limits.fill) * ladder.shortage[0] * (1 + 1e-12)
        failing, meeting = -width, len(ladder.cost)
        while meeting - failing > 1:
            middle = (failing + meeting) // 2
            if _band_mean(ladder.shortage, sums.shortage, middle, width, 0.0, 0.0) <= allowed:
                meeting = middle
            else:
                failing = middle
        low = max(low, ladder.first + meeting)
    if low > high:
        return 0, math.inf
    start, stop = min(sums.left, sums.right) - width, max(sums.left, sums.right) - 1
    if sums.left >= sums.right:
        while start < stop:
            middle = (start + stop) // 2
            if cost_at(ladder, middle + width + 1) <= cost_at(ladder, middle + 1):
                start = middle + 1
            else:
                stop = middle
    best, least = 0, math.inf
    for point in range(min(max(start, low), high), min(max(stop, low), high) + 1):
        mean = _band_mean(ladder.cost, sums.cost, point - ladder.first, width, ladder.fall, ladder.rise)
        if mean < least:
            best, least = point, mean
    return best, least


@kernel
def widest(ladder: Ladder, limits: Limits, cost: float) -> int:
    """No wider band is needed to reach `cost` or less."""
    low, high = cheap_levels(ladder, cost)
    if low > high:
        return 0
    if limits.fill > 0:  # That share of the band must lie above the levels that serve nobody.
        reach = 2 * (level_costing(ladder, cost / limits.fill) - ladder.first) / limits.fill
        return min(int(min(reach, FAR)) + 1, limits.width_high)
    # Past this width, one end holds a whole step of levels that cost more than the mean.
    reach = max(high, limits.point_low) - min(max(low, limits.point_low), limits.point_high) + 2 * limits.width_step
    return min(max(reach, limits.width_low), limits.width_high)


@kernel
def best_batch(ladder: Ladder, limits: Limits, ceiling: float, budget: float) -> Found:
    """The cheapest band within `limits` that costs less than `ceiling`."""
    sums, jump = summed(ladder), ladder.jump
    best, work = Found(0, 0, ceiling, True), 0.0
    width, last, checked = limits.width_low, limits.width_high, limits.width_low
    # E min(jump, width) is the mean of the jumps below the width, plus the width times the chance of the rest.
    index, mean_below, chance_above = 0, 0.0, 1.0
    while width <= last:
        while index < len(jump.chances) and jump.start + index < width:
            mean_below += (jump.start + index) * jump.chances[index]
            chance_above -= jump.chances[index]
            index += 1
        point, mean = best_point(sums, limits, width)
        cost = mean + ladder.charge * (mean_below / width + (chance_above if index < len(jump.chances) else 0.0))
        if cost < best.cost:
            best = Found(point, width, cost, True)
        work += STEP_WORK * (16 if sums.left >= sums.right else sums.right - sums.left + width)
        if work > budget:
            return Found(0, width, best.cost, False)
        if width >= checked:
            last, checked = min(last, widest(ladder, limits, best.cost)), width + 1 + width // 4
        width += limits.width_step
    return best
