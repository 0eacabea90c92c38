import csv
import json
from unittest import mock

import numpy as np
import pytest
import segyio

import groundswell as gs
from groundswell.store.tables import result_blocks
from tests.drivers import field_files as make
from tests.drivers.field_files import BUILDERS, DT_S, TRACES, read_all
from tests.support import read_table, run

PICKS = """trace,layer,sample,thickness_m,latitude_deg,longitude_deg,x_m,y_m
0,0,20.5,0.12000,,,,
1,0,21.5,0.12500,50.25,-8.5,,
2,0,,,50.75,-8.5,,
"""


def export(*arguments):
    outcome = run("export", *arguments)
    assert outcome.status == 0, outcome
    return outcome.out


def features(path):
    collection = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert collection["type"] == "FeatureCollection"
    return [(feature["geometry"]["coordinates"], feature["properties"]) for feature in collection["features"]]


def csv_samples(path):
    table = read_table(path)
    return np.column_stack([table[name] for name in table.dtype.names if name.startswith("sample_")])


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The folder of a line with GPS and one strong echo, replayed and recorded, and its samples."""
    folder = tmp_path_factory.mktemp("recorded")
    phase = (np.arange(128) - np.array([[20], [70]])) / 3
    direct, echo = (1 - 2 * phase**2) * np.exp(-(phase**2))
    traces = np.rint(9000 * direct + 3000 * echo + np.random.default_rng(0).normal(0, 50, (80, 128)))
    path = make.mala(folder, traces)
    make.gps_log(path, ".cor", [(0, (50, 8)), (79, (50.001, 8))])
    replay = run("replay", path, "--out", folder / "out", "--headless", "--rate", "max", "--permittivity", 6)
    assert replay.status == 0, replay
    return folder / "out" / "line", traces


@pytest.mark.parametrize("kind", BUILDERS)
def test_a_folder_gets_the_traces_of_any_file_in_every_format(tmp_path, kind):
    said = export(BUILDERS[kind](tmp_path), "--out", tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "line-traces.csv",
        "line.npy",
        "line.sgy",
    ]
    assert "one row each: its header, then its samples" in said
    with segyio.open(tmp_path / "out/line.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], TRACES)
    np.testing.assert_array_equal(np.load(tmp_path / "out/line.npy"), TRACES)
    np.testing.assert_array_equal(csv_samples(tmp_path / "out/line-traces.csv"), TRACES)


@pytest.mark.parametrize("sample_type", ["f4", "f8"])
def test_csv_gives_back_every_float_and_leaves_the_unknown_empty(tmp_path, sample_type):
    traces = (TRACES * np.pi * 1e-12).astype(sample_type)
    traces[3, 7] = np.nan
    export(make.npy(tmp_path, traces), "--out", tmp_path / "out.CSV", "--dt", DT_S)
    np.testing.assert_array_equal(csv_samples(tmp_path / "out.CSV").astype(sample_type), traces)
    row = list(csv.DictReader((tmp_path / "out.CSV").read_text().splitlines()))[3]
    assert [row[name] for name in ("trace", "x_m", "dt_s", "sample_7")] == ["3", "", "2.5e-10", ""]


def test_channels_stay_apart_and_one_can_be_chosen(tmp_path):
    path = make.dzt(tmp_path, channels=2)
    assert "2 channels in turn" in export(path, "--out", tmp_path / "both.sgy")
    np.testing.assert_array_equal(gs.read(tmp_path / "both.sgy", channel=1).samples, TRACES[1::2])
    export(tmp_path / "both.sgy", "--out", tmp_path / "one.sgy", "--channel", 1)
    source, block = read_all(tmp_path / "one.sgy")
    np.testing.assert_array_equal(block.samples, TRACES[1::2])
    assert (source.info.n_channels, source.info.dt_s) == (1, DT_S)
    assert "choose 0 to 1" in run("export", path, "--out", tmp_path / "x.sgy", "--channel", 2).refusal()


def test_a_recording_gives_its_traces_and_a_map_of_its_thickness(recorded, tmp_path):
    folder, traces = recorded
    export(folder, "--out", tmp_path)
    with segyio.open(tmp_path / "line.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], traces)
    line = gs.read(tmp_path / "line.sgy")
    assert (line.dt_s, line.headers["latitude_deg"][-1]) == (DT_S, pytest.approx(50.001))
    assert (tmp_path / "picks.csv").read_bytes() == (folder / "picks.csv").read_bytes()
    place, pick = features(tmp_path / "picks.geojson")[-1]
    assert place == [8, 50.001] and pick["trace"] == 79
    assert pick["thickness_m"] == pytest.approx(50 * DT_S * 3e8 / 6**0.5 / 2, rel=0.1)


def test_a_recordings_csv_says_that_it_is_not_the_picks(recorded, tmp_path):
    folder, traces = recorded
    assert f"the picks are in {folder / 'picks.csv'}" in export(folder, "--out", tmp_path / "x.csv")
    np.testing.assert_array_equal(csv_samples(tmp_path / "x.csv"), traces)


@pytest.mark.parametrize(
    "resave",
    [
        str.encode,
        lambda text: (text + "3,0,22.5,0.13,50.9,-8").encode(),
        lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: ("Road 7\n\n" + text.upper().replace(",", "\t")).encode("utf-16"),
    ],
    ids=["as written", "still running", "semicolons", "tabs and a title"],
)
def test_picks_become_points_where_they_have_a_position(tmp_path, resave):
    (tmp_path / "picks.csv").write_bytes(resave(PICKS))
    assert "2 points from picks.csv, in WGS 84" in export(tmp_path, "--out", tmp_path / "map.geojson")
    found = [(place, row["trace"], row["thickness_m"]) for place, row in features(tmp_path / "map.geojson")]
    assert found == [([-8.5, 50.25], 1, 0.125), ([-8.5, 50.75], 2, None)]


def test_fixes_keep_their_own_coordinates_and_say_so(tmp_path):
    (tmp_path / "fixes.csv").write_text(
        'shot,ok,x_m,y_m,reason\n0,0,,,no wave\n1,1,"1,250.5",-3.0,"weak, late"\n'
    )
    assert "own x and y" in export(tmp_path / "fixes.csv", "--out", tmp_path)
    [(place, row)] = features(tmp_path / "fixes.geojson")
    assert (place, row["shot"], row["reason"]) == ([1250.5, -3], 1, "weak, late")


def test_what_cannot_be_exported_is_refused_and_writes_nothing(tmp_path):
    path, results, out = make.dzt(tmp_path), tmp_path / "results", tmp_path / "out"
    results.mkdir()
    (results / "picks.csv").write_text("".join(PICKS.splitlines(keepends=True)[:2]))
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    (tmp_path / "styled.csv").write_text(PICKS.replace("-8.5", "(8.5)"))
    for source, name, reason in (
        (path, "x.sgyy", "did you mean '.sgy'?"),
        (path, "x.geojson", "run track or locate"),
        (results, "x.geojson", "needs a line with GPS"),
        (results, "x.sgy", "results but no traces"),
        (tmp_path / "other.csv", "x.geojson", "no x_m column"),
        (tmp_path / "styled.csv", "x.geojson", "with plain numbers"),
        (make.segy(tmp_path, TRACES[:0]), "x.sgy", "no whole trace"),
    ):
        assert reason in run("export", source, "--out", out / name).refusal()
    assert not out.exists()
    assert "choose another --out" in run("export", path, "--out", path / "x.sgy").refusal()


def test_one_taken_name_stops_a_folder_before_anything_is_written(tmp_path):
    path = make.npy(tmp_path)
    before = path.read_bytes()
    assert "line.npy exists" in run("export", path, "--out", tmp_path).refusal()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(
    "odd", ["7", "007", "1e999", "nan", "Late", "12345678901234567890", "1.", "-.5", '"4,5"']
)
def test_a_long_table_gives_the_same_points_however_it_is_read(tmp_path, odd):
    """It is read in blocks for as long as it is as Groundswell wrote it, and from there row by row."""
    cells = ["", "0", "-12", "100", "0.12000", "-3.0000", "1.205890e-11", "4.500000e10", "20.05"]
    rows = [
        [str(n), *np.random.default_rng(n).choice(cells, 2), "47.5" if n % 7 else "91", "-8.25000", ""]
        for n in range(300)
    ]
    rows[250][1] = odd
    text = "".join(",".join(row) + "\n" for row in [["trace,a,b,latitude_deg,longitude_deg,x_m"], *rows])
    (tmp_path / "plain.csv").write_text(text, newline="")
    (tmp_path / "titled.csv").write_text("Road 7\n" + text)
    with mock.patch.object(result_blocks, "_BLOCK_BYTES", 1000):
        for name in ("plain", "titled"):
            assert "257 points" in export(tmp_path / f"{name}.csv", "--out", tmp_path / f"{name}.geojson")
    assert (tmp_path / "plain.geojson").read_bytes() == (tmp_path / "titled.geojson").read_bytes()
