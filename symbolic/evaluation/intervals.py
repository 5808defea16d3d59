"""Bound the values of an expression graph over a box, by its natural interval extension.

A box is an interval for each variable. An enclosure of a node is an interval that contains its value at every point of
the box where it is defined. Each node is enclosed from the enclosures of its arguments, so the result is valid but may
be wider than the true range. The endpoints may be arrays, which bounds many boxes at once.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy

from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ...tolerances import OUTWARD
from ..arithmetic.interval_arithmetic import (
    LARGEST,
    REAL_LINE,
    Interval,
    hull,
    intersection,
    magnitude,
    normalised,
    outward,
    plus,
    power,
    scaled,
    select,
    times,
)
from ..arithmetic.jumps import allowance
from ..translation.atoms import ATOMS, Atom
from ..translation.graph import Graph, Node, ordered
from .quadrature import NO_SUBDIVISION, enclose_loop

# Returns the interval of the variable at a given position.
Box = Callable[[int], Interval]
Enclosures = Mapping[Node, Interval]

# A product with a factor larger than this may overflow, so it is also bounded through its logarithm.
LARGE_FACTOR = 1e150
# The relative error allowed for a bound that has passed through logarithms.
LOGARITHM_ERROR = 1e3 * OUTWARD


class Undefined(NamedTuple):
    """For each box, whether a value is certainly undefined on all of it, and whether it may be on some of it."""

    everywhere: Array | np.bool_
    possibly: Array | np.bool_


def enclosures(roots: Iterable[Node], box: Box, tolerance: float = NO_SUBDIVISION) -> dict[Node, Interval]:
    """Return an enclosure of every node under `roots`.

    `tolerance` is the relative width that quadrature may add to the enclosure of a sum or an integral.
    """
    check_time()
    bounds: dict[Node, Interval] = {}
    with np.errstate(all="ignore"):
        for node in ordered(roots):
            interval = box(node.data[0]) if node.op == "var" else _enclose_operation(node, bounds, tolerance)
            bounds[node] = normalised(interval)
    return bounds


def enclosure(node: Node, box: Box, tolerance: float = NO_SUBDIVISION) -> Interval:
    """Return an enclosure of one node."""
    return enclosures([node], box, tolerance)[node]


def undefined(roots: list[Node], bounds: Enclosures) -> Undefined:
    """Use the enclosures of all the nodes to find the boxes on which some root is undefined.

    A root may jump where a divisor passes zero, so the sign of a derivative says nothing about such a box.
    """
    flags: dict[Node, Undefined] = {}
    for node in ordered(roots):
        of_args = [flags[arg] for arg in node.args]
        if node.op == "select":
            # A branch matters only if the condition can select it.
            low, high = bounds[node.args[0]]
            condition, then, otherwise = of_args
            no_defined_branch = (then.everywhere | (high < 1)) & (otherwise.everywhere | (low > 0))
            flags[node] = Undefined(
                everywhere=condition.everywhere | no_defined_branch,
                possibly=condition.possibly | (then.possibly & (high > 0)) | (otherwise.possibly & (low < 1)),
            )
        else:
            flags[node] = _any_undefined([*of_args, _outside_domain(node, bounds)])
    return _any_undefined([flags[root] for root in roots])


def _any_undefined(flags: list[Undefined]) -> Undefined:
    return Undefined(
        everywhere=reduce(np.logical_or, [flag.everywhere for flag in flags]),
        possibly=reduce(np.logical_or, [flag.possibly for flag in flags]),
    )


def _outside_domain(node: Node, bounds: Enclosures) -> Undefined:
    """Find the boxes on which the node's arguments leave the domain of its own operation."""
    if node.op == "const":
        is_nan = np.isnan(node.data)
        return Undefined(is_nan, is_nan)
    if node.op == "power" and node.data < 0 and node.data % 1 == 0:
        low, high = bounds[node.args[0]]
        # Rounding may hide that a divisor is exactly zero, unless it can only be a multiple of some fraction.
        spacing = float(node.args[0].grain or 0)
        return Undefined(everywhere=np.maximum(-low, high) < spacing / 2, possibly=(low <= 0) & (high >= 0))
    if node.op == "call" or (node.op == "power" and node.data % 1):
        least, greatest = node.data.domain if node.op == "call" else (0, math.inf)
        low, high = bounds[node.args[-1]]
        # A logarithm or a negative power has a pole at the edge of its domain.
        value_low, value_high = bounds[node]
        has_pole = (low == least) & (least > -math.inf) & np.isinf(value_high - value_low)
        if node.op == "call" and not node.data.direction:  # Others, such as Γ, have poles within it.
            has_pole = has_pole | (np.isinf(value_low) & np.isinf(value_high))
        return Undefined(
            everywhere=(high < least) | (low > greatest), possibly=(low < least) | (high > greatest) | has_pole
        )
    if node.op == "pow":
        (least_base, _), (least_exponent, _) = (bounds[arg] for arg in node.args)
        return Undefined(everywhere=np.False_, possibly=(least_base < 0) | ((least_base == 0) & (least_exponent < 0)))
    return Undefined(np.False_, np.False_)


def _enclose_operation(node: Node, bounds: Enclosures, tolerance: float) -> Interval:
    """Enclose one node, given the enclosures of its arguments."""
    args = [bounds[arg] for arg in node.args]
    if node.op == "const":
        return node.data, node.data
    if node.op == "add":
        return _enclose_add(node, args)
    if node.op == "mul":
        return _enclose_product(node, bounds)
    if node.op == "max":
        return reduce(np.maximum, (low for low, _ in args)), reduce(np.maximum, (high for _, high in args))

    low, high = args[0]
    if node.op == "abs":
        return magnitude(args[0])
    if node.op == "power":
        result = power(args[0], node.data)
        return result if node.is_integer else outward(result)
    if node.op == "pow":
        return _enclose_variable_power(*args)
    if node.op == "floor":
        least_size, greatest_size = args[1]
        # The size of an argument is at least its magnitude.
        return np.floor(low + allowance(np.maximum(least_size, abs(low)))), np.floor(high + allowance(greatest_size))
    if node.op == "step":
        return _enclose_comparison(args[0], args[1], is_strict=node.data)
    if node.op == "select":
        # A branch that is always undefined adds no values.
        then = args[2] if _is_nan(node.args[1]) else args[1]
        otherwise = args[1] if _is_nan(node.args[2]) else args[2]
        unless_surely_true = select(high < 1, otherwise, hull(then, otherwise))
        return select(low > 0, then, unless_surely_true)
    if node.op == "jump":
        # This term of a derivative is zero unless its argument, a floor or a condition, may change within the box.
        return select(low == high, (0.0, 0.0), REAL_LINE)
    if node.op == "call":
        return _enclose_call(node.data, args)
    if node.op in ("sum", "integral"):
        return enclose_loop(node, args, _enclose_loop_length(node, bounds), enclosures, tolerance)
    if node.op == "stationary":
        return 0, 1
    # A power series coefficient and a central difference have no enclosure.
    return REAL_LINE


def _enclose_comparison(difference: Interval, size: Interval, is_strict: bool) -> Interval:
    """Enclose the truth value of d < −t (if strict) or d ≤ t, where t is the allowance for that `size`."""
    low, high = difference
    least_tolerance, greatest_tolerance = map(allowance, size)
    if is_strict:
        always = high < -greatest_tolerance
        sometimes = low < -least_tolerance
    else:
        always = high <= least_tolerance
        sometimes = low <= greatest_tolerance
    return 1.0 * always, 1.0 * sometimes


def _enclose_loop_length(loop: Node, bounds: Enclosures) -> Interval:
    """Enclose the length of an integral's range or the number of a sum's terms. Terms common to both limits cancel."""
    length = Graph().add([(1, loop.args[1]), (-1, loop.args[0])], float(loop.op == "sum"))
    if length in bounds:
        return bounds[length]
    return normalised(_enclose_operation(length, bounds, NO_SUBDIVISION))


def _is_nan(node: Node) -> bool:
    return node.op == "const" and math.isnan(node.data)


def _enclose_add(node: Node, args: list[Interval]) -> Interval:
    """Enclose an `add` node, which is a constant plus a weighted sum of its arguments."""
    constant, weights = node.data
    terms = list(map(scaled, weights, args))
    if node.is_integer:  # Integers add exactly.
        return sum((low for low, _ in terms), constant), sum((high for _, high in terms), constant)

    total = (constant, constant)
    for weight, term in zip(weights, terms, strict=True):
        total = plus(total, term if abs(weight) == 1 else outward(term))
    return total


def _enclose_product(node: Node, bounds: Enclosures) -> Interval:
    factors = [bounds[arg] for arg in node.args]
    product = reduce(times, factors)
    if node.is_integer:
        return product
    product = outward(product, OUTWARD * len(factors) / 2)
    if not any((np.maximum(-low, high) > LARGE_FACTOR).any() for low, high in factors):
        return product

    # Far out in the tail of a density, one factor overflows while another underflows.
    least, greatest = outward(_at_both_ends(np.exp, _log_magnitude(node, bounds)), LOGARITHM_ERROR)
    least_sign, greatest_sign = reduce(times, map(_signs, factors))
    by_logarithms = (
        np.where(least_sign > 0, least, np.where(least_sign < 0, -greatest, 0)),
        np.where(greatest_sign < 0, -least, np.where(greatest_sign > 0, greatest, 0)),
    )
    is_reliable = np.isfinite(product[0]) & np.isfinite(product[1]) & (product[1] != 0)
    return select(is_reliable, intersection(product, by_logarithms), by_logarithms)


def _at_both_ends(function: np.ufunc, interval: Interval) -> Interval:
    return function(interval[0]), function(interval[1])


def _signs(interval: Interval) -> Interval:
    """Return the range of the sign. A zero endpoint may be an underflow, so it takes the other's sign, or else +1."""
    low, high = interval
    return np.where(low < 0, -1.0, 1.0), np.where((high > 0) | (low >= 0), 1.0, -1.0)


def _log_magnitude(node: Node, bounds: Enclosures) -> Interval:
    """Enclose log |value|, which stays finite where the value itself overflows or underflows."""

    def of_argument(arg: Node) -> Interval:
        return normalised(_log_magnitude(arg, bounds))

    if node.op == "mul":
        return reduce(plus, map(of_argument, node.args))
    if node.op == "power":
        return outward(scaled(node.data, of_argument(node.args[0])))
    if node.op == "pow":
        return outward(times(bounds[node.args[1]], of_argument(node.args[0])))
    if node.op == "call" and node.data.name == "exp":
        return bounds[node.args[0]]
    if node.op == "call" and node.data.name == "gamma":
        return outward(_enclose_call(ATOMS[sympy.loggamma], [bounds[node.args[0]]]), LOGARITHM_ERROR)

    low, high = outward(_at_both_ends(np.log, magnitude(bounds[node])))
    # An upper bound of zero may be an underflow.
    direct = low, np.maximum(high, -math.log(LARGEST))
    if node.op == "add":
        return intersection(direct, _log_magnitude_of_sum(node, bounds))
    return direct


def _log_magnitude_of_sum(node: Node, bounds: Enclosures) -> Interval:
    """Enclose log |sum| by the log-sum-exp of its terms. That gives a lower bound only if no term is negative."""
    constant, terms = node.terms()
    lows = []
    highs = []
    is_nonnegative = constant >= 0
    for weight, term in terms:
        low, high = _log_magnitude(term, bounds)
        lows.append(low + math.log(abs(weight)))
        highs.append(high + math.log(abs(weight)))
        is_nonnegative = np.logical_and(is_nonnegative, scaled(weight, bounds[term])[0] >= 0)
    if constant:
        lows.append(math.log(abs(constant)))
        highs.append(math.log(abs(constant)))

    lower_bound = np.where(is_nonnegative, reduce(np.logaddexp, lows), -math.inf)
    return outward((lower_bound, reduce(np.logaddexp, highs)))


def _enclose_variable_power(base: Interval, exponent: Interval) -> Interval:
    """Enclose xʸ, whose magnitude is exp(y·log |x|)."""
    log_base = outward(_at_both_ends(np.log, magnitude(base)))
    least, greatest = outward(_at_both_ends(np.exp, outward(times(exponent, log_base))))

    # A negative base has a real power only for an integer exponent, whose parity gives the sign.
    is_fixed = exponent[0] == exponent[1]
    is_even = is_fixed & (exponent[0] % 2 == 0)
    is_odd = is_fixed & (exponent[0] % 2 == 1)
    if_possibly_negative = -greatest, np.where(is_odd & (base[1] <= 0), -least, greatest)
    return select((base[0] >= 0) | is_even, (least, greatest), if_possibly_negative)


def _enclose_call(atom: Atom, args: list[Interval]) -> Interval:
    if atom.name in ("sin", "cos"):
        result = _enclose_sinusoid(atom, args[0])
    elif atom.enclose:
        result = atom.enclose([low for low, _ in args], [high for _, high in args])
    else:
        result = _enclose_monotone(atom, args)
    return intersection(outward(result, atom.error), atom.value_range)


def _enclose_monotone(atom: Atom, args: list[Interval]) -> Interval:
    """Enclose an atom by its values at two opposite corners of the box of its arguments.

    There is no bound unless each argument either has a known direction or is fixed.
    """
    directions = (*(atom.shape_directions or [0] * (len(args) - 1)), atom.direction)
    last_low, last_high = args[-1]
    args = [*args[:-1], (np.clip(last_low, *atom.domain), np.clip(last_high, *atom.domain))]

    minimiser = []
    maximiser = []
    is_monotone = True
    for (low, high), direction in zip(args, directions, strict=True):
        minimiser.append(high if direction < 0 else low)
        maximiser.append(low if direction < 0 else high)
        if direction == 0:
            is_monotone = np.logical_and(is_monotone, low == high)
    return select(is_monotone, (atom.value(*minimiser), atom.value(*maximiser)), REAL_LINE)


def _enclose_sinusoid(atom: Atom, argument: Interval) -> Interval:
    """Enclose a sine or a cosine by its values at the endpoints, or by ±1 if a peak or a trough lies between them."""
    low, high = argument
    peak = math.pi / 2 if atom.name == "sin" else 0.0
    at_ends = atom.value(low), atom.value(high)

    def may_contain(phase: float) -> Array:
        """Return whether the argument may contain phase + 2πk for some integer k."""
        first, last = outward(((low - phase) / math.tau, (high - phase) / math.tau))
        return ~(np.ceil(first) > np.floor(last))

    least = np.where(may_contain(peak + math.pi), -1, np.minimum(*at_ends))
    greatest = np.where(may_contain(peak), 1, np.maximum(*at_ends))
    return least, greatest
