import json
import struct
import sys
import zipfile

import numpy as np
import pytest
import scipy.io
from PIL import Image

import groundswell as gs
from groundswell.core.errors import FileError
from groundswell.core.tracking.recognition.pulse import ricker
from groundswell.drivers.formats.detect import is_data_file, open_file
from groundswell.drivers.formats.mat_variables import read_variables
from groundswell.drivers.source import InputSettings
from tests.drivers import field_files, more_files
from tests.drivers.field_files import DT_S, TRACES, read_all
from tests.drivers.more_files import INDEXED

N = np.arange(len(TRACES))


def test_every_real_sample_gives_its_listed_values(data):
    checked = 0
    for about in (data / "more-formats").glob("*/about.json"):
        for entry in json.loads(about.read_text()):
            if entry["samples"] is None:
                with pytest.raises(FileError, match="holds no traces"):
                    open_file(about.with_name(entry["file"]))
                continue
            source, block = read_all(about.with_name(entry["file"]))
            samples = block.samples[block.headers["channel"] == 0]
            assert list(samples.shape) == entry["shape_traces_samples"]
            assert source.info.dt_s == pytest.approx(entry["interval_s"], rel=1e-12)
            assert [samples[at["trace"], at["sample"]] for at in entry["samples"]] == [
                at["value"] for at in entry["samples"]
            ]
            checked += 1
    assert checked >= 9


def test_the_places_and_times_of_real_samples(data):
    radar = read_all(data / "more-formats/us-radar/Multi-01_LINE00A.gps")[1].headers
    assert radar[["latitude_deg", "longitude_deg", "height_m"]][11].tolist() == (
        40.3614666666667,
        -74.288485,
        38.9,
    )
    source, shot = read_all(data / "more-formats/seg2/10.dat", InputSettings(kind="shots"))
    assert shot.headers[["trace", "channel", "x_m", "source_x_m", "delay_s"]][1].tolist() == (
        10,
        1,
        2,
        -5,
        -0.5,
    )
    assert shot.samples[0, 559] == pytest.approx(21344.535 * 2.6974e-3)
    source, pings = read_all(data / "more-formats/xtf/scotsman-iver2-first60.xtf")
    assert pings.headers["latitude_deg"][60] == pytest.approx(48.4454767)
    assert "far end first" in source.warnings[0]


def test_matlab_variables_equal_scipys(data):
    for path in (data / "more-formats/impdar-cresis-mat").glob("*.mat"):
        peer = {name: v for name, v in scipy.io.loadmat(path).items() if name[0] != "_" and not v.dtype.names}
        np.testing.assert_equal(read_variables(path, peer), peer)


@pytest.mark.parametrize("kind", INDEXED)
def test_each_is_known_by_its_bytes_and_read_in_any_part(tmp_path, kind):
    path = INDEXED[kind](tmp_path)
    assert is_data_file(path) == (kind not in ("png", "tiff"))
    source, block = read_all(path.rename(tmp_path / "no name"), InputSettings(dt_s=1e-9))
    np.testing.assert_array_equal(block.samples, TRACES)
    np.testing.assert_array_equal(source.read(5, 3).samples, TRACES[5:8])
    assert (source.info.dt_s, source.warnings, len(source.read(0, 0))) == (1e-9, [], 0)


def test_other_files_with_their_endings_are_not_lines(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"speeds": np.ones(3)})
    (tmp_path / "a.dat").write_text("1 2 3")
    field_files.mala(tmp_path)
    assert not any(is_data_file(tmp_path / name) for name in ("a.mat", "a.dat", "line.rad"))
    with pytest.raises(FileError, match="not ImpDAR's"):
        open_file(tmp_path / "a.mat")


@pytest.mark.parametrize(("order", "code", "name"), [("<", 2, "a.seg"), (">", 4, "a.dat"), (">", 5, "A.RAD")])
def test_seg2_traces_have_their_own_lengths_and_times(tmp_path, order, code, name):
    traces = [TRACES[0, :30], TRACES[1]]

    def own(n):
        return f"SAMPLE_INTERVAL 0.00{n + 1}", "DELAY -0.01", f"RECEIVER_LOCATION {10 * n} 5"

    path = more_files.seg2(tmp_path, traces, order=order, code=code, name=name, texts=["UNITS FEET"], own=own)
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, [[*traces[0], *[0] * 10], traces[1]])
    found = block.headers[["dt_s", "n_samples", "delay_s", "x_m"]].tolist()
    np.testing.assert_allclose(found, [(np.nan, 30, -0.01, 0), (0.002, np.nan, -0.01, 3.048)])
    assert source.info.dt_s == 0.001


def test_xtf_follows_a_change_of_range(tmp_path):
    source, block = read_all(more_files.xtf(tmp_path, duration_s=lambda n: 0.0625 * (1 + (n >= 6))))
    np.testing.assert_allclose(block.headers["dt_s"], np.where(N < 6, np.nan, 2 * source.info.dt_s))
    assert block.headers["latitude_deg"] == pytest.approx(48 + N / 1000)
    assert block.headers["clock_s"][1] == np.datetime64("2024-05-17T12:00:01").astype(int) + 0.5


@pytest.mark.parametrize("build", [more_files.seg2, more_files.xtf])
def test_a_growing_file_gives_each_trace_once_it_is_whole(tmp_path, build):
    whole = (path := build(tmp_path)).read_bytes()
    path.write_bytes(whole[:-200])
    source = open_file(path, growing=True)
    assert source.count() < 12 and source.warnings == []
    assert "cut inside" in open_file(path).warnings[0]
    path.write_bytes(whole)
    np.testing.assert_array_equal(source.read(0, source.count()).samples, TRACES)


def test_gprmax_receivers_are_channels_and_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = more_files.gprmax(tmp_path, receivers=2)
    np.testing.assert_array_equal(gs.read(path, channel=1).samples, TRACES[1::2])
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert is_data_file(path)
    with pytest.raises(FileError, match=r"groundswell\[hdf5\]"):
        open_file(path)


@pytest.mark.parametrize("build", [more_files.mat, more_files.mat_hdf5])
def test_cresis_times_and_places(tmp_path, build):
    source, block = read_all(build(tmp_path))
    assert source.info.dt_s == pytest.approx(DT_S)
    assert block.headers[["delay_s", "clock_s", "longitude_deg"]][0].tolist() == (1e-6, 1.7e9, -110)


@pytest.mark.parametrize(
    ("name", "mode"), [("a.jpg", "L"), ("a.png", "RGBA"), ("a.png", "P"), ("a.png", "LA")]
)
def test_a_grey_picture_however_it_was_saved(tmp_path, name, mode):
    source, block = read_all(more_files.picture(tmp_path, name=name, mode=mode))
    np.testing.assert_allclose(block.samples, TRACES, atol=2 * name.endswith("jpg"))
    [warning] = source.warnings
    assert "--dt" in warning


def test_a_false_length_in_a_picture_takes_no_memory(tmp_path, peak_bytes):
    path = more_files.picture(tmp_path)
    field_files.patch(path, path.read_bytes().index(b"IDAT") - 4, ">I", 1 << 30)
    assert peak_bytes(lambda: np.testing.assert_array_equal(read_all(path)[1].samples, TRACES)) < 8 << 20


def test_a_coloured_picture_is_warned_of(tmp_path):
    Image.new("RGB", (20, 30), "red").save(tmp_path / "a.png")
    assert "only its brightness" in open_file(tmp_path / "a.png").warnings[0]


@pytest.mark.parametrize("order", "CF")
def test_an_array_saved_samples_first_is_noticed_and_can_be_turned(tmp_path, order):
    traces = np.random.default_rng(0).normal(0, 0.1, (300, 128))
    traces[:, 55:86] += ricker(14, 15)
    assert open_file(field_files.npy(tmp_path, traces), InputSettings(dt_s=1)).warnings == []
    path = field_files.npy(tmp_path, np.array(traces.T, order=order))
    assert "--transpose" in open_file(path, InputSettings(dt_s=1)).warnings[0]
    np.testing.assert_array_equal(gs.read(path, dt_s=1, transpose=True).samples, traces)


LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 25600\n"


@pytest.mark.parametrize(
    ("name", "raw", "words"),
    [
        ("a.DT1", LFS, "git lfs pull"),
        ("a.rad", LFS, "git lfs pull"),
        ("a.sgy", b"../../.git/annex/objects/Xk/SHA256", "git annex get"),
        ("a.dzt", b"\n<!DOCTYPE html><html>", "web page"),
        ("a", b"V\4\0\0\4\4".ljust(1028) + b"I".ljust(1028) + b"C", "IDS.*export SEG-Y"),
        (
            "a",
            b"\1\x16" + bytes(10) + struct.pack("<I", 4) + bytes(4) + b"\1\x16",
            "JSF.*export SEG-Y or XTF",
        ),
        ("a.raw", b"\x10\2\0\0CON0" + bytes(600), "Simrad.*export"),
        ("a.raw", b"\x10\2\0\0XML0" + bytes(600), "Simrad.*export"),
    ],
    ids=range(8),
)
def test_what_is_not_read_is_named(tmp_path, name, raw, words):
    (tmp_path / name).write_bytes(raw)
    with pytest.raises(FileError, match=words):
        open_file(tmp_path / name)


def test_a_gpz_project_and_a_header_that_is_a_pointer(tmp_path):
    with zipfile.ZipFile(tmp_path / "Project.GPZ", "w") as archive:
        archive.writestr("Lineset/line1.hd", "1234")
    with pytest.raises(FileError, match=r"GPZ project.*as DT1"):
        open_file(tmp_path / "Project.GPZ")
    (path := field_files.dt1(tmp_path)).with_suffix(".HD").write_bytes(LFS)
    with pytest.raises(FileError, match=r"line\.HD is a Git LFS pointer"):
        open_file(path)
