"""Find the Python program with which to start another process.

That is usually `sys.executable`. Where Python is embedded, as under uWSGI or in a desktop application,
`sys.executable` is the host program or is empty, and starting it could start a second server.
"""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# The names of Python's own programs: 'python', 'python3.13t', 'pythonw.exe' or 'platform-python'.
_PYTHON_NAME = re.compile(r"(.*-)?python[\d.]*[dtw]*(_d)?(\.exe)?", re.I)


def python_program() -> str:
    """Return the path of a Python of this version and environment. Raise `FileNotFoundError` if there is none."""
    if not getattr(sys, "frozen", False):  # Only a frozen application itself can import its modules.
        for path in _candidates():
            if _PYTHON_NAME.fullmatch(path.name) and path.is_file() and os.access(path, os.X_OK):
                return str(path)
    raise FileNotFoundError("Python is embedded here, and has no program of its own")


def _candidates() -> Iterator[Path]:
    """Yield the places for the program: in the virtual environment first, and then in the installation behind it."""
    yield Path(sys.executable or "")
    for prefix in (sys.exec_prefix, sys.base_exec_prefix):
        # A plain 'python3' in a shared folder such as /usr/bin may be another version.
        yield Path(prefix, "bin", f"python{sys.version_info.major}.{sys.version_info.minor}")
        yield Path(prefix, "Scripts", "python.exe")
        yield Path(prefix, "python.exe")
