"""Finds the fewest edits, one or two, that turn a printed formula into a right one. The procedure is lotwise's own.

Both formulas are evaluated at a few dozen nearby points. Undoing the printed formula's operations from the outside in
gives the values that each of its subexpressions would need for the whole to be right. If the ratio of the needed values
to the actual ones is a monomial, a factor was lost there, and if their difference is one, a term was.

Other edits are simply tried (`edits.py`). For two edits, each of those is followed by the search for a monomial. This
only screens candidates, and the caller checks them.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from sympy import Expr, Mul

from ....errors import InputError
from ....runtime.arrays import Array
from ....runtime.budget import check_time
from ...simplifying.size import length
from ...typesetting.writer import Sentence
from ..regions import Region
from .edits import COEFFICIENT, EXPONENT, FACTOR, LOST_TERM, SIGN, SYMBOL, Edit, listed_edits, replaced
from .monomials import TOLERANCE, Monomials
from .points import Points
from .trees import Replacement, Subexpression, Tree, edited_copies, subexpressions, subtrees

# A lost factor has at most this many parts besides a number. In a pair of edits it has only one.
MAX_FACTOR_PARTS = 2
# Two edits could turn any short formula into any other, so they are tried only on one with this many operations.
MIN_LENGTH_FOR_TWO = 6
# In a pair of edits, a lost term or factor has at most this many operations.
MAX_LOST_LENGTH = 6
MAX_LENGTH = 400
MAX_CORRECTIONS = 3
# The limits on the work: edits within functions, sums and integrals, which are slow to evaluate, and subexpressions
# examined in the search for two edits.
MAX_SLOW_EDITS = 150
MAX_EXAMINED = 50_000


class Correction(NamedTuple):
    formula: Expr
    edits: list[Sentence]


@np.errstate(all="ignore")
def corrections(printed: Expr, derived: Expr, region: Region, at: Mapping[Expr, float]) -> list[Correction]:
    """Return the corrected formulas that agree with `derived` at the sample points, with the likeliest first."""
    if length(printed) > MAX_LENGTH:
        return []
    try:
        return _Finder(printed, derived, Points(printed, derived, region, at)).corrections()
    except (InputError, ArithmeticError):  # A side cannot be evaluated, or no points were found.
        return []


class _Finder:
    def __init__(self, printed: Expr, derived: Expr, points: Points) -> None:
        self.printed = printed
        self.points = points
        self.tree = points.tree(printed)
        self.target = points.tree(derived).values
        self.monomials = Monomials(points, [*subtrees(self.tree), *subtrees(points.tree(derived))])

    def corrections(self) -> list[Correction]:
        listed = list(self._listed_edits())
        results = self._edited_copies([replacement for _, replacement in listed]).values
        single = [[edit] for (edit, _), agrees in zip(listed, self._agrees(results), strict=True) if agrees]
        single += [[edit] for _, edit in self._inferred_edits(edited_copies(self.tree, 1, {}), MAX_FACTOR_PARTS)]
        if (found := self._likeliest(single)) or length(self.printed) < MIN_LENGTH_FOR_TWO:
            return found

        listed = listed[: MAX_EXAMINED // len(list(subtrees(self.tree)))]
        seconds = self._inferred_edits(self._edited_copies([replacement for _, replacement in listed]), 1)
        pairs = [[listed[row][0], second] for row, second in sorted(seconds, key=lambda entry: entry[0])]
        return self._likeliest([pair for pair in pairs if _is_plausible_pair(*pair)])

    def _edited_copies(self, replacements: Sequence[Replacement]) -> Tree:
        return edited_copies(self.tree, len(replacements), dict(enumerate(replacements)))

    def _agrees(self, values: Array) -> Array:
        return np.asarray(np.isclose(values, self.target, rtol=TOLERANCE, atol=0).all(axis=-1))

    def _likeliest(self, candidates: list[list[Edit]]) -> list[Correction]:
        found: dict[Expr, Correction] = {}
        for edits in sorted(candidates, key=_unlikelihood):
            check_time()
            if any(edit.erases_a_term(self.printed) for edit in edits):
                continue
            formula = _with_edits(self.printed, edits)
            # A large term elsewhere can make a wrong edit look right from the inside.
            if formula not in found and self._agrees(self.points.tree(formula).values):
                found[formula] = Correction(formula, [edit.described(self.printed) for edit in edits])
            if len(found) == MAX_CORRECTIONS:
                break
        return list(found.values())

    def _listed_edits(self) -> Iterator[tuple[Edit, Replacement]]:
        """Yield each edit that can be listed in advance, likeliest first, with the values that it gives its place."""
        symbols = [*self.points.symbols, *self.points.eliminated]
        slow_edits = 0
        for edit in sorted(listed_edits(self.printed, symbols), key=lambda edit: edit.kind):
            check_time()
            leaf = self.tree
            depth = 0
            while depth < len(edit.path) and leaf.arguments:
                leaf = leaf.arguments[edit.path[depth]]
                depth += 1
            slow_edits += depth < len(edit.path)
            if depth == len(edit.path) or slow_edits <= MAX_SLOW_EDITS:
                try:
                    new = self.points.tree(replaced(leaf.expression, edit.path[depth:], edit.new))
                except (InputError, ArithmeticError, TypeError, ValueError):  # The edit makes no sense there.
                    continue
                yield edit, Replacement(edit.path[:depth], new.values)

    def _inferred_edits(self, tree: Tree, max_factor_parts: int) -> Iterator[tuple[int, Edit]]:
        """Yield the edits that multiply a subexpression by a monomial or add one to it, each with the tree's row."""
        for place in subexpressions(tree, self.target):
            check_time()
            for row, factor in self.monomials.among(place.needed / place.tree.values):
                if edit := _as_edit(place, factor, max_factor_parts):
                    yield row, edit
            old = place.tree.expression
            for row, term in self.monomials.among(place.needed - place.tree.values):
                if (not old.is_Rational or term.is_Rational) and old + term != 0:
                    yield row, Edit(LOST_TERM, place.path, old, old + term)


def _unlikelihood(edits: list[Edit]) -> tuple[int, int, int, int]:
    # A term is likelier to be lost from a sum that is still there than from one that has lost its brackets too.
    new_sums = sum(edit.kind == LOST_TERM and not edit.old.is_Add for edit in edits)
    growth = sum(abs(length(edit.new) - length(edit.old)) for edit in edits)
    return sum(edit.kind for edit in edits), new_sums, growth, sum(length(edit.old) for edit in edits)


def _as_edit(place: Subexpression, factor: Expr, max_parts: int) -> Edit | None:
    """Classify the multiplication of a subexpression by a factor. Return None if it is more than one small edit."""
    old = place.tree.expression
    new = old * factor
    number, rest = factor.as_independent(*factor.free_symbols, as_Add=False)
    parts = [part.as_base_exp()[0] for part in Mul.make_args(rest) if part != 1]
    if old.is_Symbol and new.is_Symbol:
        return Edit(SYMBOL, place.path, old, new)
    if number == 1 and parts == [old.as_base_exp()[0]] and new != 1:
        return Edit(EXPONENT, place.path, old, new)
    # A factor belongs to an entire product, not to one of its factors or their bases.
    if place.is_factor or factor == 1 or len(parts) > max_parts or (parts and number != 1 and max_parts == 1):
        return None
    if parts:
        return Edit(FACTOR, place.path, old, new)
    return Edit(SIGN if number == -1 else COEFFICIENT, place.path, old, new)


def _is_plausible_pair(first: Edit, second: Edit) -> bool:
    """Return whether both edits can be made to the printed formula, and the second brings in nothing long."""
    is_within_first = second.path[: len(first.path)] == first.path
    surrounds_first = first.path[: len(second.path)] == second.path
    if is_within_first or (surrounds_first and second.kind in (SYMBOL, EXPONENT)):
        return False
    lost = second.new - second.old if second.kind == LOST_TERM else second.new / second.old
    return second.kind not in (LOST_TERM, FACTOR) or length(lost) <= MAX_LOST_LENGTH


def _with_edits(expression: Expr, edits: Sequence[Edit], depth: int = 0) -> Expr:
    """Make all the edits at once, since SymPy reorders the arguments after each."""
    arguments = list(expression.args)
    for index in {edit.path[depth] for edit in edits if len(edit.path) > depth}:
        inner = [edit for edit in edits if edit.path[depth : depth + 1] == (index,)]
        arguments[index] = _with_edits(arguments[index], inner, depth + 1)
    result = expression if tuple(arguments) == expression.args else expression.func(*arguments)
    for edit in edits:
        if len(edit.path) == depth:
            if result == edit.old:
                return edit.new
            return result + (edit.new - edit.old) if edit.kind == LOST_TERM else result * (edit.new / edit.old)
    return result
