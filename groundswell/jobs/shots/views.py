"""Makes a shot small enough to draw."""

import numpy as np
from scipy import fft

from groundswell.core.locating.compression import Record
from groundswell.core.traces import Array
from groundswell.jobs.shots.assembly import Shot
from groundswell.jobs.shots.results import MAX_VIEW_CHANNELS, MAX_VIEW_SAMPLES, SPECTRUM_BINS, ShotView

_SPECTRUM_CHANNELS = 32
_SPECTRUM_RANGE_DB = 120.0


def view_of(shot: Shot, record: Record, live: Array, near_channel: int, span_s: float) -> ShotView:
    """Row n of `record` is channel `live[n]`. The view covers at most `span_s` from the first sample."""
    first = max(0, round((shot.delay_s - record.start_s) / record.dt_s))
    length = max(1, min(record.length - first, round(span_s / record.dt_s)))
    step = -(-length // MAX_VIEW_SAMPLES)
    channels = np.arange(0, len(shot.samples), -(-len(shot.samples) // MAX_VIEW_CHANNELS))
    wanted = np.append(channels, near_channel)
    rows = np.searchsorted(live, wanted).clip(0, len(live) - 1)
    groups = record.traces[rows, first : first + length // step * step].reshape(len(rows), -1, step)
    # Each group keeps its largest sample, as plain decimation would lose narrow pulses.
    small = np.take_along_axis(groups, np.abs(groups).argmax(2)[..., None], 2)[..., 0]
    small *= ((live[rows] == wanted) / (np.abs(small).max(1) + np.float32(1e-30)))[:, None]
    t0_s = record.start_s + (first + (step - 1) / 2) * record.dt_s
    spectrum = _spectrum(shot.samples[live[:: -(-len(live) // _SPECTRUM_CHANNELS)]], record.dt_s)
    return ShotView(small[:-1], channels, t0_s, step * record.dt_s, near_channel, small[-1], *spectrum)


def _spectrum(samples: Array, dt_s: float) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore"):
        values = np.nan_to_num(samples.astype(np.float64), posinf=0, neginf=0).clip(-1e37, 1e37)
    size = 2 * SPECTRUM_BINS * fft.next_fast_len(-(-values.shape[1] // (2 * SPECTRUM_BINS)), real=True)
    power = np.mean(np.abs(fft.rfft(values - values.mean(1, keepdims=True), size)[:, 1:]) ** 2, 0)
    power, frequency_hz = (
        part.reshape(SPECTRUM_BINS, -1).mean(1) for part in (power, fft.rfftfreq(size, dt_s)[1:])
    )
    share = np.maximum(power / (power.max() + 1e-300), 10 ** (-_SPECTRUM_RANGE_DB / 10))
    return frequency_hz, 10 * np.log10(share)
