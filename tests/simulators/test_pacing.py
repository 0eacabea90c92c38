import math
import threading

import numpy as np
import pytest

from groundswell.core.traces import LineInfo, blank_headers
from groundswell.simulators.pacing import paced, pauses_s
from groundswell.simulators.road import road


@pytest.mark.parametrize(
    ("clock_s", "rate_hz", "expected_s"),
    [
        ([5, 5, 5.1, 5.1, 5.4, 5.4], None, [0, 0.1, 0, 0.3, 0]),
        ([9, 9, 8.9, 8.9, 2, 2], None, [0, 0.1, 0, 1, 0]),
        ([math.nan] * 6, None, [0, 0.02, 0, 0.02, 0]),
        ([1, 1, 2, 2, 3, 3], 0.25, [0, 4, 0, 4, 0]),
        ([1, 1, 2, 2, 3, 3], math.inf, [0] * 5),
    ],
    ids=["as recorded", "reversed, with a stop", "no clock", "a given rate", "flat out"],
)
def test_channels_leave_together_and_scans_keep_their_pace(clock_s, rate_hz, expected_s):
    headers = blank_headers(0, 6, 2)
    headers["clock_s"] = clock_s
    np.testing.assert_allclose(
        pauses_s(LineInfo("a", 1, "int8", n_channels=2, trace_rate_hz=50), headers, rate_hz), expected_s
    )


def test_every_trace_is_played_once_and_a_stop_is_heeded():
    scene, stop = road(1200), threading.Event()
    np.testing.assert_array_equal(
        np.concatenate([block.samples for block in paced(scene, 1e5, stop, 7)]), scene.samples[7:]
    )
    slow = paced(scene, 1e-3, stop)
    assert len(next(slow)) == 1
    stop.set()
    assert list(slow) == []


def test_a_scene_is_seeded_and_its_truth_is_where_the_echo_is():
    scene = road(400, seed=3)
    np.testing.assert_array_equal(scene.samples, road(400, seed=3).samples)
    assert (scene.samples != road(400, seed=4).samples).any()
    there = np.isfinite(scene.truth["sample"])
    assert np.median(np.abs(scene.samples[there, 90:].argmax(1) + 90 - scene.truth["sample"][there])) < 1
