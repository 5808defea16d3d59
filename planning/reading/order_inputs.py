"""Read all the inputs of an order list: the catalogue, the stock, the orders, and what the user knows besides."""

from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from ..core.catalogue import Catalogue
from ..core.dated_paths import path_for_day
from ..core.market import Market
from ..core.settings import DAYS
from . import kinds
from .catalogue import leave_out_unplanned_history, read_catalogue
from .finishing import finish
from .items.forecast import read_forecast
from .items.order_lines import OrderLines, read_order_lines
from .items.overrides import Overrides, read_overrides
from .items.stock import Holdings, read_holdings
from .items.suppliers import Suppliers
from .items.warehouse import is_at, successor_codes
from .opening import open_table, open_tables
from .questions import Reading
from .sources.source import Source, Sources
from .tables.keys import Keys
from .tables.table import SourceTable

_TEXT_COLUMNS = ("supplier", "description", "supplier code")


class OrderInputs(NamedTuple):
    """The inputs of an order list, for the items that --only and --without have kept.

    Attributes:
        catalogue: The items, with their history and costs.
        holdings: Their stock and open orders.
        forecast: The user's forecast, with a column for each period from today, or None.
        overrides: The user's own decisions.
        market: The offers and the suppliers' terms, or None.
        discontinued: Whether each item is discontinued.
        replaced_by: The code of each item's direct successor, or "".
        at_warehouse: Whether each item is kept at the --warehouse.
        texts: Each item's text for each of the `_TEXT_COLUMNS`, such as 'supplier', that some table has.
        transfer_time: The lead time from the warehouse to a store, in periods.
    """

    catalogue: Catalogue
    holdings: Holdings
    forecast: Array | None
    overrides: Overrides
    market: Market | None
    discontinued: Array
    replaced_by: Array
    at_warehouse: Array
    texts: dict[str, Array]
    transfer_time: float


def read_order_inputs(sources: Sources, reading: Reading, purchase_orders: Path | None = None) -> OrderInputs:
    """Read the tables and raise any open questions. `purchase_orders` is the file that the run will write, if any."""
    catalogue, attributes, market, suppliers = read_catalogue(sources, reading, ordering=True)
    discontinued = attributes.is_discontinued()
    at_warehouse = is_at(catalogue.locations, reading.settings.warehouse, len(catalogue))

    has_cycles = bool(market and (market.terms.order_cycle > 0).any())
    tables = _open_order_tables(sources.open_orders, purchase_orders, catalogue.calendar.today, reading)
    open_orders = read_order_lines(tables, "open_orders", catalogue, with_order_days=has_cycles)
    tables = open_tables(sources.customer_orders, kinds.ORDERS, reading)
    customer_orders = read_order_lines(tables, "customer_orders", catalogue)
    with reading.in_file(sources.source):
        holdings = read_holdings(
            catalogue, attributes, open_orders.outstanding(), customer_orders.outstanding(), reading
        )
        transfer_time = (attributes.option_in_days("transfer_time") or 0) / DAYS[catalogue.period]
    if market:
        market = _with_last_orders(market, open_orders, suppliers, attributes.is_store)

    mean_demand = None if sources.forecast is None else read_forecast(sources.forecast, catalogue, reading)
    overrides = Overrides.none(len(catalogue))
    if sources.overrides:
        overrides = read_overrides(sources.overrides, catalogue, at_warehouse, reading)
    leave_out_unplanned_history(catalogue, reading)
    replaced_by = successor_codes(attributes, Keys(catalogue.items, catalogue.locations))

    wanted = np.flatnonzero(catalogue.wanted)
    texts = {}
    for role in _TEXT_COLUMNS:
        column = attributes.texts(role)
        if column is not None:
            texts[role] = suppliers.named(column[wanted]) if role == "supplier" else column[wanted]

    finish(reading)
    for source in sources.open_orders:
        # These files are guessed in every run, since the user may add a column such as 'closed' to any of them.
        if source.matches_orders_of(purchase_orders):
            reading.understood.pop(source, None)
    return OrderInputs(
        catalogue=catalogue.as_wanted(),
        holdings=holdings.take(wanted),
        forecast=None if mean_demand is None else mean_demand[wanted],
        overrides=overrides.take(wanted),
        market=None if market is None else market.take(wanted),
        discontinued=discontinued[wanted],
        replaced_by=replaced_by[wanted],
        at_warehouse=at_warehouse[wanted],
        texts=texts,
        transfer_time=transfer_time,
    )


def _open_order_tables(
    sources: tuple[Source, ...], purchase_orders: Path | None, today: date, reading: Reading
) -> list[SourceTable]:
    """Open the tables of open orders. A pattern for the run's own purchase orders omits today's, and may be empty."""
    files = []
    for source in sources:
        if not (purchase_orders and source.matches_orders_of(purchase_orders)):
            files.append(source)
            continue
        todays_path = path_for_day(purchase_orders, today).resolve()
        for file in source.files():
            if file.origin.resolve() == todays_path:
                _check_replaceable(file, reading)
            else:
                files.append(file)
    return open_tables(files, kinds.ORDERS, reading)


def _check_replaceable(source: Source, reading: Reading) -> None:
    """Refuse to replace today's purchase orders once the user has recorded anything about their delivery."""
    table = open_table(source, kinds.ORDERS, Reading(reading.settings))
    with reading.in_file(source):
        if any(table.column_codes(role).any() for role in ("received", "closed", "status") if role in table.roles):
            raise InputError(
                "has today's date, and receipts that a new file would lose; add newer sales, or give --today"
            )
    reading.notes.append(f"{source.name} is from an earlier run for today, so it does not count, and is replaced.")


def _with_last_orders(market: Market, lines: OrderLines, suppliers: Suppliers, is_store: Array) -> Market:
    """Record the days of the lines' orders. A line that names no supplier is from its item's usual one."""
    offers, terms = market
    is_bought = (lines.rows >= 0) & ~is_store[lines.rows]
    usual = np.where(is_bought, offers.supplier[offers.usual][lines.rows], -1)
    named = Keys(suppliers.named(lines.suppliers)).rows_in(Keys(terms.names))
    return Market(offers, terms.with_orders(np.where(lines.suppliers == "", usual, named), lines.order_days))
