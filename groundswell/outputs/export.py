"""Chooses what `export` writes: traces as SEG-Y, .npy or CSV, picks or fixes as GeoJSON, and P1/90."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import msgspec

from groundswell.core.errors import FileError, SettingsError
from groundswell.core.settings import nearest_hint
from groundswell.core.traces import LineInfo, TraceBlock, intervals_s
from groundswell.core.utm import Zone
from groundswell.drivers.formats.segy import SegyFile
from groundswell.drivers.source import TraceSource
from groundswell.outputs.deliverables import WRITERS
from groundswell.outputs.gis.geojson import DEGREES, PlacedTable, placed_table, write_geojson
from groundswell.outputs.navigation.located import read_located
from groundswell.outputs.navigation.p190 import write_p190
from groundswell.outputs.navigation.source_headers import SourceHeaders
from groundswell.outputs.traces import segy_vendor
from groundswell.outputs.traces.csv_rows import write_traces_csv
from groundswell.outputs.traces.segy import LINE_SUFFIXES, SEGY_SUFFIXES, write_line
from groundswell.outputs.work import Advance, Output
from groundswell.store.folders import safe_name
from groundswell.store.tables.result_records import tables_of
from groundswell.store.whole_file import refuse_existing, whole_file

_TRACE_SUFFIXES = (*LINE_SUFFIXES, ".csv")
_MAP_SUFFIXES = (".geojson", ".json")
_OTHER_MAP_SUFFIXES = (".shp", ".xyz", ".kmz", ".gpx", ".dwg", ".gml", ".tab", ".las")


def plan(
    source: Path,
    line: TraceSource | None,
    out: Path,
    channel: int | None = None,
    fixes: Path | None = None,
    utm_zone: str | None = None,
) -> list[Output]:
    """The files that `out` asks for, none of which exists. `line` is None if `source` holds no traces.

    `fixes` go into the SEG-Y headers. `utm_zone` is that of fixes which do not state their own.
    """
    tables, suffix = tables_of(source), out.suffix.lower()
    if channel is not None and not (line and 0 <= channel < line.info.n_channels):
        cure = f"choose 0 to {line.info.n_channels - 1}" if line else "leave out --channel"
        raise SettingsError(f"{source} has no traces of channel {channel}; {cure}")
    if fixes is not None:
        if line is None or suffix not in SEGY_SUFFIXES or channel is not None:
            raise SettingsError("--fixes goes with a line's traces, all their channels, and --out X.sgy")
        outputs = [_located_traces(line, fixes, out)]
    elif suffix == ".p190":
        outputs = [_p190(source, tables, out, utm_zone)]
    elif out.is_dir() or not suffix:
        outputs = _everything(line, tables, out, channel)
    elif suffix in _MAP_SUFFIXES:
        outputs = [_map(table, out) for table in filter(None, map(placed_table, tables))][:1]
    elif suffix not in _TRACE_SUFFIXES:
        hint = nearest_hint(suffix, (*_TRACE_SUFFIXES, _MAP_SUFFIXES[0], ".p190", *WRITERS))
        if suffix in _OTHER_MAP_SUFFIXES:
            hint = "give --out a .gpkg, .geojson or .kml for a GIS, a .dxf for CAD, or a .csv of stations"
        elif suffix in (".pdf", ".html"):
            hint = "groundswell report writes that"
        raise FileError(f"cannot export to a {suffix} file: {hint}")
    elif line is None:
        raise FileError(
            f"{source} holds results but no traces; export the data file, or give --out a .geojson"
        )
    else:
        outputs = [_traces(line, out, channel, tables)]
    if not outputs:
        raise FileError(
            f"no row of {tables[0]} has a position; a map needs a line with GPS or coordinates"
            if tables
            else f"{source} holds no picks or fixes; run track or locate, and give the folder that it makes"
        )
    for output in outputs:
        refuse_existing(output.path)
    return outputs


def _everything(
    line: TraceSource | None, tables: list[Path], folder: Path, channel: int | None
) -> list[Output]:
    outputs = []
    if line:
        name = safe_name(line.info.name) + (f"-channel-{channel}" if channel is not None else "")
        outputs += [
            _traces(line, folder / f"{name}{end}", channel, []) for end in (".sgy", ".npy", "-traces.csv")
        ]
    for path in tables:
        if not (folder.is_dir() and folder.samefile(path.parent)):
            outputs.append(Output(folder / path.name, partial(_copy, path)))
        if table := placed_table(path):
            outputs.append(_map(table, folder / f"{path.stem}.geojson"))
    return outputs


def _copy(table: Path, path: Path, _: Advance) -> str:
    with table.open("rb") as original, whole_file(path) as file:
        shutil.copyfileobj(original, file)
    return f"a copy of {table.name}"


def _map(table: PlacedTable, out: Path) -> Output:
    def write(path: Path, _: Advance) -> str:
        frame = (
            "WGS 84"
            if table.axes == DEGREES
            else "the survey's own x and y; tell the GIS which system that is"
        )
        return f"{write_geojson(path, table)} points from {table.path.name}, in {frame}"

    return Output(out, write)


def _p190(source: Path, tables: list[Path], out: Path, utm_zone: str | None) -> Output:
    if not tables or tables[0].name == "picks.csv":
        raise FileError(f"{source} holds no fixes; run locate, and give the folder that it makes")
    others = sorted(source.glob("fixes-[2-9].csv")) if source.is_dir() else []
    sources = [read_located(tables[0]), *(read_located(table, needed=False) for table in others)]
    zone = sources[0][0].zone or (Zone.named(utm_zone) if utm_zone else None)

    def write(path: Path, _: Advance) -> str:
        count = write_p190(path, tables[0].resolve().parent.name, sources, zone)
        frame = (
            f"UTM zone {zone}" if zone else "the survey's own grid; input.utm_zone would add their degrees"
        )
        return f"{count} located sources, in {frame}"

    return Output(out, write)


def _located_traces(line: TraceSource, fixes: Path, out: Path) -> Output:
    line.require_traces()
    info, unit_m = line.info, 1.0
    if info.vendor is None or segy_vendor.is_ours(info.vendor):
        info = msgspec.structs.replace(info, vendor=None)  # our own headers are made afresh
    else:
        unit_m = line.unit_m if isinstance(line, SegyFile) else segy_vendor.unit_m(info.vendor)
    headers = SourceHeaders(info, read_located(fixes), unit_m)

    def write(path: Path, advance: Advance) -> str:
        count = write_line(path, info, headers.placed(_counted(line, advance)), amend=headers.amend)
        return f"{count} traces, with the located sources of {headers.count} shots"

    return Output(out, write, line.count())


def _counted(line: TraceSource, advance: Advance) -> Iterator[TraceBlock]:
    for block in line.blocks():
        yield block
        advance(len(block))


def _traces(line: TraceSource, out: Path, channel: int | None, tables: list[Path]) -> Output:
    line.require_traces()
    whole = channel is None or line.info.n_channels == 1
    info = line.info if whole else _channel_info(line, channel)

    def blocks(advance: Advance) -> Iterator[TraceBlock]:
        for block in _counted(line, advance):
            part = block if whole else _one_channel(block, channel)
            if (
                out.suffix.lower() == ".npy"
                and info.dt_s
                and (intervals_s(part.headers, line.info) != info.dt_s).any()
            ):
                line.warn(
                    f"its traces differ in interval, which {out.name} cannot hold; SEG-Y and CSV keep it"
                )
            yield part

    def write(path: Path, advance: Advance) -> str:
        if path.suffix.lower() != ".csv":
            count = write_line(path, info, blocks(advance), line if whole else None)
            return _in_words(count, info)
        count = write_traces_csv(path, info, blocks(advance))
        elsewhere = "".join(f"; the {table.stem} are in {table}" for table in tables)
        return f"{_in_words(count, info)}, one row each: its header, then its samples{elsewhere}"

    return Output(out, write, line.count())


def _channel_info(line: TraceSource, channel: int | None) -> LineInfo:
    """A channel may have an interval of its own."""
    firsts = (intervals_s(_one_channel(block, channel).headers, line.info)[:1] for block in line.blocks())
    dt_s = float(next((first[0] for first in firsts if len(first)), 0))
    return msgspec.structs.replace(line.info, n_channels=1, kind="profile", dt_s=dt_s if dt_s > 0 else None)


def _one_channel(block: TraceBlock, channel: int | None) -> TraceBlock:
    wanted = block.headers["channel"] == channel
    headers = block.headers[wanted]
    headers["channel"] = 0
    return TraceBlock(
        block.seq, block.samples[wanted], headers, None if block.vendor is None else block.vendor[wanted]
    )


def _in_words(count: int, info: LineInfo) -> str:
    channels = f" ({info.n_channels} channels in turn; --channel picks one)" if info.n_channels > 1 else ""
    return f"{count} traces of {info.n_samples} samples{channels}"
