"""Finds the fewest edits, one or two, that turn a printed formula into a right one. The procedure is lotwise's own.

Both formulas are evaluated at a few dozen nearby points. Undoing the printed formula's operations from the outside in
gives the values that each of its subexpressions would need for the whole to be right. If the ratio of the needed values
to the actual ones is a monomial, a factor was lost there, and if their difference is one, a term was. A monomial is
recognised by regressing logarithms on those of the symbols, and of one subexpression of either formula.

Other edits are simply tried (`edits.py`). For two edits, each of those is followed by the regression. This search only
screens candidates, and its caller checks them.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr
from sympy.stats.rv import RandomSymbol

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ..simplifying.size import length
from ..translation.grounding import graph_of
from ..translation.numeric import values_of
from ..typesetting.writer import Sentence
from .edits import COEFFICIENT, EXPONENT, FACTOR, LOST_TERM, SIGN, SYMBOL, Edit, Path, listed_edits, replaced
from .regions import Region
from .statement import standard_form

# There are this many more points than symbols. They are chosen from `CANDIDATE_POINTS` that lie within the factor
# `SPREAD` of a centre, which is narrow enough that most subexpressions keep their signs.
EXTRA_POINTS = 12
CANDIDATE_POINTS = 200
SPREAD = 1.25
CENTRES = 12
# Values agree if their relative difference is within this. An exponent or a coefficient is rounded by at most this.
TOLERANCE = 1e-7
ROUNDING = 1e-5
MAX_DENOMINATOR = 1000
# The exponents that a lost subexpression may have.
EXPONENTS = (1, -1, 2, -2, 0.5, -0.5, 3, -3)
# A lost factor has at most this many parts besides a number. In a pair of edits it has only one.
MAX_FACTOR_PARTS = 2
# Two edits could turn any short formula into any other, so they are tried only on one with this many operations.
MIN_LENGTH_FOR_TWO = 6
MAX_LENGTH = 400
MAX_CORRECTIONS = 3
# The limits on the work: edits within functions, sums and integrals, which are slow to evaluate, and subexpressions
# examined in the search for two edits.
MAX_SLOW_EDITS = 150
MAX_EXAMINED = 15_000


class Correction(NamedTuple):
    formula: Expr
    edits: list[Sentence]


class _Tree(NamedTuple):
    """An expression with its values. It has `branches` if it is an operation that the search can undo."""

    expression: Expr
    values: Array
    branches: tuple["_Tree", ...] = ()


class _Site(NamedTuple):
    path: Path
    tree: _Tree
    needed: Array
    is_factor: bool


@np.errstate(all="ignore")
def corrections(printed: Expr, derived: Expr, region: Region, at: Mapping[Expr, float]) -> list[Correction]:
    """Return the corrected formulas that agree with `derived` at the sample points, with the likeliest first."""
    if length(printed) > MAX_LENGTH:
        return []
    try:
        points = _Points(standard_form(printed), derived, region, at)
        return _Finder(printed, derived, points).corrections()
    except (InputError, ArithmeticError):  # A side cannot be evaluated, or no points were found.
        return []


class _Points:
    """Points of a region at which the derived formula is real. Raises `ArithmeticError` if there are too few."""

    def __init__(self, printed: Expr, derived: Expr, region: Region, at: Mapping[Expr, float]) -> None:
        self.eliminated = region.eliminated
        everything = sympy.Tuple(printed, derived, *region.constraints, *region.eliminated.values())
        self.symbols = sorted(everything.free_symbols - set(region.eliminated), key=str)
        count = len(self.symbols) + EXTRA_POINTS
        named = {symbol.name: value for symbol, value in at.items()}
        random = np.random.default_rng(0)
        for attempt in range(CENTRES):
            columns = [_near(symbol, named.get(symbol.name), attempt, random) for symbol in self.symbols]
            self.columns = np.array(columns).reshape(len(self.symbols), CANDIDATE_POINTS)
            for constraint in region.constraints:
                self.columns = self.columns[:, self.values(constraint) == 1]
            self.columns = self.columns[:, : 2 * count]
            if self.columns.shape[1] >= count:
                self.columns = self.columns[:, np.isfinite(self.values(derived))][:, :count]
            if self.columns.shape[1] == count:
                return
        raise ArithmeticError

    def values(self, expression: Expr) -> Array:
        if not self.columns.shape[1]:
            return np.zeros(0)
        node = graph_of(standard_form(expression).xreplace(self.eliminated), self.symbols)
        return values_of(node, self.columns) + np.zeros(self.columns.shape[1])


def _near(symbol: Expr, given: float | None, attempt: int, random: np.random.Generator) -> Array:
    """Return values around the given one, or around a random centre that moves further out with each attempt."""
    sign = -1 if symbol.is_nonpositive else 1
    centre = given or sign * np.exp(random.normal() * (0.5 + attempt / 4))
    if symbol.is_integer:
        return (np.round(centre) if given else 2 * sign) + sign * random.integers(0, 5, CANDIDATE_POINTS)
    return centre * SPREAD ** random.uniform(-1, 1, CANDIDATE_POINTS)


class _Finder:
    def __init__(self, printed: Expr, derived: Expr, points: _Points) -> None:
        self.printed = printed
        self.points = points
        self.trees: dict[Expr, _Tree] = {}
        self.tree = self._tree(printed)
        self.target = points.values(derived)
        self.symbols = [*points.symbols, *points.eliminated]

        self.design = np.column_stack([np.ones(len(self.target)), *np.log(abs(points.columns))])
        self.design = np.nan_to_num(self.design, neginf=0)
        self.fit = np.linalg.pinv(self.design)
        parts = [part for tree in (self.tree, self._tree(derived)) for part in _subtrees(tree) if _is_compound(part)]
        self.parts = sorted(
            {part.expression: part for part in parts}.values(), key=lambda part: length(part.expression)
        )
        self.part_logs = np.log(abs(np.array([part.values for part in self.parts]).reshape(-1, len(self.target))))
        self.part_residuals = self._residuals(self.part_logs)

    def corrections(self) -> list[Correction]:
        edited = list(self._after_each_listed_edit())
        single = [edit for edit, tree in edited if self._agrees(tree)]
        single += self._inferred_edits(self.tree, MAX_FACTOR_PARTS)
        if single:
            return self._ranked([[edit] for edit in single])
        if length(self.printed) < MIN_LENGTH_FOR_TWO:
            return []

        pairs = []
        for first, tree in edited[: MAX_EXAMINED // len(list(_subtrees(self.tree)))]:
            check_time()
            pairs += [[first, second] for second in self._inferred_edits(tree, 1) if _are_apart(first, second)]
        return self._ranked(pairs)

    def _ranked(self, candidates: list[list[Edit]]) -> list[Correction]:
        def unlikelihood(edits: list[Edit]) -> tuple[int, int, int, int]:
            # A term is likelier to be lost from a sum than to take the brackets around it along.
            new_sums = sum(edit.kind == LOST_TERM and not edit.old.is_Add for edit in edits)
            growth = sum(abs(length(edit.new) - length(edit.old)) for edit in edits)
            return sum(edit.kind for edit in edits), new_sums, growth, sum(length(edit.old) for edit in edits)

        found: dict[Expr, Correction] = {}
        for edits in sorted(candidates, key=unlikelihood):
            formula = _with_edits(self.printed, edits)
            found.setdefault(formula, Correction(formula, [edit.described(self.printed) for edit in edits]))
            if len(found) == MAX_CORRECTIONS:
                break
        return list(found.values())

    def _tree(self, expression: Expr) -> _Tree:
        if expression not in self.trees:
            if expression.is_Rational:
                self.trees[expression] = _Tree(expression, np.full(self.points.columns.shape[1], float(expression)))
            elif (
                expression.is_Add or expression.is_Mul or expression.is_Pow or expression.func in (sympy.exp, sympy.log)
            ):
                self.trees[expression] = _combined(expression, tuple(map(self._tree, expression.args)))
            else:
                self.trees[expression] = _Tree(expression, self.points.values(expression))
        return self.trees[expression]

    def _after_each_listed_edit(self) -> Iterator[tuple[Edit, _Tree]]:
        slow_edits = 0
        for edit in sorted(listed_edits(self.printed, self.symbols), key=lambda edit: edit.kind):
            check_time()
            leaf, depth = self.tree, 0
            while depth < len(edit.path) and leaf.branches:
                leaf = leaf.branches[edit.path[depth]]
                depth += 1
            slow_edits += depth < len(edit.path)
            if depth == len(edit.path) or slow_edits <= MAX_SLOW_EDITS:
                try:
                    new = self._tree(replaced(leaf.expression, edit.path[depth:], edit.new))
                except (InputError, ArithmeticError, TypeError, ValueError):  # The edit makes no sense there.
                    continue
                yield edit, _grafted(self.tree, edit.path[:depth], new)

    def _inferred_edits(self, tree: _Tree, max_factor_parts: int) -> list[Edit]:
        """Return the edits that multiply a subexpression by a monomial, or add one to it."""
        sites = [site for site in _sites(tree, self.target) if np.isfinite(site.needed).all()]
        needed = np.array([site.needed for site in sites])
        actual = np.array([site.tree.values for site in sites])
        edits = []
        for index, factor in self._monomials(needed / actual):
            edit = _as_edit(sites[index], factor, max_factor_parts)
            edits += [edit] if edit else []
        for index, term in self._monomials(needed - actual):
            path = sites[index].path
            old = sites[index].tree.expression
            if (not old.is_Rational or term.is_Rational) and old + term != 0:
                edits.append(Edit(LOST_TERM, path, old, old + term))
        # A large term elsewhere can make a wrong edit look right from the inside.
        return [edit for edit in edits if self._agrees(_grafted(tree, edit.path, self._edited(tree, edit)))]

    def _edited(self, tree: _Tree, edit: Edit) -> _Tree:
        for index in edit.path:
            tree = tree.branches[index]
        if edit.kind == LOST_TERM:
            return _Tree(edit.new, tree.values + self._tree(edit.new - edit.old).values)
        return _Tree(edit.new, tree.values * self._tree(edit.new / edit.old).values)

    def _agrees(self, tree: _Tree) -> bool:
        return np.allclose(tree.values, self.target, rtol=TOLERANCE, atol=0)

    def _residuals(self, logs: Array) -> Array:
        return logs - logs @ self.fit.T @ self.design.T

    def _monomials(self, rows: Array) -> Iterator[tuple[int, Expr]]:
        """Yield the index of each row of values that is a monomial, with the shortest such monomial."""
        logs = np.log(abs(rows))
        residuals = self._residuals(logs)
        is_plain = abs(residuals).max(axis=1) < TOLERANCE
        # A row matches a part if its residual is a multiple of the part's.
        multiples = residuals @ self.part_residuals.T / (self.part_residuals**2).sum(axis=1)
        is_close = abs(multiples[:, :, None] - EXPONENTS).min(axis=2) < ROUNDING
        for index in np.flatnonzero(is_plain | is_close.any(axis=1)).tolist():
            options = [self._monomial(rows[index], sympy.S.One)] if is_plain[index] else []
            for part in np.flatnonzero(is_close[index]).tolist():
                exponent = sympy.Rational(round(2 * multiples[index, part]), 2)
                expression, values, _ = self.parts[part]
                options.append(self._monomial(rows[index] / values ** float(exponent), expression**exponent))
            if found := [option for option in options if option is not None]:
                yield index, min(found, key=length)

    def _monomial(self, values: Array, factor: Expr) -> Expr | None:
        """Return `factor` times the product of a simple number and powers of the symbols that has these values."""
        exponents = np.round(2 * self.fit[1:] @ np.log(abs(values))) / 2
        numbers = values / (self.points.columns ** exponents[:, None]).prod(axis=0)
        if not np.allclose(numbers, numbers[0], rtol=10 * TOLERANCE, atol=0):
            return None
        powers = [symbol ** sympy.Rational(power) for symbol, power in zip(self.points.symbols, exponents, strict=True)]
        for degree in (1, 2):
            size = abs(numbers[0]) ** degree
            fraction = Fraction(size).limit_denominator(MAX_DENOMINATOR)
            if 0 < fraction <= MAX_DENOMINATOR and abs(fraction - size) < TOLERANCE * size:
                number = int(np.sign(numbers[0])) * sympy.Rational(fraction) ** sympy.Rational(1, degree)
                return sympy.Mul(number, *powers, factor)
        return None


def _as_edit(site: _Site, factor: Expr, max_parts: int) -> Edit | None:
    """Classify the multiplication of a subexpression by a factor. Return None if it is more than one small edit."""
    old = site.tree.expression
    new = old * factor
    number, rest = factor.as_independent(*factor.free_symbols, as_Add=False)
    parts = [part.as_base_exp()[0] for part in sympy.Mul.make_args(rest) if part != 1]
    if old.is_Symbol and new.is_Symbol:
        return Edit(SYMBOL, site.path, old, new)
    if number == 1 and parts == [old.as_base_exp()[0]] and new != 1:
        return Edit(EXPONENT, site.path, old, new)
    # A factor belongs to an entire product, not to one of its factors or their bases.
    if site.is_factor or factor == 1 or len(parts) > max_parts or (parts and number != 1 and max_parts == 1):
        return None
    return Edit(FACTOR if parts else SIGN if number == -1 else COEFFICIENT, site.path, old, new)


def _are_apart(first: Edit, second: Edit) -> bool:
    """Return whether both edits can be made to the printed formula, and the second does not bring in a long term."""
    is_within_first = second.path[: len(first.path)] == first.path
    surrounds_first = first.path[: len(second.path)] == second.path
    adds_long_term = second.kind == LOST_TERM and length(second.new - second.old) > MIN_LENGTH_FOR_TWO
    return not (is_within_first or adds_long_term or (surrounds_first and second.kind in (SYMBOL, EXPONENT)))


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


def _combined(expression: Expr, branches: tuple[_Tree, ...]) -> _Tree:
    """Apply an expression's outermost operation to the values of its branches."""
    values = [branch.values for branch in branches]
    if expression.is_Add or expression.is_Mul:
        return _Tree(expression, (np.sum if expression.is_Add else np.prod)(values, axis=0), branches)
    return _Tree(
        expression, {sympy.Pow: np.power, sympy.exp: np.exp, sympy.log: np.log}[expression.func](*values), branches
    )


def _grafted(tree: _Tree, path: Path, new: _Tree) -> _Tree:
    """Return the tree with new values below `path`. The expressions above stay as printed."""
    if not path:
        return new
    branches = list(tree.branches)
    branches[path[0]] = _grafted(branches[path[0]], path[1:], new)
    return _combined(tree.expression, tuple(branches))


def _subtrees(tree: _Tree) -> Iterator[_Tree]:
    yield tree
    yield from itertools.chain.from_iterable(map(_subtrees, tree.branches))


def _is_compound(tree: _Tree) -> bool:
    """Return whether a subexpression is more than a monomial in the symbols, and has a logarithm at every point."""
    expression = tree.expression
    is_more = expression.has(sympy.Add, sympy.Function, sympy.Sum, sympy.Integral, sympy.Max, sympy.Min, RandomSymbol)
    is_more = is_more or any(not power.exp.is_number for power in expression.atoms(sympy.Pow))
    return is_more and bool(expression.free_symbols) and bool(np.isfinite(np.log(abs(tree.values))).all())


def _sites(tree: _Tree, needed: Array, path: Path = (), is_factor: bool = False) -> Iterator[_Site]:
    """Yield each subexpression, with the values that it needs for the tree to have the `needed` ones."""
    yield _Site(path, tree, needed, is_factor)
    expression = tree.expression
    values = [branch.values for branch in tree.branches]
    for index, branch in enumerate(tree.branches):
        others = values[:index] + values[index + 1 :]
        if expression.is_Add:
            options = [needed - sum(others)]
        elif expression.is_Mul:
            options = [] if branch.expression.is_Rational else [needed / np.prod(others, axis=0)]
        elif expression.is_Pow and index == 0:
            root = abs(needed) ** (1 / values[1])
            options = [root, -root] if expression.exp.is_even else [root * np.sign(needed)]
        elif expression.is_Pow:
            options = [] if branch.expression.is_Rational else [np.log(needed) / np.log(values[0])]
        else:
            options = [np.log(needed) if isinstance(expression, sympy.exp) else np.exp(needed)]
        for option in options:
            yield from _sites(
                branch, option, (*path, index), bool(expression.is_Mul or (expression.is_Pow and index == 0))
            )
