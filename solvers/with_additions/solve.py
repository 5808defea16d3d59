"""Solve a Pyomo program from `formulate`, with whatever a user has added to it.

1. A copy of the program is walked, and each active component is translated into rows or is refused by name.
2. Each case of the model, such as a price tier, is solved on its own, which gives tighter bounds than a big-M
   formulation of the cases. If a program with one case has terms that are approximated by piecewise-linear functions,
   breakpoints are added around the solution, and it is solved again.
3. Each solution's policy is evaluated in its case, and is verified against the components as the user stated them, at
   the true values of the cost terms and service measures.
4. The program's *ranges*, which are the bounds on its variables, were chosen to hold the policies up to a cost cutoff
   (`origin.ceiling`). The additions may make a policy outside them the best. So the lower bound is the smaller of the
   solver's bound and a bound on those policies.
"""

import math
from collections.abc import Iterator
from functools import partial

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from ...errors import InfeasibleError, InputError, LotwiseError
from ...models.core.formula import FormulaProblem
from ...models.core.problem import Evaluation
from ..backends import backend
from ..backends.big_m import resolved, tightened_bounds
from ..backends.components import components_of
from ..backends.flattening import FlatProgram
from ..backends.functions import may_fall_at_a_pole
from ..backends.guarded_search import Restriction, minimise, restricted
from ..backends.outcome import Outcome, variable_bounds
from ..backends.relations import number
from ..core.answer import AT_A_POLE, OUT_OF_TIME, Answer, Options, SolverFailure, proves
from ..core.methods import method_for
from ..core.origin import Origin
from .additions import Additions
from .candidates import Candidate, SolutionVerifier
from .edits import check_edits
from .outside import lower_bound_outside
from .refinement import refine

# The most times that breakpoints are added to a program.
MAX_REFINEMENTS = 3
WIDEN_ADVICE = "If the model takes [bounds], state the limit there as well, and the program's ranges will follow it"


def solve_with_additions(original: pyo.ConcreteModel, options: Options) -> tuple[Answer, Evaluation]:
    """Solve a program, and leave its variables at the solution. Return the answer, and its evaluation in its case."""
    origin: Origin = original.origin
    if not isinstance(origin.problem, FormulaProblem):
        method_for(origin.problem, "program").policy_in(origin.problem, original)  # This raises InputError.

    memo = {}
    program = original.clone(memo)
    components = components_of(program, program.origin.as_built.unchanged())
    check_edits(program, components)
    _admit_fixed_values(program)
    additions = Additions(program, components.variables | components.booleans)
    flat = FlatProgram(program, components)
    verifier = SolutionVerifier(program, flat, additions)
    objective_unit = _objective_unit(additions)

    results = []
    for case, restrictions in _allowed_cases(program):
        cutoff = min((candidate.cost for candidate, _ in results if candidate), default=math.inf)
        with restricted(restrictions):
            results.append(_solve_case(verifier, case, options, objective_unit, cutoff))
    bound = min((outcome.bound for _, outcome in results), default=math.inf)
    best = min((candidate for candidate, _ in results if candidate), key=lambda each: each.cost, default=None)
    outside_bound = -math.inf
    if origin.is_relaxation and (best or bound == math.inf):
        outside_bound = lower_bound_outside(additions, best.cost if best else math.inf, options, objective_unit)
    if best is None:
        raise _no_policy_error(verifier, bound, outside_bound, has_cases_left=bool(results))

    _load_solution(original, memo, best.values)
    answer = Answer(best.policy, notes=best.notes, added_cost=best.cost - best.evaluation.cost)
    if not all(outcome.finished for _, outcome in results):
        answer = answer.noting(OUT_OF_TIME)
    if origin.approximation:
        answer = answer.noting(f"The program approximates: {origin.approximation}.")
    if not origin.is_relaxation:
        return answer, best.evaluation

    if _may_fall_at_a_pole(flat):
        return answer.noting(AT_A_POLE), best.evaluation
    if not proves(outside_bound, best.cost, options.gap):
        answer = answer.noting(
            f"The program holds only the policies that cost up to {origin.ceiling:.7g} before any added term, "
            f"so another may be better. {WIDEN_ADVICE}."
        )
    return answer._replace(status="optimal", lower_bound=min(bound, outside_bound)), best.evaluation


def _may_fall_at_a_pole(flat: FlatProgram) -> bool:
    """Return whether the objective may fall without limit at a pole. A solver keeps away from it, and misses that."""
    if not may_fall_at_a_pole(flat.objective):
        return False
    with tightened_bounds(flat, resolved(flat.rows)):
        return may_fall_at_a_pole(flat.objective)


def _admit_fixed_values(program: pyo.ConcreteModel) -> None:
    """Widen lotwise's range of each variable that the user has fixed beyond it. The evaluator judges such a value."""
    for variable, bounds, _, _ in program.origin.as_built.variables:
        if variable.fixed and variable.bounds == bounds:
            low, high = variable_bounds(variable)
            variable.bounds = (min(low, variable.value), max(high, variable.value))


def _objective_unit(additions: Additions) -> float:
    """Return the unit in which the cost cutoff adds a standard amount to the objective, as tolerances are absolute."""
    cutoff = additions.origin.ceiling
    if not 0 < abs(cutoff) < math.inf:
        return 1
    for variable in additions.components.variables:
        if not variable.fixed:
            variable.set_value(1, skip_validation=True)

    values = []
    for model_cost in (cutoff, 2 * cutoff):
        additions.model_cost.set_value(model_cost)
        values.append(number(additions.components.objective.expr))
    change = abs(values[1] - values[0])
    return (change if 0 < change < math.inf else abs(cutoff)) / backend.OBJECTIVE_SIZE


def _allowed_cases(program: pyo.ConcreteModel) -> Iterator[tuple[str | None, list[Restriction]]]:
    """Yield the name of each case that the user has not excluded, and the restrictions that select it."""
    origin: Origin = program.origin
    if origin.as_built.cases is None:
        yield origin.case, []
        return

    cases = origin.as_built.cases.disjuncts
    for chosen in cases:
        wanted = [(case.binary_indicator_var, int(case is chosen)) for case in cases]
        if all(_may_take(binary, value) for binary, value in wanted):
            yield chosen.index(), [Restriction(binary, value, value) for binary, value in wanted if not binary.fixed]


def _may_take(variable: pyo.Var, value: int) -> bool:
    low, high = variable_bounds(variable)
    return variable.value == value if variable.fixed else low <= value <= high


def _solve_case(
    verifier: SolutionVerifier, case: str | None, options: Options, objective_unit: float, cutoff: float
) -> tuple[Candidate | None, Outcome]:
    """Solve one case, up to a cost cutoff. If it is the only one, refine its approximation while the gap is open."""
    solve_once = partial(minimise, verifier.flat, options, partial(verifier.accept, case), objective_unit, cutoff)
    best, outcome = solve_once()
    origin: Origin = verifier.program.origin
    if not (origin.approximation and origin.is_relaxation and origin.as_built.cases is None):
        return best, outcome

    for _ in range(MAX_REFINEMENTS):
        is_proved = best and proves(outcome.bound, best.cost, options.gap)
        policy = best.policy if best else verifier.rejected_policy
        if is_proved or not (policy and outcome.finished and refine(verifier.program, verifier.flat, policy)):
            break
        candidate, new_outcome = solve_once()
        if candidate:
            best = min(best or candidate, candidate, key=lambda each: each.cost)
            outcome = new_outcome._replace(bound=max(new_outcome.bound, outcome.bound))
    return best, outcome


def _no_policy_error(
    verifier: SolutionVerifier, bound: float, outside_bound: float, has_cases_left: bool
) -> LotwiseError:
    """Return the error for a program with no verified solution, given the bounds within its ranges and outside them."""
    if bound < math.inf:
        timed_out = SolverFailure("the solver found no policy that meets the added constraints within the time limit")
        return verifier.rejection or timed_out
    if outside_bound == math.inf and not has_cases_left:
        return InfeasibleError("the problem is infeasible: every one of its cases has been excluded")
    if outside_bound == math.inf:
        return InfeasibleError("the problem is infeasible: no policy meets the added constraints")
    return InputError(
        "no policy within the program's ranges meets the added constraints, which proves nothing about the others. "
        f"{WIDEN_ADVICE}"
    )


def _load_solution(original: pyo.ConcreteModel, memo: dict[int, pyo.Var], values: ComponentMap) -> None:
    """Set the free variables of the user's program. `memo` has their copies, and `values` the values of those."""
    kinds = (pyo.Var, pyo.BooleanVar)
    for variable in original.component_data_objects(kinds, descend_into=(pyo.Block, Disjunct, Complementarity)):
        copy = memo[id(variable)]
        if copy in values and not variable.fixed:
            variable.set_value(values[copy], skip_validation=True)
