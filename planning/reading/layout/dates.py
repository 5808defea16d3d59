"""Parse dates in their usual spellings, and infer the length of a period from a series of dates."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise

from ....sheets.entries import Place
from ....sheets.grid import text_of
from ....sheets.meanings import meanings
from ....sheets.words import folded

MONTHS = {name: int(number) for name, number in meanings(Place.PERIOD, "month").items()}

# The '3' and the '2024' of '3 mar 2024'.
DIGITS = re.compile(r"\d+")
# The 'mar' of '3mar2024'.
LETTERS = re.compile(r"[^\W\d_]+")
# A time of day at the end of a date in lower case: the 't09:30:00' of '2024-03-01t09:30:00'.
_TIME_OF_DAY = re.compile(r"[t ,]+\d{1,2}:\d{2}.*$")
# A spreadsheet's serial number for a day between 1954 and 2119: '45000' or '45000.5'.
_SERIAL_NUMBER = re.compile(r"[2-7]\d{4}(\.\d+)?")
# The start of a word that may accompany a date: all but 'march' in 'sales week ending sunday 3rd of march'.
_DATE_WORDS = r"mon|tue|wed|thu|fri|sat|sun|st$|nd$|rd$|th$|of$|de$|w$|we$|wc$|week|wk|ending"
_IGNORED_WORD = re.compile("|".join([_DATE_WORDS, *meanings(Place.PERIOD, "filler")]))

# Spreadsheets count their serial numbers from this day.
_EPOCH = date(1899, 12, 30)
# A two-digit year below this is in the 2000s, and any other in the 1900s.
_CENTURY_PIVOT = 70
_EARLIEST_YEAR = 1900
_LATEST_YEAR = 2200
# This many distinct dates are examined for the order of their day and month.
_CELLS_FOR_ORDER = 20

# The least and the greatest number of days in each period.
_PERIOD_LENGTHS = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (365, 366)}
# At least this share of the gaps between dates must be one period long. The others may skip periods.
_MIN_REGULAR_SHARE = 0.75


def parse_date(cell: object, day_first: bool) -> date | None:
    """Return the date in a cell, or None if it has none. A month with no day is read as its first day.

    `day_first` says how to read a date such as 03/04/2024. With points, as in 03.04.2024, the day is always first.
    """
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    text = _TIME_OF_DAY.sub("", folded(text_of(cell)[:80]))
    if _SERIAL_NUMBER.fullmatch(text):
        return _EPOCH + timedelta(float(text))

    parts = _year_month_day(text, day_first)
    if parts is None or not _EARLIEST_YEAR <= parts[0] <= _LATEST_YEAR:
        return None
    try:
        return date(*parts)
    except (ValueError, OverflowError):
        return None


def _year_month_day(text: str, day_first: bool) -> tuple[int, int, int] | None:
    """Split a text into the parts of a date, without checking their ranges."""
    numbers = DIGITS.findall(text)
    words = LETTERS.findall(text)
    months = [MONTHS[word] for word in words if word in MONTHS]
    if len(text) > 40 or any(word not in MONTHS and not _IGNORED_WORD.match(word) for word in words):
        return None

    if len(numbers) == 1:
        digits = numbers[0]
        if len(digits) == 6 and any(word.startswith("w") for word in words):  # 'wk 202403' is a week, and not March.
            return None
        if not months and len(digits) in (6, 8):  # '202403' or '20240301'
            numbers = [digits[:4], *(digits[start : start + 2] for start in range(4, len(digits), 2))]
    year_first = bool(numbers) and len(numbers[0]) == 4

    if len(months) == 1 and len(numbers) in (1, 2):  # 'mar-24' or '1 march 2024'
        year, *days = numbers if year_first else numbers[::-1]
        day = int(days[0]) if days else 1
        return _full_year(year), months[0], day

    if len(numbers) == 3 and not months:
        if year_first:
            year, month, day = numbers
        elif day_first or "." in text:
            day, month, year = numbers
        else:
            month, day, year = numbers
        return _full_year(year), int(month), int(day)

    if len(numbers) == 2 and not words and 4 in map(len, numbers):  # '2024-03' or '03/2024'
        year, month = numbers if year_first else numbers[::-1]
        return int(year), int(month), 1
    return None


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (2000 if year < _CENTURY_PIVOT else 1900)


def is_date(cell: object) -> bool:
    """Return whether a cell can be read as a date, with either its day or its month first."""
    return bool(parse_date(cell, day_first=True) or parse_date(cell, day_first=False))


def date_interpretations(cells: Sequence[object], date_order: str | None) -> list[list[date | None]]:
    """Parse the cells with the day first and with the month first, and keep whichever way reads more of them.

    The result has two lists of dates if the two ways read equally many cells and disagree, and otherwise one.
    `date_order` is the user's choice of 'dmy' or 'mdy', if any.
    """
    orders = (date_order == "dmy",) if date_order else (True, False)
    attempts = [[parse_date(cell, day_first) for cell in cells] for day_first in orders]
    fewest_failures = min(dates.count(None) for dates in attempts)

    interpretations = []
    for dates in attempts:
        if dates.count(None) == fewest_failures and dates not in interpretations:
            interpretations.append(dates)
    return interpretations


def shown_date_order(cells: Sequence[object], dates: Sequence[date | None]) -> list[str]:
    """Return 'dmy' or 'mdy' in a list if some cell was read with its day or its month first, and else an empty list."""
    for cell, day in zip(cells[:_CELLS_FOR_ORDER], dates, strict=False):
        with_day_first = parse_date(cell, day_first=True)
        if day and with_day_first != parse_date(cell, day_first=False):
            return ["dmy" if day == with_day_first else "mdy"]
    return []


def date_order_question(cells: Sequence[object], interpretations: list[list[date | None]]) -> str:
    """Return a question that quotes the first cell on which two interpretations disagree."""
    example = next(cell for cell, first, second in zip(cells, *interpretations, strict=True) if first != second)
    return f"the date '{example}' could have its day or its month first; give --date-order dmy or mdy"


def infer_period(dates: Sequence[date]) -> str | None:
    """Return the period, such as 'week', that separates most consecutive dates. No gap may be shorter than it."""
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(set(dates)))]
    if not gaps:
        return None
    for period, (shortest, longest) in _PERIOD_LENGTHS.items():
        if min(gaps) >= shortest and sum(gap <= longest for gap in gaps) >= _MIN_REGULAR_SHARE * len(gaps):
            return period
    return None
