"""Velocity models from .npy, SEG-Y or raw float32 files."""

import math
from collections.abc import Callable
from pathlib import Path
from tokenize import TokenError

import numpy as np

from groundswell.core.errors import FileError, SettingsError
from groundswell.core.migration.model import FASTEST_M_S, VelocityModel
from groundswell.core.migration.settings import MigrateSettings
from groundswell.core.traces import Array
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats.segy import SegyFile
from groundswell.drivers.formats.segy_layout import find_layout
from groundswell.drivers.source import InputSettings

Warn = Callable[[str], None]

_SEGY_SUFFIXES = (".sgy", ".segy", ".seg", ".su")
# SEG-Y has no field for a depth step. Writers put it where the interval goes, most in mm and some in m.
_SMALLEST_STEP_MM = 100


def read_model(path: Path, settings: MigrateSettings, warn: Warn) -> VelocityModel:
    """Speeds in m/s, stored as (x, z): depth runs fastest. The settings override what a SEG-Y file says."""
    if not path.is_file():
        raise FileError(
            f"the velocity model {path} is {'a folder' if path.is_dir() else 'not there'}; give its file"
        )
    cell_m, x0_m = settings.model_cell_m, settings.model_x0_m
    size = file_size(path)
    fits_raw = settings.model_shape is not None and size == 4 * math.prod(settings.model_shape)
    if read_bytes(path, 0, 6) == b"\x93NUMPY":
        speeds = _npy_speeds(path)
    elif not fits_raw and (path.suffix.lower() in _SEGY_SUFFIXES or find_layout(path)):
        speeds, cell_m, x0_m = _segy_model(path, settings, warn)
    else:
        speeds = _raw_speeds(path, settings.model_shape, size)
    if settings.model_shape not in (None, speeds.shape):
        raise SettingsError(
            f"{path} is shaped {speeds.shape}, not {settings.model_shape}; drop --model-shape"
        )
    if cell_m is None:
        raise SettingsError(f"{path} does not say how large its cells are; give --model-cell (model_cell_m)")
    dx_m, dz_m = (cell_m[0], cell_m[-1]) if isinstance(cell_m, tuple) else (cell_m, cell_m)
    model = VelocityModel(speeds, dx_m, dz_m, x0_m or 0.0)
    if _looks_sideways(speeds):
        warn(
            f"{path.name}: the speed changes far more along x than with depth; depth must run fastest, "
            "so transpose a model that is stored as (z, x), or swap the numbers of --model-shape"
        )
    return model


def _looks_sideways(speeds: Array) -> bool:
    along, down = (float(np.abs(np.diff(speeds, axis=axis)).mean()) for axis in (0, 1))
    return along > 3 * down


def _npy_speeds(path: Path) -> Array:
    """Not through the reader of traces, which would centre unsigned numbers on zero."""
    try:
        stored = np.load(path, allow_pickle=False)
    except (ValueError, OSError, EOFError, SyntaxError, TokenError, MemoryError):
        raise FileError(f"the velocity model {path} is cut short or damaged; save it again") from None
    if stored.dtype.kind not in "iuf" or stored.ndim != 2:
        raise FileError(f"{path} holds {stored.dtype} shaped {stored.shape}; save the speeds as (x, z)")
    with np.errstate(over="ignore"):
        return np.asarray(stored, np.float32)


def _raw_speeds(path: Path, shape: tuple[int, int] | None, size: int) -> Array:
    if shape is None:
        raise SettingsError(
            f"{path} is neither .npy nor SEG-Y; if it holds raw float32, give --model-shape NX,NZ"
        )
    if size != 4 * math.prod(shape):
        raise SettingsError(
            f"{path} has {size} bytes, but {shape[0]} by {shape[1]} float32 take {4 * math.prod(shape)}; "
            "correct --model-shape"
        )
    little = np.frombuffer(read_bytes(path, 0, size), "<f4").reshape(shape)
    # In the wrong byte order nearly every value is huge, tiny or negative.
    likely = max(
        (little, little.view(">f4")), key=lambda v: np.count_nonzero((v > 0.01) & (v <= FASTEST_M_S))
    )
    return likely.astype(np.float32)


def _segy_model(
    path: Path, settings: MigrateSettings, warn: Warn
) -> tuple[Array, float | tuple[float, ...] | None, float | None]:
    # A model has no sample interval, so the reader is given one lest it ask.
    source = SegyFile(path, InputSettings(dt_s=1.0))
    if source.warnings or source.count() < 2:
        raise FileError(f"the velocity model {path} is cut short or damaged; copy it again")
    block = source.read(0, source.count())
    speeds, headers = block.samples, block.headers
    x_m = np.nan_to_num(headers["x_m"])
    dx_m = float(x_m[-1] - x_m[0]) / (len(x_m) - 1)
    stray_m = np.abs(x_m - np.linspace(x_m[0], x_m[-1], len(x_m))).max()
    along_x = np.ptp(np.nan_to_num(headers["y_m"])) <= 0.1 * np.ptp(x_m)
    in_metres = "coordinates" not in source.info.notes
    if dx_m == 0 or stray_m > abs(dx_m) / 2 or not (along_x and in_metres):
        return speeds, settings.model_cell_m, settings.model_x0_m
    x0_m = float(x_m.min()) if settings.model_x0_m is None else settings.model_x0_m
    speeds = speeds[::-1] if dx_m < 0 else speeds
    stated = source.layout.interval_us
    if settings.model_cell_m is not None or not stated:
        return speeds, settings.model_cell_m, x0_m
    dz_m = (stated / 1000 if stated >= _SMALLEST_STEP_MM else stated) * source.unit_m
    warn(
        f"{path.name}: read with cells {abs(dx_m):g} m wide and {dz_m:g} m deep, from x {x0_m:.10g} m; "
        "if that is wrong, give --model-cell and --model-x0"
    )
    return speeds, (abs(dx_m), dz_m), x0_m
