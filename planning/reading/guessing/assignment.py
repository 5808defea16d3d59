"""Assign one column to each role, from the candidates that the headings suggest.

A role is what a column holds, such as the 'lead time'. Most roles take the column whose heading fits best, which is the
one with the lowest rank. For the item, the location, the dates and the quantity, the values are examined as well, since
an export often has several plausible columns: an order number beside the item code, or revenue beside the units. If
several columns remain, the user is asked to choose.
"""

from collections.abc import Callable

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....sheets.grid import text_of
from ....sheets.words import currency_in, words_of
from ..kinds import Kind
from ..layout.dates import is_date
from ..layout.periods import parse_label
from ..questions import Reading
from ..roles import SALE_ROLES
from .candidates import CHOSEN_BY_USER, Candidates
from .cells import Cells, number_with_either_mark
from .names import (
    FALLBACK_NAMES,
    HINT_RANK,
    is_outstanding,
    may_be_money,
    period_in_heading,
    role_in_sales,
    topics,
    words_outside_brackets,
)

# In a list of more than this many sales, a column is a serial number if at least this share of its values are distinct.
_FEW_SALES = 20
_SERIAL_NUMBER_SHARE = 0.98
# A column such as 'Sales' is money if more than this share of its non-zero values are not integers.
_MAX_FRACTIONAL_SHARE = 0.3

# Only a list of sales or orders has these roles.
_LINE_ROLES = (*SALE_ROLES, "due date")


def assign_roles(cells: Cells, candidates: Candidates, kind: Kind, has_lines: bool, reading: Reading) -> dict[str, int]:
    """Return the column of each role that has one. With `has_lines`, a row is a sale or an order, and not an item."""
    return _RoleAssigner(cells, candidates, kind, has_lines, reading).assign()


def _tie_message(role: str, headings: list[str]) -> str:
    if len(set(headings)) == 1:
        return f"{len(headings)} columns are headed '{headings[0]}', the {role}; rename all but one"
    return f"{' and '.join(map(repr, headings))} could each be the {role}; name one with --column '{role}=HEADER'"


class _RoleAssigner:
    """The state of a greedy assignment, in which each role in turn takes one of the columns that are still free."""

    def __init__(self, cells: Cells, candidates: Candidates, kind: Kind, has_lines: bool, reading: Reading) -> None:
        self.cells = cells
        self.candidates = candidates
        self.kind = kind
        self.has_lines = has_lines
        self.reading = reading
        self.roles: dict[str, int] = {}
        # The rank of each free candidate column for the role that is being assigned, with the best first.
        self.ranks: dict[int, float] = {}

    def assign(self) -> dict[str, int]:
        # Each of these takes the candidate columns, and returns those that remain plausible given their values.
        shortlists: dict[str, Callable[[list[int]], list[int]]] = {
            "item": self._plausible_items,
            "location": self._plausible_locations,
            "date": self._plausible_dates,
            "due date": self._plausible_dates,
            "quantity": self._plausible_quantities,
        }
        roles = [role for role in self.candidates if self.has_lines or role not in _LINE_ROLES]
        # The year chooses first, then the item and the other roles of a line, and then the rest.
        roles.sort(key=lambda role: (role not in ("item", *_LINE_ROLES), role != "year"))

        for role in roles:
            taken = self.roles.values()
            self.ranks = {column: rank for rank, column in self.candidates[role] if column not in taken}
            columns = list(self.ranks)
            if not columns:
                continue
            best_rank = self.ranks[columns[0]]
            if role in shortlists and best_rank != CHOSEN_BY_USER:
                self._assign_or_ask(role, shortlists[role](columns))
                continue
            tied = [column for column in columns if self.ranks[column] == best_rank]
            filled = [column for column in tied if self.cells.codes[:, column].any()]
            if len(filled) <= 1:  # An empty column is no rival.
                self.roles[role] = (filled or tied)[0]
            elif role not in (*self.kind.ignored, *self.kind.incidental):
                raise InputError(_tie_message(role, [self.cells.heading(column) for column in tied]))

        self._reinterpret_max_stock()
        return self.roles

    def _assign_or_ask(self, role: str, columns: list[int]) -> None:
        """Assign the first of the columns, if there is any. If there are several, also ask which is meant."""
        if len(columns) > 1:
            headings = [self.cells.heading(column) for column in columns]
            question = f"{' and '.join(map(repr, headings))} could each be the {role}; name one with --column"
            self.reading.ask(question, "--column", f"{role}={headings[0]}")
        if columns:
            self.roles[role] = columns[0]

    def _reinterpret_max_stock(self) -> None:
        """Read 'Max stock' as the current order-up-to level, not a capacity, if there is a min but no other max."""
        if "min" in self.roles and "max" not in self.roles and "max stock" in self.roles:
            best = self.candidates["max stock"][0]
            heading = self.cells.heading(best.column)
            if best.rank != CHOSEN_BY_USER and "stock" in words_of(heading) and "cap" not in heading:
                self.roles["max"] = self.roles.pop("max stock")

    def _without_equivalents(self, columns: list[int]) -> list[int]:
        """Drop the columns that group the rows exactly as the first does, as an item's name and its code do."""
        kept = columns[:1]
        for column in columns[1:]:
            first = columns[0]
            if (
                not self.cells.count_distinct(first)
                == self.cells.count_distinct(column)
                == self.cells.count_distinct(first, column)
            ):
                kept.append(column)
        return kept

    def _plausible_items(self, columns: list[int]) -> list[int]:
        row_count = len(self.cells.codes)
        if len(columns) > 1 and self.reading.item_tables:  # The main table has been read, so its items are known.
            known = set(self.reading.item_tables[0].role_texts("item"))
            matching = [column for column in columns if known & set(map(text_of, self.cells.sample_values(column)))]
            columns = matching or columns
        if len(columns) > 1:
            mostly_filled = [
                column for column in columns if np.count_nonzero(self.cells.codes[:, column]) > row_count / 2
            ]
            columns = mostly_filled or columns

        if self.has_lines and self.kind.may_list_sales and row_count > _FEW_SALES:
            limit = _SERIAL_NUMBER_SHARE * row_count
            repeating = [column for column in columns if self.cells.count_distinct(column) < limit]
            if not repeating and self._item_tier(columns[0]) > 0:
                raise InputError(
                    f"'{self.cells.heading(columns[0])}' differs on every row, so it numbers the sales and not the "
                    "items; name their column with --column item=HEADER"
                )
            columns = repeating or columns

        best_tier = min(map(self._item_tier, columns))
        columns = [column for column in columns if self._item_tier(column) == best_tier]
        if len(columns) > 1 and not self.has_lines:
            return [max(columns, key=self.cells.count_distinct)]
        return self._without_equivalents(columns)

    def _item_tier(self, column: int) -> int:
        """Return 0 for a heading like 'SKU', 1 for a hint, 2 for one like 'Item name' and 3 for one like 'ID'."""
        heading = self.cells.heading(column)
        if role_in_sales(heading) in FALLBACK_NAMES["item"]:
            return 2 if " " in words_outside_brackets(heading) else 3
        return 1 if self.ranks[column] >= HINT_RANK else 0

    def _plausible_locations(self, columns: list[int]) -> list[int]:
        varying = [column for column in columns if self.cells.count_distinct(column) > 1]
        if len(varying) > 1 and not self.has_lines:
            # Take the column that best tells an item's rows apart.
            return [max(varying, key=lambda column: self.cells.count_distinct(column, self.roles["item"]))]
        return self._without_equivalents(varying or columns[:1])

    def _plausible_dates(self, columns: list[int]) -> list[int]:
        """Prefer a column of dates, then one of labels such as 'W5', and then the one with the best heading."""
        dated = [column for column in columns if self.cells.mostly_holds(column, is_date)]
        if dated:
            named = [column for column in dated if self.ranks[column] < HINT_RANK]
            return named[:1] or self._without_equivalents(dated)

        labelled = [
            column for column in columns if self.cells.mostly_holds(column, lambda cell: bool(parse_label([cell])))
        ]
        if labelled:
            months = [column for column in labelled if period_in_heading(self.cells.heading(column)) == "month"]
            return months[:1] or labelled[:1]
        return columns[:1] if self.ranks[columns[0]] < HINT_RANK else []

    def _plausible_quantities(self, columns: list[int]) -> list[int]:
        if self.kind.is_list:  # For open orders, prefer the quantity that is still outstanding.
            outstanding = [column for column in columns if is_outstanding(self.cells.heading(column))]
            columns = outstanding or columns
            exact = [column for column in columns if self.ranks[column] < HINT_RANK]
            columns = exact or columns
        named = [column for column in columns if role_in_sales(self.cells.heading(column)) != "series value"]
        columns = named or columns

        values = {
            column: np.array(list(map(number_with_either_mark, self.cells.sample_values(column)))) for column in columns
        }
        numeric = [column for column in columns if np.isfinite(values[column]).sum() >= len(values[column]) / 2]
        named_as_units = [column for column in numeric if not may_be_money(self.cells.heading(column))]
        in_units = []
        for column in named_as_units or numeric:
            if not self._is_money(column, values[column], is_named_as_units=bool(named_as_units)):
                in_units.append(column)

        # Beside what was ordered, which may be from a supplier, integers under 'Sales' may be the units sold.
        if (
            in_units
            and self.kind.may_list_sales
            and {"order", "ordered"} & set(words_of(self.cells.heading(in_units[0])))
        ):
            sold = [
                column for column in numeric if column not in in_units and "moved" in topics(self.cells.heading(column))
            ]
            in_units += [
                column for column in sold if not self._is_money(column, values[column], is_named_as_units=False)
            ]

        if numeric and not in_units:
            heading = self.cells.heading(numeric[0])
            question = f"'{heading}' looks like money, and no column holds units; name the one that does with --column"
            self.reading.ask(question, "--column", "quantity=HEADER")
            return numeric[:1]

        # An exact copy of the best column is no reason to ask.
        different = [
            column for column in in_units[1:] if (self.cells.codes[:, column] != self.cells.codes[:, in_units[0]]).any()
        ]
        return in_units[:1] + different

    def _is_money(self, column: int, values: Array, is_named_as_units: bool) -> bool:
        """Return whether a column shows a currency, or has many fractions under a name that could mean money."""
        texts = (self.cells.heading(column), *self.cells.sample_values(column)[:50])
        if any(currency_in(text_of(text)) for text in texts):
            return True
        if is_named_as_units:
            return False
        non_zero = values[np.isfinite(values) & (values != 0)]
        return bool(np.count_nonzero(non_zero % 1) > _MAX_FRACTIONAL_SHARE * len(non_zero))
