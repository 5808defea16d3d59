"""The items' costs, lead times and limits, from whichever tables hold them and from the options."""

import math
import re
from typing import Any

import numpy as np

from ...models.core.fields import LARGEST
from ...models.laws.pmf import Array
from ...sheets.numbers import INVALID, number
from ..core.settings import AIMS, DAYS, flag, per_year
from .names import CASE_WORDS, OTHER_MEASURES, UNIT_WORDS, words_of
from .questions import Reading
from .table import SourceTable

YES, NO = ("yes", "y", "true", "1", "x", "ja"), ("no", "n", "false", "0", "nein")
IN_UNITS = ("on hand", "on order", "backlog", "reserved", "min order quantity", "max stock")
WEEK_TO_WORK = 7 / 5
_CURRENCY = re.compile(r"[€$£¥₹]|\b(?:EUR|USD|GBP|CHF)\b")
_SIGNS = {"EUR": "€", "USD": "$", "GBP": "£"}
_TIMED = re.compile(r"([\d.,\s]{1,20})((?:working|business|work|calendar) ?)?([a-z]+)\.?", re.I)


def _days(cell: Any, mark: str) -> float:
    """A time that carries its own unit, such as '2 weeks'. Any other cell is NaN."""
    found = _TIMED.fullmatch(cell) if isinstance(cell, str) else None
    if not found or (unit := UNIT_WORDS.get(found[3].lower(), "month" if found[3].lower() == "m" else "")) not in DAYS:
        return math.nan
    working = unit == "day" and (found[2] or "calendar").strip().lower() != "calendar"
    return number(found[1], mark) * DAYS[unit] * (WEEK_TO_WORK if working else 1)


class Attributes:
    """Each table comes with every item's row in it, or -1. An earlier table's value wins."""

    def __init__(self, tables: list[tuple[SourceTable, Array]], faults: dict[int, str], reading: Reading) -> None:
        self.tables, self.faults, self.reading, self.settings = tables, faults, reading, reading.settings
        self.count = len(tables[0][1])

    def holding(self, role: str) -> list[tuple[SourceTable, Array]]:
        return [(table, rows) for table, rows in self.tables if role in table.roles]

    def has(self, *roles: str) -> bool:
        return any(map(self.holding, roles))

    def refuse(self, rows: Array, reason: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.faults.setdefault(row, reason)

    def raw(self, role: str) -> Array:
        """A column that only informs, so that an unusable cell is as good as blank."""
        values = np.full(self.count, math.nan)
        for table, rows in self.holding(role):
            values = np.where(np.isnan(values) & (rows >= 0), table.numbers(role)[rows], values)
        return np.where(values == INVALID, math.nan, values)

    def is_discontinued(self) -> Array:
        """By a column that says so, or that says whether an item is active. A blank is an item in use."""
        stopped = np.zeros(self.count, dtype=bool)
        for role, stops, goes_on in (("discontinued", YES, NO), ("active", NO, YES)):
            if (texts := self.texts(role)) is not None:
                words = np.array([text.strip().lower() for text in texts])
                stopped |= np.isin(words, [*stops, "discontinued", "inactive"])
                known = np.isin(words, [*stops, *goes_on, "discontinued", "inactive", "active", ""])
                self.refuse(~known, f"its '{role}' is neither yes nor no")
        return stopped

    def texts(self, role: str) -> Array | None:
        return next(
            (np.where(rows >= 0, table.texts(table.roles[role])[rows], "") for table, rows in self.holding(role)), None
        )

    def get(self, role: str, default: float | None = None, zero_is_blank: bool = False, signed: bool = False) -> Array:
        values = np.full(self.count, math.nan)
        for table, rows in self.holding(role):
            cells = np.where(np.isnan(values) & (rows >= 0), self._cells(table, role)[rows], math.nan)
            unusable = (abs(cells) > LARGEST) | ((cells > 0) & (cells < 1e-30)) | ((cells < 0) & (not signed))
            for row in np.flatnonzero(unusable).tolist():
                self.faults.setdefault(
                    row, f"the {role} '{table.cell(rows[row], table.roles[role])}' is not a usable number"
                )
            values = np.where(np.isnan(cells) | unusable | (zero_is_blank & (cells == 0)), values, cells)
        return np.where(np.isnan(values), math.nan if default is None else default, values)

    def _cells(self, table: SourceTable, role: str) -> Array:
        """Lead times come in days, and holding costs by the year."""
        cells, unit = table.numbers(role), table.unit(role)
        if role in IN_UNITS:
            return cells * self._units_in(table, role)
        if role == "price":
            self._check_currency(table)
        if role == "price" and "price unit" in table.roles:
            return cells / np.where((per := table.numbers("price unit")) > 0, per, np.where(np.isnan(per), 1, math.nan))
        if role == "holding cost":
            return cells * per_year(self.period if unit == "period" else unit or "year")
        if role != "lead time":
            return cells
        timed, settings = table.numbers(role, _days), self.settings
        # Beside a default lead time the option is that default's unit, and does not overrule a heading.
        unit = unit or settings.lead_time_unit if settings.lead_time is not None else settings.lead_time_unit or unit
        if {"working", "business", "workdays"} & set(words_of(table.heading(role))):
            cells, unit = cells * WEEK_TO_WORK, "day"
        bare = np.where(np.isnan(timed), cells, 0)
        return np.where(np.isnan(timed), cells * self._days_in(unit, bool((bare > 0).any())), timed)

    def _check_currency(self, table: SourceTable) -> None:
        cells = (table.grid.values[code] for code in np.unique(table.codes[:, table.roles["price"]]).tolist())
        found = {match[0] for cell in cells if isinstance(cell, str) and (match := _CURRENCY.search(cell))}
        if len(signs := {_SIGNS.get(sign, sign) for sign in found}) > 1:
            where = f"'{table.heading('price')}' in {table.name}"
            self.reading.ask(f"{where} mixes the currencies {', '.join(sorted(signs))}; convert them to one")

    def _units_in(self, table: SourceTable, role: str) -> Any:
        """How many units one of a column's figures stands for, by its heading."""
        heading = table.heading(role)
        words = set(words_of(heading)) | {"value" for sign in "€$£¥₹" if sign in heading}
        if words & CASE_WORDS and "pack size" in table.roles and not words & OTHER_MEASURES:
            if (
                note := f"{table.name}: '{heading}' is multiplied by '{table.heading('pack size')}'."
            ) not in table.notes:
                table.notes.append(note)
            # A figure with no size to go with it is unusable, and not blank.
            sizes = table.numbers("pack size")
            return np.where(sizes > 0, sizes, np.where(table.numbers(role) == 0, 1, INVALID))
        if words & (CASE_WORDS | OTHER_MEASURES):
            question = f"'{heading}' in {table.name} is not in single units; convert it, or leave it out"
            self.reading.ask(f"{question} with --column '{role}='", "--column", f"{role}=")
        return 1

    def _days_in(self, unit: str | None, needed: bool) -> float:
        if needed and unit is None:
            question = "does not say what unit the lead times are in; give --lead-time-unit days, weeks or months"
            self.reading.ask(question, "--lead-time-unit", "UNIT")
        unit = self.period if unit in (None, "period") else unit
        if needed and (note := f"Lead times are in {unit}s.") not in self.reading.notes:
            self.reading.notes.append(note)
        return DAYS[unit or self.period]

    def required(self, role: str, option: str, default: float | None) -> Array:
        if not self.has(role) and default is None:
            question = f"has no {role} column; give {flag(option)}, or name it with --column '{role}=HEADER'"
            self.reading.ask(question, flag(option), "NUMBER")
            if role == "lead time":
                self._days_in(self.settings.lead_time_unit, True)
        values = self.get(role, default)
        self.refuse(np.isnan(values), f"no {role}; give it, or a default with {flag(option)}")
        return values

    def share(self, role: str, default: float | None) -> Array:
        """A column of shares, which may be written as percentages."""
        values = self.get(role, zero_is_blank=True)
        return np.where(np.isnan(values), default or math.nan, np.where(values > 1, values / 100, values))

    def of_items(self, period: str) -> dict[str, Array]:
        """The fields of a `Catalogue` that do not come from the history."""
        self.period, settings = period, self.settings
        price = self.get("price", settings.price, zero_is_blank=True)
        if settings.budget:
            self.refuse(np.isnan(price), "no price, which --budget needs")
        min_order = np.ceil(self.get("min order quantity", settings.min_order))
        pack_size, cap = (
            self.get("pack size", settings.pack_size, True),
            np.floor(self.get("max stock", math.inf, True)),
        )
        self.refuse(
            np.maximum(np.ceil(min_order / pack_size), 1) * pack_size > cap, "its smallest order is above its max stock"
        )
        return {
            "price": price,
            "lead_time": self._lead_days() / DAYS[period],
            "order_cost": self.required("order cost", "order_cost", settings.order_cost),
            "holding_cost": self._holding_costs(price) / per_year(period),
            "min_order": min_order,
            "pack_size": pack_size,
            "max_stock": cap,
            "fill_rate": self._fill_rates(),
            "current_min": self.raw("min"),
            "current_max": self.raw("max"),
        }

    def _lead_days(self) -> Array:
        default = self.settings.lead_time
        if default and np.isnan(self.get("lead time")).any():
            own = next((table.unit("lead time") for table, _ in self.holding("lead time")), None)
            default *= self._days_in(self.settings.lead_time_unit or own, True)
        return self.required("lead time", "lead_time", default)

    def _holding_costs(self, price: Array) -> Array:
        settings = self.settings
        if not (self.has("holding cost", "holding rate") or settings.holding_rate or settings.holding_cost):
            question = "has no holding cost column; give --holding-rate, a share of the price per year"
            self.reading.ask(question, "--holding-rate", "SHARE")
        if not (self.has("holding cost", "price") or settings.price or settings.holding_cost):
            self.reading.ask(
                "has no price column; give --price, or name it with --column price=HEADER", "--price", "MONEY"
            )
        yearly = self.get("holding cost", zero_is_blank=True)
        for fallback in (price * self.share("holding rate", settings.holding_rate), settings.holding_cost or math.nan):
            yearly = np.where(np.isnan(yearly), fallback, yearly)
        self.refuse(
            np.isnan(yearly) & np.isnan(price), "no price, so no holding cost; give it, or a default with --price"
        )
        self.refuse(np.isnan(yearly), "no holding cost; give it, or a default with --holding-rate")
        if unpriced := np.count_nonzero(np.isnan(price) & ~np.isnan(yearly)):
            self.reading.notes.append(f"{unpriced:,} items have no price, so their stock value is left blank.")
        return yearly

    def _fill_rates(self) -> Array:
        settings, listed = self.settings, self.has("fill rate")
        if settings.aim != "fill_rate":
            if listed:
                self.reading.notes.append(f"The fill rate column is not used, as the aim is {flag(settings.aim)}.")
            return np.zeros(self.count)
        if settings.fill_rate is None and not listed:
            question = f"has no fill rate column, so the plan needs an aim: one of {', '.join(map(flag, AIMS))}"
            self.reading.ask(question, "--fill-rate", "SHARE")
        values = self.share("fill rate", settings.fill_rate)
        self.refuse(np.isnan(values), "no fill rate; give it, or a default with --fill-rate")
        self.refuse(values >= 1, "a fill rate of 100% or more cannot be reached")
        return values
