"""Check that the units in a column's heading suit its role, and ask about any word that could change its values."""

from ..roles import COUNT_ROLES, PER_ORDER_ROLES, RATE_ROLES, TIME_ROLES
from .heading_units import HeadingUnits, is_known, meaning

# The roles whose values are per unit of time, and those whose values are per unit of goods.
_PER_TIME_ROLES = (*RATE_ROLES, "holding cost", "holding rate")
_PER_UNIT_ROLES = ("price", "holding cost")
# From a hundred up, a multiple may describe the money rather than the goods.
_LEAST_AMBIGUOUS_MULTIPLE = 100


def heading_question(stated: HeadingUnits, heading: str, role: str, was_chosen: bool) -> tuple[str, ...]:
    """Return a question on the most serious problem with a heading, and the options that would answer it.

    The result is empty if there is no problem. The user can settle the lesser ones by naming the column.
    """
    unclear = _first_ambiguity(stated, role)
    if unclear and _implies_conversion(stated):
        # Naming the column would not settle this, since it would not say whether to convert the values.
        question = f"'{heading}' does not give its unit clearly, because of '{unclear}'; rename it, or leave it out"
        return f"{question} with --column '{role}='", "--column", f"{role}="
    if role == "holding cost" and stated.percent:
        question = f"'{heading}' is not money; if it is a share of the price, give --column 'holding rate={heading}'"
        return question, "--column", f"holding rate={heading}"
    if requirement := _unmet_requirement(stated, role, was_chosen):
        question = f"'{heading}' is not {requirement}; convert it, or leave it out with --column '{role}='"
        return question, "--column", f"{role}="
    if unclear and not was_chosen:
        question = f"'{heading}' says '{unclear}', which may be a unit; convert it or, if its values need no conversion"
        return f"{question}, name it with --column '{role}={heading}'", "--column", f"{role}=HEADER"
    if stated.doubts and role in COUNT_ROLES and not was_chosen:
        question = f"'{heading}' says '{stated.doubts[0]}', so it may not be the column for '{role}'"
        return f"{question}; name the right one with --column", "--column", f"{role}=HEADER"
    return ()


def _is_goods(stated: HeadingUnits) -> bool:
    """Return whether the values are in a usable unit of goods. Pallets are not, since their size is unknown."""
    return not (stated.currency or stated.percent or stated.units & {"money", "pallet"})


def _implies_conversion(stated: HeadingUnits) -> bool:
    return stated.multiple > 1 or stated.unit == "case" or bool(stated.time_units)


def _first_ambiguity(stated: HeadingUnits, role: str) -> str | None:
    """Return the first words that make the unit uncertain for this role, or None."""
    ambiguities = list(stated.ambiguous)
    if role not in ("price", "quantity") and not stated.time_units:
        ambiguities += stated.durations
    if role in _PER_TIME_ROLES and len(stated.time_units) > 1:
        ambiguities.append(" and ".join(sorted(stated.time_units)))
    if role in (*_PER_UNIT_ROLES, *PER_ORDER_ROLES, *RATE_ROLES):
        ambiguities += [f"per {word}" for word in stated.per_words if not (is_known(word) or word.isdecimal())]
    if role in _PER_UNIT_ROLES:
        ambiguities += [f"per {word}" for word in stated.per_words if meaning(word, "remark") == "one order"]
        # 'Price (thousands)' may be the price of a thousand units, or a price in thousands of euros.
        if stated.multiple >= _LEAST_AMBIGUOUS_MULTIPLE and not stated.per_words:
            ambiguities.append(f"{stated.multiple:,}")
    return ambiguities[0] if ambiguities else None


def _unmet_requirement(stated: HeadingUnits, role: str, was_chosen: bool) -> str | None:
    """If the heading shows that the values do not suit the role, describe the values that would."""
    if role in (*COUNT_ROLES, *RATE_ROLES) and not _is_goods(stated):
        return "in single units"
    if role in COUNT_ROLES and role != "quantity" and stated.time_units:
        return "a quantity at one moment, since it names a period"
    if role in _PER_TIME_ROLES and stated.time_unit == "hour":
        return "by the day or a longer period"
    if role in TIME_ROLES and stated.multiple > 1:
        return "a plain time"
    if role in PER_ORDER_ROLES and stated.multiple > 1:
        return "a plain sum of money"

    # The remaining requirements are waived for a column that the user named.
    if was_chosen:
        return None
    if role in PER_ORDER_ROLES and (stated.percent or stated.time_units or stated.units - {"money"}):
        return "a sum of money for one order"
    if role == "pack size" and stated.explicit_unit in ("case", "pallet"):
        return "in single units"
    # 'Cost per year' is not a price, but 'Price (last year)' is.
    is_per_time = stated.time_units and not (stated.doubts or stated.unknown)
    if role == "price" and (stated.percent or is_per_time):
        return "the price of one unit"
    return None
