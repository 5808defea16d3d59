"""Ask about a stock list with several rows for an item, if it is unclear whether they are to be added up.

Batches and bins are added up, but of several counts only the latest holds. The checks on unused columns are made in
every run, even with saved settings, since an item may have one row this week and several the next.
"""

import numpy as np

from ....sheets.words import words_of
from ..roles import key_columns
from ..tables.table import SourceTable, availability_doubts
from .cells import Cells
from .movement_types import MAX_STATUSES
from .names import is_name_of, period_in_heading, topics


def ask_about_repeated_stock(table: SourceTable, switched_off: set[str]) -> None:
    """Record a question for each doubt. The user has said that the roles `switched_off` have no column."""
    cells = Cells(table.layout, table.codes)
    keys = key_columns(table.roles)
    if "status" not in {*table.roles, *switched_off}:
        _ask_about_statuses(table, cells)
    if cells.count_distinct(*keys) == len(cells.codes):
        return

    parts = [column for column in table.unused_columns() if _heads_parts_of_stock(cells.heading(column))]
    parts += [table.roles[role] for role in ("status", "expiry date") if role in table.roles]
    if "count date" not in table.roles:
        _ask_about_unused_times(table, cells, [*keys, *parts], "count date" in switched_off)
        return
    if "count date" in table.guessed:
        _ask_about_dates_of_parts(table, cells, keys)
    _check_counts_within_a_day(table, cells, [*keys, *parts])


def _heads_parts_of_stock(heading: str) -> bool:
    return "batch" in topics(heading) or "bin" in words_of(heading)


def _ask_about_statuses(table: SourceTable, cells: Cells) -> None:
    for column in table.unused_columns():
        heading = cells.heading(column)
        values = cells.distinct_texts(column, MAX_STATUSES) if "status" in topics(heading) else None
        if any("unsellable" in availability_doubts(value) for value in values or ()):
            doubt = f"'{heading}' may mark stock that is not for sale; if so, give --column 'status={heading}'"
            table.doubt_column(column, doubt)


def _ask_about_unused_times(table: SourceTable, cells: Cells, keys: list[int], is_answered: bool) -> None:
    """Ask about a date or a period that tells apart rows which have the same `keys`."""
    count = cells.count_distinct(*keys)
    for column in table.unused_columns():
        heading = cells.heading(column)
        is_period = bool(period_in_heading(heading)) or words_of(heading) in (["period"], ["year"])
        is_time = (is_period and len(words_of(heading)) <= 2) or cells.holds_dates(column)
        if not is_time or cells.count_distinct(*keys, column) == count:
            continue
        if is_answered:  # Saved settings must remember that answer.
            table.ignored_columns.add(column)
            continue

        is_dated = cells.holds_dates(column) and not is_name_of(heading, "expiry date")
        remedy = f"give --column 'count date={heading}'" if is_dated else "keep the latest with --only"
        table.doubt_column(column, f"'{heading}' may date several counts of one item's stock; if so, {remedy}")
        return


def _ask_about_dates_of_parts(table: SourceTable, cells: Cells, keys: list[int]) -> None:
    """Ask if the dates would make an item's batches or bins look like counts."""
    if cells.count_distinct(*keys, table.roles["count date"]) == cells.count_distinct(*keys):
        return
    for column in table.unused_columns():
        if _heads_parts_of_stock(cells.heading(column)) and cells.count_distinct(*keys, column) == len(cells.codes):
            heading = table.heading("count date")
            table.ask(
                f"each '{cells.heading(column)}' has one row, so '{heading}' may be its date and not a count's; "
                f"give --ignore '{heading}' to add up all rows, or --column 'count date={heading}' to keep the latest"
            )
            return


def _check_counts_within_a_day(table: SourceTable, cells: Cells, keys: list[int]) -> None:
    """Ask if one day's rows with the same `keys` have different times, or are the lines of a ledger."""
    column = table.roles["count date"]
    days = [np.nan_to_num(cells.days(column, day_first)) for day_first in (True, False)]
    with_days = np.column_stack([cells.groups(*keys), *days])
    day_count = len(np.unique(with_days, axis=0))
    has_times = cells.count_distinct(*keys, column) > day_count
    is_ledger = any("movement" in topics(cells.heading(other)) for other in table.unused_columns())
    if not (has_times or (is_ledger and day_count < len(cells.codes))):
        return

    doubt = "an item has several rows in a day, which may be its balances at several times"
    if "count date" in table.guessed:
        naming = f"--column 'count date={table.heading('count date')}'"
        table.ask(f"{doubt}; export only the last, or give {naming} to add up the rows of the latest day")
    else:
        table.notes.append(f"{table.name}: {doubt}. Those of the latest day are added up.")
