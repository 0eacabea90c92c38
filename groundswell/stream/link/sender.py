"""The driver library, `gs.Sender`: checks an instrument's arrays, and numbers them as one line."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.errors import ProtocolError, SettingsError
from groundswell.core.settings import build, nearest_hint
from groundswell.core.traces import HEADER, Array, LineInfo, TraceBlock, blank_headers
from groundswell.settings.link import LinkSettings
from groundswell.stream.link.journaled import JournaledSender
from groundswell.stream.link.line_sender import LineSender
from groundswell.stream.link.patient_log import PatientLog

_NO_HEADERS = np.empty(0, HEADER)
_LINE_OPTIONS = tuple(name for name in LineInfo.__struct_fields__ if name != "vendor")
_LINK_OPTIONS = ("keys", "open", "buffer_mb", "spill_mb", "spill_dir")


class Sender:
    """Sends an instrument's traces as one line. Leaving its `with` block waits until all are on disk.

    The keyword arguments describe the line (`dt_s`, `n_channels`, `trace_spacing_m` and the rest of the
    start message's `info`) or the link (`keys`, `open`, `buffer_mb`, `spill_mb`, `spill_dir`). With `line`,
    an id of your own, it waits for the processor and goes on after the traces that this line has already.
    With `journal`, what is not acknowledged yet is kept in `spill_dir`, and outlives the program.
    """

    def __init__(
        self,
        endpoint: str,
        name: str,
        n_samples: int,
        sample_type: str = "float32",
        *,
        line: str | None = None,
        journal: bool = False,
        **options: Any,
    ) -> None:
        _check_names(options, [*_LINE_OPTIONS, *_LINK_OPTIONS])
        fields = {"name": name, "n_samples": n_samples, "sample_type": sample_type, **options}
        fields = {key: _plain(value) for key, value in fields.items()}
        link = build(LinkSettings, {key: fields.pop(key) for key in _LINK_OPTIONS if key in fields})
        try:
            info = msgspec.convert(fields, LineInfo)
        except msgspec.ValidationError as error:
            raise SettingsError(f"cannot describe the line: {error}") from None
        if not isinstance(journal, bool):
            raise SettingsError("journal must be True or False; give its folder as spill_dir")
        self._dtype, self._open = info.dtype, True
        with ExitStack() as parts:
            warn = parts.enter_context(closing(PatientLog())).warn
            kind = JournaledSender if journal else LineSender
            self._sender: LineSender = kind(endpoint, info, line=line or None, link=link, warn=warn)
            parts.callback(self._sender.close)
            if line is not None:
                _resume(self._sender)
            self._parts = parts.pop_all()

    @property
    def sent(self) -> int:
        """The number that the next trace will have, counting every channel's."""
        return self._sender.next_seq

    @property
    def acknowledged(self) -> int:
        """Traces before this number are on the processor's disk, or are recorded there as lost."""
        return self._sender.acknowledged

    def send(self, samples: ArrayLike, **header: ArrayLike) -> None:
        """Send one trace, or several as rows. `header` may give `clock_s`, `distance_m` and so on."""
        info, seq = self._sender.info, self._sender.next_seq
        rows = np.asarray(samples)
        rows = rows[None] if rows.ndim == 1 else rows
        if rows.shape[1:] != (info.n_samples,):
            raise SettingsError(f"a trace has {info.n_samples} samples, but the array is shaped {rows.shape}")
        if rows.dtype != self._dtype:
            rows = _converted(rows, info)
        headers = _headers(seq, len(rows), info, header) if header else _NO_HEADERS
        self._sender.send_block(TraceBlock(seq, rows, headers))

    def close(self, timeout_s: float | None = None) -> None:
        """End the line, and wait until all of it is on the processor's disk."""
        was_open, self._open = self._open, False
        try:
            if was_open and not self._sender.finish(timeout_s):
                raise ProtocolError(
                    f"only {self.acknowledged} of {self.sent} traces were acknowledged in {timeout_s:g} s, "
                    "and the line has no end; check the processor"
                )
        finally:
            self._parts.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _resume(sender: LineSender) -> None:
    """Go on at the first whole scan after all that the processor, or the journal, has."""
    sender.wait_until_connected()
    wanted, n_channels = sender.wanted, sender.info.n_channels
    if isinstance(sender, JournaledSender) and not sender.finished:
        sender.take_up()
    sender.next_seq = -(-max(wanted, sender.next_seq) // n_channels) * n_channels


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value) if isinstance(value, Path) else value


def _converted(rows: Array, info: LineInfo) -> Array:
    if np.can_cast(rows.dtype, info.dtype, "same_kind"):
        converted = rows.astype(info.dtype)
        if info.dtype.kind == "f" or np.array_equal(converted, rows):
            return converted
    raise SettingsError(
        f"these {rows.dtype} samples do not fit a line of {info.sample_type}; set sample_type"
    )


def _headers(seq: int, count: int, info: LineInfo, fields: dict[str, ArrayLike]) -> Array:
    _check_names(fields, HEADER.names or ())
    headers = blank_headers(seq, count, info.n_channels)
    for field, value in fields.items():
        try:
            headers[field] = value
        except (TypeError, ValueError, OverflowError):
            raise SettingsError(f"{field} must be one number, or one for each of {count} traces") from None
    for field, limit in (("channel", info.n_channels), ("trace", 1 << 53)):
        if field in fields and ((headers[field] < 0) | (headers[field] >= limit)).any():
            raise SettingsError(f"{field} must lie from 0 to {limit - 1}")
    return headers


def _check_names(given: dict[str, Any], valid: Sequence[str]) -> None:
    for name in given.keys() - valid:
        raise SettingsError(f"unknown field {name!r}: {nearest_hint(name, valid)}")
