"""Makes ZeroMQ sockets, with the options whose defaults lose data or hang."""

import zmq

from groundswell.core.errors import SettingsError
from groundswell.stream.link_settings import LinkSettings
from groundswell.stream.messages import MAX_MESSAGE_BYTES

Socket = zmq.Socket[bytes]


def _new(kind: int) -> Socket:
    socket: Socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.maxmsgsize = MAX_MESSAGE_BYTES
    return socket


def _attach(socket: Socket, endpoint: str, *, bind: bool) -> Socket:
    try:
        (socket.bind if bind else socket.connect)(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        cure = "choose another port" if error.errno == zmq.EADDRINUSE else "write it as tcp://127.0.0.1:5555"
        raise SettingsError(f"cannot use {endpoint}: {zmq.strerror(error.errno or 0)}; {cure}") from None
    return socket


def connect_driver(endpoint: str, link: LinkSettings) -> Socket:
    return _attach(_new(zmq.DEALER), endpoint, bind=False)


def bind_ingest(link: LinkSettings) -> Socket:
    socket = _new(zmq.ROUTER)
    socket.linger = 500  # lets the last acknowledgement out
    return _attach(socket, link.listen, bind=True)


def bind_results(link: LinkSettings) -> Socket:
    socket = _new(zmq.PUB)
    socket.linger = 500
    return _attach(socket, link.results, bind=True)


def endpoint_of(socket: Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)
