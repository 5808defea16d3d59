"""List the roles that a column can have, and rank how well a heading fits each of them.

A role is what a column holds, such as the 'lead time'. The vocabulary lists the names for each role in order of
preference. A heading fits a role if it is one of those names, perhaps with qualifiers such as a unit, or, for a few
roles, if its words hint at the role.
"""

import re
import unicodedata
from functools import cache, lru_cache

from ....errors import InputError, suggestion
from ....sheets.entries import File, Place
from ....sheets.meanings import entries, meanings, meanings_in, spellings
from ....sheets.words import MAX_TEXT_LENGTH, currency_in, words_of
from ..kinds import Kind
from ..layout.periods import PERIOD_OF_WORD
from ..roles import COUNT_ROLES, DETAIL_ROLES, KEY_ROLES, PER_ORDER_ROLES, SALE_ROLES, TEXT_ROLES
from .heading_units import HeadingUnits, Phrase, is_qualifier, meaning, read_phrase, split_phrase

# If no column has one of a role's own names, a name with one of these meanings is accepted instead.
FALLBACK_NAMES = {
    "item": ("item name", "pivot label", "label", "description"),
    "description": ("item name",),
    "supplier": ("supplier reference",),
    "supplier code": ("supplier reference",),
    "quantity": ("units or money", "series value"),
}
# These meanings are only fallbacks, and are not roles themselves.
_FALLBACK_ONLY = ("item name", "pivot label", "label", "supplier reference", "units or money", "series value")


@cache
def roles_in(files: File) -> tuple[str, ...]:
    """Return the roles that the vocabulary has for some kinds of file, except the `DETAIL_ROLES`."""
    roles = dict.fromkeys(entry.meaning for entry in entries(Place.NAME) if entry.files & files)
    return tuple(role for role in roles if role not in (*_FALLBACK_ONLY, *DETAIL_ROLES))


def roles_of(kind: Kind) -> tuple[str, ...]:
    """Return all the roles that a kind of table can have."""
    main_roles = (*KEY_ROLES, *SALE_ROLES) if kind.files == File.SALES else roles_in(kind.files)
    return (*main_roles, *kind.details)


ROLES = (*roles_in(~File.PROBLEM), *DETAIL_ROLES)

# A heading such as 'Stock (reserved)', with one of these in brackets, is probably not the stock on hand.
_RELATED_TO_STOCK = ("reserved", "on order", "backlog", "min", "max")

# A heading that is not a known name hints at a role if it has a topic from the first set and none from the second.
_HINTS = {
    "item": ({"item"}, {"property", "money", "quantity", "type", "status", "line"}),
    "date": ({"date", "time"}, {"due", "other time", "cancelled"}),
    "due date": ({"due", "arrival"}, {"quantity", "money"}),
    "quantity": (
        {"quantity", "units"},
        {"other count", "balance", "money", "date", "cancelled", "in", "reorder", "identifier"},
    ),
}

# These are added to a heading's rank. Each step is larger than any role's number of names, so it outweighs them.
CONVERSION_PENALTY = 1000
DOUBT_PENALTY = 2000
HINT_RANK = 3000

# '(days)' or '[EUR]'.
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
# The optional plural ending of 'day(s)' or 'box(es)'.
_OPTIONAL_PLURAL = re.compile(r"(?<=\w)\(e?s\)")
# The comma in 'cases, main store', but not that in '1,000'. Colons and semicolons also match.
_PHRASE_SEPARATOR = re.compile(r"[;:]|,(?!\d)")
# '(NL)', with the letters as a group.
_TWO_CAPITALS_IN_BRACKETS = re.compile(r"[(\[]([A-Z]{2})[)\]]")
# The '0%' of 'Price (incl. 20% VAT)'.
_PERCENTAGE = re.compile(r"\d ?%")


@cache
def _name_preferences(role: str) -> dict[str, int]:
    """Number a role's names from 0, in order of preference. Spaces are removed, since some systems write ORDERDATE."""
    preferences: dict[str, int] = {}
    for accepted in (role, *FALLBACK_NAMES.get(role, ())):
        for entry in entries(Place.NAME):
            if entry.meaning == accepted and entry.files != File.PROBLEM:
                for name in spellings(entry):
                    preferences.setdefault(name.replace(" ", ""), len(preferences))
    return preferences


def topics(heading: str) -> set[str]:
    """Return what a heading's words are about, such as 'money' or 'date'."""
    return meanings_in(heading, Place.HINT, "topic")


def _split_heading(heading: str) -> tuple[Phrase, tuple[Phrase, ...]]:
    """Return the words outside a heading's brackets, and the phrases inside them."""
    text = unicodedata.normalize("NFKC", heading[:MAX_TEXT_LENGTH])  # This turns full-width brackets into plain ones.
    text = _OPTIONAL_PLURAL.sub("", text)

    outside = split_phrase(_BRACKETS.sub(" ", text))
    if outside[:2] == ("sum", "of"):  # A pivot table puts this before a name.
        outside = outside[2:]
    inside = [part for bracket in _BRACKETS.findall(text) for part in _PHRASE_SEPARATOR.split(bracket)]
    return outside, tuple(map(split_phrase, inside))


@lru_cache(4096)
def _possible_names(heading: str, is_count: bool) -> dict[str, tuple[Phrase, ...]]:
    """Return each way to read a heading as a name with qualifiers.

    A key is a possible name, without spaces. Its value has the remaining words outside the brackets, followed by each
    phrase inside them. If `is_count`, words such as 'qty' are qualifiers too.
    """
    words, inside = _split_heading(heading)
    essential = []
    for index, word in enumerate(words):
        if not (is_qualifier(words, index) or (is_count and meaning(word, "count"))):
            essential.append(index)

    # The name may consist of the essential words alone.
    essential_name = "".join(words[index] for index in essential)
    remainders = {essential_name: tuple(word for index, word in enumerate(words) if index not in essential)}

    # It may also be any run of words that includes them all, since a name such as 'case size' contains a unit.
    start_count = essential[0] + 1 if essential else min(len(words), 4)
    for start in range(start_count):
        earliest_stop = essential[-1] + 1 if essential else start + 1
        for stop in range(earliest_stop, len(words) + 1):
            remainders["".join(words[start:stop])] = (*words[:start], *words[stop:])
    names = {name: (remainder, *inside) for name, remainder in remainders.items()}

    # Finally, it may be the entire heading, including the words in brackets.
    names["".join(words_of(heading))] = ((),)
    return names


def _match_name(heading: str, role: str) -> tuple[int, tuple[Phrase, ...]] | None:
    """Find the longest of a role's names in a heading. Return its preference and the remaining phrases, or None."""
    preferences = _name_preferences(role)
    possible = _possible_names(heading, role in COUNT_ROLES)
    names = [name for name in possible if name in preferences]
    if role in TEXT_ROLES:
        # Text has no unit, so 'Item weeks' is not the item. The only qualifier allowed is that of 'Calendar week'.
        names = [name for name in names if all(meaning(word, "days") == "calendar" for word in possible[name][0])]
    if not names:
        return None
    longest = max(names, key=len)
    return preferences[longest], possible[longest]


def parse_heading(text: str, role: str) -> HeadingUnits:
    """Return the units in the heading of a column that has this role, whether or not the heading names the role."""
    match = _match_name(text, role)
    if match:
        _, (outside, *inside) = match
    else:
        outside, inside = _split_heading(text)

    mentions_tax_rate = role == "price" and _PERCENTAGE.search(text)
    heading = HeadingUnits(currency=currency_in(text[:MAX_TEXT_LENGTH]), percent="%" in text and not mentions_tax_rate)
    read_phrase(outside, heading, bracketed=False)
    if not match:  # The words outside the brackets are then the column's name, so they are no reason for doubt.
        heading.doubts.clear()

    for phrase in inside:
        read_phrase(phrase, heading, bracketed=True)
        phrase_text = " ".join(phrase)
        phrase_role = meanings(Place.NAME, "role", File.ITEMS).get(phrase_text)
        if role in ("on hand", "available") and phrase_role in _RELATED_TO_STOCK:
            heading.doubts.append(phrase_text)
        units = {meaning(word, "unit") for word in phrase}
        if role in COUNT_ROLES and {"piece", "case"} <= units:
            heading.ambiguous.append(phrase_text)

    heading.ambiguous += filter(_is_both_country_and_unit, _TWO_CAPITALS_IN_BRACKETS.findall(text))
    return heading


def _is_both_country_and_unit(code: str) -> bool:
    """Return whether two capitals are ambiguous like DZ, which means both a dozen and Algeria."""
    from babel import Locale

    word = code.lower()
    return bool(meaning(word, "multiple") or meaning(word, "time")) and code in Locale("en").territories


def words_outside_brackets(heading: str) -> str:
    outside, _ = _split_heading(heading)
    return " ".join(outside)


def role_in_sales(heading: str) -> str | None:
    """Return the role or fallback that the words outside a heading's brackets name in a list of sales, or None."""
    return meanings(Place.NAME, "role", File.SALES).get(words_outside_brackets(heading))


def period_in_heading(heading: str) -> str:
    """Return the one period shorter than a year that a heading names, such as 'month' in 'Year and month', or ""."""
    periods = {PERIOD_OF_WORD.get(word, "") for word in words_of(heading) if len(word) > 1} - {"", "year"}
    return periods.pop() if len(periods) == 1 else ""


def is_outstanding(heading: str) -> bool:
    """Return whether a quantity's heading says that it already excludes what has been received."""
    return "outstanding" in parse_heading(heading, "quantity").remarks


def may_be_money(heading: str) -> bool:
    """Return whether a heading has a name like 'Sales' or 'Amount', which is used for both units and money."""
    words, _ = _split_heading(heading)
    if topics(heading) & {"units", "quantity"}:  # 'Units sold'
        return False
    name = " ".join(word for index, word in enumerate(words) if not is_qualifier(words, index))
    return role_in_sales(name) == "units or money"


def rank(text: str, role: str) -> float | None:
    """Return how well a heading fits a role, where lower is better, or None if it does not fit at all.

    | The heading is | Rank |
    |---|---|
    | exactly the role's k-th name, counted from 0 | k |
    | that name with harmless qualifiers | k + 0.5 |
    | that name in a unit that is unusual for the role | k + 0.5 + `CONVERSION_PENALTY` |
    | that name with a doubtful or ambiguous word | k + 0.5 + `DOUBT_PENALTY` |
    | only a hint at the role | `HINT_RANK` |
    """
    match = _match_name(text, role)
    if match is None:
        return HINT_RANK if _hints_at(text, role) else None

    preference, qualifiers = match
    if not any(qualifiers) and "%" not in text:
        return preference
    heading = parse_heading(text, role)
    if heading.doubts or heading.ambiguous:
        return preference + 0.5 + DOUBT_PENALTY
    if _has_unusual_unit(heading, role):
        return preference + 0.5 + CONVERSION_PENALTY
    return preference + 0.5


def is_name_of(heading: str, role: str) -> bool:
    """Return whether a heading is one of a role's names, and not only a hint at it."""
    heading_rank = rank(heading, role)
    return heading_rank is not None and heading_rank < HINT_RANK


def _hints_at(heading: str, role: str) -> bool:
    if role not in _HINTS:
        return False
    supporting, excluding = _HINTS[role]
    heading_topics = topics(heading)
    return bool(heading_topics & supporting) and not heading_topics & excluding


def _has_unusual_unit(heading: HeadingUnits, role: str) -> bool:
    if heading.unit not in (None, "piece") or heading.multiple > 1:
        return True
    if role in COUNT_ROLES and (heading.currency or (heading.time_units and role != "quantity")):
        return True
    if role in (*COUNT_ROLES, *PER_ORDER_ROLES, "price", "holding cost") and heading.percent:
        return True
    return role == "price" and bool(heading.time_units)


def role_named(name: str, roles: tuple[str, ...] = ROLES) -> str:
    """Return the one of `roles` that the user means by `name`, which may be any of that role's names."""
    words = " ".join(words_of(name))
    if words in roles:
        return words
    role = next((role for role in roles if words.replace(" ", "") in _name_preferences(role)), None)
    if role is None:
        raise InputError(f"'{name}' is not a role here; {suggestion(words, roles)}")
    return role
