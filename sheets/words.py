"""Splitting text into words, and finding totals and currencies in it. Babel supplies what differs by country."""

import re
import unicodedata
from functools import cache
from typing import Any

from .grid import text_of

LANGUAGES = ("en", "de", "nl", "fr", "es", "pt", "it", "pl", "sv", "da")
# Whose currencies are known by their codes. All of them would include ALL, TOP and CUP.
_COUNTRIES = [
    "US",
    "GB",
    "DE",
    "CH",
    "SE",
    "NO",
    "DK",
    "PL",
    "CZ",
    "HU",
    "RO",
    "CA",
    "AU",
    "NZ",
    "JP",
    "CN",
    "IN",
    "BR",
    "MX",
    "ZA",
    "SG",
    "HK",
]
_TOTALS = r"totals?|summe|gesamt\w*|ergebnis|totaal|totale|totalt|razem"
TOTAL = re.compile(rf"\b(sub-?)?({_TOTALS})\b", re.I)
TOTAL_ALONE = re.compile(rf"(grand |sub-? ?)?({_TOTALS}|sum)\W*", re.I)
SIGNS = "€$£¥₹₽₺₩₴"


def folded(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_of(cell: Any) -> list[str]:
    """Each word is folded. A capital within a word starts a new one."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text_of(cell)[:200])
    return re.findall(r"[^\W_]+", folded(text))


@cache
def currencies() -> dict[str, str]:
    """Each code and sign in lower case, with the currency's code. A sign that several share stands for itself."""
    from babel.numbers import get_currency_symbol, get_territory_currencies

    codes = {code for country in _COUNTRIES for code in get_territory_currencies(country)}
    signs = {get_currency_symbol(code, "en"): code for code in ("EUR", "GBP", "INR")}
    local = {"euro": "EUR", "euros": "EUR", "zł": "PLN", "kč": "CZK", "kr": "kr", "r$": "BRL", "us$": "USD"}
    return {sign: sign for sign in SIGNS} | signs | {code.lower(): code for code in codes} | local


@cache
def currency_pattern() -> re.Pattern[str]:
    names = sorted((name for name in currencies() if name not in SIGNS), key=len, reverse=True)
    return re.compile(rf"(?<![^\W\d])(?:{'|'.join(map(re.escape, names))})(?![^\W\d])|[{re.escape(SIGNS)}]", re.I)


def currency_in(text: str) -> str | None:
    found = currency_pattern().search(text)
    return currencies()[found[0].lower()] if found else None


def same_currency(first: str, second: str) -> bool:
    """A shared sign may be any of the currencies that use it."""
    shared = {"$": "USD CAD AUD NZD MXN SGD HKD", "¥": "JPY CNY", "kr": "SEK NOK DKK"}
    return first == second or first in shared.get(second, "").split() or second in shared.get(first, "").split()


@cache
def grouping_marks() -> str:
    """The marks between thousands, other than a point or a comma."""
    from babel.numbers import get_group_symbol

    return "".join(sorted({get_group_symbol(place) for place in (*LANGUAGES, "de_CH", "de_AT")} - set(".,")))
