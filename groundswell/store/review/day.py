"""The lines in a day's folder."""

import re
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.store.review.cuts import CUTS
from groundswell.store.review.cutting import cutting
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.pick_table import AUTOMATIC, PICKS


def is_line_folder(path: Path) -> bool:
    return (path / PICKS).is_file() or (path / AUTOMATIC).is_file()


def line_folders(path: Path) -> list[Path]:
    """`path` itself if it is a line's folder. Line 10 comes after line 9."""
    try:
        if is_line_folder(path):
            return [path]
        found = [inner for inner in path.iterdir() if inner.name[0] != "." and _is_readable_line(inner)]
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}; give a line's folder or a day's") from None
    return sorted(found, key=lambda inner: re.sub(r"\d+", lambda n: n[0].zfill(20), inner.name.casefold()))


def _is_readable_line(path: Path) -> bool:
    try:
        return is_line_folder(path)
    except OSError:  # such as a disk's lost+found
        return False


def require_lines(path: Path) -> list[Path]:
    if folders := line_folders(path):
        return folders
    raise FileError(f"{path} holds no {PICKS}; give a line's folder or a day's, as track or serve wrote it")


def open_lines(path: Path) -> list[ReviewedLine]:
    """A line, or those of a day that are not set aside. A cut recording gives way to its lines."""
    if is_line_folder(path):
        return [ReviewedLine(path)]
    for folder in require_lines(path):
        for _ in cutting(folder):
            pass
    lines = (ReviewedLine(folder) for folder in line_folders(path) if not (folder / CUTS).exists())
    if wanted := [line for line in lines if not line.is_set_aside]:
        return wanted
    raise FileError(f"every line in {path} is set aside or still running; see them with groundswell review")
