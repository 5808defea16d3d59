"""Post-decision states, which let each expectation be taken once and not for every state and decision.

A random formula often depends on the state and the decision only through a few integer combinations of them. For
example, max(stock + order − demand, 0) depends only on stock + order. These combinations are the formula's *inputs*.
The expected value of a cost term is then a table over its inputs. The post-decision state consists of the inputs of the
random next-state formulas, and the next values of the other state variables.

The values of a set of inputs are numbered in row-major order within their bounds, as states are.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from scipy import sparse
from sympy import Expr

from ...models.processes.chain import CHUNK_ENTRIES, MAX_TRANSITIONS, TooLarge, expectation
from ...runtime.arrays import Array
from ...symbolic.evaluation.period import Period, Variable, integer_states, number_of, rebuilt, values_at

# The cost under a faulty distribution. A backup chooses it wherever it is allowed, and can then refuse it.
FAULTY_COST = -math.inf


class ReducedFormulas(NamedTuple):
    """Random `formulas` in terms of their `inputs`. `input_formulas` gives each input from the state and decision."""

    formulas: list[Expr]
    inputs: list[Variable]
    input_formulas: list[Expr]

    @property
    def size(self) -> int:
        """The number of combinations of the inputs' values."""
        return math.prod(variable.size for variable in self.inputs)

    def outcomes(
        self, period: Period, input_numbers: Array, allow_faults: bool = False
    ) -> Iterator[tuple[Array, list[Array]]]:
        """Yield the probabilities of the outcomes and the formulas' values, for a chunk of the inputs at a time."""
        chunk_size = max(CHUNK_ENTRIES // period.outcome_count(self.formulas), 1)
        for first in range(0, len(input_numbers), chunk_size):
            rows = values_at(self.inputs, input_numbers[first : first + chunk_size])
            values = {variable.symbol: row for variable, row in zip(self.inputs, rows, strict=True)}
            yield period.outcomes(self.formulas, values, allow_faults)


def is_random(period: Period, expression: Expr) -> bool:
    return bool(period.random_variables_in([expression]))


def reduce_inputs(period: Period, formulas: Sequence[Expr]) -> ReducedFormulas:
    """Choose the inputs: the states and decisions that the formulas use, or sums of them if those take fewer values."""
    variables = {variable.symbol: variable for variable in (*period.states, *period.decisions)}
    in_distributions = {symbol for random in period.random_variables_in(formulas) for symbol in random.depends_on}

    used = []
    inputs: dict[Expr, Variable] = {}
    for symbol, variable in variables.items():
        if symbol in in_distributions or any(symbol in formula.free_symbols for formula in formulas):
            used.append(variable)
        # The distributions are not rewritten, so a variable on which they depend must be an input itself.
        if symbol in in_distributions:
            inputs[symbol] = variable
    in_variables = ReducedFormulas(list(formulas), used, [variable.symbol for variable in used])

    rewritten = [_replace_sums(formula, variables, inputs) for formula in formulas]
    in_sums = ReducedFormulas(rewritten, list(inputs.values()), list(inputs))
    return in_sums if in_sums.size < in_variables.size else in_variables


def _replace_sums(expression: Expr, variables: Mapping[Expr, Variable], inputs: dict[Expr, Variable]) -> Expr:
    """Replace each integer combination of the variables by the symbol of an input, which is added to `inputs`."""
    terms = sympy.Add.make_args(expression) if isinstance(expression, sympy.Expr) else ()
    integer_terms = [term for term in terms if _is_integer_multiple(term, variables)]
    if integer_terms:
        combination = _input_for(sympy.Add(*integer_terms), variables, inputs)
        other_terms = [_replace_sums(term, variables, inputs) for term in terms if term not in integer_terms]
        return sympy.Add(combination, *other_terms)

    if not expression.args or isinstance(expression, sympy.IndexedBase):
        return expression
    return rebuilt(expression, [_replace_sums(argument, variables, inputs) for argument in expression.args])


def _is_integer_multiple(term: Expr, variables: Mapping[Expr, Variable]) -> bool:
    coefficient, factor = term.as_coeff_Mul()
    return coefficient.is_Integer and factor in variables


def _input_for(combination: Expr, variables: Mapping[Expr, Variable], inputs: dict[Expr, Variable]) -> Expr:
    """Return the symbol of a combination's input, creating it if need be. A combination and its negative share one."""
    terms = [(int(weight), variables[symbol]) for symbol, weight in combination.as_coefficients_dict().items()]
    if terms[0][0] < 0:
        return -_input_for(-combination, variables, inputs)

    low = sum(min(weight * variable.low, weight * variable.high) for weight, variable in terms)
    high = sum(max(weight * variable.low, weight * variable.high) for weight, variable in terms)
    new_input = variables.get(combination) or Variable(sympy.Symbol(f"u{len(inputs)}"), "", (), low, high)
    return inputs.setdefault(combination, new_input).symbol


def expected_costs(period: Period, cost: ReducedFormulas, input_numbers: Array | None = None) -> Array:
    """Return the mean of a cost term at some values of its inputs, or at all. It is infinite where it is undefined.

    Some of all the values may belong to no allowed decision, so a faulty distribution is no error there. It gets
    `FAULTY_COST` instead.
    """
    allow_faults = input_numbers is None
    if input_numbers is None:
        if cost.size > MAX_TRANSITIONS:
            raise TooLarge(
                f"a random cost depends on {cost.size:,} combinations of values, past the limit of {MAX_TRANSITIONS:,}"
            )
        input_numbers = np.arange(cost.size)
    chunks = []
    for probabilities, (values,) in cost.outcomes(period, input_numbers, allow_faults):
        means = expectation(values, probabilities)
        chunks.append(np.select([np.isnan(probabilities[:, 0]), np.isfinite(means)], [FAULTY_COST, means], np.inf))
    return np.concatenate(chunks)


def transition_matrix(
    period: Period, next_state: ReducedFormulas, states: Sequence[Variable], input_numbers: Array
) -> sparse.csr_array:
    """Return the probabilities from some values of the inputs to the values of `states`, clipped to their bounds."""
    column_count = math.prod(state.size for state in states)
    matrices = []
    entries = 0
    for probabilities, values in next_state.outcomes(period, input_numbers):
        unclipped = integer_states(states, values, probabilities)
        clipped = [np.clip(row, state.low, state.high) for state, row in zip(states, unclipped, strict=True)]
        columns = number_of(states, clipped).ravel() if states else np.zeros(probabilities.size, dtype=int)
        row_starts = np.arange(0, probabilities.size + 1, probabilities.shape[1])

        arrays = (probabilities.flatten(), columns.astype(np.int32), row_starts.astype(np.int32))
        matrix = sparse.csr_array(arrays, (len(probabilities), column_count))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        matrices.append(matrix.copy())  # The copy lets go of the memory of the entries that were removed.

        entries += matrix.nnz
        if entries > MAX_TRANSITIONS:
            raise TooLarge(f"its transitions have more than the limit of {MAX_TRANSITIONS:,} entries")
    return sparse.vstack(matrices, format="csr")
