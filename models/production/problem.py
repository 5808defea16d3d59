"""The keys and decisions of the `production` model, and the queue that stands behind its stock."""

from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from ...errors import InputError
from ..domain import WHOLE, Domain
from ..laws.demand import PoissonDemand
from ..laws.durations import Duration, DurationField, law_of
from ..laws.pmf import Array, Pmf, check_size, inverted, trimmed, unit_circle
from ..levels.problem import BandProblem
from ..levels.stock import Stock, WholeStock
from . import generated

if TYPE_CHECKING:
    from ...symbolic.formulation import Formulation

# The queue's distribution is long enough when its mean is within this share of the exact one.
MEAN_TOLERANCE = 1e-7


class Production(BandProblem):
    """One machine that makes units one at a time: it starts at or below s and stops at S."""

    model: str = "production"
    demand: PoissonDemand = Field(description="a poisson or compound-poisson law")
    processing_time: DurationField = Field(description="time to make one unit: a number or a duration law")
    inspection_interval: DurationField | None = Field(
        default=None, description="time between looks at the stock while idle; omit for continuous review"
    )

    generated: ClassVar[ModuleType] = generated

    @cached_property
    def load(self) -> float:
        return self.demand.mean * law_of(self.processing_time).moments()["mean"]

    def check_options(self) -> None:
        super().check_options()
        if self.load >= 1:
            raise InputError(
                f"the load, demand times mean processing_time, is {self.load:.6g}; "
                "at 1 or more the machine never catches up"
            )
        if self.inspection_interval is not None and not law_of(self.inspection_interval).moments()["mean"]:
            raise InputError("inspection_interval: must be above 0; omit it for continuous review")

    def decisions(self) -> dict[str, Domain]:
        return {"reorder_point": WHOLE, "order_up_to": WHOLE}

    def formulation(self) -> "Formulation":
        from .definition import formulation

        return formulation(self)

    def lump_moments(self) -> dict[str, float]:
        """The arrival rate, E X and E X(X − 1)."""
        arrivals, lump = self.demand.lumps()
        pairs = (self.demand.variance - self.demand.mean) / arrivals
        return {"arrival_rate": arrivals, "lump_mean": lump.mean(), "lump_pairs": pairs}

    def build_stock(self, period: float | None) -> Stock:
        arrivals, lump = self.demand.lumps()
        exposure, step, interval = self._queue(), lump, 1 / arrivals
        if self.inspection_interval is not None:
            vacation = law_of(self.inspection_interval)
            exposure = exposure.plus(self._since_inspection(vacation))
            step, interval = self.demand.over(vacation), vacation.moments()["mean"]
        return WholeStock(exposure, exposure, exposure.plus(lump), step, interval / (1 - self.load), 1 / arrivals)

    def _queue(self) -> Pmf:
        """The M^X/G/1 queue. A tail too long for the circle wraps round and lowers the mean, which shows it."""
        service = law_of(self.processing_time)
        first, second = service.moments().values()
        mean = generated.queue(**self.lump_moments(), time_mean=first, time_square=second)["mean"]
        size, enough = 1 << int(16 * mean + 16).bit_length(), False
        while True:
            check_size(size)
            during, distance = service.transform(self.demand.exponent(size))[1:], unit_circle(size)[1:]
            generating = (1 - self.load) * distance * during / (during - 1 + distance)
            chances = np.fft.irfft(np.append(1, generating), size)
            if enough:  # One doubling beyond the test squares the error that it allows.
                return trimmed(0, chances)
            enough = abs(np.arange(size) @ chances - mean) <= MEAN_TOLERANCE * (1 + mean)
            size *= 2

    def _since_inspection(self, vacation: Duration) -> Pmf:
        """The demand since the last inspection, at a random moment of idleness."""
        mean, square = vacation.moments().values()

        def generating(size: int) -> Array:
            theta = self.demand.exponent(size)
            tiny = abs(theta) * square / mean < 1e-6
            ratio = (1 - vacation.transform(theta)) / np.where(tiny, 1, theta * mean)
            return np.where(tiny, 1 - theta * square / (2 * mean), ratio)

        return inverted(generating, *self.demand.reach(0, vacation.span()[1]))
