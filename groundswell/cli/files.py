"""Opens a command's FILE under the chosen settings."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from groundswell.cli.console import warn
from groundswell.cli.options import chosen_settings
from groundswell.core.limits import check_size
from groundswell.core.settings import merged
from groundswell.drivers.source import TraceSource
from groundswell.jobs.profile.scale import doubt_of_scale
from groundswell.settings.tables import Settings
from groundswell.store.opening import open_line, source_of
from groundswell.store.recording.entries import usable_settings
from groundswell.store.recording.reader import Recording

_LONGEST_USUAL_DT_S = 0.02


def open_with_settings(
    file: Path, base: Mapping[str, Any] | None = None, *, detect_shots: bool = False
) -> tuple[TraceSource, Settings]:
    """A line folder's own settings lie between `base` and the command's --config and flags."""
    if (noted := source_of(file)) is not None:
        base = merged(
            base or {}, {**usable_settings(noted.settings)[0], "input": msgspec.to_builtins(noted.input)}
        )
        file = noted.find(file)
    settings = chosen_settings(base)
    source = open_line(file, settings.input, detect_shots=detect_shots)
    check_size(source.info)
    if isinstance(source, Recording) and noted is None:
        settings = chosen_settings(merged(base or {}, source.settings))
    elif detect_shots and source.info.kind == "shots":  # so that a processor warms up for them
        settings = chosen_settings(merged(base or {}, {"input": {"kind": "shots"}}))
    if (dt_s := settings.input.dt_s) and dt_s > _LONGEST_USUAL_DT_S:
        warn([f"--dt (dt_s) is in seconds, and {dt_s:g} s is very long; 0.4 ns is 0.4e-9, and 2 ms is 2e-3"])
    warn(source.warnings)
    if doubt := doubt_of_scale(source.info, settings.depth):
        warn([f"{source.path.name}: {doubt}"])
    return source, settings


@contextmanager
def later_warnings(source: TraceSource) -> Iterator[None]:
    """Print the doubts that arise only as the traces are read."""
    said = len(source.warnings)
    try:
        yield
    finally:
        warn(source.warnings[said:])
