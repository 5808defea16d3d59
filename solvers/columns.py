"""Keep the names that a user has chosen apart from the columns that the table of a study adds."""

from collections.abc import Collection, Iterable

from ..errors import InputError


def check_decision_names(decisions: Iterable[str], columns: Collection[str]) -> None:
    """Refuse a decision, or an item of a portfolio, that has the name of another column of its table."""
    for name in decisions:
        if name in columns:
            raise InputError(f"{name}: names a part of the policy and another column of the table; rename it")


def check_key_names(keys: Iterable[str], columns: Collection[str]) -> None:
    """Refuse a study's key that has the name of another column. Only a user's own parameter can have one."""
    for key in keys:
        if key in columns:
            raise InputError(f"{key}: names a parameter and another column of the table; write it as parameters.{key}")
