"""Find a first policy for each item that has no finite optimum alone, but that a limit bounds.

Such an item is *unbounded*: it may have no holding cost, say, and share a shelf. An end of a limit bounds the item if
the item has an optimum once its usage of that limit is penalised. That optimum is its first policy. An end does not
count while another unbounded item has a weight of the opposite sign there, since the two could make room for each other
for
ever.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from ....errors import InputError, LotwiseError, NoFiniteOptimum
from ....models.bands.problem import BandProblem
from ....models.core.problem import Policy
from ....models.portfolio import Portfolio
from ....runtime.arrays import Array
from ...bands.affordable import is_listable
from ...core.answer import Options, evaluate_cost
from ...core.methods import specialised_method
from .candidates import Candidates, Penalties, UnboundedBandCandidates
from .penalised import penalised_item, with_raised_costs, with_stock_charged

# The penalties that are tried, per unit of a measure. One may be too small to outweigh a gain, or so large that not
# stocking is best. Any that works will do, as the column generation finds the scale.
TRIAL_PENALTIES = (1.0, 1e4, 1e-4, 1e8)


def first_policies(problem: Portfolio, unbounded: Mapping[str, NoFiniteOptimum], options: Options) -> dict[str, Policy]:
    """Return a policy for each item in `unbounded`, which gives its error when it is solved alone."""
    policies: dict[str, Policy] = {}
    while waiting := [name for name in unbounded if name not in policies]:
        for name in waiting:
            if policy := _first_policy(problem, name, waiting, options):
                policies[name] = policy
        if policies.keys().isdisjoint(waiting):
            name = waiting[0]
            raise InputError(
                f"items.{name}: no optimum was found, and none is ruled out: no limit was found to bound this item, "
                f"and alone {unbounded[name]}"
            )
    return policies


def enumerated(item: Candidates, multipliers: Array, options: Options) -> Candidates:
    """List an unbounded item's policies if that is possible at these multipliers, or else return its candidates."""
    charged = with_stock_charged(item.item, item.penalties(multipliers)) if is_listable(item.item) else None
    if isinstance(charged, BandProblem):
        with suppress(LotwiseError):  # There may be too many policies to list.
            solution = options.solve(charged, time_limit=max(options.remaining(), 1) / 4)
            if solution.policy and solution.cost > 0:
                return UnboundedBandCandidates(item.portfolio, item.name, charged, solution.cost)
    return item


def _first_policy(problem: Portfolio, name: str, waiting: list[str], options: Options) -> Policy | None:
    item = problem.items[name]
    for penalties in _trial_penalties(problem, name, waiting):
        with suppress(LotwiseError):
            if isinstance(item, BandProblem):  # With an added cost term, it would lose its specialised search.
                penalised = with_stock_charged(item, penalties) or with_raised_costs(item, penalties)
            else:
                penalised = penalised_item(item, penalties)
            if penalised is None:
                continue
            # The policy is only a start, so it needs no proof.
            method = "auto" if specialised_method(penalised, "search") else "heuristic"
            solution = options.solve(penalised, method, time_limit=max(options.remaining(), 1) / 4)
            if solution.policy and evaluate_cost(item, item.checked(solution.policy)) < math.inf:
                return item.checked(solution.policy)
    return None


def _trial_penalties(problem: Portfolio, name: str, waiting: list[str]) -> Iterator[Penalties]:
    """Yield penalties that push an item away from each end of a limit that could bound it."""
    for size in TRIAL_PENALTIES:
        for limit in problem.limits.values():
            weight = limit.weights.get(name, 1.0)
            if not weight or any(limit.weights.get(other, 1.0) * weight < 0 for other in waiting):
                continue
            for end, sign in ((limit.high, 1), (limit.low, -1)):
                if math.isfinite(end):
                    yield dict.fromkeys(limit.of, math.copysign(size, sign * weight))
