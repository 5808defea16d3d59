"""Runs SCIP in a worker process, to which the program is sent as plain data.

A separate process can be stopped at any moment. It also hides the warnings of SCIP's LP solver, which no setting can
switch off. The worker's side is `scip_process.py`.
"""

import math
import time
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr

from ...runtime import worker
from ...runtime.budget import OutOfTime, check_time
from .outcome import Outcome, Unbounded, give_values
from .scip_process import MIN_SECONDS, Program, Tree, solve

# How long SCIP may overrun its own time limit before its process is ended.
OVERRUN_SECONDS = 1.0
OPERATION_NAMES = {
    expr.SumExpression: "sum",
    expr.ProductExpression: "product",
    expr.DivisionExpression: "quotient",
    expr.PowExpression: "power",
    expr.NegationExpression: "negative",
}


def run(program: pyo.ConcreteModel, seconds: float, gap: float) -> Outcome:
    deadline = time.monotonic() + seconds
    variables = list(program.component_data_objects(pyo.Var))
    data = _serialise(program, variables)
    seconds = max(deadline - time.monotonic(), MIN_SECONDS)
    try:
        status, values, bound = worker.call(seconds + OVERRUN_SECONDS, solve, data, seconds, gap)
    except OutOfTime:
        return Outcome(found=False, bound=-math.inf, finished=False)

    if status == "infeasible":
        return Outcome(found=False, bound=math.inf, finished=True)
    if status in ("unbounded", "inforunbd"):
        raise Unbounded("SCIP found the program unbounded or infeasible")
    if values is not None:
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
    give_values(program)
    return Outcome(found=values is not None, bound=bound, finished=status in ("optimal", "gaplimit"))


def _serialise(program: pyo.ConcreteModel, variables: list[pyo.Var]) -> Program:
    """Convert the program to nested tuples. A subexpression that is shared in Pyomo stays shared."""
    trees: dict[int, Tree] = {id(variable): ("variable", index) for index, variable in enumerate(variables)}
    kept_alive = []  # Python may reuse the id of an expression that has been freed.

    def to_tree(node: Any) -> Tree:
        if id(node) in trees:
            return trees[id(node)]
        if isinstance(node, int | float) or not node.is_potentially_variable():
            return float(pyo.value(node))
        if node.is_named_expression_type():
            return to_tree(node.expr)
        check_time()
        kept_alive.append(node)
        trees[id(node)] = (_operation_name(node), *map(to_tree, node.args))
        return trees[id(node)]

    columns = []
    for variable in variables:
        low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
        columns.append((low, high, variable.is_integer()))
    rows = [(row.lb, to_tree(row.body), row.ub) for row in program.component_data_objects(pyo.Constraint, active=True)]
    (objective,) = program.component_data_objects(pyo.Objective, active=True)
    return Program(columns, rows, to_tree(objective.expr))


def _operation_name(node: expr.ExpressionBase) -> str:
    for kind, name in OPERATION_NAMES.items():
        if isinstance(node, kind):
            return name
    return node.getname()  # It is a function, such as exp.
