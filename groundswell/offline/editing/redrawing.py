"""Draws picks.png again once edits have replaced the table that it showed."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import numpy as np

from groundswell.core.errors import GroundswellError
from groundswell.core.traces import Array
from groundswell.jobs.profile.tally import DRAWN_CHANNELS, most_drawn_traces
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.publishing import PICTURE, is_published, is_running
from groundswell.store.whole_file import replace_file

_TURN_S = 0.01
_READ_TOGETHER = 64  # traces: closer ones than this cost less in one read
_PAINTER = ThreadPoolExecutor(1, "picture")  # matplotlib is not thread-safe


def redrawing(folder: Path) -> Iterator[None]:
    """In short turns, as a thread draws. A line whose traces or folder are out of reach gets no picture."""
    with suppress(GroundswellError, OSError):
        if (folder / PICTURE).exists() or is_running(folder):
            return
        line = ReviewedLine(folder)
        if not (line.table.blocks and is_published(line)):
            return
        drawn_from = line.log.identity, line.day
        drawn = _PAINTER.submit(picture_of, line)
        while wait([drawn], _TURN_S).not_done:
            yield
        line.refresh()
        if drawn_from == (line.log.identity, line.day):
            replace_file(folder / PICTURE, drawn.result(), durable=False)


def picture_of(line: ReviewedLine) -> bytes:
    """From a few thousand traces at most, however long the line is."""
    from groundswell.outputs.pictures.radargram import draw_picks

    info, sketch, channels = line.traces.source.info, line.sketch(), {}
    for channel in range(min(DRAWN_CHANNELS, line.n_channels)):
        if len(rows := sketch[sketch["channel"][:, 0] == channel]):
            rows = rows[:: -(-len(rows) // most_drawn_traces(info))]
            channels[channel] = _samples_of(line, channel, rows["trace"][:, 0]), rows
    with tempfile.TemporaryDirectory() as folder:
        draw_picks(path := Path(folder, PICTURE), line.info or info, channels)
        return path.read_bytes()


def _samples_of(line: ReviewedLine, channel: int, traces: Array) -> Array:
    info = line.traces.source.info
    samples = np.zeros((len(traces), info.n_samples), info.dtype)
    for group in np.split(np.arange(len(traces)), np.flatnonzero(np.diff(traces // _READ_TOGETHER)) + 1):
        block = line.traces.read(channel, int(traces[group[0]]), int(traces[group[-1]]))
        _, wanted, held = np.intersect1d(traces[group], block.headers["trace"], return_indices=True)
        samples[group[wanted]] = block.samples[held]
    return samples
