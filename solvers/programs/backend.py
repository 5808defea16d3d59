"""Every solver behind one call."""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from ..answer import Options, SolverFailure


class Bundled(NamedTuple):
    title: str
    interface: str
    package: str
    settings: dict[str, Any]


# The default tolerances, near 1e-6, would use up the whole gap that counts as a proof.
BUNDLED = {
    "scip": Bundled(
        "SCIP",
        "scip_direct",
        "pyscipopt",
        {
            "numerics/feastol": 1e-8,
            "display/verblevel": 0,
            # Left alone, SCIP splits only on whole variables while any is fractional, and its bound stalls.
            "constraints/nonlinear/branching/mixfractional": 0,
            **{f"heuristics/{name}/freq": -1 for name in ("mpec", "multistart", "nlpdiving", "undercover")},
        },
    ),
    "highs": Bundled(
        "HiGHS",
        "highs",
        "highspy",
        {
            "mip_feasibility_tolerance": 1e-9,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "small_matrix_value": 1e-12,
            "output_flag": False,
        },
    ),
}
# Solvers' tolerances are absolute, so an objective is scaled to about this size.
OBJECTIVE_SIZE = 100
# Others may stop at a local optimum of a nonconvex program, so their bound proves nothing there.
GLOBAL = {"scip", "scip_direct", "baron", "couenne", "maingo"}


class Outcome(NamedTuple):
    """`found` means that the variables hold a solution. `bound` is infinite if there is none at all."""

    found: bool
    bound: float
    finished: bool


def run(program: Any, options: Options, *, linear: bool, seconds: float = math.inf) -> Outcome:
    name = (options.solver or ("highs" if linear else "scip")).lower()
    seconds = min(seconds, options.remaining())
    if seconds <= 0:
        return Outcome(False, -math.inf, False)
    try:
        with _quiet():
            outcome = (_run_bundled if name in BUNDLED else _run_other)(program, name, seconds, options.gap / 4)
    except SolverFailure:
        raise
    except Exception as error:  # Each solver's interface raises its own kinds.
        reason = " ".join(str(error).split())[:200]
        raise SolverFailure(f"the solver {name} failed ({type(error).__name__}: {reason})") from error
    return outcome if linear or name in GLOBAL else outcome._replace(bound=-math.inf)


def _run_bundled(program: Any, name: str, seconds: float, gap: float) -> Outcome:
    bundled = BUNDLED[name]
    try:
        import_module(bundled.package)
    except ImportError:
        raise SolverFailure(f"{bundled.title} is not installed (pip install {bundled.package})") from None
    results = SolverFactory(bundled.interface).solve(
        program,
        time_limit=seconds,
        rel_gap=gap,
        abs_gap=0,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=bundled.settings,
    )
    condition = results.termination_condition
    if condition == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    if condition == TerminationCondition.provenInfeasible:
        return Outcome(False, math.inf, True)
    if condition in (TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded):
        raise SolverFailure(f"{bundled.title} found the program unbounded or infeasible")
    found = results.incumbent_objective is not None
    if found:
        results.solution_loader.load_vars()
    bound = results.objective_bound
    finished = condition == TerminationCondition.convergenceCriteriaSatisfied
    return Outcome(found, -math.inf if bound is None or bound <= -1e19 else bound, finished)


def _run_other(program: Any, name: str, seconds: float, gap: float) -> Outcome:
    solver = pyo.SolverFactory(name)
    if not solver.available(exception_flag=False):
        raise SolverFailure(f"Pyomo cannot find the solver {name}")
    results = solver.solve(program, load_solutions=False, timelimit=math.ceil(seconds))
    condition = results.solver.termination_condition
    if condition == pyo.TerminationCondition.infeasible:
        return Outcome(False, math.inf, True)
    found = len(results.solution) > 0
    if found:
        program.solutions.load_from(results)
    bound = results.problem.lower_bound
    return Outcome(found, bound if isinstance(bound, float) else -math.inf, pyo.check_optimal_termination(results))


@contextmanager
def _quiet() -> Iterator[None]:
    """Drop what Pyomo and the solvers print, since standard output is for results alone.

    Pyomo would collect it through a pipe, which SCIP can fill while it holds the interpreter lock.
    """
    logger = logging.getLogger("pyomo")
    level, mode = logger.level, tee.OVERRIDE_CAPTURE_OUTPUT
    logger.setLevel(logging.CRITICAL)
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE
    try:
        with tee.redirect_fd(1, os.devnull, synchronize=False), tee.redirect_fd(2, os.devnull, synchronize=False):
            yield
    finally:
        logger.setLevel(level)
        tee.OVERRIDE_CAPTURE_OUTPUT = mode
