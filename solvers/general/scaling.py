"""Units for a program's variables, since a solver's tolerances are absolute."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pyomo.core.expr import MonomialTermExpression
from pyomo.repn import generate_standard_repn

from ...symbolic.domain import Domain
from .translate import Translation

# Over more units than this, a coefficient that a solver overlooks can add up to a real error.
WIDE = 1e3
# Solvers drop a coefficient below the first, and may leave a variable alone if all are below the second.
DROPPED, FAINT = 2e-9, 1e-6
NEGLIGIBLE, AUDIBLE = 1e-7, 1e-3


def unit_near(domain: Domain, known: float) -> float:
    if domain.step == 1:
        return 1
    if known and domain.low > 0:
        return min(max(known, domain.low), domain.high)
    return (
        max(domain.high / 4, domain.low) if 0 < domain.high < 1e6 * max(abs(known), domain.low, 1) else abs(known) or 1
    )


def coarsened(translation: Translation) -> tuple[list[Domain], list[float]]:
    """Ranges and units in which the solver overlooks no variable.

    A whole variable that needs a larger unit becomes real, which leaves the program's bound valid.
    """
    ranges, units = list(translation.ranges), list(translation.units)
    widths = [(domain.high - domain.low) / unit for domain, unit in zip(ranges, units, strict=True)]
    if max(widths, default=0) <= WIDE:
        return ranges, units
    sizes = defaultdict(list)
    for side in translation.sides:
        for variable, coefficient in _coefficients(side):
            sizes[id(variable)].append(abs(coefficient))
    for place, (variable, width) in enumerate(zip(translation.scaled, widths, strict=True)):
        felt = [size for size in sizes[id(variable)] if size and size * width > NEGLIGIBLE]
        if width > WIDE and felt and (min(felt) < DROPPED or max(felt) < FAINT):
            ranges[place] = ranges[place]._replace(step=0)
            units[place] *= min(AUDIBLE / min(felt), width)
    return ranges, units


def _coefficients(side: Any) -> Iterator[tuple[Any, float]]:
    form: Any = generate_standard_repn(side, quadratic=False)
    yield from zip(form.linear_vars, form.linear_coefs, strict=True)
    waiting, seen = [form.nonlinear_expr], set()
    while waiting:
        node = waiting.pop()
        if id(node) in seen or not hasattr(node, "is_expression_type"):
            continue
        seen.add(id(node))
        if isinstance(node, MonomialTermExpression):
            yield node.args[1], node.args[0]
        elif node.is_variable_type():
            yield node, 1.0
        elif node.is_expression_type():
            waiting += node.args
