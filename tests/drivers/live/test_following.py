import numpy as np
import pytest

from groundswell.drivers.formats.detect import is_data_file, open_file
from groundswell.drivers.live import following
from groundswell.drivers.live.following import FollowedFile, Growth
from groundswell.drivers.source import InputSettings
from groundswell.outputs.traces.segy import write_line
from groundswell.simulators.instruments import GrowingCopy
from groundswell.simulators.road import road
from tests.drivers.formats.test_segy_evidence import changing
from tests.drivers.live.harness import Collector, assert_same_line, joined

pytestmark = pytest.mark.usefixtures("hasty")
SAMPLES = road(40).samples
HEADER_TEXT = "SAMPLES:512\r\nFREQUENCY:50000\r\n"


def follow(path, said=None, gps_wait_s=1000, kind=None):
    return Collector(
        FollowedFile(path, InputSettings(kind=kind), gps_wait_s, ([] if said is None else said).append)
    )


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def grow_and_compare(original, folder, kind=None):
    source, path = open_file(original, InputSettings(kind=kind)), folder / "live" / original.name
    collector = follow(path, kind=kind)
    collector.step()
    copy, step = GrowingCopy(source, path), source.count() // 9 + 1
    for seq in range(0, source.count(), step):
        copy.put(source.read(seq, min(step, source.count() - seq)))
        collector.step()
    before_the_end = sum(collector.counts)
    copy.finish()
    collector.finish()
    assert collector.counts == [source.count()] and not collector.instrument.failures
    return source, collector.joined(), before_the_end


@pytest.mark.parametrize("suffix", [".sgy", ".npy"])
def test_a_growing_scene_reads_as_the_whole_file_does(tmp_path, suffix):
    scene = road(90)
    write_line(tmp_path / f"a{suffix}", scene.info, scene.blocks())
    source, got, before_the_end = grow_and_compare(tmp_path / f"a{suffix}", tmp_path)
    assert_same_line(got, joined(source.blocks()))
    assert before_the_end == 90


@pytest.mark.parametrize(
    "pattern",
    [
        "gprpy-dune/*",
        "impdar-sir4000/*",
        "rgpr-flagogna/*",
        "impdar-mala/*",
        "gprseal-beach/*",
        "chiapas-subbottom/*",
    ],
)
def test_a_growing_field_file_gives_the_samples_marks_and_positions_of_the_whole(data, tmp_path, pattern):
    original = min(path for path in data.glob(pattern) if is_data_file(path))
    source, got, _ = grow_and_compare(original, tmp_path)
    assert_same_line(got, joined(source.blocks()))


@pytest.mark.parametrize("name", ["viking-graben/viking_small.segy", "segd/sercel.segd"])
def test_a_growing_file_of_shots_is_not_judged_by_part_of_its_first_shot(data, tmp_path, name):
    source, got, _ = grow_and_compare(data / name, tmp_path, "shots")
    assert_same_line(got, joined(source.blocks()))


def test_it_waits_for_the_file_then_for_the_header_then_for_the_rest_of_the_header(tmp_path, monkeypatch):
    monkeypatch.setattr(following, "_COMPLAIN_AFTER_S", 0)
    monkeypatch.setattr(following, "STEADY_IF_DOUBTFUL_S", 1000)
    said = []
    collector = follow(tmp_path / "a.rd3", said)
    collector.until(lambda: "is not there" in "".join(said))
    append(tmp_path / "a.rd3", SAMPLES.tobytes()[:-5])
    collector.until(lambda: "needs its header" in "".join(said))
    for letter in HEADER_TEXT[: HEADER_TEXT.index("0\r") + 1]:
        append(tmp_path / "a.rad", letter.encode())
        collector.step()
    assert collector.counts == []
    append(tmp_path / "a.rad", b"\r\n")
    collector.until_counts(39)
    collector.finish()
    np.testing.assert_array_equal(collector.joined()[0], SAMPLES[:39])
    assert "cut inside a trace" in said[-1]


def test_new_traces_wait_for_their_fix_but_not_for_ever(tmp_path):
    def fix(trace):
        append(
            tmp_path / "a.cor",
            f"{trace + 1}\t2024-01-01\t10:00:00\t{47 + trace}\tN\t8\tE\t400\tM\t1\r\n".encode(),
        )

    (tmp_path / "a.rad").write_text(HEADER_TEXT)
    append(tmp_path / "a.rd3", SAMPLES.tobytes())
    fix(0)
    fix(10)
    patient, impatient = follow(tmp_path / "a.rd3"), follow(tmp_path / "a.rd3", gps_wait_s=0.01)
    patient.until_counts(11)
    impatient.until_counts(40)
    fix(20)
    patient.until_counts(21)
    np.testing.assert_allclose(patient.joined()[1]["latitude_deg"], 47 + np.arange(21))


@pytest.mark.parametrize("new_count", [10, 20, 30])
def test_a_file_written_afresh_becomes_another_line(tmp_path, new_count):
    (tmp_path / "a.rad").write_text(HEADER_TEXT)
    blank = np.zeros_like(SAMPLES[:1])
    first, second = np.vstack([blank, SAMPLES[:19]]), np.vstack([blank, SAMPLES[::-1][: new_count - 1]])
    first.tofile(tmp_path / "a.rd3")
    collector = follow(tmp_path / "a.rd3")
    collector.until_counts(20)
    second.tofile(tmp_path / "a.rd3")
    collector.until_counts(20, new_count)
    collector.finish()
    np.testing.assert_array_equal(collector.joined(0)[0], first)
    np.testing.assert_array_equal(collector.joined(1)[0], second)
    assert len({feed.identity for feed in collector.lines}) == 2


@pytest.mark.parametrize("differing", [slice(0, 1), slice(10, 20)], ids=["start", "end"])
def test_a_file_that_differs_from_the_last_in_part_is_another_line(tmp_path, differing):
    (tmp_path / "a.rad").write_text(HEADER_TEXT)
    SAMPLES[:20].tofile(tmp_path / "a.rd3")
    collector = follow(tmp_path / "a.rd3")
    collector.until_counts(20)
    second = SAMPLES[:20].copy()
    second[differing] = 7
    second.tofile(tmp_path / "a.rd3")
    collector.until_counts(20, 20)
    assert len({feed.identity for feed in collector.lines}) == 2
    assert not collector.instrument.failures


def test_traces_that_were_overwritten_before_they_could_be_sent_are_a_failure(tmp_path):
    (tmp_path / "a.rad").write_text(HEADER_TEXT)
    SAMPLES[:20].tofile(tmp_path / "a.rd3")
    instrument = follow(tmp_path / "a.rd3").instrument
    while not instrument.poll(0.005):
        pass
    SAMPLES[::-1].tofile(tmp_path / "a.rd3")
    while not instrument.poll(0.005):
        pass
    assert instrument.failures == ["a.rd3 was written afresh with up to 20 traces still to send"]


def test_a_file_that_is_saved_whole_again_and_again_stays_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(following, "SHORTER_FOR_S", 1000)
    (tmp_path / "a.rad").write_text(HEADER_TEXT)
    collector = follow(tmp_path / "a.rd3")
    for count in (10, 0, 4, 20, 0, 40):
        SAMPLES[:count].tofile(tmp_path / "a.rd3")
        collector.step()
    collector.finish()
    assert collector.counts == [40]


def test_a_file_that_goes_away_and_comes_back_stays_one_line(tmp_path):
    share, said = tmp_path / "share", []
    share.mkdir()
    (share / "a.rad").write_text(HEADER_TEXT)
    append(share / "a.rd3", SAMPLES[:20].tobytes())
    collector = follow(share / "a.rd3", said)
    collector.until_counts(20)
    away = share.rename(tmp_path / "away")
    collector.until(lambda: "the line stays open" in "".join(said))
    append(away / "a.rd3", SAMPLES[20:].tobytes())
    away.rename(share)
    collector.until_counts(40)
    collector.finish()
    assert not collector.instrument.failures


def test_a_file_that_never_becomes_readable_is_a_failure(tmp_path):
    append(tmp_path / "a.dzt", b"too short")
    collector = follow(tmp_path / "a.dzt")
    collector.step()
    collector.finish()
    assert "DZT header" in collector.instrument.failures[0]


def test_bytes_are_timed_between_writes_and_after_a_pause_by_the_last_look():
    growth = Growth(is_new=False)
    for size, now_s in [(100, 0.0), (100, 0.9), (200, 1.0), (200, 1.9), (300, 2.0), (300, 60.0), (400, 60.1)]:
        growth.note(size, now_s)
    times_s = growth.times_s(np.array([100, 200, 250, 300, 350, 400]))
    np.testing.assert_allclose(times_s, [np.nan, 1.0, 1.5, 2.0, 60.05, 60.1], atol=1e-3)


def test_a_change_of_range_loses_no_trace(tmp_path):
    path, said = changing(tmp_path, [(6, 40, 125), (3, 20, 250), (3, 100, 250)])[0], []
    whole, first_end, second_end = path.read_bytes(), 3600 + 6 * 400, 3600 + 6 * 400 + 3 * 320
    path.write_bytes(whole[:first_end])
    collector = follow(path, said)
    collector.until_counts(6)
    append(path, whole[first_end:second_end])
    collector.until_counts(9)
    append(path, whole[second_end:])
    collector.until_counts(9, 12)
    collector.finish()
    assert_same_line(collector.joined(1), joined(open_file(path).blocks()))
    assert any("has longer traces now" in text for text in said) and not collector.instrument.failures
