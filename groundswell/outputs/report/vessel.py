"""The report's part on a line of shots, from fixes.csv."""

from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groundswell.core.traces import Array
from groundswell.outputs.pictures.figures import COLOURS, new_figure
from groundswell.outputs.report.document import Document
from groundswell.outputs.report.style import WIDTH_IN
from groundswell.outputs.report.tallies import MOST_LISTED
from groundswell.outputs.survey.spread import Spread
from groundswell.outputs.survey.units import SDS_IN_95_PERCENT, counted, number
from groundswell.store.tables.result_records import chunks_of

_FAULTS = ("dead", "noisy", "reversed", "missing")
# column: label, factor, decimals
_MEASURES = {
    "z_m": ("Source depth, m", 1.0, 2),
    "speed_m_s": ("Sound speed, m/s", 1.0, 1),
    "near_offset_m": ("Near offset, m", 1.0, 1),
    "from_nominal_m": ("From nominal, m", 1.0, 2),
    "inline_from_nominal_m": ("Ahead of nominal, m", 1.0, 2),
    "crossline_from_nominal_m": ("To starboard of nominal, m", 1.0, 2),
    "depth_from_nominal_m": ("Deeper than nominal, m", 1.0, 2),
    "phase_deg": ("Vibrator phase, degrees", 1.0, 1),
    "lag_s": ("Vibrator lag, ms", 1e3, 2),
    "distortion": ("Vibrator distortion, %", 100.0, 1),
    "feather_deg": ("Feather beyond the navigation's, degrees", 1.0, 2),
    "gradient_per_s": ("Speed gradient, m/s a metre", 1.0, 3),
    "seabed_m": ("Seabed, m", 1.0, 1),
    "residual_rms_s": ("Residual RMS, ms", 1e3, 3),
    "snr_db": ("Stacked SNR, dB", 1.0, 1),
}
_WORDS = ("unresolved", "reason", "leading_error")
_DIFFERENCES = {"inline": "ahead", "crossline": "to starboard", "depth": "deeper"}
_COLUMNS = (
    *("shot", "ok", *_MEASURES, "missed_shots"),
    *(f"{prefix}{name}" for prefix in ("sd_", "filtered_", "filtered_sd_") for name in ("z_m", "speed_m_s")),
    *(f"sd_{name}" for name in ("phase_deg", "lag_s", "feather_deg", "gradient_per_s", "seabed_m")),
    *(f"{fault}_channels" for fault in _FAULTS),
)


def describe_vessel(document: Document, table: Path) -> None:
    if not (chunks := list(chunks_of(table, _COLUMNS, needed=4, words=_WORDS))):
        document.finding(f"{table.name} has no rows.")
        return
    shots = np.concatenate(chunks)
    # An unresolved depth is an assumption, and must not pass for a measurement.
    assumed = np.array(["depth" in str(words) for words in shots["unresolved"]])
    for name in ("z_m", "sd_z_m", "filtered_z_m"):
        shots[name][assumed] = np.nan
    spreads = {name: _spread(shots[name]) for name in _MEASURES}
    document.headline("Shots", number(len(shots)))
    document.headline("Fixed", number((shots["ok"] == 1).sum()))
    document.headline("Median source depth", number(spreads["z_m"].percentile(50), 1), "m")
    document.headline("Median sound speed", number(spreads["speed_m_s"].percentile(50), 1), "m/s")
    document.headline("Median near offset", number(spreads["near_offset_m"].percentile(50), 1), "m")
    document.heading("The line")
    document.chart(_draw(shots), "Each shot's own fix, and the filtered one with its 95 % band.")
    _statistics(document, shots, spreads)
    _faults(document, shots)


def _spread(values: Array) -> Spread:
    spread = Spread()
    spread.add(values)
    return spread


def _statistics(document: Document, shots: Array, spreads: dict[str, Spread]) -> None:
    def row(name: str, spread: Spread) -> list[str]:
        label, factor, decimals = _MEASURES[name]
        sd = _spread(shots[f"sd_{name}"]).percentile(50) if f"sd_{name}" in _COLUMNS else np.nan
        figures = (spread.least, spread.percentile(50), spread.most, spread.mean, SDS_IN_95_PERCENT * sd)
        return [label, number(spread.count), *(number(factor * value, decimals) for value in figures)]

    document.heading("Single-shot fixes")
    columns = ("", "Shots", "Least", "Median", "Most", "Mean", "Usual 95 % interval, ±")
    document.table(
        columns, [row(name, spread) for name, spread in spreads.items() if spread.count or name == "z_m"]
    )
    if leaders := Counter(filter(None, shots["leading_error"])).most_common():
        listed = "; ".join(f"{term}, on {counted(count, 'shot')}" for term, count in leaders)
        document.text(f"The largest term of the position's error: {listed}.")
        untold = {"feather_deg": "the cables' feather", "gradient_per_s": "the speed gradient"}
        if words := [what for name, what in untold.items() if not spreads[name].count]:
            document.text(f"This geometry cannot tell {' or '.join(words)}.")


def _faults(document: Document, shots: Array) -> None:
    rows = []

    def note(what: str, faulty: Array) -> None:
        if count := len(numbers := shots["shot"][faulty]):
            rows.append((what, number(count), _in_ranges(numbers)))

    unfixed = shots["ok"] != 1
    for reason, _ in Counter(shots["reason"][unfixed]).most_common(MOST_LISTED):
        note(f"No fix: {reason}", unfixed & (shots["reason"] == reason))
    if unfixed.any():
        document.finding(f"No fix: {counted(int(unfixed.sum()), 'shot')}.")
    note("Follows missed shots", shots["missed_shots"] > 0)
    if missed := int(np.nansum(shots["missed_shots"])):
        document.finding(f"Missed: {counted(missed, 'shot')}.")
    for direction in ("depth", "cross-line"):
        if (unresolved := np.array([direction in str(words) for words in shots["unresolved"]])).any():
            note(f"{direction.capitalize()} unresolved", unresolved)
            document.finding(
                f"The geometry left {direction} unresolved on {counted(int(unresolved.sum()), 'shot')}."
            )
    for fault in _FAULTS:
        if (most := int(np.nan_to_num(counts := shots[f"{fault}_channels"]).max())) > 0:
            note(f"{fault.capitalize()} channels", counts > 0)
            often = counted(int((counts > 0).sum()), "shot")
            document.finding(f"{fault.capitalize()} channels: up to {most} a shot, on {often}.")
    document.heading("Gaps and flags")
    if rows:
        document.table(("What", "Count", "Shots"), rows, worded=(0, 2))
    else:
        document.text("Every shot has its fix, and no channel is flagged.")


def _in_ranges(numbers: Array) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    words = [f"{run[0]:.0f}" + (f" to {run[-1]:.0f}" if len(run) > 1 else "") for run in runs[:MOST_LISTED]]
    return ", ".join(words) + (" and more" if len(runs) > MOST_LISTED else "")


def _draw(shots: Array) -> Figure:
    figure = new_figure("", WIDTH_IN, 4.2)
    (depth, speed), (offset, channels) = figure.subplots(2, 2, sharex=True)
    away = "from_nominal_m" if np.isfinite(shots["from_nominal_m"]).any() else "near_offset_m"
    for axes, name in ((depth, "z_m"), (speed, "speed_m_s"), (offset, away)):
        _draw_series(axes, shots, name)
    depth.invert_yaxis()
    signed = {word: shots[f"{axis}_from_nominal_m"] for axis, word in _DIFFERENCES.items()}
    for (word, values_m), colour in zip(signed.items(), COLOURS, strict=False):
        if np.isfinite(values_m).any():
            offset.plot(shots["shot"], values_m, color=colour, label=word)
    for fault, colour, marker in zip(_FAULTS, COLOURS[2:4] + COLOURS[5:], "osv^", strict=True):
        channels.plot(
            shots["shot"], shots[f"{fault}_channels"], marker, color=colour, markersize=3, label=fault
        )
    channels.set(xlabel="shot", ylabel="Bad channels", ylim=(-0.3, max(channels.get_ylim()[1], 2.3)))
    channels.locator_params(integer=True)
    offset.set_xlabel("shot")
    for axes in (speed, offset, channels):
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=4,
            frameon=False,
            borderaxespad=0,
            columnspacing=0.8,
            handletextpad=0.3,
        )
    return figure


def _draw_series(axes: Axes, shots: Array, name: str) -> None:
    axes.plot(shots["shot"], shots[name], ".", color=COLOURS[6], markersize=4, label="single shot", zorder=3)
    if f"filtered_{name}" in _COLUMNS:
        middle, reach = shots[f"filtered_{name}"], SDS_IN_95_PERCENT * shots[f"filtered_sd_{name}"]
        axes.plot(shots["shot"], middle, color=COLOURS[0], label="filtered")
        axes.fill_between(
            shots["shot"], middle - reach, middle + reach, color=COLOURS[0], alpha=0.25, linewidth=0
        )
    if not np.isfinite(shots[name]).any():
        axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel(_MEASURES[name][0])
