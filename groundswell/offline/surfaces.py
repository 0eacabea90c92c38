"""Tracks surfaces across whole surveys: cubes, ragged grids, parallel lines and shot gathers."""

from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.positions import LeverArm
from groundswell.core.traces import Array, LineInfo, intervals_s
from groundswell.core.tracking.measures.rows import PICK, WHOLE_LINE, RowMaker
from groundswell.core.tracking.recognition.direct_wave import as_recorded
from groundswell.core.tracking.surfaces.grid import track_surfaces
from groundswell.core.units import METRES_A_DEGREE
from groundswell.drivers.source import TraceSource
from groundswell.outputs.pictures.surface_map import draw_surfaces
from groundswell.settings.tables import Settings
from groundswell.store.folders import new_line_folder
from groundswell.store.tables.number_table import Table


def map_surfaces(sources: Sequence[TraceSource], settings: Settings, out: Path) -> tuple[Path, Array]:
    """Write picks.csv and map.png, and return their folder and the rows, shaped (traces, layers).

    Each file's channels are numbered on from the last file's.
    """
    samples, headers, info = _gather(sources)
    info = settings.antenna.described(info)
    if settings.antenna.has_arm:
        headers = LeverArm(settings.antenna, info.n_channels).moved(headers)
    positions, plan, labels = _place(headers, settings, info.n_channels)
    moveout = None
    if speed_m_s := settings.surface.moveout_speed_m_s:
        offset_m = np.hypot(headers["x_m"] - headers["source_x_m"], headers["y_m"] - headers["source_y_m"])
        if not (info.dt_s and np.isfinite(offset_m).all()):
            raise SettingsError("moveout needs the sample interval and every source and receiver position")
        moveout = offset_m / speed_m_s / info.dt_s
    picks = track_surfaces(
        samples, positions, moveout, as_recorded(settings.track, info, headers["delay_s"][0])
    )
    moves = np.column_stack([np.zeros((len(headers), 2)), headers["distance_m"]])
    rows = RowMaker(info, settings.depth, settings.track.layers).rows(headers, moves, picks, WHOLE_LINE)
    folder = new_line_folder(out, info.name)
    table = Table(folder / "picks.csv", PICK)
    table.add(rows)
    table.close()
    rows = rows.reshape(len(headers), -1)
    draw_surfaces(folder / "map.png", info.name, plan, labels, rows)
    return folder, rows


def _gather(sources: Sequence[TraceSource]) -> tuple[Array, Array, LineInfo]:
    info, samples, headers, channels = sources[0].info, [], [], 0
    for source in sources:
        source.require_traces()
        if (source.info.n_samples, source.info.dt_s) != (info.n_samples, info.dt_s):
            raise SettingsError(
                f"{source.path.name} has other samples than {sources[0].path.name}; map them apart"
            )
        for block in source.blocks():
            if info.dt_s and (intervals_s(block.headers, info) != info.dt_s).any():
                raise SettingsError(
                    f"{source.path.name} has more than one sample interval, and a surface needs one; "
                    "export each channel with --channel, or track it as a line"
                )
            samples.append(block.samples)
            headers.append(block.headers.copy())
            headers[-1]["channel"] += channels
        channels += source.info.n_channels
    return (
        np.concatenate(samples),
        np.concatenate(headers),
        msgspec.structs.replace(info, n_channels=channels),
    )


def _place(headers: Array, settings: Settings, n_lines: int) -> tuple[Array, Array, tuple[str, str]]:
    """Positions for tracking, two coordinates for the map, and their names."""
    spacing_m = settings.surface.line_spacing_m
    receivers, sources = (_filled(headers, f"{end}x_m", f"{end}y_m") for end in ("", "source_"))
    if spacing_m is None and receivers is not None:
        if sources is None or not np.ptp(receivers - sources, axis=0).any():
            return receivers, receivers, ("x (m)", "y (m)")
        plan = np.column_stack(
            [headers["trace"], headers["channel"]] if n_lines > 1 else [sources[:, 0], receivers[:, 0]]
        )
        return (
            np.hstack([sources, receivers]),
            plan,
            ("shot", "channel") if n_lines > 1 else ("source x (m)", "receiver x (m)"),
        )
    if spacing_m is None and (degrees := _filled(headers, "longitude_deg", "latitude_deg")) is not None:
        turned = (degrees - degrees[0] + 180) % 360 - 180
        metres = METRES_A_DEGREE * turned * (np.cos(np.radians(degrees[0, 1])), 1)
        return metres, metres, ("east (m)", "north (m)")
    along = _filled(headers, "distance_m")
    if n_lines > 1 and spacing_m is None:
        raise SettingsError(
            "these lines have no positions; give the distance between them with --line-spacing"
        )
    if along is None:  # with no wheel either, the spacing is in traces
        plan = np.column_stack([headers["trace"], headers["channel"] * (spacing_m or 0)])
        return plan, plan, ("trace", "across (traces)")
    plan = np.column_stack([along, headers["channel"] * (spacing_m or 0)])
    return plan, plan, ("along (m)", "across (m)")


def _filled(headers: Array, *names: str) -> Array | None:
    """These columns, with gaps filled along each line. None if a line has none, or they never change."""
    columns = np.column_stack([headers[name] for name in names])
    known = np.isfinite(columns).all(1)
    for channel in np.unique(headers["channel"][~known]):
        own = headers["channel"] == channel
        if not (own & known).any():
            return None
        for column in columns.T:
            column[own] = np.interp(np.flatnonzero(own), np.flatnonzero(own & known), column[own & known])
    return columns if names[0].startswith("source") or np.ptp(columns, axis=0).any() else None
