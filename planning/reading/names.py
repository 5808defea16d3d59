"""A heading parsed whole: the role that it names, its unit, its qualifiers, and the words that are left over."""

import re
from collections.abc import Mapping
from functools import lru_cache
from math import prod
from typing import NamedTuple

from ...errors import InputError, suggestion
from ...sheets.words import currencies, currency_in, words_of
from .vocabulary import (
    COUNTED,
    DOUBTFUL,
    FILLERS,
    HINTS,
    MEASURES,
    MULTIPLES,
    OUTSTANDING,
    PER,
    SYNONYMS,
    TIME_WORDS,
    WORKING,
)

KEY_ROLES = ("item", "location")
SALE_ROLES = (*KEY_ROLES, "year", "date", "quantity")
ORDER_ROLES = (*KEY_ROLES, "due date", "quantity")
# These qualify a row's quantity. They are looked for only in the kind of file that has a use for them.
SIDE_ROLES = ("count date", "expiry date", "status", "received", "conversion factor", "unit of measure", "stock unit")
SIDE_ROLES += ("currency", "replaced by", "description", "supplier code", "from quantity")
TERM_ROLES = ("minimum order value", "freight", "free freight from", "order cycle")
ITEM_ROLES = tuple(
    role for role in SYNONYMS if role not in ("year", "date", "due date", "quantity", *SIDE_ROLES, *TERM_ROLES)
)
TEXT_ROLES = (*KEY_ROLES, "supplier", "discontinued", "active", "year", "date", "due date")
TEXT_ROLES += tuple(role for role in SIDE_ROLES if role not in ("received", "conversion factor", "from quantity"))
# Counts of goods.
COUNT_ROLES = ("on hand", "available", "reserved", "on order", "backlog", "quantity", "received", "min", "max")
COUNT_ROLES += ("min order quantity", "max stock", "least stock", "from quantity")
# A heading with a unit to convert ranks this much lower, one with a doubtful word lower again, and a mere hint last.
CONVERTED, IN_DOUBT, HINTED = 300, 600, 1000
_BRACKETS = re.compile(r"[(\[].*?[)\]]")


class Heading(NamedTuple):
    """'Price (EUR per 100 kg)' has the `currency` EUR, the `multiple` 100 and the `measure` kg."""

    measure: str | None
    multiple: int
    time: str | None
    currency: str | None
    qualifiers: frozenset[str]
    left_over: tuple[str, ...]

    @property
    def doubts(self) -> list[str]:
        return [word for word in self.left_over if word in DOUBTFUL]


def _name(text: str) -> str:
    return " ".join(words_of(text))


# Some systems write ORDERDATE, so spaces do not count.
_PLACES = {
    role: {_name(name).replace(" ", ""): place for place, name in reversed(list(enumerate(names)))}
    for role, names in SYNONYMS.items()
}


def _words(text: str) -> list[str]:
    """1,000 is one word, and a stroke before a number or a unit means per."""
    words = words_of(re.sub(r"(?<=\d)[,.' ](?=000)", "", re.sub(r"/\s*(?=\d)", " per ", text)))
    return words[2:] if words[:2] == ["sum", "of"] else words


def _is_unit(words: list[str], place: int) -> bool:
    word = words[place]
    if word.isdecimal() and word not in MULTIPLES:
        return place > 0 and words[place - 1] in PER
    known = (TIME_WORDS, MULTIPLES, FILLERS, WORKING, currencies())
    return any(word in table for table in known) or MEASURES.get(word, "money") != "money"


@lru_cache(4096)
def _splits(heading: str, counts: bool) -> dict[str, tuple[str, ...]]:
    """Each name that a heading could hold, with the words that go beside it."""
    whole, inside = _words(heading), _words(" ".join(_BRACKETS.findall(heading[:200])))
    words = _words(_BRACKETS.sub(" ", heading[:200]))
    if words[-3:] == ["cost", "per", "order"]:
        words = [*(word for word in words[:-3] if word not in ("order", "fixed")), "order", "cost"]
    core = [place for place, word in enumerate(words) if not (_is_unit(words, place) or (counts and word in COUNTED))]
    found = {"".join(words[place] for place in core): tuple(w for at, w in enumerate(words) if at not in core)}
    for start in range(core[0] + 1 if core else min(len(words), 4)):
        for stop in range(core[-1] + 1 if core else start + 1, len(words) + 1):
            found["".join(words[start:stop])] = (*words[:start], *words[stop:])
    return {name: (*rest, *inside) for name, rest in found.items()} | {"".join(whole): ()}


def _match(heading: str, role: str) -> tuple[int, tuple[str, ...]] | None:
    """The place in the role's list of the name that takes up most of the heading, and the other words."""
    places, splits = _PLACES[role], _splits(heading, role in COUNT_ROLES)
    names = [name for name in splits if name in places]
    if role in TEXT_ROLES:  # Text has no unit, so 'item weeks' is something else.
        plain = {"".join(_words(heading)), "".join(_words(_BRACKETS.sub(" ", heading[:200])))}
        names = [name for name in names if name in plain or set(splits[name]) <= {"calendar"}]
    name = max(names, key=len, default=None)
    return None if name is None else (places[name], splits[name])


def parsed(heading: str, role: str) -> Heading:
    """A heading that is not one of the role's names is searched for units all the same."""
    found = _match(heading, role)
    rest = list(found[1]) if found else _words(heading)
    measures = {MEASURES[word] for word in rest if word in MEASURES}
    times = {TIME_WORDS[word] for word in rest if word in TIME_WORDS}
    numbers = [
        word for at, word in enumerate(rest) if word.isdecimal() and _is_unit(rest, at) and word not in MULTIPLES
    ]
    numbers += [word for word in rest if re.fullmatch("100+", word) and word not in numbers]
    multiple = prod(MULTIPLES.get(word, 1) for word in rest) * prod(max(int(word), 1) for word in numbers)
    return Heading(
        measure=min(measures - {"piece"} or measures, default=None),
        multiple=multiple,
        time=min(times, default=None),
        currency=currency_in(" ".join([*rest, *re.findall(r"[^\w\s]", heading[:200])])),
        qualifiers=frozenset(words_of(heading)) & (WORKING | OUTSTANDING),
        left_over=tuple(word for at, word in enumerate(rest) if found and not _is_unit(rest, at)),
    )


def names_of(heading: str) -> tuple[str, str]:
    """A heading as it is, and without its brackets and units: 'Lead time (weeks)' is 'lead time'."""
    words = _words(_BRACKETS.sub(" ", heading[:200]))
    bare = (word for place, word in enumerate(words) if word == "item" or not _is_unit(words, place))
    return " ".join(words), " ".join(bare)


def rank(heading: str, role: str) -> float | None:
    """How well a heading names a role: lower is better, and from `HINTED` up it only hints at it."""
    if found := _match(heading, role):
        place, rest = found
        if not rest:
            return place
        unit = parsed(heading, role)
        odd = unit.measure not in (None, "piece") or unit.multiple > 1
        odd |= role in COUNT_ROLES and bool(unit.currency or (unit.time and role != "quantity"))
        return place + 0.5 + (IN_DOUBT if unit.doubts else CONVERTED * odd)
    if role not in HINTS:
        return None
    words, (hints, against) = set(words_of(heading)), (set(words.split()) for words in HINTS[role])
    return HINTED if words & hints and not words & against else None


def checked_columns(columns: Mapping[str, str]) -> dict[str, str]:
    """`--column` choices by role; a role may be given by any of its names."""
    chosen = {}
    for name, heading in columns.items():
        key = _name(name)
        role = (
            key if key in SYNONYMS else next((role for role in SYNONYMS if key.replace(" ", "") in _PLACES[role]), None)
        )
        if role is None:
            raise InputError(f"--column: '{name}' is not a role; {suggestion(key, SYNONYMS)}")
        chosen[role] = heading
    return chosen
