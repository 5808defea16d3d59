"""The bases of the built-in models, which answer from generated code without loading SymPy."""

from collections.abc import Mapping
from functools import cached_property
from types import ModuleType
from typing import Any, ClassVar

from pydantic import Field

from ...errors import InputError
from .discovery import PACKAGE
from .fields import Amount
from .problem import Problem


class BuiltInProblem(Problem):
    """Its cost terms are prices times figures. Kernels give the figures, and the definition gives the prices."""

    # The code that was generated from the definition.
    generated: ClassVar[ModuleType]
    # Lists that its methods cannot hold within bounds.
    unbounded: ClassVar[tuple[str, ...]] = ()

    @property
    def changed_form(self) -> str | None:
        if not type(self).formulation.__module__.startswith(f"{PACKAGE}."):
            return f"{type(self).__name__} states a definition of its own"
        return self.generated.CHANGED_FORM

    @property
    def earns(self) -> bool:
        return False

    def shape_of(self, name: str) -> tuple[int, ...]:
        return ()

    def check_options(self) -> None:
        for name in self.unbounded:
            if name in self.bounds:
                raise InputError(f"bounds.{name}: {self.model} cannot bound it")
            if name in self.fix and self.decisions().keys() - self.fix.keys():
                raise InputError(f"fix.{name}: {self.model} can fix its whole policy, but not a part")


class StockProblem(BuiltInProblem):
    """The costs of ordering, holding and waiting."""

    order_cost: Amount = Field(default=0, description="cost per order or production set-up")
    holding_cost: Amount | None = Field(default=None, description="cost per unit on hand per unit time")
    unit_cost: Amount | None = Field(default=None, description="value of a unit; goes with holding_rate", examples=[5])
    holding_rate: Amount | None = Field(
        default=None,
        description="holding cost per unit of value per unit time, in place of holding_cost",
        examples=[0.2],
    )
    backorder_cost: Amount = Field(default=0, description="cost per unit short per unit time", examples=[5])

    def check_options(self) -> None:
        if self.holding_cost is not None and (self.unit_cost, self.holding_rate) != (None, None):
            raise InputError("holding_cost: give either it, or unit_cost with holding_rate, not both")
        if (self.unit_cost is None) != (self.holding_rate is None):
            raise InputError("unit_cost and holding_rate go together; give both, or holding_cost alone")

    @cached_property
    def values(self) -> dict[str, float]:
        """The numeric parameters, by the names of their symbols."""
        numbers = {name: value for name, value in vars(self).items() if type(value) in (int, float)}
        holding = self.holding_cost or (self.unit_cost or 0) * (self.holding_rate or 0)
        return numbers | {"holding_cost": holding} | self.derived_values()

    def derived_values(self) -> dict[str, float]:
        return {}

    def parameter_values(self) -> Mapping[str, Any]:
        return self.values


def with_review_period(fix: dict[str, Any], review_period: float | None) -> dict[str, Any]:
    """`[fix]`, with a review period that was given at the top level."""
    if review_period is None:
        return fix
    if fix.get("review_period", review_period) != review_period:
        raise InputError("review_period: has one value at the top level and another under [fix]; keep one")
    return {**fix, "review_period": review_period}
