"""Today's order for each item.

With lost sales and no cost to an order, it is the one that is cheapest for the periods that it is the first to serve.
Otherwise it follows the plan's min and max, fitted to the forecast of the periods that this order must cover.
"""

from typing import NamedTuple

import numpy as np

from ...models.laws.pmf import Array
from ..core.catalogue import Catalogue
from ..core.position import Position, demand_until
from ..core.settings import Settings
from ..forecasting.outlook import NORMAL, Fit, Outlook
from ..policies.one_item import DO_NOT_STOCK, TOO_LARGE
from ..policies.policies import items_of
from ..policies.workers import Planner
from .projection import Need, needs, replayed_costs

# What is left over also crowds out later orders, more so the longer the lead time. So the odds of a shortage are
# first scaled by 1/(1 + this times the lead time), and then by whichever of the factors replays favour.
CROWDING, FACTORS = 0.2, 1.5 ** np.arange(-2, 3)
REPLAYED_ITEMS, REPLAYED_PERIODS, LONGEST_LEAD = 600, 52, 26
BATCH = 20_000


class Decision(NamedTuple):
    """`forecast` is the mean demand until the next order could arrive, and `most` the highest position wanted."""

    quantity: Array
    forecast: Array
    safety_stock: Array
    most: Array
    stocked: Array
    too_large: Array
    capped: Array
    factor: float


def decide(
    outlook: Outlook, position: Position, price: float, settings: Settings, plan: Planner, factor: float = 0
) -> Decision:
    """`price` is the charge on a unit short. `factor` is one on the odds from an earlier decision, to save replays."""
    catalogue, cover = outlook.catalogue, outlook.cover
    forecast = demand_until(outlook.mean, cover)
    served = forecast - demand_until(outlook.mean, catalogue.lead_time)
    packs, smallest = catalogue.whole_packs, np.maximum(catalogue.min_order, 1)
    # Such an item orders at nearly every review, so no lot has to be weighed.
    direct = (catalogue.order_cost == 0) & (np.maximum(packs, smallest) <= np.maximum(served, 1))
    direct &= settings.lost_sales and price > 0 and settings.policy == "min-max"
    fit = outlook.over(forecast / cover).without(direct)
    items = items_of(catalogue, fit, settings, price)
    policies = plan(items)
    stocked, due = policies.status < DO_NOT_STOCK, position.due_before(np.maximum(cover, 1e-9))
    level = position.net + due
    factor = factor or _favoured(outlook, direct, price, settings)
    if settings.lost_sales:
        wanted, left = _projected(outlook, position, _chances(catalogue, price, settings, factor))
        # As if the sales that will be lost before the delivery had been met.
        level = np.maximum(level, left + forecast - served + due - position.due_before(catalogue.lead_time))
    else:
        wanted = left = np.zeros(len(catalogue))
    lot = (
        policies.width
        if items.batches.all()
        else np.where(items.batches, policies.width, _lot_in_season(outlook, policies.width, fit))
    )
    # An order that is due later helps with the lot, but not with the periods before it.
    topped = np.maximum(policies.point + lot - level - (position.due_before(np.inf) - due), policies.point + 1 - level)
    batched = lot * (np.floor((policies.point - level) / np.maximum(lot, 1e-9)) + 1)
    # A reorder point stands for whole levels, so a projected level counts as its nearest.
    ordering = stocked & (level <= policies.point + 0.5 * settings.lost_sales)
    quantity = np.where(items.batches, np.maximum(batched, lot), np.rint(topped)) * ordering
    quantity = np.where(direct, np.rint(np.maximum(wanted, 0) / packs) * packs, quantity)
    owed = np.maximum(np.ceil(-position.net - position.due_before(np.inf) - 1e-9), 0)
    quantity = np.where((stocked | direct) & (owed > 0) & (policies.point < 0), quantity, np.maximum(quantity, owed))
    quantity = np.ceil(np.where(quantity > 0, np.maximum(quantity, smallest), 0) / packs - 1e-9) * packs
    room = np.floor(np.minimum(catalogue.max_stock - position.net - position.due_before(np.inf), 1e18) / packs) * packs
    capped = (quantity > room) & (quantity > 0)
    quantity = np.where(capped, room * (room >= smallest), quantity) * (policies.status != TOO_LARGE)
    safety = np.where(
        direct,
        left + wanted - served + due - position.due_before(catalogue.lead_time),
        policies.point + (fit.distribution != NORMAL) - forecast,
    )
    stocked |= direct & (forecast > 0) & (safety + served > 0.5)
    most = np.where(direct, forecast + safety, policies.point + lot) * stocked
    quantity = catalogue.in_packs(quantity) if (catalogue.pack_size % 1).any() else quantity
    return Decision(
        quantity + 0.0,
        forecast,
        np.where(stocked, safety, 0),
        most,
        stocked,
        policies.status == TOO_LARGE,
        capped,
        factor,
    )


def _lot_in_season(outlook: Outlook, lot: Array, fit: Fit) -> Array:
    """The lot that costs as much to hold, along the forecast, as the steady one does at the steady rate."""
    mean, rows = outlook.mean, np.flatnonzero((lot > 1) & (np.ptp(outlook.mean, axis=1) > 0))
    budget, result = lot[rows] ** 2 / (2 * fit.rate[rows]), np.zeros(len(rows))
    first = outlook.cover[rows].astype(int)
    for age in range(mean.shape[1] + 1):
        last = age == mean.shape[1]
        rate = mean[rows, np.minimum(first + age, mean.shape[1] - 1)].astype(float)
        span = np.minimum(np.sqrt(age**2 + 2 * budget / np.maximum(rate, 1e-12)) - age, 1e9 if last else 1)
        result, budget = result + rate * span, np.maximum(budget - rate * span * (age + span / 2), 0)
        if not (budget > 1e-9).any():
            break
    lots = lot.copy()
    lots[rows] = np.maximum(result, 1)
    return lots


def _chances(catalogue: Catalogue, price: float, settings: Settings, factor: float) -> Array:
    review = settings.review_period
    odds = (
        factor
        * price
        / (catalogue.holding_cost * review)
        / (1 + CROWDING * np.minimum(catalogue.lead_time / review, 5))
    )
    return np.clip(odds / (1 + odds), 1e-6, 1 - 1e-6)


def _noise(outlook: Outlook) -> Array:
    return np.column_stack([outlook.dispersion, outlook.near]).astype(float)


def _projected(outlook: Outlook, position: Position, chances: Array) -> Need:
    """In parts, so that an interrupt need not wait."""
    found, noise, windows = [], _noise(outlook), np.column_stack([outlook.catalogue.lead_time, outlook.cover])
    for start in range(0, len(chances), BATCH):
        part, due = slice(start, start + BATCH), slice(*np.searchsorted(position.rows, [start, start + BATCH]))
        orders = position.rows[due] - start, position.times[due], position.units[due]
        found.append(
            needs(
                outlook.mean[part].astype(float), noise[part], position.net[part], *orders, windows[part], chances[part]
            )
        )
    return Need(*np.hstack(found))


def _favoured(outlook: Outlook, direct: Array, price: float, settings: Settings) -> float:
    """The factor on the odds that would have cost least of late, by a parabola; nearer one if that is unsure."""
    catalogue, rows = outlook.catalogue, outlook.busy[(direct & (outlook.cover <= LONGEST_LEAD))[outlook.busy]]
    if not outlook.blend or len(rows) < 20 or outlook.blocks.memory < 20:
        return 1.0
    rows, memory = rows[:: len(rows) // REPLAYED_ITEMS + 1], outlook.blocks.memory
    block, first = outlook.blocks.of(rows), max(memory - REPLAYED_PERIODS, memory // 2)
    paths = outlook.blend.paths(
        block, np.arange(first - 1, memory - 1), min(int(outlook.cover[rows].max()) + 1, outlook.mean.shape[1])
    )
    given = (
        np.ascontiguousarray(paths),
        _noise(outlook)[rows],
        block.demand[:, first:].copy(),
        block.known[:, first:] > 0,
    )
    leads, costs = np.rint(catalogue.lead_time[rows]).astype(np.int64), []
    for factor in FACTORS:
        left, lost = replayed_costs(
            *given, leads, settings.review_period, _chances(catalogue, price, settings, factor)[rows]
        )
        costs.append(catalogue.holding_cost[rows] * left + price * lost)
    bends, slopes, _ = np.polyfit(np.log(FACTORS), costs, 2)
    if bends.sum() <= 0:
        return 1.0
    best, error = -slopes.sum() / (2 * bends.sum()), slopes.std() * len(rows) ** 0.5 / (2 * bends.sum())
    return float(np.clip(np.exp(best / (1 + (error / np.log(FACTORS[-1]) * 4) ** 2)), FACTORS[0], FACTORS[-1]))
