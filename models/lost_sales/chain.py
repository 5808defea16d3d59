"""The Markov chain over the stock on hand, just after a delivery, and the orders that are still open.

States with the same open orders lie side by side, by their stock, so that a period's demand moves along a row.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...compiled import kernel
from ..laws.pmf import Array

MAX_SWEEPS = 20_000


class Space(NamedTuple):
    """By row: its first state, its open units, the order due next, and the row that follows each new order.

    A row's stock goes up to `top` less its open units. `by_position` lists the states from the highest position down.
    """

    top: int
    lead_time: int
    first: Array
    open_units: Array
    due: Array
    following: Array
    row_of: Array
    by_position: Array


def size_of(top: int, cap: int, lead_time: int) -> float:
    """At least the number of states."""
    open_orders = max(lead_time - 1, 0)
    return min((top + 1) * (min(cap, top) + 1) ** open_orders, math.comb(top + open_orders + 1, open_orders + 1))


@lru_cache(8)
def space_of(top: int, cap: int, lead_time: int) -> Space:
    base, count = min(cap, top) + 1, max(lead_time - 1, 0)
    codes, totals = np.zeros((2, 1), dtype=np.int64)
    for _ in range(count):
        rows, orders = np.nonzero(totals[:, None] + np.arange(base) <= top)
        codes, totals = codes[rows] * base + orders, totals[rows] + orders
    due, later = np.divmod(codes, base ** max(count - 1, 0))
    following = np.searchsorted(codes, (later[:, None] * base + np.arange(base)) * (count > 0))
    lengths = top + 1 - totals
    first, row_of = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(codes)), lengths)
    positions = np.arange(len(row_of)) + (totals - first)[row_of]
    return Space(top, lead_time, first, totals, due, following, row_of, np.argsort(-positions, kind="stable"))


@kernel
def _step(space: Space, row: Any, stock: Any, order: Any) -> tuple[Any, Any]:
    """The stock that meets demand, and the state that follows if all of it is sold."""
    if space.lead_time == 0:
        return stock + order, 0
    return stock, space.first[space.following[row, order]] + (order if space.lead_time == 1 else space.due[row])


@kernel
def shelf_chances(space: Space, demand: Array, tails: Array, point: int, cap: int) -> tuple[Array, float]:
    """The long-run chance of each stock that meets demand, and of an order, from an empty start.

    Chance is pushed on from the highest position down, so one sweep covers a whole order cycle. A tenth of it
    stays behind, which keeps a periodic chain from swinging.
    """
    waiting, seen = np.zeros(len(space.row_of)), np.zeros(len(space.row_of))
    waiting[0], shelf, orders = 1.0, np.zeros(space.top + 1), 0.0
    for _ in range(MAX_SWEEPS):
        shelf[:], orders, change = 0.0, 0.0, 0.0
        for state in space.by_position:
            mass, row = 0.9 * waiting[state], space.row_of[state]
            change, seen[state] = change + abs(mass - seen[state]), mass
            if mass < 1e-22:
                continue
            position = state - space.first[row] + space.open_units[row]
            order = min(space.top - position, cap) if position <= point else 0
            stock, emptied = _step(space, row, state - space.first[row], order)
            waiting[state] -= mass
            idle = stock > 0 and emptied + stock == state
            mass /= tails[1] if idle else 1.0
            shelf[stock], orders = shelf[stock] + mass, orders + mass * (order > 0)
            for sold in range(int(idle), min(stock, len(demand))):
                waiting[emptied + stock - sold] += mass * demand[sold]
            waiting[emptied] += mass * tails[min(stock, len(demand))]
        if change < 1e-11 * seen.sum():
            break
    return shelf / shelf.sum(), orders / shelf.sum()


@kernel
def improve(
    space: Space, demand: Array, tails: Array, costs: Array, order_cost: float, values: Array
) -> tuple[float, float]:
    """One step of value iteration, in place. The least and the greatest gain bound the best mean cost."""
    gains = np.empty(len(values))
    for state in range(len(values)):
        row, best = space.row_of[state], np.inf
        held = state - space.first[row]
        for order in range(space.top - held - space.open_units[row] + 1):
            stock, emptied = _step(space, row, held, order)
            total = costs[stock] + order_cost * (order > 0) + tails[min(stock, len(demand))] * values[emptied]
            for sold in range(min(stock, len(demand))):
                total += demand[sold] * values[emptied + stock - sold]
            best = min(best, total)
        gains[state] = best - values[state]
    for state in range(len(values)):
        values[state] += 0.9 * (gains[state] - gains[0])
    return gains.min(), gains.max()


@kernel
def sampled_shelf(demands: Array, lead_time: int, point: int, top: int, cap: int) -> tuple[Array, float]:
    """The same as `shelf_chances`, counted along one path of demands."""
    shelf, orders, open_orders = np.zeros(top + 1), 0.0, np.zeros(lead_time + 1, dtype=np.int64)
    stock = position = 0
    for period in range(len(demands)):
        order = min(top - position, cap) if position <= point else 0
        open_orders[period % (lead_time + 1)] = order
        stock += open_orders[(period + 1) % (lead_time + 1)]
        if period >= len(demands) // 100:
            shelf[stock], orders = shelf[stock] + 1, orders + (order > 0)
        sold = min(stock, demands[period])
        stock, position = stock - sold, position + order - sold
    return shelf / shelf.sum(), orders / shelf.sum()
