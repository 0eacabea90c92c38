"""A line that resumes from a checkpoint ends as an unbroken one does, even if the checkpoint is bad."""

import pickle
import shutil

import numpy as np
import pytest

from groundswell.jobs.profile.job import ProfileJob
from groundswell.store import checkpoint
from groundswell.store.actions import Acknowledge, Follow, SetSpeed
from groundswell.store.checkpoint import NAME, read_checkpoint
from groundswell.store.recording import reader
from groundswell.stream.lines import checkpointing
from tests.stream.rig import Client, alarms_in, road_samples, serving, until

SAMPLES = road_samples(900)
TABLES = {"depth": {"permittivity": 6}, "alarms": {"min_thickness_m": 5}}
ACTIONS = {100: Acknowledge("layer thin"), 200: Follow(170.0), 500: SetSpeed(1e8), 700: Follow(160.0)}
SAVED, KILLED = 400, 600


async def go_on(processor, client, first, end):
    for seq in range(first, end, 100):
        if seq in ACTIONS:
            await until(lambda: processor.lines["a"].processing.in_step)
            processor.lines["a"].act(ACTIONS[seq])
        if seq == 300:
            await client.tell({"type": "lost", "line": "a", "seq": seq, "count": 20})
        await client.send(SAMPLES, seq + 20 * (seq == 300), seq + 100)
        await client.hear(seq=seq + 100)


async def finish(processor, client, first):
    line = processor.lines["a"]
    await go_on(processor, client, first, len(SAMPLES))
    await client.end(len(SAMPLES))
    await until(lambda: not processor.lines)
    return {
        "picks": (line.folder / "picks.csv").read_bytes(),
        "alarms": [alarm for alarm in alarms_in(line.folder) if alarm[0].startswith("layer")],
        "on": {name: alarm for name, alarm in line.alarms.items() if name.startswith("layer")},
        "summary": line.job.summary(),
        "lost": line.intake.lost,
        "has checkpoint": (line.folder / NAME).exists(),
    }


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """Gives an unbroken line's outcome, and a copy of its folder as a kill would have left it."""
    made = {}

    async def make(out, monkeypatch, **track):
        if (key := repr(track)) not in made:
            folder = tmp_path_factory.mktemp("unbroken")
            with monkeypatch.context() as patch:
                patch.setattr(checkpointing, "LEAST_GAP_S", 0)
                patch.setattr(checkpointing, "EVERY_TRACES_AT_REST", SAVED)
                async with serving(folder / "out", **TABLES, track=track) as processor:
                    with Client(processor.endpoint) as client:
                        await client.start(SAMPLES, dt_s=2e-11)
                        await go_on(processor, client, 0, SAVED)
                        await until((folder / "out" / "a" / NAME).exists)
                        await go_on(processor, client, SAVED, KILLED)
                        shutil.copytree(folder / "out", folder / "killed")
                        made[key] = await finish(processor, client, KILLED), folder / "killed"
        shutil.copytree(made[key][1], out, dirs_exist_ok=True)
        return made[key][0]

    return make


async def resume(out, monkeypatch):
    """The outcome, and the first trace that the job was given."""
    taken = []

    def process(job, block, real=ProfileJob.process):
        taken.extend([block.seq] if job.info.name == "a" else [])
        real(job, block)

    monkeypatch.setattr(ProfileJob, "process", process)
    async with serving(out) as processor:
        with Client(processor.endpoint) as client:
            seq = (await client.start(SAMPLES, dt_s=2e-11))["seq"]
            return await finish(processor, client, seq), taken[0]


@pytest.mark.parametrize("track", [{}, {"method": "lag", "lag": 8, "layers": 2, "cues": "light"}], ids=str)
async def test_a_resume_reads_and_tracks_only_what_came_after_the_checkpoint(
    tmp_path, monkeypatch, killed, track
):
    unbroken = await killed(tmp_path, monkeypatch, **track)
    bookmark, scanned = read_checkpoint(tmp_path / "a", "a").bookmark, []

    def scan(recording, segment, start=0, real=reader.Recording._scan):
        scanned.extend([start] if segment.name == bookmark.segment else [])
        real(recording, segment, start)

    monkeypatch.setattr(reader.Recording, "_scan", scan)
    assert await resume(tmp_path, monkeypatch) == (unbroken, SAVED)
    assert set(scanned) == {bookmark.offset} and bookmark.offset > 0
    assert unbroken["on"]["layer thin"] and unbroken["lost"] == 20 and not unbroken["has checkpoint"]


def flip(path, share=0.5):
    data = bytearray(path.read_bytes())
    data[int(share * len(data))] ^= 1
    path.write_bytes(data)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return shutil.rmtree, (self.path,)


MISHAPS = {
    "missing": lambda folder, _: (folder / NAME).unlink(),
    "a flipped bit": lambda folder, _: flip(folder / NAME),
    "a pickle": lambda folder, _: (folder / NAME).write_bytes(pickle.dumps(Trap(folder))),
    "another release": lambda _, patch: patch.setattr(checkpoint, "signing_key", lambda: b"other"),
    "an altered table": lambda folder, _: flip(folder / "picks.csv", 0.1),
    "no alarm log": lambda folder, _: (folder / "alarms.csv").unlink(),
}


@pytest.mark.parametrize("mishap", MISHAPS)
async def test_without_a_good_checkpoint_the_line_is_worked_out_again(tmp_path, monkeypatch, killed, mishap):
    unbroken = await killed(tmp_path, monkeypatch)
    MISHAPS[mishap](tmp_path / "a", monkeypatch)
    assert await resume(tmp_path, monkeypatch) == (unbroken, 0)


async def test_a_checkpoint_beyond_a_cut_recording_is_dropped(tmp_path, monkeypatch, killed):
    unbroken = await killed(tmp_path, monkeypatch)
    path = tmp_path / "a" / "recording-0000.mcap"
    data = path.read_bytes()
    path.write_bytes(data[: data.index(np.ascontiguousarray(SAMPLES[330]).tobytes())])
    outcome, first = await resume(tmp_path, monkeypatch)
    assert (outcome["picks"], first) == (unbroken["picks"], 0)
