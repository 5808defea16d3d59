"""The catalogue after reading: arrays with a row for each item at each location, and all times in periods."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from .calendar import Calendar

# A fractional pack size gives an exact integer batch step if at most this many packs add up to an integer.
MAX_PACKS_PER_STEP = 5


@dataclass(frozen=True)
class Catalogue:
    """The items to plan, with their demand, costs and limits. A missing number is NaN.

    Attributes:
        items: Each row's item code.
        locations: Each row's location, or None if the files name none.
        calendar: The periods of the history.
        history: Demand by item and period, oldest period first, or None if the files give demand rates instead.
        known: False where a period says nothing about an item's demand, as when the shelf was empty. It is None if
            demand was observed everywhere.
        groups: A column of group numbers for each way of grouping similar items.
        demand_rate: The mean demand per period, where there is no history.
        demand_sd: The standard deviation of a period's demand, where there is no history.
        wanted: False for a row that `only` or `without` has filtered out.
        price: The value of one unit.
        lead_time: The lead time in periods.
        order_cost: The fixed cost of an order.
        holding_cost: The cost of holding one unit for one period.
        min_order: The minimum order quantity.
        pack_size: The units in a pack, which may be fractional.
        max_stock: The highest inventory position allowed, or infinity.
        fill_rate: The item's fill rate target, or zero.
        least_stock: The lowest reorder point allowed, or zero for no such limit.
        shelf_life: The periods for which a delivery keeps, or infinity.
        current_min: The reorder point that the file lists as in use.
        current_max: The order-up-to level that the file lists as in use.
        drivers: Prices, promotions and events, by item, period and driver. The periods start with the history and may
            run into the future.
        order_cycle: The review period that an item's supplier sets, or NaN. It is None if no `Market` was built.
        lead_time_sd: The standard deviation of the lead time, or None if every lead time is constant.
        faults: By row, the reason why the item cannot be planned.
        remarks: By row, anything else that the user should know about the item.
    """

    items: Array
    locations: Array | None
    calendar: Calendar
    history: Array | None
    known: Array | None
    groups: Array
    demand_rate: Array
    demand_sd: Array
    wanted: Array
    price: Array
    lead_time: Array
    order_cost: Array
    holding_cost: Array
    min_order: Array
    pack_size: Array
    max_stock: Array
    fill_rate: Array
    least_stock: Array
    shelf_life: Array
    current_min: Array
    current_max: Array
    drivers: Array | None = None
    order_cycle: Array | None = None
    lead_time_sd: Array | None = None
    faults: dict[int, str] = field(default_factory=dict)
    remarks: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.items)

    @property
    def period(self) -> str:
        return self.calendar.period

    @property
    def keys(self) -> dict[str, Array]:
        """The columns that identify a row, which come first in every output."""
        if self.locations is None:
            return {"item": self.items}
        return {"location": self.locations, "item": self.items}

    @property
    def batch_step(self) -> Array:
        """The integer that each item's order quantity is a multiple of.

        It is the size of the fewest packs that add up to an integer, such as 5 for packs of 2.5. If too many packs
        would be needed, it is the pack size rounded to the nearest positive integer.
        """
        steps = np.maximum(np.rint(self.pack_size), 1)
        # The count runs downwards, so that the smallest one that fits is applied last.
        for count in range(MAX_PACKS_PER_STEP, 0, -1):
            total = count * self.pack_size
            steps = np.where(abs(total - np.rint(total)) < 1e-9, np.rint(total), steps)
        return steps

    @property
    def smallest_order(self) -> Array:
        """The fewest units that meet each item's minimum order, as a multiple of its `batch_step`."""
        return np.ceil(np.maximum(self.min_order, 1) / self.batch_step) * self.batch_step

    def add_remark(self, row: int, text: str) -> None:
        earlier = self.remarks.get(row)
        self.remarks[row] = f"{earlier}; {text}" if earlier else text

    def review_periods(self, default: int) -> Array:
        """Return each item's review period, which is its supplier's order cycle or else `default`."""
        if self.order_cycle is None:
            return np.full(len(self), float(default))
        return np.nan_to_num(self.order_cycle, nan=default)

    def lead_time_variance(self) -> Array:
        """Return the variance of each lead time. At the demand rate λ it adds λ² times as much to that of demand."""
        return np.zeros(len(self)) if self.lead_time_sd is None else self.lead_time_sd**2

    def rounded_to_packs(self, units: Array) -> Array:
        """Round multiples of `batch_step` to multiples of the true pack size. A positive quantity stays positive."""
        return np.maximum(np.rint(units / self.pack_size), units > 0) * self.pack_size

    def as_wanted(self) -> "Catalogue":
        """Return the catalogue without the rows that were filtered out, with faults and remarks renumbered."""
        if self.wanted.all():
            return self
        new_rows = np.cumsum(self.wanted) - 1

        def renumbered(texts: dict[int, str]) -> dict[int, str]:
            return {int(new_rows[row]): text for row, text in texts.items() if self.wanted[row]}

        kept = self.take(np.flatnonzero(self.wanted))
        return replace(kept, faults=renumbered(self.faults), remarks=renumbered(self.remarks))

    def usable_rows(self) -> Array:
        """Return the rows that have no fault, or raise `InputError` if there are none."""
        rows = np.setdiff1d(np.arange(len(self)), list(self.faults), assume_unique=True)
        if not len(rows):
            raise InputError(f"no item can be planned; the first says: {self.faults[0]}")
        return rows

    def take(self, rows: Array) -> "Catalogue":
        """Return the catalogue of some sorted rows. Faults and remarks are dropped, because row numbers change."""
        if len(rows) == len(self):
            return replace(self, faults={}, remarks={})
        columns = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        taken = {name: column[rows] for name, column in columns.items() if isinstance(column, np.ndarray)}
        return replace(self, **taken, faults={}, remarks={})

    def until(self, periods: int) -> "Catalogue":
        """Return the catalogue as it was known after the first `periods` periods of its history."""
        assert self.history is not None
        known = None if self.known is None else self.known[:, :periods]
        calendar = self.calendar.part(slice(periods))
        return replace(self, history=self.history[:, :periods], known=known, calendar=calendar)

    def without_fill_rates(self) -> "Catalogue":
        """Return the catalogue with no fill rate target on any item."""
        return replace(self, fill_rate=np.zeros(len(self)))
