"""All settings, one table a part, from a preset or a TOML file."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.denoising.settings import DenoiseSettings
from groundswell.core.errors import SettingsError
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.migration.settings import MigrateSettings
from groundswell.core.settings import Section, build, merged, nearest_hint
from groundswell.core.tracking.settings import AlarmSettings, DepthSettings, TrackSettings
from groundswell.drivers.formats.base import InputSettings
from groundswell.drivers.live.settings import FrameSettings, GpsSettings
from groundswell.drivers.text import read_text
from groundswell.stream.display.settings import DisplaySettings
from groundswell.stream.link_settings import LinkSettings
from groundswell.stream.mqtt_settings import MqttSettings

_PACKAGE = Path(__file__).parents[1]
# The wheel carries the presets inside the package; a checkout keeps them beside it.
PRESETS = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
_TYPOGRAPHIC_QUOTES = str.maketrans("\u201c\u201d\u2018\u2019", "\"\"''")


class Settings(Section, frozen=True):
    input: InputSettings = InputSettings()
    track: TrackSettings = TrackSettings()
    depth: DepthSettings = DepthSettings()
    alarms: AlarmSettings = AlarmSettings()
    locate: LocateSettings = LocateSettings()
    denoise: DenoiseSettings = DenoiseSettings()
    deconvolve: DeconvolveSettings = DeconvolveSettings()
    migrate: MigrateSettings = MigrateSettings()
    link: LinkSettings = LinkSettings()
    display: DisplaySettings = DisplaySettings()
    mqtt: MqttSettings = MqttSettings()
    frames: FrameSettings = FrameSettings()
    gps: GpsSettings = GpsSettings()


def load_settings(
    config: str | None, changes: Mapping[str, Any], base: Mapping[str, Any] | None = None
) -> Settings:
    """`base`, then the preset or file `config`, then `changes`: each overrides the last."""
    return build(Settings, merged(merged(base or {}, _read(config) if config else {}), changes))


def _read(config: str) -> dict[str, Any]:
    presets = {path.stem: path for path in PRESETS.glob("*.toml")}
    path = Path(config) if Path(config).is_file() else presets.get(config.lower())
    if path is None:
        raise SettingsError(f"{config!r} is neither a file nor a preset: {nearest_hint(config, presets)}")
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        try:
            return tomllib.loads(_as_meant(text))
        except tomllib.TOMLDecodeError:
            raise SettingsError(
                f'{path} is not valid TOML: {error}; text needs quotes, as in method = "lag"'
            ) from None


def _as_meant(text: str) -> str:
    """Undo what word processors and other locales do: curly quotes, decimal commas, capital booleans."""
    text = re.sub(
        r"(?m)(=\s*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?\s*(?:#.*)?)$",
        r"\1.\2",
        text.translate(_TYPOGRAPHIC_QUOTES),
    )
    return re.sub(r"(?im)(=\s*)(true|false)\b", lambda found: found[1] + found[2].lower(), text)
