"""A copy on disk of traces that cannot be read again, so that they outlive a killed sender.

Each line is one SQLite file, whose lock tells a live sender's from a dead one's. A block outlives a kill once
`add` returns. An instrument cannot wait for an fsync of each, so a thread syncs SQLite's log behind it, and
SQLite itself syncs when it folds the log in. Each block has a checksum; one that is spoilt counts as lost.
"""

import hashlib
import os
import sqlite3
import tempfile
import threading
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from groundswell.core.errors import FileError, ProtocolError
from groundswell.core.header_bytes import split_headers
from groundswell.core.packing import encode
from groundswell.core.traces import LineInfo, TraceBlock
from groundswell.drivers.live.base import Arrival, Feed, nothing_before
from groundswell.drivers.live.links import Report
from groundswell.settings.link import LinkSettings
from groundswell.store.syncing import sync_path
from groundswell.stream.link.driver import TAKEN
from groundswell.stream.link.messages import unpack_block

_FORMAT_VERSION = 2  # the headers of format 1 have no extras
_SUFFIX = ".journal"
SYNC_EVERY_S = 0.25
_PRAGMAS = (
    "locking_mode = EXCLUSIVE",
    "synchronous = NORMAL",
    "fullfsync = ON",
    "checkpoint_fullfsync = ON",
    "journal_mode = WAL",
    "secure_delete = OFF",
)
_TABLES = (
    "line (identity TEXT, info BLOB, reached INTEGER)",
    "blocks (stop INTEGER PRIMARY KEY, seq INTEGER, samples BLOB, headers BLOB, crc INTEGER)",
)


class _Syncer:
    """Traces before `written` are in the file, and those before `synced` will outlast a power cut."""

    def __init__(self, path: Path) -> None:
        self.written = self.synced = 0
        self.failing = False
        # Not the database itself: closing any descriptor of that would drop SQLite's lock on it.
        self._unsynced = [path.with_name(f"{path.name}-wal"), path.parent]
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="journal", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._closed.wait(SYNC_EVERY_S):
            if (written := self.written) != self.synced:
                try:
                    for path in self._unsynced:
                        sync_path(path)
                except OSError:
                    self.failing = True
                else:
                    self.synced, self.failing = written, False
                    del self._unsynced[1:]


class Journal(Feed):
    """As a feed it gives back what it holds, and then ends the line where its writer had got to."""

    def __init__(self, path: Path, info: LineInfo | None = None) -> None:
        """With `info`, a file that holds no line begins one. One thread at a time may use it."""
        self.path = path
        self._db = sqlite3.connect(path, timeout=1.0 if info else 0.0, check_same_thread=False)
        try:
            for pragma in _PRAGMAS:
                self._db.execute(f"PRAGMA {pragma}")
            if info and not self._db.execute("SELECT * FROM sqlite_master").fetchall():
                with self._db:
                    self._db.execute("BEGIN")
                    self._db.execute(f"PRAGMA user_version = {_FORMAT_VERSION}")
                    for table in _TABLES:
                        self._db.execute(f"CREATE TABLE {table}")
                    self._db.execute("INSERT INTO line VALUES (?, ?, 0)", (uuid.uuid4().hex, encode(info)))
            ((version,),) = self._db.execute("PRAGMA user_version")
            if version > _FORMAT_VERSION:
                raise FileError(f"{path} is a journal of format {version}; upgrade Groundswell to deliver it")
            self._has_extras = version > 1
            ((self.identity, described, self._reached),) = self._db.execute("SELECT * FROM line")
            self.info = msgspec.msgpack.decode(described, type=LineInfo)
        except BaseException:
            self._db.close()
            raise
        self._seq = self._released = 0
        self.syncer = _Syncer(path)

    def add(self, block: TraceBlock, *, kept: bool) -> bool:
        """Of a block that is not `kept`, only its place is noted. False if the disk refused."""
        samples, headers = block.samples.tobytes(), block.headers.tobytes()
        row = (block.end, block.seq, samples, headers, zlib.crc32(headers, zlib.crc32(samples)))
        noted = self._write("UPDATE line SET reached = ?", block.end)
        added = noted and (not kept or self._write("INSERT INTO blocks VALUES (?, ?, ?, ?, ?)", *row))
        self.syncer.written = block.end
        return added and not self.syncer.failing

    def release(self, seq: int) -> None:
        """Traces before `seq` are no longer needed."""
        if seq > self._released:
            self._released = seq
            self._write("DELETE FROM blocks WHERE stop <= ?", seq)

    def _write(self, statement: str, *values: object) -> bool:
        try:
            with self._db:
                self._db.execute(statement, values)
        except sqlite3.Error:
            return False
        return True

    def seek(self, seq: int) -> bool:
        self._seq = seq
        return True

    def take(self) -> Arrival | None:
        if self.exhausted:
            return None
        if (block := self._next_whole_block()) is None:
            self._seq = self._reached
            return nothing_before(self._reached, self.info)
        self._seq = block.end
        return Arrival(block, np.full(len(block), np.nan))

    def _next_whole_block(self) -> TraceBlock | None:
        query = "SELECT seq, samples, headers, crc FROM blocks WHERE stop > ? ORDER BY stop"
        with suppress(sqlite3.Error, TypeError):  # what is damaged is declared lost
            for seq, samples, headers, crc in self._db.execute(query, (self._seq,)):
                if zlib.crc32(headers, zlib.crc32(samples)) == crc:
                    parts = split_headers(headers) if self._has_extras else (headers,)
                    return unpack_block(self.info, seq, samples, *parts).rows(max(0, self._seq - seq))
        return None

    @property
    def exhausted(self) -> bool:
        return bool(self._seq >= self._reached)

    def close(self) -> None:
        self.syncer.close()
        self._db.close()

    def discard(self) -> None:
        self.close()
        with suppress(OSError):
            self.path.unlink()


def begin_journal(info: LineInfo, endpoint: str, link: LinkSettings) -> Journal:
    try:
        descriptor, name = tempfile.mkstemp(_SUFFIX, _prefix(endpoint), link.spill_dir)
        os.close(descriptor)
        try:
            return Journal(Path(name), info)
        except sqlite3.Error:
            Path(name).unlink()
            raise
    except (OSError, sqlite3.Error) as error:
        raise FileError(f"cannot begin a journal: {error}") from None


def journal_of_line(line: str, info: LineInfo, link: LinkSettings) -> Journal:
    """For a line whose id is its program's own. Only a sender with that id takes it up again."""
    path = (
        _folder(link)
        / f"groundswell-line-{hashlib.blake2b(line.encode(), digest_size=12).hexdigest()}{_SUFFIX}"
    )
    try:
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))
    except FileExistsError:
        pass
    except OSError as error:
        raise FileError(f"cannot begin {path}: {error.strerror}; set spill_dir") from None
    try:
        if not _is_own(path.stat()):
            raise FileError(f"{path} belongs to another user; set spill_dir to a folder of your own")
        journal = Journal(path, info)
    except FileError:
        raise
    except (OSError, sqlite3.Error, ValueError, TypeError) as error:
        if _is_in_use(error):
            raise ProtocolError(TAKEN) from None
        raise FileError(
            f"cannot use the journal {path}: {error}; delete it to go on without its traces"
        ) from None
    if journal.info != info:
        journal.close()
        raise ProtocolError(f"{path} holds this line with another description; give this one a new id")
    return journal


def journals_left(endpoint: str, link: LinkSettings, report: Report) -> list[Journal]:
    """Those of this user's earlier senders to this endpoint."""
    journals = []
    for path in sorted(_folder(link).glob(f"{_prefix(endpoint)}*{_SUFFIX}")):
        try:
            facts = path.stat()
            if facts.st_size and _is_own(facts):
                journals.append(Journal(path))
        except FileError as error:
            report(str(error))
        except (OSError, sqlite3.Error, ValueError, TypeError) as error:
            if not _is_in_use(error):
                report(f"the traces that an earlier send left in {path} are lost: {error}; delete that file")
    return journals


def _folder(link: LinkSettings) -> Path:
    return Path(link.spill_dir or tempfile.gettempdir())


def _is_own(facts: os.stat_result) -> bool:
    return os.name == "nt" or facts.st_uid == os.getuid()


def _is_in_use(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY"


def _prefix(endpoint: str) -> str:
    return f"groundswell-{hashlib.blake2b(os.fsencode(endpoint), digest_size=6).hexdigest()}-"
