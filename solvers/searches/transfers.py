"""Batch transfer under random demand: every (q, n) that a known cost leaves open, each with its best r."""

import math
from functools import cache
from typing import Any

import numpy as np

from ...budget import clock
from ...models.batch_transfer.model import BatchTransfer
from ...models.batch_transfer.stochastic import MAX_TRANSFERS
from ...models.core.floors import spread_floor
from ...models.generated import batch_transfer as generated
from ...models.levels.ladder import prices_of
from ..answer import Answer, Options
from ..heuristics.batch_transfer import iterate
from ..levels.descent import direct_search
from ..methods import serves

MAX_SIZES = 20_000


class Pairs:
    """The cost of each (q, n) at its best reorder point, and the best so far."""

    def __init__(self, problem: BatchTransfer, options: Options) -> None:
        self.problem, self.options = problem, options
        self.best: dict[str, Any] = {}
        self.least = math.inf
        self.cost = cache(self._cost)

    def _cost(self, size: float, count: int) -> float:
        if self.best and self.options.remaining() <= 0:
            return math.inf
        point, cost = self.problem.runs.best_point(size, count, self.problem.domains["reorder_point"])
        if cost < self.least:
            self.least, self.best = cost, {"transfer_size": size, "transfers": count, "reorder_point": point}
        return cost

    def fixed_costs(self, size: float) -> tuple[float, float]:
        """The costs of transfers and of the plant at this size, and the ordering cost if n is one."""
        prices = prices_of(generated, self.problem.values | {"transfer_size": size})
        return prices.standing, prices.order_rate * self.problem.values["demand"] / size

    def floors(self, size: float, counts: np.ndarray) -> np.ndarray:
        """While producing, the mean level spreads over the run's net rise; while idle, no level lasts long."""
        problem, load = self.problem, self.problem.values["load"]
        prices = prices_of(generated, problem.values | {"transfer_size": size})
        demand, rise = problem.values["demand"], (1 - load) * size
        idle_span = np.maximum(rise * counts * problem.runs.demand.lumps()[0] / demand - 1, 1e-9)
        producing = spread_floor(np.maximum(rise * (counts - 1), 1e-9), prices.on_hand, prices.backlog, 0)
        idle = spread_floor(idle_span, prices.on_hand, prices.backlog, prices.shortage_rate * demand)
        standing, ordering = self.fixed_costs(size)
        return standing + ordering / counts + load * producing + (1 - load) * idle


def descend(pairs: Pairs) -> None:
    """From the steady-demand answer, a direct search on n with the best q for each."""
    sizes, counts = pairs.problem.domains["transfer_size"], pairs.problem.domains["transfers"]
    steady = iterate(pairs.problem, sizes)[-1]
    first_size, first_count = steady["transfer_size"], steady["transfers"]
    sizes = sizes.within(first_size / 50, first_size * 50)

    def at_best_size(count: float) -> float:
        start = pairs.best.get("transfer_size", first_size)
        return direct_search(lambda size: pairs.cost(size, int(count)), start, sizes, start / 8, 1e-3)[1]

    direct_search(
        cache(at_best_size), first_count, counts.within(high=min(50 * first_count, MAX_TRANSFERS)), first_count / 4
    )


@serves("search", "batch-transfer-random")
def solve(problem: BatchTransfer, options: Options) -> Answer:
    pairs, started = Pairs(problem, options), clock()
    descend(pairs)
    pace = (clock() - started) / pairs.cost.cache_info().currsize
    open_pairs = None if problem.runs.smooth else _open_pairs(pairs)
    if open_pairs is None or pace * len(open_pairs) > 2 * options.remaining():
        reason = "the sizes are real numbers" if problem.runs.smooth else "too many (q, n) are open to try in the time"
        return Answer(pairs.best, notes=(f"This is a local optimum and no proof: {reason}.",))
    for size, count, floor in open_pairs:
        if floor < pairs.least and pairs.cost(size, count) == math.inf:
            return Answer(pairs.best, notes=("The time limit left some (q, n) untried.",))
    return Answer(pairs.best, "optimal")


def _open_pairs(pairs: Pairs) -> list[tuple[int, int, float]] | None:
    """Each (q, n) whose floor is below the best cost, or None if the floors leave no end to them."""
    sizes, counts = pairs.problem.domains["transfer_size"], pairs.problem.domains["transfers"]
    numbers = np.arange(counts.low, min(counts.high, MAX_TRANSFERS) + 1)
    found: list[tuple[int, int, float]] = []
    for size in range(int(sizes.low), int(min(sizes.high, sizes.low + MAX_SIZES)) + 1):
        floors = pairs.floors(size, numbers)
        stock = floors - pairs.fixed_costs(size)[1] / numbers
        if (stock[-1] < pairs.least and numbers[-1] < counts.high) or len(found) > 1e6:
            return None
        # The standing costs are convex in the size, and the stock's floor only rises with it.
        standing = pairs.fixed_costs(size)[0]
        if stock[0] - (0 if pairs.fixed_costs(size + 1)[0] >= standing else standing) >= pairs.least:
            return found
        numbers_open = floors < pairs.least
        found += [
            (size, int(n), float(floor)) for n, floor in zip(numbers[numbers_open], floors[numbers_open], strict=True)
        ]
    return found if sizes.high <= sizes.low + MAX_SIZES else None
