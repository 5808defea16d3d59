"""A Lagrangian heuristic for a portfolio: solve the relaxation, round it, and improve the result by local search.

The relaxation moves the limits that the items share into the cost, and lists *candidate* policies for each item. Its
solution gives most items one policy, but a weighted mixture to at most as many items as there are limits. The ways to
round those mixtures are tried, up to `MAX_ROUNDINGS`, and the cheapest feasible one is kept. Then one item's policy at
a time is exchanged for the candidate that saves most and keeps the limits, until there is none.

A *selection* is a list with the index of one candidate for each item. An item is *enumerated* if its candidates are all
its policies up to a cutoff. Otherwise they are only those that searches have found.
"""

import itertools
import math

import numpy as np

from ....errors import LotwiseError
from ....models.portfolio import Portfolio
from ....runtime.arrays import Array
from ....tolerances import SHARED_LIMIT
from ...core.answer import Answer, Options
from .relaxation import Relaxation
from .searched import SearchedCandidates

MAX_ROUNDINGS = 4096
MAX_EXCHANGES = 50
# Its steps may outlast the time limit, so `solve` interrupts them.
HAS_LONG_STEPS = True


def solve(problem: Portfolio, options: Options) -> Answer:
    relaxation = Relaxation(problem, options)
    selection = round_mixtures(relaxation)
    if selection is None:
        raise LotwiseError(
            "the relaxation found no policy within the limits; they may be too tight, or need the solver"
        )

    # The bound of an item that is not enumerated needs a proof of its own, which is left to the solver.
    bound = relaxation.lagrangian_bound().value if relaxation.is_enumerated else None
    policy = relaxation.policy(selection)
    return Answer(policy, "feasible", bound, details=relaxation.details(), work=(relaxation, selection))


def total_cost(relaxation: Relaxation, selection: list[int]) -> float:
    return math.fsum(item.cost[index] for item, index in zip(relaxation.items, selection, strict=True))


def is_feasible(relaxation: Relaxation, selection: list[int]) -> bool:
    usages = [item.usage[index] for item, index in zip(relaxation.items, selection, strict=True)]
    return bool(_within_limits(relaxation, np.sum(usages, axis=0)))


def _within_limits(relaxation: Relaxation, used: Array) -> Array:
    """Test each row of total usages, with half the tolerance of the model's own test."""
    tolerance = SHARED_LIMIT / 2 * abs(used)
    return ((used <= relaxation.high + tolerance) & (used >= relaxation.low - tolerance)).all(axis=-1)


def round_mixtures(relaxation: Relaxation) -> list[int] | None:
    """Return a feasible selection from the relaxation's mixtures, or None if none is found.

    An item takes one of the policies in its mixture or, if it is not enumerated, their weighted mean.
    """
    alternatives = []
    for item, mixture in zip(relaxation.items, relaxation.mixtures, strict=True):
        indices = list(mixture)
        if len(mixture) > 1 and isinstance(item, SearchedCandidates):
            mean = item.add_mean(mixture)
            if mean is not None:
                indices.insert(0, mean)
        alternatives.append(indices)

    selections = map(list, itertools.islice(itertools.product(*alternatives), MAX_ROUNDINGS))
    feasible = [selection for selection in selections if is_feasible(relaxation, selection)]
    if not feasible:
        return None
    cheapest = min(feasible, key=lambda selection: total_cost(relaxation, selection))
    return _improve_by_exchanges(relaxation, cheapest)


def _improve_by_exchanges(relaxation: Relaxation, selection: list[int]) -> list[int]:
    # All the items' candidates are stacked, so that every exchange is evaluated at once.
    items = relaxation.items
    offsets = np.cumsum([0, *(len(item.cost) for item in items)])
    item_of: Array = np.repeat(np.arange(len(items)), np.diff(offsets))
    cost = np.concatenate([item.cost for item in items])
    usage = np.vstack([item.usage for item in items])

    selected: Array = offsets[:-1] + selection
    for _ in range(MAX_EXCHANGES):
        used_after_exchange = usage[selected].sum(axis=0) + usage - usage[selected][item_of]
        savings = np.where(_within_limits(relaxation, used_after_exchange), cost[selected][item_of] - cost, 0)
        if savings.max() <= 0:
            break
        best = savings.argmax()
        selected[item_of[best]] = best
    return (selected - offsets[:-1]).tolist()
