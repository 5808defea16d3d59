"""Accept the distributions of `scipy.stats` as durations and as demand.

Both of SciPy's interfaces work: a frozen distribution, such as `stats.gamma(3)`, and a random variable, such as
`stats.Normal(mu=3, sigma=1)`. A distribution for which lotwise has a `kind` is converted to that kind, and any other
discrete one is tabulated and verified by `pmf_tables.py`.

Any other continuous one is integrated numerically. With F its cdf and Z standard normal, E f(X) = E f(F⁻¹(Φ(Z))), and
the expectation over the normal score Z is computed by composite Gauss–Legendre quadrature. A panel is divided where
F⁻¹ has a jump or a kink, as that of a histogram does.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ...runtime.arrays import Array
from ...symbolic.evaluation.pmf_tables import Fault, SupportAndMean, tabulated, verified
from .pmf import check_size

# A discrete distribution is truncated where its tail probability falls to TAIL, and may reach MAX_VALUES.
TAIL = 1e-15
MAX_VALUES = 1_000_000
# The quadrature covers normal scores up to ±MAX_SCORE, in panels of this width with this many nodes each.
MAX_SCORE = 7.5
PANEL_WIDTH = 0.25
NODES_PER_PANEL = 8
# A panel is divided if that changes the mean by this fraction of the standard deviation, up to a limit on the panels.
PANEL_ERROR = 1e-9
MAX_PANELS = 2000
# A distribution is refused as heavy-tailed if the quadrature misses its standard deviation by more than this fraction.
MAX_SD_ERROR = 1e-3

# The names in a random variable of the methods of a frozen distribution, where they differ.
_METHOD_NAMES = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf", "std": "standard_deviation", "var": "variance"}


@dataclass(frozen=True)
class _AsFrozen:
    """One of SciPy's random variables, with the methods of a frozen distribution."""

    variable: Any

    def __getattr__(self, name: str) -> Any:
        if name not in (*_METHOD_NAMES, "support", "mean", "cdf", "pmf"):
            raise AttributeError(name)
        return getattr(self.variable, _METHOD_NAMES.get(name, name))

    def rvs(self, size: int | tuple[int, ...], random_state: "np.random.Generator") -> Array:
        return self.variable.sample(size, rng=random_state)


def _as_frozen(value: Any) -> Any:
    """Return a SciPy distribution with the methods of a frozen one, or None for any other value.

    It is recognised by its methods, so that `scipy.stats` need not be imported.
    """
    if all(hasattr(value, method) for method in ("ppf", "isf", "rvs", "support")):
        return value
    if all(hasattr(value, method) for method in ("icdf", "iccdf", "sample", "support")):
        return _AsFrozen(value)
    return None


def _checked_distribution(value: Any) -> Any:
    # A problem that is copied through `to_dict` has its random variable in the form of a dict.
    distribution = _as_frozen(value.get("variable") if isinstance(value, dict) else value)
    if distribution is None:
        raise ValueError("must be a frozen distribution from scipy.stats, which only Python can give")
    if _is_discrete(distribution):
        raise ValueError("must be a continuous distribution; give a discrete one directly, with no kind")
    return distribution


# The type of a field that holds a continuous distribution. SciPy has no public class for one.
ScipyDistribution = Annotated[Any, BeforeValidator(_checked_distribution)]


def _summary(distribution: ScipyDistribution) -> tuple[str | None, float, float, float]:
    """Return a distribution's name in SciPy, its smallest value, its mean and its standard deviation."""
    try:
        low = float(distribution.support()[0])
        mean = float(distribution.mean())
        sd = float(distribution.std())
    except (TypeError, ValueError):
        raise ValueError(
            "must be one frozen distribution, with its parameters given, as in stats.gamma(3, scale=2)"
        ) from None
    if not math.isfinite(mean + sd):
        raise ValueError("the distribution must have a finite mean and variance")
    return _standard_name(distribution), low, mean, sd


def _standard_name(distribution: ScipyDistribution) -> str | None:
    """Return the name of one of SciPy's own distributions. A user's class may have any name, so it gets None."""
    from scipy import stats

    if isinstance(distribution, _AsFrozen):
        kinds = {stats.Normal: "norm", stats.Uniform: "uniform"}
        return next((name for kind, name in kinds.items() if isinstance(distribution.variable, kind)), None)
    family = getattr(distribution, "dist", None)
    name = getattr(family, "name", None)
    return name if type(getattr(stats, str(name), None)) is type(family) else None


def _is_discrete(distribution: ScipyDistribution) -> bool:
    if isinstance(distribution, _AsFrozen):
        # Every random variable has a pmf and a density, and the density of a discrete one is infinite.
        median = distribution.ppf(0.5)
        return np.isinf(distribution.variable.pdf(median)) and distribution.pmf(median) > 0
    return hasattr(distribution, "pmf")


def _tabulate(distribution: ScipyDistribution, mean: float) -> tuple[Array, Array]:
    """Return the values and probabilities of a discrete distribution, without its negligible tails."""
    low, high = map(float, distribution.support())
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):  # It was built from a table, by rv_discrete(values=...), and may have been shifted.
        shift = low - family.xk[0]
        tables = verified(family.xk[None] + shift, family.pk[None], mean)
    else:
        supports = SupportAndMean(*np.array([[low], [high], [mean]]))
        tables = tabulated(lambda values, _: distribution.pmf(values), supports, TAIL, MAX_VALUES)
    (values,), (probabilities,), (fault,) = tables
    if fault:
        raise ValueError(Fault(fault).describe("the distribution", MAX_VALUES))
    return values[probabilities > 0], probabilities[probabilities > 0]


def as_duration(value: Any) -> Any:
    """Convert a SciPy distribution to the keys of a duration. Return any other value unchanged."""
    distribution = _as_frozen(value)
    if distribution is None:
        return value
    name, low, mean, sd = _summary(distribution)
    if low < 0:
        raise ValueError("the distribution allows a negative time; truncate it at zero, as stats.truncnorm does")
    if _is_discrete(distribution):
        times, probabilities = _tabulate(distribution, mean)
        return {"kind": "discrete", "values": times.tolist(), "weights": probabilities.tolist()}
    if name == "uniform":
        return {"kind": "uniform", "low": low, "high": float(distribution.support()[1])}
    if name in ("gamma", "erlang", "expon", "lognorm") and low == 0:
        return {"kind": "lognormal" if name == "lognorm" else "gamma", "mean": mean, "sd": sd}
    return {"kind": "scipy", "law": distribution}


def as_demand(value: Any) -> Any:
    """Convert a SciPy distribution to the keys of one period's demand. Return any other value unchanged."""
    distribution = _as_frozen(value)
    if distribution is None:
        return value
    name, low, mean, sd = _summary(distribution)
    if name == "norm":
        return {"kind": "normal", "rate": mean, "sd": sd}
    if name == "poisson" and low == 0:
        return {"kind": "poisson", "rate": mean}
    if name == "nbinom" and low == 0:
        return {"kind": "negative-binomial", "rate": mean, "sd": sd}
    if not _is_discrete(distribution):
        return {"kind": "scipy", "law": distribution}
    if low >= 0:
        demands, probabilities = _tabulate(distribution, mean)
        check_size(demands.max())
        if not (demands % 1).any():
            return {"kind": "empirical", "pmf": np.bincount(demands.astype(int), probabilities).tolist()}
    raise ValueError("a discrete distribution of demand must take only non-negative integer values")


def _even_edges(splits: int) -> Array:
    return np.linspace(-MAX_SCORE, MAX_SCORE, round(2 * MAX_SCORE / PANEL_WIDTH) * splits + 1)


def _gauss_legendre(starts: Array, stops: Array) -> tuple[Array, Array]:
    """Return the nodes and the weights of some panels, with a row for each."""
    points, weights = np.polynomial.legendre.leggauss(NODES_PER_PANEL)
    half_widths = (stops - starts)[:, None] / 2
    return starts[:, None] + half_widths * (points + 1), half_widths * weights


def _quantiles(distribution: ScipyDistribution, scores: Array) -> Array:
    """Return F⁻¹(Φ(z)) for each normal score z."""
    from scipy.special import ndtr

    values = np.empty(scores.shape)
    is_lower = scores < 0
    if is_lower.any():
        values[is_lower] = distribution.ppf(ndtr(scores[is_lower]))
    if not is_lower.all():
        # The upper half uses the inverse survival function, as probabilities near 1 have few significant digits.
        values[~is_lower] = distribution.isf(ndtr(-scores[~is_lower]))
    return values


def _panel_nodes(distribution: ScipyDistribution, starts: Array, stops: Array) -> tuple[Array, Array]:
    """Return the distribution's values at the nodes of some panels of scores, and their probabilities."""
    scores, weights = _gauss_legendre(starts, stops)
    return _quantiles(distribution, scores), weights * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)


@lru_cache(32)
def _panel_edges(distribution: ScipyDistribution) -> Array:
    """Return the edges of the panels, after dividing each on which the quadrature is inaccurate."""
    mean = float(distribution.mean())
    allowed_error = PANEL_ERROR * float(distribution.std())

    def integrals(starts: Array, stops: Array) -> Array:
        values, weights = _panel_nodes(distribution, starts, stops)
        return (np.nan_to_num(values - mean, posinf=0, neginf=0) * weights).sum(axis=1)

    edges = _even_edges(1)
    starts = edges[:-1]
    stops = edges[1:]
    while len(starts) and len(edges) < MAX_PANELS:
        # A cut off the middle cannot hide a jump by symmetry.
        cuts = starts + 0.45 * (stops - starts)
        errors = integrals(starts, cuts) + integrals(cuts, stops) - integrals(starts, stops)
        is_cut = abs(errors) > allowed_error
        edges = np.union1d(edges, cuts[is_cut])
        starts = np.append(starts[is_cut], cuts[is_cut])
        stops = np.append(cuts[is_cut], stops[is_cut])
    return edges


@lru_cache(32)
def quadrature(distribution: ScipyDistribution, splits: int = 1) -> tuple[Array, Array]:
    """Return nodes and weights for expectations over a continuous distribution. More `splits` give more nodes.

    The nodes are shifted and scaled so that they have the distribution's exact mean and variance.
    """
    # Rounding merges the edges that the two lists share.
    edges = np.union1d(_panel_edges(distribution).round(14), _even_edges(splits).round(14))
    values, weights = (nodes.ravel() for nodes in _panel_nodes(distribution, edges[:-1], edges[1:]))
    finite = np.isfinite(values)
    values = values[finite]
    weights = weights[finite] / weights[finite].sum()

    mean = weights @ values
    stretch = float(distribution.std()) / math.sqrt(weights @ (values - mean) ** 2)
    if not abs(stretch - 1) <= MAX_SD_ERROR:
        raise ValueError("the distribution's tail is too heavy to integrate; truncate it at some largest value")
    return float(distribution.mean()) + (values - mean) * stretch, weights


@lru_cache(32)
def _quantiles_at_edges(distribution: ScipyDistribution) -> Array:
    """Return the distribution's values at the edges of the panels, between which its cdf is smooth."""
    values = _quantiles(distribution, _panel_edges(distribution))
    return np.unique(values[np.isfinite(values)])


def loss(distribution: ScipyDistribution, level: float) -> float:
    """Return the loss function E(X − level)⁺ of a continuous distribution.

    Above the median this is the integral of the survival function from `level` upward. Otherwise it is E X − level
    plus the integral of the cdf up to `level`. The range is divided at quantiles, so that no narrow peak is missed.
    """
    from scipy.integrate import quad

    low, high = map(float, distribution.support())
    if not low < level < high:
        return max(float(distribution.mean()) - level, 0.0)
    is_above_median = distribution.sf(level) < 0.5
    tail_probability = distribution.sf if is_above_median else distribution.cdf
    outward = 1 if is_above_median else -1

    # These are distances from the level, towards the end of the support.
    distances = outward * (_quantiles_at_edges(distribution) - level)
    edges = np.append(0, np.sort(distances[distances > 0]))
    nodes, weights = _gauss_legendre(edges[:-1], edges[1:])
    integral = float((tail_probability(level + outward * nodes) * weights).sum()) if len(nodes) else 0.0

    # A heavy tail has some mass beyond the last quantile. It is integrated in units that suit its length.
    unit = edges[-1] + float(distribution.std())
    end = high - level if is_above_median else level - low
    rest, *_ = quad(
        lambda distance: float(tail_probability(level + outward * unit * distance)),
        edges[-1] / unit,
        end / unit,
        epsabs=1e-16,
        full_output=1,
    )
    integral += unit * rest
    return integral if is_above_median else integral + (float(distribution.mean()) - level)
