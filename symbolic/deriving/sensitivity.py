"""Elasticities of the optimum, by the implicit function theorem on its binding conditions.

Whole decisions, and those at a bound, do not move for a small change. The derivatives are central differences.
"""

import math
from dataclasses import replace

import numpy as np

from ..cases import NumericCase
from ..graph import Graph
from ..numeric import Array
from .optimum import BINDING, Optimum

STEP = 1e-3
# With more real decisions than this, only the cost's elasticities are found.
MAX_DECISIONS = 30


def elasticities(optimum: Optimum) -> dict[str, dict[str, float]]:
    """By parameter, where a family's members all change together. One at a corner, where there is none, is left out."""
    numeric, formulation, count = optimum.numeric, optimum.formulation, len(optimum.point)
    names = [name for name in formulation.parameters() if not formulation.symbols[name].is_integer]
    graph = Graph()
    values = dict(numeric.values)
    for place, name in enumerate(names, count):
        scaled = np.frompyfunc(lambda value, place=place: graph.add([(float(value), graph.var(place))]), 1, 1)
        values[name] = scaled(values[name])
    rules = [type(rule)(*map(optimum.smooth, rule.args), evaluate=False) for rule in optimum.tight_sources]
    costs = {"cost": optimum.smooth_cost}
    local = replace(optimum.case, costs=costs, conditions=[*rules, *optimum.ties])
    case = NumericCase(local, numeric.layout, numeric.domains, values, graph)
    centre = np.append(optimum.point, np.ones(len(names)))
    free = [place for place, domain in enumerate(numeric.domains) if not domain.step and not optimum.bound_at(place)]
    tight = np.flatnonzero(case.margins(centre) < BINDING)
    weights = np.append(abs(case.cost(centre)), case.excesses(centre)[1][tight])[:, None] + 1e-300
    sizes = np.maximum(abs(centre), np.where(np.arange(len(centre)) < count, 1e-3 * abs(optimum.point).max(), 0))
    moves = (np.eye(len(centre)) * sizes)[:, [*free, *range(count, len(centre))]]

    def figures(offsets: Array) -> Array:
        points = centre[:, None] + offsets
        return np.vstack([case.cost(points), case.excesses(points)[0][tight]]) / weights

    here, up, down = (figures(sign * STEP / 100 * moves) for sign in (0, 1, -1))
    slopes, kinked = (up - down) / (STEP / 50), (abs(up + down - 2 * here) > 1e-3 * STEP / 100).any(axis=0)
    by_decision, by_parameter = slopes[:, : len(free)], slopes[:, len(free) :]
    if kinked[: len(free)].any() or not np.isfinite(by_decision).all():
        return {}
    prices = np.append(1, np.linalg.lstsq(by_decision[1:].T, -by_decision[0])[0])
    system, right = by_decision[1:], -np.nan_to_num(by_parameter[1:])
    if detailed := len(free) <= MAX_DECISIONS:
        pairs = [
            (first * moves[:, : len(free), None] + second * moves[:, None, :]).reshape(len(centre), -1)
            for first in (1, -1)
            for second in (1, -1)
        ]
        corners = [prices @ figures(STEP * pair) for pair in pairs]
        bends = ((corners[0] - corners[1] - corners[2] + corners[3]) / (4 * STEP**2)).reshape(len(free), moves.shape[1])
        system = np.block([[bends[:, : len(free)], system.T], [system, np.zeros((len(tight), len(tight)))]])
        right = np.vstack([-np.nan_to_num(bends[:, len(free) :]), right])
    changes = np.linalg.lstsq(system, right, rcond=1e-9)[0]
    solvable = (abs(system @ changes - right) < 1e-4).all(axis=0) & ~kinked[len(free) :]
    found = {}
    for index, name in enumerate(names):
        cost = float(prices @ by_parameter[:, index]) * math.copysign(1, here[0, 0])
        if solvable[index] and math.isfinite(cost):
            moved = dict(zip(free, changes[:, index].tolist(), strict=False))
            decisions = {
                numeric.layout.labels[place]: moved.get(place, 0.0) * sizes[place] / (centre[place] or math.inf)
                for place in optimum.places.values()
                if detailed or place not in free
            }
            found[name] = {key: round(float(value), 5) + 0.0 for key, value in (decisions | {"cost": cost}).items()}
    return found
