"""Symbolic analysis of a sum or an integral: the breakpoints of its body, and its closed form."""

import itertools
from functools import lru_cache

import sympy
from sympy import Expr

from ..language.distributions import DistributionFunction
from ..language.expectations import slope_and_root
from ..language.functions import Coefficient, Stationary
from ..simplifying.time_limited import attempt, evaluated
from .atoms import ATOMS, REWRITES

# The limit on the work of finding one closed form.
CLOSED_FORM_WORK = 2


@lru_cache(256)
def breakpoints(body: Expr, variable: Expr) -> list[Expr]:
    """Return the values of `variable` at which `body` has a kink or a jump, where a linear equation gives them."""
    # Each switch is an expression that changes sign at a kink.
    switches = [kink.args[0] for kink in body.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)]
    for kink in body.atoms(sympy.Max, sympy.Min, sympy.Rel):
        switches += [first - second for first, second in itertools.combinations(kink.args, 2)]

    roots = set()
    for switch in switches:
        # Skip a switch that involves the variable of an inner sum or integral.
        if not switch.free_symbols <= body.free_symbols | {variable}:
            continue
        if line := slope_and_root(switch, variable):
            roots.add(line[1])
    return sorted(roots, key=sympy.default_sort_key)


@lru_cache(256)
def closed_form(expression: Expr) -> Expr | None:
    """Return SymPy's closed form of a sum or an integral.

    Return None if SymPy finds none in time, or if an expression graph cannot represent it.
    SymPy's closed forms are sometimes wrong, so the caller must check the result numerically.
    """
    if expression.has(DistributionFunction, Coefficient, Stationary, sympy.Indexed, sympy.Dummy):
        return None
    form = attempt(evaluated, expression, work=CLOSED_FORM_WORK)
    if form is None:
        return None

    # A geometric series converges if eˣ < 1. SymPy can decide that from the sign of x only if it is written as x < 0.
    inequalities = form.atoms(sympy.StrictLessThan)
    convergence_tests = [test for test in inequalities if isinstance(test.lhs, sympy.exp) and test.rhs == 1]
    form = form.xreplace({test: test.lhs.args[0] < 0 for test in convergence_tests})

    supported = (sympy.Piecewise, sympy.Abs, sympy.floor, sympy.ceiling, *ATOMS, *REWRITES)
    if not all(isinstance(function, supported) for function in form.atoms(sympy.Function)):
        return None
    # SymPy may leave the original sum or integral in one branch. Accepting that would cause endless recursion.
    if form.has(sympy.Sum, sympy.Integral, sympy.exp_polar, sympy.oo, sympy.nan):
        return None
    return form
