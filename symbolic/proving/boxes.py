"""The last rule: interval branch and bound over the range of a few variables.

A box is settled if a fact fails on all of it, or if the expression is positive on all of it. That is shown by its
interval extension, by the mean value form, or by monotonicity from a face of the box. The last test is also applied to
the derivatives. It settles an unbounded box, and one at whose edge the expression is exactly zero.
"""

import math
from collections.abc import Iterator

import numpy as np
import sympy
from sympy import Expr

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.branch_and_bound import Branching, Effort, Incumbent, Limits, branch_and_bound
from ...runtime.budget import check_time
from ..arithmetic.balls import expression_bounds
from ..arithmetic.interval_arithmetic import Interval, outward, plus, times
from ..evaluation.intervals import enclosures, undefined
from ..language.functions import NON_SMOOTH
from ..simplifying.rational import linear_root
from ..simplifying.size import length
from ..translation.graph import Graph, Node
from ..translation.grounding import Grounding
from ..typesetting.writer import say
from .goals import Goal, Reduction

MAX_VARIABLES = 3
MAX_OPERATIONS = 150
# The search gives up after this many rounds of splitting, or with this many boxes open.
MAX_ROUNDS = 40
MAX_OPEN_BOXES = 3000
# The highest derivative that is used for one variable. For several, only the first is.
MAX_ORDER = 4
# An exponent with a larger denominator could be confused with another when it is rounded.
MAX_EXPONENT_DENOMINATOR = 1000


def by_intervals(goal: Goal) -> Iterator[Reduction]:
    expression = goal.expression
    if not 0 < len(goal.variables) <= MAX_VARIABLES or length(expression) > MAX_OPERATIONS:
        return
    if expression.has(sympy.Sum, sympy.Integral, *NON_SMOOTH):
        return
    try:
        boxes = _Boxes(goal)
    except InputError:  # It has a function that cannot be bounded.
        return
    # A settled box gets the bound 1, and any other 0, so the search prunes exactly the settled ones.
    cutoff = Incumbent(None, 1.0, lambda cost: cost)
    limits = Limits(boxes.effort, most_open=MAX_OPEN_BOXES, until_set_aside=True)
    with np.errstate(all="ignore"):
        outcome = branch_and_bound(boxes, boxes.domain[None], cutoff, limits)
    check_time()
    if outcome.lower_bound >= 1:
        reason = f"Interval arithmetic shows this on each of the {boxes.settled} boxes into which the range was split"
        yield Reduction(say(reason if boxes.settled > 1 else "Interval arithmetic shows this"), by_intervals=True)


class _Boxes(Branching):
    """A region is a box, as an array over the variables and then their lower and upper ends."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.variables = goal.variables
        self.effort = Effort(work=MAX_ROUNDS)
        self.settled = 0
        self.graph = Graph()
        self.scope = {variable: self.graph.var(position) for position, variable in enumerate(self.variables)}
        # The bounds of each constant that no float equals. It becomes a further variable, so that it is never rounded.
        self.constants: list[Interval] = []

        facts = [fact for fact in goal.facts if fact.expression.free_symbols <= set(self.variables)]
        self.facts = [self._node(fact.expression) for fact in facts]
        ends = [self._ends(variable) for variable in self.variables]
        self.domain = np.array(ends, dtype=float)

        # For each variable: the expression and its derivatives, and whether each is exactly zero at the lower end.
        self.derivatives: list[list[Node]] = []
        self.starts_at_zero: list[list[bool]] = []
        for variable, (low, _) in zip(self.variables, ends, strict=True):
            chain = [goal.expression]
            for _ in range(MAX_ORDER if len(self.variables) == 1 else 1):
                chain.append(chain[-1].diff(variable))
            if chain[-1].has(sympy.Derivative, sympy.Subs):
                raise NotImplementedError("SymPy has no formula for a derivative")
            self.derivatives.append([self._node(function) for function in chain])
            is_zero = [low == 0 and function.xreplace({variable: sympy.S.Zero}) == 0 for function in chain]
            is_zero[0] = is_zero[0] and bool(variable.is_positive or not goal.strict)
            self.starts_at_zero.append(is_zero)

    def _ends(self, variable: Expr) -> tuple[float, float]:
        """Return a range that covers a variable's values, by its sign and the facts that bound it alone."""
        low = 0.0 if variable.is_nonnegative else -math.inf
        high = math.inf
        for fact in self.goal.facts:
            line = linear_root(fact.expression, variable) if fact.expression.free_symbols == {variable} else None
            if line:
                root, coefficient = line
                least, greatest = expression_bounds(root, {})
                if coefficient.is_positive:
                    low = max(low, least)
                elif coefficient.is_negative:
                    high = min(high, greatest)
        return low, max(low, high)

    def _node(self, expression: Expr) -> Node:
        return Grounding(self.graph, {})(self._with_named_constants(expression), self.scope)

    def _with_named_constants(self, expression: Expr) -> Expr:
        if expression.is_number and not (expression.is_Integer and abs(expression) < 2**20):
            constant = sympy.Dummy(real=True)
            self.scope[constant] = self.graph.var(len(self.scope))
            self.constants.append(expression_bounds(expression, {}))
            return constant
        if expression.is_Pow and expression.exp.is_Rational and expression.exp.q <= MAX_EXPONENT_DENOMINATOR:
            return self._with_named_constants(expression.base) ** expression.exp
        return expression.func(*map(self._with_named_constants, expression.args)) if expression.args else expression

    def _enclose(self, nodes: list[Node], boxes: Array) -> tuple[list[Interval], Array]:
        """Return an enclosure of each node on each box, and whether all the nodes are defined throughout the box."""
        ranges = [*((boxes[:, i, 0], boxes[:, i, 1]) for i in range(len(self.variables))), *self.constants]
        bounds = enclosures(nodes, ranges.__getitem__)
        everywhere = np.ones(len(boxes), dtype=bool)
        intervals = [(bounds[node][0] * everywhere, bounds[node][1] * everywhere) for node in nodes]
        return intervals, everywhere & ~undefined(nodes, bounds).possibly

    def bound(self, regions: Array) -> tuple[Array, Array]:
        self.effort.spend(1)
        is_settled = self._by_mean_value(regions)
        for position in range(len(self.variables)):
            is_settled |= self._by_monotonicity(regions, position)
        for fact in self.facts:
            ((_, high),), _ = self._enclose([fact], regions)
            is_settled |= high < 0
        self.settled += int(is_settled.sum())
        return regions, is_settled.astype(float)

    def _by_mean_value(self, boxes: Array) -> Array:
        middle = _middles(boxes)
        function = self.derivatives[0][0]
        (value,), _ = self._enclose([function], np.stack([middle, middle], axis=-1))
        (_, *gradient), is_smooth = self._enclose([function, *(chain[1] for chain in self.derivatives)], boxes)
        for position, derivative in enumerate(gradient):
            offsets = outward(tuple((boxes[:, position] - middle[:, position, None]).T))
            value = plus(value, outward(times(derivative, offsets)))
        return is_smooth & (value[0] > 0)

    def _by_monotonicity(self, boxes: Array, position: int) -> Array:
        """Work down from the highest derivative. Each is positive if it starts so and the next one is positive."""
        chain = self.derivatives[position]
        on_box, is_smooth = self._enclose(chain, boxes)
        at_faces = []
        for end in (0, 1):
            faces = boxes.copy()
            faces[:, position] = boxes[:, position, end, None]
            is_finite = np.isfinite(boxes[:, position, end])
            at_faces.append([is_finite & (low > 0) for low, _ in self._enclose(chain, faces)[0]])

        is_positive = on_box[-1][0] > 0
        for order in reversed(range(len(chain) - 1)):
            starts_well = at_faces[0][order] | (self.starts_at_zero[position][order] & (boxes[:, position, 0] == 0))
            falls_to_positive = (on_box[order + 1][1] < 0) & at_faces[1][order]
            is_positive = (on_box[order][0] > 0) | (is_smooth & ((is_positive & starts_well) | falls_to_positive))
        return is_positive

    def split(self, regions: Array) -> tuple[Array, Array]:
        rows = np.arange(len(regions))
        # On this scale an unbounded range is finite, and gets narrower as its finite end moves out.
        widest = np.diff(np.arctan(np.arcsinh(regions)))[:, :, 0].argmax(axis=1)
        middle = _middles(regions)[rows, widest]
        lower, upper = regions.copy(), regions.copy()
        lower[rows, widest, 1] = middle
        upper[rows, widest, 0] = middle
        return np.concatenate([lower, upper]), np.concatenate([rows, rows])

    def batch_size(self, open_count: int) -> int:
        return open_count


def _middles(boxes: Array) -> Array:
    """Return a point of each box: its centre, or in an unbounded direction a point some way from the finite end."""
    low, high = boxes[..., 0], boxes[..., 1]
    middle = np.where(np.isinf(high), low + abs(low) + 1, (low + high) / 2)
    middle = np.where(np.isinf(low), high - abs(high) - 1, middle)
    return np.where(np.isinf(low) & np.isinf(high), 0.0, middle)
