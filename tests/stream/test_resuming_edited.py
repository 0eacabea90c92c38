"""A real processor is killed on a line that has been edited, and resumes it from its checkpoint."""

import asyncio
import contextlib
import subprocess
import sys

import numpy as np
import pytest

from groundswell.simulators.road import road
from groundswell.store.checkpoint import NAME
from groundswell.stream.link.line_sender import LineSender
from tests.offline.lines import picks_in, ran
from tests.stream.rig import until

SERVE = """
import sys
from groundswell.cli.main import main
from groundswell.jobs.profile.job import ProfileJob

def restore(job, *saved, real=ProfileJob.restore):
    real(job, *saved)
    print("restored", flush=True)

ProfileJob.restore = restore
sys.exit(main(["serve", "--headless", "--permittivity", "9", *sys.argv[1:]]))
"""
SCENE = road(900, thickness_m=np.linspace(0.12, 0.2, 900))
SAVED, KILLED = 400, 600
WHILE_RUNNING = ("--absent", "20,39", "--draw", "50,100,70,120")
WHILE_DOWN = ("--through", f"500,{SCENE.truth['base_sample'][500]:.0f}", "--accept", "80,90")
CORE = ("--core", 6, 0.05)


@contextlib.contextmanager
def serve(out, endpoint="tcp://127.0.0.1:*"):
    """Gives `hear`, which waits for a line of its output. It is killed at the end."""

    async def hear(words):
        said = ""
        while words not in said:
            said += (line := await asyncio.to_thread(process.stdout.readline))
            assert line, said
        return said

    command = [sys.executable, "-c", SERVE, "--out", out, "--listen", endpoint]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield hear
        finally:
            process.kill()


async def survey(out, is_killed):
    folder = out / "simulated_road"
    table = folder / "picks.csv"

    async def send_to(end):
        sender.send_block(SCENE.read(sender.next_seq, end - sender.next_seq))
        await until(lambda: sender.acknowledged == end)
        await until(lambda: table.exists() and table.read_bytes().count(b"\n") == end + 1)

    with contextlib.ExitStack() as stack, contextlib.ExitStack() as first:
        hear = first.enter_context(serve(out))
        endpoint = (await hear("listening on")).split()[2].rstrip(";")
        sender = stack.enter_context(contextlib.closing(LineSender(endpoint, SCENE.info)))
        await send_to(SAVED)
        await until((folder / NAME).exists)
        ran("edit", folder, *WHILE_RUNNING)
        await send_to(KILLED)
        if is_killed:
            first.close()
        ran("edit", folder, *WHILE_DOWN, *CORE)
        assert (folder / "picks-automatic.csv").exists() == is_killed
        if is_killed:
            hear = stack.enter_context(serve(out, endpoint))
        await send_to(SCENE.count())
        await asyncio.to_thread(sender.finish)
        said = await hear("folder")
    assert ("restored" in said) == is_killed and "2 kept" in said
    return folder


@pytest.mark.skipif(sys.platform == "win32", reason="a killed process may hold its port there")
async def test_it_ends_as_an_unbroken_line_does_and_its_edits_can_be_undone(tmp_path):
    unbroken, resumed = [await survey(tmp_path / str(is_killed), is_killed) for is_killed in (False, True)]
    rows = picks_in(resumed)
    assert np.isnan(rows["sample"][20:40]).all() and rows["drawn"][50:71].all() and rows["guided"][500]
    for name in ("picks.csv", "picks-automatic.csv", "picks.png"):
        assert (resumed / name).read_bytes() == (unbroken / name).read_bytes(), name
    for _ in range(2):
        ran("edit", resumed, "--undo")
    assert (resumed / "picks.csv").read_bytes() == (unbroken / "picks-automatic.csv").read_bytes()
