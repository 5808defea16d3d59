"""Give each role's column its unit: the one that the mapping states, or else the one in its heading."""

import re
from collections.abc import Collection

from ....errors import InputError
from ....sheets.grid import text_of
from ....sheets.words import currency_in, words_of
from ...core.settings import Settings
from ..layout.headers import Layout
from ..mapping import Column, TableMapping, Unit
from ..roles import COUNT_ROLES, TEXT_ROLES
from .heading_checks import heading_question
from .heading_units import HeadingUnits, names_a_unit, read_phrase, split_phrase
from .names import parse_heading, period_in_heading, topics

# Today's min and max are only shown beside the plan, so a doubt about them is no reason to stop.
_OPTIONAL_ROLES = ("min", "max")
# The multiple in a stated unit: 'x 12', 'per 100' or '1000'.
_MULTIPLE = re.compile(r"(?:\b(?:x|per) ?)?(?<!\d)(?<!\d[.,])(\d{1,12})\b(?![.,]\d)")
_STOCK_UNIT = "stock unit"


def columns_with_units(
    layout: Layout, roles: dict[str, int], mapping: TableMapping, guessed: Collection[str], settings: Settings
) -> dict[str, Column]:
    """Return the column of each role that can be used. `guessed` are the roles that the user has not named."""
    columns = {}
    for role, position in roles.items():
        if role in TEXT_ROLES:
            column = _text_column(layout, position, role, mapping)
        elif role in mapping.units:
            column = _with_stated_unit(layout, position, role, mapping.units[role])
        else:
            column = _with_unit_of_heading(layout, position, role, role not in guessed, settings)
        if question := _dutch_dozens_question(layout, position):
            column = column._replace(question=question)
        if not (column.question and role in _OPTIONAL_ROLES and role in guessed):
            columns[role] = column
    return columns


def _text_column(layout: Layout, position: int, role: str, mapping: TableMapping) -> Column:
    """Text has no unit, except that a date may be the number of a week or a month."""
    if role not in ("date", "year"):
        return Column(position)
    return Column(position, Unit(time=period_in_heading(mapping.units.get(role, layout.heading(position))) or None))


def _with_stated_unit(layout: Layout, position: int, role: str, text: str) -> Column:
    stated = HeadingUnits(currency=currency_in(text), percent="%" in text)
    for multiple in _MULTIPLE.findall(text):
        stated.multiple *= int(multiple)
    for phrase in _MULTIPLE.sub(" ", text.replace(_STOCK_UNIT, " ")).split(","):
        read_phrase(split_phrase(phrase), stated, bracketed=True)
    if not stated.multiple:
        raise InputError(f"the unit of '{role}' has a multiple of zero")
    unknown = [word for word in stated.unknown if not currency_in(f"{word}$" if word in ("r", "us") else word)]
    if unclear := unknown + stated.ambiguous + stated.doubts:
        raise InputError(f"'{unclear[0]}' is not a unit, for '{role}'; write one like 'case', 'week' or 'EUR, x 100'")

    stated.per_words = [str(stated.multiple)]  # A stated multiple is one of goods, and never of money.
    unit = _unit_of(stated)._replace(is_stock_unit=_STOCK_UNIT in text)
    return Column(position, unit, heading_question(stated, f"{layout.heading(position)} ({text})", role, True))


def _with_unit_of_heading(layout: Layout, position: int, role: str, was_chosen: bool, settings: Settings) -> Column:
    heading = layout.heading(position)
    # A second header row may give the unit under the name.
    lower_cells = [text_of(cell).strip("()[]") for cell in layout.headers[position][1:]]
    lower_units = [f"({text})" for text in lower_cells if any(map(names_a_unit, words_of(text)))]
    stated = parse_heading(" ".join([heading, *lower_units]), role)
    unit = _unit_of(stated)

    # The first word is skipped, since 'Stock' there is just the column's name, unlike that of 'Qty in stock UOM'.
    if "stock" in words_of(heading)[1:] and role in COUNT_ROLES:
        unit = unit._replace(is_stock_unit=True)
    note = ""
    # --lead-time-unit overrides the heading, unless it is the unit of a default --lead-time.
    is_overridden = role == "lead time" and settings.lead_time_unit and settings.lead_time is None
    if is_overridden and unit.time not in (None, "hour", settings.lead_time_unit) and not unit.working_days:
        note = f"'{heading}' is read in {settings.lead_time_unit}s, since --lead-time-unit overrides its heading."
        unit = unit._replace(time=settings.lead_time_unit)

    question = heading_question(stated, heading, role, was_chosen)
    if stated.unknown and not (question or was_chosen):
        note = f"'{' '.join(stated.unknown)}' in '{heading}' is not taken for a unit."
    return Column(position, unit, question, note)


def _unit_of(stated: HeadingUnits) -> Unit:
    return Unit(stated.currency, stated.unit, stated.multiple, stated.time_unit, stated.working_days, stated.percent)


def _dutch_dozens_question(layout: Layout, position: int) -> tuple[str, ...]:
    """Ask about the word 'dozen' in or under a Dutch heading, where it may be the plural of 'doos', a box."""
    heading = layout.heading(position)
    if "dutch" not in topics(heading):
        return ()
    grid = layout.grid
    codes = grid.distinct_codes(grid.codes[layout.header_row :, position])
    if not any("dozen" in words_of(grid.values[code]) for code in codes.tolist()):
        return ()
    return (f"'dozen' in the column '{heading}' could be boxes or twelves; write 'doos' or 'dozijn'",)
