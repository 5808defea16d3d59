"""Grounding: translate a SymPy expression into an expression graph, at given values of the parameters.

Parameters become numbers, constant sub-expressions are folded, and each element of an indexed variable becomes a
variable of the graph. A sum with constant limits is unrolled if it is short or has indexed terms. Any other sum or
integral becomes a loop node (see `graph.py`), unless SymPy finds a closed form that agrees with the loop at a set of
sample points.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr
from sympy.core.symbol import Str

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ..arithmetic.ball_functions import FUNCTIONS
from ..language.distributions import DistributionFunction
from ..language.formulation import free_names
from ..language.functions import Coefficient, LowerLambert, Stationary
from .atoms import ATOMS, REWRITES, Atom, ball_arithmetic_atom, lookup_atom
from .closed_forms import breakpoints, closed_form
from .graph import Graph, Node, ordered
from .loops import separate_body, sorted_between
from .numeric import compiled, values_of

# The nodes of bound variables, such as the index of a sum. They take precedence over values given by name.
Scope = Mapping[Expr, Node]

# A sum is unrolled up to this many terms, so that a solver's program can hold them one by one.
MAX_UNROLLED_TERMS = 2000
# The limit on the elements of the indexed variables, the rows of an indexed constraint, and the terms of a sum.
MAX_ELEMENTS = 1_000_000
# Constants whose sum is below this fraction of the largest have lost digits, and are added again in exact arithmetic.
CANCELLATION = 1e-3
# A closed form must match its loop to these tolerances at every sample point where the loop has a finite value.
CLOSED_FORM_RTOL = 1e-7
CLOSED_FORM_ATOL = 1e-12
# The step of the central difference for an unevaluated `Derivative` is the sum of a relative and an absolute part.
RELATIVE_STEP = 1e-5
ABSOLUTE_STEP = 1e-9

# These functions become operations of the graph itself, rather than calls of an `Atom` (see `atoms.py`).
NONSMOOTH = (sympy.Abs, sympy.floor, sympy.ceiling, sympy.Max, sympy.Min, sympy.And, sympy.Or, sympy.Not, sympy.ITE)
_FACTORIALS = (sympy.gamma, sympy.factorial, sympy.binomial)


class Grounding:
    """A translator from SymPy expressions to nodes of `graph`. Call it with an expression and, optionally, a scope.

    Attributes:
        names: The number or node for each symbol by name, with an array of them for an indexed one.
        samples: The points, one in each column, at which a closed form is checked. Without them none is used.
        prepare: Rewrites a closed form before it is translated.
        exact_value: Returns the accurate value of a constant expression in a scope, or None if it cannot. It is used
            where double precision may be wrong.
        folds_loops: Whether a sum or an integral that depends on no variable is replaced by its approximate value.
    """

    def __init__(
        self,
        graph: Graph,
        names: Mapping[str, Any],
        samples: Array | None = None,
        prepare: Callable[[Expr], Expr] = lambda form: form,
        exact_value: Callable[[Expr, Scope], float | None] = lambda *_: None,
        folds_loops: bool = True,
    ) -> None:
        self.graph = graph
        self.names = names
        self.samples = samples
        self.prepare = prepare
        self.exact_value = exact_value
        self.folds_loops = folds_loops
        # While the body of a loop is being built, its bound variables have negative positions.
        self._bound_positions = itertools.count(-1, -1)
        self._cache: dict[tuple[Any, ...], Node] = {}

    def __call__(self, expression: Expr, scope: Scope | None = None) -> Node:
        expression = sympy.S(expression)
        scope = scope or {}
        key = (expression, *scope.items())
        if key not in self._cache:
            check_time()
            self._cache[key] = self._folded(self._translate(expression, scope))
        return self._cache[key]

    def _folded(self, node: Node) -> Node:
        """Replace a node that depends on no variable with its value."""
        if node.variables or node.op == "const":
            return node
        if not self.folds_loops and any(part.op in ("sum", "integral") for part in ordered([node])):
            return node
        return self.graph.const(float(values_of(node)))

    def integer(self, expression: Expr, description: str) -> int:
        """Return the value of an expression that must be a constant integer. `description` names it in the error."""
        node = self(expression)
        if node.op != "const" or node.data % 1:
            raise InputError(f"{description} must be an integer that depends only on the parameters, not {expression}")
        return int(node.data)

    def scopes(self, indices: Sequence[sympy.Idx]) -> Iterator[Scope]:
        """Yield a scope for each combination of the values of the indices."""
        ranges = []
        for index in indices:
            if index.lower is None:
                raise InputError(f"the index {index} needs a range, as in Idx('{index}', 12)")
            first = self.integer(index.lower, "the limit of an index")
            last = self.integer(index.upper, "the limit of an index")
            ranges.append(range(first, last + 1))
        check_element_count(math.prod(map(len, ranges)))
        for values in itertools.product(*ranges):
            yield dict(zip(indices, map(self.graph.const, values), strict=True))

    def floor(self, node: Node) -> Node:
        """Return the floor of a node, which is the node itself if it is known to be an integer."""
        if node.is_integer:
            return node
        return self._folded(self.graph.node("floor", [node, self.graph.size(node)]))

    def _translate(self, expression: Expr, scope: Scope) -> Node:
        graph = self.graph
        if expression in scope:
            return scope[expression]
        if isinstance(expression, sympy.Indexed):
            return self._element(expression, scope)
        if isinstance(expression, sympy.Idx) and expression.label in scope:
            return scope[expression.label]
        if isinstance(expression, sympy.Symbol | sympy.Idx):
            return self._symbol(expression.name)
        if expression in (sympy.true, sympy.false):
            return graph.const(bool(expression))
        if expression.is_Atom:
            return graph.const(float(expression) if expression.is_extended_real else math.nan)

        if isinstance(expression, sympy.Piecewise):
            return self._piecewise(expression.args, scope)
        if isinstance(expression, sympy.Sum | sympy.Integral):
            return self._sum_or_integral(expression, scope)
        if _is_complex_formula(expression):
            return self._complex_formula(expression, scope)
        if isinstance(expression, sympy.LambertW) and expression.args[1:] == (-1,):
            return self(LowerLambert(expression.args[0]), scope)
        if isinstance(expression, Coefficient | Stationary):
            return self._binder(expression, scope)
        if isinstance(expression, sympy.Derivative | sympy.Subs):
            return self._derivative(expression, scope)
        if isinstance(expression, DistributionFunction):
            return self._distribution_function(expression, scope)
        if expression.func in REWRITES:
            return self(REWRITES[expression.func](*expression.args), scope)
        if expression.is_Mul:
            product = self._product_by_logarithms(expression, scope)
            if product is not None:
                return product
        if expression.is_Function and expression.func not in (*ATOMS, *NONSMOOTH):
            return self._function_without_atom(expression, scope)

        args = [self(arg, scope) for arg in expression.args]
        if expression.is_Add:
            args = self._with_accurate_constant(expression, args, scope)
        return self._operation(expression, args)

    def _operation(self, expression: Expr, args: list[Node]) -> Node:
        """Apply the top operation of `expression` to its translated arguments."""
        graph = self.graph
        kind = expression.func
        if expression.is_Add:
            return graph.add((1, arg) for arg in args)
        if expression.is_Mul:
            return graph.mul(args)
        if expression.is_Pow:
            base, exponent = args
            return graph.power(base, exponent.data) if exponent.op == "const" else graph.node("pow", args)
        if kind in (sympy.Max, sympy.Or):
            return graph.max(args)
        if kind in (sympy.Min, sympy.And):
            return graph.min(args)
        if kind is sympy.Abs:
            return graph.node("abs", args)
        if kind is sympy.floor:
            return self.floor(args[0])
        if kind is sympy.ceiling:
            return graph.negative(self.floor(graph.negative(args[0])))
        if kind is sympy.Not:
            return graph.add([(-1, args[0])], 1)
        if kind is sympy.ITE:
            return graph.node("select", args)
        if isinstance(expression, sympy.Rel):
            return self._relation(expression.rel_op, *args)
        if kind not in ATOMS:
            raise _unsupported_function(kind)
        return graph.node("call", args, ATOMS[kind])

    def _with_accurate_constant(self, total: Expr, args: list[Node], scope: Scope) -> list[Node]:
        """Replace the constant terms of a sum with their exact total, if they nearly cancel."""
        constants = [(term, arg.data) for term, arg in zip(total.args, args, strict=True) if arg.op == "const"]
        if not _nearly_cancel([value for _, value in constants]):
            return args
        exact_total = self.exact_value(sympy.Add(*(term for term, _ in constants)), scope)
        if exact_total is None:
            return args
        return [self.graph.const(exact_total), *(arg for arg in args if arg.op != "const")]

    def _relation(self, operator: str, left: Node, right: Node) -> Node:
        graph = self.graph
        if operator in ("==", "!="):
            equal = graph.min([self._relation("<=", left, right), self._relation(">=", left, right)])
            return equal if operator == "==" else graph.add([(-1, equal)], 1)

        difference = graph.subtract(left, right) if "<" in operator else graph.subtract(right, left)
        constant, _ = difference.terms()
        # A comparison with infinity needs no tolerance.
        is_finite = math.isfinite(constant)
        size = graph.add([(1, graph.size(left)), (1, graph.size(right))]) if is_finite else graph.const(0)
        is_strict = "=" not in operator
        return self._folded(graph.node("step", [difference, size], is_strict))

    def _symbol(self, name: str) -> Node:
        if name not in self.names:
            raise InputError(f"parameters.{name}: is required")
        value = self.names[name]
        if isinstance(value, np.ndarray):
            raise InputError(f"{name} is an array, so it needs an index")
        return value if isinstance(value, Node) else self.graph.const(value)

    def _element(self, expression: sympy.Indexed, scope: Scope) -> Node:
        name = expression.base.name
        indices = [self(index, scope) for index in expression.indices]
        array = self.names[name]
        if len(indices) != np.ndim(array):
            raise InputError(f"{expression}: {name} takes {np.ndim(array)} indices")

        if any(index.op != "const" for index in indices):
            if _holds_nodes(array):
                raise InputError(f"{expression}: the index of a decision cannot depend on a decision")
            return self.graph.node("call", indices, lookup_atom(name, array))

        if not all(index.data in range(size) for index, size in zip(indices, array.shape, strict=True)):
            at = ", ".join(f"{index.data:g}" for index in indices)
            raise InputError(f"{expression} reaches {name}[{at}], outside its shape {array.shape}; indices start at 0")
        element = array[tuple(int(index.data) for index in indices)]
        return element if isinstance(element, Node) else self.graph.const(element)

    def _piecewise(self, branches: Sequence[Expr], scope: Scope) -> Node:
        """Translate a `Piecewise`. A branch that the parameters exclude is skipped, so its indices may be invalid."""
        if not branches:
            return self.graph.const(math.nan)
        value, condition = branches[0]
        later_branches = branches[1:]
        test = self(condition, scope)
        if test.op == "const":
            return self(value, scope) if test.data else self._piecewise(later_branches, scope)
        return self.graph.node("select", [test, self(value, scope), self._piecewise(later_branches, scope)])

    def _complex_formula(self, expression: Expr, scope: Scope) -> Node:
        """Translate a formula that contains the imaginary unit into one call, which ball arithmetic evaluates."""
        symbols = tuple(sorted(expression.free_symbols, key=sympy.default_sort_key))
        if not symbols:
            value = self.exact_value(expression, {})
            return self.graph.const(math.nan if value is None else value)
        args = [self(symbol, scope) for symbol in symbols]
        return self.graph.node("call", args, ball_arithmetic_atom(expression, symbols))

    def _function_without_atom(self, expression: Expr, scope: Scope) -> Node:
        """Translate a function that only ball arithmetic can evaluate."""
        if expression.func not in FUNCTIONS and expression.func is not sympy.hyper:
            raise _unsupported_function(expression.func)
        arguments = list(dict.fromkeys(part for part in sympy.flatten(expression.args) if not part.is_Number))
        if not arguments:
            return self.graph.const(float(expression))
        symbols = _argument_symbols(len(arguments))
        atom = ball_arithmetic_atom(expression.xreplace(dict(zip(arguments, symbols, strict=True))), symbols)
        return self.graph.node("call", [self(argument, scope) for argument in arguments], atom)

    def _distribution_function(self, expression: DistributionFunction, scope: Scope) -> Node:
        name, *arguments = expression.args
        args = [self(argument, scope) for argument in arguments]
        # An atom is bounded by its monotonicity, so it cannot have a variable shape parameter of unknown direction.
        if not expression.standard.shape_directions and any(arg.variables for arg in args[:-1]):
            return self(expression.explicit(), scope)
        return self.graph.node("call", args, _distribution_atom(expression.func, name, len(args)))

    def _product_by_logarithms(self, product: Expr, scope: Scope) -> Node | None:
        """Translate a product with factorials as the exponential of a sum of logarithms, or else return None.

        This suits a probability such as mᵏ·e⁻ᵐ/k!, whose factors overflow although the product does not.
        """
        powers = [factor.as_base_exp() for factor in product.args]
        if not any(isinstance(base, _FACTORIALS) for base, _ in powers):
            return None

        logarithms = []
        other_factors = []
        for factor, (base, exponent) in zip(product.args, powers, strict=True):
            if isinstance(base, _FACTORIALS):
                for sign, argument in _as_gamma_factors(base):
                    node = self(argument, scope)
                    if node.op == "const" and node.data < 0:  # There the gamma function may be negative.
                        return None
                    logarithms.append(sign * exponent * sympy.loggamma(argument, evaluate=False))
                    if not (node.op == "const" or node.is_integer or argument.is_nonnegative):
                        other_factors.append(self(sympy.Pow(_sign_of_gamma(argument), exponent, evaluate=False), scope))
            elif not exponent.is_number and (base.is_positive or self._is_positive(base, scope)):
                logarithms.append(exponent * sympy.log(base))
            else:
                other_factors.append(self(factor, scope))

        graph = self.graph
        total = graph.add((1, self(logarithm, scope)) for logarithm in logarithms)
        exponential = self._folded(graph.node("call", [total], ATOMS[sympy.exp]))
        return graph.mul([exponential, *other_factors])

    def _is_positive(self, expression: Expr, scope: Scope) -> bool:
        """Return whether an expression is a positive constant, or a maximum that includes one."""
        node = self(expression, scope)
        parts = node.args if node.op == "max" else [node]
        return any(part.op == "const" and part.data > 0 for part in parts)

    def _derivative(self, expression: Expr, scope: Scope) -> Node:
        """Translate a derivative that SymPy left unevaluated, as a central difference."""
        graph = self.graph
        if isinstance(expression, sympy.Subs):
            _, symbols, values = expression.args
            substituted = {symbol: self(value, scope) for symbol, value in zip(symbols, values, strict=True)}
            return self(expression.expr, {**scope, **substituted})

        symbol, *others = expression.variables
        function = sympy.Derivative(expression.expr, *others) if others else expression.expr
        centre = self(symbol, scope)
        step = graph.add([(RELATIVE_STEP, graph.size(centre))], ABSOLUTE_STEP)
        above = self(function, {**scope, symbol: graph.add([(1, centre), (0.5, step)])})
        below = self(function, {**scope, symbol: graph.add([(1, centre), (-0.5, step)])})
        return graph.mul([graph.subtract(above, below), graph.power(step, -1)])

    def _binder(self, expression: Coefficient | Stationary, scope: Scope) -> Node:
        function, *arguments = expression.args
        bound_symbols, body = function.args
        # Every loop node has two leading arguments, so a zero follows the single one of a `Coefficient`.
        leading = [self(argument, scope) for argument in (*arguments, 0)[:2]]
        return self._loop(type(expression).__name__.lower(), bound_symbols, leading, body, scope)

    def _sum_or_integral(self, expression: Expr, scope: Scope) -> Node:
        graph = self.graph
        # Ordinary quadrature may miss a narrow peak, so a constant integral or series is evaluated rigorously.
        if isinstance(expression, sympy.Integral) or expression.has(sympy.oo, -sympy.oo, sympy.Integral):
            value = self.exact_value(expression, scope)
            if value is not None:
                return graph.const(value)

        *inner_limits, limit = expression.limits
        if len(limit) != 3:
            raise InputError(f"{expression} needs both of its limits")
        body = expression.func(expression.function, *inner_limits) if inner_limits else expression.function
        variable = limit[0]
        low = self(limit[1], scope)
        high = self(limit[2], scope)

        if isinstance(expression, sympy.Integral):
            node = self._integral(body, variable, low, high, scope)
        elif self._should_unroll(body, variable, low, high):
            return self._unrolled_sum(body, variable, low.data, high.data, scope)
        else:
            node = self._loop("sum", [variable], [low, high], body, scope)
        return self._checked_closed_form(expression, node, scope) or node

    def _should_unroll(self, body: Expr, index: Expr, low: Node, high: Node) -> bool:
        if not (low.op == high.op == "const" and high.data - low.data < math.inf):
            return False
        if body.has(Stationary):  # A loop solves the Markov chain only once, so it is kept if possible.
            return self._indexes_a_decision(body, index)
        if body.has(sympy.Indexed):
            return True
        is_short = high.data - low.data < MAX_UNROLLED_TERMS
        return is_short and not body.has(sympy.Sum, sympy.Integral, Coefficient, Stationary)

    def _indexes_a_decision(self, body: Expr, index: Expr) -> bool:
        for element in body.atoms(sympy.Indexed):
            is_decision = _holds_nodes(self.names[element.base.name])
            if is_decision and any(index.name in map(str, free_names(part)) for part in element.indices):
                return True
        return False

    def _unrolled_sum(self, body: Expr, index: Expr, first: float, last: float, scope: Scope) -> Node:
        count = math.floor(last - first + 1)
        check_element_count(abs(count))
        # As in SymPy, a sum with reversed limits is minus the sum of the terms strictly between them.
        sign = math.copysign(1, count)
        terms = []
        for offset in range(min(count, 0), max(count, 0)):
            terms.append((sign, self(body, {**scope, index: self.graph.const(first + offset)})))
        return self.graph.add(terms)

    def _integral(self, body: Expr, variable: Expr, low: Node, high: Node, scope: Scope) -> Node:
        """Translate an integral as one loop for each piece between breakpoints, since quadrature needs smoothness."""
        points = [self(point, scope) for point in breakpoints(body, variable)]
        edges = [low, *sorted_between(self.graph, points, low, high), high]
        pieces = [self._loop("integral", [variable], limits, body, scope) for limits in itertools.pairwise(edges)]
        return self.graph.add((1, piece) for piece in pieces)

    def _checked_closed_form(self, expression: Expr, loop: Node, scope: Scope) -> Node | None:
        """Return SymPy's closed form of a sum or an integral, if it agrees with `loop` at the sample points."""
        depends_on_outer_loop = min(loop.variables, default=0) < 0
        if self.samples is None or depends_on_outer_loop:
            return None
        if loop.op == "const" and math.isfinite(loop.data):
            return None
        form = closed_form(expression)
        if form is None:
            return None
        try:
            closed = self(self.prepare(form), scope)
        except InputError:
            return None
        # A form with a special branch for one value has a pole next to that value, so the loop is easier to bound.
        if form.has(sympy.Eq, sympy.Ne) and any(node.op == "select" for node in ordered([closed])):
            return None

        expected, actual = np.broadcast_arrays(
            np.atleast_1d(values_of(loop, self.samples)), np.atleast_1d(values_of(closed, self.samples))
        )
        is_defined = np.isfinite(expected)
        # Below 1, the tolerance at a zero shrinks with the values, so that tiny units cannot hide a difference.
        tolerance = CLOSED_FORM_ATOL * min(abs(expected[is_defined]).max(initial=0), 1)
        agrees = np.allclose(actual[is_defined], expected[is_defined], rtol=CLOSED_FORM_RTOL, atol=tolerance)
        # On a finite range, quadrature fails at every point only if the integral does not exist.
        is_confirmed = is_defined.any() or expression.has(sympy.oo, -sympy.oo)
        return closed if agrees and is_confirmed and np.isfinite(actual).any() else None

    def _loop(self, op: str, bound_symbols: Sequence[Expr], limits: Sequence[Node], body: Expr, scope: Scope) -> Node:
        """Build a loop node whose two leading arguments are `limits`."""
        graph = self.graph
        is_integer = op in ("sum", "stationary") and limits[0].is_integer
        variables = [graph.var(next(self._bound_positions), step=is_integer) for _ in bound_symbols]
        root = self(body, {**scope, **dict(zip(bound_symbols, variables, strict=True))})
        separated, inputs = separate_body(graph, root, variables)
        return self._folded(graph.node(op, [*limits, *inputs], separated))


def graph_of(
    expression: Expr, symbols: Sequence[Expr], parameters: Mapping[str, Array] = {}, folds_loops: bool = True
) -> Node:
    """Translate an expression into a new graph whose variables are `symbols`, in order."""
    graph = Graph()
    scope = {symbol: graph.var(position) for position, symbol in enumerate(symbols)}
    names = {name: value if value.ndim else float(value) for name, value in parameters.items()}
    return Grounding(graph, names, folds_loops=folds_loops)(expression, scope)


def check_element_count(count: float) -> None:
    if count > MAX_ELEMENTS:
        raise InputError(
            f"an indexed variable, a constraint or a sum has {count:,} elements, past the limit of {MAX_ELEMENTS:,}"
        )


def _unsupported_function(kind: sympy.FunctionClass) -> InputError:
    return InputError(f"{kind.__name__} is not a function that can be evaluated; write it with other functions")


def _holds_nodes(array: Array) -> bool:
    """Return whether the elements are nodes, as those of an indexed decision are, rather than numbers."""
    return array.dtype == object


def _is_complex_formula(expression: Expr) -> bool:
    return (
        expression.has(sympy.I)
        and not expression.has(sympy.Sum, sympy.Integral, sympy.Indexed)
        and isinstance(expression, sympy.Expr)
    )


def _nearly_cancel(values: list[float]) -> bool:
    """Return whether adding the values in floating point loses digits. Integers add exactly."""
    return any(value % 1 for value in values) and abs(sum(values)) < CANCELLATION * max(map(abs, values))


def _as_gamma_factors(function: Expr) -> list[tuple[int, Expr]]:
    """Write a gamma function, factorial or binomial coefficient as a product of Γ(x)^sign. Return the (sign, x)."""
    if isinstance(function, sympy.gamma):
        return [(1, function.args[0])]
    if isinstance(function, sympy.factorial):
        return [(1, function.args[0] + 1)]
    n, k = function.args
    return [(1, n + 1), (-1, k + 1), (-1, n - k + 1)]


def _sign_of_gamma(x: Expr) -> Expr:
    """Return the sign of Γ(x), which alternates between the negative integers. Its logarithm is that of |Γ(x)|."""
    return sympy.Piecewise((1, x >= 0), (1 - 2 * sympy.Mod(sympy.floor(x), 2), True))


def _argument_symbols(count: int) -> tuple[sympy.Symbol, ...]:
    return tuple(sympy.Symbol(f"a{position}", real=True) for position in range(count))


@cache
def _distribution_atom(kind: type[DistributionFunction], distribution: Str, argument_count: int) -> Atom:
    """Return the atom for the survival function or a loss function of a named standard distribution."""
    arguments = _argument_symbols(argument_count)
    generic = kind(distribution, *arguments)
    function = compiled([graph_of(generic.explicit(), arguments)])

    def value(*point: Array) -> Array:
        # Rounding can make the closed form slightly negative in the tail.
        return np.maximum(function(point)[0], 0)

    is_loss_function = kind.convex
    direction = 1 if kind.increasing else -1
    return Atom(
        name=f"the {distribution.name} distribution",
        form=lambda *args: kind(distribution, *args),
        value=value,
        direction=direction,
        value_range=(0, math.inf if is_loss_function else 1),
        convex=is_loss_function,
        continuous=is_loss_function or not generic.standard.is_integer,
        # Making the random variable larger has the opposite effect to raising the level.
        shape_directions=tuple(-direction * sign for sign in generic.standard.shape_directions),
    )
