"""Any bytes, and any damage to a good file, give a sound result or our own error, in bounded memory.

The suite's time limit stands for bounded time.
"""

import contextlib
import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundswell.core.errors import GroundswellError
from groundswell.core.traces import MEASURED_FIELDS
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.navigation.receivers import ReceiverTable
from groundswell.drivers.source import InputSettings
from groundswell.drivers.sweeps import read_sweep
from groundswell.outputs.description import describe, in_words
from groundswell.outputs.traces.segy import write_line
from tests.drivers import field_files as make
from tests.drivers import more_files
from tests.drivers.field_files import BUILDERS, GPS_LOGS, HEADERS, TRACES
from tests.drivers.formats.test_segd import record
from tests.drivers.formats.test_segy_evidence import changing, zond
from tests.drivers.more_files import INDEXED
from tests.drivers.navigation.test_positions import timed_segy, written

MOST_BYTES = 8 << 20
EXTREMES = [
    b"\xff" * 8,
    bytes(8),
    b"\x7f\xff\xff\xff",
    b"\x80\x00",
    b"\x00\x02",
    b"\x00\x01",
    b"\x7f\xc0\0\0",
]
WORDS = [b"nan", b"inf", b"-", b"1e308", b"1e-308", b"9" * 30, b"0", b"\r", b'"', b"=", b",", b"\xff\xfe"]
junk = st.one_of(st.binary(min_size=1, max_size=8), st.sampled_from(EXTREMES + WORDS))


def our_own_segy(folder):
    source = open_file(make.dzt(folder, channels=2))
    write_line(folder / "own.sgy", source.info, source.blocks())
    return folder / "own.sgy"


def placed_cube(folder):
    numbers = {(189, "i4"): 1, (193, "i4"): np.arange(12), (81, "i4"): np.arange(12), (89, "i2"): 4}
    return make.segy(folder, revision=2, code=1, traces=np.abs(TRACES) << 20, fields=numbers)


def segd(folder):
    (folder / "line.segd").write_bytes(record(17) + record(19) + record(20))
    return folder / "line.segd"


FILES = (
    BUILDERS
    | INDEXED
    | {
        "segd": segd,
        "range": lambda folder: changing(folder, [(4, 40, 125), (4, 20, 250), (4, 100, 250)])[0],
        "zond": zond,
        "plain mat": lambda folder: more_files.mat(folder, compressed=False),
        "jpeg": lambda folder: more_files.picture(folder, name="line.jpg"),
        "own": our_own_segy,
        "cube": placed_cube,
        "columns": lambda folder: make.npy(folder, np.asfortranarray(TRACES)),
    }
)
# Most bytes are samples, where damage does no harm, so it is aimed at the headers too.
places = st.one_of(
    st.integers(0, 130), st.integers(3210, 3310), st.integers(3400, 3850), st.integers(0, 9000)
)
damages = st.lists(st.tuples(st.sampled_from(["over", "in", "cut"]), places, junk), min_size=1, max_size=5)


def damage(path, blows):
    raw = bytearray(path.read_bytes())
    for how, place, new in blows:
        place %= len(raw) + 1
        end = {"over": place + len(new), "in": place, "cut": len(raw)}[how]
        raw[place:end] = new
    path.write_bytes(raw)


def read_soundly(path):
    with contextlib.suppress(GroundswellError):
        source = open_file(path)
        for block in source.blocks():
            assert block.samples.shape == (len(block.headers), source.info.n_samples)
            assert block.samples.dtype == source.info.dtype
            assert not any(np.isinf(block.headers[name]).any() for name in MEASURED_FIELDS)
            assert (
                (block.headers["channel"] >= 0) & (block.headers["channel"] < source.info.n_channels)
            ).all()
        facts = describe(source)
        json.dumps(facts, allow_nan=False)
        in_words(facts)


@pytest.mark.parametrize("kind", BUILDERS)
@given(raw=st.binary(max_size=300), repeats=st.sampled_from([1, 30]))
def test_any_bytes(kind, raw, repeats, peak_bytes):
    with tempfile.TemporaryDirectory() as folder:
        path = BUILDERS[kind](Path(folder))
        path.write_bytes(raw * repeats)
        assert peak_bytes(lambda: read_soundly(path)) < MOST_BYTES


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=40)
@given(blows=damages)
def test_any_damage_to_a_data_file(kind, blows, peak_bytes):
    with tempfile.TemporaryDirectory() as folder:
        path = FILES[kind](Path(folder))
        damage(path, blows)
        assert peak_bytes(lambda: read_soundly(path)) < MOST_BYTES


@pytest.mark.parametrize("kind", FILES)
def test_a_cut_file_gives_whole_traces_or_one_error(tmp_path, kind):
    path = FILES[kind](tmp_path)
    whole, raw = make.read_all(path)[1], path.read_bytes()
    refusals = []
    for size in np.random.default_rng(0).integers(0, len(raw), 25):
        path.write_bytes(raw[:size])
        try:
            samples = make.read_all(path)[1].samples
        except GroundswellError as error:
            refusals.append(str(error))
        else:
            width = samples.shape[1]
            np.testing.assert_array_equal(samples, whole.samples[: len(samples), :width])
            assert not whole.samples[: len(samples), width:].any()
    assert all(path.stem in refusal and "\n" not in refusal for refusal in refusals)


@pytest.mark.parametrize("form", ["iso", "apart", "trace", "nmea", "gpx"])
@settings(max_examples=30)
@given(blows=damages)
def test_any_damage_to_given_positions(form, blows, tmp_path):
    (given := tmp_path / "positions").write_text(written(form), "utf-8")
    damage(given, blows)
    with contextlib.suppress(GroundswellError):
        block = make.read_all(timed_segy(tmp_path), InputSettings(positions=str(given)))[1]
        np.testing.assert_array_equal(block.samples, TRACES)
        assert not (np.abs(block.headers["latitude_deg"]) > 90).any()


@given(blows=damages)
def test_any_damage_to_a_table(blows, tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "channel,x_m,time_ms,amplitude\n1,0,0,0.5\n2,12.5,2,-1\n3,25,4,0.2\n"
    )
    damage(path, blows)
    with contextlib.suppress(GroundswellError):
        assert np.isfinite(read_sweep(path, 0.002).samples).all()
    with contextlib.suppress(GroundswellError):
        assert not np.isinf(ReceiverTable(path).receivers_m(0)).any()


@pytest.mark.parametrize("kind", HEADERS)
@given(line=st.integers(0, 11), value=junk, blows=st.one_of(st.just([]), damages))
def test_any_damage_to_a_header(kind, line, value, blows, peak_bytes):
    with tempfile.TemporaryDirectory() as folder:
        path = BUILDERS[kind](Path(folder))
        header = path.with_suffix(HEADERS[kind])
        lines = header.read_bytes().splitlines()
        key = lines.pop(line % len(lines)).replace(b"=", b":").partition(b":")[0]
        header.write_bytes(b"\n".join([*lines, key + b":" + value]))
        damage(header, blows)
        assert peak_bytes(lambda: read_soundly(path)) < MOST_BYTES


@pytest.mark.parametrize(("kind", "suffix"), [*GPS_LOGS[:4], ("dzt", ".DZX"), ("rd3", ".mrk")])
@given(blows=damages)
def test_no_damage_to_a_sidecar_harms_the_traces(kind, suffix, blows):
    with tempfile.TemporaryDirectory() as folder:
        path = BUILDERS[kind](Path(folder))
        lists = {".DZX": "<DZX><WayPt><scan>3</scan><mark/></WayPt></DZX>", ".mrk": "3\t1\n7\t1\n"}
        if suffix in lists:
            path.with_suffix(suffix).write_text(lists[suffix])
        else:
            make.gps_log(path, suffix, [(0, (50, 8)), (5, "$GPGGA,0,5018.0,N,00800.0,E"), (11, (51, 9))])
        damage(path.with_suffix(suffix), blows)
        block = make.read_all(path)[1]
        np.testing.assert_array_equal(block.samples, TRACES)
        assert not (np.abs(block.headers["latitude_deg"]) > 90).any()


@pytest.mark.parametrize("letter", ["\r", "9", " ", "a-", "$GPGGA,", "<a>", "trace ", "1,234"])
@pytest.mark.parametrize(
    ("kind", "suffix"), [("dt1", ".HD"), ("dt1", ".GPS"), ("rd3", ".cor"), ("dzt", ".DZX")]
)
def test_a_long_run_of_one_thing_does_not_stall_the_parsers(tmp_path, kind, suffix, letter):
    path = BUILDERS[kind](tmp_path)
    with path.with_suffix(suffix).open("a", newline="") as sidecar:
        sidecar.write(letter * (200_000 // len(letter)) + "x")
    np.testing.assert_array_equal(make.read_all(path)[1].samples, TRACES)


@pytest.mark.parametrize("kind", BUILDERS)
def test_memory_does_not_grow_with_the_line(tmp_path, kind, peak_bytes):
    path = BUILDERS[kind](tmp_path, np.zeros((3000, 2000), np.int16))
    assert path.stat().st_size > MOST_BYTES
    assert peak_bytes(lambda: describe(open_file(path))) < MOST_BYTES
