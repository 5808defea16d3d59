"""A small immutable table, shared by the terminal, the notebook and the reports."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from ..errors import LotwiseError
from .table_forms import as_latex, as_markdown, as_text

_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]*(e[+-]?\d+)?$)")
_QUOTED = re.compile(r'[",\r\n]')


class Described:
    """A part of a result that is too large for JSON, which gets its text."""


def show(value: Any) -> str:
    """A value as people read it: seven significant figures, and a policy as its named values."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e7 <= abs(value) < 1e15 else f"{value + 0.0:.7g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {show(entry)}" for name, entry in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(show(entry) or 'none' for entry in value)}]"
    return str(value)


def csv_text(text: str) -> str:
    """Text as one CSV cell. An apostrophe goes before anything that a spreadsheet would run as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def plain(value: Any) -> Any:
    """A copy made of the dicts and lists that JSON knows."""
    if isinstance(value, Mapping):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return str(value) if isinstance(value, Described) else value


@dataclass(frozen=True)
class Table:
    """Rows under a title, as the terminal, a notebook and the reports show them.

    >>> table = lotwise.Table("Stock", ("item", "units"), (("bolts", 12),))
    >>> table.records()
    [{'item': 'bolts', 'units': 12}]
    """

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]

    @classmethod
    def of(cls, title: str, records: Sequence[Mapping[str, Any]]) -> "Table":
        columns = tuple(dict.fromkeys(name for record in records for name in record))
        return cls(title, columns, tuple(tuple(record.get(name) for name in columns) for record in records))

    @property
    def headings(self) -> list[str]:
        return [name.replace("_percent", " %").replace("_", " ") for name in self.columns]

    def records(self) -> list[dict[str, Any]]:
        return [plain(dict(zip(self.columns, row, strict=True))) for row in self.rows]

    def to_pandas(self) -> Any:
        """The rows as a pandas data frame."""
        try:
            import pandas
        except ImportError:
            raise LotwiseError("a data frame needs pandas (pip install pandas)") from None
        return pandas.DataFrame(self.records(), columns=list(self.columns))

    def to_csv(self) -> str:
        def cell(value: Any) -> str:
            return "" if value is None else csv_text(str(plain(value)))

        return "".join(",".join(map(cell, row)) + "\n" for row in (self.columns, *self.rows))

    def _cells(self) -> list[list[list[str]]]:
        return [[_lines(cell) for cell in row] for row in self.rows]

    def __str__(self) -> str:
        """Only lists are wrapped, and nothing is cut, so that a figure can always be copied or searched for."""
        return as_text(self.title, self.headings, self._cells())

    def to_markdown(self) -> str:
        return as_markdown(self.title, self.headings, [[[show(cell)] for cell in row] for row in self.rows])

    def to_latex(self) -> str:
        """It needs booktabs. One that is too wide or too long for a page goes on in further tables."""
        return as_latex(self.title, self.headings, self._cells())

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{escape(heading)}</th>" for heading in self.headings)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(show(cell))}</td>" for cell in row) + "</tr>" for row in self.rows
        )
        return f"<table><caption>{escape(self.title)}</caption><tr>{head}</tr>{body}</table>"


def _lines(cell: Any) -> list[str]:
    if isinstance(cell, Mapping):
        return [line for name, value in cell.items() for line in _wrapped(show({name: value}), value)] or [""]
    return _wrapped(show(cell), cell)


def _wrapped(text: str, value: Any) -> list[str]:
    return textwrap.wrap(text, 64, subsequent_indent="  ") if isinstance(value, list) else [text]
