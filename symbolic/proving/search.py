"""Searches for the proof of a goal, depth first, trying the cheaper rules before the more expensive ones.

A reduction is followed only if none of its goals fails at a random point. The effort is counted in goals rather than
in seconds, so the search finds the same proof on every machine.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import sympy

from ...runtime.branch_and_bound import Effort
from ...runtime.budget import check_time
from ..simplifying.size import difficulty
from ..typesetting.writer import say
from . import algebra, cases
from .boxes import by_intervals
from .goals import Goal, Proof, Reduction, inequality
from .monotonicity import by_monotonicity
from .screen import is_refuted
from .signs import is_evident

Rule = Callable[[Goal], Iterator[Reduction]]

_SIMPLIFYING: list[Rule] = [
    cases.by_kinks,
    cases.by_equations,
    algebra.term_by_term,
    algebra.by_factors,
    algebra.by_argument,
    cases.by_standardising,
]
BY_ALGEBRA: list[Rule] = [
    *_SIMPLIFYING,
    algebra.by_coefficients,
    algebra.by_squaring,
    cases.by_substitution,
    algebra.by_completing_the_square,
    algebra.by_sturm,
    algebra.by_change_of_units,
    by_monotonicity,
    cases.by_integrality,
    algebra.by_pairing_squares,
    cases.by_subtracting_a_fact,
    cases.by_splitting,
]
# Intervals give a proof that a reader cannot follow, so they are used only after algebra has had a fair try.
WITH_INTERVALS: list[Rule] = [
    *_SIMPLIFYING,
    algebra.by_coefficients,
    algebra.by_change_of_units,
    by_intervals,
    cases.by_substitution,
    cases.by_integrality,
    algebra.by_squaring,
]
# The passes of the search, each with its rules, its depth and its share of the work. The shallow ones come first, as
# they find a short proof before a deep branch can use up the work.
PASSES = ((BY_ALGEBRA, 6, 0.1), (BY_ALGEBRA, 12, 0.2), (WITH_INTERVALS, 8, 0.2), (BY_ALGEBRA, 24, 0.5))
# A goal counts as one unit of work, and as one more for each so many operations in its expression and its facts.
# Screening a goal costs a share of that.
OPERATIONS_PER_UNIT = 40
SCREENING_SHARE = 0.25
# A run of interval branch and bound takes about as long as this many units.
INTERVAL_UNITS = 25
# A rule does not apply if the goal is too large for it, or if SymPy refuses one of its steps.
RULE_FAILURES = (ArithmeticError, TypeError, ValueError, NotImplementedError, sympy.PolynomialError)
NOT_REAL = (sympy.nan, sympy.zoo, sympy.I)


def prove_any(goals: Sequence[Goal], work: float) -> Proof | None:
    """Return a proof of one of the goals, or None if none is found within so many units of work."""
    search = _Search()
    for rules, depth, share in PASSES:
        for goal in goals:
            search.start_pass(rules, share * work / len(goals))
            if proof := search.prove(goal, depth):
                return proof
    return None


def _units(goal: Goal) -> float:
    operations = difficulty(goal.expression) + sum(difficulty(fact.expression) for fact in goal.facts) / 2
    return 1 + operations / OPERATIONS_PER_UNIT


class _Search:
    """The state of a search. The proofs and the reductions that one pass finds are kept for the next."""

    def __init__(self) -> None:
        self.effort = Effort(work=0)
        self.proofs: dict[Goal, Proof] = {}
        self.reductions: dict[tuple[Goal, Rule], list[Reduction]] = {}
        self.visited: set[Goal] = set()
        self.screened: set[Goal] = set()

    def start_pass(self, rules: Sequence[Rule], work: float) -> None:
        self.rules = rules
        # A pass that overspent leaves its debt to the next.
        self.effort = Effort(work=work + min(self.effort.work, 0))
        # The greatest depth to which each goal has been searched in vain, or is being searched.
        self.searched: dict[Goal, int] = {}

    def prove(self, goal: Goal, depth: int) -> Proof | None:
        check_time()
        goal = cases.with_simplest_facts(goal)
        if goal.facts == (cases.CONTRADICTION,):
            return Proof(goal, Reduction(say("The conditions exclude this case")))
        if goal.expression.has(*NOT_REAL) or goal.expression.is_infinite:
            return None
        claim = inequality(goal.expression, goal.strict)
        if is_evident(claim):
            return Proof(goal, Reduction(say("This follows from the signs of its terms and factors")))
        if is_evident(claim, goal.facts):
            return Proof(goal, Reduction(say("This follows from the conditions")))

        if goal not in self.proofs and depth > self.searched.get(goal, 0) and self.effort.is_left:
            if goal not in self.visited:
                self.visited.add(goal)
                self.effort.spend(_units(goal))
            self.searched[goal] = depth
            if not is_refuted(goal) and (proof := self._by_rules(goal, depth)):
                self.proofs[goal] = proof
        return self.proofs.get(goal)

    def _by_rules(self, goal: Goal, depth: int) -> Proof | None:
        for rule in self.rules:
            for reduction in self._reductions(goal, rule):
                parts = self._prove_all(reduction.goals, depth - 1)
                if parts is not None:
                    return Proof(goal, reduction, parts)
                if reduction.is_final or not self.effort.is_left:
                    return None
        return None

    def _reductions(self, goal: Goal, rule: Rule) -> list[Reduction]:
        if (goal, rule) not in self.reductions:
            if rule is by_intervals:
                if self.effort.work < INTERVAL_UNITS:
                    return []
                self.effort.spend(INTERVAL_UNITS)
            self.reductions[goal, rule] = found = []
            with suppress(*RULE_FAILURES):
                found += rule(goal)
        return self.reductions[goal, rule]

    def _prove_all(self, goals: Sequence[Goal], depth: int) -> tuple[Proof, ...] | None:
        for goal in goals:
            if goal not in self.screened:
                self.screened.add(goal)
                self.effort.spend(SCREENING_SHARE * _units(goal))
            if is_refuted(goal):
                return None
        proofs = []
        for goal in goals:
            proof = self.prove(goal, depth)
            if proof is None:
                return None
            proofs.append(proof)
        return tuple(proofs)
