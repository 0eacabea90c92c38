"""SEG-Y whose units, layout or length no one field gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import groundswell as gs
from groundswell.core.traces import LineInfo, intervals_s
from groundswell.core.tracking.settings import DepthSettings
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings
from groundswell.jobs.profile.scale import doubt_of_scale
from groundswell.settings.loading import load_settings
from tests.drivers import field_files as make
from tests.drivers.field_files import TRACES, patch, read_all

N = np.arange(len(TRACES))
CENTIMETRES = {(71, "i2"): -100, (81, "i4"): 900 + 5 * N}
STREAMER = {(37, "i4"): 260 + 25 * N, (61, "i4"): 300}


@pytest.mark.parametrize(
    ("interval", "text", "fields", "config", "unit_s", "is_said"),
    [
        (250, "400 MHZ ANTENNA, RANGE 10 NS", {}, None, 1e-12, True),
        (250, "", {}, "road", 1e-12, True),
        (1000, "", {}, "ice", 1e-12, True),
        (250, "GPR", CENTIMETRES, None, 1e-12, True),
        (250, "", CENTIMETRES, None, 1e-6, True),
        (2000, "POSITIONING: RADAR", {}, None, 1e-6, True),
        (40, "POSITIONING: RADAR", {}, None, 1e-6, True),
        (66, "LINE 2.64 NS", {}, None, 1e-6, True),
        (250, "BOOMER LINE BESIDE THE GPR SURVEY", {}, "subbottom", 1e-6, False),
        (2000, "AIRGUN, STREAMER, RADAR FIX", STREAMER, None, 1e-6, False),
        (2000, "", STREAMER, "road", 1e-6, True),
        (250, "", {}, None, 1e-6, False),
    ],
)
def test_the_intervals_unit_is_weighed(tmp_path, interval, text, fields, config, unit_s, is_said):
    path = make.segy(tmp_path, interval=interval, text=text, fields=fields)
    source = open_file(path, load_settings(config, {}).input)
    assert source.info.dt_s == pytest.approx(interval * unit_s)
    assert ["--dt" in warning for warning in source.warnings] == [True] * is_said


@pytest.mark.parametrize(
    ("dt_s", "depth", "words"),
    [
        (250e-6, {"permittivity": 6}, "3,919 km deep"),
        (250e-12, {"speed_m_s": 1500}, "0.048 mm deep"),
        (250e-12, {"permittivity": (6, 8)}, ""),
        (4e-3, {"speed_m_s": 1500}, ""),
    ],
)
def test_an_absurd_depth_is_doubted(dt_s, depth, words):
    doubt = doubt_of_scale(LineInfo("a", 256, "int16", dt_s), DepthSettings(**depth))
    assert words in doubt and bool(doubt) == bool(words)


def zond(folder, text="", doubles=True, east=2410.5 + N / 1000, unit=2):
    fixed = N > 0
    fields = {
        (73, "f4"): east * fixed,
        (77, "f4"): -5657.25 * fixed,
        (89, "i2"): unit,
        (237, "u2"): 0x5555 * (N == 7),
    }
    fields |= {(183, "f8"): east * fixed, (191, "f8"): -5657.25 * fixed} if doubles else {}
    return make.segy(folder, order="<", code=3, interval=195, revision=0, text=text, fields=fields)


@pytest.mark.parametrize("options", [{}, {"text": "Zond-12e", "doubles": False}, {"unit": 1}])
def test_zond_keeps_degrees_and_minutes_as_floats(tmp_path, options):
    source, block = read_all(zond(tmp_path, **options))
    headers = block.headers
    assert headers["longitude_deg"][1:] == pytest.approx(24.175 + N[1:] / 60_000, abs=5e-6)
    assert headers["latitude_deg"][1:] == pytest.approx(-56.95416667)
    assert np.isnan(headers["latitude_deg"][0]) and np.isnan(headers["x_m"]).all()
    assert (np.flatnonzero(headers["mark"]).tolist(), source.info.dt_s) == ([7], 195e-12)


def test_zonds_name_alone_turns_no_integer_into_a_float_and_its_metres_stay_metres(tmp_path):
    headers = read_all(make.segy(tmp_path, text="Zond", fields={(73, "i4"): 500_000 + N}))[1].headers
    assert headers["x_m"].tolist() == (500_000 + N).tolist()
    assert read_all(zond(tmp_path, east=10.0 + N, unit=1))[1].headers["x_m"][3] == 13


def test_a_local_grid_coded_as_arc_seconds_is_metres_and_that_is_said(tmp_path):
    source, block = read_all(make.segy(tmp_path, fields={(89, "i2"): 2, (81, "i4"): 5 * N, (85, "i4"): 7}))
    assert block.headers["x_m"].tolist() == (5 * N).tolist() and "lengths" in source.info.notes["assumed"]


@pytest.mark.parametrize(("build", "count"), [(make.segy, 1), (make.segy, 3), (make.su, 2)])
def test_a_count_that_overflowed_16_bits(tmp_path, build, count):
    traces = np.random.default_rng(0).integers(-99, 99, (count, 70_000))
    raw = make._seismic_records(traces.astype(">f4"), ">", 2000, {(115, "u2"): 4464})
    head = make.segy(tmp_path, np.zeros((0, 4464))).read_bytes() if build is make.segy else b""
    (tmp_path / "long.sgy").write_bytes(head + raw)
    source, block = read_all(tmp_path / "long.sgy")
    np.testing.assert_array_equal(block.samples, traces)
    assert "overflowed" in source.warnings[0]


@pytest.mark.parametrize("label", [b"   1SY01.0RECORD", "   1SY02.0RECORD".encode("cp037"), b"a reel"])
@pytest.mark.parametrize("order", "<>")
def test_a_tape_label_is_passed_over(tmp_path, label, order):
    path = make.segy(tmp_path, order=order)
    path.write_bytes(label.ljust(128) + path.read_bytes())
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES)
    assert (source.info.dt_s, source.warnings) == (0.002, [])


def changing(folder, parts, build=make.segy):
    """`parts` are (traces, samples, interval). Returns the file, and each trace with its interval."""
    raw, traces = b"", []
    for count, length, interval in parts:
        samples = np.random.default_rng(len(traces)).integers(1, 99, (count, length))
        fields = {(1, "i4"): len(traces) + 1 + np.arange(count), (117, "u2"): interval}
        path = build(folder, samples, fields=fields, **({"interval": interval} if build is make.segy else {}))
        raw += path.read_bytes()[3600 if raw and build is make.segy else 0 :]
        traces += [(trace, interval / 1e6) for trace in samples]
    path.write_bytes(raw)
    return path, traces


def assert_holds(source, block, traces):
    assert len(block) == len(traces)
    for row, own_s, (trace, dt_s) in zip(
        block.samples, intervals_s(block.headers, source.info), traces, strict=True
    ):
        assert row.tolist() == [*trace, *[0] * (len(row) - len(trace))] and own_s == pytest.approx(dt_s)


@settings(max_examples=30)
@given(
    parts=st.lists(
        st.tuples(st.integers(1, 5), st.sampled_from([20, 40, 100, 140]), st.sampled_from([125, 250])),
        min_size=1,
        max_size=4,
    ),
    build=st.sampled_from([make.segy, make.su]),
)
def test_every_trace_is_read_however_the_range_changes(tmp_path, parts, build):
    path, traces = changing(tmp_path, parts, build)
    source, block = read_all(path)
    assert_holds(source, block, traces)
    assert not any("cut" in warning for warning in source.warnings)
    lengths = np.nan_to_num(block.headers["n_samples"], nan=source.info.n_samples)
    assert lengths.tolist() == [len(trace) for trace, _ in traces]


def test_a_short_change_that_leaves_later_headers_in_their_usual_places_is_found(tmp_path):
    path, traces = changing(tmp_path, [(101, 40, 125), (1, 140, 125), (400, 40, 125)])
    assert_holds(*read_all(path), traces)


def test_a_growing_file_takes_shorter_traces_and_holds_longer_ones_back(tmp_path):
    path, traces = changing(tmp_path, [(6, 40, 125), (3, 20, 250), (3, 100, 250)])
    whole = path.read_bytes()
    path.write_bytes(whole[:5000])
    source, counts = open_file(path, growing=True), []
    for size in range(5000, len(whole) + 40, 40):
        path.write_bytes(whole[:size])
        counts.append(source.count())
    assert counts == sorted(counts) and set(counts) == set(range(3, 10))
    assert_holds(source, source.read(0, 9), traces[:9])


@pytest.mark.parametrize("change", [-3, 8, -240])
def test_lost_or_added_bytes_end_the_line_at_the_last_sound_trace(tmp_path, change):
    raw, place = (path := make.segy(tmp_path)).read_bytes(), 3600 + 7 * 400 - 20
    path.write_bytes(raw[: place + min(change, 0)] + bytes(max(change, 0)) + raw[place:])
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES[:6])
    assert "the header of trace 7 is not at byte 6400" in source.warnings[-1]


def test_each_channel_of_a_dzt_has_its_own_interval(tmp_path):
    patch(path := make.dzt(tmp_path, channels=2), 1024 + 26, "<f", 30.0)
    assert [gs.read(path, channel).dt_s for channel in (0, 1)] == pytest.approx([0.25e-9, 0.75e-9])
    source, block = read_all(path, InputSettings(dt_s=1e-9))
    assert set(intervals_s(block.headers, source.info)) == {1e-9} and "every channel" in source.warnings[0]
