"""Build and verify the tables of discrete distributions, for processes and for the distributions of `scipy.stats`.

Many distributions are tabulated at once, with a row for each. This module does not load SymPy.

A distribution on evenly spaced values is evaluated in a window around its mean. The window doubles until it holds all
the probability, and the tail beyond each end is negligible. That tail is estimated by continuing the sums over the last
two octaves of the window as a geometric series. This is exact for a power law, and too high for any lighter tail.

Every row is then verified: its probabilities must be non-negative and add up to 1, and it must have the distribution's
mean where that is known. A row that fails gets a `Fault` in place of its probabilities.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ...tolerances import COMPUTED_PMF, TABULATED_MEAN

# Takes values with a row for each of some distributions, and the numbers of those rows. Returns their probabilities.
Pmf = Callable[[Array, Array], Array]

# The first window reaches this far on each side of the mean.
FIRST_RADIUS = 32
# Rows are evaluated in groups of about this many entries, to limit memory.
MAX_ENTRIES = 4_000_000


class Fault(IntEnum):
    """Why a distribution has no table."""

    NONE = 0
    UNDEFINED = 1
    TOO_LONG = 2
    WRONG_TOTAL = 3
    WRONG_MEAN = 4

    def describe(self, name: str, max_values: int) -> str:
        """Return a clause that states the fault of the distribution called `name`."""
        return {
            Fault.UNDEFINED: f"{name} has an invalid parameter, or a probability that is negative or undefined",
            Fault.TOO_LONG: f"{name} has more than the limit of {max_values:,} likely values",
            Fault.WRONG_TOTAL: f"the probabilities of {name} do not add up to 1",
            Fault.WRONG_MEAN: f"the table of {name} does not have its mean, as its tail is too heavy",
        }[self]


class PmfTables(NamedTuple):
    """The `values` and `probabilities` of some distributions, with a row and an entry of `faults` for each.

    A short row is padded with probabilities of zero. The probabilities of a faulty row are NaN.
    """

    values: Array
    probabilities: Array
    faults: Array

    def take(self, rows: Array) -> "PmfTables":
        return PmfTables(*(field[rows] for field in self))


class SupportAndMean(NamedTuple):
    """The smallest value, the largest value and the mean of each distribution. An unknown mean is NaN."""

    low: Array
    high: Array
    mean: Array


@np.errstate(all="ignore")
def verified(values: Array, probabilities: Array, mean: Array | float = math.nan) -> PmfTables:
    """Verify listed values and probabilities, and scale each row of probabilities to add up to exactly 1."""
    values, probabilities = np.broadcast_arrays(values, probabilities)
    totals = probabilities.sum(axis=1)
    terms = np.where(probabilities > 0, values * probabilities, 0)
    is_defined = (probabilities >= 0).all(axis=1) & np.isfinite(terms).all(axis=1)
    has_wrong_total = abs(totals - 1) > COMPUTED_PMF
    # The 1 serves a count that is nearly always zero.
    has_wrong_mean = abs(terms.sum(axis=1) - mean) > TABULATED_MEAN * (1 + abs(terms).sum(axis=1))
    faults = np.select(
        [~is_defined, has_wrong_total, has_wrong_mean], [Fault.UNDEFINED, Fault.WRONG_TOTAL, Fault.WRONG_MEAN]
    )
    return PmfTables(values, probabilities / np.where(faults, math.nan, totals)[:, None], faults)


@np.errstate(all="ignore")
def tabulated(pmf: Pmf, supports: SupportAndMean, tail: float, max_values: int) -> PmfTables:
    """Tabulate distributions whose values are one unit apart, without tails of a total probability below `tail`.

    A support that has at most `max_values` values is kept in full. `pmf` must work in logarithms or in some other way
    that does not overflow, as those of SciPy do.
    """
    return _in_window(pmf, supports, np.arange(len(supports.low)), FIRST_RADIUS, tail, max_values)


def tail_probabilities(probabilities: Array) -> Array:
    """Return, for each value, twice the probability from it to the nearer end of its row.

    A table that omits tails with a total probability of t keeps the values at which this exceeds t.
    """
    from_below = np.cumsum(probabilities, axis=1)
    from_above = np.cumsum(probabilities[:, ::-1], axis=1)[:, ::-1]
    return 2 * np.minimum(from_below, from_above)


def _in_window(pmf: Pmf, supports: SupportAndMean, rows: Array, radius: int, tail: float, max_values: int) -> PmfTables:
    """Tabulate some rows, starting with a window that reaches `radius` values to each side of the mean."""
    check_time()
    if len(rows) > 1 and 2 * radius * len(rows) > MAX_ENTRIES:
        return _stacked([_in_window(pmf, supports, half, radius, tail, max_values) for half in np.array_split(rows, 2)])

    low, high, mean = (field[rows, None] for field in supports)
    origin = np.where(np.isfinite(low), low, 0)
    centre = np.clip(origin + np.where(np.isfinite(mean), np.round(mean - origin), 0), low, high)
    offsets = np.arange(-radius, radius + 1)
    values = np.clip(centre + offsets, low, high)
    is_inside = values == centre + offsets
    used = is_inside.any(axis=0) | (offsets == 0)
    offsets = offsets[used]
    values = values[:, used]
    # An invalid parameter shows as a support of NaN.
    probabilities = np.where(is_inside[:, used], pmf(values, rows), np.where(np.isnan(low), math.nan, 0))

    is_defined = (probabilities >= 0).all(axis=1)
    is_short = (high - low < max_values).ravel()
    reaches_low = (centre - radius <= low).ravel()
    reaches_high = (centre + radius >= high).ravel()
    below = np.where(reaches_low, 0, _probability_beyond(probabilities, -offsets, radius))
    above = np.where(reaches_high, 0, _probability_beyond(probabilities, offsets, radius))
    tails_have_ended = below + above <= tail / 2
    has_all_mass = probabilities.sum(axis=1) > 1 - COMPUTED_PMF
    is_finished = ~is_defined | (reaches_low & reaches_high) | (tails_have_ended & has_all_mass & ~is_short)
    if not is_finished.all() and radius < 2 * max_values:
        return _in_window(pmf, supports, rows, 2 * radius, tail, max_values)

    is_kept = tail_probabilities(probabilities) > np.where(is_short, 0, tail)[:, None]
    is_too_long = ~tails_have_ended | (is_kept.sum(axis=1) > max_values)
    is_kept[~is_defined | is_too_long] = False
    tables = verified(*_trimmed(values, probabilities, is_kept), mean.ravel())
    faults = np.select([~is_defined, is_too_long], [Fault.UNDEFINED, Fault.TOO_LONG], tables.faults)
    return tables._replace(faults=faults)


def _probability_beyond(probabilities: Array, distances: Array, radius: int) -> Array:
    """Estimate the probability beyond one end of the window. `distances` increase towards that end."""
    outer = probabilities[:, distances > radius / 2].sum(axis=1)
    inner = probabilities[:, (distances > radius / 4) & (distances <= radius / 2)].sum(axis=1)
    return np.select([outer == 0, outer < inner], [0, outer * (outer / (inner - outer))], math.inf)


def _trimmed(values: Array, probabilities: Array, is_kept: Array) -> tuple[Array, Array]:
    """Return the values and probabilities with the kept entries of each row, which are consecutive, at its start."""
    counts = is_kept.sum(axis=1, keepdims=True)
    positions = np.arange(max(counts.max(), 1))
    columns = is_kept.argmax(axis=1)[:, None] + np.minimum(positions, np.maximum(counts - 1, 0))
    kept = np.where(positions < counts, np.take_along_axis(probabilities, columns, axis=1), 0)
    return np.take_along_axis(values, columns, axis=1), kept


def _stacked(parts: list[PmfTables]) -> PmfTables:
    """Join the rows of several tables, padded to one length."""
    width = max(part.values.shape[1] for part in parts)
    paddings = [((0, 0), (0, width - part.values.shape[1])) for part in parts]
    return PmfTables(
        np.vstack([np.pad(part.values, padding, "edge") for part, padding in zip(parts, paddings, strict=True)]),
        np.vstack([np.pad(part.probabilities, padding) for part, padding in zip(parts, paddings, strict=True)]),
        np.concatenate([part.faults for part in parts]),
    )
