"""Filter a table's rows: by its mapping, and by any --only or --without that names one of its headings."""

import numpy as np

from ....errors import InputError, suggestion
from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ....sheets.grid import text_of
from ...core.settings import Settings
from ..layout.headers import Layout, heading_key
from ..mapping import Filter, TableMapping
from .table import SourceTable, availability_doubts


def filters_for(layout: Layout, mapping: TableMapping, settings: Settings) -> list[Filter]:
    """Return the filters. --only replaces the mapping's filters on its heading, and --without adds to them."""
    labels = layout.labels()
    column_of = {heading_key(label): column for column, label in enumerate(labels)}
    replaced = set(map(heading_key, settings.only))

    filters = []
    for name in ("only", "without"):
        for heading, values in getattr(mapping, name).items():
            if heading_key(heading) not in column_of:
                hint = suggestion(heading, labels[:30])
                raise InputError(f"has no column '{heading}', by which the settings choose its rows; {hint}")
            if heading_key(heading) not in replaced:
                filters.append(Filter(name, heading, values, column_of[heading_key(heading)], is_option=False))
        for heading, values in getattr(settings, name).items():
            if heading_key(heading) in column_of:
                filters.append(Filter(name, heading, values, column_of[heading_key(heading)], is_option=True))
    return filters


def apply_filter(table: SourceTable, row_filter: Filter) -> None:
    name, heading, values, column, is_option = row_filter
    listed = {value.strip().casefold() for value in values}
    matches = table.grid.map_cells(table.codes[:, column], lambda cell: text_of(cell).casefold() in listed, bool)
    kept = matches if name == "only" else ~matches
    subject = f"--{name}" if is_option else f"'{name}'"

    if is_option and name == "only" and column == table.roles.get("status") and table.kind.is_list and not kept.any():
        # The option is probably meant for the statuses of the sales, and these statuses are understood without it.
        table.notes.append(f"{table.name}: --only is not applied, as '{heading}' holds none of its values.")
        table.reading.applied_filters.add(heading)
        return
    if not kept.any() and not table.kind.is_list:
        present = ", ".join(map(repr, sorted(set(table.texts(column)))[:20]))
        error = f"{subject} leaves no rows; '{heading}' holds {present}"
        if not is_option:
            raise InputError(error)
        # The option may be meant for another file's column of this name, so the error is reported later if at all.
        table.reading.filter_errors[heading] = f"{table.source}: {error}"
        return

    rows = count_of(np.count_nonzero(~kept), "row")
    if is_option:
        table.notes.append(f"{table.name}: {subject} left out {rows} by '{heading}'.")
        table.reading.applied_filters.add(heading)
    else:
        condition = f"{'is none of' if name == 'only' else 'is'} {', '.join(map(repr, values))}"
        table.notes.append(f"{table.name}: left out {rows} whose '{heading}' {condition}.")
    table.filters_items |= not (table.is_stock and _filters_stock_only(table, column, kept))
    table.keep_rows(kept, f"left out by --{name}")
    table.rows_read = len(table.codes)
    table.used_columns.add(column)
    table.applied_filters.append(row_filter)

    if name == "only":  # The user has said which rows count, so their statuses need not be understood.
        for role in ("status", "closed"):
            if table.roles.get(role) == column:
                del table.roles[role]


def _filters_stock_only(table: SourceTable, column: int, kept: Array) -> bool:
    """Return whether a filter chooses among each item's stock, so that an item with none left is still planned."""
    dropped_values = " ".join(set(table.texts(column)[~kept]))
    if column == table.roles.get("location") or "unsellable" in availability_doubts(dropped_values):
        return True
    items = table.column_codes("item")
    return bool(np.isin(items[kept], items[~kept]).any())
