"""Locate the folder in which Numba caches each kernel, without starting Numba.

A *kernel* is a numeric function that Numba compiles to machine code. Numba's cache notices a change only in the file
that defines a kernel, and misses one in a callee or a constant. Each kernel's folder is therefore named after a hash of
all the files and constants that it depends on, so that stale machine code is never loaded.
"""

import getpass
import hashlib
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from .kernel_source import PACKAGE, Source, callees, constants

# Windows refuses a path of 260 characters or more, unless an administrator has lifted that limit.
MAX_PATH = 259 if os.name == "nt" else math.inf
# Numba puts a kernel's files at FOLDER_<SHA-1>/MODULE.FUNCTION-<line>.py311.<count>.nbc, and first writes each under a
# name that ends in .tmp.<16 digits>. This is the length of all that, apart from the three names in capitals.
_NUMBA_CHARACTERS = 85


@cache
def folder_of(source: Source) -> Path | None:
    """Return a kernel's cache folder, or None if no folder will do. Remove the folders of its other versions."""
    # Hashes keep the path short. Numba's own files in the folder bear the kernel's name.
    kernel = _short_hash(f"{source.function.__module__}.{source.function.__name__}", 8)
    version = _short_hash(repr(sorted(set(_dependencies(source)))), 16)
    for root in _cache_roots():
        folder = root / kernel / version
        if _longest_path_in(folder, source) <= MAX_PATH and _is_usable(root):
            for other in folder.parent.glob("*"):
                if other != folder:
                    shutil.rmtree(other, ignore_errors=True)
            return folder
    return None


def _short_hash(text: str, digits: int) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:digits]


def _longest_path_in(folder: Path, source: Source) -> int:
    """Return the length of the longest path that Numba writes when it caches a kernel in the folder."""
    file = Path(source.function.__code__.co_filename)
    names = (str(folder.absolute()), file.parent.name, file.stem, source.function.__qualname__)
    return sum(map(len, names)) + _NUMBA_CHARACTERS


def is_cached(source: Source) -> bool:
    folder = folder_of(source)
    return folder is not None and any(path.is_file() for path in folder.rglob("*"))


def _dependencies(source: Source) -> Iterator[str]:
    """Yield the hash of each file, and the text of each constant, that affects a kernel's machine code."""
    yield _digest(str(Path(__file__).with_name("machine_code.py")))  # It holds Numba's options.
    for part in (source, *callees(source).values()):
        yield _digest(part.function.__code__.co_filename)
        yield from constants(part)


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@cache
def _is_usable(root: Path) -> bool:
    """Return whether a folder is writable, and owned by this user, since the code in it is executed."""
    try:
        root.mkdir(0o755, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        return not hasattr(os, "getuid") or root.lstat().st_uid == os.getuid()
    except OSError:
        return False


def _cache_roots() -> Iterator[Path]:
    """Yield the folders that may hold the cache, in order of preference."""
    package = Path(__file__).parent.parent
    # Each installation has its own name, or those that share a folder would delete each other's code.
    install = f"{PACKAGE}-{_short_hash(str(package), 8)}"

    if configured := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(configured, install)
    yield package / "__pycache__" / "kernels"
    with suppress(RuntimeError):  # The user has no home folder.
        user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        yield Path(user_cache, install)
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        yield Path(tempfile.gettempdir(), f"{install}-{user}")
