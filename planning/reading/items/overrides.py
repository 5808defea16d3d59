"""Read the buyer's own decisions: a quantity to order today, or a date until which to order nothing."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ...core.catalogue import Catalogue
from .. import kinds
from ..opening import open_table
from ..questions import Reading
from ..sources.source import Source
from ..tables.keys import Keys
from ..tables.quantities import read_valid_counts
from ..tables.row_dates import read_day_numbers
from ..tables.table import SourceTable


class Overrides(NamedTuple):
    """For each item: the `quantity` that is fixed for today, and the day number at which a hold ends. Either is NaN.

    An item on hold has a quantity of zero.
    """

    quantity: Array
    hold_until: Array

    @classmethod
    def none(cls, item_count: int) -> "Overrides":
        return cls(np.full(item_count, math.nan), np.full(item_count, math.nan))

    def take(self, rows: Array) -> "Overrides":
        return Overrides(self.quantity[rows], self.hold_until[rows])


def read_overrides(source: Source, catalogue: Catalogue, at_warehouse: Array, reading: Reading) -> Overrides:
    """Return the overrides that hold today."""
    overrides = Overrides.none(len(catalogue))
    with reading.in_file(source):
        table = open_table(source, kinds.OVERRIDES, reading)
        if not table.roles.keys() & {"order quantity", "hold until"}:
            question = "has no column 'order quantity' or 'hold until'; name one with --column"
            reading.ask_and_stop(question, "--column", "order quantity=HEADER")
        quantity, hold_until = _in_force(table, catalogue)

        for item, line in zip(*_items_of_lines(table, quantity, catalogue, at_warehouse), strict=True):
            if overrides.quantity[item] != quantity[line] and not np.isnan(overrides.quantity[item]):
                name = catalogue.items[item]
                raise InputError(f"row {table.line_numbers[line]}: '{name}' has two overrides that differ; keep one")
            overrides.quantity[item] = quantity[line]
            overrides.hold_until[item] = np.fmax(overrides.hold_until[item], hold_until[line])

    held_count = np.count_nonzero(~np.isnan(overrides.hold_until))
    fixed_count = np.count_nonzero(~np.isnan(overrides.quantity)) - held_count
    fixed = count_of(fixed_count, "item")
    reading.notes.append(f"{table.name} fixes today's order of {fixed}, and holds {count_of(held_count, 'item')}.")
    return overrides


def _in_force(table: SourceTable, catalogue: Catalogue) -> tuple[Array, Array]:
    """Return each line's quantity and the end of its hold. Both are NaN if the line does not apply today."""
    today = catalogue.calendar.today.toordinal()
    blanks = np.full(len(table.codes), math.nan)
    quantity = read_valid_counts(table, "order quantity") if "order quantity" in table.roles else blanks.copy()
    hold_until = read_day_numbers(table, "hold until") if "hold until" in table.roles else blanks.copy()
    is_given = ~np.isnan(quantity) | ~np.isnan(hold_until)

    hold_until[hold_until <= today] = math.nan
    if "order date" in table.roles:
        quantity[abs(read_day_numbers(table, "order date") - today) > 0] = math.nan

    is_held = ~np.isnan(hold_until)
    is_faulty = (quantity < 0) | (is_held & (quantity > 0))
    if is_faulty.any():
        line = is_faulty.argmax()
        fault = "is below zero"
        if quantity[line] > 0:
            fault = f"contradicts the hold until {date.fromordinal(int(hold_until[line]))}; keep one"
        raise InputError(f"row {table.line_numbers[line]}: the quantity {quantity[line]:g} {fault}")
    quantity[is_held] = 0

    if lapsed_count := np.count_nonzero(is_given & np.isnan(quantity)):
        subject = count_of(lapsed_count, "override is", "overrides are")
        table.notes.append(f"{table.name}: {subject} not for today, {catalogue.calendar.today}.")
    return quantity, hold_until


def _items_of_lines(
    table: SourceTable, quantity: Array, catalogue: Catalogue, at_warehouse: Array
) -> tuple[list[int], list[int]]:
    """Return the pairs of a row of the catalogue and a line that applies to it, as two lists.

    A line with no location is for the warehouse. With no warehouse it may stop the orders of all the item's locations.
    """
    codes = table.role_texts("item")
    locations = table.role_texts("location")
    first_rows = Keys(codes).rows_in(Keys(catalogue.items))
    located_rows = Keys(codes, locations).rows_in(Keys(catalogue.items, catalogue.locations))
    rows_of_item: dict[str, list[int]] = {}
    for row in np.flatnonzero(np.isin(catalogue.items, catalogue.items[first_rows])).tolist():
        if at_warehouse[row] or not at_warehouse.any():
            rows_of_item.setdefault(catalogue.items[row], []).append(row)

    items = []
    lines = []
    for line in np.flatnonzero(~np.isnan(quantity)).tolist():
        row = located_rows[line] if locations[line] else first_rows[line]
        place = f"row {table.line_numbers[line]}: '{' at '.join(filter(None, (codes[line], locations[line])))}'"
        if row < 0 or not codes[line]:
            # A filter may have removed the item. Otherwise an order that the buyer wants must not be lost in a note.
            if quantity[line] > 0 and not any(other.filters_items for other in table.reading.item_tables):
                raise InputError(f"{place} is not among the items; correct or remove the row")
            table.notes.append(f"{table.name}: {place} is not among the items, so its override is not used.")
            continue
        rows = [int(row)] if locations[line] else rows_of_item[str(catalogue.items[row])]
        if len(rows) > 1 and quantity[line] > 0:
            raise InputError(f"{place} has several rows in the catalogue; give the location that is to order it")
        items += rows
        lines += [line] * len(rows)
    return items, lines
