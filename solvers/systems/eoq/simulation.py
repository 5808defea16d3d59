"""The systems with constant demand, walked through one cycle. Every cycle is the same."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....errors import InputError
from ....models.core.problem import Policy
from ....models.laws.pmf import Array
from ...bands.simulation import System
from ...core.methods import serves
from ...core.simulation_events import (
    AT_PLANT,
    BACKLOG,
    DEMANDED,
    IN_STOCK,
    ON_HAND,
    ORDERS,
    REVIEWS,
    TOTALS,
    TRANSFERS,
    WAITING,
)

MAX_TRANSFERS = 1_000_000

# A straight stretch of the stock path: its duration, and the level at each end.
Stretch = tuple[float, float, float]


def _walked(stretches: Sequence[Stretch], demand: float, counts: dict[int, float]) -> System:
    cycle, totals = sum(stretch[0] for stretch in stretches), np.zeros(len(TOTALS))
    corners, now = [], 0.0
    for duration, first, last in stretches:
        low, high = sorted((first, last))
        stocked = duration * min(max(high / (high - low), 0), 1) if duration else 0
        totals[ON_HAND] += stocked * (max(low, 0) + max(high, 0)) / 2
        totals[BACKLOG] += (duration - stocked) * (max(-low, 0) + max(-high, 0)) / 2
        totals[IN_STOCK] += stocked
        totals[WAITING] += demand * (duration - stocked)
        corners += [(now, first), (now + duration, last)]
        now += duration
    for index, count in (counts | {DEMANDED: demand * cycle, ORDERS: 1}).items():
        totals[index] = count

    def play(random: np.random.Generator, start: float, stop: float, path: Array) -> Array:
        for row in range(len(path)):
            repeat, corner = divmod(row, len(corners))
            path[row] = corners[corner][0] + repeat * cycle, corners[corner][1]
        return totals * (stop - start) / cycle

    return System(play, cycle)


@serves("simulate", "eoq")
def eoq(problem: Any, policy: Policy) -> System:
    quantity, lowest, demand = policy["quantity"], -policy["max_backlog"], problem.demand
    making = quantity / problem.production_rate if problem.production_rate else 0
    highest = lowest + quantity - demand * making
    stretches = [(making, lowest, highest), ((highest - lowest) / demand, highest, lowest)]
    return _walked(stretches, demand, {REVIEWS: quantity / demand / problem.period if problem.period else 0})


@serves("simulate", "batch-transfer")
def transfers(problem: Any, policy: Policy) -> System:
    size, count, lowest = policy["transfer_size"], policy["transfers"], -policy["max_backlog"]
    if count > MAX_TRANSFERS:
        raise InputError(f"transfers: {count:,} is past the simulator's limit of {MAX_TRANSFERS:,}")
    period, stretches, level = size / problem.production_rate, [], lowest + size
    for _ in range(count - 1):
        stretches.append((period, level, level - problem.demand * period))
        level = stretches[-1][2] + size
    stretches.append(((level - lowest) / problem.demand, level, lowest))
    return _walked(stretches, problem.demand, {TRANSFERS: count, AT_PLANT: count * size * period / 2})
