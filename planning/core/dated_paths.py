"""Handle a file name with {today} in it, which gives each day's purchase orders a file of their own."""

from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path

TODAY = "{today}"


def path_for_day(path: Path, day: date) -> Path:
    return path.with_name(path.name.replace(TODAY, str(day))) if path.name else path


def matches_dated_path(pattern: Path, path: Path) -> bool:
    """Return whether `path` has {today} in its name, and a pattern such as 'placed-*.csv' matches each day's file."""
    is_in_folder = pattern.parent.resolve() == path.parent.resolve()
    return TODAY in path.name and is_in_folder and fnmatchcase(path.name, pattern.name)
