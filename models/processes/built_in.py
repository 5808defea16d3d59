"""What the built-in processes share: one period's demand, and bounds that they work out for themselves."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from ...errors import InputError
from ..laws.pmf import Pmf, check_size
from ..laws.single_period import OnePeriod, WholeDemand
from .problem import ProcessProblem


class BuiltInProcess(ProcessProblem):
    max_demand: ClassVar[int]

    if TYPE_CHECKING:  # Each model declares the field, with its own example.
        demand: WholeDemand

    def _check_fix_and_bounds(self) -> None:
        if self.fix or self.bounds:
            raise InputError(f"{self.model} decides by its state, so it takes no [fix] or [bounds]; use extend")

    @cached_property
    def pmf(self) -> Pmf:
        check_size(self.demand.mean + self.demand.variance**0.5, self.max_demand)
        return OnePeriod(self.demand).pmf
