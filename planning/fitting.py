"""Each item's demand per period, estimated with the help of the whole catalogue.

Demand is split into how often a period has any, and how large it then is. Both are shrunk towards
what the catalogue suggests, by as much as the item's own history leaves them uncertain. That
uncertainty, and the drift that the catalogue's rates show, are added to the variance. Recent periods
count for more.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from ..models.laws.pmf import Array
from .catalogue import Catalogue

DISTRIBUTIONS = ("poisson", "negative-binomial", "normal")
POISSON, NEGATIVE_BINOMIAL, NORMAL = range(3)
# Variance within this factor of the mean is Poisson.
DISPERSED = 1.1
# Normal from this many units a period, if a negative period is at least three sd away.
FAST, SDS_ABOVE_ZERO = 100, 3
# A period's weight halves over this share of the history.
HALF_LIFE = 0.5
# The catalogue's spread of sizes counts as this many of the item's own.
POOLED_SIZES = 3
# The variance of a log size is held to this, or its lognormal tail would pass anything ever sold.
WIDEST_ERROR = 1.5
# Drift is measured on the items with demand in this share of the periods.
BUSY = 0.25


class Fit(NamedTuple):
    rate: Array
    sd: Array
    distribution: Array

    def chance_of_demand(self, periods: int) -> Array:
        excess = np.maximum(self.sd**2 / np.where(self.rate > 0, self.rate, 1) - 1, 1e-12)
        return -np.expm1(-self.rate * periods * np.log1p(excess) / excess)


def fit(catalogue: Catalogue, review_period: int) -> Fit:
    if catalogue.history is None:
        rate = catalogue.demand_rate
        return _with_law(rate, np.where(np.isnan(catalogue.demand_sd), rate, catalogue.demand_sd**2))
    periods = catalogue.history.shape[1]
    weights = 0.5 ** (np.arange(periods)[::-1] / (HALF_LIFE * periods))
    # Scaled so that they add up to the number of equal periods that would tell as much.
    weights *= weights.sum() / (weights**2).sum()
    seen, total, squares, count = _sums(catalogue.history, weights).T
    if not count.any():
        return _with_law(np.zeros(len(catalogue)), np.zeros(len(catalogue)))
    # A steady seller is unlike the lumpy items that make up most of a catalogue, so it borrows little.
    pull = 1 - count / (periods + 1)
    chance, chance_error = _occurrence(seen, float(weights.sum()), pull)
    size, size_error, spread = _sizes(seen, total, squares, count, catalogue.price, pull)
    rate = chance * size
    second = size**2 * (1 + size_error)
    variance = chance * second * (1 + spread) - rate**2
    # An error in the rate is the same in every period that an order must cover, so it adds up faster than noise.
    rate_error, cover = (chance**2 + chance_error) * second - rate**2, catalogue.lead_time + review_period
    drift = _drift(catalogue.history, count >= BUSY * periods) * rate**2
    return _with_law(rate, variance + (cover - 1) * rate_error + cover * drift)


@kernel
def _sums(history: Array, weights: Array) -> Array:
    """Per item, over the periods with demand: the weights, weighted demand, its square, and their number."""
    sums = np.zeros((len(history), 4))
    for item in range(len(history)):
        for period in range(len(weights)):
            demand = history[item, period]
            if demand > 0:
                sums[item, 0] += weights[period]
                sums[item, 1] += weights[period] * demand
                sums[item, 2] += weights[period] * demand**2
                sums[item, 3] += 1
    return sums


def _drift(history: Array, busy: Array) -> Array:
    """The squared relative change to expect in each rate: what the busy items show between halves, less noise."""
    if history.shape[1] < 4 or not busy.any():
        return np.zeros(len(history))
    change, noise, room = _changes(history, np.flatnonzero(busy)).T
    common = float(change.mean())
    for _ in range(5):  # Each item counts by its precision, which itself depends on the drift.
        common = max(float(np.average(change - noise, weights=(noise + common + 1e-3) ** -2)), 0.0)
    drift = np.full(len(history), common)
    drift[busy] = np.minimum(room, common)
    return drift


@kernel
def _changes(history: Array, rows: Array) -> Array:
    """Over each row's squared mean: the squared change between halves, its share by chance, and room for drift."""
    periods = history.shape[1]
    result, middle = np.empty((len(rows), 3)), periods // 2
    for index, row in enumerate(rows):
        demand = history[row] / history[row].mean()
        early, late, variance = demand[:middle], demand[middle:], demand.var()
        result[index, 0] = (late.mean() - early.mean()) ** 2
        result[index, 1] = early.var() / (len(early) - 1) + late.var() / (len(late) - 1)
        # Successive differences hold noise alone. The rest is slow, and halves differ by at most twice its sd.
        slow = variance - ((demand[1:] - demand[:-1]) ** 2).mean() / 2
        result[index, 2] = 4 * max(slow + variance / periods**0.5, 0.0)
    return result


def _occurrence(seen: Array, periods: float, pull: Array) -> tuple[Array, Array]:
    """The mean and variance of each item's chance of demand, under a beta prior fitted by moments."""
    shares = seen / periods
    mean = min(shares.mean(), 1 - 0.5 / (periods * len(seen) + 1))
    between = (shares.var() - mean * (1 - mean) / periods) / max(1 - 1 / periods, 1e-9)
    # The prior never outweighs the history, nor vanishes in a catalogue of all-or-nothing items.
    strength = pull * np.clip(mean * (1 - mean) / max(between, 1e-12) - 1, 0.5, periods)
    chance = np.minimum((seen + strength * mean) / (periods + strength), 1)
    return chance, chance * (1 - chance) / (periods + strength + 1)


def _sizes(
    seen: Array, total: Array, squares: Array, count: Array, price: Array, pull: Array
) -> tuple[Array, Array, Array]:
    """Each item's mean size, that estimate's squared relative error, and the sizes' squared relative spread."""
    known = count > 0
    own = np.divide(total, seen, out=np.ones(len(seen)), where=known)
    spread = np.maximum(np.divide(squares, total * own, out=np.ones(len(seen)), where=known) - 1, 0)
    freedom = np.maximum(count - 1, 0)
    pooled = (spread * count)[count > 1].sum() / freedom.sum() if freedom.any() else 0.5
    spread = (spread * count + pull * POOLED_SIZES * pooled) / (freedom + pull * POOLED_SIZES)
    noise = np.log1p(spread / np.maximum(count, 1))
    # Cheap items go in larger lots, so the prior for the log size is a line in the log price.
    # The log of a mean falls short of the true log by half its noise.
    log_size, log_price = np.log(own) + noise / 2, np.log(price)
    priced = np.isfinite(log_price)
    log_price = np.where(priced, log_price - (log_price[priced & known].mean() if (priced & known).any() else 0), 0)
    slope = (log_price * log_size)[known].sum() / ((log_price[known] ** 2).sum() + 1)
    prior = np.clip(log_size[known].mean() + slope * log_price, log_size[known].min(), log_size[known].max())
    between = max(np.mean((log_size - prior)[known] ** 2) - noise[known].mean(), 0.1)
    trust = known * between / (between + pull * noise)
    error = np.minimum(np.where(known, trust * noise, between), WIDEST_ERROR)
    return np.exp(trust * log_size + (1 - trust) * prior + error / 2), np.expm1(error), spread


def _with_law(rate: Array, variance: Array) -> Fit:
    variance = np.maximum(variance, 1e-6 * rate)
    law = np.where(variance <= DISPERSED * rate, POISSON, NEGATIVE_BINOMIAL)
    law[(rate >= FAST) & (rate**2 >= SDS_ABOVE_ZERO**2 * variance)] = NORMAL
    return Fit(rate, np.sqrt(np.where(law == POISSON, rate, variance)), law)
