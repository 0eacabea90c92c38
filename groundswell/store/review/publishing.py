"""Keeps picks.csv equal to the current picks. The tracker's own table is kept beside it, never changed."""

import os
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from groundswell.core.errors import FileError, GroundswellError
from groundswell.core.tracking.measures.rows import PICK
from groundswell.store.claims import claimed
from groundswell.store.review import cache
from groundswell.store.review.day_file import changing_day
from groundswell.store.review.edit_log import one_writer
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.pick_table import AUTOMATIC, PICKS
from groundswell.store.syncing import sync_path
from groundswell.store.tables.number_table import Table

PICTURE, _OLD_PICTURE = "picks.png", "picks-before-edits.png"
_PUBLISHED, _TURN, _DRAFT = "published", "publishing", "picks.part"
_TURN_S = 0.01


def _key(line: ReviewedLine) -> int | None:
    """None if the current picks are the tracker's own."""
    standing = line.standing
    same_layers = standing.layers == line.table.layers and not standing.emptied & set(standing.layers)
    if not line.table.blocks or (same_layers and not standing.patches and not line.calibration.key):
        return None
    facts = (
        line.table.identity,
        standing.layers,
        sorted(standing.emptied),
        [p.checksum for p in standing.patches],
    )
    return zlib.crc32(repr(facts).encode() + line.calibration.key)


def is_published(line: ReviewedLine) -> bool:
    if (key := _key(line)) is None:
        return not (line.folder / AUTOMATIC).exists()
    both = all((line.folder / name).exists() for name in (AUTOMATIC, PICKS))
    return both and cache.recall(line.folder, _PUBLISHED, int) == key


def is_running(folder: Path) -> bool:
    """Whether a processor is writing the line. It publishes the picks when the line ends."""
    try:
        with claimed(folder):
            return False
    except (FileError, OSError):
        return True


def publish(line: ReviewedLine, *, as_owner: bool = False) -> None:
    """`as_owner` is for the line's own job. Anyone else leaves a running line alone."""
    for _ in publishing(line, as_owner=as_owner):
        pass


def publishing(line: ReviewedLine, *, as_owner: bool = False) -> Iterator[None]:
    """A block at a time. Close it if the line changes meanwhile."""
    if is_published(line):
        return
    with one_writer(line.folder / cache.CACHE / _TURN), ExitStack() as stack:
        try:
            if not as_owner:
                stack.enter_context(claimed(line.folder))
        except FileError:
            return
        line.refresh()
        cache.forget(line.folder, _PUBLISHED)
        _withdraw_picture(line)
        if (key := _key(line)) is None:
            give_back(line.folder)
            return
        table = Table(draft := line.folder / cache.CACHE / _DRAFT, PICK)
        stack.callback(_discard, draft)
        try:
            for rows in line.blocks():
                table.add(rows)
                table.flush()
                yield
        finally:
            table.close()
        yield from _syncing(draft)
        _put_in_place(draft, line.folder)
        cache.keep(line.folder, _PUBLISHED, key)


def _withdraw_picture(line: ReviewedLine) -> None:
    """It would contradict the new table. One that cannot be drawn again, for want of traces, is kept."""
    if (picture := line.folder / PICTURE).exists():
        with suppress(OSError):
            try:
                line.traces.source.count()
                picture.unlink()
            except GroundswellError:
                picture.replace(line.folder / _OLD_PICTURE)


def _discard(draft: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that is still being synced; the next draft replaces it
        draft.unlink()


def _syncing(draft: Path) -> Iterator[None]:
    """A long table takes seconds to reach the disk, and a person's next click must not wait for that."""
    pool = ThreadPoolExecutor(1)
    synced = pool.submit(sync_path, draft)
    pool.shutdown(wait=False)
    while wait([synced], _TURN_S).not_done:
        yield
    synced.result()


def _put_in_place(draft: Path, folder: Path) -> None:
    if not (folder / AUTOMATIC).exists():
        try:
            os.link(folder / PICKS, folder / AUTOMATIC)  # so that a kill never finds picks.csv missing
        except OSError:
            (folder / PICKS).rename(folder / AUTOMATIC)
        sync_path(folder)
    draft.replace(folder / PICKS)
    sync_path(folder)


def give_back(folder: Path) -> None:
    """Make picks.csv the tracker's own table again."""
    with suppress(FileNotFoundError):
        (folder / AUTOMATIC).replace(folder / PICKS)
        (folder / AUTOMATIC).unlink()  # two links to one file both outlive a rename


def share_with_day(line: ReviewedLine) -> bool:
    """Bring day.json into step with what the line measures. True if the other lines' depths change."""
    home = line.folder.resolve()
    shares = "calibrates_day" in line.standing.switches and not line.is_set_aside
    measured = line.calibration.measured if shares else []
    if line.day.speeds.get(home.name, []) == measured:
        return False
    with changing_day(home.parent) as day:
        day.speeds = {name: own for name, own in {**day.speeds, home.name: measured}.items() if own}
    line.refresh()
    return True


@contextmanager
def edits_are_safe(line: ReviewedLine) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(
            f"the edits are saved, but {line.folder / PICKS} cannot be written ({error.strerror}); "
            "close it in other programs, or free some space"
        ) from None
