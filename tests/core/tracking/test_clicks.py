"""What the operator's word does: a start, points to pass through, and stretches with no layer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import groundswell as gs
from groundswell.core.tracking.measures.doubts import DoubtFinder
from groundswell.simulators.road import road
from tests.core.tracking import oracle
from tests.core.tracking.test_exactness import assert_picks_match, tiny_cases
from tests.core.tracking.test_scenes import FOLD, N, on, scene

ROAD = {"layers": 2, "direct_wave": "surface", "method": "lag", "lag": 16}


@pytest.fixture(scope="module")
def worn():
    line = road(1500)
    return line, gs.track(line.samples, **ROAD)


@pytest.mark.parametrize("cues", ["full", "light"])
@pytest.mark.parametrize("off", [-6, 0, 6])
def test_a_click_near_a_followed_layer_changes_nothing(worn, off, cues):
    line, _ = worn
    before = gs.track(line.samples, cues=cues, **ROAD) if cues == "light" else worn[1]
    after = gs.track(line.samples, start=(250, round(line.truth["sample"][250]) + off), cues=cues, **ROAD)
    same = np.isclose(after.sample, before.sample, rtol=0, atol=0.5, equal_nan=True)[250:]
    assert (same.mean(0) >= 0.95).all()
    assert np.abs(after.sample[-1] - (line.truth["sample"][-1], line.truth["base_sample"][-1])).max() < 2


def test_a_chosen_layer_is_found_again_after_a_step_and_a_gap(worn):
    line, _ = worn
    base = line.truth["base_sample"]
    picks = gs.track(line.samples, start=(20, base[20]))
    assert np.mean(np.abs(picks.sample[:, 0] - base)[20:][np.isfinite(base[20:])] < 3) > 0.95


@pytest.mark.parametrize("method", ["smooth", "viterbi"])
def test_the_path_passes_through_every_point_on_any_layer(method):
    traces = scene((FOLD - 60, 1.0), (FOLD + 10, -0.5), (FOLD + 100, 0.4))
    points = [(50, FOLD[50] + 12), (400, FOLD[400] + 7.5), (300, FOLD[300] + 103, 1)]
    picks = gs.track(traces, method=method, through=points)
    assert picks.sample.shape == (len(N), 2)
    for trace, sample, *layer in points:
        assert (picks.sample[trace, sum(layer)], picks.presence[trace, sum(layer)]) == (sample, 1)
    assert min(on(picks, FOLD + 10), on(picks, FOLD + 100, 1)) > 0.98


def test_a_point_on_nothing_is_passed_through_and_moves_nothing_far_off():
    traces = scene((FOLD, 1.0))
    picks = gs.track(traces, method="smooth", through=[(100, FOLD[100]), (300, 280), (500, FOLD[500])])
    assert picks.sample[300, 0] == 280
    assert (np.abs(picks.sample[:, 0] - FOLD) < 2)[np.abs(N - 300) > 80].all()


@pytest.mark.parametrize("method", ["smooth", "viterbi"])
@pytest.mark.parametrize("through", [[], [(300, FOLD[300])]])
def test_an_absent_stretch_has_no_pick_and_is_not_in_doubt(method, through):
    stretches = [(0, 9), (100, 150), (140, 180), (590, 9999)]
    picks = gs.track(scene((FOLD, 1.0)), method=method, absent=stretches, through=through)
    barred = (N < 10) | ((N >= 100) & (N <= 180)) | (N >= 590)
    assert np.isnan(picks.sample[barred]).all() and (picks.presence[barred] < 0.01).all()
    assert np.mean(np.abs(picks.sample[~barred, 0] - FOLD[~barred]) < 2) > 0.99
    assert not any(barred[doubt.first : doubt.last + 1].any() for doubt in picks.doubts)


def test_two_layers_never_share_one_echo():
    picks = gs.track(scene((FOLD, 1.0)), layers=2, start=(50, FOLD[50] + 5))
    assert (np.isfinite(picks.sample[50:]).sum(1) == 1).mean() > 0.99


@given(tiny_cases(), st.data())
def test_a_fixed_model_with_a_point_and_a_gap_equals_enumeration(case, data):
    traces, model = case
    pinned, gap = (data.draw(st.integers(0, len(traces) - 1)) for _ in range(2))
    sample = data.draw(st.integers(0, traces.shape[1] - 1))
    absent = [(gap, gap)] * (gap != pinned)
    paths, chances = oracle.enumerate_paths(traces, model)
    chances = chances * (paths[:, pinned] == sample + 1) * ((paths[:, gap] == 0) | (gap == pinned))
    picks = gs.track(traces, model=model, method="smooth", through=[(pinned, sample)], absent=absent)
    for n in range(len(traces)):
        assert_picks_match(picks, n, np.bincount(paths[:, n], chances, traces.shape[1] + 1) / chances.sum())


def test_doubts_are_ranked_and_lie_where_the_layer_fades():
    traces = scene((FOLD, np.where(np.abs(N - 350) < 40, 0.0, 1.0)), noise_sd=0.2)
    doubts = gs.track(traces, method="smooth").doubts
    assert abs(doubts[0].first - 310) < 15 and abs(doubts[0].last - 390) < 15
    assert sum(doubt.likely_wrong for doubt in doubts[1:]) < 5


@pytest.mark.parametrize("block", [1, 7, 600])
def test_of_equal_doubts_the_one_between_two_jumps_comes_first(block):
    samples, finder = FOLD + 60 * ((N >= 330) & (N < 370)), DoubtFinder(0)
    for first in range(0, len(N), block):
        part = slice(first, first + block)
        finder.add(N[part], np.full(len(N), 0.8)[part], samples[part])
    assert finder.ranked()[0][:3] == (0, 330, 369)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"through": [(1, 2)], "method": "causal"}, "method='smooth'"),
        ({"through": [(1,)]}, "trace, sample"),
        ({"through": [(1, np.nan)]}, "trace, sample"),
        ({"through": [(9, 2)]}, "0 to 4"),
        ({"through": [(1, 99)]}, "0 to 19"),
        ({"through": [(1, 2, 0.5)]}, "layer 0.5"),
        ({"through": [(1, 2), (1, 9)]}, "one place"),
        ({"through": [(1, 9, 0), (1, 2, 1)]}, "by depth"),
        ({"through": [(1, 2)], "absent": [(0, 3)]}, "and be absent"),
        ({"absent": [(3, 1)]}, "before it begins"),
        ({"method": "lag", "lag": 8192, "layers": 16, "motion": "slope"}, "limit is 1 GiB"),
    ],
)
def test_mistakes_name_their_cure(settings, reason):
    with pytest.raises(gs.GroundswellError, match=reason):
        gs.track(np.zeros((5, 20 if "lag" not in settings else 512)), **{"method": "smooth", **settings})
