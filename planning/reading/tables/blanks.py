"""Fill in what a document, a grouped report or a pivot table gives only on the first of its rows.

`roles` gives the column of each role of the mapping, including those that the run does not use.
"""

from collections.abc import Mapping

import numpy as np

from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.grid import BLANK
from ..kinds import PURCHASE_ORDER_HEADINGS
from ..mapping import Filter
from .data_rows import has_date_and_quantity, last_given_rows
from .documents import fill_in_documents
from .table import SourceTable

# Up to this many rows with no item code are left out with only a note.
_FEW_ROWS = 5


def fill_in_blanks(table: SourceTable, roles: dict[str, int], filters: list[Filter]) -> None:
    # Whatever the user adds to a line of lotwise's own purchase orders is meant for that line.
    if "order number" in roles and not set(table.layout.labels()) >= PURCHASE_ORDER_HEADINGS:
        filled = fill_in_documents(table.codes, roles, [row_filter.column for row_filter in filters])
        if filled:
            headings = ", ".join(repr(table.layout.heading(column)) for column in filled)
            number_heading = table.heading("order number")
            table.notes.append(f"{table.name}: the lines of one '{number_heading}' share their {headings}.")

    for column in _fill_down_locations_and_years(table.codes, roles, table.has_lines):
        table.notes.append(f"{table.name}: a blank '{table.layout.heading(column)}' repeats the one above.")
    if table.has_lines and "item" in roles and _is_grouped_by_item(table.column_codes("item")):
        fill_down_items(table, continues_item_above(table) & has_date_and_quantity(roles, table.codes))


def continues_item_above(table: SourceTable) -> Array:
    """Return a mask of the rows that have no item, and that agree with the last row that has one.

    The description is compared, and so is each unused column to the left of the item.
    """
    item_column = table.roles["item"]
    taken = {*table.ignored_columns, *(column.position for column in table.columns.values())}
    unused = [column for column in range(item_column) if column not in taken]
    described = [table.columns["description"].position] if "description" in table.columns else []
    items = table.column_codes("item")
    agrees = _agrees_with_item_above(items, table.codes[:, unused + described])

    # Another description settles it, but another value in an unknown column may only be another customer.
    is_unclear = _agrees_with_item_above(items, table.codes[:, described]) & ~agrees
    if "item" in table.guessed and np.count_nonzero(is_unclear) > max(len(items) / 2, _FEW_ROWS):
        headings = " or ".join(repr(table.layout.heading(column)) for column in unused)
        table.ask(
            f"most rows have no item code, and another {headings} than the row above; if they belong to its item, give "
            f"that column to --ignore. If they are products with no code, give --column 'item={table.heading('item')}'"
        )
    return agrees


def fill_down_items(table: SourceTable, rows: Array) -> None:
    """Give the rows of a mask the item above them."""
    items = table.column_codes("item")
    items[rows] = items[last_given_rows(items)][rows]
    if rows.any():
        subject = count_of(np.count_nonzero(rows), "row with no item belongs", "rows with no item belong")
        table.notes.append(f"{table.name}: {subject} to the one above.")


def _fill_down_locations_and_years(codes: Array, roles: Mapping[str, int], has_lines: bool) -> list[int]:
    """Fill in a location or a year that a merged cell gives only once, and return the columns that have changed."""
    changed = []
    for column in (roles[role] for role in ("location", "year") if role in roles):
        cells = codes[:, column]
        is_sparse = 0 < np.count_nonzero(cells) <= len(cells) / 2
        if is_sparse and cells[0] != BLANK and (has_lines or column < roles["item"]):
            codes[:, column] = cells[last_given_rows(cells)]
            changed.append(column)
    return changed


def _is_grouped_by_item(items: Array) -> bool:
    """Return whether a list names each item on its first line only, as opposed to having a few scattered blanks."""
    given = items[items != BLANK]
    if not 0 < len(given) < len(items) or items[0] == BLANK:
        return False
    return len(given) <= len(items) / 2 or len(np.unique(given)) == len(given)


def _agrees_with_item_above(items: Array, cells: Array) -> Array:
    """Return a mask of the rows that have no item, and whose `cells` are blank or those of the last row that has one.

    A row that disagrees is another product, which lacks a code. So are the rows with no item that follow it.
    """
    above = last_given_rows(items)
    disagrees = ((cells != BLANK) & (cells != cells[above])).any(axis=1)
    return (items == BLANK) & (above >= 0) & (last_given_rows(disagrees) < above)
