"""Describe each kind of input table: what its rows are, and which roles its columns can have."""

from typing import NamedTuple

from ...sheets.entries import File
from .roles import UNIT_ROLES


class Kind(NamedTuple):
    """A kind of table.

    Attributes:
        files: The parts of the vocabulary that give its main roles.
        details: The `DETAIL_ROLES` that it can have. Some need another role too, as a currency needs a price.
        keys: The roles that identify a row. The table needs a column for one of them, and the first is preferred.
        has_lines: Whether a row is a sale or a line of an order, rather than an item. It is None if it may be either.
        is_main: Whether the table defines the items.
        is_stock: Whether it is a stock list, which may have several rows for an item.
        is_list: Whether it may be empty, or be spread over several sheets, as a list of open orders may.
        has_default_rows: Whether a row with no item applies to all items. The column may then be missing too.
        incidental: The roles that matter too little to stop for, if two columns could be theirs.
        ignored: The roles that this run has no use for. They are still guessed, so that saved settings have them.
    """

    files: File
    details: tuple[str, ...] = ()
    keys: tuple[str, ...] = ("item",)
    has_lines: bool | None = False
    is_main: bool = False
    is_stock: bool = False
    is_list: bool = False
    has_default_rows: bool = False
    incidental: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()

    @property
    def may_list_sales(self) -> bool:
        return self.has_lines is not False and not self.is_list

    @property
    def may_lack_keys(self) -> bool:
        """Whether a last row with a blank key may be data, rather than a footer."""
        return self.is_stock or self.has_default_rows or len(self.keys) > 1


_ITEM_DETAILS = (*UNIT_ROLES, "currency", "expiry date", "replaced by", "description", "supplier code")
_SALE_DETAILS = ("order number", "day of month")

# The main table, if it has the demand itself or if it has only the items of a separate list of sales.
DEMAND = Kind(File.ITEMS | File.SALES, (*_SALE_DETAILS, *_ITEM_DETAILS), has_lines=None, is_main=True)
ITEM_LIST = Kind(File.ITEMS, ("count date", "status", *_ITEM_DETAILS), is_main=True)
SALES = Kind(File.SALES, (*_SALE_DETAILS, *UNIT_ROLES, "description"), has_lines=True)
ITEMS = Kind(File.ITEMS, ("count date", "from quantity", *_ITEM_DETAILS))
STOCK = Kind(File.ITEMS, ("count date", "status", *_ITEM_DETAILS), is_stock=True)

# Tables with a column for each period: the periods in stock, a forecast, and a driver.
BY_PERIOD = Kind(File.DRIVERS)
DRIVER = Kind(File.DRIVERS, has_default_rows=True)

OFFERS = Kind(File.OFFERS, ("from quantity", "currency", "supplier code"))
SUPPLIERS = Kind(File.SUPPLIERS, ("supplier alias", "currency"), keys=("supplier",))
# Orders to suppliers, and orders from customers.
ORDERS = Kind(
    File.OPEN_ORDERS,
    ("order number", "status", "closed", "received", "cancelled", *UNIT_ROLES, "description"),
    has_lines=True,
    is_list=True,
    incidental=("supplier", "order date"),
)
# A table with these headings has lotwise's own purchase orders.
PURCHASE_ORDER_HEADINGS = {"supplier", "item", "supplier_code", "quantity", "packs", "unit_price", "due_date"}
OVERRIDES = Kind(File.OVERRIDES, ("description",), is_list=True)
RECEIPTS = Kind(File.RECEIPTS, ("order number",), keys=("item", "supplier"), has_lines=True, is_list=True)
