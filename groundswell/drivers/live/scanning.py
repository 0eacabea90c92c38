"""Keeps track of the data files under a folder, and of when each last changed."""

import math
import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from groundswell.drivers.formats.detect import is_data_file, known_suffixes

_SCAN_EVERY_S = 0.05
_REST_PER_SCAN = 10


@dataclass(eq=False)
class Listed:
    """Times are monotonic. For a file that was there at the first scan they come from its time stamp."""

    path: Path
    size: int
    stamp_ns: int
    appeared_s: float
    changed_s: float
    is_new: bool

    @property
    def state(self) -> tuple[int, int]:
        return self.size, self.stamp_ns


def by_name(file: Listed) -> list[str]:
    """A sort key under which shot 9 comes before shot 10."""
    return [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", file.path.name.casefold())
    ]


class Scanner:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[str, Listed] = {}
        self._due_s = -math.inf
        self._first = True

    def changed(self, *, at_once: bool = False) -> list[Listed]:
        """Files that are new or have changed. A large folder is scanned less often."""
        now_s = time.monotonic()
        if now_s < self._due_s and not at_once:
            return []
        found = self._look()
        # Stamps are compared only with each other, as the instrument's clock need not be ours.
        newest_ns = max((stamp_ns for _, stamp_ns in found.values()), default=0)
        changed = []
        for name, (size, stamp_ns) in found.items():
            file = self._files.get(name)
            if file is None:
                when_s = now_s - (newest_ns - stamp_ns) / 1e9 if self._first else now_s
                file = self._files[name] = Listed(Path(name), size, stamp_ns, when_s, when_s, not self._first)
            elif file.state != (size, stamp_ns):
                file.size, file.stamp_ns, file.changed_s = size, stamp_ns, now_s
            else:
                continue
            changed.append(file)
        self._first = False
        self._due_s = now_s + max(_SCAN_EVERY_S, _REST_PER_SCAN * (time.monotonic() - now_s))
        return changed

    def _look(self) -> dict[str, tuple[int, int]]:
        found, suffixes = {}, set(known_suffixes())
        for folder, inner, names in os.walk(self._folder):
            lower = set(map(str.lower, names))
            inner[:] = [name for name in inner if not name.startswith(".")]
            if any(name.endswith(".mcap") for name in lower):  # a processor's own output
                continue
            for name in names:
                stem, dot, suffix = name.lower().rpartition(".")
                coarser_copy = suffix == "rd3" and f"{stem}.rd7" in lower
                if dot + suffix in suffixes and not name.startswith(".") and not coarser_copy:
                    with suppress(OSError):
                        path = Path(folder, name)
                        if str(path) in self._files or is_data_file(path):
                            status = path.stat()
                            found[str(path)] = (status.st_size, status.st_mtime_ns)
        return found
