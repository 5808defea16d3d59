"""Every solver behind one call."""

import math
from functools import partial
from importlib import import_module
from typing import Any

from ...runtime.budget import OutOfTime, clock
from ..core.answer import Options, SolverFailure
from . import external
from .matrices import Matrices
from .outcome import Outcome, give_values

# Each has a module of its name here. With its title and its package.
BUNDLED = {"scip": ("SCIP", "pyscipopt"), "highs": ("HiGHS", "highspy")}
# Solvers' tolerances are absolute, so an objective is scaled to about this size.
OBJECTIVE_SIZE = 100
# The rest of the gap is left for the solver's tolerances.
SHARE_OF_GAP = 0.25
MOMENT = 1e-3
# Others may stop at a local optimum of a nonconvex program, so their bound proves nothing there.
GLOBAL = {"scip", "scip_direct", "baron", "couenne", "maingo"}


def run(program: Any, options: Options, *, linear: bool, seconds: float = math.inf, warm: bool = False) -> Outcome:
    """`warm` says that the whole variables hold a solution, which HiGHS can start from."""
    name = (options.solver or ("highs" if linear else "scip")).lower()
    seconds = min(seconds, options.remaining())
    if seconds <= 0:
        return Outcome(False, -math.inf, False)
    try:
        solver = _installed(name) if name in BUNDLED else partial(external.run, name)
        options.backends.append(name)
        if linear or name == "highs":
            outcome = _in_natural_units(program, name, solver, clock() + seconds, options.gap * SHARE_OF_GAP, warm)
        else:
            outcome = solver(program, seconds, options.gap * SHARE_OF_GAP)
    except (SolverFailure, OutOfTime):
        raise
    except Exception as error:  # Each solver's interface raises its own kinds.
        reason = " ".join(str(error).split())[:200]
        raise SolverFailure(f"the solver {name} failed ({type(error).__name__}: {reason})") from error
    return outcome if linear or name in GLOBAL else outcome._replace(bound=-math.inf)


def _in_natural_units(program: Any, name: str, solver: Any, deadline: float, gap: float, warm: bool) -> Outcome:
    form = Matrices.of(program).in_natural_units()
    give_values(program)
    if not form.variables:
        return Outcome(True, form.offset * form.cost_unit, True)
    if name == "highs":
        outcome = solver(form, max(deadline - clock(), MOMENT), gap, warm)
    else:
        scaled = form.as_program()
        outcome = solver(scaled, max(deadline - clock(), MOMENT), gap)
        if outcome.found:
            give_values(scaled)
            form.set_values([variable.value for variable in scaled.x.values()])
    return outcome._replace(bound=outcome.bound * form.cost_unit)


def notes_on(options: Options) -> tuple[str, ...]:
    name = (options.solver or "highs").lower()
    return () if name in BUNDLED else external.notes_on(name)


def _installed(name: str) -> Any:
    title, package = BUNDLED[name]
    try:
        import_module(package)
    except ImportError:
        raise SolverFailure(f"{title} is not installed (pip install {package})") from None
    return import_module(f".{name}", __package__).run
