"""The driver library: sends one line to a processor, and sends again whatever is not acknowledged."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Any, Self

import msgspec
import numpy as np
import zmq
from numpy.typing import ArrayLike

from groundswell.core.errors import ProtocolError, SettingsError
from groundswell.core.settings import nearest_hint
from groundswell.core.traces import HEADER, LineInfo, TraceBlock, blank_headers
from groundswell.stream import sockets
from groundswell.stream.actions import TimedAction
from groundswell.stream.limits import MAX_MESSAGE_BYTES
from groundswell.stream.link_settings import LinkSettings
from groundswell.stream.messages import VERSION, Start, decode_reply, encode, pack_block
from groundswell.stream.outbox import Outbox, Parcel

_HOUSEKEEPING_S = 0.05
_WINDOW_BYTES = 64 << 20


class LineSender:
    """Sends numbered blocks. Any thread may call it; one of its own keeps the link alive between calls."""

    def __init__(
        self,
        endpoint: str,
        info: LineInfo,
        *,
        line: str | None = None,
        actions: Sequence[TimedAction] = (),
        link: LinkSettings | None = None,
    ) -> None:
        self.info = info
        self.next_seq = 0
        self._outbox = Outbox(Start(line or uuid.uuid4().hex, VERSION, info, tuple(actions)))
        self._socket, self._monitor = sockets.connect_driver(endpoint, link or LinkSettings())
        self._lock = threading.Lock()
        self._blocked: bytes | None = None
        self._error: ProtocolError | None = None
        self._closed = threading.Event()
        self._housekeeper = threading.Thread(target=self._keep_house, name="sender", daemon=True)
        self._housekeeper.start()

    @property
    def acknowledged(self) -> int:
        """Traces before this number are on the processor's disk."""
        return self._outbox.acknowledged

    def send_block(self, block: TraceBlock) -> None:
        """Queue a block and return at once. A jump in `seq` declares the traces between as lost."""
        trace_bytes = block.samples[:1].nbytes + HEADER.itemsize
        most = max(1, MAX_MESSAGE_BYTES // 2 // trace_bytes)
        with self._lock:
            for first in range(0, len(block), most):
                part = block if len(block) <= most else block.rows(first, first + most)
                self._outbox.add(Parcel(part.seq, part.end, encode(pack_block(self._outbox.line, part))))
            self.next_seq = block.end
            self._transmit()
        if self._error:
            raise self._error

    def wait_until_connected(self, timeout_s: float | None = None) -> bool:
        return self._wait(lambda: self._outbox.connected, timeout_s)

    def wait_for_room(self, timeout_s: float | None = None) -> bool:
        """For a source that can pause, such as a file."""
        return self._wait(lambda: self._outbox.held_bytes < _WINDOW_BYTES, timeout_s)

    def finish(self, timeout_s: float | None = None) -> bool:
        """End the line. True once all of it is acknowledged."""
        with self._lock:
            self._outbox.end(max(self.next_seq, self.acknowledged))
        return self._wait(lambda: self._outbox.finished, timeout_s)

    def close(self) -> None:
        """Drop the link. A line that was not finished can be resumed under the same `line`."""
        self._closed.set()
        self._housekeeper.join()
        with self._lock:
            self._socket.close()
            self._monitor.close()

    def _wait(self, done: Callable[[], bool], timeout_s: float | None) -> bool:
        deadline_s = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while not done():
            with self._lock:
                self._transmit()
                self._socket.poll(10, zmq.POLLIN | (zmq.POLLOUT if self._blocked else 0))
                self._listen()
            if self._error:
                raise self._error
            if time.monotonic() >= deadline_s:
                return done()
        return True

    def _keep_house(self) -> None:
        while True:
            with self._lock:
                self._listen()
                self._transmit()
            if self._closed.wait(_HOUSEKEEPING_S):
                return

    def _listen(self) -> None:
        try:
            while True:
                if reply := decode_reply(self._socket.recv(zmq.NOBLOCK)):
                    self._outbox.receive(reply, time.monotonic())
        except zmq.Again:
            pass
        except ProtocolError as error:
            self._error = error

    def _transmit(self) -> None:
        now_s = time.monotonic()
        while frame := self._blocked or self._outbox.next_frame(now_s):
            try:
                self._socket.send(frame, zmq.NOBLOCK)
            except zmq.Again:
                self._blocked = frame
                return
            self._blocked = None


class Sender:
    """Sends an instrument's traces as one line. Leaving its `with` block waits until all are on disk.

    The keyword arguments describe the line: `dt_s`, `n_channels`, `trace_spacing_m` and the rest of the
    start message's `info`.
    """

    def __init__(
        self, endpoint: str, name: str, n_samples: int, sample_type: str = "float32", **info: Any
    ) -> None:
        _check_names(info, LineInfo.__struct_fields__)
        try:
            described = msgspec.convert(
                {"name": name, "n_samples": n_samples, "sample_type": sample_type, **info}, LineInfo
            )
        except msgspec.ValidationError as error:
            raise SettingsError(f"cannot describe the line: {error}") from None
        self._sender = LineSender(endpoint, described)

    def send(self, samples: ArrayLike, **header: ArrayLike) -> None:
        """Send one trace, or several as rows. `header` may give `clock_s`, `distance_m` and so on."""
        info, seq = self._sender.info, self._sender.next_seq
        rows = np.atleast_2d(np.asarray(samples))
        if rows.shape[1:] != (info.n_samples,):
            raise SettingsError(f"a trace has {info.n_samples} samples, but the array is shaped {rows.shape}")
        if not np.can_cast(rows.dtype, info.dtype, "same_kind"):
            raise SettingsError(
                f"{rows.dtype} samples do not fit a line of {info.sample_type}; set sample_type"
            )
        _check_names(header, HEADER.names or ())
        headers = blank_headers(seq, len(rows), info.n_channels)
        for field, value in header.items():
            headers[field] = value
        self._sender.send_block(TraceBlock(seq, rows.astype(info.dtype, copy=False), headers))

    def close(self) -> None:
        try:
            self._sender.finish()
        finally:
            self._sender.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()


def _check_names(given: dict[str, Any], valid: Sequence[str]) -> None:
    for name in given.keys() - valid:
        raise SettingsError(f"unknown field {name!r}: {nearest_hint(name, valid)}")
