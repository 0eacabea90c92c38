"""A line's alarms.csv: one row each time an alarm goes on or off, or is acknowledged."""

import csv
import io
from collections import Counter
from contextlib import suppress
from pathlib import Path

from groundswell.core.results import Alarm
from groundswell.store.tables.row_file import as_cell

ALARMS = "alarms.csv"
_COLUMNS = ("trace", "name", "active", "acknowledged", "text")
_MOST_UNWRITTEN_BYTES = 1 << 20


class AlarmLog:
    """Adds to the file of an earlier run, and leaves out the rows that this run only repeats."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / ALARMS
        try:
            kept = self._path.read_bytes()
        except OSError:
            kept = b""
        kept = kept.partition(b"\0")[0]  # a power cut can leave zeros, and part of a row
        kept = kept[: kept.rfind(b"\n") + 1]
        self._size = len(kept)
        self._earlier = Counter(kept.splitlines(keepends=True)[1:])
        self._unwritten = bytearray(b"" if kept else _row(_COLUMNS))
        self.last: dict[str, Alarm] = {}
        with suppress(ValueError, csv.Error):
            for trace, name, active, seen, text in list(csv.reader(kept.decode().splitlines()))[1:]:
                self.last[name] = Alarm(name, active == "1", text, int(trace), seen == "1")

    def add(self, alarm: Alarm) -> None:
        row = _row(
            (
                alarm.trace,
                as_cell(alarm.name),
                int(alarm.active),
                int(alarm.acknowledged),
                as_cell(alarm.text),
            )
        )
        if self._earlier[row] > 0:
            self._earlier[row] -= 1
        elif len(self._unwritten) < _MOST_UNWRITTEN_BYTES:
            self._unwritten += row

    def flush(self) -> None:
        """After an OSError the rows are kept, and the next call tries again."""
        if rows := bytes(self._unwritten):
            with self._path.open("r+b" if self._size and self._path.exists() else "wb") as file:
                file.seek(self._size)
                file.write(rows)
                file.truncate()
            self._size += len(rows)
            del self._unwritten[: len(rows)]


def _row(cells: tuple[object, ...]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
