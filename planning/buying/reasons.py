"""Say why each line of the purchases differs from the item's own order, from the constraints that bind.

A line can differ in two steps. The item's *best point* is the lowest on its curves. It differs from the own order for a
price break, a quicker or cheaper offer, or a supplier whose terms make its deliveries rare. The *chosen point* differs
from the best only if a constraint forbids that move: the cash, a supplier's minimum, or its freight.
"""

import numpy as np

from ...runtime.arrays import Array
from ...tolerances import ARITHMETIC
from ..ordering.quantities import rounded_up
from ..ordering.reasons import format_units, written_as_sum
from .needs import Needs
from .order_days import next_order_day, waiting_times
from .purchase import Purchase


def explain_changes(needs: Needs, bought: Purchase) -> dict[int, str]:
    """Return a sentence for each item that is not bought as it would be by itself, and that the user has not fixed."""
    causes = _Causes(needs, bought)
    is_changed = (causes.quantity != needs.decision.quantity) | ~causes.is_usual_supplier
    is_waiting = (waiting_times(needs) > 0) & (causes.quantity == 0)
    changed = np.flatnonzero(is_changed & ~is_waiting & np.isnan(needs.fixed))
    return {item: causes.sentence(item) for item in changed.tolist()}


def explain_waits(needs: Needs, bought: Purchase, wanted: Array) -> dict[int, str]:
    """Return a sentence for each item that has `wanted` an order, but has to wait for its supplier's order cycle."""
    waiting = np.flatnonzero((waiting_times(needs) > 0) & (bought.basket.quantity == 0) & (wanted > 0))
    suppliers = needs.usual_supplier[waiting].tolist()
    sentences = {supplier: f"No order before {next_order_day(needs, supplier)}." for supplier in set(suppliers)}
    return {item: sentences[supplier] for item, supplier in zip(waiting.tolist(), suppliers, strict=True)}


def missed_minimums(needs: Needs, bought: Purchase) -> dict[int, str]:
    """Return a sentence for each fixed line whose supplier's order is below its minimum."""
    terms = needs.market.terms
    suppliers = needs.market.offers.supplier[bought.basket.choice.offer]
    lacking = terms.minimum - np.bincount(suppliers, bought.basket.value, len(terms.names))
    sentences = {}
    for item in np.flatnonzero((needs.fixed > 0) & (lacking > ARITHMETIC * terms.minimum)[suppliers]).tolist():
        supplier = int(suppliers[item])
        minimum = f"{terms.name_of(supplier)}'s minimum of {format_units(terms.minimum[supplier])}"
        sentences[item] = (
            f"The order is {format_units(lacking[supplier])} short of {minimum}, which no other line makes up."
        )
    return sentences


class _Causes:
    """The arrays that the reasons of one purchase rest on. Each has an entry per item, or else per supplier."""

    def __init__(self, needs: Needs, bought: Purchase) -> None:
        offers, terms = needs.market
        decision = needs.decision
        basket, unlimited, self.lots, bridges = bought
        points = basket.points
        candidates = basket.curves.candidates
        offer = basket.choice.offer
        usual = np.flatnonzero(offers.usual)
        self.terms = terms
        self.needs = needs
        self.is_waiting = waiting_times(needs) > 0

        # The item's own order.
        self.needed = np.where(decision.quantity > 0, decision.quantity, np.ceil(decision.unrounded))
        self.usual_price = needs.price
        self.usual_supplier = needs.usual_supplier
        self.usual_is_ruled_out = points.is_order[usual].sum(axis=1) == 0

        # The chosen line.
        self.quantity = basket.quantity
        self.price = basket.value / np.maximum(basket.quantity, 1e-300)
        self.supplier = offers.supplier[offer]
        # An offer that starts at a price break follows one with a higher price.
        self.first_price = np.where(offers.breaks[offer, 0] > 1, np.inf, offers.prices[offer, 0])
        self.is_usual_supplier = self.supplier == self.usual_supplier
        self.bridged = bridges.save[offer]
        pack = offers.pack_size[offer]
        self.rounded_up = np.maximum(rounded_up(self.needed, pack), candidates.smallest[offer]) * (self.needed > 0)
        self.fills_room = basket.quantity + pack > decision.room
        self.fills_shelf_life = basket.quantity + pack > candidates.fresh[offer]

        # The best point. With no order there, an item has no offer to prefer.
        best = points.lowest(points.cost)
        self.best_supplier = np.where(points.is_order[best], offers.supplier[best.offer], self.supplier)
        best_point_on_offer = points.cost[offer].argmin(axis=1)
        self.best_on_offer = candidates.quantity[offer, best_point_on_offer]
        self.exceeds_best_value = basket.value > points.value[best]

        # The line that unlimited cash would buy.
        self.gets_more_with_cash = unlimited.quantity > basket.quantity
        self.supplier_with_cash = offers.supplier[unlimited.choice.offer]

        # The suppliers.
        self.takes_lines = points.delivers(basket.choice) | ~terms.couples_lines
        self.earns_free_freight = (terms.freight > 0) & (basket.freight == 0) & (terms.free_from > terms.minimum)
        self.value_at_best_points = points.by_supplier(best, points.value)

    def sentence(self, item: int) -> str:
        quantity = self.quantity[item]
        needed = self.needed[item]
        if not quantity:
            return f"No order: the {format_units(needed)} needed are put off {self._why_put_off(item)}."

        start = f"Order {format_units(quantity)}"
        if not self.is_usual_supplier[item]:
            start += f" from {self.terms.name_of(self.supplier[item])}"
            if needed or self.bridged[item]:
                start += f" ({self._why_this_supplier(item)})"
        if quantity == needed:
            return f"{start}."

        if quantity < needed:
            return f"{start} = {written_as_sum(needed, 'needed', [(quantity - needed, self._why_fewer(item))])}."
        rounded = min(self.rounded_up[item], quantity)
        preferred = min(max(self.best_on_offer[item], rounded), quantity)
        changes = [
            (rounded - needed, "for this offer's minimum order or pack"),
            (preferred - rounded, self._why_more_is_best(item)),
            (quantity - preferred, self._threshold(item)),
        ]
        return f"{start} = {written_as_sum(needed, 'needed', changes)}."

    def _why_put_off(self, item: int) -> str:
        if not self.gets_more_with_cash[item]:
            return self._why_supplier_waits(int(self.best_supplier[item]))
        supplier = int(self.supplier_with_cash[item])
        minimum = self.terms.minimum[supplier]
        if self.takes_lines[supplier] or not minimum:
            return "for lack of cash"
        return f"for lack of cash to reach {self.terms.name_of(supplier)}'s minimum of {format_units(minimum)}"

    def _why_supplier_waits(self, supplier: int) -> str:
        """Name the terms for which a supplier would get no order today, even with unlimited cash."""
        terms = self.terms
        value = self.value_at_best_points[supplier]
        minimum = terms.minimum[supplier]
        has_freight = bool(terms.freight[supplier])
        misses_minimum = value < minimum or not has_freight
        pays_freight = has_freight and (max(value, minimum) < terms.free_from[supplier] or not misses_minimum)
        cause = _minimum_and_freight(misses_minimum, pays_freight)
        return f"until more is needed from {terms.name_of(supplier)}, because of its {cause}"

    def _why_this_supplier(self, item: int) -> str:
        supplier = self.supplier[item]
        best_supplier = int(self.best_supplier[item])
        if self.bridged[item]:
            return "it delivers sooner, and a stock-out is foreseen"
        if self.is_waiting[item]:
            return f"it cannot wait for {next_order_day(self.needs, int(self.usual_supplier[item]))}"
        if supplier != self.supplier_with_cash[item]:
            return "for lack of cash"
        if supplier != best_supplier and self.takes_lines[best_supplier]:
            return self._threshold(item)
        if supplier != best_supplier:
            return f"a better offer waits {self._why_supplier_waits(best_supplier)}"
        if self.usual_is_ruled_out[item]:
            return f"{self.terms.name_of(self.usual_supplier[item])}'s terms rule out an order today"
        if self.price[item] < self.usual_price[item] * (1 - ARITHMETIC):
            return "its price is lower"
        return "it costs least for this quantity"

    def _why_fewer(self, item: int) -> str:
        if self.gets_more_with_cash[item]:
            return "put off for lack of cash"
        if self.fills_room[item]:
            return "for its max stock"
        if self.exceeds_best_value[item] and self.terms.couples_lines[self.supplier[item]]:
            return f"to stay at a price that counts {self._threshold(item)}"
        return "for its shelf life" if self.fills_shelf_life[item] else f"not worth buying at {self.price[item]:g}"

    def _why_more_is_best(self, item: int) -> str:
        lots = self.lots
        if self.bridged[item] > self.needed[item]:
            return "to last until the usual supplier can deliver"
        if self.price[item] < min(self.usual_price[item], self.first_price[item]) * (1 - ARITHMETIC):
            return f"to reach the price of {self.price[item]:g}"
        if lots.stretched_by_minimum[item] or lots.stretched_by_freight[item]:
            cause = _minimum_and_freight(lots.stretched_by_minimum[item], lots.stretched_by_freight[item])
            return (
                f"to last until {self.terms.name_of(self.usual_supplier[item])}'s next delivery, because of its {cause}"
            )
        return f"worth buying at {self.price[item]:g}"

    def _threshold(self, item: int) -> str:
        """Return the threshold that the line helps its supplier's order to reach."""
        terms = self.terms
        supplier = int(self.supplier[item])
        name = terms.name_of(supplier)
        if self.earns_free_freight[supplier]:
            return f"towards free freight from {name}, at {format_units(terms.free_from[supplier])}"
        return f"towards {name}'s minimum value of {format_units(terms.minimum[supplier])}"


def _minimum_and_freight(minimum: bool, freight: bool) -> str:
    return " and its ".join(term for term, applies in (("minimum", minimum), ("freight", freight)) if applies)
