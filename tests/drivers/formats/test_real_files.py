"""The public field files, against their manifest and what is known of them."""

import json

import numpy as np
import pytest
import segyio

from tests.drivers.field_files import read_all

SUFFIXES = (".dzt", ".dt1", ".rd3", ".rd7", ".iprb", ".sgy", ".segy", ".seg", ".su", ".npy")
# No peer reads these, so the manifest gives their shapes only in words.
SHAPES_BY_SIZE = {
    "stanzas-unknown-count.sgy": (6, 4),
    "rotated-small-rev2.sgy": (25, 50),
    "trace-header-extensions.sgy": (2, 4),
    "text.sgy": (0, 1),
    "broken.sgy": (3, 4),
    "Format7msb.sgy": (414, 75),
}


@pytest.fixture(scope="module")
def entries(data):
    listed = json.loads((data / "manifest.json").read_text())["files"]
    return [entry for entry in listed if entry["path"].lower().endswith(SUFFIXES)]


def test_every_radar_file_matches_its_manifest_entry(data, entries):
    radar = [entry for entry in entries if "raw_check" in entry]
    assert len(radar) >= 11
    for entry in radar:
        source, block = read_all(data / entry["path"])
        check, zero = entry["raw_check"], 32768 * (entry["stored_dtype"] == "<u2")
        found = block.samples[check["trace"], check["first_sample"] :][: len(check["values"])]
        assert block.samples.shape == (entry["traces"], entry["samples"]), entry["path"]
        assert (found.astype(float) + zero).tolist() == check["values"], entry["path"]
        assert source.info.n_channels == entry["channels"]
        assert source.info.dt_s * 1e9 == pytest.approx(entry["sample_interval_ns"], rel=1e-6)


def test_every_seismic_file_matches_its_manifest_entry(data, entries):
    seismic = [entry for entry in entries if "raw_check" not in entry]
    assert len(seismic) >= 37
    for entry in seismic:
        source, block = read_all(data / entry["path"])
        assert block.samples.shape == tuple(entry.get("shape") or SHAPES_BY_SIZE[source.path.name])
        zero = 1 << (8 * block.samples.itemsize - 1) if "unsigned" in entry["format"] else 0
        for index, value in entry.get("values", {}).items():
            found = float(block.samples[tuple(json.loads(index))]) + zero
            assert found == pytest.approx(value, rel=1e-9, abs=0), entry["path"]
        if entry.get("dt_us_header", 0) > 0:
            assert source.info.dt_s == entry["dt_us_header"] / 1e6


def test_files_that_no_peer_reads_equal_their_plain_twins(data):
    for odd, plain in (
        ("Format7msb", "Format2msb"),
        ("stanzas-unknown-count", "stanzas-known-count"),
        ("rotated-small-rev2", "text-embed-null"),
    ):
        one, other = (read_all(data / "segy-oddities" / f"{name}.sgy")[1].samples for name in (odd, plain))
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("name", ["npra-31-81/31_81_PR.sgy", "viking-graben/viking_small.segy", "f3/f3.sgy"])
def test_every_sample_equals_segyio(data, name):
    with segyio.open(data / name, ignore_geometry=True) as peer:
        np.testing.assert_array_equal(read_all(data / name)[1].samples, peer.trace.raw[:])


def test_a_reversed_profile_gets_its_gps_backwards(data):
    headers = read_all(data / "rgpr-isola/XLINEA2.DT1")[1].headers
    assert headers["clock_s"][0] > headers["clock_s"][-1]
    assert headers["latitude_deg"][-1] == pytest.approx(46 + 25.007833 / 60, abs=1e-9)
    assert np.isnan(headers["latitude_deg"]).sum() == 56


def test_receivers_with_no_fix_give_no_positions(data):
    for name in ("rgpr-flagogna/XLINE000.DT1", "impdar-sir4000/test_gssi.DZT"):
        assert np.isnan(read_all(data / name)[1].headers["latitude_deg"]).all()


def test_units_and_marks_of_real_files(data):
    def headers(name):
        return read_all(data / name)[1].headers

    assert headers("gprpy-yosemite/XLINE00.DT1")["distance_m"][-1] == pytest.approx(1060 * 0.3048)
    assert set(np.diff(np.flatnonzero(headers("gprpy-dune/FILE____032.DZT")["mark"]))) == {100}
    assert not headers("charisma-slab/Lab_specimen_data.DZT")["mark"].any()
    assert headers("rgpr-segy/test.sgy")["x_m"][[0, 1, -1]].tolist() == [0, 0.25, 55.5]
    assert headers("segy-oddities/delay-scalar.sgy")["delay_s"][0] == 1
    assert headers("chiapas-subbottom/MET_L4_NS.seg")["longitude_deg"] == pytest.approx(-91.635, abs=0.01)
    viking = headers("viking-graben/viking_small.segy")
    assert (viking["x_m"] - viking["source_x_m"])[:120].tolist() == list(range(-3237, -261, 25))
