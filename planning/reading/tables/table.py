"""Hold a table under its mapping, and give access to its data rows and to its columns by role.

A *role* is what a column holds, such as the 'lead time'. Cells are held as *codes*, which are indices into the grid's
list of distinct values and are unrelated to item codes. An *account* reconciles the units that a file lists with those
that are used.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....sheets.entries import File, Place
from ....sheets.grid import text_of
from ....sheets.meanings import meanings_in
from ....sheets.numbers import decimal_mark, number
from ...core.accounts import Account
from ..kinds import Kind
from ..layout.locating import Located
from ..mapping import Column, Filter, TableMapping, Unit
from ..questions import Reading
from ..roles import SALE_ROLES, TEXT_ROLES
from ..sources.source import Source
from .data_rows import find_data_rows

# A function that converts a cell to a number, given the table's decimal mark.
CellParser = Callable[[Any, str], float]

# A step that would otherwise copy a large table works on this many rows at a time.
CHUNK_ROWS = 50_000
# A heading is cut to this length in a message.
MAX_HEADING_LENGTH = 60


def availability_doubts(cell: object) -> set[str]:
    """Return what a location or a status says against its stock: that it is 'unsellable', or 'elsewhere', or both."""
    return meanings_in(cell, Place.STATUS, "doubt", File.ITEMS)


class SourceTable:
    """A table whose header has been found, and whose columns have roles.

    Later steps change it in place, by filling in blanks, filtering rows and merging the rows of one item.

    Attributes:
        columns: The column of each role that the mapping gives, with its unit.
        guessed: The roles whose columns the user has not named.
        roles: The position of each role's column, for the roles that are in use.
        codes: The data rows, as codes into `grid.values`.
        line_numbers: Each data row's number in the sheet, counted from 1, for messages.
        has_lines: Whether each row is a sale or a line of an order, rather than an item.
        is_stock: Whether this is a stock list, which may have several rows for an item.
        ignored_columns: The columns that play no part, and that are not among the `unused_columns`.
        new_columns: The columns that the mapping does not know, even as unused.
        numeric_columns: The columns from which the decimal mark is inferred.
        combined_values: Converted and merged values by role, which take the place of a column's cells.
        applied_filters: The filters that have been applied, after which it has `rows_read` rows.
        filters_items: Whether a filter was used on this table to choose which items are planned.
        faults: By row, the reason why its item cannot be planned.
        dated_lots: The stock that has an expiry date, as arrays of rows, day numbers and units.
        has_decimal_commas: Whether the numbers have been read with a decimal comma.
        date_orders: The orders of day and month that the dates have shown so far.
    """

    def __init__(
        self,
        source: Source,
        kind: Kind,
        mapping: TableMapping,
        located: Located,
        columns: dict[str, Column],
        guessed: set[str],
        reading: Reading,
    ) -> None:
        self.source = source
        self.name = source.name
        self.kind = kind
        self.mapping = mapping
        self.layout = located.layout
        self.grid = self.layout.grid
        self.columns = columns
        self.guessed = guessed
        self.reading = reading
        self.notes = reading.notes
        notation = {key: value for key in ("decimal", "date_order") if (value := getattr(mapping, key))}
        self.settings = reading.settings.model_copy(update=notation)

        self.roles = {role: column.position for role, column in columns.items() if role not in kind.ignored}
        self.has_lines = bool(self.roles.keys() & SALE_ROLES) if kind.has_lines is None else kind.has_lines
        self.is_stock = kind.is_stock
        self.demand_is_negative = (mapping.columns or {}).get("quantity", "").startswith("-")
        ignored = self.layout.columns_headed([*mapping.ignore, *self.settings.ignore])
        self.ignored_columns = ignored - set(self.roles.values())
        self.used_columns = {*self.roles.values(), *self.ignored_columns}
        self.numeric_columns = [column for role, column in self.roles.items() if role not in TEXT_ROLES]
        self.new_columns = _new_columns(located, mapping)

        self.combined_values: dict[str, Array] = {}
        self.faults: dict[int, str] = {}
        self.dated_lots: tuple[Array, Array, Array] = np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)
        self.has_decimal_commas = False
        self.date_orders: set[str] = set()
        self.applied_filters: list[Filter] = []
        self.filters_items = False
        # Pairs of a reason and the rows that were dropped for it, which are entered in any account that is opened.
        self._dropped_rows: list[tuple[str, Array]] = []
        # For each column that `texts` has converted: its codes at that time, and its texts.
        self._text_cache: dict[int, tuple[Array, Array]] = {}

        self.codes, self.line_numbers = self._select_data_rows(located.roles)
        self.rows_read = len(self.codes)

    def _select_data_rows(self, roles: dict[str, int]) -> tuple[Array, Array]:
        """Return the codes and the line numbers of the data rows."""
        layout = self.layout
        codes = self.grid.codes[layout.first_data_row :]
        is_data = find_data_rows(layout, codes, roles, self.kind)
        key = next(role for role in self.kind.keys if role in roles)

        other_rows = codes[~is_data]
        if dropped := int(np.count_nonzero(other_rows.any(axis=1))):
            self.notes.append(f"{self.name}: {dropped:,} rows of totals, remarks or repeated headings were left out.")
            # A repeated header holds no units, even if its headings are numbers.
            is_header = other_rows[:, roles[key]] == self.grid.codes[layout.header_row, roles[key]]
            self._dropped_rows.append(("totals and remarks", other_rows[~is_header]))
        if not is_data.any() and not self.kind.is_list:
            raise InputError("has a header but no rows under it")

        codes = codes if is_data.all() else codes[is_data]
        key_columns = [roles[role] for role in self.kind.keys if role in roles]
        if len(codes) and not self.kind.has_default_rows and not codes[:, key_columns].any():
            raise InputError(f"its {key} column, '{self.heading(key)}', is empty")
        return codes, layout.first_data_row + 1 + np.flatnonzero(is_data)

    def keep_rows(self, kept: Array, reason: str = "") -> None:
        """Keep the rows of a mask. With a `reason`, the others are entered in any account that is opened later."""
        if reason:
            self._dropped_rows.append((reason, self.codes[~kept]))
        self.codes = self.codes[kept]
        self.line_numbers = self.line_numbers[kept]

    def open_account(self, name: str, columns: Sequence[int], values: Array) -> Account:
        """Enter the units of some columns in the named account, and return the account.

        `values` are those of the remaining rows. The units in dropped rows are entered as read and then as left out.
        """
        account = self.reading.accounts[name]
        dropped = [(reason, self.parse_cells(codes[:, columns])) for reason, codes in self._dropped_rows]
        account.take_in(values)
        for _, dropped_values in dropped:
            account.take_in(dropped_values)
        for reason, dropped_values in dropped:
            account.leave_out(dropped_values, reason)
        return account

    def ask(self, question: str, *options: str) -> None:
        """Record a question about this table's file, even if another file is being read. See `Reading.ask`."""
        self.reading.ask(question, *options, file=str(self.source))

    def doubt_column(self, column: int, doubt: str) -> None:
        """Ask about an unused column. One that the settings do not know must not stop the run, so it gets a note."""
        if column in self.new_columns:
            self.notes.append(f"{self.name}: the new column {doubt}.")
        else:
            self.ask(f"{doubt}. Otherwise give --ignore '{self.layout.heading(column)}'")

    def require(self, *roles: str) -> None:
        """Stop with a question if one of the roles has no column."""
        for role in roles:
            if role not in self.roles:
                choices = f", from {self.quote_unused_headings()}" if self.unused_columns() else ""
                option = f"'{role}=HEADER'" if " " in role else f"{role}=HEADER"
                question = f"has no {role} column; name it with --column {option}{choices}"
                self.reading.ask_and_stop(question, "--column", f"{role}=HEADER")

    def check_heading(self, role: str) -> None:
        """Ask any question about the heading of a role's column, now that its values are needed."""
        column = self.columns[role]
        if column.question:
            self.ask(*column.question)
        elif column.note:
            self.reading.note_once(f"{self.name}: {column.note}")

    def record_unit(self, kind: str, unit: str, role: str) -> None:
        """Record that a role's column is in this unit or currency. See `Reading.record_unit`."""
        self.reading.record_unit(kind, unit, f"'{self.heading(role)}' in {self.name}", str(self.source))

    @cached_property
    def decimal_mark(self) -> str:
        """Infer the decimal mark from the columns that are known to be numeric when it is first needed."""
        seen = np.zeros(len(self.grid.values), dtype=bool)
        for start in range(0, len(self.codes), CHUNK_ROWS):
            seen[self.codes[start : start + CHUNK_ROWS, self.numeric_columns]] = True
        cells = (self.grid.values[code] for code in np.flatnonzero(seen))
        try:
            mark = decimal_mark(cells, self.grid.delimiter, self.settings.decimal)
        except InputError as error:
            self.ask(str(error), "--decimal", "MARK")
            return "."
        self.has_decimal_commas = mark == ","
        return mark

    def column_codes(self, role: str) -> Array:
        """Return a role's column as a view of `codes`, so that writing to it changes the table."""
        return self.codes[:, self.roles[role]]

    def texts(self, column: int) -> Array:
        """Return a column as an array of strings. The result is cached for as long as the column is unchanged."""
        codes = self.codes[:, column]
        if column in self._text_cache:
            cached_codes, texts = self._text_cache[column]
            if np.array_equal(cached_codes, codes):
                return texts
        texts = self.grid.map_cells(codes, text_of, object)
        self._text_cache[column] = codes.copy(), texts
        return texts

    def role_texts(self, role: str) -> Array:
        """Return a role's texts, which are all blank if it has no column."""
        return self.texts(self.roles[role]) if role in self.roles else np.full(len(self.codes), "", dtype=object)

    def numbers(self, role: str, parse: CellParser = number) -> Array:
        """Return a role's values, with NaN for a blank or a missing column, and minus infinity for an invalid cell."""
        if role in self.combined_values:
            return self.combined_values[role]
        if role not in self.roles:
            return np.full(len(self.codes), math.nan)
        return self.parse_cells(self.column_codes(role), parse)

    def parse_cells(self, codes: Array, parse: CellParser = number) -> Array:
        """Convert an array of codes, of any shape, to numbers."""
        mark = self.decimal_mark
        return self.grid.map_cells(codes, lambda cell: parse(cell, mark), float)

    def cell_text(self, row: int, column: int) -> str:
        """Return a cell's text, cut short for use in a message."""
        return text_of(self.grid.values[self.codes[row, column]])[:40]

    def heading(self, role: str) -> str:
        return self.layout.heading(self.roles[role])

    def unit(self, role: str) -> Unit:
        return self.columns[role].unit

    def unused_columns(self) -> list[int]:
        """Return the columns that have a heading but no use so far."""
        return [column for column, cells in enumerate(self.layout.headers) if cells and column not in self.used_columns]

    def quote_unused_headings(self) -> str:
        """Return the first few unused headings, as a list for a message."""
        return ", ".join(
            repr(self.layout.heading(column)[:MAX_HEADING_LENGTH]) for column in self.unused_columns()[:12]
        )

    def uninterpreted_columns(self) -> list[int]:
        """Return the unused columns, and those filtered only by 'without', whose remaining values may still matter."""
        names_by_column: dict[int, set[str]] = {}
        for applied in self.applied_filters:
            names_by_column.setdefault(applied.column, set()).add(applied.name)
        filtered = [column for column, names in names_by_column.items() if names == {"without"}]
        return sorted({*self.unused_columns(), *filtered})


def _new_columns(located: Located, mapping: TableMapping) -> set[int]:
    if mapping.unused is None:
        return set()
    known = located.layout.columns_headed(mapping.unused) | set(located.roles.values())
    return set(range(len(located.layout.headers))) - known
