"""The best policy for each of many items, in one compiled loop."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from ..models.generated import levels
from ..models.laws.normal import Brownian
from ..models.laws.pmf import Array
from ..models.levels.ladder import BELOW_UNSTOCKED, FAR, Limits, Prices
from ..models.levels.normal_stock import NormalSystem
from .catalogue import Catalogue
from .fitting import NORMAL, Fit
from .one_item import DO_NOT_STOCK, smooth_policy, whole_policy
from .settings import Settings, per_year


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
    batches = (catalogue.pack_size > 1) | (settings.policy == "fixed-batch")
    values = {
        "order_cost": catalogue.order_cost,
        "holding_cost": catalogue.holding_cost,
        "backorder_cost": (settings.backorder_cost or 0) / per_year(catalogue.period),
        "stockout_cost": stockout_cost,
        "review_cost": 0.0,
        "demand": fit.rate,
    }
    prices = np.column_stack([price + np.zeros(len(catalogue)) for price in levels.prices(**values).values()])
    review = np.full(len(catalogue), float(settings.review_period))
    sizes = np.maximum(catalogue.min_order, 1).astype(np.int64), catalogue.pack_size.astype(np.int64)
    return Items(
        fit.rate,
        fit.sd,
        fit.distribution == NORMAL,
        catalogue.lead_time,
        review,
        batches,
        *sizes,
        catalogue.fill_rate,
        prices,
    )


@kernel
def best_policies(items: Items) -> Array:
    """A row for each item, with the fields of `Policies`."""
    result = np.zeros((len(items.rate), 7))
    for row in range(len(result)):
        rate, sd, period, given = items.rate[row], items.sd[row], items.review_period[row], items.prices[row]
        prices = Prices(given[0], given[1], given[2], given[3], given[4], given[5])
        step, lead, batches = items.pack_size[row], items.lead_time[row], items.batches[row]
        least = -(-items.min_order[row] // step) * step
        limits = Limits(-FAR, FAR, -FAR, FAR, least, FAR, step, items.fill_rate[row], False)
        unstocked = prices.backlog == 0 and limits.fill == 0
        ceiling = prices.shortage_rate * rate * BELOW_UNSTOCKED if unstocked else math.inf
        if rate <= 0:
            status, point, width, means = DO_NOT_STOCK, 0.0, 0.0, (0.0, 0.0, 0.0, 0.0)
        elif items.smooth[row]:
            system = NormalSystem(Brownian(rate, sd, np.full(1, lead), np.ones(1)), period, True)
            status, point, width, means = smooth_policy(system, prices, limits, batches, ceiling)
        else:
            status, point, width, means = whole_policy(rate, sd * sd, lead, period, prices, limits, batches, ceiling)
        if status >= DO_NOT_STOCK:
            means = (0.0, 0.0, rate if status == DO_NOT_STOCK else 0.0, 0.0)
        on_hand, backlog, unserved, order_rate = means
        cost = prices.on_hand * on_hand + prices.backlog * backlog + prices.shortage_rate * unserved
        cost += prices.order_rate * order_rate + prices.standing
        result[row] = (float(status), point, width, cost, unserved, on_hand, order_rate)
    return result
