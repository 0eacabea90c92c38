"""A recorded sweep, from a file of its own."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.columns import TIMES, Columns, Quantity, by_position, read_columns
from groundswell.drivers.files import read_bytes
from groundswell.drivers.formats.detect import is_data_file, open_file
from groundswell.drivers.tables import UNKNOWN, Row, loose_rows, text_rows
from groundswell.drivers.text import plain_number, read_text

_QUANTITIES = {
    "time": Quantity("time t twt zeit temps tiempo seconds milliseconds", TIMES),
    "amplitude": Quantity(
        "amplitude amp ampl sweep pilot signal value values force voltage pressure counts",
        own="sample samples",
        foreign="frequency freq hz phase envelope taper number",
    ),
}
_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds"}
# Times are rounded when they are saved, but a row that is missing moves them by half a step or more.
_EVEN_WITHIN_STEPS = 0.3
_LONGEST_RAMP = 3


class Sweep(NamedTuple):
    """`dt_s` is None unless the file states it. `reading` says how a table was read."""

    samples: Array
    dt_s: float | None
    reading: str = ""


def read_sweep(path: Path, record_dt_s: float | None = None) -> Sweep:
    """The file is a NumPy array, a data file whose first trace is the sweep, or a table.

    `record_dt_s` settles the unit of times whose column states none.
    """
    if read_bytes(path, 0, 6) == b"\x93NUMPY":
        sweep = Sweep(_from_array(path), None)
    elif is_data_file(path):
        source = open_file(path)
        sweep = Sweep(source.read(0, min(1, source.count())).samples.ravel(), source.info.dt_s)
    else:
        sweep = _from_table(path, record_dt_s)
    if len(sweep.samples) < 2 or not np.isfinite(sweep.samples).all() or not sweep.samples.any():
        raise FileError(f"{path} holds no usable sweep; give finite samples that are not all zero")
    return sweep._replace(samples=sweep.samples.astype(np.float64))


def _from_array(path: Path) -> Array:
    try:
        sweep: Array = np.load(path, allow_pickle=False).squeeze()
    except (ValueError, EOFError) as error:
        raise FileError(f"{path} is not a readable array ({error}); save it again") from None
    if sweep.ndim != 1 or sweep.dtype.kind not in "fiu":
        raise FileError(
            f"{path} holds {sweep.dtype} of shape {sweep.shape}; save the sweep as one row of numbers"
        )
    return sweep


def _from_table(path: Path, record_dt_s: float | None) -> Sweep:
    text = read_text(path)
    table = _named_columns(path, text) or _columns_by_content(path, text)
    samples = table.values("amplitude")
    if len(gaps := np.flatnonzero(~np.isfinite(samples))):
        raise FileError(f"{path}, line {table.rows[gaps[0]].line} has no amplitude; fill it in")
    if len(samples) > _LONGEST_RAMP and _even_step(samples):
        raise FileError(f"{path} has only values that rise evenly, as times do; add the sweep's amplitudes")
    if "time" not in table or len(samples) < 2:
        return Sweep(samples, None, table.in_words())
    times = table.values("time")
    if (step := _even_step(times)) is None:
        steps = np.nan_to_num(np.diff(times), nan=np.inf)
        line = table.rows[int(np.abs(steps - np.median(steps).clip(max=1e30)).argmax()) + 1].line
        raise FileError(
            f"{path}, line {line}: the times do not rise evenly; give every sample once, in order"
        )
    if table.found["time"].scale is not None:
        return Sweep(samples, step, table.in_words())
    unit_s = next((s for s in _UNIT_NAMES if record_dt_s and abs(step * s / record_dt_s - 1) < 0.01), None)
    if unit_s is None and step == 1:
        return Sweep(samples, None, f"{table.in_words()}; the times are taken for sample numbers")
    unit_s = unit_s or 1.0
    return Sweep(samples, step * unit_s, f"{table.in_words()}; the times are taken for {_UNIT_NAMES[unit_s]}")


def _named_columns(path: Path, text: str) -> Columns | None:
    """None unless a header leaves no doubt. A title such as "Sweep 3" is no header."""
    try:
        table = read_columns(path, text, _QUANTITIES, lambda found: "amplitude" in found)
    except FileError as error:
        if "more cells" in str(error):
            return None
        raise
    if table is None or not table.rows:
        return None
    if len(table.header) == 1 or any(plain_number(title) is not None for title in table.header):
        return None
    return table if "time" in table or _has_only_counts_besides(table) else None


def _has_only_counts_besides(table: Columns) -> bool:
    """Otherwise a column that the header names in other words may hold the times."""
    others = set(range(len(table.header))) - {table.found["amplitude"].place}
    return all(_step_of(table.path, table.rows, place) in (None, 1) for place in others) and (
        _step_of(table.path, table.rows, table.found["amplitude"].place) is None
    )


def _columns_by_content(path: Path, text: str) -> Columns:
    """The amplitudes are the one column that does not rise evenly."""
    rows = _numeric_rows(text)
    if len(rows) == 1:  # saved as one row
        return by_position(path, [Row(rows[0].line, [cell]) for cell in rows[0].cells], amplitude=0)
    if not rows:
        raise FileError(f"{path} is not a sweep; write one sample a line, under the header time_s,amplitude")
    width = len(rows[0].cells)
    if odd := next((row for row in rows if len(row.cells) != width), None):
        raise FileError(f"{path}, line {odd.line} has {len(odd.cells)} cells, not {width}; mend it")
    steps = {place: _step_of(path, rows, place) for place in range(width)}
    wavy = [place for place, step in steps.items() if step is None] if width > 1 else [0]
    if width == 2 and len(wavy) != 1:
        return by_position(path, rows, time=0, amplitude=1)
    if len(wavy) != 1:
        raise FileError(f"{path} has {width} columns; name the right ones time_s and amplitude in a header")
    axes = sorted(set(steps) - set(wavy), key=lambda place: steps[place] == 1)
    return by_position(path, rows, **({"time": axes[0]} if axes else {}), amplitude=wavy[0])


def _numeric_rows(text: str) -> list[Row]:
    """From the first line that is all numbers on."""
    lines = [(n, line.strip().rstrip("\t;,")) for n, line in text_rows(text)]
    lines = [(n, line[1:-1] if re.fullmatch(r'"[^"]*"', line) else line) for n, line in lines]
    numeric = (n for n, (_, line) in enumerate(lines) if re.fullmatch(r'[-+\d.,;|\s"eE]+', line))
    first = next(numeric, len(lines))
    # A first row with one bad cell is no title, and leaving it out would shift the sweep.
    above = (
        re.split(r"[,;|\t]", lines[first - 1][1].replace('"', "")) if 0 < first < len(lines) else ["title"]
    )
    is_row = (
        above[0].lower() in UNKNOWN
        if len(above) == 1
        else any(plain_number(cell) is not None for cell in above)
    )
    lines = lines[first - is_row :]
    if all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line) for _, line in lines):
        # 1,127 is a decimal, unless what stands before the commas counts the lines.
        before = np.array([float(line.partition(",")[0]) for _, line in lines])
        if _even_step(before) is None or not all("," in line for _, line in lines):
            return [Row(n, [line]) for n, line in lines]
    return loose_rows(lines)


def _step_of(path: Path, rows: list[Row], place: int) -> float | None:
    try:
        return _even_step(by_position(path, rows, column=place).values("column"))
    except FileError:
        return None


def _even_step(values: Array) -> float | None:
    if len(values) < 2 or not np.isfinite(values).all():
        return None
    step = float(values[-1] - values[0]) / (len(values) - 1)
    stray = np.abs(values - np.linspace(values[0], values[-1], len(values))).max()
    return step if step > 0 and stray <= _EVEN_WITHIN_STEPS * step else None
