"""Every solver behind one call."""

import math
from importlib import import_module
from typing import Any

from ...runtime.budget import OutOfTime
from ..core.answer import Options, SolverFailure
from . import external
from .outcome import Outcome

# Each has a module of its name here. With its title and its package.
BUNDLED = {"scip": ("SCIP", "pyscipopt"), "highs": ("HiGHS", "highspy")}
# Solvers' tolerances are absolute, so an objective is scaled to about this size.
OBJECTIVE_SIZE = 100
# Others may stop at a local optimum of a nonconvex program, so their bound proves nothing there.
GLOBAL = {"scip", "scip_direct", "baron", "couenne", "maingo"}


def run(program: Any, options: Options, *, linear: bool, seconds: float = math.inf, warm: bool = False) -> Outcome:
    """`warm` says that the whole variables hold a solution, which HiGHS can start from."""
    name = (options.solver or ("highs" if linear else "scip")).lower()
    seconds = min(seconds, options.remaining())
    if seconds <= 0:
        return Outcome(False, -math.inf, False)
    try:
        if name in BUNDLED:
            outcome = _installed(name)(program, seconds, options.gap / 4, warm)
        else:
            outcome = external.run(program, name, seconds, options.gap / 4)
    except (SolverFailure, OutOfTime):
        raise
    except Exception as error:  # Each solver's interface raises its own kinds.
        reason = " ".join(str(error).split())[:200]
        raise SolverFailure(f"the solver {name} failed ({type(error).__name__}: {reason})") from error
    return outcome if linear or name in GLOBAL else outcome._replace(bound=-math.inf)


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
