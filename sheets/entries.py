"""The form of an entry in the table of words."""

from enum import Flag, auto
from typing import NamedTuple


class File(Flag):
    """The kinds of file. `ITEMS` are tables of items, stock lists, and histories with a column for each period."""

    SALES = auto()
    ITEMS = auto()
    OPEN_ORDERS = auto()
    OFFERS = auto()
    SUPPLIERS = auto()
    # Tables of the times when the shelf was empty, and of prices or promotions.
    DRIVERS = auto()
    # The items, stages or arcs of a problem file.
    PROBLEM = auto()
    ANY = SALES | ITEMS | OPEN_ORDERS | OFFERS | SUPPLIERS | DRIVERS | PROBLEM


class Place(Flag):
    """Where a word stands."""

    # It is the name of a column: 'Stock'.
    NAME = auto()
    # It stands beside that name: 'Stock (cases)'.
    BESIDE_NAME = auto()
    # It is part of a heading that is no listed name: 'Qty dispatched'.
    HINT = auto()
    # It is part of the label of a period: 'Sales wk 5'.
    PERIOD = auto()
    # It follows a number in a cell, '5 cases' or '2 weeks', or stands in a column of units.
    AFTER_COUNT = auto()
    AFTER_TIME = auto()
    # It is a cell of a column of statuses, or of one that says yes or no.
    STATUS = auto()
    ANSWER = auto()


class Entry(NamedTuple):
    """In these `places` and `files`, each of the `words` has this `meaning`, of this `kind`. Commas part the words."""

    places: Place
    kind: str
    meaning: str
    words: str
    files: File = File.ANY
