"""Bound a cost near a pole, which is a point at which a divisor or the argument of a logarithm is zero.

A cost per unit time is often a sum of terms that are each divided by the length of a cycle. As that length nears zero,
some terms tend to +∞ and others to −∞, so adding their enclosures gives no bound. Two rewrites help. The terms are put
over their common denominator. If a constraint keeps that denominator on one side of zero, it is also clamped there.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arithmetic.interval_arithmetic import hull, scaled
from ..language.domain import Domain
from ..translation.derivatives import Derivatives
from ..translation.graph import Node, ordered
from .cases import NumericCase
from .intervals import Box, Enclosures, enclosure, enclosures, undefined
from .ranges import TINY


def may_fall_at_a_pole(case: NumericCase, ranges: Sequence[Domain]) -> bool:
    """Return whether the cost may tend to minus infinity at a pole within the ranges.

    A solver keeps a little away from every pole, so its lower bound is then not valid.
    """
    box = _box_of(ranges)
    bounds = enclosures([case.total], box)
    poles = {node for node in ordered([case.total]) if _may_be_at_a_pole(node, bounds)}
    _, terms = case.total.terms()
    singular = case.graph.add((weight, term) for weight, term in terms if not poles.isdisjoint(ordered([term])))
    clamped = {pole: _clamped(case, ranges, pole) for pole in poles if pole.op == "power"}
    forms = case.graph.replaced(singular, clamped), over_one_divisor(case, ranges, singular)
    return all(enclosure(form, box)[0] == -math.inf for form in forms)


def may_be_undefined(case: NumericCase, functions: list[Node]) -> bool:
    """Return whether some of the functions may have a pole, or be undefined, anywhere in the decisions' domains."""
    return bool(undefined(functions, enclosures(functions, _box_of(case.domains))).possibly)


def _box_of(ranges: Sequence[Domain]) -> Box:
    return [(max(domain.low, TINY) if domain.positive else domain.low, domain.high) for domain in ranges].__getitem__


def _may_be_at_a_pole(node: Node, bounds: Enclosures) -> bool:
    if node.op == "call" and not node.data.direction and node.variables:
        # A function such as Γ has no enclosure on a range that may hold one of its poles.
        return bool(np.isinf(bounds[node]).all())
    is_logarithm = node.op == "call" and node.data.name == "log"
    if not (is_logarithm or (node.op == "power" and node.data < 0)):
        return False
    low, high = bounds[node.args[0]]
    return bool(low <= 0 <= high)


def _clamped(case: NumericCase, ranges: Sequence[Domain], power: Node) -> Node:
    """Return a negative power, with its base kept on one side of zero if a constraint keeps it there."""
    graph = case.graph
    (base,) = power.args
    sign = _sign_where_feasible(case, ranges, base)
    if not sign or power.data % 1:
        return power
    # Where sign·d ≥ 0, dᵖ = signᵖ·max(sign·d, 0)ᵖ.
    clamped = graph.max([graph.add([(sign, base)]), graph.const(0)])
    return graph.add([(sign**power.data, graph.power(clamped, power.data))])


def over_one_divisor(case: NumericCase, ranges: Sequence[Domain], total: Node) -> Node:
    """Return a sum of cost terms, with the terms that share the most frequent denominator combined into one fraction.

    The result equals `total` at every feasible point within `ranges`.
    """
    graph = case.graph
    constant, terms = total.terms()
    reciprocals: Counter[Node] = Counter()
    for _, term in terms:
        reciprocals.update(factor for factor in _factors(term) if factor.op == "power" and factor.data == -1)
    if not reciprocals:
        return total
    [(reciprocal, _)] = reciprocals.most_common(1)

    numerator_terms = []
    other_terms = []
    for weight, term in terms:
        if reciprocal in _factors(term):
            numerator_terms.append((weight, graph.mul(factor for factor in _factors(term) if factor is not reciprocal)))
        else:
            other_terms.append((weight, term))

    fraction = graph.mul([graph.add(numerator_terms), _clamped(case, ranges, reciprocal)])
    return graph.add([(1, fraction), *other_terms], constant)


def _factors(term: Node) -> Sequence[Node]:
    return term.args if term.op == "mul" else [term]


def _sign_where_feasible(case: NumericCase, ranges: Sequence[Domain], denominator: Node) -> int:
    """Return the sign that a constraint forces on the denominator, or 0 if none can be proved.

    The proof needs a constraint w·x + g ≤ 0, where g does not involve the variable x. The denominator must be zero on
    the boundary x = −g/w, and monotone in x.
    """
    graph = case.graph
    for constraint in case.constraints:
        _, terms = constraint.excess.terms()
        for weight, variable in terms:
            if variable.op != "var":
                continue
            position = variable.data[0]
            rest = graph.add([(1, constraint.excess), (-weight, variable)])
            if position in rest.variables:
                continue
            boundary = graph.add([(-1 / weight, rest)])
            if graph.replaced(denominator, {variable: boundary}) is not graph.const(0):
                continue

            # Monotonicity must hold all the way to the boundary, which may lie outside the variable's range.
            box = [domain[:2] for domain in ranges]
            box[position] = hull(box[position], enclosure(boundary, box.__getitem__))
            derivative = enclosure(Derivatives(graph).of(denominator, position), box.__getitem__)
            # The direction into the feasible region is −w.
            low, high = scaled(-weight, derivative)
            if low >= 0:
                return 1
            if high <= 0:
                return -1
    return 0
