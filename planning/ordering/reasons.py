"""Explain each row's own order in words, as a sum whose terms add up to its quantity."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from .decision import Decision
from .outlook import Outlook

# A lot's extra units are counted as safety stock if they are fewer than this, since they may be due to rounding.
MIN_EXTRA_UNITS = 1.5
# A term is left out if it is no larger than this, since it would be shown as zero.
NEGLIGIBLE = 0.005
PROMISED = "that customers have ordered"


class Wording(NamedTuple):
    """The words for an order, for none, for the demand that it covers, and for a negative safety stock."""

    order: str
    no_order: str
    demand: str
    planned_shortage: str


FOR_CUSTOMERS = Wording(
    "Order", "No order", "of demand until the next order could arrive", "that would cost more to hold than to miss"
)
AT_A_STORE = FOR_CUSTOMERS._replace(
    order="Ask for", no_order="No transfer", demand="of demand until the next transfer could arrive"
)
AT_A_WAREHOUSE = FOR_CUSTOMERS._replace(
    demand="that its stores ask for, today and until the next order could arrive",
    planned_shortage="that the stores' safety stock covers",
)


class _Line(NamedTuple):
    """One row's entries of a `Decision`, and the causes of the units by which its order exceeds its need.

    `smallest_name` is what sets the smallest order. `lot_cause` explains the policy's lot, and `rounding_cause` the
    rest.
    """

    quantity: float
    forecast: float
    safety_stock: float
    stocked: bool
    too_large: bool
    capped: bool
    available: float
    promised: float
    lost: float
    unrounded: float
    required: float
    gap: float
    room: float
    smallest: float
    smallest_name: str
    lot_cause: str
    rounding_cause: str
    wording: Wording


def reasons_for(decision: Decision, outlook: Outlook, is_store: Array, has_price_break: Array) -> list[str]:
    """Return the reason for each row's order, or for its having none.

    `has_price_break` marks the rows whose minimum order is that of the price break that they usually buy at.
    """
    catalogue = outlook.catalogue
    smallest = catalogue.smallest_order
    smallest_name = np.full(len(catalogue), "its pack", dtype=object)
    smallest_name[catalogue.min_order > catalogue.batch_step] = "its minimum order"
    smallest_name[has_price_break] = "its price break"
    smallest_cause = "for " + smallest_name
    rounding_cause = np.where(decision.unrounded < smallest, smallest_cause, "for its pack")
    rounding_cause[decision.capped] = "for its max stock"

    economic_lot = np.sqrt(2 * catalogue.order_cost * outlook.rate / catalogue.holding_cost)
    lot_cause = np.full(len(catalogue), "to reach its order-up-to level", dtype=object)
    lot_cause[catalogue.order_cost > 0] = "of cycle stock, to order less often"
    # If the need alone reaches a minimum order, that minimum is not why the lot is large today.
    need = decision.forecast + decision.safety_stock - decision.available - decision.lost
    is_binding = (need < smallest) | (smallest == catalogue.batch_step)
    forced_cause = np.where(is_binding, smallest_cause, "to reach its order-up-to level")
    lot_cause = np.where(smallest > np.maximum(economic_lot, 1), forced_cause, lot_cause)

    wording = np.fromiter([FOR_CUSTOMERS] * len(catalogue), dtype=object)
    for row in np.flatnonzero(is_store | outlook.is_warehouse).tolist():
        wording[row] = AT_A_STORE if is_store[row] else AT_A_WAREHOUSE

    causes = {"smallest": smallest, "smallest_name": smallest_name, "lot_cause": lot_cause}
    columns = decision._asdict() | causes | {"rounding_cause": rounding_cause, "wording": wording}
    lines = zip(*(columns[name].tolist() for name in _Line._fields), strict=True)
    return [_reason(_Line(*cells)) for cells in lines]


def _reason(line: _Line) -> str:
    wording = line.wording
    if line.too_large:
        return "No order is worked out, as the item spans too many stock levels; count it in larger units."
    if line.quantity and line.gap == line.unrounded:
        rounding = [(line.quantity - line.gap, line.rounding_cause)]
        total = written_as_sum(line.gap, "that would be short before an open order comes", rounding)
        return f"{wording.order} {format_units(line.quantity)} = {total}."
    if line.stocked:
        return _order_as_sum(line) if line.quantity else _why_no_order(line)
    if line.quantity:
        owed = "customers have ordered" if line.promised else "is owed"
        return f"{wording.order} {format_units(line.quantity)} for what {owed}; the item is not kept in stock."
    if line.promised and not line.capped:
        return f"{wording.no_order}, as the {format_units(line.promised)} {PROMISED} are on hand or on order."
    if line.forecast:
        return f"{wording.no_order}, as stock of it would cost more than it saves."
    return f"{wording.no_order}, as no demand is expected."


def _why_no_order(line: _Line) -> str:
    wording = line.wording
    needed = f"{format_units(_rounded(line.forecast))} {wording.demand}"
    terms = [(line.promised, PROMISED), (-round(line.lost, 0), "lost before an order could come")]
    if line.safety_stock >= 0.5:
        terms.insert(0, (_rounded(line.safety_stock), "safety stock"))
    elif line.safety_stock <= -MIN_EXTRA_UNITS:
        terms.insert(0, (_rounded(line.safety_stock), wording.planned_shortage))
    needed += _signed_terms(terms)

    cause = ""
    if line.capped and line.room < 1:
        cause = ", as its max stock leaves no room"
    elif line.capped:
        excess = format_units(line.smallest - line.room)
        smallest = f"{line.smallest_name} of {format_units(line.smallest)}"
        cause = f", as {smallest} is {excess} more than its max stock has room for"
    supply = format_units(line.available + line.promised)
    return f"{wording.no_order}{cause}: {supply} on hand or due by then, against {needed}."


def _order_as_sum(line: _Line) -> str:
    """Write the order as a sum. The safety stock and the extra units absorb the rounding, so that it adds up."""
    forecast = _rounded(line.forecast)
    # A service target may require the whole forecast, even the part that will be lost.
    covers_lost_sales = line.unrounded == line.required >= line.forecast - line.available - NEGLIGIBLE
    lost = 0 if covers_lost_sales else round(line.lost)
    above_forecast = line.unrounded - forecast + line.available + lost
    safety_stock = min(max(_rounded(line.safety_stock), 0), above_forecast)
    if above_forecast - safety_stock < MIN_EXTRA_UNITS:
        safety_stock = above_forecast

    lot = above_forecast - safety_stock
    rounding = line.quantity - line.unrounded
    if line.lot_cause == line.rounding_cause:
        lot, rounding = 0, lot + rounding
    supply = line.available + line.promised
    terms = (
        (safety_stock, "safety stock" if safety_stock > 0 else line.wording.planned_shortage),
        (lot, line.lot_cause),
        (line.promised, PROMISED),
        (-supply, "on hand or due by then" if supply > 0 else "owed"),
        (-lost, "lost before this order comes"),
        (rounding, line.rounding_cause),
    )
    total = written_as_sum(forecast, line.wording.demand, terms)
    return f"{line.wording.order} {format_units(line.quantity)} = {total}."


def written_as_sum(first: float, label: str, terms: Iterable[tuple[float, str]]) -> str:
    """Return a sum of amounts with their labels, such as '60 needed + 20 for its pack'."""
    return f"{format_units(first)} {label}{_signed_terms(terms)}"


def _signed_terms(terms: Iterable[tuple[float, str]]) -> str:
    shown = (term for term in terms if abs(term[0]) > NEGLIGIBLE)
    return "".join(f" {'+' if amount > 0 else '-'} {format_units(abs(amount))} {label}" for amount, label in shown)


def _rounded(estimate: float) -> float:
    """Round an estimate to one decimal if it is under ten, and otherwise to an integer."""
    return round(estimate, 0 if abs(estimate) >= 10 else 1)


def format_units(amount: float) -> str:
    """Format an amount with thousands separators and at most two decimals."""
    return f"{round(amount, 2) + 0.0:,.12g}"
