"""The `plan` command."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from ..errors import InputError
from ..files import check_output
from ..reports import terminal
from .options import Json, Plot, Report, check_outputs, write_outputs


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


def _pairs(option: str, form: str, entries: list[str] | None) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for entry in entries or []:
        name, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"{option}: '{entry}' is not of the form {form}")
        found.setdefault(name, []).append(value)
    return found


def plan(
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE", help="The items, as CSV, TSV, xlsx, xls or ods.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Where to write the plan: .csv, .xlsx, or - to print CSV."),
    ] = None,
    demand: Annotated[Path | None, _option("FILE", "The history, with a row per sale: item, date, quantity.")] = None,
    items: Annotated[Path | None, _option("FILE", "An item master, with prices, lead times and the like.")] = None,
    in_stock: Annotated[
        Path | None, _option("FILE", "Shaped like the history: false where the shelf was empty.")
    ] = None,
    cycle_service: Annotated[float | None, _option("SHARE", "Aim: chance of no shortage before a delivery.")] = None,
    fill_rate: Annotated[float | None, _option("SHARE", "Aim: share of each item's units served from stock.")] = None,
    overall_fill_rate: Annotated[float | None, _option("SHARE", "Aim: share of all units served from stock.")] = None,
    stockout_cost: Annotated[float | None, _option("MONEY", "Aim: cost, once, per unit that has to wait.")] = None,
    backorder_cost: Annotated[float | None, _option("MONEY", "Aim: cost per unit short per year.")] = None,
    budget: Annotated[float | None, _option("MONEY", "Aim: the most that the mean stock may be worth.")] = None,
    policy: Annotated[str | None, _option("NAME", "min-max (the default) or fixed-batch.")] = None,
    review_period: Annotated[int | None, _option("PERIODS", "History periods between reviews; by default 1.")] = None,
    backtest: Annotated[int | None, _option("PERIODS", "Score a plan on this many last periods, unseen.")] = None,
    price: Annotated[float | None, _option("MONEY", "Default value of one unit.")] = None,
    lead_time: Annotated[float | None, _option("TIME", "Default lead time, in the unit of --lead-time-unit.")] = None,
    order_cost: Annotated[float | None, _option("MONEY", "Default cost per order.")] = None,
    holding_rate: Annotated[
        float | None, _option("SHARE", "Default holding cost per year, as a share of price.")
    ] = None,
    holding_cost: Annotated[float | None, _option("MONEY", "Default holding cost per unit per year.")] = None,
    min_order: Annotated[float | None, _option("UNITS", "Default smallest order, in units.")] = None,
    pack_size: Annotated[float | None, _option("UNITS", "Default units per pack; orders are whole packs.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet that holds the items.")] = None,
    column: Annotated[list[str] | None, _option("ROLE=HEADER", "Which column plays a role. May be repeated.")] = None,
    only: Annotated[list[str] | None, _option("HEADER=VALUE", "Keep only such rows. May be repeated.")] = None,
    without: Annotated[list[str] | None, _option("HEADER=VALUE", "Leave out such rows. May be repeated.")] = None,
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
    from ..planning import writing
    from ..planning.plan import plan
    from ..planning.settings import Settings

    printed = str(output) == "-"
    if printed and json:
        raise InputError("-o - and --json both want standard output; choose one")
    if output and not printed:
        check_output(output, writing.SUFFIXES, [file, demand, items, in_stock])
    check_outputs([file, demand, items, in_stock], plot, report)
    options = {name: value for name, value in context.params.items() if name in Settings.model_fields}
    options["columns"] = {role: headings[-1] for role, headings in _pairs("--column", "ROLE=HEADER", column).items()}
    options |= {name: _pairs(f"--{name}", "HEADER=VALUE", options[name]) for name in ("only", "without")}
    with terminal.progress_bar("Planning") as progress:
        result = plan(
            file,
            demand=demand,
            items=items,
            in_stock=in_stock,
            curve=bool(report or plot),
            progress=progress,
            **options,
        )
    terminal.print_notes(result.notes)
    if printed:
        sys.stdout.writelines(writing.csv_lines(result.columns))
    elif output:
        result.write(output)
    else:
        terminal.warn("note: The rows were not written; name a file with -o.")
    write_outputs(result, plot, report=report)
    if json:
        terminal.print_json(result.to_dict())
    elif not printed:
        for table in result.tables():
            terminal.print_table(table)
