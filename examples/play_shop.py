"""Play a synthetic shop, one week at a time: `python examples/play_shop.py FOLDER`.

The first call makes the folder, with a year of sales. Each later call does what a week would: it receives the lines of
`placed-*.csv` that are due, sells from the stock, and exports the sales and the stock again. No item is real.
"""

import csv
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np

FIRST_MONDAY = date(2024, 3, 4)
FIRST_WEEKS = 52
# Each item's description, supplier, price, mean sales a week and first stock.
ITEMS = {
    "H-100": ("Coat hook, brass", "Norrland Metal", 4.2, 24, 40),
    "H-110": ("Coat hook, steel", "Norrland Metal", 2.9, 40, 170),
    "H-200": ("Door handle", "Norrland Metal", 18.5, 9, 45),
    "H-300": ("Hinge, 75 mm", "Norrland Metal", 3.1, 55, 270),
    "P-010": ("Wall paint, white, 5 l", "Tint Works", 27.0, 30, 70),
    "P-020": ("Wood oil, 1 l", "Tint Works", 11.4, 12, 42),
    "P-030": ("Brush, 50 mm", "Tint Works", 3.6, 35, 125),
    "P-040": ("Masking tape", "Tint Works", 1.8, 60, 260),
}
SUPPLIERS = [
    ["supplier", "lead time (days)", "minimum order value", "order cycle (weeks)"],
    ["Norrland Metal", 14, 800, 2],
    ["Tint Works", 7, 300, ""],
]


def write(path: Path, rows: list[list]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def read(path: Path) -> list[list[str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def demand_in(monday: date) -> dict[str, int]:
    random = np.random.default_rng(monday.toordinal())
    return {item: int(random.poisson(rate)) for item, (_, _, _, rate, _) in ITEMS.items()}


def open_shop(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    mondays = [FIRST_MONDAY + timedelta(weeks=week) for week in range(FIRST_WEEKS)]
    sales = [[monday, item, units] for monday in mondays for item, units in demand_in(monday).items()]
    write(folder / "sales.csv", [["week", "item", "quantity"], *sales])
    write(
        folder / "items.csv", [["item", "description", "supplier", "price"], *([k, *v[:3]] for k, v in ITEMS.items())]
    )
    write(folder / "stock.csv", [["item", "on hand"], *([item, row[-1]] for item, row in ITEMS.items())])
    write(folder / "suppliers.csv", SUPPLIERS)
    write(folder / "overrides.csv", [["item", "order quantity", "hold until"], ["P-030", "", "2025-03-31"]])


def receive(folder: Path, stock: dict[str, int], day: date) -> None:
    """Add the lines that are due by this day to the stock, and enter them as received."""
    for path in folder.glob("placed-*.csv"):
        header, *rows = read(path)
        lines = [dict(zip(header, row, strict=True)) for row in rows]
        for line in lines:
            if not line["received"] and date.fromisoformat(line["due_date"]) <= day:
                line["received"] = line["quantity"]
                stock[line["item"]] += int(line["quantity"])
        write(path, [header, *(list(line.values()) for line in lines)])


def play_week(folder: Path) -> None:
    sales = read(folder / "sales.csv")
    monday = date.fromisoformat(sales[-1][0]) + timedelta(weeks=1)
    stock = {item: int(units) for item, units in read(folder / "stock.csv")[1:]}
    for item, demand in demand_in(monday).items():
        sold = min(demand, stock[item])
        stock[item] -= sold
        sales.append([str(monday), item, str(sold)])

    receive(folder, stock, monday + timedelta(weeks=1))
    write(folder / "sales.csv", sales)
    write(folder / "stock.csv", [["item", "on hand"], *map(list, stock.items())])


if __name__ == "__main__":
    shop = Path(sys.argv[1])
    if (shop / "sales.csv").exists():
        play_week(shop)
    else:
        open_shop(shop)
