"""Real sources and real echoes: loudspeakers in rooms, and an airgun over a seabed node."""

import json

import numpy as np
import pytest

import groundswell as gs
from groundswell.core.locating.settings import LocateSettings
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings
from groundswell.jobs.shots.inputs import read_shots


@pytest.mark.parametrize(
    ("name", "receiver_sd_m"), [("dechorate-6", 0.02), ("dechorate-12", 0.02), ("polimi-line", 0.005)]
)
def test_every_shot_is_fixed_in_its_own_units_and_none_at_a_wrong_speed(data, name, receiver_sd_m):
    folder = data / "swept-arrays" / name
    tolerance_m = json.loads((folder / "about.json").read_text())["tolerance_m"]
    with np.load(folder / "shots.npz") as stored:
        shots = dict(stored)
    for gather, true_m in zip(shots["samples"], shots["sources_m"], strict=True):
        given = gather, shots["receivers_m"], float(shots["interval_s"]), shots["sweep"]
        fix = gs.locate(*given, speed_m_s=float(shots["speed_m_s"]), receiver_sd_m=receiver_sd_m)
        assert fix.ok, fix.reason
        miss_m = np.abs(fix.position_m - true_m)
        assert (miss_m < np.maximum(tolerance_m, 3 * fix.sd[:3])).all()
        assert miss_m.max() < 0.15
    for told_m in (None, receiver_sd_m):
        assert not gs.locate(*given, receiver_sd_m=told_m).ok
    assert not gs.locate(*given, speed_m_s=170, receiver_sd_m=receiver_sd_m).ok


@pytest.mark.parametrize("share", [0.8, 1.2])
@pytest.mark.parametrize(("name", "receiver_sd_m"), [("dechorate-12", 0.02), ("polimi-line", 0.005)])
def test_no_shot_is_fixed_at_a_speed_that_is_a_fifth_out(data, name, receiver_sd_m, share):
    """Six receivers are too few to show it."""
    with np.load(data / "swept-arrays" / name / "shots.npz") as stored:
        shots = dict(stored)
    given = shots["receivers_m"], float(shots["interval_s"]), shots["sweep"]
    told = {"speed_m_s": share * float(shots["speed_m_s"]), "receiver_sd_m": receiver_sd_m}
    assert not any(gs.locate(gather, *given, **told).ok for gather in shots["samples"])


def test_every_other_shot_over_a_seabed_node_gives_the_same_place(data):
    source = open_file(data / "obs-airgun" / "Z.segy", InputSettings(kind="shots"))
    (shot,) = read_shots(source, LocateSettings())
    even, odd = (gs.locate(shot.samples[n::2], shot.receivers_m[n::2, 0], 0.005) for n in (0, 1))
    np.testing.assert_allclose(even.position_m, odd.position_m, atol=5)
