"""Results that fall behind come out as if they had not, and the recording never waits for them."""

import errno
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest

from groundswell.core.results import Picks
from groundswell.jobs.profile.job import ProfileJob
from groundswell.store.actions import SetWindow
from groundswell.store.opening import open_line
from groundswell.store.tables.number_table import Table
from groundswell.stream.lines import backlog, processing
from groundswell.stream.lines.observers import Observer
from tests.stream.rig import Client, alarms_in, road_samples, serving, until
from tests.support import run

SAMPLES = road_samples(600)
TABLES = {"track": {"window": [100, 255]}, "depth": {"permittivity": 6}, "alarms": {"min_thickness_m": 5}}


class Ear(Observer):
    def __init__(self):
        self.picked, self.arrived = [], 0

    def result_ready(self, line, result):
        if isinstance(result, Picks) and not result.refined:
            self.picked += result.rows["trace"].tolist()

    def traces_arrived(self, line, block):
        self.arrived += len(block)


async def play(out, hinder=None, free=None, **tables):
    """Fifty traces are lost, and two actions fall, while the results are hindered."""
    async with serving(out, **(TABLES | tables)) as processor:
        processor.observers.append(ear := Ear())
        with Client(processor.endpoint) as client:
            await client.start(SAMPLES, dt_s=2e-11)
            line = processor.lines["a"]
            for seq in range(0, 600, 50):
                if seq == 100 and hinder:
                    hinder()
                if seq == 250:
                    await client.tell({"type": "lost", "line": "a", "seq": seq, "count": 50})
                else:
                    await client.send(SAMPLES, seq, seq + 50)
                await client.hear(seq=seq + 50)
                if seq in (150, 350):
                    line.act(SetWindow((40, 90) if seq == 150 else (100, 255)))
                if seq == 450 and free:
                    await free(line)
            await client.end(600)
            await until(lambda: not processor.lines)
    assert ear.picked == [*range(250), *range(300, 600)] and ear.arrived == 550
    layer_alarms = [alarm for alarm in alarms_in(out / "a") if alarm[0].startswith("layer")]
    return (out / "a" / "picks.csv").read_bytes(), layer_alarms


@pytest.fixture(scope="module")
def unbroken():
    return {}


@pytest.fixture
async def expected(unbroken, tmp_path):
    if not unbroken:
        unbroken["tables"] = await play(tmp_path / "unbroken")
        assert unbroken["tables"][1]
    return unbroken["tables"]


@pytest.mark.parametrize("memory_bytes", [1, 1 << 24], ids=["from the recording", "from memory"])
async def test_a_job_that_cannot_write_pauses_and_catches_up(tmp_path, monkeypatch, expected, memory_bytes):
    monkeypatch.setattr(backlog, "MEMORY_BYTES", memory_bytes)
    monkeypatch.setattr(backlog, "STRETCH_BYTES", 40_000)
    moving = threading.Event()

    def flush(table, real=Table.flush):
        moving.wait()  # as on a network folder that no longer answers
        real(table)

    def hinder():
        moving.clear()
        monkeypatch.setattr(processing, "MOST_HELD_BYTES", 1)
        monkeypatch.setattr(processing, "STALLED_AFTER_S", 0.1)

    async def free(line):
        await until(lambda: "tables" in line.alarms)
        assert "does not answer" in line.alarms["tables"].text
        assert line.processing.processed < 400 < line.intake.stored
        moving.set()

    moving.set()
    monkeypatch.setattr(Table, "flush", flush)
    try:
        assert await play(tmp_path, hinder, free) == expected
    finally:
        moving.set()


async def test_a_job_that_fails_for_a_while_is_made_again_and_repeats_nothing(
    tmp_path, monkeypatch, expected
):
    failing = []

    def process(job, block, real=ProfileJob.process):
        if failing and block.end > 200:
            raise MemoryError
        real(job, block)

    async def free(line):
        assert "out of memory" in (await until(lambda: line.alarms.get("results"))).text
        failing.clear()

    monkeypatch.setattr(ProfileJob, "process", process)
    monkeypatch.setattr(processing, "RETRY_S", 0.05)
    assert await play(tmp_path, lambda: failing.append(True), free) == expected
    assert [alarm for alarm in alarms_in(tmp_path / "a") if alarm[0] == "results"][-1] == ("results", False)


async def test_a_last_pass_that_cannot_replace_the_table_is_done_again(tmp_path, monkeypatch):
    """As on Windows, when another program has opened picks.csv since the line began."""
    refusals = [PermissionError(errno.EACCES, "Access is denied", "picks.csv")]

    def replace(path, target, real=Path.replace):
        if refusals and path.suffix == ".unfinished":
            raise refusals.pop()
        return real(path, target)

    smooth = {"track": {"window": [100, 255], "method": "smooth"}}
    expected = await play(tmp_path / "unbroken", **smooth)
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(processing, "RETRY_S", 0.01)
    assert await play(tmp_path, **smooth) == expected
    assert alarms_in(tmp_path / "a")[-2:] == [("results", True), ("results", False)]


async def test_a_stored_recording_of_format_1_resumes(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "store" / "recording_v1", tmp_path / "old")
    whole = open_line(tmp_path / "old")
    samples = whole.read(0, whole.count()).samples
    (tmp_path / "old" / "recording-0001.mcap").unlink()
    cut = open_line(tmp_path / "old")
    assert not cut.ended and 0 < cut.count() < whole.count()
    async with serving(tmp_path) as processor:
        with Client(processor.endpoint) as client:
            info = {name: getattr(cut.info, name) for name in cut.info.__struct_fields__}
            assert (await client.start(samples, cut.line, **info))["seq"] == cut.end_seq
            rest = samples[cut.count() :]
            await client.tell(
                {"type": "traces", "line": cut.line, "seq": cut.end_seq, "samples": rest.tobytes()}
            )
            await client.end(cut.end_seq + len(rest), cut.line)
    resumed = open_line(tmp_path / "old")
    np.testing.assert_array_equal(resumed.read(0, resumed.count()).samples, samples)
    assert resumed.ended and (tmp_path / "old" / "picks.csv").exists()


def test_a_stored_folder_is_located_from_its_own_copies(tmp_path, monkeypatch):
    monkeypatch.setattr("groundswell.jobs.shots.job.ShotsJob.draw", lambda _: None)
    stored = Path(__file__).parents[1] / "store" / "line_with_inputs_v1"
    assert run("locate", stored, "--out", tmp_path).status == 0
    assert abs(np.genfromtxt(tmp_path / "a" / "fixes.csv", delimiter=",", names=True)["x_m"] - 80) < 5
