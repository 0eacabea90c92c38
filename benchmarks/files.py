"""How reading grows with a line's length, and SEG-Y beside segyio."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import segyio

from benchmarks.harness import Page, side_by_side
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.drivers.formats.detect import open_file
from groundswell.outputs.traces.segy import write_line
from tests.drivers import field_files

TITLE = "Reading files"
_LENGTHS = (250_000, 1_000_000)
_TRACES_A_FIX = 10
_SEGY_SHAPE = (50_000, 512)


def run(page: Page) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _long_lines(page, Path(folder))
        _beside_segyio(page, Path(folder) / "line.sgy")


def _read(path: Path) -> int:
    """Read every trace, and count those with a position."""
    return sum(int(np.isfinite(block.headers["latitude_deg"]).sum()) for block in open_file(path).blocks())


def _long_lines(page: Page, folder: Path) -> None:
    page.text(
        f"Lines of 64 samples a trace with a GPS fix on every {_TRACES_A_FIX}th, read whole with their "
        f"positions. If time is linear in length, the ratio is {_LENGTHS[1] / _LENGTHS[0]:g}."
    )
    rows = []
    for label, build, log in (
        ("DZT + DZG", field_files.dzt, ".DZG"),
        ("RD3 + COR", field_files.mala, ".cor"),
    ):
        readers = {}
        for length in _LENGTHS:
            (own := folder / f"{length}{log}").mkdir()
            path = build(own, np.zeros((length, 64), np.int8))
            fixes = ((trace, (50 + trace / 1e6, 8)) for trace in range(0, length + 1, _TRACES_A_FIX))
            field_files.gps_log(path, log, fixes)
            assert _read(path) == length
            readers[str(length)] = partial(_read, path)
        short_s, long_s = side_by_side(readers, rounds=2).values()
        rows.append((label, f"{short_s:.2f}", f"{long_s:.2f}", f"{long_s / short_s:.1f}"))
    page.table(("Format", *(f"{length:,} traces, s" for length in _LENGTHS), "Ratio"), rows)


def _beside_segyio(page: Page, path: Path) -> None:
    count, n_samples = _SEGY_SHAPE
    samples = np.random.default_rng(0).standard_normal(_SEGY_SHAPE, np.float32)
    info = LineInfo("line", n_samples, "float32", 0.002)
    write_line(path, info, [TraceBlock(0, samples, blank_headers(0, count))])

    def peer() -> None:
        with segyio.open(path, ignore_geometry=True) as file:
            for first in range(0, count, 500):
                file.trace.raw[first : first + 500]
            for byte in (9, 13, 41, 49, 69, 71, 73, 77, 81, 85, 109, *range(157, 167, 2)):
                file.attributes(byte)[:]

    times_s = side_by_side({"Groundswell": partial(_read, path), "segyio": peer})
    page.text(
        f"SEG-Y of {count:,} traces of {n_samples} floats, from the disk's cache: the samples, and the "
        "header fields of time and place."
    )
    megabytes = path.stat().st_size / 1e6
    page.table(("Reader", "MB/s"), [(name, f"{megabytes / time_s:.0f}") for name, time_s in times_s.items()])
