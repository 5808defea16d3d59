"""A job as bytes for another process, with the user's own code as it is now.

Pickle sends a module's function by its name, and the other process imports it from the file. That file may have been
edited since this process read it, and the module's variables may have been set. So the user's modules travel by value.
"""

import pickle
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

Job = Callable[[Any], Any]

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
# Every process has these from its start.
_START_UP = ("__main__", "__mp_main__", "sitecustomize", "usercustomize")
# Cloudpickle keeps one list of modules for all threads.
_lock = threading.Lock()


class ImportedAfresh(Exception):
    """A job read one of the user's modules from its file, so its results may be those of another version."""


def _users_modules() -> list[str]:
    """The names of the loaded modules that are not Python's, lotwise's or an installed library's."""
    standard = sysconfig.get_path("stdlib")
    package = __name__.partition(".")[0]
    names = []
    for name, module in sys.modules.copy().items():
        # A module that makes its attributes on demand may raise any error for one that it lacks.
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or not file.endswith(".py") or name.partition(".")[0] in (package, *_START_UP):
            continue
        if not (Path(file).is_relative_to(standard) or _LIBRARY_FOLDERS & set(Path(file).parts)):
            names.append(name)
    return names


def packed(job: Job) -> bytes:
    import cloudpickle

    with _lock, ExitStack() as registered:
        for name in set(_users_modules()) - cloudpickle.list_registry_pickle_by_value():
            module = sys.modules[name]
            if module.__name__ == name:  # A module may be listed under a second name too.
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(job)


@lru_cache(2)
def _unpacked(job: bytes) -> Job:
    return pickle.loads(job)


def run_batch(job: bytes, entries: Sequence[Any]) -> list[Any]:
    return list(map(_unpacked(job), entries))


@contextmanager
def stored(job: Job, entries: Sequence[Any]) -> Iterator[Path]:
    """Store the job in a file, so that tasks stay small. Shutting down a pool whose pipe is full leaks a thread."""
    with tempfile.TemporaryDirectory(prefix="lotwise-") as folder:
        path = Path(folder, "job")
        path.write_bytes(pickle.dumps((packed(job), entries, _users_modules())))
        yield path


@lru_cache(1)
def _read(path: Path) -> tuple[bytes, Sequence[Any], list[str]]:
    return pickle.loads(path.read_bytes())


def run_stored(path: Path, places: range) -> list[Any]:
    """An `import` within a function gets past the packing, so it is looked for afterwards."""
    job, entries, modules = _read(path)
    results = run_batch(job, [entries[place] for place in places])
    if imported := sys.modules.keys() & set(modules):
        raise ImportedAfresh(min(imported))
    return results
