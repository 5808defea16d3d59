"""The best policy for each of many items, in one compiled loop."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...models.bands.level_costs import BELOW_UNSTOCKED, FAR, Limits, Prices
from ...models.bands.normal_stock import NormalSystem
from ...models.generated import periodic_review as generated
from ...models.laws.counts import quantile
from ...models.laws.normal import Brownian
from ...models.laws.pmf import Array
from ...runtime.compiled import kernel
from ..core.catalogue import Catalogue
from ..core.settings import Settings, per_year
from ..forecasting.outlook import NORMAL, Fit
from .one_item import CAPPED, DO_NOT_STOCK, KEPT_FRESH, SET_BY_HAND, Outcome, smooth_policy, whole_policy

# The last unit of a lot may always have this chance of expiring.
LEAST_RISK = 0.02


class Items(NamedTuple):
    """What the searches need, an entry per item. `prices` has a row of `Prices` for each."""

    rate: Array
    sd: Array
    smooth: Array
    lead_time: Array
    review_period: Array
    batches: Array
    lost_sales: Array
    min_order: Array
    pack_size: Array
    fill_rate: Array
    lowest_point: Array
    max_stock: Array
    freshest_top: Array
    prices: Array

    def take(self, rows: Array | slice) -> "Items":
        return Items(*(column[rows] for column in self))


class Policies(NamedTuple):
    """`cost` and `order_rate` are per period; `unserved` is the units per period that have to wait.

    An item that is too large to plan has zeros, and counts in no total.
    """

    status: Array
    point: Array
    width: Array
    cost: Array
    unserved: Array
    on_hand: Array
    order_rate: Array

    def running_cost(self, price: Array | float) -> Array:
        """The cost without the charge on units short, for policies that were planned at `price`."""
        return self.cost - price * self.unserved


def items_of(catalogue: Catalogue, fit: Fit, settings: Settings, stockout_cost: Array | float) -> Items:
    """Orders in whole packs need a fixed batch, whichever policy was asked for."""
    packs = catalogue.whole_packs
    batches = (packs > 1) | (settings.policy == "fixed-batch")
    values = {
        "order_cost": catalogue.order_cost,
        "holding_cost": catalogue.holding_cost,
        "backorder_cost": (settings.backorder_cost or 0) / per_year(catalogue.period),
        "stockout_cost": stockout_cost,
        "review_cost": 0.0,
        "demand": fit.rate,
    }
    prices = np.column_stack([price + np.zeros(len(catalogue)) for price in Prices(*generated.prices(**values))])
    review = catalogue.review_periods(settings.review_period)
    sizes = np.maximum(catalogue.min_order, 1).astype(np.int64), packs.astype(np.int64)
    lowest = np.full(len(catalogue), 0 if settings.for_service else -FAR)
    if settings.cycle_service:
        lowest = np.maximum(_covering_points(fit, catalogue.lead_time + review, settings.cycle_service), 0)
    lowest = np.where(catalogue.least_stock > 0, np.maximum(lowest, catalogue.least_stock), lowest)
    return Items(
        fit.rate,
        fit.sd,
        fit.distribution == NORMAL,
        catalogue.lead_time,
        review,
        batches,
        np.full(len(catalogue), settings.lost_sales),
        *sizes,
        catalogue.fill_rate,
        lowest.astype(np.int64),
        np.minimum(catalogue.max_stock, FAR).astype(np.int64),
        _tops_within_shelf_life(catalogue, fit),
        prices,
    )


def _tops_within_shelf_life(catalogue: Catalogue, fit: Fit) -> Array:
    """The highest position whose last unit is worth its risk of expiring.

    That unit is wasted if demand over the lead time and the shelf life falls short of the position. It spreads the
    order cost further, which saves K/Q − hQ/2λ at the lot Q of one shelf life, and it loses its price if wasted.
    """
    tops, rows = np.full(len(catalogue), FAR), np.flatnonzero(np.isfinite(catalogue.shelf_life) & (fit.rate > 0))
    if not len(rows):
        return tops
    from scipy.special import ndtri

    life, rate = catalogue.shelf_life[rows], fit.rate[rows]
    saving = np.maximum(catalogue.order_cost[rows] / (rate * life) - catalogue.holding_cost[rows] * life / 2, 0)
    risk = np.clip(np.nan_to_num(saving / (saving + catalogue.price[rows]), nan=LEAST_RISK), LEAST_RISK, 0.5)
    time = catalogue.lead_time[rows] + life
    tops[rows] = np.clip(rate * time + ndtri(risk) * fit.sd[rows] * np.sqrt(time), 0, FAR)
    return tops


def _covering_points(fit: Fit, cover: Array, chance: float) -> Array:
    """The least reorder points at which every position after a review covers demand with this chance."""
    mean, variance = fit.rate * cover, fit.sd**2 * cover
    smooth = np.ceil(mean + NormalDist().inv_cdf(chance) * np.sqrt(variance))
    return np.where(fit.distribution == NORMAL, smooth, quantile(mean, variance, chance) - 1)


@kernel
def _searched(items: Items, row: int, prices: Prices, limits: Limits, ceiling: float) -> Outcome:
    rate, sd, lead, period = items.rate[row], items.sd[row], items.lead_time[row], items.review_period[row]
    if rate == 0 or limits.point_low + limits.width_low > limits.top_high:
        return DO_NOT_STOCK, 0.0, 0.0, (0.0, 0.0, 0.0, 0.0)
    if items.smooth[row]:
        system = NormalSystem(Brownian(rate, sd, np.full(1, lead), np.ones(1)), period, True)
        return smooth_policy(system, prices, limits, items.batches[row], items.lost_sales[row], ceiling)
    return whole_policy(rate, sd * sd, lead, period, prices, limits, items.batches[row], items.lost_sales[row], ceiling)


@kernel
def _best_policy(items: Items, row: int, prices: Prices) -> Outcome:
    rate, step, fill = items.rate[row], items.pack_size[row], items.fill_rate[row]
    least, lowest, cap = -(-items.min_order[row] // step) * step, items.lowest_point[row], items.max_stock[row]
    if rate == 0 and lowest > 0:
        return SET_BY_HAND, float(lowest), float(least), (float(lowest + least), 0.0, 0.0, 0.0)
    may_go_unstocked = prices.backlog == 0 and prices.shortage_rate > 0 and lowest <= 0
    ceiling = prices.shortage_rate * rate * BELOW_UNSTOCKED if may_go_unstocked else math.inf
    limits = Limits(lowest, FAR, -FAR, cap, least, FAR, step, fill, False)
    status, point, width, means = _searched(items, row, prices, limits, ceiling)
    if status < DO_NOT_STOCK and width > least and point + width > items.freshest_top[row]:
        # Only the lot gives way to the shelf life: the max never falls below what the aim needs with free orders.
        free_orders = Prices(prices.on_hand, prices.backlog, prices.shortage_rate, 0.0, 0.0, prices.standing)
        smallest = _searched(items, row, free_orders, limits, ceiling)
        top = min(max(items.freshest_top[row], int(smallest[1] + smallest[2])), cap)
        limits = Limits(lowest, FAR, -FAR, top, least, FAR, step, fill, False)
        status, point, width, means = _searched(items, row, prices, limits, ceiling)
        if status >= DO_NOT_STOCK and not may_go_unstocked:
            status, point, width, means = smallest
        status = KEPT_FRESH if status < DO_NOT_STOCK else status
    missed = status == DO_NOT_STOCK or (fill > 0 and means[2] > (1 - fill) * rate * (1 + 1e-9))
    if missed and cap < FAR and not may_go_unstocked:
        # No policy under the cap meets the aim, so the shelf is kept as full as it can be.
        limits = Limits(cap - least, cap - least, cap, cap, least, least, step, 0.0, False)
        status, point, width, means = _searched(items, row, prices, limits, ceiling)
        status = CAPPED if status < DO_NOT_STOCK else status
    return status, point, width, means


@kernel
def best_policies(items: Items) -> Array:
    """A row for each item, with the fields of `Policies`."""
    result = np.zeros((len(items.rate), 7))
    for row in range(len(result)):
        given = items.prices[row]
        prices = Prices(given[0], given[1], given[2], given[3], given[4], given[5])
        status, point, width, means = _best_policy(items, row, prices)
        if status >= DO_NOT_STOCK:
            means = (0.0, 0.0, items.rate[row] if status == DO_NOT_STOCK else 0.0, 0.0)
        on_hand, backlog, unserved, order_rate = means
        cost = prices.on_hand * on_hand + prices.backlog * backlog + prices.shortage_rate * unserved
        cost += prices.order_rate * order_rate + prices.standing
        result[row] = (float(status), point, width, cost, unserved, on_hand, order_rate)
    return result
