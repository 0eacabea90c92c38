import asyncio
import json
import sys

import numpy as np
import pytest

import groundswell as gs
from groundswell.drivers import installed
from groundswell.drivers.formats.detect import READERS
from groundswell.drivers.live.folders import WatchedFolder
from groundswell.drivers.live.following import FollowedFile
from groundswell.plugins import InputSettings, LineInfo, Reader, TraceBlock, blank_headers
from groundswell.simulators.vessel import vessel
from tests.drivers.live.harness import Collector
from tests.plugins.probe_files import DT_S, SAMPLES, probe_bytes
from tests.stream.rig import no_pictures, serving
from tests.support import read_table, run

PROBE = "groundswell_example.probe:ProbeFile"


class Plain(Reader):
    format, suffixes = "Plain", (".plain",)

    def __init__(self, path, settings, *, growing=False):
        super().__init__(path, settings, growing=growing)
        self.info = LineInfo(path.stem, np.int64(256), "int16")

    def count(self):
        return 300

    def read(self, seq, count):
        return TraceBlock(seq, SAMPLES[seq : seq + count], blank_headers(seq, count))


@pytest.fixture
def plain(tmp_path):
    (path := tmp_path / "a.plain").write_bytes(b"plain")
    return path


def test_our_own_formats_are_readers_too():
    assert all(issubclass(reader, Reader) for reader in READERS)
    assert [reader.format for reader in READERS if not reader.suffixes + reader.shared_suffixes] == [
        "picture"
    ]


def test_a_plugged_in_format_works_in_the_commands(install, tmp_path):
    install("readers", "probe", PROBE)
    (day := tmp_path / "day").mkdir()
    (path := day / "lane.probe").write_bytes(probe_bytes(SAMPLES[:64]))
    (day / "notes.probe").write_text("another program's file")

    facts = json.loads(run("info", path, "--json").out)
    assert (facts["format"], facts["n_traces"], facts["dt_s"]) == ("Probe", 64, DT_S)
    assert gs.read(path, dt_s=1e-9).dt_s == 1e-9
    assert run("export", path, "--out", tmp_path / "lane.sgy").status == 0
    np.testing.assert_array_equal(gs.read(tmp_path / "lane.sgy").samples, SAMPLES[:64])
    assert run("denoise", path, "--out", tmp_path / "clean").status == 0
    with no_pictures():
        assert run("track", path, "--out", tmp_path / "tracked").status == 0
    assert len(read_table(tmp_path / "tracked" / "lane" / "picks.csv")) == 64
    assert ".probe" in run("info", day / "notes.probe").refusal()


def test_batch_finds_a_plugged_in_format_and_its_workers_read_it(install, tmp_path):
    install("readers", "probe", PROBE)
    (day := tmp_path / "day").mkdir()
    (day / "lane.probe").write_bytes(probe_bytes())
    (day / "notes.probe").write_text("another program's file")
    assert run("batch", day, "--out", tmp_path / "out", "--jobs", 1).status == 0
    assert len(read_table(tmp_path / "out" / "lane" / "picks.csv")) == 300


def test_a_plugged_in_format_of_shots_is_located(install, plain, tmp_path, monkeypatch):
    scene = vessel(n_shots=4)

    class Gathers(Plain):
        count, read = staticmethod(scene.count), staticmethod(scene.read)

        def __init__(self, path, settings, *, growing=False):
            super().__init__(path, settings, growing=growing)
            self.info = scene.info

    monkeypatch.setattr("groundswell.jobs.shots.job.ShotsJob.draw", lambda _: None)
    install("readers", "gathers", Gathers)
    assert run("locate", plain, "--config", "vibrator", "--out", tmp_path / "out").status == 0
    assert read_table(next(tmp_path.glob("out/*/fixes.csv")))["ok"].sum() >= 3


@pytest.mark.parametrize("folder", [False, True])
def test_a_growing_file_is_followed_and_a_cut_trace_waited_for(install, tmp_path, folder):
    install("readers", "probe", PROBE)
    (live := tmp_path / "live").mkdir()
    whole, path, said = probe_bytes(), live / "lane.probe", []
    kind, place = (WatchedFolder, live) if folder else (FollowedFile, path)
    collector = Collector(kind(place, InputSettings(), 0.0, said.append))
    with path.open("wb", buffering=0) as file:
        for end, count in ((3, None), (10, None), (16 + 520 * 100 + 7, 100), (len(whole), 300)):
            file.write(whole[file.tell() : end])
            collector.until_counts(count) if count else collector.step()
    collector.finish()
    np.testing.assert_array_equal(collector.joined()[0], SAMPLES)
    assert not collector.instrument.failures


async def test_send_records_a_plugged_in_format(install, plain, tmp_path):
    install("readers", "plain", Plain)
    async with serving(tmp_path / "out") as processor:
        sent = await asyncio.to_thread(run, "send", plain, "--to", processor.endpoint, "--rate", "max")
    assert sent.status == 0, sent
    np.testing.assert_array_equal(gs.read(tmp_path / "out" / "a").samples, SAMPLES)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import absent_library", "absent_library"),
        ("raise SystemExit(3)", "SystemExit(3)"),
        ("never.wait()", "no answer in 1 s"),
        ("Thing = 3", "not a subclass"),
        ("class Thing(Reader): suffixes = '.dat'", "needs suffixes"),
        ("class Thing(Reader): recognises = lambda *_: 1 / 0", "ZeroDivisionError"),
        (
            "class Thing(Reader): patience_s, recognises = 0.1, lambda *_: never.wait()",
            "no answer",
        ),
    ],
)
def test_a_broken_plugin_is_named_once_and_other_formats_are_read(
    install, never, plain, caplog, monkeypatch, request, code, cause
):
    monkeypatch.setattr(installed, "LOAD_PATIENCE_S", 1 if "answer" in cause else 30)
    module = f"broken_{abs(hash(code))}"
    (install.site / f"{module}.py").write_text(
        f"from groundswell.plugins import Reader\nfrom offered import never\n{code}\n"
    )
    request.addfinalizer(lambda: sys.modules.pop(module, None))
    install("readers", "broken", f"{module}:Thing")
    install("readers", "plain", Plain)
    np.save(ours := plain.with_suffix(".npy"), SAMPLES)
    for path in (ours, plain):
        np.testing.assert_array_equal(gs.read(path, dt_s=1e-9).samples, SAMPLES)
    (message,) = caplog.messages
    assert "plug-in broken" in message and cause in message


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        (lambda seq, count: 1 / 0, "ZeroDivisionError"),
        (lambda seq, count: sys.modules["offered"].never.wait(), "no answer in 1 s"),
        (lambda seq, count: None, "AttributeError"),
        (lambda seq, count: TraceBlock(seq, SAMPLES[:, :9], blank_headers(seq, count)), "shaped (300, 9)"),
        (lambda seq, count: TraceBlock(seq, SAMPLES / 2, blank_headers(seq, count)), "float64 samples"),
        (lambda seq, count: TraceBlock(seq, SAMPLES, np.zeros(count)), "one header a trace"),
        (lambda seq, count: TraceBlock(seq, SAMPLES, blank_headers(seq, count, 2)), "channel outside"),
    ],
)
def test_a_bad_read_is_refused_in_one_line(install, never, plain, read, cause):
    install(
        "readers",
        "bad",
        type("Bad", (Plain,), {"read": staticmethod(read), "patience_s": 1 if "answer" in cause else 30}),
    )
    refusal = run("info", plain).refusal()
    assert "plug-in bad" in refusal and cause in refusal


@pytest.mark.parametrize("fault", ["raises", "hangs"])
def test_a_followed_line_stays_open_through_a_readers_fault(install, never, plain, fault):
    class Flaky(Plain):
        stored, broken, patience_s = 100, False, 1 if fault == "hangs" else 30

        def count(self):
            if Flaky.broken and not never.is_set():
                never.wait() if fault == "hangs" else 1 / 0
            return Flaky.stored

    install("readers", "flaky", Flaky)
    collector = Collector(FollowedFile(plain, InputSettings(), 0.0, (said := []).append))
    collector.until_counts(100)
    Flaky.broken, Flaky.stored = True, 300
    collector.until(lambda: said)
    for _ in range(5):
        collector.step()
    never.set()
    collector.until_counts(300)
    collector.finish()
    (message,) = said
    assert "plug-in flaky" in message and "the line stays open" in message
    np.testing.assert_array_equal(collector.joined()[0], SAMPLES)
