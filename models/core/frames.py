"""Read a problem's items, stages or arcs that are given as a table, and load the reader only when there is one."""

from typing import Any

# The keys of a problem whose value may be a table: a data frame, or the name of a file.
TABLES = ("items", "stages", "arcs")


def records_of(table: Any, key: str) -> list[dict[str, Any]]:
    """Return a record for each row of a data frame or a file. `key` is the problem's key that holds the table."""
    from .item_tables import records_in

    return records_in(table, key)
