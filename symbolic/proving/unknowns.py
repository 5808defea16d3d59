"""Replaces the parts that the prover cannot look into by real variables.

Those parts are the elements of indexed symbols, the values and derivatives of undefined functions, and the sums and
integrals that contain either. What is proved for all values of the variables holds for every such function.

A condition on an undefined function holds for all values of its argument, if that is a symbol which the claim does not
otherwise use. So F′(x) ≥ 0 says that F is increasing, and is applied to each value of F in the claim.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from ..language.formulation import free_names
from .goals import Fact, declared_sign
from .totals import split_total, variable_kind

# The assumptions that the argument of a general condition may have. With any other, its range would have gaps.
RANGE_ASSUMPTIONS = ("real", "integer", "positive", "nonnegative", "negative", "nonpositive")


class General(NamedTuple):
    """A condition that holds for all values of the symbol `x`."""

    condition: Expr
    x: Expr


# Says whether a claim can be proved under some particular conditions, and under the general ones.
Prover = Callable[[Expr, Sequence[Expr]], bool]


def unknown_parts(expression: Expr) -> list[Expr]:
    """Return the outermost parts that stand for an unknown number, in a fixed order."""
    parts = []
    traversal = sympy.preorder_traversal(expression)
    for part in traversal:
        is_operator = isinstance(part, sympy.Derivative | sympy.Subs | sympy.Sum | sympy.Integral)
        if isinstance(part, sympy.Indexed | AppliedUndef) or (is_operator and part.has(AppliedUndef, sympy.Indexed)):
            parts.append(part)
            traversal.skip()
    return sorted(set(parts), key=sympy.default_sort_key)


def variables_for(parts: Sequence[Expr]) -> dict[Expr, Expr]:
    """Return a variable for each unknown part. It has the sign and integrality that the part declares."""
    variables = {}
    for number, part in enumerate(parts):
        declared = part.assumptions0 if isinstance(part, sympy.Indexed) else {}
        if isinstance(part, AppliedUndef):
            declared = {key: True for key in ("positive", "nonnegative", "negative") if getattr(part, f"is_{key}")}
        variables[part] = sympy.Symbol(f"{part} #{number}", **{**declared, "real": True})
    return variables


def split_conditions(claim: Expr, given: Sequence[Expr]) -> tuple[list[Expr], list[General]]:
    """Return the conditions that hold only at one point, and the general ones."""
    arguments = {condition: _general_argument(condition, claim, given) for condition in given}
    particular = [condition for condition, x in arguments.items() if x is None]
    return particular, [General(condition, x) for condition, x in arguments.items() if x is not None]


def instances_of(general: Sequence[General], claim: Expr, particular: Sequence[Expr], proves: Prover) -> list[Expr]:
    """Return what the general conditions say about the claim's unknown parts, and the signs of any sums among them."""
    parts = unknown_parts(sympy.Tuple(claim, *particular))
    arguments = list(dict.fromkeys(filter(None, map(_argument_of, parts))))

    def is_in_range(x: Expr, argument: Expr) -> bool:
        if x.is_integer and not argument.is_integer:
            return False
        return all(proves(fact.as_relation(), particular) for fact in declared_sign(x, argument))

    instances = []
    for condition, x in general:
        in_range = [argument for argument in arguments if is_in_range(x, argument)]
        instances += [condition.subs(x, argument) for argument in in_range]
        for low, high in itertools.permutations(in_range, 2):
            if (order := _monotone_order(condition, x, low, high)) is not None and proves(low <= high, particular):
                instances.append(order)
    for part in parts:
        if isinstance(part, sympy.Integral | sympy.Sum):
            instances += _signs_of_total(part, particular, proves)
    return instances


def _argument_of(part: Expr) -> Expr | None:
    """Return the point at which a function of one variable, or its derivative, is taken, or an element's one index."""
    if isinstance(part, sympy.Subs):
        arguments = part.point
    elif isinstance(part, sympy.Indexed):
        arguments = part.indices
    else:
        function = part.expr if isinstance(part, sympy.Derivative) else part
        arguments = function.args if isinstance(function, AppliedUndef) else ()
    return arguments[0] if len(arguments) == 1 else None


def _general_argument(condition: Expr, claim: Expr, given: Sequence[Expr]) -> Expr | None:
    """Return the symbol for all of whose values a condition holds, if there is one."""
    arguments = {_argument_of(part) for part in unknown_parts(condition)}
    x = arguments.pop() if len(arguments) == 1 else None
    if x is None or not x.is_Symbol or not isinstance(condition, sympy.Ge | sympy.Gt | sympy.Le | sympy.Lt):
        return None
    if sympy.Symbol(x.name, **{key: True for key in RANGE_ASSUMPTIONS if x.assumptions0.get(key)}) != x:
        return None
    # Any other use of the symbol, such as x ≤ M or F(x) = 1/2, makes it one particular number.
    for other in (claim, *given):
        is_like_it = other is not claim and not isinstance(other, sympy.Eq)
        is_like_it = is_like_it and {_argument_of(part) for part in unknown_parts(other)} == {x}
        if x in free_names(other) and not is_like_it:
            return None
    return x


def _monotone_order(condition: Expr, x: Expr, low: Expr, high: Expr) -> Expr | None:
    """If a condition gives the sign of a derivative, return what that says about the function at `low` ≤ `high`."""
    for derivative, zero, relation in (
        (condition.gts, condition.lts, sympy.Le),
        (condition.lts, condition.gts, sympy.Ge),
    ):
        if isinstance(derivative, sympy.Derivative) and zero == 0 and not x.is_integer:
            order = derivative.derivative_count - 1
            function = derivative.expr.diff(x, order) if order else derivative.expr
            return relation(function.subs(x, low), function.subs(x, high), evaluate=False)
    return None


def _signs_of_total(part: Expr, particular: Sequence[Expr], proves: Prover) -> Iterator[Expr]:
    """Yield the sign of a sum or an integral, if its body has one sign throughout its range."""
    total = split_total(part, sympy.Symbol(f"the variable of {part}", **variable_kind(part)))
    if total is not None and proves(Fact(total.extent, ">=").as_relation(), particular):
        in_range = [*particular, *(fact.as_relation() for fact in total.in_range)]
        for side in (1, -1):
            if proves(Fact(side * total.body, ">=").as_relation(), in_range):
                yield Fact(side * part, ">=").as_relation()
