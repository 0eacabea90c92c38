"""Denoises a stored line of any length in tiles, and writes the traces and a picture."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from groundswell.core.denoising.removal import Removal
from groundswell.core.denoising.section import Denoiser
from groundswell.core.denoising.settings import DenoiseSettings
from groundswell.core.denoising.tiles import HALO, survey_strips, tile_traces, tiles
from groundswell.core.traces import Array, TraceBlock, rows_by_key
from groundswell.drivers.source import TraceSource
from groundswell.outputs.pictures.before_after import draw_before_after
from groundswell.outputs.traces.segy import LINE_SUFFIXES, write_line
from groundswell.store.folders import new_line_folder
from groundswell.store.whole_file import refuse_existing


class LineDenoiser:
    """Each channel of a profile is a section with its own noise. So is each shot, but all share one noise."""

    def __init__(self, source: TraceSource, settings: DenoiseSettings) -> None:
        self._source, self._settings, self._count = source, settings, source.count()
        info = source.info
        self._by_shot = info.kind == "shots" and info.n_channels > 1
        self._n_sections = 1 if self._by_shot else info.n_channels
        self._dtype = np.float64 if info.sample_type == "float64" else np.float32
        self._denoisers = self._surveyed()
        self.removal = Removal(info.n_samples)

    def _surveyed(self) -> dict[int, Denoiser]:
        n, strips = self._n_sections, []
        for strip in survey_strips(-(-self._count // n), self._source.info.n_samples):
            strips.append(self._read(slice(strip.start * n, min(strip.stop * n, self._count))))
        samples = np.concatenate([strip.samples for strip in strips])
        channels = np.concatenate([self._channels(strip) for strip in strips])
        return {channel: Denoiser(samples[rows], self._settings) for channel, rows in rows_by_key(channels)}

    def _read(self, span: slice) -> TraceBlock:
        return self._source.read(span.start, span.stop - span.start)

    def _channels(self, block: TraceBlock) -> Array:
        return np.zeros(len(block), int) if self._by_shot else block.headers["channel"]

    def blocks(self, advance: Callable[[int], None]) -> Iterator[TraceBlock]:
        """The denoised traces in their stored order, with their headers."""
        info, n = self._source.info, self._n_sections
        halo = info.n_channels if self._by_shot else HALO * n
        for tile in tiles(self._count, tile_traces(info.n_samples * n) * n, halo):
            before = self._read(tile.outer)
            after = self._denoised(before)[tile.within]
            kept = before.rows(tile.within.start, tile.within.stop)
            shown = self._channels(kept) == min(self._denoisers)
            self.removal.add(kept.samples[shown], after[shown])
            yield TraceBlock(kept.seq, after, kept.headers)
            advance(len(kept))

    def _denoised(self, block: TraceBlock) -> Array:
        after = np.empty(block.samples.shape, self._dtype)
        for key, rows in rows_by_key(block.headers["trace" if self._by_shot else "channel"]):
            channel, samples = 0 if self._by_shot else key, block.samples[rows]
            if channel not in self._denoisers:
                self._denoisers[channel] = Denoiser(samples, self._settings)
            after[rows] = self._denoisers[channel].apply(samples)
        return after

    def summary(self) -> dict[str, str]:
        """A few phrases for a person, by label. Like the picture, they are of the first channel."""
        noise = self._denoisers[min(self._denoisers)].noise
        if self._settings.noise_sd is not None:
            found = f"sd {noise.sd:.3g}, white, as given"
        elif noise.sd == 0:
            found = "none could be measured, so nothing was changed"
        else:
            found = f"sd about {float(f'{noise.sd:.2g}'):g}, {'white' if noise.is_white else 'not white'}"
            found += ", changing down the trace" if len(noise.power) > 1 else ""
        which = {"figures for": f"channel {min(self._denoisers)}"} if self._n_sections > 1 else {}
        return {"method": self._settings.method, **which, "noise": found, **self.removal.summary()}


def denoise_line(
    source: TraceSource, settings: DenoiseSettings, out: Path, advance: Callable[[int], None]
) -> dict[str, str]:
    """Write into a new folder under `out`, or to `out` itself if it ends as a SEG-Y or .npy file does."""
    source.require_traces()
    names_a_file = out.suffix.lower() in LINE_SUFFIXES and not out.is_dir()
    if names_a_file:
        refuse_existing(out)
        refuse_existing(out.with_name(f"{out.name}.png"))
    line = LineDenoiser(source, settings)
    suffix = ".npy" if source.path.suffix.lower() == ".npy" else ".sgy"
    path = out if names_a_file else new_line_folder(out, source.info.name) / f"denoised{suffix}"
    picture = out.with_name(f"{out.name}.png") if names_a_file else path.with_suffix(".png")
    write_line(path, source.info, line.blocks(advance), like=source)
    facts = line.summary()
    draw_before_after(picture, source.info, line.removal, facts)
    return {**facts, "traces in": str(path), "picture": str(picture)}
