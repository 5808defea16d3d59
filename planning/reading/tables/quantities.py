"""Convert quantities to single units of stock, and prices to money per single unit.

A unit can be stated in the heading ('Stock (cases)'), in the cell ('5 cases'), or in a column of units or of conversion
factors. Multiples such as dozens are converted directly, and cases by the item's pack size. The user is asked about any
unit whose size is unknown.

A *role* is what a column holds, such as the 'lead time'.
"""

import math
import re
from collections.abc import Callable

import numpy as np

from ....errors import InputError
from ....models.core.fields import LARGEST
from ....runtime.arrays import Array
from ....sheets.entries import Place
from ....sheets.grid import text_of
from ....sheets.meanings import meanings
from ....sheets.numbers import INVALID, number
from ....sheets.words import currency_in, words_of
from ..roles import RATE_ROLES, SUPPLIER_TERM_ROLES
from .keys import Keys
from .table import SourceTable

# An optional number and one word, as two groups: '5 cases' or 'BOX'.
_NUMBER_AND_WORD = re.compile(r"([^a-z]*?)\s*([^\W\d]+)\.?", re.I)
# These map 'boxes' to 'case', and 'dozen' to '12'.
_UNIT_OF_WORD = meanings(Place.AFTER_COUNT, "unit")
_MULTIPLE_OF_WORD = meanings(Place.AFTER_COUNT, "multiple")


def _split_number_and_word(cell: object) -> tuple[str, str]:
    """Split a cell such as '5 cases' or 'BOX'. Both parts are "" for a cell of any other form."""
    if not isinstance(cell, str) or cell[-1:].isdecimal():
        return "", ""
    match = _NUMBER_AND_WORD.fullmatch(cell)
    return (match[1], "".join(words_of(match[2]))) if match else ("", "")


def _is_in_cases(cell: object) -> bool:
    _, word = _split_number_and_word(cell)
    return _UNIT_OF_WORD.get(word) == "case"


def _has_unit(cell: object) -> bool:
    _, word = _split_number_and_word(cell)
    return word in _UNIT_OF_WORD or word in _MULTIPLE_OF_WORD


def _parse_count(cell: object, mark: str) -> float:
    """Parse '2 dozen' as 24, and '5 cases' as 5, for the caller to convert. A sum of money is `INVALID`."""
    digits, word = _split_number_and_word(cell)
    if digits and (word in _MULTIPLE_OF_WORD or _UNIT_OF_WORD.get(word) == "case"):
        return number(digits, mark) * int(_MULTIPLE_OF_WORD.get(word, 1))
    if _currency_of_cell(cell):
        return INVALID
    return number(cell, mark)


def _currency_of_cell(cell: object) -> str | None:
    if not isinstance(cell, str) or cell.replace(".", "").isdecimal():  # Plain numbers skip the slower search.
        return None
    return currency_in(cell)


def _look_up_by_item(table: SourceTable, role: str, read: Callable[[SourceTable], Array], blank: str | float) -> Array:
    """Return, for each row, the first value other than `blank` that its own table or an item table has for its item.

    `read` returns the values of a table that has a column for the role.
    """
    values = np.full(len(table.codes), blank, dtype=object if blank == "" else float)
    other_tables = [other for other in table.reading.item_tables if other is not table]
    for source in (table, *other_tables):
        if role in source.roles:
            rows = np.arange(len(values)) if source is table else Keys.of(table).rows_in(Keys.of(source))
            values = np.where((values == blank) & (rows >= 0), read(source)[rows], values)
    return values


def read_pack_sizes(table: SourceTable) -> Array:
    """Return the table's own column of pack sizes, in single units."""
    table.check_heading("pack size")
    return table.numbers("pack size") * table.unit("pack size").multiple


def _known_pack_sizes(table: SourceTable) -> Array:
    """Return each row's pack size from any table or from --pack-size, or zero if it is unknown."""
    sizes = _look_up_by_item(table, "pack size", lambda source: np.fmax(read_pack_sizes(source), 0), blank=0.0)
    default = table.settings.pack_size if table.settings.pack_size > 1 else 0  # 1 is the option's default.
    return np.where(sizes > 0, sizes, default)


def read_counts(table: SourceTable, role: str, use_unit_columns: bool = False) -> Array:
    """Return a column of quantities in single units of stock.

    A blank is NaN, and an unusable cell is `INVALID`. If the heading of the demand says that it is in cases, and no
    pack size is known, a case serves as the single unit from then on.

    With `use_unit_columns`, the table's column of units or of conversion factors applies to this column too.
    """
    if role in table.combined_values:
        return table.combined_values[role]
    unit = table.unit(role)
    heading_text = table.heading(role)
    codes = table.column_codes(role)
    values = table.parse_cells(codes, _parse_count) * unit.multiple

    table.check_heading(role)
    if unit.goods not in (None, "case", "money", "pallet"):
        table.record_unit("unit", unit.goods, role)
    if unit.multiple > 1:
        table.reading.note_once(f"{table.name}: '{heading_text}' is multiplied by {unit.multiple:,}.")

    in_cases = table.grid.map_cells(codes, _is_in_cases, bool) | (unit.goods == "case")
    # Each row's conversion factor, or NaN if it has none so far.
    factors = np.full(len(values), math.nan)

    if use_unit_columns and not unit.is_stock_unit:
        row_units = _units_to_convert(table)
        factors = _conversion_factors(table, applies=(row_units != "") | in_cases | table.has_lines)
        if (row_units != "").any():
            # A unit that the cell, a conversion factor or the heading has already given is not applied a second time.
            is_settled = table.grid.map_cells(codes, _has_unit, bool) | ~np.isnan(factors) | ~(abs(values) > 0)
            heading_unit = "case" if unit.goods == "case" else str(unit.multiple)
            row_units[is_settled | (row_units == heading_unit)] = ""
            factors = _with_multiples(table, row_units, factors)
            in_cases |= row_units == "case"

    in_cases &= np.isnan(factors) & (values != 0) & ~np.isnan(values)
    if in_cases.any() and table.reading.stated_unit("unit") != "case":
        sizes = _known_pack_sizes(table)
        if sizes[in_cases].any():
            table.notes.append(f"{table.name}: the cases in '{heading_text}' are multiplied by the pack size.")
            values = np.where(in_cases & (sizes == 0), INVALID, values)
            factors = np.where(in_cases & (sizes > 0), sizes, factors)
        elif unit.goods == "case" and _is_demand(table, role):
            table.record_unit("unit", "case", role)
            table.notes.append(f"{table.name}: demand is in cases, and so are the results.")
        else:
            _ask_for_pack_size(table, role, heading_says_cases=unit.goods == "case")
    return values * np.where(np.isnan(factors), 1, factors)


def read_valid_counts(table: SourceTable, role: str) -> Array:
    """Return a column of a list's quantities in single units, with NaN for a blank, and refuse any unusable cell."""
    values = read_counts(table, role, use_unit_columns=True)
    refuse_cells(table, role, abs(values) > LARGEST)
    return values


def refuse_cells(table: SourceTable, role: str, is_unusable: Array) -> None:
    if is_unusable.any():
        row = int(is_unusable.argmax())
        text = table.cell_text(row, table.roles[role])
        raise InputError(
            f"row {table.line_numbers[row]}: '{text}' is not a quantity in units, or in cases of a known size"
        )


def _is_demand(table: SourceTable, role: str) -> bool:
    """Return whether a column is a demand rate or a quantity sold."""
    return role in RATE_ROLES or (role == "quantity" and table.kind.may_list_sales)


def _ask_for_pack_size(table: SourceTable, role: str, heading_says_cases: bool) -> None:
    subject = f"'{table.heading(role)}'"
    remedy = "add that column, or give --pack-size"
    if "unit of measure" in table.roles and not heading_says_cases:
        subject += f", by '{table.heading('unit of measure')}',"
        remedy += ", or --column 'unit of measure=' if that is the unit of the history"
    table.ask(f"{subject} is in cases, but no pack size is known; {remedy}", "--pack-size", "NUMBER")


def _unit_of_cell(cell: object) -> str:
    """Classify a cell of a column of units as 'case', 'pallet', a multiple such as '12', or otherwise 'piece'."""
    first_word = "".join(words_of(cell)[:1])
    if _UNIT_OF_WORD.get(first_word) in ("case", "pallet"):
        return _UNIT_OF_WORD[first_word]
    return _MULTIPLE_OF_WORD.get(first_word, "piece")


def _read_units(table: SourceTable, role: str) -> Array:
    return table.grid.map_cells(table.column_codes(role), _unit_of_cell, object)


def _units_to_convert(table: SourceTable) -> Array:
    """Return each row's unit from the column of units, or "" if the row needs no conversion.

    A row needs conversion if its unit is larger than a piece, and differs from the unit in which its item is stocked.
    The result is 'other' if only a conversion factor could convert it.
    """
    to_convert = np.full(len(table.codes), "", dtype=object)
    if "unit of measure" not in table.roles:
        return to_convert
    table.check_heading("unit of measure")
    row_units = _read_units(table, "unit of measure")
    if (row_units == "piece").all():
        return to_convert

    stock_units = _stock_units(table, row_units)
    differs = (row_units != "piece") & (row_units != stock_units)
    to_convert[differs] = row_units[differs]
    # A pack size or a multiple converts to pieces, which does not help if the item is stocked in a larger unit.
    to_convert[differs & (stock_units != "") & (stock_units != "piece")] = "other"
    return to_convert


def _stock_units(table: SourceTable, row_units: Array) -> Array:
    """Return the unit in which each row's item is stocked, or "" if it is unknown."""
    stock_units = _look_up_by_item(table, "stock unit", lambda source: _read_units(source, "stock unit"), blank="")
    for other in table.reading.item_tables:
        if other is not table and "unit of measure" in other.roles:
            rows = Keys.of(table).rows_in(Keys.of(other))
            other_units = _read_units(other, "unit of measure")[rows]
            stock_units = np.where((stock_units == "") & (rows >= 0), other_units, stock_units)

    # A table of items or of sales defines an item's unit, provided that all the item's rows agree on it.
    if table in table.reading.item_tables or "date" in table.roles:
        groups, last_rows = Keys.of(table).group()
        rows_agree = np.bincount(groups, row_units != row_units[last_rows][groups])[groups] == 0
        stock_units = np.where((stock_units == "") & rows_agree, row_units, stock_units)
    return stock_units


def _with_multiples(table: SourceTable, row_units: Array, factors: Array) -> Array:
    """Return `factors` with those of dozens and other multiples filled in, and ask about any unit of unknown size."""
    for unit in set(row_units) & set(_MULTIPLE_OF_WORD.values()):
        factors = np.where(row_units == unit, int(unit), factors)
        table.reading.note_once(
            f"{table.name}: by '{table.heading('unit of measure')}', rows are multiplied by {int(unit):,}."
        )

    of_unknown_size = np.flatnonzero((row_units == "pallet") | (row_units == "other"))
    if len(of_unknown_size):
        row = of_unknown_size[0]
        text = table.cell_text(row, table.roles["unit of measure"])
        question = f"row {table.line_numbers[row]}: '{text}' is not the item's unit; add a column 'conversion factor'"
        table.ask(f"{question}, or give --column 'unit of measure=' if it is", "--column", "conversion factor=HEADER")
    return factors


def _conversion_factors(table: SourceTable, applies: Array) -> Array:
    """Return the column of conversion factors in the rows where it `applies`, and NaN elsewhere."""
    if not applies.any() or "conversion factor" not in table.roles:
        return np.full(len(table.codes), math.nan)
    factors = table.numbers("conversion factor")

    invalid_rows = np.flatnonzero(factors <= 0)
    if len(invalid_rows):
        row = invalid_rows[0]
        text = table.cell_text(row, table.roles["conversion factor"])
        table.reading.ask_and_stop(f"row {table.line_numbers[row]}: '{text}' is not a conversion factor")
    table.reading.note_once(f"{table.name}: each quantity is multiplied by '{table.heading('conversion factor')}'.")
    return np.where(applies, factors, math.nan)


def read_money_per_unit(table: SourceTable, role: str) -> Array:
    """Return a column of money per single unit. The file may give it per hundred, per case or per 'price unit'."""
    unit = table.unit(role)
    table.check_heading(role)
    check_currency(table, role)

    # The number of single units that each row's money is for. Zero means that the number is unknown.
    unit_counts = np.full(len(table.codes), float(unit.multiple))
    in_cases = np.full(len(unit_counts), unit.goods == "case")
    if role == "price" and "price unit" in table.roles:
        codes = table.column_codes("price unit")
        price_units = table.parse_cells(codes, _parse_price_unit)
        unit_counts *= np.where(np.isnan(price_units), 1, np.maximum(price_units, 0))
        in_cases |= table.grid.map_cells(codes, _is_in_cases, bool)

    if unit.goods == "pallet" or (in_cases.any() and table.reading.stated_unit("unit") != "case"):
        sizes = _known_pack_sizes(table) * (unit.goods != "pallet")  # A pack size is not the size of a pallet.
        if not sizes.any():
            question = (
                f"'{table.heading(role)}' is not for one unit, and the number of units that it is for is not known; "
                f"convert it, or leave it out with --column '{role}='"
            )
            table.ask(question, "--column", f"{role}=")
        unit_counts *= np.where(in_cases, sizes, 1)
    elif unit.goods not in (None, "piece", "case", "money"):
        table.record_unit("unit", unit.goods, role)

    money = table.numbers(role)
    per_unit = money / np.where(unit_counts > 0, unit_counts, 1)
    return np.where((unit_counts > 0) | np.isnan(money), per_unit, INVALID)


def _parse_price_unit(cell: object, mark: str) -> float:
    """Parse a cell such as '100'. A word alone, such as 'dozen', means one of that unit."""
    return _parse_count(f"1 {cell}" if text_of(cell).isalpha() else cell, mark)


def check_currency(table: SourceTable, role: str) -> None:
    """Check that the currencies in a column's heading and cells, and in a column of currencies, match all others."""
    columns = [table.roles[role]]
    if role in ("price", *SUPPLIER_TERM_ROLES) and "currency" in table.roles:
        columns.append(table.roles["currency"])

    codes = table.grid.distinct_codes(table.codes[:, columns])
    currencies = {_currency_of_cell(table.grid.values[code]) for code in codes.tolist()}
    currencies.add(table.unit(role).currency)
    for currency in sorted(filter(None, currencies)):
        table.record_unit("currency", currency, role)
