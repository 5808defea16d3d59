"""Find the needs that no order can meet today, and name the term in the way and by how much."""

import numpy as np

from ...tolerances import ARITHMETIC
from ..ordering.reasons import format_units
from .needs import Needs
from .purchase import Purchase


def find_obstacles(needs: Needs, bought: Purchase) -> dict[int, str]:
    """Return the obstacle of each item that is not bought, and needs an offer that has no quantity that is allowed.

    That is its usual offer if it needs an order, or else a quicker one that would bridge a stock-out.
    """
    offers, terms = needs.market
    candidates = bought.basket.curves.candidates
    room = needs.decision.room[offers.item]
    # The reason for an item's own order says so already if its smallest order does not fit its max stock.
    fits = candidates.smallest <= np.maximum(room, needs.own_order[offers.item])
    is_needed = np.where(needs.own_order[offers.item] > 0, offers.usual & fits, bought.bridges.save > 0)
    is_blocked = is_needed & (bought.basket.quantity == 0)[offers.item] & (candidates.quantity.max(axis=1) == 0)
    is_blocked &= (needs.days_to_wait == 0)[offers.supplier]
    limits = _limits_by_supplier(needs, bought)
    cash = np.inf if needs.settings.cash is None else needs.settings.cash
    smallest_values = offers.value_of(candidates.smallest[:, None])[:, 0]

    obstacles = {}
    for offer in np.flatnonzero(is_blocked).tolist():
        item = int(offers.item[offer])
        supplier = int(offers.supplier[offer])
        minimum = terms.minimum[supplier]
        reach = candidates.reach[supplier]
        excesses = []
        if reach < minimum * (1 - ARITHMETIC):
            excesses.append(f"{format_units(minimum - reach)} more than {limits[supplier]}")
        if minimum > cash:
            excesses.append(f"{format_units(minimum - cash)} more than the cash")

        if not fits[offer]:
            name = terms.name_of(supplier)
            obstacles[item] = f"its max stock leaves no room, beside its open orders, for {name} to deliver sooner"
        elif excesses:
            obstacles[item] = (
                f"{terms.name_of(supplier)}'s minimum of {format_units(minimum)} is {', and '.join(excesses)}"
            )
        elif smallest_values[offer] > cash:
            value = float(smallest_values[offer])
            excess = format_units(value - cash)
            smallest = "its minimum order" if offers.min_order[offer] > offers.pack_size[offer] else "one pack or unit"
            obstacles[item] = f"{smallest} is worth {format_units(value)}, which is {excess} more than the cash"
    return obstacles


def _limits_by_supplier(needs: Needs, bought: Purchase) -> list[str]:
    """Return, for each supplier, the words for what keeps its items from ordering more."""
    offers, terms = needs.market
    decision = needs.decision
    is_stocked = decision.stocked[offers.item] & (needs.price > 0)[offers.item]
    room_is_tighter = decision.room[offers.item] <= bought.basket.curves.candidates.fresh
    has_room_limit = np.bincount(offers.supplier, is_stocked & room_is_tighter, len(terms.names)) > 0
    has_life_limit = np.bincount(offers.supplier, is_stocked & ~room_is_tighter, len(terms.names)) > 0
    texts = {
        (True, True): "the max stock and the shelf life of its items allow",
        (True, False): "the max stock of its items has room for",
        (False, True): "would sell within the shelf life of its items",
        (False, False): "is needed, and none of its items that have a price is kept in stock",
    }
    return [texts[limits] for limits in zip(has_room_limit.tolist(), has_life_limit.tolist(), strict=True)]
