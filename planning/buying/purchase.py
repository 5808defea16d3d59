"""Choose today's purchases: first as if the cash were unlimited, and again within the cash if that choice exceeds it.

Each time, a Lagrangian method gives a choice and a lower bound, and a MILP solver then closes their gap. With enough
cash, the problem splits into independent components, each a set of suppliers that are linked by the items that they
share. The components are solved in decreasing order of their gaps, until the total gap is small enough or the time is
up.

The points' costs are only the excess over each item's best point. So the *relative gap* is a share of the choice's cost
plus a base cost, which is that of placing and holding the items' own orders.
"""

from typing import NamedTuple

import numpy as np

from ...errors import LotwiseError
from ...runtime.arrays import Array
from ...runtime.budget import clock
from ..core.market import Market
from .candidates import Cash, fixed_value
from .cash import share_cash
from .choice import Choice, Points
from .curves import Curves, cost_curves
from .improvement import improved
from .lot_sizing import LotSizing, infer_lot_sizing
from .needs import Needs
from .relaxation import relax
from .shortages import Bridges, find_bridges
from .trimming import trimmed

# The relative gap to reach. The tight one applies only to a catalogue with at most so many items.
TIGHT_GAP = 1e-6
LOOSE_GAP = 4e-3
MAX_ITEMS_FOR_TIGHT_GAP = 50
# The solver's time limit for all components together.
SECONDS = 30
# A component with more offers than this is not given to the solver, which would not finish its first node in time.
MAX_OFFERS_FOR_SOLVER = 8000


class Bounded(NamedTuple):
    """A feasible choice, with lower bounds on the cost of the best choice.

    Attributes:
        choice: The choice.
        components: The component of each of `Points.group`.
        bounds: A lower bound for each component.
        cash_multiplier: The cost that one more unit of cash would save, or zero if the cash is not limited.
        filling_value: The value at which each item's line would use up the cash, or None if that is not limited.
    """

    choice: Choice
    components: Array
    bounds: Array
    cash_multiplier: float = 0.0
    filling_value: Array | None = None


class Basket(NamedTuple):
    """The lines that were chosen within some cash, and the program that they solve.

    Attributes:
        curves: The candidate quantities and their costs.
        points: The same, with the suppliers' terms and the cash.
        choice: Each item's chosen point. An item that is not bought has its usual offer.
        quantity: The units to buy, which are those of that point after `trimming.py`.
        value: Their purchase value.
        gap: The relative optimality gap.
        cash_multiplier: The cost that one more unit of cash would save.
    """

    curves: Curves
    points: Points
    choice: Choice
    quantity: Array
    value: Array
    gap: float
    cash_multiplier: float

    @property
    def freight(self) -> Array:
        """The freight that each supplier charges."""
        return self.points.freight(self.choice)


class Purchase(NamedTuple):
    """The `basket` to buy, the one that `unlimited` cash would buy, and the parameters of their curves."""

    basket: Basket
    unlimited: Basket
    lots: LotSizing
    bridges: Bridges

    @property
    def cash_is_scarce(self) -> bool:
        return self.basket is not self.unlimited


def purchase(needs: Needs) -> Purchase:
    """Choose an offer and a quantity for each item.

    The user's fixed quantities are bought whatever the terms. The cash is raised to their value if need be, and a
    supplier's minimum is waived if the other lines cannot make it up.
    """
    offers, terms = needs.market
    is_fixed = needs.fixed > 0
    cash = np.inf if needs.settings.cash is None else needs.settings.cash
    if is_fixed.any():
        cash = max(cash, fixed_value(needs))
    bought = _purchase_within(needs, cash)

    is_left_out = is_fixed & (bought.basket.quantity == 0)
    if not is_left_out.any():
        return bought
    terms = terms._replace(minimum=np.where(needs.by_usual_supplier(is_left_out) > 0, 0, terms.minimum))
    bought = _purchase_within(needs._replace(market=Market(offers, terms)), cash)
    if (is_fixed & (bought.basket.quantity == 0)).any():  # The cash was needed for another override's minimum.
        terms = terms._replace(minimum=np.where(needs.by_usual_supplier(is_fixed) > 0, 0, terms.minimum))
        bought = _purchase_within(needs._replace(market=Market(offers, terms)), cash)
    return bought


def _purchase_within(needs: Needs, cash: float) -> Purchase:
    offers, terms = needs.market
    lots = infer_lot_sizing(needs)
    bridges = find_bridges(needs)

    def bounded_within(cash: Cash | None) -> tuple[Curves, Points, Bounded]:
        curves = cost_curves(needs, lots, bridges, cash)
        is_order = curves.candidates.quantity > 0
        limit = cash.limit if cash else np.inf
        points = Points(offers.item, offers.supplier, is_order, curves.candidates.value, curves.cost, terms, limit)
        return curves, points, lagrangian_choice(points, curves.base_cost)

    def basket_of(curves: Curves, points: Points, bounded: Bounded, seconds: float) -> Basket:
        choice, gap = closed_gap(points, bounded, curves.base_cost, seconds)
        is_order = points.is_order[choice]
        choice = Choice(np.where(is_order, choice.offer, np.flatnonzero(offers.usual)), choice.point * is_order)
        quantity = trimmed(curves.candidates.quantity, points, choice, offers)
        value = offers.rows(choice.offer).value_of(quantity[:, None])[:, 0]
        return Basket(curves, points, choice, quantity, value, gap, bounded.cash_multiplier)

    curves, points, bounded = bounded_within(None)
    # The solver's time would be wasted on a large basket that is about to be replaced.
    is_wasted = points.value[bounded.choice].sum() > cash and len(bounded.choice.offer) > MAX_ITEMS_FOR_TIGHT_GAP
    unlimited = basket_of(curves, points, bounded, 0 if is_wasted else SECONDS)
    if unlimited.value.sum() <= cash:
        return Purchase(unlimited, unlimited, lots, bridges)

    curves, points, bounded = bounded_within(Cash(cash))
    cost = points.total_cost(bounded.choice)
    if cost - bounded.bounds.sum() > LOOSE_GAP * (cost + curves.base_cost):
        # A line that is a large share of the cash has too few candidates, so add one that uses up what is left.
        curves, points, bounded = bounded_within(Cash(cash, bounded.filling_value))
    return Purchase(basket_of(curves, points, bounded, SECONDS), unlimited, lots, bridges)


def lagrangian_choice(points: Points, base_cost: float) -> Bounded:
    """Return a good choice and lower bounds, without a solver."""
    group_count = len(points.terms.names) + len(points.item)
    if np.isfinite(points.cash):
        choice, bound, multiplier, filling_value = share_cash(points, base_cost, LOOSE_GAP)
        # The cash links all the items into one component.
        return Bounded(choice, np.zeros(group_count, dtype=int), np.array([bound]), multiplier, filling_value)

    relaxed = relax(points, 0.0)
    all_modes = np.ones(relaxed.costs.shape, dtype=bool)
    choice = improved(points, relaxed.choice(points, relaxed.modes(all_modes)))
    components = _components(points, group_count)
    return Bounded(choice, components, np.bincount(components, relaxed.group_bounds(all_modes)))


def closed_gap(points: Points, bounded: Bounded, base_cost: float, seconds: float = SECONDS) -> tuple[Choice, float]:
    """Return the best choice that the solver finds in its time, and its relative gap."""
    deadline = clock() + seconds
    choice = bounded.choice
    total_cost = points.total_cost(choice)
    item_component = bounded.components[points.group[points.first_offer]]
    supplier_component = bounded.components[: len(points.terms.names)]

    freight = np.bincount(supplier_component, points.freight(choice), len(bounded.bounds))
    first_costs = freight + np.bincount(item_component, points.cost[choice], len(freight))
    gaps = np.maximum(first_costs - bounded.bounds, 0)

    allowed_gap = TIGHT_GAP if len(item_component) <= MAX_ITEMS_FOR_TIGHT_GAP else LOOSE_GAP
    for component in np.argsort(-gaps)[: np.count_nonzero(gaps)].tolist():
        if gaps.sum() <= allowed_gap * (total_cost + base_cost) or clock() >= deadline:
            break
        items = np.flatnonzero(item_component == component)
        if np.isin(points.item, items).sum() > MAX_OFFERS_FOR_SOLVER:
            continue
        from .model import solve_milp  # SymPy and Pyomo take seconds to import.

        cutoff = float(first_costs[component]) * (1 + TIGHT_GAP)
        try:
            solved, bound = solve_milp(points, items, cutoff, deadline - clock() + 1, allowed_gap)
        except LotwiseError:
            # The component keeps its choice, and its gap.
            continue

        candidate = Choice(choice.offer.copy(), choice.point.copy())
        candidate.offer[items] = solved.offer
        candidate.point[items] = solved.point
        saving = max(total_cost - points.total_cost(candidate), 0)
        if saving:
            choice = candidate
            total_cost -= saving
        gaps[component] = max(min(gaps[component], first_costs[component] - bound) - saving, 0)
    return improved(points, choice), float(gaps.sum() / (total_cost + base_cost or 1))


def _components(points: Points, group_count: int) -> Array:
    """Return each group's connected component, where two groups of offers are linked if an item has offers in both."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    group_of_first_offer = points.group[points.first_offer][points.item]
    links = coo_array((np.ones(len(points.item)), (points.group, group_of_first_offer)), (group_count, group_count))
    return connected_components(links, directed=False)[1]
