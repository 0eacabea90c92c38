"""A process that does the work that its parent sends, which leaves the kernels in the cache on disk."""

import gc
import os
import pickle
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue


def _listen(pipe: int, errands: SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, however it ends."""
    pending = b""
    while data := os.read(pipe, 1 << 16):
        *lines, pending = (pending + data).split(b"\n")
        for line in lines:
            errands.put(bytes.fromhex(line.decode()))
    os._exit(0)


def main() -> None:
    gc.disable()  # numba makes millions of objects, and this process is short-lived
    sys.stdout = sys.stderr
    # On Windows, some libraries cannot load while another thread waits on standard input.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    errands: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=[pipe, errands], daemon=True).start()
    while True:
        work, given = pickle.loads(errands.get())
        with suppress(Exception):  # the parent meets it again, and can say what it was
            work(given)
        os.write(1, b".")


if __name__ == "__main__":
    main()
