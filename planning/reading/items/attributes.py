"""Look up the items' values in whichever tables have them.

A value is looked up by its *role*, which is what its column holds, such as the 'lead time'. An unusable value gives its
item a *fault*, which is a reason why that item cannot be planned.
"""

import math
from typing import NamedTuple

import numpy as np

from ....models.core.fields import LARGEST
from ....runtime.arrays import Array
from ....sheets.entries import File, Place
from ....sheets.meanings import meanings
from ....sheets.numbers import INVALID, stands_for_blank
from ....sheets.words import words_of
from ...core.settings import DAYS, per_year
from ..questions import Reading
from ..roles import COUNT_ROLES, PER_ORDER_ROLES, RATE_ROLES, TIME_ROLES
from ..tables.quantities import check_currency, read_counts, read_money_per_unit, read_pack_sizes
from ..tables.table import SourceTable
from .durations import option_in_days, read_days

# A positive value below this is unusable, as is one above `LARGEST`.
_SMALLEST = 1e-30
# The values of these roles hold at one location only, so a borrowed row does not give them.
_LOCAL_ROLES = {*COUNT_ROLES, *RATE_ROLES, "discontinued", "active", "replaced by"} - {"min order quantity"}


def as_fractions(values: Array, heading_says_percent: bool = False) -> Array:
    """Convert percentages to fractions. A value above 1 is always a percentage.

    A heading with '%' makes the entire column percentages only if some value is at least 1, because a spreadsheet
    stores 25% as 0.25.
    """
    all_are_percentages = heading_says_percent and (values >= 1).any()
    return np.where((values > 1) | all_are_percentages, values / 100, values)


class JoinedTable(NamedTuple):
    """A table, with each item's row in it, or -1 for an item that has none."""

    table: SourceTable
    rows: Array


class Attributes:
    """A reader of the items' values by role, from several tables. The first table that has a value for an item is used.

    Attributes:
        tables: The tables, in order of precedence.
        faults: By item, the reason why it cannot be planned. The dictionary is the caller's, and is updated in place.
        count: The number of items.
        replacements: Values by role that take precedence over all tables, unless they are NaN.
        borrowed: By table, a mask of the items that use another location's row of it, for want of their own.
        is_store: A mask of the items that a warehouse supplies, to which no supplier's terms apply.
        period: The length of a period, such as 'week'. The caller sets it before reading any time or holding cost.
    """

    period: str

    def __init__(self, tables: list[JoinedTable], faults: dict[int, str], reading: Reading) -> None:
        self.tables = tables
        self.faults = faults
        self.reading = reading
        self.settings = reading.settings
        self.count = len(tables[0].rows)
        self.replacements: dict[str, Array] = {}
        self.borrowed: dict[SourceTable, Array] = {}
        self.is_store = np.zeros(self.count, dtype=bool)

        for table, rows in tables:
            for item in np.flatnonzero(np.isin(rows, list(table.faults))).tolist():
                faults.setdefault(item, table.faults[rows[item]])

    @property
    def is_added(self) -> Array:
        """Whether each item's row was added for a warehouse, rather than read."""
        return np.any([np.zeros(self.count, dtype=bool), *self.borrowed.values()], axis=0)

    def tables_with(self, role: str) -> list[JoinedTable]:
        """Return the tables that have a column for the role, in order of precedence."""
        tables = []
        for table, rows in self.tables:
            if role not in table.roles:
                continue
            if role in _LOCAL_ROLES and table in self.borrowed:
                rows = np.where(self.borrowed[table], -1, rows)
            tables.append(JoinedTable(table, rows))
        return tables

    def has(self, *roles: str) -> bool:
        """Return whether any of the roles has a column or a replacement."""
        return any(self.tables_with(role) or role in self.replacements for role in roles)

    def time_unit(self, role: str) -> str | None:
        """Return the unit of time in the heading of the first table that has this role, or None."""
        tables = self.tables_with(role)
        return tables[0].table.unit(role).time if tables else None

    def add_fault(self, items: Array, reason: str) -> None:
        """Record that the items of a mask cannot be planned. An item keeps its first reason."""
        for item in np.flatnonzero(items).tolist():
            self.faults.setdefault(item, reason)

    def texts(self, role: str) -> Array | None:
        """Return each item's text from the first table that has this role, or None if no table has it."""
        tables = self.tables_with(role)
        if not tables:
            return None
        table, rows = tables[0]
        return np.where(rows >= 0, table.texts(table.roles[role])[rows], "")

    def replaced_by(self, items: Array) -> Array:
        """Return each item's text under 'replaced by'. A dash or a 'no' is a blank, unless it is one of the `items`."""
        texts = self.texts("replaced by")
        if texts is None:
            return np.full(self.count, "", dtype=object)
        answer_of_words = meanings(Place.ANSWER, "answer", File.ITEMS)

        def names_no_item(text: str) -> bool:
            words = " ".join(words_of(text))
            return stands_for_blank(text) or not words.strip("0 ") or answer_of_words.get(words) == "no"

        blanks = set(filter(names_no_item, set(texts))) - set(items)
        return np.array(["" if text in blanks else text for text in texts], dtype=object)

    def is_discontinued(self) -> Array:
        """Return a mask of the items that are marked as discontinued or as not active. A blank cell marks neither."""
        discontinued = np.zeros(self.count, dtype=bool)
        answer_of_words = meanings(Place.ANSWER, "answer", File.ITEMS)
        for role, answer_if_discontinued in (("discontinued", "yes"), ("active", "no")):
            texts = self.texts(role)
            if texts is None:
                continue
            answer_of_text = {}
            for text in set(texts):
                words = " ".join(words_of(text))
                answer_of_text[text] = answer_of_words.get(words, "unknown") if words else ""

            answers = np.array([answer_of_text[text] for text in texts])
            discontinued |= np.isin(answers, [answer_if_discontinued, "discontinued"])
            self.add_fault(answers == "unknown", f"its '{role}' is neither yes nor no")
        return discontinued

    def optional_counts(self, role: str) -> Array:
        """Return quantities that the plan can do without. An unusable cell gives NaN, and not a fault."""
        values = np.full(self.count, math.nan)
        for table, rows in self.tables_with(role):
            values = np.where(np.isnan(values) & (rows >= 0), read_counts(table, role)[rows], values)
        return np.where(values == INVALID, math.nan, values)

    def numbers(
        self, role: str, default: float | None = None, zero_is_blank: bool = False, signed: bool = False
    ) -> Array:
        """Return each item's value for a role, or else `default`, or else NaN.

        Quantities are in single units, times in days, and holding costs and rates per year. Demand rates keep their
        heading's unit of time. An unusable cell gives its item a fault. A negative value is unusable unless `signed`.
        """
        values = self.replacements.get(role, np.full(self.count, math.nan))
        for table, rows in self.tables_with(role):
            cells = np.where(np.isnan(values) & (rows >= 0), self._read_column(table, role)[rows], math.nan)
            unusable = (abs(cells) > LARGEST) | ((cells > 0) & (cells < _SMALLEST))
            if not signed:
                unusable |= cells < 0
            for item in np.flatnonzero(unusable).tolist():
                text = table.cell_text(rows[item], table.roles[role])
                self.faults.setdefault(item, f"the {role} '{text}' is not a usable number")

            ignored = np.isnan(cells) | unusable | (zero_is_blank & (cells == 0))
            values = np.where(ignored, values, cells)
        return np.where(np.isnan(values), math.nan if default is None else default, values)

    def _read_column(self, table: SourceTable, role: str) -> Array:
        """Return one table's column for a role, in the units of `numbers`."""
        if role in (*COUNT_ROLES, *RATE_ROLES):
            return read_counts(table, role)
        if role == "price":
            return read_money_per_unit(table, role)
        if role == "holding cost":
            return read_money_per_unit(table, role) * self._units_per_year(table.unit(role).time)
        if role == "pack size":
            return read_pack_sizes(table)

        table.check_heading(role)
        if role in TIME_ROLES:
            return read_days(table, role, self.period)
        if role == "holding rate":
            fractions = as_fractions(table.numbers(role), table.unit(role).percent)
            return fractions * self._units_per_year(table.unit(role).time)
        if role in PER_ORDER_ROLES:
            check_currency(table, role)
        return table.numbers(role)

    def _units_per_year(self, time_unit: str | None) -> float:
        """Return how many of a heading's unit of time make a year. With no unit, a rate is already per year."""
        if time_unit == "period":
            return per_year(self.period)
        return per_year(time_unit if time_unit in DAYS else "year")

    def option_in_days(self, option: str) -> float | None:
        """Return the days in an option that is a time. A bare number is in --lead-time-unit, or as the lead times."""
        unit = self.settings.lead_time_unit or self.time_unit("lead time")
        return option_in_days(option, unit, self.period, self.reading)

    def default_lead_time(self, lead_times: Array) -> float | None:
        """Return --lead-time in days. The unit of a bare number is asked for only if some `lead_times` are blank."""
        default = self.settings.lead_time
        return self.option_in_days("lead_time") if isinstance(default, str) or np.isnan(lead_times).any() else default
