"""SCIP's LP solver warns on C++'s error stream whenever it is asked for more digits than it has, and no setting stops
it. Only that stream object is muted here, and only while SCIP runs: Python's streams and the descriptors stay open."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

GOOD, FAILED = 0, 4
_lock, _users = threading.Lock(), []


@cache
def _state_setter() -> Callable[[int], object]:
    """`std::cerr.clear`, where the C++ library is GNU's."""
    try:
        library = ctypes.CDLL("libstdc++.so.6")
        clear = library["_ZNSt9basic_iosIcSt11char_traitsIcEE5clearESt12_Ios_Iostate"]
        table = ctypes.c_void_p.in_dll(library, "_ZSt4cerr")
    except (OSError, AttributeError, ValueError):
        return lambda state: None
    if not table.value:
        return lambda state: None
    # The state belongs to a virtual base, whose offset stands three words before the stream's table of methods.
    offset = ctypes.c_ssize_t.from_address(table.value - 3 * ctypes.sizeof(table)).value
    return lambda state: clear(ctypes.c_void_p(ctypes.addressof(table) + offset), state)


@contextmanager
def muted_cerr() -> Iterator[None]:
    with _lock:
        _users.append(_state_setter()(FAILED))
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _state_setter()(GOOD)
