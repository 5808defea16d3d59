"""Check a guessed mapping against the table's values, and ask wherever they disagree.

Headings can mislead, and no list of words is complete. These checks look for the signs of a wrong guess in the columns
that were left unused. Naming the column in doubt, or ignoring it, settles a question, so saved settings are not asked these again.
"""

import numpy as np

from ....runtime.arrays import Array
from ....sheets.entries import File, Place
from ....sheets.grid import BLANK
from ....sheets.meanings import meanings, meanings_in
from ....sheets.words import folded, words_of
from ..roles import KEY_ROLES
from ..tables.table import SourceTable
from .cells import Cells
from .movement_types import MAX_STATUSES
from .names import FALLBACK_NAMES, HINT_RANK, is_outstanding, rank, role_in_sales, role_named, topics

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
_NOT_AN_ITEM = {"other subject", "document", "line", "property", "money", "quantity", "date", "time", "type", "status"}
_NOT_A_SALE = {"other time", "audit", "cancelled", "other subject"}


def ask_about_doubts(table: SourceTable, switched_off: set[str]) -> None:
    """Ask about each sign that the guessed mapping is wrong. The user has said that the roles `switched_off` have no column."""
    cells = Cells(table.layout, table.codes)
    if not len(cells.codes):
        return
    is_sales = table.has_lines and table.kind.may_list_sales
    if is_sales and {"date", "quantity"} <= table.roles.keys():
        if {"date", "quantity", "item"} <= table.guessed and _ask_if_no_history(table, cells):
            return
        if "date" in table.guessed:
            _ask_about_dates_of_sales(table, cells.sample())
    if "item" in table.guessed and (is_sales or table.kind.is_stock):
        _ask_about_finer_identifiers(table, cells)
    if "closed" in table.kind.details and "quantity" in table.roles:
        _ask_about_finished_lines(table, cells, switched_off)
        if "due date" not in switched_off and ("due date" in table.guessed or "due date" not in table.roles):
            _ask_about_due_dates(table, cells.sample())


def _ask_if_no_history(table: SourceTable, cells: Cells) -> bool:
    """Ask about a list of sales that has just one row for each item, as a stock list does. Return whether it has."""
    location = [table.roles["location"]] if "location" in table.roles else []
    unused_codes = [column for column in table.unused_columns() if _names_item_codes(cells.heading(column))]
    is_named_by_code = _names_item_codes(table.heading("item"))
    for column in (table.roles["item"], *(() if is_named_by_code else unused_codes)):
        if len(cells.codes) >= MIN_ROWS_TO_JUDGE and cells.count_distinct(column, *location) >= ONE_ROW_SHARE * len(
            cells.codes
        ):
            question = (
                f"has one row for each '{cells.heading(column)}', so it looks like a list of items and not a history; "
                f"give the sales with --demand or, if '{table.heading('quantity')}' is what was sold, name it with "
                "--column quantity=HEADER"
            )
            table.ask(question)
            return True
    return False


def _names_item_codes(heading: str) -> bool:
    return _is_name_of(heading, "item") and role_in_sales(heading) not in FALLBACK_NAMES["item"]


def _is_name_of(heading: str, role: str) -> bool:
    heading_rank = rank(heading, role)
    return heading_rank is not None and heading_rank < HINT_RANK


def _ask_about_finer_identifiers(table: SourceTable, cells: Cells) -> None:
    """Ask about an identifier that tells apart rows which the chosen item would merge, such as two sizes of a drink."""
    keys = [table.roles[role] for role in KEY_ROLES if role in table.roles]
    if not table.has_lines and _names_item_codes(table.heading("item")):  # A stock list has numbers for its batches.
        return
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
            return


def _may_identify_items(heading: str) -> bool:
    heading_topics = topics(heading)
    # Some systems write INVENTORYID.
    is_identifier = heading_topics & {"identifier", "number", "code"} or "".join(words_of(heading)).endswith(
        ("id", "code")
    )
    return bool(is_identifier or _names_item_codes(heading)) and not heading_topics & _NOT_AN_ITEM


def _ask_about_dates_of_sales(table: SourceTable, cells: Cells) -> None:
    """Ask if the sales are dated by an audit stamp, or if a second column dates them otherwise."""
    chosen = table.roles["date"]
    heading = table.heading("date")
    others = [column for column in table.unused_columns() if cells.holds_dates(column)]
    others = [column for column in others if not topics(cells.heading(column)) & _NOT_A_SALE]
    tolerance = TOLERATED_DAYS if _is_name_of(heading, "date") else 0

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
    """Ask about a second column of dates, unless the chosen heading clearly says when a line is due."""
    heading = table.heading("due date") if "due date" in table.roles else ""
    if heading and _is_name_of(heading, "due date") and not _is_name_of(heading, "date"):
        return
    for column in table.unused_columns():
        other = cells.heading(column)
        if topics(other) & _NOT_A_SALE or _is_name_of(other, "date") or not cells.holds_dates(column):
            continue
        if not heading:
            question = f"'{other}' holds dates; if they are when the lines are due, name it with --column"
            table.ask(f"{question}, and otherwise give it to --ignore", "--column", f"due date={other}")
        elif _disagreeing_share(cells, table.roles["due date"], column, 0) > DISAGREEING_SHARE:
            question = f"'{heading}' and '{other}' give different dates; name the due date with --column"
            table.ask(question, "--column", "due date=HEADER")


def _ask_about_finished_lines(table: SourceTable, cells: Cells, switched_off: set[str]) -> None:
    """Ask about each unused column that may show that some lines have been delivered, or never will be."""
    quantities = cells.numbers(table.roles["quantity"])
    open_roles = {"received", "closed", "status"} - table.roles.keys() - switched_off
    is_net = "received" in table.roles or is_outstanding(table.heading("quantity"))
    for column in table.unused_columns():
        heading = cells.heading(column)
        if not is_net and "received" in open_roles and _may_be_received(cells, column, quantities):
            role, meaning = "received", "the units that have been delivered"
        elif "closed" in open_roles and _may_be_flag(cells, column, is_net):
            role, meaning = "closed", "a mark on the lines that are finished"
        elif "status" in open_roles and _may_be_status(cells, column):
            role, meaning = "status", "the lines' status"
        else:
            continue
        question = (
            f"'{heading}' may be {meaning}; if so, give --column '{role}={heading}', or choose the open lines with "
            f"--only. If not, give --ignore '{heading}'"
        )
        table.ask(question)


def _order_meanings(text: str) -> set[str]:
    return meanings_in(text, Place.STATUS, "order", File.OPEN_ORDERS)


def _may_be_received(cells: Cells, column: int, quantities: Array) -> bool:
    """Return whether a column has numbers under a word like 'delivered', or all of one line and none of another."""
    heading = cells.heading(column)
    if topics(heading) & {"money", "line", "identifier", "number"} or _answers(cells, column):
        return False
    values = np.nan_to_num(cells.numbers(column), neginf=-1)
    if not (values > 0).any() or (values < 0).any():
        return False
    is_whole_line = (values == quantities) & (quantities > 0)
    fits = (values <= quantities).all() and is_whole_line.any() and ((values == 0) & (quantities > 0)).any()
    return bool(fits or _order_meanings(heading) & {"came", "shipped"})


def _answers(cells: Cells, column: int) -> set[str]:
    """Return which of 'yes' and 'no' a column holds, with a blank as 'no'. The set is empty if it has anything else."""
    answer_of = {"": "no", **meanings(Place.ANSWER, "answer", File.OPEN_ORDERS)}
    answers = {answer_of.get(folded(text), "other") for text in cells.distinct_texts(column, MAX_STATUSES) or ()}
    return set() if "other" in answers else answers


def _may_be_flag(cells: Cells, column: int, is_net: bool) -> bool:
    """Return whether a column says yes or no, or dates some event such as a receipt or a cancellation."""
    heading = cells.heading(column)
    said = _order_meanings(heading)
    answers = _answers(cells, column)
    if answers == {"yes", "no"}:
        return not topics(heading) & {"money", "quantity"}
    if answers:  # All lines are alike, which matters only if they are all finished.
        is_filled = bool(cells.codes[:, column].any())
        return is_filled and bool(said & ({"came", "not coming"} if answers == {"yes"} else {"coming"}))
    dates_a_receipt = "came" in said or _is_name_of(heading, "receipt date")
    is_partly_filled = not cells.codes[:, column].all()
    is_event = "not coming" in said or (dates_a_receipt and not is_net and ("came" in said or is_partly_filled))
    return is_event and cells.holds_dates(column)


def _may_be_status(cells: Cells, column: int) -> bool:
    values = cells.distinct_texts(column, MAX_STATUSES) or ()
    is_short = all(len(words_of(value)) <= 3 for value in values)
    return is_short and any(_order_meanings(value) & {"came", "not coming"} for value in values)


def ask_about_lead_times(tables: list[SourceTable]) -> None:
    """Ask about a heading that mentions the lead time among other words, if another value would silently replace it."""
    has_lead_times = any("lead time" in table.roles for table in tables)
    for table in tables:
        # An offer's or a supplier's lead time would come before the item's.
        matters = table.kind.files & (File.OFFERS | File.SUPPLIERS) or (
            table.kind.files & File.ITEMS and not has_lead_times
        )
        is_settled = (
            "lead time" in table.roles or not table.guessed or "lead time" in map(role_named, table.settings.columns)
        )
        if is_settled or not matters:
            continue
        cells = Cells(table.layout, table.codes).sample()
        for column in table.unused_columns():
            heading = cells.heading(column)
            mentions_it = "leadtime" in "".join(words_of(heading)) and not topics(heading) & {"units", "quantity"}
            if mentions_it and (cells.numbers(column) > 0).any():
                question = f"'{heading}' may be the lead time; name it with --column, or give it to --ignore"
                table.ask(question, "--column", f"lead time={heading}")
                break
