"""Interval branch and bound on one case of a definition, for a few continuous and discrete decisions.

A *case* is a region of the decision space in which the cost has a single formula, such as a price tier.

The search needs no Pyomo program and no solver. Its regions are boxes of decisions, which `boxes.py` bounds and bisects
in batches, and `runtime/branch_and_bound.py` explores best first. Promising points are improved by local search and
then evaluated exactly, to give the incumbent.

The search ends when every box's lower bound is within the gap of the incumbent's cost. It also stops, with a valid but
weaker bound, when the time runs out, too many boxes are open, or the gap no longer shrinks.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...models.core.formula import FormulaProblem
from ...models.core.problem import Policy
from ...runtime.arrays import Array
from ...runtime.branch_and_bound import Branching, Effort, Incumbent, Limits, branch_and_bound
from ...runtime.budget import OutOfTime, clock, deadline
from ...symbolic.evaluation.cases import FEW_DECISIONS, NumericCase
from ...symbolic.evaluation.ranges import HUGE, TINY
from ...symbolic.language.domain import Domain
from ...symbolic.translation.graph import LOOPS, Node, ordered
from ...tolerances import FINEST_INTERVAL_GAP
from ..core.answer import Options, evaluate_cost, policy_at
from ..core.proof import cutoff_of
from .boxes import BoundedBoxes, Bounding, Boxes
from .local import LocalSearch

# The smallest and largest batch of boxes: with no sum or integral, with some that are not nested, and with two levels.
BATCH_SIZES = ((512, 4096), (48, 256), (8, 24))
MAX_OPEN_BOXES = 2_000_000
# The search is abandoned after this many rounds without progress.
PATIENCE = 60
# Sums and integrals make a round slow. Such a search must show progress after this fraction of its time, or after
# this many seconds if that is later.
REVIEW_FRACTION = 0.1
REVIEW_SECONDS = 3
# A box whose sides are all narrower than this, relative to their values, is not bisected.
MIN_RELATIVE_WIDTH = 1e-13
NOTE = "The lower bound comes from interval branch and bound on the definition itself, not from a program."


class CaseResult(NamedTuple):
    """The best policy found in one case, and a lower bound, which is infinite if the case has no feasible policy.

    `finished` is false if a limit, such as the time limit, stopped the search.
    """

    policy: Policy | None
    cost: float
    bound: float
    finished: bool
    notes: tuple[str, ...] = ()


def is_applicable(case: NumericCase) -> bool:
    """Return whether the case has few enough decisions, and simple enough terms, for interval branch and bound."""
    free_count = sum(not domain.fixed for domain in case.domains)
    return (
        free_count <= FEW_DECISIONS
        and len(case.domains) <= 5 * FEW_DECISIONS
        and _nesting_depth([case.total, *(constraint.excess for constraint in case.constraints)]) < len(BATCH_SIZES)
    )


def _nesting_depth(roots: list[Node]) -> int:
    """Return how deeply the sums and integrals are nested."""
    depth = 0
    for node in ordered(roots):
        if node.op in ("sum", "integral"):
            depth = max(depth, 1 + _nesting_depth([node.data]))
        elif node.op in LOOPS:  # Markov chains and power series have no useful enclosures, so they count as too deep.
            depth = max(depth, len(BATCH_SIZES))
    return depth


def solve_case(
    problem: FormulaProblem,
    case: NumericCase,
    ranges: Sequence[Domain],
    options: Options,
    cutoff: float,
    start: Policy | None,
    seconds: float,
) -> CaseResult:
    """Find the best policy within `ranges` that costs at most `cutoff`. `start` is offered as the first incumbent."""
    stop = clock() + seconds
    review_time = clock() + max(REVIEW_FRACTION * seconds, REVIEW_SECONDS) if case.has_loops else math.inf
    limits = Limits(Effort(stop), MAX_OPEN_BOXES, PATIENCE, review_time)
    incumbent = Incumbent(
        None, math.inf, lambda cost: cutoff_of(min(cost, cutoff), options, FINEST_INTERVAL_GAP, problem)
    )
    branching = _BoxBranching(problem, case, ranges, incumbent, stop)

    with deadline(seconds):
        if start:
            with suppress(OutOfTime):
                branching.offer(np.array(case.layout.point(start), dtype=float))
        outcome = branch_and_bound(branching, branching.first_regions(ranges), incumbent, limits)
    return CaseResult(incumbent.policy, incumbent.cost, outcome.lower_bound, outcome.finished, (NOTE,))


class _BoxBranching(Branching):
    """Presents boxes to the shared branch and bound. A region is one box's `low`, `high` and `priority`, as rows."""

    def __init__(
        self, problem: FormulaProblem, case: NumericCase, ranges: Sequence[Domain], incumbent: Incumbent, stop: float
    ) -> None:
        self.problem = problem
        self.case = case
        self.incumbent = incumbent
        self.bounding = Bounding(case, ranges)
        self.local_search = LocalSearch(case, case.domains, stop)
        self.min_batch, self.max_batch = BATCH_SIZES[_nesting_depth(self.bounding.functions)]
        self.rounds = 0

    def first_regions(self, ranges: Sequence[Domain]) -> Array:
        """Return a first batch of boxes that covers the ranges. Infinite ends become very large numbers."""
        low = np.array([[max(domain.low, TINY if domain.positive else -HUGE)] for domain in ranges], dtype=float)
        high = np.maximum([[min(domain.high, HUGE)] for domain in ranges], low)
        boxes, _ = self._bisect_into_batch(Boxes(low, high, 1.0 * (high > low)))
        return _as_regions(boxes)

    def offer(self, point: Array) -> None:
        """Evaluate a point, and make it the incumbent if it is feasible and cheaper."""
        if not self.case.holds(point):
            return
        policy = policy_at(self.case, point.tolist())
        if self.incumbent.offer(policy, evaluate_cost(self.problem, policy)):
            self.bounding.calibrate(point)

    def batch_size(self, open_count: int) -> int:
        return self.max_batch // 2

    def split(self, regions: Array) -> tuple[Array, Array]:
        boxes = _as_boxes(regions)
        divisible = np.flatnonzero(_can_be_bisected(boxes))
        children, parents = self._bisect_into_batch(boxes.take(divisible))
        return _as_regions(children), divisible[parents]

    def _bisect_into_batch(self, boxes: Boxes) -> tuple[Boxes, Array]:
        """Bisect until the boxes fill a batch, and return them with the index of the box that each came from.

        Bounding a small batch takes almost as long as bounding a full one.
        """
        origins = np.arange(boxes.low.shape[1])
        while True:
            count = len(origins)
            boxes, parents = self.bounding.bisect(boxes)
            origins = origins[parents]
            if len(origins) >= self.min_batch or len(origins) == count:
                return boxes, origins

    def bound(self, regions: Array) -> tuple[Array, Array]:
        low, high, _ = _as_boxes(regions)
        bounded = self.bounding.examined(low, high, self.incumbent.cutoff)
        self._improve_incumbent(bounded)
        boxes = bounded.boxes
        bounds = bounded.lower_bounds

        # A box that was just narrowed to a point has the bound of the wider box, and the search will not return to it.
        is_final = ~_can_be_bisected(boxes) & ~(bounds >= self.incumbent.cutoff)
        if is_final.any():
            final = self.bounding.examined(boxes.low[:, is_final], boxes.high[:, is_final], -math.inf)
            bounds[is_final] = np.fmax(bounds[is_final], final.lower_bounds)
            if final.upper_bounds.min() < self.incumbent.cutoff:
                self.offer(final.points[:, final.upper_bounds.argmin()])
        return _as_regions(boxes), bounds

    def _improve_incumbent(self, bounded: BoundedBoxes) -> None:
        """Start a local search from the most promising point of a batch."""
        _, lower_bounds, points, upper_bounds = bounded
        self.rounds += 1
        if upper_bounds.min() < self.incumbent.cutoff:
            point = points[:, upper_bounds.argmin()]
            self.offer(point)
            self.offer(self.local_search.polish(point))
        elif self.case.constraints and lower_bounds.min() < self.incumbent.cutoff and self.rounds.bit_count() == 1:
            # No centre satisfies an equation, and few lie near an active constraint. So in rounds 1, 2, 4, 8, ... the
            # search starts from the box with the lowest bound.
            self.offer(self.local_search.polish(points[:, lower_bounds.argmin()]))


def _can_be_bisected(boxes: Boxes) -> Array:
    sizes = np.maximum(abs(boxes.low), abs(boxes.high))
    return np.any(boxes.high - boxes.low > MIN_RELATIVE_WIDTH * sizes, axis=0)


def _as_regions(boxes: Boxes) -> Array:
    return np.moveaxis(np.array(boxes), -1, 0)


def _as_boxes(regions: Array) -> Boxes:
    # Intervals are computed a decision at a time, so each decision's row is made contiguous.
    return Boxes(*np.ascontiguousarray(np.moveaxis(regions, 0, -1)))
