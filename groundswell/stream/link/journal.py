"""A copy on disk of traces that cannot be read again, so that they outlive a killed sender.

Each line is one SQLite file, whose lock tells a live sender's from a dead one's. Nothing is fsynced, as an
instrument cannot wait; each block has a checksum instead, and one that a power cut spoilt counts as lost.
"""

import hashlib
import os
import sqlite3
import tempfile
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.header_bytes import split_headers
from groundswell.core.packing import encode
from groundswell.core.traces import LineInfo, TraceBlock
from groundswell.drivers.live.base import Arrival, Feed, nothing_before
from groundswell.drivers.live.links import Report
from groundswell.settings.link import LinkSettings
from groundswell.stream.link.messages import unpack_block

_FORMAT_VERSION = 2  # the headers of format 1 have no extras
_SUFFIX = ".journal"
_PRAGMAS = ("locking_mode = EXCLUSIVE", "synchronous = OFF", "journal_mode = WAL", "secure_delete = OFF")
_TABLES = (
    "line (identity TEXT, info BLOB, reached INTEGER)",
    "blocks (stop INTEGER PRIMARY KEY, seq INTEGER, samples BLOB, headers BLOB, crc INTEGER)",
)


class Journal(Feed):
    """As a feed it gives back what it holds, and then ends the line where its writer had got to."""

    def __init__(self, path: Path, info: LineInfo | None = None) -> None:
        """With `info` it begins a line in an empty file."""
        self.path = path
        self._db = sqlite3.connect(path, timeout=1.0 if info else 0.0)
        try:
            for pragma in _PRAGMAS:
                self._db.execute(f"PRAGMA {pragma}")
            if info:
                self._db.execute(f"PRAGMA user_version = {_FORMAT_VERSION}")
                for table in _TABLES:
                    self._db.execute(f"CREATE TABLE {table}")
                with self._db:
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

    def add(self, block: TraceBlock, *, kept: bool) -> bool:
        """Of a block that is not `kept`, only its place is noted. False if the disk refused."""
        samples, headers = block.samples.tobytes(), block.headers.tobytes()
        row = (block.end, block.seq, samples, headers, zlib.crc32(headers, zlib.crc32(samples)))
        noted = self._write("UPDATE line SET reached = ?", block.end)
        return noted and (not kept or self._write("INSERT INTO blocks VALUES (?, ?, ?, ?, ?)", *row))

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


def journals_left(endpoint: str, link: LinkSettings, report: Report) -> list[Journal]:
    """Those of this user's earlier senders to this endpoint."""
    journals = []
    for path in sorted(Path(link.spill_dir or tempfile.gettempdir()).glob(f"{_prefix(endpoint)}*{_SUFFIX}")):
        try:
            facts = path.stat()
            if facts.st_size and (os.name == "nt" or facts.st_uid == os.getuid()):
                journals.append(Journal(path))
        except FileError as error:
            report(str(error))
        except (OSError, sqlite3.Error, ValueError, TypeError) as error:
            if getattr(error, "sqlite_errorname", "") != "SQLITE_BUSY":
                report(f"the traces that an earlier send left in {path} are lost: {error}; delete that file")
    return journals


def _prefix(endpoint: str) -> str:
    return f"groundswell-{hashlib.blake2b(os.fsencode(endpoint), digest_size=6).hexdigest()}-"
