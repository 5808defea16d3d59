"""Proves a relation, or a logical combination of relations, under given conditions.

The conditions and the negation of the claim are written as alternatives, each a list of facts. Every alternative must
be impossible. That is shown by proving the opposite of one of its facts from the others.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import sympy
from sympy import Expr

from ..language.formulation import on_each_side
from ..simplifying.cancellation import with_shared_gammas
from ..simplifying.size import MAX_SAFE_DEGREE, degree_bound, difficulty
from ..typesetting.typeset import Formula
from ..typesetting.writer import Sentence, Writer, say
from .goals import Fact, Goal, Proof, Step
from .logic import all_of, alternatives
from .search import NOT_REAL, RULE_FAILURES, prove_any
from .signs import gamma_arguments
from .totals import variable_kind
from .unknowns import General, instances_of, split_conditions, unknown_parts, variables_for

# The units of work (`search.py`) for one inequality. A search that finds nothing spends them in two to five seconds.
WORK = 600
# The work for a side condition, such as that a function's argument is positive.
SIDE_WORK = 30
# The number of an alternative's facts whose opposites are tried as the goal.
MAX_GOALS = 3
# A claim is not tried if it has more operations than this for each unit of work, as a few steps would spend it all.
MAX_OPERATIONS_PER_UNIT = 5


class Argument(NamedTuple):
    """A proof in writing, and whether any of it relies on interval arithmetic."""

    steps: list[Step]
    by_intervals: bool

    def lines(self, writer: Writer) -> list[Formula]:
        return [line for sentence, formula in self.steps for line in writer.lines(sentence, formula)]


def prove(claim: Expr, given: Sequence[Expr] = (), work: float = WORK) -> Argument | None:
    """Prove a claim wherever the given conditions hold and every formula is real, or return None."""
    with suppress(*RULE_FAILURES):
        return _prove(claim, *split_conditions(claim, given), work)
    return None


def _prove(claim: Expr, given: Sequence[Expr], general: Sequence[General], work: float) -> Argument | None:
    def proves(side_claim: Expr, conditions: Sequence[Expr]) -> bool:
        return _prove(side_claim, conditions, general, SIDE_WORK) is not None

    if difficulty(claim) > MAX_OPERATIONS_PER_UNIT * work or degree_bound(claim) > MAX_SAFE_DEGREE:
        return None
    if unknown_parts(claim):
        given = [*given, *instances_of(general, claim, given, proves)]
    statement = _with_own_bound_variables(sympy.Tuple(claim, *given))
    if statement.has(*NOT_REAL):
        return None
    if doubtful := [argument for argument in gamma_arguments(statement) if not argument.is_positive]:
        plain = [condition for condition in given if not gamma_arguments(condition)]
        if not all(proves(argument > 0, plain) for argument in doubtful):
            return None
    statement = with_shared_gammas(statement)
    variables = variables_for(unknown_parts(statement))
    statement = statement.xreplace(variables)
    statement = statement.xreplace(_real_symbols(statement))
    names = frozenset(symbol.name for symbol in statement.free_symbols)

    assumed = all_of([alternatives(condition) for condition in statement[1:]])
    denials = alternatives(statement[0], holds=False)
    proofs = []
    for conditions in assumed:
        for denial in denials:
            proof = prove_any(list(_goals(conditions, denial, names)), work)
            if proof is None:
                return None
            premises = [*(conditions if len(assumed) > 1 else ()), *denial]
            proofs.append((proof, [fact for fact in premises if fact.expression != -proof.goal.expression]))

    originals = {variable.name: part for part, variable in variables.items()}
    steps = [_with_original_parts(step, originals) for step in _written(proofs)]
    return Argument(steps, any(proof.by_intervals for proof, _ in proofs))


def _with_own_bound_variables(expression: Expr) -> Expr:
    """Make the variable of each sum and integral a `Dummy`, so that no substitution can capture it."""
    dummies: dict[tuple[Expr, type], Expr] = {}

    def renamed(total: Expr) -> Expr:
        body = total.function
        for variable, *ends in total.limits:
            if len(ends) != 2 or not variable.is_Symbol:
                return total
            own = dummies.setdefault((variable, total.func), sympy.Dummy(variable.name, **variable_kind(total)))
            body = total.func(body.subs(variable, own), (own, *ends))
        return body

    return expression.replace(lambda part: isinstance(part, sympy.Sum | sympy.Integral), renamed)


def _real_symbols(statement: Expr) -> dict[Expr, Expr]:
    """Return a real symbol for each free one, with a name of its own. The rules tell variables apart by their names."""
    symbols: dict[Expr, Expr] = {}
    for symbol in sorted(statement.free_symbols, key=sympy.default_sort_key):
        name = symbol.name
        while any(other.name == name for other in symbols.values()):
            name += "'"
        symbols[symbol] = sympy.Symbol(name, **symbol.assumptions0 | {"real": True})
    return symbols


def _goals(conditions: list[Fact], denial: list[Fact], names: frozenset[str]) -> Iterator[Goal]:
    """Yield goals, any one of which shows that the conditions and the denial of the claim cannot all hold."""
    facts = [*conditions, *denial]
    # A fact with a root or a function is hard to use, but may be easy to disprove.
    awkward = [fact for fact in facts if fact.relation != "==" and not fact.expression.is_rational_function()]
    candidates = [*sorted(reversed(denial), key=lambda fact: fact not in awkward), *awkward]
    if not denial:
        yield Goal(sympy.S.Zero, True, tuple(facts), names)
    for fact in list(dict.fromkeys(candidates))[:MAX_GOALS]:
        others = tuple(other for other in facts if other != fact)
        if fact.relation == "==":
            yield from (Goal(side * fact.expression, True, others, names) for side in (1, -1))
            yield Goal(sympy.S.Zero, True, tuple(facts), names)
        else:
            yield Goal(-fact.expression, not fact.is_strict, others, names)


def _written(proofs: list[tuple[Proof, list[Fact]]]) -> Iterator[Step]:
    """Write out each proof, after the premises that it has besides the given conditions."""
    for number, (proof, premises) in enumerate(proofs, 1):
        label = f"({number}) " if len(proofs) > 1 else ""
        if premises:
            supposed = " and ".join(["{}"] * len(premises))
            opening = say(f"{label}Suppose that {supposed}. We need", *(fact.shown() for fact in premises))
        else:
            opening = say(f"{label}We need")
        yield Step(opening, proof.statement)
        yield from proof.steps(f"{number}." if label else "")


def _with_original_parts(step: Step, originals: Mapping[str, Expr]) -> Step:
    def restored_side(side: Expr) -> Expr:
        side = sympy.powsimp(side, combine="exp") if side.has(sympy.exp) else side
        return side.xreplace({s: originals[s.name] for s in side.free_symbols if s.name in originals})

    def restored(formula: Expr) -> Expr:
        return on_each_side(restored_side, formula)

    words, formulas = step.sentence
    return Step(
        Sentence(words, tuple(map(restored, formulas))), None if step.formula is None else restored(step.formula)
    )
