"""Makes what was written outlast a power cut."""

import errno
import os
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

_NOT_OFFERED = (errno.ENOTSUP, errno.ENOTTY, errno.EINVAL)


def sync_file(descriptor: int) -> None:
    """On macOS an fsync leaves the bytes in the drive's own cache, but some network disks offer no more."""
    if sys.platform == "darwin":
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in _NOT_OFFERED:
                raise
    os.fsync(descriptor)


def sync_path(path: Path) -> None:
    """Windows cannot open a folder, and needs no fsync of one; some network disks refuse it too.

    Nor can it sync a file that is read-only or held by another program, which is passed over.
    """
    with suppress(OSError) if path.is_dir() else nullcontext():
        try:
            descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        except PermissionError:
            return
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
