"""The instances of a study: every combination of some keys' values, for each row of a table."""

import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..models.core.fields import as_lists
from ..models.core.loading import parse_setting

MAX_POINTS = 10_000


def points_of(vary: Mapping[str, Iterable[Any]], instances: Any) -> list[dict[str, Any]]:
    if not vary and instances is None:
        raise InputError("vary: give at least one key, or a table of instances")
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"vary: {key} needs a list of values")
    rows = [{}] if instances is None else _rows(instances)
    if both := {key for row in rows for key in row} & set(vary):
        raise InputError(f"vary: {min(both)} is also a column of the instances")
    lists = (itertools.islice(values, MAX_POINTS + 1) for values in vary.values())
    combined = itertools.islice(itertools.product(rows, *lists), MAX_POINTS + 1)
    points = [row | dict(zip(vary, map(as_lists, values), strict=True)) for row, *values in combined]
    if not 0 < len(points) <= MAX_POINTS:
        raise InputError(f"vary: a sweep has from 1 to {MAX_POINTS:,} points")
    return points


def _rows(source: Any) -> list[dict[str, Any]]:
    """A blank cell keeps the problem's own value."""
    from ..sheets.grid import text_of
    from ..sheets.numbers import INVALID, decimal_mark, number
    from ..sheets.sources import sheets

    if isinstance(source, list | tuple):
        if not all(isinstance(row, Mapping) for row in source):
            raise InputError("instances: give a file, a data frame, or a list of dicts")
        return [dict(row) for row in source]
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    try:
        grid = next((grid for grid in sheets(path or source, None, None, []) if grid.codes.any()), None)
        lines = [grid.row(at) for at in range(len(grid.codes)) if grid.codes[at].any()] if grid else []
        # Titles above the header are shorter than the rows.
        filled = [sum(cell != "" for cell in line) for line in lines]
        header, *body = lines[filled.index(max(filled)) :] if lines else [[]]
        keys = [text_of(cell).strip() if text_of(cell).lower() != "name" else "name" for cell in header]
        body = [line for line in body if line != header]
        if not grid or not body:
            raise InputError("has no instances; give a header of keys, and a row for each")
        if twice := next((key for key in keys if key and keys.count(key) > 1), None):
            raise InputError(f"has two columns headed '{twice}'")
        cells = [(key, cell) for line in body for key, cell in zip(keys, line, strict=True) if cell != ""]
        if stray := next((cell for key, cell in cells if not key), None):
            raise InputError(f"'{text_of(stray)[:40]}' has no heading")
        mark = decimal_mark((cell for key, cell in cells if key != "name"), grid.delimiter)
    except InputError as error:
        raise InputError(f"{path or 'instances'}: {str(error).removeprefix(f'{path}: ')}") from None

    def value(key: str, cell: Any) -> Any:
        if key == "name":
            return text_of(cell)
        if (figure := number(cell, mark)) == INVALID or figure != figure:
            return parse_setting(f"key={text_of(cell).lower() if cell in ('True', 'False') else cell}")[1]
        return int(figure) if figure.is_integer() and abs(figure) < 1e15 else figure

    return [{key: value(key, cell) for key, cell in zip(keys, line, strict=True) if cell != ""} for line in body]
