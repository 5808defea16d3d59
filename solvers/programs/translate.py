"""The one translation from a SymPy case to a Pyomo program."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
import sympy

from ...models.custom import domain_of
from ...models.domain import Domain
from ...symbolic.formulation import Case, Expr, substitute
from ..answer import SolverFailure

_FUNCTIONS = {sympy.exp: pyo.exp, sympy.log: pyo.log, sympy.sin: pyo.sin, sympy.cos: pyo.cos, sympy.Abs: abs}


class Translation:
    """`program` minimises the case's cost, in `cost_unit`s, over variables measured in `units`.

    Without units the variables and the objective are the decisions and the cost themselves.
    """

    def __init__(
        self,
        case: Case,
        decisions: Sequence[Expr],
        values: Mapping[str, float],
        ranges: Mapping[str, Domain],
        units: Mapping[str, float] | None = None,
        cost_unit: float = 1,
    ) -> None:
        self.program = pyo.ConcreteModel(name=case.name or "lotwise")
        self.program.conditions = pyo.ConstraintList()
        self._units = units or {}
        self._terms: dict[Expr, Any] = {}
        form = case.reformulation
        for symbol in (*decisions, *(form.variables if form else ())):
            self._add_variable(symbol, ranges.get(symbol.name, domain_of(symbol)))
        conditions = [*case.conditions, *(form.constraints if form else ())]
        conditions = [substitute(case.explicit(condition), values) for condition in conditions]
        self.contradictory = sympy.false in conditions
        for condition in conditions:
            if condition not in (sympy.true, sympy.false):
                self._add_condition(condition)
        cost = substitute(case.explicit(sympy.Add(*(form or case).costs.values())), values)
        self.program.cost = pyo.Objective(
            expr=self._convert(sympy.expand(cost / cost_unit) if form else cost / cost_unit)
        )
        sides = [self.program.cost.expr, *(condition.body for condition in self.program.conditions.values())]
        self.linear = all(isinstance(side, float) or side.polynomial_degree() in (0, 1) for side in sides)

    def point(self, decisions: Sequence[Expr]) -> list[float]:
        """The decisions' values in the solution that the program holds."""
        return [pyo.value(self._terms[symbol]) for symbol in decisions]

    def _add_variable(self, symbol: Expr, domain: Domain) -> None:
        whole = domain.step == 1
        unit = 1 if whole else self._units.get(symbol.name, 1)
        bounds = [end / unit if math.isfinite(end) else None for end in (domain.low, domain.high)]
        start = min(max(1, domain.low / unit), domain.high / unit)
        variable = pyo.Var(domain=pyo.Integers if whole else pyo.Reals, bounds=tuple(bounds), initialize=start)
        # A user's symbol may share its name with an attribute of the program, such as `name`.
        self.program.add_component(f"{symbol.name}_" if hasattr(self.program, symbol.name) else symbol.name, variable)
        self._terms[symbol] = variable if unit == 1 else unit * variable
        if domain.step and not whole:
            steps = pyo.Var(domain=pyo.Integers)
            self.program.add_component(f"{symbol.name}_steps", steps)
            self.program.conditions.add(variable * (unit / domain.step) == steps)

    def _add_condition(self, condition: Expr) -> None:
        is_equation = isinstance(condition, sympy.Eq)
        excess = condition.lhs - condition.rhs if is_equation else condition.lts - condition.gts
        typical = {symbol.name: self._units.get(symbol.name, 1) for symbol in excess.free_symbols}
        sizes = [abs(substitute(term, typical)) for term in sympy.Add.make_args(excess)]
        size = max((float(size) for size in sizes if size.is_finite), default=0) or 1
        body = self._convert(excess / size)
        self.program.conditions.add(body == 0 if is_equation else body <= 0)

    def _convert(self, expression: Expr) -> Any:
        if expression.is_number:
            return float(expression)
        if expression.is_Symbol:
            return self._terms[expression]
        if expression.func not in (sympy.Add, sympy.Mul, sympy.Pow, sympy.Max, sympy.Min, *_FUNCTIONS):
            raise SolverFailure(f"a Pyomo program cannot hold {expression.func.__name__}; state it as cases")
        parts = [self._convert(argument) for argument in expression.args]
        if expression.is_Add:
            return sum(parts)
        if expression.is_Mul:
            return math.prod(parts)
        if expression.is_Pow:
            return parts[0] ** parts[1] if expression.exp.is_number else pyo.exp(parts[1] * pyo.log(parts[0]))
        if expression.func in _FUNCTIONS:
            return _FUNCTIONS[expression.func](*parts)
        sign = 1 if expression.func is sympy.Max else -1
        result = parts[0]
        for part in parts[1:]:
            result = (result + part + sign * abs(result - part)) / 2
        return result
