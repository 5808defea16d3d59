"""HiGHS and SCIP, run so that the caller keeps its streams and signals.

Pyomo's own interfaces redirect the process's output, and let the solver catch Ctrl-C. Here Pyomo only
translates. The solver runs in another thread, while the caller waits where an interrupt can reach it.
"""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ..core.answer import SolverFailure
from .muting import muted_cerr
from .outcome import Outcome

# The default tolerances, near 1e-6, would use up the whole gap that counts as a proof.
# `small_matrix_value` must stay at its default: below that, HiGHS's branching can cut off the optimum.
HIGHS = {
    "output_flag": False,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_abs_gap": 0.0,
}
SCIP = {
    "numerics/feastol": 1e-8,
    "misc/catchctrlc": False,
    # Left alone, SCIP splits only on whole variables while any is fractional, and its bound stalls.
    "constraints/nonlinear/branching/mixfractional": 0,
    **{f"heuristics/{name}/freq": -1 for name in ("mpec", "multistart", "nlpdiving", "undercover")},
}
# SCIP's differentiation library serves at most 64 threads in a process's life, so they are kept and reused.
THREADS = 32


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process has its own."""
    return ThreadPoolExecutor(THREADS, "lotwise-solver")


def _interruptibly(work: Callable[[], Any], stop: Callable[[], Any]) -> None:
    running = _pool(os.getpid()).submit(work)
    try:
        while wait([running], 0.05).not_done:
            pass
    except BaseException:
        # A request to stop is lost if the solver has not yet begun.
        for _ in range(0 if running.cancel() else 10):
            stop()
            if wait([running], 0.03).done:
                break
        raise
    running.result()


def highs(program: Any, seconds: float, gap: float, warm: bool = False) -> Outcome:
    import highspy

    deadline = time.monotonic() + seconds
    form = LinearStandardFormCompiler().write(program, format=StandardFormFormat.MIXED_STANDARD_FORM)
    columns, offset, matrix = form.columns, float(form.c_offset[0]), form.A.tocsc()
    sides, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
    for variable in program.component_data_objects(pyo.Var):
        if variable.value is None:  # It may be in no row.
            variable.set_value(np.clip(0, *_ends(variable)), skip_validation=True)
    if not columns:
        return Outcome(True, offset, True)
    solver, model = highspy.Highs(), highspy.HighsLp()
    model.num_row_, model.num_col_, model.offset_ = *matrix.shape, offset
    model.col_cost_ = form.c.toarray()[0]
    model.col_lower_, model.col_upper_ = np.array([_ends(variable) for variable in columns], dtype=float).T.copy()
    model.row_lower_, model.row_upper_ = np.where(sides <= 0, rhs, -np.inf), np.where(sides >= 0, rhs, np.inf)
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if mixed := any(wholes := [variable.is_integer() for variable in columns]):
        model.integrality_ = [highspy.HighsVarType(int(whole)) for whole in wholes]
    limits = {"mip_rel_gap": gap, "time_limit": max(deadline - time.monotonic(), 1e-3)}
    for name, value in (HIGHS | limits).items():
        solver.setOptionValue(name, value)
    solver.passModel(model)
    if warm and mixed:
        places = np.flatnonzero(wholes).astype(np.int32)
        solver.setSolution(len(places), places, np.array([columns[place].value for place in places], dtype=float))
    stopped = []
    solver.cbMipInterrupt += lambda event: event.interrupt(bool(stopped))
    _interruptibly(solver.run, lambda: stopped.append(solver.setOptionValue("time_limit", 0.0)))
    statuses = highspy.HighsModelStatus
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == statuses.kInfeasible:
        return Outcome(False, math.inf, True)
    if status in (statuses.kUnbounded, statuses.kUnboundedOrInfeasible):
        raise SolverFailure("HiGHS found the program unbounded or infeasible")
    finished = status == statuses.kOptimal
    if found := finished or info.primal_solution_status == 2:
        for variable, value in zip(columns, solver.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
    if mixed and status in (statuses.kOptimal, statuses.kTimeLimit) and info.mip_node_count >= 0:
        return Outcome(found, info.mip_dual_bound, finished)
    return Outcome(found, info.objective_function_value if finished else -math.inf, finished)


def _ends(variable: Any) -> tuple[float, float]:
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def scip(program: Any, seconds: float, gap: float, warm: bool = False) -> Outcome:
    deadline, interface = time.monotonic() + seconds, SolverFactory("scip_direct")
    model, _, _ = interface._create_solver_model(program, interface.config({"timer": HierarchicalTimer()}))
    model.hideOutput()
    model.setParams(SCIP | {"limits/gap": gap, "limits/time": max(deadline - time.monotonic(), 1e-3)})
    with muted_cerr():
        _interruptibly(model.optimizeNogil, model.interruptSolve)
    status = model.getStatus()
    if status == "infeasible":
        return Outcome(False, math.inf, True)
    if status in ("unbounded", "inforunbd"):
        raise SolverFailure("SCIP found the program unbounded or infeasible")
    if found := model.getNSols() > 0:
        for variable, twin in interface._pyomo_var_to_solver_var_map.items():
            variable.set_value(model.getVal(twin), skip_validation=True)
    bound = model.getDualbound()
    return Outcome(found, bound if bound > -1e19 else -math.inf, status in ("optimal", "gaplimit"))
