"""Define the mapping, which says how to read a table: its sheet, its columns, their units, and the rows that count.

A mapping is guessed from the table (`guessing/`), or stated in a settings file. Either way, the same code applies it.
"""

from typing import Literal, NamedTuple

from pydantic import Field

from ...models.core.fields import Record
from ..core.settings import Texts

# As the heading of the quantity, this says that each row is one unit.
ONE_UNIT = "1"


class TableMapping(Record):
    """How to read one table. The fields are the keys of a table in a settings file.

    Attributes:
        sheet: The workbook's sheet, or None to take the one that has the columns.
        layout: "row per period" if the items run across the sheet, or "pivot" if groups' totals stand among them.
        columns: The heading of each role's column, or None if the columns have yet to be guessed.
        units: The unit of a role's values, such as "case" or "EUR, x 100". Any other role has that of its heading.
        only: For some headings, the values that a row must have.
        without: For some headings, the values for which a row is left out.
        ignore: The headings of columns that play no part, even in a check.
        unused: The other headings that the table is known to have, or None if they are not known.
        decimal: The decimal mark, in place of the run's option. The same holds for `date_order` and `encoding`.
    """

    sheet: str | None = None
    layout: Literal["row per period", "pivot"] | None = None
    columns: dict[str, str] | None = None
    units: dict[str, str] = Field(default_factory=dict)
    only: dict[str, Texts] = Field(default_factory=dict)
    without: dict[str, Texts] = Field(default_factory=dict)
    ignore: Texts = ()
    unused: Texts | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None

    def changed(self, **fields: object) -> "TableMapping":
        return self.model_copy(update=fields)


class Unit(NamedTuple):
    """The unit of a column's values. For 'Price (EUR per 100 kg)' it is the currency EUR, 100 times the goods kg.

    Attributes:
        currency: The currency.
        goods: The unit of goods, such as 'case' or 'kg'.
        multiple: The number of those that make one unit.
        time: The unit of time, such as 'week'.
        working_days: Whether only working days count.
        percent: Whether the values may be percentages.
        is_stock_unit: Whether the values are in the unit of stock, whatever a column of units says.
    """

    currency: str | None = None
    goods: str | None = None
    multiple: int = 1
    time: str | None = None
    working_days: bool = False
    percent: bool = False
    is_stock_unit: bool = False

    def __str__(self) -> str:
        """Write the unit as a settings file does."""
        parts = (
            self.currency,
            "value" if self.goods == "money" else self.goods,
            self.multiple > 1 and f"x {self.multiple}",
            f"working {self.time or ''}".strip() if self.working_days else self.time,
            self.percent and "percent",
            self.is_stock_unit and "stock unit",
        )
        return ", ".join(part for part in parts if part)


class Filter(NamedTuple):
    """Keep `only` the rows that have one of the `values` in a column, or go `without` them.

    `is_option` says that it comes from the run's options, and so may be meant for another table.
    """

    name: str
    heading: str
    values: tuple[str, ...]
    column: int
    is_option: bool


class Column(NamedTuple):
    """A role's column in a table.

    `question` is what must be settled before its values can be used, followed by the options that would settle it. It
    is asked only if they are used, and the same holds for `note`.
    """

    position: int
    unit: Unit = Unit()
    question: tuple[str, ...] = ()
    note: str = ""
