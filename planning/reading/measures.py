"""Counts in single units of stock, whatever a heading, a cell or a column of units says they are in."""

import math
import re
from typing import Any

import numpy as np

from ...models.laws.pmf import Array
from ...sheets.grid import text_of
from ...sheets.numbers import INVALID, number
from ...sheets.words import currency_in, words_of
from .keys import Keys
from .table import SourceTable
from .vocabulary import MEASURES, MULTIPLES

_WITH_UNIT = re.compile(r"([^a-z]*?)\s*([^\W\d]+)\.?", re.I)


def _measure(cell: Any) -> str:
    """The unit that a cell such as 'BOX' or '5 cases' names."""
    found = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    return MEASURES.get("".join(words_of(found[2])), "") if found else ""


def _figure(cell: Any, mark: str) -> float:
    """'5 cases' is 5, and '2 dozen' is 24."""
    found = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    word = "".join(words_of(found[2])) if found and found[1] else ""
    if found and (word in MULTIPLES or MEASURES.get(word) in ("case", "piece")):
        return number(found[1], mark) * MULTIPLES.get(word, 1)
    return INVALID if isinstance(cell, str) and not cell.isdecimal() and currency_in(cell) else number(cell, mark)


def _of_items(table: SourceTable, role: str, read: Any, blank: Any) -> Array:
    """For each row, what its own table or another says of its item."""
    found = np.full(len(table.codes), blank, dtype=object if blank == "" else float)
    for other in (table, *(other for other in table.reading.item_tables if other is not table)):
        if role in other.roles or (role == "stock unit" and other.take(role)):
            rows = np.arange(len(found)) if other is table else Keys.of(table).rows_in(Keys.of(other))
            found = np.where((found == blank) & (rows >= 0), read(other)[rows], found)
    return found


def pack_sizes(table: SourceTable) -> Array:
    """Zero where none is known."""
    sizes = _of_items(table, "pack size", lambda other: np.fmax(other.numbers("pack size"), 0), 0.0)
    return np.where(sizes > 0, sizes, table.settings.pack_size if table.settings.pack_size > 1 else 0)


def counts(table: SourceTable, role: str, by_row: bool = False) -> Array:
    """`by_row` says that a column of units or of conversion factors may apply."""
    if role in table.totals:
        return table.totals[role]
    heading, codes = table.parsed(role), table.codes[:, table.roles[role]]
    figures, where = table.block(codes, _figure) * heading.multiple, f"'{table.heading(role)}'"
    _check_heading(table, role)
    if heading.multiple > 1:
        table.notes.append(f"{table.name}: {where} is multiplied by {heading.multiple:,}.")
    in_cases = table.grid.mapped(codes, lambda cell: _measure(cell) == "case", bool) | (heading.measure == "case")
    factors = np.full(len(figures), math.nan)
    if by_row and "stock" not in words_of(where)[1:]:
        said = _rows_in_cases(table)
        factors = _conversion_factors(table, said | in_cases | table.listed)
        in_cases |= said
    in_cases &= np.isnan(factors) & (figures != 0) & ~np.isnan(figures)
    if in_cases.any() and table.reading.stated("unit") != "case":
        sizes = pack_sizes(table)
        if sizes[in_cases].any():
            table.notes.append(f"{table.name}: the cases in {where} are multiplied by the pack size.")
            # A figure with no size to go with it is unusable, and not blank.
            figures = np.where(in_cases & (sizes == 0), INVALID, figures)
            factors = np.where(in_cases & (sizes > 0), sizes, factors)
        elif heading.measure == "case" and role == "quantity" and "due date" not in table.layout.candidates:
            table.reading.state("unit", "case", f"{where} in {table.name}", table.file)
            table.notes.append(f"{table.name}: demand is in cases, and so are the results.")
        else:
            by_column = "unit of measure" in table.roles and heading.measure != "case"
            other = ", or --column 'unit of measure=' if that is the unit of the history" * by_column
            where += f", by '{table.heading('unit of measure')}'," if by_column else ""
            question = f"{where} is in cases, but no pack size is known; add that column, or give --pack-size{other}"
            table.ask(question, "--pack-size", "NUMBER")
    return figures * np.where(np.isnan(factors), 1, factors)


def _check_heading(table: SourceTable, role: str) -> None:
    heading, where = table.parsed(role), f"'{table.heading(role)}'"
    if heading.currency or heading.measure in ("money", "pallet") or (heading.time and role != "quantity"):
        question = f"{where} is not in single units; convert it, or leave it out with --column '{role}='"
        table.ask(question, "--column", f"{role}=")
    elif heading.doubts and not table.was_named(role):
        question = f"{where} says '{heading.doubts[0]}', so it may not be the {role}; name the right one with --column"
        table.ask(question, "--column", f"{role}=HEADER")
    elif heading.measure not in (None, "case"):
        table.reading.state("unit", heading.measure, f"{where} in {table.name}", table.file)


def _rows_in_cases(table: SourceTable) -> Array:
    """By a column of units, unless cases are what the item is counted in anyway."""
    if not table.take("unit of measure"):
        return np.zeros(len(table.codes), dtype=bool)

    def cased(other: SourceTable, role: str) -> Array:
        return np.array(["piece", "case"], dtype=object)[
            other.grid.mapped(other.codes[:, other.roles[role]], _is_a_case, int)
        ]

    said = cased(table, "unit of measure") == "case"
    if not said.any():
        return said
    own = _of_items(table, "stock unit", lambda other: cased(other, "stock unit"), "")
    for other in table.reading.item_tables:
        if other is not table and other.take("unit of measure"):
            rows = Keys.of(table).rows_in(Keys.of(other))
            own = np.where((own == "") & (rows >= 0), cased(other, "unit of measure")[rows], own)
    if table in table.reading.item_tables or "date" in table.roles:
        # The items' own table and their sales set the unit, so only an item that has two needs converting.
        groups = Keys.of(table).grouped()[0]
        own = np.where((own == "") & (np.bincount(groups, ~said)[groups] == 0), "case", own)
    return said & (own != "case")


def _is_a_case(cell: Any) -> bool:
    return any(MEASURES.get(word) in ("case", "pallet") or word in MULTIPLES for word in words_of(cell)[:1])


def _conversion_factors(table: SourceTable, applies: Array) -> Array:
    """NaN where a row has none."""
    if not applies.any() or not table.take("conversion factor"):
        return np.full(len(table.codes), math.nan)
    factors = table.numbers("conversion factor")
    for row in np.flatnonzero(factors <= 0)[:1]:
        text = table.cell(row, table.roles["conversion factor"])
        table.reading.refuse(f"row {table.lines[row]}: '{text}' is not a conversion factor")
    note = f"{table.name}: each quantity is multiplied by '{table.heading('conversion factor')}'."
    table.notes += [note] * (note not in table.notes)
    return np.where(applies, factors, math.nan)


def per_unit(table: SourceTable, role: str) -> Array:
    """Money for one unit of stock, from money for a hundred, a case or a `price unit`."""
    heading, where = table.parsed(role), f"'{table.heading(role)}'"
    check_currency(table, role)
    units = np.full(len(table.codes), float(heading.multiple))
    in_cases = np.full(len(units), heading.measure == "case")
    if role == "price" and "price unit" in table.roles:
        codes = table.codes[:, table.roles["price unit"]]
        stated = table.block(codes, lambda cell, mark: _figure(f"1 {cell}" if text_of(cell).isalpha() else cell, mark))
        units *= np.where(np.isnan(stated), 1, np.maximum(stated, 0))
        in_cases |= table.grid.mapped(codes, lambda cell: _measure(cell) == "case", bool)
    if heading.measure == "pallet" or (in_cases.any() and table.reading.stated("unit") != "case"):
        sizes = pack_sizes(table) * (heading.measure != "pallet")
        if not sizes.any():
            question = f"{where} is not for one unit, and the number in it is not known; convert it, or leave it out"
            table.ask(f"{question} with --column '{role}='", "--column", f"{role}=")
        units *= np.where(in_cases, sizes, 1)
    elif heading.measure not in (None, "piece", "case", "money"):
        table.reading.state("unit", heading.measure, f"{where} in {table.name}", table.file)
    figures = table.numbers(role)
    return np.where((units > 0) | np.isnan(figures), figures / np.where(units > 0, units, 1), INVALID)


def check_currency(table: SourceTable, role: str) -> None:
    """In the heading, in the cells, and in a column of currencies."""
    columns = [table.roles[role], *([table.roles["currency"]] if role == "price" and table.take("currency") else [])]
    cells = (table.grid.values[code] for code in table.grid.distinct(table.codes[:, columns]).tolist())
    found = {currency_in(cell) for cell in cells if isinstance(cell, str) and not cell.replace(".", "").isdecimal()}
    for currency in sorted(filter(None, found | {table.parsed(role).currency})):
        table.reading.state("currency", currency, f"'{table.heading(role)}' in {table.name}", table.file)
