"""Give each line of a document, such as an order or a voucher, what only the document's first line says.

An export may write the date and the status once for each document, and leave them blank on its other lines. But a
blank may also mean that a line lacks something, such as a mark for a return. So a column is filled in only if

- it holds the dates, and the line's document has just one; or
- it holds the statuses, or a filter names it, and it is filled only on first lines; or
- the export evidently has such first lines, as some column is filled once in nearly every document, and this column is
  filled on no others.

Sales may reuse a number, as when each type of voucher has its own series. So if every document's first line has a date,
or a value that a filter tests, then a blank takes the nearest one above it with the same number.
"""

from collections.abc import Collection, Mapping

import numpy as np

from ....runtime.arrays import Array
from ....sheets.grid import BLANK
from ..roles import DATE_ROLES
from .data_rows import last_given_rows

# A column belongs to the documents if at least this share of them have it, each on one line.
_MIN_SHARE_OF_DOCUMENTS = 0.9
# These roles can belong to a document. All others belong to a line.
_DOCUMENT_ROLES = (*DATE_ROLES, "year", "day of month", "status", "closed", "location", "supplier", "currency")


def stands_once_in_each(documents: Array, is_filled: Array) -> bool:
    """Return whether a column is filled on one line of nearly every document, and is blank on all other lines."""
    counts = np.bincount(documents, is_filled)
    is_partly_filled = 0 < np.count_nonzero(is_filled) < len(is_filled)
    return bool(is_partly_filled and counts.max() == 1 and counts.mean() >= _MIN_SHARE_OF_DOCUMENTS)


def fill_in_documents(codes: Array, roles: Mapping[str, int], filtered_columns: Collection[int]) -> list[int]:
    """Fill in the blanks of the rows `codes`, in place, and return the columns that have changed."""
    documents = _document_of_each_line(codes, roles)
    line_columns = [column for role, column in roles.items() if role not in _DOCUMENT_ROLES]
    is_filled = codes != BLANK
    has_gaps = is_filled.any(axis=0) & ~is_filled.all(axis=0)
    columns = [column for column in np.flatnonzero(has_gaps).tolist() if column not in line_columns]
    is_sales = "date" in roles
    if not is_sales:  # An unused column may be a remark or a receipt for one line, and is asked about as it stands.
        columns = [column for column in columns if column in (*roles.values(), *filtered_columns)]
    if documents.max() + 1 == len(documents) or not columns:
        return []

    is_first_line = np.zeros(len(codes), dtype=bool)
    is_first_line[np.unique(documents, return_index=True)[1]] = True
    once_in_each = [column for column in columns if stands_once_in_each(documents, is_filled[:, column])]
    # A mark on the one closed line of each order does not show that the other lines are closed.
    is_head_line = is_filled[:, [column for column in once_in_each if column != roles.get("closed")]].any(axis=1)
    date_columns = [roles.get(role) for role in ("date", "due date", "order date", "year", "day of month")]
    status_columns = [roles.get("status"), *filtered_columns]

    changed = []
    for column in columns:
        given = is_filled[:, column]
        is_on_first_lines = column in status_columns and is_first_line[given].all()
        belongs_to_document = column in date_columns or is_on_first_lines or is_head_line[given].all()
        if is_sales and column in (roles["date"], *filtered_columns) and given[is_first_line].all():
            codes[:, column] = _filled_from_above(codes[:, column], documents)
        elif belongs_to_document:
            codes[:, column] = _filled(codes[:, column], documents)
        if not np.array_equal(codes[:, column] != BLANK, given):
            changed.append(column)
    return changed


def _document_of_each_line(codes: Array, roles: Mapping[str, int]) -> Array:
    """Number the documents. A line with no number continues the one above if it has no date either."""
    numbers = codes[:, roles["order number"]].astype(np.int64)
    lines = np.arange(len(codes))
    date_columns = [roles[role] for role in ("date", "order date") if role in roles]
    date_columns = date_columns or [roles[role] for role in ("due date",) if role in roles]
    is_unnumbered = numbers == BLANK
    continues = is_unnumbered & (codes[:, date_columns] == BLANK).all(axis=1)

    # Any other line with no number is a document of its own.
    numbers[is_unnumbered] = -1 - lines[is_unnumbered]
    if date_columns:
        numbers = numbers[np.maximum(last_given_rows(~continues), 0)]
    return np.unique(numbers, return_inverse=True)[1]


def _filled(codes: Array, documents: Array) -> Array:
    """Return a column with each blank replaced by the value of its document, if that has only one."""
    given = codes != BLANK
    highest = np.zeros(documents.max() + 1, dtype=codes.dtype)
    np.maximum.at(highest, documents, codes)
    has_several = np.bincount(documents, given & (codes != highest[documents])) > 0
    return np.where(given | has_several[documents], codes, highest[documents])


def _filled_from_above(codes: Array, documents: Array) -> Array:
    """Return a column with each blank replaced by the last value above it in its document, whose first line has one."""
    order = np.argsort(documents, kind="stable")
    filled = np.empty_like(codes)
    filled[order] = codes[order][last_given_rows(codes[order])]
    return filled
