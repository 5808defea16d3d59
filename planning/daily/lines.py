"""Write the lines of the order list, with a status and a reason for every input row, once all quantities are known."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, replaced
from ..buying.needs import Needs
from ..buying.obstacles import find_obstacles
from ..buying.order_days import waiting_times
from ..buying.purchase import Purchase
from ..buying.reasons import explain_changes, explain_waits, missed_minimums
from ..core.calendar import dates_after
from ..core.position import demand_until, time_to_run_out
from ..core.settings import DAYS, per_year
from ..ordering.reasons import format_units, reasons_for
from .deciding import Day
from .deliveries import Deliveries, review_deliveries
from .settling import Settled

# An item is overstocked if its stock above the order-up-to level would last longer than this many years.
OVERSTOCK_YEARS = 0.5


class Lines(NamedTuple):
    """The result for each settled row.

    Attributes:
        quantity: The units to buy.
        value: Their purchase value, or NaN if the item has no price.
        runs_out: The date on which the stock and the open orders run out, or "".
        status: The status.
        reason: The reason.
        deliveries: How long the stock lasts, and when more comes.
    """

    quantity: Array
    value: Array
    runs_out: Array
    status: Array
    reason: Array
    deliveries: Deliveries


class _Supply(NamedTuple):
    """What each row buys, and from which offer. A store has no purchase, and the lead time of a transfer.

    Attributes:
        quantity: The units to buy.
        value: Their purchase value, or NaN if the item has no price.
        lead_time: The time until those units, or else a usual order, could be used.
        shortest_lead_time: The same for the row's quickest offer.
        wait: The time until its usual supplier's order cycle allows an order.
        has_price_break: Whether its usual minimum order is that of a price break.
        changes: By row, why the purchase differs from its own order.
        obstacles: By row, the term that rules out any order.
        missed_minimums: By row, a sentence on the supplier's minimum that an override does not reach.
    """

    quantity: Array
    value: Array
    lead_time: Array
    shortest_lead_time: Array
    wait: Array
    has_price_break: Array
    changes: dict[int, str]
    obstacles: dict[int, str]
    missed_minimums: dict[int, str]


def write_lines(settled: Settled, day: Day, needs: Needs | None, bought: Purchase | None) -> Lines:
    """Return the lines. Without suppliers' terms or a cash limit, `needs` and `bought` are None."""
    catalogue = day.outlook.catalogue
    supply = _own_orders(settled, day)
    if needs and bought:
        supply = _with_purchases(supply, settled.bought_rows, day, needs, bought)
    run_out_time = time_to_run_out(day.position, day.outlook.essential)
    runs_out = dates_after(catalogue.calendar.today, run_out_time * DAYS[catalogue.period])
    status = _statuses(settled, day, supply, run_out_time)

    own_reasons = reasons_for(day.own_decision, day.outlook, settled.network.is_store, supply.has_price_break)
    reasons = np.array(own_reasons, dtype=object)
    changes = supply.changes | {row: f"No order, as {obstacle}." for row, obstacle in supply.obstacles.items()}
    for row, cause in settled.retired.items():
        reasons[row] = f"No order, as the item is {cause}."
        changes.pop(row, None)
    for row, change in changes.items():
        reasons[row] = f"{change} For this item alone: {reasons[row]}"
    for row, override in _explain_overrides(settled, day, supply).items():
        reasons[row] = f"{override} Without the override: {reasons[row]}"
    _explain_transfers(reasons, settled, day)

    has_later_customers = (day.position.promised_before(np.inf) > 0) & (day.own_decision.promised == 0) & settled.in_use
    reasons[has_later_customers] += " What customers have ordered is due after the next order could arrive."
    is_warned = (status == "urgent") & (runs_out != "")
    reasons[is_warned] += _run_out_warnings(day, supply, run_out_time, runs_out)[is_warned]
    reasons[(status == "overstocked") & settled.in_use] += " That is far more than is needed."
    _warn_of_spoilage(reasons, settled, day, supply)
    for row, cause in settled.stranded.items():
        reasons[row] = f"No transfer is worked out: {cause}."
    expiring = settled.expired + day.expiring
    for row in np.flatnonzero(expiring).tolist():
        reasons[row] += f" Another {format_units(expiring[row])} expire unsold, and do not count."

    deliveries = review_deliveries(day, settled.next_due, supply.quantity + day.transfers, supply.lead_time)
    for row in np.flatnonzero(deliveries.expedite * settled.in_use).tolist():
        reasons[row] += f" Ask for {format_units(deliveries.expedite[row])} of what is on order to come sooner."
    return Lines(supply.quantity, supply.value, runs_out, status, reasons, deliveries)


def _own_orders(settled: Settled, day: Day) -> _Supply:
    catalogue = day.outlook.catalogue
    quantity = day.decision.quantity * ~settled.network.is_store
    no_breaks = np.zeros(len(catalogue), dtype=bool)
    lead_time = catalogue.lead_time
    return _Supply(quantity, quantity * catalogue.price, lead_time, lead_time, 0 * lead_time, no_breaks, {}, {}, {})


def _with_purchases(own: _Supply, rows: Array, day: Day, needs: Needs, bought: Purchase) -> _Supply:
    """Return the supply with the purchases in the `rows` that are bought from suppliers."""
    offers = needs.market.offers
    basket = bought.basket
    shortest_lead_time = np.minimum.reduceat(offers.lead_time, basket.points.first_offer)
    has_price_break = needs.outlook.catalogue.min_order > offers.min_order[offers.usual]
    changes = explain_changes(needs, bought) | explain_waits(needs, bought, day.decision.unrounded[rows])

    def by_row(sentences: dict[int, str]) -> dict[int, str]:
        return {int(rows[item]): text for item, text in sentences.items()}

    return _Supply(
        quantity=replaced(own.quantity, rows, basket.quantity),
        value=replaced(own.value, rows, np.where(np.isnan(own.value[rows]), math.nan, basket.value)),
        lead_time=replaced(own.lead_time, rows, offers.lead_time[basket.choice.offer]),
        shortest_lead_time=replaced(own.lead_time, rows, shortest_lead_time),
        has_price_break=replaced(own.has_price_break, rows, has_price_break),
        wait=replaced(own.wait, rows, waiting_times(needs)),
        changes=by_row(changes),
        obstacles=by_row(find_obstacles(needs, bought)),
        missed_minimums=by_row(missed_minimums(needs, bought)),
    )


def _statuses(settled: Settled, day: Day, supply: _Supply, run_out_time: Array) -> Array:
    decision = day.own_decision
    coming = supply.quantity + day.transfers
    wanted = np.where(decision.capped, decision.unrounded, decision.quantity)
    runs_out_first = (coming == 0) & (run_out_time < day.outlook.cover)
    is_left_short = (coming < wanted) & ((decision.foreseen - coming >= 1) | runs_out_first)

    # An item that has to wait, for its supplier's cycle or for the end of a hold, must last that much longer.
    days_on_hold = settled.overrides.hold_until - day.outlook.catalogue.calendar.today.toordinal()
    wait = np.fmax(supply.wait, days_on_hold / DAYS[day.outlook.catalogue.period])
    runs_out_waiting = (coming == 0) & (run_out_time < wait + supply.lead_time)
    is_left_short = np.where(wait > 0, runs_out_waiting, is_left_short) & (decision.stocked | (wanted > 0))

    cannot_fit = decision.capped & (coming == 0) & (decision.room >= 1) & np.isnan(day.fixed)
    is_relied_on = decision.stocked | ((decision.promised > 0) & settled.in_use)
    is_urgent = is_left_short | cannot_fit | (is_relied_on & (run_out_time < supply.lead_time))
    is_urgent[list(supply.obstacles)] = True
    is_unplanned = decision.too_large & np.isnan(day.fixed)
    is_unplanned[list(settled.stranded)] = True
    return np.select(
        [is_unplanned, is_urgent, coming > 0, _is_overstocked(day)],
        ["not-planned", "urgent", "order", "overstocked"],
        "enough",
    ).astype(object)


def _explain_overrides(settled: Settled, day: Day, supply: _Supply) -> dict[int, str]:
    """Return a sentence for each row whose quantity the user has decided, with any term that it does not meet."""
    catalogue = day.outlook.catalogue
    sentences = {}
    for row in np.flatnonzero(~np.isnan(day.fixed)).tolist():
        quantity = day.fixed[row]
        hold_until = settled.overrides.hold_until[row]
        if not np.isnan(hold_until):
            sentences[row] = f"No order, as your override holds it until {date.fromordinal(int(hold_until))}."
            continue
        if not quantity:
            sentences[row] = "No order, by your override."
            continue

        pack_size = catalogue.pack_size[row]
        unmet = []
        if quantity < catalogue.min_order[row] and not supply.has_price_break[row]:
            unmet.append(f"below its minimum order of {format_units(catalogue.min_order[row])}")
        if not np.isclose(quantity / pack_size, round(quantity / pack_size)):
            unmet.append(f"not a multiple of its pack of {format_units(pack_size)}")
        if quantity > day.own_decision.room[row]:
            unmet.append("more than its max stock has room for")
        though = f", though that is {' and '.join(unmet)}" if unmet else ""
        verb = "Ask for" if settled.network.is_store[row] else "Order"
        sentence = f"{verb} {format_units(quantity)}, by your override{though}."
        sentences[row] = " ".join(filter(None, (sentence, supply.missed_minimums.get(row))))
    return sentences


def _explain_transfers(reasons: Array, settled: Settled, day: Day) -> None:
    """Put what each store is sent before the reason for its request."""
    warehouse = settled.network.name
    requested = day.decision.quantity * settled.network.is_store
    for row in np.flatnonzero(requested).tolist():
        sent = day.transfers[row]
        if sent == requested[row]:
            transfer = f"Transfer {format_units(sent)} from {warehouse}."
        elif sent:
            transfer = f"Transfer {format_units(sent)}, its fair share of what {warehouse} has."
        else:
            transfer = f"No transfer, as {warehouse} has too little that can be sent."
        reasons[row] = f"{transfer} {reasons[row]}"


def _is_overstocked(day: Day) -> Array:
    position = day.position
    excess = position.net + position.due_before(np.inf) - day.own_decision.order_up_to
    tolerated_excess = day.outlook.rate * OVERSTOCK_YEARS * per_year(day.outlook.catalogue.period)
    return (excess >= 1) & (excess > tolerated_excess)


def _run_out_warnings(day: Day, supply: _Supply, run_out_time: Array, runs_out: Array) -> Array:
    start = np.where(
        day.outlook.is_warehouse, " It cannot keep its stores stocked from about ", " Stock runs out about "
    )
    end = np.select(
        [run_out_time < supply.shortest_lead_time, run_out_time < supply.lead_time],
        [", before a delivery can come.", ", before this supplier can deliver."],
        ".",
    )
    return start.astype(object) + runs_out + end.astype(object)


def _warn_of_spoilage(reasons: Array, settled: Settled, day: Day, supply: _Supply) -> None:
    """Extend the reasons of the lines that would not sell within their shelf life, even at the mean demand."""
    coming = supply.quantity + day.transfers
    shelf_life = day.outlook.catalogue.shelf_life - settled.network.transfer_time * day.outlook.is_warehouse
    rows = np.flatnonzero(np.isfinite(shelf_life) & (coming > 0))
    sold = demand_until(day.outlook.essential[rows], (supply.lead_time + shelf_life)[rows])
    sold += day.position.take(rows).promised_before((supply.lead_time + shelf_life)[rows])
    stock = (day.decision.available + day.decision.promised + day.decision.lost + coming)[rows]
    unsold = np.rint(np.minimum(stock - sold, coming[rows]))
    for row, units in zip(rows[unsold >= 1].tolist(), unsold[unsold >= 1].tolist(), strict=True):
        reasons[row] += f" About {format_units(units)} of these will not sell within their shelf life."
