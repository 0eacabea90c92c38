"""What one click teaches: where the layer is, and what it looks like."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from groundswell.core.traces import Array
from groundswell.core.tracking.cues.batches import Scorer
from groundswell.core.tracking.cues.design import LIKE, LOOK, LOOK_SIZE
from groundswell.core.tracking.cues.general import own_and_rival
from groundswell.core.tracking.fields import READIED, SCORED, TEMPER

_ROUGHNESS_PERIODS = 0.25  # how far off a click on a waveform usually is
_CLEAR_SCORE = 1.5  # in white noise
_KEPT_OFFSET = 0.8  # of a click on one-sided data; the rest is taken for its roughness
_LOBES_SPREAD, _LEVELS_SPREAD = 0.8, 2.8  # cells, within which a click takes its look


class Lesson(NamedTuple):
    sample: float  # on a waveform, the main lobe nearest the click
    positive_share: float  # 1 or 0 if that lobe is clear, and so gives the polarity
    strength: float
    look: Array
    agreement: float
    offset: float


def _main_lobe(sample: float, scorer: Scorer, rows: Array, odds: Array) -> int | None:
    """The clear lobe that a rough click most likely means. `odds` are the network's, of a layer there."""
    scores, trace, period = rows[SCORED], rows[READIED], scorer.period
    off, size = (np.arange(len(scores)) - sample) / (_ROUGHNESS_PERIODS * period), np.abs(scores)
    lobes = np.flatnonzero((size >= np.roll(size, 1)) & (size >= np.roll(size, -1)) & (np.abs(off) < 2))
    # Close behind a loud arrival, the filter has lobes that the user does not see.
    seen = gaussian_filter1d(trace, period / 10) - gaussian_filter1d(trace, period / 2)
    lobes = lobes[seen[lobes] * scores[lobes] * scorer.wavelet[len(scorer.wavelet) // 2] > 0]
    if not len(lobes):
        return None
    lobe = lobes[np.argmax(np.log(size[lobes] + 1e-9) - 0.5 * off[lobes] ** 2 + 0.5 * odds[lobes])]
    return int(lobe) if size[lobe] > _CLEAR_SCORE * np.sqrt(scorer.curves[TEMPER, lobe]) else None


def _agreement(asked: Array, alike: Array, cell: int) -> float:
    """The chance that a click is on the layer that the network would choose, from two sets of its log odds.

    What does not stand out even by its own look is likelier a faint part of that layer than another.
    """
    (own, rival), (distinct, _) = (
        own_and_rival(softmax(np.pad(odds, ((0, 0), (0, 1))), axis=1)[:, :-1].mean(0), cell)
        for odds in (asked, alike)
    )
    return own / (own + rival * distinct**2 + 1e-9)


def lesson_of(sample: float, scorer: Scorer, rows: Array, reading: Array, described: Array) -> Lesson:
    """`described` is the network's description of the clicked trace, and of any around it."""
    scores = rows[SCORED]
    positive_share, strength = 0.5, abs(float(scores[round(sample)]))
    cell_samples, question = float(reading["cell_samples"][0]), reading["question"][0]
    if scorer.amplitude < 0:
        cells = (np.arange(len(scores)) / cell_samples).astype(int).clip(max=described.shape[2] - 1)
        lobe = _main_lobe(sample, scorer, rows, described[:, question].mean(0)[cells])
        if lobe is not None:
            sample, positive_share, strength = lobe, float(scores[lobe] > 0), abs(float(scores[lobe]))
    if not described.size:
        return Lesson(sample, positive_share, strength, np.zeros(LOOK_SIZE), 0.0, 0.0)

    off = (np.arange(described.shape[2]) + 0.5) - (sample + 0.5) / cell_samples
    spread = _LOBES_SPREAD if scorer.amplitude < 0 else _LEVELS_SPREAD
    near = np.abs(off) < 3 * spread + 1
    weights = softmax(described[:, LIKE, near] - 0.5 * (off[near] / spread) ** 2, axis=1) / len(described)
    look = np.einsum("nk,nlk->l", weights, described[:, LOOK:, near])
    centre = float(weights.sum(0) @ off[near])
    odds = described[:, question].copy()
    odds[:, : int(scorer.mute / cell_samples)] = -np.inf
    alike = described[:, LIKE] - np.square(described[:, LOOK:] - look[:, None]).sum(1)
    agreement = _agreement(odds, alike, int(np.abs(off - centre).argmin()))
    offset = 0.0 if scorer.amplitude < 0 else -centre * cell_samples * _KEPT_OFFSET
    return Lesson(sample, positive_share, strength, look, agreement, offset)
