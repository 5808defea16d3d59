"""Every word that the readers know: roles, units, qualifiers and statuses. Babel adds the units of time."""

from babel.units import format_unit

from ...sheets.words import LANGUAGES, words_of


def _folded(words: str) -> frozenset[str]:
    return frozenset(words_of(words))


# Roles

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
        *("código", "artículo", "producto", "produto", "codice", "articolo", "produit", "artigo", "artikelcode"),
        *("code article", "codice articolo", "código artículo", "materialnummer", "varenummer", "indeks", "towar"),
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
        *(
            f"{count} per {case}"
            for count in ("units", "qty", "pcs", "pieces")
            for case in ("case", "box", "carton", "pack")
        ),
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
        *("unrestricted", "closing stock", "inventory level", "in stock", "total stock", "total on hand", "actual qty"),
        *("balance qty", "stock balance", "physical stock", "unrestricted use", "inventoried quantity"),
    ],
    "available": ["available", "available stock", "free stock", "free to use", "free", "available to sell"],
    "on order": ["on order", "qty on order", "quantity on order", "open orders", "open order", "transit", "incoming"],
    "reserved": [
        "reserved",
        "reserved qty",
        "qty reserved",
        "reserved quantity",
        "reserved stock",
        "allocated",
        "committed",
    ],
    "discontinued": ["discontinued", "is discontinued", "disabled", "obsolete", "inactive", "archived", "end of life"],
    "active": ["active", "is active"],
    "price unit": ["price unit", "preiseinheit"],
    "shelf life": ["shelf life", "total shelf life", "product life", "expires after"],
    # A floor under the min. It has no usual name, as "min stock" is today's setting.
    "least stock": [],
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
        *(
            "due",
            "eta",
            "required by",
            "schedule date",
            "expected arrival",
            "expected delivery",
            "expected delivery date",
            "date",
        ),
    ],
    "year": ["year", "yr", "jahr", "fiscal year", "calendar year"],
    "quantity": [
        *("quantity", "qty", "units", "quantity sold", "qty sold", "units sold", "demand", "order quantity"),
        *("order qty", "quantity issued", "qty issued", "usage", "consumption", "menge", "issues", "issued"),
        *("quantity ordered", "cantidad", "quantidade", "quantité", "quantità", "aantal", "anzahl"),
        *MAYBE_MONEY,
    ],
    "count date": ["count date", "stock date", "inventory date", "snapshot date", "as of", "as of date", "date"],
    "expiry date": [
        *("expiry date", "expiry", "expiration date", "expiration", "expires", "expires on", "exp date", "best before"),
        *("best before date", "use by", "use by date", "bbd", "sled"),
    ],
    "status": ["status", "order status", "line status", "po status", "state", "stock status", "stock type"],
    "replaced by": ["replaced by", "successor", "superseded by", "replacement", "nachfolger", "remplacé par"],
    "description": [
        "description",
        "item description",
        "item name",
        "product name",
        "name",
        "bezeichnung",
        "désignation",
    ],
    "supplier code": [
        *(
            f"{party} {tag}"
            for party in ("supplier", "vendor")
            for tag in ("code", "sku", "item", "part no", "part number")
        ),
        *("supplier item code", "vendor product code", "supplier ref"),
    ],
    "from quantity": ["from quantity", "from qty", "from", "break quantity", "price break", "min qty", "ab menge"],
    "minimum order value": [
        *(
            f"{least} {what}"
            for least in ("minimum", "min")
            for what in ("order value", "order amount", "value", "order")
        ),
        *("mov", "mindestbestellwert", "minimum"),
    ],
    "freight": [
        "freight",
        "freight cost",
        "freight per delivery",
        "shipping",
        "shipping cost",
        "delivery cost",
        "fracht",
    ],
    "free freight from": [
        *(
            f"free {what} {word}".strip()
            for what in ("freight", "shipping", "delivery")
            for word in ("from", "above", "over", "")
        ),
        *("carriage paid", "frachtfrei ab", "franco"),
    ],
    "order cycle": ["order cycle", "review period", "order interval", "order every", "bestellrhythmus"],
    "currency": ["currency", "currency code", "währung", "valuta", "devise", "moneda", "moeda", "waluta"],
    "received": ["received", "delivered", "goods received"],
    "conversion factor": ["conversion factor", "uom conversion factor", "conversion", "units per uom"],
    "unit of measure": ["unit of measure", "uom", "unit", "order unit", "purchase uom", "sales unit"],
    "stock unit": [
        "stock uom",
        "stock unit",
        "base unit",
        "base uom",
        "base unit of measure",
        "default unit of measure",
    ],
}
# The same in German, Dutch, French, Spanish, Portuguese, Italian, Polish and Swedish. Accents do not count.
_TRANSLATED = {
    "location": "standort, lagerort, magazijn, locatie, entrepôt, magasin, almacén, tienda, armazém, loja, magazzino, "
    "magazyn",
    "price": "einkaufspreis, ek preis, stückpreis, einstandspreis, inkoopprijs, prijs, prix d'achat, prix unitaire, "
    "prix, precio unitario, precio, coste, costo, preço, custo, prezzo, cena, pris",
    "lead time": "lieferzeit, wiederbeschaffungszeit, planlieferzeit, levertijd, délai de livraison, délai, plazo de "
    "entrega, tiempo de entrega, prazo de entrega, tempo di consegna, czas dostawy, ledtid",
    "order cost": "bestellkosten, bestelkosten, coût de commande, coste de pedido, custo de pedido, costo ordine",
    "min order quantity": "mindestbestellmenge, minimale afname, minimum de commande, pedido mínimo, ordine minimo",
    "pack size": "verpackungseinheit, vpe, packungsgröße, colisage, unidades por caja, múltiplo, multiplo",
    "min": "meldebestand, mindestbestand, bestelpunt, point de commande, punto de pedido, ponto de pedido",
    "max stock": "höchstbestand, stock maximum, stock máximo, scorta massima",
    "on hand": "bestand, lagerbestand, voorraad, en stock, stock physique, existencias, existencia, estoque, giacenza, "
    "stan, stan magazynowy, lagersaldo",
    "available": "verfügbar, frei verwendbar, frei, beschikbaar, disponible, disponível, disponibile, dostępne",
    "on order": "bestellbestand, bestellt, in bestelling, en commande, en pedido, em pedido, in ordine",
    "reserved": "reserviert, gereserveerd, réservé, reservado, riservato, impegnato, zarezerwowane, reserverat",
    "discontinued": "ausgelaufen, vervallen, arrêté, descatalogado, descontinuado, fuori produzione",
    "active": "aktiv, actief, actif, activo, ativo, attivo",
    "shelf life": "haltbarkeit, houdbaarheid, durée de vie, durée de conservation, vida útil, durata, hållbarhet",
    "backlog": "rückstand, reliquat, arretrato",
    "supplier": "lieferant, leverancier, fournisseur, proveedor, fornecedor, fornitore, dostawca, leverantör",
    "date": "data, dato, woche, monat, semaine, mois, semana, mes, settimana, mese, maand",
    "due date": "liefertermin, lieferdatum, leverdatum, date de livraison, fecha de entrega, data de entrega, data di "
    "consegna, data consegna, data dostawy, leveransdatum, datum, fecha, data",
    "year": "jaar, année, año, anno, rok",
    "quantity": "absatz, verbrauch, bestellmenge, offene menge, qté, unidades, hoeveelheid, ilość, antal",
    "count date": "stichtag, datum, fecha, data",
    "expiry date": "mhd, verfallsdatum, verfalldatum, ablaufdatum, tht, vervaldatum, date de péremption, dlc, dluo, "
    "fecha de caducidad, caducidad, vencimiento, validade, data de validade, scadenza, data di scadenza, data ważności",
    "status": "statut, état, estado, stato, situação",
    "received": "geliefert, erhalten, ontvangen, reçu, reçue, recibido, recibida, recebido, ricevuto",
    "conversion factor": "umrechnungsfaktor, facteur de conversion, factor de conversión, fator de conversão",
    "unit of measure": "einheit, mengeneinheit, eenheid, unité, unidad, unidade, unità di misura",
}
for _role, _names in _TRANSLATED.items():
    SYNONYMS[_role] = [*SYNONYMS[_role], *_names.split(", ")]

# A heading that is no listed name may still serve, if it has one of the first words and none of the second.
HINTS = {
    "item": ("sku item product part article material", "name description title type group category class price cost "
             "qty quantity count total status line weight size value discount tax order margin profit"),
    "date": ("date datetime time timestamp created day week month period yearmonth datum",
             "lead due birth expiry expiration updated cancelled canceled last first of"),
    "due date": ("due eta arrival delivery expected", "qty quantity"),
    "quantity": ("quantity qty units pieces pcs demand orders cnt",
                 "hand stock return returned returns min minimum max pack per cancelled canceled refunded received "
                 "in price cost value amount revenue forecast date id measure unit balance"),
}  # fmt: skip

# Units

_TIMES = {
    "hour": "hrs",
    "day": "d daily tagen workdays arbeitstage werktage werkdagen",
    "week": "w wk wks weekly",
    "month": "mo mth mths monthly monaten",
    "quarter": "quarterly",
    "year": "yr yearly annual annum",
}
# The Danish hour and the French year.
_ENGLISH_TOO = ("time", "timer", "an")
TIME_WORDS = {"period": "period", "periods": "period"} | {
    word: unit
    for unit, more in _TIMES.items()
    for text in (more, *(format_unit(n, f"duration-{unit}", locale=code) for code in LANGUAGES for n in (1, 2, 5)))
    for word in words_of(text)
    if word.isalpha() and word not in _ENGLISH_TOO
}
_MEASURES = {
    "piece": "pc pcs pce piece pieces each ea unit units item nos st stk stück stuks unités unidades pezzi pz szt",
    "case": "case cases cs box boxes bx carton cartons ctn ctns pack packs crate crates karton kartons kisten doos "
    "dozen_nl colis caisse caisses caja cajas caixa caixas cartoni scatole",
    "pallet": "pallet pallets palette paletten palettes palets",
    "money": "value amount wert valeur valor valore",
    "kg": "kg kgs kilo kilos",
    "gram": "g gram grams",
    "tonne": "ton tons tonne tonnes",
    "lb": "lb lbs",
    "litre": "ltr litre litres liter liters",
    "metre": "metre metres meter meters",
}
MEASURES = {word: measure for measure, words in _MEASURES.items() for word in words_of(words)}
MULTIPLES = (
    dict.fromkeys(words_of("dozen dozens doz dz dutzend douzaine docena docenas dúzia"), 12)
    | dict.fromkeys(words_of("hundred hundreds 100s"), 100)
    | dict.fromkeys(words_of("thousand thousands 000 000s 1000s tsd tausend milliers"), 1000)
    | dict.fromkeys(words_of("million millions mio"), 10**6)
)

# Qualifiers

PER = _folded("per pro je par por x")
FILLERS = PER | _folded("in en em calendar kalendertage pct percent")
COUNTED = _folded("qty quantity menge quantité qté cantidad quantidade quantità aantal")
WORKING = _folded(
    "working business work workdays arbeitstage werktage werkdagen ouvrés ouvrables hábiles úteis lavorativi"
)
# What was received is already taken off such a quantity.
OUTSTANDING = _folded("outstanding open remaining pending offen offene restante pendiente residua openstaand")
# Stock that cannot be sold, by its status, its place or its column.
UNSELLABLE = _folded(
    "damaged defective blocked quarantine quarantined rejected scrap scrapped expired hold inspection unsellable "
    "gesperrt defekt bloqué bloqueado bloccato geblokkeerd"
)
ELSEWHERE = _folded("transit virtual vendors customers consignment returns")
# With one of these, a count is not today's or not all there is.
DOUBTFUL = (
    UNSELLABLE
    | ELSEWHERE
    | _folded(
        "previous prior last old opening beginning planned projected forecast target budget average avg cumulative ytd "
        "returned cancelled incl including vorjahr"
    )
)

# Cells

YES, NO = _folded("yes y true 1 x ja oui sí sim tak wahr"), _folded("no n false 0 nein nee non não nie nej falsch")
# An order's status is known by these. The first set wins, as in "partially received" and "to receive and bill".
COMING = _folded(
    "open partial partially partly receive confirmed approved ordered sent released transit shipped pending purchase "
    "submitted overdue late backordered offen bestellt teilgeliefert ouvert ouverte confirmé abierto abierta pendiente "
    "aberto pendente aperto confermato besteld"
)
NOT_COMING = _folded(
    "cancelled canceled cancel void rejected deleted draft rfq storniert entwurf annulé annulée brouillon cancelado "
    "cancelada anulado annullato geannuleerd"
)
CAME = _folded(
    "received closed complete completed delivered done geliefert erledigt abgeschlossen reçu reçue livré recibido "
    "cerrado recebido fechado ricevuto chiuso ontvangen"
)
