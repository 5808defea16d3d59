"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import os
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

_unfinished: set[Path] = set()


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away: by a mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:400]
    for zeros, encoding in ((sample[1::2], "utf-16-le"), (sample[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to open `path` into a message."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """A small text file, with plain newlines. What is not Unicode is read in `encoding`, or as Windows-1252."""
    with reading(path), path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 1e6:g} MB; is it the right file?")
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def check_output(path: PathLike, suffixes: Collection[str], inputs: Iterable[PathLike | None] = ()) -> Path:
    """Refuse, before any work is done, an output that could not or must not be written."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist")
    if target.is_dir():
        raise InputError(f"{target}: is a folder; name a file")
    if target.exists() and any(source and Path(source).exists() and target.samefile(source) for source in inputs):
        raise InputError(f"{target}: is an input of this run; choose another name")
    return target


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path`, or what it links to, only if the block ends well."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
        yield target
        return
    scratch = target.with_name(f".{target.stem[:60]}.{os.urandom(4).hex()}.part{path.suffix}")
    _unfinished.add(scratch)
    try:
        old = target.stat() if target.exists() else None
        if old and not os.access(target, os.W_OK):
            raise InputError(f"{path}: is read-only; choose another name")
        scratch.touch(0o600 if old else 0o666, exist_ok=False)
        yield scratch
        if old:
            with suppress(OSError, AttributeError):  # Only an administrator may give a file away.
                os.chown(scratch, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
            scratch.chmod(stat.S_IMODE(old.st_mode))
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)
        _unfinished.discard(scratch)


@contextmanager
def scratch_folder() -> Iterator[str]:
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="lotwise-", ignore_cleanup_errors=True) as folder:
        _unfinished.add(Path(folder))
        try:
            yield folder
        finally:
            _unfinished.discard(Path(folder))


def remove_unfinished() -> None:
    """For a process that must end without unwinding."""
    from shutil import rmtree

    for scratch in list(_unfinished):
        with suppress(OSError):
            (rmtree if scratch.is_dir() else os.unlink)(scratch)
