"""Bound tightening: shrink the decisions' domains without losing any feasible point that costs at most a cutoff.

Each constraint, and the cutoff on the cost, is written as a row c + Σ wᵢ·fᵢ(x) ≤ 0. There are two stages.

1. Feasibility-based bound tightening. Interval arithmetic gives a lower bound on each term of a row. That limits how
   large the terms in any one variable can be, and so limits the variable. This is repeated for a few rounds.
2. Branch and prune. The box of the domains is bisected repeatedly, and a part is discarded if it is infeasible or its
   lower bound exceeds the cutoff. The new domains are the hull of what remains. This stage needs a finite cutoff, a
   cost of two to `MAX_BRANCHING_VARIABLES` variables, and no loop node (such as a sum or an integral) in the case.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...runtime.arrays import Array
from ...tolerances import FEASIBILITY
from ..arithmetic.interval_arithmetic import Interval, scaled
from ..language.domain import EMPTY, Domain
from ..translation.graph import Node
from .cases import NumericCase
from .intervals import enclosures

# Solvers treat any larger number as infinite, so no proof covers it.
HUGE = 1e20
# A geometric subdivision of a range that contains zero starts at this magnitude.
TINY = 1e-20

# The limit on the rounds of tightening, and the number of cells into which one variable's range is divided.
MAX_ROUNDS = 3
CELL_COUNT = 160
# In a row with more variables than this, cells are tried only on a range that is unbounded or starts at zero.
MAX_VARIABLES_FOR_CELLS = 50

# Branch and prune is used on a cost of at most this many variables, and has these limits on its work.
MAX_BRANCHING_VARIABLES = 4
MAX_BISECTION_ROUNDS = 200
MAX_BOXES = 120_000
# The search allows fewer boxes once the hull has not halved in any direction over `STALL_ROUNDS` rounds.
STALL_ROUNDS = 8
MAX_BOXES_WHEN_STALLED = 500

# A constant and a list of (weight, term) pairs, whose total must be at most zero.
Row = tuple[float, list[tuple[float, Node]]]


def narrowed(case: NumericCase, domains: Sequence[Domain], cutoff: float) -> list[Domain]:
    """Return tighter domains that keep every feasible point whose cost is at most `cutoff`.

    If it is proved that there is no such point, all the domains are empty.
    """
    rows = [constraint.excess.terms() for constraint in case.constraints]
    rows += [case.graph.negative(constraint.excess).terms() for constraint in case.constraints if constraint.equal]
    if cutoff < math.inf:
        rows.append(case.graph.add([(1, case.total)], -cutoff).terms())

    domains = list(domains)
    for _ in range(MAX_ROUNDS):
        before = list(domains)
        for row in rows:
            if not _tighten(row, domains):
                return [EMPTY] * len(domains)
        if domains == before:
            break

    if cutoff < math.inf and 1 < len(case.total.variables) <= MAX_BRANCHING_VARIABLES and not case.has_loops:
        domains = _branch_and_prune(case, domains, cutoff)
        if any(domain.empty for domain in domains) or not all(_tighten(row, domains) for row in rows):
            return [EMPTY] * len(domains)
    return domains


def _tighten(row: Row, domains: list[Domain]) -> bool:
    """Tighten `domains` in place, using one row. Return False if no point can satisfy the row."""
    constant, terms = row
    bounds = enclosures((term for _, term in terms), lambda position: domains[position][:2])
    lower_bounds = np.array([scaled(weight, bounds[term])[0] for weight, term in terms], dtype=float)
    is_unbounded = np.isinf(lower_bounds)
    finite_bounds = np.where(is_unbounded, 0, lower_bounds)
    finite_total = constant + finite_bounds.sum()
    tolerance = FEASIBILITY * (abs(constant) + abs(finite_bounds).sum())
    if not is_unbounded.any() and not finite_total <= tolerance:
        return False

    terms_by_variable: dict[int, list[int]] = {}
    for index, (_, term) in enumerate(terms):
        for position in term.variables:
            terms_by_variable.setdefault(position, []).append(index)

    for position, indices in terms_by_variable.items():
        domain = domains[position]
        other_term_is_unbounded = is_unbounded[indices].sum() < is_unbounded.sum()
        if domain.fixed or other_term_is_unbounded:
            continue
        # The terms in this variable can add up to at most this, even with all the others at their lower bounds.
        limit = finite_bounds[indices].sum() - finite_total

        weight, term = terms[indices[0]]
        if len(indices) == 1 and term.op == "var":
            # A simple bound on one variable gets no tolerance, since the cost may be discontinuous exactly there.
            bound = (limit + (tolerance if len(terms) > 1 else 0)) / weight
            bound = min(max(bound, domain.low), domain.high)
            domains[position] = domain.within(high=bound) if weight > 0 else domain.within(low=bound)
        elif (
            len(terms_by_variable) <= MAX_VARIABLES_FOR_CELLS or domain.high - domain.low == math.inf or not domain.low
        ):
            own_terms = [terms[index] for index in indices]
            domains[position] = _tighten_by_cells(own_terms, limit + tolerance, position, domains)
        if domains[position].empty:
            return False
    return True


def _tighten_by_cells(
    terms: list[tuple[float, Node]], limit: float, position: int, domains: Sequence[Domain]
) -> Domain:
    """Divide one variable's range into cells, and drop the cells at each end on which the terms exceed `limit`."""
    domain = domains[position]
    # The second pass uses finer cells on what the first has left.
    for _ in range(2):
        edges = _geometric_edges(max(domain.low, -HUGE), min(domain.high, HUGE))
        cells = edges[:-1], edges[1:]

        def box(other: int, cells: Interval = cells) -> Interval:
            return cells if other == position else domains[other][:2]

        bounds = enclosures((term for _, term in terms), box)
        lower_bounds = sum(scaled(weight, bounds[term])[0] for weight, term in terms) + 0 * cells[0]
        kept = np.flatnonzero(lower_bounds <= limit)
        if not len(kept):
            return EMPTY
        domain = _restricted(domain, float(edges[kept[0]]), float(edges[kept[-1] + 1]))
        if domain.empty or domain.fixed:
            break
    return domain


def _geometric_edges(low: float, high: float) -> Array:
    """Return the edges of cells that grow roughly geometrically away from zero, by even steps in arcsinh."""
    scale = TINY if low <= 0 <= high else min(abs(low), abs(high))
    edges = np.sinh(np.linspace(np.arcsinh(low / scale), np.arcsinh(high / scale), CELL_COUNT + 1)) * scale
    edges[0] = low
    edges[-1] = high
    return edges


def _restricted(domain: Domain, low: float, high: float) -> Domain:
    """Intersect a domain with [low, high], treating a bound of `HUGE` as infinite."""
    return domain.within(low if low > -HUGE else -math.inf, high if high < HUGE else math.inf)


def _branch_and_prune(case: NumericCase, domains: list[Domain], cutoff: float) -> list[Domain]:
    """Bisect all the boxes in rounds, discarding the halves that cannot meet the cutoff, and return their hull.

    An array of boxes has three axes: the variable, the end (lower or upper), and the box.
    """
    positions = sorted(position for position in case.total.variables if not domains[position].fixed)
    if not positions:
        return domains
    boxes = np.clip([domains[position][:2] for position in positions], -HUGE, HUGE)[:, :, None]

    hull_widths = []
    for round_number in range(MAX_BISECTION_ROUNDS):
        halves_by_axis = [_bisected(boxes, axis) for axis in range(len(positions))]
        lower_bounds = np.array([_cost_lower_bounds(case, domains, positions, halves) for halves in halves_by_axis])
        # Both halves of a box follow the same choice.
        chosen_axis = np.tile(_axes_to_bisect(lower_bounds, cutoff, round_number), 2)
        survivors = []
        for axis, halves in enumerate(halves_by_axis):
            survivors.append(halves[:, :, (chosen_axis == axis) & (lower_bounds[axis] <= cutoff)])
        boxes = np.concatenate(survivors, axis=2)
        if not boxes.shape[2]:
            return [EMPTY] * len(domains)

        hull_widths.append(boxes[:, 1].max(axis=1) - boxes[:, 0].min(axis=1))
        if boxes.shape[2] > (MAX_BOXES_WHEN_STALLED if _has_stalled(hull_widths) else MAX_BOXES):
            break

    for position, (lows, highs) in zip(positions, boxes, strict=True):
        domains[position] = _restricted(domains[position], float(lows.min()), float(highs.max()))
    return domains


def _cost_lower_bounds(case: NumericCase, domains: Sequence[Domain], positions: list[int], boxes: Array) -> Array:
    """Return a lower bound on the cost over each box, or infinity if the box is infeasible.

    The boxes cover the variables at `positions`. The other variables range over their domains.
    """
    ends = dict(zip(positions, boxes, strict=True))
    excesses = [constraint.excess for constraint in case.constraints]
    roots = [case.total, *excesses, *map(case.graph.size, excesses)]
    bounds = enclosures(roots, lambda position: tuple(ends[position]) if position in ends else domains[position][:2])

    lower_bounds = bounds[case.total][0] + np.zeros(boxes.shape[2])
    for constraint in case.constraints:
        low, high = bounds[constraint.excess]
        tolerance = FEASIBILITY * bounds[case.graph.size(constraint.excess)][0]
        is_violated = (low > tolerance) | (constraint.equal & (high < -tolerance))
        lower_bounds = np.where(is_violated, math.inf, lower_bounds)
    return lower_bounds


def _axes_to_bisect(lower_bounds: Array, cutoff: float, round_number: int) -> Array:
    """Choose for each box the axis whose two halves have the highest total lower bound, as in strong branching.

    `lower_bounds` has a row for each axis, with the lower halves of all the boxes followed by the upper halves.
    """
    axis_count = len(lower_bounds)
    scores = np.clip(lower_bounds, -HUGE, cutoff).reshape(axis_count, 2, -1).sum(axis=1)
    if round_number % 3 == 0:
        # Every third round takes the axes in turn, since a bound may rise only after several cuts along one axis.
        return np.full(scores.shape[1], (round_number // 3) % axis_count)
    # Rotating the axes breaks ties differently in each round.
    return (np.argmax(np.roll(scores, -round_number, 0), axis=0) + round_number) % axis_count


def _has_stalled(hull_widths: list[Array]) -> bool:
    """Return whether the hull is bounded and has stopped shrinking, given its widths after each round."""
    if len(hull_widths) <= STALL_ROUNDS:
        return False
    latest = hull_widths[-1]
    return bool((latest < HUGE / 2).all() and (latest > hull_widths[-STALL_ROUNDS] / 2).all())


def _bisected(boxes: Array, axis: int) -> Array:
    """Return the lower halves of all the boxes along one axis, followed by the upper halves.

    A range is cut at zero if it contains zero, at its geometric mean if it spans magnitudes, or else in the middle.
    """
    low, high = boxes[axis]
    near = np.maximum(np.minimum(abs(low), abs(high)), TINY)
    far = np.maximum(abs(low), abs(high))
    cut = np.where(far > 4 * near, np.sign(low + high) * np.sqrt(near * far), (low + high) / 2)
    cut = np.where((low < 0) & (high > 0), 0, cut)

    lower = boxes.copy()
    upper = boxes.copy()
    lower[axis, 1] = cut
    upper[axis, 0] = cut
    return np.concatenate([lower, upper], axis=2)
