"""A Markov decision process as a linear program in its occupation measure.

The variable `share`, y(x, d), is the long-run share of time, or the expected discounted number of visits, of an allowed
pair of a state x and a decision d. With c the expected cost of a period, P the transition probabilities and β the
discount factor, the program is

    minimise  Σ c(x, d)·y(x, d)    subject to  Σ_d y(x', d) − β·Σ P(x' | x, d)·y(x, d) = e(x')  for each state x'.

For an expected total cost, e is 1 in the initial state and 0 elsewhere. For the long-run average cost, e is 0, β is 1,
and the shares add up to 1. A finite horizon has a copy of the variables for each period. In the code, `period` holds
the process's states, decisions, transitions and costs, and `period.periods` is the horizon, or None if it is infinite.

Two changes to this standard form suit it to a solver:

- Many pairs have the same distribution of the next state, such as all that order up to one level. The variable `after`
  adds up the shares of each such post-decision state, so that its transition probabilities are written once.
- Solvers ignore tiny coefficients, so the smallest transition probabilities are pooled. The variables `pooled` send
  that mass to whichever states cost least. The program is thus a relaxation, and its optimum is a lower bound.
"""

import math
from collections.abc import Iterable
from itertools import repeat
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from sympy import Expr

from ...errors import InfeasibleError, InputError
from ...models.core.problem import Problem
from ...models.processes.chain import TooLarge
from ...models.processes.policies import Lookup
from ...models.processes.problem import ProcessProblem
from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ...symbolic.evaluation.period import Period, number_of, values_at
from ..backends import backend
from ..backends.matrices import linear_rows
from ..backends.outcome import Outcome
from ..core.answer import OUT_OF_TIME, Answer, Options, SolverFailure
from ..core.origin import Origin, add_named_expressions, prepared_for_user
from .post_decision import ReducedFormulas, expected_costs, reduce_inputs, transition_matrix

# The limits on the pairs that are tested against the constraints, on those that become variables, and on the
# transition probabilities in the program.
MAX_LISTED_PAIRS = 5_000_000
MAX_VARIABLE_PAIRS = 400_000
MAX_ENTRIES = 1_000_000
# The solver's tolerances are absolute, so the occupation measure is scaled up by this factor.
TOTAL_MASS = 1e3
# A smaller value of `share` is the solver's rounding, and counts as zero.
ZERO_SHARE = 1e-9
# A smaller transition probability is pooled. HiGHS drops a coefficient of half this size.
LEAST_PROBABILITY = 2e-9


class Pairs(NamedTuple):
    """The allowed state-decision pairs.

    `state` and `decision` have the numbers of each pair's two parts, and `post_decision` has its row of `transitions`.
    `costs` has the expected cost, with a row per term and a column per pair.
    """

    state: Array
    decision: Array
    post_decision: Array
    transitions: sparse.csr_array
    costs: Array

    def probability_of_entering(self, is_target: Array) -> Array:
        """Return, for each pair, the probability that the next state is among those marked."""
        return (self.transitions @ (is_target * 1.0))[self.post_decision]


class Flows(NamedTuple):
    """The parts of the constraint matrix, each with a diagonal block per period.

    `leaving` adds up the variables `share` by state, and `gathering` adds them up by post-decision state. From the
    variables `after`, `entering` gives the flow into each state, and `pooling` gives the flow that is pooled.
    """

    leaving: sparse.csr_array
    gathering: sparse.csr_array
    entering: sparse.csr_array
    pooling: sparse.csr_array


def _too_large(limit: int, what: str) -> SolverFailure:
    return SolverFailure(f"the linear program takes up to {limit:,} {what}; use the search")


def _allowed_pairs(period: Period) -> Pairs:
    """List the pairs that meet the constraints, with their transitions and expected costs."""
    decision_count = math.prod(decision.size for decision in period.decisions)
    if period.state_count * decision_count > MAX_LISTED_PAIRS:
        raise _too_large(MAX_LISTED_PAIRS, "combinations of a state and a decision")

    state, decision = np.divmod(np.arange(period.state_count * decision_count), decision_count)
    is_allowed = period.allowed(period.named(values_at(period.states, state), values_at(period.decisions, decision)))
    if not is_allowed.any():
        raise InfeasibleError("the problem is infeasible: no decision is allowed in any state")
    state = state[is_allowed]
    decision = decision[is_allowed]

    values = period.named(values_at(period.states, state), values_at(period.decisions, decision))
    try:
        next_state = reduce_inputs(period, period.following)
        input_numbers, post_decision = _distinct_inputs(period, next_state, values)
        matrix = transition_matrix(period, next_state, period.states, input_numbers)
    except TooLarge as error:
        raise SolverFailure(f"{error}; use the search") from None
    costs = np.array([_expected_cost(period, term, values) for term in period.costs.values()])
    return Pairs(state, decision, post_decision, matrix, costs)


def _distinct_inputs(period: Period, reduced: ReducedFormulas, values: dict[Expr, Array]) -> tuple[Array, Array]:
    """Return the numbers of the distinct inputs that the pairs give some formulas, and each pair's index among them."""
    pair_count = len(next(iter(values.values())))
    numbers = number_of(reduced.inputs, period.at(reduced.input_formulas, values)) + np.zeros(pair_count, dtype=int)
    return np.unique(numbers, return_inverse=True)


def _expected_cost(period: Period, term: Expr, values: dict[Expr, Array]) -> Array:
    """Return the expected value of one cost term, for each pair."""
    check_time()
    reduced = reduce_inputs(period, [term])
    input_numbers, indices = _distinct_inputs(period, reduced, values)
    return expected_costs(period, reduced, input_numbers)[indices]


def _usable_pairs(period: Period, pairs: Pairs) -> list[Array]:
    """Mark the pairs with a finite cost that cannot lead to a dead end, which is a state with no usable pair.

    The recursion runs backward, and gives a mask per period. For an infinite horizon it gives only its fixed point.
    """
    has_finite_cost = np.all(np.isfinite(pairs.costs), axis=0)
    usable: list[Array] = [has_finite_cost]
    while len(usable) < (period.periods or math.inf):
        check_time()
        is_dead_end = np.bincount(pairs.state, usable[0], period.state_count) == 0
        usable.insert(0, has_finite_cost & (pairs.probability_of_entering(is_dead_end) == 0))
        if not period.periods and np.array_equal(usable[0], usable[1]):
            return usable[:1]
    return usable


def _indicator(rows: Array, row_count: int) -> sparse.csr_array:
    """Return the matrix whose column j has a single 1, in row `rows[j]`."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (row_count, len(rows)))


def _pool_small_probabilities(transitions: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """Return the transition probabilities that the program keeps, and each row's pooled probability.

    A pooled probability is raised until the solver sees it, and the rest of its row is scaled down to match. No kept
    probability grows, so the program stays a relaxation.
    """
    kept = transitions.multiply(transitions >= LEAST_PROBABILITY)
    pooled = (transitions - kept).sum(axis=1)
    pooled[pooled > 0] = np.maximum(pooled[pooled > 0], LEAST_PROBABILITY)
    return sparse.diags_array((1 - pooled) / kept.sum(axis=1)) @ kept, pooled


def _add_equations(
    model: pyo.ConcreteModel, name: str, left_sides: Iterable[Any], right_sides: Iterable[float]
) -> None:
    """Add a list of linear equations to the model, leaving out those with no variable."""
    equations = pyo.ConstraintList()
    model.add_component(name, equations)
    for left, right in zip(left_sides, right_sides, strict=False):
        if left.nargs():
            equations.add(left == right)


class OccupationProgram:
    """The linear program of one process, as the Pyomo `model`, and the means to read a policy from its solution.

    `columns` lists the pairs that have a variable: in one array per period, or in one array for an infinite horizon.
    """

    def __init__(self, period: Period) -> None:
        self.period = period
        self.pairs = _allowed_pairs(period)
        self.usable = _usable_pairs(period, self.pairs)
        self.is_start = np.arange(period.state_count) == number_of(period.states, period.start)

        first_pairs = self.usable[0]
        if period.process.is_total:
            first_pairs = first_pairs & self.is_start[self.pairs.state]
        if not first_pairs.any():
            raise InfeasibleError(
                "the problem is infeasible: every policy reaches a state in which no decision is allowed"
            )

        self.columns = self._reachable_pairs() if period.periods else [np.flatnonzero(self.usable[0])]
        if sum(map(len, self.columns)) > MAX_VARIABLE_PAIRS:
            raise _too_large(MAX_VARIABLE_PAIRS, "pairs of a state and a decision")
        self.model = self._build_model()

    def _reachable_pairs(self) -> list[Array]:
        """List, for each period of a finite horizon, the usable pairs whose state can be reached from the start."""
        columns = []
        is_reached = self.is_start
        for usable in self.usable:
            columns.append(np.flatnonzero(usable & is_reached[self.pairs.state]))
            post_decision = np.unique(self.pairs.post_decision[columns[-1]])
            is_reached = self.pairs.transitions[post_decision].sum(axis=0) > 0
        return columns

    def _flows(self) -> Flows:
        pairs = self.pairs
        discount = self.period.discount
        blocks = []
        entries = 0
        for columns in self.columns:
            post_decision, indices = np.unique(pairs.post_decision[columns], return_inverse=True)
            matrix = pairs.transitions[post_decision]
            entries += matrix.nnz
            if entries > MAX_ENTRIES:
                raise _too_large(MAX_ENTRIES, "transition probabilities")

            kept, pooled = _pool_small_probabilities(matrix)
            blocks.append(
                Flows(
                    leaving=_indicator(pairs.state[columns], self.period.state_count),
                    gathering=_indicator(indices, len(post_decision)),
                    entering=discount * kept.T,
                    pooling=discount * sparse.csr_array(pooled[None]),
                )
            )
        return Flows(*(sparse.block_diag(by_period, format="csr") for by_period in zip(*blocks, strict=True)))

    def _balance_equations(self, flows: Flows, pool_targets: Array) -> tuple[sparse.csr_array, Array]:
        """Return the matrix and the right-hand sides of the flow balance of each state in each period."""
        period = self.period
        state_count = period.state_count
        period_count = len(self.columns)

        arriving = sparse.hstack([flows.entering, _indicator(pool_targets, period_count * state_count)], format="csr")
        if period.periods:  # What enters a state leaves it one period later.
            arriving = sparse.eye_array(period_count * state_count, k=-state_count) @ arriving
        balance = sparse.hstack([flows.leaving, -arriving], format="csr")
        initial_mass = TOTAL_MASS * self.is_start * period.process.is_total
        right_sides = np.pad(initial_mass, (0, (period_count - 1) * state_count))
        if period.periods:
            return balance, right_sides

        # The sum of the shares is known. That equation is better conditioned than the balance with the largest sum of
        # absolute coefficients, and replaces it.
        is_kept = np.arange(state_count) != abs(balance).sum(axis=1).argmax()
        is_share = np.arange(balance.shape[1]) < flows.leaving.shape[1]
        total = TOTAL_MASS / (1 - period.discount) if period.discount < 1 else TOTAL_MASS
        balance = sparse.vstack([balance[is_kept], 1.0 * is_share[None]], format="csr")
        return balance, np.append(right_sides[is_kept], total)

    def _build_model(self) -> pyo.ConcreteModel:
        state_count = self.period.state_count
        flows = self._flows()
        # Pooled mass may go to any state, but a period that pools nothing needs no variables for it.
        pool_targets = np.flatnonzero(np.repeat(flows.pooling.sum(axis=1) > 0, state_count))
        balance, right_sides = self._balance_equations(flows, pool_targets)

        model = pyo.ConcreteModel(name="lotwise")
        model.share = pyo.Var(range(flows.leaving.shape[1]), domain=pyo.NonNegativeReals)
        model.after = pyo.Var(range(flows.entering.shape[1]), domain=pyo.NonNegativeReals)
        model.pooled = pyo.Var(range(len(pool_targets)), domain=pyo.NonNegativeReals)
        variables = [*model.share.values(), *model.after.values(), *model.pooled.values()]

        gathered = sparse.hstack([flows.gathering, -sparse.eye_array(len(model.after))], format="csr")
        pool = sparse.hstack([flows.pooling, -_indicator(pool_targets // state_count, len(self.columns))], format="csr")
        _add_equations(model, "balance", linear_rows(balance, variables), right_sides.tolist())
        _add_equations(model, "gathered", linear_rows(gathered, variables), repeat(0))
        _add_equations(model, "pool", linear_rows(pool, variables[len(model.share) :]), repeat(0))

        coefficients = self.pairs.costs[:, np.concatenate(self.columns)] / TOTAL_MASS
        terms = linear_rows(sparse.csr_array(coefficients), variables)
        add_named_expressions(model, dict(zip(self.period.costs, terms, strict=True)))
        model.cost = pyo.Objective(expr=sum(terms))
        return model

    def run(self, options: Options) -> Outcome:
        outcome = backend.run(self.model, options, linear=True)
        if not outcome.found:
            raise SolverFailure("the solver found no policy within the time limit")
        return outcome

    def occupation(self, time: int) -> Array:
        """Return the solution's occupation measure in one period, for every allowed pair."""
        columns = self.columns[time]
        offset = sum(map(len, self.columns[:time]))
        shares = np.zeros(len(self.pairs.state))
        shares[columns] = [self.model.share[offset + index].value or 0 for index in range(len(columns))]
        return np.where(shares > ZERO_SHARE, shares, 0)

    def visited(self, time: int) -> tuple[Array, Array, Array]:
        """Return the states, decisions and occupation measure of the pairs that the solution uses in one period."""
        shares = self.occupation(time)
        used = np.flatnonzero(shares)
        states = values_at(self.period.states, self.pairs.state[used])
        decisions = values_at(self.period.decisions, self.pairs.decision[used])
        return states, decisions, shares[used]

    def choices(self, time: int) -> Array:
        """Return the number of a decision for each state in one period, or −1 where none is usable.

        A visited state takes its most used decision. The program says nothing about the other states. In rounds, each
        takes the decision that is likeliest to lead to a state that already has one.
        """
        pairs = self.pairs
        usable = np.flatnonzero(self.usable[time])
        states = pairs.state[usable]
        decisions = pairs.decision[usable]
        choices = np.full(self.period.state_count, -1)

        # Among decisions that are equally likely, the cheapest scores slightly higher.
        cost_ranks = np.argsort(np.argsort(pairs.costs[:, usable].sum(axis=0)))
        tie_break = 1 + 1e-7 * cost_ranks / len(usable)

        scores = self.occupation(time)[usable]
        while scores.any():
            # The scores ascend, and the last assignment to a state wins.
            ascending = np.argsort(scores, kind="stable")[-np.count_nonzero(scores) :]
            choices[states[ascending]] = decisions[ascending]
            scores = pairs.probability_of_entering(choices >= 0)[usable].round(6) / tie_break
            scores = scores * (choices[states] < 0)

        # A state that is still without a decision takes its first usable one.
        remaining = np.flatnonzero(choices[states] < 0)[::-1]
        choices[states[remaining]] = decisions[remaining]
        return choices


def formulate(problem: ProcessProblem, start: Answer | None, case: str | None) -> pyo.ConcreteModel:
    if case:
        raise InputError("case: this problem has no cases; leave the option out")
    return prepared_for_user(OccupationProgram(problem.period).model, Origin(problem))


def policy_in(problem: Problem, program: pyo.ConcreteModel) -> NoReturn:
    """Refuse to read a policy from a program that the user may have edited."""
    raise InputError(
        "a constraint on the occupation measure may need a randomised policy; add it to the process instead"
    )


def solve(problem: ProcessProblem, options: Options, start: Answer | None) -> Answer:
    return solve_by_linear_program(problem.period, options)


def solve_by_linear_program(period: Period, options: Options) -> Answer:
    """Return the optimal policy within the bounds on the states and decisions, as a table, with a lower bound."""
    program = OccupationProgram(period)
    outcome = program.run(options)
    choices = np.array([program.choices(time) for time in range(len(program.columns))])
    notes = () if outcome.finished else (OUT_OF_TIME,)
    return Answer({"rule": Lookup(period, choices)}, "optimal", outcome.bound, notes)
