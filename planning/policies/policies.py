"""The best policy for each of many items, in one compiled loop."""

import math
from typing import NamedTuple

import numpy as np

from ...models.bands.level_costs import BELOW_UNSTOCKED, FAR, Limits, Prices
from ...models.bands.normal_stock import NormalSystem
from ...models.generated import bands as generated
from ...models.laws.normal import Brownian
from ...models.laws.pmf import Array
from ...runtime.compiled import kernel
from ..core.catalogue import Catalogue
from ..core.settings import Settings, per_year
from ..forecasting.outlook import NORMAL, POISSON, Fit
from .one_item import CAPPED, DO_NOT_STOCK, smooth_policy, whole_policy


class Items(NamedTuple):
    """What the searches need, an entry per item. `prices` has a row of `Prices` for each."""

    rate: Array
    sd: Array
    smooth: Array
    lead_time: Array
    review_period: Array
    batches: Array
    min_order: Array
    pack_size: Array
    fill_rate: Array
    lowest_point: Array
    max_stock: Array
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
    review = np.full(len(catalogue), float(settings.review_period))
    sizes = np.maximum(catalogue.min_order, 1).astype(np.int64), packs.astype(np.int64)
    lowest = np.full(len(catalogue), 0 if settings.for_service else -FAR)
    if settings.cycle_service:
        lowest = np.maximum(_covering_points(fit, catalogue.lead_time + review, settings.cycle_service), 0)
    return Items(
        fit.rate,
        fit.sd,
        fit.distribution == NORMAL,
        catalogue.lead_time,
        review,
        batches,
        *sizes,
        catalogue.fill_rate,
        lowest.astype(np.int64),
        np.minimum(catalogue.max_stock, FAR).astype(np.int64),
        prices,
    )


def _covering_points(fit: Fit, cover: Array, chance: float) -> Array:
    """The least reorder points at which every position after a review covers demand with this chance."""
    from scipy import special

    mean, variance = fit.rate * cover, fit.sd**2 * cover
    odds = np.clip(mean / np.maximum(variance, 1e-300), 1e-300, 1 - 1e-12)
    low, high = np.full(len(mean), -1.0), np.ceil(mean + np.sqrt(variance / (1 - chance)))
    while (high - low > 1).any():
        middle = np.maximum((low + high) // 2, 0)
        dispersed = special.betainc(mean * odds / (1 - odds), middle + 1, odds)
        enough = np.where(fit.distribution == POISSON, special.pdtr(middle, mean), dispersed) >= chance
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(fit.distribution == NORMAL, np.ceil(mean + special.ndtri(chance) * np.sqrt(variance)), high - 1)


@kernel
def best_policies(items: Items) -> Array:
    """A row for each item, with the fields of `Policies`."""
    result = np.zeros((len(items.rate), 7))
    for row in range(len(result)):
        rate, sd, period, given = items.rate[row], items.sd[row], items.review_period[row], items.prices[row]
        prices = Prices(given[0], given[1], given[2], given[3], given[4], given[5])
        step, lead, batches = items.pack_size[row], items.lead_time[row], items.batches[row]
        least = -(-items.min_order[row] // step) * step
        lowest, cap = items.lowest_point[row], items.max_stock[row]
        limits = Limits(lowest, FAR, -FAR, cap, least, FAR, step, items.fill_rate[row], False)
        unstocked = prices.backlog == 0 and prices.shortage_rate > 0
        ceiling = prices.shortage_rate * rate * BELOW_UNSTOCKED if unstocked else math.inf
        status, point, width, means = DO_NOT_STOCK, 0.0, 0.0, (0.0, 0.0, 0.0, 0.0)
        for capped in range(2 if rate > 0 else 0):
            if capped:  # No policy under the cap meets the aim, so the shelf is kept as full as it can be.
                limits = Limits(cap - least, cap - least, cap, cap, least, least, step, 0.0, False)
            if limits.point_low + least <= cap and items.smooth[row]:
                system = NormalSystem(Brownian(rate, sd, np.full(1, lead), np.ones(1)), period, True)
                status, point, width, means = smooth_policy(system, prices, limits, batches, ceiling)
            elif limits.point_low + least <= cap:
                status, point, width, means = whole_policy(
                    rate, sd * sd, lead, period, prices, limits, batches, ceiling
                )
            missed = status == DO_NOT_STOCK or (limits.fill > 0 and means[2] > (1 - limits.fill) * rate * (1 + 1e-9))
            if unstocked or cap == FAR or not missed or capped:
                status = CAPPED if capped and status < DO_NOT_STOCK else status
                break
        if status >= DO_NOT_STOCK:
            means = (0.0, 0.0, rate if status == DO_NOT_STOCK else 0.0, 0.0)
        on_hand, backlog, unserved, order_rate = means
        cost = prices.on_hand * on_hand + prices.backlog * backlog + prices.shortage_rate * unserved
        cost += prices.order_rate * order_rate + prices.standing
        result[row] = (float(status), point, width, cost, unserved, on_hand, order_rate)
    return result
