import struct

import numpy as np
import pytest

from groundswell.core.errors import FileError
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings
from tests.drivers import field_files as make
from tests.drivers.field_files import TRACES, patch, read_all

N = np.arange(len(TRACES))


def headers_of(folder, fields, settings=None, **options):
    return read_all(make.segy(folder, fields=fields, **options), settings)[1].headers


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [2, 3, 5, 6, 8])
def test_byte_order_and_format_are_found(tmp_path, order, code):
    source, block = read_all(make.segy(tmp_path, order=order, code=code))
    np.testing.assert_array_equal(block.samples, TRACES)
    assert (source.info.dt_s, source.warnings) == (0.002, [])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("code", "zero"), [(7, 0), (15, 1 << 23)])
def test_24_bit_samples(tmp_path, order, code, zero):
    values = [0, 1, -1, (1 << 23) - 1, -(1 << 23)]
    byte_order = "little" if order == "<" else "big"
    raw = b"".join((value + zero).to_bytes(3, byte_order, signed=not zero) for value in values)
    path = make.segy(tmp_path, np.frombuffer(raw, "i1")[None], order=order, code=8, fields={(115, "u2"): 5})
    patch(path, 3220, order + "3H", 5, 0, code)
    assert read_all(path)[1].samples.tolist() == [values]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", ["line.sgy", "line.dat"])
def test_su_is_found_under_any_name(tmp_path, order, name):
    source, block = read_all(make.su(tmp_path, order=order, name=name))
    np.testing.assert_array_equal(block.samples, TRACES)
    assert (source.format, source.info.dt_s) == ("SU", 0.002)


@pytest.mark.parametrize("order", "<>")
def test_su_whose_sample_count_reads_the_same_in_both_orders(tmp_path, order):
    traces = np.resize(TRACES, (3, 0x0101))
    np.testing.assert_array_equal(read_all(make.su(tmp_path, traces, order=order))[1].samples, traces)


def test_a_raw_array_is_not_taken_for_su(tmp_path):
    np.full(40_000, 1500, "<f4").tofile(tmp_path / "speeds.bin")
    with pytest.raises(FileError, match="not in a supported format"):
        open_file(tmp_path / "speeds.bin")


def test_segy_under_the_name_of_segd(tmp_path):
    path = make.segy(tmp_path).rename(tmp_path / "line.sgd")
    np.testing.assert_array_equal(read_all(path)[1].samples, TRACES)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["IBM", "IEEE"])
def test_floats_of_no_stated_format_are_told_by_their_bits(tmp_path, order, kind):
    fractions = np.random.default_rng(0).integers(1 << 20, 1 << 24, (12, 100))
    traces = (fractions / 2**20).astype("f4")
    words = 0x41000000 | fractions if kind == "IBM" else traces.view("u4")
    patch(path := make.segy(tmp_path, words, order=order, code=1), 3224, "H", 0)
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, traces)
    [warning] = source.warnings
    assert f"{kind} floats are assumed; --float-format" in warning


def test_an_extended_text_that_is_not_counted_is_not_traces(tmp_path):
    raw = (path := make.segy(tmp_path, revision=0)).read_bytes()
    path.write_bytes(raw[:3600] + "C 1 PROCESSING".ljust(3200).encode("cp037") + raw[3600:])
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES)
    assert source.warnings == []


def test_ibm_floats_need_not_be_normalised(tmp_path):
    words = np.array([[0xC276A000, 0x41100000, 0x42010000, 0x46000001, 0xB80480CC, 0x40000000]])
    expected = [-118.625, 1, 1, 1, -0x0480CC / 2**24 * 16.0**-8, 0]
    assert read_all(make.segy(tmp_path, words, code=1))[1].samples[0].tolist() == expected


def test_ieee_floats_declared_as_ibm_are_suspected_and_can_be_overridden(tmp_path):
    traces = np.random.default_rng(0).normal(size=(12, 100)).astype("f4")
    path = make.segy(tmp_path, traces.view("u4"), code=1)
    assert "--float-format ieee" in open_file(path).warnings[0]
    source, block = read_all(path, InputSettings(float_format="ieee"))
    np.testing.assert_array_equal(block.samples, traces)
    assert source.warnings == []


@pytest.mark.parametrize(("in_binary", "in_traces"), [(100, 40), (0, 40), (40, 100), (40, 0), (140, 40)])
def test_the_sample_count_that_the_bytes_support_wins(tmp_path, in_binary, in_traces):
    path = make.segy(tmp_path, fields={(115, "u2"): in_traces})
    patch(path, 3220, ">H", in_binary)
    np.testing.assert_array_equal(read_all(path)[1].samples, TRACES)


@pytest.mark.parametrize(("count", "length"), [(12, 80), (1, 80), (2, 20)])
def test_traces_of_changing_length_are_all_read(tmp_path, count, length):
    others = make.segy(tmp_path, np.resize(TRACES, (count, length))).read_bytes()[3600:]
    path = make.segy(tmp_path)
    path.write_bytes(path.read_bytes() + others)
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples[:12, :40], TRACES)
    np.testing.assert_array_equal(block.samples[12:, :length], np.resize(TRACES, (count, length)))
    [warning] = source.warnings
    assert "changing first at trace 12" in warning


def test_junk_in_bytes_that_revision_0_left_free_is_ignored(tmp_path):
    path = make.segy(tmp_path, revision=0, fields={(109, "i2"): 8, (215, "i2"): 5699, (181, "i4"): 6000})
    patch(path, 3260, "40s", b"\x17" * 40)
    patch(path, 3504, ">h", 1)
    block = read_all(path)[1]
    np.testing.assert_array_equal(block.samples, TRACES)
    assert set(block.headers["delay_s"]) == {0.008} and np.isnan(block.headers["x_m"]).all()


def test_a_revision_2_trailer_and_padding_are_not_traces(tmp_path):
    path = make.segy(tmp_path, revision=2)
    raw = bytearray(path.read_bytes())
    struct.pack_into(">Qi", raw, 3520, 4096, 1)
    path.write_bytes(raw[:3600].ljust(4096, b"\0") + raw[3600:] + b"((SEG: EndText))".ljust(3200))
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES)
    assert source.warnings == []


@pytest.mark.parametrize(
    ("interval", "text", "dt_s", "doubted"),
    [
        (40000, "", 0.04, False),
        (400, "", 400e-6, True),
        (400, "C01 GPR LINE", 0.4e-9, True),
        (0, "", None, True),
    ],
)
def test_a_doubtful_interval_names_the_override(tmp_path, interval, text, dt_s, doubted):
    source = open_file(make.segy(tmp_path, interval=interval, text=text))
    assert source.info.dt_s == dt_s
    assert ["--dt" in warning for warning in source.warnings] == [True] * doubted


@pytest.mark.parametrize(("first", "words"), [(0, "another interval, 500"), (6, "each trace's own is used")])
def test_an_interval_that_changes_is_used_and_one_that_never_agrees_is_stale(tmp_path, first, words):
    path = make.segy(tmp_path, fields={(117, "u2"): np.where(first <= N, 500, 2000)})
    source, block = read_all(path)
    [warning] = source.warnings
    assert source.info.dt_s == 0.002 and words in warning
    np.testing.assert_equal(block.headers["dt_s"], np.where((first <= N) & (first > 0), 5e-4, np.nan))
    assert np.isnan(read_all(path, InputSettings(dt_s=1e-3))[1].headers["dt_s"]).all()


def test_the_interval_of_the_traces_stands_in_for_a_missing_one(tmp_path):
    assert open_file(make.segy(tmp_path, interval=0, fields={(117, "u2"): 250})).info.dt_s == 250e-6


@pytest.mark.parametrize(("scalar", "factor"), [(0, 1), (1, 1), (-10, 0.1), (100, 100)])
def test_delay_and_coordinate_scalars(tmp_path, scalar, factor):
    fields = {(109, "i2"): N - 3, (215, "i2"): scalar, (71, "i2"): scalar, (81, "i4"): 500 + N, (85, "i4"): 7}
    headers = headers_of(tmp_path, fields)
    assert headers["delay_s"] == pytest.approx((N - 3) * factor / 1000)
    assert headers["x_m"] == pytest.approx((500 + N) * factor)


def test_radar_delays_are_nanoseconds(tmp_path):
    headers = headers_of(tmp_path, {(109, "i2"): -5}, InputSettings(dt_s=0.4e-9), interval=400)
    assert set(headers["delay_s"]) == {-5e-9}


def test_feet_become_metres(tmp_path):
    path = make.segy(tmp_path, fields={(73, "i4"): 1000 + N})
    assert read_all(path, InputSettings(length_unit="ft"))[1].headers["x_m"][0] == pytest.approx(304.8)
    patch(path, 3254, ">H", 2)
    assert read_all(path)[1].headers["x_m"][0] == pytest.approx(304.8)


@pytest.mark.parametrize(
    ("unit", "x", "y"), [(2, -3294000, 621000), (3, -915, 172.5), (4, -9130000, 1715000)]
)
def test_angles_are_read_though_the_first_pings_have_no_fix(tmp_path, unit, x, y):
    fixed = N >= 2
    fields = {
        (71, "i2"): -100,
        (89, "i2"): unit * fixed,
        (73, "i4"): 10 * x * fixed,
        (77, "i4"): 10 * y * fixed,
    }
    headers = headers_of(tmp_path, fields)
    assert set(headers[["longitude_deg", "latitude_deg"]][2:].tolist()) == {(-91.5, 17.25)}
    assert np.isnan(headers["latitude_deg"][:2]).all() and np.isnan(headers["x_m"]).all()


def test_metres_that_claim_to_be_degrees_are_metres_and_zero_is_a_place_among_them(tmp_path):
    headers = headers_of(tmp_path, {(89, "i2"): 3, (73, "i4"): 3237, (81, "i4"): 25 * N})
    assert headers["x_m"].tolist() == (25 * N).tolist() and np.isnan(headers["latitude_deg"]).all()


def test_zero_among_map_coordinates_is_a_gap_in_the_navigation(tmp_path):
    headers = headers_of(tmp_path, {(81, "i4"): 500_000 * (N != 4), (85, "i4"): 6_000_000 * (N != 4)})
    assert np.flatnonzero(np.isnan(headers["x_m"])).tolist() == [4]


def test_the_clock(tmp_path):
    fields = {(157, "i2"): 24, (159, "i2"): 60 * (N > 0), (161, "i2"): 23, (163, "i2"): 59, (165, "i2"): N}
    clock_s = headers_of(tmp_path, fields)["clock_s"]
    assert np.isnan(clock_s[0]) and np.datetime64(int(clock_s[1]), "s") == np.datetime64(
        "2024-02-29T23:59:01"
    )


RAGGED = np.delete(np.indices((3, 5)).reshape(2, -1), [4, 7, 10], axis=1)


@pytest.mark.parametrize("revision", [0, 1])
@pytest.mark.parametrize("origin", [0, 100])
@pytest.mark.parametrize("stale", [0, 620_000])
def test_a_ragged_cube_with_no_coordinates_is_placed_by_its_numbers(tmp_path, revision, origin, stale):
    inline, crossline = RAGGED + origin
    fields = {(189, "i4"): inline, (193, "i4"): crossline, (73, "i4"): stale}
    source, block = read_all(make.segy(tmp_path, revision=revision, fields=fields))
    np.testing.assert_array_equal([block.headers["y_m"], block.headers["x_m"]], [inline, crossline])
    assert "not metres" in source.info.notes["coordinates"]


@pytest.mark.parametrize("revision", [0, 1])
def test_a_cubes_own_coordinates_come_first(tmp_path, revision):
    inline, crossline = RAGGED + 1
    fields = {(189, "i4"): inline, (193, "i4"): crossline, (181, "i4"): 25 * crossline, (73, "i4"): 9}
    assert headers_of(tmp_path, fields, revision=revision)["x_m"].tolist() == (25 * crossline).tolist()


def test_a_cubes_numbers_may_lie_in_other_bytes(tmp_path):
    headers = headers_of(
        tmp_path, {(9, "i4"): RAGGED[0], (21, "i4"): RAGGED[1]}, InputSettings(grid_bytes=(9, 21))
    )
    np.testing.assert_array_equal([headers["y_m"], headers["x_m"]], RAGGED)
