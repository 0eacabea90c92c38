"""Whether stations' intervals hold, and how the deliverables grow with a day's length."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Page, side_by_side
from groundswell.drivers.formats.detect import open_file
from groundswell.outputs.gis.geojson import placed_table, write_geojson
from groundswell.settings.loading import load_settings
from groundswell.store.line_source import note_source
from tests.outputs import coverage
from tests.outputs.crossing_day import degrees
from tests.outputs.pick_tables import line_of, pick_rows

TITLE = "Deliverables"
_SEEDS = range(1000, 1200)
_ROAD_TRACES = 1000
_INTERVALS_M = (1, 10, 100)
_CASES = ((None, 1, 0.0), (None, 3, 0.0), ("road", 1, 0.0), ("road", 1, 0.02), ("road", 3, 0.02))
_NORMAL_MEDIAN = 0.674  # of a standard normal's size
_DAYS = (200_000, 2_000_000)
_LINES = 5
_PART = 20_000
_ENDINGS = ("gpkg", "kml", "dxf", "xlsx", "csv", "tif", "pdf")
_MEASURED = """
import re, sys, time
from groundswell.cli.main import main
assert main(sys.argv[1:]) == 0
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def run(page: Page) -> None:
    with tempfile.TemporaryDirectory() as folder:
        intervals(page, Path(folder))
        long_days(page, Path(folder))


def intervals(page: Page, folder: Path) -> None:
    page.text(
        f"{len(_SEEDS)} simulated roads of {_ROAD_TRACES} traces, tracked with a "
        f"permittivity of {coverage.WRONG_PERMITTIVITY:g} for the true 6. Cores of the true thickness lie at "
        "random places. Each figure is the share of stations whose true mean lies in their 95 % interval."
    )
    rows = []
    for preset, cores, change in _CASES:
        scene = (_ROAD_TRACES, _INTERVALS_M, preset, cores, change)
        found = [coverage.scores(folder, seed, *scene) for seed in _SEEDS]
        sizes = [abs(np.concatenate(scores)) for scores in zip(*found, strict=True)]
        shares = [f"{np.mean(size < 1.96):.1%}" for size in sizes]
        excess = f"{_NORMAL_MEDIAN / np.median(sizes[1]):.1f}"
        rows.append((f"`{preset}` preset" if preset else "Defaults", cores, f"{change:.0%}", *shares, excess))
    lengths = (f"Stations of {length} m" for length in _INTERVALS_M)
    page.table(("Settings", "Cores", "Speed varies by", *lengths, "Excess"), rows)
    page.text(
        f"Excess is how many times too wide the interval is at the median station of {_INTERVALS_M[1]} m. "
        "The preset allows for a speed that varies along the line, as a few cores cannot show that."
    )


def long_day(folder: Path, n_traces: int) -> Path:
    """Lines that cross as a star's strokes do. Their picks are made up, not tracked."""
    length, rng = n_traces // _LINES, np.random.default_rng(0)
    folder.mkdir()
    np.save(samples := folder / "samples.npy", rng.integers(-99, 99, (length, 192), np.int8))
    for n in range(_LINES):
        turn, parts = np.exp(2j * np.pi * n / _LINES), []
        for first in range(0, length, _PART):
            along_m = (first + np.arange(_PART)) / 10
            place_m = (along_m - length / 20 + 1j * length / 100) * turn
            longitude_deg, latitude_deg = degrees(place_m.real, place_m.imag)
            thickness_m = 0.14 + 0.045 * np.sin(along_m / 150) + rng.normal(0, 0.001, _PART)
            thickness_m[along_m % 700 > 690] = np.nan
            columns = {"longitude_deg": longitude_deg, "latitude_deg": latitude_deg, "height_m": 400.0}
            parts.append(pick_rows(thickness_m, first, **columns))
        line = line_of(folder / "day" / f"line-{n}", *parts)
        note_source(line, open_file(samples), load_settings("road", {}))
    return folder / "day"


def measured(day: Path, ending: str) -> tuple[float, float]:
    """A fresh process's CPU seconds and peak megabytes, with nothing cached in the day's folders."""
    for cache in day.glob("*/.review"):
        shutil.rmtree(cache)
    out = day.parent / f"out.{ending}"
    command = ["report" if ending == "pdf" else "export", day, "--out", out, "--stations", "10"]
    done = subprocess.run([sys.executable, "-c", _MEASURED, *command], capture_output=True, check=True)
    out.unlink()
    time_s, peak_kb = map(float, done.stdout.split()[-2:])
    return time_s, peak_kb / 1000


def long_days(page: Page, folder: Path) -> None:
    page.text(
        f"Days of {_LINES} crossing lines with one layer, a trace every 0.1 m and stations of 10 m. "
        "Each file is written by a fresh process, whose start-up is counted."
    )
    days, rows = [long_day(folder / str(n_traces), n_traces) for n_traces in _DAYS], []
    for ending in _ENDINGS:
        (short_s, short_mb), (long_s, long_mb) = (measured(day, ending) for day in days)
        figures = (
            f"{short_s:.1f}",
            f"{long_s:.1f}",
            f"{long_s / short_s:.1f}",
            round(short_mb),
            round(long_mb),
        )
        rows.append((f"`.{ending}`", *figures))
    short, long = (f"{n_traces:,} traces" for n_traces in _DAYS)
    page.table(("File", f"{short}, CPU s", f"{long}, CPU s", "Ratio", f"{short}, MB", f"{long}, MB"), rows)
    _geojson(page, days[0] / "line-0" / "picks.csv")


def _geojson(page: Page, plain: Path) -> None:
    (titled := plain.with_name("titled.csv")).write_bytes(b"A title\n" + plain.read_bytes())

    def write(table: Path) -> None:
        write_geojson(out := table.with_suffix(".geojson"), placed_table(table))
        out.unlink()

    fast_s, slow_s = side_by_side(
        {table.name: partial(write, table) for table in (plain, titled)}, 3
    ).values()
    page.text(
        f"GeoJSON is written {slow_s / fast_s:.0f} times as fast from a `picks.csv` that is as Groundswell "
        "wrote it as from one that must be read row by row."
    )
