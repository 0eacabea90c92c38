"""The note in a line's folder that says that its recording has ended, and its results have not."""

from contextlib import suppress
from pathlib import Path

from groundswell.store.syncing import sync_path

NOTE = "results-unfinished.txt"
_TEXT = """The recording of this line is complete, but its tables are not.
`groundswell serve`, with the folder above this one as its --out, completes them and removes this note.
"""


def note_owed(folder: Path) -> bool:
    """False if the disk refused."""
    try:
        if not is_owed(folder):
            (folder / NOTE).write_text(_TEXT, "ascii")
        for path in (folder / NOTE, folder):
            sync_path(path)
    except OSError:
        return False
    return True


def is_owed(folder: Path) -> bool:
    with suppress(OSError):
        return (folder / NOTE).exists()
    return False


def settle(folder: Path) -> None:
    with suppress(OSError):  # a note that stays costs only the same work again
        (folder / NOTE).unlink()
