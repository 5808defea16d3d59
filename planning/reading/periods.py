"""Which columns hold the demand history, in what order, and how long a period is."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ...errors import InputError
from ..settings import Settings
from .dates import MONTHS, ambiguous, date_of, period_number, readings, spacing
from .grid import text_of

_WORDS = {
    "week": "w wk week kw cw semaine",
    "month": "m mo mth month",
    "quarter": "q qtr quarter",
    "day": "d day",
    "year": "y yr fy year",
    "": "p t per period",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_FILLER = {"demand", "sales", "usage", "qty", "units", "consumption"}
_YEAR = re.compile(r"(19|20|21)\d\d")


class Periods(NamedTuple):
    """`columns` run from the oldest period to the newest."""

    columns: list[int]
    period: str | None
    span: str = ""
    notes: tuple[str, ...] = ()


class _Label(NamedTuple):
    kind: str
    year: int | None
    number: int
    text: str


def find_periods(headers: Mapping[int, Sequence[Any]], settings: Settings) -> Periods:
    """`headers` holds each unclaimed column's header cells. Dates win over numbered labels if there are as many."""
    dated = {
        column: cell
        for column, cells in headers.items()
        for cell in reversed(cells)
        if date_of(cell, True) or date_of(cell, False)
    }
    labels = {column: label for column, cells in headers.items() if (label := _label(cells))}
    if labels:
        kind = Counter(label.kind for label in labels.values()).most_common(1)[0][0]
        labels = {column: label for column, label in labels.items() if label.kind == kind}
    found = _by_date(dated, settings) if len(dated) >= max(len(labels), 2) else _by_label(labels)
    if settings.period and found.period and settings.period != found.period:
        raise InputError(f"--period is {settings.period}, but the columns {found.span} are {found.period}s")
    return found._replace(period=found.period or settings.period)


def _label(cells: Sequence[Any]) -> _Label | None:
    texts = [text_of(cell).lower() for cell in cells]
    years = [int(text) for text in texts if _YEAR.fullmatch(text)]
    for text in (text for text in texts if not _YEAR.fullmatch(text)):
        words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLER]
        numbers = re.findall(r"\d+", text)
        if len(numbers) == 1 and len(numbers[0]) == 6:
            numbers = [numbers[0][:4], numbers[0][4:]]
        year = next((int(number) for number in numbers if _YEAR.fullmatch(number)), years[0] if years else None)
        rest = [int(number) for number in numbers if not _YEAR.fullmatch(number)]
        if len(words) == 1 and words[0] in MONTHS and not rest:
            return _Label("month", year, MONTHS[words[0]], text)
        if len(words) <= 1 and len(rest) == 1 and (not words or words[0] in _KINDS):
            # "t-3" is three periods ago.
            sign = -1 if re.fullmatch(r"[mwtp]? ?- ?\d+", text) and not re.search(r"-0\d", text) else 1
            return _Label(_KINDS[words[0]] if words else "", year, sign * rest[0], text)
    return _Label("year", years[0], 0, str(years[0])) if years else None


def _by_label(labels: dict[int, _Label]) -> Periods:
    if len(labels) < 2:
        return Periods([], None)
    columns = list(labels)
    keys = {column: (label.year or 0, label.number) for column, label in labels.items()}
    if all(label.year for label in labels.values()) and len(set(keys.values())) == len(keys):
        columns.sort(key=keys.__getitem__)
    elif sum(labels[b].number < labels[a].number for a, b in pairwise(columns)) > len(columns) / 2 - 0.5:
        columns.reverse()
    first, last = labels[columns[0]], labels[columns[-1]]
    return Periods(columns, first.kind or None, f"'{first.text}' to '{last.text}'")


def _by_date(cells: dict[int, Any], settings: Settings) -> Periods:
    options = readings(list(cells.values()), settings.date_order)
    if len(options) > 1:
        spacings = [spacing([day for day in option if day]) for option in options]
        # Twelve days a year apart are no history; an even run of periods is.
        even = [option for option, period in zip(options, spacings, strict=True) if _is_even(option, period, settings)]
        if len(even) != 1:
            raise ambiguous(list(cells.values()), options)
        options = even
    days = dict(zip(cells, options[0], strict=True))
    for column, day in days.items():
        if day is None:
            raise InputError(f"the heading '{cells[column]}' is not a date in the same form as the others")
    known = {column: day for column, day in days.items() if day}
    if repeated := [day for day, count in Counter(known.values()).items() if count > 1]:
        raise InputError(f"two columns are headed {repeated[0]}; merge them or remove one")
    columns, period = sorted(known, key=known.__getitem__), spacing(list(known.values()))
    first, last = known[columns[0]], known[columns[-1]]
    missing = period_number(last, period) - period_number(first, period) + 1 - len(columns) if period else 0
    notes = (f"{missing} {period}s have no column; the others are taken as consecutive.",) if missing > 0 else ()
    return Periods(columns, period, f"{first} to {last}", notes)


def _is_even(days: Sequence[Any], period: str | None, settings: Settings) -> bool:
    if period is None or settings.period not in (None, period) or None in days:
        return False
    return period_number(max(days), period) - period_number(min(days), period) < 1.5 * len(days)
