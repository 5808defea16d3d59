"""Results on standard output; progress and warnings on standard error."""

import json
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..runtime.tables import Table, show

# Control characters in a user's text could otherwise drive the terminal.
_CONTROLS = dict.fromkeys((*range(10), *range(11, 32), *range(127, 160)), "?")


def print_text(text: str) -> None:
    print(text.translate(_CONTROLS))


def warn(text: str) -> None:
    print(text.translate(_CONTROLS), file=sys.stderr)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        warn(f"note: {note}")


def print_table(table: Table) -> None:
    """Only lists are wrapped, and nothing is cut, so that a figure can always be copied or searched for."""
    cells = [[_lines(cell) for cell in row] for row in table.rows]
    lines = [
        [cell[index] if index < len(cell) else "" for cell in row]
        for row in cells
        for index in range(max(map(len, row)))
    ]
    widths = [max(map(len, column)) for column in zip(table.headings, *lines, strict=True)]
    rule = ["-" * width for width in widths]
    print_text(table.title)
    for line in (table.headings, rule, *lines):
        print_text("  " + "  ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)).rstrip())
    print()


def _lines(cell: Any) -> list[str]:
    if isinstance(cell, Mapping):
        return [line for name, value in cell.items() for line in _wrapped(show({name: value}), value)] or [""]
    return _wrapped(show(cell), cell)


def _wrapped(text: str, value: Any) -> list[str]:
    return textwrap.wrap(text, 64, subsequent_indent="  ") if isinstance(value, list) else [text]


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. Nothing is drawn unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)
