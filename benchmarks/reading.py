"""Time the reading of 100,000 items: from PostgreSQL against CSV, and from CSV against any other checkout.

The optional argument is the folder that holds the other checkout's `lotwise`.
"""

import csv
import json
import runpy
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from timing import EXAMPLES, report

rows = runpy.run_path(str(EXAMPLES / "make_catalogue.py"))["rows"]
postgres = runpy.run_path(str(EXAMPLES.parent / "tests" / "support" / "postgres.py"))
ITEM_COUNT = 100_000
WEEKS_OF_SALES = 12
# The option `only` names a missing column, so the run stops after reading every table and before planning.
READ = """
import json, sys, time
sys.path.insert(0, sys.argv[1])
import lotwise
options = dict(order_cost=25, holding_rate=0.25, fill_rate=0.9, only={"none": "x"})
times = []
for _ in range(3):
    start = time.perf_counter()
    try:
        lotwise.order(**json.loads(sys.argv[2]), **options)
    except lotwise.InputError as error:
        assert "'none'" in str(error) and "things" not in str(error), error
    times.append(time.perf_counter() - start)
print(min(times))
"""

Tables = dict[str, list[list]]


def layouts() -> dict[str, Tables]:
    """Return the tables of two exports of the same items, by the argument of `order` that takes each."""
    head, *items = rows(ITEM_COUNT)
    stock = [["item", "on hand"], *([row[0], sum(row[-6:])] for row in items)]
    open_orders = [["item", "due date", "quantity"], *([row[0], date(2026, 1, 19), 5] for row in items[::3])]
    weeks = [date(2025, 12, 29) - timedelta(weeks=ago) for ago in range(WEEKS_OF_SALES)]
    sales = [[week, row[0], row[-1 - ago]] for ago, week in enumerate(weeks) for row in items if row[-1 - ago]]
    master = [row[:-52] for row in (head, *items)]
    shared = {"stock": stock, "open_orders": open_orders}
    return {
        "a column for each week": {"source": [head, *items], **shared},
        "a row for each sale": {"source": [["date", "item", "quantity"], *sales], "items": master, **shared},
    }


def as_files(tables: Tables, folder: Path) -> dict[str, str]:
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(table)
    return {name: f"{name}.csv" for name in tables}


def as_queries(tables: Tables, server: str, folder: Path) -> dict[str, str]:
    """Copy the tables to the server, and return the argument for settings that query them."""
    types = {str: "text", int: "integer", float: "numeric", date: "date"}
    url = postgres["url"](server, postgres["PASSWORD"])
    settings = ""
    with postgres["connect"](server) as connection:
        for name, (head, *body) in tables.items():
            columns = ", ".join(f'"{heading}" {types[type(cell)]}' for heading, cell in zip(head, body[0], strict=True))
            connection.execute(f"drop table if exists {name}; create table {name} ({columns})")
            with connection.cursor().copy(f"copy {name} from stdin") as copy:
                for row in body:
                    copy.write_row(row)
            settings += f"[{'demand' if name == 'source' else name}]\ndatabase = '{url}'\nquery = 'table {name}'\n"
    (folder / "queries.toml").write_text(settings)
    return {"settings": "queries.toml"}


def compare(what: str, folder: Path, *runs: tuple[str, dict[str, str]]) -> None:
    """Time two runs in turn. Each is the folder to import lotwise from, and the arguments of `order`."""

    def seconds(checkout: str, arguments: dict[str, str]) -> float:
        return float(subprocess.check_output([sys.executable, "-c", READ, checkout, json.dumps(arguments)], cwd=folder))

    first, second = zip(*([seconds(*run) for run in runs] for _ in range(2)), strict=True)
    report(what, min(first), min(second), "times as long")


def main(other: str | None, folder: Path) -> None:
    for layout, tables in layouts().items():
        files = as_files(tables, folder)
        if other:
            compare(f"{layout}, against the other checkout", folder, (".", files), (other, files))
        if postgres["programs"]():
            with postgres["server"]() as server:
                queries = as_queries(tables, server, folder)
                compare(f"{layout}, from PostgreSQL against CSV", folder, (".", queries), (".", files))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(str(Path(sys.argv[1]).resolve()) if sys.argv[1:] else None, Path(scratch))
