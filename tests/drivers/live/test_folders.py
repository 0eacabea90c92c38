import os
import shutil

import numpy as np
import pytest

from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.live import folders
from groundswell.drivers.live.folders import WatchedFolder
from groundswell.drivers.source import InputSettings
from groundswell.outputs.traces.segy import write_line
from tests.drivers.live.harness import Collector

pytestmark = pytest.mark.usefixtures("hasty")


def watch(folder, said=None, kind=None):
    return Collector(
        WatchedFolder(folder, InputSettings(kind=kind), 0, ([] if said is None else said).append)
    )


def save_line(path, level, age_s=0):
    path.parent.mkdir(exist_ok=True)
    np.save(path, np.full((10, 16), level, np.int16))
    os.utime(path, (path.stat().st_mtime - age_s,) * 2)


def save_shot(path, number, n_channels=6, n_samples=20):
    """Every sample holds the number in the file's name."""
    info = LineInfo("shot", n_samples, "float32", 0.002, n_channels, "shots")
    headers = blank_headers(0, n_channels, n_channels)
    headers["trace"] = number
    samples = np.full((n_channels, n_samples), int(path.stem.lstrip("s")), np.float32)
    write_line(path, info, [TraceBlock(0, samples, headers)])


def names(collector):
    return [feed.info.name for feed in collector.lines]


def test_old_lines_are_sent_and_ended_and_a_new_line_ends_the_one_before(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "QUIET_S", 0.3)
    for n in range(4):
        save_line(tmp_path / "PROJECT" / f"old{n}.npy", n, age_s=1000 - 100 * n)
    save_line(tmp_path / ".hidden.npy", 9)
    save_line(tmp_path / "out" / "export.npy", 9)
    (tmp_path / "out" / "recording-0000.mcap").touch()
    (tmp_path / "notes.txt").touch()
    monkeypatch.setattr(folders, "_TOGETHER_S", 0)
    collector = watch(tmp_path)

    def open_lines():
        return [feed.info.name for feed in collector.lines if not feed.exhausted]

    collector.until(lambda: collector.counts == [10] * 4 and open_lines() == ["old3"])
    save_line(tmp_path / "new.npy", 4)
    collector.until(lambda: collector.counts == [10] * 5 and open_lines() == ["new"])
    collector.finish()
    assert sorted(names(collector)) == ["new", "old0", "old1", "old2", "old3"]
    assert not collector.instrument.failures


def test_the_files_of_an_array_stay_open_together(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "QUIET_S", 0)
    monkeypatch.setattr(folders, "_TOGETHER_S", 1000)
    collector = watch(tmp_path)
    collector.step()
    for channel in range(8):
        save_line(tmp_path / f"A0{channel}.npy", channel)
    collector.until_counts(*[10] * 8)
    for channel in range(8):
        with (tmp_path / f"A0{channel}.npy").open("ab") as file:
            file.write(bytes(32))
    collector.until_counts(*[11] * 8)


def test_a_bad_file_is_reported_and_the_others_still_go(tmp_path):
    said = []
    save_line(tmp_path / "good.npy", 1)
    (tmp_path / "bad.sgy").write_bytes(b"rubbish")
    collector = watch(tmp_path, said)
    collector.finish()
    assert collector.counts == [10] and "bad.sgy" in "".join(said) and collector.instrument.failures


def test_shot_files_make_one_line_in_the_order_of_their_numbers_and_a_part_file_waits(tmp_path):
    line = tmp_path / "line 7"
    for number in (10, 8, 9):
        save_shot(line / f"s{number}.sgy", number)
    save_shot(tmp_path / "s11.sgy", 11)
    whole = (tmp_path / "s11.sgy").read_bytes()
    collector = watch(line, kind="shots")
    collector.until_counts(18)
    for size in (100, 3600, len(whole) - 320, len(whole) - 7):
        (line / "s11.sgy").write_bytes(whole[:size])
        active_s = collector.instrument.active_s
        collector.until(lambda active_s=active_s: collector.instrument.active_s != active_s)
        collector.step()
        assert collector.counts == [18]
    (line / "s11.sgy").write_bytes(whole)
    collector.until_counts(24)
    collector.finish()
    samples, headers = collector.joined()
    assert names(collector) == ["line 7"] and not collector.instrument.failures
    np.testing.assert_array_equal(samples[:, 0], np.repeat([8, 9, 10, 11], 6))
    np.testing.assert_array_equal(headers["trace"], samples[:, 0])
    np.testing.assert_array_equal(headers["channel"], np.tile(np.arange(6), 4))


def test_repeated_shot_numbers_short_shots_damaged_files_and_new_sampling(tmp_path):
    said = []
    for name, number, shape in [(1, 1, (6, 20)), (2, 1, (6, 20)), (4, 4, (4, 20)), (5, 5, (6, 30))]:
        save_shot(tmp_path / f"s{name}.sgy", number, *shape)
    (tmp_path / "s3.sgy").write_bytes(b"rubbish")
    collector = watch(tmp_path, said, kind="shots")
    collector.finish()
    assert collector.counts == [16, 6]
    assert collector.joined()[1]["trace"].tolist() == [1] * 6 + [2] * 6 + [4] * 4
    assert all(word in "".join(said) for word in ("numbers repeat", "s3.sgy", "begins a new line"))


def test_a_shot_file_that_is_written_afresh_begins_a_new_line(tmp_path):
    line = tmp_path / "line"
    for number in (1, 2):
        save_shot(line / f"s{number}.sgy", number)
    collector = watch(line, kind="shots")
    collector.until_counts(12)
    save_shot(tmp_path / "s9.sgy", 1)
    os.utime(tmp_path / "s9.sgy", (0, 0))
    (tmp_path / "s9.sgy").replace(line / "s1.sgy")
    collector.until_counts(12, 6)
    assert collector.joined(1)[0][:, 0].tolist() == [9] * 6


def test_a_last_shot_that_is_gone_before_it_is_sent_is_declared_lost(tmp_path):
    for number in (1, 2):
        save_shot(tmp_path / f"s{number}.sgy", number)
    instrument, feeds = watch(tmp_path, kind="shots").instrument, []
    instrument.finish()
    while not instrument.done:
        feeds += instrument.poll(0)
    (tmp_path / "s2.sgy").unlink()
    assert [(each.block.seq, each.block.end) for each in iter(feeds[0].take, None)] == [(0, 6), (12, 12)]


def test_segd_files_are_known_for_shots_with_no_setting(data, tmp_path):
    for number in (1, 2):
        shutil.copy(data / "segd" / "sercel.segd", tmp_path / f"{number}.segd")
    shot = open_file(tmp_path / "1.segd", InputSettings(kind="shots"))
    collector = watch(tmp_path)
    collector.until_counts(2 * shot.count())
    np.testing.assert_array_equal(collector.joined()[0][shot.count() :], shot.read(0, shot.count()).samples)
