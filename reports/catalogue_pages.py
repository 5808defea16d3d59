"""Select the tables and data that the HTML report of a plan or an order list shows."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..planning.order import Orders
from ..planning.plan import Plan
from ..runtime.arrays import Array
from ..runtime.plurals import count_of
from ..runtime.tables import Table, show
from . import item_series

Columns = Mapping[str, Array]

# The rows in a short list, such as that of the urgent items. All items are in the searchable table below it.
SHORT_LIST_ROWS = 20
# The suppliers that get a section each, and the order lines that those sections share equally.
MAX_SUPPLIERS = 200
MAX_ORDER_LINES = 2000

# The columns of the searchable table.
PLAN_COLUMNS = ("item", "status", "reorder_point", "order_up_to", "fill_rate", "stock_value", "demand_rate", "note")
ORDER_COLUMNS = (
    "item",
    "description",
    "supplier",
    "status",
    "order_quantity",
    "on_hand",
    "on_order",
    "customer_orders",
    "days_of_cover",
    "next_delivery",
    "runs_out",
    "reason",
    "note",
)
STOCK_COLUMNS = ("on_hand", "on_order", "days_of_cover")


class Listing(NamedTuple):
    """A table of some items, with the index of each in the result, so that a click can open its charts."""

    table: Table
    rows: list[int]


def format_cell(value: Any, name: str = "") -> str:
    """Format a value for an HTML table. `name` is that of its column or row, and marks a fill rate as a percentage."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return show(value)
    if "fill rate" in name.replace("_", " "):
        return f"{value:.1%}"
    # As in items.js, numbers from 1,000 up have no decimals, and smaller ones have four significant digits.
    return f"{value + 0.0:,.0f}" if abs(value) >= 999.95 else f"{value + 0.0:.4g}"


def plan_page(plan: Plan) -> dict[str, Any]:
    """Return the variables of the template `plan.html`."""
    columns = plan.columns
    unplanned = np.flatnonzero(columns["status"] == "not-planned")
    reasons = Table.of(
        f"{count_of(len(unplanned), 'item')}; search the table below for not-planned to see them all",
        [{"item": columns["item"][row], "note": columns["note"][row]} for row in unplanned[:SHORT_LIST_ROWS]],
    )
    return {
        "title": "Reorder plan",
        "summary": plan.summary,
        "tables": plan.tables(),
        "changes": _largest_changes(columns),
        "unplanned": reasons,
        **_searchable_table(columns, PLAN_COLUMNS, item_series.of_plan(plan), plan.summary["period"]),
    }


def _largest_changes(columns: Columns) -> Table:
    """List the items whose order-up-to level changes most in value, from the user's `current_max` or else from 0."""
    change = (np.nan_to_num(columns["order_up_to"]) - np.nan_to_num(columns["current_max"])) * columns["price"]
    change = np.where(columns["status"] == "not-planned", 0, np.nan_to_num(change))

    has_current_max = not np.isnan(columns["current_max"]).all()
    names = [*_key_columns(columns), "status"]
    if has_current_max:
        names += ["current_min", "current_max"]
    names += ["reorder_point", "order_up_to"]

    records = []
    for row in np.argsort(-abs(change), kind="stable")[:SHORT_LIST_ROWS]:
        if change[row]:
            record = {name: item_series.none_if_nan(columns[name][row]) for name in names}
            record["change_in_value_of_max"] = round(float(change[row]), 2)
            records.append(record)
    return Table.of("Against today's max" if has_current_max else "The file has no max, so against no stock", records)


def orders_page(orders: Orders) -> dict[str, Any]:
    """Return the variables of the template `orders.html`."""
    columns = _shown_columns(orders)

    # The items that run out first come first, and among those the ones with the most demand.
    urgent = np.flatnonzero(columns["status"] == "urgent")
    urgent = urgent[np.lexsort((-columns["forecast"][urgent], columns["runs_out"][urgent].astype(str)))]
    overstocked = np.flatnonzero(columns["status"] == "overstocked")
    overstocked = overstocked[np.argsort(-columns["on_hand"][overstocked], kind="stable")]

    to_expedite = np.flatnonzero(columns["expedite"] > 0)
    to_expedite = to_expedite[np.argsort(columns["days_of_cover"][to_expedite], kind="stable")]

    quantity_columns = [name for name in ("order_quantity", "transfer_quantity") if name in columns]
    sections = {
        "Urgent: runs out before a delivery can arrive, or cannot be ordered": _listing(
            columns, urgent, ("runs_out", *STOCK_COLUMNS, *quantity_columns)
        ),
        "To expedite: on order, but due after the stock runs out": _listing(
            columns, to_expedite, ("supplier", "expedite", "on_order", "next_delivery", "runs_out")
        ),
        **_supplier_sections(orders, columns),
    }
    if "transfer_quantity" in columns:
        transferred = np.flatnonzero(columns["transfer_quantity"] > 0)
        sections["To transfer"] = _listing(columns, transferred, ("transfer_quantity", *STOCK_COLUMNS))
    sections["Overstocked"] = _listing(columns, overstocked, (*STOCK_COLUMNS, "runs_out"))

    return {
        "title": f"Orders for {orders.summary['today']}",
        "summary": orders.summary,
        "sections": {heading: listing for heading, listing in sections.items() if listing.rows},
        "tables": [],
        # The first table is the summary, which the page gets separately.
        "further_tables": orders.tables()[1:],
        **_searchable_table(columns, ORDER_COLUMNS, item_series.of_orders(orders), orders._outlook.catalogue.period),
    }


def _shown_columns(orders: Orders) -> Columns:
    """Return the order list without the columns of text that no file has filled."""
    blank = [name for name in ("description", "next_delivery") if not orders.columns[name].any()]
    return {name: column for name, column in orders.columns.items() if name not in blank}


def _supplier_sections(orders: Orders, columns: Columns) -> dict[str, Listing]:
    """Return the lines to order from each supplier, most valuable first, by the heading of their section."""
    ordered = np.flatnonzero(columns["order_quantity"] > 0)
    values = np.nan_to_num(columns["order_value"][ordered])
    ordered = ordered[np.lexsort((-columns["order_quantity"][ordered], -values))]

    supplier_of_line = columns.get("supplier", np.full(len(columns["item"]), ""))[ordered]
    suppliers = sorted(set(supplier_of_line))[:MAX_SUPPLIERS]
    max_rows = SHORT_LIST_ROWS
    if "supplier" in columns:
        max_rows = max(MAX_ORDER_LINES // max(len(suppliers), 1), SHORT_LIST_ROWS)

    value_column = () if orders.summary["order_value"] is None else ("order_value",)
    names = ("order_quantity", *value_column, "days_of_cover", "reason")
    supplier_records = orders.suppliers.records() if orders.suppliers else []
    totals = {record["supplier"]: record for record in supplier_records}

    sections = {}
    for supplier in suppliers:
        heading = f"To order from {supplier}" if supplier else "To order"
        rows = ordered[supplier_of_line == supplier]
        sections[heading] = _listing(columns, rows, names, max_rows, _describe_totals(totals.get(supplier, {})))
    return sections


def _describe_totals(totals: Mapping[str, Any]) -> str:
    """Return the end of a caption that gives a supplier's order value, minimum and freight, where they apply."""
    text = ""
    if totals.get("order_value") is not None:
        text += f", worth {format_cell(totals['order_value'])}"
    if totals.get("minimum_order_value"):
        text += f" against a minimum of {format_cell(totals['minimum_order_value'])}"
    if totals.get("freight"):
        text += f", with {format_cell(totals['freight'])} for freight"
    return text


def _listing(
    columns: Columns, rows: Array, names: tuple[str, ...], max_rows: int = SHORT_LIST_ROWS, caption_end: str = ""
) -> Listing:
    """List the named columns for the first `max_rows` of `rows`, under a caption that counts all of them."""
    caption = count_of(len(rows), "item")
    if len(rows) > max_rows:
        caption += f"; the first {max_rows:,}, and the rest under All items"

    shown_rows = rows[:max_rows]
    shown_names = tuple(name for name in (*_key_columns(columns), "description", *names) if name in columns)
    cells = [_json_values(columns[name][shown_rows]) for name in shown_names]
    table = Table(caption + caption_end, shown_names, tuple(zip(*cells, strict=True)))
    return Listing(table, shown_rows.tolist())


def _key_columns(columns: Columns) -> list[str]:
    """Return the names of the columns that identify a row."""
    return [name for name in ("location", "item") if name in columns]


def _searchable_table(
    columns: Columns, names: tuple[str, ...], chart_series: dict[int, item_series.Series], period: str
) -> dict[str, Any]:
    """Return the variables of the template `items.html`: every item's row, and the series of the items' charts."""
    items = {name.replace("_", " "): _json_values(columns[name]) for name in ("location", *names) if name in columns}
    return {"items": items, "item_series": {"period": period, "rows": chart_series}}


def _json_values(column: Array) -> list[Any]:
    """Return a column as a list, with numbers rounded to six decimals and None for NaN."""
    if column.dtype == object:
        return column.tolist()
    return [None if math.isnan(value) else value for value in column.round(6).tolist()]
