"""The instrument's end of a TCP, UDP or serial link."""

import socket
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

import serial

from groundswell.core.errors import SettingsError
from groundswell.drivers.live.links import is_address, parse_address

_STALL_S = 10.0
_LARGEST_DATAGRAM = 65507


class Outlet(ABC):
    """Like an instrument, it does not pause: what it sends while nobody listens is gone."""

    address: str

    @abstractmethod
    def send(self, packet: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def wait_for_listener(self, stop: threading.Event) -> None:  # noqa: B027 - only TCP can tell
        pass


class TcpOutlet(Outlet):
    """Serves one client at a time. Port 0 takes any free one."""

    def __init__(self, address: str) -> None:
        place = parse_address(address)
        self._server = socket.create_server(place[1:], family=place.family)
        self._server.setblocking(False)
        self._client: socket.socket | None = None
        self.address = f"{address.rpartition(':')[0]}:{self._server.getsockname()[1]}"

    def wait_for_listener(self, stop: threading.Event) -> None:
        self._accept()
        while self._client is None and not stop.wait(0.01):
            self._accept()

    def _accept(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            client = self._server.accept()[0]
            self.hang_up()
            client.settimeout(_STALL_S)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client = client

    def send(self, packet: bytes) -> None:
        self._accept()
        if self._client is not None:
            try:
                self._client.sendall(packet)
            except OSError:
                self.hang_up()

    def hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    def close(self) -> None:
        self.hang_up()
        self._server.close()


class UdpOutlet(Outlet):
    def __init__(self, address: str) -> None:
        self.address, place = address, parse_address(address)
        if place.port == 0:
            raise SettingsError(f"{address} needs the port that the driver listens on")
        self._target = socket.getaddrinfo(place.host, place.port, place.family, socket.SOCK_DGRAM)[0][4]
        self._socket = socket.socket(place.family, socket.SOCK_DGRAM)

    def send(self, packet: bytes) -> None:
        if len(packet) > _LARGEST_DATAGRAM:
            raise SettingsError(f"a frame of {len(packet)} bytes does not fit a datagram; use tcp://")
        with suppress(ConnectionError):
            self._socket.sendto(packet, self._target)

    def close(self) -> None:
        self._socket.close()


class SerialOutlet(Outlet):
    def __init__(self, address: str, baud: int) -> None:
        self.address, self._port = address, serial.Serial(address, baud, write_timeout=0)

    def send(self, packet: bytes) -> None:
        with suppress(OSError):
            self._port.write(packet)

    def close(self) -> None:
        self._port.close()


def open_outlet(address: str, baud: int | None = None) -> Outlet:
    """TCP waits to be called and UDP sends to the address. With `baud`, any other name is a serial port."""
    try:
        if baud and not is_address(address):
            return SerialOutlet(address, baud)
        return TcpOutlet(address) if parse_address(address).scheme == "tcp" else UdpOutlet(address)
    except OSError as error:
        raise SettingsError(f"cannot play on {address}: {error.strerror or error}; choose another") from None
