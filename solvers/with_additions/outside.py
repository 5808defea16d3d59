"""A lower bound on the objective over the policies that lie outside a program's ranges.

All that is known of such a policy is that its `model_cost` exceeds the cost cutoff, that its terms add up to that cost,
and that each decision, term and measure lies in its widest possible range. The bound is the least value of the user's
objective under those facts and the user's own constraints. It is therefore valid for a subsidy too.
"""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.repn import generate_standard_repn

from ...models.bands.problem import BandProblem
from ...models.core.built_in import StockProblem
from ...symbolic.evaluation.intervals import enclosures
from ..backends.big_m import is_constant, model_of, resolved, tightened_bounds
from ..backends.components import components_of
from ..backends.flattening import FlatProgram
from ..backends.functions import bounds_on
from ..backends.guarded_search import minimise
from ..backends.outcome import as_bounds, variable_bounds
from ..backends.relations import number
from ..core.answer import Options, SolverFailure, proves
from ..core.methods import method_for, specialised_method
from .additions import Additions, entry_for

# The range of each performance measure that a program may name. Its other quantities are cost terms.
MEASURE_RANGES = {"on_hand": (0, math.inf), "backlog": (0, math.inf), "order_rate": (0, math.inf), "fill_rate": (0, 1)}
# The relaxation has unbounded variables, on which a nonlinear solver may never finish. Its bound by then still holds.
MAX_SOLVER_SECONDS = 3.0


def lower_bound_outside(additions: Additions, cost: float, options: Options, objective_unit: float) -> float:
    """Return the bound, which is infinite if no policy outside can matter. `additions` is used up.

    A solver is called only if interval arithmetic does not prove `cost`, the best within the ranges.
    """
    origin = additions.origin
    if origin.ceiling == math.inf:
        return math.inf

    program = additions.program
    has_reorder_range = origin.cutoff_within_reorder_range > origin.ceiling
    lowest_reorder_point = _built_lower_bound(additions, program.reorder_point) if has_reorder_range else math.inf
    _forget_ranges(additions)
    flat = FlatProgram(program, components_of(program, ComponentSet()))
    with tightened_bounds(flat, resolved(flat.rows)):
        if _ranges_suffice(additions, flat):
            return math.inf
        is_within_reorder_range = has_reorder_range and bounds_on(program.reorder_point)[0] >= lowest_reorder_point
        cutoff = origin.cutoff_within_reorder_range if is_within_reorder_range else origin.ceiling

    additions.model_cost.setlb(cutoff)
    bound, _ = bounds_on(flat.objective)
    if proves(bound, cost, options.gap):
        return bound

    _link_terms(additions, flat)
    # This is a step of the proof, so it does not count as a run of the user's solver.
    seconds = min(options.remaining(), MAX_SOLVER_SECONDS)
    own_options = replace(options.restarted(), solver=None, time_limit=seconds)
    try:
        _, outcome = minimise(flat, own_options, lambda: (True, number(flat.objective)), objective_unit)
    except SolverFailure:
        return bound
    return max(bound, outcome.bound)


def _built_lower_bound(additions: Additions, variable: pyo.Var) -> float:
    (low,) = (built.bounds[0] for built in additions.origin.as_built.variables if built.variable is variable)
    return -math.inf if low is None else low


def _forget_ranges(additions: Additions) -> None:
    """Replace each bound that lotwise derived from the cutoff by one that holds for every policy."""
    built = additions.origin.as_built
    for variable, (built_low, built_high), _, _ in built.variables:
        # A bound that differs from lotwise's is the user's. Auxiliary variables keep their sign, and fractions stay so.
        is_auxiliary = variable in additions.auxiliaries
        if variable.lb == built_low and not (is_auxiliary and built_low == 0):
            variable.setlb(None)
        if variable.ub == built_high and not (is_auxiliary and (built_low, built_high) == (0, 1)):
            variable.setub(None)

    for name, decision in additions.decisions.items():
        domain = additions.problem.domains[name]
        for variable in decision.values():
            _narrow(variable, domain.low, domain.high)
    term_ranges = _term_ranges(additions)
    for name, quantity in _terms(additions).items():
        _narrow(quantity, *entry_for(name, term_ranges, (0, math.inf)))
    for name in additions.quantities.keys() - _terms(additions).keys() - {"model_cost"}:
        _narrow(additions.quantities[name], *MEASURE_RANGES[name])

    # A case whose every policy exceeds the cutoff has no disjunct, and then no indicator need be true.
    if built.cases is not None and len(built.cases.disjuncts) < len(additions.problem.numeric_cases):
        built.cases.deactivate()


def _narrow(variable: pyo.Var, low: float, high: float) -> None:
    present_low, present_high = variable_bounds(variable)
    variable.bounds = as_bounds(max(low, present_low), min(high, present_high))


def _terms(additions: Additions) -> dict[str, pyo.Var]:
    """Return the variable of each cost term. Only the programs of (s, S) and (r, Q) policies also name measures."""
    has_measures = isinstance(additions.problem, BandProblem)
    others = {"model_cost", *(MEASURE_RANGES if has_measures else ())}
    return {name: quantity for name, quantity in additions.quantities.items() if name not in others}


def _term_ranges(additions: Additions) -> dict[str, tuple[float, float]]:
    """Return the range of each term over all policies. A term that is left out is known only not to be negative."""
    problem = additions.problem
    is_used = any(quantity in additions.components.used for quantity in _terms(additions).values())
    if not is_used:
        return dict.fromkeys(_terms(additions), (-math.inf, math.inf))
    # These models charge non-negative cost coefficients on non-negative measures.
    if isinstance(problem, StockProblem) or specialised_method(problem, "program"):
        return {}

    cases = [case for case in problem.numeric_cases if additions.origin.case in (case.name, None)]
    names = {name for case in cases for name in case.terms}
    intervals = {name: [] for name in names}
    for case in cases:
        bounds = enclosures(case.terms.values(), lambda position, case=case: case.domains[position][:2])
        for name in names:
            intervals[name].append(bounds[case.terms[name]] if name in case.terms else (0, 0))
    return {name: _hull(intervals[name]) for name in names}


def _hull(intervals: list[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = np.array(intervals, dtype=float).T
    if np.isnan(intervals).any():
        return -math.inf, math.inf
    return float(lows.min()), float(highs.max())


def _link_terms(additions: Additions, flat: FlatProgram) -> None:
    """Require the terms to add up to `model_cost`."""
    if terms := _terms(additions):
        link = pyo.Block(concrete=True)
        link.total = pyo.Constraint(expr=sum(terms.values()) == additions.model_cost)
        flat.block.link = link
        flat.add_trusted_block(link)


def _ranges_suffice(additions: Additions, flat: FlatProgram) -> bool:
    """Return whether the model's program can show that its ranges still contain an optimum."""
    program_module = method_for(additions.problem, "program")
    rows = resolved(flat.rows)
    if not hasattr(program_module, "ranges_suffice") or any(row.guards for row in rows):
        return False
    if any(variable not in additions.components.trusted for variable in additions.auxiliaries):
        return False
    if any(variable.fixed for decision in additions.decisions.values() for variable in decision.values()):
        return False

    form = generate_standard_repn(flat.objective, quadratic=False)
    added_cost = 0
    for coefficient, variable in zip(form.linear_coefs, form.linear_vars, strict=True):
        if not (variable is additions.model_cost and coefficient > 0):
            added_cost += coefficient * variable
    constraints = list(model_of(row for row in rows if not is_constant(flat, row)).rows.values())
    return form.is_linear() and program_module.ranges_suffice(
        additions.problem, additions.program, constraints, added_cost
    )
