"""Say how long each row's stock lasts, when more is due, and how much of that would have to come sooner."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, earlier_totals
from ..core.calendar import MAX_DAYS_AHEAD, dates_after
from ..core.position import Position, demand_until, time_to_run_out
from ..core.settings import DAYS
from ..ordering.quantities import units_to_cover
from .deciding import Day


class Deliveries(NamedTuple):
    """The result for each settled row.

    Attributes:
        days_of_cover: The days for which the stock on hand lasts, or NaN if it never runs out.
        next_delivery: The date on which the first open order is due, or "". It is in the past if that is overdue.
        expedite: The units on order that would have to come sooner, for the row not to run out before they do.
    """

    days_of_cover: Array
    next_delivery: Array
    expedite: Array


def review_deliveries(day: Day, next_due: Array, coming: Array, lead_time: Array) -> Deliveries:
    """`next_due` are day numbers. `coming` is each row's order of today, which arrives after its `lead_time`."""
    catalogue = day.outlook.catalogue
    position = day.position
    demand = day.outlook.essential
    days = time_to_run_out(position.with_entries(position.units < 0), demand) * DAYS[catalogue.period]
    today = catalogue.calendar.today
    return Deliveries(
        days_of_cover=np.where(days < MAX_DAYS_AHEAD, np.round(days, 1), np.nan),
        next_delivery=dates_after(today, next_due - today.toordinal()),
        expedite=_to_expedite(position, demand, coming, lead_time),
    )


def _to_expedite(position: Position, demand: Array, coming: Array, lead_time: Array) -> Array:
    """Return the largest shortfall just before an open order arrives, as far as it and later ones could cover it."""
    rows, times, units = position.rows, position.times, position.units
    supply = position.net[rows] + earlier_totals(rows, units) + coming[rows] * (lead_time[rows] < times)
    deliveries = np.maximum(units, 0)
    still_due = np.bincount(rows, deliveries, len(coming))[rows] - earlier_totals(rows, deliveries)
    # The shortfall may also be at its largest just before today's order arrives.
    before_order = demand_until(demand, lead_time) - position.net - position.due_before(lead_time)
    shortfall = demand_until(demand[rows], times) - supply
    shortfall = np.where(lead_time[rows] <= times, np.maximum(shortfall, before_order[rows]), shortfall)

    expedite = np.zeros(len(coming))
    np.maximum.at(expedite, rows, np.minimum(units_to_cover(shortfall), still_due) * (units > 0) * (times > 0))
    return expedite
