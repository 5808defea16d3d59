"""What the command, unlike the library, may do to its process."""

import atexit
import gc
import io
import os
import signal
import socket
import sys
import threading
import time

from ..runtime.files import remove_unfinished

# How long an interrupted command may take to unwind by itself.
GRACE_SECONDS = 1.0


def take_over() -> None:
    # Start-up makes a great many lasting objects, and sweeping them for garbage would take a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Not every console has Greek letters, and what is piped must not lose an item's code.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # Finding them reads every package's records.
    _stop_on_signals()


def _stop_on_signals() -> None:
    """Python handles a signal only once compiled code returns, so a thread listens too."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach())

    def watch() -> None:
        while (number := listener.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(GRACE_SECONDS)
        remove_unfinished()
        os._exit(128 + number)

    threading.Thread(target=watch, daemon=True).start()
