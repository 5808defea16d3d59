"""Group the roles by what their columns hold. A *role* is the meaning of a column, such as the 'lead time'."""

from collections.abc import Mapping

# The roles that identify a row.
KEY_ROLES = ("item", "location")
# The roles that describe one sale.
SALE_ROLES = ("year", "date", "quantity")
SUPPLIER_TERM_ROLES = ("minimum order value", "freight", "free freight from", "order cycle")
# The roles that say in what unit a row's quantities are.
UNIT_ROLES = ("unit of measure", "conversion factor", "stock unit")
# A *detail* qualifies the rest of its row. It is guessed last, from the columns that the other roles have left.
DETAIL_ROLES = (
    "order number",
    "day of month",
    "count date",
    "expiry date",
    "status",
    "closed",
    "received",
    "cancelled",
    *UNIT_ROLES,
    "currency",
    "replaced by",
    "description",
    "supplier code",
    "supplier alias",
    "from quantity",
)
# An order list needs these roles, but a plan does not.
ORDERING_ROLES = (
    *("on hand", "available", "on order", "backlog", "reserved", "expiry date", "status"),
    *("discontinued", "active", "replaced by", "description", "supplier", "supplier code", "from quantity"),
)

# The remaining groups classify the roles by their unit.
DATE_ROLES = ("date", "due date", "order date", "receipt date", "hold until", "count date", "expiry date")
# These hold text or dates, and all others hold numbers.
TEXT_ROLES = (
    *(*KEY_ROLES, *DATE_ROLES, "supplier", "discontinued", "active", "year"),
    *(role for role in DETAIL_ROLES if role not in ("received", "cancelled", "conversion factor", "from quantity")),
)
# Quantities of goods.
COUNT_ROLES = (
    *("on hand", "available", "reserved", "on order", "backlog", "quantity", "received", "cancelled", "min", "max"),
    *("min order quantity", "max stock", "least stock", "from quantity", "order quantity"),
)
# Quantities of goods per period.
RATE_ROLES = ("demand rate", "demand sd")
# Lengths of time.
TIME_ROLES = ("lead time", "shelf life", "order cycle")
# Sums of money for one order, whatever its size.
PER_ORDER_ROLES = ("order cost", "minimum order value", "freight", "free freight from")


def key_columns(roles: Mapping[str, int]) -> list[int]:
    """Return the columns of those `KEY_ROLES` that a table has, given the column of each of its roles."""
    return [roles[role] for role in KEY_ROLES if role in roles]
