"""Backtest the order list on rolling origins: in each held-back period, refit the forecast and order afresh.

Until the held-back periods begin, the stock is run by a plan that is fitted on the periods before them. That plan also
sets the shortage cost, once, if the user gave an overall fill rate or a stock budget.

Each row's stock is replayed by itself. At a warehouse, the transfers count as demand in the period in which they leave.
Before the held-back periods, it faces its outlets' sales instead, under the textbook rule.
"""

from dataclasses import replace

import numpy as np

from ...runtime.arrays import Array, replaced
from ...runtime.tables import Table
from ..buying.buyers import Buyer, buyers, extra_cost
from ..core.catalogue import Catalogue
from ..core.market import Market
from ..core.position import Position, Schedule
from ..core.settings import Settings, per_year
from ..policies.aims import Planned
from ..policies.backtest import Scores, first_held_back, replay_with_benchmarks, score
from ..policies.replay import Levels, Replay, planned_levels, replay, textbook_levels
from ..policies.workers import Planner
from ..reading.items.overrides import Overrides
from .deciding import decide_day, needs_of
from .sales import Sales, Target, forecast_sales, plan_for_sellers, selling_rows, target_of
from .settling import Settled

# The forecast is refitted in every period. The corrections in `Tuning` take longer, so they are kept for this many.
RETUNING_INTERVAL = 13


def backtest_orders(settled: Settled, settings: Settings, planner: Planner) -> Table:
    """Return the scores of ordering afresh, of the plan, and of the plan's benchmarks.

    The plan and its benchmarks know no suppliers' terms and no warehouse, so they are left out if there are any.
    """
    catalogue = settled.catalogue
    first = first_held_back(catalogue, settings)
    periods = len(catalogue.calendar.names)
    settled = _without_todays_facts(settled)
    early = settled._replace(catalogue=catalogue.until(first))
    planned = plan_for_sellers(early, settings, planner)
    target = target_of(planned)

    scored_buyers = buyers(settings) if settled.market else {"order": None}
    runs = {name: _Run(settled, early, planned, buyer, settings) for name, buyer in scored_buyers.items()}
    tuning = None
    for now in range(first, periods):
        if (now - first) % RETUNING_INTERVAL == 0:
            tuning = None
        if any(run.is_reviewed(now).any() for run in runs.values()):
            past = settled._replace(catalogue=catalogue.until(now))
            sales = forecast_sales(past, target, settings, None, tuning)
            tuning = sales.tuning
            for run in runs.values():
                run.order(past, sales, target, planner)

    replays = {name: run.result() for name, run in runs.items()}
    if not settled.market and not settings.warehouse:
        replays |= replay_with_benchmarks(catalogue, planned, first)
    rows = []
    for name, result in replays.items():
        extra = runs[name].extra_cost if name in runs else 0.0
        scores = _score_with_cost(catalogue, result, periods - first, target.shortage_cost, extra)
        rows.append({"policy": name.removesuffix(", achieved")} | scores)
    return Table.of(f"Backtest: ordering afresh in each of the last {periods - first} {catalogue.period}s", rows)


def _without_todays_facts(settled: Settled) -> Settled:
    """Drop what holds only from today on, and keep each item to its usual offer, which its lead time comes from."""
    market = settled.market
    if market:
        offers = market.offers.rows(market.offers.usual)
        terms = market.terms._replace(last_order=np.full(len(market.terms.names), np.nan))
        market = Market(offers._replace(limit=np.full(len(offers.item), np.inf)), terms)
    settled = settled._replace(promised=Schedule.empty(), overrides=Overrides.none(len(settled.rows)))
    # A replay lets no stock expire, so the orders must not expect any to.
    return settled._replace(perishable=None, own_forecast=None, market=market, retired={})


class _Run:
    """The orders of one buyer, or of each item by itself if that is None, and the stock that follows from them."""

    def __init__(
        self, settled: Settled, early: Settled, planned: Planned, buyer: Buyer | None, settings: Settings
    ) -> None:
        network = settled.network
        history = settled.catalogue.history
        assert history is not None
        self.network = network
        self.buyer = buyer
        self.settings = settings
        self.first = len(early.catalogue.calendar.names)
        self.extra_cost = 0.0

        # The demand on each row, which the transfers add to.
        self.customers_demand = history
        self.demand = history.astype(float) if len(network.depots) else history
        self.catalogue = replace(settled.catalogue, history=self.demand)
        sellers = selling_rows(early)
        levels = planned_levels(planned.policies, planned.curve.batches)
        if len(network.depots):
            self.demand[network.depots, : self.first] = network.total(history[network.outlets, : self.first])
            textbook = textbook_levels(self.catalogue.until(self.first), settings.review_period)
            at_stores = network.is_store[sellers]
            pairs = zip(textbook, levels, strict=True)
            levels = Levels(*(replaced(default, sellers[at_stores], plan[at_stores]) for default, plan in pairs))
        # A row with no order-up-to level is not replayed, and so not scored.
        stranded = np.array(list(settled.stranded), dtype=int)
        self.levels = levels._replace(
            order_up_to=replaced(levels.order_up_to, stranded, np.full(len(stranded), np.nan))
        )

        # The orders at the end of each period. Where they are NaN, the levels decide.
        self.placed = np.zeros(history.shape)
        self.placed[:, : self.first - 1] = np.nan

    def is_reviewed(self, now: int) -> Array:
        review_periods = self.catalogue.review_periods(self.settings.review_period)
        return now % np.maximum(np.rint(review_periods), 1) == 0

    def order(self, past: Settled, sales: Sales, target: Target, planner: Planner) -> None:
        """Place the orders and make the transfers at the end of the history of `past`."""
        settings = self.settings
        now = len(past.catalogue.calendar.names)
        past = past._replace(position=_position_after(self.catalogue.until(now), self.levels, settings, self.placed))
        day = decide_day(past, sales, target, settings, planner)
        is_reviewed = self.is_reviewed(now)
        day = day._replace(own_decision=day.own_decision.only_for(is_reviewed), transfers=day.transfers * is_reviewed)

        quantity = np.where(self.network.is_store, day.transfers, day.decision.quantity)
        if self.buyer and past.market:
            needs = needs_of(day, past, past.market, target, settings)
            quantity[past.bought_rows] = self.buyer(needs)
            self.extra_cost += extra_cost(needs, quantity[past.bought_rows])
        self.placed[:, now - 1] = quantity
        if len(self.network.depots):
            self.demand[self.network.depots, now] += self.network.total(day.transfers[self.network.outlets])

    def result(self) -> Replay:
        """Return the replay of the held-back periods. Transfers count neither as sales nor as orders."""
        result = replay(self.catalogue, self.levels, self.settings, self.first, self.placed)
        transferred = (self.demand[:, self.first :] - self.customers_demand[:, self.first :]).sum(axis=1)
        # No order is placed at the very end. The one just before the first scored period counts in its place.
        orders = result.orders + (self.placed[:, self.first - 1] > 0) * ~np.isnan(self.levels.order_up_to)
        return result._replace(
            demanded=result.demanded - transferred,
            served=np.maximum(result.served - transferred, 0),
            orders=orders * ~self.network.is_store,
        )


def _position_after(past: Catalogue, levels: Levels, settings: Settings, placed: Array) -> Position:
    """Return the stock and the open orders at the end of the history of `past`, given the orders `placed`."""
    now = len(past.calendar.names)
    net_stock = np.asarray(replay(past, levels, settings, now, placed).closing_stock)
    time_to_arrival = np.arange(1, now + 1) + past.lead_time[:, None] - now
    rows, periods = np.nonzero((placed[:, :now] > 0) & (time_to_arrival > 1e-9))
    on_hand = np.maximum(net_stock, 0)
    backlog = np.maximum(-net_stock, 0)
    return Position.of(on_hand, backlog, rows, time_to_arrival[rows, periods], placed[rows, periods])


def _score_with_cost(
    catalogue: Catalogue, result: Replay, periods: int, shortage_cost: float, extra_cost: float
) -> Scores:
    """Return the usual scores, and the annual cost of holding, ordering, shortages and the buyer's `extra_cost`.

    Shortages are charged once per unit, at `shortage_cost`. A backorder cost per unit of time is not counted.
    """
    units_short = (result.demanded - result.served).sum()
    event_costs = extra_cost + catalogue.order_cost @ result.orders + shortage_cost * units_short
    cost_per_period = catalogue.holding_cost @ result.on_hand + event_costs / periods
    return score(catalogue, result, periods) | {"annual_cost": float(cost_per_period * per_year(catalogue.period))}
