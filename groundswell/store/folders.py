"""Output folders. A line's name stays text in a path, and nothing that exists is overwritten."""

import errno
import itertools
import re
import secrets
import unicodedata
from pathlib import Path

from groundswell.core.errors import FileError

_MAX_NAME_BYTES = 100
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def safe_name(name: str) -> str:
    """`name` as one file name that every system accepts."""
    plain = re.sub(r"[^\w.\-]+", "_", unicodedata.normalize("NFC", name))
    plain = plain.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip(".").lstrip("-") or "line"
    return f"_{plain}" if _WINDOWS_DEVICE.match(plain) else plain


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise FileError(
            f"cannot make the folder {path}: a file is in the way; choose another --out"
        ) from None
    except OSError as error:
        raise FileError(f"cannot make the folder {path}: {error.strerror}; choose another --out") from None


def check_writable(folder: Path) -> None:
    """A full disk passes, since room can be made while the processor runs."""
    probe = folder / f".{secrets.token_hex(6)}.probe"
    try:
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise FileError(f"cannot write in {folder}: {error.strerror}; choose another --out") from None


def new_line_folder(out: Path, name: str) -> Path:
    """Make a folder named after the line, numbered if that name is taken."""
    make_folder(out)
    for number in itertools.count(1):
        folder = out / (safe_name(name) + (f"-{number}" if number > 1 else ""))
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise FileError(
                f"cannot make the folder {folder}: {error.strerror}; choose another --out"
            ) from None
        break
    return folder
