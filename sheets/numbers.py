"""Numbers written as text, with either decimal mark."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from .entries import File, Place
from .meanings import meanings
from .words import currency_pattern, folded, grouping_marks

# Marks a cell that holds something other than a number. A blank one is NaN.
INVALID = -math.inf

# A cell may end in one of these units. The others would need a factor.
_PLAIN_UNITS = ("piece", "kg", "lb", "litre", "metre")
_LAST_WORD = re.compile(r"(?<=[\d\s])([^\W\d_]+)\.?$")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = re.compile(r"[\d.,+-]*")
_NOTHING = {"", "-", "–", "—"}
_MISSING = {"na", "n/a", "nan", "null", "none"}
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:(?:\{other}\d{{2}})*(?:\{other}\d{{3}})+))(?:\{mark}\d*)?(?:e[+-]?\d+)?", re.I
    )
    for mark, other in (".,", ",.")
}


def _bare(text: str) -> str:
    """Without a currency, and without the marks between thousands that cannot be decimal ones."""
    if _PLAIN.fullmatch(text):
        return text
    return re.sub(rf"[\s'_{grouping_marks()}]", "", currency_pattern().sub("", text))


def _without_unit(text: str) -> str:
    found = _LAST_WORD.search(text)
    if found and meanings(Place.AFTER_COUNT, "unit").get(folded(found[1])) in _PLAIN_UNITS:
        return text[: found.start()]
    return text


def decimal_mark(cells: Iterable[Any], delimiter: str | None, stated: str | None = None) -> str:
    """The mark that the cells give away. 1,234 alone could be either, and is not guessed at.

    A `stated` mark is for all of a run's files, so it gives way in one that plainly has only the other.
    """
    votes: Counter[str] = Counter()
    unclear = {}
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            digits = _bare(re.sub(r"[^\W\d_]+\.?$", "", cell[:60])).strip("()+-−%")
            if grouped := _GROUPED.fullmatch(digits):
                unclear[grouped[1]] = cell
            else:
                votes.update(mark for mark, form in _FORMS.items() if form.fullmatch(digits))
            if votes.total() > 2000:
                break
    if stated and (votes[stated] or not votes):
        return stated
    if votes:
        return votes.most_common(1)[0][0]
    example = unclear.get(",") if delimiter != "," else None
    if example := example or (unclear.get(".") if delimiter == ";" else None):
        raise InputError(
            f"'{example}' could hold a decimal mark or a thousands separator; give --decimal . or --decimal ,"
        )
    return "."


def number(cell: Any, mark: str) -> float:
    if not isinstance(cell, str):
        try:
            return float(cell) if math.isfinite(cell) else INVALID
        except (TypeError, OverflowError):
            return INVALID
    if mark == "." and cell.replace(".", "", 1).isdecimal():
        return float(cell)
    text = _bare(_without_unit(cell.translate(_FULL_WIDTH))).replace("−", "-")
    if text in _NOTHING or text.lower() in _MISSING:
        return math.nan
    sign = -1 if text.startswith(("-", "(")) or text.endswith("-") else 1
    scale = 100 if text.endswith("%") else 1
    text = text.strip("()+-%")
    if not _FORMS[mark].fullmatch(text):
        return INVALID
    try:
        value = sign * float(text.replace(",."[mark == ","], "").replace(",", ".")) / scale
    except ValueError:
        return INVALID
    return value if math.isfinite(value) else INVALID


def truth(cell: Any, mark: str) -> float:
    """Yes and no as 1 and 0. A number, such as the stock on the shelf, stays as it is."""
    answer = meanings(Place.ANSWER, "answer", File.DRIVERS).get(folded(str(cell)))
    return number(cell, mark) if answer is None else float(answer == "yes")
