"""The roles that columns play, and the headings that they go by."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ...errors import InputError, suggestion
from ...sheets.grid import text_of

_THINGS = ("item", "sku", "part", "article", "material", "product", "spare part", "component")
_TAGS = ("code", "id", "no", "nr", "number", "num", "ref", "ref no", "reference", "reference number", "key", "nbr")
_PLACES = (
    "store",
    "warehouse",
    "plant",
    "location",
    "site",
    "branch",
    "shop",
    "depot",
    "outlet",
    "dc",
    "whse",
    "center",
)
# Names of an item that a column of codes beats.
VAGUE = (
    *(f"{thing} {word}".strip() for word in ("name", "description", "title") for thing in _THINGS),
    *("code", "id", "no", "row labels", "items", "products", "name", "description"),
)
# Names of a quantity that money goes by too.
MAYBE_MONEY = ("sales", "sold", "volume", "amount", "value")
# Within a role, an earlier name wins if a table has several.
SYNONYMS = {
    "item": [
        *(f"{thing} {tag}".strip() for thing in _THINGS for tag in ("", *_TAGS)),
        *(f"{thing} {tag}" for thing in ("stock", "catalog", "catalogue") for tag in _TAGS),
        *("stockcode", "artikel", "artikelnummer", "artikelnr", "matnr", "upc", "ean", "gtin", "asin", "barcode"),
        *("unique id", "skus", "itemcode", "itemid", "productid", "partno"),
        *("código", "codigo", "artículo", "articulo", "producto", "produto", "codice", "articolo", "produit"),
        *VAGUE,
    ],
    "location": [
        *(f"{place} {tag}".strip() for place in _PLACES for tag in ("", *_TAGS, "name")),
        *("werk", "lager", "filiale", "distribution center", "distribution centre"),
    ],
    "price": [
        *("unit cost", "cost price", "unit price", "price", "purchase price", "standard cost", "item cost", "cost"),
        *("purchase cost", "standard price", "moving average price", "average cost", "avg cost", "unit value"),
        *("std cost", "buy price", "item price", "product cost", "product price", "preis"),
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
    "pack size": [
        *("pack size", "pack", "pack qty", "pack quantity", "case size", "case pack", "case qty", "multiple"),
        *(f"{kind} multiple" for kind in ("order", "size", "lot", "lot size", "pack", "order qty", "order quantity")),
        *("lot size", "rounding value", "rounding quantity", "order increment", "spq", "carton qty", "box qty"),
    ],
    "min": ["min", "minimum", "reorder point", "reorder level", "rop", "min stock", "min level", "current min"],
    "max": ["max", "maximum", "order up to", "order up to level", "max level", "current max"],
    "max stock": ["max stock", "maximum stock", "shelf capacity", "storage capacity", "stock cap", "max capacity"],
    "fill rate": ["fill rate", "target fill rate", "fill rate target", "service level", "service target"],
    "demand rate": [
        *("demand rate", "mean demand", "average demand", "avg demand", "demand mean", "demand", "rate", "mean"),
        *("average usage", "avg usage", "average sales", "avg sales"),
    ],
    "demand sd": [
        *(f"demand {spread}" for spread in ("sd", "std", "std dev", "stdev", "standard deviation")),
        *("sd", "std", "std dev", "stdev", "standard deviation", "sigma", "sd demand", "sd of demand"),
    ],
    "on hand": [
        *("on hand", "stock on hand", "qty on hand", "quantity on hand", "on hand qty", "on hand quantity", "soh"),
        *("onhand", "qoh", "current stock", "stock", "stock level", "stock qty", "inventory", "end inventory"),
        *("available", "available stock", "unrestricted", "closing stock", "inventory level"),
    ],
    "on order": ["on order", "qty on order", "quantity on order", "open orders", "open order", "transit", "incoming"],
    "reserved": ["reserved", "reserved qty", "qty reserved", "reserved quantity", "reserved stock", "allocated"],
    "discontinued": ["discontinued", "is discontinued"],
    "active": ["active", "is active"],
    "price unit": ["price unit", "preiseinheit"],
    "backlog": ["backlog", "backorder", "backorders", "back order", "back orders", "backordered", "owed"],
    "supplier": [f"{party} {tag}".strip() for party in ("supplier", "vendor") for tag in ("", "name", *_TAGS)],
    "date": [
        "date",
        *(
            f"{event} date"
            for event in ("sale", "sales", "order", "invoice", "transaction", "posting", "issue", "ship")
        ),
        *("created at", "datum", "fecha", "ds", "timestamp", "day", "week", "month", "quarter", "period"),
    ],
    "due date": [
        *(f"{event} date".strip() for event in ("due", "delivery", "expected", "arrival", "promised", "receipt")),
        *("due", "eta", "expected delivery", "expected delivery date", "date"),
    ],
    "year": ["year", "yr", "jahr", "fiscal year", "calendar year"],
    "quantity": [
        *("quantity", "qty", "units", "quantity sold", "qty sold", "units sold", "demand", "order quantity"),
        *("order qty", "quantity issued", "qty issued", "usage", "consumption", "menge", "issues", "issued"),
        *("quantity ordered", "cantidad", "quantidade", "quantité", "quantità", "aantal", "anzahl"),
        *MAYBE_MONEY,
    ],
}
KEY_ROLES = ("item", "location")
SALE_ROLES = (*KEY_ROLES, "year", "date", "quantity")
ORDER_ROLES = (*KEY_ROLES, "due date", "quantity")
ITEM_ROLES = tuple(role for role in SYNONYMS if role not in ("year", "date", "due date", "quantity"))
TEXT_ROLES = (*KEY_ROLES, "supplier", "discontinued", "active", "year", "date", "due date")

# A heading that is no listed name may still serve, if it has one of the first words and none of the second.
_HINTS = {
    "item": ("sku item product part article material", "name description title type group category class price cost "
             "qty quantity count total status line weight size value discount tax order margin profit"),
    "date": ("date datetime time timestamp created day week month period yearmonth datum",
             "lead due birth expiry expiration updated cancelled canceled last first of"),
    "due date": ("due eta arrival delivery expected", "qty quantity"),
    "quantity": ("quantity qty units pieces pcs demand orders cnt",
                 "hand stock return returned returns min minimum max pack per cancelled canceled refunded received "
                 "in price cost value amount revenue forecast date id measure unit balance"),
}  # fmt: skip
HINTED = 1000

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


# Words in the heading of an order's quantity that say what was received is already taken off.
OUTSTANDING = {"outstanding", "open", "remaining"}
# Words in the heading of a quantity that say it is not counted in single units.
CASE_WORDS = {"case", "cases", "box", "boxes", "carton", "cartons", "packs"}
OTHER_MEASURES = {
    *_CURRENCIES,
    "chf",
    "value",
    "pallets",
    "dozen",
    "dozens",
    "thousands",
    "000",
    "days",
    "weeks",
    "months",
}


def words_of(cell: Any) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text_of(cell)[:200]).lower())


@lru_cache(4096)
def names_of(heading: str) -> tuple[str, str]:
    """A heading as it is, and without its brackets and units: 'Lead time (weeks)' is 'lead time'."""
    words = words_of(re.sub(r"[(\[].*?[)\]]", " ", heading[:200]))
    text = re.sub(r" per (unit|piece|item)\b|^sum of ", "", " ".join(words)).replace("cost per order", "order cost")
    text = text.replace("order order", "order").replace("fixed order", "fixed")
    return " ".join(words), " ".join(word for word in text.split() if word not in _QUALIFIERS)


_PLACE_IN_LIST = {
    role: {name: place for place, name in reversed(list(enumerate(names)))} for role, names in SYNONYMS.items()
}


# Some systems write ORDERDATE.
_JOINED = {
    role: {name.replace(" ", ""): place for name, place in places.items()} for role, places in _PLACE_IN_LIST.items()
}


def rank(heading: str, role: str) -> float | None:
    """How well a heading names a role: lower is better, and from `HINTED` up it only hints at it."""
    places, (full, bare) = _PLACE_IN_LIST[role], names_of(heading)
    if full in places or bare in places:
        return min(places.get(full, HINTED), places.get(bare, HINTED) + 0.5)
    if (joined := _JOINED[role].get(full)) is not None:
        return joined + 0.75
    hints, against = (set(words.split()) for words in _HINTS.get(role, ("", "")))
    words = set(full.split())
    return HINTED if words & hints and not words & against else None


def checked_columns(columns: Mapping[str, str]) -> dict[str, str]:
    """`--column` choices by role; a role may be given by any of its names."""
    chosen = {}
    for name, heading in columns.items():
        key = " ".join(words_of(name))
        role = key if key in SYNONYMS else next((role for role, names in SYNONYMS.items() if key in names), None)
        if role is None:
            raise InputError(f"--column: '{name}' is not a role; {suggestion(key, SYNONYMS)}")
        chosen[role] = heading
    return chosen
