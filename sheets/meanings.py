"""Looking words up in the table of `vocabulary.py`."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from .entries import Entry, File, Place
from .vocabulary import TABLE
from .words import LANGUAGES, currencies, words_of

_UNITS_OF_TIME = ("hour", "day", "week", "month", "quarter", "year")
# Between them, these numbers bring out every plural form of the languages.
_NUMBERS = (1, 2, 5)
# The Danish hour and the French year are also English words.
_ENGLISH_TOO = ("time", "timer", "an")
_COUNTABLE = ("unit", "multiple", "count", "remark", "doubt")
# An s after a shorter word would make another abbreviation, and no plural.
_SHORTEST_SINGULAR = 3


def _times() -> Iterator[Entry]:
    from babel.units import format_unit

    for unit in _UNITS_OF_TIME:
        texts = [format_unit(number, f"duration-{unit}", locale=code) for code in LANGUAGES for number in _NUMBERS]
        words = [word for text in texts for word in words_of(text) if word.isalpha() and word not in _ENGLISH_TOO]
        yield Entry(Place.BESIDE_NAME | Place.AFTER_TIME, "time", unit, ", ".join(words))


def _months() -> Iterator[Entry]:
    from babel.dates import get_month_names

    for language in LANGUAGES:
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, language).items():
                    yield Entry(Place.PERIOD, "month", str(number), name)


def _currencies() -> Iterator[Entry]:
    for name, code in currencies().items():
        if name.isalpha():
            yield Entry(Place.BESIDE_NAME, "currency", code, name)


@cache
def entries(place: Place) -> list[Entry]:
    """The table's entries for a place, and Babel's. Babel is slow to load, so it is asked only where it has any."""
    added: list[Entry] = []
    if place in (Place.BESIDE_NAME, Place.AFTER_TIME):
        added += _times()
    if place == Place.BESIDE_NAME:
        added += _currencies()
    if place == Place.PERIOD:
        added += _months()
    return [entry for entry in (*TABLE, *added) if place in entry.places]


def _plural(word: str) -> str:
    if word.endswith(("x", "ch")):
        return f"{word}es"
    return f"{word[:-1]}ies" if word.endswith(("ty", "ry", "cy")) else f"{word}s"


def _has_plural(entry: Entry, spelling: str) -> bool:
    """A plural changes some names of columns: 'Stores' counts them, and 'Sales units' is no 'Sales unit'."""
    if spelling.endswith("s"):
        return False
    if entry.kind == "role":
        *before, last = spelling.split()
        return bool(before) and last not in meanings(Place.AFTER_COUNT, "unit")
    return entry.kind in _COUNTABLE and spelling.isalpha() and len(spelling) >= _SHORTEST_SINGULAR


def spellings(entry: Entry) -> list[str]:
    """An entry's words, folded, and then their regular plurals."""
    listed = [" ".join(words_of(word)) for word in entry.words.split(", ") if word]
    return [*listed, *(_plural(word) for word in listed if _has_plural(entry, word))]


@cache
def meanings(place: Place, kind: str, file: File = File.ANY) -> Mapping[str, str]:
    """Each word that has a meaning of this kind, with that meaning."""
    wanted = [entry for entry in entries(place) if entry.kind == kind and entry.files & file]
    return {word: entry.meaning for entry in wanted for word in spellings(entry)}


def meant(cell: Any, place: Place, kind: str, file: File = File.ANY) -> set[str]:
    """The meanings of this kind that a text's words have."""
    known = meanings(place, kind, file)
    return {known[word] for word in words_of(cell) if word in known}
