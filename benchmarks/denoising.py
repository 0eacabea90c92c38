"""The paper's trees and the default denoiser on field sections, against scikit-image."""

import warnings
from functools import partial

import numpy as np
from skimage.restoration import cycle_spin, denoise_wavelet

import groundswell as gs
from benchmarks.harness import DATA, Page, side_by_side
from groundswell.core.denoising.settings import DenoiseSettings
from groundswell.core.traces import TraceBlock, blank_headers
from groundswell.jobs.stages.denoise import SlidingBlock, denoised_sections
from tests.core.denoising.scenes import band_limited, snr_db, white

TITLE = "Denoising"

PENOBSCOT, NPRA = "penobscot/penobscot_xl1155.sgy", "npra-31-81/31_81_PR.sgy"
# A file, then the first trace and sample of its 512 x 512 crop.
STACKS = {
    "penobscot, shallow": (PENOBSCOT, 0, 100),
    "penobscot, deep": (PENOBSCOT, 44, 600),
    "npra-31-81, shallow": (NPRA, 0, 200),
    "npra-31-81, deep": (NPRA, 0, 800),
}
OTHERS = {
    "radar: gprpy-dune": ("gprpy-dune/FILE____032.DZT", 300, 0),
    "radar: rgpr-isola": ("rgpr-isola/*.DT1", 100, 150),
    "shots: viking-graben": ("viking-graben/viking_small.segy", 0, 88),
}
INPUT_SNRS_DB = (0, 6, 12)
PEER_LEVELS = (3, 4, 5)
# Noisy data, wavelet tree and lapped tree.
PAPERS_TABLE = (
    (21.9, 30.1, 29.9),
    (24.4, 31.7, 32.1),
    (26.0, 32.7, 33.2),
    (29.1, 34.8, 35.3),
    (34.0, 38.3, 39.0),
    (40.0, 42.4, 43.2),
    (43.0, 44.6, 45.4),
)


def crop(pattern, trace, sample):
    with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
        samples = gs.read(next(DATA.glob(pattern))).samples
    part = samples[trace : trace + 512, sample : sample + 512].astype(float)
    return (part - part.mean()) / part.std()


def with_noise(truth, snr, make=white):
    sd = 10 ** (-snr / 20)
    return truth + make(truth.shape, sd), sd


def peer(noisy, sd, levels):
    options = {"sigma": sd, "wavelet": "coif5", "wavelet_levels": levels, "rescale_sigma": False}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of edge effects at five levels
        return cycle_spin(noisy, denoise_wavelet, 3, func_kw=options, workers=1)


def best_peer_db(truth, noisy, sd):
    return max(snr_db(truth, peer(noisy, sd, levels)) for levels in PEER_LEVELS)


def papers_table(page, stacks):
    page.text(
        "The paper's Table 1, with both trees told the noise. Its equation 5.20 takes 20 log of a ratio of "
        "energies, twice the usual decibels, and so does this table. "
        "Each cell is wavelet / lapped (the lapped tree's lead)."
    )
    rows = []
    for snr, *papers in PAPERS_TABLE:
        results = [papers]
        for truth in stacks.values():
            noisy, sd = with_noise(truth, snr / 2)
            denoised = (gs.denoise(noisy, sd, method=method) for method in ("wavelet", "lapped"))
            results.append([2 * snr_db(truth, result) for result in denoised])
        rows.append([snr, *(f"{a:.1f} / {b:.1f} ({b - a:+.1f})" for a, b in results)])
    page.table(["Input, 20 log", "The paper", *stacks], rows)


def against_the_peer(page, sections):
    page.text(
        "The default is not told the noise. The peer, scikit-image's `coif5` BayesShrink with 16-shift cycle "
        f"spinning, is told it, and gets the best of {PEER_LEVELS[0]} to {PEER_LEVELS[-1]} levels each time. "
        "Each cell is the default's SNR in dB (its lead). The last column is the mean lead over the peer at "
        "the depth that it chooses for itself."
    )
    rows, leads, easy_leads = [], {}, {}
    for name, truth in sections.items():
        cases = [with_noise(truth, snr) for snr in INPUT_SNRS_DB]
        ours = np.array([snr_db(truth, gs.denoise(noisy)) for noisy, _ in cases])
        leads[name] = ours - [best_peer_db(truth, *case) for case in cases]
        easy_leads[name] = np.mean(ours - [snr_db(truth, peer(*case, None)) for case in cases])
        cells = [f"{snr:.1f} ({lead:+.2f})" for snr, lead in zip(ours, leads[name], strict=True)]
        rows.append([name, *cells, f"{leads[name].mean():+.2f}", f"{easy_leads[name]:+.2f}"])
    means = np.mean([leads[name] for name in STACKS], 0)
    totals = [*means, means.mean(), np.mean([easy_leads[name] for name in STACKS])]
    rows.insert(len(STACKS), ["**Mean of the stacks**", *(f"**{lead:+.2f}**" for lead in totals)])
    page.table(["Section", *(f"{snr} dB in" for snr in INPUT_SNRS_DB), "Mean lead", "At its own depth"], rows)


def coloured_noise(page, sections):
    page.text(
        "Noise between 0.04 and 0.16 cycles a sample, in the reflectors' own band, at an input SNR of 6 dB. "
        "SNR in dB:"
    )
    rows = []
    for name, truth in sections.items():
        noisy, sd = with_noise(truth, 6, band_limited)
        results = (gs.denoise(noisy), gs.denoise(noisy, sd), peer(noisy, sd, 4))
        rows.append([name, *(f"{snr_db(truth, result):.1f}" for result in results)])
    page.table(["Section", "Default", "Default, told that it is white", "Peer, 4 levels"], rows)


def live(noisy):
    sliding, settings = SlidingBlock(1, DenoiseSettings().delay_traces), DenoiseSettings()
    steps = [*sliding.add(TraceBlock(0, noisy, blank_headers(0, len(noisy)))), *sliding.flush()]
    return np.concatenate([denoised_sections(step, settings)[0].values for step in steps])


def speed(page, truth):
    noisy, sd = with_noise(truth, 6)
    times_s = side_by_side(
        {
            "Default, with its noise estimate": partial(gs.denoise, noisy),
            "Peer, 4 levels": partial(peer, noisy, sd, 4),
            "Peer, at its own depth": partial(peer, noisy, sd, None),
            "Lapped tree": partial(gs.denoise, noisy, sd, method="lapped"),
            "Wavelet tree": partial(gs.denoise, noisy, sd, method="wavelet"),
            "Live stage": partial(live, noisy),
        },
        3,
    )
    default_s = next(iter(times_s.values()))
    page.table(
        ["One crop, one thread", "Time, ms", "Times the default's"],
        [[name, f"{1e3 * time_s:.0f}", f"{time_s / default_s:.1f}"] for name, time_s in times_s.items()],
    )
    page.text(
        f"The live stage keeps up with {len(noisy) / times_s['Live stage']:.0f} traces a second. Its SNR is "
        f"{snr_db(truth, live(noisy)) - snr_db(truth, gs.denoise(noisy)):+.2f} dB from the offline result."
    )


def run(page: Page) -> None:
    sections = {name: crop(*place) for name, place in (STACKS | OTHERS).items()}
    shallow = {name: truth for name, truth in sections.items() if name.endswith("shallow")}
    page.text(
        "Noise is added to 512 x 512 crops of field data, and SNR is measured against the crop. A crop has "
        "noise of its own, and taking that out counts as error. The default was fitted to simulated data."
    )
    papers_table(page, shallow)
    against_the_peer(page, sections)
    coloured_noise(page, sections)
    speed(page, sections["penobscot, shallow"])
