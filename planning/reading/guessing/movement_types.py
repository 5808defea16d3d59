"""Tell which rows of a list of stock movements are demand, by its columns of statuses and movement types.

A column that holds only words for 'sale' and 'purchase' leaves no doubt, so the mapping gets a filter for it. The user
is asked about any other column whose values suggest that some rows are not demand. That check is made in every run,
even with saved settings, since a new export may have a new status.
"""

import re

import numpy as np

from ....runtime.arrays import Array
from ....sheets.entries import File, Place
from ....sheets.grid import BLANK, text_of
from ....sheets.meanings import meanings, meanings_in
from ....sheets.words import folded, words_of
from ..history.movements import is_mostly_negative
from ..layout.headers import heading_key
from ..mapping import TableMapping
from ..questions import Reading, filter_options
from ..tables.table import SourceTable
from .cells import Cells
from .names import topics

# These patterns are for text in lower case and without accents. The first is for 'Cancelled', 'Void' or 'Storno'.
_CANCELLED = re.compile(r"cancel|\bvoid|storn|annul|\banulad")
# A status or a movement type that is probably not demand: 'Refunded', 'Goods receipt' or 'Write-off'.
_NOT_DEMAND = re.compile(
    rf"{_CANCELLED.pattern}|refund|return|reject|declin|fail|fraud|draft|quot|credit (note|memo)|delet|receipt|purchas|"
    r"transfer|adjust|adjmt|scrap|write.?off|inbound|opening|stock.?take|restock|forecast|budget|^in$|expir|damage|"
    r"\bcompras?\b|entrada|entree|entrata|ajust|devolu|traspas|merma|achat|acquist|einkauf|eingang|zugang|inkoop|retour"
)
# A movement type that is probably demand: 'Sale', 'Goods issue', or SAP's codes for issues, such as '261' and '601'.
_DEMAND = re.compile(
    r"sale|sold|issue|ship|consum|outbound|^out$|invoice|deliver|^(2[0-9]1|601)$|"
    r"\bven[td][ae]s?\b|vendit|salida|saida|sortie|uscita|verk(auf|oop)|ausgang|abgang"
)
_RETURNED = re.compile(r"return|refund")

# A column with more distinct values than this is not a status or a movement type.
MAX_STATUSES = 40
# A value of this many characters is free text, and not a status.
_FREE_TEXT_LENGTH = 30


def filters_for_purchases(
    cells: Cells, roles: dict[str, int], mapping: TableMapping, reading: Reading
) -> dict[str, tuple[str, ...]]:
    """Return the values to leave out, for each column that marks every row as a sale or a purchase."""
    settings = reading.settings
    filtered = set(map(heading_key, [*settings.only, *settings.without, *mapping.only, *mapping.without]))
    movement_of = meanings(Place.STATUS, "movement", File.SALES)
    labels = cells.layout.labels()

    filters = {}
    for column in cells.free_columns(roles):
        values = cells.distinct_texts(column, MAX_STATUSES) or []
        movements = {value: movement_of.get(folded(value)) for value in values}
        if set(movements.values()) == {"sale", "purchase"} and heading_key(labels[column]) not in filtered:
            filters[labels[column]] = tuple(value for value in values if movements[value] == "purchase")
    return filters


def ask_about_movement_types(sales: SourceTable) -> None:
    """Ask about each column whose values suggest that some of the rows are not demand."""
    columns = sales.uninterpreted_columns()
    if not columns:
        return
    quantities = Cells(sales.layout, sales.codes).numbers(sales.roles["quantity"])
    quantities[~np.isfinite(quantities)] = 0
    counted = quantities < 0 if is_mostly_negative(quantities) else quantities > 0
    for column in columns:
        heading = folded(sales.layout.heading(column))
        if (
            _CANCELLED.search(heading)
            or "reject" in heading
            or (_RETURNED.search(heading) and _is_yes_or_no(sales, column))
        ):
            _ask_about_cancelled_flag(sales, column, counted)
        else:
            _ask_about_statuses(sales, column, counted, quantities)


def _ask_about_cancelled_flag(sales: SourceTable, column: int, counted: Array) -> None:
    """Ask about a column such as 'Cancelled at', if it is set for any of the rows that are `counted` as demand."""
    is_cancelled = sales.grid.map_cells(sales.codes[:, column], _is_flag_set, bool)
    if 0 < np.count_nonzero(is_cancelled & counted) < len(sales.codes):
        heading = sales.layout.heading(column)
        value_to_keep = sales.cell_text(int(is_cancelled.argmin()), column)
        question = f"'{heading}' marks some rows as cancelled, rejected or returned; choose with --only"
        sales.reading.ask(question, "--only", f"{heading}={value_to_keep}")


def _is_yes_or_no(sales: SourceTable, column: int) -> bool:
    yes_or_no = meanings(Place.ANSWER, "answer", File.SALES)
    values = Cells(sales.layout, sales.codes).distinct_texts(column, MAX_STATUSES) or ()
    return bool(values) and all(not value or folded(value) in yes_or_no for value in values)


def _is_flag_set(cell: object) -> bool:
    yes_or_no = meanings(Place.ANSWER, "answer", File.SALES)
    return cell != "" and yes_or_no.get(folded(text_of(cell))) != "no"


def _ask_about_statuses(sales: SourceTable, column: int, counted: Array, quantities: Array) -> None:
    """Ask about a column that may hold statuses or movement types, and suggest a filter for it."""
    grid = sales.grid
    codes = sales.codes[:, column]
    all_values = Cells(sales.layout, sales.codes).distinct_texts(column, MAX_STATUSES)
    if all_values is None or len(all_values) == 1:
        return
    heading = sales.layout.heading(column)
    heading_topics = topics(heading)
    if "payment" in heading_topics and "status" not in heading_topics:  # A payment type says nothing about demand.
        return

    counted_codes = grid.distinct_codes(codes[counted])
    counted_values = sorted({text_of(grid.values[code]) for code in counted_codes if code != BLANK})

    # In any other column, such as 'Category', only a word for 'cancelled' is suspicious.
    is_movement_type = _heads_movement_types(heading)
    is_headed_type = heading_topics == {"type"} and len(words_of(heading)) == 1
    is_status = is_movement_type or is_headed_type or bool(heading_topics & {"status", "state", "kind"})
    names_both_ways = meanings_in(" ".join(all_values), Place.STATUS, "movement", File.SALES) == {"sale", "purchase"}
    pattern = _NOT_DEMAND if is_status or names_both_ways else _CANCELLED
    suspicious = [value for value in counted_values if len(value) < _FREE_TEXT_LENGTH and pattern.search(folded(value))]
    # Numbers say nothing about which of them are cancelled, unless the user has left some out.
    is_coded_status = (
        heading_topics == {"status"} and column in sales.unused_columns() and all(map(str.isdigit, counted_values))
    )
    has_receipts = (quantities > 0).any() and is_mostly_negative(quantities)

    if suspicious and len(suspicious) < len(all_values):
        options = filter_options("--without", heading, suspicious)
    elif (is_movement_type or is_coded_status) and (len(counted_values) > 1 or has_receipts):
        probable_demand = [value for value in counted_values if _DEMAND.search(folded(value))]
        options = filter_options("--only", heading, probable_demand or ["VALUE"])
    else:
        return
    question = f"'{heading}' holds {', '.join(map(repr, all_values))}, and not all may be demand"
    sales.reading.ask(f"{question}; choose with --only or --without", *options)


def _heads_movement_types(heading: str) -> bool:
    """Return whether a heading is like 'Movement', 'Document type' or 'In/out'."""
    heading_topics = topics(heading) | topics(heading.lower())  # 'MvT' is one word.
    is_document_type = bool(heading_topics & {"document", "line"} and heading_topics & {"type", "code", "kind"})
    is_in_or_out = heading_topics == {"in", "out"} and len(words_of(heading)) == 2
    return "movement" in heading_topics or is_document_type or is_in_or_out
