"""The distributions of random demand, and the pmf of demand over a fixed or random time.

Discrete demand has stationary, independent increments, so its probability generating function (pgf) over a time t is
exp(−t·θ(z)). If customers arrive at the rate λ and one customer's demand has the pgf G, then θ(z) = λ·(1 − G(z)).

Over a random duration V the pgf is E exp(−V·θ(z)), which is the Laplace–Stieltjes transform of V at θ(z). The pmf is
recovered from the pgf by an inverse fast Fourier transform, on a range that Bernstein's inequality gives.
"""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ..core.fields import Positive, Probability, Record
from .durations import Duration, distribution_of, kind_field, tag_of, uniform_transform
from .from_scipy import as_demand
from .pmf import MAX_LEVELS, NO_CAP, TAIL_EXPONENT, Pmf, check_size, counts, inverted, one_minus_z_at_roots

# The demand of a customer who always wants one unit.
ONE_UNIT = Pmf(1, np.ones(1))
# Probabilities copied from a table rarely add up to exactly 1. They are rescaled if they are within this of it.
SUM_TOLERANCE = 1e-3
# A transform is evaluated in chunks of this many points of the FFT, and the time limit is checked between them.
POINTS_PER_CHUNK = 1_000_000


class DiscreteDemand(Record):
    """The base class for demand in integer units."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean demand per unit time."""

    @property
    @abstractmethod
    def variance(self) -> float:
        """The variance of demand per unit time."""

    @abstractmethod
    def compound_form(self) -> tuple[float, Pmf]:
        """Return the number of customers per unit time, and the pmf of one customer's demand."""

    def tail_variance(self) -> float:
        """Return the variance per unit time to use in Bernstein's inequality."""
        return self.variance

    def tail_scale(self) -> float:
        """Return the scale parameter of the upper tail in Bernstein's inequality."""
        _, sizes = self.compound_form()
        return 2 / 3 * sizes.stop

    def exponent(self, size: int) -> Array:
        """Return θ(z) at the points of a real Fourier transform of length `size`.

        It is computed as λ·(1 − z)·Σ P(X > k)·z^k, for a customer's demand X, which avoids cancellation near z = 1.
        """
        arrival_rate, sizes = self.compound_form()
        survival = np.cumsum(sizes.head(sizes.stop)[::-1])[::-1][1:]
        wrapped = np.bincount(np.arange(len(survival)) % size, survival, size)
        return arrival_rate * one_minus_z_at_roots(size) * np.fft.rfft(wrapped)

    def support_range(self, shortest: float, longest: float) -> tuple[float, float]:
        """Return a range that holds all but a negligible tail of the demand over any time between the two given."""
        deviation = math.sqrt(2 * TAIL_EXPONENT * self.tail_variance())
        low = self.mean * shortest - deviation * math.sqrt(shortest)
        high = self.mean * longest + deviation * math.sqrt(longest) + TAIL_EXPONENT * self.tail_scale()
        return max(low, 0), high

    def at(self, time: float) -> Pmf:
        """Return the pmf of demand over a fixed time."""
        return inverted(lambda size: np.exp(-time * self.exponent(size)), *self.support_range(time, time))

    def over(self, duration: float | Duration, extra: float = 0.0, spread: float = 0.0) -> Pmf:
        """Return the pmf of demand over `duration` + `extra` + U, where U is uniform between 0 and `spread`."""
        if not spread and not isinstance(duration, Duration):
            return self.at(duration + extra) if duration + extra else Pmf(0, np.ones(1))
        distribution = distribution_of(duration)

        def transform(theta: Array) -> Array:
            over_added_time = uniform_transform(theta, extra, spread) if spread else np.exp(-extra * theta)
            return distribution.transform(theta) * over_added_time

        def pgf(size: int) -> Array:
            first, *others = np.array_split(self.exponent(size), size // POINTS_PER_CHUNK + 1)
            chunks = [transform(first)]
            for theta in others:
                check_time()
                chunks.append(transform(theta))
            return np.concatenate(chunks)

        shortest, longest = distribution.span()
        return inverted(pgf, *self.support_range(shortest + extra, longest + extra + spread))

    def sample(self, random: "np.random.Generator", horizon: float, step: float) -> tuple[Array, Array]:
        """Sample the times and sizes of the demands up to `horizon`. Only normal demand uses `step`."""
        arrival_rate, sizes = self.compound_form()
        # Given their number, Poisson arrivals are sorted uniform times, which scaled sums of exponentials also are.
        count = random.poisson(arrival_rate * horizon)
        unscaled = np.cumsum(random.standard_exponential(count + 1))
        times = unscaled[:-1] * (horizon / unscaled[-1])

        if len(sizes.probabilities) == 1:
            return times, np.full(len(times), float(sizes.start))
        offsets = random.choice(len(sizes.probabilities), len(times), p=sizes.probabilities)
        return times, sizes.start + offsets.astype(float)


class Counted(DiscreteDemand):
    """Poisson or negative binomial demand, whose pmf has a recurrence that is much faster than a Fourier inversion."""

    rate: Positive = Field(description="mean demand per unit time")

    @property
    def mean(self) -> float:
        return self.rate

    def tail_scale(self) -> float:
        return self.variance / self.rate

    def at(self, time: float) -> Pmf:
        low, high = self.support_range(time, time)
        check_size(high - low)
        return counts(self.rate * time, self.variance * time, NO_CAP)


class Poisson(Counted):
    """Customers arrive as a Poisson process, and each wants one unit."""

    kind: Literal["poisson"] = kind_field("poisson")

    @property
    def variance(self) -> float:
        return self.rate

    def compound_form(self) -> tuple[float, Pmf]:
        return self.rate, ONE_UNIT

    def exponent(self, size: int) -> Array:
        return self.rate * one_minus_z_at_roots(size)


class NegativeBinomial(Counted):
    """Customers arrive as a Poisson process, and their demands have a logarithmic series distribution."""

    kind: Literal["negative-binomial"] = kind_field("negative-binomial")
    sd: Positive = Field(description="standard deviation of demand over one unit of time; at least √rate")

    @model_validator(mode="after")
    def _check_dispersion(self) -> Self:
        if self.sd**2 < self.rate * (1 - 1e-9):
            raise ValueError(f"sd must be at least √rate = {math.sqrt(self.rate):.6g}; for less use poisson or normal")
        return self

    @property
    def variance(self) -> float:
        return max(self.sd**2, self.rate)

    def compound_form(self) -> tuple[float, Pmf]:
        overdispersion = self.variance / self.rate - 1
        if overdispersion < 1e-12:
            return self.rate, ONE_UNIT

        # P(X = k) is proportional to q^k/k, with q = 1 − mean/variance. It is truncated where q^k is negligible.
        largest = 1 + (TAIL_EXPONENT + math.log1p(overdispersion)) / math.log1p(1 / overdispersion)
        check_size(largest)
        sizes = np.arange(1, math.ceil(largest) + 1)
        weights = (overdispersion / (1 + overdispersion)) ** sizes / sizes
        arrival_rate = self.rate * math.log1p(overdispersion) / overdispersion
        return arrival_rate, Pmf(1, weights / weights.sum())


class Tabulated(DiscreteDemand):
    """Demand whose sizes the user lists."""

    @property
    def mean(self) -> float:
        arrival_rate, sizes = self.compound_form()
        return arrival_rate * sizes.mean()

    def mean_square(self, centre: float = 0) -> float:
        """Return E(X − centre)², for one customer's demand X."""
        _, sizes = self.compound_form()
        return float((np.arange(sizes.start, sizes.stop, dtype=float) - centre) ** 2 @ sizes.probabilities)


class CompoundPoisson(Tabulated):
    """Customers arrive as a Poisson process, and their demands have a given distribution."""

    kind: Literal["compound-poisson"] = kind_field("compound-poisson")
    arrival_rate: Positive = Field(description="customers per unit time")
    sizes: dict[Annotated[int, Field(ge=1, le=MAX_LEVELS // 100)], Probability] = Field(
        min_length=1, description="the probability of each number of units that one customer may want"
    )

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        _check_total("sizes", sum(self.sizes.values()))
        return self

    @property
    def variance(self) -> float:
        return self.arrival_rate * self.mean_square()

    def compound_form(self) -> tuple[float, Pmf]:
        weights = np.trim_zeros(np.bincount(list(self.sizes), list(self.sizes.values())), "b")
        smallest = int(np.flatnonzero(weights)[0])
        return self.arrival_rate, Pmf(smallest, weights[smallest:] / weights.sum())


class Empirical(Tabulated):
    """The demands in successive units of time are independent samples from a given distribution."""

    kind: Literal["empirical"] = kind_field("empirical")
    pmf: tuple[Probability, ...] | None = Field(
        default=None, description="the probabilities of a demand of 0, 1, 2, ... units in one unit of time"
    )
    history: tuple[Annotated[int, Field(ge=0, le=MAX_LEVELS // 2)], ...] | None = Field(
        default=None, description="past demands, one per unit of time, whose frequencies are used in place of pmf"
    )

    @model_validator(mode="after")
    def _check_data(self) -> Self:
        if (self.pmf is None) == (self.history is None):
            raise ValueError("needs either pmf or history")
        has_demand = any(self.pmf[1:]) if self.pmf else any(self.history or ())
        if not has_demand:
            raise ValueError("has no demand at all, so there is nothing to stock")
        if self.pmf:
            _check_total("pmf", sum(self.pmf))
        return self

    @property
    def variance(self) -> float:
        return self.mean_square(self.mean)

    def tail_variance(self) -> float:
        # The bound on the lower tail of a sum of non-negative terms needs their second moment.
        return self.mean_square()

    def compound_form(self) -> tuple[float, Pmf]:
        # Each unit of time counts as exactly one customer, whose demand may be zero.
        weights = np.array(self.pmf) if self.pmf else np.bincount(self.history or ())
        weights = np.trim_zeros(weights, "b")
        return 1.0, Pmf(0, weights / weights.sum())

    def exponent(self, size: int) -> Array:
        # Here θ(z) = −log G(z). At integer times every branch of the logarithm gives the same power of G.
        pgf = 1 - super().exponent(size)
        return -np.log(np.where(pgf == 0, 1e-300, pgf))

    def support_range(self, shortest: float, longest: float) -> tuple[float, float]:
        low, high = super().support_range(shortest, longest)
        _, sizes = self.compound_form()
        return low, min(high, longest * sizes.stop)

    def sample(self, random: "np.random.Generator", horizon: float, step: float) -> tuple[Array, Array]:
        """Sample one demand in the middle of each unit of time."""
        _, sizes = self.compound_form()
        times = np.arange(0.5, horizon)
        return times, random.choice(len(sizes.probabilities), len(times), p=sizes.probabilities).astype(float)


class RateAndSd(Record):
    """The base class for continuous demand that is given by its mean and standard deviation."""

    rate: Positive = Field(description="mean demand per unit time")
    sd: Positive = Field(description="standard deviation of demand over one unit of time")

    @property
    def mean(self) -> float:
        return self.rate

    @property
    def variance(self) -> float:
        return self.sd**2


class Normal(RateAndSd):
    """Cumulative demand is a Brownian motion with drift, so demand over any time is normal and may be negative."""

    kind: Literal["normal"] = kind_field("normal")

    def sample(self, random: "np.random.Generator", horizon: float, step: float) -> tuple[Array, Array]:
        """Sample one demand in the middle of each time step, up to `horizon`."""
        times = np.arange(step / 2, horizon, step)
        return times, random.normal(self.rate * step, self.sd * math.sqrt(step), len(times))


def _check_total(name: str, total: float) -> None:
    if abs(total - 1) > SUM_TOLERANCE:
        raise ValueError(f"{name} must add up to 1, not {total:g}")


# The types of the key `demand` are unions, in which the value's `kind` chooses the member.
BY_KIND = Discriminator(tag_of)
_Constant = Annotated[Positive, Tag("<number>")]
_Poisson = Annotated[Poisson, Tag("<poisson>")]
_CompoundPoisson = Annotated[CompoundPoisson, Tag("<compound-poisson>")]
_NegativeBinomial = Annotated[NegativeBinomial, Tag("<negative-binomial>")]
_Normal = Annotated[Normal, Tag("<normal>")]
_Empirical = Annotated[Empirical, Tag("<empirical>")]

# The kinds in which customers arrive as a Poisson process.
ARRIVING = _Poisson | _CompoundPoisson | _NegativeBinomial
PoissonDemand = Annotated[_Poisson | _CompoundPoisson, BY_KIND]
ContinuousTimeDemand = Annotated[_Poisson | _CompoundPoisson | _NegativeBinomial | _Normal, BY_KIND]
AnyDemand = Annotated[
    _Poisson | _CompoundPoisson | _NegativeBinomial | _Normal | _Empirical, BY_KIND, BeforeValidator(as_demand)
]
SteadyOrRandomDemand = Annotated[_Constant | _Poisson | _CompoundPoisson | _NegativeBinomial | _Normal, BY_KIND]
