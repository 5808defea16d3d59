"""Read lengths of time, such as lead times, in days: from a cell, from a column or from an option."""

import math
import re

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Array
from ....sheets.entries import Place
from ....sheets.meanings import meanings
from ....sheets.numbers import INVALID, number
from ....sheets.words import words_of
from ...core.settings import DAYS, flag
from ..questions import Reading
from ..tables.table import SourceTable

DAYS_PER_WORKING_DAY = 7 / 5
HOURS_PER_DAY = 24
# '2 weeks' or '1,5 working days', with the number and the words as groups.
_NUMBER_AND_UNIT = re.compile(r"([\d.,\s]{1,20})(\D{1,30})")


def parse_duration(cell: object, mark: str) -> float:
    """Return the days in a cell that has its own unit, such as '2 weeks'. Return NaN for any other cell."""
    match = _NUMBER_AND_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    if not match:
        return math.nan
    unit_of_word = meanings(Place.AFTER_TIME, "time")
    kind_of_day = meanings(Place.AFTER_TIME, "days")

    words = words_of(match[2])
    units = {unit_of_word.get(word, "") for word in words if word not in kind_of_day}
    is_working_time = "working day" in units or "working" in map(kind_of_day.get, words)
    if len(units) != 1:
        return math.nan
    unit = units.pop().removeprefix("working ")
    if unit not in (*DAYS, "hour"):
        return math.nan
    return number(match[1], mark) * _calendar_days_in(unit, is_working_time)


def _calendar_days_in(unit: str, is_working_time: bool) -> float:
    """Return the length of a unit in days. It is NaN for a working hour, as the hours in a working day are unknown."""
    if unit == "hour":
        return math.nan if is_working_time else 1 / HOURS_PER_DAY
    return DAYS[unit] * (DAYS_PER_WORKING_DAY if unit == "day" and is_working_time else 1)


def read_days(table: SourceTable, role: str, period: str) -> Array:
    """Return a column of times in days. A cell's own unit comes first, then the column's, then --lead-time-unit."""
    plain_numbers = table.numbers(role)
    durations = table.numbers(role, parse_duration)
    lacks_unit = np.isnan(durations)
    unit = table.unit(role)

    if unit.time == "hour" or (unit.working_days and unit.time in (None, "day")):
        unit_length = _calendar_days_in(unit.time or "day", unit.working_days)
        converted = plain_numbers * unit_length if unit_length > 0 else INVALID
        return np.where(lacks_unit, converted, durations)
    if not (lacks_unit & (plain_numbers > 0)).any():  # No value depends on the unit.
        return np.where(lacks_unit, plain_numbers, durations)

    with table.reading.in_file(table.source):
        unit_length = days_per_unit(unit.time or table.settings.lead_time_unit, role, period, table.reading)
    return np.where(lacks_unit, plain_numbers * unit_length, durations)


def days_per_unit(unit: str | None, role: str, period: str, reading: Reading) -> float:
    """Return the days in the unit of a role's times, and note that unit. If it is None, ask for it."""
    plural = "shelf lives" if role == "shelf life" else f"{role}s"
    if unit is None:
        question = f"does not say what unit the {plural} are in; give --lead-time-unit days, weeks or months"
        reading.ask(question, "--lead-time-unit", "UNIT")
    if unit is None or unit not in DAYS:
        unit = period

    reading.note_once(f"{plural.capitalize()} are in {unit}s.")
    return DAYS[unit]


def option_in_days(option: str, unit: str | None, period: str, reading: Reading) -> float | None:
    """Return the days in an option such as '3 weeks', or None if it is not given. A bare number is in `unit`."""
    given = getattr(reading.settings, option)
    if given is None:
        return None
    days = parse_duration(str(given), ".")
    if math.isnan(days):
        days = number(str(given), ".")
        if days > 0:
            days *= days_per_unit(unit, option.replace("_", " "), period, reading)
    if not 0 <= days < math.inf or (option == "shelf_life" and not days):
        raise InputError(f"{flag(option)}: '{given}' is not a time, such as 21 or '3 weeks'")
    return days
