"""Time `plan` on large catalogues: against only reading the workbook, against a tenth of the items, and on two cores.

An optional argument names a folder in which to keep the generated files.
"""

import csv
import runpy
import sys
import tempfile
from pathlib import Path

import xlsxwriter
from lotwise.planning.core.settings import Settings
from lotwise.planning.forecasting.forecaster import Forecaster
from lotwise.planning.policies.policies import items_of
from lotwise.planning.policies.workers import open_planner
from lotwise.planning.reading.catalogue import read_catalogue
from lotwise.planning.reading.questions import Reading
from lotwise.planning.reading.sources.source import Source, Sources
from timing import EXAMPLES, LOTWISE, fastest, process, report

rows = runpy.run_path(str(EXAMPLES / "make_catalogue.py"))["rows"]
READ = "import sys, python_calamine as c; c.CalamineWorkbook.from_path(sys.argv[1]).get_sheet_by_index(0).to_python()"


def catalogue_file(path: Path, count: int) -> Path:
    """Write a synthetic catalogue of `count` items as CSV or a workbook, unless the file exists."""
    if path.exists():
        return path
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows(count))
    else:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            sheet = book.add_worksheet()
            for index, row in enumerate(rows(count)):
                sheet.write_row(index, 0, row)
    return path


def main(folder: Path) -> None:
    workbook = catalogue_file(folder / "a.xlsx", 10**5)
    small = catalogue_file(folder / "a.csv", 10**5)
    large = catalogue_file(folder / "b.csv", 10**6)
    peaks = []

    def plan(source: Path, *aim: str) -> None:
        costs = ("--order-cost", 25, "--holding-rate", 0.25, *(aim or ("--stockout-cost", 20)))
        peaks.append(process(*LOTWISE, "plan", source, *costs, "-o", folder / "plan.csv"))

    plan(EXAMPLES / "synthetic_catalogue.csv", "--overall-fill-rate", "0.9")  # Compile first.
    jobs = (
        lambda: process(sys.executable, "-c", READ, workbook),
        lambda: plan(workbook),
        lambda: plan(workbook, "--overall-fill-rate", "0.95"),
    )
    read, with_stockout_cost, overall = fastest(jobs, 2)
    report("plan with --stockout-cost", with_stockout_cost, read, "times as long as reading the workbook")
    report("plan with --overall-fill-rate", overall, with_stockout_cost, "times as long as with --stockout-cost")
    report("1,000,000 items", *fastest([lambda: plan(large), lambda: plan(small)], 1), "times as long as 100,000")
    print(f"peak memory: {max(peaks):.2f} GB")

    settings = Settings(order_cost=25, holding_rate=0.25, stockout_cost=20)
    catalogue = read_catalogue(Sources(Source.of(small)), Reading(settings)).catalogue
    items = items_of(catalogue, Forecaster(catalogue, 1).steady(), settings, 20.0)

    def plan_on(threads: int) -> None:
        with open_planner(settings.model_copy(update={"threads": threads}), lambda share: None) as planner:
            planner(items)

    report("planning step", *fastest([lambda: plan_on(1), lambda: plan_on(2)], 15), "times faster on two cores")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
