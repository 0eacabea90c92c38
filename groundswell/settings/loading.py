"""Makes the settings from a preset or a TOML file, and the flags."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build, may_be_thousands, merged, nearest_hint
from groundswell.drivers.text import read_text
from groundswell.settings.tables import Settings
from groundswell.settings.toml_text import check_depth, check_length, parse_toml

_PACKAGE = Path(__file__).parents[1]
# The wheel carries the presets inside the package; a checkout keeps them beside it.
PRESETS = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
_FASTEST_SOUND_M_S = 1e5
_SPEED_NAMES = {"speed_m_s", "permittivity"}
_TYPOGRAPHIC_QUOTES = str.maketrans("\u201c\u201d\u2018\u2019", "\"\"''")


def load_settings(
    config: str | None, changes: Mapping[str, Any], base: Mapping[str, Any] | None = None
) -> Settings:
    """`base`, then the preset or file `config`, then `changes`: each overrides the last."""
    check_depth(changes, "the options")
    values: dict[str, Any] = {}
    for layer in (base or {}, _read(config) if config else {}, changes):
        values = merged(_without_rival_speed(values, layer), layer)
    return _with_wave(build(Settings, values))


def _with_wave(settings: Settings) -> Settings:
    """A speed says what kind of wave the user expects, which helps to read a file that does not say."""
    depth = settings.depth
    speed_m_s = depth.speed_m_s[0] if isinstance(depth.speed_m_s, tuple) else depth.speed_m_s
    if settings.input.wave or not (speed_m_s or depth.permittivity or depth.plate_amplitude):
        return settings
    wave = "sound" if speed_m_s and speed_m_s < _FASTEST_SOUND_M_S else "radar"
    return replace(settings, input=replace(settings.input, wave=wave))


def _without_rival_speed(values: dict[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """A speed and a permittivity say the same thing, so a later one of them replaces both."""
    earlier, later = values.get("depth"), layer.get("depth")
    if isinstance(earlier, Mapping) and isinstance(later, Mapping) and _SPEED_NAMES & later.keys():
        return {**values, "depth": {name: earlier[name] for name in earlier.keys() - _SPEED_NAMES}}
    return values


def _read(config: str) -> dict[str, Any]:
    presets = {path.stem: path for path in PRESETS.glob("*.toml")}
    path = Path(config) if Path(config).is_file() else presets.get(config.lower())
    if path is None:
        raise SettingsError(f"{config!r} is neither a file nor a preset: {nearest_hint(config, presets)}")
    check_length(text := read_text(path), str(path))
    # In "C:\temp" the backslash is meant as one, though TOML would read a tab.
    text = re.sub(r'"([A-Za-z]:\\[^\\"\'\n][^"\'\n]*)"', r"'\1'", text)
    try:
        return parse_toml(text, str(path))
    except SettingsError:
        raise
    except ValueError as error:
        try:
            return parse_toml(_as_meant(text), str(path))
        except ValueError:
            raise SettingsError(
                f'{path} is not valid TOML: {str(error)[:200]}; write each setting once, as in method = "lag"'
            ) from None


def _as_meant(text: str) -> str:
    """Undo what word processors and other locales do: curly quotes, decimal commas, capital booleans.

    Such values are quoted, which leaves them to the rules for values typed on the command line.
    """
    value = r"[-+]?\d*[.,]\d*(?:e[-+]?\d+)?|true|false|yes|no|on|off"
    line = rf"(?im)^([\w. \t]+=[ \t]*)({value})(?=[ \t]*(?:#|$))"

    def quoted(found: re.Match[str]) -> str:
        return f'{found[1]}"{found[2] if may_be_thousands(found[2]) else found[2].replace(",", ".")}"'

    return re.sub(line, quoted, text.translate(_TYPOGRAPHIC_QUOTES))
