"""Rewrites a user's Pyomo expression in the operations that every nonlinear solver has, or refuses it.

Those are sums, products, quotients, constant powers, `abs`, `exp`, `log`, `sqrt`, `sin` and `cos`.
"""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr

from ...errors import InputError
from .relations import number

SOLVER_FUNCTION_NAMES = ("abs", "exp", "log", "sqrt", "sin", "cos")
IDENTITIES: dict[str, Callable[[Any], Any]] = {
    "log10": lambda x: pyo.log(x) / math.log(10),
    "tan": lambda x: pyo.sin(x) / pyo.cos(x),
    "sinh": lambda x: (pyo.exp(x) - pyo.exp(-x)) / 2,
    "cosh": lambda x: (pyo.exp(x) + pyo.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (pyo.exp(2 * x) + 1),
    "asinh": lambda x: pyo.log(x + pyo.sqrt(x**2 + 1)),
    "acosh": lambda x: pyo.log(x + pyo.sqrt(x**2 - 1)),
    "atanh": lambda x: pyo.log((1 + x) / (1 - x)) / 2,
}
# Each inverse function y = f(x) has the range of y, and an expression that is zero exactly at its value.
INVERSES: dict[str, tuple[float, float, Callable[[Any, Any], Any]]] = {
    "asin": (-math.pi / 2, math.pi / 2, lambda x, y: pyo.sin(y) - x),
    "acos": (0, math.pi, lambda x, y: pyo.cos(y) - x),
    "atan": (-math.pi / 2, math.pi / 2, lambda x, y: pyo.sin(y) - x * pyo.cos(y)),
}
# It takes the range of a new variable and a function that gives the excess of its equation, and returns the variable.
Definer = Callable[[float, float, Callable[[pyo.Var], Any]], pyo.Var]


def rewritten(expression: Any, owner: str, trusted: ComponentSet, define: Definer) -> Any:
    """Return an equal expression that solvers accept, with each parameter replaced by its value.

    `owner` is the component to name in a refusal. A named expression in `trusted` is kept as it is. `define` adds a
    variable for a function that can only be stated as the root of an equation.
    """

    def constant(node: Any) -> float:
        value = number(node)
        if not math.isfinite(value):
            raise InputError(f"{owner}: its term {node} has no finite value; give it one")
        return value

    def rewrite(node: Any) -> Any:
        if not expr.is_potentially_variable(node):
            return constant(node)
        if node.is_variable_type():
            return node
        if node.is_named_expression_type():
            return node if node in trusted else rewrite(node.expr)
        if isinstance(node, expr.SumExpression):
            return pyo.quicksum(map(rewrite, node.args))
        if isinstance(node, expr.ProductExpression):
            return math.prod(map(rewrite, node.args))
        if isinstance(node, expr.Expr_ifExpression) and expr.is_fixed(node.arg(0)):
            return rewrite(node.arg(1) if constant(node.arg(0)) else node.arg(2))
        if isinstance(node, expr.NegationExpression):
            return -rewrite(node.arg(0))
        if all(variable.fixed for variable in expr.identify_variables(node)):
            return constant(node)
        if isinstance(node, expr.DivisionExpression):
            return quotient(*map(rewrite, node.args))
        if isinstance(node, expr.PowExpression):
            return power(*map(rewrite, node.args))
        return function(node)

    def quotient(numerator: Any, denominator: Any) -> Any:
        if expr.is_fixed(denominator) and not number(denominator):
            raise InputError(f"{owner}: divides by zero")
        return numerator / denominator

    def power(base: Any, exponent: Any) -> Any:
        if expr.is_fixed(exponent):
            return base ** constant(exponent)
        if not bounds_on(base)[0] > 0:
            raise InputError(f"{owner}: a power with a variable exponent needs a base above 0; bound {base} from below")
        return pyo.exp(exponent * pyo.log(base))

    def function(node: Any) -> Any:
        name = node.getname()
        if isinstance(node, expr.UnaryFunctionExpression):
            argument = rewrite(node.arg(0))
            if name in SOLVER_FUNCTION_NAMES:
                return node.create_node_with_local_data((argument,))
            if name in IDENTITIES:
                return IDENTITIES[name](argument)
            if name in INVERSES:
                low, high, excess = INVERSES[name]
                return define(low, high, lambda variable: excess(argument, variable))
        raise InputError(
            f"{owner}: no solver takes the function {name} of a variable; "
            "state it with an integer variable, a Disjunction or a Piecewise, or in SymPy with extend"
        )

    return rewrite(expression)


def bounds_on(expression: Any) -> tuple[float, float]:
    """Return an interval that holds an expression wherever it is defined within its variables' bounds."""
    try:
        low, high = compute_bounds_on_expr(expression)
    except Exception:
        # Pyomo's interval arithmetic raises errors of several unrelated kinds, and then nothing is known.
        return -math.inf, math.inf
    return (-math.inf if low is None else low), (math.inf if high is None else high)


def is_defined_throughout(node: Any) -> bool:
    """Return whether interval arithmetic shows a rewritten expression to be defined at all values of its variables."""
    if not expr.is_potentially_variable(node) or node.is_variable_type():
        return True
    if not all(map(is_defined_throughout, node.args)):
        return False

    if isinstance(node, expr.DivisionExpression):
        return _has_power_throughout(node.arg(1), -1)
    if isinstance(node, expr.PowExpression):
        return _has_power_throughout(node.arg(0), number(node.arg(1)))
    if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in ("log", "sqrt"):
        low, _ = bounds_on(node.arg(0))
        return low > 0 if node.getname() == "log" else low >= 0
    return True


def may_fall_at_a_pole(node: Any, sign: float = 1) -> bool:
    """Return whether some term of `sign` times a rewritten expression may tend to minus infinity at a pole."""
    if not expr.is_potentially_variable(node) or node.is_variable_type():
        return False
    if node.is_named_expression_type() or isinstance(node, expr.SumExpression):
        return any(may_fall_at_a_pole(term, sign) for term in node.args)
    if isinstance(node, expr.ProductExpression) and expr.is_fixed(node.arg(0)):
        return may_fall_at_a_pole(node.arg(1), sign * number(node.arg(0)))
    return _may_have_pole(node) and bounds_on(sign * node)[0] == -math.inf


def _may_have_pole(node: Any) -> bool:
    if not expr.is_potentially_variable(node) or node.is_variable_type():
        return False
    if any(map(_may_have_pole, node.args)):
        return True
    is_negative_power = isinstance(node, expr.PowExpression) and number(node.arg(1)) < 0
    is_logarithm = isinstance(node, expr.UnaryFunctionExpression) and node.getname() == "log"
    if not (isinstance(node, expr.DivisionExpression) or is_negative_power or is_logarithm):
        return False
    low, high = bounds_on(node.arg(1) if isinstance(node, expr.DivisionExpression) else node.arg(0))
    return low <= 0 <= high


def _has_power_throughout(base: Any, exponent: float) -> bool:
    low, high = bounds_on(base)
    may_have_pole = exponent < 0 and low <= 0 <= high
    may_be_complex = exponent % 1 != 0 and low < 0
    return not (may_have_pole or may_be_complex)
