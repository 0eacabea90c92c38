"""What the picks take from a trace's header and from the `[antenna]` table."""

import json

import numpy as np
import pytest

from groundswell.core.antenna import AntennaSettings
from groundswell.core.positions import LeverArm
from groundswell.core.results import Alarm
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.core.tracking.measures.rows import LIGHT_M_S
from groundswell.core.tracking.recognition.pulse import ricker
from groundswell.core.units import METRES_A_DEGREE
from groundswell.jobs.choice import job_for
from groundswell.settings.loading import load_settings
from tests.support import read_table, run

COUNT, DT_S, SPEED_M_S = 40, 1e-10, LIGHT_M_S / 2


def picks(folder, headers, antenna=None, **facts):
    """A direct wave at sample 30, and an echo 100 samples later."""
    samples = np.random.default_rng(0).normal(0, 0.01, (COUNT, 256)).astype(np.float32)
    samples[:, 15:46] += 3 * ricker(14, 15)
    samples[:, 115:146] += ricker(14, 15)
    settings = load_settings(None, {"depth": {"permittivity": 4}, "antenna": antenna or {}})
    job = job_for(LineInfo("a", 256, "float32", DT_S, **facts), settings, folder, lambda _: None)
    job.process(TraceBlock(0, samples, headers))
    job.finish()
    return read_table(folder / "picks.csv")


def northwards():
    headers = blank_headers(0, COUNT)
    headers["latitude_deg"], headers["longitude_deg"] = 60 + 0.5 * np.arange(COUNT) / METRES_A_DEGREE, 10
    headers["height_m"], headers["fix_quality"] = 500, 4
    return headers


def test_height_and_quality_reach_the_table_and_the_map(tmp_path):
    rows = picks(tmp_path, northwards())
    assert rows.dtype.names[25:29] == ("lag", "height_m", "layer_elevation_m", "fix_quality")
    assert (rows["height_m"][-1], rows["fix_quality"][-1]) == (500, 4)
    assert rows["layer_elevation_m"][-1] == pytest.approx(499.2505, abs=0.003)
    assert run("export", tmp_path, "--out", tmp_path / "m.geojson").status == 0
    point = json.loads((tmp_path / "m.geojson").read_text())["features"][-1]["properties"]
    assert point["layer_elevation_m"] == rows["layer_elevation_m"][-1]


def test_a_place_that_is_none_reaches_neither_the_picks_nor_the_distance(tmp_path):
    headers = northwards()
    headers["latitude_deg"][5], headers["longitude_deg"][6] = 9999, -9999
    headers["latitude_deg"][7] = headers["longitude_deg"][7] = 0
    headers["fix_quality"][8:12] = 0, 6, 7, 8
    rows = picks(tmp_path, headers)
    assert np.flatnonzero(np.isnan(rows["latitude_deg"])).tolist() == list(range(5, 12))
    assert rows["fix_quality"][8:12].tolist() == [0, 6, 7, 8]
    assert rows["distance_m"][-1] == pytest.approx(19.5, abs=0.01)


def test_an_old_table_does_not_put_a_latitude_of_9999_on_the_map(tmp_path):
    (tmp_path / "picks.csv").write_text("trace,latitude_deg,longitude_deg,x_m,y_m\n0,9999,8,,\n1,50,8,,\n")
    assert run("export", tmp_path, "--out", tmp_path / "m.geojson").status == 0
    features = json.loads((tmp_path / "m.geojson").read_text())["features"]
    assert [feature["geometry"]["coordinates"] for feature in features] == [[8, 50]]


def test_a_live_line_of_absurd_depth_raises_one_alarm(tmp_path):
    results = []
    settings = load_settings(None, {"depth": {"permittivity": 6}})
    job = job_for(LineInfo("a", 256, "float32", 250e-6), settings, tmp_path, results.append)
    for seq in (0, 1):
        job.process(TraceBlock(seq, np.zeros((1, 256), np.float32), blank_headers(seq, 1)))
    job.finish()
    [alarm] = [result for result in results if isinstance(result, Alarm)]
    assert alarm.active and "3,919 km deep" in alarm.text


def test_each_trace_has_its_own_times(tmp_path):
    headers = blank_headers(0, COUNT)
    headers["dt_s"][30:] = 3 * DT_S
    rows = picks(tmp_path, headers)
    assert rows["depth_m"][[29, 30]] == pytest.approx([0.7495, 2.2484], rel=0.005)


@pytest.mark.parametrize("facts", [{}, {"antenna_separation_m": 1.0}])
def test_the_users_separation_comes_before_the_files(tmp_path, facts):
    rows = picks(tmp_path, blank_headers(0, COUNT), {"separation_m": 0.4}, **facts)
    slant_m = SPEED_M_S * (100 * DT_S + 0.4 / LIGHT_M_S)
    assert rows["depth_m"][-1] == pytest.approx(np.sqrt(slant_m**2 - 0.4**2) / 2, abs=0.003)


def test_the_lever_arm_moves_the_picks(tmp_path):
    headers = northwards()
    rows = picks(tmp_path, headers, {"lever_arm_m": [-2, 1, 1.5]})
    assert np.isnan(rows["latitude_deg"][0])
    north_m = (rows["latitude_deg"] - headers["latitude_deg"])[1:] * METRES_A_DEGREE
    east_m = (rows["longitude_deg"] - 10)[1:] * METRES_A_DEGREE / 2
    np.testing.assert_allclose([north_m, east_m], np.tile([[-2], [1]], COUNT - 1), atol=0.002)
    assert (rows["height_m"] == 498.5).all()


def test_the_lever_arm_turns_with_the_line_holds_at_a_stop_and_ignores_batching():
    headers = blank_headers(0, 60)
    headers["x_m"], headers["y_m"] = np.arange(60).clip(max=20) / 2, -(np.arange(60) - 20).clip(0, 20) / 2
    headers["x_m"][41:] += np.random.default_rng(0).normal(0, 0.1, 19)
    whole, single = (LeverArm(AntennaSettings(lever_arm_m=(2, 1, 0)), 1) for _ in range(2))
    moved = whole.moved(headers)
    assert moved.tobytes() == b"".join(single.moved(headers[n : n + 1]).tobytes() for n in range(60))
    shift_m = np.column_stack([moved[name] - headers[name] for name in ("x_m", "y_m")])
    np.testing.assert_allclose(shift_m[[10, 35, 59]], [[2, -1], [-1, -2], [-1, -2]], atol=1e-9)
