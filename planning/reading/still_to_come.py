"""What each line of a list of open orders will still bring: by its status, less what came, and in units of stock."""

import numpy as np

from ...errors import InputError
from ...models.core.fields import LARGEST
from ...models.laws.pmf import Array
from .names import OUTSTANDING, words_of
from .table import SourceTable

STATUS = ("status", "order status", "line status", "po status", "state")
RECEIVED = ("received", "received qty", "qty received", "received quantity", "quantity received", "delivered qty")
CONVERSION = ("conversion factor", "uom conversion factor", "conversion")
# A status is known by these words. The first set wins, as in "partially received" and "to receive and bill".
COMING = {"open", "partial", "partially", "partly", "receive", "confirmed", "approved", "ordered", "sent", "released"}
COMING |= {"transit", "shipped", "pending", "purchase", "submitted", "overdue", "late", "backordered", "offen"}
NOT_COMING = {"cancelled", "canceled", "cancel", "void", "rejected", "deleted", "draft", "storniert"}
CAME = {"received", "closed", "complete", "completed", "delivered", "done"}


def still_to_come(table: SourceTable) -> Array:
    units = _numbers(table, table.roles["quantity"], "a quantity", blank=np.nan)
    column = table.take_column(RECEIVED)
    if column is not None and not OUTSTANDING & set(words_of(table.heading("quantity"))):
        units = units - _numbers(table, column, "a quantity", blank=0)
        table.notes.append(f"{table.name}: '{table.layout.heading(column)}' is no longer on order.")
    if over := np.count_nonzero(units < 0):
        table.notes.append(
            f"{table.name}: {over:,} lines are below zero, as after an over-delivery, and bring nothing."
        )
    units = np.maximum(units, 0)
    if (column := table.take_column(CONVERSION)) is not None:
        units = units * _numbers(table, column, "a conversion factor", blank=1, above=0)
        table.notes.append(f"{table.name}: each quantity is multiplied by '{table.layout.heading(column)}'.")
    if (column := table.take_column(STATUS)) is not None:
        coming = _is_coming(table, column)
        if not coming.all():
            statuses = ", ".join(sorted(set(table.texts(column)[~coming])))
            table.notes.append(
                f"{table.name}: {units[~coming].sum():,.10g} units will not come, as they are {statuses}."
            )
        units = np.where(coming, units, 0)
    return units


def _numbers(table: SourceTable, column: int, what: str, blank: float, above: float = -LARGEST) -> Array:
    values = table.block(table.codes[:, column])
    values = np.where(np.isnan(values), blank, values)
    for row in np.flatnonzero(~((values > above) & (values <= LARGEST)))[:1]:
        raise InputError(f"row {table.lines[row]}: '{table.cell(row, column)}' is not {what}")
    return values


def _is_coming(table: SourceTable, column: int) -> Array:
    statuses, heading = table.texts(column), table.layout.heading(column)
    meanings = {status: _meaning(set(words_of(status))) for status in sorted(set(statuses))}
    if unknown := [status for status, coming in meanings.items() if coming is None]:
        question = f"does not say whether orders with the {heading} {', '.join(map(repr, unknown[:8]))} will come"
        table.reading.ask(f"{question}; keep those that will with --only", "--only", f"{heading}=VALUE")
    return np.array([bool(meanings[status]) for status in statuses])


def _meaning(words: set[str]) -> bool | None:
    if not words:
        return True
    if words & {"not", "no"}:
        return True if words & CAME else None
    if words & NOT_COMING:
        return None if words & COMING else False
    return True if words & COMING else False if words & CAME else None
