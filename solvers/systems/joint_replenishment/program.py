"""Solve joint replenishment as a sequence of MILPs, one for each slice of the range of cycles T.

An order is placed every T, and an item joins every m-th order, where m is its *multiple*. Each MILP is translated from
the definition's reformulation `milp_reformulation`, in which a binary chooses each item's multiple. The convex function
1/T enters by outer approximation: tangents are added at each solution until the slice's lower bound is within the gap.
The slices run from the longest cycle down, until no shorter cycle can beat the incumbent. `search.py` gives the cost
formula and its breakpoints, the cycles at which an item's best multiple changes.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....models.core.problem import Policy
from ....models.joint_replenishment.definition import milp_reformulation
from ....models.joint_replenishment.model import JointReplenishment
from ....runtime.arrays import Array
from ....tolerances import CUTOFF_MARGIN
from ...backends import backend
from ...core.answer import Answer, Options, SolverFailure, cheapest, proves
from ...general.linear import reformulated

# A user's additions can move the optimum outside the choices that are listed here, so they get the general program.
from ...general.open_program import formulate as formulate
from .search import best_multiples, item_costs_lower_bound, with_best_cycle

# The most binaries that one slice may have.
MAX_CHOICES = 100_000
FIRST_TANGENTS = 30
# The ratio of a slice's longest cycle to its shortest. It is small, so that an item has few multiples to choose from.
SLICE_RATIO = 1.2
# With no shared cost and unbounded multiples, nothing bounds the cycle from below. The slices then stop at the longest
# cycle over this.
MAX_CYCLE_RATIO = 50


def solve(problem: JointReplenishment, options: Options, start: Answer | None) -> Answer:
    best, best_cost = cheapest(problem, [start.policy if start else None, with_best_cycle(problem, 1)])
    _, high = _cycle_range(problem, best_cost)
    lower_bound = math.inf  # Over the slices that have been solved.
    while True:
        shortest, longest = _cycle_range(problem, best_cost)
        bound_up_to_high = problem.cost_coefficients.order_rate / high + item_costs_lower_bound(problem)
        last_cycle = shortest if problem.has_bounded_multiples else max(shortest, longest / MAX_CYCLE_RATIO)
        if high < last_cycle or options.remaining() < options.time_limit / 20:
            return Answer(best, "optimal", min(lower_bound, best_cost, bound_up_to_high))

        low = max(high / SLICE_RATIO, shortest)
        policy, slice_bound = _solve_slice(problem, low, high, best_cost, options)
        best, best_cost = cheapest(problem, [best, policy])
        lower_bound = min(lower_bound, max(slice_bound, bound_up_to_high))
        if low <= shortest:
            return Answer(best, "optimal", min(lower_bound, best_cost))
        high = low


def _cycle_range(problem: JointReplenishment, upper_bound: float) -> tuple[float, float]:
    """Return the shortest and the longest cycle that the optimum can have, given an upper bound on its cost."""
    longest = with_best_cycle(problem, 1)["cycle"]
    ordering_budget = max(upper_bound - item_costs_lower_bound(problem), 1e-300)
    shortest = max(problem.cost_coefficients.order_rate / ordering_budget, problem.domains["cycle"].low)
    if problem.has_bounded_multiples:
        # Larger multiples only shorten the best cycle. An item with no order cost keeps its least multiple.
        joining, _ = problem.weights
        largest = np.where(joining > 0, problem.domains["multiples"].high, 1)
        shortest = max(shortest, with_best_cycle(problem, largest)["cycle"])
    return min(shortest, longest), longest


def _choices(problem: JointReplenishment, shortest: float, longest: float) -> dict[str, Any]:
    """Return the MILP's parameters: each multiple that is an item's best for some cycle in the slice.

    `low` and `high` are the ends of the range of cycles in which that multiple is best, as fractions of `longest`.
    """
    joining, holding = problem.weights

    def multiples_at(cycle: float) -> Array:
        return np.broadcast_to(problem.fix.get("multiples", best_multiples(problem, cycle)), len(holding))

    smallest = multiples_at(longest)
    largest = multiples_at(shortest)
    if (largest - smallest + 1).sum() > MAX_CHOICES:
        raise SolverFailure(f"the program would have more than {MAX_CHOICES:,} choices of multiples")

    # All items' choices are in one list, where those of item i run from first[i] to last[i].
    counts = (largest - smallest + 1).astype(int)
    last = np.cumsum(counts) - 1
    first = last - counts + 1
    item = np.repeat(np.arange(len(counts)), counts)
    multiple = smallest[item] + np.arange(len(item)) - first[item]

    # A choice is the best between two breakpoints, or between a breakpoint and an end of the slice.
    low = np.sqrt((joining / holding)[item] / (multiple * (multiple + 1)))
    high = np.roll(low, 1)
    low[last] = shortest
    high[first] = longest
    return {
        "first": first,
        "last": last,
        "low": low / longest,
        "high": high / longest,
        "multiple": multiple,
        "choice_count": len(item),
        "longest": longest,
    }


def _solve_slice(
    problem: JointReplenishment, shortest: float, longest: float, upper_bound: float, options: Options
) -> tuple[Policy | None, float]:
    """Return a slice's best policy, if the MILP has one within `upper_bound`, and a lower bound on the slice."""
    choices = _choices(problem, shortest, longest)
    tangents = np.geomspace(shortest, longest, FIRST_TANGENTS).tolist()
    best = None
    cycles_seen = []
    while True:
        model = reformulated(
            problem, milp_reformulation(), choices | {"tangent_at": tangents, "tangent_count": len(tangents)}
        )
        model.cycle.bounds = (shortest, longest)
        # `inverse` stands for longest/T.
        model.inverse.bounds = (1, longest / shortest)
        model.cutoff = pyo.Constraint(expr=model.cost.expr <= upper_bound * (1 + CUTOFF_MARGIN))
        outcome = backend.run(model, options, linear=True)
        if not outcome.found:
            break

        policy = with_best_cycle(problem, np.rint([variable.value for variable in model.multiples.values()]))
        best, best_cost = cheapest(problem, [best, policy])
        is_proved = proves(outcome.bound, min(best_cost, upper_bound), options.gap)
        if is_proved or not outcome.finished or model.cycle.value in cycles_seen:
            break

        # Add tangents at the MILP's cycle, and closely around the true best cycle for its multiples.
        cycles_seen.append(model.cycle.value)
        tangents.append(model.cycle.value)
        tangents += (policy["cycle"] * (1 + 1e-3 * np.arange(-3, 4))).tolist()
    return best, min(outcome.bound, upper_bound)
