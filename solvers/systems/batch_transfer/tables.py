"""The extra tables that `compare` shows for some models, after the papers' own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ....errors import LotwiseError
from ....models.batch_ordering import BatchOrdering
from ....models.batch_transfer.model import BatchTransfer
from ....models.core.problem import Problem
from ....models.scheduled_review.model import ScheduledReview
from ....runtime.budget import clock
from ....runtime.tables import Table
from ...core.answer import Options, SolverFailure, price
from ...core.methods import serves
from ...solution import Solution
from ...solve import solve
from ..eoq.heuristic import ebq_backlog, ebq_rule

# The numbers of transfers in the paper's Table 3.
EBQ_TRANSFERS = (*range(1, 11), 12, 14, 16, 18, 20, 25)


@serves("tables", "batch-transfer")
def transfer_tables(problem: BatchTransfer, solutions: Sequence[Solution], options: Options) -> dict[str, Table]:
    best = min(solution.cost for solution in solutions)
    tables = {"cases": _cases(problem, solutions, options)} if problem.may_wait else {}
    if problem.order_cost and problem.values["holding_cost"]:
        tables["ebq"] = _ebq_losses(problem, best)
    return tables


@serves("tables", "batch-ordering")
def batch_tables(problem: BatchOrdering, solutions: Sequence[Solution], options: Options) -> dict[str, Table]:
    """The two simpler policies of the paper's Table 1."""
    fixed = {**problem.fixed}
    variants = {
        "(R, T)": {"fix": fixed | {"quantity": 1 if problem.whole else 0}, "review_period": None},
        "(r, nQ) with T = 1": {"fix": fixed | {"review_period": 1}, "review_period": None},
    }
    return {"policies": _variants("Simpler policies", problem, variants, solutions, options)}


@serves("tables", "scheduled-review")
def schedule_tables(problem: ScheduledReview, solutions: Sequence[Solution], options: Options) -> dict[str, Table]:
    fix = {name: value for name, value in problem.fix.items() if name != "review_intervals"}
    variants = {f"U{count}": {"intervals": count, "fix": fix} for count in (1, 2, 3)}
    return {"schedules": _variants("The paper's three schedules", problem, variants, solutions, options)}


def _variants(
    title: str, problem: Problem, variants: Mapping[str, Any], solutions: Sequence[Solution], options: Options
) -> Table:
    best, rows = min(solution.cost for solution in solutions), []
    for name, changes in variants.items():
        try:
            # The variants share the time, or their proofs would keep the main answer waiting.
            solution = solve(problem.replace(**changes), time_limit=options.time_limit / len(variants))
        except LotwiseError as error:
            rows.append({"variant": name, "status": str(error)})
            continue
        row = {"variant": name, "status": solution.status, "policy": solution.policy, "cost": solution.cost}
        rows.append(row | {"excess_percent": round(100 * (solution.cost / (best or 1) - 1), 2)})
    return Table.of(title, rows)


def _cases(problem: BatchTransfer, solutions: Sequence[Solution], options: Options) -> Table:
    from ...general.program import solve_case

    trace = [step for solution in solutions for step in solution.trace if "true_cost" in step and "case" in step]
    options, rows = replace(options, started=clock()), []
    for case in problem.numeric_cases:
        step = next((step for step in trace if step["case"] == case.name), None)
        policy = {name: step[name] for name in problem.domains} if step else None
        cost = price(problem, policy)
        row = {
            "case": case.name,
            "status": "feasible" if step else "none found",
            "policy": policy,
            "cost": None,
        }
        row |= {"cost": cost, "heuristic_cost": cost} if step else {}
        try:
            result = solve_case(problem, case, options, cost, policy, options.time_limit / 4)
        except SolverFailure:
            result = None
        if result and result.policy:
            # Without a backorder cost the bounds hold for the best case only.
            proved = result.cost - result.bound <= options.gap * result.cost and not problem.unstocked()
            row |= {
                "status": "optimal" if proved else "feasible",
                "policy": result.policy,
                "cost": result.cost,
            }
        elif result and result.bound == math.inf:
            row["status"] = "infeasible"
        rows.append(row)
    return Table.of("The best policy in each case", rows)


def _ebq_losses(problem: BatchTransfer, best: float) -> Table:
    values = problem.values
    costs = values["holding_cost"], problem.backorder_cost, problem.stockout_cost, values["load"]
    quantity = ebq_rule(values["demand"], problem.order_cost, *costs)
    backlog = ebq_backlog(quantity, values["demand"], *costs)
    rows = []
    for count in EBQ_TRANSFERS:
        policy = {"transfers": count, "transfer_size": quantity / count, "max_backlog": backlog}
        if (cost := price(problem, policy)) < math.inf:
            rows.append(policy | {"cost": cost, "loss_percent": round(100 * (cost / best - 1), 2)})
    return Table.of(f"The loss from the EBQ rule, Q* = {quantity:.6g}", rows)
