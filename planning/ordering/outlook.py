"""The demand that each row's order has to serve, whether it comes from customers or from a warehouse's stores."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, replaced
from ..core.catalogue import Catalogue
from ..forecasting.demand_fit import DemandFit
from ..forecasting.forecaster import Forecaster


class Outlook(NamedTuple):
    """Each row's demand in the periods ahead. The fields that `Forecaster` also has mean the same as there.

    Attributes:
        catalogue: The rows.
        mean: The mean demand by row and period. At a warehouse it is what the stores will ask for.
        essential: The part of `mean` that customers would miss. At a warehouse it omits the stores' safety stock.
        rate: The mean demand per period in the long run.
        delay: The mean time for which a store's request waits for stock at the warehouse, or zero.
        cover: The protection interval, which is the lead time plus the delay plus the review period.
        dispersion_ahead: The variance-to-mean ratio of the noise over the protection interval.
        near: The squared relative error of the forecast over the protection interval. It includes that of the
            interval's own length, if the lead time varies.
        is_warehouse: Whether the row supplies stores.
    """

    catalogue: Catalogue
    mean: Array
    essential: Array
    rate: Array
    delay: Array
    cover: Array
    dispersion_ahead: Array
    near: Array
    is_warehouse: Array

    @classmethod
    def of(cls, forecaster: Forecaster) -> "Outlook":
        """Return the outlook of rows that sell to customers, and wait for no warehouse."""
        row_count = len(forecaster.mean)
        return cls(
            catalogue=forecaster.catalogue,
            mean=forecaster.mean,
            essential=forecaster.mean,
            rate=forecaster.mean.mean(axis=1, dtype=float),
            delay=np.zeros(row_count),
            cover=forecaster.cover,
            dispersion_ahead=forecaster.dispersion_ahead,
            near=forecaster.near + forecaster.catalogue.lead_time_variance() / forecaster.cover**2,
            is_warehouse=np.zeros(row_count, dtype=bool),
        )

    @classmethod
    def without_demand(cls, catalogue: Catalogue, periods: int, review_period: int) -> "Outlook":
        """Return an outlook of so many `periods` in which no row has any demand."""
        mean = np.zeros((len(catalogue), periods))
        zeros = np.zeros(len(catalogue))
        cover = catalogue.lead_time + catalogue.review_periods(review_period)
        return cls(catalogue, mean, mean, zeros, zeros, cover, zeros, zeros, zeros.astype(bool))

    def with_rows(self, rows: Array, other: "Outlook") -> "Outlook":
        """Return the outlook with the demand of some `rows` replaced by that of `other`. The catalogue stays."""
        return Outlook(
            self.catalogue, *(replaced(old, rows, new) for old, new in zip(self[1:], other[1:], strict=True))
        )

    def only_for(self, mask: Array) -> "Outlook":
        """Return the outlook with no demand for the rows outside `mask`."""
        mean = self.mean * mask[:, None]
        return self._replace(mean=mean, essential=self.essential * mask[:, None], rate=self.rate * mask)

    def take(self, rows: Array) -> "Outlook":
        """Return the outlook of some sorted rows."""
        if len(rows) == len(self.mean):
            return self
        return Outlook(self.catalogue.take(rows), *(column[rows] for column in self[1:]))

    def variance(self, mean: Array) -> Array:
        """Return the variance of each row's demand over an interval in which its mean is `mean`."""
        return self.dispersion_ahead * mean + self.near * mean**2

    def fit_over_cover(self, rate: Array) -> DemandFit:
        """Return i.i.d. demand at `rate`, whose sum over the protection interval has the forecast's variance."""
        return DemandFit.from_moments(rate, self.dispersion_ahead * rate + self.cover * self.near * rate**2)
