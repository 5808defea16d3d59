"""A catalogue from an item table, with its history in columns, in a file of sales, or as a rate."""

import math
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...models.core.fields import LARGEST
from ...models.laws.pmf import Array
from ..catalogue import Catalogue
from ..settings import AIMS, DAYS, Settings, flag, per_year
from .headers import ITEM_ROLES, SALE_ROLES
from .numbers import INVALID
from .periods import find_periods
from .sales import history_of
from .table import SourceTable


def read_catalogue(source: Any, demand: Any, settings: Settings, notes: list[str]) -> Catalogue:
    """`notes` receives what was understood."""
    faults: dict[int, str] = {}
    with _named(source) as source:
        table = SourceTable(source, ITEM_ROLES, settings, notes, settings.sheet)
        notes.append(table.understood())
        items = table.items()
    if demand is None:
        with _named(source):
            history, period = _history_in_columns(table, faults)
    else:
        with _named(demand) as demand:
            sales = SourceTable(demand, SALE_ROLES, settings, notes, None)
            notes.append(sales.understood())
            history, period = history_of(sales, items, faults)
    faults |= dict.fromkeys(np.flatnonzero(items == "").tolist(), "the row has no item code")
    remarks = _repeats(items, faults, notes, shares_sales=demand is not None)
    with _named(source):
        return _assembled(_Columns(table, faults), items, history, period, remarks)


@contextmanager
def _named(source: Any) -> Iterator[Any]:
    """Yield a path or frame, and put a file's name before any message about it."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    try:
        yield source if path is None else path
    except InputError as error:
        raise InputError(f"{path or 'the frame'}: {str(error).removeprefix(f'{path}: ')}") from None


def _history_in_columns(table: SourceTable, faults: dict[int, str]) -> tuple[Array | None, str]:
    layout, settings = table.layout, table.settings
    free = {column: cells for column, cells in enumerate(layout.headers) if column not in layout.roles.values()}
    periods = find_periods(free, settings)
    if not periods.columns:
        if "demand rate" not in table.roles:
            raise InputError("has neither columns headed by dates or periods nor a demand rate; give --demand FILE")
        period = settings.period or layout.unit("demand rate")
        if period is None or period not in DAYS:
            raise InputError("does not say what time the demand rate covers; give --period")
        return None, period
    if periods.period is None:
        raise InputError(f"does not say how long the periods {periods.span} are; give --period")
    table.numeric += periods.columns
    history = table.block(table.codes[:, periods.columns])
    returns = 0
    for start in range(0, len(history), 50_000):  # In parts, to need little memory beside the history.
        part = history[start : start + 50_000]
        unusable = (part == INVALID) | (part > LARGEST)
        for row in np.flatnonzero(unusable.any(axis=1)).tolist():
            text = table.cell(start + row, periods.columns[int(unusable[row].argmax())])
            faults[start + row] = f"the demand '{text}' is not a usable number"
        part[unusable] = 0
        returns += np.count_nonzero(part < 0)
        np.fmax(part, 0, out=part)
    ignored = [str(cells[0])[:30] for column, cells in free.items() if cells and column not in periods.columns]
    table.notes += [
        f"History: {len(periods.columns)} {periods.period}s, {periods.span}; a blank is no demand.",
        *periods.notes,
    ]
    if ignored:
        table.notes.append(f"Columns not used: {', '.join(ignored[:20])}.")
    if returns:
        table.notes.append(f"{returns:,} negative cells are returns, and count as no demand.")
    return history, periods.period


def _repeats(items: Array, faults: dict[int, str], notes: list[str], shares_sales: bool) -> dict[int, str]:
    if len(set(items)) == len(items):
        return {}
    counts, seen, remarks = Counter(items), set(), {}
    for row, item in enumerate(items):
        if item and counts[item] > 1:
            remarks[row] = f"the code is on {counts[item]} rows"
            if shares_sales and item in seen:
                faults[row] = "the code repeats an earlier row, which has its sales"
            seen.add(item)
    treatment = "the first takes the sales" if shares_sales else "each row is planned on its own"
    if seen:
        notes.append(f"{len(seen):,} item codes are on more than one row; {treatment}.")
    return remarks


class _Columns:
    """The table's numeric columns, with the options' defaults filled in and each unusable cell recorded."""

    def __init__(self, table: SourceTable, faults: dict[int, str]) -> None:
        self.table, self.faults, self.settings = table, faults, table.settings

    def refuse(self, rows: Array, reason: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.faults.setdefault(row, reason)

    def get(self, role: str, default: float | None = None, zero_is_blank: bool = False) -> Array:
        values = self.table.numbers(role)
        unusable = (values < 0) | (values > LARGEST)
        for row in np.flatnonzero(unusable).tolist():
            text = self.table.cell(row, self.table.roles[role])
            self.faults.setdefault(row, f"the {role} '{text}' is not a usable number")
        blank = np.isnan(values) | unusable | (zero_is_blank & (values == 0))
        return np.where(blank, math.nan if default is None else default, values)

    def required(self, role: str, option: str) -> Array:
        default = getattr(self.settings, option)
        if role not in self.table.roles and default is None:
            raise InputError(f"has no {role} column; give {flag(option)}, or name it with --column '{role}=HEADER'")
        values = self.get(role, default)
        self.refuse(np.isnan(values), f"no {role}; give it, or a default with {flag(option)}")
        return values

    def share(self, role: str, default: float | None) -> Array:
        """A column of shares, which may be written as percentages."""
        values = self.get(role, zero_is_blank=True)
        return np.where(np.isnan(values), default or math.nan, np.where(values > 1, values / 100, values))

    def unit(self, role: str) -> str | None:
        return self.table.layout.unit(role) if role in self.table.roles else None

    def lead_times(self, period: str) -> Array:
        values = self.required("lead time", "lead_time")
        unit = self.settings.lead_time_unit or self.unit("lead time")
        if unit is None and np.nan_to_num(values).any():
            raise InputError(
                "does not say what unit the lead times are in; give --lead-time-unit days, weeks or months"
            )
        unit = period if unit in (None, "period") else unit
        self.table.notes.append(f"Lead times are in {unit}s.")
        return values * (DAYS[unit] / DAYS[period])

    def holding_costs(self, price: Array, period: str) -> Array:
        settings, roles = self.settings, self.table.roles
        if not ({"holding cost", "holding rate"} & set(roles) or settings.holding_rate or settings.holding_cost):
            raise InputError("has no holding cost column; give --holding-rate, a share of the price per year")
        if not ({"holding cost", "price"} & set(roles) or settings.price or settings.holding_cost):
            raise InputError("has no price column; give --price, or name it with --column price=HEADER")
        unit = self.unit("holding cost") or "year"
        yearly = self.get("holding cost", zero_is_blank=True) * per_year(period if unit == "period" else unit)
        for fallback in (price * self.share("holding rate", settings.holding_rate), settings.holding_cost or math.nan):
            yearly = np.where(np.isnan(yearly), fallback, yearly)
        self.refuse(
            np.isnan(yearly) & np.isnan(price), "no price, so no holding cost; give it, or a default with --price"
        )
        self.refuse(np.isnan(yearly), "no holding cost; give it, or a default with --holding-rate")
        return yearly / per_year(period)

    def fill_rates(self) -> Array:
        settings, listed = self.settings, "fill rate" in self.table.roles
        if settings.aim != "fill_rate":
            if listed:
                self.table.notes.append(f"The fill rate column is not used, as the aim is {flag(settings.aim)}.")
            return np.zeros(len(self.table.codes))
        if settings.fill_rate is None and not listed:
            raise InputError(f"has no fill rate column, so the plan needs an aim: one of {', '.join(map(flag, AIMS))}")
        values = self.share("fill rate", settings.fill_rate)
        self.refuse(np.isnan(values), "no fill rate; give it, or a default with --fill-rate")
        self.refuse(values >= 1, "a fill rate of 100% or more cannot be reached")
        return values


def _assembled(
    columns: _Columns, items: Array, history: Array | None, period: str, remarks: dict[int, str]
) -> Catalogue:
    settings, table = columns.settings, columns.table
    price, pack = (
        columns.get("price", settings.price, zero_is_blank=True),
        columns.get("pack size", settings.pack_size, True),
    )
    columns.refuse(pack % 1 != 0, "the pack size is not a whole number")
    if settings.budget:
        columns.refuse(np.isnan(price), "no price, which --budget needs")
    rate = sd = np.full(len(items), math.nan)
    if history is None:
        unit = columns.unit("demand rate")
        periods = per_year(period) / per_year(unit) if unit in DAYS else 1
        rate, sd = columns.get("demand rate") / periods, columns.get("demand sd") / math.sqrt(periods)
        columns.refuse(np.isnan(rate), "no demand rate")
        table.notes.append(f"Demand is given as a rate; it is planned per {period}, as Poisson where it has no sd.")
    lead_time, order_cost = columns.lead_times(period), columns.required("order cost", "order_cost")
    current_min, current_max = (
        np.where(cells == INVALID, math.nan, cells) for cells in map(table.numbers, ("min", "max"))
    )
    return Catalogue(
        items=items,
        period=period,
        price=price,
        lead_time=lead_time,
        order_cost=order_cost,
        holding_cost=columns.holding_costs(price, period),
        min_order=np.ceil(columns.get("min order quantity", settings.min_order)),
        pack_size=pack,
        fill_rate=columns.fill_rates(),
        current_min=current_min,
        current_max=current_max,
        history=history,
        demand_rate=rate,
        demand_sd=sd,
        faults=columns.faults,
        remarks=remarks,
    )
