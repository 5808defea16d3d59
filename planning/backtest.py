"""A plan made without the last periods, replayed on them beside the textbook rule and today's settings."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..tables import Table
from .aims import plan_for_aim
from .catalogue import Catalogue
from .policies import Policies
from .pricing import PriceCurve, bracket
from .replay import Levels, Replay, current_levels, planned_levels, replay, textbook_levels
from .settings import Settings, per_year
from .workers import Planner

# The curve of stock value against fill rate is traced at these multiples of a typical price.
CURVE = 2.5 ** np.arange(7, -3, -1.0)


def backtest(catalogue: Catalogue, settings: Settings, plan: Planner) -> tuple[Table, Table]:
    """The scores, and the curve that plans at other shortage prices would have traced."""
    held_back, periods = settings.backtest or 0, 0 if catalogue.history is None else catalogue.history.shape[1]
    if held_back > periods - 2:
        raise InputError(f"--backtest: {held_back} of the history's {periods} periods leaves too few to fit on")
    first = periods - held_back
    known = catalogue.until(first)
    planned = plan_for_aim(known, settings, plan)

    def scored(levels: Levels) -> dict[str, Any]:
        return score(catalogue, replay(catalogue, levels, settings.review_period, first), held_back)

    def at_price(price: float) -> dict[str, Any]:
        return score(catalogue, curve.replayed(price, catalogue, first), held_back)

    rows = {
        "plan, promised": expected(known, planned.curve, planned.policies) | {"fill_rate": planned.promised},
        "plan, achieved": scored(planned_levels(planned.policies, planned.curve.batches)),
        "textbook rule": scored(textbook_levels(known, settings.review_period)),
    }
    curve = by_price_alone(planned.curve, plan)
    points = [at_price(price) for price in curve.typical_price() * CURVE]
    if current := current_levels(catalogue):
        rows["current min and max"] = scored(current)
    wanted = rows["textbook rule"]["fill_rate"]
    matched = at_price(bracket(lambda price: at_price(price)["fill_rate"] >= wanted, curve.typical_price(), 1.02)[1])
    if matched["fill_rate"] >= wanted:
        rows["plan at the textbook's fill rate"] = matched
    title = f"Backtest: fitted on {first} {catalogue.period}s, scored on the last {held_back}"
    scores = Table.of(title, [{"policy": name} | row for name, row in rows.items()])
    return scores, Table.of("Achieved on the held-back periods", points[::-1])


def expected_curve(curve: PriceCurve, plan: Planner) -> Table:
    """The fitted model's own curve, for when nothing is held back."""
    curve = by_price_alone(curve, plan)
    points = [expected(curve.catalogue, curve, curve.at(price)) for price in curve.typical_price() * CURVE]
    return Table.of("Expected by the fitted model", points[::-1])


def by_price_alone(curve: PriceCurve, plan: Planner) -> PriceCurve:
    """The same items with no fill rates or backorder cost of their own."""
    catalogue = curve.catalogue.without_fill_rates()
    return PriceCurve(catalogue, curve.fit, curve.settings.model_copy(update={"backorder_cost": None}), plan)


def expected(catalogue: Catalogue, curve: PriceCurve, policies: Policies) -> dict[str, Any]:
    rate = curve.fit.rate
    return score(catalogue, Replay(rate, rate - policies.unserved, policies.on_hand, policies.order_rate), 1)


def score(catalogue: Catalogue, result: Replay, periods: int) -> dict[str, Any]:
    demanded = result.demanded.sum()
    return {
        "fill_rate": float(result.served.sum() / demanded) if demanded else 1.0,
        "stock_value": float(np.nansum(result.on_hand * catalogue.price)),
        "orders_per_year": float(result.orders.sum() / periods * per_year(catalogue.period)),
    }
