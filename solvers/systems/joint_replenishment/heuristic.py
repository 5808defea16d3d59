"""Silver's rule for joint replenishment, and two other rules to set beside it."""

from collections.abc import Sequence

import numpy as np

from ....models.joint_replenishment import JointReplenishment
from ....runtime.tables import Table
from ...core.answer import Answer, Options, beside_the_best, cheapest
from ...core.methods import serves
from ...solution import Solution
from .search import with_best_cycle


@serves("heuristic", "joint-replenishment")
def solve(problem: JointReplenishment, options: Options) -> Answer:
    """The item with the shortest time of its own joins every order, and the others' multiples are rounded."""
    joining, holding = problem.weights
    first = np.argmin(joining / holding)
    real = np.sqrt(joining / holding * holding[first] / (problem.order_cost + joining[first] or 1e-12))
    policy = with_best_cycle(problem, np.floor(np.minimum(real, 1e9) + 0.5))
    trace = [
        {"item": item.name, "real_multiple": unrounded, "multiple": multiple}
        for item, unrounded, multiple in zip(problem.items, real.tolist(), policy["multiples"], strict=True)
    ]
    return Answer(policy, trace=trace)


@serves("tables", "joint-replenishment")
def tables(problem: JointReplenishment, solutions: Sequence[Solution], options: Options) -> dict[str, Table]:
    joining, holding = problem.weights
    own, base = np.sqrt(joining / holding), solutions[0].policy["cycle"]
    # An item's best power of two changes where its own time is √2 times a power of two of the cycle.
    changes = np.log2(own[own > 0] / base / np.sqrt(2)) % 1
    cycles = base * 2 ** np.add.outer(np.append(np.unique(changes), 0) + 1e-9, np.arange(-3, 3)).ravel()
    doubled = [
        2 ** np.ceil(np.log2(np.maximum(own / cycle / np.sqrt(2), 1))) for cycle in cycles[:: len(cycles) // 3000 + 1]
    ]
    rules = {
        "each item ordered alone": float(2 * np.sqrt((problem.order_cost + joining) * holding).sum()),
        "the best powers of two": cheapest(problem, [with_best_cycle(problem, powers) for powers in doubled])[0]
        or np.inf,
    }
    return {"rules": beside_the_best(problem, solutions[0].cost, rules)}
