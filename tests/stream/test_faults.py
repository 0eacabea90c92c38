"""Each fault is reported, and none loses an acknowledged trace."""

import asyncio
import errno
import json
import time
from contextlib import closing
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
import zmq
import zmq.asyncio

import groundswell as gs
from groundswell.core.errors import FileError
from groundswell.core.header_bytes import split_headers
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.drivers.formats.records import RecordFile
from groundswell.jobs.profile.job import ProfileJob
from groundswell.jobs.stages.base import Stage
from groundswell.jobs.stages.choice import ChosenStage
from groundswell.settings.link import LinkSettings
from groundswell.simulators.cable import Cable
from groundswell.store.actions import Acknowledge, Mark, SetWindow
from groundswell.store.opening import open_line
from groundswell.store.recording import writer
from groundswell.store.tables.number_table import Table
from groundswell.stream import health
from groundswell.stream.lines import registry
from groundswell.stream.lines.observers import Observer
from groundswell.stream.link.line_sender import LineSender
from groundswell.stream.staging.runner import StageRunner
from tests.stream.rig import Client, Disk, alarms_in, no_pictures, road_samples, serving, until
from tests.support import read_table, run

SAMPLES = road_samples(1200)
INFO = LineInfo("a", SAMPLES.shape[1], "int16")


def sender_to(endpoint, said, **link):
    return closing(LineSender(endpoint, INFO, line="a", link=LinkSettings(**link), warn=said.append))


def send(sender, first, end):
    for seq in range(first, end, 10):
        sender.send_block(TraceBlock(seq, SAMPLES[seq : seq + 10], blank_headers(seq, 10)))


def assert_whole(folder, n_traces):
    np.testing.assert_array_equal(gs.read(folder).samples, SAMPLES[:n_traces])
    rows = read_table(folder / "picks.csv")
    np.testing.assert_array_equal(rows["trace"], np.arange(n_traces))
    np.testing.assert_allclose(rows["sample"], gs.track(SAMPLES[:n_traces]).sample[:, 0], atol=1e-4)


async def test_a_dropped_link_is_reported_at_both_ends_and_the_spill_is_sent_later(tmp_path):
    said = []
    async with serving(tmp_path, link={"silent_s": 0.2}) as processor, Cable(processor.endpoint) as cable:
        with sender_to(cable.endpoint, said, buffer_mb=0.05) as sender:
            send(sender, 0, 100)
            await until(lambda: sender.acknowledged == 100)
            cable.swallowing = True
            send(sender, 100, 150)
            await until(lambda: "silent driver" in processor.lines["a"].alarms)
            cable.pull()
            send(sender, 150, 1200)  # ten times the buffer
            await until(lambda: any("dropped" in text for text in said))
            assert processor.health()["lines"][0]["silent_s"] >= 0.2
            cable.plugged = True
            assert await asyncio.to_thread(sender.finish)
    assert processor.counts["reconnections"] == 1
    assert alarms_in(tmp_path / "a")[-2:] == [("silent driver", True), ("silent driver", False)]
    assert_whole(tmp_path / "a", 1200)


async def test_a_full_spill_declares_the_lost_range_and_a_replay_keeps_it(tmp_path):
    said = []
    async with serving(tmp_path) as processor, Cable(processor.endpoint) as cable:
        cable.pull()
        with sender_to(cable.endpoint, said, buffer_mb=0.05, spill_mb=0.2) as sender:
            send(sender, 0, 1000)
            kept = 1000 - sender.lost
            cable.plugged = True
            await until(lambda: sender.acknowledged == kept)
            send(sender, 1000, 1200)
            assert await asyncio.to_thread(sender.finish)
    assert 300 < kept < 500
    assert sum("spill is full" in text for text in said) == 1
    assert processor.counts["lost traces"] == 1000 - kept
    assert ("lost traces", True) in alarms_in(tmp_path / "a")
    with pytest.warns(gs.DataWarning, match=f"{kept} to 999"):
        np.testing.assert_array_equal(
            gs.read(tmp_path / "a").samples, np.delete(SAMPLES, range(kept, 1000), 0)
        )
    with no_pictures():
        await asyncio.to_thread(
            run, "replay", tmp_path / "a", "--out", tmp_path, "--rate", "max", "--headless"
        )
    assert open_line(tmp_path / "a-2").lost == [range(kept, 1000)]
    assert (tmp_path / "a-2" / "picks.csv").read_bytes() == (tmp_path / "a" / "picks.csv").read_bytes()


@pytest.mark.parametrize("state", ["stalled", "failed"])
async def test_a_bad_disk_stops_acknowledgements_but_not_picks_even_past_every_buffer(
    tmp_path, monkeypatch, state
):
    monkeypatch.setattr(writer, "STALLED_AFTER_S", 0.2)
    disk, said = Disk(monkeypatch), []
    async with serving(tmp_path, link={"buffer_mb": 0.05}) as processor:
        with sender_to(processor.endpoint, said, buffer_mb=0.05) as sender:
            send(sender, 0, 100)
            await until(lambda: sender.acknowledged == 100)
            if state == "stalled":
                disk.moving.clear()
            else:
                disk.error = errno.ENOSPC
            try:
                send(sender, 100, 1200)
                assert not sender.finish(0)
                line = processor.lines["a"]
                await until(lambda: line.received == 1200 and "disk" in line.alarms and said)
                line.act(Mark("while the disk is bad"))
                await until(lambda: len(read_table(line.folder / "picks.csv")) == 1200)
                report = processor.health()
                assert (sender.acknowledged, line.intake.stored, report["recording"]) == (100, 100, state)
                assert 0 < report["queues"]["recording"] < 400
            finally:
                disk.error = None
                disk.moving.set()
            assert await asyncio.to_thread(sender.finish)
    assert any(("stalled" if state == "stalled" else "No space") in text for text in said)
    assert processor.counts["traces asked for again"] > 700
    assert alarms_in(tmp_path / "a")[-1] == ("disk", False)
    assert [timed.seq for timed in open_line(tmp_path / "a").actions] == [1200]
    assert_whole(tmp_path / "a", 1200)


async def test_a_processor_stops_though_its_disk_never_recovers_and_the_next_one_goes_on(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(registry, "DISK_PATIENCE_S", 0.1)
    disk = Disk(monkeypatch)
    async with Cable(None) as cable:
        cable.pull()
        with sender_to(cable.endpoint, []) as sender:
            async with serving(tmp_path) as processor:
                cable.target, cable.plugged = processor.endpoint, True
                send(sender, 0, 100)
                await until(lambda: sender.acknowledged == 100)
                disk.error = errno.EIO
                send(sender, 100, 200)
                line = processor.lines["a"]
                await until(lambda: line.received == 200)
                cable.pull()
            await asyncio.to_thread(line.intake.recorder.close)
            assert sender.acknowledged == 100
            disk.error = None
            async with serving(tmp_path) as processor:
                cable.target, cable.plugged = processor.endpoint, True
                assert await asyncio.to_thread(sender.finish)
    assert_whole(tmp_path / "a", 200)


async def test_a_restart_changes_nothing_though_it_has_other_settings(tmp_path):
    async def play(out, stops):
        first = 0
        for end in stops:
            window = [100, 255] if first == 0 else [0, 50]
            async with serving(out, track={"window": window}, alarms={"lost_traces": 5}) as processor:
                with Client(processor.endpoint) as client:
                    assert await client.start(SAMPLES) == {
                        "type": "ready",
                        "line": "a",
                        "seq": first,
                        "stored": first,
                    }
                    for seq in range(first, end, 100):
                        await client.send(SAMPLES, seq, seq + 100)
                        await client.hear(seq=seq + 100)
                        if seq == 100:
                            processor.lines["a"].act(SetWindow((40, 90)))
                    if end == 400:
                        await client.end(400)
            first = end
        assert [path.name for path in out.iterdir()] == ["a"]
        return (out / "a" / "picks.csv").read_bytes(), alarms_in(out / "a"), open_line(out / "a").actions

    assert await play(tmp_path / "broken", [100, 200, 200, 400]) == await play(tmp_path / "whole", [400])
    async with serving(tmp_path / "broken") as processor:
        with Client(processor.endpoint) as client:
            assert await client.start(SAMPLES) == {"type": "ack", "line": "a", "seq": 400, "ended": True}
            await client.send(SAMPLES, 400, 401)
            assert "start a new line" in (await client.hear(type="refused"))["reason"]


async def test_a_frozen_subscriber_is_counted_and_hinders_nobody(tmp_path):
    context = zmq.asyncio.Context.instance()
    async with serving(tmp_path) as processor:
        with (
            context.socket(zmq.SUB) as frozen,
            context.socket(zmq.SUB) as awake,
            Client(processor.endpoint) as client,
        ):
            frozen.rcvhwm, frozen.rcvbuf = 1, 4096
            for socket in (frozen, awake):
                socket.linger = 0
                socket.subscribe(b"")
                socket.connect(processor.results_endpoint)
            for socket in (frozen, awake):
                assert (await socket.recv_multipart())[0] == b"health"
            await client.start(SAMPLES)
            await client.send(SAMPLES, 0, 10)
            await client.hear(seq=10)
            bulky = SimpleNamespace(topic="bulk", message=lambda: {"filler": bytes(20_000)})
            counts = []
            while not processor.counts["subscribers that fell behind"] or len(counts) % 50:
                processor.lines["a"].emit(bulky)
                while (heard := await awake.recv_multipart())[0] != b"bulk":
                    pass
                counts.append(msgpack.unpackb(heard[1])["count"])
            await client.send(SAMPLES, 10, 100)
            await client.end(100)
    assert counts == list(range(1, len(counts) + 1))
    assert_whole(tmp_path / "a", 100)


async def test_clocks_that_jump_back_are_reported_and_traces_keep_their_order(tmp_path, monkeypatch):
    headers = blank_headers(0, 100)
    headers["clock_s"] = 1e9 + np.arange(100) / 10 - 3600 * (np.arange(100) >= 60)
    async with serving(tmp_path) as processor:
        with Client(processor.endpoint) as client:
            await client.start(SAMPLES)
            await client.send(SAMPLES, 0, 100, headers=split_headers(headers.tobytes())[0])
            alarm = await until(lambda: processor.lines["a"].alarms.get("clock"))
            assert (alarm.trace, "instrument's clock went back by 3599.9 s" in alarm.text) == (60, True)
            processor.lines["a"].act(Acknowledge("clock"))
            await client.end(100)

            await client.start(SAMPLES, "b")
            set_back = SimpleNamespace(time=lambda: time.time() - 7200, monotonic=time.monotonic)
            monkeypatch.setattr(health, "time", set_back)
            alarm = await until(lambda: processor.lines["b"].alarms.get("clock"))
            assert "computer's clock went back by 7" in alarm.text
    assert "60,clock,1,1," in (tmp_path / "a" / "alarms.csv").read_text()
    np.testing.assert_array_equal(gs.read(tmp_path / "a").headers["clock_s"], headers["clock_s"])
    assert_whole(tmp_path / "a", 100)


async def test_a_clock_that_is_nudged_or_runs_backwards_throughout_raises_no_alarm(tmp_path, data):
    nudged = 1e9 + np.arange(1089) / 10 - 1.0 * (np.arange(1089) // 100)
    turned_round = gs.read(data / "rgpr-isola" / "XLINEA2.DT1").headers["clock_s"]
    assert np.diff(turned_round).min() < -60
    headers = blank_headers(0, 1089)
    async with serving(tmp_path) as processor:
        with Client(processor.endpoint) as client:
            for line, headers["clock_s"] in (("a", nudged), ("b", turned_round)):
                await client.start(SAMPLES, line)
                await client.send(SAMPLES, 0, 1089, line, headers=split_headers(headers.tobytes())[0])
                await client.end(1089, line)
    assert ("clock", True) not in alarms_in(tmp_path / "a") + alarms_in(tmp_path / "b")


async def test_health_is_plain_json_and_is_published(tmp_path, monkeypatch):
    async with serving(tmp_path) as processor:
        monkeypatch.setattr(health.shutil, "disk_usage", lambda _: SimpleNamespace(free=5 << 20))
        with zmq.asyncio.Context.instance().socket(zmq.SUB) as socket, Client(processor.endpoint) as client:
            socket.linger = 0
            socket.subscribe(b"health")
            socket.connect(processor.results_endpoint)
            await socket.recv_multipart()
            await client.start(SAMPLES)
            await client.send(SAMPLES, 0, 50)
            while not (heard := msgpack.unpackb((await socket.recv_multipart())[1]))["rate_hz"]:
                pass
            await client.hear(seq=50)
            report = processor.health()
            assert "5 MB" in processor.lines["a"].alarms["low disk"].text
    assert json.loads(json.dumps(report, allow_nan=False)) == report
    assert heard.keys() == report.keys() | {"count"}
    assert 0 < report["latency_ms"]["p50"] <= report["latency_ms"]["p99"]
    assert (report["queues"], report["disk_free_bytes"], report["recording"]) == (
        {"recording": 0},
        5 << 20,
        "ok",
    )
    assert (
        report["lines"][0].items()
        >= {"id": "a", "name": "a", "received": 50, "stored": 50, "lost": 0}.items()
    )


async def test_a_failing_job_or_observer_stops_neither_the_recording_nor_another_line(tmp_path, monkeypatch):
    class Faulty(Observer):
        def traces_arrived(self, line, block):
            raise RuntimeError("a bug in a viewer")

    def process(job, block, real=ProfileJob.process):
        if job.info.name == "bad" and block.seq:
            raise ZeroDivisionError("a bug in a job")
        real(job, block)

    monkeypatch.setattr(ProfileJob, "process", process)
    async with serving(tmp_path) as processor:
        processor.observers.append(Faulty())
        with Client(processor.endpoint) as client:
            for line in ("bad", "a"):
                await client.start(SAMPLES, line)
            for seq in (0, 50):
                for line in ("bad", "a"):
                    await client.send(SAMPLES, seq, seq + 50, line)
                    await client.hear(line=line, seq=seq + 50)
            for line in ("bad", "a"):
                await client.end(100, line)
    assert (processor.counts["failed lines"], processor.counts["observer faults"]) == (1, 4)
    assert ("processing", True) in alarms_in(tmp_path / "bad")
    assert len(read_table(tmp_path / "bad" / "picks.csv")) == 50
    np.testing.assert_array_equal(gs.read(tmp_path / "bad").samples, SAMPLES[:100])
    assert_whole(tmp_path / "a", 100)


async def test_a_stage_that_fails_raises_one_alarm_and_goes_on(tmp_path):
    class Dividing(Stage):
        def line_started(self, line):
            for divisor in (0, 0, 2):
                line.submit(lambda divisor=divisor: delivered.append(1 / divisor))

    delivered = []
    async with serving(tmp_path) as processor:
        processor.observers.append(
            runner := StageRunner(ChosenStage("stage", "stage", Dividing(None)), processor.counts)
        )
        async with runner.running():
            with Client(processor.endpoint) as client:
                await client.start(SAMPLES)
    assert delivered == [0.5]
    assert alarms_in(tmp_path / "a").count(("stage", True)) == 1


async def test_the_end_waits_until_the_tables_can_be_written(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    async with serving(tmp_path) as processor:
        with Client(processor.endpoint) as client:
            await client.start(SAMPLES)
            with monkeypatch.context() as full:
                full.setattr(Table, "flush", refuse)
                await client.send(SAMPLES, 0, 100)
                await client.tell({"type": "end", "line": "a", "seq": 100})
                assert await client.hear() == {"type": "ack", "line": "a", "seq": 100}
                await until(lambda: "tables" in processor.lines["a"].alarms)
                assert not processor.lines["a"].intake.end_stored
            await client.hear(ended=True)
    assert alarms_in(tmp_path / "a")[-2:] == [("tables", True), ("tables", False)]
    assert_whole(tmp_path / "a", 100)


def test_a_file_that_turns_bad_in_mid_replay_keeps_all_that_was_read(tmp_path, monkeypatch):
    def blocks(source, seq=0):
        yield source.read(0, 300)
        raise FileError("cannot read a.npy: Input/output error")

    np.save(tmp_path / "a.npy", SAMPLES)
    monkeypatch.setattr(RecordFile, "blocks", blocks)
    with no_pictures():
        outcome = run("replay", tmp_path / "a.npy", "--out", tmp_path, "--rate", "max", "--headless")
    assert (outcome.status, outcome.err.splitlines()[-1]) == (
        2,
        "groundswell: cannot read a.npy: Input/output error",
    )
    with pytest.warns(gs.DataWarning, match="no end"):
        assert_whole(tmp_path / "a", 300)
