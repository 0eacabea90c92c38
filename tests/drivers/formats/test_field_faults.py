"""The ways in which field files go wrong, each in every reader that it can touch."""

import re
import zipfile

import numpy as np
import pytest

from groundswell.core.errors import FileError
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings
from tests.drivers import field_files as make
from tests.drivers.field_files import BUILDERS, DT_S, GPS_LOGS, HEADERS, TRACES, patch, read_all
from tests.support import run

every_format = pytest.mark.parametrize("kind", BUILDERS)
every_header = pytest.mark.parametrize("kind", HEADERS)
KNOWN_INTERVAL = InputSettings(dt_s=1e-3)


def edit(path, pattern, replacement):
    text, found = re.subn(pattern, replacement, path.read_text())
    assert found
    path.write_text(text)


@pytest.mark.parametrize(
    ("build", "options"),
    [
        *((make.dzt, {"bits": bits, "start_code": code}) for bits in (8, 16, 32) for code in (1024, 128)),
        *((build, {"bits": bits}) for build in (make.mala, make.iprb) for bits in (16, 32)),
        *((make.dt1, {"stored_type": stored}) for stored in ("<i2", "<f4")),
    ],
)
def test_any_sample_type_and_header_size_gives_the_same_traces(tmp_path, build, options):
    source, block = read_all(build(tmp_path, **options))
    np.testing.assert_array_equal(block.samples, TRACES)
    assert source.info.dt_s == DT_S
    assert source.warnings == []


def test_dt1_floats_are_found_though_the_trace_header_does_not_say(tmp_path):
    path = make.dt1(tmp_path, stored_type="<f4")
    for trace in range(len(TRACES)):
        patch(path, trace * (128 + 160) + 20, "<f", 2)
    np.testing.assert_array_equal(read_all(path)[1].samples, TRACES)


def test_dt1_floats_are_found_by_the_files_size_if_the_trace_headers_are_blank(tmp_path):
    path = make.dt1(tmp_path, stored_type="<f4")
    for trace in range(len(TRACES)):
        patch(path, trace * (128 + 160), "128x")
    np.testing.assert_array_equal(read_all(path)[1].samples, TRACES)


@pytest.mark.parametrize("stored", ["u1", ">u2", ">i4", "f2", ">f8", "i8"])
@pytest.mark.parametrize("order", "CF")
def test_npy_of_any_type_and_order(tmp_path, stored, order):
    zero = {"u1": 128, ">u2": 32768}.get(stored, 0)
    path = make.npy(tmp_path, np.array(TRACES + zero, stored, order=order))
    np.testing.assert_array_equal(read_all(path)[1].samples, TRACES)


@every_format
@pytest.mark.parametrize("lost_bytes", [1, 79])
def test_a_file_cut_inside_a_trace_gives_every_whole_trace_and_one_warning(tmp_path, kind, lost_bytes):
    path = BUILDERS[kind](tmp_path)
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    source, block = read_all(path, KNOWN_INTERVAL)
    np.testing.assert_array_equal(block.samples, TRACES[:-1])
    assert len(source.warnings) == 1 and "cut inside a trace" in source.warnings[0]


@every_header
@pytest.mark.parametrize("stated", [0, 5, 500])
def test_a_stale_trace_count_loses_nothing(tmp_path, kind, stated):
    path = BUILDERS[kind](tmp_path)
    edit(path.with_suffix(HEADERS[kind]), r"(NUMBER OF TRACES +=|LAST TRACE:) *12", rf"\g<1>{stated}")
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES)
    assert len(source.warnings) == (stated > len(TRACES))


@every_header
def test_a_stale_sample_count_gives_way_to_the_bytes(tmp_path, kind):
    path = BUILDERS[kind](tmp_path)
    edit(path.with_suffix(HEADERS[kind]), r"(PTS/TRC +=|SAMPLES:) *40", r"\g<1>20")
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES)
    assert source.info.dt_s == DT_S
    assert len(source.warnings) == 1


def as_lines(change):
    return lambda text: "\n".join(change(text.splitlines())).encode()


RESAVINGS = {
    "lines moved": as_lines(lambda lines: lines[::-1]),
    "a line missing": as_lines(lambda lines: lines[:-1]),
    "free text": lambda text: f"{text}TRACES REPOSITIONED.\nSAMPLES: few\nPOSITION UNITS = ft?\n".encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no BOM": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: f"{text}SITE: Malå, 5 °C\n".encode("latin-1"),
    "NULs": lambda text: text.replace("\n", "\0\n").encode() + bytes(200),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n").encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "lower case": lambda text: re.sub(r"(?m)^[A-Z /]+[=:]", lambda key: key[0].lower(), text).encode(),
    "tabs": lambda text: re.sub(r"(?m)^([A-Z /]+)([=:])", "\t\\1\t\\2\t", text).encode(),
}


@every_header
@pytest.mark.parametrize("resaving", RESAVINGS)
def test_a_text_header_saved_another_way_reads_as_the_clean_one(tmp_path, kind, resaving):
    path = BUILDERS[kind](tmp_path)
    clean, clean_block = read_all(path)
    header = path.with_suffix(HEADERS[kind])
    header.write_bytes(RESAVINGS[resaving](header.read_text()))
    source, block = read_all(path)
    assert (source.info, source.warnings) == (clean.info, [])
    assert block.headers.tobytes() == clean_block.headers.tobytes()


@pytest.mark.parametrize(
    ("kind", "key"),
    [("dt1", "NUMBER OF PTS/TRC"), ("dt1", "NUMBER OF TRACES"), ("iprb", "DATA VERSION")]
    + [
        (kind, key)
        for kind in ("rd3", "iprb")
        for key in ("SAMPLES", "FREQUENCY", "TIMEWINDOW", "LAST TRACE")
    ],
)
def test_a_missing_line_is_made_good_from_the_others(tmp_path, kind, key):
    path = BUILDERS[kind](tmp_path)
    edit(path.with_suffix(HEADERS[kind]), rf"(?m)^{key}.*\n", "")
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES)
    assert (source.info.dt_s, source.warnings) == (DT_S, [])


@pytest.mark.parametrize(("kind", "suffix"), GPS_LOGS)
def test_sidecars_are_found_in_any_letter_case_and_stand_for_the_data_file(tmp_path, kind, suffix):
    path = BUILDERS[kind](tmp_path)
    make.gps_log(path, suffix, [(0, (50, 8)), (11, (51, 8))])
    for file in list(tmp_path.iterdir()):
        stem = "LINE" if file == path else "line"
        file.rename(tmp_path / (stem + (file.suffix.swapcase() if file == path else file.suffix.title())))
    for file in tmp_path.iterdir():
        block = read_all(file)[1]
        np.testing.assert_array_equal(block.samples, TRACES)
        assert block.headers["latitude_deg"][-1] == 51


DZX = """<?xml version="1.0" encoding="UTF-8"?>
<DZX xmlns="www.geophysical.com/DZX/1.02"><File><Profile>
<WayPt><scan>3</scan><mark>User</mark></WayPt><WayPt><scan>5</scan><distance>1</distance></WayPt>
<WayPt><scan>9</scan><mark>User</mark></WayPt></Profile></File></DZX>
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_dzt_marks_come_from_the_traces_and_the_dzx(tmp_path, bits, encoding):
    path = make.dzt(tmp_path, bits=bits, marks=[0, 7])
    path.with_suffix(".dzx").write_text(DZX, encoding)
    source, block = read_all(path)
    assert (np.flatnonzero(block.headers["mark"]).tolist(), source.warnings) == ([0, 3, 7, 9], [])


def test_a_processed_dzt_whose_marker_words_are_signal_has_no_marks(tmp_path):
    path = make.dzt(tmp_path)
    for trace in range(len(TRACES)):
        patch(path, 1024 + 80 * trace + 2, "<H", 32000 + trace)
    assert not read_all(path)[1].headers["mark"].any()


def test_marks_of_dt1_and_of_a_line_whose_channels_share_sidecars(tmp_path):
    path = make.dt1(tmp_path)
    patch(path, 4 * (128 + 80) + 96, "<f", 1)
    assert np.flatnonzero(read_all(path)[1].headers["mark"]).tolist() == [4]
    path = make.iprb(tmp_path, stem="road_001_A02")
    (tmp_path / "road_001.mrk").write_text("trace\tsample\n5\t100\n")
    make.gps_log(tmp_path / "road_001", ".cor", [(2, (50, 8))])
    headers = read_all(path)[1].headers
    assert (np.flatnonzero(headers["mark"]).tolist(), headers["latitude_deg"][2]) == ([4], 50)


def test_bad_optional_metadata_gives_one_warning(tmp_path):
    path = make.dzt(tmp_path)
    patch(path, 32, "<I", 44 << 25 | 5 << 21)  # day 0
    patch(path, 54, "<f", 0)
    patch(path, 98, "14s", b"\xffunheard of\xfe!!")
    path.with_suffix(".DZX").write_text(DZX[: DZX.index("<scan>9")])
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES)
    [warning] = source.warnings
    assert all(word in warning for word in ("permittivity", "date", "DZX"))
    assert source.info.permittivity is None
    assert np.flatnonzero(block.headers["mark"]).tolist() == [3]


@every_header
def test_nonsense_in_optional_lines_is_not_fatal(tmp_path, kind):
    path = BUILDERS[kind](tmp_path)
    edit(path.with_suffix(HEADERS[kind]), r"(?m)^((?:ANTENNA|NOMINAL|DATE).*?[=:]).*", r"\1 -1e999 ?")
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES)
    assert source.info.antenna_separation_m is None


@pytest.mark.parametrize("start_code", [1024, 128])
def test_two_dzt_channels_stay_apart(tmp_path, start_code):
    path = make.dzt(tmp_path, channels=2, start_code=start_code, marks=[4, 5])
    make.gps_log(path, ".DZG", [(0, (50, 8)), (5, (55, 8))])
    source, block = read_all(path)
    assert source.info.n_channels == 2
    for channel in (0, 1):
        own = block.headers["channel"] == channel
        np.testing.assert_array_equal(block.samples[own], TRACES[channel::2])
        assert block.headers["latitude_deg"][own] == pytest.approx(range(50, 56))
        assert block.headers["distance_m"][own] == pytest.approx(np.arange(6) / 20)
        assert np.flatnonzero(block.headers["mark"][own]).tolist() == [2]


@pytest.mark.parametrize(
    ("unit", "override", "unit_m"),
    [("m", None, 1), ("ft", None, 0.3048), ("Feet", None, 0.3048), ("cm", None, 0.01), ("m", "ft", 0.3048)],
)
def test_dt1_lengths_become_metres(tmp_path, unit, override, unit_m):
    source, block = read_all(make.dt1(tmp_path, unit=unit), InputSettings(length_unit=override))
    assert block.headers["distance_m"] == pytest.approx(np.arange(12) * 0.5 * unit_m)
    assert source.info.trace_spacing_m == pytest.approx(0.5 * unit_m)
    assert source.info.antenna_separation_m == pytest.approx(0.38 * unit_m)


def test_what_a_file_cannot_tell_names_its_override(tmp_path):
    assert "--length-unit" in open_file(make.dt1(tmp_path, unit="")).warnings[0]
    source = open_file(make.npy(tmp_path))
    assert source.info.dt_s is None and "--dt" in source.warnings[0]
    path = make.mala(tmp_path)
    edit(path.with_suffix(".rad"), "TIMEWINDOW:10", "TIMEWINDOW:20")
    assert open_file(path).info.dt_s == DT_S and "--dt" in open_file(path).warnings[0]


@every_format
def test_the_users_interval_overrides_any_file(tmp_path, kind):
    source = open_file(BUILDERS[kind](tmp_path), KNOWN_INTERVAL)
    assert (source.info.dt_s, source.warnings) == (1e-3, [])


def test_an_interval_typed_in_nanoseconds_is_doubted(tmp_path):
    assert "is in seconds" in run("track", make.dzt(tmp_path), "--dt", 0.4, "--out", tmp_path).err


def test_a_dt1_clock_runs_on_past_midnight(tmp_path):
    clock_s = 86394.5 + np.arange(12)
    headers = read_all(make.dt1(tmp_path, clock_s=clock_s % 86400))[1].headers
    np.testing.assert_array_equal(headers["clock_s"], clock_s)


@every_format
def test_sixty_thousand_samples(tmp_path, kind):
    traces = np.tile(TRACES[:3], 1500)
    np.testing.assert_array_equal(read_all(BUILDERS[kind](tmp_path, traces))[1].samples, traces)


@every_format
def test_dead_and_clipped_traces_are_read_as_stored_even_first_and_last(tmp_path, kind):
    traces = TRACES.copy()
    traces[[0, -1]], traces[5, 2:] = 0, 32767
    np.testing.assert_array_equal(read_all(BUILDERS[kind](tmp_path, traces))[1].samples, traces)


@pytest.mark.parametrize("kind", ["dt1", "segy", "su", "npy"])
def test_nan_traces_are_read_as_stored(tmp_path, kind):
    traces = TRACES.astype(float)
    traces[[0, -1]] = np.nan
    path = BUILDERS[kind](tmp_path, traces, **({"stored_type": "<f4"} if kind == "dt1" else {}))
    np.testing.assert_array_equal(read_all(path)[1].samples, traces)


@pytest.mark.parametrize("order", "CF")
def test_an_npy_cube_is_its_lines_with_their_places(tmp_path, order):
    block = read_all(make.npy(tmp_path, np.array(TRACES.reshape(3, 4, -1), order=order)))[1]
    np.testing.assert_array_equal(block.samples, TRACES)
    assert block.headers[["x_m", "y_m"]][[0, 3, 9]].tolist() == [(0, 0), (3, 0), (1, 2)]


@every_format
def test_an_empty_file_or_a_zip_is_refused_in_one_line(tmp_path, kind):
    path = BUILDERS[kind](tmp_path)
    path.write_bytes(b"")
    assert "is empty" in run("info", path).refusal()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("line.DZT", "traces")
    assert "zip archive; unpack it" in run("info", path).refusal()


@pytest.mark.parametrize("command", [["track"], ["replay", "--headless"], ["deconvolve"]])
def test_a_file_that_ends_with_its_header_is_warned_of_and_not_processed(tmp_path, command):
    outcome = run(*command, make.dzt(tmp_path, TRACES[:0]), "--out", tmp_path / "out")
    assert "no trace follows the header" in outcome.err and "no whole trace" in outcome.refusal()
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("typed", ["line.dzt", "LINE.DZT", "line"])
def test_a_name_in_another_case_or_with_no_ending_is_corrected(tmp_path, typed):
    path = make.dzt(tmp_path)
    if (tmp_path / typed).exists():
        pytest.skip("this file system ignores case")
    assert f"did you mean {path}?" in run("info", tmp_path / typed).refusal()


@every_header
def test_a_missing_half_of_a_pair_is_named(tmp_path, kind):
    path = BUILDERS[kind](tmp_path)
    header = path.with_suffix(HEADERS[kind])
    header.rename(tmp_path / f"other{header.suffix}")
    assert f"copy {header.name.lower()} into" in run("info", path).refusal()
    assert "holds no traces" in run("info", tmp_path / f"other{header.suffix}").refusal()


@pytest.mark.parametrize("suffix", [".dzt", ".sgy", ".su", ".npy", ".txt"])
def test_prose_under_any_name_is_refused(tmp_path, suffix):
    path = (tmp_path / "notes").with_suffix(suffix)
    path.write_text("The survey began at dawn, in light rain.\n" * 200)
    assert " is not " in run("info", path).refusal()


@pytest.mark.parametrize("array", [np.array(["a"]), np.ones((2, 2), complex), np.array([{}]), np.array(1.0)])
def test_an_npy_that_holds_no_traces_is_refused_and_never_unpickled(tmp_path, array):
    with pytest.raises(FileError, match=r"save numbers as \(traces, samples\)"):
        open_file(make.npy(tmp_path, array))
