"""SCIP, which gets the program as plain data and solves it in a worker process.

There it can be stopped at any moment, and the warnings of its LP solver, which no setting stops, reach nobody.
"""

import math
import time
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr

from ...runtime import worker
from ...runtime.budget import OutOfTime, check_time
from ..core.answer import SolverFailure
from .outcome import Outcome, give_values
from .scip_process import Program, Tree, solve

# How long SCIP may pass its own limit before it is ended.
OVERRUN_SECONDS = 1.0
OPERATIONS = {
    expr.SumExpression: "sum",
    expr.ProductExpression: "product",
    expr.DivisionExpression: "quotient",
    expr.PowExpression: "power",
    expr.NegationExpression: "negative",
}


def run(program: Any, seconds: float, gap: float) -> Outcome:
    deadline = time.monotonic() + seconds
    variables = list(program.component_data_objects(pyo.Var))
    data = _as_data(program, variables)
    seconds = max(deadline - time.monotonic(), 1e-3)
    try:
        status, values, bound = worker.call(seconds + OVERRUN_SECONDS, solve, data, seconds, gap)
    except OutOfTime:
        return Outcome(False, -math.inf, False)
    if status == "infeasible":
        return Outcome(False, math.inf, True)
    if status in ("unbounded", "inforunbd"):
        raise SolverFailure("SCIP found the program unbounded or infeasible")
    for variable, value in zip(variables, values or (), strict=False):
        variable.set_value(value, skip_validation=True)
    give_values(program)
    return Outcome(values is not None, bound, status in ("optimal", "gaplimit"))


def _as_data(program: Any, variables: list[Any]) -> Program:
    trees: dict[int, Tree] = {id(variable): ("variable", place) for place, variable in enumerate(variables)}
    kept = []  # An id stands for its expression only while that lives.

    def tree(node: Any) -> Tree:
        if id(node) in trees:
            return trees[id(node)]
        if isinstance(node, int | float) or not node.is_potentially_variable():
            return float(pyo.value(node))
        if node.is_named_expression_type():
            return tree(node.expr)
        check_time()
        name = next((name for kind, name in OPERATIONS.items() if isinstance(node, kind)), None) or node.getname()
        kept.append(node)
        trees[id(node)] = (name, *map(tree, node.args))
        return trees[id(node)]

    (objective,) = program.component_data_objects(pyo.Objective, active=True)
    return Program(
        [(*([each.value] * 2 if each.fixed else each.bounds), each.is_integer()) for each in variables],
        [(row.lb, tree(row.body), row.ub) for row in program.component_data_objects(pyo.Constraint, active=True)],
        tree(objective.expr),
    )
