"""The road is made as it is read."""

import numpy as np

from groundswell.simulators import layers
from groundswell.simulators.road import road


def test_pieces_leave_no_seam_in_whatever_order_they_are_read(monkeypatch):
    whole = road(700).read(0, 700)
    monkeypatch.setattr(layers, "PIECE_TRACES", 64)
    scene = road(700)
    for seq, count in ((650, 100), (0, 1), (63, 130), (5, 690)):
        block, wanted = scene.read(seq, count), whole.rows(seq, seq + count)
        np.testing.assert_array_equal(block.samples, wanted.samples)
        assert block.headers.tobytes() == wanted.headers.tobytes()


def test_a_long_curve_is_the_one_that_the_full_filter_gives(monkeypatch):
    quick = layers.wander(np.random.default_rng(0), 9000, 1600)
    monkeypatch.setattr(layers, "_LONGEST_FILTER", 10_000)
    np.testing.assert_allclose(quick, layers.wander(np.random.default_rng(0), 9000, 1600), atol=2e-3)
