"""Read a column of dates, and assign each row of a list of sales to a period of the history.

Three kinds of sale are left outside the history: those dated in today's period or later, a few outliers dated far from
all others (probably typing errors), and those in a first or last period that the list covers only in part.
"""

import re
from datetime import date
from typing import Any, NamedTuple, cast

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....sheets.grid import check_size, text_of
from ....sheets.numbers import stands_for_blank
from ...core.calendar import Calendar, period_number, period_start
from ...core.settings import DAYS
from ..layout.dates import (
    date_interpretations,
    date_order_question,
    infer_period,
    is_date,
    parse_date,
    shown_date_order,
)
from ..layout.periods import Label, is_regular_series, parse_label
from .table import SourceTable

MAX_PERIOD_NUMBER = 10**9
MONTHS_PER_YEAR = 12
MAX_WEEKS_PER_YEAR = 53
# With fewer distinct dates than this, a regular series is too weak a sign of whether the day or the month is first.
_MIN_DATES_TO_INFER_ORDER = 12

# The sales at either end of a list are outliers if there are at most this many, and at most this share of all sales,
MAX_OUTLIERS = 5
MAX_OUTLIER_SHARE = 0.02
# and if the gap that sets them apart is at least this many periods, and this many times the longest ordinary gap.
MIN_OUTLIER_GAP = 8
OUTLIER_GAP_RATIO = 4
OUTLIER_REASON = "dated far from all others"

# An end period is partial if its margin without sales exceeds this quantile of the other periods' margins by more than
# this share of a period.
_MARGIN_QUANTILE = 0.9
_MARGIN_TOLERANCE = 0.1

# '2024-37' or '2024/3', with the year and the number as groups.
_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/.](\d\d?)")

# The time of a sale: a date or, if the file has no dates, the number of a period.
Timestamp = date | int


class SalePeriods(NamedTuple):
    """When each sale took place, as a day number and as an index into the periods of `calendar`.

    If the file has no dates, a day number is the period's number times its length in days. `excluded` maps each reason
    for leaving sales out of the history to a mask of those sales, whose indices may lie outside the calendar.
    """

    days: Array
    periods: Array
    calendar: Calendar
    excluded: dict[str, Array]


def parse_dates(table: SourceTable, cells: list[Any]) -> list[date | None]:
    """Parse the distinct cells of one column, and ask for the order of day and month if it cannot be inferred."""
    interpretations = date_interpretations(cells, table.settings.date_order)
    if len(interpretations) > 1:
        regular = [dates for dates in interpretations if is_regular_series(dates, table.settings)]
        if len(regular) != 1 or len(cells) < _MIN_DATES_TO_INFER_ORDER:
            table.ask(date_order_question(cells, interpretations), "--date-order", "ORDER")
        interpretations = regular or interpretations

    dates = interpretations[0]
    table.date_orders.update(shown_date_order(cells, dates))
    return dates


def read_day_numbers(table: SourceTable, role: str) -> Array:
    """Return a column, such as the 'due date', as the day numbers of `date.toordinal`, with NaN for no date."""
    distinct_codes, inverse = np.unique(table.column_codes(role), return_inverse=True)
    cells = [table.grid.values[code] for code in distinct_codes]
    cells = ["" if _means_no_date(text_of(cell)) else cell for cell in cells]

    dates = parse_dates(table, cells)
    for cell, day in zip(cells, dates, strict=True):
        if cell != "" and not day:
            raise InputError(f"the {table.heading(role).lower()} '{text_of(cell)[:40]}' is not a date")
    return np.array([day.toordinal() if day else np.nan for day in dates], dtype=float)[inverse]


def _means_no_date(text: str) -> bool:
    """Return whether a text is a placeholder such as '31.12.9999', '00/00/0000', '-' or 'n/a'."""
    return "9999" in text or not text.strip("-–0./ ") or stands_for_blank(text)


def assign_periods(sales: SourceTable) -> SalePeriods:
    """Place each sale in a period, whose length is --period or else that which the dates or their labels imply."""
    inverse, timestamps, file_period = _read_timestamps(sales)
    dates = [timestamp for timestamp in timestamps if isinstance(timestamp, date)]
    if not file_period:
        inferred = infer_period(dates)
        # Sales on most days say nothing about the period that the user plans in.
        file_period = None if inferred == "day" else inferred

    period = sales.settings.period or file_period
    if period is None:
        question = "the sales must be added up by period; give --period day, week, month or quarter"
        sales.reading.ask(question, "--period", "week")
        period = "week"
    # Totals cannot be split into shorter periods, and without dates they cannot be grouped into longer ones either.
    if file_period and (DAYS[period] < DAYS[file_period] or (not dates and period != file_period)):
        raise InputError(f"--period is {period}, but the sales are totals by {file_period}")

    if dates:
        return _assign_dated_periods(sales, dates, inverse, period)
    return _assign_numbered_periods(cast(list[int], timestamps), inverse, period)


def _read_timestamps(sales: SourceTable) -> tuple[Array, list[Timestamp], str | None]:
    """Return each row's index into a list of timestamps, that list, and the length of period that labels state."""
    role = "date" if "date" in sales.roles else "year"
    column = sales.roles[role]
    distinct_codes, inverse = np.unique(sales.codes[:, column], return_inverse=True)
    cells = [sales.grid.values[code] for code in distinct_codes]
    heading_period = sales.unit(role).time or ""

    if weeks := _parse_year_and_week(cells):
        return inverse.ravel(), cast(list[Timestamp], weeks), "week"

    # Under a heading such as 'Week', 202403 is the third week and not March.
    are_week_codes = heading_period == "week" and all(len(text) == 6 and text.isdigit() for text in map(text_of, cells))
    timestamps: list[Any]
    if not are_week_codes and sum(map(is_date, cells)) > len(cells) / 2:
        timestamps = parse_dates(sales, cells)
        period = None
    else:
        inverse, timestamps, period = _read_labels(sales, column, heading_period)

    if None in timestamps:
        invalid = timestamps.index(None)
    elif len({type(timestamp) for timestamp in timestamps}) > 1:
        invalid = next(index for index, timestamp in enumerate(timestamps) if not isinstance(timestamp, date))
    else:
        return inverse.ravel(), timestamps, period
    row = int(np.argmax(inverse.ravel() == invalid))
    if sales.source.joins and not sales.cell_text(row, column):
        names = " or ".join(join.source.name for join in sales.source.joins)
        raise InputError(f"row {sales.line_numbers[row]} has no date; check that its key has a match in {names}")
    raise InputError(f"row {sales.line_numbers[row]}: '{sales.cell_text(row, column)}' is not a date")


def _parse_year_and_week(cells: list[Any]) -> list[date | None] | None:
    """Parse cells like '2024-37' as weeks, if all have that form and some number is too large to be a month."""
    pairs = []
    for cell in cells:
        match = _YEAR_AND_NUMBER.fullmatch(text_of(cell))
        if not match:
            return None
        pairs.append((int(match[1]), int(match[2])))
    if not MONTHS_PER_YEAR < max(number for _, number in pairs) <= MAX_WEEKS_PER_YEAR:
        return None
    return [Label("week", year, week, "").start for year, week in pairs]


def _read_labels(sales: SourceTable, column: int, heading_period: str) -> tuple[Array, list[Any], str | None]:
    """Read a column of labels such as 'W5' or 'March', together with any columns of years and of days of the month.

    The results are those of `_read_timestamps`, but a timestamp is None if it cannot be read.
    """
    day_columns = [sales.roles["day of month"]] if "day of month" in sales.roles else []
    columns = [column, sales.roles.get("year", column), *day_columns]
    combinations, inverse = np.unique(sales.codes[:, columns], axis=0, return_inverse=True)
    texts = [[text_of(sales.grid.values[code]) for code in combination] for combination in combinations]
    labels = []
    for text, year, *_ in texts:
        # A bare 5 under the heading 'Week' is read as 'week 5'.
        full_text = f"{heading_period} {text}" if text.isdigit() and heading_period else text
        labels.append(parse_label([full_text, year]))

    if day_columns:
        dates = []
        for label, (_, _, day) in zip(labels, texts, strict=True):
            dates.append(parse_date(f"{label.year}-{label.number}-{day}", day_first=False) if label else None)
        return inverse, dates, None

    timestamps = [(label.start or label.number) if label else None for label in labels]
    period = next((label.period for label in labels if label), None)
    # Without years, month numbers can count on past 12, but names such as 'March' would merge different years.
    all_have_years = all(label and label.year for label in labels)
    all_are_numbers = all(text.isdigit() for text, *_ in texts)
    if period in ("month", "quarter") and not all_have_years and not all_are_numbers:
        raise InputError(f"'{sales.layout.heading(column)}' has no years; name their column with --column year=HEADER")
    return inverse, timestamps, period


def _assign_numbered_periods(distinct_numbers: list[int], inverse: Array, period: str) -> SalePeriods:
    largest = max(distinct_numbers, key=abs, default=0)
    if largest not in range(-MAX_PERIOD_NUMBER, MAX_PERIOD_NUMBER):
        raise InputError(f"{largest} is neither a date nor the number of a period; correct or remove its row")
    numbers = np.array(distinct_numbers, dtype=np.int64)
    check_size(1, int(np.ptp(numbers)))

    names = tuple(map(str, range(numbers.min(), numbers.max() + 1)))
    return SalePeriods(numbers[inverse] * DAYS[period], numbers[inverse] - numbers.min(), Calendar(period, names), {})


def _assign_dated_periods(sales: SourceTable, dates: list[date], inverse: Array, period: str) -> SalePeriods:
    """Assign periods by date. The arrays here have an entry per date, and `inverse` gives each sale's index in them."""
    numbers = np.array([period_number(day, period) for day in dates])
    day_numbers = np.array([day.toordinal() for day in dates])
    today = sales.settings.today
    is_past = numbers < (period_number(today, period) if today else np.inf)
    if not is_past.any():
        raise InputError(f"--today is {today}, but the first sale is dated {min(dates)}")

    # With --today, the end of the history is known, so only early sales can be outliers.
    past_sales = numbers[inverse][is_past[inverse]]
    latest = np.inf if today else _last_period_before_outliers(past_sales)
    earliest = -_last_period_before_outliers(-past_sales)  # The same search, with time reversed.
    is_ordinary = is_past & (numbers <= latest) & (numbers >= earliest)
    is_outlier = is_past & ~is_ordinary
    if is_outlier.any():
        outliers = ", ".join(sorted(str(dates[index]) for index in np.flatnonzero(is_outlier)))
        sales.notes.append(f"The few sales dated {outliers} lie far from all others, and are left out.")

    # `starts` has one extra entry, which marks the end of the last period.
    first_number = numbers[is_ordinary].min()
    starts = [period_start(number, period) for number in range(first_number, numbers[is_ordinary].max() + 2)]
    indices = numbers - first_number
    start_days = np.array([start.toordinal() for start in starts])
    first, stop = _complete_periods(day_numbers[is_ordinary], indices[is_ordinary], start_days)
    if partial := [*starts[:first], *starts[stop:-1]]:
        sales.notes.append(
            f"The sales cover only part of the {period} from {' and from '.join(map(str, partial))}, which is left out."
        )

    # If the last period has only begun, its first day is gone. Today is then the day after the last sale.
    day_after = date.fromordinal(day_numbers[is_ordinary].max() + 1) if starts[stop:-1] else None
    calendar = Calendar(period, tuple(starts[first:stop]), day_after)

    in_partial_period = is_ordinary & ((indices < first) | (indices >= stop))
    excluded = {
        "dated in today's period or later": ~is_past[inverse],
        OUTLIER_REASON: is_outlier[inverse],
        "part periods": in_partial_period[inverse],
    }
    return SalePeriods(day_numbers[inverse], indices[inverse] - first, calendar, excluded)


def _last_period_before_outliers(sale_periods: Array) -> int:
    """Given the period number of each sale, return the last one that is not that of an outlier."""
    periods, sale_counts = np.unique(sale_periods, return_counts=True)
    gaps = np.diff(periods)
    sales_after_gap = sale_counts[::-1].cumsum()[::-1][1:]

    few_follow = sales_after_gap <= min(MAX_OUTLIERS, MAX_OUTLIER_SHARE * len(sale_periods))
    longest_ordinary_gap = gaps[~few_follow].max(initial=0)
    precedes_outliers = few_follow & (gaps >= max(MIN_OUTLIER_GAP, OUTLIER_GAP_RATIO * longest_ordinary_gap))
    return int(periods[precedes_outliers.argmax()] if precedes_outliers.any() else periods[-1])


def _complete_periods(days: Array, periods: Array, start_days: Array) -> tuple[int, int]:
    """Return the start and the exclusive stop of the range of periods that the sales cover in full.

    The first period is partial if its sales start later in it than those of nearly all other periods do. Likewise, the
    last is partial if its sales end earlier.
    """
    period_count = len(start_days) - 1
    if period_count < 4:  # There are too few periods to compare with.
        return 0, period_count

    # The number of days in each period before its first sale, and after its last.
    leading = np.full(period_count, np.inf)
    trailing = np.full(period_count, np.inf)
    np.minimum.at(leading, periods, days - start_days[periods])
    np.minimum.at(trailing, periods, start_days[periods + 1] - 1 - days)
    tolerance = _MARGIN_TOLERANCE * (start_days[1] - start_days[0])

    def is_unusual(margin: float, other_margins: Array) -> bool:
        finite = other_margins[np.isfinite(other_margins)]
        return len(finite) > 0 and bool(margin > np.quantile(finite, _MARGIN_QUANTILE) + tolerance)

    first = 1 if is_unusual(leading[0], leading[1:]) else 0
    stop = period_count - 1 if is_unusual(trailing[-1], trailing[:-1]) else period_count
    return first, stop
