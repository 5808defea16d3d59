"""Parse and write TOML, for problem files and settings files alike."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from ..errors import InputError

# Limits on the size of a file and on the nesting of its tables.
MAX_BYTES = 1_000_000
MAX_DEPTH = 20
TOO_DEEP = f"is nested more than {MAX_DEPTH} levels deep; only a few are needed"
# A dotted key with too many parts. It is refused before parsing, which takes time quadratic in the key's length.
_LONG_KEY = re.compile(rf"""^[ \t\[]*+(?:[\w"' \t-]++\.){{{MAX_DEPTH}}}|[{{,](?:[\w"' \t-]++\.){{{MAX_DEPTH}}}""", re.M)
# Text pasted from a web page may have special spaces, invisible characters, and typographic quotes and dashes.
TO_PLAIN_CHARACTERS = (
    dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000], " ")
    | dict.fromkeys([0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF], "")
    | str.maketrans("“”„″«»‘’‚′−–‑", '""""""\'\'\'\'---')
)
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def has_long_key(text: str) -> bool:
    return bool(_LONG_KEY.search(text))


def parse_toml(text: str, advice: str) -> dict[str, Any]:
    """Parse TOML. `advice` ends the message if it is not valid."""
    if has_long_key(text):
        raise InputError(TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}{advice}") from None


def parse_as_typed(text: str, parse: Callable[[str], Mapping[str, Any]]) -> Mapping[str, Any]:
    """Return `parse(text)`. If that fails, try again with typographic characters replaced by plain ones."""
    try:
        return parse(text)
    except InputError:
        return parse(text.translate(TO_PLAIN_CHARACTERS))


def toml_key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else toml_value(name)


def toml_value(value: Any) -> str:
    """Write a value as inline TOML."""
    if isinstance(value, Mapping):
        entries = [f"{toml_key(str(name))} = {toml_value(entry)}" for name, entry in value.items()]
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    # JSON escapes every control character that TOML forbids, except this one.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
