"""Bounds on a graph's values over boxes. They may be loose, but hold wherever the value is defined."""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np

from ..runtime.budget import check_time
from .graph import Node, ordered
from .numeric import ROUNDING

Interval = tuple[Any, Any]
ANY = (-math.inf, math.inf)
# A low end is never plus infinity, so that sums of ends are always defined.
LARGEST = 1e300


def enclosures(roots: Iterable[Node], box: Callable[[int], Interval]) -> dict[Node, Interval]:
    """An interval for every node. `box` gives each variable's ends, which may be arrays of one length."""
    check_time()
    found: dict[Node, Interval] = {}
    with np.errstate(all="ignore"):
        for node in ordered(roots):
            low, high = box(node.data[0]) if node.op == "var" else _interval(node, [found[arg] for arg in node.args])
            # An end that is NaN says nothing.
            found[node] = np.minimum(np.fmax(low, -math.inf), LARGEST), np.maximum(np.fmin(high, math.inf), -LARGEST)
    return found


def enclosure(node: Node, box: Callable[[int], Interval]) -> Interval:
    return enclosures([node], box)[node]


def times(first: Interval, second: Interval) -> Interval:
    with np.errstate(all="ignore"):
        corners = [np.where((a == 0) | (b == 0), 0.0, a * b) for a in first for b in second]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def scaled(weight: float, interval: Interval) -> Interval:
    return (weight * interval[0], weight * interval[1]) if weight > 0 else (weight * interval[1], weight * interval[0])


def _interval(node: Node, args: list[Interval]) -> Interval:
    if node.op == "const":
        return node.data, node.data
    if node.op == "add":
        terms = list(map(scaled, node.data[1], args))
        return sum((low for low, _ in terms), node.data[0]), sum((high for _, high in terms), node.data[0])
    if node.op == "mul":
        return reduce(times, args)
    if node.op == "max":
        return reduce(np.maximum, (low for low, _ in args)), reduce(np.maximum, (high for _, high in args))
    low, high = args[0]
    if node.op == "abs":
        return _size(args[0])
    if node.op == "power":
        return _power(args[0], node.data)
    if node.op == "pow":
        ends = times(args[1], (np.log(np.maximum(low, 0)), np.log(np.maximum(high, 0))))
        return np.where(low >= 0, np.exp(ends[0]), -math.inf), np.where(low >= 0, np.exp(ends[1]), math.inf)
    if node.op == "floor":
        return np.floor(low + ROUNDING * abs(low)), np.floor(high + ROUNDING * abs(high))
    if node.op == "step":
        slack = ROUNDING * np.minimum(args[1][1], 1e6)
        return (1.0 * (high < -slack), 1.0 * (low < 0)) if node.data else (1.0 * (high <= 0), 1.0 * (low <= slack))
    if node.op == "select":
        then, otherwise = args[1:]
        hull = np.minimum(then[0], otherwise[0]), np.maximum(then[1], otherwise[1])
        return tuple(np.where(low > 0, then[end], np.where(high < 1, otherwise[end], hull[end])) for end in (0, 1))
    if node.op == "call":
        return _call(node, args)
    if node.op in ("sum", "integral"):
        (first, last), extra = args[:2], node.op == "sum"
        span = np.minimum(first[0], last[0]), np.maximum(first[1], last[1])
        body = enclosure(node.data, lambda place: args[place + 1] if place else span)
        return times((last[0] - first[1] + extra, last[1] - first[0] + extra), body)
    return (0, 1) if node.op == "stationary" else ANY


def _size(interval: Interval) -> Interval:
    low, high = interval
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _power(base: Interval, exponent: float) -> Interval:
    if exponent % 2 == 1:
        low, high = base
        if exponent > 0:
            return low**exponent, high**exponent
        apart = (low >= 0) | (high <= 0)
        least, most = np.where(high == 0, -math.inf, high**exponent), np.where(low == 0, math.inf, low**exponent)
        return np.where(apart, least, -math.inf), np.where(apart, most, math.inf)
    low, high = _size(base) if exponent % 2 == 0 else (np.maximum(base[0], 0), np.maximum(base[1], 0))
    return (low**exponent, high**exponent) if exponent > 0 else (high**exponent, low**exponent)


def _call(node: Node, args: list[Interval]) -> Interval:
    atom, (low, high) = node.data, args[-1]
    if atom.name in ("sin", "cos"):
        peak = math.pi / 2 if atom.name == "sin" else 0.0
        ends = atom.value(low), atom.value(high)

        def reaches(place: float) -> Any:
            return ~(np.ceil((low - place) / math.tau) > np.floor((high - place) / math.tau))

        return np.where(reaches(peak + math.pi), -1, np.minimum(*ends)), np.where(reaches(peak), 1, np.maximum(*ends))
    if not atom.direction or any(arg.op != "const" for arg in node.args[:-1]):
        return atom.values
    shape = [np.float64(arg.data) for arg in node.args[:-1]]
    ends = [atom.value(*shape, np.clip(end, *atom.domain)) for end in (low, high)][:: atom.direction]
    return np.fmax(ends[0], atom.values[0]), np.fmin(ends[1], atom.values[1])
