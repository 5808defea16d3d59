"""List the points of a sweep: every combination of the values of some keys, for each row of a table of instances.

A *point* is a dict of the keys to change in the problem. It may also have a `name`, which only labels it.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..errors import InputError, suggestion
from ..models.core.fields import as_lists
from ..models.core.loading import parse_setting
from ..models.core.problem import Problem
from ..runtime.arguments import anything, dict_of, is_table, list_of

MAX_POINTS = 10_000
# The key of a point's label.
LABEL = "name"
_WANTED_INSTANCES = "a file's path, a data frame or a list of dicts"
_SEPARATORS = re.compile(r"[\s_.-]+")


def instance_table(value: Any) -> Any:
    """Check the argument `instances` of `sweep`. This is a kind of argument, as `runtime/arguments.py` defines it."""
    return value if is_table(value) else list_of(dict_of(anything, "a dict"), _WANTED_INSTANCES)(value)


def points_of(
    problem: Problem, vary: Mapping[str, Iterable[Any]], instances: Any
) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the points for the arguments `vary` and `instances` of `sweep`, and notes on how the table was read."""
    if not vary and instances is None:
        raise InputError("vary: give at least one key, or a table of instances")

    rows = [{}] if instances is None else instances
    notes = []
    if is_table(instances):
        rows, notes = _read_instances(problem, instances)
    in_both = [key for key in vary if any(key in row for row in rows)]
    if in_both:
        raise InputError(f"vary: {min(in_both)} is also a column of the instances")

    # An iterable may be endless, so only enough is taken from it to show that the limit is exceeded.
    value_lists = (itertools.islice(values, MAX_POINTS + 1) for values in vary.values())
    combinations = itertools.islice(itertools.product(rows, *value_lists), MAX_POINTS + 1)
    points = [row | dict(zip(vary, map(as_lists, values), strict=True)) for row, *values in combinations]
    if not 0 < len(points) <= MAX_POINTS:
        raise InputError(f"vary: a sweep has from 1 to {MAX_POINTS:,} points")
    return points, notes


class _Keys:
    """The dotted keys of a problem, as a table of instances may head its columns with them."""

    def __init__(self, problem: Problem) -> None:
        given = problem.to_dict()
        parameters = given.get("parameters", {})
        # These are the first parts that a key can have.
        self.roots = list(dict.fromkeys([*parameters, LABEL, *type(problem).model_fields]))
        self.all = {*self.roots, *_dotted_keys(given)}
        for decision in problem.decisions():
            self.all |= {f"fix.{decision}", f"bounds.{decision}.min", f"bounds.{decision}.max"}
        self._by_spelling: dict[str, list[str]] = {}
        for key in sorted(self.all):
            self._by_spelling.setdefault(_plain_spelling(key), []).append(key)

    def matching(self, heading: str) -> list[str]:
        """Return the keys that differ from a heading only in case and spacing, or just the one that is exactly it."""
        return [heading] if heading in self.all else self._by_spelling.get(_plain_spelling(heading), [])

    def key_of(self, heading: str) -> str:
        """Return the one key that a heading matches, or else the heading, with its first part matched if it can be."""
        if len(matches := self.matching(heading)) == 1:
            return matches[0]
        # The problem may not have this entry yet, as with `demand.sd` beside a column that sets `demand.kind`.
        parent, dot, entry = heading.rpartition(".")
        return f"{self.key_of(parent)}.{entry}" if dot else heading

    def check(self, key: str) -> None:
        if key in self.all or key.partition(".")[0] in self.roots:
            return
        if matches := self.matching(key):
            raise InputError(f"the heading '{key}' could mean {' or '.join(matches)}; write one of them exactly")
        hint = suggestion(key.lower(), self.roots)
        raise InputError(f"the heading '{key}' is not a key of this problem; {hint}")


def _plain_spelling(text: str) -> str:
    return _SEPARATORS.sub("", text).casefold()


def _dotted_keys(value: Any) -> Iterator[str]:
    """Yield the key of everything within nested tables. An entry of a list is included if it has a name."""
    if isinstance(value, list | tuple):
        value = {entry["name"]: entry for entry in value if isinstance(entry, Mapping) and "name" in entry}
    if isinstance(value, Mapping):
        for name, entry in value.items():
            yield str(name)
            yield from (f"{name}.{key}" for key in _dotted_keys(entry))


def _read_instances(problem: Problem, source: Any) -> tuple[list[dict[str, Any]], list[str]]:
    """Read a file or a data frame. Blank cells are left out, so that their keys keep the problem's values."""
    from ..sheets.records import Headings, is_blank, naming_source, read_records

    keys = _Keys(problem)
    with naming_source(source, "instances"):
        table = read_records(source, "instances", Headings(keys.key_of, keys.all, (LABEL,)))
        if not table.rows:
            raise InputError("has no instances; give a header of keys, and a row for each")
        rows = []
        for row in table.rows:
            cells = {key: cell for key, cell in zip(table.keys, row.cells, strict=True) if not is_blank(cell)}
            rows.append({key: _cell_value(key, cell, table.mark) for key, cell in cells.items()})
        for key in dict.fromkeys(itertools.chain.from_iterable(rows)):
            keys.check(key)
    return rows, table.notes


def _cell_value(key: str, cell: Any, mark: str) -> Any:
    """Read a cell as a name, as a number with the decimal `mark`, or else like the value of a `--set` option."""
    from ..sheets.grid import text_of
    from ..sheets.numbers import INVALID, number

    if key == LABEL:
        return text_of(cell)
    if type(cell) not in (str, int, float):  # A data frame may hold a Boolean, a list or a distribution.
        return cell
    value = number(cell, mark)
    if value == INVALID or math.isnan(value):
        text = text_of(cell).lower() if cell in ("True", "False") else cell  # TOML's Booleans are in lower case.
        _, parsed = parse_setting(f"key={text}")
        return parsed
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
