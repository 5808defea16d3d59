"""Decide today's order for each item by itself, before any supplier's terms are considered.

An item follows one of two heuristics:

- A *newsvendor item* orders at every review, by the myopic policy of `newsvendor.py`. That applies if sales are lost at
  a stated cost, an order has no fixed cost, and no batch, large pack, minimum order or minimum stock gets in the way.
- Otherwise it follows the best stationary (s, S) or batch policy for the forecast over its protection interval, which
  is its lead time plus its review period and is called `cover` in the code. The lot S − s is then adapted to the
  forecast's season by part-period balancing.

The order is raised, if need be, to cover the backlog and any shortage that a service target forbids. Finally it is made
to respect the minimum order, the pack size and the max stock (`quantities.py`).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, replaced
from ..core.catalogue import Catalogue
from ..core.position import Position, demand_until, peak_shortfall
from ..core.settings import Settings
from ..forecasting.demand_fit import NORMAL, DemandFit
from ..forecasting.forecaster import Forecaster
from ..policies.one_item import DO_NOT_STOCK, TOO_LARGE
from ..policies.policies import Items, Policies, items_of
from ..policies.workers import Planner
from .newsvendor import in_stock_probabilities, project, tuned_odds_factor
from .outlook import Outlook
from .projection import Projection
from .quantities import (
    INSTANT,
    allowed_quantity,
    part_period_lots,
    policy_order,
    room_for_order,
    uncovered_backlog,
    units_to_cover,
)
from .service_target import TargetAdjustment, target_adjustment


class Tuning(NamedTuple):
    """The corrections that are estimated from the recent history: to the newsvendor's odds, and to service targets."""

    odds_factor: float
    adjustment: TargetAdjustment


class Decision(NamedTuple):
    """Each item's order, and the quantities that explain it.

    Attributes:
        quantity: The units to order.
        forecast: The mean demand over the protection interval.
        safety_stock: The stock that the policy keeps beyond that demand.
        order_up_to: The highest inventory position that the policy aims for.
        stocked: Whether the item is kept in stock.
        too_large: Whether the item spans too many stock levels to be planned.
        available: The net stock plus the open orders that are due within the protection interval, less `promised`.
        promised: The units on customers' orders that are due within that interval.
        lost: The expected sales that are lost before today's order can arrive.
        unrounded: The order before the minimum order, the pack size and the max stock are applied.
        required: The part of the order that the backlog or a service target makes necessary.
        gap: The units that it would lack after today's order could arrive, until an open order that is due later.
        foreseen: The units that customers would lack within the protection interval without an order, at mean demand.
        room: The largest order that the max stock allows.
        capped: Whether the max stock has reduced the order.
        shelf_life_cap: The highest inventory position that the shelf life justifies.
    """

    quantity: Array
    forecast: Array
    safety_stock: Array
    order_up_to: Array
    stocked: Array
    too_large: Array
    available: Array
    promised: Array
    lost: Array
    unrounded: Array
    required: Array
    gap: Array
    foreseen: Array
    room: Array
    capped: Array
    shelf_life_cap: Array

    @property
    def short_for_customers(self) -> Array:
        """The units of `promised` that the stock and the open orders would not cover, even with no other demand."""
        return np.clip(-self.available, 0, self.promised)

    def take(self, rows: Array) -> "Decision":
        return Decision(*(column[rows] for column in self))

    def with_rows(self, rows: Array, other: "Decision") -> "Decision":
        """Return the decision with that of some `rows` replaced by `other`."""
        return Decision(*(replaced(old, rows, new) for old, new in zip(self, other, strict=True)))

    def only_for(self, mask: Array) -> "Decision":
        """Return the decision with no order and no need for the items outside `mask`."""
        names = ("quantity", "stocked", "unrounded", "required", "foreseen", "capped")
        return self._replace(**{name: getattr(self, name) * mask for name in names})

    def overridden(self, quantity: Array) -> "Decision":
        """Return the decision with each `quantity` that is not NaN as an order that must be placed, and no more."""
        is_fixed = ~np.isnan(quantity)
        others = self.only_for(~is_fixed)
        return others.with_quantities(lambda own: np.where(is_fixed, quantity, own))

    def with_quantities(self, change: Callable[[Array], Array]) -> "Decision":
        """Return the decision with `change` applied to the order and to each of its parts."""
        names = ("quantity", "unrounded", "required", "foreseen")
        return self._replace(**{name: change(getattr(self, name)) for name in names})


def tune(forecaster: Forecaster, shortage_cost: float, settings: Settings) -> Tuning:
    """Estimate the corrections for the items of a fitted forecast."""
    is_newsvendor = _orders_every_review(Outlook.of(forecaster), shortage_cost, settings)
    odds_factor = tuned_odds_factor(forecaster, is_newsvendor, shortage_cost, settings)
    return Tuning(odds_factor, target_adjustment(forecaster, settings))


def stationary_fill_rate(outlook: Outlook, shortage_cost: float, settings: Settings, planner: Planner) -> float:
    """Return the overall fill rate that the best stationary policies expect at this shortage cost."""
    fit = outlook.fit_over_cover(outlook.rate)
    policies = planner(_adjusted_items(TargetAdjustment(), outlook, fit, settings, shortage_cost))
    return float(1 - policies.shortage_rate.sum() / (fit.rate.sum() or 1))


def decide(
    outlook: Outlook, position: Position, shortage_cost: float, settings: Settings, planner: Planner, tuning: Tuning
) -> Decision:
    """Decide today's orders. A customer's order counts once the next order would come too late for it."""
    catalogue = outlook.catalogue
    position = position.ignoring_customers_from(np.maximum(outlook.cover, INSTANT))
    promised = position.promised_before(np.inf)
    forecast = demand_until(outlook.mean, outlook.cover)
    due_in_cover = position.due_before(np.maximum(outlook.cover, INSTANT))
    available = position.net + due_in_cover
    # The window is the time after today's order arrives, which no later order can serve.
    window_demand = forecast - demand_until(outlook.mean, catalogue.lead_time)
    due_in_window = due_in_cover - position.due_before(catalogue.lead_time)

    # Find the stationary policies. Newsvendor items are given no demand there, which skips their searches.
    is_newsvendor = _orders_every_review(outlook, shortage_cost, settings)
    fit = outlook.fit_over_cover(forecast / outlook.cover).without_demand(is_newsvendor)
    items = _adjusted_items(tuning.adjustment, outlook, fit, settings, shortage_cost)
    policies = planner(items)
    stocked = policies.status < DO_NOT_STOCK
    too_large = policies.status == TOO_LARGE

    # `level` is the inventory position that is compared with the reorder point.
    if settings.lost_sales:
        probabilities = in_stock_probabilities(catalogue, shortage_cost, settings, tuning.odds_factor)
        projection = project(outlook, position, probabilities)
        # Sales that will be lost before the delivery use no stock, so they are added back.
        level = np.maximum(available, projection.stock_on_arrival + forecast - window_demand + due_in_window)
    else:
        projection = Projection(*np.zeros((2, len(catalogue))))
        level = available

    # A large lot could meet a fill rate on average despite a foreseeable shortage, but a service target forbids that.
    reorder_point = policies.reorder_point
    if settings.has_item_targets:
        reorder_point = np.where(stocked, np.maximum(reorder_point, np.floor(forecast - 1)), reorder_point)
    plans_a_backlog = (stocked | is_newsvendor) & (reorder_point < 0)
    # Sales that will be lost are covered too, unless those units could expire.
    counted = np.where(np.isfinite(catalogue.shelf_life), level, available)
    forbidden_shortage = units_to_cover(forecast - counted) * settings.has_item_targets
    required = _at_least_the_backlog(forbidden_shortage, position, plans_a_backlog & (promised == 0))
    gap = _gap_before_late_orders(outlook, position, level - available, settings) * (stocked | (promised > 0))
    required = np.maximum(required, gap)

    lot = _lot_sizes(outlook, fit, items, policies, reorder_point)
    # Reorder points are integers, so a projected level counts as its nearest integer. It never falls below the demand
    # over the lead time, which may be above the reorder point. So the position itself can call for an order too.
    reorders = (level <= reorder_point + 0.5 * settings.lost_sales) | (available <= reorder_point)
    reorders &= stocked & (level < reorder_point + np.maximum(lot, 1))
    by_policy = policy_order(outlook, position, level, reorder_point, lot, items.batches) * reorders
    # If the minimum order alone is more than the shelf life justifies, nothing is added to it.
    is_forced = (policies.width <= items.min_order) & (reorder_point + lot > items.shelf_life_cap)
    by_policy = np.where(is_forced, np.minimum(by_policy, np.ceil(np.maximum(reorder_point + 1 - level, 1))), by_policy)
    unrounded = np.where(is_newsvendor, _nearest_packs(projection.quantity, catalogue), by_policy)
    unrounded = np.maximum(unrounded, required) * ~too_large

    room = room_for_order(catalogue, position)
    quantity, capped = allowed_quantity(unrounded, room, catalogue)

    # With discrete demand, the lowest position that causes no order is one above the reorder point.
    policy_safety_stock = reorder_point + (fit.distribution != NORMAL) - forecast
    newsvendor_safety_stock = projection.stock_on_arrival + projection.quantity - window_demand + due_in_window
    safety_stock = np.where(is_newsvendor, newsvendor_safety_stock, policy_safety_stock)
    # A newsvendor item counts as stocked if its stock for the window rounds to at least one unit.
    stocked |= is_newsvendor & (forecast > 0) & (safety_stock + window_demand > 0.5)
    return Decision(
        quantity=quantity,
        forecast=forecast,
        safety_stock=np.where(stocked, safety_stock, 0),
        order_up_to=np.where(is_newsvendor, forecast + safety_stock, reorder_point + lot) * stocked,
        stocked=stocked,
        too_large=too_large,
        available=available,
        promised=promised,
        lost=level - available,
        unrounded=unrounded,
        required=required,
        gap=gap,
        foreseen=np.minimum(np.maximum(units_to_cover(forecast - level), gap), unrounded),
        room=room,
        capped=capped,
        shelf_life_cap=items.shelf_life_cap,
    )


def _gap_before_late_orders(outlook: Outlook, position: Position, lost: Array, settings: Settings) -> Array:
    """Return the largest shortfall just before an open order that is due well after today's would be.

    A service target forbids one that is still open a review period after today's order could arrive. A shorter one is
    left to expediting, unless the item has customers' orders. The sales that are `lost` before then need no cover.
    """
    has_customers = position.promised_before(np.inf) > 0
    start = outlook.catalogue.lead_time + settings.review_period * ~has_customers
    is_late = (
        (position.units > 0) & (start[position.rows] < position.times) & (position.times < outlook.cover[position.rows])
    )
    last_arrival = np.zeros(len(start))
    np.maximum.at(last_arrival, position.rows[is_late], position.times[is_late])

    shortfall = peak_shortfall(position, outlook.mean, start, last_arrival)
    return units_to_cover(shortfall - lost) * (last_arrival > 0) * (has_customers | settings.has_item_targets)


def _orders_every_review(outlook: Outlook, shortage_cost: float, settings: Settings) -> Array:
    """Return which items need no lot sizing, as orders are free and a review period uses up the smallest order."""
    catalogue = outlook.catalogue
    if not (settings.lost_sales and shortage_cost > 0 and settings.policy == "min-max"):
        return np.zeros(len(catalogue), dtype=bool)
    window_demand = demand_until(outlook.mean, outlook.cover) - demand_until(outlook.mean, catalogue.lead_time)
    smallest_order = np.maximum(catalogue.batch_step, catalogue.min_order)
    return (catalogue.order_cost == 0) & (catalogue.least_stock == 0) & (smallest_order <= np.maximum(window_demand, 1))


def _adjusted_items(
    adjustment: TargetAdjustment, outlook: Outlook, fit: DemandFit, settings: Settings, shortage_cost: float
) -> Items:
    """Return the items with tightened targets. They assume backorders, since the projection allows for lost sales."""
    catalogue = outlook.catalogue
    lead_time = catalogue.lead_time + outlook.delay
    catalogue = replace(catalogue, lead_time=lead_time, fill_rate=adjustment.apply(catalogue.fill_rate))
    if settings.cycle_service:
        cycle_service = float(adjustment.apply(np.array(settings.cycle_service)))
        settings = settings.model_copy(update={"cycle_service": cycle_service})
    items = items_of(catalogue, fit, settings, shortage_cost)
    return items._replace(lost_sales=np.zeros(len(catalogue), dtype=bool))


def _lot_sizes(outlook: Outlook, fit: DemandFit, items: Items, policies: Policies, reorder_point: Array) -> Array:
    """Return each item's fixed batch, or else the distance from `reorder_point` to its seasonal order-up-to level."""
    if items.batches.all():
        return policies.width
    lot = part_period_lots(outlook, policies.width, fit.rate)
    # The season may enlarge a lot only as far as the shelf life allows.
    lot = np.minimum(lot, np.maximum(items.shelf_life_cap - policies.reorder_point, policies.width))
    # Where the reorder point has been raised, the order-up-to level stays where it was.
    lot = np.maximum(lot - (reorder_point - policies.reorder_point), 1)
    return np.where(items.batches, policies.width, lot)


def _nearest_packs(units: Array, catalogue: Catalogue) -> Array:
    return np.rint(np.maximum(units, 0) / catalogue.batch_step) * catalogue.batch_step


def _at_least_the_backlog(quantity: Array, position: Position, plans_a_backlog: Array) -> Array:
    """Raise the quantity to the backlog that open orders do not cover, unless the item's policy plans on a backlog."""
    uncovered = uncovered_backlog(position)
    return np.where(plans_a_backlog & (uncovered > 0), quantity, np.maximum(quantity, uncovered))
