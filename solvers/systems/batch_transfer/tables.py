"""The paper's tables for constant demand: the best policy in each case, and the loss from the EBQ rule."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ....models.batch_transfer.model import BatchTransfer
from ....runtime.budget import clock
from ....runtime.cores import mapped
from ....runtime.tables import Table
from ...core.answer import Options, SolverFailure, price, proves
from ...core.solution import Solution
from ...core.variants import Solve
from ...general.program import solve_case
from ..eoq.heuristic import ebq_backlog, ebq_rule

# The numbers of transfers in the paper's Table 3.
EBQ_TRANSFERS = (*range(1, 11), 12, 14, 16, 18, 20, 25)


def suits(problem: BatchTransfer) -> bool:
    return not problem.random


def tables(problem: BatchTransfer, solutions: Sequence[Solution], options: Options, solve: Solve) -> dict[str, Table]:
    best = min(solution.cost for solution in solutions)
    tables = {"cases": _cases(problem, solutions, options)} if problem.may_wait else {}
    if problem.order_cost and problem.values["holding_cost"]:
        tables["ebq"] = _ebq_losses(problem, best)
    return tables


def _cases(problem: BatchTransfer, solutions: Sequence[Solution], options: Options) -> Table:
    """Each case's program runs in a process of its own, so they go side by side."""
    row_of = partial(_case_row, problem, solutions, replace(options, started=clock()))
    rows = list(mapped(row_of, problem.numeric_cases[::-1]))[::-1]  # The later cases take longest.
    return Table.of("The best policy in each case", rows)


def _case_row(problem: BatchTransfer, solutions: Sequence[Solution], options: Options, case: Any) -> dict[str, Any]:
    steps = (step for solution in solutions for step in solution.trace if "true_cost" in step)
    step = next((step for step in steps if step.get("case") == case.name), None)
    policy = {name: step[name] for name in problem.domains} if step else None
    cost = price(problem, policy)
    row = {"case": case.name, "status": "none found", "policy": policy, "cost": None}
    row |= {"status": "feasible", "cost": cost, "heuristic_cost": cost} if step else {}
    for best in solutions:
        if (best.status, best.case) == ("optimal", case.name):
            return row | {"status": "optimal", "policy": dict(best.policy), "cost": best.cost}
    try:
        result = solve_case(problem, case, options, cost, policy, options.time_limit / 4)
    except SolverFailure:
        return row
    if not result.policy:
        return row | ({"status": "infeasible"} if result.bound == math.inf else {})
    # Without a backorder cost the bounds hold for the best case only.
    proved = proves(result.bound, result.cost, options.gap) and not problem.unstocked()
    return row | {"status": "optimal" if proved else "feasible", "policy": result.policy, "cost": result.cost}


def _ebq_losses(problem: BatchTransfer, best: float) -> Table:
    values, prices = problem.values, problem.prices
    costs = prices.on_hand, prices.backlog, prices.shortage_rate, values["load"]
    quantity = ebq_rule(values["demand"], prices.order_rate, *costs)
    backlog = ebq_backlog(quantity, values["demand"], *costs)
    rows = []
    for count in EBQ_TRANSFERS:
        policy = {"transfers": count, "transfer_size": quantity / count, "max_backlog": backlog}
        if (cost := price(problem, policy)) < math.inf:
            rows.append(policy | {"cost": cost, "loss_percent": round(100 * (cost / best - 1), 2)})
    return Table.of(f"The loss from the EBQ rule, Q* = {quantity:.6g}", rows)
