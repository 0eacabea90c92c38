import errno
import os

import msgspec
import numpy as np
import pytest
import segyio
from segyio import BinField, TraceField

from groundswell.core.errors import FileError
from groundswell.core.traces import MEASURED_FIELDS, LineInfo, TraceBlock, blank_headers
from groundswell.drivers.source import InputSettings
from groundswell.outputs.traces.segy import write_line
from tests.drivers import field_files as make
from tests.drivers.field_files import TRACES, patch, read_all

N = np.arange(len(TRACES))


def line(samples=TRACES, sample_type="int16", facts=None, **columns):
    info = LineInfo("out", samples.shape[1], sample_type, **{"dt_s": 0.002, **(facts or {})})
    headers = blank_headers(0, len(samples), info.n_channels)
    for name, values in columns.items():
        headers[name] = values
    return info, TraceBlock(0, samples.astype(sample_type), headers)


def written(folder, info, block, like=None):
    assert write_line(folder / "out.sgy", info, [block], like) == len(block)
    return folder / "out.sgy"


def peer(path):
    return segyio.open(path, ignore_geometry=True)


@pytest.mark.parametrize("sample_type", ["int8", "int16", "int32", "float32", "float64"])
def test_samples_read_back_in_their_own_type(tmp_path, sample_type):
    info, block = line(TRACES * (1 if "int" in sample_type else np.pi), sample_type)
    path = written(tmp_path, info, block)
    with peer(path) as file:
        np.testing.assert_array_equal(file.trace.raw[:], block.samples, strict=True)
    np.testing.assert_array_equal(read_all(path)[1].samples, block.samples, strict=True)
    write_line(tmp_path / "out.npy", info, [block.rows(0, 5), block.rows(5, 5), block.rows(5)])
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), block.samples, strict=True)


def test_processed_samples_are_not_squeezed_into_the_sources_integers(tmp_path):
    info, block = line()
    path = written(tmp_path, info, TraceBlock(0, block.samples / 8, block.headers))
    np.testing.assert_array_equal(read_all(path)[1].samples, TRACES / 8)


@pytest.mark.parametrize(
    ("dt_s", "stated"),
    [
        (20e-6, 20),
        (0.04, 40000),
        (62.5e-6, 62),
        (1e-6, 1),
        (0.4e-9, 400),
        (93.75e-12, 94),
        (0.5, 0),
        (None, 0),
    ],
)
def test_the_interval_reads_back_exactly(tmp_path, dt_s, stated):
    path = written(tmp_path, *line(facts={"dt_s": dt_s}))
    source = read_all(path)[0]
    assert source.info.dt_s == dt_s and len(source.warnings) == (dt_s is None)
    with peer(path) as file:
        assert file.bin[BinField.Interval] % 65536 == stated
        assert file.header[3][TraceField.TRACE_SAMPLE_INTERVAL] % 65536 == stated
        assert (b"picoseconds" in file.text[0]) == (dt_s in (0.4e-9, 93.75e-12))


def test_an_interval_that_another_program_changed_is_believed(tmp_path):
    path = written(tmp_path, *line())
    patch(path, 3216, ">H", 4000)
    assert read_all(path)[0].info.dt_s == 0.004


@pytest.mark.parametrize("shape", [(32_769, 2), (2, 60_000), (2, 70_000)])
def test_counts_past_16_bits(tmp_path, shape):
    info, block = line(np.random.default_rng(0).integers(-99, 99, shape))
    path = written(tmp_path, info, block)
    np.testing.assert_array_equal(read_all(path)[1].samples, block.samples)
    with peer(path) as file:
        np.testing.assert_array_equal(file.trace.raw[:], block.samples)
        assert file.header[-1][TraceField.TRACE_SEQUENCE_LINE] == shape[0]


def assert_same_headers(found, expected):
    assert found[["trace", "channel", "mark"]].tolist() == expected[["trace", "channel", "mark"]].tolist()
    for name in MEASURED_FIELDS:
        tolerance = 1e-12 if name == "delay_s" else 1e-6 if name[-1] != "m" else 0.005
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"clock_s": 1_709_251_195.123 + N * 0.75, "delay_s": 0.1234567 * (N - 1), "mark": N % 5 == 0},
        {"clock_s": N / 24 - 0.1, "distance_m": N * 0.018325},
        {"clock_s": 86_399.5 + N, "distance_m": 300_000 - N * 0.05},
        {
            "latitude_deg": np.where(N < 3, np.nan, -75.632031),
            "longitude_deg": np.where(N < 3, np.nan, 179.99),
        },
        {"x_m": 620_181.91 + N, "y_m": 6_074_232.97, "height_m": 2663.65},
        {"x_m": N * 0.25, "y_m": 0},
    ],
)
@pytest.mark.parametrize("dt_s", [20e-6, 0.4e-9])
def test_times_and_places_read_back_the_same(tmp_path, columns, dt_s):
    facts = {"dt_s": dt_s, "n_channels": 2, "trace_spacing_m": 0.05, "antenna_separation_m": 0.18}
    if dt_s < 1e-6 and "delay_s" in columns:
        columns = columns | {"delay_s": columns["delay_s"] / 1e6}
    info, block = line(facts=facts, **columns)
    source, found = read_all(written(tmp_path, info, block))
    assert (source.info.facts(), source.warnings) == (info.facts(), [])
    assert_same_headers(found.headers, block.headers)


def test_a_lost_range_keeps_its_numbers_and_shifts_no_channel(tmp_path):
    info, block = line(facts={"n_channels": 2})
    write_line(tmp_path / "out.sgy", info, [block.rows(0, 3), block.rows(6)])
    assert_same_headers(read_all(tmp_path / "out.sgy")[1].headers, np.delete(block.headers, [3, 4, 5]))


def test_shots_fill_the_standard_fields(tmp_path):
    places = {"x_m": 100 + N % 4 * 12.5, "y_m": 30, "z_m": 8.25, "source_x_m": 0, "source_y_m": 30}
    info, block = line(
        facts={"kind": "shots", "n_channels": 4},
        **places,
        source_z_m=6.5,
        delay_s=0.25,
        clock_s=1_709_251_195,
    )
    path = written(tmp_path, info, block)
    with peer(path) as file:
        header = file.header[6]
        assert (file.bin[BinField.Traces], file.samples[0]) == (4, 250)
    assert [header[byte] for byte in (9, 13, 37)] == [2, 3, 125]
    assert [header[byte] / -header[71] for byte in (73, 77, 81, 85)] == [0, 30, 125, 30]
    assert [header[byte] / -header[69] for byte in (41, 49)] == [-8.25, 6.5]
    assert [header[byte] for byte in range(157, 167, 2)] == [2024, 60, 23, 59, 55]
    assert_same_headers(read_all(path, InputSettings(kind="shots"))[1].headers, block.headers)


def test_traces_sorted_into_shots_take_their_own_headers_with_them(tmp_path):
    path = make.segy(tmp_path, fields={(9, "i4"): 1 + N % 3, (13, "i4"): 1 + N // 3})
    source, block = read_all(path, InputSettings(kind="shots"))
    with peer(written(tmp_path, source.info, block, source)) as file:
        assert file.attributes(9)[:].tolist() == [1] * 4 + [2] * 4 + [3] * 4
        np.testing.assert_array_equal(file.trace.raw[:], TRACES[file.attributes(1)[:] - 1])


def test_batching_changes_no_byte(tmp_path):
    info, block = line(x_m=10.0**N / 1e4, y_m=1, delay_s=N / 7)
    write_line(tmp_path / "single.sgy", info, (block.rows(n, n + 1) for n in N))
    assert (tmp_path / "single.sgy").read_bytes() == written(tmp_path, info, block).read_bytes()


FIELDS = {(21, "i4"): 70_000 + N, (29, "i2"): 1, (81, "i4"): 9 * N, (189, "i4"): 300, (109, "i2"): -4}


def test_a_segy_source_keeps_all_its_headers(tmp_path):
    path = make.segy(tmp_path, text="C01 CLIENT: A PORT AUTHORITY", fields=FIELDS)
    patch(path, 3300, "6s", b"vendor")
    source, block = read_all(path)
    assert written(tmp_path, source.info, block, source).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("build", [make.segy, make.su])
def test_a_little_endian_source_keeps_its_headers_for_any_reader(tmp_path, build):
    source, block = read_all(build(tmp_path, order="<", fields=FIELDS))
    halved = TraceBlock(4, block.samples[4:, :30] / 2, block.headers[4:])
    with peer(written(tmp_path, source.info, halved, source)) as file:
        np.testing.assert_array_equal(file.trace.raw[:], halved.samples)
        assert [file.header[1][byte] for byte in (21, 29, 81, 109, 115)] == [70_005, 1, 45, -4, 30]


def test_the_users_overrides_reach_kept_headers(tmp_path):
    settings = InputSettings(dt_s=93.75e-12, length_unit="ft")
    source, block = read_all(make.segy(tmp_path, fields=FIELDS), settings)
    copy, found = read_all(written(tmp_path, source.info, block, source))
    assert (copy.info.dt_s, copy.warnings) == (93.75e-12, [])
    assert_same_headers(found.headers, block.headers)


def test_every_real_line_reads_back(data, tmp_path):
    paths = [path for end in ("DZT", "DT1", "rd3", "iprb", "s*g*", "su") for path in data.glob(f"*/*.{end}")]
    paths = [path for path in paths if path.suffix != ".segd" and path.name != "text.sgy"]
    assert len(paths) >= 45
    for path in paths:
        source, block = read_all(path)
        for vendor in {None, source.info.vendor}:
            out = written(tmp_path, msgspec.structs.replace(source.info, vendor=vendor), block)
            copy, found = read_all(out)
            with peer(out) as file:
                np.testing.assert_array_equal(file.trace.raw[:], block.samples, err_msg=path.name)
            np.testing.assert_array_equal(found.samples, block.samples)
            assert copy.info.dt_s == source.info.dt_s, path.name
            assert_same_headers(found.headers, block.headers)
            out.unlink()


def test_any_name_stays_inside_its_card_of_the_text_header(tmp_path):
    info, block = line()
    with peer(written(tmp_path, msgspec.structs.replace(info, name="Ål\n道" * 100), block)) as file:
        assert file.text[0][80:97] == b"C 2 Line: ?l???l?" and file.text[0][160:163] == b"C 3"


@pytest.mark.parametrize("name", ["out.sgy", "out.npy"])
@pytest.mark.parametrize("has_links", [True, False])
def test_nothing_is_overwritten_even_if_it_appears_meanwhile(tmp_path, monkeypatch, name, has_links):
    info, block = line()

    def no_link(*_):
        raise OSError(errno.EPERM, "no links on this disk")

    def racing():
        yield block
        (tmp_path / name).write_text("precious")

    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    for blocks in (racing(), [block]):
        with pytest.raises(FileError, match="nothing is overwritten"):
            write_line(tmp_path / name, info, blocks)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    assert write_line(tmp_path / f"new-{name}", info, [block]) == 12


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space"), FileError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_leaves_no_file(tmp_path, fault, raised):
    info, block = line()

    def failing():
        yield block
        raise fault

    with pytest.raises(raised):
        write_line(tmp_path / "out.sgy", info, failing())
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["out.sgy", "out.npy"])
def test_memory_does_not_grow_with_the_line(tmp_path, name, peak_bytes):
    info, block = line(np.zeros((100, 1000)))
    assert (
        peak_bytes(lambda: write_line(tmp_path / name, info, [block] * 50))
        < 2e6
        < 1e7
        < (tmp_path / name).stat().st_size
    )
