"""The `plan` and `order` commands, which work on a catalogue of items.

The options marked "Aim" are alternative ways to decide how much stock to hold. The *role* in `--column` is what a
column holds, such as 'lead time'.
"""

import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from ..errors import InputError
from ..reports import terminal
from ..runtime.files import check_output
from .options import Json, Plot, Report, check_outputs, write_outputs

# The options that name one file.
FILE_OPTIONS = ("settings", "save_settings", "demand", "items", "in_stock", "stock", "forecast", "suppliers", "offers")
FILE_OPTIONS += ("overrides", "purchase_orders")


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


def _parse_pairs(option: str, form: str, entries: list[str] | None) -> dict[str, list[str]]:
    """Group the `NAME=VALUE` entries of a repeated option by name. `form` shows the syntax in an error message."""
    values: dict[str, list[str]] = {}
    for entry in entries or []:
        name, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"{option}: '{entry}' is not of the form {form}")
        values.setdefault(name, []).append(value)
    return values


def plan(
    context: Context,
    file: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="The items, as CSV, TSV, xlsx, xls or ods. Any file may be FILE#SHEET.",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Where to write the rows: .csv, .xlsx, or - to print CSV."),
    ] = None,
    settings: Annotated[
        list[Path] | None, _option("FILE", "Run from saved settings. Other options win over them.")
    ] = None,
    save_settings: Annotated[
        list[Path] | None, _option("FILE", "Save the options and how each file was read: .toml.")
    ] = None,
    demand: Annotated[
        list[Path] | None, _option("FILE", "The history, with a row per sale: item, date, quantity.")
    ] = None,
    items: Annotated[
        list[Path] | None, _option("FILE", "An item master, with prices, lead times and the like.")
    ] = None,
    in_stock: Annotated[
        list[Path] | None, _option("FILE", "A table laid out like the history: false where the item was out of stock.")
    ] = None,
    receipts: Annotated[
        list[Path] | None,
        _option("FILE", "Past deliveries, for lead times: item or supplier, order date, receipt date."),
    ] = None,
    driver: Annotated[
        list[str] | None, _option("NAME=FILE", "Prices, promotions or events, past and planned. May be repeated.")
    ] = None,
    cycle_service: Annotated[
        float | None, _option("SHARE", "Aim: probability of no shortage before a delivery.")
    ] = None,
    fill_rate: Annotated[float | None, _option("SHARE", "Aim: share of each item's units served from stock.")] = None,
    overall_fill_rate: Annotated[float | None, _option("SHARE", "Aim: share of all units served from stock.")] = None,
    stockout_cost: Annotated[
        float | None, _option("MONEY", "Aim: one-off cost of each unit backordered or lost.")
    ] = None,
    backorder_cost: Annotated[float | None, _option("MONEY", "Aim: cost of each backordered unit per year.")] = None,
    budget: Annotated[
        float | None, _option("MONEY", "Aim: a limit on the value of the mean stock, not on spending.")
    ] = None,
    policy: Annotated[str | None, _option("NAME", "min-max (the default) or fixed-batch.")] = None,
    review_period: Annotated[int | None, _option("PERIODS", "History periods between reviews; by default 1.")] = None,
    lost_sales: Annotated[
        bool | None,
        Option("--lost-sales/--no-lost-sales", help="Treat unmet demand as lost, not backordered.", show_default=False),
    ] = None,
    backtest: Annotated[int | None, _option("PERIODS", "Hold out this many final periods, and test on them.")] = None,
    price: Annotated[float | None, _option("MONEY", "Default value of one unit.")] = None,
    lead_time: Annotated[
        str | None, _option("TIME", "Default lead time: '2 weeks', or a number in --lead-time-unit.")
    ] = None,
    order_cost: Annotated[float | None, _option("MONEY", "Default cost per order.")] = None,
    holding_rate: Annotated[
        float | None, _option("SHARE", "Default holding cost per year, as a share of price.")
    ] = None,
    holding_cost: Annotated[float | None, _option("MONEY", "Default holding cost per unit per year.")] = None,
    min_order: Annotated[float | None, _option("UNITS", "Default smallest order, in units.")] = None,
    pack_size: Annotated[float | None, _option("UNITS", "Default units per pack; orders are whole packs.")] = None,
    shelf_life: Annotated[str | None, _option("TIME", "Default shelf life of a delivery, such as '3 weeks'.")] = None,
    today: Annotated[str | None, _option("DATE", "Today, as 2025-03-31; by default just after the history.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet that holds the items.")] = None,
    column: Annotated[list[str] | None, _option("ROLE=HEADER", "Name the column for a role. May be repeated.")] = None,
    only: Annotated[list[str] | None, _option("HEADER=VALUE", "Keep only matching rows. May be repeated.")] = None,
    without: Annotated[list[str] | None, _option("HEADER=VALUE", "Leave out matching rows. May be repeated.")] = None,
    ignore: Annotated[
        list[str] | None, _option("HEADER", "Neither use nor ask about a column. May be repeated.")
    ] = None,
    exclude: Annotated[list[str] | None, _option("FROM:TO", "Leave out these dates. May be repeated.")] = None,
    period: Annotated[str | None, _option("UNIT", "One history period: day, week, month, quarter or year.")] = None,
    lead_time_unit: Annotated[
        str | None, _option("UNIT", "Unit of lead times: days, weeks, months or periods.")
    ] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark in text: a point or a comma.")] = None,
    date_order: Annotated[str | None, _option("ORDER", "dmy or mdy, for dates such as 01/02/2024.")] = None,
    encoding: Annotated[
        str | None, _option("NAME", "Encoding of a text file that is not Unicode, such as cp1250.")
    ] = None,
    threads: Annotated[int | None, _option("COUNT", "Threads to plan on; by default one per core.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Plan on the Dask cluster with this scheduler.")] = None,
    plot: Plot = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Set a reorder policy for every item of a spreadsheet."""
    _run("plan", context.params)


def order(
    context: Context,
    stock: Annotated[list[Path] | None, _option("FILE", "Stock on hand, if the items have no such column.")] = None,
    open_orders: Annotated[
        list[Path] | None, _option("FILE", "A row per open order: item, due date, quantity. May be repeated.")
    ] = None,
    customer_orders: Annotated[
        list[Path] | None, _option("FILE", "Firm demand on top of the forecast: item, due date, quantity.")
    ] = None,
    overrides: Annotated[
        list[Path] | None, _option("FILE", "Your own decisions: item, and an order quantity or hold until.")
    ] = None,
    forecast: Annotated[list[Path] | None, _option("FILE", "Your own forecast, laid out like the history.")] = None,
    suppliers: Annotated[
        list[Path] | None, _option("FILE", "A row per supplier: minimum order value, freight, cycle.")
    ] = None,
    offers: Annotated[
        list[Path] | None, _option("FILE", "A row per price break: item, supplier, from quantity, price.")
    ] = None,
    cash: Annotated[
        float | None, _option("MONEY", "A limit on the value of today's orders; --budget limits stock.")
    ] = None,
    warehouse: Annotated[str | None, _option("LOCATION", "The location that supplies the others.")] = None,
    transfer_time: Annotated[
        str | None, _option("TIME", "Time from the warehouse to a store, written like a lead time.")
    ] = None,
    purchase_orders: Annotated[
        list[Path] | None, _option("FILE", "Also write the lines to buy: .csv or .xlsx.")
    ] = None,
    **_: Any,
) -> None:
    """Say what to order today, for every item of a spreadsheet."""
    _run("order", context.params)


def _add_options_of_plan(command: Callable[..., None]) -> None:
    """Extend a command's signature, from which Typer builds its options, with all those of `plan` except --plot."""
    shared = [option for name, option in inspect.signature(plan).parameters.items() if name != "plot"]
    _context, *specific, _keywords = inspect.signature(command).parameters.values()

    # The context, the file, --output and the two options for settings stay first.
    options = [*shared[:5], *specific, *shared[5:]]
    vars(command)["__signature__"] = inspect.Signature(options)
    command.__annotations__ = {option.name: option.annotation for option in options}


_add_options_of_plan(order)


def _only_one(option: str, paths: list[str]) -> Path:
    if len(set(paths)) > 1:
        raise InputError(f"{option} is given more than once, as {' and '.join(map(str, paths))}; it takes one file")
    return Path(paths[0])


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    """Convert a command's parameters to the arguments of its function."""
    from ..planning.core.settings import Settings, flag
    from ..planning.routine.loading import LISTS

    arguments = {key: value for key, value in given.items() if key in Settings.model_fields}
    arguments["source"] = given["file"]
    arguments |= {key: given[key] or None for key in ("exclude", "ignore")}
    arguments["columns"] = _parse_pairs("--column", "ROLE=HEADER", given["column"]) or None
    for key in ("only", "without"):
        arguments[key] = _parse_pairs(flag(key), "HEADER=VALUE", given[key]) or None

    arguments |= {key: _only_one(flag(key), given[key]) for key in FILE_OPTIONS if given.get(key)}
    arguments |= {key: list(given[key]) for key in LISTS if given.get(key)}
    drivers = _parse_pairs("--driver", "NAME=FILE", given["driver"])
    arguments["drivers"] = {name: _only_one(f"--driver {name}", paths) for name, paths in drivers.items()} or None
    return arguments


def _run(command: str, given: dict[str, Any]) -> None:
    """Run `plan` or `order` with the parameters `given` to the command, and output its result."""
    from ..planning.output import writing
    from ..planning.routine.run import Run

    run = Run.of(command, _arguments(given), {name: given.get(name) for name in ("output", "report", "plot")})
    output, report, plot, purchase_orders = map(
        run.outputs_to_write.get, ("output", "report", "plot", "purchase_orders")
    )

    prints_csv = str(output) == "-"
    if prints_csv and given["json"]:
        raise InputError("-o - and --json both write to standard output; choose one")
    if purchase_orders and output and output.resolve() == purchase_orders.resolve():
        raise InputError("-o and --purchase-orders name the same file; choose two")
    if output and not prints_csv:
        check_output(output, writing.SUFFIXES, run.inputs)
    check_outputs([*run.inputs], plot, report)

    with terminal.progress_bar("Planning") as progress:
        if command == "plan":
            from ..planning.plan import plan_for

            result = plan_for(run, bool(report or plot), progress)
        else:
            from ..planning.order import order_for

            result = order_for(run, progress)

    terminal.print_notes(result.notes)
    if prints_csv:
        sys.stdout.writelines(writing.csv_lines(result.columns))
    elif output:
        result.write(output)
    elif not purchase_orders:
        terminal.warn("note: The rows were not written; name a file with -o.")
    write_outputs(result, plot, report=report)

    if given["json"]:
        terminal.print_json(result.to_dict())
    elif not prints_csv:
        for table in result.tables():
            terminal.print_table(table)
