"""Read the table of suppliers: their terms, and the names and numbers by which the other tables may know them."""

import math
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....runtime.plurals import count_of
from ...core.market import Terms
from ...core.settings import DAYS
from .. import kinds
from ..opening import open_table
from ..questions import Reading
from ..roles import SUPPLIER_TERM_ROLES
from ..sources.source import Source
from ..tables.keys import Keys
from ..tables.row_dates import read_day_numbers
from .offers import raise_first_fault, row_attributes

_NUMERIC_ROLES = (*SUPPLIER_TERM_ROLES, "lead time")
# February has this many days, which is up to this many fewer than another month.
_FEBRUARY_DAYS = 28
_FEBRUARY_SHORTFALL = 3


class Suppliers(NamedTuple):
    """The rows of the table. Those of one supplier differ only in their aliases.

    Attributes:
        source: The table, or None if there is none.
        names: The supplier's name.
        aliases: Its number or other name, or "".
        values: A row for each of the `_NUMERIC_ROLES`, with times in days, and then one for the day number of the last
            order. A blank is NaN.
    """

    source: Source | None
    names: Array
    aliases: Array
    values: Array

    def named(self, texts: Array) -> Array:
        """Return the texts with each alias replaced by its supplier's name."""
        if not self.aliases.any():
            return texts
        rows = Keys(texts).rows_in(Keys(self.aliases))
        is_alias = (rows >= 0) & (texts != "") & (Keys(texts).rows_in(Keys(self.names)) < 0)
        return np.where(is_alias, self.names[rows], texts)

    def terms_of(self, names: Array, reading: Reading) -> tuple[Terms, Array]:
        """Return the terms of the suppliers with these names, and their general lead times in days or NaN."""
        matches = Keys(names).rows_in(Keys(self.names))
        if self.source and (matches < 0).all():
            with reading.in_file(self.source):
                raise InputError(f"none of its suppliers, such as '{self.names[0]}', is in the items' supplier column")
        missing = [name or "(blank)" for name in names[matches < 0]]
        if self.source and missing:
            reading.notes.append(
                f"{self.source.name} has no terms for {count_of(len(missing), 'supplier')}, such as '{missing[0]}'; "
                "no minimum and no freight are assumed."
            )

        with_blanks = np.pad(self.values, ((0, 0), (0, 1)), constant_values=math.nan)
        minimum, freight, free_from, order_cycle, lead_time, last_order = with_blanks[:, matches]
        free_from = np.nan_to_num(free_from, nan=math.inf)
        return Terms(
            names, np.nan_to_num(minimum), np.nan_to_num(freight), free_from, order_cycle, last_order
        ), lead_time


def cycles_in_reviews(terms: Terms, period: str, reading: Reading) -> tuple[Array, Array]:
    """Return the least days between each supplier's orders, and the periods for which one of its orders must last.

    The next order is placed at the first review after the cycle, so a cycle of ten days lasts two weekly reviews.
    """
    settings = reading.settings
    cycle = terms.order_cycle
    # A month has 30.44 days here, but a cycle must also fit the calendar's shortest months.
    if DAYS[period] >= DAYS["month"]:
        shortest = np.floor(cycle - _FEBRUARY_SHORTFALL * (cycle >= _FEBRUARY_DAYS))
    else:
        is_in_months = np.isclose(cycle / DAYS["month"], np.rint(cycle / DAYS["month"]))
        shortest = np.ceil(cycle - _FEBRUARY_SHORTFALL * is_in_months)

    review_days = settings.review_period * DAYS[period]
    lasts = np.maximum(np.ceil(shortest / review_days) * review_days, cycle)
    is_quicker = cycle < review_days - _FEBRUARY_SHORTFALL * (DAYS[period] >= DAYS["month"])
    if is_quicker.any() and "review_period" not in settings.model_fields_set:
        lasts = np.where(is_quicker, cycle, lasts)
        name = terms.name_of(int(is_quicker.argmax()))
        reading.notes.append(
            f"An order cycle is under a {period}, as that of {name} is, and its orders last only that long. "
            "If you do not order that often, give --review-period."
        )
    return shortest, lasts / DAYS[period]


def read_suppliers(source: Source | None, reading: Reading) -> Suppliers:
    if source is None:
        no_texts = np.zeros(0, dtype=object)
        return Suppliers(None, no_texts, no_texts, np.zeros((len(_NUMERIC_ROLES) + 1, 0)))

    with reading.in_file(source):
        table = open_table(source, kinds.SUPPLIERS, reading)
        attributes = row_attributes(table)
        values = np.array([attributes.numbers(role, zero_is_blank=role != "lead time") for role in _NUMERIC_ROLES])
        raise_first_fault(table, attributes)
        aliases = table.role_texts("supplier alias")
        names = np.where(table.role_texts("supplier") == "", aliases, table.role_texts("supplier"))

        groups, last_rows = Keys(np.array([name.casefold() for name in names], dtype=object)).group()
        conflicts = (np.nan_to_num(values) != np.nan_to_num(values[:, last_rows[groups]])).any(axis=0)
        if conflicts.any():
            raise InputError(f"'{names[conflicts.argmax()]}' has two rows with different terms; keep one")

        last_order = np.full(len(last_rows), math.nan)
        if {"order date", "order cycle"} <= table.roles.keys():
            np.fmax.at(last_order, groups, read_day_numbers(table, "order date"))
    return Suppliers(source, names[last_rows][groups], aliases, np.vstack([values, last_order[groups]]))
