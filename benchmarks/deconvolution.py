"""Blind deconvolution: quality and speed beside the paper's sampler and peers; thin layers; real lines."""

import time
import warnings
from functools import partial

import numpy as np
import pylops
from scipy.signal import find_peaks, hilbert

import groundswell as gs
from benchmarks.harness import DATA, side_by_side
from groundswell.core.deconvolution.conditioning import condition, find_period
from groundswell.core.deconvolution.line import Deconvolver, groups
from groundswell.core.deconvolution.result import RHAT_LIMIT
from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.tracking.recognition.pulse import ricker
from groundswell.simulators.road import ASPHALT_M_S, DT_S, road
from groundswell.simulators.spikes import best_correlation, count_hits, spike_trace

TITLE = "Blind deconvolution"

PERIODS = (10, 16, 24)
TRIALS = 90
PAPER_TRIALS = 3
ROAD_PERIOD = 25
LINES = (
    "gprpy-dune/FILE____032.DZT",
    "gprseal-beach/beach_0001_0.iprb",
    "gprpy-yosemite/XLINE00.DT1",
    "charisma-slab/FILE____488.DZT",
    "rgpr-cornino/yyline3.DT1",
    "rgpr-isola/XLINEA2.DT1",
)


def run(page):
    with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
        five_reflectors(page)
        cores(page)
        thin_layers(page)
        real_lines(page)


def fast(scene):
    return gs.deconvolve(scene.samples, cores=1).probability


def paper(scene, iterations=25_000):
    return gs.deconvolve(scene.samples, sampler="paper", iterations=iterations, chains=1, cores=1).probability


def operator(scene):
    return pylops.signalprocessing.Convolve1D(len(scene.samples), scene.wavelet, len(scene.wavelet) // 2)


def summits(reflectivity):
    size, peaks = np.abs(reflectivity), find_peaks(np.abs(reflectivity), distance=4)[0]
    return np.bincount(peaks, size[peaks] / size.max(), len(size))


def fista(scene):
    weight = 6 * scene.noise_sd * np.linalg.norm(scene.wavelet)
    step = 1 / np.abs(np.fft.rfft(scene.wavelet, 4096)).max() ** 2
    solved = pylops.optimization.sparsity.fista(
        operator(scene), scene.samples, niter=300, eps=weight, alpha=step
    )
    return summits(solved[0])


def wiener(scene):
    n = 2 * len(scene.samples)
    pulse = np.fft.rfft(
        np.roll(np.pad(scene.wavelet, (0, n - len(scene.wavelet))), -(len(scene.wavelet) // 2))
    )
    damping = scene.noise_sd**2 * len(scene.samples) / np.sum(scene.amplitudes**2)
    spectrum = np.fft.rfft(scene.samples, n) * pulse.conj() / (np.abs(pulse) ** 2 + damping)
    return summits(np.fft.irfft(spectrum)[: n // 2])


def matching_pursuit(scene):
    left, found = scene.samples.copy(), np.zeros(len(scene.samples))
    for _ in scene.places:
        match = np.correlate(left, scene.wavelet, "same") / (scene.wavelet @ scene.wavelet)
        place = np.abs(match).argmax()
        left -= np.convolve(np.bincount([place], [match[place]], len(left)), scene.wavelet, "same")
        found[place] = 1
    return found


def recall_and_precision(scenes, scores, threshold):
    found = [np.flatnonzero(score > threshold) for score in scores]
    hits = sum(count_hits(own, scene.places, 2, 24) for own, scene in zip(found, scenes, strict=True))
    return hits / sum(len(scene.places) for scene in scenes), hits / max(1, sum(map(len, found)))


def five_reflectors(page):
    scenes = [spike_trace(1000 + n, PERIODS[n % len(PERIODS)]) for n in range(TRIALS)]
    tuned = np.arange(0.05, 0.8, 0.025)
    methods = {
        "Groundswell, 4 chains": (fast, "nothing", [0.5], TRIALS),
        "The paper's sampler, 1 chain of 25,000": (paper, "ARMA(2, 1)", [0.5], PAPER_TRIALS),
        "PyLops FISTA, 300 steps": (fista, "pulse, noise, best threshold", tuned, TRIALS),
        "Wiener": (wiener, "pulse, noise, best threshold", tuned, TRIALS),
        "Matching pursuit": (matching_pursuit, "pulse, count", [0.5], TRIALS),
    }
    fast(scenes[0]), paper(scenes[0], 8), fista(scenes[0])
    rows, seconds = [], {}
    for name, (method, given, thresholds, trials) in methods.items():
        began = time.process_time()
        scores = [method(scene) for scene in scenes[:trials]]
        seconds[method] = (time.process_time() - began) / trials
        best = max((recall_and_precision(scenes[:trials], scores, level) for level in thresholds), key=min)
        rows.append(
            [name, given, trials, *(f"{share:.1%}" for share in best), f"{1e3 * seconds[method]:,.1f}"]
        )
    page.text(
        "One trace of 512 samples at 10 dB, with five reflectors of 0.3 to 1 at least 12 samples apart, "
        f"under a Ricker pulse of random phase and a period of {', '.join(map(str, PERIODS))} samples in "
        "turn. A hit is within 2 samples, after one common shift. Time is CPU time on one core."
    )
    page.table(["Method", "Is told", "Traces", "Recall", "Precision", "ms a trace"], rows)
    noise = np.random.default_rng(0).normal(size=(100, 512))
    alarms = sum(len(gs.deconvolve(trace).reflectors) for trace in noise)
    page.text(
        f"The default takes 1/{seconds[paper] / seconds[fast]:.0f} of the time of the paper's sampler. "
        f"Given {len(noise)} single traces of white noise, it reports {alarms} reflectors in all."
    )


def cores(page):
    samples = road(256).samples
    contenders = {n: partial(gs.deconvolve, samples, cores=n) for n in (1, None)}
    seconds = side_by_side(contenders, rounds=1)
    page.text(
        f"A road of {len(samples)} traces takes {1e3 * seconds[1] / len(samples):.0f} ms a trace on one "
        f"core, and all the cores are {seconds[1] / seconds[None]:.2f} times as fast."
    )


def thin_layers(page):
    def both_found(places, truth):
        near = places[(places > truth[0] - ROAD_PERIOD) & (places < truth[1] + 0.6 * ROAD_PERIOD)]
        return len(near) == 2 and abs(np.diff(near)[0] - np.diff(truth)[0]) <= 2

    rows = []
    for wavelengths in (1, 1 / 2, 1 / 4, 1 / 8):
        thickness_m, ours, theirs = wavelengths * ASPHALT_M_S * ROAD_PERIOD * DT_S, [], []
        for seed in range(5):
            scene = road(seed=seed, thickness_m=np.full(24, thickness_m))
            found = gs.deconvolve(scene.samples).reflectors
            for trace, truth in enumerate(np.c_[scene.truth["surface_sample"], scene.truth["sample"]]):
                ours.append(both_found(found["sample"][found["trace"] == trace], truth))
                envelope = np.abs(hilbert(np.convolve(scene.samples[trace], ricker(ROAD_PERIOD, 50), "same")))
                theirs.append(both_found(find_peaks(envelope, prominence=0.02 * envelope.max())[0], truth))
        rows.append(
            [f"{wavelengths:g}", f"{1e3 * thickness_m:.0f}", f"{np.mean(ours):.0%}", f"{np.mean(theirs):.0%}"]
        )
    page.text(
        "Simulated roads with asphalt of even thickness, five of 24 traces for each row. A trace is "
        "resolved if just two reflectors are found there and their spacing is right within 2 samples. The "
        "matched filter is told the pulse, and its echoes are the summits of its envelope."
    )
    page.table(["Wavelengths", "mm", "Groundswell", "Matched filter"], rows)


def residuals_below_clipping(traces, residual):
    data = condition(traces, find_period(traces))
    below = np.cumsum(data.clipped[:, ::-1], axis=1)[:, ::-1] == 0
    energy = (below * data.values**2).sum(1)
    return list((below * residual**2).sum(1)[energy > 0] / energy[energy > 0])


def real_lines(page):
    if not DATA.is_dir():
        page.text("The field data was not at hand.")
        return
    rows = []
    for name in LINES:
        pulses, parts, below, line = [], [], [], gs.read(DATA / name).samples
        for third in np.array_split(line, 3):
            traces = third[:: len(third) // 24][:24]
            with Deconvolver(DeconvolveSettings(), traces, len(traces)) as deconvolver:
                parts += deconvolver.parts(traces[run] for run in groups(len(traces)))
            pulses.append(deconvolver.pulse.wavelet)
            below += residuals_below_clipping(traces, parts[-1].residual)
        quality = np.concatenate([part.quality for part in parts])
        live = quality[~quality["dead"]]
        rows.append(
            [
                name.partition("/")[0],
                f"{np.mean(live['clipped']):.0%}",
                f"{np.median(live['residual_share']):.1%}",
                f"{np.median(below):.1%}",
                f"{min(best_correlation(pulses[n - 1], pulses[n]) for n in range(3)):.2f}",
                f"{np.mean(live['rhat'] <= RHAT_LIMIT):.0%}",
            ]
        )
    page.text(
        "Real radar lines. Each third is deconvolved on its own, from 24 traces spread over it, so nothing "
        "ties the three pulses together; steadiness is the lowest correlation between two of them. The "
        "residual is a share of the median trace's energy, less its baseline and its clipped samples."
    )
    page.table(
        [
            "Line",
            "Traces clipped",
            "Residual",
            "Below the last clipped sample",
            "Pulse steadiness",
            "Chains agree",
        ],
        rows,
    )
