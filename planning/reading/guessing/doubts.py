"""Check a guessed mapping against the table's values, and ask wherever they disagree.

Headings can mislead, and no list of words is complete. These checks look for the signs of a wrong guess in the columns
that were left unused. Naming the column in doubt, or ignoring it, settles a question. So saved settings, which name
all their columns, are asked only about order numbers.
"""

import numpy as np

from ....sheets.entries import File
from ....sheets.grid import BLANK
from ....sheets.words import words_of
from ..mapping import Filter
from ..roles import key_columns
from ..tables.table import SourceTable
from .cells import Cells
from .details import order_number_by_values
from .names import FALLBACK_NAMES, is_name_of, role_in_sales, role_named, topics

# A list of at least this many sales is no history if an item code is new in at least this share of its rows.
MIN_ROWS_TO_JUDGE = 5
ONE_ROW_SHARE = 0.95
# A column identifies items, and not sales, if its values recur on this many dates on average.
MIN_DATES_PER_ITEM = 2
# Two columns of dates disagree if more than this share of the rows differ by more than so many days. Under a heading
# that is a known name, the time from an order to its shipment or payment is tolerated.
DISAGREEING_SHARE = 0.05
TOLERATED_DAYS = 100

# The words of these topics show that a column identifies or dates something other than an item or a sale.
_OF_A_ROW = {"other subject", "batch", "document", "line", "date", "time"}
_NOT_AN_ITEM = {*_OF_A_ROW, "property", "money", "quantity", "type", "status"}
_NOT_AN_EVENT = {"other time", "audit", "cancelled"}
_NOT_A_SALE = {*_NOT_AN_EVENT, "other subject", "batch"}


def ask_about_doubts(table: SourceTable, switched_off: set[str]) -> None:
    """Ask about each sign that the guessed mapping is wrong. The user has left the roles `switched_off` empty."""
    cells = Cells(table.layout, table.codes)
    is_sales = table.has_lines and table.kind.may_list_sales
    if is_sales and {"date", "quantity"} <= table.roles.keys():
        if {"date", "quantity", "item"} <= table.guessed and _ask_if_no_history(table, cells):
            return
        if "date" in table.guessed:
            _ask_about_dates_of_sales(table, cells.sample())
    if "item" in table.guessed and (is_sales or table.kind.is_stock):
        has_asked = _ask_about_finer_identifiers(table, cells)
        if is_sales and not has_asked:
            _ask_about_variants(table, cells)
    is_dated_by_user = "due date" in switched_off or "due date" in table.roles.keys() - table.guessed
    if "closed" in table.kind.details and not is_dated_by_user:
        _ask_about_due_dates(table, cells.sample())


def _ask_if_no_history(table: SourceTable, cells: Cells) -> bool:
    """Ask about a list of sales that has just one row for each item, as a stock list does. Return whether it has."""
    location = [table.roles["location"]] if "location" in table.roles else []
    unused_codes = [column for column in table.unused_columns() if _names_item_codes(cells.heading(column))]
    is_named_by_code = _names_item_codes(table.heading("item"))
    row_count = len(cells.codes)
    for column in [table.roles["item"]] if is_named_by_code else [table.roles["item"], *unused_codes]:
        if row_count >= MIN_ROWS_TO_JUDGE and cells.count_distinct(column, *location) >= ONE_ROW_SHARE * row_count:
            question = (
                f"has one row for each '{cells.heading(column)}', so it looks like a list of items and not a history; "
                f"give the sales with --demand or, if '{table.heading('quantity')}' is what was sold, name it with "
                "--column quantity=HEADER"
            )
            table.ask(question)
            return True
    return False


def _names_item_codes(heading: str) -> bool:
    return is_name_of(heading, "item") and role_in_sales(heading) not in FALLBACK_NAMES["item"]


def _ask_about_variants(table: SourceTable, cells: Cells) -> None:
    """Ask if the item is a product's name, and its sales are of several sizes or colours."""
    item = table.roles["item"]
    if topics(table.heading("item")) & {"identifier", "number", "code"} or "sku" in words_of(table.heading("item")):
        return
    for column in table.unused_columns():
        heading = cells.heading(column)
        is_variant = "variant" in topics(heading) or words_of(heading) == ["size"]
        if is_variant and cells.count_distinct(item, column) > cells.count_distinct(item):
            table.ask(
                f"one '{table.heading('item')}' has several values of '{heading}'; name a column with a code for each "
                f"with --column item=HEADER, or give --ignore '{heading}' to plan them as one item"
            )
            return


def _ask_about_finer_identifiers(table: SourceTable, cells: Cells) -> bool:
    """Ask about an identifier that tells apart rows which the chosen item would merge. Return whether there is one."""
    keys = key_columns(table.roles)
    if not table.has_lines and _names_item_codes(table.heading("item")):  # A stock list has numbers for its batches.
        return False
    for column in table.unused_columns():
        heading = cells.heading(column)
        if not _may_identify_items(heading):
            continue
        filled = Cells(cells.layout, cells.codes[(cells.codes[:, [column, keys[0]]] != BLANK).all(axis=1)])
        count = filled.count_distinct(column, *keys[1:])
        splits_items = filled.count_distinct(*keys) < count == filled.count_distinct(column, *keys)
        if splits_items and table.has_lines:
            dates = [table.roles[role] for role in ("year", "date") if role in table.roles]
            splits_items = filled.count_distinct(column, *keys, *dates) >= MIN_DATES_PER_ITEM * count
        if splits_items:
            question = f"'{heading}' tells apart rows that have the same '{table.heading('item')}'"
            table.ask(f"{question}; name the one that is the item with --column", "--column", f"item={heading}")
            return True
    return False


def _may_identify_items(heading: str) -> bool:
    heading_topics = topics(heading)
    ends_as_identifier = "".join(words_of(heading)).endswith(("id", "code"))  # Some systems write INVENTORYID.
    is_identifier = ends_as_identifier or bool(heading_topics & {"identifier", "number", "code"})
    is_item_code = "sku" in words_of(heading) or _names_item_codes(heading)
    return (is_identifier or is_item_code) and not heading_topics & _NOT_AN_ITEM


def _ask_about_dates_of_sales(table: SourceTable, cells: Cells) -> None:
    """Ask if the sales are dated by an audit stamp, or if a second column dates them otherwise."""
    chosen = table.roles["date"]
    heading = table.heading("date")
    others = [column for column in table.unused_columns() if cells.holds_dates(column)]
    others = [column for column in others if not topics(cells.heading(column)) & _NOT_A_SALE]
    tolerance = TOLERATED_DAYS if is_name_of(heading, "date") else 0

    for column in others:
        # A date that is the same in all of an item's rows belongs to the item, as that of its launch does.
        varies = cells.count_distinct(column, table.roles["item"]) > cells.count_distinct(table.roles["item"])
        # A column that runs on long after the last sale, as the end of a warranty does, cannot date the demand.
        runs_on = _last_day(cells, column) > _last_day(cells, chosen) + TOLERATED_DAYS
        if varies and not runs_on and _disagreeing_share(cells, chosen, column, tolerance) > DISAGREEING_SHARE:
            other = cells.heading(column)
            question = f"'{heading}' and '{other}' give different dates; name that of the demand with --column"
            table.ask(question, "--column", f"date={other if 'audit' in topics(heading) else 'HEADER'}")
            return
    if "audit" in topics(heading):
        question = f"'{heading}' may be when a row was last changed; name the date of the demand with --column"
        table.ask(question, "--column", "date=HEADER")


def _last_day(cells: Cells, column: int) -> float:
    return float(np.nanmax(np.fmin(cells.days(column, True), cells.days(column, False)), initial=0))


def _disagreeing_share(cells: Cells, first: int, second: int, tolerance: float) -> float:
    """Return the share of rows whose two dates differ by more than `tolerance` days, in the likelier order of dates."""
    differences = [abs(cells.days(first, day_first) - cells.days(second, day_first)) for day_first in (True, False)]
    most_read = max(np.count_nonzero(~np.isnan(days)) for days in differences)
    return min(float((days > tolerance).mean()) for days in differences if (~np.isnan(days)).sum() == most_read)


def _ask_about_due_dates(table: SourceTable, cells: Cells) -> None:
    """Ask about a second column of dates, unless only the chosen heading clearly says when a line is due."""
    heading = table.heading("due date") if "due date" in table.roles else ""
    is_clear = bool(heading) and is_name_of(heading, "due date") and not is_name_of(heading, "date")
    for column in table.unused_columns():
        other = cells.heading(column)
        if is_clear and "revised" not in topics(other):
            continue
        is_receipt = is_name_of(other, "receipt date") and not cells.codes[:, column].all()
        if topics(other) & _NOT_AN_EVENT or is_receipt or is_name_of(other, "date") or not cells.holds_dates(column):
            continue
        if not heading:
            question = f"'{other}' holds dates; if they are when the lines are due, name it with --column"
            table.ask(f"{question}, and otherwise give it to --ignore", "--column", f"due date={other}")
        elif _disagreeing_share(cells, table.roles["due date"], column, 0) > DISAGREEING_SHARE:
            question = f"'{heading}' and '{other}' give different dates; name the due date with --column"
            table.ask(question, "--column", "due date=HEADER")


def ask_about_documents(table: SourceTable, filters: list[Filter]) -> None:
    """Ask if a status stands only on the first line of each order, but the settings name no order number."""
    statuses = [row_filter.column for row_filter in filters]
    statuses += [table.roles["status"]] if "status" in table.roles else []
    if "order number" in table.roles or table.codes[:, statuses].all():
        return
    roles = {role: column for role, column in table.roles.items() if role not in ("status", "description")}
    column = order_number_by_values(Cells(table.layout, table.codes, frozenset(table.ignored_columns)), roles)
    if column is not None:
        heading = table.layout.heading(column)
        question = f"the lines of one '{heading}' seem to share what only one of them says"
        table.ask(f"{question}; name it with --column, or give it to --ignore", "--column", f"order number={heading}")


def ask_about_lead_times(tables: list[SourceTable]) -> None:
    """Ask about a heading that mentions the lead time among other words, if another value would silently replace it."""
    if "lead time" in map(role_named, tables[0].settings.columns):
        return
    # An offer's or a supplier's lead time would come before the items'.
    files = File.OFFERS | File.SUPPLIERS
    if not any("lead time" in table.roles for table in tables):
        files |= File.ITEMS
    for table in tables:
        if "lead time" in table.roles or not table.guessed or not table.kind.files & files:
            continue
        cells = Cells(table.layout, table.codes).sample()
        for column in table.unused_columns():
            heading = cells.heading(column)
            mentions_it = "leadtime" in "".join(words_of(heading)) and not topics(heading) & {"units", "quantity"}
            if mentions_it and (cells.numbers(column) > 0).any():
                question = f"'{heading}' may be the lead time; name it with --column, or give it to --ignore"
                table.ask(question, "--column", f"lead time={heading}")
                break
