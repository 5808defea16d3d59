"""Builds the Pyomo program that `lotwise.formulate` returns, which a user can extend or export.

Unlike the programs that lotwise solves for itself, this one is in the user's units, names its cost terms, and has wide
variable bounds, so that the optimum can move when constraints are added. A definition with several cases, such as
price tiers, becomes a disjunctive program (`pyomo.gdp`) with one disjunct per case.
"""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from ...errors import InfeasibleError
from ...models.core.formula import FormulaProblem
from ...runtime.arrays import Array
from ...symbolic.evaluation.cases import NumericCase
from ...symbolic.evaluation.ranges import narrowed
from ...symbolic.language.domain import Domain
from ..backends.outcome import as_bounds
from ..core.answer import Answer, cost_to_beat
from ..core.origin import Origin, add_named_expressions, component_name, decisions_of, prepared_for_user
from . import linear
from .translate import MINIMISED, Translation

# Wide bounds hardly slow a nonlinear program, so they admit policies this many times as expensive as the heuristic's.
NONLINEAR_CUTOFF_FACTOR = 10
# A user's own solver cannot refine the piecewise-linear relaxations, so each starts with this many segments.
SEGMENTS = 400


def cost_in_case(start: Answer | None, case: str) -> float:
    """Return the least cost that the heuristic reached in one case, or infinity if its trace has none."""
    trace = start.trace if start else ()
    costs = [row["true_cost"] for row in trace if row.get("case") == case and "true_cost" in row]
    return min(costs, default=math.inf)


def formulate(problem: FormulaProblem, start: Answer | None, case: str | None) -> pyo.ConcreteModel:
    """Return the program of one named case, or else of all cases. `start` is the heuristic's answer."""
    chosen_cases = [problem.stated.case(case)] if case else problem.stated.all_cases()
    if problem.linear_case:
        return prepared_for_user(linear.program_of(problem), Origin(problem))

    incumbent_cost = cost_to_beat(problem, start.policy if start else None)
    if case:
        case_cost = cost_in_case(start, case)
        if case_cost < math.inf:
            incumbent_cost = max(incumbent_cost, case_cost)
    cutoff = incumbent_cost + (NONLINEAR_CUTOFF_FACTOR - 1) * abs(incumbent_cost)

    names = {chosen.name for chosen in chosen_cases}
    forms = [numeric.reformulated for numeric in problem.numeric_cases if numeric.name in names]
    # Extra knots around the heuristic's policy make the relaxation tight near the optimum.
    around = np.array(problem.layout.point(start.policy), dtype=float) if start and start.policy else None
    translations = []
    for form in forms:
        if translation := translated(problem, form, cutoff, around):
            translations.append(translation)
    if not translations:
        where = f"case {case}" if case else "the problem"
        raise InfeasibleError(
            f"{where} has no policy within [fix] and [bounds] that is feasible and below the cost cutoff"
        )
    program = translations[0].program if len(forms) == 1 else _disjunction(problem, translations)

    only_case = chosen_cases[0].name if len(chosen_cases) == 1 else None
    origin = Origin(problem, cutoff, _describe_relaxation(translations), case=only_case or None)
    if problem.unstocked() and cutoff < math.inf and problem.ranges(cutoff, forms[0].name):
        caveat = (
            "with no backorder cost, no cost cutoff bounds the decisions, "
            "so its ranges are those for the optimum without additions"
        )
        origin = replace(origin, approximation=caveat, is_relaxation=False)
    return prepared_for_user(program, origin)


def translated(
    problem: FormulaProblem, form: NumericCase, cutoff: float, around: Array | None = None
) -> Translation | None:
    """Translate one case and name its cost terms. Return None if it clearly has no policy within the cost cutoff."""
    ranges = _ranges(problem, form, cutoff)
    if any(domain.empty for domain in ranges):
        return None
    translation = Translation(form, ranges, {}, around=around, segments=SEGMENTS)
    if translation.infeasible:
        return None
    add_named_expressions(
        translation.program, {name: translation.expression(node, MINIMISED) for name, node in form.terms.items()}
    )
    return translation


def _ranges(problem: FormulaProblem, form: NumericCase, cutoff: float) -> list[Domain]:
    """Bound the variables by interval arithmetic, and use the model's own ranges only for ends that remain open."""
    model_ranges = problem.ranges(cutoff, form.name) if cutoff < math.inf else {}
    ranges = narrowed(form, form.domains, cutoff)
    for index, (name, _) in enumerate(form.layout.places):
        if name not in model_ranges:
            continue
        low, high, _, positive = ranges[index]
        if low == -math.inf or (positive and low == 0):
            low = model_ranges[name].low
        if high == math.inf:
            high = model_ranges[name].high
        ranges[index] = ranges[index].within(low, high)

    if model_ranges and not any(domain.empty for domain in ranges):
        return narrowed(form, ranges, cutoff)
    return ranges


def _describe_relaxation(translations: list[Translation]) -> str | None:
    """Say how many terms are relaxed, with an estimate of the largest error. Return None if the program is exact."""
    count = sum(len(translation.relaxed_terms) for translation in translations)
    if not count:
        return None

    relative_errors = []
    for translation in translations:
        for curve in translation.curves.values():
            knots = np.array(sorted(curve.knots))
            values = curve.values(knots)
            if len(knots) > 1:
                at_midpoints = curve.values([curve.domain.nearest(x) for x in (knots[1:] + knots[:-1]) / 2])
                chord_error = np.nanmax(abs((values[1:] + values[:-1]) / 2 - at_midpoints))
                # A convex curve's tangents lie at most twice as far below it as its chord's midpoint lies above.
                relative_errors.append(2 * chord_error / (np.ptp(values) or 1))

    text = f"{count} of its terms are approximated by straight pieces, so it may understate the true cost"
    if relative_errors:
        text += f", by up to about {max(relative_errors):.1g} of such a term's range"
    return text


def _disjunction(problem: FormulaProblem, translations: list[Translation]) -> pyo.ConcreteModel:
    """Combine the cases. Each has its own copy of the decisions, which equals the shared ones if it is chosen."""
    program = pyo.ConcreteModel(name="lotwise")
    for name, shape in problem.layout.shapes.items():
        program.add_component(component_name(program, name), pyo.Var(*map(range, shape)))
    decisions = decisions_of(problem, program)
    for index, variable in enumerate(decisions):
        domains = [translation.ranges[index] for translation in translations]
        variable.bounds = as_bounds(min(domain.low for domain in domains), max(domain.high for domain in domains))
        variable.domain = pyo.Integers if domains[0].step == 1 else pyo.Reals

    # Each cost term is a shared variable too. It is zero in a case that lacks it.
    term_names = list(dict.fromkeys(name for translation in translations for name in translation.case.terms))
    program.term = pyo.Var(term_names)
    for name in term_names:
        intervals = [
            translation.bounds(translation.case.terms[name]) if name in translation.case.terms else (0, 0)
            for translation in translations
        ]
        program.term[name].bounds = as_bounds(min(low for low, _ in intervals), max(high for _, high in intervals))
    add_named_expressions(program, {name: program.term[name] for name in term_names})

    program.case = Disjunct([translation.case.name for translation in translations])
    for translation in translations:
        terms = translation.case.terms
        disjunct = program.case[translation.case.name]
        translation.program.del_component(translation.program.cost)
        disjunct.own = translation.program
        disjunct.chosen = pyo.ConstraintList()
        # A reformulation's extra variables follow the decisions, and are not shared.
        for variable, copy in zip(decisions, translation.variables, strict=False):
            disjunct.chosen.add(variable == copy)
        for name in term_names:
            value = translation.expression(terms[name], MINIMISED) if name in terms else 0
            disjunct.chosen.add(program.term[name] == value)

    program.cases = Disjunction(expr=list(program.case.values()))
    program.cost = pyo.Objective(expr=pyo.quicksum(program.term.values()))
    return program
