"""Makes ZeroMQ sockets, with the options whose defaults lose data or hang, and guards those off loopback."""

import ipaddress
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import zmq

from groundswell.core.errors import SettingsError
from groundswell.settings.link import LinkSettings
from groundswell.stream.link.doorman import admitting
from groundswell.stream.link.keys import driver_keys, processor_keys
from groundswell.stream.link.limits import MAX_MESSAGE_BYTES

Socket = zmq.Socket[bytes]

_TCP = re.compile(r"tcp://(?P<host>[^;/]+):(?P<port>\*|\d{1,5})")
_LAST_REPLY_MS = 500
_HEARTBEAT_MS, _DEAD_LINK_MS = 2000, 15000


def is_loopback(endpoint: str) -> bool:
    """Judged from the text alone. Any name but localhost could lead anywhere."""
    if endpoint.startswith(("ipc://", "inproc://")):
        return True
    found = _TCP.fullmatch(endpoint)
    if found is None or (found["port"] != "*" and int(found["port"]) > 65535):
        raise SettingsError(f"cannot use {endpoint}: write it as tcp://127.0.0.1:5555")
    try:
        return ipaddress.ip_address(found["host"].strip("[]")).is_loopback
    except ValueError:
        return found["host"].lower() == "localhost"


def check_guarded(endpoint: str, link: LinkSettings) -> None:
    if not (is_loopback(endpoint) or link.keys or link.open):
        raise SettingsError(
            f"{endpoint} is not on loopback, so it needs keys: make them with 'groundswell keygen DIR' and "
            "give --keys, or give --open if anyone on the network may send and listen"
        )


def check_processor(link: LinkSettings) -> None:
    """Refuse a bad link before anything slow is done."""
    check_guarded(link.listen, link)
    check_guarded(link.results, link)
    if link.keys:
        processor_keys(link.keys)


def connect_driver(endpoint: str, link: LinkSettings) -> tuple[Socket, Socket]:
    """The driver's socket, and one that tells of its link's events."""
    check_guarded(endpoint, link)
    keys = driver_keys(link.keys) if link.keys else None
    with ExitStack() as opened:
        socket = opened.enter_context(_new(zmq.Context.instance(), zmq.DEALER))
        socket.immediate = True  # nothing queues for a peer that is not there
        socket.heartbeat_ivl, socket.heartbeat_timeout = _HEARTBEAT_MS, _DEAD_LINK_MS
        if keys:
            socket.curve_secretkey, socket.curve_publickey = keys.secret, zmq.curve_public(keys.secret)
            socket.curve_serverkey = keys.processor
        events = (
            zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
        )
        monitor = opened.enter_context(socket.get_monitor_socket(events))
        _attach(socket, endpoint, bind=False)
        opened.pop_all()
    return socket, monitor


def connect_again(socket: Socket) -> None:
    """ZeroMQ stops trying by itself once a handshake has been refused."""
    endpoint = endpoint_of(socket)
    with suppress(zmq.ZMQError):
        socket.disconnect(endpoint)
    socket.connect(endpoint)


@contextmanager
def serving(link: LinkSettings, counts: Counter[str]) -> Iterator[tuple[Socket, Socket]]:
    """The processor's sockets, for drivers and for results. With keys, both admit only allowed ones."""
    check_processor(link)
    with ExitStack() as stack:
        context: zmq.Context[Socket] = zmq.Context.instance()
        keys = processor_keys(link.keys) if link.keys else None
        if keys:
            context = stack.enter_context(zmq.Context())  # for a doorman of its own
            stack.enter_context(admitting(context, keys.allowed, counts))
        ingest, results = (stack.enter_context(_new(context, kind)) for kind in (zmq.ROUTER, zmq.XPUB))
        ingest.router_mandatory = True  # a reply then shows whether its peer is still connected
        for socket, endpoint in ((ingest, link.listen), (results, link.results)):
            socket.linger = _LAST_REPLY_MS
            if keys:
                socket.curve_secretkey, socket.curve_server = keys.secret, True
                # Without these, every key is admitted whenever no doorman runs.
                socket.zap_domain, socket.zap_enforce_domain = b"groundswell", True
            _attach(socket, endpoint, bind=True)
        yield ingest, results


def _new(context: zmq.Context[Socket], kind: int) -> Socket:
    socket: Socket = context.socket(kind)
    socket.linger = 0
    # ZeroMQ cuts the link at this size without a word, so one a little over the limit gets a refusal.
    socket.maxmsgsize = 2 * MAX_MESSAGE_BYTES
    return socket


def _attach(socket: Socket, endpoint: str, *, bind: bool) -> None:
    socket.ipv6 = "[" in endpoint
    try:
        (socket.bind if bind else socket.connect)(
            re.sub(r"(?i)^tcp://localhost:", "tcp://127.0.0.1:", endpoint)
        )
    except zmq.ZMQError as error:
        cure = "choose another port" if error.errno == zmq.EADDRINUSE else "write it as tcp://127.0.0.1:5555"
        raise SettingsError(f"cannot use {endpoint}: {zmq.strerror(error.errno or 0)}; {cure}") from None


def endpoint_of(socket: Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)
