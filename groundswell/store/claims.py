"""One writer at a time in a line's folder."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from groundswell.core.errors import FileError


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other processors out of a line's folder. Windows and some network disks have no such lock."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FileError(f"another processor has {folder} open; stop it, or send to that one") from None
        except OSError:
            pass
        yield
    finally:
        os.close(descriptor)
