"""Linear expressions and constraints built in bulk, which is many times quicker than by operators."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ...models.laws.pmf import Array

# Smaller chances are below the solver's tolerance, and only slow it down.
SMALLEST = 1e-12

Terms = tuple[Array | Sequence[float], Array | Sequence[Any]]


def linear(*parts: Terms) -> Any:
    """The sum of coefficients times variables over all the parts."""
    return LinearExpression(
        [
            MonomialTermExpression((coefficient, variable))
            for coefficients, variables in parts
            for coefficient, variable in zip(np.asarray(coefficients, dtype=float).tolist(), variables, strict=True)
            if abs(coefficient) > SMALLEST
        ]
    )


def total(variables: Iterable[Any]) -> Any:
    return LinearExpression(list(variables))


def choice_of(model: Any, count: int) -> Callable[[Array], Any]:
    """Binaries that choose one of `count` ordered options; the result gives any table's chosen entry.

    `model.wider[i]` is 1 if the choice is beyond option i, so a branch splits the range in two.
    """
    model.wider = pyo.Var(range(count - 1), domain=pyo.Binary)
    wider = list(model.wider.values())
    for before, after in pairwise(wider):
        model.rows.add(after <= before)
    return lambda values: float(values[0]) + linear((np.diff(values), wider))
