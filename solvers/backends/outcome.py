"""The result of one solver run, and small helpers for the bounds and values of Pyomo variables."""

import math
from typing import NamedTuple

import pyomo.environ as pyo

from ..core.answer import SolverFailure


class Unbounded(SolverFailure):
    """The solver has found the program unbounded, or cannot tell that from infeasible."""


class Outcome(NamedTuple):
    """The result of one solver run.

    Attributes:
        found: Whether the program's variables hold a feasible solution.
        bound: A lower bound on the objective: infinity if the program is infeasible, minus infinity if none is known.
        finished: Whether the solver closed its gap or proved infeasibility, rather than stopping at a limit.
    """

    found: bool
    bound: float
    finished: bool


def variable_bounds(variable: pyo.Var) -> tuple[float, float]:
    """Return a variable's bounds, with an infinity where Pyomo has None."""
    low, high = variable.bounds
    return (-math.inf if low is None else low), (math.inf if high is None else high)


def as_bounds(low: float, high: float) -> tuple[float | None, float | None]:
    """Return two bounds as Pyomo takes them, with None for an infinite one."""
    return (low if math.isfinite(low) else None), (high if math.isfinite(high) else None)


def give_values(program: pyo.ConcreteModel) -> None:
    """Set each unset variable to its allowed value nearest zero. A solver skips a variable that is in no row."""
    for variable in program.component_data_objects(pyo.Var):
        if variable.value is None:
            low, high = variable_bounds(variable)
            variable.set_value(min(max(0, low), high), skip_validation=True)
