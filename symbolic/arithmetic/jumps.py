"""The one convention for a floor or a comparison whose argument lies at a jump, up to rounding error.

A load of 3 × 0.1 tonnes must fit a truck of 0.3 tonnes, as 3 × 100 kg fits 300 kg. So an argument counts as being at a
jump if it is within an *allowance* of it. The allowance is `AT_A_JUMP` times the argument's *size*, which is the sum of
the magnitudes of its terms, but at most `MAX_ALLOWANCE`.

Formulas and processes both follow this convention: in generated source, in interval arithmetic and in ball arithmetic.
"""

import numpy as np

from ...runtime.arrays import Array
from ...tolerances import AT_A_JUMP

# This keeps the allowance of a very large argument well below one unit.
MAX_ALLOWANCE = 1e-3


def allowance(size: Array | float) -> Array:
    return np.minimum(AT_A_JUMP * size, MAX_ALLOWANCE)


def floor_source(argument: str, size: str) -> str:
    """Return Python source for a floor, given the source of its argument and of that argument's size."""
    return f"numpy.floor({argument} + {_allowance_source(size)})"


def comparison_source(difference: str, size: str, is_strict: bool) -> str:
    """Return Python source for the condition that a difference is below zero, or unless `is_strict` at most zero."""
    comparison = "< -" if is_strict else "<= "
    return f"({difference} {comparison}{_allowance_source(size)})"


def zeroed_source(total: str, size: str) -> str:
    """Return Python source for a sum that is exactly zero if its terms cancel up to rounding error."""
    return f"(({total}) * (abs({total}) > {_allowance_source(size)}))"


def _allowance_source(size: str) -> str:
    return f"numpy.minimum({AT_A_JUMP!r} * ({size}), {MAX_ALLOWANCE!r})"
