"""Split text into words, and recognise totals and currencies in it. Babel supplies what differs between countries."""

import re
import unicodedata
from functools import cache

from .grid import text_of

LANGUAGES = ("en", "de", "nl", "fr", "es", "pt", "it", "pl", "sv", "da")
# Only these countries' currency codes are recognised, since the full list has ordinary words such as ALL, TOP and CUP.
_COUNTRIES = "US GB DE CH SE NO DK PL CZ HU RO CA AU NZ JP CN IN BR MX ZA SG HK"
_CURRENCY_SIGNS = "€$£¥₹₽₺₩₴"
# The signs that several currencies use, with the codes of those currencies.
_SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "MXN", "SGD", "HKD"),
    "¥": ("JPY", "CNY"),
    "kr": ("SEK", "NOK", "DKK"),
}
# Only this many characters of a heading or a cell are searched for words.
MAX_TEXT_LENGTH = 200

_WORDS_FOR_TOTAL = r"totals?|summe|gesamt\w*|ergebnis|totaal|totale|totalt|razem"
# A word for a total within a longer text: 'Subtotal' in 'Subtotal north'.
TOTAL_WORD = re.compile(rf"\b(sub-?)?({_WORDS_FOR_TOTAL})\b", re.I)
# The label of a total, when matched against an entire cell: 'Grand total:' or 'Sum'.
TOTAL_ALONE = re.compile(rf"(grand |sub-? ?)?({_WORDS_FOR_TOTAL}|sum)\W*", re.I)
# The position between the two words of 'UnitCost'.
CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])")
# A run of letters and digits: 'lead' and 'time2' in 'lead_time2'.
_WORD = re.compile(r"[^\W_]+")


def folded(text: str) -> str:
    """Return the text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_of(cell: object) -> list[str]:
    """Return a cell's words, in lower case and without accents. 'UnitCost' is two words."""
    text = CAMEL_CASE_BOUNDARY.sub(" ", text_of(cell)[:MAX_TEXT_LENGTH])
    return _WORD.findall(folded(text))


@cache
def currencies() -> dict[str, str]:
    """Return a map from signs and lower-case names to ISO currency codes. A sign with no one code maps to itself."""
    from babel.numbers import get_currency_symbol, get_territory_currencies

    codes = {code for country in _COUNTRIES.split() for code in get_territory_currencies(country)}
    all_signs = {sign: sign for sign in _CURRENCY_SIGNS}
    unique_signs = {get_currency_symbol(code, "en"): code for code in ("EUR", "GBP", "INR")}
    local_names = {"euro": "EUR", "euros": "EUR", "zł": "PLN", "kč": "CZK", "kr": "kr", "r$": "BRL", "us$": "USD"}
    return all_signs | unique_signs | {code.lower(): code for code in codes} | local_names


@cache
def currency_pattern() -> re.Pattern[str]:
    """Return a pattern for a currency's sign, or for its name with no letter on either side: '€5' or '5EUR'."""
    longest_first = sorted((name for name in currencies() if name not in _CURRENCY_SIGNS), key=len, reverse=True)
    any_name = "|".join(map(re.escape, longest_first))
    return re.compile(rf"(?<![^\W\d])(?:{any_name})(?![^\W\d])|[{re.escape(_CURRENCY_SIGNS)}]", re.I)


def currency_in(text: str) -> str | None:
    """Return the first currency that the text mentions, or None."""
    match = currency_pattern().search(text)
    return currencies()[match[0].lower()] if match else None


def same_currency(first: str, second: str) -> bool:
    """Return whether two currencies can be the same. A shared sign, such as '$', matches any currency that uses it."""
    return first == second or first in _SHARED_SIGNS.get(second, ()) or second in _SHARED_SIGNS.get(first, ())


@cache
def thousands_separators() -> str:
    """Return the thousands separators of the supported languages, other than the point and the comma."""
    from babel.numbers import get_group_symbol

    separators = {get_group_symbol(locale) for locale in (*LANGUAGES, "de_CH", "de_AT")}
    separators.add("’")  # Swiss files have this or the plain apostrophe, and Babel's versions differ on which.
    return "".join(sorted(separators - set(".,")))
