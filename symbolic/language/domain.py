"""The set of values that a decision variable may take. This module does not load SymPy."""

import math
from typing import TYPE_CHECKING, NamedTuple

from ...tolerances import ARITHMETIC, FEASIBILITY

if TYPE_CHECKING:
    import sympy

# The upper bound of a real variable that must be strictly negative.
_JUST_BELOW_ZERO = -1e-12
_FURTHER_ASSUMPTIONS = ("prime", "composite", "odd", "irrational", "noninteger", "imaginary", "infinite")


class Domain(NamedTuple):
    """The closed interval from `low` to `high` or, if `step` is not zero, the multiples of `step` in it.

    If `positive` is set, zero is excluded even when `low` is zero.
    """

    low: float = -math.inf
    high: float = math.inf
    step: float = 0
    positive: bool = False

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    @property
    def empty(self) -> bool:
        return self.low > self.high or (self.positive and self.high <= 0)

    def within(self, low: float = -math.inf, high: float = math.inf) -> "Domain":
        """Return the intersection with [low, high], with both bounds rounded inward to multiples of the step."""
        low = max(self.low, low)
        high = min(self.high, high)
        if self.step:
            # The tolerance keeps a bound that is a multiple up to rounding error from moving by a full step.
            if math.isfinite(low):
                least_multiple = 1 if self.positive else -math.inf
                low = self.step * max(math.ceil(low / self.step - FEASIBILITY), least_multiple)
            if math.isfinite(high):
                high = self.step * math.floor(high / self.step + FEASIBILITY)
        return Domain(low, high, self.step, self.positive)

    def nearest(self, value: float) -> float:
        """Clip `value` to the bounds, and round it to a multiple of the step."""
        value = min(max(value, self.low), self.high)
        return self.step * round(value / self.step) if self.step else float(value)

    def around(self, value: float) -> list[float]:
        """Return the allowed values just below and just above `value`, or one value if they coincide."""
        if not self.step:
            return [self.nearest(value)]
        steps = min(max(value, self.low), self.high) / self.step
        below = self.nearest(self.step * math.floor(steps))
        above = self.nearest(self.step * math.ceil(steps))
        return sorted({below, above})

    def allows(self, value: float) -> bool:
        """Return whether `value` is in the domain, up to the feasibility tolerance."""
        if self.empty or (self.positive and value <= 0):
            return False
        return math.isclose(self.nearest(value), value, rel_tol=FEASIBILITY, abs_tol=ARITHMETIC)

    @classmethod
    def of(cls, symbol: "sympy.Expr") -> "Domain":
        """Return the domain that the assumptions of a SymPy symbol or indexed variable imply."""
        low = 0 if symbol.is_nonnegative else -math.inf
        if symbol.is_negative:
            high = -1 if symbol.is_integer else _JUST_BELOW_ZERO
        elif symbol.is_nonpositive:
            high = 0
        else:
            high = math.inf
        step = 2 if symbol.is_even else int(bool(symbol.is_integer))
        return cls(low, high, step, bool(symbol.is_positive)).within()

    def __str__(self) -> str:
        """Describe the domain for an error message, as in "an integer, at least 1"."""
        if self.fixed:
            return f"{self.low:g}"
        kind = {0.0: "a number", 1.0: "an integer"}.get(self.step, f"a multiple of {self.step:g}")
        limits = []
        if math.isfinite(self.low):
            limits.append("above 0" if self.positive and self.low == 0 else f"at least {self.low:g}")
        if math.isfinite(self.high):
            limits.append(f"at most {self.high:g}")
        return ", ".join([kind, *limits])


def further_assumptions(symbol: "sympy.Expr") -> list[str]:
    """Return the assumptions of a SymPy symbol, such as `odd`, that `Domain.of` cannot express."""
    names = [name for name in _FURTHER_ASSUMPTIONS if getattr(symbol, f"is_{name}")]
    if symbol.is_nonzero and not (symbol.is_positive or symbol.is_negative):
        names.append("nonzero")
    return names


EMPTY = Domain(1, 0)
REAL = Domain()
INTEGER = Domain(step=1)
POSITIVE = Domain(0, positive=True)
NON_NEGATIVE = Domain(0)
COUNT = Domain(1, step=1, positive=True)
