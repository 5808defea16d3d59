"""Convert between dates and the periods (days, weeks, months, quarters or years) of a demand history."""

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Array

# A date is left blank if it is at least this many days away.
MAX_DAYS_AHEAD = 36_500
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


def _days_in(period: str) -> int:
    """Return the length of a period that is not counted in months."""
    return 7 if period == "week" else 1


def period_number(day: date, period: str) -> int:
    """Return the number of the period that contains `day`. Numbers are consecutive, and weeks start on Monday."""
    if period in _MONTHS_IN:
        return (12 * day.year + day.month - 1) // _MONTHS_IN[period]
    return (day.toordinal() - 1) // _days_in(period)


def period_start(number: int, period: str) -> date:
    """Return the first day of the period with this `period_number`."""
    if period in _MONTHS_IN:
        year, month = divmod(number * _MONTHS_IN[period], 12)
        return date(year, month + 1, 1)
    return date.fromordinal(number * _days_in(period) + 1)


def dates_after(today: date, days: Array) -> Array:
    """Return the dates so many days after today as text, or "" for NaN. Each distinct date is formatted only once."""
    ordinals = np.where(days < MAX_DAYS_AHEAD, np.clip(today.toordinal() + np.floor(days), 1, date.max.toordinal()), 0)
    distinct, inverse = np.unique(ordinals.astype(int), return_inverse=True)
    return np.array([str(date.fromordinal(day)) if day else "" for day in distinct.tolist()], dtype=object)[inverse]


class Calendar(NamedTuple):
    """The periods of a history.

    Attributes:
        period: The length of a period, such as "week". While a table is being read, it is "" if not yet known.
        names: The first day of each period, or its label if the file gives no dates.
        named_today: Today's date, if the user gave one or the sales end within a period.
    """

    period: str
    names: tuple[Any, ...] = ()
    named_today: date | None = None

    @property
    def today(self) -> date:
        """The `named_today`, or else the first day after the history, or else the computer's date."""
        if self.named_today:
            return self.named_today
        return self.ahead(0) if self.dated else date.today()

    @property
    def dated(self) -> bool:
        """Whether the periods have dates rather than labels."""
        return bool(self.names) and isinstance(self.names[0], date)

    @property
    def span(self) -> str:
        """The first and last periods, as text for a message."""
        first = self.names[0]
        last = self.names[-1]
        return f"{first} to {last}" if self.dated else f"{first!r} to {last!r}"

    def part(self, periods: slice) -> "Calendar":
        """Return the calendar of a slice of the periods. It does not keep `named_today`."""
        return Calendar(self.period, self.names[periods])

    def after(self, day: date, count: int = 1) -> date:
        """Return the start of the period that comes `count` periods after the one that starts on `day`."""
        if self.period in _MONTHS_IN:
            return period_start(period_number(day, self.period) + count, self.period)
        return day + timedelta(count * _days_in(self.period))

    def ahead(self, count: int) -> date:
        """Return the start of a future period, where 0 is the first period after the history."""
        return self.after(self.names[-1], count + 1)

    def periods_until(self, day: date) -> int:
        """Return the index of the period that contains `day`: 0 for the first after the history, -1 for its last."""
        if self.period in _MONTHS_IN:
            return period_number(day, self.period) - period_number(self.ahead(0), self.period)
        return (day - self.ahead(0)).days // _days_in(self.period)
