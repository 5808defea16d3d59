"""Finding the header rows, and which column plays which role."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import InputError, suggestion
from .grid import BLANK, Grid, text_of

_THINGS = ("item", "sku", "part", "article", "material", "product", "spare part", "component")
_TAGS = ("code", "id", "no", "nr", "number", "num", "ref", "ref no", "reference", "reference number")
# Within a role, an earlier name wins if a table has several.
SYNONYMS = {
    "item": [
        *(f"{thing} {tag}".strip() for thing in _THINGS for tag in ("", *_TAGS)),
        *(f"{thing} {tag}" for thing in ("stock", "catalog", "catalogue") for tag in _TAGS),
        *("stockcode", "artikel", "artikelnummer", "code", "id"),
        *(f"{thing} name".strip() for thing in (*_THINGS, "")),
    ],
    "price": [
        *("unit cost", "cost price", "unit price", "price", "purchase price", "standard cost", "item cost", "cost"),
        *("purchase cost", "standard price", "moving average price", "average cost", "avg cost", "unit value"),
    ],
    "lead time": [
        *("lead time", "leadtime", "delivery time", "del time", "supplier lead time", "replenishment time", "lt"),
        *("planned delivery time", "vendor lead time", "replenishment lead time", "procurement time", "lead"),
    ],
    "order cost": ["order cost", "ordering cost", "fixed cost", "setup cost", "set up cost", "fixed order cost"],
    "holding cost": ["holding cost", "inventory cost", "carrying cost", "storage cost"],
    "holding rate": ["holding rate", "carrying rate"],
    "min order quantity": [
        *(f"{least} order {size}".strip() for least in ("min", "minimum") for size in ("quantity", "qty", "size", "")),
        "moq",
    ],
    "pack size": ["pack size", "pack", "pack qty", "case size", "case pack", "order multiple", "multiple", "lot size"],
    "min": ["min", "minimum", "reorder point", "reorder level", "rop", "min stock", "min level", "current min"],
    "max": ["max", "maximum", "order up to", "order up to level", "max stock", "max level", "current max"],
    "fill rate": ["fill rate", "target fill rate", "fill rate target", "service level", "service target"],
    "demand rate": [
        *("demand rate", "mean demand", "average demand", "avg demand", "demand mean", "demand", "rate", "mean"),
        *("average usage", "avg usage", "average sales", "avg sales"),
    ],
    "demand sd": [
        *(f"demand {spread}" for spread in ("sd", "std", "std dev", "stdev", "standard deviation")),
        *("sd", "std", "std dev", "stdev", "standard deviation", "sigma", "sd demand", "sd of demand"),
    ],
    "date": [
        "date",
        *(
            f"{event} date"
            for event in ("sale", "sales", "order", "invoice", "transaction", "posting", "issue", "ship")
        ),
        *("day", "timestamp", "week", "month", "period"),
    ],
    "quantity": [
        *("quantity", "qty", "units", "quantity sold", "qty sold", "units sold", "demand", "sales", "sold"),
        *("order quantity", "order qty", "quantity issued", "qty issued", "usage", "consumption"),
    ],
}
SALE_ROLES = ("item", "date", "quantity")
ITEM_ROLES = tuple(role for role in SYNONYMS if role not in SALE_ROLES[1:])
SEARCHED_ROWS, MAX_HEADER_ROWS = 60, 10

_UNITS = {
    "day": "d day days daily",
    "week": "w wk wks week weeks weekly",
    "month": "mo mth mths month months monthly",
    "quarter": "quarter quarters quarterly",
    "year": "yr year years yearly annual annum",
    "period": "period periods",
}
UNIT_WORDS = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_CURRENCIES = ("eur", "euro", "usd", "gbp")
_QUALIFIERS = {*UNIT_WORDS, *_CURRENCIES, "per", "in", "calendar", "pcs", "units", "each", "pct", "percent"}


class Layout(NamedTuple):
    """`headers` has each column's header cells, top down; the data starts at row `body`."""

    grid: Grid
    roles: dict[str, int]
    headers: list[list[Any]]
    top: int
    body: int

    def heading(self, role: str) -> str:
        return text_of(self.headers[self.roles[role]][0])

    def unit(self, role: str) -> str | None:
        """The one unit of time that a column's header names, if it does."""
        words = [word for cell in self.headers[self.roles[role]] for word in _words(text_of(cell))]
        units = {UNIT_WORDS[word] for word in words if word in UNIT_WORDS}
        return units.pop() if len(units) == 1 and not {"working", "business"} & set(words) else None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).lower())


def _names(cell: Any) -> list[str]:
    """A heading as it is, and without its brackets and units: 'Lead time (weeks)' is 'lead time'."""
    words = _words(re.sub(r"[(\[].*?[)\]]", " ", text_of(cell)[:200]))
    text = re.sub(r" per (unit|piece|item)\b", "", " ".join(words)).replace("cost per order", "order cost")
    text = text.replace("order order", "order").replace("fixed order", "fixed")
    return [" ".join(words), " ".join(word for word in text.split() if word not in _QUALIFIERS)]


def checked_columns(columns: Mapping[str, str]) -> dict[str, str]:
    """`--column` choices by role; a role may be given by any of its names."""
    chosen = {}
    for name, heading in columns.items():
        key = " ".join(_words(name))
        role = key if key in SYNONYMS else next((role for role, names in SYNONYMS.items() if key in names), None)
        if role is None:
            raise InputError(f"--column: '{name}' is not a role; {suggestion(key, SYNONYMS)}")
        chosen[role] = heading
    return chosen


def find_layout(grid: Grid, roles: Sequence[str], chosen: Mapping[str, str]) -> Layout | None:
    """The row that names the most roles, an item column among them, is the header."""
    rows = [grid.row(index) for index in range(min(len(grid.codes), SEARCHED_ROWS))]
    matches = [_match(row, roles, chosen) for row in rows]
    candidates = [index for index, found in enumerate(matches) if "item" in found]
    if not candidates:
        return None
    top = max(candidates, key=lambda index: (len(matches[index]), sum(cell != "" for cell in rows[index]), -index))
    found, body = matches[top], top + 1
    while body < min(len(rows), top + MAX_HEADER_ROWS) and _continues_header(grid, body, found):
        body += 1
    # Years often stand alone in a row above their months.
    above = rows[top - 1] if top else []
    years = [cell if re.fullmatch(r"(19|20)\d\d", text_of(cell)) else "" for cell in above]
    headers = [
        [cell for cell in column if cell != ""] for column in zip(*rows[top:body], *[years] * bool(years), strict=True)
    ]
    for role, columns in found.items():
        if len(columns) > 1:
            raise InputError(
                f"{len(columns)} columns are headed '{rows[top][columns[0]]}', the {role}; rename all but one"
            )
    return Layout(grid, {role: columns[0] for role, columns in found.items()}, headers, top, body)


def _match(row: Sequence[Any], roles: Sequence[str], chosen: Mapping[str, str]) -> dict[str, list[int]]:
    found = {}
    for role in roles:
        wanted = chosen.get(role, "").strip().lower()
        if columns := [index for index, cell in enumerate(row) if wanted and text_of(cell).lower() == wanted]:
            found[role] = columns
    taken = {column for columns in found.values() for column in columns}
    names = {
        index: _names(cell) for index, cell in enumerate(row) if isinstance(cell, str) and cell and index not in taken
    }
    for role in (role for role in roles if role not in found and chosen.get(role) != ""):
        for synonym in SYNONYMS[role]:
            if columns := [index for index in names if synonym in names[index]]:
                exact = [index for index in columns if synonym == names[index][0]]
                found[role] = exact or columns
                names = {index: name for index, name in names.items() if index not in found[role]}
                break
    return found


def _continues_header(grid: Grid, index: int, found: Mapping[str, list[int]]) -> bool:
    """A row with no item code belongs to the header unless its role columns hold numbers."""
    if grid.codes[index, found["item"][0]] != BLANK:
        return False
    cells = [text_of(grid.values[grid.codes[index, columns[0]]]) for columns in found.values()]
    return sum(bool(re.fullmatch(r"[\d.,]+", cell)) for cell in cells) < max(min(len(found) - 1, 2), 1)
