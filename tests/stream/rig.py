"""A processor on the test's own loop, with real sockets on loopback, and the faults that it must ride out."""

import asyncio
import contextlib
import csv
import os
import stat
import threading
from unittest import mock

import msgpack
import numpy as np
import zmq
import zmq.asyncio

from groundswell.core.settings import merged
from groundswell.jobs.profile.job import ProfileJob
from groundswell.settings.loading import load_settings
from groundswell.simulators.road import road
from groundswell.stream.processor import Processor

INFO = {"name": "a", "n_samples": 8, "sample_type": "int16"}
START = {"type": "start", "line": "a", "version": 1, "info": INFO}


def no_pictures():
    """Drawing would take most of these tests' time."""
    return mock.patch.object(ProfileJob, "draw")


@contextlib.asynccontextmanager
async def serving(out, compiles_behind=False, **tables):
    settings = load_settings(None, merged({"link": {"listen": "tcp://127.0.0.1:*"}}, tables))
    with no_pictures():
        async with Processor(out, settings, compiles_behind=compiles_behind) as processor:
            yield processor


async def until(condition):
    """Returns what the condition gave. The test's timeout ends a wait that would never end."""
    while not (met := condition()):  # noqa: ASYNC110
        await asyncio.sleep(0.005)
    return met


def road_samples(n_traces, seed=0):
    return np.ascontiguousarray(road(n_traces, seed).samples[:, :256])


def alarms_in(folder):
    """(name, active) of each row. A small test disk may be low, which is no fault."""
    with (folder / "alarms.csv").open(encoding="utf-8", newline="") as file:
        return [
            (row["name"], row["active"] == "1") for row in csv.DictReader(file) if row["name"] != "low disk"
        ]


class Client:
    """Speaks the protocol by hand."""

    def __init__(self, endpoint):
        self.socket = zmq.asyncio.Context.instance().socket(zmq.DEALER)
        self.socket.linger = 0
        self.socket.connect(endpoint)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    async def tell(self, message):
        await self.socket.send(msgpack.packb(message))

    async def hear(self, **wanted):
        """The next reply that has these fields."""
        while not wanted.items() <= (reply := msgpack.unpackb(await self.socket.recv())).items():
            pass
        return reply

    async def ask(self, message, **wanted):
        await self.tell(message)
        return await self.hear(**wanted)

    async def start(self, samples, line="a", **info):
        described = {**INFO, "name": line, "n_samples": samples.shape[1], **info}
        return await self.ask({**START, "line": line, "info": described})

    async def send(self, samples, first, end, line="a", **fields):
        await self.tell(
            {"type": "traces", "line": line, "seq": first, "samples": samples[first:end].tobytes(), **fields}
        )

    async def end(self, seq, line="a"):
        return await self.ask({"type": "end", "line": line, "seq": seq}, ended=True)


class Disk:
    """Stands in for fsync. It can hang, or fail and drop what was not yet synced, as Linux may."""

    def __init__(self, monkeypatch):
        self.error = None
        self.moving = threading.Event()
        self.moving.set()
        self._synced = {}
        monkeypatch.setattr(os, "fsync", self._fsync)

    def _fsync(self, descriptor):
        self.moving.wait()
        facts = os.fstat(descriptor)
        if threading.current_thread().name != "recorder" or not stat.S_ISREG(facts.st_mode):
            return
        if error := self.error:
            synced = self._synced.get(facts.st_ino, 0)
            os.pwrite(descriptor, bytes(facts.st_size - synced), synced)
            raise OSError(error, os.strerror(error))
        self._synced[facts.st_ino] = facts.st_size
