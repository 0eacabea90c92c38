"""Sends one line to a processor, and sends again whatever is not acknowledged."""

import logging
import math
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from groundswell.core.errors import FileError, GroundswellError, ProtocolError, SettingsError
from groundswell.core.limits import check_size
from groundswell.core.packing import encode
from groundswell.core.traces import HEADER, VENDOR_BYTES, LineInfo, TraceBlock
from groundswell.core.units import MB
from groundswell.settings.link import LinkSettings
from groundswell.store.actions import TimedAction
from groundswell.stream.link import sockets
from groundswell.stream.link.messages import VERSION, Start, decode_reply, decode_request, pack_block
from groundswell.stream.link.outbox import Outbox
from groundswell.stream.link.spill import Parcel, Ring, Store

_HOUSEKEEPING_S, _HURRIED_S = 0.05, 0.005
_PATIENCE_S = 3.0
_MESSAGE_BYTES = 1 << 18
_NOBLOCK = int(zmq.NOBLOCK)
_log = logging.getLogger("groundswell")


def check_spill(link: LinkSettings) -> None:
    if link.spill_dir and not Path(link.spill_dir).is_dir():
        raise FileError(f"link.spill_dir is {link.spill_dir}, which is not a folder; make it first")


class LineForgottenError(ProtocolError):
    """The processor lacks traces that it had acknowledged. A new sender of the same line learns which."""


class LineSender:
    """Sends numbered blocks. Any thread may call it; one of its own keeps the link alive between calls.

    `warn` hears of trouble that the sender rides out, once for each spell of it. If the processor comes
    back without traces that it had acknowledged they are declared lost, unless the caller `can_reread`.
    """

    def __init__(
        self,
        endpoint: str,
        info: LineInfo,
        *,
        line: str | None = None,
        actions: Sequence[TimedAction] = (),
        link: LinkSettings | None = None,
        warn: Callable[[str], None] = _log.warning,
        can_reread: bool = False,
    ) -> None:
        link = link or LinkSettings()
        start = Start(line or uuid.uuid4().hex, VERSION, info, tuple(actions), sender=uuid.uuid4().hex)
        check_size(info)
        decode_request(encode(start))
        check_spill(link)
        self.info, self._endpoint, self._warn = info, endpoint, warn
        self._can_reread = can_reread
        self.next_seq = self.lost = 0
        trace_bytes = info.n_samples * info.dtype.itemsize + HEADER.itemsize
        trace_bytes += VENDOR_BYTES if info.vendor else 0
        self._most_traces = _MESSAGE_BYTES // trace_bytes + 1
        self._buffer_bytes = math.ceil(link.buffer_mb * MB)
        self._ring = Ring(int(link.spill_mb * MB), link.spill_dir)
        self._store = Store(self._buffer_bytes, self._ring)
        self._outbox = Outbox(start, self._store, self._buffer_bytes // trace_bytes + 1)
        self._socket, self._monitor = sockets.connect_driver(endpoint, link)
        self._lock = threading.Lock()
        self._blocked: bytes | None = None
        self._error: GroundswellError | None = None
        self._trouble: str | None = None
        self._was_connected = self._dropping = False
        self._began_s = time.monotonic()
        self._closed = threading.Event()
        self._housekeeper = threading.Thread(target=self._keep_house, name="sender", daemon=True)
        self._housekeeper.start()

    @property
    def acknowledged(self) -> int:
        """Traces before this number are on the processor's disk."""
        return self._outbox.acknowledged

    @property
    def wanted(self) -> int:
        """Once connected, and before any is sent: the first trace that the processor has not received."""
        return self._outbox.wanted

    @property
    def finished(self) -> bool:
        """The processor has the line's end, from this sender or an earlier one."""
        return self._outbox.finished

    def send_block(self, block: TraceBlock) -> None:
        """Queue a block and return at once. A jump in `seq` declares the traces between as lost.

        So does a block for which neither memory nor the spill has room; `lost` counts those traces.
        """
        with self._lock:
            if self._closed.is_set() or block.seq < self.next_seq:
                raise SettingsError(f"trace {block.seq} comes too late; send traces in order, before closing")
            self.next_seq = block.end
            if self._store.has_room():
                self._keep(block)
            else:
                self._drop(block)
            self._transmit()
        if self._error or self._outbox.finished:
            self._raise_any_error()

    def wait_until_connected(self, timeout_s: float | None = None) -> bool:
        return self._wait(lambda: self._outbox.connected, timeout_s)

    def wait_for_room(self, timeout_s: float | None = None) -> bool:
        """For a source that can pause, such as a file. After True, the next block is never dropped."""
        outbox, store = self._outbox, self._store

        def has_room() -> bool:
            starved = outbox.hindrance and outbox.connected and outbox.wanted >= self.next_seq
            return store.held_bytes < self._buffer_bytes / 2 or (bool(starved) and store.has_room())

        return self._wait(has_room, timeout_s)

    def wait_until_acknowledged(self, timeout_s: float | None = None) -> bool:
        """For all that was queued, without ending the line."""
        return self._wait(lambda: not self._store.held_bytes, timeout_s)

    def finish(self, timeout_s: float | None = None) -> bool:
        """End the line. True once all of it is acknowledged."""
        with self._lock:
            self._outbox.end(self.next_seq)
        return self._wait(lambda: self._outbox.finished, timeout_s)

    def close(self) -> None:
        """Drop the link. A line that was not finished can be resumed under the same `line`."""
        self._closed.set()
        self._housekeeper.join()
        with self._lock:
            if not self._socket.closed:
                self._socket.disable_monitor()
            for part in (self._monitor, self._socket, self._ring):
                part.close()

    def _keep(self, block: TraceBlock) -> None:
        self._dropping, count, most = False, len(block.samples), self._most_traces
        for first in range(0, count, most):
            part = block if count <= most else block.rows(first, first + most)
            self._store.add(Parcel(part.seq, part.end, encode(pack_block(self._outbox.line, part))))

    def _drop(self, block: TraceBlock) -> None:
        self.lost += len(block)
        if not self._dropping:
            self._dropping = True
            self._warn(f"the spill is full, so traces from {block.seq} on are lost until there is room again")

    def _raise_any_error(self) -> None:
        if self._error:
            raise self._error
        if self._outbox.finished and self.next_seq > self.acknowledged:
            raise ProtocolError(f"the line ended at trace {self.acknowledged}; start a new line")

    def _wait(self, done: Callable[[], bool], timeout_s: float | None) -> bool:
        deadline_s = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        while True:
            with self._lock:
                if not (met := done()):
                    self._transmit()
                    pause_ms = 10 if deadline_s > time.monotonic() else 0
                    self._socket.poll(pause_ms, zmq.POLLIN | (zmq.POLLOUT if self._blocked else 0))
                    self._listen()
                    met = done()
            self._raise_any_error()
            if met or time.monotonic() >= deadline_s:
                return met

    def _keep_house(self) -> None:
        while True:
            with self._lock:
                self._listen()
                self._transmit()
            if self._closed.wait(_HURRIED_S if self._blocked and self._outbox.connected else _HOUSEKEEPING_S):
                return

    def _listen(self) -> None:
        try:
            with suppress(zmq.Again):
                while True:
                    if reply := decode_reply(self._socket.recv(_NOBLOCK)):
                        self._outbox.receive(reply, time.monotonic())
            with suppress(zmq.Again):
                while True:
                    self._note_event(recv_monitor_message(self._monitor, _NOBLOCK)["event"])
        except ProtocolError as error:
            self._error = self._error or error
        if self._outbox.forgotten:
            self._note_forgotten()
        self._report_trouble()

    def _note_forgotten(self) -> None:
        span, self._outbox.forgotten = self._outbox.forgotten, range(0)
        text = f"the processor no longer has traces {span.start} to {span.stop - 1} of {self.info.name}"
        if self._can_reread:
            self._error = self._error or LineForgottenError(f"{text}, so they are sent again")
        else:
            self._warn(f"{text}, so it records them as lost; look for them under its earlier --out")

    def _note_event(self, event: int) -> None:
        self._outbox.start_again()
        if event == zmq.EVENT_DISCONNECTED:
            return
        reason = (
            "does not allow this key; add it with groundswell keygen"
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH
            else "refused the link; give --keys at both ends or at neither"
        )
        if not self._was_connected:
            raise ProtocolError(f"the processor at {self._endpoint} {reason}")
        self._outbox.hindrance = f"it {reason}"  # in mid-line, giving up would lose what is kept
        sockets.connect_again(self._socket)

    def _report_trouble(self) -> None:
        outbox, trouble = self._outbox, None
        self._was_connected |= outbox.connected
        if outbox.hindrance:
            trouble = f"the processor acknowledges nothing for now, so traces are kept: {outbox.hindrance}"
        elif self._was_connected and not outbox.connected:
            trouble = f"the link to {self._endpoint} dropped; traces are kept until it is back"
        elif not outbox.connected and time.monotonic() - self._began_s > _PATIENCE_S:
            trouble = f"no processor answers at {self._endpoint} yet, or the keys differ; waiting for one"
        if trouble != self._trouble and not self._error:
            self._trouble = trouble
            self._warn(trouble or f"the processor at {self._endpoint} takes traces now")

    def _transmit(self) -> None:
        if self._error:
            return
        now_s = time.monotonic()
        try:
            while frame := self._blocked or self._outbox.next_frame(now_s):
                self._blocked = frame
                self._socket.send(frame, _NOBLOCK)
                self._blocked = None
        except zmq.Again:
            pass
        except (OSError, msgspec.DecodeError) as error:
            self._error = self._error or FileError(f"cannot read the spill: {error}; set link.spill_dir")
