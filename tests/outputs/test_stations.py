import statistics
from unittest import mock

import numpy as np
import openpyxl
import pytest

from groundswell.core.errors import SettingsError
from groundswell.outputs.survey import lines
from groundswell.outputs.survey.brief import Chainage, parse_brief
from groundswell.outputs.survey.units import Units
from tests.outputs import coverage
from tests.outputs.pick_tables import SPEED_M_S, exported, line_of, pick_rows, stations_of
from tests.support import run


@pytest.fixture(autouse=True)
def _small_chunks():
    """So that stations and stretches straddle them."""
    with mock.patch.object(lines, "_CHUNK_ROWS", 1):
        yield


def test_figures_are_those_of_each_stations_picks_even_if_the_line_stops_and_backs_up(tmp_path):
    rng = np.random.default_rng(0)
    steps_cm = np.repeat([10, 0, -7, 12], [1500, 200, 900, 1400])
    distance_cm = np.cumsum(steps_cm) - 10
    thickness_m = rng.normal(0.11, 0.02, (2, len(steps_cm))).round(5)
    thickness_m[rng.random(thickness_m.shape) < 0.1] = np.nan
    presence = np.where(np.isnan(thickness_m), 0, rng.choice([0.7, 1.0], thickness_m.shape))
    channels = [
        pick_rows(thickness_m[n], channel=n, distance_m=distance_cm / 100, presence=presence[n])
        for n in (0, 1)
    ]
    line = line_of(tmp_path / "line", channels)
    table = stations_of(line, tmp_path / "s.csv", "--stations", 0.7, "--min-thickness", "100mm")
    count = distance_cm.max() // 70 + 1
    assert len(table["line"]) == 2 * count
    for row in range(2 * count):
        channel, station = divmod(row, count)
        inside = distance_cm // 70 == station
        picks = [value for value in thickness_m[channel, inside].tolist() if value == value]
        expected = {
            "channel": channel,
            "from_m": 0.7 * station,
            "to_m": 0.7 * station + 0.7,
            "traces": inside.sum(),
            "mean_thickness_m": statistics.fmean(picks),
            "median_thickness_m": statistics.median(picks),
            "min_thickness_m": min(picks),
            "max_thickness_m": max(picks),
            "thickness_deviation_m": statistics.stdev(picks) if picks[1:] else np.nan,
        }
        shares = {
            "share_picked": len(picks) / inside.sum(),
            "share_in_doubt": np.mean(presence[channel, inside] < 0.9),
            "share_under_limit": np.mean(np.less(picks, 0.1)),
        }
        assert {name: table[name][row] for name in expected} == pytest.approx(expected, abs=1e-6, nan_ok=True)
        assert {name: table[name][row] for name in shares} == pytest.approx(shares, abs=1e-4)


def test_an_empty_station_stays_empty(tmp_path):
    absent, after_loss = pick_rows([0.1] * 100 + [np.nan] * 100), pick_rows([0.2] * 100, first=300)
    table = stations_of(line_of(tmp_path / "line", absent, after_loss), tmp_path / "s.csv", "--stations", 10)
    np.testing.assert_array_equal(table["from_m"], [0, 10, 20, 30])
    np.testing.assert_array_equal(table["mean_thickness_m"], [0.1, np.nan, np.nan, 0.2])
    np.testing.assert_array_equal(np.isnan(table["interval_95_m"]), [False, True, True, False])
    np.testing.assert_array_equal(table["share_picked"], [1, 0, np.nan, 1])


def test_the_speeds_error_does_not_average_out_and_the_picks_does(tmp_path):
    def sd_m(error, interval_m):
        rows = pick_rows(
            [0.2] * 2000, speed_sd_m_s=error * SPEED_M_S, thickness_sd_m=np.hypot(0.001, 0.2 * error)
        )
        line = line_of(tmp_path / f"{error}-{interval_m}", rows)
        return stations_of(line, line / "s.csv", "--stations", interval_m)["mean_thickness_sd_m"][0]

    assert sd_m(0, 0.1) == pytest.approx(0.001)
    assert sd_m(0, 200) < sd_m(0, 5) / 2
    assert sd_m(0.05, 200) == pytest.approx(0.05 * 0.2, rel=1e-3)


def test_intervals_hold_the_truth_with_a_wrong_speed_and_a_core(tmp_path):
    found = np.concatenate([coverage.scores(tmp_path, seed, 600, [5])[0] for seed in range(20)])
    assert len(found) > 230
    assert 0.88 < np.mean(abs(found) < 1.96) < 0.995
    # A line's stations share its core's error, so 20 lines show only gross excess. The benchmark measures it.
    assert np.median(abs(found)) > 0.674 / 3


def test_chainage_starts_where_the_user_says_and_runs_either_way(tmp_path):
    for name in "ab":
        line_of(tmp_path / "day" / name, pick_rows(np.repeat([0.1, 0.2, 0.3], [40, 100, 60]), first=55))
    flags = "--stations", 10, "--chainage", "1+246", "--chainage", "b=104,down"
    table = stations_of(tmp_path / "day", tmp_path / "s.csv", *flags)
    np.testing.assert_array_equal(table["from_m"], [1246, 1250, 1260, 104, 100, 90])
    np.testing.assert_array_equal(table["to_m"], [1250, 1260, 1270, 100, 90, 80])
    np.testing.assert_array_equal(table["mean_thickness_m"], [0.1, 0.2, 0.3] * 2)
    assert (
        "no line 'c'"
        in run("export", tmp_path / "day", "--out", tmp_path / "t.csv", "--chainage", "c=5").refusal()
    )


def test_stretches_under_the_limit_are_listed_whole(tmp_path):
    thickness_m = np.full(5000, 0.15)
    thickness_m[500:3000], thickness_m[4000:4010] = 0.09, 0.08
    thickness_m[700:705], thickness_m[2500] = 0.11, 0.05
    line = line_of(tmp_path / "line", pick_rows(thickness_m))
    exported(line, tmp_path / "s.xlsx", "--min-thickness", 0.1)
    names, *rows = openpyxl.load_workbook(tmp_path / "s.xlsx")["Under limit"].values
    found = [[row[names.index(name)] for name in ("from_m", "to_m", "min_thickness_m")] for row in rows]
    assert found == [[50, 299.9, 0.05], [400, 400.9, 0.08]]


def test_a_line_with_no_speed_position_or_distance_gives_times_by_trace_and_says_so(tmp_path):
    unknown = dict.fromkeys(("thickness_sd_m", "depth_m", "speed_m_s", "distance_m"), np.nan)
    rows = pick_rows([0.12] * 250, **unknown)
    rows["thickness_m"] = np.nan
    line = line_of(tmp_path / "line", rows)
    table = stations_of(line, tmp_path / "s.csv")
    assert np.isnan(table["mean_thickness_m"] + 0 * table["from_m"]).all()
    np.testing.assert_array_equal(table["first_trace"], [0, 100, 200])
    np.testing.assert_allclose(table["mean_travel_time_s"], 2e-9)
    for ending in ("gpkg", "dxf", "xlsx"):
        said = exported(line, tmp_path / f"s.{ending}").err
        assert all(f"no {lack}" in said for lack in ("wave speed", "distances", "positions"))
    assert "no positions" in run("export", line, "--out", tmp_path / "s.kml").refusal()
    assert "needs positions" in run("export", line, "--out", tmp_path / "s.tif").refusal()


def test_feet_and_inches_come_after_the_metric_columns(tmp_path):
    line = line_of(tmp_path / "line", pick_rows([0.1016] * 100))
    table = stations_of(line, tmp_path / "s.csv", "--stations", "25ft", "--units", "imperial")
    assert (list(table["to_m"]), list(table["to_ft"])) == ([7.62, 15.24], [25, 50])
    assert list(table["mean_thickness_in"]) == [4, 4]


def test_lengths_are_read_and_written_as_surveyors_do():
    def start(text):
        return parse_brief({"chainage": [text]}).chainages[0]

    assert start("12+50ft").start_m == pytest.approx(381)
    assert start("a=b = 2,5 km, DOWN") == Chainage(2500, True, "a=b ")
    assert [start(text).start_m for text in ("-0+020", "1+250.5", "1e3")] == [-20, 1250.5, 1000]
    assert [Units(False).chainage(m) for m in (999.96, -20, 5.04)] == ["1+000.0", "-0+020.0", "0+005.0"]
    assert Units(True).chainage(381, 0) == "12+50"
    for text in ("ten", "1,250", "nan", "5 yards", "1e99", "1+2"):
        with pytest.raises(SettingsError, match="--chainage"):
            start(text)
