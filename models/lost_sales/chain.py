"""The Markov chain over the stock on hand, just after a delivery, and the orders that are still open.

States with the same open orders lie side by side, by their stock, so that a period's demand moves along a row.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...runtime.compiled import kernel
from ..bands.level_costs import FAR
from ..laws.pmf import Array

# Sweeps have converged when one changes the chances by less than this. They shrink the error by a factor, so a chain
# that gets there within the most sweeps is then off by at most about a thousand times as much.
CONVERGED, MAX_SWEEPS = 1e-11, 20_000
# A chain of at most this many states can be solved outright, in under a second.
MAX_SOLVED = 3000


class Space(NamedTuple):
    """By row: its first state, its open units, the order due next, and the row that follows each new order.

    A row's stock goes up to `top` less its open units. If the space is `unbounded`, it goes up to `top` in every row,
    and a stock or an order of `top` stands for any larger one too. `by_position` has the states, highest first.
    """

    top: int
    unbounded: bool
    lead_time: int
    first: Array
    open_units: Array
    due: Array
    following: Array
    row_of: Array
    by_position: Array


class Family(NamedTuple):
    """The policies between two. Each order may follow any one of them."""

    point_low: int
    point_high: int
    top_low: int
    top_high: int
    cap_low: int
    cap_high: int


def size_of(top: int, cap: int, lead_time: int, unbounded: bool = False) -> float:
    """At least the number of states."""
    open_orders = max(lead_time - 1, 0)
    every = (top + 1) * (min(cap, top) + 1) ** open_orders
    return every if unbounded else min(every, math.comb(top + open_orders + 1, open_orders + 1))


@lru_cache(8)
def space_of(top: int, cap: int, lead_time: int, unbounded: bool = False) -> Space:
    base, count = min(cap, top) + 1, max(lead_time - 1, 0)
    codes, totals = np.zeros((2, 1), dtype=np.int64)
    for _ in range(count):
        rows, orders = np.nonzero((totals[:, None] + np.arange(base) <= top) | unbounded)
        codes, totals = codes[rows] * base + orders, totals[rows] + orders
    due, later = np.divmod(codes, base ** max(count - 1, 0))
    following = np.searchsorted(codes, (later[:, None] * base + np.arange(base)) * (count > 0))
    lengths = top + 1 - totals * (not unbounded)
    first, row_of = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(codes)), lengths)
    positions = np.arange(len(row_of)) + (totals - first)[row_of]
    by_position = np.argsort(-positions, kind="stable")
    return Space(top, unbounded, lead_time, first, totals, due, following, row_of, by_position)


@kernel
def _step(space: Space, row: Any, stock: Any, order: Any) -> tuple[Any, Any]:
    """The stock that meets demand, and the state that follows if all of it is sold."""
    if space.lead_time == 0:
        return stock + order, 0
    return stock, space.first[space.following[row, order]] + (order if space.lead_time == 1 else space.due[row])


@kernel
def shelf_chances(
    space: Space, demand: Array, tails: Array, point: int, cap: int, sweeps: int
) -> tuple[Array, float, bool]:
    """The long-run chance of each stock that meets demand and of an order, from an empty start, and if they converged.

    Chance is pushed on from the highest position down, so one sweep covers a whole order cycle. A tenth of it
    stays behind, which keeps a periodic chain from swinging.
    """
    waiting, seen = np.zeros(len(space.row_of)), np.zeros(len(space.row_of))
    waiting[0], shelf, orders = 1.0, np.zeros(space.top + 1), 0.0
    for _ in range(sweeps):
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
        if change < CONVERGED * seen.sum():
            return shelf / shelf.sum(), orders / shelf.sum(), True
    return shelf / shelf.sum(), orders / shelf.sum(), False


def solved_shelf_chances(space: Space, demand: Array, tails: Array, point: int, cap: int) -> tuple[Array, float]:
    """The same from the balance equations, for a small chain that mixes slowly."""
    from scipy.sparse.csgraph import breadth_first_order

    states, rows = np.arange(len(space.row_of)), space.row_of
    held = states - space.first[rows]
    position = held + space.open_units[rows]
    orders = np.minimum(space.top - position, cap) * (position <= point)
    if space.lead_time:
        stock, emptied = (
            held,
            space.first[space.following[rows, orders]] + (orders if space.lead_time == 1 else space.due[rows]),
        )
    else:
        stock, emptied = held + orders, 0 * held
    moves = np.zeros((len(states), len(states)))
    for sold, chance in enumerate(demand[: space.top]):
        moves[states[stock > sold], (emptied + stock - sold)[stock > sold]] += chance
    moves[states, emptied] += tails[np.minimum(stock, len(demand))]
    reached = np.sort(breadth_first_order(moves > 0, 0, return_predecessors=False))
    equations = moves[np.ix_(reached, reached)].T - np.eye(len(reached))
    equations[-1] = 1
    shares = np.maximum(np.linalg.solve(equations, np.eye(1, len(reached), len(reached) - 1)[0]), 0)
    return np.bincount(stock[reached], shares, space.top + 1), float(shares @ (orders[reached] > 0))


@kernel
def _orders(family: Family, position: Any, highest: Any) -> tuple[bool, int, int]:
    """Whether some policy orders nothing at a position between the two, and the least and most that one orders."""
    least = min(max(family.top_low - min(highest, family.point_high), 1), family.cap_low)
    most = min(family.top_high - position, family.cap_high) if position <= family.point_high else 0
    return highest > family.point_low, least, most


@kernel
def improved(
    space: Space, family: Family, demand: Array, tails: Array, costs: Array, order_cost: float, values: Array
) -> tuple[Array, float, float]:
    """One step of value iteration. The least and the greatest gain bound the best mean cost.

    Where a figure stands for larger ones too, the cheapest that could follow is taken. `costs` must rise past the top.
    """
    gains, floors, top = np.empty(len(values)), values.copy(), space.top
    for state in range(len(values) - 2 if space.unbounded else -1, -1, -1):
        if space.row_of[state] == space.row_of[state + 1]:
            floors[state] = min(floors[state], floors[state + 1])
    for state in range(len(values)):
        row, best = space.row_of[state], np.inf
        held, coming = state - space.first[row], space.open_units[row]
        unsure = space.unbounded and (held == top or min(coming, family.cap_high) >= top)
        idle, least, most = _orders(family, held + coming, FAR if unsure else held + coming)
        for order in range(min(most, top) + 1):
            if order < min(least, top) and not (idle and order == 0):
                continue
            stock, emptied = _step(space, row, held, order)
            stock, end = min(stock, top), space.first[space.row_of[emptied]] + top
            later = floors if stock == top else values
            total = costs[stock] + order_cost * (order > 0) + tails[min(stock, len(demand))] * later[emptied]
            for sold in range(min(stock, len(demand))):
                total += demand[sold] * later[min(emptied + stock - sold, end)]
            best = min(best, total)
        gains[state] = best - values[state]
    return values + 0.9 * (gains - gains[0]), gains.min(), gains.max()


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
