"""List the quantities that each offer may be bought in today, and the limits that rule the others out."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, starts_group
from ...tolerances import ARITHMETIC
from ..ordering.quantities import rounded_down, rounded_up
from .lot_sizing import LotSizing
from .needs import Needs
from .shortages import Bridges

# The candidates include these multiples of the quantity that minimises the curve's quadratic part.
MULTIPLES = (0.25, 0.5, 0.75, 1.0, 1.15, 1.35, 1.7, 2.5)
# A line that could use up the cash is tried at these shares of that value, which leave some cash for other lines.
FILLING_SHARES = (1.0, 0.98, 0.9)


class Cash(NamedTuple):
    """Scarce cash: its `limit`, and any estimate of the value at which each item's line would use it up."""

    limit: float
    filling_value: Array | None = None


class Candidates(NamedTuple):
    """The quantities, with a row per offer, and their limits.

    Attributes:
        quantity: The candidates. The first is to order nothing, and one that is not allowed is zero too.
        value: Their purchase values.
        smallest: Each offer's smallest order.
        fresh: The most of it that would sell within the item's shelf life.
        reach: By supplier, the most that its order could be worth within the items' limits, whatever the cash.
    """

    quantity: Array
    value: Array
    smallest: Array
    fresh: Array
    reach: Array


def list_candidates(needs: Needs, lots: LotSizing, bridges: Bridges, cash: Cash | None) -> Candidates:
    """Return the candidates. They respect the offer's minimum order and pack, the item's limits and the `cash`."""
    offers, terms = needs.market
    decision = needs.decision
    item = offers.item
    pack = offers.pack_size
    own_order = needs.own_order[item]

    # Only a stocked item may buy more than its own order, and only as far as its max stock and its shelf life allow.
    smallest = rounded_up(np.maximum(offers.min_order, np.minimum(pack, 1)), pack)
    fresh = np.maximum((decision.shelf_life_cap - lots.stock)[item], np.maximum(own_order, bridges.save))
    largest = np.where(decision.stocked[item], fresh, rounded_up(np.maximum(own_order, bridges.save), pack))
    largest = np.minimum(largest, np.maximum(decision.room[item], own_order))
    largest = np.minimum(rounded_down(largest, pack), rounded_up(offers.limit, pack) - pack)

    quantity = rounded_up(_quantities_to_try(needs, lots, bridges, cash), pack[:, None])
    quantity = np.clip(quantity, smallest[:, None], largest[:, None]) * (smallest <= largest)[:, None]

    is_fixed = ~np.isnan(needs.fixed)[item]
    quantity[is_fixed] = (np.nan_to_num(needs.fixed)[item] * _serves_override(needs))[is_fixed, None]
    quantity[(needs.days_to_wait > 0)[offers.supplier]] = 0

    # Terms and prices must not cause a delivery by themselves, so a supplier gets an order only if an item needs one.
    is_needed = (own_order > 0) | (bridges.save > 0)
    is_needed &= ~is_fixed | _serves_override(needs)
    supplier_is_needed = np.bincount(offers.supplier, is_needed, len(terms.names)) > 0
    may_order = np.where(terms.couples_lines[offers.supplier], supplier_is_needed[offers.supplier], is_needed)
    value = offers.value_of(quantity)

    reach = _reach(needs, value.max(axis=1))
    minimum = terms.minimum * (1 - ARITHMETIC)
    limit = cash.limit if cash else np.inf
    may_order &= ((minimum <= reach) & (minimum <= limit))[offers.supplier]
    is_allowed = may_order[:, None] & (value <= limit * (1 + ARITHMETIC))
    with_no_order = ((0, 0), (1, 0))
    return Candidates(
        np.pad(np.where(is_allowed, quantity, 0), with_no_order),
        np.pad(np.where(is_allowed, value, 0), with_no_order),
        smallest,
        fresh,
        reach,
    )


def fixed_value(needs: Needs) -> float:
    """Return the purchase value of the quantities that the user has fixed."""
    offers = needs.market.offers
    quantity = np.where(_serves_override(needs), needs.fixed[offers.item], 0)
    return float(offers.value_of(quantity[:, None]).sum())


def _serves_override(needs: Needs) -> Array:
    """Return a mask of the offers that the fixed quantities are bought on: the usual supplier's, at their breaks."""
    offers = needs.market.offers
    quantity = needs.fixed[offers.item]
    applies = (starts_group(offers.item, offers.supplier) | (offers.breaks[:, 0] <= quantity)) & (
        quantity < offers.limit
    )
    return applies & (offers.supplier == needs.usual_supplier[offers.item])


def _quantities_to_try(needs: Needs, lots: LotSizing, bridges: Bridges, cash: Cash | None) -> Array:
    """Return the quantities that are worth trying for each offer, before any rounding or limit."""
    offers, terms = needs.market
    item = offers.item
    own_order = needs.own_order[item]
    required = needs.decision.required[item]
    lowest_price = np.maximum(np.nan_to_num(np.fmin.reduce(offers.prices, axis=1)), 1e-12)

    # The quadratic part of the curve is lowest at z = w·λ / h.
    best_surplus = lots.unit_saving * lots.rate / needs.outlook.catalogue.holding_cost
    best_quantity = np.maximum(best_surplus - lots.surplus, 0)[item]
    quantities = [own_order, required, (lots.reorder_point - lots.stock)[item]]
    quantities += [multiple * best_quantity for multiple in MULTIPLES]
    quantities += list(np.where(np.isfinite(offers.breaks), offers.breaks, 0).T[1:])
    if bridges.save.any():
        quantities.append(bridges.save)

    # A line can reach each of its supplier's thresholds together with the other items' own orders.
    usual_order = own_order * offers.usual
    supplier_value = np.bincount(offers.supplier, usual_order * lowest_price, len(terms.names))[offers.supplier]
    free_from = np.where((terms.freight > 0) & np.isfinite(terms.free_from), terms.free_from, 0)
    for threshold in (terms.minimum, free_from):
        lacking = threshold[offers.supplier] - supplier_value
        quantities.append(np.where(lacking > 0, usual_order + lacking / lowest_price, 0))
    # It can also reach the minimum by itself, at its lowest price or at its first.
    minimum = terms.minimum[offers.supplier]
    quantities.append(minimum / lowest_price)
    if offers.prices.shape[1] > 1:
        quantities.append(minimum / np.fmax(offers.prices[:, 0], lowest_price))

    if cash:
        highest_price = np.maximum(np.nan_to_num(np.fmax.reduce(offers.prices, axis=1)), 1e-12)

        def affordable(value: Array | float) -> Array:
            return np.minimum(rounded_down(value / highest_price, offers.pack_size), own_order)

        foreseen = needs.decision.foreseen[item]
        quantities += [affordable(cash.limit), foreseen, foreseen / 2]
        if cash.filling_value is not None:
            quantities += [affordable(share * cash.filling_value[item]) for share in FILLING_SHARES]
    return np.column_stack(quantities)


def _reach(needs: Needs, highest_value: Array) -> Array:
    """Add up each supplier's most valuable candidates. An item counts once, even if it has several offers there."""
    offers, terms = needs.market
    starts = np.flatnonzero(starts_group(offers.item, offers.supplier))
    return np.bincount(offers.supplier[starts], np.maximum.reduceat(highest_value, starts), len(terms.names))
