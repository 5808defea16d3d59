"""Decide each depot's own order, from its outlets' requests and the levels that `levels.py` chose."""

from dataclasses import replace

import numpy as np

from ...runtime.arrays import Array
from ..core.catalogue import Catalogue
from ..core.position import Position, demand_until, peak_shortfall
from ..core.settings import Settings
from ..ordering.decision import Decision
from ..ordering.outlook import Outlook
from ..ordering.quantities import (
    allowed_quantity,
    part_period_lots,
    policy_order,
    room_for_order,
    uncovered_backlog,
    units_to_cover,
)
from .levels import TINY, DepotLevels, least_position
from .network import Network


def timed_by_transfers(depots: Catalogue, network: Network) -> Catalogue:
    """Return the depots with lead times that last until a transfer can use a delivery, and with no shorter cycles."""
    order_cycle = np.maximum(depots.review_periods(network.review_period), network.review_period)
    return replace(depots, lead_time=network.next_transfer(depots.lead_time), order_cycle=order_cycle)


def depot_outlook(
    depots: Catalogue, requests: Array, essential: Array, levels: DepotLevels, network: Network
) -> Outlook:
    """Return the depots' outlook, given what their outlets will ask for and the `essential` part of that."""
    cover = depots.lead_time + depots.review_periods(network.review_period)
    zeros = np.zeros(len(depots))
    forecast = demand_until(requests, cover)
    return Outlook(
        catalogue=depots,
        mean=requests,
        essential=essential,
        rate=levels.rate,
        delay=zeros,
        cover=cover,
        dispersion_ahead=levels.variance / np.maximum(np.maximum(forecast, levels.mean), TINY),
        near=zeros,
        is_warehouse=np.ones(len(depots), dtype=bool),
    )


def decide_for_depots(
    outlook: Outlook, position: Position, sent: Array, levels: DepotLevels, network: Network, settings: Settings
) -> Decision:
    """Decide the depots' orders. The `position` is that before today's transfers, which take the units `sent`."""
    depots = outlook.catalogue
    available = position.net + position.due_before(outlook.cover)
    forecast = demand_until(outlook.mean, outlook.cover)
    requested_today = demand_until(outlook.mean, np.full(len(depots), float(network.review_period)))

    # Outlets that have stock to spare will ask for less than usual, which also takes less safety stock.
    share_of_usual = np.minimum((forecast - requested_today) / levels.mean, 1)
    lowest_position = np.rint(forecast + levels.safety_stock * np.sqrt(np.maximum(share_of_usual, 0)))
    lowest_position = np.maximum(lowest_position, np.rint(requested_today) + least_position(depots))
    reorder_point = lowest_position - 1

    # Sales that the outlets lose before today's order can reach them will never be asked for.
    shortfall = peak_shortfall(position, outlook.essential, np.zeros(len(depots)), depots.lead_time)
    lost = np.rint(shortfall) * settings.lost_sales
    level = available + lost
    foreseen = units_to_cover(np.minimum(demand_until(outlook.essential, outlook.cover), forecast) - level)
    required = np.maximum(foreseen * settings.has_item_targets, uncovered_backlog(position))

    shelf_life_cap = levels.shelf_life_cap + requested_today
    seasonal_lot = part_period_lots(outlook, levels.lot, levels.rate)
    seasonal_lot = np.minimum(seasonal_lot, np.maximum(shelf_life_cap - reorder_point, levels.lot))
    # An item that no outlet will go on selling is bought only for today's requests.
    stocked = (levels.mean > TINY) | (depots.least_stock > 0)
    lot = np.where(levels.batches, levels.lot, seasonal_lot)
    lot = np.where(stocked, lot, depots.smallest_order)
    by_policy = policy_order(outlook, position, level, reorder_point, lot, levels.batches) * (level <= reorder_point)
    unrounded = np.maximum(by_policy, np.maximum(required, foreseen))

    room = room_for_order(depots, position._replace(on_hand=position.on_hand - sent))
    quantity, capped = allowed_quantity(unrounded, room, depots)
    return Decision(
        quantity=quantity,
        forecast=forecast,
        safety_stock=(lowest_position - forecast) * stocked,
        order_up_to=(reorder_point + lot) * stocked,
        stocked=stocked,
        too_large=np.zeros(len(depots), dtype=bool),
        available=available,
        promised=np.zeros(len(depots)),
        lost=lost,
        unrounded=unrounded,
        required=required,
        gap=np.zeros(len(depots)),
        foreseen=foreseen,
        room=room,
        capped=capped,
        shelf_life_cap=shelf_life_cap,
    )
