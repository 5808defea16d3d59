"""Define where a table comes from, and the set of tables that one run reads."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ....errors import InputError
from ....sheets.databases import Query
from ....sheets.sources import split_sheet
from ...core.dated_paths import matches_dated_path
from ..mapping import TableMapping

# 'postgresql://ann:secret@host'. A `Path` drops the second slash.
_URL_WITH_USER = re.compile(r"\w[\w+]+:/.*[@=]")


def refuse_url(path: str) -> None:
    """Refuse a URL that is given as a file, without repeating it, since it may have a password."""
    if _URL_WITH_USER.match(path):
        raise InputError("a URL is given as a file; a database goes in the settings, as a table's database and query")


class Join(NamedTuple):
    """A table whose columns are added to another's. `on` maps that table's key headings to this one's."""

    source: "Source"
    on: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Source:
    """One table of a run.

    Attributes:
        origin: A `Path`, a `Query` or a data frame.
        mapping: What the user has said about how to read it.
        joins: The tables whose columns are added to it.
        key: Its name in a settings file, such as 'stock'.
        pattern: The source whose pattern has matched this file, if any.
    """

    origin: Any
    mapping: TableMapping = field(default_factory=TableMapping)
    joins: tuple[Join, ...] = ()
    key: str = ""
    pattern: "Source | None" = None

    @classmethod
    def of(cls, table: Any, key: str = "") -> "Source":
        """Return the source for a frame, or for a path that may end in #SHEET."""
        if not isinstance(table, str | os.PathLike):
            return cls(table, key=key)
        refuse_url(os.fspath(table))
        path, sheet = split_sheet(Path(table))
        return cls(path, TableMapping(sheet=sheet), key=key)

    def __str__(self) -> str:
        """Name the source at the start of an error."""
        if isinstance(self.origin, Path):
            return f"{self.origin}#{self.mapping.sheet}" if self.mapping.sheet else str(self.origin)
        return self.name

    @property
    def name(self) -> str:
        """The source's short name, for notes."""
        if isinstance(self.origin, Path):
            return self.origin.name
        return f"the query of [{self.key}]" if isinstance(self.origin, Query) else "the frame"

    @property
    def place(self) -> tuple[str, str | None] | None:
        """The real path and the sheet, which are equal for two sources that are the same table of a file."""
        return (os.path.realpath(self.origin), self.mapping.sheet) if isinstance(self.origin, Path) else None

    @property
    def is_pattern(self) -> bool:
        """Whether the path stands for all the files of a folder whose names match it, as 'placed/*.csv' does."""
        return isinstance(self.origin, Path) and "*" in self.origin.name and not self.origin.exists()

    def matches_orders_of(self, purchase_orders: Path | None) -> bool:
        """Return whether this is a pattern for the dated purchase orders that earlier runs have written."""
        return bool(purchase_orders and self.is_pattern and matches_dated_path(self.origin, purchase_orders))

    def files(self) -> list["Source"]:
        """Return a source for each file that a pattern matches, or else just this source."""
        if not self.is_pattern:
            return [self]
        paths = sorted(self.origin.parent.glob(self.origin.name))
        # Hidden files, and the lock files of open workbooks, hold no table.
        return [replace(self, origin=path, pattern=self) for path in paths if not path.name.startswith((".", "~$"))]

    def paths(self) -> Iterator[Path]:
        """Yield the files that the source reads."""
        yield from (source.origin for source in self.files() if isinstance(source.origin, Path))
        for join in self.joins:
            yield from join.source.paths()


class Sources(NamedTuple):
    """The tables of a run, named as in `lotwise.plan` and `lotwise.order`. The last three may each be several."""

    source: Source
    demand: Source | None = None
    items: Source | None = None
    in_stock: Source | None = None
    stock: Source | None = None
    forecast: Source | None = None
    suppliers: Source | None = None
    offers: Source | None = None
    overrides: Source | None = None
    drivers: Mapping[str, Source] | None = None
    open_orders: tuple[Source, ...] = ()
    customer_orders: tuple[Source, ...] = ()
    receipts: tuple[Source, ...] = ()
