"""From a catalogue and its stock to today's order list."""

import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from ..models.laws.pmf import Array
from ..runtime.files import PathLike
from ..runtime.tables import Table
from ..solvers.core.solution import Frozen
from .core.options import Options
from .core.position import Position
from .core.settings import Settings
from .forecasting.drivers import effects_of
from .forecasting.outlook import Outlook
from .ordering.decision import Tuning, decide
from .ordering.expiry import expiring
from .ordering.listing import columns_of
from .ordering.rolling import backtest as backtested
from .ordering.rolling import outlook_for
from .output.rows import Rows
from .policies.aims import plan_for_aim
from .policies.workers import planner
from .reading.catalogue import Sources, read_catalogue
from .reading.questions import Reading
from .reading.stock import read_forecast, read_position


@dataclass(frozen=True, eq=False)
class Orders(Rows):
    """`columns` has an array per output column, so `pandas.DataFrame(orders.columns)` is the list as a frame.

    >>> orders = lotwise.order("examples/shop_sales.csv", order_cost=25, holding_rate=0.25, fill_rate=0.95)
    >>> {"item", "order_quantity", "reason"} <= orders.columns.keys()
    True
    """

    title = "Orders"

    columns: Mapping[str, Array] = field(repr=False)
    summary: Mapping[str, Any]
    backtest: Table | None
    suppliers: Table | None
    notes: tuple[str, ...]
    # The rows that were worked out, with their forecast and their stock.
    _rows: Array = field(repr=False)
    _outlook: Outlook = field(repr=False)
    _position: Position = field(repr=False)
    _settings: Settings = field(repr=False)
    _inputs: tuple[PathLike, ...] = field(repr=False)
    accounts: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)

    def tables(self) -> list[Table]:
        return [*super().tables(), *filter(None, [self.suppliers])]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"suppliers": self.suppliers.records() if self.suppliers else None}


def order(
    source: Any,
    *,
    demand: Any = None,
    items: Any = None,
    in_stock: Any = None,
    stock: Any = None,
    open_orders: Any = None,
    forecast: Any = None,
    progress: Callable[[float], None] | None = None,
    drivers: Mapping[str, Any] | None = None,
    **options: Unpack[Options],
) -> Orders:
    """What to order today, for every item of a catalogue that is given as for `plan`.

    `stock` is a table of stock on hand, if the catalogue has no such column. `open_orders` lists items with their
    due dates and quantities, and `forecast` is shaped like the history, for the periods to come. `drivers`
    names tables of prices, promotions or events, which are shaped like the history and run on into the future.

    >>> orders = lotwise.order("examples/shop_sales.csv", order_cost=25, holding_rate=0.25, fill_rate=0.95)
    >>> orders.summary["items"]
    60
    """
    settings = Settings.of(options)
    sources = Sources(source, demand, items, in_stock, stock, drivers)
    reading = Reading(settings)
    with planner(settings, progress or (lambda share: None)) as plan_items:
        catalogue, attributes = read_catalogue(sources, reading, ordering=True)
        with reading.of(source):
            holdings = read_position(catalogue, attributes, open_orders, reading)
        given = None if forecast is None else read_forecast(forecast, catalogue, reading)
        suppliers, wanted = attributes.texts("supplier"), np.flatnonzero(catalogue.wanted)
        stopped = attributes.is_discontinued()[wanted]
        reading.item_tables.clear()
        del attributes  # It holds every cell of the files.
        reading.check_options()
        reading.close()
        catalogue, position = catalogue.as_wanted(), holdings.position.take(wanted)
        rows = catalogue.usable_rows()
        usable, own = catalogue.take(rows), position.take(rows)
        scores = backtested(usable, settings, plan_items) if settings.backtest else None
        planned = plan_for_aim(usable, settings, plan_items) if settings.catalogue_wide else None
        shortage_price = float(planned.prices.max()) if planned else settings.stockout_cost or 0.0
        outlook = outlook_for(
            usable, settings, bool(planned and planned.stocks_unsold), None if given is None else given[wanted[rows]]
        )
        planned_rows = wanted[rows]
        lots = holdings.lots.take(planned_rows)
        unsold = expiring(own, lots, holdings.reserved[planned_rows], usable.shelf_life, outlook.mean)
        position.on_hand[rows] -= unsold
        own = position.take(rows)
        decision = decide(outlook, own, shortage_price, settings, plan_items)
    in_use = ~stopped[rows]
    decision = decision._replace(quantity=decision.quantity * in_use, stocked=decision.stocked & in_use)
    today = catalogue.calendar.today
    table = columns_of(catalogue, rows, outlook, position, decision, today)
    table["reason"][rows[~in_use]] = "No order, as the item is discontinued."
    table |= {} if suppliers is None else {"supplier": suppliers[wanted]}
    if len(lots.rows) or np.isfinite(usable.shelf_life).any():
        table["expiring"] = holdings.expired[wanted]
        table["expiring"][rows] += unsold
        for row in np.flatnonzero(table["expiring"]).tolist():
            table["reason"][row] += f" Another {table['expiring'][row]:,.10g} expire unsold, and do not count."
    reading.accounts["stock"].leave_out(unsold, "will expire unsold")
    accounts = reading.closed_accounts(usable, stock=own.on_hand, open_orders=holdings.listed[planned_rows])
    for column in table.values():
        column.flags.writeable = False
    reading.notes += effects_of(drivers or {}, usable, outlook.lift and outlook.lift.effects)
    reading.notes += _what_replays_showed(decision.tuning)
    if planned:
        reading.notes.append(f"The aim is met as in the plan, by a price of {shortage_price:.4g} on each unit short.")
    if scores and given is not None:
        reading.notes.append("The backtest uses lotwise's forecasts, as yours is for the future only.")
    counts = Counter(table["status"])
    summary = {"today": str(today), "items": len(catalogue)} | _totals(table, np.arange(len(catalogue)))
    summary |= {status.replace("-", "_"): counts[status] for status in ("urgent", "overstocked", "not-planned")}
    if (promise := decision.tuning.promise).low is not None and settings.aim == "fill_rate":
        summary |= {"promised_fill_rate_low": promise.low, "promised_fill_rate_high": promise.high}
    inputs = tuple(path for path in (*sources.paths, open_orders, forecast) if isinstance(path, str | os.PathLike))
    notes = tuple(reading.notes)
    return Orders(
        Frozen(table),
        Frozen(summary),
        scores,
        _by_supplier(table),
        notes,
        rows,
        outlook,
        own,
        settings,
        inputs,
        Frozen(accounts),
    )


def _what_replays_showed(tuning: Tuning) -> list[str]:
    notes = []
    if tuning.trees:
        notes.append(f"A model across all items cost less in replays, and has {tuning.trees:.0%} of the say.")
    if tuning.promise.tighter > 1.05:
        notes.append(
            f"In replays the fitted laws ran short {tuning.promise.tighter:.1f} times as much as they expected, so the "
            f"aim is set that much tighter. Expect {tuning.promise.low:.1%} to {tuning.promise.high:.1%} in all."
        )
    return notes


def _totals(columns: Mapping[str, Array], rows: Array) -> dict[str, Any]:
    quantities, values = columns["order_quantity"][rows], columns["order_value"][rows]
    value = None if np.isnan(values).all() else float(np.nansum(values))
    return {"lines": int(np.count_nonzero(quantities > 0)), "units": float(np.nansum(quantities)), "order_value": value}


def _by_supplier(columns: Mapping[str, Array]) -> Table | None:
    if "supplier" not in columns:
        return None
    groups: dict[str, list[int]] = {}
    for row in np.flatnonzero(columns["order_quantity"] > 0).tolist():
        groups.setdefault(columns["supplier"][row], []).append(row)
    records = [{"supplier": name} | _totals(columns, np.array(rows)) for name, rows in sorted(groups.items())]
    return Table.of("By supplier", records) if records else None
