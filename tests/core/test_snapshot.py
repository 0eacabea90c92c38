"""A thawed tracker goes on exactly as the one that was frozen, whatever fields it has."""

import os

import msgspec
import numpy as np
import pytest

from groundswell.core.settings import build
from groundswell.core.snapshot import frozen, thawed
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.recognition.pulse import ricker
from groundswell.core.tracking.settings import TrackSettings
from groundswell.simulators.road import road

SAMPLES = road(400).samples
MODEL = {"wavelet": ricker(25).tolist(), "noise_sd": 400.0, "step_sd": 1.0, "birth": 0.01, "death": 0.01}


@pytest.mark.parametrize(
    ("settings", "samples"),
    [
        ({}, SAMPLES),
        ({"cues": "light", "clutter": "median", "start": (100, 170.0)}, SAMPLES),
        ({"method": "lag", "lag": 8, "link_gap": 5, "layers": 2}, SAMPLES),
        ({"model": MODEL}, SAMPLES),
        ({"target": "onset"}, np.abs(SAMPLES)),
    ],
)
def test_a_follower_that_is_thawed_again_and_again_picks_the_same(settings, samples):
    outcomes = []
    for restart in (lambda same: same, lambda follower: thawed(frozen(follower))):
        follower, picks = Follower(512, build(TrackSettings, settings)), []
        for block in np.split(samples, [1, 3, 20, 64, 150, 151, 333]):
            follower = restart(follower)
            picks.append(follower.push(block))
        follower.finish()
        outcomes.append(np.concatenate(picks + follower.refined))
    assert np.isfinite(outcomes[0][:, 0]).any()
    np.testing.assert_array_equal(*outcomes)


def test_views_share_their_memory_again():
    whole = np.asfortranarray(np.arange(12.0).reshape(3, 4))
    again, row = thawed(frozen([whole, whole[1, ::-1]]))
    row[0] = -1
    np.testing.assert_array_equal(again, np.where(whole == 7, -1, whole))


@pytest.mark.parametrize("thing", [print, lambda: None, np.array([None]), os.environ])
def test_what_is_not_data_is_refused(thing):
    with pytest.raises(TypeError, match="cannot be kept"):
        frozen([thing])


@pytest.mark.parametrize(
    "node",
    [
        ("object", ("subprocess", "Popen"), {}),
        ("object", ("groundswell.core.jit", "partial"), {}),
        ("object", ("groundswell.core.jit", "cache_folder"), {}),
        ("kernel", ("groundswell.core.jit", "bind"), [], []),
        ("dtype", "O"),
    ],
)
def test_bytes_can_name_only_our_classes_and_kernels(node):
    with pytest.raises((TypeError, ValueError), match="cannot"):
        thawed(msgspec.msgpack.encode(([node], 0)))
