"""A catalogue from its files: a history in columns, in a list of sales or as a rate, and further tables of items."""

import math
from collections import Counter
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...models.laws.pmf import Array
from ..core.calendar import Calendar
from ..core.catalogue import Catalogue
from ..core.settings import DAYS, per_year
from .attributes import Attributes
from .gaps import excluded, on_the_shelf
from .keys import Keys
from .names import ITEM_ROLES, KEY_ROLES, SALE_ROLES, rank
from .questions import Reading
from .sales import demand_in_rows
from .stock import today_of
from .stock_rows import combine
from .table import SourceTable
from .wide import History, demand_in_columns

# Roles that only an order list has a use for.
STOCK_ROLES = ("on hand", "on order", "backlog", "reserved", "discontinued", "active", "supplier")
MAX_GROUPINGS = 6


class Sources(NamedTuple):
    """Each is a path or a frame."""

    table: Any
    demand: Any = None
    items: Any = None
    in_stock: Any = None
    stock: Any = None


def read_catalogue(sources: Sources, reading: Reading, ordering: bool = False) -> tuple[Catalogue, Attributes]:
    """What the files leave open is asked of `reading`, which the caller closes."""
    roles = tuple(role for role in ITEM_ROLES if ordering or role not in STOCK_ROLES)
    place, alone = len(reading.notes), sources.demand is None
    with reading.of(sources.table) as source:
        wanted = (*roles, *SALE_ROLES[2:]) if alone else roles
        table = SourceTable(source, wanted, reading, reading.settings.sheet, None if alone else False)
        read, history, rows = [table], None, None
        if table.listed:
            history, rows = demand_in_rows(table, None)
            _keep_unit_prices(table)
        elif alone:
            history = demand_in_columns(table)
        rows = np.arange(len(table.codes)) if rows is None else rows
    if not alone:
        with reading.of(sources.demand) as source:
            read.append(SourceTable(source, SALE_ROLES, reading, listed=True))
            history = demand_in_rows(read[-1], Keys.of(table))[0]
    keys, faults = (history.keys, history.faults) if history else (Keys.of(table), {})
    tables, chosen = [(table, rows)], np.ones(len(rows), dtype=bool)
    for further in (source for source in (sources.items, sources.stock) if source is not None):
        with reading.of(further) as source:
            read.append(master := SourceTable(source, roles, reading))
            if further is sources.stock and "on hand" not in master.roles:
                _take_quantity_as_stock(master)
            if further is sources.stock:
                combine(master, today_of(history.calendar) if history else date.today())
            found = keys.joined(Keys.of(master), master.name, reading.notes)
            # A list of sales has selling prices at best, and a stock file is the more recent.
            tables.insert(0 if table.listed or further is sources.stock else len(tables), (master, found))
            chosen &= (found >= 0) | (not master.narrowed)
    faults |= dict.fromkeys(np.flatnonzero(keys.items == "").tolist(), "the row has no item code")
    remarks = _repeats(keys, faults, reading.notes, shares_sales=not alone)
    attributes = Attributes(tables, faults, reading)
    with reading.of(sources.table):
        calendar, rate, sd = (history.calendar, *np.full((2, len(rows)), math.nan)) if history else _rates(attributes)
        fields = attributes.of_items(calendar.period)
    known = _known(history, sources.in_stock, reading)
    groups = _groups(keys, [(table, rows) for table, rows in tables if not table.listed])
    reading.notes[place:place] = [table.understood() for table in read]
    cells = history.cells if history else None
    catalogue = Catalogue(
        keys.items,
        keys.locations,
        calendar,
        cells,
        known,
        groups,
        rate,
        sd,
        chosen,
        **fields,
        faults=faults,
        remarks=remarks,
    )
    return catalogue, attributes


def _take_quantity_as_stock(stock: SourceTable) -> None:
    columns = [column for column in stock.unused() if rank(stock.layout.heading(column), "quantity") is not None]
    if not columns and not stock.reading.settings.backtest and stock.roles.keys() <= set(KEY_ROLES):
        unused = ", ".join(repr(stock.layout.heading(column)[:30]) for column in stock.unused()[:12])
        raise InputError(f"has no column of stock on hand; name it with --column 'on hand=HEADER', from {unused}")
    if len(columns) == 1:
        stock.roles["on hand"] = columns[0]
        stock.used.update(columns)
        stock.numeric += columns


def _keep_unit_prices(sales: SourceTable) -> None:
    """In a list of sales, a 'cost' that moves with the quantity is a line's total and no price."""
    if "price" not in sales.roles:
        return
    with np.errstate(all="ignore"):
        prices = sales.numbers("price")
        per_unit = np.round(prices / sales.numbers("quantity"), 2)
    if len(np.unique(per_unit)) < len(np.unique(prices)):
        sales.used.remove(sales.roles.pop("price"))


def _rates(attributes: Attributes) -> tuple[Calendar, Array, Array]:
    reading = attributes.reading
    if not attributes.has("demand rate"):
        table = attributes.tables[0][0]
        unused = ", ".join(repr(table.layout.heading(column)[:30]) for column in table.unused()[:12])
        raise InputError(
            "has no demand: no columns headed by dates or periods, no date and quantity columns, and no demand rate; "
            "give --demand FILE, or name the columns with --column date=HEADER and --column quantity=HEADER"
            f"{unused and f', from {unused}'}. If each row is one unit, give --column quantity=1"
        )
    unit = attributes.holding("demand rate")[0][0].unit("demand rate")
    period = reading.settings.period or unit
    if period is None or period not in DAYS:
        reading.ask("does not say what time the demand rate covers; give --period", "--period", "UNIT")
        period = "week"
    periods = per_year(period) / per_year(unit) if unit in DAYS else 1
    rate, sd = attributes.get("demand rate") / periods, attributes.get("demand sd") / math.sqrt(periods)
    attributes.refuse(np.isnan(rate), "no demand rate")
    reading.notes.append(f"Demand is given as a rate; it is planned per {period}, as Poisson where it has no sd.")
    return Calendar(period), rate, sd


def _known(history: History | None, in_stock: Any, reading: Reading) -> Array | None:
    if in_stock is None and not reading.settings.exclude:
        return None
    if history is None:
        raise InputError("--exclude and --in-stock need a history, but demand is given as a rate")
    known = np.ones(history.cells.shape, dtype=bool)
    if in_stock is not None:
        with reading.of(in_stock) as source:
            known = on_the_shelf(source, history, reading)
    left_out = excluded(history.calendar, reading)
    known[:, left_out], history.cells[:, left_out] = False, 0
    return known


def _groups(keys: Keys, tables: list[tuple[SourceTable, Array]]) -> Array:
    """Ways to group like items, a column of group numbers for each: categories, locations, and an item's locations."""
    count, found = len(keys.items), []
    if keys.locations is not None:
        found += [Keys(names).grouped()[0] for names in (keys.items, keys.locations)]
    for table, rows in tables:
        for column in table.unused()[:30]:
            codes, numbers = np.unique(np.where(rows >= 0, table.codes[rows, column], 0), return_inverse=True)
            if 1 < len(codes) <= count / 4 and not any(np.array_equal(numbers, other) for other in found):
                found.append(numbers)
    found = [numbers for numbers in found if 0 < numbers.max() < count / 1.5][:MAX_GROUPINGS]
    return np.column_stack(found).astype(np.int32) if found else np.zeros((count, 0), dtype=np.int32)


def _repeats(keys: Keys, faults: dict[int, str], notes: list[str], shares_sales: bool) -> dict[int, str]:
    listed = keys.items if keys.locations is None else keys.listed()
    if len(set(listed)) == len(listed):
        return {}
    counts, seen, remarks = Counter(listed), set(), {}
    for row, key in enumerate(listed):
        if keys.items[row] and counts[key] > 1:
            remarks[row] = f"the code is on {counts[key]} rows"
            if shares_sales and key in seen:
                faults[row] = "the code repeats an earlier row, which has its sales"
            seen.add(key)
    treatment = "the first takes the sales" if shares_sales else "each row is planned on its own"
    if seen:
        notes.append(f"{len(seen):,} item codes are on more than one row; {treatment}.")
    return remarks
