"""What a solver made of a program."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo


class Outcome(NamedTuple):
    """`found` means that the variables hold a solution. `bound` is infinite if there is none at all."""

    found: bool
    bound: float
    finished: bool


def ends_of(variable: Any) -> tuple[float, float]:
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def as_bounds(low: float, high: float) -> tuple[float | None, float | None]:
    """Two ends as Pyomo takes them, with None for an open one."""
    return low if math.isfinite(low) else None, high if math.isfinite(high) else None


def give_values(program: Any) -> None:
    """A variable that is in no row gets no value from a solver."""
    for variable in program.component_data_objects(pyo.Var):
        if variable.value is None:
            low, high = ends_of(variable)
            variable.set_value(min(max(0, low), high), skip_validation=True)
