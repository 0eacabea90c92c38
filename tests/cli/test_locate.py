import csv

import numpy as np
import pytest
import segyio

from tests.core.locating.scenes import DT_S, N_SAMPLES, SWEEP, X_M, shot
from tests.support import run


def fixes(out):
    (path,) = out.glob("*/fixes.csv")
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("groundswell.jobs.shots.job.ShotsJob.draw", lambda _: None)


@pytest.fixture
def file(tmp_path, undrawn):
    """Three shots with no geometry, recorded from 20 ms on. Channel 60 holds the sweep, but not in shot 2."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 2 * np.arange(N_SAMPLES - 10), 183
    pilot = np.pad(SWEEP, (0, N_SAMPLES - 10 - len(SWEEP)))
    with segyio.create(tmp_path / "line.sgy", spec) as made:
        for n, trace in enumerate(t for s in range(3) for t in (*shot(seed=s)[:, 10:], pilot * (s != 1))):
            made.header[n] = {9: 1 + n // 61, 13: 1 + n % 61, 109: 20, 115: len(trace), 117: 2000}
            made.trace[n] = trace.astype(np.float32)
    return tmp_path / "line.sgy"


def test_viking_graben_with_no_settings(data, tmp_path):
    assert run("locate", data / "viking-graben" / "viking_small.segy", "--out", tmp_path).status == 0
    assert len(fixes(tmp_path)) == 4
    for row in fixes(tmp_path):
        assert 1452 <= float(row["speed_m_s"]) <= 1492
        assert float(row["near_offset_m"]) == pytest.approx(262, abs=15)
        assert "depth" in row["unresolved"]
    assert (tmp_path / "viking_small" / "fixes.png").read_bytes().startswith(b"\x89PNG")


def test_a_seabed_node_with_no_settings(data, tmp_path, undrawn):
    assert run("locate", data / "obs-airgun" / "Z.segy", "--out", tmp_path).status == 0
    (row,) = fixes(tmp_path)
    assert 1465 <= float(row["speed_m_s"]) <= 1490
    assert 1180 <= float(row["closest_range_m"]) <= 1230


def test_a_pilot_channel_and_a_spacing_and_a_bad_shot_between_good_ones(file, tmp_path):
    assert run("locate", file, "--out", tmp_path, "--sweep-channel", 60, "--spacing", 12.5).status == 0
    first, bad, last = fixes(tmp_path)
    assert (bad["ok"], bad["x_m"], bad["filtered_ok"]) == ("0", "", "1") and "sweep" in bad["reason"]
    for row in (first, last):
        assert [float(row[name]) for name in ("x_m", "z_m")] == pytest.approx([90, 60], abs=0.3)


def test_sweep_and_receivers_from_files(file, tmp_path):
    np.save(tmp_path / "sweep.npy", SWEEP)
    np.savetxt(tmp_path / "r.csv", X_M + 1000, header="x_m", comments="")
    run(
        "locate",
        file,
        "--out",
        tmp_path,
        "--sweep",
        tmp_path / "sweep.npy",
        "--receivers",
        tmp_path / "r.csv",
    )
    assert [float(row["x_m"]) for row in fixes(tmp_path)] == pytest.approx([1090] * 3, abs=0.3)


def test_missing_geometry_gives_a_reason(data, tmp_path):
    assert "no positions" in run("locate", data / "segd" / "sercel.segd", "--out", tmp_path).out
    assert [(row["ok"], row["x_m"]) for row in fixes(tmp_path)] == [("0", "")]


def test_what_does_not_fit_is_refused_and_writes_nothing(file, tmp_path):
    np.savetxt(tmp_path / "fast.txt", np.column_stack([np.arange(1000) * DT_S / 2, SWEEP]))
    np.savetxt(tmp_path / "many.csv", np.arange(99))
    np.save(tmp_path / "profile.npy", np.ones((9, 64)))
    for arguments, words in (
        ((file, "--sweep", tmp_path / "fast.txt"), "resample the sweep"),
        ((file, "--sweep-channel", 61), "no channel 61"),
        ((file, "--config", "vibrator"), "already correlated"),
        ((file, "--receivers", tmp_path / "none.csv"), "cannot read"),
        ((file, "--receivers", tmp_path / "many.csv"), "99 receivers"),
        ((tmp_path / "profile.npy",), "not shots"),
    ):
        assert words in run("locate", *arguments, "--out", tmp_path / "out").refusal()
    assert not list(tmp_path.glob("out/*"))


def test_replay_over_zeromq_gives_the_fixes_of_locate(file, tmp_path):
    chosen = ("--shots", "--sweep-channel", 60, "--spacing", 12.5)
    assert run("replay", file, "--out", tmp_path / "live", "--rate", "max", "--headless", *chosen).status == 0
    assert run("locate", file, "--out", tmp_path / "offline", *chosen).status == 0
    assert fixes(tmp_path / "live") == fixes(tmp_path / "offline")
    assert [row["ok"] for row in fixes(tmp_path / "live")] == ["1", "0", "1"]
