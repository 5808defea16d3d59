"""`Period`: one period of a Markov decision process at given parameter values, as functions of NumPy arrays.

Indexed variables and sums are expanded into scalars. Every symbol is renamed, so that none of a user's text reaches the
generated code: the states become s0, s1, …, the decisions d0, …, the random variables r0, … and the parameters p0, ….
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ...tolerances import FEASIBILITY
from ..language.domain import Domain
from ..language.expectations import without_statistics
from ..language.formulation import as_formula, name_of
from ..language.process import Process
from ..translation.printing import source_of
from ..translation.source import function_from
from .pmf_tables import Fault, PmfTables
from .random_variables import MAX_VALUES, RandomVariable, from_formula, from_sympy
from .tail_costs import MIN_PAIRS, Stakes, truncated

# The limit on the joint outcomes of the random variables in one period.
MAX_OUTCOMES = 200_000
# The cost of a distribution's tail is tested on up to this many pairs of a state and a decision.
SAMPLE_SIZE = 4096
# Over an infinite horizon, the discount factor must be below 1 for the total cost to be finite.
MAX_INFINITE_HORIZON_DISCOUNT = 1 - 1e-9

# A scalar variable's name and index. The index is () unless it is an element of an indexed variable.
ElementKey = tuple[str, tuple[int, ...]]


class Variable(NamedTuple):
    """A scalar state variable or decision, which takes the integers from `low` to `high`.

    `symbol` is its renamed symbol, `name` is the user's name for it, and `member` is its index, if it has one.
    """

    symbol: sympy.Symbol
    name: str
    member: tuple[int, ...]
    low: int
    high: int

    @property
    def label(self) -> str:
        return self.name + (str(list(self.member)) if self.member else "")

    @property
    def size(self) -> int:
        return self.high - self.low + 1


@lru_cache(256)
def _compiled(expressions: tuple[Expr, ...], argument_names: tuple[str, ...]) -> Callable[..., list[Any]]:
    values = ", ".join(source_of(expression, arrays=True, at_jumps=True) for expression in expressions)
    return function_from(f"def values({', '.join(argument_names)}): return [{values}]", "values")


class Period:
    """The transitions, costs and constraints of a process, in renamed scalar symbols.

    Attributes:
        parameters: The value of each parameter, by its new name.
        states: The scalar state variables.
        decisions: The scalar decisions.
        following: The value of each state variable in the next period.
        costs: The cost terms, by name.
        constraints: The constraints, with one for each value of any free indices.
        random_variables: The random variables.
        periods: The length of the horizon, or None if it is infinite.
        discount: The discount factor, which is 1 if there is no discounting.
    """

    def __init__(self, process: Process, values: Mapping[str, Any], bounds: Mapping[str, Domain]) -> None:
        self.process = process
        self._values = values
        names = [name for name in values if name not in (*process.state_names, *process.decision_names)]
        self._aliases = {name: f"p{number}" for number, name in enumerate(names)}
        self.parameters = {alias: np.asarray(values[name], dtype=float) for name, alias in self._aliases.items()}

        next_states = self._elements_of_all(process.states)
        self.states = _scalar_variables(list(next_states), "s", bounds)
        decision_elements = self._elements_of_all(dict.fromkeys(process.decisions, 0))
        self.decisions = _scalar_variables(list(decision_elements), "d", bounds)
        self._symbols = {
            (variable.name, variable.member): variable.symbol for variable in (*self.states, *self.decisions)
        }
        random_variables = (*process.random_variables, *process.chances)
        self._random_symbols = {
            variable: sympy.Symbol(f"r{number}") for number, variable in enumerate(random_variables)
        }

        self.following = [
            self.written_out(without_statistics(formula, is_averaged=False)) for formula in next_states.values()
        ]
        self.costs = {
            name: self.written_out(without_statistics(as_formula(name, term), is_averaged=True))
            for name, term in process.costs.items()
        }
        self.constraints = []
        for constraint in process.constraints:
            self.constraints += map(self.written_out, self._for_each_index(constraint))
        self.periods = None if process.periods is None else self._integer(process.periods, "periods")
        self.discount = 1.0 if process.discount is None else float(self.with_values(sympy.S(process.discount)))
        self._check_horizon()

        horizon = self.periods or (1 / (1 - self.discount) if self.discount < 1 else 1)
        stakes = Stakes(list(self.costs.values()), self.following, horizon, self.sample_pairs)
        self.random_variables = truncated(list(map(self._random_variable, random_variables)), stakes)
        for variable in self.random_variables:
            if not variable.depends_on:
                self.tables(variable, {})  # This refuses a faulty distribution at once.

    def _check_horizon(self) -> None:
        is_infinite_total = self.process.is_total and not self.periods
        max_discount = MAX_INFINITE_HORIZON_DISCOUNT if is_infinite_total else 1
        if self.periods is not None and self.periods < 1:
            raise InputError(f"periods: must be at least 1, not {self.periods}")
        if not 0 < self.discount <= max_discount:
            raise InputError(f"discount: must be above 0 and at most {max_discount:.12g}, not {self.discount:.12g}")

    def with_values(self, expression: Expr) -> Expr:
        """Replace each scalar parameter with its value, as an exact rational."""
        numbers = {}
        for symbol in expression.atoms(sympy.Symbol):
            if symbol.name in self._aliases and not np.ndim(self._values[symbol.name]):
                numbers[symbol] = sympy.Rational(str(float(self._values[symbol.name])))
        return expression.xreplace(numbers)

    def _integer(self, expression: Expr | int, description: str) -> int:
        """Return the value of an expression that must be a constant integer. `description` names it in the error."""
        value = self.with_values(sympy.S(expression))
        if not value.is_Integer:
            raise InputError(f"{description} must be an integer that depends only on the parameters, not {value}")
        return int(value)

    def _for_each_index(self, expression: Expr) -> list[Expr]:
        """Return a copy of the expression for each combination of its free indices, other than random ones."""
        indices = [symbol for symbol in expression.free_symbols if isinstance(symbol, sympy.Idx)]
        copies = [expression]
        for index in sorted(indices, key=str):
            if index in self.process.chances:
                continue
            first = self._integer(index.lower, f"the start of {index}")
            last = self._integer(index.upper, f"the end of {index}")
            copies = [
                copy.xreplace({index: sympy.Integer(value)}) for copy in copies for value in range(first, last + 1)
            ]
        return copies

    def members(self, key: Expr | str, value: Any) -> list[tuple[ElementKey, Expr]]:
        """Expand a state variable or a decision into its scalar elements, each paired with its part of `value`.

        `key` is a name, a symbol, an `IndexedBase`, or an element whose free indices also appear in `value`. For an
        `IndexedBase`, `value` is an array of the same shape, or one formula for all the elements.
        """
        variable = self.process.symbols.get(key, sympy.Symbol(key)) if isinstance(key, str) else key
        name = name_of(variable)
        value = as_formula(name, list(value) if isinstance(value, tuple) else value)

        if isinstance(variable, sympy.IndexedBase):
            if variable.shape is None:
                raise InputError(f"{name} needs a shape, as in IndexedBase('{name}', shape=(3,))")
            shape = tuple(self._integer(size, f"the shape of {name}") for size in variable.shape)
            is_array = isinstance(value, sympy.NDimArray)
            if is_array and value.shape != shape:
                raise InputError(f"{name} needs values of shape {shape}")
            return [((name, index), value[index] if is_array else value) for index in np.ndindex(shape)]

        if isinstance(variable, sympy.Indexed):
            pairs = self._for_each_index(sympy.Tuple(variable, value))
            return [(self._element_key(element), formula) for element, formula in pairs]
        return [((name, ()), value)]

    def _elements_of_all(self, formulas: Mapping[Expr, Any]) -> dict[ElementKey, Expr]:
        elements = {}
        for key, value in formulas.items():
            elements.update(self.members(key, value))
        return elements

    def _element_key(self, element: sympy.Indexed) -> ElementKey:
        name = element.base.name
        return name, tuple(self._integer(index, f"an index of {name}") for index in element.indices)

    def written_out(self, expression: Expr) -> Expr:
        """Rewrite one of the process's expressions in the renamed symbols, with its sums unrolled."""
        check_time()
        renamed = {*self._random_symbols.values(), *self._symbols.values()}

        @cache
        def rewritten(part: Expr) -> Expr:
            if part in renamed:
                return part
            if isinstance(part, sympy.Symbol):
                return self._renamed_symbol(part)
            if isinstance(part, sympy.Indexed):
                if part.base.name not in self._aliases:
                    return self._renamed_element(part)
                return sympy.IndexedBase(self._aliases[part.base.name])[tuple(map(rewritten, part.indices))]
            return rebuilt(part, list(map(rewritten, part.args)))

        return rewritten(self._without_sums(_replaced(expression, self._random_symbols)))

    def _without_sums(self, expression: Expr) -> Expr:
        """Unroll the sums in rounds, since the limits of an inner sum may depend on the index of an outer one."""
        while sums := list(filter(self._has_constant_limits, expression.atoms(sympy.Sum))):
            expression = expression.xreplace({total: self._unrolled(total) for total in sums})
        if expression.has(sympy.Sum, sympy.Integral):
            raise InputError(
                "a sum in a process needs limits that depend only on the parameters, and there can be no integral"
            )
        return expression

    def _has_constant_limits(self, total: sympy.Sum) -> bool:
        _, *limits = total.limits[-1]
        return not self.with_values(sympy.Tuple(*limits)).free_symbols

    def _unrolled(self, total: sympy.Sum) -> Expr:
        """Write out the outermost sum term by term. With reversed limits it is zero."""
        index, low, high = total.limits[-1]
        body = sympy.Sum(total.function, *total.limits[:-1]) if len(total.limits) > 1 else total.function
        first = self._integer(low, "a sum's start")
        last = self._integer(high, "a sum's end")
        return sympy.Add(*(body.xreplace({index: sympy.Integer(value)}) for value in range(first, last + 1)))

    def _renamed_element(self, element: sympy.Indexed) -> sympy.Symbol:
        key = self._element_key(element)
        if key not in self._symbols:
            raise InputError(f"{element} is neither a state, a decision nor a parameter")
        return self._symbols[key]

    def _renamed_symbol(self, symbol: sympy.Symbol) -> sympy.Symbol:
        if symbol.name in self._aliases:
            return sympy.Symbol(self._aliases[symbol.name])
        if (symbol.name, ()) not in self._symbols:
            raise InputError(f"{symbol} is neither a state, a decision nor a parameter")
        return self._symbols[symbol.name, ()]

    def _random_variable(self, variable: Expr) -> RandomVariable:
        """Convert a `sympy.stats` variable, or an index whose pmf the process gives in `chances`."""
        symbol = self._random_symbols[variable]
        if variable not in self.process.chances:
            return from_sympy(variable, symbol, self)
        first = self._integer(variable.lower, f"the smallest value of {variable}")
        last = self._integer(variable.upper, f"the largest value of {variable}")
        _check_outcome_count(last - first + 1)
        pmf = self.written_out(sympy.S(self.process.chances[variable]))
        if pmf.has(*set(self._random_symbols.values()) - {symbol}):
            raise InputError(f"chances: the pmf of {variable} cannot depend on another random variable")
        return from_formula(str(variable), symbol, self, pmf, (first, last))

    def at(self, expressions: Sequence[Expr], known: Mapping[Expr, Any]) -> list[Array]:
        """Evaluate expressions in the renamed symbols. `known` gives arrays of those symbols' values."""
        argument_names = (*(symbol.name for symbol in known), *self.parameters)
        function = _compiled(tuple(expressions), argument_names)
        # Machine integers would overflow in a power, and do not allow a negative exponent.
        arguments = [np.asarray(values, dtype=float) for values in known.values()]
        with np.errstate(all="ignore"):
            results = function(*arguments, *self.parameters.values())
        return list(map(np.asarray, results))

    def tables(self, variable: RandomVariable, known: Mapping[Expr, Array]) -> PmfTables:
        """Return a random variable's tables at the states and decisions in `known`, or refuse a faulty one."""
        tables = variable.tables(known)
        if not tables.faults.any():
            return tables
        row = np.flatnonzero(tables.faults)[0]
        fault = Fault(tables.faults[row])
        message = fault.describe(variable.name, MAX_VALUES)
        inputs = [scalar for scalar in (*self.states, *self.decisions) if scalar.symbol in variable.depends_on]
        if inputs:
            message += " at " + ", ".join(f"{scalar.label} = {known[scalar.symbol][row]:g}" for scalar in inputs)
        if fault == Fault.TOO_LONG:
            message += "; count in larger units"
        elif inputs:
            message += "; correct it, or exclude that by a constraint"
        raise InputError(message)

    def outcomes(
        self, expressions: Sequence[Expr], known: Mapping[Expr, Array], allow_faults: bool = False
    ) -> tuple[Array, list[Array]]:
        """Evaluate expressions at every joint outcome of the random variables that they involve.

        A faulty distribution is refused. With `allow_faults`, its row of probabilities is NaN instead.

        Returns:
            The probabilities of the outcomes, and the values of each expression. Each array has a row for each entry
            of the arrays in `known`, and a column for each outcome.
        """
        check_time()
        variables = self.random_variables_in(expressions)
        tables = [variable.tables(known) if allow_faults else self.tables(variable, known) for variable in variables]
        sizes = [table.values.shape[1] for table in tables]
        _check_outcome_count(math.prod(sizes))
        columns = [grid.ravel() for grid in np.meshgrid(*map(np.arange, sizes), indexing="ij")]

        arguments = {symbol: values[:, None] for symbol, values in known.items()}
        probabilities = np.ones((1, 1))
        for variable, table, indices in zip(variables, tables, columns, strict=True):
            arguments[variable.symbol] = table.values[:, indices]
            probabilities = probabilities * table.probabilities[:, indices]

        row_count = len(next(iter(known.values()))) if known else 1
        shape = row_count, math.prod(sizes)
        results = [np.broadcast_to(result, shape) for result in self.at(expressions, arguments)]
        return np.broadcast_to(probabilities, shape), results

    def random_variables_in(self, expressions: Sequence[Expr]) -> list[RandomVariable]:
        """Return the random variables that the expressions involve."""
        return [
            variable
            for variable in self.random_variables
            if any(variable.symbol in expression.free_symbols for expression in expressions)
        ]

    def outcome_count(self, expressions: Sequence[Expr]) -> int:
        """Estimate the number of joint outcomes of the expressions' random variables, which must not be too large."""
        count = math.prod(variable.size for variable in self.random_variables_in(expressions))
        _check_outcome_count(count)
        return count

    def allowed(self, known: Mapping[Expr, Array]) -> Array:
        """Return a mask of the state–decision pairs in `known` that satisfy the decisions' bounds and constraints."""
        within_bounds = []
        for decision in self.decisions:
            values = known[decision.symbol]
            within_bounds.append((values >= decision.low) & (values <= decision.high))
        return reduce(np.logical_and, [*within_bounds, *self.at(self.constraints, known)])

    @cached_property
    def sample_pairs(self) -> dict[Expr, Array]:
        """Pairs of a state and a decision, in a reproducible random order. They are allowed ones, if any is found."""
        variables = (*self.states, *self.decisions)
        sizes = [variable.size for variable in variables]
        random = np.random.default_rng(0)
        if math.prod(sizes) <= SAMPLE_SIZE:
            offsets = np.unravel_index(random.permutation(math.prod(sizes)), sizes)
        else:
            # Half of the fractions are 0 or 1, since the bounds are where a cost is likeliest to be extreme.
            fractions = np.clip(random.uniform(-0.5, 1.5, (len(sizes), SAMPLE_SIZE)), 0, 1)
            offsets = np.round(fractions * (np.array(sizes, dtype=float)[:, None] - 1))
        pairs = {variable.symbol: variable.low + row for variable, row in zip(variables, offsets, strict=True)}
        is_allowed = self.allowed(pairs)
        return {symbol: row[is_allowed] for symbol, row in pairs.items()} if is_allowed.any() else pairs

    @cached_property
    def typical_cost(self) -> float:
        """The median size of the expected cost at a few sample pairs, or 0 if it is zero or undefined at all."""
        pairs = {symbol: row[:MIN_PAIRS] for symbol, row in self.sample_pairs.items()}
        probabilities, costs = self.outcomes(list(self.costs.values()), pairs, allow_faults=True)
        sizes = (probabilities * sum(map(abs, costs))).sum(axis=1)
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return float(np.median(sizes)) if len(sizes) else 0.0

    def named(self, states: Array, decisions: Array | None = None) -> dict[Expr, Array]:
        """Map each renamed symbol to its row of `states` or `decisions`, which have a row for each variable."""
        rows = list(states) if decisions is None else [*states, *decisions]
        return {variable.symbol: row for variable, row in zip((*self.states, *self.decisions), rows, strict=False)}

    @property
    def state_count(self) -> int:
        return math.prod(state.size for state in self.states)

    def clipped(self, states: Array) -> Array:
        """Clip each row of `states` to the bounds of its variable."""
        return np.array([np.clip(row, state.low, state.high) for state, row in zip(self.states, states, strict=True)])

    @cached_property
    def start(self) -> Array:
        """The starting state. A variable with no stated value starts as near to zero as its bounds allow."""
        stated = self._elements_of_all(self.process.start)
        values = []
        for state in self.states:
            default = min(max(state.low, 0), state.high)
            values.append(self._integer(stated.get((state.name, state.member), default), f"start: {state.label}"))

        for state, value in zip(self.states, values, strict=True):
            if not state.low <= value <= state.high:
                raise InputError(f"start: {state.label} is outside its bounds")
        return np.array(values)


def rebuilt(expression: Expr, arguments: list[Expr]) -> Expr:
    """Return the expression with other arguments. SymPy would be very slow to simplify a maximum or a minimum again."""
    if arguments == list(expression.args):
        return expression
    if isinstance(expression, sympy.Max | sympy.Min):
        return expression.func(*arguments, evaluate=False)
    return expression.func(*arguments)


def _replaced(expression: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    if expression in replacements:
        return replacements[expression]
    return rebuilt(expression, [_replaced(argument, replacements) for argument in expression.args])


def _check_outcome_count(count: int) -> None:
    if count > MAX_OUTCOMES:
        raise InputError(f"a period has {count:,} joint outcomes, past the limit of {MAX_OUTCOMES:,}")


def _scalar_variables(keys: Sequence[ElementKey], prefix: str, bounds: Mapping[str, Domain]) -> list[Variable]:
    variables = []
    for number, (name, index) in enumerate(keys):
        domain = bounds[name]
        if not math.isfinite(domain.high - domain.low):
            raise InputError(f"bounds.{name}: a process needs a min and a max for each state and decision")
        variables.append(Variable(sympy.Symbol(f"{prefix}{number}"), name, index, int(domain.low), int(domain.high)))
    return variables


def number_of(variables: Sequence[Variable], values: Array | Sequence[Array]) -> Array:
    """Return the row-major index of each combination of values within the variables' bounds.

    `values` has a row for each variable. `values_at` is the inverse.
    """
    number = np.zeros(np.shape(values)[1:], dtype=np.int64)
    for variable, row in zip(variables, values, strict=True):
        number = number * variable.size + (np.asarray(row, dtype=np.int64) - variable.low)
    return number


def values_at(variables: Sequence[Variable], numbers: Array) -> Array:
    """Return the combinations of values that have the given row-major indices, with a row for each variable."""
    rows = []
    for variable in reversed(variables):
        numbers, offset = np.divmod(numbers, variable.size)
        rows.append(offset + variable.low)
    return np.array(rows[::-1], dtype=np.int64).reshape(len(variables), *np.shape(numbers))


def integer_states(states: Sequence[Variable], values: Sequence[Array], probabilities: Array) -> Array:
    """Convert the values of the next states to integers. An outcome of probability zero gets the lower bounds."""
    rows = []
    for state, row in zip(states, values, strict=True):
        row = np.where(probabilities > 0, row, state.low)
        rounded = np.rint(row)
        if not (abs(row - rounded) < FEASIBILITY).all():
            raise InputError(f"the next {state.label} is not always an integer; round it with floor or ceiling")
        rows.append(rounded)
    return np.array(rows).reshape(len(rows), *probabilities.shape).astype(np.int64)
