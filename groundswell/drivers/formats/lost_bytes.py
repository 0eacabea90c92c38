"""Tells a file that lost or gained bytes, which shifts every later trace, from one that was cut."""

from bisect import bisect_left
from pathlib import Path

from groundswell.drivers.files import read_bytes

_MARK_BYTES = 4


def first_misplaced(path: Path, start: int, end: int, record_bytes: int, mark_at: int) -> int | None:
    """The first of the equal records from `start` to `end` that is not in its place, if one is shifted.

    Each record should repeat the first's four bytes at `mark_at`. That they stop is no proof, as a field may
    change: they must turn up elsewhere.
    """
    mark = read_bytes(path, start + mark_at, _MARK_BYTES)

    def is_missing(record: int) -> bool:
        return read_bytes(path, start + record * record_bytes + mark_at, _MARK_BYTES) != mark

    last = (end - start - mark_at - _MARK_BYTES) // record_bytes
    if end - start < 2 * record_bytes or not any(mark) or not is_missing(last):
        return None
    tail, place = read_bytes(path, end - 2 * record_bytes, 2 * record_bytes), record_bytes - 1
    while (place := tail.find(mark, place + 1)) >= 0:
        if place == record_bytes + mark_at or tail.startswith(mark, place - record_bytes):
            return bisect_left(range(last), True, key=is_missing)
    return None


def misplaced_in_words(trace: int, byte: int) -> str:
    return (
        f"the header of trace {trace} is not at byte {byte}, so bytes were lost or added in "
        f"trace {trace - 1}; only the traces before that are read, so copy the file again"
    )
