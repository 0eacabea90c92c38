"""Answers ZeroMQ's question whether a key may connect (ZAP, its RFC 27).

pyzmq's own authenticator makes a default event loop, which on Windows cannot watch its socket.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import zmq
from zmq.utils import z85

_POLL_MS = 50


@contextmanager
def admitting(
    context: zmq.Context[zmq.Socket[bytes]], allowed: frozenset[bytes], counts: Counter[str]
) -> Iterator[None]:
    """`allowed` holds public keys in Z85. A context can have only one doorman."""
    stop = threading.Event()

    def answer(socket: zmq.Socket[bytes]) -> None:
        while not stop.is_set():
            if socket.poll(_POLL_MS):
                version, request, _, _, _, mechanism, *keys = socket.recv_multipart()
                is_allowed = mechanism == b"CURVE" and z85.encode(keys[0]) in allowed
                counts["refused keys"] += not is_allowed
                status = (b"200", b"OK") if is_allowed else (b"400", b"Unknown key")
                socket.send_multipart([version, request, *status, b"", b""])

    counts["refused keys"] = 0  # the thread must not add a name while another reads them
    with context.socket(zmq.REP) as socket:
        socket.linger = 0
        socket.bind("inproc://zeromq.zap.01")
        thread = threading.Thread(target=answer, args=[socket], name="doorman", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
