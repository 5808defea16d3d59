"""HiGHS, run so that the caller keeps its streams and signals.

Pyomo's own interface redirects the process's output, and lets the solver catch Ctrl-C. Here Pyomo only translates.
"""

import math
import time
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ...runtime.budget import interruptibly
from ..core.answer import SolverFailure
from .outcome import Outcome, ends_of, give_values

# The default tolerances, near 1e-6, would use up the whole gap that counts as a proof.
# `small_matrix_value` must stay at its default: below that, HiGHS's branching can cut off the optimum.
OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_abs_gap": 0.0,
}
Status = highspy.HighsModelStatus


def run(program: Any, seconds: float, gap: float, warm: bool = False) -> Outcome:
    deadline = time.monotonic() + seconds
    form = LinearStandardFormCompiler().write(program, format=StandardFormFormat.MIXED_STANDARD_FORM)
    give_values(program)
    if not form.columns:
        return Outcome(True, float(form.c_offset[0]), True)
    wholes = np.flatnonzero([variable.is_integer() for variable in form.columns]).astype(np.int32)
    solver = highspy.Highs()
    limits = {"mip_rel_gap": gap, "time_limit": max(deadline - time.monotonic(), 1e-3)}
    for name, value in (OPTIONS | limits).items():
        solver.setOptionValue(name, value)
    solver.passModel(_matrix_form(form))
    if warm and len(wholes):
        solver.setSolution(len(wholes), wholes, np.array([form.columns[at].value for at in wholes], dtype=float))
    _solve(solver)

    status, info = solver.getModelStatus(), solver.getInfo()
    if status == Status.kInfeasible:
        return Outcome(False, math.inf, True)
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        raise SolverFailure("HiGHS found the program unbounded or infeasible")
    finished = status == Status.kOptimal
    found = finished or info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    if found:
        for variable, value in zip(form.columns, solver.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
    if len(wholes) and status in (Status.kOptimal, Status.kTimeLimit) and info.mip_node_count >= 0:
        return Outcome(found, info.mip_dual_bound, finished)
    return Outcome(found, info.objective_function_value if finished else -math.inf, finished)


def _matrix_form(form: Any) -> Any:
    model, matrix = highspy.HighsLp(), form.A.tocsc()
    model.num_row_, model.num_col_ = matrix.shape
    model.offset_, model.col_cost_ = float(form.c_offset[0]), form.c.toarray()[0]
    model.col_lower_, model.col_upper_ = np.array(list(map(ends_of, form.columns)), dtype=float).T.copy()
    sides, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
    model.row_lower_, model.row_upper_ = np.where(sides <= 0, rhs, -np.inf), np.where(sides >= 0, rhs, np.inf)
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if any(wholes := [variable.is_integer() for variable in form.columns]):
        model.integrality_ = [highspy.HighsVarType(int(whole)) for whole in wholes]
    return model


def _solve(solver: Any) -> None:
    """HiGHS keeps a scheduler for each thread, so in a fresh one it cannot clash with the caller's own use of it."""
    stopped = []
    solver.cbMipInterrupt += lambda event: event.interrupt(bool(stopped))

    def work() -> None:
        try:
            solver.run()
        finally:
            highspy.Highs.resetGlobalScheduler(False)

    def stop() -> None:
        stopped.append(True)
        solver.setOptionValue("time_limit", 0.0)

    interruptibly(work, stop)
