"""With nothing compiled, a processor records at once, and a command says why it waits."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from groundswell.jobs.compiling import compiler
from groundswell.jobs.compiling.compiler import Compiler
from groundswell.jobs.compiling.exercises import Exercise
from groundswell.store.actions import SetWindow
from tests.stream.rig import Client, road_samples, serving, until
from tests.support import spawn

SAMPLES = road_samples(300)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")


async def play(processor, meanwhile=None):
    with Client(processor.endpoint) as client:
        await client.start(SAMPLES)
        line = processor.lines["a"]
        for seq in (0, 100, 200):
            await client.send(SAMPLES, seq, seq + 100)
            await client.hear(seq=seq + 100)
            line.act(SetWindow((90 + seq // 10, 250)))
        if meanwhile:
            await meanwhile(client)
        await client.end(300)
    return [(line.folder / name).read_bytes() for name in ("picks.csv", "alarms.csv")]


async def test_results_that_waited_for_the_compiler_are_the_same(tmp_path, monkeypatch):
    async with serving(tmp_path / "usual") as processor:
        usual = await play(processor)
    compiled = threading.Event()
    monkeypatch.setattr(compiler, "_load", lambda _: compiled.is_set())
    monkeypatch.setattr(Compiler, "_compile", lambda *_: compiled.wait())

    async def meanwhile(client):
        health = processor.health()
        assert (health["compiling"], health["lines"][0]["processed"]) == (["tracking"], 0)
        compiled.set()

    try:
        async with serving(tmp_path / "first", compiles_behind=True) as processor:
            assert await play(processor, meanwhile) == usual
            await until(lambda: not processor.health()["compiling"])
    finally:
        compiled.set()


def workers_of(process):
    tasks = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(pid) for task in tasks for pid in task.read_text().split()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def with_nothing_compiled(tmp_path, *arguments):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return spawn(*arguments, "--out", tmp_path / "out", env=environment, stderr=subprocess.PIPE)


@linux_only
async def test_serve_acknowledges_and_refuses_before_it_has_compiled_and_its_workers_die_with_it(tmp_path):
    flags = ("--headless", "--listen", "tcp://127.0.0.1:*", "--window", "90,250")
    with with_nothing_compiled(tmp_path, "serve", *flags) as process:
        assert "compiling tracking" in await asyncio.to_thread(process.stderr.readline)
        with Client((await asyncio.to_thread(process.stdout.readline)).split()[2].rstrip(";")) as client:
            assert "window" in (await client.start(SAMPLES[:, :50], "short"))["reason"]
            await client.start(SAMPLES)
            await client.send(SAMPLES, 0, 300)
            await client.hear(seq=300)
        assert not list((tmp_path / "cache").rglob("*run_filter*"))
        workers = await until(lambda: workers_of(process))
    await until(lambda: all(map(has_ended, workers)))


@linux_only
async def test_deconvolve_says_why_it_waits_and_obeys_ctrl_c(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES)
    with with_nothing_compiled(tmp_path, "deconvolve", tmp_path / "a.npy", "--dt", 1e-10) as process:
        assert "compiling deconvolution" in await asyncio.to_thread(process.stderr.readline)
        workers = await until(lambda: workers_of(process))
        process.send_signal(signal.SIGINT)
        assert await asyncio.to_thread(process.wait) == 130
        assert "Traceback" not in process.stderr.read()
    assert all(map(has_ended, workers)) and not list((tmp_path / "cache").rglob("*chain*.nbc"))


KERNELS = """
import os
from pathlib import Path
from groundswell.core.jit import kernel

@kernel()
def doubled(x):
    return 2 * x

@kernel()
def odd(x):
    return doubled(x) + 1

def work(log):
    answer = odd(20)
    with open(log, "a") as file:
        print(os.getpid(), answer, file=file)
"""


@pytest.mark.parametrize("workers_start", [True, False])
def test_another_process_compiles_or_failing_that_this_one(tmp_path, monkeypatch, workers_start):
    (tmp_path / f"kernels_{workers_start}.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    kernels, heard = __import__(f"kernels_{workers_start}"), []
    if not workers_start:
        monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with Compiler(heard.append) as own:
        own.prepare([Exercise("sums", kernels.work, str(tmp_path / "log"))])
    runs = (tmp_path / "log").read_text().splitlines()
    assert heard == [["sums"], []] and runs[-1] == f"{os.getpid()} 41" and len(set(runs)) == 1 + workers_start
    assert bool(kernels.odd.stats.cache_hits) == workers_start
