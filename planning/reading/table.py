"""One table of a source: its data rows, and its columns by role."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, suggestion
from ...models.laws.pmf import Array
from ..settings import Settings
from .grid import BLANK, text_of
from .headers import Layout, checked_columns, find_layout
from .numbers import decimal_mark, number
from .sources import sheets

_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|totaal|totale)\W*", re.I)


class SourceTable:
    def __init__(
        self, source: Any, roles: Sequence[str], settings: Settings, notes: list[str], sheet: str | None
    ) -> None:
        self.settings, self.notes = settings, notes
        self.name = source.name if isinstance(source, Path) else "the frame"
        self.layout = _best_layout(source, roles, settings, notes, sheet)
        self.grid, self.roles = self.layout.grid, self.layout.roles
        self.numeric = [column for role, column in self.roles.items() if role not in ("item", "date")]
        self.codes, self.lines = self._data_rows()

    def _data_rows(self) -> tuple[Array, Array]:
        """Without blank rows, repeats of the header, and the totals and remarks that follow the items."""
        grid, item = self.grid, self.roles["item"]
        codes = grid.codes[self.layout.body :]
        filled = np.count_nonzero(codes, axis=1)
        keep = (filled > 0) & ~((codes[:, item] == grid.codes[self.layout.top, item]) & (filled > 1))
        # A total has its label where the code would be, or in the first column, and no lead time or date.
        label = np.where(codes[:, item] != BLANK, codes[:, item], codes[:, 0])
        labelled = grid.mapped(label, lambda cell: isinstance(cell, str) and bool(_TOTAL.fullmatch(cell)), bool)
        own = [self.roles[role] for role in ("lead time", "date", "price") if role in self.roles]
        keep &= ~(labelled & ((codes[:, own] == BLANK).any(axis=1) if own else True))
        for row in np.flatnonzero(keep)[::-1][:20]:
            if not (
                labelled[row]
                or codes[row, item] == BLANK
                or (filled[row] == 1 and " " in text_of(grid.values[label[row]]))
            ):
                break
            keep[row] = False
        if skipped := int(np.count_nonzero(~keep & (filled > 0))):
            self.notes.append(f"{self.name}: {skipped:,} rows of totals, remarks or repeated headings were left out.")
        if not keep.any():
            raise InputError("has a header but no rows under it")
        return codes if keep.all() else codes[keep], self.layout.body + 1 + np.flatnonzero(keep)

    @cached_property
    def mark(self) -> str:
        if self.settings.decimal:
            return self.settings.decimal
        seen = np.zeros(len(self.grid.values), dtype=bool)
        for start in range(0, len(self.codes), 50_000):
            seen[self.codes[start : start + 50_000, self.numeric]] = True
        return decimal_mark((self.grid.values[code] for code in np.flatnonzero(seen)), self.grid.delimiter)

    def items(self) -> Array:
        return self.grid.mapped(self.codes[:, self.roles["item"]], text_of, object)

    def numbers(self, role: str) -> Array:
        if role not in self.roles:
            return np.full(len(self.codes), math.nan)
        return self.block(self.codes[:, self.roles[role]])

    def block(self, codes: Array) -> Array:
        mark = self.mark
        return self.grid.mapped(codes, lambda cell: number(cell, mark), float)

    def cell(self, row: int, column: int) -> str:
        return text_of(self.grid.values[self.codes[row, column]])[:40]

    def understood(self) -> str:
        where = f"{self.name}, sheet '{self.grid.name}'" if self.grid.name else self.name
        columns = ", ".join(f"{role} = '{self.layout.heading(role)}'" for role in self.roles)
        return f"{where}: {len(self.codes):,} rows under the header in row {self.layout.top + 1}; {columns}."


def _best_layout(source: Any, roles: Sequence[str], settings: Settings, notes: list[str], sheet: str | None) -> Layout:
    chosen = {role: heading for role, heading in checked_columns(settings.columns).items() if role in roles}
    layouts, seen = [], []
    for grid in sheets(source, sheet, settings.encoding, notes):
        seen += [text_of(cell)[:30] for row in range(min(len(grid.codes), 5)) for cell in grid.row(row) if cell != ""]
        if layout := find_layout(grid, roles, chosen):
            layouts.append(layout)
    if not layouts:
        hint = (
            f"it begins {', '.join(map(repr, seen[:8]))}; name it with --column item=HEADER" if seen else "it is empty"
        )
        raise InputError(f"has no column of item codes; {hint}")
    most = max(len(layout.roles) for layout in layouts)
    best = [layout for layout in layouts if len(layout.roles) == most]
    if len(best) > 1:
        raise InputError(f"the sheets {', '.join(repr(layout.grid.name) for layout in best)} look alike; give --sheet")
    for role, heading in chosen.items():
        found = best[0].heading(role).lower() if role in best[0].roles else ""
        # The sales file may call its items something else than the item table does.
        if found != heading.strip().lower() and not (role == "item" and found):
            names = [text_of(cells[0]) for cells in best[0].headers if cells]
            raise InputError(f"--column: has no column '{heading}'; {suggestion(heading, names[:30])}")
    return best[0]
