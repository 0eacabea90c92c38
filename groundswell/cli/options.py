"""Flags that commands share. A flag made by `setting` overrides one entry of the settings."""

import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from groundswell.settings.tables import Settings

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _HomePath(click.Path):
    """The shell leaves the ~ of --out=~/results alone, and a folder of that name is risky to remove."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(os.path.expanduser(value), param, ctx)  # noqa: PTH111, Path's raises on ~$a.csv


PATH = _HomePath(path_type=Path)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _changes(context: click.Context) -> dict[str, Any]:
    changes: dict[str, Any] = context.meta.setdefault("groundswell.changes", {})
    return changes


def _put(context: click.Context, name: str, value: Any) -> None:
    *tables, key = name.split(".")
    target = _changes(context)
    for table in tables:
        if not isinstance(target.get(table), dict):
            target[table] = {}
        target = target[table]
    target[key] = value


def setting(flag: str, name: str, metavar: str | None, text: str) -> Decorator:
    """A flag for the setting `table.key`. A comma in `metavar` makes it a list; no `metavar`, a switch."""

    def keep(context: click.Context, _: click.Parameter, value: Any) -> None:
        if value is not None and value is not False:
            is_list = "," in (metavar or "")
            _put(context, name, [part.strip() for part in value.split(",")] if is_list else value)

    is_flag = None if metavar else True  # False would make the value optional, and a negative one a flag
    return click.option(flag, metavar=metavar, is_flag=is_flag, help=text, expose_value=False, callback=keep)


def _keep_assignments(context: click.Context, _: click.Parameter, assignments: tuple[str, ...]) -> None:
    from groundswell.settings.toml_text import parse_toml

    for assignment in assignments:
        name, found, text = (part.strip() for part in assignment.partition("="))
        if not found:
            raise click.BadParameter("write it as TABLE.NAME=VALUE, such as track.layers=2")
        try:
            _put(context, name, parse_toml(f"value = {text}", "--set")["value"])
        except ValueError:
            _put(context, name, text)


def _keep_config(context: click.Context, _: click.Parameter, config: str | None) -> None:
    context.meta["groundswell.config"] = config


def _keep_shots(context: click.Context, _: click.Parameter, shots: bool) -> None:
    if shots:
        _put(context, "input.kind", "shots")


def _keep_cores(context: click.Context, parameter: click.Parameter, given: tuple[Any, ...]) -> None:
    """Those of all three flags together take the place of the cores in a settings file or a recording."""
    cores: list[Any] = context.meta.setdefault("groundswell.cores", [])
    if parameter.name == "cores":
        from groundswell.drivers.core_files import read_cores

        cores += [core for path in given for core in read_cores(path)]
    else:
        cores += [dict(zip(("distance_m", "thickness_m", "layer"), core, strict=False)) for core in given]
    if cores:
        for name, value in (("cores", cores), ("core_distance_m", None), ("core_thickness_m", None)):
            _put(context, f"depth.{name}", value)


def _keep_start(context: click.Context, _: click.Parameter, starts: tuple[str, ...]) -> None:
    if len(set(starts)) > 1:
        raise click.BadParameter(
            "a line has one start; for more points, track it and then use groundswell edit --through"
        )
    for start in starts:
        _put(context, "track.start", [part.strip() for part in start.split(",")])


def _keep_plate(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is not None:
        from groundswell.core.tracking.line import surface_amplitude
        from groundswell.store.opening import open_line, read_channel

        _put(context, "depth.plate_amplitude", surface_amplitude(read_channel(open_line(path), 0).samples))


def chosen_settings(base: Mapping[str, Any] | None = None, preset: str | None = None) -> "Settings":
    """`base`, then --config or else `preset`, then the flags."""
    from groundswell.settings.loading import load_settings

    context = click.get_current_context()
    return load_settings(context.meta.get("groundswell.config") or preset, _changes(context), base)


def _parse_rate(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    try:
        rate_hz = (
            None if text is None else math.inf if text.lower() == "max" else float(text.replace(",", "."))
        )
    except ValueError:
        rate_hz = math.nan
    if rate_hz is not None and not rate_hz > 0:
        raise click.BadParameter("give traces a second, above zero, or 'max'")
    return rate_hz


file = click.argument("file", type=PATH)
out = click.option("--out", type=PATH, metavar="DIR", required=True, help="Each line gets a new folder here.")
rate = click.option(
    "--rate",
    "rate_hz",
    metavar="N|max",
    callback=_parse_rate,
    help="Scans or shots a second; by default, as recorded.",
)
headless = click.option("--headless", is_flag=True, help="Serve no page.")
config = together(
    click.option(
        "--config", metavar="PRESET|FILE", expose_value=False, callback=_keep_config,
        help="A TOML file, or road, concrete, ice, glacier, snow, subbottom, sounder or vibrator.",
    ),
    click.option(
        "--set", metavar="TABLE.NAME=VALUE", multiple=True, expose_value=False, callback=_keep_assignments,
        help="Change any setting.",
    ),
)  # fmt: skip
correcting = together(
    setting("--dt", "input.dt_s", "SECONDS", "The sample interval, if the file's is wrong."),
    setting("--length-unit", "input.length_unit", "m|ft", "The file's unit of length."),
    setting(
        "--grid-bytes", "input.grid_bytes", "INLINE,CROSSLINE", "Where a SEG-Y cube keeps these numbers."
    ),
    setting("--float-format", "input.float_format", "ibm|ieee", "A SEG-Y file's kind of float."),
    setting("--transpose", "input.transpose", None, "An array or picture holds its traces the other way."),
    setting("--positions", "input.positions", "FILE", "CSV, GPX or NMEA, in place of the line's positions."),
    setting(
        "--clock-offset", "input.clock_offset_s", "SECONDS", "How far the traces' clock is ahead of UTC."
    ),
)
reading = together(
    correcting,
    click.option(
        "--shots", is_flag=True, expose_value=False, callback=_keep_shots,
        help="Read SEG-Y, SU or SEG-D as shot gathers.",
    ),
)  # fmt: skip
locating = together(
    setting("--sweep", "locate.sweep.file", "FILE", "The emitted sweep, for records not yet correlated."),
    setting("--sweep-channel", "locate.sweep.channel", "N", "The channel, from 0, that recorded the sweep."),
    setting("--receivers", "locate.geometry.file", "FILE", "Receiver positions, as CSV or P1/90."),
    setting("--receivers-line", "locate.geometry.line", "NAME", "Which line of a P1/90 file this is."),
    setting("--spacing", "locate.geometry.spacing_m", "METRES", "Channels lie this far apart on a line."),
    setting("--receiver-sd", "locate.receiver_sd_m", "METRES", "How well their positions are known."),
)
_core_option = partial(click.option, multiple=True, expose_value=False, callback=_keep_cores)
coring = together(
    _core_option(
        "--core", type=(float, float), metavar="DISTANCE_M THICKNESS_M",
        help="Calibrate the top layer's speed on a core. Give any number.",
    ),
    _core_option(
        "--layer-core", type=(float, float, int), metavar="DISTANCE_M THICKNESS_M LAYER",
        help="The same, with one layer's own thickness.",
    ),
    _core_option("--cores", type=PATH, metavar="FILE", help="The same, from a CSV table."),
)  # fmt: skip
drop_edits = click.option("--drop-edits", is_flag=True, help="Leave behind the edits of a reviewed line.")
tracking = together(
    setting("--method", "track.method", "NAME", "causal (the default), lag, smooth or viterbi."),
    setting("--lag", "track.lag", "TRACES", "How far --method lag looks ahead."),
    setting("--layers", "track.layers", "N", "How many layers to follow."),
    setting("--window", "track.window", "FIRST,LAST", "Search only these samples."),
    click.option(
        "--start",
        metavar="TRACE,SAMPLE",
        multiple=True,
        expose_value=False,
        callback=_keep_start,
        help="Follow the echo at this place.",
    ),
    setting(
        "--target", "track.target", "peak|onset", "An echo's main lobe, or where the first return begins."
    ),
    setting(
        "--signal", "track.signal", "NAME", "waveform, envelope or log, if the data is taken for another."
    ),
    setting("--cues", "track.cues", "NAME", "auto (the default), full, or light for a large array."),
    setting("--motion", "track.motion", "walk|slope", "Whether the tracker carries the dip."),
    setting("--polarity", "track.polarity", "NAME", "learn (the default), positive, negative or free."),
    setting(
        "--link-gap", "track.link_gap", "TRACES", "Bridge gaps up to this long, and drop short segments."
    ),
    setting("--fit", "track.fit", None, "Estimate a fixed model from the whole line first."),
    setting("--speed", "depth.speed_m_s", "M/S", "The wave speed, for depth and thickness."),
    setting("--permittivity", "depth.permittivity", "N", "The relative permittivity, in place of --speed."),
    setting("--antenna-separation", "antenna.separation_m", "METRES", "From transmitter to receiver."),
    setting(
        "--lever-arm",
        "antenna.lever_arm_m",
        "FORWARD,RIGHT,DOWN",
        "Metres from the GPS antenna to the sensor.",
    ),
    coring,
    click.option(
        "--plate",
        type=PATH,
        metavar="FILE",
        expose_value=False,
        callback=_keep_plate,
        help="Calibrate the speed on a record of a metal plate.",
    ),
    setting("--min-thickness", "alarms.min_thickness_m", "METRES", "Raise an alarm below this."),
)
serving = together(
    headless,
    setting("--http", "display.port", "PORT", "The page's port."),
    setting("--mqtt", "mqtt.url", "URL", "Publish to this broker, such as mqtt://127.0.0.1:1883."),
    setting("--results", "link.results", "ENDPOINT", "Where results are published."),
)
guarding = together(
    setting("--keys", "link.keys", "DIR", "CURVE keys made by keygen; needed off loopback."),
    setting("--open", "link.open", None, "Allow an unauthenticated link off loopback."),
)
