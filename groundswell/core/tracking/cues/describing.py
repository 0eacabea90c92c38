"""When the network runs. Live it follows the scorer; on a whole line it has run already, both ways."""

import math
from functools import lru_cache

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.cues.batches import WARM_UP_COUNTS, Scorer
from groundswell.core.tracking.cues.design import CELL_POINTS, N_OUTPUTS
from groundswell.core.tracking.cues.echoes import LearntEcho
from groundswell.core.tracking.cues.network import Network, cell_count
from groundswell.core.tracking.fields import BATCH, DEAD, FLAGS, SAMPLE, UNUSABLE
from groundswell.core.tracking.recognition.levels import still_heard
from groundswell.core.tracking.recognition.quality import ready
from groundswell.core.tracking.simd.vector import F32, lean_kernel

_MOVING_EVERY_BATCHES, _STILL_EVERY_BATCHES = 2, 8  # for light cues
_EAGER_BATCHES, _STILL_PERIODS = 4, 0.4
_RESCALE = 1.2  # a change of stride that is worth starting the network again
_RUN_IN = 64  # traces, about as far back as the network sees
_CHUNK_BYTES = 16 << 20


def _uncluttered(trace: Array, clutter: Array | None) -> Array:
    return trace if clutter is None else trace - clutter


class _TwoScales:
    """One-sided data has no period to set its scale. So the network sees it at two, which also err apart."""

    def __init__(self, n_samples: int, stride: float) -> None:
        self._fine, self._coarse = Network(n_samples, stride, True), Network(n_samples, 2 * stride, True)
        self._broad = np.zeros((N_OUTPUTS, self._coarse.n_cells), np.float32)

    def describe(self, trace: Array, out: Array) -> None:
        self._fine.describe(trace, out)
        self._coarse.describe(trace, self._broad)
        _blend(self._broad, out)


@lean_kernel
def _blend(broad: Array, out: Array) -> None:
    last = broad.shape[1] - 1
    for output in range(len(out)):
        for cell in range(out.shape[1]):
            own = min(cell >> 1, last)
            other = min(max(own + 2 * (cell & 1) - 1, 0), last)
            between = F32(0.75) * broad[output, own] + F32(0.25) * broad[output, other]
            out[output, cell] = F32(0.5) * (out[output, cell] + between)


def _new_network(n_samples: int, stride: float, one_sided: bool, light: bool) -> Network | _TwoScales:
    return _TwoScales(n_samples, stride) if one_sided and not light else Network(n_samples, stride, one_sided)


class Describer:
    """`described` is (rows, outputs, cells), with a row for each of the scorer's, or one for all.

    This one serves a fixed model, which has no use for the network.
    """

    described = np.zeros((1, N_OUTPUTS, 0), np.float32)
    cell_samples = 1.0

    def follow_scale(self) -> None:
        """The scorer has learnt more about the data."""

    def describe(self, row: int, count: int, urgent: bool) -> bool:
        """Describe the rows that the scorer has just loaded. False if the last description stands."""
        return False


class LiveDescriber(Describer):
    """Runs the network on every trace, or with `light` cues on a few, at a coarser scale."""

    def __init__(self, scorer: LearntEcho, light: bool) -> None:
        self._scorer, self._light = scorer, light
        self._stride, self._one_sided, self._described_pick = math.inf, False, math.nan
        self._heard = scorer.heard
        self.follow_scale()

    def follow_scale(self) -> None:
        """If the data is not as was thought, start again, from the traces that the scorer still holds."""
        scorer, stride = self._scorer, self._scorer.stride(self._light)
        is_alike = scorer.signal.one_sided == self._one_sided and scorer.heard == self._heard
        if is_alike and 1 / _RESCALE < stride / self._stride < _RESCALE:
            return
        self._heard, n_cells = scorer.heard, cell_count(scorer.raw.shape[1], stride)
        self._stride, self._one_sided, self._is_due = stride, scorer.signal.one_sided, True
        self._network = network = _new_network(scorer.heard, stride, self._one_sided, self._light)
        self.described = np.zeros((1 if self._light else BATCH, N_OUTPUTS, n_cells), np.float32)
        self.cell_samples = CELL_POINTS * stride
        held = scorer.usable(scorer.row or BATCH * bool(scorer.batches))
        for past in held[-4:] if self._light else held:
            network.describe(_uncluttered(scorer.readied[past], scorer.clutter), self.described[0])
        self.described[1:] = self.described[0]

    def _is_stale(self) -> bool:
        """Asked once a batch, when the scorer still holds the last batch's picks."""
        batches, pick = self._scorer.batches, float(self._scorer.facts[-1, SAMPLE])
        is_still = abs(pick - self._described_pick) < _STILL_PERIODS * self._scorer.period
        if batches >= _EAGER_BATCHES and batches % (
            _STILL_EVERY_BATCHES if is_still else _MOVING_EVERY_BATCHES
        ):
            return False
        self._described_pick = pick
        return True

    def describe(self, row: int, count: int, urgent: bool) -> bool:
        scorer = self._scorer
        if self._light:
            early = scorer.warming and row + 1 in WARM_UP_COUNTS
            regular = row == 0 and self._is_stale()
            if not (early or regular or urgent or self._is_due):
                return False
            count, self._is_due = 1, False
        for n, flags in enumerate(scorer.facts[row : row + count, FLAGS].tolist(), row):
            slot = 0 if self._light else n
            if int(flags) & UNUSABLE:
                self.described[slot] = self.described[slot - 1]
            else:
                self._network.describe(_uncluttered(scorer.readied[n], scorer.clutter), self.described[slot])
        return True


class Hindsight:
    """A whole line's descriptions: the mean of the network's from both directions, made a chunk at a time."""

    def __init__(self, traces: Array, scorer: LearntEcho, light: bool) -> None:
        self._clutter, self._heard, self._light = scorer.clutter, scorer.heard, light
        self._every = BATCH if light else 1
        self._traces, self._signal, self._stride = traces[:: self._every], scorer.signal, scorer.stride(light)
        self.cell_samples, self.n_cells = (
            CELL_POINTS * self._stride,
            cell_count(traces.shape[1], self._stride),
        )
        self._length = int(np.clip(_CHUNK_BYTES // (4 * N_OUTPUTS * self.n_cells), BATCH, 1024))
        self._chunk = lru_cache(maxsize=4)(self._describe_chunk)

    def at(self, trace: int) -> Array:
        chunk, row = divmod(min(round(trace / self._every), len(self._traces) - 1), self._length)
        return self._chunk(chunk)[row]  # type: ignore[no-any-return]

    def _describe_chunk(self, chunk: int) -> Array:
        first, stop = chunk * self._length, min((chunk + 1) * self._length, len(self._traces))
        n_samples, described = (
            self._traces.shape[1],
            np.zeros((stop - first, N_OUTPUTS, self.n_cells), np.float32),
        )
        raw, trace, room = np.zeros((3, n_samples), np.float32)
        heard = still_heard(self._traces[first:stop], self._heard)
        for order in (
            range(max(0, first - _RUN_IN), stop),
            range(min(stop + _RUN_IN, len(self._traces)) - 1, first - 1, -1),
        ):
            network = _new_network(heard, self._stride, self._signal.one_sided, self._light)
            one = np.zeros_like(described[0])
            for n in order:
                with np.errstate(over="ignore"):
                    raw[:] = self._traces[n]
                if not ready(raw, self._signal.knee, trace, room) & DEAD:
                    network.describe(_uncluttered(trace, self._clutter), one)
                if first <= n < stop:
                    described[n - first] += one
        described /= 2
        return described


class HindsightDescriber(Describer):
    """Gives a follower the descriptions of traces `first`, `first + direction`, and so on."""

    def __init__(self, hindsight: Hindsight, first: int, direction: int) -> None:
        self._hindsight, self._next, self._direction = hindsight, first, direction
        self.described = np.zeros((BATCH, N_OUTPUTS, hindsight.n_cells), np.float32)
        self.cell_samples = hindsight.cell_samples

    def describe(self, row: int, count: int, urgent: bool) -> bool:
        for n in range(row, row + count):
            self.described[n] = self._hindsight.at(self._next)
            self._next += self._direction
        return True


def live_describer(scorer: Scorer, light: bool) -> Describer:
    return LiveDescriber(scorer, light) if isinstance(scorer, LearntEcho) else Describer()
