"""The profile job: thickness, alarms, channels and actions, from blocks to picks.csv."""

import threading
from itertools import pairwise

import msgspec
import numpy as np
import pytest

import groundswell as gs
from groundswell.core.results import Alarm, Picks
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.core.tracking.measures.alarms import DOUBTFUL, Watch
from groundswell.core.tracking.measures.rows import LIGHT_M_S, PICK
from groundswell.core.tracking.settings import AlarmSettings
from groundswell.jobs.profile import sharing
from groundswell.jobs.profile.job import ProfileJob
from groundswell.settings.loading import load_settings
from groundswell.simulators.layers import Interface, Medium, render, wander
from groundswell.simulators.road import ASPHALT_M_S, PERMITTIVITY, road
from groundswell.store.actions import Automatic, Follow, SetSpeed, SetWindow
from tests.support import read_table


@pytest.fixture
def work(tmp_path):
    """Runs a job, and gives its table and all that it emitted."""

    def run(info, block, preset=None, cuts=(), actions=(), **tables):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        emitted, due = [], dict(actions)
        job = ProfileJob(info, load_settings(preset, tables), folder, emitted.append)
        for first, stop in pairwise(sorted({0, *cuts, *due, len(block)})):
            if first in due:
                job.act(due[first])
            job.process(block.rows(first, stop))
        job.finish()
        run.summary = job.summary()
        return read_table(folder / "picks.csv"), emitted

    return run


def whole(scene):
    return scene.info, scene.read(0, scene.count())


def ground(delays, **info):
    """A ground-coupled line with its direct wave at sample 40."""
    layers = [Interface(np.full(len(delays), 40.0), 10.0), Interface(delays, 1.0)]
    samples = render(layers, Medium(16, 0.03), 400, np.random.default_rng(0))
    return LineInfo("a", 400, "float32", 1e-10, **info), TraceBlock(0, samples, blank_headers(0, len(delays)))


@pytest.mark.parametrize(
    ("millimetres", "preset"), [(40, None), (40, "road"), (60, None), (120, "road"), (300, None)]
)
def test_asphalt_is_measured_within_three_millimetres(work, millimetres, preset):
    truth_m = millimetres / 1000 + 0.002 * wander(np.random.default_rng(millimetres), 2000, 40)
    rows, _ = work(
        *whole(road(seed=millimetres, thickness_m=truth_m)), preset, depth={"permittivity": PERMITTIVITY}
    )
    assert np.mean(np.abs(rows["thickness_m"][rows["layer"] == 0] - truth_m) <= 0.003) >= 0.99


@pytest.mark.parametrize("calibration", ["speed", "core", "plate"])
def test_each_calibration_gives_the_thickness_and_an_honest_uncertainty(work, calibration):
    scene = road(900)
    truth_m, reflection = scene.truth["thickness_m"], (LIGHT_M_S - ASPHALT_M_S) / (LIGHT_M_S + ASPHALT_M_S)
    depth = {
        "speed": {"speed_m_s": ASPHALT_M_S},
        "core": {"core_distance_m": 60.0, "core_thickness_m": truth_m[600]},
        "plate": {"plate_amplitude": 0.8 * 30_000 / reflection},
    }[calibration]
    rows, _ = work(*whole(scene), depth=depth)
    errors_m = np.abs(rows["thickness_m"] - truth_m)[np.isfinite(truth_m)]
    assert np.mean(errors_m < 0.003) > 0.97
    assert np.mean(errors_m < 1.96 * rows["thickness_sd_m"][np.isfinite(truth_m)]) > 0.85


def test_a_core_that_is_never_passed_is_reported(work):
    rows, _ = work(*whole(road(100)), depth={"core_distance_m": 500.0, "core_thickness_m": 0.1})
    assert np.isnan(rows["thickness_m"]).all()
    assert "core_distance_m" in work.summary["core"]


def test_depth_allows_for_the_antenna_separation(work):
    delay = 40 + (np.hypot(2 * 0.8, 1.0) / 1e8 - 1.0 / LIGHT_M_S) / 1e-10
    rows, _ = work(*ground(np.full(100, delay), antenna_separation_m=1.0), depth={"speed_m_s": 1e8})
    assert np.nanmedian(rows["depth_m"]) == pytest.approx(0.8, abs=0.002)


def test_each_layer_has_its_own_speed(work):
    rows = work(*whole(road(200)), track={"layers": 2}, depth={"speed_m_s": [1.2e8, 0.9e8]})[0].reshape(
        -1, 2
    )[50]
    assert rows["thickness_m"][1] == pytest.approx(0.9e8 * np.diff(rows["time_s"])[0] / 2, abs=1e-4)
    assert rows["depth_m"][1] == pytest.approx(rows["thickness_m"].sum(), abs=1e-4)


def test_alarms_have_hysteresis(work):
    n = np.arange(900)
    thickness_m = np.interp(n, [0, 100, 200, 400, 500], [0.12, 0.12, 0.1, 0.1, 0.12]) + 0.002 * np.sin(n / 8)
    thickness_m[600:620] = thickness_m[700:800] = np.nan
    _, emitted = work(*whole(road(thickness_m=thickness_m)), "road")
    alarms = [(alarm.name, alarm.active, alarm.trace) for alarm in emitted if isinstance(alarm, Alarm)]
    assert [alarm[:2] for alarm in alarms] == [
        ("layer thin", True),
        ("layer thin", False),
        ("layer lost", True),
        ("layer lost", False),
    ]
    np.testing.assert_allclose([alarm[2] for alarm in alarms], [210, 435, 750, 815], atol=35)


@pytest.mark.parametrize(
    "track", [{}, {"method": "lag", "lag": 7}, {"link_gap": 5}, {"method": "smooth"}, {"method": "viterbi"}]
)
def test_channels_are_tracked_apart_and_batching_changes_no_row(work, track):
    lines = [road(150, seed).samples for seed in range(3)]
    info = msgspec.structs.replace(road(10).info, n_channels=3)
    block = TraceBlock(0, np.stack(lines, 1).reshape(450, -1), blank_headers(0, 450, 3))
    rows, _ = work(info, block, track=track)
    assert rows.tobytes() == work(info, block, track=track, cuts=[1, 2, 40, 41, 100, 333])[0].tobytes()
    for channel, samples in enumerate(lines):
        own = rows[rows["channel"] == channel]
        np.testing.assert_array_equal(own["trace"], np.arange(150))
        np.testing.assert_allclose(own["sample"], gs.track(samples, **track).sample[:, 0], atol=1e-4)


def test_the_causal_pick_leaves_at_once_and_a_labelled_one_follows(work):
    _, emitted = work(*whole(road(12)), cuts=range(12), track={"method": "lag", "lag": 10})
    told = [
        (picks.topic, picks.rows["trace"].tolist(), picks.rows["lag"][0])
        for picks in emitted
        if isinstance(picks, Picks)
    ]
    assert told[9:14] == [
        ("picks", [9], 0),
        ("picks", [10], 0),
        ("refined", [0], 10),
        ("picks", [11], 0),
        ("refined", [1], 10),
    ]
    assert told[14:] == [("refined", list(range(2, 12)), 10)]


@pytest.mark.parametrize("method", ["causal", "smooth"])
def test_actions_apply_from_their_trace(work, method):
    scene = road(400, thickness_m=np.full(400, 0.15))
    asphalt, base = scene.truth["sample"], scene.truth["base_sample"]
    actions = {100: Follow(base[100]), 200: SetSpeed(1e8), 300: SetWindow((100, 260))}
    rows, _ = work(*whole(scene), actions=actions, track={"method": method})
    expected = np.r_[asphalt[:100], base[100:300], asphalt[300:]]
    assert np.mean(np.abs(rows["sample"] - expected) < 3) > 0.97
    np.testing.assert_array_equal(np.isfinite(rows["speed_m_s"]), np.arange(400) >= 200)


def test_a_change_of_recording_delay_moves_the_sample_and_not_the_time(work):
    late = np.arange(200) >= 100
    samples = render(
        [Interface(200.0 - 60 * late, 1.0), Interface(260.0 - 60 * late, 0.9)],
        Medium(16, 0.05),
        400,
        np.random.default_rng(0),
    )
    headers = blank_headers(0, 200)
    headers["delay_s"] = 0.06 * late
    rows, _ = work(
        LineInfo("a", 400, "float32", 1e-3), TraceBlock(0, samples, headers), track={"start": [0, 200]}
    )
    np.testing.assert_allclose(rows["time_s"], 0.2, atol=1.5e-3)


def test_with_no_wheel_the_distance_comes_from_the_positions(work):
    info, block = ground(np.full(300, 200.0))
    block.headers["latitude_deg"], block.headers["longitude_deg"] = (
        60,
        (179.999 + np.arange(300) * 1e-5 + 180) % 360 - 180,
    )
    assert work(info, block)[0]["distance_m"][-1] == pytest.approx(299e-5 * 111_195 / 2, rel=1e-3)


def test_a_wheel_that_never_turns_is_ignored(work):
    info, block = ground(200 + np.arange(150.0), trace_spacing_m=0.1)
    block.headers["distance_m"] = 0
    np.testing.assert_allclose(
        work(info, block)[0]["sample"], gs.track(block.samples).sample[:, 0], atol=1e-4
    )


def test_clipped_and_dead_traces_are_flagged(work):
    info, block = ground(np.full(60, 200.0))
    block.samples[20], block.samples[40] = block.samples[20].clip(-6.5, 6.5), np.nan
    rows, _ = work(info, block)
    assert (np.flatnonzero(rows["clipped"]).tolist(), np.flatnonzero(rows["dead"]).tolist()) == ([20], [40])
    assert np.isfinite(rows["presence"]).all()


@pytest.mark.parametrize("method", ["causal", "smooth"])
def test_back_to_automatic_takes_back_a_click(work, method):
    scene = road(500, thickness_m=np.full(500, 0.15))
    asphalt, base = scene.truth["sample"], scene.truth["base_sample"]
    rows, _ = work(
        *whole(scene), actions={100: Follow(base[100]), 250: Automatic()}, track={"method": method}
    )
    assert np.abs(rows["sample"] - base)[101:240].max() < 3
    assert np.abs(rows["sample"] - asphalt)[300:].max() < 3


def test_a_long_doubt_raises_an_alarm_and_a_short_one_does_not():
    rows = np.zeros(900, PICK)
    rows["trace"], rows["thickness_m"], rows["presence"] = np.arange(900), np.nan, 0.99
    rows["presence"][50:150] = rows["presence"][400:700] = 0.7
    rows["presence"][400:700:20] = 0.95
    changes = Watch(AlarmSettings(), 1).changes(rows)
    assert changes[:, 1:].tolist() == [[DOUBTFUL, 1], [DOUBTFUL, 0]]
    np.testing.assert_allclose(changes[:, 0], [566, 731], atol=3)


def test_a_clipped_direct_wave_is_told_from_a_clipped_echo(work):
    info, block = ground(np.full(60, 200.0))
    block.samples[20], block.samples[40] = (
        block.samples[20].clip(-6.5, 6.5),
        block.samples[40].clip(-0.6, 0.6),
    )
    rows, _ = work(info, block)
    assert [np.flatnonzero(rows[name]).tolist() for name in ("clipped", "clipped_below")] == [[20, 40], [40]]


def test_the_surface_is_time_zero_in_one_sided_data_from_the_air(work):
    n, depth, rng = np.arange(300), np.arange(400), np.random.default_rng(0)
    surface, bed = 70 + 12 * np.sin(n / 50), 280 + 25 * np.sin(n / 35)
    power = sum(
        size * np.exp(-0.5 * ((depth - at[:, None]) / 1.3) ** 2) for at, size in ((surface, 1e6), (bed, 200))
    ) + (1 + 1e3 * np.exp(-np.abs(depth - surface[:, None]) / 15) * (depth > surface[:, None])) * rng.gamma(
        4, 0.25, (300, 400)
    )
    block = TraceBlock(0, np.log(power).astype(np.float32), blank_headers(0, 300))
    rows, _ = work(LineInfo("a", 400, "float32", 5e-8), block, "glacier")
    assert np.mean(np.abs(rows["thickness_m"] - (bed - surface) * 5e-8 * 1.68e8 / 2) < 6) > 0.97


def test_a_large_array_gets_light_cues_and_one_too_large_is_refused(work, tmp_path):
    samples = road(100).samples
    info = msgspec.structs.replace(road(10).info, n_channels=5)
    rows, _ = work(info, TraceBlock(0, samples.repeat(5, 0), blank_headers(0, 500, 5)))
    np.testing.assert_allclose(
        rows["presence"][::5], gs.track(samples, cues="light").presence[:, 0], atol=1e-3
    )
    huge = msgspec.structs.replace(info, n_channels=65_536, n_samples=16_384)
    with pytest.raises(gs.GroundswellError, match=r"65536 channels .* GiB, and the limit here is"):
        ProfileJob(huge, load_settings("road", {}), tmp_path, print)


def test_an_array_is_tracked_on_two_threads_with_the_same_rows(work, monkeypatch):
    info, samples = LineInfo("array", 512, "int16", 2e-11, 4), road(400).samples
    block = TraceBlock(0, samples, blank_headers(0, 400, 4))
    alone, _ = work(info, block, cuts=range(0, 400, 8))
    both, threads = threading.Barrier(2, timeout=60), set()

    def track(job, *details, real=ProfileJob._track):
        if threading.get_ident() not in threads:
            threads.add(threading.get_ident())
            both.wait()
        return real(job, *details)

    monkeypatch.setattr(sharing, "usable_cores", lambda: 2)
    monkeypatch.setattr(ProfileJob, "_track", track)
    assert work(info, block)[0].tobytes() == alone.tobytes() and len(threads) == 2
