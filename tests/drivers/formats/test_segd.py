import json

import numpy as np
import pytest

import groundswell as gs
from groundswell.core.errors import FileError
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings

SHOTS = InputSettings(kind="shots")
VALUES = [1, -2, 3, -4]
CODED = {
    "8058": np.array(VALUES, ">f4").tobytes(),
    "8038": np.array(VALUES, ">i4").tobytes(),
    "8036": bytes.fromhex("000001 fffffe 000003 fffffc"),
    "8048": bytes.fromhex("41100000 c1200000 41300000 c1400000"),
    "8015": bytes.fromhex("1223 4000 bfff 6000 bfff"),
}


def record(number, code="8058", revision=2, extensions=1):
    """One auxiliary and three seismic channels of four samples, 2 ms apart. The seismic ones are halved."""
    first, second = bytearray(32), bytearray(32)
    first[:4], first[10:16] = bytes.fromhex(f"{number:04}{code}"), bytes.fromhex("241032120000")
    first[22], first[27], first[28], first[30], first[31] = 32, 1, 3, 0xFF, 1
    second[6], second[10] = 2, revision
    descriptors, traces = bytearray(96), b""
    for place, (kind, count, scale) in enumerate(((9, 1, 0), (1, 3, 0x84))):
        descriptors[32 * place : 32 * place + 11] = [1, place + 1, 0, 0, 0, 3, 0, scale, 0, count, kind << 4]
        head = first[:2] + bytes([1, place + 1, 0, 0, 0, 0, 0, extensions]) + bytes(10)
        traces += count * (head + extensions * (bytes(9) + b"\4" + bytes(22)) + CODED[code])
    return bytes(first + second + descriptors + bytes(96) + traces)


@pytest.mark.parametrize("code", CODED)
def test_records_after_a_tape_label_become_shots(tmp_path, code):
    (tmp_path / "tape").write_bytes(b"0001SD2.1".ljust(128) + record(17, code) + record(19, code))
    np.testing.assert_array_equal(gs.read(tmp_path / "tape").samples, [VALUES] * 8)
    source = open_file(tmp_path / "tape", SHOTS)
    block = source.read(2, 4)
    assert block.headers[["trace", "channel"]].tolist() == [(17, 2), (17, 3), (19, 0), (19, 1)]
    np.testing.assert_array_equal(block.samples, np.outer([0.5, 0.5, 1, 0.5], VALUES))
    assert (source.info.dt_s, source.info.notes["auxiliary channels"]) == (0.002, "0")
    assert block.headers["clock_s"][0] == np.datetime64("2024-02-01T12:00:00").astype(int)


def test_segd_under_the_name_of_segy(tmp_path):
    (tmp_path / "shot.seg").write_bytes(record(1))
    np.testing.assert_array_equal(gs.read(tmp_path / "shot.seg").samples, [VALUES] * 4)


def test_without_extensions_the_length_is_found_from_the_next_trace(tmp_path):
    (tmp_path / "a.segd").write_bytes(record(1, revision=1, extensions=0))
    np.testing.assert_array_equal(gs.read(tmp_path / "a.segd").samples, [VALUES] * 4)


def test_a_growing_file_gives_whole_traces_at_every_length(tmp_path):
    whole, path = record(1) + record(2), tmp_path / "a.segd"
    path.write_bytes(record(1))
    source, counts = open_file(path, SHOTS, growing=True), []
    for size in range(len(record(1)), len(whole) + 1):
        path.write_bytes(whole[:size])
        counts.append(source.count())
    assert counts == sorted(counts) and set(counts) == {4, 5, 6, 7, 8}
    assert source.read(0, 8).headers["trace"].tolist() == [1] * 4 + [2] * 4
    path.write_bytes(whole[:-5])
    assert "all 7 whole traces" in open_file(path).warnings[0]


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (record(1, revision=3), "revision 3"),
        (record(1).replace(b"\x80\x58", b"\x00\x58"), "multiplexed"),
        (record(1)[:100], "copied whole"),
        (b"text" * 99, "not SEG-D"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, raw, words):
    (tmp_path / "a.segd").write_bytes(raw)
    with pytest.raises(FileError, match=words):
        open_file(tmp_path / "a.segd")


def test_real_files_match_the_manifest(data):
    files = json.loads((data / "manifest.json").read_text("utf-8"))["files"]
    entries = [entry for entry in files if "segd_header" in entry]
    assert len(entries) >= 3
    for entry in entries:
        line = gs.read(data / entry["path"])
        assert (list(line.samples.shape), line.dt_s) == (entry["shape"], entry["dt_us_header"] / 1e6)
        assert {place: line.samples[tuple(json.loads(place))] for place in entry["values"]} == entry["values"]


@pytest.mark.parametrize("change", [-4, -3, 5])
def test_lost_or_added_bytes_end_the_file_at_the_last_sound_trace(tmp_path, change):
    raw, place = record(17) + record(19), len(record(17)) + 256 + 2 * 68
    (tmp_path / "a.segd").write_bytes(raw[: place + min(change, 0)] + bytes(max(change, 0)) + raw[place:])
    source = open_file(tmp_path / "a.segd")
    np.testing.assert_array_equal(source.read(0, source.count()).samples, [VALUES] * 5)
    [warning] = source.warnings
    assert f"the header of trace 6 is not at byte {place}" in warning
