"""The periods of a history: how long they are, and when each starts."""

from datetime import date, timedelta
from typing import Any, NamedTuple

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


def period_number(day: date, period: str) -> int:
    """Consecutive periods have consecutive numbers. Weeks start on Monday."""
    if period in _MONTHS_IN:
        return (12 * day.year + day.month - 1) // _MONTHS_IN[period]
    return (day.toordinal() - 1) // (7 if period == "week" else 1)


def period_start(number: int, period: str) -> date:
    if period in _MONTHS_IN:
        year, month = divmod(number * _MONTHS_IN[period], 12)
        return date(year, month + 1, 1)
    return date.fromordinal(number * (7 if period == "week" else 1) + 1)


class Calendar(NamedTuple):
    """`names` has each period's first day or, where the file gives no dates, its label."""

    period: str
    names: tuple[Any, ...] = ()
    named_today: date | None = None

    @property
    def today(self) -> date:
        return self.named_today or (self.ahead(0) if self.dated else date.today())

    @property
    def dated(self) -> bool:
        return bool(self.names) and isinstance(self.names[0], date)

    @property
    def span(self) -> str:
        return "{} to {}".format(*(name if self.dated else repr(name) for name in (self.names[0], self.names[-1])))

    def part(self, periods: slice) -> "Calendar":
        return Calendar(self.period, self.names[periods])

    def after(self, day: date, count: int = 1) -> date:
        """The start of the period that comes `count` after the one that starts on `day`."""
        if self.period in _MONTHS_IN:
            return period_start(period_number(day, self.period) + count, self.period)
        return day + timedelta(count * (7 if self.period == "week" else 1))

    def ahead(self, count: int) -> date:
        """The start of a coming period; 0 is the first after the history."""
        return self.after(self.names[-1], count + 1)

    def periods_until(self, day: date) -> int:
        """The coming period that holds a day."""
        if self.period in _MONTHS_IN:
            return period_number(day, self.period) - period_number(self.ahead(0), self.period)
        return (day - self.ahead(0)).days // (7 if self.period == "week" else 1)
