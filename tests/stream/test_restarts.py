"""A line meets a processor, or a folder, other than the one that it left."""

import asyncio
import shutil
import sys
from contextlib import closing

import numpy as np
import pytest

import groundswell as gs
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.jobs.profile.job import ProfileJob
from groundswell.simulators.cable import Cable
from groundswell.store.opening import open_line
from groundswell.stream.lines import registry
from groundswell.stream.link.line_sender import LineSender
from tests.stream.rig import Client, road_samples, serving, until
from tests.support import run

SAMPLES = road_samples(1000)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it has no such lock, and moves no open file")


@pytest.mark.parametrize("flags", [(), ("--follow", "--idle", 0.01)], ids=["stored", "followed"])
async def test_a_file_is_read_again_for_a_processor_that_lacks_what_was_acknowledged(
    tmp_path, monkeypatch, flags
):
    np.save(tmp_path / "a.npy", SAMPLES)
    senders, may_end = [], False

    def finish(sender, timeout_s, real=LineSender.finish):
        senders.append(sender)
        return real(sender, timeout_s) if may_end else sender._wait(lambda: False, timeout_s)

    monkeypatch.setattr(LineSender, "finish", finish)
    async with Cable(None) as cable:
        async with serving(tmp_path / "first") as processor:
            cable.target = processor.endpoint
            command = ("send", tmp_path / "a.npy", "--to", cable.endpoint, "--rate", "max", *flags)
            sending = asyncio.create_task(asyncio.to_thread(run, *command))
            await until(lambda: senders and senders[-1].acknowledged == 1000)
            cable.pull()
        async with serving(tmp_path / "second") as processor:
            cable.target, cable.plugged, may_end = processor.endpoint, True, True
            outcome = await sending
    assert outcome.status == 0 and "no longer has traces 0 to 999" in outcome.err
    np.testing.assert_array_equal(gs.read(tmp_path / "second" / "a").samples, SAMPLES)


async def test_an_instruments_sender_says_which_traces_the_processor_lacks(tmp_path):
    said = []
    async with Cable(None) as cable:
        cable.pull()
        with closing(LineSender(cable.endpoint, LineInfo("a", 256, "int16"), warn=said.append)) as sender:
            for out, seq in (("first", 0), ("second", 10)):
                async with serving(tmp_path / out) as processor:
                    cable.target, cable.plugged = processor.endpoint, True
                    sender.send_block(TraceBlock(seq, SAMPLES[:10], blank_headers(seq, 10)))
                    await until(lambda: sender.acknowledged == sender.next_seq)
                    cable.pull()
    assert sum("no longer has traces 0 to 9 " in text for text in said) == 1
    assert open_line(tmp_path / "second" / "a").lost == [range(10)]


@posix_only
async def test_two_processors_share_a_folder_but_never_a_line(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(ProfileJob, "draw", ProfileJob.draw)  # two patches of it will end out of order
    first = serving(tmp_path)
    with Client((await first.__aenter__()).endpoint) as client:
        await client.start(SAMPLES)
        await client.send(SAMPLES, 0, 100)
        await client.hear(seq=100)
    async with serving(tmp_path, track={"window": [0, 50]}) as second:
        with Client(second.endpoint) as client:
            refusal = await client.start(SAMPLES)
            assert refusal["retry"] and "another processor has" in refusal["reason"]
            assert (await client.start(SAMPLES, "b"))["type"] == "ready"
            await first.__aexit__(None, None, None)
            assert (await client.start(SAMPLES))["seq"] == 100
    assert "a goes on with its recorded settings for [track]" in caplog.text


@posix_only
async def test_nothing_is_acknowledged_into_a_deleted_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "DISK_PATIENCE_S", 0.1)
    async with serving(tmp_path) as processor:
        with Client(processor.endpoint) as client:
            await client.start(SAMPLES)
            await client.send(SAMPLES, 0, 100)
            await client.hear(seq=100)
            line = processor.lines["a"]
            shutil.rmtree(line.folder.rename(tmp_path / "bin"))
            await client.send(SAMPLES, 100, 200)
            while "deleted" not in (await client.hear(type="stalled"))["reason"]:
                pass
    await asyncio.to_thread(line.intake.recorder.close)
    assert line.intake.stored == 100


async def test_a_finished_line_that_was_damaged_is_recorded_again_and_only_once(tmp_path):
    for visit in range(3):
        async with serving(tmp_path) as processor:
            with Client(processor.endpoint) as client:
                if (await client.start(SAMPLES))["type"] == "ready":
                    for seq in range(0, 300, 100):
                        await client.send(SAMPLES, seq, seq + 100)
                        await client.hear(seq=seq + 100)
                    await client.end(300)
        if visit == 0:
            path, trace = tmp_path / "a" / "recording-0000.mcap", SAMPLES[50].tobytes()
            path.write_bytes(path.read_bytes().replace(trace, bytes(len(trace))))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "a-2"]
    np.testing.assert_array_equal(gs.read(tmp_path / "a-2").samples, SAMPLES[:300])
