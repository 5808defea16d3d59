"""Add the rows that a --warehouse needs, but that the files may lack.

A warehouse sells nothing, so a history of sales omits it. Likewise, a store has no row for a successor that it has not
sold yet. An added row has no demand, and borrows the price and the other attributes of its *model*, which is a row of
the same item at another location.
"""

from typing import NamedTuple

import numpy as np

from ....errors import InputError, suggestion
from ....runtime.arrays import Array
from ..questions import Reading
from ..tables.keys import Keys
from ..tables.table import SourceTable
from .attributes import Attributes, JoinedTable


class ItemRows(NamedTuple):
    """The keys of all rows, and each one's row in the main table. For an added row, that is its model's."""

    keys: Keys
    main_rows: Array

    @property
    def is_added(self) -> Array:
        return self.main_rows != np.arange(len(self.main_rows))

    def with_copies(self, models: Array, locations: Array) -> "ItemRows":
        """Return these rows, followed by a row for the item of each of the `models` at each of the `locations`."""
        assert self.keys.locations is not None
        items = np.append(self.keys.items, self.keys.items[models])
        keys = Keys(items, np.append(self.keys.locations, locations))
        return ItemRows(keys, np.append(self.main_rows, self.main_rows[models]))


def is_at(locations: Array | None, name: str | None, row_count: int) -> Array:
    """Return a mask of the rows at the location `name`, in any case of letters. It is empty if there is no name."""
    if locations is None or name is None:
        return np.zeros(row_count, dtype=bool)
    spellings = {location for location in set(locations) if location.casefold() == name.casefold()}
    return np.fromiter((location in spellings for location in locations), bool, row_count)


def with_warehouse_rows(
    keys: Keys, main_table: SourceTable, extra_tables: list[SourceTable], reading: Reading
) -> ItemRows:
    """Return the rows of the main table, and then any that have to be added. Each table has one row for each key."""
    rows = ItemRows(keys, np.arange(len(keys.items)))
    name = reading.settings.warehouse
    if name is None:
        return rows
    warehouse = _spelling_in_files(name, keys, extra_tables)

    _, first_rows = np.unique(keys.items, return_index=True)
    items_at_warehouse = Keys(keys.items[is_at(keys.locations, name, len(keys.items))])
    models = np.sort(first_rows[Keys(keys.items[first_rows]).rows_in(items_at_warehouse) < 0])
    rows = rows.with_copies(models, np.full(len(models), warehouse, dtype=object))

    # A successor may have a successor of its own, so this repeats until no row is missing.
    while True:
        tables = [JoinedTable(main_table, rows.main_rows)]
        tables += [JoinedTable(table, rows.keys.rows_in(Keys.of(table))) for table in _with_successors(extra_tables)]
        attributes = Attributes(tables, {}, reading)
        attributes.borrowed = {main_table: rows.is_added}
        replaced_by = successor_codes(attributes, rows.keys)
        models, locations = _missing_successors(rows.keys, replaced_by, name)
        if not len(models):
            return rows
        rows = rows.with_copies(models, locations)


def _spelling_in_files(name: str, keys: Keys, extra_tables: list[SourceTable]) -> str:
    if keys.locations is None:
        raise InputError("--warehouse: the items have no locations; name their column with --column location=HEADER")
    known_locations = set(keys.locations)
    for table in extra_tables:
        if "location" in table.roles:
            known_locations.update(table.texts(table.roles["location"]))
    locations = sorted(known_locations)
    spelling = next((location for location in locations if location.casefold() == name.casefold()), None)
    if spelling is None:
        raise InputError(f"--warehouse: '{name}' is not a location in any file; {suggestion(name, locations[:30])}")
    return spelling


def _with_successors(tables: list[SourceTable]) -> list[SourceTable]:
    return [table for table in tables if "replaced by" in table.roles]


def successor_codes(attributes: Attributes, keys: Keys) -> Array:
    """Return the code of each row's direct successor, or "".

    A store that names none follows the warehouse. An added row of the warehouse follows its stores, if they all agree.
    """
    codes = attributes.replaced_by(keys.items)
    at_warehouse = np.flatnonzero(is_at(keys.locations, attributes.settings.warehouse, len(codes)))
    if not len(at_warehouse) or not codes.any():
        return codes
    sources = at_warehouse[Keys(keys.items).rows_in(Keys(keys.items[at_warehouse]))]
    is_added = attributes.is_added
    named_by_stores: dict[int, set[str]] = {}
    for row in np.flatnonzero(is_added[sources] & ~is_added & (codes[sources] == "")).tolist():
        named_by_stores.setdefault(sources[row], set()).add(codes[row])
    for source, names in named_by_stores.items():
        if len(names) == 1:
            codes[source] = names.pop()
    return np.where(codes == "", codes[sources], codes)


def _missing_successors(keys: Keys, replaced_by: Array, warehouse: str) -> tuple[Array, Array]:
    """Return the warehouse's row and the store's location, for each successor that has no row at such a store."""
    assert keys.locations is not None
    replaced = np.flatnonzero(replaced_by != "")
    if not len(replaced):
        return replaced, keys.locations[replaced]
    at_warehouse = np.flatnonzero(is_at(keys.locations, warehouse, len(replaced_by)))
    matches = Keys(replaced_by[replaced]).rows_in(Keys(keys.items[at_warehouse]))
    models = at_warehouse[matches[matches >= 0]]
    successors = Keys(keys.items[models], keys.locations[replaced[matches >= 0]])

    # Several items may share a successor, which needs only one row at each store.
    _, distinct = successors.group()
    missing = distinct[successors.take(distinct).rows_in(keys) < 0]
    return models[missing], keys.locations[replaced[matches >= 0]][missing]
