"""Small input tables, and the options that go with them, for the tests of `plan` and `order`."""

from datetime import date, timedelta

import lotwise
import numpy as np
import pandas as pd
import pytest
from problems import EXAMPLES

# The example catalogue has four columns of attributes, and then 52 weeks of demand.
CATALOGUE = EXAMPLES / "synthetic_catalogue.csv"
COSTS = dict(order_cost=25, holding_rate=0.25)
# These options are enough for a table that has only items and their demand.
SERVICE = COSTS | dict(price=10, lead_time=2, lead_time_unit="week", fill_rate=0.95)

# With these, holding a unit costs 1 a week, and the protection interval is three weeks.
FREE_ORDERS = dict(lead_time=2, lead_time_unit="weeks", holding_cost=52, order_cost=0)
LOST_SALES = FREE_ORDERS | dict(lost_sales=True, stockout_cost=9)

START = date(2022, 1, 3)
SHELF_WEEKS = [date(2025, 1, 6) + timedelta(7 * week) for week in range(30)]
TODAY = SHELF_WEEKS[-1] + timedelta(7)
AT_DC = dict(warehouse="DC", transfer_time="7 days")


def history_table(cells, days_apart=7, **columns):
    """Return a table with the items P0, P1, ..., the given columns, and a dated column for each column of `cells`."""
    cells = np.atleast_2d(cells)
    dates = [START + timedelta(days_apart * period) for period in range(cells.shape[1])]
    attributes = pd.DataFrame({"item": [f"P{row}" for row in range(len(cells))]} | columns)
    return pd.concat([attributes, pd.DataFrame(cells, columns=dates)], axis=1)


def forecast(history, **options):
    """Return each item's forecast for the three weeks after a weekly history."""
    return lotwise.order(history_table(history, stock=0), **SERVICE | options).columns["forecast"]


def table(headings, *rows):
    """Return a table from its comma-separated headings and its rows."""
    return pd.DataFrame(list(rows), columns=headings.split(","))


def shelf(headings, *rows, sold=20):
    """Return a `table` of items that have sold the same quantity in each of `SHELF_WEEKS`."""
    history = np.broadcast_to(np.reshape(sold, (-1, 1)), (len(rows), len(SHELF_WEEKS)))
    return pd.concat([table(headings, *rows), pd.DataFrame(history, columns=SHELF_WEEKS)], axis=1)


def stores_and_warehouse(headings, north, south, warehouse, sold=(20, 20, 0)):
    """Return a `shelf` with one item at the stores N and S and at the warehouse DC, each with its own cells."""
    return shelf(
        f"item,location,{headings}", ["A", "N", *north], ["A", "S", *south], ["A", "DC", *warehouse], sold=sold
    )


def order_lines(source, **options):
    """Return the order list under `SERVICE` as a frame, after checking that every input unit is accounted for."""
    orders = lotwise.order(source, **SERVICE | options)
    for account in orders.accounts.values():
        assert "not explained" not in account["left_out"]
    return pd.DataFrame(orders.columns)


def save(path, headings, *rows):
    """Write a `table` as a CSV file, and return its path."""
    table(headings, *rows).to_csv(path, index=False)
    return path


def weekly_sales(item="A", sold=20):
    """Return rows of a date, an item and a quantity, for each of `SHELF_WEEKS`."""
    return [[week, item, sold] for week in SHELF_WEEKS]


def question(source, **options):
    """Return the message with which `order` refuses its input."""
    with pytest.raises(lotwise.InputError) as refusal:
        lotwise.order(source, **SERVICE | options)
    return str(refusal.value)
