"""Quantiles and losses of the negative binomial, for many items at once. With no excess variance it is Poisson."""

import numpy as np

from ...models.laws.pmf import Array


def _shape(mean: Array, variance: Array) -> tuple[Array, Array]:
    odds = np.clip(mean / np.maximum(variance, 1e-300), 1e-300, 1 - 1e-9)
    return np.maximum(mean, 1e-300) * odds / (1 - odds), odds


def quantile(mean: Array, variance: Array, chance: Array | float) -> Array:
    """The least level that demand stays at or below with this chance, by bisection."""
    from scipy.special import betainc

    (size, odds), low = _shape(mean, variance), np.full(mean.shape, -1.0)
    high = np.ceil(mean + np.sqrt(np.maximum(variance, mean) / (1 - chance)))
    chance = np.broadcast_to(chance, mean.shape)
    while (open_ := high - low > 1).any():
        middle = (low + high)[open_] // 2
        enough = betainc(size[open_], middle + 1, odds[open_]) >= chance[open_]
        low[open_], high[open_] = np.where(enough, low[open_], middle), np.where(enough, middle, high[open_])
    return high


def loss(mean: Array, variance: Array, level: Array) -> Array:
    """E max(D − level, 0), at whole levels from zero up."""
    from scipy.special import betainc

    size, odds = _shape(mean, variance)
    reached = np.where(level > 0, 1 - betainc(size + 1, np.maximum(level, 1), odds), 1)
    return np.maximum(mean * reached - level * (1 - betainc(size, level + 1, odds)), 0)
