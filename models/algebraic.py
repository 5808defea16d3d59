"""Problems whose cost is a closed formula of the decisions, which any MINLP solver can take."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from .domain import Domain
from .problem import Problem

if TYPE_CHECKING:
    from ..symbolic.numeric import NumericCase


class AlgebraicProblem(Problem):
    def parameter_values(self) -> Mapping[str, float]:
        """A number for each parameter of the formulation."""
        return {}

    def ranges(self, cost: float, case: str) -> dict[str, Domain]:
        """Domains that keep the best policy of a case, if that costs at most `cost`."""
        return dict(self.domains)

    @cached_property
    def numeric_cases(self) -> "list[NumericCase]":
        from ..symbolic.numeric import NumericCase

        formulation = self.formulation()
        return [NumericCase(case, formulation.decisions, self.parameter_values()) for case in formulation.all_cases()]
