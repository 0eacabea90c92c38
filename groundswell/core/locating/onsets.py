"""Where an impulsive arrival begins: on each trace roughly, and on a stack of them exactly."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from groundswell.core.jit import kernel
from groundswell.core.locating.compression import Record
from groundswell.core.locating.consensus import LEAST_CHANNELS, NEAR_CHANNELS, Picks
from groundswell.core.locating.interpolation import REACH
from groundswell.core.traces import Array

_SWELL_PERIODS = 16.0
_LOW_CYCLES = 8.0  # in a record; slower noise must not set the period
_LEAST_JUMP = 7.0  # in energy
_PICKS_A_CHANNEL = 3
_BEGUN_SHARE = 0.03
_FIRST_LOBE_SHARE = 0.16  # anything fainter is taken for the ringing of a filter
_SPECTRUM_CHANNELS = 64


class Breaks:
    """The traces as a `record` and a `smooth` one, with their first `picks` and the period of those.

    `places_s` are the receivers' positions over the sound speed.
    """

    def __init__(self, traces: Array, dt_s: float, first_s: float, places_s: Array) -> None:
        self._first_s, self._places_s = first_s, places_s
        self.record, self.smooth, self.period_s = _prepare(traces, dt_s, first_s)
        self.picks = self._pick()
        if len(self.picks.time_s) >= LEAST_CHANNELS:
            self.period_s = _first_period_s(self.smooth, self.picks, self.period_s)
            self.picks = self._pick()

    def _pick(self) -> Picks:
        """What comes with the trigger on channels far apart is crossfeed."""
        picks = _first_breaks(self.smooth, self.period_s, self._first_s)
        at_once = picks.time_s < self._first_s + 1.5 * self.period_s
        places_s = self._places_s[picks.channel[at_once]]
        crossfed = len(places_s) and np.ptp(places_s, axis=0).max() > 4 * self.period_s
        return picks.only(~at_once) if crossfed else picks


def _prepare(traces: Array, dt_s: float, delay_s: float) -> tuple[Record, Record, float]:
    """The traces without swell, the same without hiss too, and their dominant period in seconds."""
    n_samples = traces.shape[1]
    size = fft.next_fast_len(n_samples, real=True)
    some = traces[:: -(-len(traces) // _SPECTRUM_CHANNELS)].copy()
    _cut_swell(some, float(np.exp(-2 * np.pi * min(_LOW_CYCLES / n_samples, 0.01))))
    frequency, power = fft.rfftfreq(size), np.mean(np.abs(fft.rfft(some, size)) ** 2, 0, np.float64)
    power = uniform_filter1d(power, 1 + len(frequency) // 100)
    signal = np.maximum(power - 1.3 * np.median(power), 0) * (frequency * n_samples > 4)
    # Each octave counts by its amplitude, so that strong low noise does not set the period.
    total = np.cumsum(np.sqrt(signal) + 1e-30)
    period = float(
        np.clip(1 / max(frequency[np.searchsorted(total, total[-1] / 2)], 1e-9), 4, max(4, n_samples / 10))
    )
    _cut_swell(traces, float(np.exp(-2 * np.pi * min(1 / (_SWELL_PERIODS * period), 0.01))))
    lead = REACH + int(3 * period)
    padded = np.zeros((len(traces), fft.next_fast_len(n_samples + 2 * lead, real=True)), np.float32)
    padded[:, lead : lead + n_samples] = traces
    response = 1 / (1 + (fft.rfftfreq(padded.shape[1]) * period / 2.5) ** 4)
    smooth = fft.irfft(fft.rfft(padded) * response.astype(np.float32), padded.shape[1])
    start_s, length = delay_s - lead * dt_s, lead + n_samples
    return Record(padded, start_s, dt_s, length), Record(smooth, start_s, dt_s, length), period * dt_s


def _first_breaks(record: Record, period_s: float, delay_s: float) -> Picks:
    """Each channel's first few jumps in energy."""
    period, first = max(4, round(period_s / record.dt_s)), round((delay_s - record.start_s) / record.dt_s)
    jumps = np.zeros((len(record.traces), record.length), np.float32)
    _jumps(record.traces, first, period, jumps)
    peaks = (jumps > _LEAST_JUMP) & (jumps == maximum_filter1d(jumps, 2 * period + 1))
    channel, place = np.nonzero(peaks)
    early = np.arange(len(channel)) - np.searchsorted(channel, channel) < _PICKS_A_CHANNEL
    channel, place = channel[early], place[early] - period // 2
    # A jump may lie on a faint precursor or on a later lobe. A share of the energy is steadier.
    energy = np.cumsum(_after(record, channel, place, 2 * period) ** 2, 1)
    place += np.argmax(energy > _BEGUN_SHARE * energy[:, -1:], 1)
    return Picks(channel, record.start_s + place * record.dt_s, max(period_s / 4, 1.5 * record.dt_s))


def _first_period_s(record: Record, picks: Picks, period_s: float) -> float:
    """The period of the earliest arrivals, which may differ from that of the stronger echoes."""
    earliest = np.argsort(picks.time_s)[:NEAR_CHANNELS]
    places = np.rint(record.places(picks.time_s[earliest])).astype(int)
    waves = _after(record, picks.channel[earliest], places, round(1.5 * period_s / record.dt_s))
    ratios = np.sum(waves**2, 1) / (np.sum(np.diff(waves) ** 2, 1) + 1e-30)
    return float(np.clip(2 * np.pi * record.dt_s * np.sqrt(np.median(ratios)), period_s / 2, 2 * period_s))


def _after(record: Record, channels: Array, places: Array, length: int) -> Array:
    columns = (places[:, None] + np.arange(length)).clip(0, record.length - 1)
    return np.asarray(record.traces[channels[:, None], columns], np.float64)


def onset(beam: Array, noise: float) -> tuple[float, float] | None:
    """Where the first lobe of a finely sampled pulse begins, and how well that is known, in its samples."""
    size = np.abs(beam)
    loud = np.flatnonzero(size > max(_FIRST_LOBE_SHARE * size.max(), 5 * noise))
    if not len(loud):
        return None
    rising = beam * np.sign(beam[loud[0]])
    top = loud[0] + int(np.argmax(np.diff(rising[loud[0] :], append=-np.inf) < 0))
    low = min(max(0.1, 2 * noise / rising[top]), 0.4)
    crossings = []
    for share in (low, low + 0.2):
        below = np.flatnonzero(rising[:top] < share * rising[top])
        if not len(below):
            return None
        k = below[-1]
        crossings.append(k + (share * rising[top] - rising[k]) / (rising[k + 1] - rising[k]))
    # The lobe's foot is lost in noise, so its flank is continued down to zero.
    foot = (crossings[1] - crossings[0]) * low / 0.2
    return float(crossings[0] - foot), float(max(foot, 0.1 * (top - crossings[0])))


@kernel(nogil=True)
def _cut_swell(traces: Array, pole: float) -> None:
    """Two causal high-pass poles, so that nothing comes before its onset."""
    for trace in traces:
        before, once, twice = float(trace[0]), 0.0, 0.0
        for k in range(len(trace)):
            step = pole * (once + trace[k] - before) - once
            before, once, twice = float(trace[k]), once + step, pole * (twice + step)
            trace[k] = twice


@kernel(nogil=True)
def _jumps(traces: Array, first: int, period: int, jumps: Array) -> None:
    """The power in the period after each sample, over that in the three periods before it."""
    length = jumps.shape[1]
    energy = np.zeros(length + 1)
    for channel in range(len(traces)):
        for k in range(length):
            energy[k + 1] = energy[k] + float(traces[channel, k]) ** 2
        quiet, loud = np.inf, 0.0
        for k in range(first, length - period, period):
            loud = max(loud, (energy[k + period] - energy[k]) / period)
            if k + 3 * period <= length:
                quiet = min(quiet, (energy[k + 3 * period] - energy[k]) / (3 * period))
        quiet = (quiet if quiet < np.inf else 0.0) + 1e-7 * loud + 1e-30
        for k in range(first, length - period):
            back = max(first, k - 3 * period)
            before = (energy[k] - energy[back] + 3 * quiet * (3 * period - k + back)) / (3 * period)
            after = (energy[k + period] - energy[k]) / period
            jumps[channel, k] = after / (before + quiet + 1e-3 * after)
