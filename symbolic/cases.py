"""One case of a formulation at given parameter values, as graphs and as functions of a point."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from .domain import Domain
from .formulation import Case, Expr, free_names
from .graph import LOOPS, Graph, Node, ordered
from .grounding import Grounding, check_members
from .numeric import Array, Function, compiled

Point = Sequence[float] | Array
# A constraint may be missed by this share of its terms' size, which is rounding.
TOLERANCE = 1e-9


class Layout:
    """The decisions laid end to end as a point, a family's members row by row."""

    def __init__(self, decisions: Sequence[Expr], values: Mapping[str, Any]) -> None:
        sizes = Grounding(Graph(), values)
        self.shapes = {
            symbol.name: tuple(sizes.whole(size, f"the shape of {symbol}") for size in getattr(symbol, "shape", ()))
            for symbol in decisions
        }
        check_members(sum(map(math.prod, self.shapes.values())))
        self.places = [(name, index) for name, shape in self.shapes.items() for index in np.ndindex(shape)]
        self.labels = [f"{name}{list(index)}" if index else name for name, index in self.places]

    def point(self, policy: Mapping[str, Any]) -> list[float]:
        return [value for name in self.shapes for value in np.ravel(policy[name]).tolist()]

    def policy(self, point: Sequence[Any]) -> dict[str, Any]:
        policy, start = {}, 0
        for name, shape in self.shapes.items():
            stop = start + math.prod(shape)
            policy[name] = np.array(point[start:stop], dtype=object).reshape(shape).tolist()
            start = stop
        return policy


class Rule(NamedTuple):
    """`excess` is at most zero, or is zero if `equal`. `source` is the condition that the rule came from."""

    excess: Node
    equal: bool
    source: Expr


class NumericCase:
    """`domains` has an entry for each place of the layout. A parameter's value may be a node, made by `graph`."""

    def __init__(
        self,
        case: Case,
        layout: Layout,
        domains: Sequence[Domain],
        values: Mapping[str, Any],
        graph: Graph | None = None,
    ) -> None:
        self.case, self.name, self.layout, self.domains, self.values = case, case.name, layout, list(domains), values
        self.graph = graph = graph or Graph()
        variables = layout.policy([graph.var(place, domain.step) for place, domain in enumerate(domains)])
        names = {name: np.array(nodes) if layout.shapes[name] else nodes for name, nodes in variables.items()}
        moving = any(
            isinstance(value, Node) or getattr(value, "dtype", 0) is np.dtype(object) for value in values.values()
        )
        self.ground = Grounding(graph, {**values, **names}, None if moving else _samples(domains))
        self.terms = {name: self.ground(case.explicit(term)) for name, term in case.costs.items()}
        self.total = graph.add((1, term) for term in self.terms.values())
        self.rules = [rule for condition in case.conditions for rule in self._rules(condition)]

    def _rules(self, source: Expr) -> list[Rule]:
        graph, condition, rules = self.graph, self.case.explicit(source), []
        indices = sorted((name for name in free_names(condition) if isinstance(name, sympy.Idx)), key=str)
        for scope in self.ground.scopes(indices):
            if isinstance(condition, sympy.Rel):
                sides = condition.args if isinstance(condition, sympy.Eq) else (condition.lts, condition.gts)
                excess = graph.less(*(self.ground(side, scope) for side in sides))
                # Between real numbers a strict inequality holds with its boundary, as no optimum could be short of it.
                if condition.rel_op in ("<", ">") and excess.grain:
                    excess = graph.add([(1, excess)], float(excess.grain))
            else:
                excess = graph.add([(-1, self.ground(condition, scope))], 1)
            rules.append(Rule(excess, isinstance(condition, sympy.Eq), source))
        return rules

    @cached_property
    def has_loops(self) -> bool:
        return any(node.op in LOOPS for node in ordered([self.total, *(rule.excess for rule in self.rules)]))

    @cached_property
    def equalities(self) -> Array:
        return np.array([rule.equal for rule in self.rules], dtype=bool)

    @cached_property
    def _terms(self) -> Function:
        return compiled(list(self.terms.values()))

    @cached_property
    def _sides(self) -> Function:
        return compiled([node for rule in self.rules for node in (rule.excess, self.graph.size(rule.excess))])

    def costs(self, point: Point) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return dict(zip(self.terms, map(float, self._terms(np.array(point, dtype=float))), strict=True))

    def cost(self, point: Point) -> Any:
        """The total, or infinity where it is not defined. Points given as columns get a total each."""
        point = np.asarray(point, dtype=float)
        with np.errstate(all="ignore"):
            total = sum(self._terms(point))
        if point.ndim == 1:
            return float(total) if math.isfinite(total) else math.inf
        return np.where(np.isfinite(total), total, math.inf) + np.zeros(point.shape[1])

    def excesses(self, point: Point) -> tuple[Array, Array]:
        """Each rule's excess, and the size of its terms."""
        point = np.asarray(point, dtype=float)
        with np.errstate(all="ignore"):
            sides = self._sides(point)
        if point.ndim > 1:
            sides = [np.broadcast_to(side, point.shape[1:]) for side in sides]
        both = np.array(sides, dtype=float).reshape(len(self.rules), 2, *point.shape[1:])
        return both[:, 0], both[:, 1]

    def margins(self, point: Point) -> Array:
        """How well each rule holds, relative to the size of its terms: negative if it fails."""
        excess, size = self.excesses(point)
        excess[self.equalities] = abs(excess[self.equalities])
        with np.errstate(all="ignore"):
            # A lone term has nothing to be measured against.
            margins = -excess / np.where(size > abs(excess), size, 1 + size)
        return np.fmax(margins, -1)

    def holds(self, point: Point) -> bool:
        return bool((self.margins(point) >= -TOLERANCE).all())

    @cached_property
    def reformulated(self) -> "NumericCase":
        """The case in the form that it offers to solvers, whose extra variables follow the decisions."""
        form = self.case.reformulation
        if form is None:
            return self
        layout = Layout(form.variables, self.values)
        extra = {symbol.name: Domain.of(symbol) for symbol in form.variables}
        domains = [*self.domains, *(extra[name] for name, _ in layout.places)]
        layout.shapes, layout.places = self.layout.shapes | layout.shapes, self.layout.places + layout.places
        layout.labels = self.layout.labels + layout.labels
        case = Case(self.name, [*self.case.conditions, *form.constraints], form.costs, self.case.where)
        return NumericCase(case, layout, domains, self.values)


def _samples(domains: Sequence[Domain]) -> Array:
    random, rows = np.random.default_rng(0), []
    for low, high, step, _ in domains:
        sizes = 10 ** random.uniform(-1, 2, 12)
        if high - low < 300:
            row = random.uniform(low, high, 12)
        else:
            row = low + sizes if low > -100 else min(high, 100) - 2 * sizes
        rows.append(np.round(row / step) * step if step else row)
    return np.array(rows)
