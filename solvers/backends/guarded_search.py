"""Minimises a `FlatProgram` with any solver, by branch and bound over the guards that no big M has removed.

A region restricts some integer variables. Its program leaves out the rows that are still guarded, so it is a
relaxation, and the solver's bound holds for the region. The solution is rounded and tested against the rows. If one is
violated, the region is split on that row's guard, or on an integer variable in it that the solver had left fractional
within its tolerance. Usually no row is violated, and the solver runs once.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import identify_variables, polynomial_degree

from ...runtime.branch_and_bound import Effort, Incumbent, Limits, OneByOne, as_regions, branch_and_bound
from ..core.answer import Options, allowed_gap
from . import backend
from .big_m import is_constant, model_of, resolved, with_big_m
from .domains import nearest_allowed
from .flattening import FlatProgram, Row
from .nonlinear_scaling import ScaledProgram
from .outcome import Outcome, Unbounded, variable_bounds
from .relations import Relation

# With a larger big M than this, relative to its row, the solvers' tolerances would outweigh the row. It is branched on.
MAX_BIG_M_RATIO = 1e6
# A value below this fraction of its variable's size may be a solver's noise around zero. It is GLPK's tolerance.
NOISE = 1e-7
# Setting one variable to zero can call for the same in the next row. This many rows are followed.
NOISE_PASSES = 4


class Restriction(NamedTuple):
    """Bounds on one integer variable."""

    variable: pyo.Var
    low: float
    high: float


class Region(NamedTuple):
    """The solutions that meet some restrictions. `parts` are further restrictions, which divide it."""

    restrictions: tuple[Restriction, ...] = ()
    parts: Sequence[Restriction] = ()


def minimise(
    flat: FlatProgram,
    options: Options,
    accept: Callable[[], tuple[Any, float]],
    objective_unit: float = 1,
    cutoff: float = math.inf,
) -> tuple[Any, Outcome]:
    """Return the best accepted solution, or None, and the outcome with its lower bound.

    `accept` is called while the variables hold a solution. It returns a record of that solution and its true cost,
    which is infinite if it is rejected. The solver gets the objective in multiples of `objective_unit`, and may
    leave out the solutions that cost more than `cutoff`.
    """
    incumbent = Incumbent(None, math.inf, lambda cost: _proving_bound(cost, options.gap))
    search = _GuardedSearch(flat, options, lambda: incumbent.offer(*accept()), objective_unit)
    if cutoff < math.inf:
        search.solver_rows.append(Row(Relation((flat.objective - cutoff) / objective_unit), (), flat.block))
    bound, finished = branch_and_bound(search, as_regions([Region()]), incumbent, Limits(Effort(options.deadline)))
    return incumbent.policy, Outcome(incumbent.policy is not None, min(bound, cutoff), finished and search.all_finished)


def _proving_bound(cost: float, gap: float) -> float:
    return cost - backend.GAP_FRACTION * allowed_gap(cost, gap) if cost < math.inf else cost


@contextmanager
def restricted(restrictions: Sequence[Restriction]) -> Iterator[None]:
    """Temporarily narrow the bounds of free variables, and fix those that are left with one value."""
    saved = [variable.bounds for variable, _, _ in restrictions]
    for variable, low, high in restrictions:
        variable.bounds = (low, high)
        if low == high:
            variable.fix(low)
    try:
        yield
    finally:
        for (variable, _, _), bounds in reversed(list(zip(restrictions, saved, strict=True))):
            variable.unfix()
            variable.bounds = bounds


class _GuardedSearch(OneByOne[Region]):
    def __init__(self, flat: FlatProgram, options: Options, offer: Callable[[], Any], objective_unit: float) -> None:
        self.flat = flat
        self.options = options
        self.offer = offer
        self.objective_unit = objective_unit
        self.all_finished = True
        self.stated_rows = [row for row in resolved(flat.rows) if row.source not in flat.trusted]
        self.solver_rows = with_big_m(flat, MAX_BIG_M_RATIO)

    def batch_size(self, open_count: int) -> int:
        return 1  # Each bound is a run of the solver, so none should be wasted.

    def split_one(self, region: Region) -> list[Region]:
        return [Region((*region.restrictions, part)) for part in region.parts]

    def bound_one(self, region: Region) -> tuple[Region, float]:
        with restricted(region.restrictions):
            rows = resolved(self.solver_rows)
            guarded = [row for row in rows if row.guards]
            try:
                outcome = self._run([row for row in rows if not row.guards])
            except Unbounded:
                if not guarded:
                    raise
                return region._replace(parts=_parts_around(guarded[0].guards[0].binary)), -math.inf

            self.all_finished &= outcome.finished
            if not outcome.found:
                return region, outcome.bound
            variable = self._variable_to_split(self._round_solution())
            if variable is not None:
                return region._replace(parts=_parts_around(variable)), outcome.bound
            self.offer()
            return region, outcome.bound

    def _run(self, rows: Sequence[Row]) -> Outcome:
        """Run the solver on rows that have no guards."""
        variable_rows = []
        for row in rows:
            if not is_constant(self.flat, row):
                variable_rows.append(row)
            elif not row.relation.holds():
                return Outcome(found=False, bound=math.inf, finished=True)

        objective = self.flat.objective / self.objective_unit
        expressions = (objective, *(row.relation.excess for row in variable_rows))
        if all(polynomial_degree(expression) in (0, 1) for expression in expressions):
            model = model_of(variable_rows)
            model.cost = pyo.Objective(expr=objective)
            outcome = backend.run(model, self.options, linear=True, trusted=self.flat.trusted)
        else:
            scaled = ScaledProgram(variable_rows, objective, self.flat.trusted)
            outcome = backend.run(scaled.model, self.options, linear=False)
            scaled.load_solution()
        return outcome._replace(bound=outcome.bound * self.objective_unit)

    def _round_solution(self) -> ComponentSet:
        """Move each variable to the nearest value that it may take. Return the integer variables that have moved."""
        moved = ComponentSet()
        for variable in self.flat.variables:
            if variable.fixed:
                continue
            nearest = nearest_allowed(variable, variable.value, self.flat.special_domains.get(variable))
            if variable.is_integer() and nearest != variable.value:
                moved.add(variable)
            variable.set_value(nearest, skip_validation=True)
        self._remove_noise()
        return moved

    def _violated_rows(self) -> list[Row]:
        applying = [row for row in self.stated_rows if all(guard.is_met for guard in row.guards)]
        return [row for row in applying if not row.relation.holds()]

    def _remove_noise(self) -> None:
        """Set to zero the tiny values in violated rows, if all rows then hold. No relative test lets 10⁻¹² be ≤ 0."""
        removed = []
        for _ in range(NOISE_PASSES):
            suspects = ComponentSet()
            for row in self._violated_rows():
                suspects.update(identify_variables(row.relation.excess, include_fixed=False))
            noisy = [variable for variable in suspects if _may_be_noise(variable)]
            if not noisy:
                break
            for variable in noisy:
                removed.append((variable, variable.value))
                variable.set_value(0, skip_validation=True)

        # Otherwise the values may be real ones in tiny units, and the rows that they violate call for a split.
        if removed and self._violated_rows():
            for variable, value in removed:
                variable.set_value(value, skip_validation=True)

    def _variable_to_split(self, moved: ComponentSet) -> pyo.Var | None:
        """Return a free guard of a violated row, or else an integer variable in it that was rounded."""
        for row in self._violated_rows():
            free_guards = [guard.binary for guard in row.guards if not guard.binary.fixed]
            rounded = [variable for variable in identify_variables(row.relation.excess) if variable in moved]
            if candidates := free_guards + rounded:
                return candidates[0]
        return None


def _may_be_noise(variable: pyo.Var) -> bool:
    """Return whether a value is tiny beside 1, or its bounds if those are less, or beside its indexed siblings."""
    low, high = variable_bounds(variable)
    if not (variable.value and low <= 0 <= high):
        return False
    largest_sibling = max(abs(sibling.value or 0) for sibling in variable.parent_component().values())
    return abs(variable.value) <= NOISE * max(min(max(-low, high), 1), largest_sibling)


def _parts_around(variable: pyo.Var) -> list[Restriction]:
    """Divide an integer variable's range into its present value, the values below it, and those above it."""
    low, high = variable_bounds(variable)
    value = nearest_allowed(variable, variable.value, None)
    ranges = [(value, value), (low, value - 1), (value + 1, high)]
    return [Restriction(variable, start, end) for start, end in ranges if start <= end]
