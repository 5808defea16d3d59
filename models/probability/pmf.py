"""Probability mass functions on the integers, each stored as an offset and an array.

This module convolves them, inverts a probability generating function (pgf) by the fast Fourier transform (FFT), and
tabulates the Poisson and negative binomial distributions by their recurrence. A tail is dropped only where a bound
shows that its probability is below `TAIL`. No recurrence starts from P(X = 0), which underflows when the mean is large.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ...runtime.compiled import kernel, loop_for
from ...runtime.vectors import add_scaled, sum_of

# A tail probability that is negligible in double precision.
TAIL = 1e-16
TAIL_EXPONENT = -math.log(TAIL)
# The largest number of stock levels that a table may have.
MAX_LEVELS = 10_000_000
# Up to this standard deviation, plain Python tabulates a distribution in less time than Numba takes to start.
SMALL_SD = 3000
# A `cap` for `counts` that no distribution reaches.
NO_CAP = 1 << 58
# `counts` collapses a tail only if it is about this large or larger, relative to the probability of the mode.
MIN_COLLAPSED_TAIL = 1e-4
# Direct convolution is faster than the FFT up to this many multiplications, or if one array is shorter than this.
DIRECT_WORK = 2_000_000
SHORT_LENGTH = 32
# A backorder cost above this multiple of the holding cost would magnify the FFT's error, so needs direct convolution.
MAX_FFT_COST_RATIO = 1e5
# The limit on the multiplications in such a convolution. This many take a second or two.
STEEP_WORK = 1e10


class Pmf(NamedTuple):
    """The distribution of an integer random variable X, with P(X = start + i) = probabilities[i]."""

    start: int
    probabilities: Array

    @property
    def stop(self) -> int:
        """One more than the largest value."""
        return self.start + len(self.probabilities)

    def mean(self) -> float:
        return self.start + float(np.arange(len(self.probabilities)) @ self.probabilities)

    def quantile(self, probability: float) -> int:
        """Return the smallest x with P(X ≤ x) ≥ `probability`, allowing for rounding in the sum."""
        index = int(np.searchsorted(np.cumsum(self.probabilities), probability - 1e-13))
        return self.start + min(index, len(self.probabilities) - 1)

    def head(self, length: int) -> Array:
        """Return the probabilities of 0, …, `length` − 1. X must not be negative."""
        dense = np.zeros(length)
        part = self.probabilities[: max(length - self.start, 0)]
        dense[self.start : self.start + len(part)] = part
        return dense

    def factor_with(self, number: int) -> int:
        """Return the greatest common divisor of `number` and all the possible values."""
        if self.start == 1:
            return 1
        support = self.start + self.probabilities.nonzero()[0]
        return math.gcd(number, *support.tolist())

    def plus(self, other: "Pmf", steep: bool = False) -> "Pmf":
        """Return the distribution of the sum with an independent random variable. `steep` is passed to `convolve`."""
        return Pmf(self.start + other.start, convolve(self.probabilities, other.probabilities, steep=steep))


def check_size(levels: float, limit: int = MAX_LEVELS) -> None:
    """Raise `InputError` if a table of this many stock levels would be too large."""
    if not levels <= limit:
        raise InputError(
            f"the problem spans about {levels:.2g} stock levels, past the limit of {limit:,}; "
            'count demand in larger units, or use kind = "normal" where the model takes it'
        )


def convolve(first: Array, second: Array, valid: bool = False, steep: bool = False) -> Array:
    """Convolve two arrays, directly if they are small and otherwise by the FFT.

    With `valid`, only the sums that use all of `second` are returned, and a shorter transform suffices. `steep` forces
    direct convolution, because the FFT gives every sum a rounding error in proportion to the largest.
    """
    work = len(first) * len(second)
    if steep and work > STEEP_WORK:
        raise InputError(
            f"backorder_cost: at over {MAX_FFT_COST_RATIO:g} times the holding cost, it can be evaluated only for "
            "less demand than this; lower it, or count demand in larger units"
        )
    if work > DIRECT_WORK:
        check_time()
    if steep or work <= DIRECT_WORK or min(len(first), len(second)) < SHORT_LENGTH:
        return np.convolve(first, second, "valid" if valid else "full")

    start = len(second) - 1 if valid else 0
    stop = len(first) if valid else len(first) + len(second) - 1
    # The FFT is fast for a length that is 1, 3 or 5 times a power of two.
    size = min(factor << ((stop - 1) // factor).bit_length() for factor in (1, 3, 5))
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[start:stop]


def trimmed(start: int, probabilities: Array) -> Pmf:
    """Return a normalised pmf, without the entries that are only rounding noise."""
    probabilities = np.where(probabilities > 4 * TAIL * probabilities.max(), probabilities, 0.0)
    kept = np.flatnonzero(probabilities)
    return Pmf(start + int(kept[0]), probabilities[kept[0] : kept[-1] + 1] / probabilities.sum())


def one_minus_z_at_roots(size: int) -> Array:
    """Return 1 − z at each point z = exp(−2πik/size) at which a real FFT of length `size` evaluates a pgf."""
    return -np.expm1(-2j * np.pi / size * np.arange(size // 2 + 1))


def inverted(pgf: Callable[[int], Array], low: float, high: float) -> Pmf:
    """Recover the pmf of a random variable that lies between `low` and `high` from its pgf, by an inverse FFT.

    `pgf(size)` must return the pgf at the points z for which `one_minus_z_at_roots(size)` gives 1 − z.
    """
    start = max(math.floor(low), 0)
    stop = math.ceil(high) + 1
    check_size(stop - start)
    size = 1 << (stop - start).bit_length()
    if size > DIRECT_WORK:
        check_time()
    modulo_size = np.fft.irfft(pgf(size), size)  # The pmf of X mod size.
    return trimmed(start, np.roll(modulo_size, -start % size)[: stop - start])


@kernel
def counts(mean: float, variance: float, cap: int) -> Pmf:
    """Return the Poisson pmf if the variance equals the mean, and otherwise the negative binomial pmf.

    With a = 1 − mean/variance and b = mean²/variance, both satisfy P(k + 1) = P(k)·(a·k + b)/(k + 1). The recurrence
    runs outward from the mode, until a geometric series shows that the remaining tail is negligible.

    A long tail beyond `cap` may be collapsed onto its conditional mean. That preserves the probabilities and the
    first-order loss function at every level up to `cap`.
    """
    if mean <= 0:
        return Pmf(0, np.ones(1))
    a = 1 - mean / variance
    b = mean * mean / variance
    mode = max(int((b - a) / (1 - a)), 0)

    # Find the first value. Here and below, `weight` is P(k)/P(mode).
    start = mode
    weight = 1.0
    while start > 0 and weight * start > TAIL:
        weight *= start / (a * (start - 1) + b)
        start -= 1

    # Find the last value. Only a skewed distribution has a tail that is long enough to be worth collapsing.
    collapse = a > 0.5 and mode < cap and b < 20
    last = mode
    weight = 1.0
    ratio_bound = 1.0
    negligible = TAIL * min(mean, 1.0)
    while (ratio_bound >= 1 or weight * ratio_bound > negligible * (1 - ratio_bound)) and not (
        collapse and last == cap
    ):
        ratio = (a * last + b) / (last + 1)
        weight *= ratio
        ratio_bound = ratio if ratio > a else a  # The later ratios tend monotonically to a.
        last += 1
        # A collapsed tail is found by subtraction from 1, which would leave no correct digits of a small one.
        collapse = collapse and weight > MIN_COLLAPSED_TAIL * (1 - a)

    probabilities = _relative_to_mode(start, mode, last, a, b)
    if collapse and last == cap:
        mode_probability = (1 - a) ** (b / a)  # This is P(0), which is then carried up to the mode.
        for k in range(mode):
            mode_probability *= (a * k + b) / (k + 1)
        probabilities *= mode_probability
        return _with_collapsed_tail(Pmf(start, probabilities), mean, TAIL_EXPONENT * variance / mean)
    probabilities *= 1 / sum_of(probabilities)
    return Pmf(start, probabilities)


def _relative_to_mode_in_numpy(start: int, mode: int, last: int, a: float, b: float) -> Array:
    upward = np.arange(mode, last)
    downward = np.arange(mode, start, -1)
    above = ((a * upward + b) / (upward + 1)).cumprod()
    below = (downward / (a * (downward - 1) + b)).cumprod()
    return np.concatenate([below[::-1], [1.0], above])


@loop_for(_relative_to_mode_in_numpy)
def _relative_to_mode(start: int, mode: int, last: int, a: float, b: float) -> Array:
    """Return P(k)/P(mode) for k from `start` to `last`, by the recurrence in `counts`."""
    weights = np.ones(last - start + 1)
    for k in range(mode, last):
        weights[k + 1 - start] = weights[k - start] * ((a * k + b) / (k + 1))
    for k in range(mode, start, -1):
        weights[k - 1 - start] = weights[k - start] * (k / (a * (k - 1) + b))
    return weights


@kernel
def _with_collapsed_tail(head: Pmf, mean: float, max_distance: float) -> Pmf:
    """Complete a truncated pmf by putting its missing probability on two adjacent values, so that it has this mean.

    Those values lie at most `max_distance` beyond the head.
    """
    size = len(head.probabilities)
    tail_probability = 1.0
    tail_moment = mean - head.start
    for index in range(size):
        tail_probability -= head.probabilities[index]
        tail_moment -= index * head.probabilities[index]

    tail_mean = float(size)
    if tail_probability > 0:
        tail_mean = min(max(tail_moment / tail_probability, size), size + max_distance)

    probabilities = np.zeros(int(tail_mean) + 2)
    add_scaled(probabilities, 1.0, head.probabilities)  # Assigning to a slice would take Numba seconds to compile.
    probabilities[-1] = max(tail_probability, 0.0) * (tail_mean - int(tail_mean))
    probabilities[-2] = max(tail_probability, 0.0) - probabilities[-1]
    return Pmf(head.start, probabilities)


@kernel
def given_positive(demand: Pmf) -> tuple[Pmf, float]:
    """Return the distribution of a demand D conditional on D > 0, and P(D > 0)."""
    if demand.start > 0:
        return demand, 1.0
    if len(demand.probabilities) == 1:
        # D is always zero, so this pmf is only a placeholder.
        return Pmf(1, np.ones(1)), 0.0
    probability = sum_of(demand.probabilities[1:])
    return Pmf(1, demand.probabilities[1:] / probability), probability
