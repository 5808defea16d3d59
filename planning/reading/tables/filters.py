"""Decide which filters apply to a table: those of its mapping, and any --only or --without that names its headings."""

from typing import NamedTuple

from ....errors import InputError, suggestion
from ...core.settings import Settings
from ..layout.headers import Layout, heading_key
from ..mapping import TableMapping


class Filter(NamedTuple):
    """Keep `only` the rows that have one of the `values` in a column, or go `without` them.

    `is_option` says that it comes from the run's options, and so may be meant for another table.
    """

    name: str
    heading: str
    values: tuple[str, ...]
    column: int
    is_option: bool


def filters_for(layout: Layout, mapping: TableMapping, settings: Settings) -> list[Filter]:
    """Return the filters. --only replaces the mapping's filters on its heading, and --without adds to them."""
    labels = layout.labels()
    column_of = {heading_key(label): column for column, label in enumerate(labels)}
    replaced = set(map(heading_key, settings.only))

    filters = []
    for name in ("only", "without"):
        for heading, values in getattr(mapping, name).items():
            if heading_key(heading) not in column_of:
                hint = suggestion(heading, labels[:30])
                raise InputError(f"has no column '{heading}', by which the settings choose its rows; {hint}")
            if heading_key(heading) not in replaced:
                filters.append(Filter(name, heading, values, column_of[heading_key(heading)], is_option=False))
        for heading, values in getattr(settings, name).items():
            if heading_key(heading) in column_of:
                filters.append(Filter(name, heading, values, column_of[heading_key(heading)], is_option=True))
    return filters
