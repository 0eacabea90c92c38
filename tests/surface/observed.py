"""The parts of the public surface that show only when Groundswell runs, one fact a string."""

import asyncio
import json
from contextlib import chdir
from unittest import mock

import aiohttp
import msgpack
import numpy as np
import zmq.asyncio
from matplotlib.figure import Figure

import groundswell as gs
from groundswell.simulators.road import road
from groundswell.simulators.vessel import vessel
from groundswell.testing import Faults
from groundswell.testing.rig import rigged
from tests.display.bench import bench
from tests.stream.brokers import Broker, subscribed
from tests.support import run
from tests.surface.declared import members

COMMANDS = """
simulate road --traces 40 --out made/road.sgy
simulate road --traces 4 --out made/short.sgy
simulate vessel --traces 4 --out made/vessel.sgy
track made/road.sgy --config road --out track
track made/road.sgy --surface --out surface
locate made/vessel.sgy --config vibrator --out locate
replay made/road.sgy --out replay --rate max --headless
report replay/road
export replay/road --out export
export locate/vessel --out export
denoise made/road.sgy --out denoise
deconvolve made/short.sgy --out deconvolve --set deconvolve.iterations=8
migrate made/vessel.sgy --config vibrator --speed 1500 --depth 100 --cell 10 --errors 1 --out migrate
batch made/short.sgy --out batch --jobs 1
keygen keys
keygen keys --driver boat
"""
_FREE_KEYS = ("counts", "notes", "reasons", "results")


def keys(name, value):
    """Every key of a message, at any depth."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{name} {key}"
            if key not in _FREE_KEYS:
                yield from keys(f"{name} {key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from keys(name, inner)


def no_drawing():
    return mock.patch.object(Figure, "savefig", lambda _, to, **__: hasattr(to, "touch") and to.touch())


def results(folder):
    samples = road(40).samples
    np.save(folder / "a.npy", samples)
    gather, receivers_m = np.random.default_rng(0).normal(size=(16, 400)), 12.5 * np.arange(16)
    tracker, locator = gs.Tracker(samples.shape[1], method="lag", lag=2), gs.Locator(receivers_m, 0.002)
    line, spikes = gs.read(folder / "a.npy", dt_s=1e-10), gs.deconvolve(samples[:1, :128], iterations=8)
    things = {
        "read()": line,
        "track()": gs.track(samples),
        "track_grid()": gs.track_grid(samples, np.arange(40.0)),
        "fit_model()": gs.fit_model(samples),
        "Tracker()": tracker,
        "Tracker().update()": tracker.update(samples[0]),
        "locate()": gs.locate(gather, receivers_m, 0.002),
        "Locator()": locator,
        "Locator().update()": (fix := locator.update(gather)),
        "Locator().update().filtered": fix.filtered,
        "deconvolve()": spikes,
    }
    for name, thing in things.items():
        yield from members(name, thing)
    yield from (f"read().headers has {name}" for name in line.headers.dtype.names)
    yield from (f"deconvolve().reflectors has {name}" for name in spikes.reflectors.dtype.names)
    yield f"denoise() gives an {type(gs.denoise(samples)).__name__}"


def files(folder):
    """A column keeps its place, as scripts count on it."""
    with chdir(folder), no_drawing():
        for command in COMMANDS.strip().splitlines():
            outcome = run(*command.split())
            assert outcome.status == 0, (command, outcome)
        for name in ("road", "vessel"):
            yield from keys("info --json", json.loads(run("info", f"made/{name}.sgy", "--json").out))
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        yield (name := path.relative_to(folder).as_posix())
        if path.suffix == ".csv":
            columns = path.read_text("utf-8-sig").partition("\n")[0].split(",")
            yield from (f"{name} column {place} {column}" for place, column in enumerate(columns))
        elif path.suffix in (".json", ".geojson"):
            yield from keys(name, json.loads(path.read_text("utf-8")))


async def topics(folder):
    """Of the results socket and MQTT. The fixture and Sender come too, as they need a running processor."""
    tables = {"track": {"method": "lag", "lag": 4}, "depth": {"permittivity": 6}}
    facts, heard = set(), []

    async def hear_until(condition):
        while not (heard and condition(*heard[-1])):
            topic, body = await socket.recv_multipart()
            heard.append((topic.decode(), msgpack.unpackb(body)))

    with (
        Broker(folder).start() as broker,
        zmq.asyncio.Context.instance().socket(zmq.SUB) as socket,
        no_drawing(),
    ):
        tables["mqtt"] = {"url": broker.url}
        async with subscribed(broker) as office, rigged(folder / "out", False, "vibrator", **tables) as rig:
            socket.linger = 0
            socket.subscribe(b"")
            socket.connect(rig.results_endpoint)
            await hear_until(lambda *_: True)
            facts.update(members("rig", rig))
            for scene in (road(60), vessel(0, 4)):
                facts.update(members("rig.replay()", await rig.replay(scene, Faults(lost=[30]))))
            sender = await asyncio.to_thread(gs.Sender, rig.endpoint, "open", 64)
            facts.update(members("Sender()", sender))
            await asyncio.to_thread(sender.send, np.ones(64))
            await hear_until(lambda topic, fields: topic == "start" and fields["name"] == "open")
            await hear_until(lambda topic, fields: topic == "health")
            await office.until("/open/start")
            while not (await office.until("/health"))["lines"]:
                pass
            await asyncio.to_thread(sender.close)
    for topic, fields in heard:
        facts.update(keys(f"zeromq {topic}", fields))
        facts.update(f"zeromq {topic} column {n} {name}" for n, name in enumerate(fields.get("columns", ())))
    for topic, fields in office.heard:
        levels = topic.split("/")
        facts.update(
            keys(f"mqtt {'/'.join([*levels[:2], 'LINE', *levels[3:]]) if levels[2:] else topic}", fields)
        )
    return facts


async def routes(folder):
    async with bench(folder) as rig, aiohttp.ClientSession() as session:
        async with session.get(rig.url) as page:
            facts = {f"GET / gives {page.status} {page.content_type}"}
        frame = await (await rig.connect()).hear("status")
    return facts | {f"/stream is a WebSocket that sends {frame['type']}"}
