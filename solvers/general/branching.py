"""Branch and bound on the definition itself, for a few real and whole decisions. It needs no program.

The boxes with the lowest floors are cut and bounded again, a batch at a time, until none can hold a policy that beats
the best by more than the gap. Cheap points that it meets are polished, and priced by the evaluator.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...models.core.formula import FormulaProblem
from ...models.core.problem import Policy
from ...runtime.budget import OutOfTime, clock, deadline
from ...symbolic.cases import FEW_DECISIONS, NumericCase
from ...symbolic.domain import Domain
from ...symbolic.graph import LOOPS, Node, ordered
from ...symbolic.numeric import Array
from ...symbolic.ranges import HUGE, TINY
from ..core.answer import FINEST_GAP, NOTHING, Options, policy_at, price
from ..core.proof import SHARE_OF_GAP
from .boxes import Bounding, Boxes
from .local import Landscape

# The fewest and the most boxes in a batch, by how deeply the cost's sums and integrals are nested.
BATCHES = ((512, 4096), (48, 256), (8, 24))
MOST_BOXES = 2_000_000
# A search is given up if in this many rounds its gap has not fallen to this share, nor its open boxes in number.
PATIENCE, PROGRESS = 60, 0.97
# Rounds with loops are slow, so such a search also ends if its gap is still this wide after a share of its time.
HOPELESS_GAP, REVIEW_SHARE, REVIEW_SECONDS = 0.1, 0.1, 3
# A side that is shorter than this share of its size is not cut.
SHORTEST = 1e-13
NOTE = "The bound is from branch and bound on the definition itself, not from a program."


class CaseResult(NamedTuple):
    """`bound` is infinite if the case has no policy at all."""

    policy: Policy | None
    cost: float
    bound: float
    finished: bool
    notes: tuple[str, ...] = ()


def suits(case: NumericCase) -> bool:
    """Chains and power series have no useful intervals."""
    few = sum(not domain.fixed for domain in case.domains) <= FEW_DECISIONS
    return (
        few
        and len(case.domains) <= 5 * FEW_DECISIONS
        and _depth([case.total, *(rule.excess for rule in case.rules)]) < len(BATCHES)
    )


def _depth(roots: list[Node]) -> int:
    loops = [node for node in ordered(roots) if node.op in LOOPS]
    return max(
        (1 + _depth([node.data]) if node.op in ("sum", "integral") else len(BATCHES) for node in loops), default=0
    )


def solve_case(
    problem: FormulaProblem,
    case: NumericCase,
    ranges: Sequence[Domain],
    options: Options,
    cutoff: float,
    known: Policy | None,
    seconds: float,
) -> CaseResult:
    """The best policy within `ranges`, among those that cost at most `cutoff`."""
    search = _Search(problem, case, ranges, options, cutoff, clock() + seconds)
    with suppress(OutOfTime), deadline(seconds):
        if known:
            search.offer(np.array(case.layout.point(known), dtype=float))
        search.run()
    bound = min(search.closed, search.boxes.floor.min(initial=math.inf))
    return CaseResult(search.policy, search.cost, bound, not len(search.boxes.floor), (NOTE,))


def _stalled(history: list[tuple[float, int]]) -> bool:
    """`history` has each round's gap and its count of open boxes."""
    if len(history) <= PATIENCE:
        return False
    (gap_then, open_then), (gap, still_open) = history[-PATIENCE], history[-1]
    return not gap < PROGRESS * gap_then and still_open >= open_then


class _Search:
    """`closed` is the least floor of the boxes that were dropped."""

    def __init__(
        self,
        problem: FormulaProblem,
        case: NumericCase,
        ranges: Sequence[Domain],
        options: Options,
        cutoff: float,
        stop: float,
    ) -> None:
        self.problem, self.case, self.gap, self.cutoff = problem, case, options.gap, cutoff
        self.bounding, self.land = Bounding(case, ranges), Landscape(case, case.domains, stop)
        self.fewest, self.most = BATCHES[_depth(self.bounding.roots)]
        self.review = clock() + max(REVIEW_SHARE * (stop - clock()), REVIEW_SECONDS)
        self.policy: Policy | None = None
        self.cost = self.closed = math.inf
        low = np.array([[max(domain.low, TINY if domain.positive else -HUGE)] for domain in ranges], dtype=float)
        high = np.maximum([[min(domain.high, HUGE)] for domain in ranges], low)
        self.boxes = Boxes(low, high, np.array([-math.inf]), 1.0 * (high > low))

    @property
    def target(self) -> float:
        """The floor at which a box is done with."""
        best = min(self.cost, self.cutoff)
        allowance = max(self.gap, 100 * FINEST_GAP) * abs(best) if abs(best) > NOTHING else FINEST_GAP
        return best - SHARE_OF_GAP * allowance if best < math.inf else best

    def offer(self, point: Array) -> bool:
        """Keep a point if it is this case's best so far."""
        if not self.case.holds(point):
            return False
        policy = policy_at(self.case, point)
        if (cost := price(self.problem, policy)) >= self.cost:
            return False
        self.policy, self.cost = policy, cost
        self.bounding.learn(point)
        return True

    def run(self) -> None:
        history: list[tuple[float, int]] = []
        for round_number in range(1, MOST_BOXES):
            history.append((self.target - self.boxes.floor.min(initial=math.inf), len(self.boxes.floor)))
            if not 0 < len(self.boxes.floor) < MOST_BOXES or _stalled(history):
                return
            if self.case.has_loops and clock() > self.review and not history[-1][0] < HOPELESS_GAP * abs(self.target):
                return
            lowest = np.zeros(len(self.boxes.floor), dtype=bool)
            lowest[np.argpartition(self.boxes.floor, min(self.most // 2, len(lowest) - 1))[: self.most // 2]] = True
            batch = self._cut(self.boxes.take(lowest))
            examined, points, ceilings = self.bounding.examined(batch.low, batch.high, self.target)
            examined = examined._replace(floor=np.maximum(examined.floor, batch.floor))
            self._try_points(examined, points, ceilings, round_number)
            self._keep_open(self.boxes.take(~lowest).joined(examined))

    def _cut(self, boxes: Boxes) -> Boxes:
        """A batch costs much the same however few boxes it has, so those few are cut several times."""
        while True:
            count, boxes = len(boxes.floor), self.bounding.halved(boxes)
            if len(boxes.floor) >= self.fewest or len(boxes.floor) == count:
                return boxes

    def _try_points(self, boxes: Boxes, points: Array, ceilings: Array, round_number: int) -> None:
        if ceilings.min() < self.target:
            point = points[:, ceilings.argmin()]
            self.offer(point)
            self.offer(self.land.finished(point))
        elif self.case.rules and boxes.floor.min() < self.target and round_number.bit_count() == 1:
            # No centre meets an equation, and few lie close to a rule that binds. This is tried ever more rarely.
            self.offer(self.land.finished(points[:, boxes.floor.argmin()]))

    def _keep_open(self, boxes: Boxes) -> None:
        sizes = np.maximum(abs(boxes.low), abs(boxes.high))
        can_be_cut = (boxes.high - boxes.low > SHORTEST * sizes).any(axis=0)
        # A single point that has just been reached may still have the floor of the box that it came from.
        fresh = ~can_be_cut & (boxes.floor < self.target)
        if fresh.any():
            again, points, ceilings = self.bounding.examined(boxes.low[:, fresh], boxes.high[:, fresh], -math.inf)
            boxes.floor[fresh] = np.maximum(boxes.floor[fresh], again.floor)
            if ceilings.min() < self.target:
                self.offer(points[:, ceilings.argmin()])
        still_open = can_be_cut & (boxes.floor < self.target)
        self.closed = min(self.closed, boxes.floor[~still_open].min(initial=math.inf))
        self.boxes = boxes.take(still_open)
