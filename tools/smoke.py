"""Uses the installed package as a crew would, through its commands. It needs nothing else, on any system.

`python tools/smoke.py [STEP...]` runs every step, or those that are named.
"""

import asyncio
import contextlib
import json
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

import aiohttp
import numpy as np

import groundswell as gs

PATIENCE_S = 900.0  # the first use of a method compiles it
TRACES = 600
TRACKED = Path("tracked é")
COMMAND = [sys.executable, "-m", "groundswell"]
PIPES = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}


def run(*arguments: object) -> str:
    done = subprocess.run([*COMMAND, *map(str, arguments)], timeout=PATIENCE_S, **PIPES)
    said = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "Traceback" not in said, (arguments, said)
    return said


def until(condition: Callable[[], object]) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)


class Running:
    def __init__(self, command: list[object]) -> None:
        self.said = ""
        self.process = subprocess.Popen([*map(str, command)], **PIPES)
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self) -> None:
        for line in self.process.stdout:
            self.said += line.decode(errors="replace")

    def hear(self, pattern: str) -> re.Match[str]:
        until(lambda: re.search(pattern, self.said) or not self._reader.is_alive())
        found = re.search(pattern, self.said)
        assert found, (pattern, self.said)
        return found

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._reader.join()
        assert "Traceback" not in self.said, self.said


@contextlib.contextmanager
def serving(out: str, *flags: object, endpoint: str = "tcp://127.0.0.1:*") -> Iterator[tuple[Running, str]]:
    """Leaving kills it."""
    command = [*COMMAND, "serve", "--out", out, "--listen", endpoint, *(flags or ["--headless"])]
    with contextlib.closing(Running(command)) as processor:
        yield processor, processor.hear(r"listening on (\S+);")[1]


@contextlib.contextmanager
def held_like_excel(path: Path) -> Iterator[None]:
    """Others may read the file, but not write it. Off Windows, a folder takes its place."""
    if sys.platform == "win32":
        import _winapi

        share_read = 1
        handle = _winapi.CreateFile(
            str(path), _winapi.GENERIC_READ, share_read, 0, _winapi.OPEN_EXISTING, 0, 0
        )
        try:
            yield
        finally:
            _winapi.CloseHandle(handle)
    else:
        path.unlink()
        path.mkdir()
        yield
        path.rmdir()


def sender_to(endpoint: str, **options: object) -> gs.Sender:
    line = gs.read("lane.sgy")
    return gs.Sender(endpoint, "lane", line.samples.shape[1], str(line.samples.dtype), line="one", **options)


def assert_whole(folder: str) -> None:
    samples = gs.read("lane.sgy").samples
    np.testing.assert_array_equal(gs.read(folder).samples, samples)
    ours, offline = (
        np.genfromtxt(Path(place, "picks.csv"), delimiter=",", names=True)["sample"]
        for place in (folder, TRACKED / "lane")
    )
    assert np.isfinite(offline).mean() > 0.5
    np.testing.assert_array_equal(ours, offline)


def track() -> None:
    run("report", TRACKED / "lane")
    for name in ("picks.csv", "picks.png", "report.html"):
        assert (TRACKED / "lane" / name).stat().st_size > 10_000, name


def smooth() -> None:
    """Its last pass maps a temporary file, and replaces the table."""
    run("track", "lane.sgy", "--out", "smoothed", "--method", "smooth")
    assert len(Path("smoothed/lane/picks.csv").read_bytes().splitlines()) == TRACES + 1


def serve_and_send() -> None:
    run("keygen", "keys")
    with socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))
        flags = ("--headless", "--keys", "keys", "--mqtt", f"mqtt://127.0.0.1:{no_broker.getsockname()[1]}")
        with serving("sent", *flags) as (processor, endpoint):
            assert f"all {TRACES} traces" in run(
                "send", "lane.sgy", "--to", endpoint, "--rate", "max", "--keys", "keys"
            )
            processor.hear("lane: complete")
            processor.hear("no MQTT broker")
    assert_whole("sent/lane")
    run("export", "sent/lane", "--out", "exported.sgy")
    np.testing.assert_array_equal(gs.read("exported.sgy").samples, gs.read("lane.sgy").samples)


def kill_and_resume() -> None:
    samples, picks = gs.read("lane.sgy").samples, Path("resumed/lane/picks.csv")
    with serving("resumed") as (_, endpoint):
        sender = sender_to(endpoint)
        sender.send(samples[:200])
        until(lambda: sender.acknowledged == 200 and picks.exists())
    sender.send(samples[200:])
    with contextlib.ExitStack() as stack:
        with held_like_excel(picks):
            processor, _ = stack.enter_context(serving("resumed", endpoint=endpoint))
            sender.close(PATIENCE_S)
            processor.hear("results cannot be written.*picks.csv")
        processor.hear("lane: complete")
    assert_whole("resumed/lane")


def one_owner() -> None:
    """Of a line's id, and of its folder."""
    samples = gs.read("lane.sgy").samples
    with serving("owned") as (_, endpoint), sender_to(endpoint) as sender:
        sender.send(samples)
        until(lambda: sender.acknowledged == TRACES)
        refusal = "a second sender was let in"
        try:
            sender_to(endpoint)
        except ValueError as error:
            refusal = str(error)
        assert "another sender" in refusal, refusal
        with serving("owned") as (second, other), contextlib.closing(_program(other, "")):
            second.hear("another processor has")
    assert_whole("owned/lane")


def _program(endpoint: str, rest: str) -> Running:
    code = (
        f"import sys, time; sys.path.append({json.dumps(str(Path(__file__).parent))}); from smoke import *\n"
    )
    code += f"sender = sender_to({endpoint!r}, journal=True, spill_dir='.')\n{rest}"
    return Running([sys.executable, "-c", code])


def journal() -> None:
    """A program is killed with traces that no processor has seen."""
    Path("journal").mkdir()
    rest = "print('CONNECTED', flush=True); until(Path('journal/go').exists)\n"
    rest += "sender.send(gs.read('lane.sgy').samples); print('HANDED', flush=True); time.sleep(PATIENCE_S)"
    with contextlib.ExitStack() as stack:
        with serving("journal") as (_, endpoint):
            program = stack.enter_context(contextlib.closing(_program(endpoint, rest)))
            program.hear("CONNECTED")
        Path("journal/go").touch()
        program.hear("HANDED")  # in capitals, so that no warning of the sender's can pass for it
    with serving("journal") as (_, endpoint), sender_to(endpoint, journal=True, spill_dir=".") as sender:
        assert sender.sent == TRACES, sender.sent
    assert_whole("journal/lane")
    assert not list(Path().glob("*.journal*"))


def follow() -> None:
    """This process holds the file open for writing, as an instrument's software does."""
    whole = Path("lane.sgy").read_bytes()
    with serving("followed") as (processor, endpoint), Path("growing.sgy").open("wb", buffering=0) as file:
        file.write(whole[: len(whole) // 2])
        command = [*COMMAND, "send", "growing.sgy", "--to", endpoint, "--follow", "--idle", 20]
        with contextlib.closing(Running(command)) as sender:
            picks = Path("followed/growing/picks.csv")
            until(
                lambda: (picks.exists() and picks.stat().st_size > 1000) or sender.process.poll() is not None
            )
            file.write(whole[len(whole) // 2 :])
            sender.hear(f"all {TRACES} traces")
        processor.hear("growing: complete")
    assert_whole("followed/growing")


def page() -> None:
    async def first_frame_that_names_the_line(url: str) -> None:
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}stream") as stream:
            async for message in stream:
                if b"lane" in message.data:
                    return
                await stream.send_str('{"type":"read"}')
        raise AssertionError("the page's socket closed")

    with serving("shown", "--http", 0) as (processor, endpoint):
        url = processor.hear(r"display at (\S+)")[1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(url) as reply:
            script = re.search(r'<script[^>]* src="([^"]+)"', reply.read().decode())[1]
        with direct.open(url + script) as reply:
            assert reply.headers.get_content_type() == "text/javascript"
        run("send", "lane.sgy", "--to", endpoint, "--rate", "max")
        asyncio.run(asyncio.wait_for(first_frame_that_names_the_line(url), PATIENCE_S))


def other_methods() -> None:
    run("denoise", "lane.sgy", "--out", "denoised.sgy")
    assert gs.read("denoised.sgy").samples.shape == gs.read("lane.sgy").samples.shape
    run("simulate", "vessel", "--traces", 4, "--out", "boat.sgy")
    run("locate", "boat.sgy", "--config", "vibrator", "--out", "located")
    fix, truth = (
        np.genfromtxt(name, delimiter=",", names=True, usecols=("shot", "x_m"))[-1]
        for name in ("located/boat/fixes.csv", "boat.truth.csv")
    )
    assert fix["shot"] == truth["shot"] and abs(fix["x_m"] - truth["x_m"]) < 5, (fix, truth)
    run("report", "located/boat")
    np.save("model.npy", np.full((80, 20), 1500.0))
    model = ("--model", "model.npy", "--model-cell", 25, "--set", "migrate.cell_m=25")
    run("migrate", "boat.sgy", "--config", "vibrator", "--out", "migrated", *model)
    assert list(Path("migrated").glob("*/*.png"))


STEPS = [track, serve_and_send, kill_and_resume, one_owner, journal, follow, page, smooth, other_methods]


def main() -> int:
    named = {step.__name__: step for step in STEPS}
    steps, failed = [named[name] for name in sys.argv[1:]] or STEPS, 0
    print(sys.platform, sys.version.split()[0], Path(gs.__file__).parent, flush=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
        run("simulate", "road", "--traces", TRACES, "--out", "lane.sgy")
        run("track", "lane.sgy", "--out", TRACKED)
        for step in steps:
            try:
                step()
            except Exception:
                failed += 1
                print(step.__name__, "FAILED", traceback.format_exc(), flush=True)
            else:
                print(step.__name__, "ok", flush=True)
    print(f"{len(steps) - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
