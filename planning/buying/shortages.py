"""Estimate what each candidate quantity costs in shortages. The symbols are those of `curves.py`.

There are four terms.

- *Risk*: p times the expected units short until the next order could arrive, under normal demand. The stock counts only
  up to s. Under a service target, p is the cost at which s would be the best reorder point.
- *Required units* are those that the backlog or a service target makes necessary. Each that is not bought in time is
  penalised.
- *Waiting*: if a supplier's minimum is not worth reaching today, it will not be at the next review either. So an item
  that is already short is charged, as far as it stays so, for its shortage until the needs alone would fill that
  minimum.
- *Bridging*: an offer that is quicker than the usual one saves the shortage that is foreseen between their two lead
  times, and a slower one adds to it.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, bisect_each
from ...tolerances import ARITHMETIC
from ..core.normal import normal_loss
from ..core.position import demand_until, peak_shortfall
from ..core.settings import per_year
from .lot_sizing import LotSizing
from .needs import Needs

# Under a service target, a unit short counts as this many times its price wherever it is weighed against money.
SHORTAGE_IN_PRICES = 10
# With enough cash, only a lack of room should keep a required unit from being bought, so its penalty is far higher.
REQUIRED_IN_PRICES = 1e4
# A unit that the user has fixed comes before all others.
FIXED_IN_PRICES = 10 * REQUIRED_IN_PRICES
# Under scarce cash, an item that is out of stock already counts this much more, so that its turn comes.
OUT_OF_STOCK_WEIGHT = 2
# One that lacks the stock for its customers' orders comes before those, as its demand is certain.
CUSTOMER_WEIGHT = 4
# The shortage cost that a service target implies assumes at least this probability of a stockout per cycle.
MIN_STOCKOUT_PROBABILITY = 0.02
# Waiting is charged for at most this many years, so that a slow item cannot outbid needs that are more pressing.
MAX_WAITING_YEARS = 0.25
# A quick offer bridges a shortage that begins within this many reviews of its delivery. A later one can wait.
BRIDGING_REVIEWS = 2
# This keeps divisions by a standard deviation finite.
MIN_VARIANCE = 1e-6


class Bridges(NamedTuple):
    """By offer: the shortage that its lead time would `save` against the usual offer's, and that it would `add`."""

    save: Array
    add: Array


def find_bridges(needs: Needs) -> Bridges:
    """Compare each offer's lead time with the usual one, given the dates of the open orders."""
    offers = needs.market.offers
    usual_lead_time = needs.outlook.catalogue.lead_time[offers.item]
    differs = abs(offers.lead_time - usual_lead_time) > ARITHMETIC
    is_relied_on = needs.decision.stocked | ((needs.decision.promised > 0) & np.isnan(needs.fixed))
    rows = np.flatnonzero(differs & is_relied_on[offers.item])
    items = offers.item[rows]
    outlook = needs.outlook
    position = needs.position.take(items)
    demand = outlook.essential[items]
    is_quicker = offers.lead_time[rows] < usual_lead_time[rows]
    start, stop = np.sort([offers.lead_time[rows], usual_lead_time[rows]], axis=0)

    # Sales that are lost before the earlier delivery leave no backlog for it.
    lost = peak_shortfall(position, demand, np.zeros(len(rows)), start) * needs.settings.lost_sales
    gap = np.maximum(peak_shortfall(position, demand, start, stop) - lost, 0)
    soon = np.minimum(start + BRIDGING_REVIEWS * needs.review_period[items], stop)
    begins_soon = peak_shortfall(position, demand, start, soon) - lost > ARITHMETIC

    # A service target tolerates its share of the demand over the protection interval.
    target = np.maximum(outlook.catalogue.fill_rate, needs.settings.cycle_service or 0)
    tolerated = ((1 - target) * outlook.rate * outlook.cover * needs.settings.has_item_targets)[items]
    is_due = is_quicker & begins_soon & (gap >= np.maximum(tolerated, 1))

    save, add = np.zeros((2, len(offers.item)))
    # One standard deviation more avoids most second orders for the same gap.
    margin = np.sqrt(outlook.dispersion_ahead[items] * gap) * needs.decision.stocked[items]
    save[rows] = is_due * np.ceil(gap + margin - ARITHMETIC)
    add[rows] = ~is_quicker * gap
    return Bridges(save, add)


def unit_shortage_cost(needs: Needs, duration: Array) -> Array:
    """Return what it costs each item's customers to lack one unit for this long."""
    catalogue = needs.outlook.catalogue
    if needs.settings.has_item_targets:
        return SHORTAGE_IN_PRICES * (needs.price + catalogue.holding_cost)
    backorder_cost = (needs.settings.backorder_cost or 0) / per_year(catalogue.period)
    return needs.shortage_cost + backorder_cost * duration


def compared_with_usual(needs: Needs, quantity: Array) -> Array:
    """Return whether each offer's lead time is held against the usual offer's, given all the candidates' `quantity`.

    It is not if the usual offer can no longer be had: because it is ruled out, or for an order beyond its price breaks.
    """
    offers = needs.market.offers
    usual_is_allowed = quantity[offers.usual].max(axis=1) > 0
    return usual_is_allowed[offers.item] & (offers.supplier != needs.usual_supplier[offers.item])


def risk_costs(needs: Needs, lots: LotSizing, quantity: Array, is_compared: Array, cash_is_scarce: bool) -> Array:
    """Return the cost of the expected shortage, by offer and candidate. No offer counts as quicker than the usual.

    An offer counts as slower only if it `is_compared`, as `compared_with_usual` gives that.
    """
    outlook = needs.outlook
    item = needs.market.offers.item
    usual_lead_time = outlook.catalogue.lead_time[item]
    lead_time = np.where(is_compared, np.maximum(needs.market.offers.lead_time, usual_lead_time), usual_lead_time)
    forecast = outlook.mean[item]
    stock = lots.stock[item, None]
    raised_stock = np.minimum(stock + quantity, np.maximum(lots.reorder_point[item, None], stock))

    def loss(time: Array, level: Array) -> Array:
        """Return E max(D − level, 0) for the demand D until `time`."""
        mean = demand_until(forecast, time)
        variance = outlook.dispersion_ahead[item] * mean + outlook.near[item] * mean**2
        sd = np.sqrt(variance + MIN_VARIANCE)[:, None]
        return sd * normal_loss((level - mean[:, None]) / sd)

    end = lead_time + needs.review_period[item]
    with_order = loss(lead_time, stock) + loss(end, raised_stock) - loss(lead_time, raised_stock)
    units_short = np.where(quantity > 0, with_order, loss(outlook.cover[item], stock))
    return _marginal_shortage_cost(needs, lots, cash_is_scarce)[item, None] * units_short


def _marginal_shortage_cost(needs: Needs, lots: LotSizing, cash_is_scarce: bool) -> Array:
    """Return p. A warehouse's shortage is no customer's, so its p is always the one that its reorder point implies."""
    from scipy.special import ndtr

    outlook = needs.outlook
    forecast = needs.decision.forecast
    sd = np.sqrt(outlook.variance(forecast) + MIN_VARIANCE)
    # At the best reorder point, shortage cost × stockout probability = the cost of holding a unit for a cycle.
    stockout_probability = np.maximum(ndtr((forecast - lots.reorder_point) / sd), MIN_STOCKOUT_PROBABILITY)
    cycle = lots.own_lot / lots.rate + needs.review_period
    implied = outlook.catalogue.holding_cost * cycle / stockout_probability

    if not needs.settings.has_item_targets:
        return np.where(outlook.is_warehouse, implied, unit_shortage_cost(needs, needs.review_period))
    # Scarce cash should go to safety stock, which keeps the target, before it goes to longer lots.
    return np.maximum(implied, needs.price) if cash_is_scarce else implied


def foreseen_costs(needs: Needs, lots: LotSizing, bridges: Bridges, quantity: Array, cash_is_scarce: bool) -> Array:
    """Return the costs of required units, of waiting and of bridging, by offer and candidate."""
    outlook = needs.outlook
    catalogue = outlook.catalogue
    decision = needs.decision
    offers, terms = needs.market
    item = offers.item
    is_order = quantity > 0
    is_compared = compared_with_usual(needs, quantity)
    is_late = offers.lead_time >= np.maximum(outlook.cover, catalogue.lead_time + ARITHMETIC)[item]
    in_time = quantity * ~(is_late & is_compared)[:, None]

    def of_units_lacking(units: Array, cost_per_unit: Array) -> Array:
        return cost_per_unit[item, None] * np.maximum(units[item, None] - in_time, 0)

    weight = np.ones(len(catalogue))
    if cash_is_scarce:
        if needs.settings.has_item_targets:
            is_out = peak_shortfall(needs.position, outlook.essential, 0 * weight, catalogue.lead_time) >= 1
            weight[is_out] = OUT_OF_STOCK_WEIGHT
        weight[decision.short_for_customers > 0] = CUSTOMER_WEIGHT
        required = np.minimum(decision.required, decision.foreseen) if needs.settings.lost_sales else decision.required
        order_costs = lots.fixed_cost
        multiple = SHORTAGE_IN_PRICES * weight
    else:
        required = decision.required
        order_costs = lots.fixed_cost + (terms.freight + terms.minimum)[needs.usual_supplier]
        multiple = REQUIRED_IN_PRICES
    multiple = np.where(np.isnan(needs.fixed), multiple, FIXED_IN_PRICES)
    unit_value = needs.price + catalogue.holding_cost + order_costs / np.maximum(required, 1)
    cost = of_units_lacking(required, multiple * unit_value)

    if not needs.settings.has_item_targets:
        # The risk term has this cost already, except at a warehouse.
        cost += of_units_lacking(
            decision.foreseen * outlook.is_warehouse, unit_shortage_cost(needs, needs.review_period)
        )

    waiting_time = _waiting_times(needs, lots, cash_is_scarce)
    waiting_cost = weight * unit_shortage_cost(needs, waiting_time / 2) * outlook.rate * waiting_time
    cost += of_units_lacking(decision.foreseen, waiting_cost / np.maximum(decision.foreseen, 1))

    if bridges.save.any() or bridges.add.any():
        longest_gap = np.zeros(len(catalogue))
        np.maximum.at(longest_gap, item, np.maximum(bridges.save, bridges.add))
        units_short = (bridges.add * is_compared)[:, None] * is_order - np.minimum(quantity, bridges.save[:, None])
        cost += unit_shortage_cost(needs, longest_gap / lots.rate / 2)[item, None] * units_short
    return cost


def _waiting_times(needs: Needs, lots: LotSizing, cash_is_scarce: bool) -> Array:
    """Return how much longer each item that is short would stay so, if a minimum keeps it from being ordered today."""
    decision = needs.decision
    catalogue = needs.outlook.catalogue
    minimum = needs.market.terms.minimum
    longest = MAX_WAITING_YEARS * per_year(catalogue.period)
    is_short = decision.stocked & (decision.foreseen > 0)
    shortfall = np.where(is_short, decision.foreseen, np.minimum(-lots.surplus, 0))

    def fills_minimum(time: Array) -> Array:
        units = np.maximum(shortfall + lots.rate * time[needs.usual_supplier], 0) * decision.stocked
        return needs.by_usual_supplier(needs.price * units) >= minimum

    time = bisect_each(fills_minimum, np.zeros(len(minimum)), np.full(len(minimum), longest))[needs.usual_supplier]
    if cash_is_scarce:
        # The item's own minimum order can then keep it waiting in the same way.
        time = np.clip((catalogue.smallest_order - decision.foreseen) / lots.rate, time, longest)
    return time * is_short
