import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import groundswell as gs
from groundswell.core.tracking.chain.linking import Linker, length_threshold
from groundswell.core.tracking.fields import BRIDGED, FLAGS, N_FIELDS, SAMPLE, SD
from groundswell.simulators import paper

NAN = np.nan


def link(samples, max_gap=10, cuts=()):
    picks = np.zeros((len(samples), N_FIELDS, 1))
    picks[:, SAMPLE, 0], picks[:, SD] = samples, 0.3
    linker = Linker(1, max_gap)
    return np.concatenate([*(linker.add(part, 2.0) for part in np.split(picks, cuts)), linker.finish(2.0)])[
        :, :, 0
    ]


@given(st.integers(1, 10), st.integers(-3, 3))
def test_a_gap_is_bridged_by_the_nearest_cells_to_the_line(gap, rise):
    linked = link([50] * 20 + [NAN] * gap + [50 + rise] * 20)
    line = np.linspace(50, 50 + rise, gap + 2)[1:-1]
    assert np.abs(linked[20 : 20 + gap, SAMPLE] - line).max() <= 0.5
    np.testing.assert_array_equal(np.flatnonzero(linked[:, FLAGS] == BRIDGED), np.arange(20, 20 + gap))
    assert (linked[20 : 20 + gap, SD] > 0.3).all()


def test_isolated_points_and_short_segments_go_and_do_not_break_a_bridge():
    linked = link(
        [9] + [NAN] * 5 + [50] * 20 + [NAN, 90, 90, NAN] + [50] * 9 + [120] + [50] * 9 + [NAN] * 15 + [70, 70]
    )
    np.testing.assert_array_equal(linked[:, SAMPLE], [NAN] * 6 + [50] * 43 + [NAN] * 17)


def test_a_long_gap_and_a_step_stay_open():
    samples = [50] * 20 + [NAN] * 11 + [50] * 20 + [NAN] * 2 + [90] * 20
    np.testing.assert_array_equal(link(samples)[:, SAMPLE], samples)


@given(
    st.lists(st.sampled_from([NAN, NAN, 10, 11, 40]), max_size=200), st.lists(st.integers(0, 200), max_size=5)
)
def test_batching_changes_nothing(samples, cuts):
    np.testing.assert_array_equal(link(samples, cuts=sorted(cuts)), link(samples))


def test_the_length_threshold_follows_the_false_alarm_rate():
    assert (
        length_threshold(0.0, 0.0, 2000.0)
        == 3
        < length_threshold(5.0, 15.0, 2000.0)
        < length_threshold(100.0, 300.0, 2000.0)
    )


def test_linking_finds_more_of_a_faint_layer_with_fewer_false_picks():
    rng = np.random.default_rng(0)
    truth = np.where(np.arange(8000) // 1000 % 2, paper.dipping(8000, 128, 0.2, 700, rng), NAN)
    traces, model = paper.observe(truth, 5, 128, rng), gs.TrackModel(paper.wavelet(5), 1, 0.7, 0.2, 0.2)
    plain, linked = gs.track(traces, model=model), gs.track(traces, model=model, link_gap=12)
    found = [
        np.mean(np.abs(picks.sample[:, 0] - truth)[np.isfinite(truth)] <= 4) for picks in (plain, linked)
    ]
    false = [np.isfinite(picks.sample[np.isnan(truth)]).mean() for picks in (plain, linked)]
    assert found[1] > found[0] + 0.05
    assert false[1] < false[0] / 3
    assert linked.bridged.any() and not plain.bridged.any()
