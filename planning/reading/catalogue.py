"""Assemble a `Catalogue` from the main table and the files that go with it.

The main table defines the items. Their demand is a history in its period columns, a list of sales (the main table
itself or --demand), or a column of demand rates. The extra tables, --items and --stock, are joined to it by key,
which is the item code and any location.

A *role* is what a column holds, such as the 'lead time'. A row's *fault* is the reason why its item cannot be planned.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.plurals import count_of
from ..core.calendar import Calendar
from ..core.catalogue import Catalogue
from ..core.market import Market
from ..core.settings import DAYS, per_year
from . import kinds
from .history.drivers import read_drivers
from .history.gaps import mark_observed_periods
from .history.sales import history_from_sales
from .history.wide import History, history_from_columns
from .items.attributes import Attributes, JoinedTable
from .items.fields import catalogue_fields
from .items.groupings import find_groupings
from .items.market import MarketBuilder
from .items.offers import OfferRows, holds_offers, offer_rows, read_offers
from .items.receipts import use_receipts, with_learnt_lead_times
from .items.suppliers import Suppliers, read_suppliers
from .items.warehouse import ItemRows, is_at, with_warehouse_rows
from .opening import open_table
from .questions import Reading
from .roles import ORDERING_ROLES
from .sources.source import Sources
from .tables.keys import Keys
from .tables.merging import VARYING_IN_ITEMS, VARYING_IN_OFFERS, VARYING_IN_STOCK
from .tables.stock_rows import combine_item_rows, stock_role
from .tables.table import SourceTable


class ReadCatalogue(NamedTuple):
    """A catalogue, a reader for its items' other attributes, and what is known of their suppliers.

    The `market` is None unless the run has offers, --suppliers or --cash.
    """

    catalogue: Catalogue
    attributes: Attributes
    market: Market | None
    suppliers: Suppliers


def read_catalogue(sources: Sources, reading: Reading, ordering: bool = False) -> ReadCatalogue:
    """Read the tables of a catalogue. With `ordering`, the columns that an order list needs are read too.

    Open questions are recorded in `reading`, so the result is provisional until the caller has called `finish`.
    """
    main_table, extra_tables = _open_tables(sources, reading, ordering)

    history = _read_history(main_table, sources, reading)
    keys = history.keys if history else Keys.of(main_table)
    faults = history.faults if history else {}

    offers = [] if sources.offers is None else [read_offers(sources.offers, reading)]
    _combine_rows(extra_tables, keys, offers, ordering)
    item_rows = with_warehouse_rows(keys, main_table, extra_tables, reading)
    keys = item_rows.keys
    if history and item_rows.is_added.any():
        cells = np.pad(history.cells, ((0, len(keys.items) - len(history.cells)), (0, 0)))
        history = history._replace(keys=keys, cells=cells)

    tables, wanted, borrowed = _join_tables(main_table, extra_tables, item_rows)
    faults |= dict.fromkeys(np.flatnonzero(keys.items == "").tolist(), "the row has no item code")
    remarks = _check_repeated_keys(keys, faults, reading.notes, has_separate_sales=sources.demand is not None)

    attributes = Attributes(tables, faults, reading)
    attributes.borrowed = borrowed
    at_warehouse = is_at(keys.locations, reading.settings.warehouse, attributes.count)
    attributes.is_store = ~at_warehouse & at_warehouse.any()

    with reading.in_file(sources.source):
        if history:
            calendar = history.calendar
            demand_rate = np.full(attributes.count, math.nan)
            demand_sd = np.full(attributes.count, math.nan)
        else:
            calendar, demand_rate, demand_sd = _read_demand_rates(attributes, at_warehouse | item_rows.is_added)
        attributes.period = calendar.period

        suppliers = read_suppliers(sources.suppliers, reading)
        market_builder = None
        if offers or sources.suppliers is not None or reading.settings.cash is not None:
            market_builder = MarketBuilder(offers, suppliers, keys, attributes)
        lead_times = None
        if sources.receipts:
            lead_times = use_receipts(
                sources.receipts, reading.settings.today or calendar.today, keys, attributes, suppliers, market_builder
            )
        fields = catalogue_fields(attributes, ordering)

    history, observed = mark_observed_periods(history, sources.in_stock, reading)
    if history:
        calendar = history.calendar
    groups = find_groupings(keys, [joined for joined in tables if not joined.table.has_lines])

    catalogue = Catalogue(
        items=keys.items,
        locations=keys.locations,
        calendar=calendar._replace(named_today=reading.settings.today or calendar.named_today),
        history=history.cells if history else None,
        known=observed,
        groups=groups,
        demand_rate=demand_rate,
        demand_sd=demand_sd,
        wanted=wanted,
        **fields,
        faults=faults,
        remarks=remarks,
    )
    market = None
    if market_builder:
        market, catalogue = market_builder.build(catalogue)
    if lead_times:
        rows = market_builder.usual if market_builder else np.arange(len(catalogue))
        catalogue = with_learnt_lead_times(catalogue, lead_times.take(rows), attributes.is_store, reading.notes)
    if not ordering:  # For an order list, the stock may yet have faults of its own.
        leave_out_unplanned_history(catalogue, reading)
    if sources.drivers:
        catalogue = replace(catalogue, drivers=read_drivers(sources.drivers, catalogue, reading))
    return ReadCatalogue(catalogue, attributes, market, suppliers)


def leave_out_unplanned_history(catalogue: Catalogue, reading: Reading) -> None:
    """Account for the history of the items that are filtered out or have a fault, once all faults are known."""
    if catalogue.history is not None:
        reading.accounts["history"].leave_out_unplanned(catalogue.history.sum(axis=1), catalogue)


def _open_tables(sources: Sources, reading: Reading, ordering: bool) -> tuple[SourceTable, list[SourceTable]]:
    """Open the main table, and the extra tables --items and --stock if they are given."""
    # A plan needs the items' suppliers only to pool their receipts.
    ignored = () if ordering else tuple(role for role in ORDERING_ROLES if role != "supplier" or not sources.receipts)
    main_kind = kinds.DEMAND if sources.demand is None else kinds.ITEM_LIST
    main_table = open_table(sources.source, main_kind._replace(ignored=ignored), reading)
    reading.item_tables.append(main_table)

    extra_tables = []
    if sources.items is not None:
        extra_tables.append(open_table(sources.items, kinds.ITEMS._replace(ignored=ignored), reading))
        reading.item_tables.append(extra_tables[-1])
    if sources.stock is not None:
        extra_tables.append(open_table(sources.stock, kinds.STOCK, reading))
    return main_table, extra_tables


def _read_history(main_table: SourceTable, sources: Sources, reading: Reading) -> History | None:
    """Return the history, if there is one. The main table is left with a row for each item."""
    with reading.in_file(sources.source):
        if main_table.has_lines:
            return history_from_sales(main_table, items=None)
        if sources.demand is None:
            history = history_from_columns(main_table)
            combine_item_rows(main_table, varying_roles=None)
            return history
        # Beside a list of sales, the main table may be a stock list, with several rows for an item.
        main_table.is_stock = stock_role(main_table) is not None
        combine_item_rows(main_table, VARYING_IN_STOCK if main_table.is_stock else None)

    with reading.in_file(sources.demand):
        return history_from_sales(open_table(sources.demand, kinds.SALES, reading), Keys.of(main_table))


def _combine_rows(extra_tables: list[SourceTable], keys: Keys, offers: list[OfferRows], ordering: bool) -> None:
    """Reduce each extra table to one row for each item. Any offers in --items are appended to `offers`."""
    for table in extra_tables:
        with table.reading.in_file(table.source):
            if table.is_stock:
                varying_roles = VARYING_IN_STOCK
            elif ordering and holds_offers(table):
                offers.append(offer_rows(table))
                varying_roles = VARYING_IN_OFFERS
            else:
                varying_roles = VARYING_IN_ITEMS
            combine_item_rows(table, varying_roles, by_location=keys.locations is not None)


def _join_tables(
    main_table: SourceTable, extra_tables: list[SourceTable], item_rows: ItemRows
) -> tuple[list[JoinedTable], Array, dict[SourceTable, Array]]:
    """Return the tables in order of precedence, a mask of the items that they keep, and `Attributes.borrowed`."""
    tables = [JoinedTable(main_table, item_rows.main_rows)]
    wanted = np.ones(len(item_rows.main_rows), dtype=bool)
    borrowed = {main_table: item_rows.is_added}
    for table in extra_tables:
        with table.reading.in_file(table.source):
            rows = _join_table(table, item_rows.keys)
        if not table.is_stock:
            borrowed[table] = item_rows.is_added & (rows < 0)
            rows = np.where(borrowed[table], rows[item_rows.main_rows], rows)

        # The main table comes first, with two exceptions. A stock file is more recent, and if the main table is a list
        # of sales then its prices are only selling prices.
        if main_table.has_lines or table.is_stock:
            tables.insert(0, JoinedTable(table, rows))
        else:
            tables.append(JoinedTable(table, rows))
        if table.filters_items:
            wanted &= rows >= 0
    return tables, wanted, borrowed


def _join_table(table: SourceTable, keys: Keys) -> Array:
    """Return the row of each of the `keys` in an extra table, or -1."""
    rows = keys.join(Keys.of(table), table.name, table.notes)

    # Several locations can share an item's price, but not its stock.
    rows_are_shared = np.bincount(rows[rows >= 0]).max() > 1
    if rows_are_shared and stock_role(table) and keys.locations is not None and "location" not in table.roles:
        question = "has no location column, but items are kept at several; name it with --column location=HEADER"
        table.ask(question, "--column", "location=HEADER")
    return rows


def _read_demand_rates(attributes: Attributes, may_be_blank: Array) -> tuple[Calendar, Array, Array]:
    """For items with no history, return a calendar and the mean and standard deviation of demand per period.

    A blank rate counts as zero in the rows that `may_be_blank`.
    """
    reading = attributes.reading
    if not attributes.has("demand rate"):
        unused = attributes.tables[0].table.quote_unused_headings()
        choices = f", from {unused}" if unused else ""
        raise InputError(
            "has no demand: no columns headed by dates or periods, no date and quantity columns, and no demand rate; "
            "give --demand FILE, or name the columns with --column date=HEADER and --column quantity=HEADER"
            f"{choices}. If each row is one unit, give --column quantity=1"
        )

    rate_unit = attributes.time_unit("demand rate")
    period = reading.settings.period or rate_unit
    if period is None or period not in DAYS:
        reading.ask("does not say what time the demand rate covers; give --period", "--period", "UNIT")
        period = "week"
    sd_unit = attributes.time_unit("demand sd") or rate_unit

    # Demand in different periods is taken as independent, so its variance is proportional to the time.
    rate = attributes.numbers("demand rate") / _periods_per_unit(rate_unit, period)
    sd = attributes.numbers("demand sd") / math.sqrt(_periods_per_unit(sd_unit, period))
    rate[may_be_blank & np.isnan(rate)] = 0
    attributes.add_fault(np.isnan(rate), "no demand rate")
    reading.notes.append(f"Demand is given as a rate; it is planned per {period}, as Poisson where it has no sd.")
    return Calendar(period), rate, sd


def _periods_per_unit(time_unit: str | None, period: str) -> float:
    return per_year(period) / per_year(time_unit) if time_unit in DAYS else 1


def _check_repeated_keys(
    keys: Keys, faults: dict[int, str], notes: list[str], has_separate_sales: bool
) -> dict[int, str]:
    """Return a remark for each row whose key is repeated.

    Sales from a separate file all go to the first of those rows, so the later ones are then added to `faults`.
    """
    row_keys = keys.items if keys.locations is None else keys.as_tuples()
    if len(set(row_keys)) == len(row_keys):
        return {}

    row_counts = Counter(row_keys)
    repeated = set()
    remarks = {}
    for row, key in enumerate(row_keys):
        if keys.items[row] and row_counts[key] > 1:
            remarks[row] = f"the code is on {row_counts[key]} rows"
            if has_separate_sales and key in repeated:
                faults[row] = "the code repeats an earlier row, which has its sales"
            repeated.add(key)

    if repeated:
        treatment = "the first takes the sales" if has_separate_sales else "each row is planned on its own"
        subject = count_of(len(repeated), "item code is", "item codes are")
        notes.append(f"{subject} on more than one row; {treatment}.")
    return remarks
