"""Backtest a plan: fit it without the last periods of the history, and score it on those periods.

The plan is compared with a textbook rule (a normal safety stock and the EOQ), and with the levels that the user's file
lists as in use. Plans at other shortage costs are replayed too, to trace the exchange curve of stock value against fill
rate.
"""

from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.tables import Table
from ..core.catalogue import Catalogue
from ..core.settings import Settings, per_year
from .aims import Planned, plan_for_aim
from .bracketing import bracket, fill_rate_margin
from .one_item import DO_NOT_STOCK, TOO_LARGE
from .policies import Policies
from .replay import Replay, current_levels, planned_levels, replay, textbook_levels
from .shortage_cost import ExchangeCurve
from .workers import Planner

# The curve is traced at these multiples of a typical shortage cost. They decrease, because an item that is not stocked
# at one shortage cost needs no search at the lower ones.
CURVE_MULTIPLES = 2.5 ** np.arange(7, -3, -1.0)
# The shortage cost that matches the textbook rule's fill rate is found to within this factor.
BRACKET_RATIO = 1.02
CONSTANT_LEAD_TIMES_NOTE = "In the backtest every delivery takes its mean lead time, so the service there is too good."

# A row of a table of scores, by column name.
Scores = dict[str, Any]


def first_held_back(catalogue: Catalogue, settings: Settings) -> int:
    """Return the index of the first period that the backtest hides from the fit."""
    held_back = settings.backtest or 0
    periods = 0 if catalogue.history is None else catalogue.history.shape[1]
    if held_back > periods - 2:
        raise InputError(f"--backtest: {held_back} of the history's {periods} periods leaves too few to fit on")
    return periods - held_back


def replay_with_benchmarks(catalogue: Catalogue, planned: Planned, first_scored: int) -> dict[str, Replay]:
    """Replay the plan, the textbook rule and any current levels, all on the items that could be planned."""
    fitted_catalogue = planned.curve.catalogue
    settings = planned.curve.settings
    candidates = {
        "plan, achieved": planned_levels(planned.policies, planned.curve.batches),
        "textbook rule": textbook_levels(fitted_catalogue, settings.review_period),
        "current min and max": current_levels(fitted_catalogue),
    }
    too_large = planned.policies.status == TOO_LARGE
    replays = {}
    for name, levels in candidates.items():
        if levels:
            comparable = levels._replace(order_up_to=np.where(too_large, np.nan, levels.order_up_to))
            replays[name] = replay(catalogue, comparable, settings, first_scored)
    return replays


def backtest_plan(catalogue: Catalogue, settings: Settings, planner: Planner) -> tuple[Table, Table]:
    """Return the table of scores, and the exchange curve that was achieved on the held-back periods."""
    first = first_held_back(catalogue, settings)
    planned = plan_for_aim(catalogue.until(first), settings, planner)
    scorer = _Scorer(catalogue, planned, first, planner)

    promised = expected_scores(planned.curve, planned.policies) | {"fill_rate": planned.promised}
    for end in ("low", "high"):
        if f"promised_fill_rate_{end}" in planned.summary:
            promised[f"fill_rate_{end}"] = planned.summary[f"promised_fill_rate_{end}"]
    scores = {"plan, promised": promised} | scorer.plan_and_benchmarks()
    curve = scorer.curve_table(scores, "Achieved on the held-back periods")

    # Stock values can be compared fairly only at the same fill rate.
    textbook_fill_rate = scores["textbook rule"]["fill_rate"]

    def margin(shortage_cost: float) -> float:
        return fill_rate_margin(scorer.at(shortage_cost)["fill_rate"], textbook_fill_rate)

    _, matching_cost = bracket(margin, scorer.curve.typical_shortage_cost(), BRACKET_RATIO)
    matching = scorer.at(matching_cost)
    if matching["fill_rate"] >= textbook_fill_rate:
        scores["plan at the textbook's fill rate"] = matching

    title = f"Backtest: fitted on {first} {catalogue.period}s, scored on the last {settings.backtest}"
    return Table.of(title, _named_rows(scores)), curve


def curve_without_backtest(catalogue: Catalogue, planned: Planned, planner: Planner) -> Table:
    """Return the exchange curve when no periods are held back.

    It is replayed on the second half of the history, which is in sample and so optimistic for every policy. With no
    history, it is what the fitted model expects.
    """
    if catalogue.history is not None:
        scorer = _Scorer(catalogue, planned, catalogue.history.shape[1] // 2, planner)
        return scorer.curve_table(scorer.plan_and_benchmarks(), "Replayed on periods that the fit has seen")
    curve = _without_other_aims(planned.curve, planner)
    points = [expected_scores(curve, curve.at(cost)) for cost in curve.typical_shortage_cost() * CURVE_MULTIPLES]
    plan_row = {"policy": "plan, promised"} | expected_scores(planned.curve, planned.policies)
    return Table.of("Expected by the fitted model", [*points[::-1], plan_row])


class _Scorer:
    """Scores policies that are based on the fit of `planned`, on the periods of `catalogue` from `first` on."""

    def __init__(self, catalogue: Catalogue, planned: Planned, first: int, planner: Planner) -> None:
        assert catalogue.history is not None
        self.catalogue = catalogue
        self.planned = planned
        self.first = first
        self.periods = catalogue.history.shape[1] - first
        self.curve = _without_other_aims(planned.curve, planner).coarse()

    def at(self, shortage_cost: float) -> Scores:
        """Score the best policies at this shortage cost."""
        return score(self.catalogue, self.curve.replay_at(shortage_cost, self.catalogue, self.first), self.periods)

    def plan_and_benchmarks(self) -> dict[str, Scores]:
        replays = replay_with_benchmarks(self.catalogue, self.planned, self.first)
        return {name: score(self.catalogue, result, self.periods) for name, result in replays.items()}

    def curve_table(self, named_scores: dict[str, Scores], title: str) -> Table:
        """Return a table of the curve's points by increasing shortage cost, followed by some named policies."""
        points = [self.at(cost) for cost in self.curve.typical_shortage_cost() * CURVE_MULTIPLES]
        return Table.of(title, [*points[::-1], *_named_rows(named_scores)])


def _named_rows(scores: dict[str, Scores]) -> list[Scores]:
    return [{"policy": name} | row for name, row in scores.items()]


def _without_other_aims(curve: ExchangeCurve, planner: Planner) -> ExchangeCurve:
    """Return the curve of the same items with no service targets or backorder cost, so only the shortage cost acts."""
    catalogue = curve.catalogue.without_fill_rates()
    settings = curve.settings.model_copy(update={"backorder_cost": None, "cycle_service": None})
    return ExchangeCurve(catalogue, curve.fit, settings, planner)


def expected_scores(curve: ExchangeCurve, policies: Policies) -> Scores:
    """Return the scores that the fitted model expects.

    As in a replay, an item that is not stocked is ordered at each review that finds a backorder.
    """
    rate = curve.planned_demand(policies)
    review_period = curve.settings.review_period
    unstocked_order_rate = curve.fit.probability_of_demand(review_period) / review_period
    order_rate = np.where(policies.status == DO_NOT_STOCK, unstocked_order_rate, policies.order_rate)
    one_period = Replay(rate, rate - policies.shortage_rate, policies.on_hand, order_rate)
    return score(curve.catalogue, one_period, 1)


def score(catalogue: Catalogue, result: Replay, periods: int) -> Scores:
    """Return the overall fill rate, mean stock value and orders per year of a replay that scored `periods` periods."""
    demanded = result.demanded.sum()
    has_prices = not np.isnan(catalogue.price).all()
    return {
        "fill_rate": float(result.served.sum() / demanded) if demanded else 1.0,
        "stock_value": float(np.nansum(result.on_hand * catalogue.price)) if has_prices else None,
        "orders_per_year": float(result.orders.sum() / periods * per_year(catalogue.period)),
    }
