"""Translates every component of a Pyomo program into algebraic rows, each of which may depend on binary *guards*.

| Component | Rows |
|---|---|
| anything in a disjunct | its rows, guarded by the indicator of each enclosing disjunct, as in Pyomo's `gdp.bigm` |
| a disjunction | its indicators add up to 1, or to at least 1 |
| a special ordered set of type k | one window of k adjacent members is selected, and the other members are zero |
| a logical constraint | each operator counts its true operands, and a new binary equals its value |
| a domain in steps, or a finite one | the variable equals a multiple of an integer, or a selected value |

The translation is exact, and needs no bounds on the variables. Pyomo's own transformations of logical constraints end
in big-M constraints or in disjunctions, whereas these rows can be enforced by branching (`guarded_search.py`).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.modeling import unique_component_name
from pyomo.core import expr
from pyomo.core.expr import logical_expr
from pyomo.gdp import Disjunction

from ...errors import InputError
from ...runtime.budget import check_time
from .components import Components, ordered_members
from .domains import Steps, nearest_allowed, special_domain
from .functions import rewritten
from .outcome import variable_bounds
from .relations import Relation, number, relations_of


class Guard(NamedTuple):
    """The condition that a binary variable has a given value."""

    binary: pyo.Var
    value: int = 1

    @property
    def is_met(self) -> bool:
        return round(self.binary.value) == self.value


class Row(NamedTuple):
    """A relation that must hold if all its `guards` are met. `source` is the component from which it came."""

    relation: Relation
    guards: tuple[Guard, ...]
    source: Any


class FlatProgram:
    """A program as rows and an objective. It shares the variables of the Pyomo program, and adds a block to that.

    Attributes:
        rows: All that the program requires, apart from the variables' bounds and integrality.
        objective: The expression to minimise.
        variables: The program's variables, and the new ones. Each has a value, which does not depend on earlier ones.
        binaries: The binary variable that stands for each Boolean one.
        special_domains: The domain of each variable whose rows have taken its place.
        trusted: The components that lotwise built, as in `Components`.
        block: The block that holds the new variables.
    """

    def __init__(self, program: pyo.ConcreteModel, components: Components) -> None:
        self.rows: list[Row] = []
        self.variables: list[pyo.Var] = []
        self.binaries = ComponentMap()
        self.special_domains = ComponentMap()
        self.trusted = ComponentSet(components.trusted)
        self.block = pyo.Block()
        program.add_component(unique_component_name(program, "translation"), self.block)
        self.block.variables = pyo.VarList()

        for variable in components.variables:
            self._add_variable(variable)
        for boolean in components.booleans:
            self._add_boolean(boolean)
        for component, disjuncts in components.requirements:
            check_time()
            guards = tuple(Guard(disjunct.binary_indicator_var) for disjunct in disjuncts)
            _TRANSLATORS[component.ctype](self, component, guards)
        self.objective = self._rewritten(components.objective.expr, (), components.objective)

    def add_trusted_block(self, block: pyo.Block) -> None:
        """Add the variables and constraints of a block that lotwise has built."""
        for variable in block.component_data_objects(pyo.Var):
            self.trusted.add(variable)
            self._add_variable(variable)
        for constraint in block.component_data_objects(pyo.Constraint):
            self.trusted.add(constraint)
            self._add_constraint(constraint, ())

    def _require(self, excess: Any, guards: tuple[Guard, ...], source: Any, is_equation: bool = False) -> None:
        self.rows.append(Row(Relation(excess, is_equation), guards, source))

    def _new_variable(self, domain: pyo.Set, low: float | None = None, high: float | None = None) -> pyo.Var:
        variable = self.block.variables.add()
        variable.domain = domain
        variable.bounds = (low, high)
        variable.set_value(0, skip_validation=True)
        self.variables.append(variable)
        return variable

    def _selection(self, count: int, guards: tuple[Guard, ...], source: Any) -> list[pyo.Var]:
        """Return new binary variables, of which exactly one is 1."""
        binaries = [self._new_variable(pyo.Binary) for _ in range(count)]
        self._require(sum(binaries) - 1, guards, source, is_equation=True)
        return binaries

    # Variables.

    def _add_variable(self, variable: pyo.Var) -> None:
        self.variables.append(variable)
        if variable not in self.trusted:
            self._add_domain(variable)
        if not variable.fixed:
            start = nearest_allowed(variable, 0, self.special_domains.get(variable))
            variable.set_value(start, skip_validation=True)

    def _add_domain(self, variable: pyo.Var) -> None:
        """Add the rows for what a solver would not see of a variable's domain and bounds."""
        domain = special_domain(variable)
        try:
            low, high = variable_bounds(variable)
        except ValueError:
            raise InputError(f"{variable.name}: one of its bounds has no valid value; give it one") from None
        if domain is not None:
            self.special_domains[variable] = domain
            variable.domain = pyo.Reals
            variable.bounds = (low, high)

        if isinstance(domain, Steps):
            multiple = self._new_variable(pyo.Integers)
            self._require(domain.first + domain.step * multiple - variable, (), variable, is_equation=True)
        elif domain is not None:
            selection = self._selection(len(domain), (), variable)
            selected = sum(value * binary for value, binary in zip(domain, selection, strict=True))
            self._require(selected - variable, (), variable, is_equation=True)

        # A solver never sees a variable that is fixed or is in no row, so these become rows of constants.
        value = variable.value if variable.fixed else nearest_allowed(variable, 0, None)
        if variable.is_integer():
            self._require_order(value, round(value), variable)
            self._require_order(round(value), value, variable)
        self._require_order(low, value, variable)
        self._require_order(value, high, variable)

    def _require_order(self, smaller: float, larger: float, source: Any) -> None:
        if smaller > larger:
            self._require(expr.SumExpression([smaller, -larger]), (), source)

    def _add_boolean(self, boolean: pyo.BooleanVar) -> None:
        binary = boolean.get_associated_binary()
        if binary is None:
            binary = self._new_variable(pyo.Binary)
        elif not binary.is_binary():
            self._require(-binary, (), boolean)
            self._require(binary - 1, (), boolean)
        self.binaries[boolean] = binary
        if boolean.fixed:
            self._require(binary - int(boolean.value), (), boolean, is_equation=True)

    # Algebraic constraints, special ordered sets and disjunctions.

    def _rewritten(self, expression: Any, guards: tuple[Guard, ...], source: Any) -> Any:
        def define(low: float, high: float, excess: Callable[[pyo.Var], Any]) -> pyo.Var:
            variable = self._new_variable(pyo.Reals, low, high)
            self._require(excess(variable), guards, source, is_equation=True)
            return variable

        return rewritten(expression, source.name, self.trusted, define)

    def _add_constraint(self, constraint: pyo.Constraint, guards: tuple[Guard, ...]) -> None:
        for excess, is_equation in relations_of(constraint):
            if constraint not in self.trusted:
                excess = self._rewritten(excess, guards, constraint)
            self._require(excess, guards, constraint, is_equation)

    def _add_sos(self, sos: pyo.SOSConstraint, guards: tuple[Guard, ...]) -> None:
        members = list(ordered_members(sos))
        if len(members) <= sos.level:
            return
        windows = self._selection(len(members) - sos.level + 1, (), sos)
        for position, member in enumerate(members):
            # With a single guard, the big-M constraint is the usual tight one.
            is_covered = self._new_variable(pyo.Binary)
            covering = windows[max(position - sos.level + 1, 0) : position + 1]
            self._require(sum(covering) - is_covered, (), sos, is_equation=True)
            self._require(member, (*guards, Guard(is_covered, 0)), sos, is_equation=True)

    def _add_disjunction(self, disjunction: Disjunction, guards: tuple[Guard, ...]) -> None:
        selected = sum(disjunct.binary_indicator_var for disjunct in disjunction.disjuncts)
        self._require(1 - selected, guards, disjunction, is_equation=disjunction.xor)
        for disjunct in disjunction.disjuncts:
            if not disjunct.active:
                self._require(disjunct.binary_indicator_var, guards, disjunct, is_equation=True)

    # Logical constraints.

    def _add_logical_constraint(self, constraint: pyo.LogicalConstraint, guards: tuple[Guard, ...]) -> None:
        self._require(1 - self._truth(constraint.expr, constraint), guards, constraint)

    def _truth(self, node: Any, source: pyo.LogicalConstraint) -> Any:
        """Return a linear expression that is 1 if a proposition is true, and 0 if it is false."""
        if not expr.is_potentially_variable(node):
            return int(bool(self._rewritten(node, (), source)))
        if node.is_variable_type() and node in self.binaries:
            return self.binaries[node]

        truth = partial(self._truth, source=source)
        if isinstance(node, logical_expr.NotExpression):
            return 1 - truth(node.arg(0))
        if isinstance(node, logical_expr.AndExpression):
            return self._at_least(node.nargs(), list(map(truth, node.args)), source)
        if isinstance(node, logical_expr.OrExpression):
            return self._at_least(1, list(map(truth, node.args)), source)
        if isinstance(node, logical_expr.ImplicationExpression):
            return self._at_least(1, [1 - truth(node.arg(0)), truth(node.arg(1))], source)
        if isinstance(node, logical_expr.XorExpression):
            return self._exactly(1, list(map(truth, node.args)), source)
        if isinstance(node, logical_expr.EquivalenceExpression):
            return 1 - self._exactly(1, list(map(truth, node.args)), source)
        if type(node) in _COUNTERS:
            count, *operands = node.args
            return _COUNTERS[type(node)](self, self._count(count, source), list(map(truth, operands)), source)
        raise InputError(
            f"{source.name}: {node} is not a proposition in Boolean variables; "
            "put a relation in a Disjunct, and use its indicator_var"
        )

    def _count(self, node: Any, source: pyo.LogicalConstraint) -> Any:
        """Return the first argument of `atleast`, `atmost` or `exactly`, which must be an integer."""
        if expr.is_fixed(node) and math.isfinite(number(node)) and number(node) % 1 == 0:
            return number(node)
        if expr.is_potentially_variable(node) and node.is_variable_type() and node.is_integer():
            return node
        raise InputError(f"{source.name}: the count {node} must be an integer, or an integer variable")

    def _at_least(self, count: Any, truths: Sequence[Any], source: pyo.LogicalConstraint) -> Any:
        is_true = self._new_variable(pyo.Binary)
        self._require(count - sum(truths), (Guard(is_true),), source)
        self._require(sum(truths) - count + 1, (Guard(is_true, 0),), source)
        return is_true

    def _at_most(self, count: Any, truths: Sequence[Any], source: pyo.LogicalConstraint) -> Any:
        return 1 - self._at_least(count + 1, truths, source)

    def _exactly(self, count: Any, truths: Sequence[Any], source: pyo.LogicalConstraint) -> Any:
        return self._at_least(count, truths, source) - self._at_least(count + 1, truths, source)


_TRANSLATORS = {
    pyo.Constraint: FlatProgram._add_constraint,
    pyo.SOSConstraint: FlatProgram._add_sos,
    pyo.LogicalConstraint: FlatProgram._add_logical_constraint,
    Disjunction: FlatProgram._add_disjunction,
}
_COUNTERS = {
    logical_expr.AtLeastExpression: FlatProgram._at_least,
    logical_expr.AtMostExpression: FlatProgram._at_most,
    logical_expr.ExactlyExpression: FlatProgram._exactly,
}
