"""Guess the columns of the `DETAIL_ROLES`, and of other roles that only the rest of the table can reveal."""

import numpy as np

from ....runtime.arrays import Array
from ....sheets.grid import BLANK
from ....sheets.words import words_of
from ..kinds import Kind
from ..layout.dates import is_date
from ..layout.locating import Choices
from ..questions import Reading
from ..roles import KEY_ROLES, SUPPLIER_TERM_ROLES, key_columns
from ..tables.documents import stands_once_in_each
from ..tables.table import MAX_HEADING_LENGTH
from .candidates import CHOSEN_BY_USER, Candidates, rank_columns
from .cells import Cells
from .names import is_outstanding, period_in_heading, rank, topics

# A price is taken for a line's total if dividing it by the quantity leaves at most this share of its variance.
_MAX_REMAINING_VARIANCE = 0.5
_NOT_OF_A_PRODUCT = {"other subject", "batch", "document", "line", "quantity", "number", "date", "time"}


def with_details(
    roles: dict[str, int], candidates: Candidates, cells: Cells, kind: Kind, choices: Choices, reading: Reading
) -> dict[str, int]:
    """Return `roles` with the details that the table has, and without a price that is not that of one unit."""
    roles = dict(roles)
    if kind.is_stock and not roles.keys() & {"on hand", "available"}:
        roles |= _quantity_as_stock(cells, roles, reading)
    has_guessed_price = "price" in roles and candidates["price"][0].rank != CHOSEN_BY_USER
    if has_guessed_price and "quantity" in roles and _is_line_total(cells, roles):
        del roles["price"]

    for role in kind.details:
        if role in roles or "" in choices.get(role, ()) or not _is_of_use(role, roles, cells, kind):
            continue
        column = _find_detail(role, roles, cells)
        if column is not None:
            roles[role] = column
    if "quantity" in roles and is_outstanding(cells.heading(roles["quantity"])):
        roles = {role: column for role, column in roles.items() if role not in ("received", "cancelled")}
    return roles


def columns_that_vary_within_items(cells: Cells, roles: dict[str, int]) -> list[int]:
    """In a grouped report, return the columns before the item that do not describe it, such as a bin or a customer."""
    if "item" not in roles or cells.codes[:, roles["item"]].all():
        return []
    columns = [column for column in cells.free_columns(roles) if column < roles["item"]]
    return [
        column for column in columns if topics(cells.heading(column)) & _NOT_OF_A_PRODUCT or cells.holds_dates(column)
    ]


def _is_of_use(role: str, roles: dict[str, int], cells: Cells, kind: Kind) -> bool:
    """Return whether a detail would mean anything beside the table's other roles."""
    has_lines = "quantity" in roles
    has_stock = bool(roles.keys() & {"on hand", "available"}) and not has_lines

    def keys_repeat() -> bool:
        return cells.count_distinct(*key_columns(roles)) < len(cells.codes)

    match role:
        case "order number":
            return has_lines or kind.is_list
        case "day of month":
            is_month = "date" in roles and period_in_heading(cells.heading(roles["date"])) == "month"
            return is_month and not cells.mostly_holds(roles["date"], is_date)
        case "status":
            return has_stock or kind.is_list
        case "expiry date":
            return has_stock
        case "count date":
            return has_stock or (not kind.is_main and keys_repeat())
        case "from quantity":
            return "count date" not in kind.details or keys_repeat()
        case "currency":
            return bool(roles.keys() & {"price", *SUPPLIER_TERM_ROLES})
    return True


def _find_detail(role: str, roles: dict[str, int], cells: Cells) -> int | None:
    headings = {column: cells.heading(column) for column in cells.free_columns(roles)}
    if role == "day of month":
        return next((column for column, heading in headings.items() if _heads_days(heading)), None)
    ranked = rank_columns(headings, "supplier" if role == "supplier alias" else role)
    if role == "cancelled":  # A mark of yes or no is not a quantity.
        return next((column for _, column in ranked if (cells.sample().numbers(column) > 1).any()), None)
    if ranked:
        return ranked[0].column
    return order_number_by_values(cells, roles) if role == "order number" else None


def _heads_days(heading: str) -> bool:
    return len(words_of(heading)) == 1 and period_in_heading(heading) == "day"


def order_number_by_values(cells: Cells, roles: dict[str, int]) -> int | None:
    """Find a column that groups the lines into documents, if some other column is filled only once in each."""
    date_column = next((roles[role] for role in ("date", "due date", "order date") if role in roles), None)
    free_columns = cells.free_columns(roles)
    is_filled = cells.codes != BLANK
    filled_counts = is_filled.sum(axis=0)
    partly_filled = np.flatnonzero((filled_counts > 0) & (filled_counts < len(cells.codes))).tolist()
    headings = [column for column in partly_filled if column in (date_column, *free_columns)]
    if not headings:
        return None

    for column in free_columns:
        if filled_counts[column] == len(cells.codes):
            documents = cells.groups(column)
            is_document = any(stands_once_in_each(documents, is_filled[:, other]) for other in headings)
            if is_document and _has_one_date_each(cells, column, date_column):
                return column
        elif date_column is not None and np.array_equal(is_filled[:, column], is_filled[:, date_column]):
            # A voucher's number stands beside its date, on its first line.
            never_repeats = cells.count_distinct(column) > filled_counts[column]
            if never_repeats and "money" not in topics(cells.heading(column)):
                return column
    return None


def _has_one_date_each(cells: Cells, column: int, date_column: int | None) -> bool:
    if date_column is None:
        return True
    dated = Cells(cells.layout, cells.codes[cells.codes[:, date_column] != BLANK])
    return dated.count_distinct(column, date_column) == dated.count_distinct(column)


def _quantity_as_stock(cells: Cells, roles: dict[str, int], reading: Reading) -> dict[str, int]:
    """In a stock file with no column named as stock, use a column such as 'Qty' if there is exactly one."""
    free_columns = cells.free_columns(roles)
    columns = []
    for column in free_columns:
        heading = cells.heading(column)
        # A quantity that was sold, or is to be ordered, is not stock.
        if rank(heading, "quantity") is not None and "moved" not in topics(heading):
            columns.append(column)

    has_only_keys = roles.keys() <= set(KEY_ROLES)
    if not columns and not reading.settings.backtest and has_only_keys:
        others = ", ".join(repr(cells.heading(column)[:MAX_HEADING_LENGTH]) for column in free_columns[:12])
        question = f"has no column of stock on hand; name it with --column 'on hand=HEADER', from {others}"
        reading.ask_and_stop(question, "--column", "on hand=HEADER")
    return {"on hand": columns[0]} if len(columns) == 1 else {}


def _is_line_total(cells: Cells, roles: dict[str, int]) -> bool:
    """Return whether the prices in a list of sales vary with the quantity, from one of an item's sales to the next."""
    with np.errstate(all="ignore"):
        log_prices = np.log(abs(cells.numbers(roles["price"])))
        log_quantities = np.log(abs(cells.numbers(roles["quantity"])))
    is_usable = np.isfinite(log_prices) & np.isfinite(log_quantities)
    items = cells.groups(roles["item"])[is_usable]

    def variance_within_items(values: Array) -> float:
        means = np.bincount(items, values) / np.maximum(np.bincount(items), 1)
        return float(((values - means[items]) ** 2).sum())

    as_written = variance_within_items(log_prices[is_usable])
    per_unit = variance_within_items((log_prices - log_quantities)[is_usable])
    return per_unit < _MAX_REMAINING_VARIANCE * as_written and not np.isclose(as_written, 0)
