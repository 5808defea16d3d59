"""Writes the sections of a derivation that analyse the optimum, from its conditions to its elasticities.

A section that fails, or that the time limit cuts short, keeps its lines so far and says what happened.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...runtime.arrays import Array
from ...runtime.budget import OutOfTime, check_time
from ...runtime.tables import show
from ..evaluation.cases import NumericCase
from ..language.distributions import DistributionFunction, written_out
from ..language.formulation import free_names
from ..language.functions import Binder
from ..proving.claims import SIDE_WORK, prove
from ..simplifying.rational import TooLarge, determinant, difficulty, length, with_factored_arguments
from ..simplifying.time_limited import abandoned_steps
from ..typesetting.breaking import Chain
from ..typesetting.typeset import Formula
from ..typesetting.writer import Writer
from .closed_form import ClosedForm, closed_form, integer_ratio, single_discrete_formula, values_at_bounds
from .conditions import (
    MAX_SHOWN_OPERATIONS,
    TOTAL_COST,
    Condition,
    PartialDerivative,
    difference_conditions,
    kkt_conditions,
    partial_derivatives,
)
from .convexity import cases_join_convexly, find_counterexample, is_proved_convex
from .derivation import Section
from .optimum import Optimum
from .sensitivity import blocking_constraints, elasticities
from .statics import Effect, Statics

CONDITIONS = "Optimality conditions"
CLOSED_FORM = "The optimum in closed form"
CONVEXITY = "Convexity"
# The unconstrained optimum is only an aside, and is tried only for few decisions.
MAX_UNCONSTRAINED_DECISIONS = 3
# No more conditions than this are listed. With more decisions than this, a counterexample to convexity lists only the
# decisions in which its policies differ.
MAX_LISTED = 12
# A Lagrange multiplier's formula is shown only if it is short. These limit its number of operations, as an intermediate
# step and as a final result.
MAX_MULTIPLIER_STEP = 30
MAX_MULTIPLIER_RESULT = 12
# The Hessian is formed for at most so many decisions, and a cost of so many operations. Its minors are shown for fewer
# decisions, and as formulas only if they are short.
MAX_HESSIAN_DECISIONS = 12
MAX_HESSIAN_OPERATIONS = 600
MAX_MINORS = 4
MAX_MINOR_OPERATIONS = 90
# The prover's work for each sign of comparative statics. After so many failures, no more are tried.
SIGN_WORK = 60
MAX_UNDECIDED_SIGNS = 4
MAX_ELASTICITY_DECISIONS = 1000


class Analysis:
    """Writes the sections, and collects in `results` the fields of the `Derivation` that they establish."""

    def __init__(self, optimum: Optimum, cases: Sequence[NumericCase], writer: Writer) -> None:
        self.optimum = optimum
        self.cases = cases
        self.writer = writer
        self.derivatives: list[PartialDerivative] = []
        self.results: dict[str, Any] = {}

    def sections(self) -> list[Section]:
        # The closed form needs the derivatives and multipliers that the conditions compute.
        return [
            written_section(CONDITIONS, self._conditions),
            written_section(CLOSED_FORM, self._closed_form),
            written_section("The Hessian", self._hessian),
            written_section(CONVEXITY, self._convexity),
            written_section("Comparative statics", self._statics),
            written_section("Elasticities", self._elasticities),
        ]

    def _conditions(self) -> Iterator[Formula]:
        optimum = self.optimum
        self.derivatives, remarks = partial_derivatives(optimum)
        for decision in optimum.indexed:
            if decision not in optimum.continuous_indexed:
                remarks.append(f"The elements of {decision} are discrete, and their conditions are not written out.")

        conditions: list[Condition] = []
        distributions: set[str] = set()
        for entry in (*remarks, *kkt_conditions(optimum, self.derivatives), *difference_conditions(optimum)):
            if isinstance(entry, str):
                yield Formula(self._with_letters(entry))
                continue
            conditions.append(entry)
            self.results["conditions"] = tuple(conditions)
            distributions |= {part.args[0].name for part in entry.shown.atoms(DistributionFunction)}
            if len(conditions) <= MAX_LISTED:
                yield self.writer.line(self._with_letters(entry.label), entry.shown)

        if distributions:
            yield Formula(
                f"Here Z is a standard {' or '.join(sorted(distributions))} variable, F̄(z) = P(Z > z), "
                "L(z) = E max(Z − z, 0) and L̄(z) = E max(z − Z, 0). Any shape parameters are written before z."
            )
        if conditions:
            worst = max(abs(condition.residual) for condition in conditions)
            text = f"At the best policy the largest residual is {worst:.1g}, relative to the terms of its condition."
            if len(conditions) > MAX_LISTED:
                text += f" Further conditions of the same kinds are not shown: {len(conditions) - MAX_LISTED} in all."
            yield Formula(text)

    def _with_letters(self, sentence: str) -> str:
        """Replace each word that is the name of a decision by the decision's letter."""
        decisions = (*self.optimum.positions, *self.optimum.indexed)
        letters = {str(symbol): self.writer.text(symbol) for symbol in decisions}
        return " ".join(letters.get(word, word) for word in sentence.split(" "))

    def _closed_form(self) -> Iterator[Formula]:
        optimum = self.optimum
        writer = self.writer
        form = closed_form(optimum, self.derivatives)
        solved = {symbol: optimum.tidy(value) for symbol, value in form.solved.items()}
        cost = None if form.cost is None else optimum.tidy(form.cost)
        symbolic = [symbol for symbol in optimum.discrete if symbol not in solved]
        if len(symbolic) == len(optimum.discrete):
            self.results["conditional_optimum"] = self._by_name(solved, {})
            self.results["conditional_cost"] = None if cost is None else self._in_parameters(cost)

        discrete = optimum.values_of(symbolic)
        known = values_at_bounds(optimum, symbolic)
        if (formula := single_discrete_formula(optimum)) is not None:
            known = discrete = {symbolic[0]: formula}
        self.results["optimum"] = self._by_name(solved | known, discrete)

        if symbolic and form.steps:
            yield Formula(f"For any value of {', '.join(map(writer.text, symbolic))}:")
        if optimum.binding_constraints and len(optimum.continuous) <= MAX_UNCONSTRAINED_DECISIONS:
            yield from self._unconstrained_optimum()
        yield from self._solution_lines(form, solved)
        if cost is not None and (form.steps or len(known) == len(symbolic)):
            self.results["optimal_cost"] = self._in_parameters(cost.xreplace(discrete))
            name = TOTAL_COST(*symbolic) if symbolic else sympy.Symbol("TC")
            is_short = length(cost) <= MAX_SHOWN_OPERATIONS
            yield writer.equation("at a cost of", name, cost) if is_short else Formula("Its cost is too long to show.")
        yield from self._discrete_lines(cost, symbolic, known)

        decisions = (*optimum.continuous, *optimum.indexed)
        unsolved = [writer.text(symbol) for symbol in decisions if not any(other.has(symbol) for other in solved)]
        if unsolved:
            yield Formula(f"No general formula was found for the optimal {', '.join(unsolved)}.")

    def _in_parameters(self, expression: Expr) -> Expr:
        return written_out(self.optimum.case.explicit(expression))

    def _by_name(self, formulas: dict[Expr, Expr], values: dict[Expr, Expr]) -> dict[str, Expr]:
        """Return the decisions' formulas in the parameters, with values in place of some discrete decisions."""
        return {
            str(symbol.base if symbol.has(sympy.Idx) else symbol): self._in_parameters(formula).xreplace(values)
            for symbol, formula in formulas.items()
            if symbol not in self.optimum.multipliers
        }

    def _solution_lines(self, form: ClosedForm, solved: dict[Expr, Expr]) -> Iterator[Formula]:
        """Yield the intermediate roots, which still contain other unknowns, and then the final formulas."""
        optimum = self.optimum
        # The multipliers of the kinks come last, and are of no interest.
        hidden = list(optimum.multipliers)[len(optimum.multipliers) - len(optimum.kinks) :]
        for symbol, root in form.steps:
            if symbol in hidden or (symbol in optimum.multipliers and length(root) > MAX_MULTIPLIER_STEP):
                continue
            if symbol not in solved or free_names(root) & {*optimum.continuous, *optimum.multipliers}:
                yield self.writer.equation("from the conditions", symbol, optimum.tidy(root))

        for symbol, value in solved.items():
            if symbol in optimum.multipliers:
                if symbol not in hidden and length(value) < MAX_MULTIPLIER_RESULT:
                    yield self.writer.equation("so", symbol, value)
            elif symbol in dict(form.steps):
                yield self.writer.equation("so", symbol, value)
            elif symbol in (*optimum.continuous, *optimum.discrete):
                label = "at its bound" if optimum.bound_at(optimum.positions[symbol]) else "at the optimum"
                yield self.writer.equation(label, symbol, value)

    def _discrete_lines(self, cost: Expr | None, decisions: list[Expr], known: dict[Expr, Expr]) -> Iterator[Formula]:
        """Yield the condition that picks each discrete decision, and its formula if it is `known`."""
        optimum = self.optimum
        for n in decisions:
            best = f"{self.writer.text(n)} = {optimum.value(n):.7g}"
            ratio = None if cost is None else integer_ratio(optimum, optimum.expand_definitions(cost, [n]), n)
            if ratio is not None:
                label = f"the best {self.writer.text(n)}, here {best}, is the one that satisfies"
                yield self.writer.line(label, Chain(n * (n - 1), optimum.tidy(ratio), n * (n + 1)))
            if n in known:
                yield self.writer.equation("at its bound" if known[n].is_number else "so", n, known[n])
            elif ratio is None:
                yield Formula(f"No formula was found for the best value {best}. It is found by comparing the costs.")

    def _unconstrained_optimum(self) -> Iterator[Formula]:
        form = closed_form(self.optimum, self.derivatives, unconstrained=True)
        for symbol, _ in reversed(form.steps):
            if symbol in form.solved:
                label = "without the binding constraints, the conditions would give"
                yield self.writer.equation(label, symbol, self.optimum.tidy(form.solved[symbol]))

    def _hessian(self) -> Iterator[Formula]:
        optimum = self.optimum
        decisions = optimum.continuous
        cost = optimum.smooth_cost if decisions and not optimum.continuous_indexed else None
        if cost is None:
            return
        is_long = cost.has(Binder) or difficulty(self._in_parameters(cost)) > MAX_HESSIAN_OPERATIONS
        if is_long or len(decisions) > MAX_HESSIAN_DECISIONS:
            yield Formula("It is left out, because the cost is too long.")
            return
        hessian = sympy.hessian(cost, decisions).applyfunc(optimum.tidy)
        self.results["hessian"] = sympy.ImmutableMatrix(hessian.applyfunc(self._in_parameters))
        where = " on one side of the kink" if optimum.kinks else ""
        yield Formula(
            f"These are the leading minors of the Hessian of TC in {', '.join(map(self.writer.text, decisions))}{where}."
        )

        constraints = [self._in_parameters(part) for part in optimum.case.conditions]
        constraints = [part for part in constraints if length(part) < MAX_MINOR_OPERATIONS and not part.has(sympy.Idx)]
        values = np.array([[optimum.value(entry) for entry in row] for row in hessian.tolist()])
        for size in range(1, min(len(decisions), MAX_MINORS) + 1):
            label = f"of order {size}"
            if np.isfinite(values[:size, :size]).all():
                label += f", which is {np.linalg.det(values[:size, :size]):.7g} at the optimum"
            minor = optimum.tidy(with_factored_arguments(determinant(hessian[:size, :size])))
            if length(minor) > MAX_MINOR_OPERATIONS:
                yield Formula(f"{label}: it is too long to show")
                continue
            if prove(sympy.Gt(self._in_parameters(minor), 0, evaluate=False), constraints, SIDE_WORK):
                label += ", and is proved to be always positive"
            yield self.writer.line(label, minor)

    def _statics(self) -> Iterator[Formula]:
        optimum = self.optimum
        if not optimum.continuous:
            return
        try:
            self.results["_statics"] = statics = Statics(optimum)
        except TooLarge:
            yield Formula("No signs were sought, because the conditions are too many or too long.")
            return
        held = ["the case"] * bool(optimum.case.name) + ["the binding constraints"]
        held += ["the piece between kinks"] * (statics.beyond_piece != 0) + ["the discrete decisions"] * bool(
            optimum.discrete
        )
        yield Formula(
            "The sign of each decision's derivative with respect to each parameter, by the implicit function theorem. "
            f"A sign is proved for all values of the parameters, with these unchanged: {', '.join(held)}."
        )

        effects: dict[tuple[str, str], Effect] = self.results.setdefault("_effects", {})
        letters = {name: self.writer.text(symbol) for name, symbol in (statics.decisions | statics.parameters).items()}
        for parameter in statics.parameters:
            for decision in statics.decisions:
                failures = sum(effect.sign == "undecided" for effect in effects.values())
                effects[decision, parameter] = statics.effect(
                    decision, parameter, SIGN_WORK * (failures < MAX_UNDECIDED_SIGNS)
                )
            signs = [f"{letters[decision]} {effects[decision, parameter].sign}" for decision in statics.decisions]
            yield Formula(f"{letters[parameter]}: {', '.join(signs)}")

        for (decision, parameter), effect in effects.items():
            for verb, example in zip(("rises", "falls"), effect.examples, strict=False):
                values = ", ".join(f"{self.writer.text(symbol)} = {value:.6g}" for symbol, value in example.items())
                yield Formula(f"{letters[decision]} {verb} with {letters[parameter]} at the minimum where {values}.")

    def _convexity(self) -> Iterator[Formula]:
        decisions = self.optimum.formulation.decisions
        has_several_cases = len(self.cases) > 1
        counterexample = find_counterexample(self.cases, self.optimum.point)
        if counterexample:
            self.results["convexity"] = "not-convex"
            yield from self._describe_counterexample(*counterexample)
            if not has_several_cases:
                return

        verdicts = []
        for case in self.cases:
            if has_several_cases and find_counterexample([case], self.optimum.point):
                verdicts.append("not convex")
            else:
                verdicts.append("convex" if is_proved_convex(case, decisions) else "undecided")
            if has_several_cases:
                yield Formula(f"Case {case.name}, by itself: {verdicts[-1]}.")
        if counterexample:
            return

        if set(verdicts) == {"convex"} and (not has_several_cases or cases_join_convexly(self.cases, decisions)):
            self.results["convexity"] = "convex"
            text = "At these parameter values the cost is convex, by its second derivatives and the composition rules."
            if has_several_cases:
                text += " Its derivative never falls where two cases meet."
            text += (
                " So if the decisions are continuous and the constraints convex, the conditions are also sufficient."
            )
            yield Formula(text)
        else:
            yield Formula("Undecided: neither a proof of convexity nor a counterexample was found.")

    def _describe_counterexample(self, points: Array, costs: Array) -> Iterator[Formula]:
        yield Formula(
            "The cost is not convex. The second of these policies is the midpoint of the other two, "
            "but costs more than their average:"
        )
        labels = self.optimum.numeric.layout.labels
        letters = {position: self.writer.text(symbol) for symbol, position in self.optimum.positions.items()}
        listed = list(range(len(labels)))
        if len(labels) > MAX_LISTED:
            listed = [position for position in listed if points[0][position] != points[1][position]]
        for point, cost in zip(points, costs, strict=True):
            policy = show({letters.get(position, labels[position]): float(point[position]) for position in listed})
            yield Formula(f"TC = {cost:.9g} at {policy}.")

    def _elasticities(self) -> Iterator[Formula]:
        optimum = self.optimum
        if len(optimum.point) > MAX_ELASTICITY_DECISIONS:
            yield Formula(f"They are left out, because there are more than {MAX_ELASTICITY_DECISIONS} decisions.")
            return
        by_parameter = elasticities(optimum)
        self.results["elasticities"] = by_parameter
        if not by_parameter:
            yield Formula("There are none, because the optimum is not a smooth function of any parameter.")
            return

        letters = {str(symbol): self.writer.text(symbol) for symbol in optimum.continuous} | {"cost": "TC"}
        heading = "The percentage change for a 1% rise in each parameter"
        if not optimum.continuous and blocking_constraints(optimum):
            heading += ". A constraint binds the discrete decisions, so the cost moves in steps, and this is its trend"
        elif optimum.discrete:
            heading += ", with the discrete decisions held fixed"
        yield Formula(f"{heading}:")

        for name, row in by_parameter.items():
            # Adding zero turns −0.0 into 0.0.
            changes = [f"{letters[key]} {round(value, 3) + 0.0:+.3f}" for key, value in row.items() if key in letters]
            yield Formula(f"{self.writer.text(optimum.formulation.symbols[name])}: {', '.join(changes)}")


def written_section(title: str, write_lines: Callable[[], Iterator[Formula]]) -> Section:
    """Return a section with the lines that were written before it finished, failed or ran out of time."""
    lines: list[Formula] = []
    try:
        with abandoned_steps() as abandoned:
            check_time()
            for line in write_lines():
                lines.append(line)
                check_time()
        if abandoned:
            lines.append(Formula("SymPy gave up a step here at its limit of work, so a result may be missing."))
    except OutOfTime:
        lines.append(
            Formula(f"{'The rest of this' if lines else 'This'} section was not reached within the time limit.")
        )
    except Exception as error:  # SymPy fails with errors of every kind, and the other sections are still valid.
        lines.append(Formula(f"This step could not be finished: {error}."))
    return Section(title, tuple(lines))
