"""What a built-in model's specialised code assumes of its definition.

A definition states its terms and constraints in named performance measures, such as the mean stock on hand. Kernels
compute the measures, and the searches exploit the shape of the terms and constraints. `conformance.py` compares these
declarations with the definition when code is generated. If they differ, the general methods take over.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...tolerances import FEASIBILITY


class Constraint(NamedTuple):
    """A constraint that the definition has for each problem to which it `applies`.

    `formula` is only compared with the definition, and never evaluated. It leaves out indices; with `summed`, its left
    side is added up over the items. `message` reports a violation, and may name any value in braces.

    The left side may exceed the right by `tolerance` times the value named `scale`, or else times the larger side.
    The cost has no meaning where a constraint that is `essential` is violated.
    """

    formula: str
    message: str
    applies: Callable[[Any], Any] = lambda problem: True
    tolerance: float = FEASIBILITY
    scale: str | None = None
    essential: bool = False
    summed: bool = False

    def violation(self, sides: Mapping[str, Any], values: Mapping[str, Any]) -> str | None:
        """The message, if the constraint does not hold. `sides` are what its generated code makes of `values`."""
        left = sides["left"].sum(axis=0) if self.summed else sides["left"]
        right = sides["right"]
        if isinstance(holds := left <= right, bool) and holds:  # The usual case needs no arrays.
            return None
        size = values[self.scale] if self.scale else np.maximum(abs(left), abs(right))
        violated = np.asarray(left - right > self.tolerance * size)
        if not violated.any():
            return None
        if not violated.ndim:
            return self.message.format(**values)
        # The last axis is the period or the stage, and the message is about the first one that is violated.
        place = np.nonzero(violated)[-1].min()
        return self.message.format(**{name: value[place] for name, value in values.items() if np.ndim(value) == 1})


class Assumptions(NamedTuple):
    """Each cost term is a sum of coefficients times `measures`, and a coefficient depends only on the `keys`.

    Only the coefficient of a `signed` measure may be negative. The definition has the `constraints`, in this order, and
    no others; and each of its `cases` has the conditions that are listed for it.

    A definition varies with a problem's options, so it is compared for each of the `samples`. Each of those is a change
    to the keys of the model's example. Between them they must turn on every term and constraint.
    """

    measures: Sequence[str]
    keys: Sequence[str]
    constraints: Mapping[str, Constraint] = {}
    cases: Mapping[str, Sequence[str]] = {}
    signed: Sequence[str] = ()
    samples: Sequence[Mapping[str, Any]] = ({},)
