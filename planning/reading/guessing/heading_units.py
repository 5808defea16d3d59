"""Interpret the words beside a column's name, which give the unit, the multiple and the currency of its values.

A heading is read one phrase at a time: first the words outside its brackets, and then each part inside them. Words that
may or may not change the unit are collected rather than guessed at, and `heading_checks.py` asks about them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ....sheets.entries import Place
from ....sheets.meanings import meanings
from ....sheets.words import CAMEL_CASE_BOUNDARY, folded

# A sequence of words in lower case and without accents.
Phrase = tuple[str, ...]

# The kinds of word, in the vocabulary, that qualify a column's name without being part of it.
_QUALIFIER_KINDS = ("unit", "multiple", "time", "days", "link", "share", "currency")
_ALL_KINDS = (*_QUALIFIER_KINDS, "count", "remark", "unclear", "doubt")
# A unit of time with at most this many letters may be part of something else, as in 'Mo-Fr' and 'w/o VAT'.
_SHORT_WORD = 2

# '100' or '1000', but not '10'.
_POWER_OF_TEN = re.compile("100+")
# '2024'.
_YEAR = re.compile(r"(?:19|20)\d\d")
# A run of letters and digits. '31/12/2024' and '2.5' are single words, so that no part is mistaken for a multiple.
_WORD = re.compile(r"\d+(?:[.,/-]\d+)+|[^\W_]+")
# A word with one number in it, as three groups: 'x', '100' and 'pcs' in 'x100pcs'.
_WORD_WITH_NUMBER = re.compile(r"(\D*)(\d+)(\D*)")
# 'per cent', but not 'per centimetre'.
_PER_CENT = re.compile(r"\bper cent\b")
# '1,000' or '1.000', but not as part of '21,000' or '1,000,000'.
_THOUSAND_WITH_SEPARATOR = re.compile(r"(?<![\d.,])1[,.' ]000(?![,.' ]?\d)")
# The comma in '10,000'.
_SEPARATOR_BEFORE_ZEROS = re.compile(r"(?<=\d)[,.' ](?=000)")
# The slash in 'price/100', but not that in '2024/25'.
_SLASH_BEFORE_NUMBER = re.compile(r"(?<!\d)/\s*(?=\d)")
# The slash in 'price/kg', with the next word as a group.
_SLASH_BEFORE_WORD = re.compile(r"/\s*(?=([^\W\d_]+))")


@dataclass
class HeadingUnits:
    """What a heading says about its column's values.

    For example, 'Price (EUR per 100 kg)' has the `currency` EUR, the `multiple` 100 and the `unit` kg.
    """

    # All the units of goods that are mentioned.
    units: set[str] = field(default_factory=set)
    # A unit that is alone in brackets or follows 'in'. Unlike the 'case' of 'Case size', it cannot be part of a name.
    explicit_unit: str | None = None
    multiple: int = 1
    time_units: set[str] = field(default_factory=set)
    currency: str | None = None
    percent: bool = False
    working_days: bool = False
    # The meanings of words such as 'outstanding' and 'order'.
    remarks: set[str] = field(default_factory=set)
    # The words that follow 'per' or 'x', and the units that follow a number.
    per_words: list[str] = field(default_factory=list)
    # Words such as 'last' and 'damaged', which suggest that a quantity is not the one that is needed.
    doubts: list[str] = field(default_factory=list)
    # Words such as 'k', which may or may not be a unit or a multiple.
    ambiguous: list[str] = field(default_factory=list)
    # Lengths of time such as '12 months', which are not units.
    durations: list[str] = field(default_factory=list)
    # Numbers, and words in brackets, that have no known meaning.
    unknown: list[str] = field(default_factory=list)

    @property
    def unit(self) -> str | None:
        """Return the unit of goods. Any other unit takes precedence over 'piece', as in 'Unit price per kg'."""
        specific_units = self.units - {"piece"}
        return min(specific_units or self.units, default=None)

    @property
    def time_unit(self) -> str | None:
        """Return the unit of time, if exactly one is mentioned."""
        return min(self.time_units) if len(self.time_units) == 1 else None


def meaning(word: str, kind: str) -> str | None:
    """Return the meaning of this kind that a word has beside a column's name, or None."""
    return meanings(Place.BESIDE_NAME, kind).get(word)


def is_known(word: str) -> bool:
    return any(meaning(word, kind) for kind in _ALL_KINDS)


def names_a_unit(word: str) -> bool:
    return any(meaning(word, kind) for kind in ("unit", "multiple", "time"))


def _is_plain_number(word: str) -> bool:
    """Return whether a word is a number, other than one like '000' that the vocabulary lists as a multiple."""
    return word.isdecimal() and not meaning(word, "multiple")


def _is_per_or_times(word: str) -> bool:
    return meaning(word, "link") in ("per", "times")


def is_qualifier(words: Sequence[str], index: int) -> bool:
    """Return whether `words[index]` can be dropped from a heading without changing which name it is.

    A word for money cannot be dropped, because 'Stock value' is not the stock.
    """
    word = words[index]
    if _is_plain_number(word):
        return index > 0 and _is_per_or_times(words[index - 1])
    return meaning(word, "unit") != "money" and any(meaning(word, kind) for kind in _QUALIFIER_KINDS)


def split_phrase(text: str) -> Phrase:
    """Split a text into words. A slash before a number or a unit is read as 'per'."""
    text = folded(_WORD.sub(lambda word: _split_camel_case(word[0]), text))
    text = _PER_CENT.sub("percent", text)
    # A bare 1000 may be the number of a plant, but with a separator it is certainly a multiple.
    text = _THOUSAND_WITH_SEPARATOR.sub(" 1000s ", text)
    text = _SEPARATOR_BEFORE_ZEROS.sub("", text)
    text = _SLASH_BEFORE_NUMBER.sub(" per ", text)
    text = _SLASH_BEFORE_WORD.sub(lambda slash: " per " if names_a_unit(slash[1]) else " ", text)
    return tuple(part for word in _WORD.findall(text) for part in _split_at_number(word))


def _split_camel_case(word: str) -> str:
    """Split 'PerBox' into two words, but leave a known word such as 'UoM' as it is."""
    return word if is_known(folded(word)) else CAMEL_CASE_BOUNDARY.sub(" ", word)


def _split_at_number(word: str) -> Phrase:
    """Split 'x1000', '100pcs' and '10k' into two words each, but leave a code such as 'w1' as it is."""
    match = _WORD_WITH_NUMBER.fullmatch(word)
    if not match:
        return (word,)
    prefix, _, suffix = match.groups()
    if prefix and not meaning(prefix, "link"):
        return (word,)
    if suffix and not (meaning(suffix, "unit") or suffix == "k"):
        return (word,)
    return tuple(part for part in match.groups() if part)


def read_phrase(words: Phrase, heading: HeadingUnits, bracketed: bool) -> None:
    """Add what one phrase says to `heading`. `bracketed` says whether the phrase was in brackets."""
    words = _with_case_size_as_multiple(words)
    unknown_words = [word for word in words if not (is_known(word) or word.isdecimal())]

    for index, word in enumerate(words):
        before = words[index - 1] if index else ""
        after = words[index + 1] if index + 1 < len(words) else ""
        unit = meaning(word, "unit")
        time_unit = meaning(word, "time")

        follows_number = before.isdecimal() or meaning(before, "multiple")
        if (unit and follows_number) or _is_per_or_times(before):
            heading.per_words.append(word)

        if _is_plain_number(word):
            _read_number(before, word, after, heading)
        elif time_unit and before.isdecimal() and int(before) != 1:
            heading.durations.append(f"{before} {word}")
        elif word in unknown_words or (time_unit and unknown_words and len(word) <= _SHORT_WORD):
            if bracketed:
                heading.unknown.append(word)
        else:
            _read_word(word, heading)
            is_alone_in_brackets = bracketed and len(words) == 1
            if unit and (is_alone_in_brackets or meaning(before, "link") == "in"):
                heading.explicit_unit = unit

            # Among unknown words, a unit is certain only after a preposition or a number. 'Box Hill' is a place.
            changes_values = unit == "case" or meaning(word, "multiple")
            is_introduced = meaning(before, "link") or before.isdecimal()
            if changes_values and unknown_words and bracketed and not is_introduced:
                heading.ambiguous.append(" ".join(words))


def _with_case_size_as_multiple(words: Phrase) -> Phrase:
    """Rewrite 'case of 12' as 'x 12', since it means 12 pieces whatever the item's pack size is."""
    for index in range(len(words) - 2):
        case, link, size = words[index : index + 3]
        if meaning(case, "unit") == "case" and meaning(link, "remark") == "of" and size.isdecimal():
            return (*words[:index], "x", size, *words[index + 3 :])
    return words


def _read_word(word: str, heading: HeadingUnits) -> None:
    if unit := meaning(word, "unit"):
        heading.units.add(unit)
    elif multiple := meaning(word, "multiple"):
        heading.multiple *= int(multiple)
    elif time_unit := meaning(word, "time"):
        heading.time_units.add(time_unit.removeprefix("working "))
        heading.working_days |= time_unit == "working day"
    elif currency := meaning(word, "currency"):
        heading.currency = heading.currency or currency
    elif remark := meaning(word, "remark"):
        heading.remarks.add(remark)
    elif meaning(word, "doubt"):
        heading.doubts.append(word)
    elif meaning(word, "unclear"):
        heading.ambiguous.append(word)
    elif meaning(word, "share"):
        heading.percent = True
    elif meaning(word, "days") == "working":
        heading.working_days = True


def _read_number(before: str, number: str, after: str, heading: HeadingUnits) -> None:
    """Read a number as a multiple if the words beside it say so. Otherwise it may be a year, a day or a plant."""
    if int(number) <= 1 or meaning(after, "time"):
        return
    link = meaning(before, "link")
    unit = meaning(after, "unit")
    follows_per = _is_per_or_times(before)
    follows_location = meanings(Place.NAME, "role").get(before) == "location"
    is_year = _YEAR.fullmatch(number)

    if follows_location or (is_year and not link):  # 'Plant 1000' or '2024'
        heading.unknown.append(number)
    elif meaning(after, "multiple"):  # '2 dozen'
        heading.ambiguous.append(f"{number} {after}")
    elif _POWER_OF_TEN.fullmatch(number):  # 'per 100' and '100 pcs' are certain, but '100' alone is not.
        heading.multiple *= int(number)
        if not (link or unit):
            heading.ambiguous.append(number)
    elif follows_per and unit != "case" and not is_year and (not after or is_known(after)):  # 'x 12'
        heading.multiple *= int(number)
    elif follows_per or unit or meaning(before, "unit"):  # '12 pack'
        heading.ambiguous.append(" ".join(word for word in (before, number, after) if word))
    else:
        heading.unknown.append(number)
