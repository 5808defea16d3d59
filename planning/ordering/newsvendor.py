"""Choose the in-stock probability for the myopic lost-sales policy of `projection.py`, by a corrected critical ratio.

An item that orders at every review faces a newsvendor problem for the review period after its delivery. Let p be the
cost of a lost sale, h the holding cost per period, R the review period and L the lead time. The odds of meeting all
demand in that review period are set to

    odds = factor · p / (h · R) / (1 + CARRY_OVER · L / R).

The last divisor allows for leftover stock that is carried into later periods. `factor` is common to all items. It is
tuned by replaying the policy on the recent history at several values, and minimising a parabola fitted to the costs.
Both corrections are lotwise's own.
"""

import numpy as np

from ...runtime.arrays import Array
from ..core.catalogue import Catalogue
from ..core.position import Position
from ..core.settings import Settings
from ..forecasting.forecaster import Forecaster
from ..forecasting.past_forecasts import past_forecasts
from .outlook import Outlook
from .projection import Projection, myopic_orders, replay_myopic_policy

# This coefficient was tuned by backtests on weekly retail sales. The correction stops growing at this ratio L / R.
CARRY_OVER = 0.2
MAX_LEAD_RATIO = 5
# The in-stock probability stays between one minus this and this.
MAX_PROBABILITY = 1 - 1e-6

# The values of the factor that are replayed.
FACTORS = 1.5 ** np.arange(-2, 3)
# A replay uses at most this many items and periods, and only items whose protection interval is at most this long.
MAX_REPLAYED_ITEMS = 600
MAX_REPLAYED_PERIODS = 52
MAX_REPLAYED_COVER = 26
# With fewer items or periods than this, the factor is not tuned.
MIN_ITEMS = 20
MIN_PERIODS = 20
# The prior standard deviation of the factor's log. An estimate with this standard error is shrunk halfway to zero.
PRIOR_SD = np.log(FACTORS[-1]) / 4

# Items are projected in batches of this size, because a compiled loop cannot be interrupted.
BATCH_SIZE = 20_000


def in_stock_probabilities(catalogue: Catalogue, shortage_cost: float, settings: Settings, factor: float) -> Array:
    """Return the probability with which each item's order should last until the next order arrives."""
    review_period = catalogue.review_periods(settings.review_period)
    correction = 1 + CARRY_OVER * np.minimum(catalogue.lead_time / review_period, MAX_LEAD_RATIO)
    odds = factor * shortage_cost / (catalogue.holding_cost * review_period) / correction
    return np.clip(odds / (1 + odds), 1 - MAX_PROBABILITY, MAX_PROBABILITY)


def project(outlook: Outlook, position: Position, probabilities: Array) -> Projection:
    """Return each item's myopic order for these in-stock probabilities, and its mean stock when that would arrive.

    The customers' orders in the position are never lost, so they come on top of the order and out of that stock.
    """
    promised = position.promised_before(np.inf)
    promised_earlier = position.promised_before(outlook.catalogue.lead_time)
    position = position.ignoring_customers_from(0)

    # The noise is demand's variance-to-mean ratio, and the forecast's squared relative error.
    noise = np.column_stack([outlook.dispersion_ahead, outlook.near]).astype(float)
    windows = np.column_stack([outlook.catalogue.lead_time, outlook.cover])
    batches = []
    for start in range(0, len(probabilities), BATCH_SIZE):
        items = slice(start, start + BATCH_SIZE)
        open_orders = slice(*np.searchsorted(position.rows, [start, start + BATCH_SIZE]))
        batch = myopic_orders(
            outlook.mean[items].astype(float),
            noise[items],
            position.net[items],
            position.rows[open_orders] - start,
            position.times[open_orders],
            position.units[open_orders],
            windows[items],
            probabilities[items],
        )
        batches.append(batch)
    quantity, stock_on_arrival = np.hstack(batches)
    return Projection(quantity + promised, stock_on_arrival - promised_earlier)


def tuned_odds_factor(forecaster: Forecaster, is_newsvendor: Array, shortage_cost: float, settings: Settings) -> float:
    """Return the factor on the odds that would have cost least in the recent history, shrunk towards 1."""
    has_common_review = forecaster.catalogue.review_periods(settings.review_period) == settings.review_period
    replayable = is_newsvendor & has_common_review & (forecaster.cover <= MAX_REPLAYED_COVER)
    rows = forecaster.frequent_rows[replayable[forecaster.frequent_rows]]
    if not forecaster.blend or len(rows) < MIN_ITEMS or forecaster.blocks.periods < MIN_PERIODS:
        return 1.0
    rows = rows[:: len(rows) // MAX_REPLAYED_ITEMS + 1]

    # Fit a parabola in the factor's log to each item's costs, and minimise the sum of the parabolas.
    costs = _costs_by_factor(forecaster, rows, shortage_cost, settings)
    quadratic_terms, linear_terms, _ = np.polyfit(np.log(FACTORS), costs, 2)
    curvature = quadratic_terms.sum()
    if curvature <= 0:
        return 1.0
    best_log = -linear_terms.sum() / (2 * curvature)

    standard_error = linear_terms.std() * len(rows) ** 0.5 / (2 * curvature)
    shrunk_log = best_log / (1 + (standard_error / PRIOR_SD) ** 2)
    return float(np.clip(np.exp(shrunk_log), FACTORS[0], FACTORS[-1]))


def _costs_by_factor(forecaster: Forecaster, rows: Array, shortage_cost: float, settings: Settings) -> list[Array]:
    """Return, for each of `FACTORS`, each item's cost of holding and lost sales in a replay of the last periods."""
    catalogue = forecaster.catalogue
    past = past_forecasts(forecaster, rows, min(MAX_REPLAYED_PERIODS, forecaster.blocks.periods // 2))
    level_error = forecaster.near[rows]
    lead_times = np.rint(catalogue.lead_time[rows]).astype(np.int64)
    review_period = settings.review_period
    costs = []
    for factor in FACTORS:
        probabilities = in_stock_probabilities(catalogue, shortage_cost, settings, factor)[rows]
        held, lost = replay_myopic_policy(
            past.mean, past.dispersion, level_error, past.demand, past.known, lead_times, review_period, probabilities
        )
        costs.append(catalogue.holding_cost[rows] * held + shortage_cost * lost)
    return costs
