"""Bytes from an instrument over TCP, UDP or a serial port, on a link that mends itself."""

import math
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import serial

from groundswell.core.errors import SettingsError

Report = Callable[[str], None]

_RETRY_S = 0.25
_CONNECT_WITHIN_S = 2.0
_READ_BYTES = 1 << 20
_DATAGRAM_BYTES = 1 << 16
_UDP_BUFFER_BYTES = 4 << 20
_MOST_DATAGRAMS_A_READ = 512
# Silence proves nothing, since a wheel triggers no trace at a red light. Probes find a pulled cable in 5 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPALIVE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET


def is_address(text: str) -> bool:
    return "://" in text


def parse_address(text: str) -> Address:
    try:
        parts = urlsplit(text.strip())
        if parts.scheme in ("tcp", "udp") and parts.hostname and parts.port is not None:
            parts.hostname.encode("idna")
            return Address(parts.scheme, parts.hostname, parts.port)
    except ValueError:
        pass
    raise SettingsError(f"{text!r} is not an instrument's address; write tcp://HOST:PORT or udp://HOST:PORT")


class Link(ABC):
    """`breaks` counts the times that the link failed: bytes from before one do not join those after it."""

    whole_packets = False

    def __init__(self, name: str, report: Report) -> None:
        self.name, self._report = name, report
        self.breaks = 0
        self._port: Any = None
        self._down = False
        self._tried_s = -math.inf

    @abstractmethod
    def _open(self) -> Any: ...

    @abstractmethod
    def _read(self, timeout_s: float) -> list[bytes]: ...

    def receive(self, timeout_s: float) -> list[bytes]:
        """What has come, waiting up to `timeout_s` for it. Opening a link that is down can take longer."""
        try:
            if self._port is None:
                if time.monotonic() - self._tried_s < _RETRY_S:
                    time.sleep(timeout_s)
                    return []
                self._tried_s = time.monotonic()
                self._port = self._open()
            packets = self._read(timeout_s)
        except OSError as error:
            self.breaks += self._port is not None
            self.close()
            if not self._down:
                self._report(f"no link to {self.name}: {error.strerror or error}; trying until it answers")
            self._down = True
            return []
        if packets and self._down:
            self._down = False
            self._report(f"{self.name} is sending")
        return packets

    def close(self) -> None:
        if self._port is not None:
            self._port.close()
            self._port = None


class _TcpLink(Link):
    def __init__(self, name: str, report: Report) -> None:
        super().__init__(name, report)
        self._address = parse_address(name)

    def _open(self) -> socket.socket:
        port = socket.create_connection(self._address[1:], _CONNECT_WITHIN_S)
        port.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                port.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        return port

    def _read(self, timeout_s: float) -> list[bytes]:
        self._port.settimeout(timeout_s)
        try:
            data = self._port.recv(_READ_BYTES)
        except (TimeoutError, BlockingIOError) as error:
            if isinstance(error, TimeoutError) and error.errno:  # the probes ran out, not our wait
                raise
            return []
        if not data:
            raise OSError("it closed the connection")
        return [data]


class _UdpLink(Link):
    whole_packets = True

    def __init__(self, name: str, report: Report) -> None:
        super().__init__(name, report)
        self._address = parse_address(name)
        try:
            self._port = self._open()
        except OSError as error:
            raise SettingsError(
                f"cannot listen on {name}: {error.strerror}; give this computer's address and a free port"
            ) from None

    def _open(self) -> socket.socket:
        port = socket.socket(self._address.family, socket.SOCK_DGRAM)
        try:
            port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)
            port.bind(self._address[1:])
        except OSError:
            port.close()
            raise
        return port

    def _read(self, timeout_s: float) -> list[bytes]:
        packets: list[bytes] = []
        try:
            self._port.settimeout(timeout_s)
            packets.append(self._port.recv(_DATAGRAM_BYTES))
            self._port.settimeout(0)
            while len(packets) < _MOST_DATAGRAMS_A_READ:
                packets.append(self._port.recv(_DATAGRAM_BYTES))
        except (TimeoutError, BlockingIOError):
            pass
        return packets


class _SerialLink(Link):
    def __init__(self, name: str, report: Report, baud: int) -> None:
        super().__init__(name, report)
        self._baud = baud

    def _open(self) -> Any:
        try:
            return serial.Serial(self.name, self._baud)
        except ValueError as error:
            raise OSError(str(error)) from None

    def _read(self, timeout_s: float) -> list[bytes]:
        if self._port.timeout != timeout_s:
            self._port.timeout = timeout_s
        data = self._port.read(max(1, self._port.in_waiting))
        return [data] if data else []


def open_link(address: str, report: Report, baud: int | None = None) -> Link:
    """TCP calls the instrument and UDP listens for it. With `baud`, any other name is a serial port."""
    if baud and not is_address(address):
        return _SerialLink(address, report, baud)
    return (_TcpLink if parse_address(address).scheme == "tcp" else _UdpLink)(address, report)
