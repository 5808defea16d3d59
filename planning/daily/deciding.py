"""Decide what each row needs today: its own order or, at a store, its request and its transfer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ..buying.cycles import supplier_cycles
from ..buying.needs import Needs
from ..buying.order_days import within_order_cycles
from ..core.market import Market
from ..core.position import Position, demand_until
from ..core.settings import Settings
from ..ordering.decision import Decision, decide, stationary_fill_rate
from ..ordering.expiry import expiring_unsold
from ..ordering.outlook import Outlook
from ..policies.bracketing import bracket, fill_rate_margin
from ..policies.workers import Planner
from ..warehouse.allocation import allocate
from ..warehouse.depots import decide_for_depots, depot_outlook, timed_by_transfers
from ..warehouse.levels import choose_levels, with_delays
from ..warehouse.requests import essential_requests, expected_requests, sales_from_depots
from .sales import Sales, Target
from .settling import Settled

# The shortage cost that makes up for a warehouse's delay is found to within this factor.
BRACKET_RATIO = 1.05
# It is at most this many times the cost with no delay, since a max stock may put that fill rate out of reach.
MAX_COST_RATIO = 10


class Day(NamedTuple):
    """What each row needs today.

    Attributes:
        outlook: Its demand. At the warehouse that is what the stores will ask for.
        position: Its stock, open orders and customers' orders before today's transfers, without the stock that will
            expire unsold. The warehouse's open orders are due at the first transfer that can use them.
        expiring: The units of that stock.
        own_decision: Its own order. A store's order is its request to the warehouse.
        fixed: The quantity that the user has put in place of that order, or NaN.
        transfers: The units that it is sent from the warehouse.
    """

    outlook: Outlook
    position: Position
    expiring: Array
    own_decision: Decision
    fixed: Array
    transfers: Array

    @property
    def decision(self) -> Decision:
        """Each row's own order, or the user's."""
        return self.own_decision.overridden(self.fixed)


def decide_day(settled: Settled, sales: Sales, target: Target, settings: Settings, planner: Planner) -> Day:
    outlook = sales.outlook
    expiring = _expiring(settled, lambda rows, times: demand_until(outlook.mean[rows], times))
    if len(settled.network.depots):
        return _decide_with_warehouse(settled, sales, expiring, target, settings, planner)
    position = _position(settled, expiring)
    decision = decide(outlook, position, target.shortage_cost, settings, planner, sales.tuning)
    return Day(
        outlook,
        position,
        expiring,
        decision.only_for(settled.in_use),
        settled.overrides.quantity,
        np.zeros(len(expiring)),
    )


def _decide_with_warehouse(
    settled: Settled, sales: Sales, expiring: Array, target: Target, settings: Settings, planner: Planner
) -> Day:
    """Decide both echelons. `expiring` is right for the stores, but takes a depot to sell only to its own customers."""
    network = settled.network
    outlet_rows = network.outlets
    depot_rows = network.depots
    in_use = settled.in_use
    depots = timed_by_transfers(settled.catalogue.take(depot_rows), network)

    # Set the depots' levels, and lengthen the outlets' protection intervals by the delay that those levels cause.
    outlets = sales.outlook.take(outlet_rows).only_for(in_use[outlet_rows])
    supplier_cycle = np.zeros(len(depots))
    if settled.market:
        rate = network.total(outlets.rate)
        supplier_cycle = supplier_cycles(settled.market, depots, rate, depots.order_cost).economic
    levels = choose_levels(
        outlets, depots, network, sales.variance_ratios, supplier_cycle, target.shortage_cost, settings
    )
    delayed = with_delays(outlets, levels, network)
    outlook = sales.outlook.with_rows(outlet_rows, delayed)

    # Decide the outlets' requests.
    shortage_cost = target.shortage_cost
    if settings.overall_fill_rate and shortage_cost:
        shortage_cost = _cost_that_keeps_the_fill_rate(outlets, delayed, shortage_cost, settings, planner)
    outlet_position = network.without_depots_stock(_position(settled, expiring))
    outlet_position = outlet_position.ignoring_customers_from(np.where(in_use, np.inf, 0))
    decision = decide(outlook, outlet_position, shortage_cost, settings, planner, sales.tuning).only_for(in_use)
    requests = decision.take(outlet_rows)
    fixed = settled.overrides.quantity
    fixed_requests = np.where(network.is_store, fixed, np.nan)[outlet_rows]
    requests = requests._replace(quantity=requests.overridden(fixed_requests).quantity)

    # Derive the depots' demand. An outlet that keeps no stock asks only for what it owes, if sales are not lost.
    asking = delayed.only_for(in_use[outlet_rows] & (requests.stocked | (not settings.lost_sales)))
    essential = essential_requests(asking, outlet_position.take(outlet_rows), settings.lost_sales)
    essential *= in_use[outlet_rows, None]
    expected = expected_requests(asking, outlet_position.take(outlet_rows), requests, network)
    demand = depot_outlook(depots, expected, network.total(essential), levels, network)

    # Allocate the stock that the outlets can sell in time.
    expiring = np.where(network.is_depot, _expiring(settled, sales_from_depots(asking, essential, network)), expiring)
    position = network.with_deliveries_at_transfers(_position(settled, expiring))
    depot_position = position.take(depot_rows)
    sent = allocate(np.maximum(depot_position.net, 0), outlets, requests, network)
    transfers = np.bincount(outlet_rows, sent, len(in_use)) * network.is_store

    # Decide the depots' own orders.
    leaving = network.total(transfers[outlet_rows])
    depot_orders = decide_for_depots(demand, depot_position, leaving, levels, network, settings)
    decision = decision.with_rows(depot_rows, depot_orders).only_for(in_use)
    catalogue = network.with_depots(settled.catalogue, depots)
    outlook = outlook.with_rows(depot_rows, demand)._replace(catalogue=catalogue)
    return Day(outlook, position, expiring, decision, fixed, transfers)


def _cost_that_keeps_the_fill_rate(
    outlets: Outlook, delayed: Outlook, shortage_cost: float, settings: Settings, planner: Planner
) -> float:
    """Return the shortage cost at which the `delayed` outlets serve as much as they would with no delay."""
    without_delay = stationary_fill_rate(outlets, shortage_cost, settings, planner)

    def margin(cost: float) -> float:
        if cost < shortage_cost:
            return -1.0
        return fill_rate_margin(stationary_fill_rate(delayed, cost, settings, planner), without_delay)

    return min(bracket(margin, shortage_cost, BRACKET_RATIO)[1], MAX_COST_RATIO * shortage_cost)


def _expiring(settled: Settled, sales_until: Callable[[Array, Array], Array]) -> Array:
    if settled.perishable is None:
        return np.zeros(len(settled.rows))
    position = settled.position.with_customer_orders(settled.promised)

    def demand_by(rows: Array, times: Array) -> Array:
        return sales_until(rows, times) + position.take(rows).promised_before(times)

    return expiring_unsold(settled.position, settled.perishable, demand_by)


def _position(settled: Settled, expiring: Array) -> Position:
    position = settled.position._replace(on_hand=settled.position.on_hand - expiring)
    return position.with_customer_orders(settled.promised)


def needs_of(day: Day, settled: Settled, market: Market, target: Target, settings: Settings) -> Needs:
    """Return the part of the day that concerns the rows that are bought from suppliers."""
    rows = settled.bought_rows
    if settings.warehouse:
        lead_time = settled.network.next_transfer(market.offers.lead_time)
        market = market._replace(offers=market.offers._replace(lead_time=lead_time))
    outlook = day.outlook.take(rows)
    position = day.position.take(rows).ignoring_customers_from(outlook.cover)
    needs = Needs(outlook, position, day.decision.take(rows), day.fixed[rows], market, target.shortage_cost, settings)
    return within_order_cycles(needs)
