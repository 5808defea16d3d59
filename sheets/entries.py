"""Define the form of an entry in the table of words, `vocabulary.TABLE`."""

from enum import Flag, auto
from typing import NamedTuple


class File(Flag):
    """The kinds of input file. A word may have a different meaning in each."""

    # Lists with a row for each sale.
    SALES = auto()
    # Tables of items, stock lists, and histories with a column for each period.
    ITEMS = auto()
    # Orders to suppliers, and orders from customers.
    OPEN_ORDERS = auto()
    RECEIPTS = auto()
    OVERRIDES = auto()
    OFFERS = auto()
    SUPPLIERS = auto()
    # Tables of prices or promotions, and of the periods in which an item was out of stock.
    DRIVERS = auto()
    # The items, stages or arcs of a problem file, and the instances of a study.
    PROBLEM = auto()
    ANY = SALES | ITEMS | OPEN_ORDERS | RECEIPTS | OVERRIDES | OFFERS | SUPPLIERS | DRIVERS | PROBLEM


class Place(Flag):
    """The places in a table where a word can appear."""

    # As the name of a column: 'Stock'.
    NAME = auto()
    # In a heading, beside the name: the 'cases' of 'Stock (cases)'.
    BESIDE_NAME = auto()
    # In a heading that is not a known name but suggests one: the 'qty' of 'Qty dispatched'.
    HINT = auto()
    # In the label of a period: 'Sales wk 5'.
    PERIOD = auto()
    # After a quantity in a cell, as in '5 cases', or alone in a column of units.
    AFTER_COUNT = auto()
    # After a length of time in a cell: '2 weeks'.
    AFTER_TIME = auto()
    # In a cell of a status column.
    STATUS = auto()
    # In a cell of a column that says yes or no.
    ANSWER = auto()


class Entry(NamedTuple):
    """A group of synonyms: in these `places` and `files`, each of the `words` has this `meaning`.

    `kind` is the category of the meaning, such as 'unit' for the meaning 'case'. `words` is separated by commas.
    """

    places: Place
    kind: str
    meaning: str
    words: str
    files: File = File.ANY
