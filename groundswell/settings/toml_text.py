"""Parses TOML within limits. The parser's time and memory grow with the square of a key's length."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from groundswell.core.errors import SettingsError

MOST_LETTERS = 256 << 10
DEEPEST = 16

# A string that is never closed runs to the end of its line or of the text, so no letter is read twice.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*",
    re.DOTALL,
)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Raises SettingsError, naming `source`, if it passes a limit, and TOMLDecodeError if it is not TOML."""
    check_length(text, source)
    depth = 0
    for run, mark in re.findall(r"([^=,\n\[\]{}]*+)(.?)", _TEXT_OR_COMMENT.sub("", text), re.DOTALL):
        depth = max(0, depth + (mark in ("[", "{")) - (mark in ("]", "}")))
        if (parts := run.count(".") + 1) > DEEPEST:
            raise SettingsError(
                f"{source} has a name of {parts} dotted parts, over the limit of {DEEPEST}; "
                "write names as track.method"
            )
        if depth > DEEPEST:
            raise _too_deep(source)
    check_depth(values := tomllib.loads(text), source)
    return values


def check_length(text: str, source: str) -> None:
    if len(text) > MOST_LETTERS:
        raise SettingsError(
            f"{source} has {len(text)} characters, over the limit of {MOST_LETTERS} for settings; "
            "check that it is the right file"
        )


def check_depth(values: Mapping[str, Any], source: str) -> None:
    level: list[Any] = [values]
    for _ in range(DEEPEST + 1):
        inner = (each.values() if isinstance(each, Mapping) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, Mapping | list | tuple)]
    if level:
        raise _too_deep(source)


def _too_deep(source: str) -> SettingsError:
    return SettingsError(
        f"tables or lists in {source} lie more than {DEEPEST} deep, which is the limit; "
        "write each setting under its [table]"
    )
