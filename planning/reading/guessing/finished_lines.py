"""Ask about the unused columns of a list of orders that may show that some lines are finished.

These checks are made in every run, even with saved settings, since a column that is all zeros this week may not be the
next. They pass over the columns that the user ignores.
"""

import numpy as np

from ....runtime.arrays import Array
from ....sheets.entries import File, Place
from ....sheets.meanings import meanings, meanings_in
from ....sheets.words import folded, words_of
from ..tables.table import SourceTable
from .cells import Cells
from .movement_types import MAX_STATUSES
from .names import is_name_of, is_outstanding, parse_heading, topics

# A status has at most this many words, and a mark such as 'L' at most this many characters.
_STATUS_WORDS = 3
_MARK_LENGTH = 2

_SUSPICIONS = {
    "received": "the units that were delivered, or those still to come",
    "closed": "a mark on the lines that are finished",
    "status": "the lines' status",
}


def ask_about_finished_lines(table: SourceTable, switched_off: set[str]) -> None:
    """Record a question for each such column. The user has said that the roles `switched_off` have no column."""
    cells = Cells(table.layout, table.codes)
    quantities = cells.numbers(table.roles["quantity"])
    is_net = "received" in table.roles or is_outstanding(table.heading("quantity"))
    for column in table.unused_columns():
        if not is_net and _may_be_received(cells, column, quantities):
            role = "received"
        elif _may_be_flag(cells, column, is_net, "closed" in table.roles):
            role = "closed"
        elif "status" not in table.roles and _may_be_status(cells, column):
            role = "status"
        else:
            continue

        if role in switched_off:  # Saved settings must remember that answer.
            table.ignored_columns.add(column)
            continue
        heading = cells.heading(column)
        naming = f"--column '{role}={heading}'" + f" or 'quantity={heading}'" * (role == "received")
        remedy = "choose the open lines with --only"
        if role not in table.roles:
            remedy = f"give {naming}, or {remedy}"
        table.doubt_column(column, f"'{heading}' may be {_SUSPICIONS[role]}; if so, {remedy}")


def _order_meanings(text: str) -> set[str]:
    return meanings_in(text, Place.STATUS, "order", File.OPEN_ORDERS)


def _may_be_received(cells: Cells, column: int, quantities: Array) -> bool:
    """Return whether a column has numbers under a word like 'delivered', or all of one line and less of another."""
    heading = cells.heading(column)
    values = np.nan_to_num(cells.numbers(column), neginf=-1)
    if topics(heading) & {"money", "line", "identifier", "number"} or (values < 0).any():
        return False
    if _answers(cells, column) == {"yes", "no"} or cells.holds_dates(column):
        return False
    if _order_meanings(heading) & {"came", "shipped"} or "balance" in topics(heading) or is_outstanding(heading):
        return bool(values.any())
    is_in_packs = parse_heading(heading, "quantity").unit in ("case", "pallet")
    has_whole_line = ((values == quantities) & (quantities > 1)).any()
    return bool(has_whole_line and (values <= quantities).all() and (values < quantities).any()) and not is_in_packs


def _answers(cells: Cells, column: int) -> set[str]:
    """Return which of 'yes' and 'no' a column holds, with a blank as 'no'. The set is empty if it has anything else."""
    answer_of = {"": "no", **meanings(Place.ANSWER, "answer", File.OPEN_ORDERS)}
    answers = {answer_of.get(folded(text), "other") for text in cells.distinct_texts(column, MAX_STATUSES) or ()}
    return set() if "other" in answers else answers


def _may_be_flag(cells: Cells, column: int, is_net: bool, has_closed: bool) -> bool:
    """Return whether a column says yes or no, has a single mark, or records a receipt or a cancellation.

    If the table `has_closed` as a role, only a sign of cancellation is still of interest.
    """
    heading = cells.heading(column)
    said = _order_meanings(heading)
    if has_closed and "not coming" not in said:
        return False
    answers = _answers(cells, column)
    if answers == {"yes", "no"}:
        return not topics(heading) & {"money", "quantity"}
    if answers:  # All lines are alike, which matters only if they are all finished.
        is_filled = bool(cells.codes[:, column].any())
        return is_filled and bool(said & ({"came", "not coming"} if answers == {"yes"} else {"coming"}))

    is_partly_filled = not cells.codes[:, column].all()
    marks = cells.distinct_texts(column, 2) or ()
    if (
        is_partly_filled
        and marks
        and max(map(len, marks)) <= _MARK_LENGTH
        and not np.isfinite(cells.numbers(column)).any()
    ):
        return True
    if "not coming" in said:
        return cells.holds_dates(column)
    if is_net:
        return False
    # A receipt's date or number stands only on the lines that have had one, whatever its heading.
    if cells.holds_dates(column):
        is_other_date = topics(heading) & {"due", "revised", "audit"} or is_name_of(heading, "expiry date")
        return "came" in said or (is_partly_filled and not is_other_date)
    return is_partly_filled and "came" in said


def _may_be_status(cells: Cells, column: int) -> bool:
    values = cells.distinct_texts(column, MAX_STATUSES) or ()
    is_short = all(len(words_of(value)) <= _STATUS_WORDS for value in values)
    return is_short and any(_order_meanings(value) & {"came", "not coming"} for value in values)
