"""Text as people and instruments really save it: any usual encoding, line end and decimal mark."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.drivers.files import refuse_placeholder

_MAX_TEXT_BYTES = 16 << 20
_CHUNK_BYTES = 1 << 18
_LINE_END = re.compile(r"\r{0,3}\n|\r")
# Thousands are grouped beyond doubt only by a space or an apostrophe, or before a different decimal mark.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019]|[.,](?=\d{3}[.,]\d))\d{3}(?:\1\d{3})*(?:[.,]\d+)?$")
_PLAIN = re.compile(r"-?[0-9]{1,18}(?:\.[0-9]{1,18})?")
NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 encoding that a file's first bytes show, if any."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:64:2], head[1:64:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(zeros) >= 2 and zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.2 * len(letters):
            return encoding
    return None


def _clean(text: str) -> str:
    return text.translate({0: None, 0x1A: None, 0xFEFF: None, 0xA0: " ", 0x2212: "-"})


def read_text(path: Path, most_bytes: int = _MAX_TEXT_BYTES) -> str:
    """The whole of a small text file, with `\\n` line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(min(path.stat().st_size, most_bytes + 1))
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > most_bytes:
        raise FileError(
            f"{path} is over {most_bytes >> 20} MiB, too large for a header, table or settings file"
        )
    refuse_placeholder(path, raw[:512])
    if encoding := wide_encoding(raw):
        text = raw.decode(encoding, "replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", "replace")
    return _LINE_END.sub("\n", _clean(text))


def number(text: str | None) -> float | None:
    """The finite number that `text` starts with, with a point or a comma as its decimal mark."""
    if text and _PLAIN.fullmatch(text):
        return float(text)
    text = unicodedata.normalize("NFKC", text or "").strip().strip("\"'")
    if grouped := _GROUPED.match(text):
        text = grouped[0].replace(grouped[1], "")
    found = NUMBER.match(text)
    value = float(found[0].replace(",", ".")) if found else math.nan
    return value if math.isfinite(value) else None


def plain_number(cell: str) -> float | None:
    """The number that is the whole of a table's cell."""
    cell = unicodedata.normalize("NFKC", cell).strip().removeprefix("'")
    return number(cell) if NUMBER.fullmatch(cell) or _GROUPED.match(cell) else None


class KeyedHeader:
    """A `KEY = value` or `KEY: value` file, looked up by name whatever the case or order."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = [line.strip() for line in read_text(path).split("\n")]
        self._values: dict[str, str] = {}
        for line in self.lines:
            key, *value = re.split("[=:]", line, maxsplit=1)
            if value:
                self._values.setdefault(" ".join(key.upper().split()), value[0].strip().strip("\"'"))

    def text(self, key: str) -> str:
        return self._values.get(key, "")

    def number(self, key: str) -> float | None:
        return number(self.text(key))

    def positive(self, key: str) -> float | None:
        value = self.number(key)
        return value if value is not None and 1e-12 < value < 1e15 else None

    def whole(self, key: str) -> int | None:
        """A count. It has no decimals, so the mark in 1,024 or 1.024 can only group its digits."""
        value = number(re.sub(r"(?<=^\d)[.,](?=\d{3}\b)", "", self.text(key)))
        return int(value) if value is not None and 1 <= value < 1e15 and value.is_integer() else None


class GrowingText:
    """Reads each line of a file once, while another program may still be appending to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._offset = 0
        self._unfinished = ""
        self._decoder: codecs.IncrementalDecoder | None = None

    def new_lines(self, *, finished: bool) -> Iterator[str]:
        """New lines that are not blank. An unterminated last line counts once the file is `finished`."""
        with self.path.open("rb") as file:
            file.seek(self._offset)
            while raw := file.read(_CHUNK_BYTES):
                if self._decoder is None:
                    if len(raw) < 4:
                        return
                    encoding = wide_encoding(raw) or "utf-8"
                    self._decoder = codecs.getincrementaldecoder(encoding)("replace")
                self._offset += len(raw)
                *lines, rest = _LINE_END.split(self._unfinished + _clean(self._decoder.decode(raw)))
                self._unfinished = rest[-_CHUNK_BYTES:]
                yield from filter(str.strip, lines)
        if finished and (last := self._unfinished).strip():
            self._unfinished = ""
            yield last
