"""Compute the series that an HTML report charts when an item is clicked. `templates/item.js` draws them.

| Series | Values |
|---|---|
| `history` | recent demand by period, with None where it is not counted |
| `mean` | the forecast by period |
| `low`, `high` | a prediction interval, from a gamma distribution with the forecast's mean and variance |
| `with` | projected net stock if demand equals its mean, under the plan or with today's order |
| `without` | for an order list, the same without today's order |

A stock series has today's stock and then two values for each period: after its deliveries, and after its demand.
"""

from typing import Any

import numpy as np

from ..planning.core.catalogue import Catalogue
from ..planning.order import Orders
from ..planning.plan import Plan
from ..runtime.arrays import Array

# One item's series, by name.
Series = dict[str, list[Any]]

# To keep the page small, only this many items get charts.
MAX_CHARTED_ITEMS = 5000
HISTORY_PERIODS = 52
FORECAST_PERIODS = 13
# The quantiles at the ends of the 80% prediction interval.
INTERVAL_QUANTILES = (0.1, 0.9)


def none_if_nan(value: Any) -> Any:
    return None if value != value else value


def _top_rows(priorities: Array) -> Array:
    """Return the indices of the `MAX_CHARTED_ITEMS` highest priorities, in increasing order of index."""
    highest_first = np.argsort(-np.nan_to_num(priorities), kind="stable")
    return np.sort(highest_first[:MAX_CHARTED_ITEMS])


def _item_series(
    catalogue: Catalogue, rows: Array, mean: Array, variance: Array, stock_paths: dict[str, Array]
) -> list[Series]:
    """Return the series of each of the catalogue's `rows`. The other arrays have a row for each of those."""
    from scipy.special import gammaincinv

    # The gamma distribution has scale variance / mean and shape mean / scale.
    scale = np.maximum(variance, 1e-12) / np.maximum(mean, 1e-12)
    low, high = (np.nan_to_num(scale * gammaincinv(mean / scale, quantile)) for quantile in INTERVAL_QUANTILES)

    history = np.zeros((len(rows), 0)) if catalogue.history is None else catalogue.history[rows, -HISTORY_PERIODS:]
    if catalogue.known is not None:
        history = np.where(catalogue.known[rows, -HISTORY_PERIODS:], history, np.nan)

    items: list[Series] = [{} for _ in rows]
    for name, array in {"history": history, "mean": mean, "low": low, "high": high, **stock_paths}.items():
        for series, values in zip(items, array.astype(float).round(2).tolist(), strict=True):
            series[name] = [none_if_nan(value) for value in values]
    return items


def of_orders(orders: Orders) -> dict[int, Series]:
    """Return the series by row of an order list. Urgent rows have priority, then large orders, then large stocks."""
    outlook = orders._outlook
    columns = orders.columns
    # The weights rank the three criteria one after another.
    priorities = 1e18 * (columns["status"] == "urgent") + 1e9 * columns["order_quantity"] + columns["on_hand"]
    # `rows` index the outlook's items, which omit the rows with faulty data. `result_rows` index the order list.
    rows = _top_rows(priorities[orders._rows])
    result_rows = orders._rows[rows]

    # An item's cover is its lead time plus its review period.
    covers = outlook.cover[rows]
    mean = outlook.mean[rows, : max(FORECAST_PERIODS, int(covers.max()) + 2)]
    # The chart shows the demand of a period, which does not depend on how long a delivery takes.
    level_error = np.maximum(outlook.near[rows] - outlook.catalogue.lead_time_variance()[rows] / covers**2, 0)
    variance = outlook.dispersion_ahead[rows, None] * mean + level_error[:, None] * mean**2
    coming = columns["order_quantity"] + columns.get("transfer_quantity", 0)
    stock_paths = {
        "with": _stock_after_order(orders, rows, mean, np.nan_to_num(coming[result_rows])),
        "without": _stock_after_order(orders, rows, mean, 0),
    }

    items = _item_series(outlook.catalogue, rows, mean, variance, stock_paths)
    for series, cover in zip(items, covers.tolist(), strict=True):
        # Later orders are not drawn, so the paths end two periods after this order has run out.
        closing_stocks = np.array(series["with"][2::2])
        periods = max(np.count_nonzero(closing_stocks > 0), int(cover))
        for name in stock_paths:
            series[name] = series[name][: 2 * periods + 5]
    return dict(zip(result_rows.tolist(), items, strict=True))


def _stock_after_order(orders: Orders, rows: Array, demand: Array, quantity: Array | int) -> Array:
    """Project the net stock of the catalogue's `rows` if `quantity` is ordered today and nothing is ordered later."""
    position = orders._position.take(rows)
    arrival_period = orders._outlook.catalogue.lead_time[rows].astype(int)

    # A store goes on asking for what its warehouse could not send.
    loses_sales = orders._settings.lost_sales & ~orders._outlook.is_warehouse[rows]

    path = [position.net]
    for period in range(demand.shape[1]):
        open_orders_due = position.due_before(period + 1) - position.due_before(period)
        deliveries = open_orders_due + quantity * (arrival_period == period)
        opening = path[-1] + deliveries
        # Under lost sales, demand adds nothing to the backlog.
        lowest = np.where(loses_sales, np.minimum(opening, 0), -np.inf)
        closing = np.maximum(opening - demand[:, period], lowest)
        path += [opening, closing]
    return np.column_stack(path)


def of_plan(plan: Plan) -> dict[int, Series]:
    """Return the series by row of a plan. The rows with the most valuable stock have priority."""
    columns = plan.columns
    # Where the stock's value is unknown or zero, the demand rate decides.
    priorities = np.fmax(columns["stock_value"], 1e-9 * columns["demand_rate"])
    # The comparison leaves out the rows whose rate is NaN.
    rows = np.flatnonzero(columns["demand_rate"] >= 0)
    rows = rows[_top_rows(priorities[rows])]

    rate = np.nan_to_num(columns["demand_rate"][rows])
    sd = np.nan_to_num(columns["demand_sd"][rows])
    mean = np.repeat(rate[:, None], FORECAST_PERIODS, axis=1)
    variance = np.repeat(sd[:, None] ** 2, FORECAST_PERIODS, axis=1)

    items = _item_series(plan._catalogue, rows, mean, variance, {"with": _stock_under_policy(plan, rows, rate)})
    return dict(zip(rows.tolist(), items, strict=True))


def _stock_under_policy(plan: Plan, rows: Array, rate: Array) -> Array:
    """Project the net stock of the plan's `rows` under an (s, S) policy, from S, with constant demand `rate`."""
    reorder_point = np.nan_to_num(plan.columns["reorder_point"][rows])
    order_up_to = np.nan_to_num(plan.columns["order_up_to"][rows])
    lead_time = np.nan_to_num(plan.columns["lead_time"][rows]).astype(int)
    horizon = 2 * FORECAST_PERIODS

    path = [order_up_to]
    position = order_up_to
    deliveries = np.zeros((len(rows), horizon + 1))  # The last column collects what arrives after the horizon.
    for period in range(horizon):
        opening = path[-1] + deliveries[:, period]
        path += [opening, opening - rate]
        position = position - rate

        is_review = (period + 1) % plan._settings.review_period == 0
        ordering = (position <= reorder_point) & is_review
        arrival_period = np.minimum(period + 1 + lead_time, horizon)
        deliveries[np.arange(len(rows)), arrival_period] += ordering * (order_up_to - position)
        position = np.where(ordering, order_up_to, position)
    return np.column_stack(path)
