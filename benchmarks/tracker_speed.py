"""The tracker's update against hmmlearn and a banded NumPy loop."""

import numpy as np
from hmmlearn.base import BaseHMM
from scipy.special import ndtr

import groundswell as gs
from benchmarks.harness import Page, side_by_side
from groundswell.simulators import paper
from tests.core.tracking import oracle

TITLE = "Tracker speed"
MODEL = gs.TrackModel(paper.wavelet(10), 1, 1.6, 0.1, 0.01)


class _Dense(BaseHMM):
    """Takes log likelihoods as its observations."""

    def _compute_log_likelihood(self, log_likelihoods):
        return log_likelihoods


def _dense_chain(n_samples):
    chain = _Dense(n_samples + 1, implementation="scaling")
    matrix = oracle.transitions(n_samples, MODEL)
    chain.startprob_, chain.transmat_ = oracle.start(n_samples), matrix / matrix.sum(1, keepdims=True)
    chain._check = lambda: None  # checking the matrix is not part of the forward pass
    return chain


def numpy_loop(traces):
    wavelet, n_samples = np.array(MODEL.wavelet), traces.shape[1]
    band = np.diff(ndtr((np.arange(-10, 12) - 0.5) / MODEL.step_sd)) * (1 - MODEL.death)
    belief, absent, cost, picks = np.full(n_samples, 0.5 / n_samples), 0.5, wavelet @ wavelet / 2, []
    for trace in traces:
        belief = np.convolve(belief, band, "same") + absent * MODEL.birth / n_samples
        belief *= np.exp(np.correlate(trace, wavelet, "same") - cost)
        absent = absent * (1 - MODEL.birth) + (1 - absent) * MODEL.death
        total = belief.sum() + absent
        belief /= total
        absent /= total
        picks.append(belief.argmax())
    return picks


def _one_at_a_time(traces, **settings):
    update = gs.Tracker(traces.shape[1], **settings).update
    for trace in traces:
        update(trace)


def _microseconds(n_samples):
    rng = np.random.default_rng(0)
    traces = paper.observe(
        paper.random_walk(2_000_000 // n_samples, n_samples, 1.6, 0.1, 0.01, rng), 10, n_samples, rng
    )
    few = oracle.log_likelihoods(traces[: max(4, 2**27 // n_samples**2 // 4)], MODEL)
    chain = _dense_chain(n_samples)
    seconds = side_by_side(
        {
            "hmmlearn": lambda: chain.score(few),
            "numpy": lambda: numpy_loop(traces),
            "track": lambda: gs.track(traces, model=MODEL),
            "update": lambda: _one_at_a_time(traces, model=MODEL),
            "light": lambda: gs.track(traces, cues="light"),
            "full": lambda: gs.track(traces, cues="full"),
            "slope": lambda: gs.track(traces, cues="light", motion="slope"),
            "smooth": lambda: gs.track(traces, model=MODEL, method="smooth"),
            "lag": lambda: gs.track(traces, model=MODEL, method="lag"),
        }
    )
    return {name: 1e6 * value / len(few if name == "hmmlearn" else traces) for name, value in seconds.items()}


def run(page: Page) -> None:
    page.text(
        "The paper's scene at 10 dB, with its 41-tap wavelet and a step of 1.6 samples. Our times\n"
        "include the matched filter, the sub-sample pick and its uncertainty. hmmlearn's scaled forward\n"
        "pass is handed its likelihoods; the NumPy loop filters, updates a banded chain and takes the\n"
        "largest cell. Best of five."
    )
    times = {n_samples: _microseconds(n_samples) for n_samples in (128, 512, 2048, 8192)}
    page.table(
        [
            "Samples",
            "`track`, µs a trace",
            "Times hmmlearn",
            "Times NumPy",
            "`update`, µs",
            "Times hmmlearn",
            "Times NumPy",
        ],
        [
            [
                n,
                *(
                    cell
                    for name in ("track", "update")
                    for cell in (
                        f"{t[name]:.2f}",
                        f"{t['hmmlearn'] / t[name]:.0f}",
                        f"{t['numpy'] / t[name]:.1f}",
                    )
                ),
            ]
            for n, t in times.items()
        ],
    )
    page.text("The cost of the other modes, as a multiple of `track` with a fixed model:")
    page.table(
        ["Samples", "Light cues", "Light with slope", "Smoothed", "Lag 32", "Full cues, times light"],
        [
            [
                n,
                *(f"{t[name] / t['track']:.1f}" for name in ("light", "slope", "smooth", "lag")),
                f"{t['full'] / t['light']:.1f}",
            ]
            for n, t in times.items()
        ],
    )
