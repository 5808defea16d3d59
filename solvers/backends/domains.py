"""The domains of Pyomo variables that are neither an interval nor the integers in one, and so unknown to solvers."""

import math
from typing import NamedTuple

import pyomo.environ as pyo

from ...errors import InputError
from .outcome import variable_bounds


class Steps(NamedTuple):
    """The values `first` + n·`step`, for integers n, that lie within a variable's bounds."""

    first: float
    step: float


def special_domain(variable: pyo.Var) -> Steps | list[float] | None:
    """Return a variable's domain as equal steps or as a list of values, or None if solvers take it as it is."""
    domain = variable.domain
    refusal = f"{variable.name}: its domain must be an interval, a range in equal steps or a finite set of numbers"
    try:
        low, high, step = domain.get_interval()
        end = high if low is None else low
        if step == 0 or (step == 1 and (end or 0) % 1 == 0):
            return None
        if step and end is not None:
            return Steps(float(end), abs(step))
        if domain.isfinite():
            return [float(value) for value in domain]
    except (TypeError, ValueError):
        raise InputError(refusal) from None
    raise InputError(refusal)


def nearest_allowed(variable: pyo.Var, value: float, domain: Steps | list[float] | None) -> float:
    """Return the value in a variable's bounds and domain that is nearest to `value`, which a solver may miss a little.

    `domain` is the variable's `special_domain`.
    """
    low, high = variable_bounds(variable)
    value = min(max(value, low), high)
    if isinstance(domain, Steps):
        return domain.first + domain.step * round((value - domain.first) / domain.step)
    if domain:
        return min(domain, key=lambda allowed: abs(allowed - value))
    if not variable.is_integer():
        return value

    nearest = round(value)
    if nearest < low:
        return math.ceil(low)
    return math.floor(high) if nearest > high else nearest
