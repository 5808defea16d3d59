"""Runs any solver other than HiGHS and SCIP, through Pyomo's `SolverFactory`."""

import logging
import math
import threading
import time

import pyomo.environ as pyo
from pyomo.common.tempfiles import TempfileManager

from ..core.answer import SolverFailure
from .outcome import Outcome, Unbounded

# Each solver's names for the relative gap and for the time limit.
OPTION_NAMES = {
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "cbc": ("ratioGap", "sec"),
    "glpk": ("mipgap", "tmlim"),
    "ipopt": ("tol", "max_cpu_time"),
}
# Pyomo keeps one stack of temporary files for all threads.
_TEMPFILE_LOCK = threading.Lock()


def _option_names(solver_name: str) -> tuple[str, str] | None:
    """Look up a solver's option names, also under the name of an interface such as `gurobi_direct`."""
    return next((OPTION_NAMES[word] for word in solver_name.split("_") if word in OPTION_NAMES), None)


def notes_on(name: str) -> tuple[str, ...]:
    if _option_names(name):
        return ()
    return (f"The gap was not passed to {name}, as lotwise does not know the names of its options.",)


def run(name: str, program: pyo.ConcreteModel, seconds: float, gap: float) -> Outcome:
    thread = threading.get_ident()
    logger = logging.getLogger("pyomo.opt")

    def is_from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    # Pyomo logs a traceback to standard output if it does not know the name, so this thread's records are dropped.
    logger.addFilter(is_from_another_thread)
    try:
        with _TEMPFILE_LOCK, TempfileManager.push():
            return _run(program, name, math.ceil(seconds), gap)
    finally:
        logger.removeFilter(is_from_another_thread)


def _run(program: pyo.ConcreteModel, name: str, seconds: int, gap: float) -> Outcome:
    solver = pyo.SolverFactory(name)
    if not solver.available(exception_flag=False):
        raise SolverFailure(f"Pyomo cannot find the solver {name}")

    arguments = {}
    if option_names := _option_names(name):
        gap_option, time_option = option_names
        # Ipopt has a tolerance in place of a gap, and it must be above zero.
        tolerance = min(max(gap, 1e-10), 1e-8) if "ipopt" in name else gap
        solver.options.update({gap_option: tolerance, time_option: seconds})
    else:
        arguments["timelimit"] = seconds
    if "cbc" in name:
        solver.options["timeMode"] = "elapsed"  # By default its limit is in processor time.
        solver.options["probing"] = "off"  # With tiny probabilities as coefficients, probing cuts off the optimum.

    started = time.monotonic()
    results = solver.solve(program, load_solutions=False, **arguments)
    termination = results.solver.termination_condition
    if termination == pyo.TerminationCondition.userInterrupt:
        raise KeyboardInterrupt
    if termination == pyo.TerminationCondition.infeasible:
        return Outcome(found=False, bound=math.inf, finished=True)
    if termination in (pyo.TerminationCondition.unbounded, pyo.TerminationCondition.infeasibleOrUnbounded):
        raise Unbounded(f"the solver {name} found the program unbounded or infeasible")

    finished = pyo.check_optimal_termination(results)
    found = len(results.solution) > 0
    if found:
        # With any other status, Pyomo logs a warning when it loads a solution that the time limit cut short.
        results.solver.status = pyo.SolverStatus.ok
        program.solutions.load_from(results)

    bound = results.problem.lower_bound
    if "glpk" in name and found and not finished and time.monotonic() - started < seconds:
        # When GLPK stops at its gap, it calls the solution merely feasible and gives no bound.
        cost = pyo.value(next(program.component_data_objects(pyo.Objective)))
        return Outcome(found=True, bound=cost - gap * abs(cost), finished=True)
    return Outcome(found, bound if isinstance(bound, float) else -math.inf, finished)
