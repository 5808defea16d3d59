"""Running a Python file that defines `problem`."""

import sys
import traceback
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError, LotwiseError
from .problem import Problem


def defined_in(path: Path, text: str) -> tuple[Problem | Mapping[str, Any], Any]:
    """Its `problem`, and any `heuristics`.

    The file can import its neighbours, as a script can. What it prints goes to standard error.
    """
    # A dataclass looks its module up, so the name must be that of one that is loaded.
    names: dict[str, Any] = {"__name__": __name__, "__file__": str(path)}
    names["print"] = partial(print, file=sys.stderr)
    folder = str(path.resolve().parent)
    sys.path.append(folder)
    try:
        exec(compile(text, str(path), "exec", dont_inherit=True), names)
    except SyntaxError as error:
        raise InputError(f"line {error.lineno}: is not valid Python: {error.msg}") from error
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        reason = error if isinstance(error, LotwiseError) else f"{type(error).__name__}: {error}"
        raise InputError(f"line {lines[-1]}: {reason}" if lines else str(reason)) from error
    finally:
        sys.path.remove(folder)
    if not isinstance(names.get("problem"), Problem | Mapping):
        raise InputError("must define `problem`, as in problem = lotwise.Custom(definition=..., parameters=...)")
    return names["problem"], names.get("heuristics")
