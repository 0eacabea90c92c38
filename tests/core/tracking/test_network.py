"""The network's kernel against plain NumPy, and what it is shown."""

from importlib.resources import files

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import groundswell as gs
from groundswell.core.tracking.cues import design, views
from groundswell.core.tracking.cues.network import Network
from groundswell.core.tracking.recognition.signal import recognise
from groundswell.simulators.terrains.sections import HELD_OUT, TRAINED, section
from tests.core.tracking.picked_lines import NAMES, Line
from tests.core.tracking.test_scenes import FOLD, on, scene

WEIGHTS = files("groundswell.core.tracking.cues") / "weights.npz"


def whole_line(shown):
    """From (traces, points, views), a stage at a time."""
    done, levels = {design.VIEWS: shown}, {design.VIEWS: 0, design.CONTEXT: design.LEVELS - 1}
    with np.load(WEIGHTS) as weights:
        for stage in design.STAGES:
            if stage.source == design.CONTEXT:
                deep = done[design.CONTEXT_OF]
                below = np.maximum.accumulate(deep[:, ::-1], 1)[:, ::-1]
                done[design.CONTEXT] = np.concatenate([deep, np.maximum.accumulate(deep, 1), below], 2)
            padded = np.pad(done[stage.source], ((stage.taps - 1, 0), ((stage.cells - 1) // 2,) * 2, (0, 0)))
            windows = sliding_window_view(padded, (stage.taps, stage.cells, padded.shape[2]))
            windows = windows[:: 2 ** (stage.level - levels[stage.source]), :: 2 - stage.cells % 2]
            rows = weights[stage.name].astype(float)
            result = windows.reshape(*windows.shape[:2], -1) @ rows[:-1] + rows[-1]
            if stage.plus:
                times = 2 ** (levels[stage.plus] - stage.level)
                result += done[stage.plus].repeat(times, 0).repeat(times, 1)[: len(result)]
            done[stage.name], levels[stage.name] = (
                result.clip(min=0 if stage.rectified else None),
                stage.level,
            )
    return done["output"]


@pytest.mark.parametrize(
    ("n_samples", "stride", "one_sided"), [(7, 1.0, False), (100, 1.0, True), (333, 2.4, False)]
)
def test_trace_by_trace_equals_the_whole_line_in_numpy(n_samples, stride, one_sided):
    traces = np.random.default_rng(0).normal(size=(43, n_samples)).astype(np.float32)
    network, n_points = Network(n_samples, stride, one_sided), int(np.ceil(n_samples / stride))
    described = np.zeros((len(traces), design.N_OUTPUTS, network.n_cells), np.float32)
    shown = np.zeros((len(traces), views.N_VIEWS, n_points), np.float32)
    memory, work = np.zeros((2, 4, n_points), np.float32)
    for n, trace in enumerate(traces):
        network.describe(trace, described[n])
        views.view_trace(trace, stride, one_sided, n, memory, work, shown[n])
    expected = whole_line(
        np.pad(shown.swapaxes(1, 2), ((0, 0), (0, -n_points % design.POINTS_MULTIPLE), (0, 0)))
    )
    np.testing.assert_allclose(described, expected.swapaxes(1, 2)[..., : network.n_cells], atol=2e-3)


def test_the_weights_are_under_a_megabyte():
    assert len(WEIGHTS.read_bytes()) < 1_000_000


def test_the_sort_of_data_is_recognised_on_every_kind_of_ground():
    rng = np.random.default_rng(0)
    scenes = [section(terrain, rng, 16, 256) for terrain in TRAINED.values() for _ in range(12)]
    assert np.mean([recognise(each.samples).one_sided == each.one_sided for each in scenes]) > 0.9


@pytest.mark.parametrize("cues", ["full", "light"])
@pytest.mark.parametrize("scale", ["power", "amplitude", "decibels", "padded decibels", "levels"])
def test_one_sided_data_is_tracked_in_any_scale(scale, cues):
    rng, depth = np.random.default_rng(0), np.arange(400)
    under = depth - FOLD[:, None]
    power = 1e4 * np.exp(-0.5 * (under / 1.5) ** 2) + 1e6 * (depth < 5)
    power = power + (1 + 500 * (under > 0) * np.exp(-np.abs(under) / 8)) * rng.exponential(size=power.shape)
    decibels = 10 * np.log10(power) - 90
    samples = {
        "power": power,
        "amplitude": np.sqrt(power),
        "decibels": decibels,
        "padded decibels": decibels * (depth < 330),
        "levels": (5 * (decibels + 90)).clip(0, 255).astype(np.uint8),
    }[scale]
    assert on(gs.track(samples, cues=cues), FOLD, within=3) > 0.97


@pytest.mark.parametrize("name", ["humminbird-200", "ek60-hac-38"])
def test_levels_that_were_centred_on_zero_are_still_one_sided(data, name):
    samples = Line(data, name).samples[:32].astype(float)
    assert recognise(samples - np.median(samples)).one_sided


@pytest.mark.parametrize("name", NAMES)
def test_a_real_line_is_recognised_wherever_it_begins(data, name):
    samples = Line(data, name).samples
    found = {recognise(samples[first : first + 32]).one_sided for first in range(0, len(samples) - 32, 40)}
    assert found == {not name.startswith(("fhwa", "tunnel"))}


def test_a_picture_with_dark_echoes_is_tracked_as_its_negative(data):
    levels = Line(data, "ek60-hac-38").samples[:60]
    dark = gs.track(-levels, signal="dark").sample
    assert np.isfinite(dark).mean() > 0.9
    np.testing.assert_allclose(dark, gs.track(levels, signal="log").sample, atol=0.01)


def test_a_setting_overrules_the_recognition():
    traces = scene((FOLD, 1.0))
    assert recognise(traces).kind == "waveform" and recognise(traces, "log").kind == "log"
    assert not np.array_equal(
        gs.track(traces[:60], signal="log").sample, gs.track(traces[:60]).sample, equal_nan=True
    )


def test_sure_picks_are_on_the_layer_on_ground_that_training_never_saw():
    rng, is_on = np.random.default_rng(2), []
    for terrain in HELD_OUT.values():
        for _ in range(8):
            drawn = section(terrain, rng, 250, 192)
            picks = gs.track(drawn.samples)
            is_on += list(
                (np.abs(picks.sample[:, 0] - drawn.layers[0]) <= drawn.period)[picks.presence[:, 0] >= 0.9]
            )
    assert len(is_on) > 1000 and np.mean(is_on) >= 0.95
