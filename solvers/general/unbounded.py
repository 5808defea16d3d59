"""Detects a local search that diverged, and tries to prove that the problem has no finite optimum.

A search has diverged if a decision has run towards an infinite bound, or towards a zero that it may not reach. "No
finite optimum" is claimed only if no constraint can stop that move, and either the cost's limit is minus infinity or
its derivative has the same sign everywhere. Otherwise the error says only that no optimum was found.
"""

import math

import numpy as np
import sympy
from sympy import Expr

from ...errors import InputError, no_finite_optimum
from ...runtime.arrays import Array
from ...symbolic.evaluation.cases import NumericCase
from ...symbolic.evaluation.intervals import enclosure
from ...symbolic.evaluation.poles import may_be_undefined
from ...symbolic.language.distributions import with_explicit_distributions
from ...symbolic.language.formulation import substitute
from ...symbolic.simplifying.rational import factored
from ...symbolic.simplifying.time_limited import attempt
from ...symbolic.translation.derivatives import Derivatives
from ...symbolic.translation.graph import Node
from .local import NEARLY_ZERO

# A search that ends with a decision beyond this size has diverged.
DIVERGED = 1e13
# A decision that must be positive may end next to zero. The cost counts as still falling there if it is higher by this
# fraction at a thousand times that distance from zero.
STILL_FALLING = 1e-6
# A point is next to a pole if it loses half of its negative cost at this relative distance on both sides.
POLE_DISTANCE = 1e-6

LIMIT_NAMES = {math.inf: "infinity", -math.inf: "minus infinity", 0: "zero"}


def check_finite_optimum(case: NumericCase, point: Array) -> None:
    """Raise an error if the search that ended at `point` diverged."""
    _check_for_pole(case, point)
    for index, label in enumerate(case.layout.labels):
        limit = _limit_approached(case, point, index)
        if limit is None:
            continue

        if _constraints_allow_move(case, index, limit):
            towards = f"{label} tends to {LIMIT_NAMES[limit]}"
            if _cost_tends_to_minus_infinity(case, point, index, limit):
                raise no_finite_optimum(f"the cost falls without end as {towards}", f"bound {label}")
            # A named case is one of several, and another may hold a finite optimum.
            if not case.name and _cost_always_falls(case, index, limit):
                raise no_finite_optimum(f"the cost always falls as {towards}", f"bound {label}")
        raise InputError(
            "no optimum was found, and none is ruled out: "
            f"the cost was still falling at {label} = {point[index]:.3g}; bound {label}"
        )


def _check_for_pole(case: NumericCase, point: Array) -> None:
    """Raise an error if the point lies next to a pole at which the cost falls."""
    cost = case.cost(point)
    if not cost < 0:
        return
    for index, label in enumerate(case.layout.labels):
        if case.domains[index].step or case.domains[index].fixed:
            continue
        nearby = np.repeat(point[:, None], 2, axis=1)
        nearby[index] *= (1 - POLE_DISTANCE, 1 + POLE_DISTANCE)
        box = list(zip(nearby.min(axis=1), nearby.max(axis=1), strict=True))
        if (case.cost(nearby) > cost / 2).all() and enclosure(case.total, box.__getitem__)[0] == -math.inf:
            raise InputError(
                "no optimum was found, and none is ruled out: the cost falls steeply towards a division by zero at "
                f"{label} = {point[index]:.6g}; keep {label} away from there with a bound or a constraint"
            )


def _limit_approached(case: NumericCase, point: Array, index: int) -> float | None:
    """Return the unattainable limit (±infinity or zero) that a decision has run towards, if any."""
    domain = case.domains[index]
    value = point[index]
    if abs(value) > DIVERGED and math.isinf(domain.high if value > 0 else domain.low):
        return math.copysign(math.inf, value)
    if domain.positive and not domain.low and value <= NEARLY_ZERO:
        cost = case.cost(point)
        further_out = point.copy()
        further_out[index] = 1e3 * NEARLY_ZERO
        if case.cost(further_out) - cost > STILL_FALLING * abs(cost):
            return 0
    return None


def _max_derivative_towards(case: NumericCase, function: Node, index: int, limit: float) -> float:
    """Return an upper bound, over all policies, on a function's derivative as one decision moves towards `limit`."""
    low, high = enclosure(Derivatives(case.graph).of(function, index), lambda other: case.domains[other][:2])
    return high if limit > 0 else -low


def _constraints_allow_move(case: NumericCase, index: int, limit: float) -> bool:
    """Return whether every feasible policy stays feasible as one decision moves towards `limit`."""
    involved = [constraint for constraint in case.constraints if index in constraint.excess.variables]
    if involved and may_be_undefined(case, [constraint.excess for constraint in involved]):
        return False
    return all(
        not constraint.equal and _max_derivative_towards(case, constraint.excess, index, limit) <= 0
        for constraint in involved
    )


def _symbolic_cost(case: NumericCase, index: int) -> tuple[Expr, sympy.Symbol | None]:
    """Return the cost with exact numbers for the scalar parameters, and the decision's symbol if the cost has it."""
    numbers = {name: sympy.Rational(repr(float(value))) for name, value in case.values.items() if not np.ndim(value)}
    cost = substitute(with_explicit_distributions(case.case.explicit(sympy.Add(*case.case.costs.values()))), numbers)
    decision = next((symbol for symbol in cost.free_symbols if str(symbol) == case.layout.labels[index]), None)
    return cost, decision


def _cost_tends_to_minus_infinity(case: NumericCase, point: Array, index: int, limit: float) -> bool:
    cost, decision = _symbolic_cost(case, index)
    if decision is None or not case.holds(point) or cost.has(sympy.Sum, sympy.Integral, sympy.Indexed):
        return False
    other_decisions = {
        label: sympy.Rational(repr(float(value)))
        for label, value in zip(case.layout.labels, point, strict=True)
        if label != str(decision)
    }
    return attempt(sympy.limit, substitute(cost, other_decisions), decision, sympy.S(limit)) == -sympy.oo


def _cost_always_falls(case: NumericCase, index: int, limit: float) -> bool:
    if may_be_undefined(case, [case.total]):
        return False
    max_derivative = _max_derivative_towards(case, case.total, index, limit)
    if max_derivative < 0:
        return True

    # The enclosure of a derivative that tends to zero contains zero, but SymPy may still know its sign.
    cost, decision = _symbolic_cost(case, index)
    if decision is None or not np.isfinite(max_derivative):
        return False
    derivative = factored(cost.diff(decision))
    return bool(derivative.is_negative if limit > 0 else derivative.is_positive)
