"""The folder in which Numba caches each kernel. Finding it does not start Numba.

Numba's cache notices a change only in a kernel's own file. So each kernel's folder is named for a digest of every file
and constant that it depends on, and stale code is never even looked at.
"""

import getpass
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from .kernel_source import PACKAGE, Source, callees, constants


@cache
def folder_of(source: Source) -> Path | None:
    """The folders of the kernel's earlier versions are removed. There is none if nothing can be written."""
    if (root := _cache_root()) is None:
        return None
    digest = hashlib.sha256(repr(sorted(set(_dependencies(source)))).encode()).hexdigest()[:16]
    home = root / f"{source.function.__module__}.{source.function.__name__}"
    for older in home.glob("*"):
        if older.name != digest:
            shutil.rmtree(older, ignore_errors=True)
    return home / digest


def is_cached(source: Source) -> bool:
    folder = folder_of(source)
    return folder is not None and any(path.is_file() for path in folder.rglob("*"))


def _dependencies(source: Source) -> Iterator[str]:
    yield _digest(str(Path(__file__).with_name("machine_code.py")))  # It holds Numba's options.
    for part in (source, *callees(source).values()):
        yield _digest(part.function.__code__.co_filename)
        yield from constants(part)


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@cache
def _cache_root() -> Path | None:
    """The first folder that can be written, and by nobody else, as what it holds is run."""
    for folder in _cache_folders():
        with suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid():
                return folder
    return None


def _cache_folders() -> Iterator[Path]:
    package = Path(__file__).parent.parent
    # Installs may share a folder elsewhere, and would clear out each other's code.
    install = f"{PACKAGE}-{hashlib.sha256(bytes(package)).hexdigest()[:8]}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, install)
    yield package / "__pycache__" / "kernels"
    with suppress(RuntimeError):  # There is no home.
        yield Path(
            os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache", install
        )
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        yield Path(tempfile.gettempdir(), f"{install}-{user}")
