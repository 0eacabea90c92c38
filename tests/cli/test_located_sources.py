"""From a SEG-Y line to the navigation: signed differences, alarms, P1/90 and the trace headers."""

import csv
import re

import numpy as np
import pytest
import segyio

from groundswell.core.utm import Zone
from groundswell.simulators.streamer import Noise, Sea, cables, with_noise
from groundswell.simulators.underway import Motion, Vibrator, underway_gather
from tests.core.locating.scenes import DT_S, N_SAMPLES, SWEEP
from tests.support import run

ZONE, START_M = Zone(56, north=False), np.array([340_000.0, 6_250_000.0, 0])
# The vessel sails south, so ahead is -y and starboard is -x.
CABLES_M = cables(16, 25, count=2, apart_m=76)[:, [1, 0, 2]]
NOMINAL_M, STRAY_M, SOUTH = np.array([0, 90, 60.0]), np.array([-4, -3, 2.0]), (0, -2.5, 0)
SWEEP_SETTINGS = "[locate.sweep]\nstart_hz = 10\nend_hz = 100\nduration_s = 2\n"
OTHER_M = np.array([20, 200, 50.0])


def place_m(shot):
    return START_M + np.multiply(SOUTH, 10 * shot)


def write_line(path, *, in_degrees=False, neighbour=False):
    def coordinates(metres):
        return np.rint(ZONE.to_degrees(metres[:2]) * 3_600_000 if in_degrees else metres[:2]).astype(int)

    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 2 * np.arange(N_SAMPLES), 2 * len(CABLES_M)
    scene, tow = (DT_S, N_SAMPLES, Sea()), Motion(SOUTH, SOUTH)
    clean = underway_gather(NOMINAL_M + STRAY_M, CABLES_M, SWEEP, *scene, Vibrator(40, harmonics=(0.3,)), tow)
    if neighbour:
        clean += underway_gather(OTHER_M, CABLES_M, SWEEP[::-1], *scene, motion=tow)
    with segyio.create(path, spec) as file:
        for shot in range(2):
            gather = with_noise(clean, DT_S, Noise(10), np.random.default_rng(shot))
            for channel, trace in enumerate(gather):
                receiver_m = CABLES_M[channel] + place_m(shot)
                places = *coordinates(place_m(shot) + NOMINAL_M), *coordinates(receiver_m)
                header = {9: 101 + shot, 13: channel + 1, 37: 1, 49: 60, 69: 1, 115: N_SAMPLES, 117: 2000}
                header |= {71: -1000, 89: 2} if in_degrees else {71: 1, 89: 1}
                header |= {157: 2024, 159: 61, 161: 23, 163: 59, 165: 40 + 10 * shot, 233: 7}
                file.header[shot * len(gather) + channel] = header | dict(
                    zip((73, 77, 81, 85), places, strict=True)
                )
                file.trace[shot * len(gather) + channel] = trace


def located(folder, settings="", **how):
    write_line(folder / "line.sgy", **how)
    (folder / "vessel.toml").write_text(settings + SWEEP_SETTINGS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("groundswell.jobs.shots.job.ShotsJob.draw", lambda _: None)
        outcome = run("locate", folder / "line.sgy", "--config", folder / "vessel.toml", "--out", folder)
    assert outcome.status == 0, outcome
    return folder


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def in_degrees(tmp_path_factory):
    return located(tmp_path_factory.mktemp("degrees"), in_degrees=True)


@pytest.fixture(scope="module")
def in_metres(tmp_path_factory):
    other = "[[locate.neighbours]]\nstart_hz = 100\nend_hz = 10\nduration_s = 2\n"
    return located(tmp_path_factory.mktemp("metres"), other, neighbour=True)


def test_differences_are_signed_in_the_frame_of_the_sail_line(in_degrees):
    for row in rows(in_degrees / "line" / "fixes.csv"):
        found = [float(row[f"{axis}_from_nominal_m"]) for axis in ("inline", "crossline", "depth")]
        assert found == pytest.approx([3, 4, 2], abs=0.5)
        assert float(row["from_nominal_m"]) == pytest.approx(np.linalg.norm(found), abs=1e-3)
        assert float(row["phase_deg"]) == pytest.approx(40, abs=3) and row["utm_zone"] == "56S"


def test_a_vibrator_out_of_phase_or_distorted_sounds_alarms_that_name_the_shot(in_degrees, tmp_path):
    line, settings = in_degrees / "line.sgy", in_degrees / "vessel.toml"
    outcome = run("replay", line, "--config", settings, "--shots", "--rate", "max", "--out", tmp_path)
    assert re.search(
        r"alarm at shot 101: the vibrator is \+\d\d degrees out of phase", outcome.out + outcome.err
    )
    alarms = {row["name"] for row in rows(next(tmp_path.glob("*/alarms.csv")))}
    assert {"source phase", "source distortion"} <= alarms


def test_the_report_gives_the_differences_the_source_and_the_leading_error(in_degrees, tmp_path):
    assert run("report", in_degrees / "line", "--out", tmp_path / "a.html").status == 0
    text = (tmp_path / "a.html").read_text("utf-8")
    for words in ("To starboard of nominal", "Vibrator distortion", "The largest term of the position"):
        assert words in text


# UKOOA P1/90, type 1 data record: first and last column, and what the field's Fortran format allows.
LAYOUT = {
    "record": (1, 1, "S"),
    "line": (2, 13, r"\S.{11}"),
    "spare": (14, 16, "   "),
    "vessel": (17, 17, r"\d"),
    "source": (18, 18, r"\d"),
    "other": (19, 19, " "),
    "point": (20, 25, r" *\d+"),
    "latitude": (26, 35, r"[ \d]\d[ 0-5]\d[ 0-5]\d\.\d\d[NS]"),
    "longitude": (36, 46, r"[ \d]{2}\d[ 0-5]\d[ 0-5]\d\.\d\d[EW]"),
    "easting": (47, 55, r" *\d+\.\d"),
    "northing": (56, 64, r" *\d+\.\d"),
    "depth": (65, 70, r" *\d+\.\d"),
    "day": (71, 73, r" *\d+"),
    "time": (74, 79, r"[ 0-2]\d[ 0-5]\d[ 0-5]\d"),
    "end": (80, 80, " "),
}


def source_records(path):
    lines = path.read_text("ascii").splitlines()
    assert {len(line) for line in lines} == {80}
    return [{n: line[a - 1 : b] for n, (a, b, _) in LAYOUT.items()} for line in lines if line[0] == "S"]


def test_the_layout_is_that_of_a_vessels_own_file(data):
    for record in source_records(data / "navigation" / "MGL1407MCS15.TEST.p190"):
        assert all(re.fullmatch(LAYOUT[name][2], text) for name, text in record.items()), record


def test_p190_column_by_column(in_degrees, tmp_path):
    assert run("export", in_degrees / "line", "--out", tmp_path / "a.p190").status == 0
    records = source_records(tmp_path / "a.p190")
    assert [(r["point"], r["day"], r["time"]) for r in records] == [
        ("   101", " 61", "235940"),
        ("   102", " 61", "235950"),
    ]
    for shot, record in enumerate(records):
        assert all(re.fullmatch(LAYOUT[name][2], text) for name, text in record.items()), record
        found_m = [float(record[name]) for name in ("easting", "northing", "depth")]
        assert found_m == pytest.approx(place_m(shot) + NOMINAL_M + STRAY_M, abs=0.5)
        east, south = (
            int(text[:-8]) + int(text[-8:-6]) / 60 + float(text[-6:-1]) / 3600
            for text in (record["longitude"], record["latitude"])
        )
        assert (record["longitude"][-1], record["latitude"][-1]) == ("E", "S")
        assert ZONE.to_metres(np.array([east, -south])) == pytest.approx(found_m[:2], abs=0.25)
    headers = {line[:5]: line[32:] for line in (tmp_path / "a.p190").read_text().splitlines()}
    assert headers["H1800"].startswith("002") and headers["H1900"].startswith("56 SOUTH")
    assert (
        headers["H2200"].rstrip() == "153 0 0.000E"
        and headers["H2000"].rstrip() == f"1METRES{'1.000000000000':>33}"
    )


def test_a_second_vibrator_has_its_own_table_and_records(in_metres, tmp_path):
    assert run("export", in_metres / "line", "--out", tmp_path / "a.p190").status == 0
    records = source_records(tmp_path / "a.p190")
    assert [record["source"] for record in records] == list("1212")
    assert not records[1]["latitude"].strip()
    found_m = [float(records[1][name]) for name in ("easting", "northing", "depth")]
    assert found_m == pytest.approx(START_M + OTHER_M, abs=1)


@pytest.mark.parametrize("survey", ["in_metres", "in_degrees"])
def test_located_sources_go_into_the_segy_headers_and_the_rest_is_kept(survey, request, tmp_path):
    folder = request.getfixturevalue(survey)
    assert (
        run("export", folder / "line.sgy", "--fixes", folder / "line", "--out", tmp_path / "a.sgy").status
        == 0
    )
    fix = rows(folder / "line" / "fixes.csv")[1]
    with (
        segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as new,
        segyio.open(folder / "line.sgy", ignore_geometry=True) as old,
    ):
        after, before = new.header[40], old.header[40]
        np.testing.assert_array_equal(new.trace[40], old.trace[40])

        def metres(header, byte):
            pair = np.array([header[byte], header[byte + 4]]) / abs(header[71])
            return ZONE.to_metres(pair / 3600) if header[89] == 2 else pair

        assert metres(after, 73) == pytest.approx([float(fix["x_m"]), float(fix["y_m"])], abs=0.03)
        assert metres(after, 81) == pytest.approx(metres(before, 81), abs=1e-6)
        assert after[49] / -after[69] == pytest.approx(float(fix["z_m"]), abs=1e-3)
        assert after[37] == round(np.linalg.norm(metres(after, 81) - metres(after, 73))) and after[233] == 7


def test_fixes_from_other_receiver_positions_are_not_written_into_headers(in_metres, tmp_path):
    table = tmp_path / "fixes.csv"
    table.write_text("shot,x_m,y_m,z_m,near_offset_m\n101,90,0,60,2.5\n")
    outcome = run("export", in_metres / "line.sgy", "--fixes", table, "--out", tmp_path / "a.sgy")
    assert "other receiver positions" in outcome.refusal() and not (tmp_path / "a.sgy").exists()
    table.write_text("shot,x_m,y_m,z_m\n1234567,90,0,60\n")
    assert "overflows" in run("export", table, "--out", tmp_path / "a.p190").refusal()
    assert "holds no fixes" in run("export", in_metres / "line.sgy", "--out", tmp_path / "a.p190").refusal()
