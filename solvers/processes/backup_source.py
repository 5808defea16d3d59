"""Python source for the minimisation step of a Bellman backup, written from a process's definition.

The generated function has this outline, and `backup.py` compiles it with Numba:

    def choose(first, stop, after_values, is_reached, values, choices, constants, <cost tables>, <parameters>):
        <set the state variables from the number `first`>
        for state in range(first, stop):
            <a loop for each decision, and an `if` for each constraint>:
                after = <the number of the post-decision state>
                total = after_values[after] + <the expected cost of the period>
                <keep the least total, and the number of its decision>
            values[state], choices[state] = best, choice
            <advance the state variables, like an odometer>

States and decisions are identified by their row-major numbers. A state with no allowed decision gets an infinite value
and the choice −1.

The *post-decision state* is what is known once the decision is taken, before the period's random outcome, and
`after_values` holds the value of each. If `is_reached` is not empty, the function also marks there the post-decision
states that it meets, since only those need a value.
"""

from collections.abc import Iterable, Mapping, Sequence

import sympy
from sympy import Expr

from ...symbolic.evaluation.period import Period, Variable
from ...symbolic.translation.printing import source_of
from .post_decision import ReducedFormulas, is_random


class MinimiserSource:
    """The source `text` of the function `choose`, and the `constants` to pass to it.

    `states` has the state variables in the order in which states are numbered. `random_next` and `deterministic_next`
    give their next values. Each of `random_costs` is read from a table of its expected values. The `inputs` of a random
    formula are the integer combinations of states and decisions on which it depends, such as stock + order.
    """

    def __init__(
        self,
        period: Period,
        states: Sequence[Variable],
        random_next: ReducedFormulas,
        deterministic_next: Mapping[Variable, Expr],
        random_costs: Sequence[ReducedFormulas],
    ) -> None:
        self._period = period
        self._states = states
        self._random_next = random_next
        self._deterministic_next = deterministic_next
        self._random_costs = random_costs
        self.constants: list[int] = []
        self.text = self._function()

    def _function(self) -> str:
        loops = self._decision_loops()
        innermost = self._innermost_lines()
        set_state, advance_state = self._odometer()

        per_state = [
            "best, choice = math.inf, -1",
            *(_indent(header, depth) for depth, header in enumerate(loops)),
            *(_indent(line, len(loops)) for line in innermost),
            "values[state], choices[state] = best, choice",
            *advance_state,
        ]
        # The steps above have collected all the constants.
        body = [
            *(f"n{index} = constants[{index}]" for index in range(len(self.constants))),
            *set_state,
            "for state in range(first, stop):",
            *map(_indent, per_state),
        ]
        tables = [f"t{index}" for index in range(len(self._random_costs))]
        data = ", ".join(["constants", *tables, *self._period.parameters])
        lines = [f"def choose(first, stop, after_values, is_reached, values, choices, {data}):", *map(_indent, body)]
        return "\n".join(lines) + "\n"

    def _decision_loops(self) -> list[str]:
        """Return the nested `for` and `if` headers. Each constraint is tested as soon as its decisions are set."""
        decisions = self._period.decisions
        headers = []
        for set_count in range(len(decisions) + 1):
            unset = [decision.symbol for decision in decisions[set_count:]]
            for constraint in self._period.constraints:
                if constraint.has(*unset):
                    continue
                # A constraint without the latest decision was tested in an outer loop.
                if not set_count or constraint.has(decisions[set_count - 1].symbol):
                    headers.append(f"if {_code(constraint)}:")
            if unset:
                decision = decisions[set_count]
                headers.append(f"for {decision.symbol} in {self._decision_range(decision, unset[1:])}:")
        return headers

    def _decision_range(self, decision: Variable, unset: Sequence[Expr]) -> str:
        """Return the `range` of a decision's loop, shortened by the constraints that are linear in the decision.

        The ends are rounded outward, so the constraints must still be tested. `unset` has the inner loops' decisions.
        """
        declared_low = self._constant(decision.low)
        declared_high = self._constant(decision.high)
        low = declared_low
        high = declared_high
        for constraint in self._period.constraints:
            if not isinstance(constraint, sympy.Le | sympy.Lt | sympy.Ge | sympy.Gt) or constraint.has(*unset):
                continue
            # The constraint is  rest + coefficient·factor ≤ 0.
            rest, dependent = (constraint.lts - constraint.gts).as_independent(decision.symbol, as_Add=True)
            coefficient, factor = dependent.as_coeff_Mul()
            if factor != decision.symbol:
                continue
            # The end is clipped, since an infinite one could not be rounded to an integer.
            end = f"min(max({_code(-rest / coefficient)}, {declared_low} - 1), {declared_high} + 1)"
            if coefficient > 0:
                high = f"min({high}, math.ceil({end}))"
            else:
                low = f"max({low}, math.floor({end}))"
        return f"range({low}, {high} + 1)"

    def _innermost_lines(self) -> list[str]:
        """Return the innermost lines, which evaluate one decision and keep it if it is the best so far."""
        period = self._period
        clipped_next = [
            f"min(max(round({_code(formula)}), {self._constant(state.low)}), {self._constant(state.high)})"
            for state, formula in self._deterministic_next.items()
        ]

        certain_costs = [f"({_code(term)})" for term in period.costs.values() if not is_random(period, term)]
        costs = ["certain"]
        for index, cost in enumerate(self._random_costs):
            costs.append(f"t{index}[{self._flat_index(cost.inputs, map(_code, cost.input_formulas))}]")

        decision_number = self._flat_index(period.decisions, [decision.symbol.name for decision in period.decisions])
        post_decision_number = self._flat_index(
            [*self._random_next.inputs, *self._deterministic_next],
            [*map(_code, self._random_next.input_formulas), *clipped_next],
        )
        return [
            f"after = {post_decision_number}",
            "if len(is_reached):",
            "    is_reached[after] = True",
            f"certain = {' + '.join(certain_costs) or 0}",
            f"total = after_values[after] + {' + '.join(costs)}",
            "if total < best and certain > -math.inf:",  # A division by zero is not a gain.
            f"    best, choice = total, {decision_number}",
        ]

    def _odometer(self) -> tuple[list[str], list[str]]:
        """Return the lines that decode the first state's number, and those that step to the next state."""
        set_state = ["rest = first"]
        advance_state = []
        for depth, state in enumerate(reversed(self._states)):
            low = self._constant(state.low)
            size = self._constant(state.size)
            set_state.append(f"rest, {state.symbol} = rest // {size}, rest % {size} + {low}")
            step = (f"{state.symbol} += 1", f"if {state.symbol} == {low} + {size}:", f"    {state.symbol} = {low}")
            advance_state += [_indent(line, depth) for line in step]
        return set_state, advance_state

    def _flat_index(self, variables: Sequence[Variable], values: Iterable[str]) -> str:
        """Return code for the row-major index of some values within the box of the variables' bounds."""
        code = "0"
        for variable, value in zip(variables, values, strict=True):
            code = f"({code}) * {self._constant(variable.size)} + ({value}) - {self._constant(variable.low)}"
        return code

    def _constant(self, value: int) -> str:
        """Return a name for a bound. Bounds are passed as data, so that changing them needs no new compilation."""
        self.constants.append(value)
        return f"n{len(self.constants) - 1}"


def _code(expression: Expr) -> str:
    return source_of(expression, integers=True, at_jumps=True)


def _indent(line: str, depth: int = 1) -> str:
    return "    " * depth + line
