"""Derive the demand on a warehouse from its outlets' forecasts and stock.

An outlet replaces what it sells. So its requests follow its own forecast, shifted forward by its protection interval,
and begin only once it has sold any stock above its usual position. A request that is made at a review counts as the
depot's demand in the review period that follows.
"""

from collections.abc import Callable

import numpy as np

from ...runtime.arrays import Array
from ..core.position import Position, Schedule, demand_until
from ..forecasting.forecaster import Forecaster
from ..ordering.decision import Decision
from ..ordering.outlook import Outlook
from .network import Network

# The correlation between the outlets' demands is estimated from at most this many of the last periods.
CORRELATION_PERIODS = 52


def expected_requests(outlets: Outlook, position: Position, requests: Decision, network: Network) -> Array:
    """Return each depot's mean demand by period, given its outlets' demand and today's `requests`."""
    review_period = network.review_period
    after_request = requests.available + requests.lost + requests.quantity
    surplus = after_request - _usual_position(outlets, requests, review_period)
    # An outlet that is below its usual position for lack of room will stay there.
    surplus = np.where(requests.capped, np.maximum(surplus, 0), surplus)
    promised = position.customer_orders()
    promised_later = promised.where(promised.times >= outlets.cover[promised.rows])
    later = _demand_beyond(outlets.mean, promised_later, outlets.cover, surplus)

    today = np.repeat(requests.quantity[:, None] / review_period, review_period, axis=1)
    return network.total(np.hstack([today, later])[:, : later.shape[1]])


def _usual_position(outlets: Outlook, requests: Decision, review_period: int) -> Array:
    """Return about the mean of each outlet's inventory position just after a review.

    With packs, the position is uniform on its band. Otherwise it is at the top whenever a review's demand spans the
    band.
    """
    band = np.maximum(requests.order_up_to - requests.forecast - requests.safety_stock, 0)
    band_in_use = np.where(outlets.catalogue.batch_step > 1, band, np.maximum(band - outlets.rate * review_period, 0))
    return (requests.order_up_to - band_in_use / 2) * requests.stocked


def essential_requests(outlets: Outlook, position: Position, lost_sales: bool) -> Array:
    """Return the least that each outlet must be sent, by period, so that it does not run out at its mean demand."""
    lead_time = outlets.catalogue.lead_time
    on_order = position.ignoring_customers_from(0).due_before(np.inf)
    stock_on_arrival = position.net + on_order - demand_until(outlets.mean, lead_time)
    if lost_sales:
        stock_on_arrival = np.maximum(stock_on_arrival, 0)
    return _demand_beyond(outlets.mean, position.customer_orders(), lead_time, stock_on_arrival)


def sales_from_depots(outlets: Outlook, essential: Array, network: Network) -> Callable[[Array, Array], Array]:
    """Return a function that gives how much of some depots' stock customers would buy until some times.

    It takes rows of the catalogue. A store sells its own stock first, and sells a transfer only once that has arrived.
    """
    is_store = network.is_store[network.outlets, None]
    through_stores = network.total(essential * is_store)
    direct = network.total(outlets.mean * ~is_store)
    long_run_rate = network.total(outlets.rate * is_store[:, 0])
    horizon = essential.shape[1]

    def sales_until(rows: Array, times: Array) -> Array:
        depots = np.minimum(np.searchsorted(network.depots, rows), len(direct) - 1)
        on_shelves = np.maximum(times - network.transfer_time, 0)
        within_forecast = demand_until(through_stores[depots], np.minimum(on_shelves, horizon))
        after_forecast = long_run_rate[depots] * np.maximum(on_shelves - horizon, 0)
        return within_forecast + after_forecast + demand_until(direct[depots], times)

    return sales_until


def _demand_beyond(mean: Array, promised: Schedule, start: Array, stock: Array) -> Array:
    """Return the demand that `stock` does not cover, in each period from each row's time `start` on.

    The demand is the `mean` and the `promised` units. Those that are due earlier count in the first period.
    """
    horizon = mean.shape[1]
    # As in `demand_until`, demand continues at its average rate after the forecast.
    extended = np.column_stack([mean, mean.mean(axis=1)])
    first_period, fraction = np.divmod(start[:, None], 1)
    periods = np.minimum(first_period.astype(int) + np.arange(horizon + 1), horizon)
    rates = np.take_along_axis(extended, periods, axis=1)
    shifted = (1 - fraction) * rates[:, :-1] + fraction * rates[:, 1:]
    due_periods = np.maximum(promised.times - start[promised.rows], 0).astype(int)
    is_within = due_periods < horizon
    np.add.at(shifted, (promised.rows[is_within], due_periods[is_within]), promised.units[is_within])
    uncovered = np.maximum(np.cumsum(shifted, axis=1) - stock[:, None], 0)
    return np.diff(uncovered, axis=1, prepend=0)


def variance_ratios(forecaster: Forecaster, rows: Array, network: Network) -> Array:
    """Return the variance of each depot's total demand over the sum of its outlets' variances, but at least 1.

    It exceeds 1 if the outlets' sales move together. It is estimated from successive differences, net of the season and
    the drivers. `rows` are those of the catalogue that the `forecaster` was fitted on.
    """
    history = forecaster.catalogue.history
    if history is None or history.shape[1] < 2:
        return np.ones(len(network.depots))
    periods = np.arange(-min(history.shape[1], CORRELATION_PERIODS), 0)
    adjusted = history[:, periods] / forecaster.multiplier(np.arange(len(rows)), periods)

    changes = np.zeros((len(network.is_depot), len(periods) - 1))
    changes[rows] = np.diff(adjusted, axis=1)
    changes = changes[network.outlets]
    of_total = (network.total(changes) ** 2).sum(axis=1)
    of_outlets = network.total((changes**2).sum(axis=1))
    return np.maximum(of_total / np.maximum(of_outlets, 1e-300), 1)
