"""Today's stock and open orders, and how long they last at the mean demand. Times are in periods from today."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array, bisect_each, consecutive_runs, earlier_totals, replaced
from ...tolerances import FEASIBILITY


class Schedule(NamedTuple):
    """Quantities that each have a time, such as orders that fall due or lots that expire. `rows` are their items."""

    rows: Array
    times: Array
    units: Array

    @classmethod
    def empty(cls) -> "Schedule":
        return cls(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))

    def totals(self, item_count: int) -> Array:
        return np.bincount(self.rows, self.units, item_count).astype(float)

    def where(self, mask: Array) -> "Schedule":
        return Schedule(self.rows[mask], self.times[mask], self.units[mask])

    def take(self, rows: Array) -> "Schedule":
        """Return the entries of some items, which must be sorted and are renumbered from zero."""
        kept = self.where(np.isin(self.rows, rows))
        return kept._replace(rows=np.searchsorted(rows, kept.rows))


class Position(NamedTuple):
    """The parts of each item's inventory position.

    `on_hand` and `backlog` have an entry per item. The other fields have an entry per open order, sorted by item and
    then by time: the item's row, the time until the order is due, and its quantity. A customer's order is an entry
    with a negative quantity.
    """

    on_hand: Array
    backlog: Array
    rows: Array
    times: Array
    units: Array

    @classmethod
    def of(cls, on_hand: Array, backlog: Array, rows: Array, times: Array, units: Array) -> "Position":
        """Build a position from open orders that need not be sorted. A delivery can serve a customer at once."""
        order = np.lexsort((units < 0, times, rows))
        return cls(on_hand, backlog, rows[order], times[order], units[order])

    @property
    def net(self) -> Array:
        """The net stock, which is the stock on hand less the backlog."""
        return self.on_hand - self.backlog

    def due_before(self, time: Array | float) -> Array:
        """Return each item's units on order that are due strictly before `time`, which may differ by item."""
        limit = time[self.rows] if isinstance(time, np.ndarray) else time
        return np.bincount(self.rows, self.units * (self.times < limit), len(self.on_hand))

    def with_customer_orders(self, orders: Schedule) -> "Position":
        if not len(orders.rows):
            return self
        entries = zip((self.rows, self.times, self.units), orders._replace(units=-orders.units), strict=True)
        return Position.of(self.on_hand, self.backlog, *map(np.concatenate, entries))

    def customer_orders(self) -> Schedule:
        return Schedule(self.rows, self.times, -self.units).where(self.units < 0)

    def promised_before(self, time: Array | float) -> Array:
        """Return each item's units on customers' orders that are due strictly before `time`."""
        return self._replace(units=np.maximum(-self.units, 0)).due_before(time)

    def ignoring_customers_from(self, time: Array | float) -> "Position":
        """Return the position without the customers' orders that are due from `time` on, which may differ by item."""
        limit = time[self.rows] if isinstance(time, np.ndarray) else time
        return self.with_entries((self.units >= 0) | (self.times < limit))

    def with_entries(self, mask: Array) -> "Position":
        return self._replace(rows=self.rows[mask], times=self.times[mask], units=self.units[mask])

    def take(self, rows: Array) -> "Position":
        """Return the position of some items, renumbered from zero. An item may be taken more than once."""
        all_counts = np.bincount(self.rows, minlength=len(self.on_hand))
        counts = all_counts[rows]
        orders = consecutive_runs((np.cumsum(all_counts) - all_counts)[rows], counts)
        new_rows = np.repeat(np.arange(len(rows)), counts)
        return Position(self.on_hand[rows], self.backlog[rows], new_rows, self.times[orders], self.units[orders])


def demand_until(mean: Array, time: Array) -> Array:
    """Return each item's mean demand from today until its entry of `time`.

    `mean` is the forecast by item and period. Demand is spread evenly within a period, and continues at the forecast's
    average rate after its last period.
    """
    horizon = mean.shape[1]
    total = np.maximum(time - horizon, 0) * mean.mean(axis=1, dtype=float)
    periods_needed = int(np.ceil(time.max(initial=0)))
    for period in range(min(periods_needed, horizon)):
        total += mean[:, period] * np.clip(time - period, 0, 1)
    return total


def peak_shortfall(position: Position, mean: Array, start: Array, stop: Array) -> Array:
    """Return the most by which each item's cumulative mean demand exceeds its cumulative supply, between two times.

    With a `start` of zero, that is also the sales that it would lose until `stop`. An open order counts once it is due.
    """
    shortfall = demand_until(mean, stop) - position.net - position.due_before(stop)

    # Before the end, the shortfall peaks just as an open order arrives.
    is_between = (start[position.rows] < position.times) & (position.times < stop[position.rows])
    rows = position.rows[is_between]
    supply = position.net[rows] + earlier_totals(position.rows, position.units)[is_between]
    np.maximum.at(shortfall, rows, demand_until(mean[rows], position.times[is_between]) - supply)
    return np.maximum(shortfall, 0)


def time_to_run_out(position: Position, mean: Array) -> Array:
    """Return the time at which each item first runs out if demand equals the forecast `mean`, or infinity.

    Every order counts from the time at which it is due.
    """
    time = _time_to_run_out_by_periods(position.ignoring_customers_from(0), mean)

    # That is too late if there is a customer's order, or if a delivery was counted before its time.
    is_counted_early = (position.times % 1 > 0) | (position.times > mean.shape[1])
    rows = np.unique(position.rows[(position.units < 0) | is_counted_early])
    latest = np.where(np.isfinite(time[rows]), time[rows] - FEASIBILITY, position.times.max(initial=0) + 1)
    runs_out_sooner = peak_shortfall(position.take(rows), mean[rows], np.zeros(len(rows)), latest) > FEASIBILITY
    rows = rows[runs_out_sooner & (latest > 0)]
    latest = latest[runs_out_sooner & (latest > 0)]
    position = position.take(rows)
    mean = mean[rows]

    def has_run_out(stop: Array) -> Array:
        return peak_shortfall(position, mean, np.zeros(len(rows)), stop) > FEASIBILITY

    return replaced(time, rows, bisect_each(has_run_out, np.zeros(len(rows)), latest) + FEASIBILITY)


def _time_to_run_out_by_periods(position: Position, mean: Array) -> Array:
    """Return the time to run out if each delivery comes at the start of its period, or at the forecast's end."""
    horizon = mean.shape[1]
    stock = position.net
    time = np.full(len(mean), np.inf)
    arrived = np.zeros(len(mean))
    with np.errstate(divide="ignore", invalid="ignore"):
        for period in range(horizon + 1):
            # The last step covers all time after the forecast, at the forecast's average rate.
            is_last = period == horizon
            due = position.due_before(np.inf if is_last else period + 1)
            stock = stock + due - arrived
            arrived = due

            rate = mean.mean(axis=1) if is_last else mean[:, period]
            runs_out = np.isinf(time) & ((stock < rate) | (is_last & (rate > 0)))
            time[runs_out] = period + np.where(stock > 0, stock / rate, 0)[runs_out]
            stock = stock - rate
    return time
