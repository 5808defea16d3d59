"""Turns a solver's solution into a policy, evaluates it, and verifies it against the program as the user stated it."""

import math
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from ...errors import Inexact, InfeasibleError, InputError, LotwiseError
from ...models.core.formula import FormulaProblem
from ...models.core.problem import Evaluation, Policy
from ...tolerances import INVALID_BOUND
from ..backends.flattening import FlatProgram
from ..backends.relations import number
from ..backends.verification import agree, first_violated
from ..core.answer import SolverFailure, policy_at, proves
from ..core.methods import method_for, specialised_method
from ..core.origin import variable_named
from ..general.local import LocalSearch
from .additions import Additions, entry_for
from .edits import CHANGE_THE_PROBLEM, widened_variables

FORCED_COST_NOTE = (
    "The added constraints force costs in the program that the policy alone does not incur, such as a set-up with no "
    "lot. They are a part of the added cost."
)


class Candidate(NamedTuple):
    """A verified solution.

    Attributes:
        policy: Its policy.
        evaluation: The policy's true costs and measures, in the case that the program selected.
        cost: The true value of the objective.
        values: The value of each variable of the program that was solved, Boolean ones included.
        notes: Sentences for the user.
    """

    policy: Policy
    evaluation: Evaluation
    cost: float
    values: ComponentMap
    notes: tuple[str, ...]


class SolutionVerifier:
    """Accepts or rejects the solutions of a program. It keeps the last `rejected_policy`, and why in `rejection`."""

    def __init__(self, program: pyo.ConcreteModel, flat: FlatProgram, additions: Additions) -> None:
        self.program = program
        self.flat = flat
        self.additions = additions
        self.rejected_policy: Policy | None = None
        self.rejection: LotwiseError | None = None

    def accept(self, case: str | None) -> tuple[Candidate | None, float]:
        """Return the solution that the variables hold and its true cost, or None and infinity if it is infeasible."""
        policy = _read_policy(self.additions.problem, self.program, case)
        try:
            candidate = self._verified(policy, case)
        except LotwiseError as error:
            self.rejected_policy = policy
            self.rejection = error
            return None, math.inf
        return candidate, candidate.cost

    def _verified(self, policy: Policy, case: str | None) -> Candidate:
        additions = self.additions
        evaluation = _feasible_evaluation(additions.problem, policy, case)
        if evaluation is None or self._leaves_domains():
            raise self._infeasible_policy_error()

        has_forced_cost = self._has_forced_cost(evaluation)
        values = self._stated_values(policy, evaluation, has_forced_cost)
        for variable, value in values.items():
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        moved = (variable for variable, value in values.items() if not agree(variable.value, value))
        violated = next(moved, first_violated(additions.components))
        if violated is not None:
            raise SolverFailure(
                f"the constraint {violated.name} holds in the program, but not at the true costs and service "
                f"measures of its answer, {dict(policy)}; give it a little margin, or state it with extend"
            )

        objective = additions.components.objective
        cost = number(objective.expr)
        if not math.isfinite(cost):
            raise SolverFailure(f"the objective {objective.name} is not defined at the answer, {dict(policy)}")
        solution = ComponentMap((variable, copy.value) for variable, copy in additions.copies.items())
        return Candidate(policy, evaluation, cost, solution, (FORCED_COST_NOTE,) if has_forced_cost else ())

    def _leaves_domains(self) -> bool:
        """Return whether wider bounds have let a decision leave its domain, into which the policy was moved back."""
        widened = ComponentSet(widened_variables(self.program.origin.as_built))
        for name in self.additions.decisions:
            domain = self.additions.problem.domains[name]
            for variable in variable_named(self.program, name).values():
                if variable in widened and not agree(variable.value, domain.nearest(variable.value)):
                    return True
        return False

    def _infeasible_policy_error(self) -> LotwiseError:
        if widened := widened_variables(self.additions.origin.as_built):
            names = ", ".join(variable.name for variable in widened[:3])
            return InputError(f"{names}: the model does not allow these wider bounds; {CHANGE_THE_PROBLEM}")
        return SolverFailure("the solver's policy violates a constraint once it is put in the problem's own units")

    def _has_forced_cost(self, evaluation: Evaluation) -> bool:
        """Return whether the user's use of auxiliary variables makes an exact program cost more than its policy."""
        if self.additions.origin.approximation or not self.additions.uses_auxiliaries:
            return False
        return not proves(evaluation.cost, number(self.program.model_cost), INVALID_BOUND)

    def _stated_values(self, policy: Policy, evaluation: Evaluation, has_forced_cost: bool) -> ComponentMap:
        """Return a value for each variable of the additions: the true one if there is one, and else the solver's."""
        additions = self.additions
        values = ComponentMap()
        for variable, copy in additions.copies.items():
            binary = self.flat.binaries.get(variable)
            values[copy] = variable.value if binary is None else bool(round(binary.value))
        for name, decision in additions.decisions.items():
            values.update(zip(decision.values(), np.ravel(policy[name]).tolist(), strict=True))

        # An evaluation leaves out the terms that are zero.
        true_values = {**evaluation.service, **evaluation.costs, "model_cost": evaluation.cost}
        for name, quantity in additions.quantities.items():
            in_program = self.program.component(name)
            values[quantity] = number(in_program) if has_forced_cost else entry_for(name, true_values, 0.0)
        return values


def _feasible_evaluation(problem: FormulaProblem, policy: Policy, case: str | None) -> Evaluation | None:
    try:
        evaluation = problem.measure_in_case(policy, case)
    except (InfeasibleError, Inexact):
        return None
    return None if problem.violation(policy, evaluation) else evaluation


def _read_policy(problem: FormulaProblem, program: pyo.ConcreteModel, case: str | None) -> Policy:
    """Read the policy from a solved program's variables."""
    program_module = method_for(problem, "program")
    if hasattr(program_module, "policy_in"):
        return program_module.policy_in(problem, program)

    policy = dict(program.origin.held_decisions)
    for name, domain in problem.domains.items():
        if name not in policy:
            values = [variable.value for variable in variable_named(program, name).values()]
            # Adding 0 turns -0.0 into 0.0.
            policy[name] = np.reshape([domain.nearest(value) + 0 for value in values], problem.shape_of(name)).tolist()
    if _feasible_evaluation(problem, policy, case) or specialised_method(problem, "program"):
        return policy

    # Within its tolerance, the solver's point may violate a constraint of the case. Take the nearest repair of it.
    (numeric,) = (each for each in problem.numeric_cases if case in (each.name, None))
    point = np.array(problem.layout.point(policy), dtype=float)
    return policy_at(numeric, LocalSearch(numeric, numeric.domains, math.inf).repaired(point))
