"""The order list replayed period by period, each time from what was known then."""

from typing import Any

import numpy as np

from ...models.laws.pmf import Array
from ...runtime.tables import Table
from ..core.catalogue import Catalogue
from ..core.position import Position
from ..core.settings import Settings, per_year
from ..forecasting.outlook import Outlook
from ..policies.aims import plan_for_aim
from ..policies.backtest import first_held_back, rules_replayed, score
from ..policies.one_item import TOO_LARGE
from ..policies.replay import Replay, planned_levels, replay
from ..policies.workers import Planner
from .decision import decide

# The forecast reaches at least this many periods past the cover, but no more than this many in all.
BEYOND, FURTHEST = 8, 104
# A backtest refits in every period, but replays the odds and the promise only this often.
RECALIBRATED = 13


def outlook_for(catalogue: Catalogue, settings: Settings, unsold_pay: bool, given: Array | None = None) -> Outlook:
    ahead = min(int(np.quantile(catalogue.lead_time, 0.99)) + settings.review_period + BEYOND, FURTHEST)
    outlook = Outlook(
        catalogue, settings.review_period, max(ahead, 0 if given is None else min(given.shape[1], FURTHEST))
    )
    outlook.mean[outlook.never_sold & (not unsold_pay)] = 0
    if given is not None:
        given, own = given[:, :FURTHEST], outlook.mean[:, : min(given.shape[1], FURTHEST)]
        # The history's spread is that of an item that sells; one that has not is taken as Poisson at least.
        outlook.dispersion = np.where(own.any(axis=1), outlook.dispersion, np.maximum(outlook.dispersion, 1))
        outlook.told = ~np.isnan(given).all(axis=1)
        own[:] = np.where(np.isnan(given), own, given)
    return outlook


def backtest(catalogue: Catalogue, settings: Settings, plan: Planner) -> Table:
    """Until the held-back periods, the plan's levels run the stock. A catalogue-wide aim sets its price once, there."""
    assert catalogue.history is not None
    first, periods, lead = first_held_back(catalogue, settings), catalogue.history.shape[1], catalogue.lead_time
    planned = plan_for_aim(catalogue.until(first), settings, plan)
    price, levels = float(planned.prices.max()), planned_levels(planned.policies, planned.curve.batches)
    placed, tuning = np.full((len(catalogue), periods), np.nan), None
    for now in range(first, periods):
        known, placed[:, now - 1] = catalogue.until(now), 0
        if now % settings.review_period == 0:
            stock = np.asarray(replay(known, levels, settings, now, placed).closing_stock)
            due = np.arange(1, now + 1) + lead[:, None] - now
            rows, columns = np.nonzero((placed[:, :now] > 0) & (due > 1e-9))
            position = Position.of(
                np.maximum(stock, 0), np.maximum(-stock, 0), rows, due[rows, columns], placed[rows, columns]
            )
            outlook = outlook_for(known, settings, planned.stocks_unsold)
            decision = decide(
                outlook, position, price, settings, plan, tuning if (now - first) % RECALIBRATED else None
            )
            placed[:, now - 1], tuning = decision.quantity, decision.tuning
    # Each rule's order at the very end arrives too late to matter, so none is counted here.
    placed[:, -1] = 0
    results = {"order": replay(catalogue, levels, settings, first, placed)} | rules_replayed(catalogue, planned, first)
    results["order"].orders[:] += (placed[:, first - 1] > 0) & (planned.policies.status != TOO_LARGE)
    rows = [
        {"policy": name.removesuffix(", achieved")} | _scored(catalogue, result, periods - first, price)
        for name, result in results.items()
    ]
    return Table.of(f"Backtest: ordering afresh in each of the last {periods - first} {catalogue.period}s", rows)


def _scored(catalogue: Catalogue, result: Replay, periods: int, price: float) -> dict[str, Any]:
    once = catalogue.order_cost @ result.orders + price * (result.demanded - result.served).sum()
    cost = (catalogue.holding_cost @ result.on_hand + once / periods) * per_year(catalogue.period)
    return score(catalogue, result, periods) | {"annual_cost": float(cost)}
