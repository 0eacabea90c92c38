"""Loudspeakers and microphone arrays in rooms: a real source, real echoes and surveyed positions."""

import json

import numpy as np
import pytest

import groundswell as gs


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
