"""Write the lines to buy as one CSV file, or as a workbook with a sheet per supplier.

Either file can be read back as the `open_orders` of a later run.
"""

import re
import zlib
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from ...runtime.arrays import Array
from . import writing

# Excel's limits on the name of a sheet.
MAX_SHEET_NAME_LENGTH = 31
FORBIDDEN_IN_SHEET_NAME = r"[\[\]:*?/\\'\x00-\x1f]"
RESERVED_SHEET_NAME = "history"


def lines_to_buy(columns: Mapping[str, Array], details: Mapping[str, Array], today: date) -> dict[str, Array]:
    """Return the columns of the purchase orders: the rows of an order list that buy something, sorted by supplier.

    `details` has each row's `supplier_code`, `pack` size and lead time in `days`.
    """
    supplier = columns.get("supplier", np.full(len(columns["item"]), "", dtype=object))
    rows = np.flatnonzero(columns["order_quantity"] > 0)
    rows = rows[np.argsort(supplier[rows], kind="stable")]

    names, orders = np.unique(supplier[rows], return_inverse=True)
    quantity = columns["order_quantity"][rows]
    value = columns["order_value"][rows]
    # Round up to days, but not past the last date that Python can represent.
    lead_days = np.minimum(np.ceil(details["days"][rows] - 1e-6), (date.max - today).days)
    return {
        "supplier": supplier[rows],
        **{name: columns[name][rows] for name in ("location", "item", "description") if name in columns},
        "supplier_code": details["supplier_code"][rows],
        "quantity": quantity,
        "packs": np.round(quantity / details["pack"][rows], 9),
        "unit_price": np.round(value / quantity, 9),
        "value": value,
        "due_date": np.array([str(today + timedelta(days)) for days in lead_days.tolist()], dtype=object),
        "order_number": np.array(_order_numbers(names, today), dtype=object)[orders],
        "order_date": np.full(len(rows), str(today), dtype=object),
        "order_total": np.round(np.bincount(orders, value, len(names)), 9)[orders],
        "received": np.full(len(rows), np.nan),
    }


def _order_numbers(suppliers: Iterable[str], today: date) -> list[str]:
    """Return a number for each supplier's order. It comes from the name, so that other runs of the day agree on it."""
    numbers: dict[str, None] = {}
    for supplier in suppliers:
        checksum = zlib.crc32(supplier.casefold().encode(errors="replace"))
        while (number := f"PO-{today:%Y%m%d}-{checksum % 16**6:06X}") in numbers:
            checksum += 1
        numbers[number] = None
    return list(numbers)


def write(lines: Mapping[str, Array], path: Path) -> None:
    """Write the result of `lines_to_buy` in the format that the suffix of `path` names."""
    if path.suffix.lower() == ".csv":
        writing.write_csv(lines, path)
        return

    # With nothing to buy, the workbook has one sheet of headings.
    suppliers = list(dict.fromkeys(lines["supplier"])) or [""]
    sheets = {}
    for sheet_name, supplier in zip(_sheet_names(suppliers), suppliers, strict=True):
        is_theirs = lines["supplier"] == supplier
        sheets[sheet_name] = {name: column[is_theirs] for name, column in lines.items()}
    writing.write_workbook(sheets, [], path)


def _sheet_names(suppliers: Iterable[str]) -> list[str]:
    """Return a valid sheet name for each supplier. A name that is taken, ignoring case, gets a number added."""
    names = []
    taken = {RESERVED_SHEET_NAME}
    for supplier in suppliers:
        cleaned = " ".join(re.sub(FORBIDDEN_IN_SHEET_NAME, " ", supplier).split()) or "Purchase order"
        name = _shortened(cleaned, MAX_SHEET_NAME_LENGTH)
        number = 1
        while name.lower() in taken:
            number += 1
            suffix = f" ({number})"
            name = _shortened(cleaned, MAX_SHEET_NAME_LENGTH - len(suffix)) + suffix
        taken.add(name.lower())
        names.append(name)
    return names


def _shortened(name: str, length: int) -> str:
    """Cut a name to a length as Excel counts it, which is in the code units of UTF-16. An emoji has two."""
    return name.encode("utf-16-le", errors="replace")[: 2 * length].decode("utf-16-le", errors="ignore")
