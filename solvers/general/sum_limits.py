"""Split a case by the values of the integer decisions that limit its sums, so that each part has those written out.

Interval arithmetic bounds a sum of varying length poorly in the continuous decisions on which its terms depend, and no
solver takes such a sum. With n fixed, the lot Σ Q·gᵏ⁻¹ of n growing shipments is a polynomial in Q and g.
"""

import itertools
import math
from collections.abc import Sequence

from ...symbolic.evaluation.cases import NumericCase
from ...symbolic.language.domain import Domain
from ...symbolic.translation.graph import LOOPS, ordered

# Each part is solved separately, in about a third of a second.
MAX_PARTS = 100


def limiting_decisions(case: NumericCase) -> list[int]:
    """Return the positions of the decisions in the limits of the sums, or none if a split would not help."""
    nodes = ordered([case.total, *(constraint.excess for constraint in case.constraints)])
    loops = [node for node in nodes if node.op in LOOPS]
    if case.case.reformulation or any(loop.op != "sum" for loop in loops):
        return []
    in_terms = [case.domains[index] for loop in loops for term in loop.args[2:] for index in term.variables]
    if all(domain.step or domain.fixed for domain in in_terms):
        return []
    return sorted({index for loop in loops for limit in loop.args[:2] for index in limit.variables})


def parts_of(case: NumericCase, positions: Sequence[int], ranges: Sequence[Domain]) -> list[NumericCase]:
    """Return a part for each combination of the values in `ranges` of the decisions at `positions`.

    The result is empty if there are too many, or if a part would still have a sum.
    """
    limits = [ranges[position] for position in positions]
    if not all(domain.step == 1 for domain in limits):
        return []
    if not 0 < math.prod(domain.high - domain.low + 1 for domain in limits) <= MAX_PARTS:
        return []
    parts = []
    for values in itertools.product(*(range(int(domain.low), int(domain.high) + 1) for domain in limits)):
        parts.append(case.with_fixed(dict(zip(positions, values, strict=True))))
        if parts[-1].has_loops:
            return []
    return parts
