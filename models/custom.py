"""A user's own model: a formulation and a value for each of its parameters."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import ConfigDict, Field

from ..errors import InfeasibleError, InputError, suggestion
from ..symbolic.formulation import Expr, Formulation
from .algebraic import AlgebraicProblem
from .domain import Domain
from .fields import Number
from .problem import Evaluation, Policy


class Custom(AlgebraicProblem):
    """A problem in a model of your own.

    >>> import lotwise, sympy
    >>> quantity, demand = sympy.symbols("quantity demand", positive=True)
    >>> definition = lotwise.Formulation([quantity], {"ordering": 8 * demand / quantity, "holding": quantity})
    >>> problem = lotwise.Custom(definition=definition, parameters={"demand": 50})
    >>> round(lotwise.solve(problem).cost, 4)
    40.0
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    model: str = "custom"
    definition: Any
    parameters: dict[str, Number] = Field(default_factory=dict)

    @property
    def route(self) -> str:
        return "custom"

    def check_options(self) -> None:
        if not isinstance(self.definition, Formulation):
            raise InputError("definition: must be a lotwise.Formulation")
        needed = self.definition.parameters()
        for name in self.parameters:
            if name not in needed:
                raise InputError(f"parameters.{name}: is not in the formulation; {suggestion(name, needed)}")
        for name in needed:
            if name not in self.parameters:
                raise InputError(f"parameters.{name}: is required")

    def formulation(self) -> Formulation:
        return self.definition

    def parameter_values(self) -> Mapping[str, float]:
        return self.parameters

    def decisions(self) -> dict[str, Domain]:
        return {symbol.name: domain_of(symbol) for symbol in self.definition.decisions}

    def measure(self, policy: Policy) -> Evaluation:
        point = [policy[symbol.name] for symbol in self.definition.decisions]
        cases = [case for case in self.numeric_cases if case.cost(point) < math.inf and case.holds(point)]
        if not cases:
            raise InfeasibleError("the policy is infeasible: it breaks a constraint, or its cost is not defined")
        best = min(cases, key=lambda case: case.cost(point))
        return Evaluation(best.costs(point), {}, best.name or None)


def domain_of(symbol: Expr) -> Domain:
    """The domain that a symbol's assumptions state."""
    low = 0 if symbol.is_nonnegative else -math.inf
    high = 0 if symbol.is_nonpositive else math.inf
    return Domain(low, high, 1 if symbol.is_integer else 0, bool(symbol.is_positive)).within()
