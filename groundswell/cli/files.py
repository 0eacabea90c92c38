"""Opens a command's FILE under the chosen settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from groundswell.cli.console import warn
from groundswell.cli.options import chosen_settings
from groundswell.drivers.formats.base import TraceSource
from groundswell.stream.opening import open_line
from groundswell.stream.settings import Settings


def open_with_settings(file: Path, base: Mapping[str, Any] | None = None) -> tuple[TraceSource, Settings]:
    settings = chosen_settings(base)
    source = open_line(file, settings.input)
    warn(source.warnings)
    return source, settings
