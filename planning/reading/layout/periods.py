"""Find the columns that are periods, put them in order of time, and infer the length of a period.

Such a column is headed either by a date or by a label, such as 'Week 5', 'Mar' or 't-3'.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from ....errors import InputError
from ....sheets.entries import Place
from ....sheets.grid import text_of
from ....sheets.meanings import meanings
from ....sheets.words import TOTAL_WORD, folded, words_of
from ...core.calendar import Calendar, period_number, period_start
from ...core.settings import Settings
from ..questions import Reading
from .dates import DIGITS, LETTERS, MONTHS, date_interpretations, date_order_question, infer_period, is_date

# The length of period that each word names. It is "" for a word such as 'period', which gives no length.
PERIOD_OF_WORD = {word: "" if unit == "period" else unit for word, unit in meanings(Place.PERIOD, "time").items()}
# Dates are a regular series if they span fewer than this many periods for each date.
_MAX_PERIODS_PER_DATE = 1.5

# '2024'.
YEAR = re.compile(r"(?:19|20|21)\d\d")
# 't-3' or '-3', which mean three periods ago.
_PERIODS_AGO = re.compile(r"[mwtp]? ?- ?\d+")
# The '-03' of 'w-03', where the leading zero shows that the dash is a hyphen and not a minus sign.
_HYPHEN_AND_ZERO = re.compile(r"-0\d")


class Periods(NamedTuple):
    """The period columns, from the oldest to the newest, and a calendar with an entry for each."""

    columns: list[int]
    calendar: Calendar


class Label(NamedTuple):
    """A period's label, such as 'Week 5 2024'. `period` is its length, such as 'week', or "" if that is not given.

    `number` is 5 in that example, 3 for 'March', -3 for 't-3', and 0 for a year alone.
    """

    period: str
    year: int | None
    number: int
    text: str

    @property
    def start(self) -> date | None:
        """Return the first day of the period, if the label determines it. Weeks are numbered as in ISO 8601."""
        if not self.year:
            return None
        if self.period == "week" and 0 <= self.number <= 53:
            return date.fromisocalendar(self.year, 1, 1) + timedelta(weeks=self.number - 1)
        first_month = {"month": self.number, "quarter": 3 * self.number - 2, "year": 1}.get(self.period, 0)
        return date(self.year, first_month, 1) if 1 <= first_month <= 12 else None


def has_periods(headers: Sequence[Sequence[object]]) -> bool:
    """Return whether at least three columns are headed by dates, or by labels of the same kind."""
    date_cells, labels = _dates_and_labels(dict(enumerate(headers)))
    return max(len(date_cells), len(labels)) > 2


def find_periods(headers: Mapping[int, Sequence[object]], settings: Settings, reading: Reading) -> Periods | None:
    """Return the period columns, or None if there are fewer than two.

    `headers` has the header cells of each column that has no role. Dates are used unless more columns have labels.
    """
    date_cells, labels = _dates_and_labels(headers)
    if max(len(date_cells), len(labels)) < 2:
        return None
    if len(date_cells) >= len(labels):
        columns, calendar = _periods_from_dates(date_cells, settings, reading)
    else:
        columns, calendar = _periods_from_labels(labels)

    stated_period = settings.period
    if stated_period and calendar.period and stated_period != calendar.period:
        raise InputError(f"--period is {stated_period}, but the columns {calendar.span} are {calendar.period}s")
    return Periods(columns, calendar._replace(period=calendar.period or stated_period or ""))


def _dates_and_labels(headers: Mapping[int, Sequence[object]]) -> tuple[dict[int, object], dict[int, Label]]:
    """Return, by column, the header cells that are dates, and the labels that have the most common length of period."""
    date_cells = {}
    labels = {}
    for column, cells in headers.items():
        if any(TOTAL_WORD.search(" ".join(words_of(cell))) for cell in cells):
            continue
        if dates := [cell for cell in cells if is_date(cell)]:
            date_cells[column] = dates[0]
        if label := parse_label(cells):
            labels[column] = label

    # In a long run of numbered periods, the 1900 after 1899 is not a year.
    for column, label in labels.items():
        previous = labels.get(column - 1)
        if label.period == "year" and previous and not previous.period and label.year == previous.number + 1:
            labels[column] = Label("", None, previous.number + 1, label.text)

    period_counts = Counter(label.period for label in labels.values())
    usual_period = period_counts.most_common(1)[0][0] if period_counts else None
    return date_cells, {column: label for column, label in labels.items() if label.period == usual_period}


def parse_label(cells: Sequence[object]) -> Label | None:
    """Return the first label in a column's header cells, or None. Another of the cells may supply its year."""
    texts = [text_of(cell).lower()[:40] for cell in cells]
    years = [int(text) for text in texts if YEAR.fullmatch(text)]
    default_year = years[0] if years else None

    for text in texts:
        if YEAR.fullmatch(text):
            continue
        if label := _parse_label_text(text, default_year):
            return label
    return Label("year", default_year, 0, str(default_year)) if years else None


def _parse_label_text(text: str, default_year: int | None) -> Label | None:
    fillers = meanings(Place.PERIOD, "filler")
    words = [word for word in LETTERS.findall(folded(text)) if word not in fillers]
    numbers = DIGITS.findall(text)
    # The period is "" if its length is not given, and None if the words do not name a period.
    if not words:
        period = ""
    elif len(words) == 1:
        period = PERIOD_OF_WORD.get(words[0])
    else:
        period = None

    if len(numbers) == 1:
        digits = numbers[0]
        if len(digits) == 6:  # 'wk 202405' has a year and a number.
            numbers = [digits[:4], digits[4:]]
        elif len(digits) == 4 and words and period in ("day", "week", ""):  # 'd_1900' has a number and no year.
            return Label(period or "", None, int(digits), text)
    year = next((int(number) for number in numbers if YEAR.fullmatch(number)), default_year)
    other_numbers = [int(number) for number in numbers if not YEAR.fullmatch(number)]

    if len(words) == 1 and words[0] in MONTHS and not other_numbers:
        return Label("month", year, MONTHS[words[0]], text)
    if period is not None and len(other_numbers) == 1:
        sign = -1 if _PERIODS_AGO.fullmatch(text) and not _HYPHEN_AND_ZERO.search(text) else 1
        return Label(period, year, sign * other_numbers[0], text)
    return None


def _periods_from_labels(labels: dict[int, Label]) -> Periods:
    """Order labelled columns. They are sorted if all have years, and otherwise reversed if they mostly count down."""
    columns = list(labels)
    period = labels[columns[0]].period
    steps = [later.number - earlier.number for earlier, later in pairwise(labels.values())]

    # Consecutive months are left in their order, because a fiscal year has one label but spans two calendar years.
    are_consecutive_months = period == "month" and all(step % 12 == 1 for step in steps)
    if not are_consecutive_months:
        sort_keys = {column: (label.year or 0, label.number) for column, label in labels.items()}
        if all(label.year for label in labels.values()) and len(set(sort_keys.values())) == len(sort_keys):
            columns.sort(key=sort_keys.__getitem__)
        elif sum(step < 0 for step in steps) > len(steps) / 2:
            columns.reverse()

    ordered = [labels[column] for column in columns]
    starts = [label.start for label in ordered if label.start]
    if len(starts) == len(columns) and all(earlier < later for earlier, later in pairwise(starts)):
        return Periods(columns, Calendar(period, tuple(starts)))
    return Periods(columns, Calendar(period, tuple(label.text for label in ordered)))


def _periods_from_dates(date_cells: dict[int, object], settings: Settings, reading: Reading) -> Periods:
    cells = list(date_cells.values())
    interpretations = date_interpretations(cells, settings.date_order)
    if len(interpretations) > 1:
        # 01/01, 01/02, ..., 01/12 over two years are 24 months, and not the first twelve days of each January.
        regular = [dates for dates in interpretations if is_regular_series(dates, settings)]
        if len(regular) != 1:
            reading.ask(date_order_question(cells, interpretations), "--date-order", "ORDER")
        interpretations = regular or interpretations

    dates: dict[int, date] = {}
    for column, day in zip(date_cells, interpretations[0], strict=True):
        if day is None:
            raise InputError(f"the heading '{date_cells[column]}' is not a date in the same form as the others")
        dates[column] = day
    if repeated := [day for day, count in Counter(dates.values()).items() if count > 1]:
        raise InputError(f"two columns are headed {repeated[0]}; merge them or remove one")

    columns = sorted(dates, key=dates.__getitem__)
    starts = [dates[column] for column in columns]
    period = infer_period(starts)
    if period:
        missing = period_number(starts[-1], period) - period_number(starts[0], period) + 1 - len(columns)
        if missing > 0:
            reading.notes.append(f"{missing} {period}s have no column; the others are taken as consecutive.")
        if period != "week":  # Weeks keep the weekday that the file uses.
            starts = [period_start(period_number(day, period), period) for day in starts]
    return Periods(columns, Calendar(period or "", tuple(starts)))


def is_regular_series(dates: Sequence[date | None], settings: Settings) -> bool:
    """Return whether the dates are all valid and one period apart, with few gaps.

    If --period is given, the dates must be that period apart.
    """
    valid = [day for day in dates if day]
    period = infer_period(valid)
    if period is None or settings.period not in (None, period) or len(valid) < len(dates):
        return False
    span = period_number(max(valid), period) - period_number(min(valid), period)
    return span < _MAX_PERIODS_PER_DATE * len(valid)
