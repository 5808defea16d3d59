"""One model across all items, of a quantile of demand until the next order could arrive: gradient-boosted trees.

It sees each item's recent sales over its level, the catalogue's, and the season and lift of the periods to cover. Its
quantile is blended with the fitted law's by the weight that would have cost least in the trials, whose periods it has
not seen by then.
"""

from typing import Any

import numpy as np

from ...models.laws.counts import quantile
from ...models.laws.pmf import Array
from .outlook import Outlook
from .seasons import fading
from .trials import Trials

# Trees need at least this many items and rows to learn from, and take at most this many rows and dates.
FEWEST_ITEMS, FEWEST_ROWS, MOST_ROWS, MOST_DATES = 100, 4000, 30_000, 104
HALF_LIVES, LAGS, WARM_UP = (12, 1.5, 4, 40), 3, 6
WEIGHTS = (0.0, 0.25, 0.5)
# A saving must stand this many standard errors clear.
SURE = 2
TREES = 60
SETTINGS = {
    "objective": "quantile",
    "learning_rate": 0.1,
    "num_leaves": 15,
    "min_data_in_leaf": 100,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}
ITEMS_AT_ONCE = 20_000


class Examples:
    """Axes run over items and dates. Demand is counted in `scale`s: what a plain level would give over the cover."""

    def __init__(self, outlook: Outlook, rows: Array, dates: Array, surge: Array) -> None:
        catalogue, cover = outlook.catalogue, outlook.cover[rows, None]
        assert catalogue.history is not None
        periods, ahead = catalogue.history.shape[1], np.arange(min(int(np.ceil(cover.max())), outlook.mean.shape[1]))
        memory = outlook.blocks.memory if outlook.blend else periods
        dates, swell = dates - (periods - memory), outlook.swell(rows, np.arange(-memory, len(ahead)))
        known = np.arange(periods - memory, periods) >= outlook.lives.launch[rows, None]
        known &= True if catalogue.known is None else catalogue.known[rows, -memory:]
        sold = catalogue.history[rows, -memory:]
        plain, weights = sold * known / swell[:, :memory], [fading(memory, dates - 1, life) for life in HALF_LIVES]
        level, *others = (plain @ weight / (known @ weight + 1e-9) for weight in weights)
        unit = level + 0.1 * others[-1] + 1e-9

        def lately(figures: Array) -> Array:
            return (figures * known) @ weights[0] / (known @ weights[0] + 1e-9)

        shares, targets = np.clip(cover - ahead, 0, 1)[:, None], dates[:, None] + ahead
        stretch = (swell[:, targets] * shares).sum(axis=2)
        last_sale = np.maximum.accumulate(np.where(plain > 0, np.arange(memory), -1), axis=1)
        signals = [
            *(other / unit for other in others),
            *(plain[:, np.maximum(dates - lag, 0)] / unit for lag in range(1, LAGS + 1)),
            np.log(unit),
            lately(plain > 0),
            np.sqrt(lately(plain**2)) / unit,
            lately(plain**3) ** (1 / 3) / unit,
            dates - last_sale[:, dates - 1],
            cover,
            stretch / cover,
            swell[:, targets].max(axis=2),
            swell[:, dates - 1],
            surge[dates + periods - memory - 1],
        ]
        self.signals = np.stack(np.broadcast_arrays(*signals), -1).astype(np.float32)
        self.scale = unit * stretch
        inside = np.minimum(targets, memory - 1)
        self.sold = (sold[:, inside] * shares).sum(axis=2)
        self.ends = dates + periods - memory + np.ceil(cover)
        self.usable = (known[:, inside] | (shares == 0)).all(axis=2) & (others[-1] > 0) & known[:, dates - 1]

    def learnt(self, chance: float, until: int) -> Any:
        """Trees fitted to the examples that had ended by a date, or None if those are too few."""
        import lightgbm

        used = self.usable & (self.ends <= until)
        if used.sum() < FEWEST_ROWS:
            return None
        # An error costs by the unit, but the largest items must not drown out the rest.
        scale = self.scale[used]
        weights = np.minimum(scale, np.quantile(scale, 0.98)) / scale.mean()
        data = lightgbm.Dataset(self.signals[used], self.sold[used] / scale, weight=weights, params=SETTINGS)
        return lightgbm.train(SETTINGS | {"alpha": chance}, data, TREES)

    def quantiles(self, trees: Any) -> Array:
        found = trees.predict(self.signals.reshape(-1, self.signals.shape[2]), num_threads=1)
        return np.maximum(found.reshape(self.scale.shape), 0) * self.scale


def reallocated(own: Array, learnt: Array) -> Array:
    """How far the trees move each item's quantile, once theirs add up to the fitted laws' at each date.

    The catalogue's total is the business of the replayed odds, which would otherwise correct the same bias again.
    """
    own = np.where(np.isnan(learnt), 0, own)
    learnt = np.nan_to_num(learnt)
    return learnt * own.sum(axis=0) / np.maximum(learnt.sum(axis=0), 1e-9) - own


def learnt_quantiles(outlook: Outlook, trials: Trials, rows: Array, chance: float) -> tuple[float, Array]:
    """The trees' weight, and their quantile for each of `rows`. That is NaN for an item that they cannot speak of."""
    history, nothing = outlook.catalogue.history, (0.0, np.full(len(rows), np.nan))
    if history is None or len(trials.rows) < FEWEST_ITEMS:
        return nothing
    periods = history.shape[1]
    memory = outlook.blocks.memory if outlook.blend else periods
    dates = np.arange(max(periods - MOST_DATES, periods - memory + WARM_UP), periods)
    if trials.dates[0] < dates[0]:
        return nothing
    surge = _surge(outlook, trials.rows, memory)
    taught = trials.rows[:: len(trials.rows) * len(dates) // MOST_ROWS + 1]
    examples = Examples(outlook, taught, dates, surge)
    if (early := examples.learnt(chance, trials.dates[0])) is None:
        return nothing
    tried, cover = Examples(outlook, trials.rows, trials.dates, surge), trials.cover
    own = quantile(cover.mean, cover.variance, chance)
    moves = reallocated(own, np.where(trials.counts & tried.usable, tried.quantiles(early), np.nan))

    def costs(weight: float) -> Array:
        left = (np.rint(own + weight * moves) - cover.sold) * (trials.counts & tried.usable)
        return np.maximum((1 - chance) * left, -chance * left).sum(axis=0)

    def sure_saving(weight: float) -> float:
        """Items share their luck, so each date counts as one observation."""
        savings = costs(0.0) - costs(weight)
        return float(savings.mean() - SURE * savings.std(ddof=1) / len(savings) ** 0.5)

    if len(trials.dates) < 3 or not (weight := max(WEIGHTS, key=sure_saving)):
        return nothing
    trees, found = examples.learnt(chance, periods), []
    for part in np.array_split(rows, len(rows) // ITEMS_AT_ONCE + 1):
        today = Examples(outlook, part, np.array([periods]), surge)
        found.append(
            np.where(today.usable & (outlook.cover[part, None] <= periods // 6), today.quantiles(trees), np.nan)
        )
    return weight, np.concatenate(found)[:, 0]


def _surge(outlook: Outlook, rows: Array, memory: int) -> Array:
    """By period, how far the catalogue has just run above its recent level."""
    history = outlook.catalogue.history
    assert history is not None
    plain = history[rows, -memory:] / outlook.swell(rows, np.arange(-memory, 0))
    totals, origins = (plain / (1 + plain.mean(axis=1, keepdims=True))).sum(axis=0), np.arange(memory)
    short, long = (
        totals @ weight / weight.sum(axis=0) for weight in (fading(memory, origins, life) for life in (1.5, 12))
    )
    return np.pad(short / (long + 1e-9), (history.shape[1] - memory, 0))
