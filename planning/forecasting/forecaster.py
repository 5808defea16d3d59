"""Forecast the mean and variance of each item's demand in the periods ahead, by combining this folder's methods.

1. Divide the history by the lift of any prices, promotions and events (`drivers.py`).
2. Decide which periods count (`screening.py`), and estimate every item's long-run rate from them (`long_run.py`).
3. In daily data, adjust the slow sellers for their last few weeks (`recent.py`).
4. Forecast the frequent sellers period by period (`special_days.py`, `seasons.py` and `blend.py`). The slow sellers
   take on the catalogue's season and its *drift*, which is the level error (see below) that `blend.py` finds.
5. Multiply the forecast by the lift in the periods ahead, and that of a paused item by the probability that it is
   selling again by then (`interruptions.py`).

Demand over an interval, whose forecast mean is m, has

    variance = dispersion · m + level error · m².

The *dispersion* is the variance-to-mean ratio of the noise, which is independent from period to period. The *level
error* is the squared relative error of the forecast itself, which persists through the interval.

An item's *protection interval*, called `cover` in the code, is its lead time plus its review period. It is the time
from today until the next order could arrive.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...runtime.arrays import Array
from ..core.catalogue import Catalogue
from ..core.settings import per_year
from .blend import Blend
from .demand_fit import DemandFit
from .drivers import Lift, fit_lift
from .interruptions import resumption_probabilities
from .life_cycles import NEVER_SOLD, SELLING, WITHDRAWN, LifeCycles
from .long_run import DemandStatistics, demand_statistics, long_run
from .recent import RECENT_DAYS, recent_factors
from .screening import screen
from .seasons import Seasons
from .series import MIN_FREQUENT_DEMANDS, MIN_FREQUENT_SHARE, MIN_ITEMS_TO_POOL, Block, Blocks, row_slices
from .special_days import special_days

# The blend uses at most this many of the latest periods, by the kind of period.
BLEND_PERIODS = {"day": 364, "week": 208}
DEFAULT_BLEND_PERIODS = 60
# It is fitted at this many forecast origins. All items share a day's luck, so daily data needs months of them.
BLEND_ORIGINS = {"day": 182}
DEFAULT_BLEND_ORIGINS = 52
# The sample of items that it is fitted on has at most this many pairs of an item and an origin.
MAX_OBSERVATIONS = 1500 * DEFAULT_BLEND_ORIGINS
# An item's forecast is shrunk towards its mean if its level's relative variance is below the drift divided by this.
STABILITY_RATIO = 20
# A plan's horizon is a third of the history, but at most a year and at most this many periods (a quarter, in days).
MAX_PLAN_HORIZON = 91


def scaled_dispersion(dispersion: Array, multiplier: Array) -> Array:
    """Return the dispersion when a season or a promotion multiplies demand. Only the part above Poisson's scales."""
    return np.minimum(dispersion, 1) + np.maximum(dispersion - 1, 0) * multiplier


class Forecaster:
    """Fits a catalogue's demand, and holds its forecast for at least `ahead` periods.

    Passing a `lift` avoids refitting the drivers. `is_empty` marks the rows that are known to have no stock on hand,
    whose last periods without sales may be a stock-out.

    An item that has never sold gets a forecast from the catalogue's priors, which a caller may choose to ignore.

    Attributes:
        mean: The mean demand by item and period ahead.
        dispersion: Each item's dispersion in a period with no season and no lift.
        near: Each item's level error over a protection interval.
        plan_level_error: Each item's level error over the horizon of a plan.
        cover: Each item's protection interval, in periods.
        life_cycles: What was found in each item's history.
        counts: Whether the fit uses each period of each item. It exists only if there is a history.
        frequent_rows: The rows of the frequent sellers.
        blend: The fitted regression, or None if there are no frequent sellers.
        blocks: The history of the frequent sellers. It exists only if `blend` does.
        lift: The effect of the drivers, or None if there are none.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        review_period: int,
        ahead: int = 0,
        lift: Lift | None = None,
        is_empty: Array | None = None,
    ) -> None:
        self.catalogue = catalogue
        self.review_period = review_period
        self.cover = catalogue.lead_time + catalogue.review_periods(review_period)
        self.frequent_rows = np.zeros(0, dtype=int)
        self.blend: Blend | None = None
        self.lift: Lift | None = None
        if catalogue.history is None:
            self._use_given_rates(ahead)
        else:
            self._fit_history(catalogue.history, ahead, lift, is_empty)

    def _use_given_rates(self, ahead: int) -> None:
        """Take the file's demand rates as exact and constant. Demand with no standard deviation is Poisson."""
        catalogue = self.catalogue
        rate = catalogue.demand_rate
        variance = np.where(np.isnan(catalogue.demand_sd), rate, catalogue.demand_sd**2)
        self.life_cycles = LifeCycles.ordinary(len(catalogue))
        self.mean = np.repeat(rate[:, None], max(ahead, 1), 1)
        self.dispersion = variance / np.where(rate > 0, rate, 1)
        self.near = np.zeros(len(catalogue))
        self.plan_level_error = np.zeros(len(catalogue))

    def _fit_history(self, history: Array, ahead: int, lift: Lift | None, is_empty: Array | None) -> None:
        catalogue = self.catalogue
        periods = history.shape[1]
        year = int(per_year(catalogue.period))
        plan_horizon = max(min(periods // 3, year, MAX_PLAN_HORIZON), 1)
        ahead = max(ahead, plan_horizon)

        self.lift = lift.until(periods + ahead) if lift else fit_lift(catalogue, periods + ahead)
        past_lift = self.lift.factor[:, :periods] if self.lift else None
        if past_lift is not None:
            catalogue = replace(catalogue, history=history / past_lift)

        history, self.counts, self.life_cycles, resumption_exponent = screen(catalogue, past_lift, is_empty)
        catalogue = replace(catalogue, history=history)
        statistics = _statistics(history, self.counts)
        caps_tail = (catalogue.fill_rate > 0) | self.life_cycles.has_dominant_sale
        rate, noise_variance, estimate_variance = long_run(statistics, catalogue.price, caps_tail)
        nonzero_rate = np.where(rate > 0, rate, 1)
        self.mean = np.repeat(rate[:, None].astype(np.float32), ahead, axis=1)
        self.dispersion = noise_variance / nonzero_rate
        self.near = estimate_variance / nonzero_rate**2
        self.plan_level_error = self.near.copy()

        sells_often = statistics.weight_with_demand >= MIN_FREQUENT_SHARE * statistics.weight
        sells_often &= statistics.periods_with_demand >= MIN_FREQUENT_DEMANDS
        days = special_days(catalogue, self.counts, np.flatnonzero(sells_often), ahead)
        self.counts[:, days.is_closed[:periods]] = False

        blend_periods = min(periods, BLEND_PERIODS.get(catalogue.period, DEFAULT_BLEND_PERIODS))
        self.frequent_rows = np.flatnonzero(sells_often & self.counts[:, -blend_periods:].any(axis=1))
        if catalogue.period == "day":
            self._adjust_slow_sellers(catalogue, rate)
        if len(self.frequent_rows):
            self.blocks = Blocks(catalogue, self.counts, self.frequent_rows, blend_periods)
            self._forecast_frequent_sellers(plan_horizon, days.factor)

        self.mean[self.life_cycles.state == WITHDRAWN] = 0
        self.mean[:, days.is_closed[periods:]] = 0
        paused = np.flatnonzero(self.life_cycles.pause)
        self.mean[paused] *= resumption_probabilities(self.life_cycles.pause[paused], resumption_exponent, ahead)
        if self.lift:
            self.mean *= self.lift.factor[:, periods:]

    def _adjust_slow_sellers(self, catalogue: Catalogue, rate: Array) -> None:
        """Apply the factors of `recent.py`. The history of `catalogue` is net of the lift."""
        rows = np.setdiff1d(np.flatnonzero(self.life_cycles.state == SELLING), self.frequent_rows)
        block = Blocks(catalogue, self.counts, rows, RECENT_DAYS).of(rows)
        ahead = self.mean.shape[1]
        self.mean[rows] *= recent_factors(block.demand, block.known, rate[rows], self.dispersion[rows], ahead)

    def _forecast_frequent_sellers(self, plan_horizon: int, day_factor: Array) -> None:
        """Fit the seasons and the blend, and replace the long-run estimates of the frequent sellers.

        `day_factor` is that of `special_days.py`.
        """
        blocks = self.blocks
        periods = blocks.periods
        ahead = self.mean.shape[1]
        group_counts = (blocks.groups.max(axis=0, initial=0) + 1).tolist()
        seasons = Seasons(blocks, group_counts, self.catalogue.period, periods, ahead, day_factor[-periods - ahead :])

        typical_cover = max(round(float(np.median(self.cover[self.frequent_rows]))), 1)
        far_horizon = max(plan_horizon // 2, typical_cover)
        origin_count = BLEND_ORIGINS.get(self.catalogue.period, DEFAULT_BLEND_ORIGINS)
        sample = blocks.of(self.frequent_rows[:: len(self.frequent_rows) * origin_count // MAX_OBSERVATIONS + 1])
        blend = Blend(seasons, sample, [1, typical_cover, far_horizon], origin_count)
        self.blend = blend
        # The near drift is taken at the middle of a typical protection interval.
        near_drift, far_drift = np.interp([(typical_cover + 1) / 2, far_horizon], blend.horizons, blend.drifts)

        # The slow sellers are assumed to share the season and the drift. The loop below overwrites the other rows.
        self.mean *= (seasons.factor[periods:] / seasons.factor[:periods].mean()).astype(np.float32)
        self.near = self.near + near_drift
        self.plan_level_error = self.plan_level_error + far_drift

        # A lognormal prior for an item's rate. It matters only if rates differ by little more than sampling error.
        sample_rates, sample_errors = _mean_rates(sample, blend, blend.dispersion(sample))
        prior_rate = np.exp(np.log(sample_rates).mean() + sample_errors.mean() / 2)
        prior_variance = np.inf
        if len(sample_rates) >= MIN_ITEMS_TO_POOL:
            prior_variance = max(np.log(sample_rates).var() - sample_errors.mean(), 0)

        for rows in blocks.parts():
            block = blocks.of(rows)
            self.dispersion[rows] = blend.dispersion(block)
            level_variation = blend.level_variation(block)
            rate, sampling_error = _mean_rates(block, blend, self.dispersion[rows])

            # The coefficients suit the catalogue, so an item that is far more stable stays near its own mean.
            blend_weight = np.minimum(level_variation / max(far_drift / STABILITY_RATIO, 1e-3), 1)[:, None]
            blended = blend.forecasts(block, np.array([periods - 1]), ahead)[:, 0]
            self.mean[rows] = blend_weight * blended + (1 - blend_weight) * rate[:, None] * seasons.factor[periods:]

            shrinkage = sampling_error / (sampling_error + prior_variance + 1e-300)
            self.mean[rows] *= ((prior_rate / rate) ** shrinkage)[:, None]
            sampling_error *= 1 - shrinkage

            # The smoothed level is taken to track about half of the variation in an item's level.
            far_error = np.maximum(np.minimum(level_variation / 2, 4 * far_drift), sampling_error)
            self.plan_level_error[rows] = far_error
            own_error = far_error * min(near_drift / (far_drift or 1), 1)
            # A forecast that follows the catalogue's coefficients shares the error that they leave.
            shared_error = blend_weight[:, 0] ** 2 * near_drift
            self.near[rows] = np.maximum(np.maximum(own_error, shared_error), sampling_error)

    @property
    def never_sold(self) -> Array:
        return self.life_cycles.state == NEVER_SOLD

    def multiplier(self, rows: Array, periods: Array) -> Array:
        """Return the seasonal factor times the lift, by item and then by `periods`, which are counted from today."""
        factor = np.ones((len(rows), *periods.shape), dtype=np.float32)
        if self.blend:
            factor *= self.blend.seasons.factor[self.blend.seasons.periods + periods]
        if self.lift:
            today = self.lift.factor.shape[1] - self.mean.shape[1]
            factor *= self.lift.factor[rows][:, today + periods]
        return factor

    @cached_property
    def dispersion_ahead(self) -> Array:
        """Each item's dispersion over its protection interval, allowing for the season and the drivers."""
        has_season = self.blend and np.ptp(self.blend.seasons.factor)
        if not self.lift and not has_season:
            return self.dispersion
        ahead = self.mean.shape[1]
        periods = np.arange(min(int(np.ceil(self.cover.max())), ahead))
        mean = self.mean[:, periods]

        by_period = scaled_dispersion(self.dispersion[:, None], self.multiplier(np.arange(len(mean)), periods))
        if self.lift:
            # Where the drivers are not known, their usual variation adds to the variance.
            lift_variance = ~self.lift.known[:, -ahead + periods] * self.lift.variance[:, None]
            by_period = by_period + lift_variance * mean

        demand_in_cover = np.clip(self.cover[:, None] - periods, 0, 1).astype(np.float32) * mean
        average = (demand_in_cover * by_period).sum(axis=1) / (demand_in_cover.sum(axis=1) + 1e-30)
        return np.where(demand_in_cover.any(axis=1), average, self.dispersion)

    def steady(self, lead_time_variance: Array | float = 0.0) -> DemandFit:
        """Return the stationary demand per period that a plan assumes over its horizon.

        The forecast's variation between periods is added to the variance. The level error persists through a protection
        interval, so it is multiplied by the length of that interval. What a varying lead time adds is spread over it.
        """
        ahead = self.mean.shape[1]
        rate = self.mean.mean(axis=1, dtype=float)
        variation = self.mean.var(axis=1) if ahead > 1 else 0
        if self.lift:
            share_unknown = 1 - self.lift.known[:, -ahead:].mean(axis=1)
            variation += self.lift.variance * share_unknown * rate**2
        variance = self.dispersion * rate + variation + self.cover * self.plan_level_error * rate**2
        return DemandFit.from_moments(rate, variance + lead_time_variance * rate**2 / self.cover)


def _statistics(history: Array, counts: Array) -> DemandStatistics:
    """Return the statistics of each item's demand in the periods that count."""
    parts = [demand_statistics(history[rows], counts[rows]) for rows in row_slices(history)]
    return DemandStatistics(*map(np.concatenate, zip(*parts, strict=True)))


def _mean_rates(block: Block, blend: Blend, dispersion: Array) -> tuple[Array, Array]:
    """Return each item's deseasonalised mean demand, and the squared relative sampling error of that mean."""
    seasons = blend.seasons
    weights = blend.scale_weights(block)
    exposure = np.maximum(weights @ seasons.factor[: seasons.periods], 1e-9)
    total = np.maximum((weights * block.demand).sum(axis=1), 1e-3)
    return total / exposure, np.minimum(dispersion / total, 1)
