"""The `order` function, which says what to order today for every item of a catalogue, and its result.

`DailyOrders` in `daily/` makes the decisions. This module passes it the inputs, and assembles the result.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..runtime.arguments import callback, file_path, table, table_or_tables, tables, validated
from ..runtime.arrays import Array
from ..runtime.files import PathLike, check_output
from ..runtime.tables import Table
from ..solvers.core.solution import Frozen
from .core.dated_paths import path_for_day
from .core.options import OrderOptions
from .core.position import Position
from .core.settings import Settings
from .daily.result import DailyOrders
from .forecasting.drivers import describe_effects
from .ordering.outlook import Outlook
from .output import purchase_orders, writing
from .output.rows import Rows
from .policies.workers import open_planner
from .reading.order_inputs import read_order_inputs
from .reading.questions import Reading
from .routine.run import Run
from .routine.saving import save_settings


@dataclass(frozen=True, eq=False)
class Orders(Rows):
    """Today's order list for a catalogue, as `order` returns it.

    Attributes:
        columns: A read-only array for each output column, with an entry per input row, such as `order_quantity` and its
            `reason`. `pandas.DataFrame(orders.columns)` gives the list as a frame.
        summary: Totals for the list, such as its lines, its value and the number of urgent items.
        backtest: The results of replaying the last periods of the history, with each order decided from what was known
            then, or None without a backtest.
        suppliers: The totals for each supplier that gets an order, or None if there are none.
        notes: Sentences on how the files were read and how the orders were decided.
        accounts: For each input file, the units that were read, used and left out, with the reasons.

    Example:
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
    # The rows that could be planned, with their forecast and their stock. Reports chart these.
    _rows: Array = field(repr=False)
    _outlook: Outlook = field(repr=False)
    _position: Position = field(repr=False)
    _settings: Settings = field(repr=False)
    _inputs: tuple[PathLike, ...] = field(repr=False)
    accounts: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)

    def tables(self) -> list[Table]:
        """Return the tables that summarise the order list.

        Returns:
            The summary, followed by the backtest, the accounts and the totals by supplier where there are any.
        """
        tables = super().tables()
        if self.suppliers:
            tables.append(self.suppliers)
        return tables

    def to_dict(self) -> dict[str, Any]:
        """Return everything except the rows as plain Python values, ready for JSON.

        Returns:
            A dictionary with the keys `summary`, `backtest`, `notes`, `accounts` and `suppliers`.
        """
        return super().to_dict() | {"suppliers": self.suppliers.records() if self.suppliers else None}


@validated(
    **dict.fromkeys(("source", "demand", "items", "in_stock", "stock", "forecast"), table),
    **dict.fromkeys(("suppliers", "offers", "overrides"), table),
    **dict.fromkeys(("open_orders", "customer_orders", "receipts"), table_or_tables),
    **dict.fromkeys(("settings", "save_settings", "purchase_orders"), file_path),
    drivers=tables,
    progress=callback,
)
def order(
    source: Any = None,
    *,
    demand: Any = None,
    items: Any = None,
    in_stock: Any = None,
    stock: Any = None,
    open_orders: Any = None,
    forecast: Any = None,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[OrderOptions],
) -> Orders:
    """Decide what to order today for every item in a catalogue, given its stock and its open orders.

    The catalogue, the target (a service target, a shortage cost or a budget) and the defaults are given as for `plan`.
    Each table is a path to a CSV file or a spreadsheet, or a pandas or Polars frame.

    Each item's order is first decided by itself, from the forecast of its demand until the next order could arrive.
    It follows the best stationary (s, S) or batch policy for that forecast, or a myopic newsvendor policy if sales are
    lost at a stated cost and orders have no fixed cost or lot size. With `suppliers`, `offers` or `cash`, the lines are
    then chosen together, by Lagrangian relaxation and a MILP. The orders are not proved optimal.

    Args:
        source: The table of items, with a column of demand for each period or a column of demand rates. It may instead
            have a row per sale. It is needed unless `settings` name one.
        demand: A table with a row per sale (item, date and quantity), if `source` has no demand.
        items: An item master, with prices, lead times and other attributes.
        in_stock: A table shaped like the history, which is false where the shelf was empty. The forecast ignores those
            periods.
        drivers: Tables of prices, promotions or events, by name. Each is shaped like the history, and may run on into
            the future.
        stock: A table of the stock on hand, if the items have no such column.
        open_orders: A table with a row per open order: its item, due date and quantity. It may be a list of tables, or
            a pattern such as `"placed-*.csv"`.
        customer_orders: A table of what customers have ordered, shaped like `open_orders`. It is firm demand on top of
            the forecast.
        overrides: A table of your own decisions: an item, with an order quantity for today or a date to hold it until.
        forecast: Your own mean demand for the coming periods, shaped like the history. It replaces the fitted mean
            wherever it has a number.
        suppliers: A table with a row per supplier: its minimum order value, freight, threshold for free freight and
            order cycle.
        offers: A table with a row per item, supplier and price break: the quantity from which the price applies, and
            that price.
        cash: The most that today's orders may be worth, not counting freight.
        warehouse: The location that buys for all the others, and sends them stock. It needs `transfer_time`.
        transfer_time: The time from the warehouse to a store, as text such as `"3 days"` or as a number in the unit of
            lead times.
        purchase_orders: A `.csv` or `.xlsx` file to write the lines to buy to. A later run can read it as
            `open_orders`. Any `{today}` in its name is replaced by the date.
        settings: A settings file to run from, which gives any table or option that is not given here.
        save_settings: A `.toml` file in which to save the options, and what was understood of each table.
        receipts: A table of past deliveries, or a list of such tables: the item or the supplier, the order date and the
            receipt date. They give each lead time its mean and its spread.
        fill_rate: The share of each item's demand to serve from stock. It is the default for a column of fill rates.
        cycle_service: The probability, for each item, that its stock after a review lasts until the next order could
            arrive.
        overall_fill_rate: The share of the whole catalogue's demand to serve from stock.
        budget: The most that the mean stock of the whole catalogue may be worth.
        stockout_cost: The cost of a shortage, charged once per unit that is backordered or lost.
        backorder_cost: The cost of a backorder, per unit and year. It cannot be combined with `lost_sales`.
        policy: `"min-max"` (the default) to order up to a level, or `"fixed-batch"` to order multiples of a batch. An
            item with a pack size always gets a fixed batch.
        review_period: The number of periods of the history between reviews, which is 1 by default.
        lost_sales: Whether demand that finds no stock is lost. By default it is backordered.
        backtest: The number of final periods in which to replay ordering afresh, each time from what was known then.
        price: The value of one unit, for the items that have none in the tables.
        lead_time: The default lead time, as text such as `"2 weeks"` or as a number in the unit `lead_time_unit`.
        order_cost: The default fixed cost of an order.
        holding_rate: The default holding cost per year, as a share of the price.
        holding_cost: The default holding cost per unit and year, for the items that lack a price or a holding rate.
        min_order: The default minimum order quantity, in units.
        pack_size: The default number of units in a pack. Orders are in whole packs.
        shelf_life: The default time for which a delivery keeps, as text such as `"3 weeks"` or as a number in the unit
            of lead times.
        today: Today's date, as a `date` or as text such as `"2025-03-31"`. By default it is the day after the history,
            or after the last sale if that is in an incomplete period.
        sheet: The sheet of a workbook that holds the items.
        columns: The header of the column that plays each role, such as `{"item": "Ref"}`, where it is not recognised by
            itself. A list gives a header for each of several tables.
        only: For some headers, the value or values that a row must have to be kept.
        without: For some headers, the value or values for which a row is left out.
        ignore: The headers of columns that mean nothing, so that they are neither used nor asked about.
        exclude: Ranges of dates to leave out of the history, each written as `"FROM:TO"`.
        period: The length of a period of the history: `"day"`, `"week"`, `"month"`, `"quarter"` or `"year"`.
        lead_time_unit: The unit of lead times, which is one of the values of `period`, or `"period"` itself.
        decimal: The decimal mark of numbers that are stored as text: `"."` or `","`.
        date_order: `"dmy"` or `"mdy"`, for ambiguous dates such as 01/02/2024.
        encoding: The encoding of text files that are neither Unicode nor Windows-1252, such as `"cp1250"`.
        threads: The number of threads to plan on. By default there is one per core.
        scheduler: The address of a Dask scheduler, to plan on its cluster instead of on threads.
        progress: A function that is called with the share done, from 0 to 1, during each pass over the items.

    Returns:
        The order list, with a row for each input row.

    Raises:
        InputError: If an option or a table is invalid or ambiguous, or no item can be planned.
        InfeasibleError: If no plan meets `overall_fill_rate` or `budget`.

    Example:
        >>> orders = lotwise.order("examples/shop_sales.csv", order_cost=25, holding_rate=0.25, fill_rate=0.95)
        >>> orders.summary["items"]
        60
    """
    given = {"source": source, "demand": demand, "items": items, "in_stock": in_stock, "stock": stock}
    return order_for(Run.of("order", {**given, "open_orders": open_orders, "forecast": forecast, **options}), progress)


def order_for(run: Run, progress: Callable[[float], None] | None) -> Orders:
    settings = run.settings
    sources = run.sources
    inputs = run.inputs
    output = run.outputs.get("purchase_orders")
    if output:  # The path is checked first, so that a mistake in it does not waste a long run.
        check_output(output, writing.SUFFIXES, inputs)

    reading = Reading(settings, run.notes)
    with open_planner(settings, progress or (lambda share: None)) as planner:
        daily = DailyOrders(read_order_inputs(sources, reading, output), reading, planner)
    columns = daily.columns()
    for column in columns.values():
        column.flags.writeable = False

    today = daily.inputs.catalogue.calendar.today
    if output:
        # Only a pattern can have matched today's file, which is then not an input.
        named_inputs = [source.origin for source in sources.open_orders if isinstance(source.origin, Path)]
        path = check_output(path_for_day(output, today), writing.SUFFIXES, named_inputs)
        purchase_orders.write(purchase_orders.lines_to_buy(columns, daily.purchase_order_details(), today), path)
    saving_notes = save_settings(run, reading.understood) if run.save_to else []

    forecaster = daily.sales.forecaster
    if forecaster.lift:
        reading.notes += describe_effects(sources.drivers or {}, forecaster.catalogue, forecaster.lift.effects)
    return Orders(
        columns=Frozen(columns),
        summary=Frozen(_summary(columns, daily)),
        backtest=daily.backtest,
        suppliers=_supplier_table(columns, daily.terms_by_supplier()),
        notes=(*reading.notes, *daily.notes(), *saving_notes),
        _rows=daily.settled.rows,
        _outlook=daily.day.outlook,
        _position=daily.day.position,
        _settings=settings,
        _inputs=inputs,
        accounts=Frozen(daily.accounts),
    )


def _summary(columns: Mapping[str, Array], daily: DailyOrders) -> dict[str, Any]:
    row_count = len(columns["item"])
    status_counts = Counter(columns["status"])
    return {
        "today": str(daily.inputs.catalogue.calendar.today),
        "items": row_count,
        **_totals(columns, np.arange(row_count)),
        "urgent": status_counts["urgent"],
        "overstocked": status_counts["overstocked"],
        "not_planned": status_counts["not-planned"],
        **daily.optional_summary(),
    }


def _totals(columns: Mapping[str, Array], rows: Array) -> dict[str, float | None]:
    """Return the lines, units and value that are ordered in some rows. The value is None if no row has a price."""
    quantities = columns["order_quantity"][rows]
    values = columns["order_value"][rows]
    return {
        "lines": int(np.count_nonzero(quantities > 0)),
        "units": float(np.nansum(quantities)),
        "order_value": None if np.isnan(values).all() else float(np.nansum(values)),
    }


def _supplier_table(columns: Mapping[str, Array], terms: Mapping[str, Mapping[str, float]]) -> Table | None:
    """Return the totals and the terms of each supplier that gets an order, or None if there are none."""
    if "supplier" not in columns:
        return None
    rows_by_supplier: dict[str, list[int]] = {}
    for row in np.flatnonzero(columns["order_quantity"] > 0).tolist():
        rows_by_supplier.setdefault(columns["supplier"][row], []).append(row)
    records = [
        {"supplier": name, **_totals(columns, np.array(rows)), **terms.get(name, {})}
        for name, rows in sorted(rows_by_supplier.items())
    ]
    return Table.of("By supplier", records) if records else None
