"""The `plan` function, which sets a reorder policy for every item of a catalogue, and its result."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from ..errors import InputError
from ..models.core.loading import load
from ..models.core.problem import Problem
from ..runtime.arguments import callback, file_path, flag, table, table_or_tables, tables, validated
from ..runtime.arrays import Array
from ..runtime.files import PathLike
from ..runtime.tables import Table
from ..solvers.core.solution import Frozen
from .core.catalogue import Catalogue
from .core.options import PlanOptions
from .core.settings import Settings, per_year
from .forecasting.drivers import describe_effects
from .output.rows import Rows
from .policies.aims import Planned, plan_for_aim
from .policies.backtest import CONSTANT_LEAD_TIMES_NOTE, backtest_plan, curve_without_backtest, expected_scores
from .policies.columns import plan_columns
from .policies.workers import open_planner
from .reading.catalogue import read_catalogue
from .reading.finishing import finish
from .reading.questions import Reading
from .routine.run import Run
from .routine.saving import save_settings


@dataclass(frozen=True, eq=False)
class Plan(Rows):
    """The reorder policies for a catalogue, as `plan` returns them.

    Attributes:
        columns: A read-only array for each output column, with an entry per input row. Rates, times and costs are per
            period of the history. `pandas.DataFrame(plan.columns)` gives the plan as a frame.
        summary: Totals for the catalogue, such as the stock value, the annual cost and the promised fill rate.
        backtest: The scores of the plan and its benchmarks on the held-back periods, or None without a backtest.
        curve: Points on the curve of stock value against fill rate, or None without `curve` or a backtest.
        notes: Sentences on how the files were read and how far the plan can be trusted.
        accounts: For each input file, the units that were read, used and left out, with the reasons.

    Example:
        >>> plan = lotwise.plan("examples/shop_sales.csv", order_cost=25, holding_rate=0.25, fill_rate=0.95)
        >>> plan.write("plan.csv")
        >>> plan.problem(0).model
        'periodic-review'
    """

    title = "Plan"

    columns: Mapping[str, Array] = field(repr=False)
    summary: Mapping[str, Any]
    backtest: Table | None
    curve: Table | None = field(repr=False)
    notes: tuple[str, ...]
    _catalogue: Catalogue = field(repr=False)
    _settings: Settings = field(repr=False)
    _inputs: tuple[PathLike, ...] = field(repr=False)
    accounts: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)

    def problem(self, row: int) -> Problem:
        """Return the fitted inventory problem of one item, to solve, evaluate or simulate by itself.

        Its unit of time is the period of the history. It always has backorders, even if the plan assumes lost sales.
        It leaves out the item's shelf life and, if the item orders fixed batches, its max stock.

        Args:
            row: The item's row in the plan, counted from zero.

        Returns:
            A `batch-ordering` problem if the item orders fixed batches, and otherwise a `periodic-review` problem.

        Raises:
            InputError: If the item has no demand, or could not be read.
        """
        cell = {name: column[row] for name, column in self.columns.items()}
        if not cell["demand_rate"] > 0:
            raise InputError(f"item '{cell['item']}' has no fitted problem: {cell['note']}")
        catalogue = self._catalogue
        settings = self._settings

        demand = {"kind": cell["distribution"], "rate": cell["demand_rate"]}
        if cell["distribution"] != "poisson":
            demand["sd"] = cell["demand_sd"]
        fields: dict[str, Any] = {
            "lead_time": cell["lead_time"],
            "order_cost": cell["order_cost"],
            "holding_cost": cell["holding_cost"],
            "stockout_cost": cell["stockout_cost"],
            "model": "periodic-review",
            "demand": demand,
            "backorder_cost": (settings.backorder_cost or 0) / per_year(catalogue.period),
            "fill_rate": catalogue.fill_rate[row] or None,
            "cycle_service": settings.cycle_service,
            "min_order": catalogue.min_order[row],
            "review_period": settings.review_period,
            "cost_timing": "end",
        }

        bounds = {}
        is_stocked = bool(cell["policy"])
        if is_stocked and (settings.forbids_planned_backlog or catalogue.least_stock[row]):
            bounds["reorder_point"] = {"min": catalogue.least_stock[row]}
        if settings.policy == "fixed-batch" or catalogue.batch_step[row] > 1:
            fields["model"] = "batch-ordering"
            fields["quantity_step"] = catalogue.batch_step[row]
        elif np.isfinite(catalogue.max_stock[row]):
            bounds["order_up_to"] = {"max": catalogue.max_stock[row]}
        if bounds:
            fields["bounds"] = bounds
        return load(fields)


@validated(
    source=table,
    demand=table,
    items=table,
    in_stock=table,
    drivers=tables,
    curve=flag,
    progress=callback,
    receipts=table_or_tables,
    settings=file_path,
    save_settings=file_path,
)
def plan(
    source: Any = None,
    *,
    demand: Any = None,
    curve: bool = False,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[PlanOptions],
) -> Plan:
    """Forecast the demand of every item in a catalogue, and set its reorder point and order-up-to level.

    Give one target: a service target for each item (`fill_rate` or `cycle_service`), a constraint on the whole
    catalogue (`overall_fill_rate` or `budget`), or a shortage cost (`stockout_cost` or `backorder_cost`). A column of
    fill rates in the tables can serve as the target instead.

    Each table is a path to a CSV file or a spreadsheet, or a pandas or Polars frame. The options from `price` to
    `shelf_life` are defaults for the items that have no value of their own. Those from `sheet` to `encoding` settle how
    the tables are read. An item with bad data keeps its row, with the status `not-planned` and a note.

    A path may end in `#SHEET` to name a sheet.

    Args:
        source: The table of items, with a column of demand for each period or a column of demand rates. It may instead
            have a row per sale. It is needed unless `settings` name one.
        demand: A table with a row per sale (item, date and quantity), if `source` has no demand.
        items: An item master, with prices, lead times and other attributes.
        in_stock: A table shaped like the history, which is false where the shelf was empty. The forecast ignores those
            periods.
        drivers: Tables of prices, promotions or events, by name. Each is shaped like the history, and may run on into
            the future.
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
        backtest: The number of final periods on which to score a plan that is fitted without them. The plan that is
            returned still uses the whole history.
        curve: Whether to trace stock value against fill rate, for charts and reports. A backtest always does.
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
        The plan, with a row for each input row.

    Raises:
        InputError: If an option or a table is invalid or ambiguous, or no item can be planned.
        InfeasibleError: If no plan meets `overall_fill_rate` or `budget`.

    Example:
        >>> plan = lotwise.plan("examples/shop_sales.csv", order_cost=25, holding_rate=0.25, fill_rate=0.95)
        >>> plan.summary["items"]
        60
    """
    return plan_for(Run.of("plan", {"source": source, "demand": demand, **options}), curve, progress)


def plan_for(run: Run, curve: bool, progress: Callable[[float], None] | None) -> Plan:
    settings = run.settings
    sources = run.sources
    reading = Reading(settings, run.notes)
    with open_planner(settings, progress or (lambda share: None)) as planner:
        catalogue = read_catalogue(sources, reading).catalogue.as_wanted()
        finish(reading)
        rows = catalogue.usable_rows()
        usable = catalogue.take(rows)

        scores = None
        curve_table = None
        if settings.backtest:
            scores, curve_table = backtest_plan(usable, settings, planner)
        planned = plan_for_aim(usable, settings, planner)
        if curve and not settings.backtest:
            curve_table = curve_without_backtest(usable, planned, planner)

    columns = plan_columns(catalogue, rows, planned, settings)
    for column in columns.values():
        column.flags.writeable = False

    reading.notes += describe_effects(sources.drivers or {}, usable, planned.driver_effects)
    if settings.lost_sales:
        reading.notes.append("With lost sales, the levels and their performance are corrected by a short simulation.")
    if scores and catalogue.lead_time_sd is not None:
        reading.notes.append(CONSTANT_LEAD_TIMES_NOTE)
    saving_notes = save_settings(run, reading.understood) if run.save_to else []
    return Plan(
        columns=Frozen(columns),
        summary=Frozen(_summary(columns, planned)),
        backtest=scores,
        curve=curve_table,
        notes=(*reading.notes, *planned.notes, *saving_notes),
        _catalogue=catalogue,
        _settings=settings,
        _inputs=run.inputs,
        accounts=Frozen(reading.closed_accounts(usable)),
    )


def _summary(columns: Mapping[str, Array], planned: Planned) -> dict[str, Any]:
    status_counts = Counter(columns["status"])
    expected = expected_scores(planned.curve, planned.policies)
    return {
        "items": len(columns["status"]),
        "stocked": status_counts["optimal"] + status_counts["feasible"],
        "not_stocked": status_counts["do-not-stock"],
        "not_planned": status_counts["not-planned"],
        "period": planned.curve.catalogue.period,
        "promised_fill_rate": planned.promised,
        "model_fill_rate": expected["fill_rate"],
        "stock_value": expected["stock_value"],
        "orders_per_year": expected["orders_per_year"],
        "annual_cost": planned.annual_cost,
    } | planned.summary
