"""Read tables of offers, which give an item's prices by supplier and quantity.

A *role* is what a column holds, such as the 'lead time'. `Attributes` records an unusable cell as a *fault* of its
row. In these tables, any fault is raised as an error.
"""

from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from .. import kinds
from ..opening import open_table
from ..questions import Reading
from ..sources.source import Source
from ..tables.keys import Keys
from ..tables.table import SourceTable
from .attributes import Attributes, JoinedTable

# The attributes of an item that an offer can set.
OFFER_ROLES = ("price", "lead time", "min order quantity", "pack size")


class OfferRows(NamedTuple):
    """The rows of one table of offers. Each row is a price break: one supplier's price from some quantity upwards.

    `values` has an array for each of the `OFFER_ROLES`, with times in days, and NaN where the item's own value applies.
    `supplier_code` is the supplier's code for the item.
    """

    table_name: str
    keys: Keys
    supplier: Array
    from_quantity: Array
    values: dict[str, Array]
    supplier_code: Array


def holds_offers(table: SourceTable) -> bool:
    """Return whether a table of items repeats them for different suppliers or price breaks, rather than dates."""
    if not Keys.of(table).has_repeats():
        return False
    has_offer_columns = "supplier" in table.roles or "from quantity" in table.roles
    return has_offer_columns and "count date" not in table.roles


def read_offers(source: Source, reading: Reading) -> OfferRows:
    with reading.in_file(source):
        table = open_table(source, kinds.OFFERS, reading)
        table.require("price")
        return offer_rows(table)


def offer_rows(table: SourceTable) -> OfferRows:
    """Read each row of a table as an offer."""
    attributes = row_attributes(table)
    values = offer_values(attributes)
    from_quantity = attributes.numbers("from quantity", 0)
    supplier, supplier_code = suppliers_and_codes(attributes)
    raise_first_fault(table, attributes)
    return OfferRows(table.name, Keys.of(table), supplier, from_quantity, values, supplier_code)


def offer_values(attributes: Attributes) -> dict[str, Array]:
    """Return the values of each of the `OFFER_ROLES`, with NaN where there is none."""
    return {role: attributes.numbers(role, zero_is_blank=role in ("price", "pack size")) for role in OFFER_ROLES}


def suppliers_and_codes(attributes: Attributes) -> tuple[Array, Array]:
    """Return each row's supplier and that supplier's code for the item, with "" where there is none."""
    blanks = np.full(attributes.count, "", dtype=object)
    suppliers = attributes.texts("supplier")
    codes = attributes.texts("supplier code")
    return blanks if suppliers is None else suppliers, blanks if codes is None else codes


def row_attributes(table: SourceTable) -> Attributes:
    """Return a reader that treats each row of the table as a separate item."""
    attributes = Attributes([JoinedTable(table, np.arange(len(table.codes)))], {}, table.reading)
    attributes.period = table.settings.period or "week"
    return attributes


def raise_first_fault(table: SourceTable, attributes: Attributes) -> None:
    if attributes.faults:
        row = min(attributes.faults)
        raise InputError(f"row {table.line_numbers[row]}: {attributes.faults[row]}")
