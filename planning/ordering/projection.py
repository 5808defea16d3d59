"""Lost sales: the law of the stock on the day that an order arrives, and the order that suits it.

What is lost before that day needs no cover, so the stock is projected delivery by delivery, and never below zero.
"""

import math
from typing import NamedTuple

import numpy as np

from ...models.laws.pmf import Array
from ...runtime.compiled import kernel
from ...runtime.vectors import sum_of

# Stock is counted in steps large enough to need no more than this many.
CELLS = 160


class Need(NamedTuple):
    """`units` is the order that is wanted, which may be negative, and `left` the mean stock when it would arrive."""

    units: Array
    left: Array


@kernel
def _chances(mean: float, variance: float, size: int) -> Array:
    """The first chances of a negative binomial or, if demand is steadier than Poisson, of a rounded normal."""
    chances = np.zeros(size)
    if mean <= 0:
        chances[0] = 1
    elif variance < mean * (1 - 1e-9) and mean > 1:
        spread, below = math.sqrt(2 * max(variance - 1 / 12, 0.05)), 0.0
        for count in range(size):
            upto = math.erfc((mean - count - 0.5) / spread) / 2
            chances[count], below = upto - below, upto
    else:
        odds = max(1 - mean / variance, 1e-9)
        base = mean * (1 - odds)
        chances[0] = math.exp(base / odds * math.log1p(-odds))
        for count in range(1, size):
            chances[count] = chances[count - 1] * (odds * (count - 1) + base) / count
    return chances


@kernel
def _between(path: Array, start: float, stop: float) -> float:
    total = 0.0
    for period in range(int(start), min(math.ceil(stop), len(path))):
        total += path[period] * (min(stop, period + 1) - max(start, period))
    return total + max(stop - max(start, len(path)), 0) * sum_of(path) / len(path)


@kernel
def need(
    path: Array,
    noise: tuple[float, float],
    stock: float,
    times: Array,
    units: Array,
    window: tuple[float, float],
    chance: float,
) -> tuple[float, float]:
    """The order that lasts through `window` with this chance. Over a stretch with the mean demand m, the variance is
    the first of `noise` times m, plus the second times m²."""
    (lead, end), later, earlier = window, 0.0, 0.0
    for index in range(len(times)):
        later += units[index] * (lead <= times[index] < end)
        earlier += units[index] * (times[index] < lead)
    mean = _between(path, lead, end)
    variance = noise[0] * mean + noise[1] * mean**2
    before, reach = (
        _between(path, 0.0, lead),
        mean + (2 + math.log(1 / (1 - chance))) * (math.sqrt(variance) + noise[0] / 2),
    )
    # Stock beyond what could be sold changes nothing but what is left.
    spare = max(stock - before - 8 * math.sqrt(noise[0] * before + noise[1] * before**2) - 5 * noise[0], 0.0)
    unit = max(np.ceil(max(stock - spare + earlier, reach) / CELLS), 1.0)
    shelf, top, now, index, pending = np.zeros(2 * CELLS + 2 * len(times) + 4), 0, 0.0, 0, stock - spare
    shelf[0] = 1
    while True:
        while index < len(times) and times[index] <= now and times[index] < lead:
            pending, index = pending + units[index], index + 1
        steps = int(max(pending / unit + 0.5, 0.0))
        if steps:
            for level in range(top + steps, -1, -1):
                shelf[level] = shelf[level - steps] if level >= steps else 0.0
            top, pending = top + steps, pending - steps * unit
        if now >= lead:
            break
        until = min(times[index], lead) if index < len(times) else lead
        used = _between(path, now, until) / unit
        chances, kept = _chances(used, noise[0] * used / unit + noise[1] * used**2, top + 1), 0.0
        for level in range(1, top + 1):
            total = 0.0
            for sold in range(top - level + 1):
                total += shelf[level + sold] * chances[sold]
            shelf[level], kept = total, kept + total
        shelf[0], now = 1 - kept, until
    covered = np.cumsum(_chances(mean / unit, variance / unit**2, int(reach / unit) + 2))
    low, high, at_low, at_high, left = -top - 1, len(covered), 0.0, 1.0, 0.0
    while high - low > 1:
        middle, total = (low + high) // 2, 0.0
        for level in range(max(-middle, 0), top + 1):
            total += shelf[level] * (covered[level + middle] if level + middle < len(covered) else 1.0)
        low, at_low, high, at_high = (low, at_low, middle, total) if total >= chance else (middle, total, high, at_high)
    for level in range(top + 1):
        left += level * shelf[level]
    wanted = float(high) if unit == 1 else low + 0.5 + (chance - at_low) / (at_high - at_low)
    return wanted * unit - pending - spare - later, left * unit + pending + spare


@kernel
def needs(
    mean: Array, noise: Array, stock: Array, rows: Array, times: Array, units: Array, windows: Array, chances: Array
) -> Array:
    result, stop = np.zeros((2, len(stock))), 0
    for item in range(len(stock)):
        start = stop
        while stop < len(rows) and rows[stop] == item:
            stop += 1
        result[0, item], result[1, item] = need(
            mean[item],
            (noise[item, 0], noise[item, 1]),
            stock[item],
            times[start:stop],
            units[start:stop],
            (windows[item, 0], windows[item, 1]),
            chances[item],
        )
    return result


@kernel
def replayed_costs(
    paths: Array, noise: Array, demand: Array, known: Array, leads: Array, review: int, chances: Array
) -> Array:
    """Each item's stock left and sales lost, if each period orders by the forecast that `paths` has for it."""
    result = np.zeros((2, len(paths)))
    for item in range(len(paths)):
        lead = leads[item]
        coming, stock = np.full(lead + 1, 0.0), float(round(_between(paths[item, 0], 0.0, lead + 1.0)))
        times = np.arange(0.0, lead)
        for period in range(paths.shape[1]):
            coming[lead] = 0
            if period % review == 0:
                window = (float(lead), float(lead + review))
                wanted = need(
                    paths[item, period],
                    (noise[item, 0], noise[item, 1]),
                    stock,
                    times,
                    coming[:lead],
                    window,
                    chances[item],
                )[0]
                coming[lead] = max(round(wanted), 0)
            stock += coming[0] - demand[item, period]
            if period >= lead and known[item, period]:
                result[0, item] += max(stock, 0.0)
                result[1, item] += max(-stock, 0.0)
            stock = max(stock, 0.0)
            for ahead in range(lead):
                coming[ahead] = coming[ahead + 1]
    return result
