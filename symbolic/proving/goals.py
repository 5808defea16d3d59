"""What the prover works with: goals, the rules' reductions of one goal to others, and finished proofs.

Every symbol is real, and has the sign and the integrality that it declares. A goal speaks only of the points at which
its expression is defined: where no divisor is zero, and every root and logarithm is real. Each rule must keep that
true, so a subgoal's expression has to be defined wherever the rule relies on it.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import sympy
from sympy import Expr

from ..typesetting.writer import Sentence, say

RELATIONS = {">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq}


class Fact(NamedTuple):
    """The statement that an expression is above zero, at least zero, or equal to zero."""

    expression: Expr
    relation: Literal[">", ">=", "=="]

    @property
    def is_strict(self) -> bool:
        return self.relation == ">"

    def negated(self) -> "Fact":
        """Return the opposite of an inequality."""
        return inequality(-self.expression, not self.is_strict)

    def as_relation(self) -> Expr:
        return RELATIONS[self.relation](self.expression, 0, evaluate=False)

    def shown(self) -> Expr:
        """Return the fact as a SymPy relation, with its negative terms on the right."""
        terms = sympy.Add.make_args(self.expression)
        right = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
        left = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        relation = RELATIONS[self.relation](left, right, evaluate=False)
        return relation.reversed if left.is_number and not right.is_number else relation


def inequality(expression: Expr, strict: bool) -> Fact:
    return Fact(expression, ">" if strict else ">=")


def declared_sign(symbol: Expr, value: Expr) -> list[Fact]:
    """Return what a symbol's declared sign says about a value that replaces it."""
    if symbol.is_nonnegative:
        return [inequality(value, bool(symbol.is_positive))]
    if symbol.is_nonpositive:
        return [inequality(-value, bool(symbol.is_negative))]
    return []


class Goal(NamedTuple):
    """The claim that `expression` is positive, or at least zero if not `strict`, wherever the `facts` hold.

    `taken` holds the names that a new variable must not have.
    """

    expression: Expr
    strict: bool
    facts: tuple[Fact, ...] = ()
    taken: frozenset[str] = frozenset()

    @property
    def variables(self) -> list[Expr]:
        """The symbols of the expression, in a fixed order."""
        return sorted(self.expression.free_symbols, key=sympy.default_sort_key)

    def about(self, expression: Expr, strict: bool) -> "Goal":
        """Return the goal for another expression, under the same facts."""
        return self._replace(expression=expression, strict=strict)

    def given(self, *facts: Fact) -> "Goal":
        return self._replace(facts=tuple(dict.fromkeys((*self.facts, *facts))))

    def without(self, fact: Fact) -> "Goal":
        return self._replace(facts=tuple(other for other in self.facts if other != fact))

    def substituted(self, values: Mapping[Expr, Expr]) -> "Goal":
        facts = tuple(Fact(fact.expression.xreplace(values), fact.relation) for fact in self.facts)
        names = {symbol.name for value in values.values() for symbol in value.free_symbols}
        return Goal(self.expression.xreplace(values), self.strict, facts, self.taken | names)

    def new_variable(self, letter: str, **assumptions: Any) -> Expr:
        names = itertools.chain([letter], (f"{letter}_{number}" for number in itertools.count(1)))
        return sympy.Symbol(next(name for name in names if name not in self.taken), **assumptions)


# These two steps are routine, so a written proof gives them no line of their own.
EXPANDING = say("Expand")
FACTORISING = say("Drop the factors whose signs are known")


class Reduction(NamedTuple):
    """A rule's finding that a goal follows from some others.

    Attributes:
        reason: Why it does.
        goals: What remains to be proved.
        cases: For a split into cases, the condition of each goal.
        is_final: Whether the goals are no harder than the original, so that no other rule need be tried if they fail.
        by_intervals: Whether the step relies on interval arithmetic.
    """

    reason: Sentence
    goals: Sequence[Goal] = ()
    cases: Sequence[Expr] = ()
    is_final: bool = False
    by_intervals: bool = False


class Step(NamedTuple):
    """One line of a written proof: a sentence, and the formula that it leads to, if any."""

    sentence: Sentence
    formula: Expr | None = None


class Proof(NamedTuple):
    """A proof of `goal` by a reduction, with a proof of each of that reduction's goals."""

    goal: Goal
    reduction: Reduction
    parts: tuple["Proof", ...] = ()

    @property
    def by_intervals(self) -> bool:
        return self.reduction.by_intervals or any(part.by_intervals for part in self.parts)

    @property
    def statement(self) -> Expr:
        relation = sympy.Gt if self.goal.strict else sympy.Ge
        return relation(self.goal.expression, 0, evaluate=False)

    def steps(self, number: str = "") -> Iterator[Step]:
        """Write out the argument. Where it branches, the parts are numbered (1), (2), then (1.1) and so on."""
        words, formulas = self.reduction.reason
        if not self.parts:
            yield Step(Sentence(f"{words}.", formulas))
        elif len(self.parts) == 1 and not self.reduction.cases:
            (part,) = self.parts
            reasons = [self.reduction.reason]
            while part.reduction.reason in (EXPANDING, FACTORISING):
                reasons.append(part.reduction.reason)
                (part,) = part.parts
            sentences = dict.fromkeys(reason.words for reason in reasons if reason != EXPANDING)
            if sentences:
                yield Step(Sentence(". ".join([*sentences, "It suffices that"]), formulas), part.statement)
            yield from part.steps(number)
        else:
            yield Step(Sentence(f"{words}.", formulas))
            for position, part in enumerate(self.parts):
                label = f"{number}{position + 1}"
                if self.reduction.cases:
                    yield Step(say(f"({label}) If {{}}, we need", self.reduction.cases[position]), part.statement)
                else:
                    yield Step(say(f"({label}) We need"), part.statement)
                yield from part.steps(f"{label}.")
