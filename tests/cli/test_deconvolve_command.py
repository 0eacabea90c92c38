import warnings

import numpy as np
import pytest
from matplotlib.image import imread

import groundswell as gs
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.outputs.traces.segy import write_line
from groundswell.simulators.layers import Interface, Medium, render
from groundswell.simulators.spikes import spike_trace
from tests.support import read_table, run


def test_a_channel_of_a_file_gives_what_the_library_gives(tmp_path):
    dips = np.linspace(60, 90, 40)
    wanted = 1e-6 * render([Interface(dips, 1.0)], Medium(12), 128, np.random.default_rng(0))
    wanted[5] = 0
    both = np.stack([np.ones_like(wanted), wanted], 1).reshape(80, 128)
    info = LineInfo("two", 128, "float32", 1e-10, n_channels=2)
    write_line(tmp_path / "two.sgy", info, [TraceBlock(0, both, blank_headers(0, 80, 2))])

    outcome = run("deconvolve", tmp_path / "two.sgy", "--out", tmp_path / "out", "--channel", 1, "--seed", 3)
    assert outcome.status == 0, outcome
    assert "1 of 40 traces are flat" in outcome.err
    with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
        expected, folder = gs.deconvolve(wanted, seed=3), tmp_path / "out" / "two"
    for name in ("reflectivity", "probability"):
        written = gs.read(folder / f"{name}.sgy")
        np.testing.assert_array_equal(written.samples, getattr(expected, name).astype(np.float32))
        assert written.dt_s == pytest.approx(1e-10)
    reflectors, traces = read_table(folder / "reflectors.csv"), read_table(folder / "traces.csv")
    np.testing.assert_array_equal(reflectors["trace"], np.delete(np.arange(40), 5))
    np.testing.assert_allclose(reflectors["time_s"], 1e-10 * np.delete(dips, 5), atol=0.5e-10)
    np.testing.assert_allclose(reflectors["amplitude"], 1e-6, rtol=0.1)
    np.testing.assert_array_equal(np.flatnonzero(traces["dead"]), [5])
    np.testing.assert_allclose(read_table(folder / "pulse.csv")["amplitude"], expected.wavelet, rtol=1e-6)
    assert imread(folder / "deconvolution.png").std() > 0.05


def test_one_trace_is_drawn_and_nothing_is_overwritten(tmp_path):
    scene = spike_trace(3)
    np.save(tmp_path / "one.npy", scene.samples[None])
    (tmp_path / "one").mkdir()
    assert run("deconvolve", tmp_path / "one.npy", "--out", tmp_path).status == 0
    assert not list((tmp_path / "one").iterdir())
    probability = np.load(tmp_path / "one-2" / "probability.npy")
    np.testing.assert_allclose(np.flatnonzero(probability > 0.5), scene.places, atol=1)
    assert np.isnan(read_table(tmp_path / "one-2" / "reflectors.csv")["time_s"]).all()
    assert (tmp_path / "one-2" / "deconvolution.png").is_file()


def test_a_flat_file_gives_empty_results(tmp_path):
    np.save(tmp_path / "flat.npy", np.zeros((3, 64), np.int16))
    outcome = run("deconvolve", tmp_path / "flat.npy", "--out", tmp_path)
    assert "no echo stands above the noise" in outcome.out
    assert (tmp_path / "flat" / "reflectors.csv").read_text().count("\n") == 1


@pytest.mark.parametrize(
    ("n_samples", "flags", "reason"),
    [(6, [], "too short"), (64, ["--channel", 1], "no channel 1"), (64, ["--sampler", "fats"], "'fast'")],
)
def test_a_refusal_leaves_nothing_behind(tmp_path, n_samples, flags, reason):
    np.save(tmp_path / "a.npy", np.ones((3, n_samples)))
    assert reason in run("deconvolve", tmp_path / "a.npy", "--out", tmp_path / "out", *flags).refusal()
    assert not (tmp_path / "out").exists()
