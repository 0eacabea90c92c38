"""The tracker on real lines that their authors picked. The benchmark has the whole table."""

from copy import copy

import numpy as np
import pytest

import groundswell as gs
from tests.core.tracking.picked_lines import NAMES, RIVER, Line


@pytest.fixture(scope="module")
def lines(data):
    return {name: Line(data, name) for name in NAMES}


@pytest.fixture(scope="module")
def trials(lines):
    ways = {
        "causal": Line.unaided,
        "smoothed": lambda line: line.unaided(method="smooth"),
        "started": Line.started,
        "one click": lambda line: line.guided(line.clicks(1)),
        "five clicks": lambda line: line.guided(line.clicks(5)),
    }
    return {way: [attempt(line) for line in lines.values()] for way, attempt in ways.items()}


@pytest.mark.parametrize(
    ("way", "least_right", "most_wrong"),
    [("causal", 0.80, 0.03), ("started", 0.78, 0.03), ("one click", 0.82, 0.03), ("five clicks", 0.95, 0.01)],
)
def test_the_mean_score(trials, way, least_right, most_wrong):
    right, surely_wrong = np.mean([trial.score for trial in trials[way]], 0)
    assert right >= least_right and surely_wrong <= most_wrong


@pytest.mark.parametrize(("causal", "smoothed"), [("causal", "smoothed"), ("started", "one click")])
def test_smoothing_is_not_worse_than_the_causal_filter(trials, causal, smoothed):
    losses = {
        n: a.score.right - b.score.right
        for n, a, b in zip(NAMES, trials[causal], trials[smoothed], strict=True)
    }
    assert max(losses.values()) <= 0.05, losses


def test_sure_picks_are_on_the_layer(lines, trials):
    for way, own in trials.items():
        is_on = [
            np.abs(trial.picks.sample[sure, 0] - line.truth[sure]) <= 2 * line.tolerance
            for line, trial in zip(lines.values(), own, strict=True)
            for sure in [trial.scored[trial.picks.presence[trial.scored, 0] >= 0.9]]
        ]
        assert len(np.concatenate(is_on)) > 1000 and np.concatenate(is_on).mean() >= 0.95, way


def test_the_doubtful_stretches_hold_most_wrong_picks(trials):
    found = []
    for trial in trials["smoothed"]:
        doubted = np.zeros(len(trial.picks.sample), bool)
        for doubt in trial.picks.doubts:
            doubted[doubt.first : doubt.last + 1] = True
        found.append(doubted[trial.scored[~trial.is_right]])
    assert np.concatenate(found).mean() > 0.8


def test_a_click_holds_where_the_bed_is_faint_and_meets_ringing(lines):
    glacier = lines["ragu-malaspina-2019"]
    for trace in range(430, 560, 6):
        click = trace, round(glacier.truth[trace])
        assert glacier.judge(gs.track(glacier.samples, start=click), [click], trace).score.right > 0.85, trace


def test_picks_that_took_a_flat_echo_at_a_fork_come_back_to_the_clicked_layer(lines):
    snow = copy(lines["fmcw-snowdrift"])
    snow.samples, snow.truth = snow.samples.repeat(3, 0), snow.truth.repeat(3)
    snow.known = np.flatnonzero(np.isfinite(snow.truth))
    assert min(snow.started(seed).score.right for seed in range(3)) > 0.8


@pytest.mark.parametrize("name", ["fhwa-lane6-pass5", "humminbird-200"])
def test_zeros_under_the_record_do_not_lead_the_picks_off(lines, name):
    padded = copy(lines[name])
    padded.samples = np.pad(padded.samples, ((0, 0), (0, padded.samples.shape[1])))
    assert padded.unaided().score.right > lines[name].unaided().score.right - 0.05


def test_a_bed_that_is_held_is_not_left_for_its_multiple(lines):
    """Past the authors' picks the river is about 100 samples deep, and its multiple is as clear."""
    assert np.mean(np.abs(lines[RIVER].unaided().picks.sample[1300:, 0] - 100) < 50) > 0.95


def test_a_click_on_the_pavement_does_not_jump_to_the_direct_wave(lines):
    line = lines["fhwa-lane6-pass5"]
    assert line.judge(gs.track(line.samples, method="smooth", start=[1008, 232]), [1]).score.right > 0.95


def test_a_click_on_a_sounders_onset_holds(lines):
    line = lines["ek60-hac-38"]
    picks = gs.track(line.samples, target="onset", start=(80, 677), method="smooth")
    assert line.judge(picks, [1]).score.right > 0.98


@pytest.mark.parametrize("name", ["tunnel-s0915", "humminbird-200", "ragu-malaspina-2019"])
def test_mending_a_stretch_leaves_sure_picks_far_from_it(lines, name):
    line = lines[name]
    clicks = line.clicks(3)
    before = line.guided(clicks)
    wrong = before.scored[~before.is_right]
    mend = line.click(wrong[len(wrong) // 2] if len(wrong) else line.known[50], np.random.default_rng(0))
    after = line.guided([*clicks, mend])
    far = (before.picks.presence[:, 0] >= 0.9) & (np.abs(np.arange(len(line.truth)) - mend[0]) > 150)
    assert after.picks.sample[mend[0], 0] == mend[1]
    assert far.sum() > 50
    assert np.mean(np.abs(after.picks.sample - before.picks.sample)[far] <= line.tolerance / 4) >= 0.98
