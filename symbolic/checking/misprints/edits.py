"""The small edits that may undo a misprint, and the words that name each one."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr
from sympy.stats.rv import RandomSymbol

from ...simplifying.size import length
from ...typesetting.writer import Sentence, say

# The position of a subexpression, as the index of an argument at each level.
Path = tuple[int, ...]

# The kinds of edit, from the likeliest misprint to the least likely.
SIGN, COEFFICIENT, SYMBOL, EXPONENT, FUNCTION, OFF_BY_ONE, STRAY_TERM, FACTOR, LOST_TERM = range(9)
# The most operations in a sum that is quoted with its edit, and in a term that is quoted to say where an edit lies.
MAX_QUOTED_LENGTH = 6
MAX_CONTEXT_LENGTH = 15
# Functions that are easily printed for one another.
CONFUSED = {
    sympy.Max: sympy.Min,
    sympy.Min: sympy.Max,
    sympy.floor: sympy.ceiling,
    sympy.ceiling: sympy.floor,
    sympy.erf: sympy.erfc,
    sympy.erfc: sympy.erf,
    sympy.Ge: sympy.Gt,
    sympy.Gt: sympy.Ge,
    sympy.Le: sympy.Lt,
    sympy.Lt: sympy.Le,
}


class Edit(NamedTuple):
    """The replacement of the subexpression `old` at `path` by `new`."""

    kind: int
    path: Path
    old: Expr
    new: Expr

    def erases_a_term(self, formula: Expr) -> bool:
        """Return whether the edit makes a larger term vanish, as when Q − b becomes b − b. That term is just stray."""
        ancestors = self._ancestors(formula)
        return any(
            parent.is_Add and replaced(term, self.path[depth:], self.new) == 0
            for depth, (parent, term) in enumerate(itertools.pairwise(ancestors), 1)
        )

    def _ancestors(self, formula: Expr) -> list[Expr]:
        """Return the subexpressions around the edit, from the formula itself inwards."""
        return list(itertools.accumulate(self.path, lambda part, index: part.args[index], initial=formula))[:-1]

    def described(self, formula: Expr) -> Sentence:
        """Name the edit. `formula` is the one that it applies to, and supplies the term in which the edit lies."""
        old, new = self.old, self.new
        ancestors = self._ancestors(formula)
        if ancestors and isinstance(ancestors[-1], sympy.Tuple):
            return say("the limit {} should be {}", old, new)
        # A bare number would be hard to find, so a short sum around it is quoted.
        if ancestors and ancestors[-1].is_Add and old.is_number and length(ancestors[-1]) <= MAX_QUOTED_LENGTH:
            old = ancestors.pop()
            sentence = say("{} should be {}", old, old - self.old + new)
        elif old.is_number:
            sentence = say("the number {} should be {}", old, new)
        elif self.kind == SIGN:
            sentence = say("the sign of {} is wrong", -old if old.could_extract_minus_sign() else old)
        elif self.kind == FACTOR and old / new in sympy.Mul.make_args(old):
            sentence = say("{} has a stray factor {}", old, old / new)
        elif self.kind == COEFFICIENT or (self.kind == FACTOR and not _replaces_a_part(old, new / old)):
            sentence = say("{} lacks the factor {}", old, new / old)
        elif self.kind == STRAY_TERM:
            sentence = say("the term {} is stray", old)
        elif self.kind == LOST_TERM and not ancestors:
            sentence = say("the term {} is missing", new - old)
        elif self.kind == LOST_TERM:
            sentence = say("the term {} is missing from {}", new - old, old)
        else:
            sentence = say("{} should be {}", old, new)

        # If the part occurs more than once, name the smallest term or sum around it that does not.
        counts = Counter(sympy.preorder_traversal(formula))
        unique = [part for part in ancestors[1:] if isinstance(part, Expr) and not part.is_Pow and counts[part] == 1]
        if unique and (counts[old] > 1 or old.is_number) and length(unique[-1]) <= MAX_CONTEXT_LENGTH:
            return say(f"in {{}}, {sentence.words}", unique[-1], *sentence.formulas)
        return sentence


def _replaces_a_part(product: Expr, factor: Expr) -> bool:
    """Return whether a factor has several parts and cancels some of a product, as when P/D should be D/P."""
    present, parts = (
        dict(part.as_base_exp() for part in sympy.Mul.make_args(side) if not part.is_number)
        for side in (product, factor)
    )
    return len(parts) > 1 and any((present[base] * parts[base]).is_negative for base in parts.keys() & present.keys())


def replaced(expression: Expr, path: Path, new: Expr) -> Expr:
    if not path:
        return new
    arguments = list(expression.args)
    arguments[path[0]] = replaced(arguments[path[0]], path[1:], new)
    return expression.func(*arguments)


def listed_edits(
    expression: Expr, symbols: Sequence[Expr], path: Path = (), parent: Expr | None = None
) -> Iterator[Edit]:
    """Yield the edits that can be listed in advance: of a sign, a factor 2, a symbol, an exponent and so on."""
    if isinstance(expression, RandomSymbol | sympy.Indexed) or expression.is_infinite:
        return
    is_factor = parent is not None and parent.is_Mul
    if isinstance(expression, Expr):
        is_base = parent is not None and parent.is_Pow and parent.exp.is_Rational
        if not (is_factor or is_base or expression.is_zero):
            yield Edit(SIGN, path, expression, -expression)
            yield from (Edit(COEFFICIENT, path, expression, expression * factor) for factor in (2, sympy.S.Half))
        if parent is not None and parent.is_Add:
            yield Edit(STRAY_TERM, path, expression, sympy.S.Zero)
        if parent is not None and not (is_factor or parent.is_Pow) and (expression.is_Integer or not parent.is_Add):
            yield from (Edit(OFF_BY_ONE, path, expression, expression + step) for step in (1, -1))
        if expression in symbols:
            yield from (Edit(SYMBOL, path, expression, other) for other in symbols if other != expression)
        yield from _exponent_edits(expression, path, parent)
    if expression.func in CONFUSED:
        yield Edit(FUNCTION, path, expression, CONFUSED[expression.func](*expression.args))

    if isinstance(expression, sympy.Sum | sympy.Integral):
        bound = [variable for variable in expression.variables if variable.is_Symbol]
        yield from listed_edits(expression.function, [*symbols, *bound], (*path, 0), expression)
        for position, limit in enumerate(expression.limits, 1):
            for end in range(1, len(limit)):
                yield from listed_edits(limit[end], symbols, (*path, position, end), expression)
    else:
        for index, argument in enumerate(expression.args):
            if not (expression.is_Pow and index == 1 and argument.is_Rational):
                yield from listed_edits(argument, symbols, (*path, index), expression)


def _exponent_edits(expression: Expr, path: Path, parent: Expr | None) -> Iterator[Edit]:
    if expression.is_number or (parent is not None and parent.is_Pow and path[-1] == 0):
        return
    if expression.is_Mul or expression.is_Add:  # A square root may be lost or stray.
        number, rest = expression.as_coeff_Mul()
        side = -1 if number < 0 else 1
        yield from (
            Edit(EXPONENT, path, expression, side * (abs(number) * rest) ** power) for power in (sympy.S.Half, 2)
        )
    if expression.is_Mul:
        return
    base, exponent = expression.args if expression.is_Pow else (expression, sympy.S.One)
    if exponent.is_Rational:
        for other in dict.fromkeys([exponent + 1, exponent - 1, -exponent, 2 * exponent]):
            if other:
                yield Edit(EXPONENT, path, expression, base**other)
