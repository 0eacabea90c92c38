"""A new computer's first minute, a restart on a long line, and a long simulation. It needs Linux and git."""

import io
import os
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import msgpack
import zmq

from benchmarks.harness import ROOT, Page
from benchmarks.live import ROAD, connected, new_line
from groundswell.core.cores import usable_cores
from groundswell.core.packing import encode
from groundswell.stream.link.messages import VERSION, Start

TITLE = "Starting, resuming and long lines"
RELEASED = "648d586"
SHORT, LONG = 20_000, 200_000
ROUNDS = 3


@contextmanager
def serving(out, code=ROOT, **environment):
    """A driver's socket, and one that hears picks. Leaving kills the processor."""
    command = [sys.executable, "-m", "groundswell", "serve", "--out", out, "--headless"]
    with subprocess.Popen(
        [*command, "--listen", "tcp://127.0.0.1:*"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        cwd=code,
        env={**os.environ, "PYTHONPATH": str(code), **environment},
    ) as process:
        try:
            while not (
                found := re.search(r"listening on (\S+); results on (\S+)", process.stdout.readline())
            ):
                if process.poll() is not None:
                    sys.exit("serve did not start")
            with connected(zmq.DEALER, found[1]) as driver, connected(zmq.SUB, found[2]) as results:
                yield driver, results
        finally:
            process.kill()


def wait_for_ack(driver, seq):
    while (reply := msgpack.unpackb(driver.recv()))["type"] != "ack" or reply["seq"] < seq:
        pass


def first_seconds(code, cache, until_pick):
    """From starting `serve` to the first acknowledgement, and to the first row of picks.csv."""
    with tempfile.TemporaryDirectory() as out:
        began_s = time.perf_counter()
        with serving(out, code, NUMBA_CACHE_DIR=str(cache)) as (driver, _):
            start = {"type": "start", "line": "a", "version": 1}
            driver.send(
                msgpack.packb({**start, "info": {"name": "a", "n_samples": 512, "sample_type": "int16"}})
            )
            driver.recv()
            driver.send(
                msgpack.packb({"type": "traces", "line": "a", "seq": 0, "samples": ROAD.samples[0].tobytes()})
            )
            wait_for_ack(driver, 1)
            ack_s, table = time.perf_counter() - began_s, Path(out, "a", "picks.csv")
            while until_pick and not (table.exists() and table.read_bytes().count(b"\n") > 1):
                time.sleep(0.02)
            return ack_s, time.perf_counter() - began_s


def first_minute():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(
            ["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "released", filter="data")
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "released"], check=True)
        codes = {"now": ROOT, "then": folder / "released"}
        picks = [
            [first_seconds(code, folder / f"{when} {n}", True)[1] for when, code in codes.items()]
            for n in range(ROUNDS)
        ]
        pairs = [
            [first_seconds(ROOT, folder / cache, False)[0] for cache in (f"empty {n}", "now 0")]
            for n in range(ROUNDS)
        ]
    return [
        row("First acknowledgement with nothing compiled, over a usual start", *medians(pairs), "s"),
        row(f"First pick with nothing compiled, over that of commit {RELEASED}", *medians(picks), "s"),
    ]


def resume_s(n_traces):
    """From the driver's call to the restarted processor, to the pick of its next trace."""
    with tempfile.TemporaryDirectory() as out:
        with serving(out) as (driver, _):
            *frames, last = new_line(driver, n_traces + 1, True)
            for frame in frames:
                driver.send(frame)
            wait_for_ack(driver, n_traces)
        with serving(out) as (driver, results):
            results.subscribe("health")
            results.subscribe("picks")
            results.recv_multipart()
            began_s = time.perf_counter()
            driver.send(encode(Start(msgpack.unpackb(last)["line"], VERSION, ROAD.info)))
            driver.recv()
            driver.send(last)
            while not results.recv_multipart()[0].startswith(b"picks"):
                pass
            return time.perf_counter() - began_s


def simulation_mb(n_traces):
    """A process that another starts inherits its peak, so the simulation reads its own."""
    script = "import sys; from groundswell.cli.main import main; main(sys.argv[1:]); "
    script += "print(open('/proc/self/status').read())"
    with tempfile.TemporaryDirectory() as out:
        command = ["simulate", "road", "--traces", str(n_traces), "--out", f"{out}/road.sgy"]
        said = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True).stdout
        if f"{n_traces} traces written" not in said:
            sys.exit(f"simulate failed: {said}")
    return int(re.search(r"VmHWM:\s*(\d+)", said)[1]) / 1024


def medians(pairs):
    return map(statistics.median, zip(*pairs, strict=True))


def row(work, figure, base, unit):
    return [work, f"{figure:.3g} {unit}", f"{base:.3g} {unit}", f"{figure / base:.2f}"]


def resuming():
    pairs = [(resume_s(LONG), resume_s(SHORT)) for _ in range(ROUNDS)]
    return row(f"Resuming a killed line of {LONG:,} traces, over one of {SHORT:,}", *medians(pairs), "s")


def simulating():
    work = f"Memory of `simulate road` at {LONG:,} traces, over {SHORT:,}"
    return row(work, simulation_mb(LONG), simulation_mb(SHORT), "MB")


def run(page: Page) -> None:
    page.text(
        "A start is timed from launching `serve`, and a first pick until it is in `picks.csv`.\n"
        "A line is sent flat out, and its processor is killed at the last acknowledgement. The resume is\n"
        "timed from the driver's call to the new processor until the next trace's pick. Acknowledgements\n"
        f"and resumes are the median of {ROUNDS}, in turns. Memory is the process's peak."
    )
    is_busy = os.getloadavg()[0] > usable_cores()
    page.table(["Work", "Measured", "Against", "Ratio"], [*first_minute(), resuming(), simulating()])
    if is_busy:
        page.text("Other programs kept the cores busy in this run, so times are long and their ratios rough.")
