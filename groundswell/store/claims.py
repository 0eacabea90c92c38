"""One writer at a time in a line's folder."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from groundswell.core.errors import FileError


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other processors out of a line's folder. Some network disks have no such lock."""
    if sys.platform == "win32":
        import msvcrt

        # Windows cannot lock a folder. It removes this file when the last handle closes, even after a kill.
        descriptor = os.open(folder / ".processor.lock", os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
        lock, taken = partial(msvcrt.locking, descriptor, msvcrt.LK_NBLCK, 1), PermissionError
    else:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        lock, taken = partial(fcntl.flock, descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB), BlockingIOError
    try:
        try:
            lock()
        except taken:
            raise FileError(f"another processor has {folder} open; stop it, or send to that one") from None
        except OSError:
            pass
        yield
    finally:
        os.close(descriptor)
