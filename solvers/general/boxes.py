"""Lower bounds on the cost over boxes of decisions, by interval arithmetic.

A box gives each decision an interval. Its lower bound is the highest of these three:

1. The natural interval extension of the cost, both as written and over a common denominator.
2. The mean value form of the Lagrangian L, which is the cost plus a Lagrange multiplier times each constraint that
   may be active in the box. For a centre c in the box and every feasible x in it,

       cost(x) ≥ L(x) ≥ L(c) + Σ min ∂L/∂xᵢ·(xᵢ − cᵢ).

   Its error falls with the square of the box's width. The centre is the one that makes the bound highest (the
   optimal centred form). A decision in which the cost may jump keeps its full range in place of cᵢ.
3. A second-order Taylor form of L (`quadratic.py`), which is used only with several continuous decisions.

A box is also discarded if it violates a constraint throughout, and reduced to a face by the monotonicity test.
Hansen and Walster (2004) describe these interval techniques. The choice of the side to bisect is lotwise's own.

Many boxes are processed at once: arrays have a row per decision and a column per box. "Functions" are the cost
followed by each constraint's excess, which is at most zero where the constraint holds.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ...symbolic.arithmetic.interval_arithmetic import LARGEST, Interval, intersection, magnitude, outward, times
from ...symbolic.evaluation.cases import NumericCase
from ...symbolic.evaluation.intervals import enclosures, undefined
from ...symbolic.evaluation.poles import over_one_divisor
from ...symbolic.language.domain import Domain
from ...symbolic.translation.derivatives import Derivatives
from ...symbolic.translation.graph import Node, ordered
from ...symbolic.translation.numeric import values_of
from ...tolerances import ARITHMETIC, BINDING
from .quadratic import quadratic_lower_bound

# The enclosure of a sum or an integral may be too wide by this fraction: over a box, and at best at its centre.
BOX_TOLERANCE = 1e-3
FINEST_TOLERANCE = 1e-9
# In choosing the side to bisect, the cost has the weight 1. A possibly active constraint and the length have these.
CONSTRAINT_WEIGHT = 0.5
LENGTH_WEIGHT = 0.02
# A side of this relative length (see `Bounding.lengths`) spans a factor of about seven. Enclosures of derivatives over
# longer sides say little.
LONG_SIDE = 2
# With this many continuous decisions, first-order bounds leave so many boxes near an optimum that Hessians pay off.
MIN_DECISIONS_FOR_HESSIAN = 3
# Hessians are not built if their graph would have more nodes than about this.
MAX_HESSIAN_NODES = 20_000


class Boxes(NamedTuple):
    """A batch of boxes. `priority` estimates how much each side weakens its box's bound; the highest is bisected."""

    low: Array
    high: Array
    priority: Array

    def take(self, columns: Array) -> "Boxes":
        return Boxes(*(field[..., columns] for field in self))

    def concatenate(self, other: "Boxes") -> "Boxes":
        return Boxes(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


class BoundedBoxes(NamedTuple):
    """Boxes with their lower bounds, and a point in each with an upper bound on that point's cost.

    A lower bound is infinite if the box is infeasible, and an upper bound is infinite unless the point is feasible.
    """

    boxes: Boxes
    lower_bounds: Array
    points: Array
    upper_bounds: Array


class Bounding:
    """Bounds and bisects boxes of the decisions of one case.

    `multipliers` are the Lagrange multipliers at the incumbent. `scale` has a small size for each decision: lengths
    are measured linearly below it, and logarithmically above it.
    """

    def __init__(self, case: NumericCase, ranges: Sequence[Domain]) -> None:
        self.case = case
        decision_count = len(case.domains)
        self.step = np.array([domain.step for domain in case.domains], dtype=float)[:, None]
        self.functions = [case.total, *(constraint.excess for constraint in case.constraints)]
        self.constraint_sizes = [case.graph.size(excess) for excess in self.functions[1:]]
        self.cost_as_fraction = over_one_divisor(case, ranges, case.total)
        derivatives = Derivatives(case.graph)

        def gradient(function: Node) -> list[Node]:
            return [
                case.graph.const(0) if domain.fixed else derivatives.of(function, index)
                for index, domain in enumerate(ranges)
            ]

        self.gradients = list(map(gradient, self.functions))
        self.first_derivatives = [node for row in self.gradients for node in row]

        continuous_count = sum(not (domain.fixed or domain.step) for domain in ranges)
        use_hessian = (
            continuous_count >= MIN_DECISIONS_FOR_HESSIAN
            and not case.has_loops
            and len(list(ordered(self.first_derivatives))) * decision_count < MAX_HESSIAN_NODES
        )
        self.second_derivatives: list[Node] = []
        if use_hessian:
            self.second_derivatives = [node for first in self.first_derivatives for node in gradient(first)]

        self.depends_on = np.array(
            [[index in function.variables for index in range(decision_count)] for function in self.functions]
        )
        self.multipliers = np.zeros(len(case.constraints))
        self.scale = np.full((decision_count, 1), 1e-6)

    def calibrate(self, point: Array) -> None:
        """Take the scale of each decision, and the Lagrange multipliers, from a good policy."""
        least_scale = 1e-6 * min(abs(point).max(), 1) + 1e-18
        self.scale = np.maximum(np.maximum(abs(point) / 20, least_scale)[:, None], self.step)

        active = np.flatnonzero(self.case.margins(point) < BINDING)
        interior = [
            not domain.step and domain.low < value < domain.high
            for domain, value in zip(self.case.domains, point, strict=True)
        ]
        self.multipliers = np.zeros(len(self.case.constraints))
        if len(active) and any(interior):
            # Solve ∇cost + Σ multiplier·∇excess = 0 by least squares.
            gradients = [self.gradients[row] for row in (0, *(active + 1))]
            values = [[float(values_of(node, point)) for node in gradient] for gradient in gradients]
            jacobian = (np.nan_to_num(values, posinf=0, neginf=0) * self.scale.T)[:, interior]
            self.multipliers[active] = np.linalg.lstsq(jacobian[1:].T, -jacobian[0])[0]
            self.multipliers = np.where(self.case.equalities, self.multipliers, np.maximum(self.multipliers, 0))

    def lengths(self, low: Array, high: Array) -> Array:
        """Return each side's relative length, which is about log(high/low) for a side far from zero."""
        return np.arcsinh(high / self.scale) - np.arcsinh(low / self.scale)

    @np.errstate(all="ignore")
    def examined(self, low: Array, high: Array, cutoff: float) -> BoundedBoxes:
        """Bound and narrow the boxes. No effort is spent on raising a lower bound that has reached `cutoff`."""
        count = low.shape[1]
        is_equation = self.case.equalities[:, None]
        lengths = self.lengths(low, high)

        # Enclose the functions and their gradients over each box.
        nodes = [*self.functions, self.cost_as_fraction, *self.constraint_sizes, *self.first_derivatives]
        intervals = enclosures(nodes, _box(low, high), BOX_TOLERANCE)
        value_low, value_high = _stack(intervals, self.functions, count)
        gradient_low, gradient_high = (
            end.reshape(len(self.functions), -1, count) for end in _stack(intervals, self.first_derivatives, count)
        )
        constraint_gradients = gradient_low[1:], gradient_high[1:]
        tolerances = ARITHMETIC * _stack(intervals, self.constraint_sizes, count)[0]
        undefined_everywhere, undefined_somewhere = undefined(self.functions, intervals)
        may_be_active = is_equation | (value_high[1:] > -tolerances)

        # Evaluate the functions at the centre. A side with an unbounded derivative keeps its full range.
        weights = np.vstack([np.ones(count), self.multipliers[:, None] * may_be_active])
        lagrangian_gradient = _weighted_sum(weights[:, None], (gradient_low, gradient_high))
        is_centred = np.isfinite(lagrangian_gradient[0]) & np.isfinite(lagrangian_gradient[1])
        centre = self._optimal_centre(low, high, lagrangian_gradient)
        centre_low = np.where(is_centred, centre, low)
        centre_high = np.where(is_centred, centre, high)
        tolerance = np.clip((lengths * is_centred).max(axis=0).min() ** 2 / 100, FINEST_TOLERANCE, BOX_TOLERANCE)
        at_centre = _stack(enclosures(self.functions, _box(centre_low, centre_high), tolerance), self.functions, count)
        excess_at_centre = at_centre[0][1:], at_centre[1][1:]
        offsets = outward(((low - centre) * is_centred, (high - centre) * is_centred))

        # Take the higher of the natural extensions and the mean value form.
        lagrangian_at_centre = _weighted_sum(weights, at_centre)[0]
        mean_value_bound = lagrangian_at_centre + _first_order_change(lagrangian_gradient, offsets)[0]
        bound = np.fmax(np.fmax(value_low[0], intervals[self.cost_as_fraction][0]), mean_value_bound)

        # Discard a box that violates some constraint throughout.
        excess_change = _first_order_change(constraint_gradients, offsets)
        excess_low = np.fmax(value_low[1:], excess_at_centre[0] + excess_change[0])
        excess_high = np.fmin(value_high[1:], excess_at_centre[1] + excess_change[1])
        is_infeasible = ((excess_low > tolerances) | (is_equation & (excess_high < -tolerances))).any(axis=0)
        bound = np.where(is_infeasible | undefined_everywhere, math.inf, bound)

        # Try the second-order form on the small, smooth boxes that are still open.
        if self.second_derivatives:
            chosen = (bound < cutoff) & (is_centred | (low == high)).all(axis=0) & (lengths.max(axis=0) < LONG_SIDE)
            if chosen.any():
                change = self._second_order_change(
                    low[:, chosen], high[:, chosen], centre_low[:, chosen], weights[:, chosen]
                )
                bound[chosen] = np.fmax(bound[chosen], lagrangian_at_centre[chosen] + change)

        # The monotonicity test: if the cost is monotone in an unconstrained decision, the best policy is on one face.
        is_constrained = (self.depends_on[1:].T.astype(float) @ may_be_active) > 0
        is_free = ~is_constrained & ~undefined_somewhere
        if self.case.has_loops:  # A pole within a sum or an integral shows only as an unbounded derivative.
            is_free &= np.isfinite(gradient_high[0] - gradient_low[0])
        new_high = np.where(is_free & (gradient_low[0] > 0), low, high)
        new_low = np.where(is_free & (gradient_high[0] < 0), high, low)

        cost_spread = at_centre[1][0] - at_centre[0][0]
        priority = self._priorities(
            new_low, new_high, is_centred, cost_spread, lagrangian_gradient, constraint_gradients, may_be_active
        )

        violation = np.where(is_equation, magnitude(excess_at_centre)[1], excess_at_centre[1])
        centre_is_feasible = (violation <= tolerances).all(axis=0)
        upper_bound = np.where(centre_is_feasible & (bound < math.inf), at_centre[1][0], math.inf)
        points = np.where(is_centred, centre, self.midpoint(low, high))
        return BoundedBoxes(Boxes(new_low, new_high, priority), bound, points, upper_bound)

    def _priorities(
        self,
        low: Array,
        high: Array,
        is_centred: Array,
        cost_spread: Array,
        lagrangian_gradient: Interval,
        constraint_gradients: Interval,
        may_be_active: Array,
    ) -> Array:
        """Score each side by its part in the uncertainty of the cost and of the constraints, and by its length.

        `cost_spread` is the width of the cost's enclosure at the centre, which comes from the uncentred sides.
        """
        widths = high - low
        lengths = self.lengths(low, high)

        from_jumps = np.minimum(cost_spread, LARGEST) * _normalise(lengths * ~is_centred)
        from_cost = np.where(is_centred, (lagrangian_gradient[1] - lagrangian_gradient[0]) * widths / 4, from_jumps)

        steepness = magnitude(constraint_gradients)[1]
        is_smooth = np.isfinite(steepness).all(axis=1, keepdims=True)
        by_constraint = np.where(is_smooth, steepness * widths, lengths * self.depends_on[1:, :, None])
        from_constraints = (_normalise(by_constraint) * may_be_active[:, None]).max(axis=0, initial=0)

        priority = _normalise(from_cost) + CONSTRAINT_WEIGHT * from_constraints + LENGTH_WEIGHT * _normalise(lengths)
        # Derivatives over several orders of magnitude say little, so such a box is bisected along its longest side.
        return np.where(lengths.max(axis=0) > LONG_SIDE, _normalise(lengths), priority) * (widths > 0)

    def _second_order_change(self, low: Array, high: Array, centre: Array, weights: Array) -> Array:
        """Return a lower bound on the change in the Lagrangian from the centre, by Taylor's theorem."""
        sides, count = low.shape
        first = _stack(enclosures(self.first_derivatives, _box(centre, centre)), self.first_derivatives, count)
        gradient = _weighted_sum(weights[:, None], [end.reshape(-1, sides, count) for end in first])
        second = _stack(enclosures(self.second_derivatives, _box(low, high)), self.second_derivatives, count)
        hessian = _weighted_sum(weights[:, None, None], [end.reshape(-1, sides, sides, count) for end in second])

        has_width = high > low
        gradient = [np.where(has_width, end, 0) for end in gradient]
        hessian_low, hessian_high = (np.where(has_width & has_width[:, None], end, 0) for end in hessian)
        # The Hessian is symmetric, so each mixed derivative lies in both of its enclosures.
        hessian = intersection((hessian_low, hessian_high), (hessian_low.swapaxes(0, 1), hessian_high.swapaxes(0, 1)))

        is_finite = (np.abs(hessian) < math.sqrt(LARGEST)).all(axis=(0, 1, 2)) & np.isfinite(gradient).all(axis=(0, 1))
        change = np.full(count, -math.inf)
        if is_finite.any():
            offsets = low - centre, high - centre
            arguments = [(ends[0][..., is_finite], ends[1][..., is_finite]) for ends in (gradient, hessian, offsets)]
            change[is_finite] = quadratic_lower_bound(*arguments)
        return change

    def _optimal_centre(self, low: Array, high: Array, gradient: Interval) -> Array:
        """Return the centre that makes the mean value form's lower bound highest."""
        least, most = gradient
        balanced = (most * low - least * high) / (most - least)
        centre = np.where(np.isfinite(balanced), balanced, low)
        centre = np.where(most <= 0, high, centre)
        centre = np.where(least >= 0, low, centre)
        return self._round_down(centre, low, high)

    def midpoint(self, low: Array, high: Array) -> Array:
        """Return the point that halves each side's relative length."""
        midpoint = np.sinh((np.arcsinh(low / self.scale) + np.arcsinh(high / self.scale)) / 2) * self.scale
        return self._round_down(midpoint, low, high)

    def _round_down(self, points: Array, low: Array, high: Array) -> Array:
        """Round each discrete decision down to a multiple of its step, and keep the points within their boxes."""
        step = np.where(self.step > 0, self.step, 1)
        return np.clip(np.where(self.step > 0, np.floor(points / step + 1e-9) * step, points), low, high)

    def bisect(self, boxes: Boxes) -> tuple[Boxes, Array]:
        """Bisect each box along its side of highest priority. Return the halves, and the index of each half's box."""
        is_cut = np.arange(len(boxes.low))[:, None] == boxes.priority.argmax(axis=0)
        is_cut &= boxes.high > boxes.low
        middle = np.minimum(self.midpoint(boxes.low, boxes.high), boxes.high - self.step)
        lower = boxes._replace(high=np.where(is_cut, middle, boxes.high))
        upper = boxes._replace(low=np.where(is_cut, np.minimum(middle + self.step, boxes.high), boxes.low))

        bisected = np.flatnonzero(is_cut.any(axis=0))
        halves = lower.concatenate(upper.take(bisected))
        parents = np.append(np.arange(is_cut.shape[1]), bisected)
        # A half may be bisected again before it is bounded, and then the other sides should get their turn.
        priority = np.where(is_cut[:, parents], halves.priority / 3, halves.priority) * (halves.high > halves.low)
        return halves._replace(priority=priority), parents


def _box(low: Array, high: Array) -> Callable[[int], Interval]:
    """Return the boxes as `enclosures` takes them: a function from a decision's index to its intervals."""
    return lambda index: (low[index], high[index])


def _stack(intervals: dict[Node, Interval], nodes: list[Node], count: int) -> Interval:
    """Return the nodes' intervals as two arrays, with a row per node and a column for each of `count` boxes."""
    ends = np.empty((2, len(nodes), count))
    for row, node in enumerate(nodes):
        ends[0, row], ends[1, row] = intervals[node]
    return ends[0], ends[1]


def _weighted_sum(weights: Array, ends: Sequence[Array]) -> Interval:
    """Enclose the weighted sum of intervals over the first axis."""
    low, high = outward(times((weights, weights), (ends[0], ends[1])), ARITHMETIC / 100)
    return low.sum(axis=0), high.sum(axis=0)


def _first_order_change(gradient: Interval, offsets: Interval) -> Interval:
    """Enclose gradient·offset, which holds every change of a function from the centre."""
    low, high = outward(times(gradient, offsets), ARITHMETIC / 100)
    return low.sum(axis=-2), high.sum(axis=-2)


def _normalise(sizes: Array) -> Array:
    """Divide by the largest size among the decisions."""
    sizes = np.minimum(np.nan_to_num(sizes, nan=0), LARGEST)
    return sizes / np.maximum(sizes.max(axis=-2, keepdims=True, initial=0), 1 / LARGEST)
