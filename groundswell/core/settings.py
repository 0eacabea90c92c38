"""Checked settings: frozen sections that refuse an unknown name and offer the nearest."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import inspect

from groundswell.core.errors import SettingsError


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of settings. Checks that span fields go in `__post_init__`."""


AnySection = TypeVar("AnySection", bound=Section)


def nearest_hint(name: str, valid: Iterable[str]) -> str:
    """The cure for a mistyped name."""
    names = sorted(valid)
    close = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"


def build(section: type[AnySection], values: Mapping[str, Any]) -> AnySection:
    """Make a section from keyword arguments or a parsed file."""
    plain = _plain(values)
    _check_names(inspect.type_info(section), plain, "")
    try:
        return msgspec.convert(plain, section, strict=False)
    except msgspec.ValidationError as error:
        found = re.fullmatch(r"(.*) - at `\$\.?(.*)`", str(error), re.DOTALL)
        if isinstance(error.__cause__, SettingsError):
            raise error.__cause__ from None
        if found is None:
            raise SettingsError(str(error)) from None
        reason = found[1].replace("`", "").replace(" | null", "")
        raise SettingsError(f"setting '{found[2]}': {reason[0].lower()}{reason[1:]}") from None


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for name, value in changes.items():
        below = result.get(name)
        both_tables = isinstance(value, Mapping) and isinstance(below, Mapping)
        result[name] = merged(result[name], value) if both_tables else value
    return result


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, msgspec.Struct):
        return _plain(msgspec.structs.asdict(value))
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _check_names(kind: inspect.Type, value: Any, where: str) -> None:
    if isinstance(kind, inspect.UnionType):
        for option in kind.types:
            _check_names(option, value, where)
    elif isinstance(kind, inspect.LiteralType) and isinstance(value, str) and value not in kind.values:
        hint = nearest_hint(value, map(str, kind.values))
        raise SettingsError(f"setting '{where.rstrip('.')}' cannot be {value!r}: {hint}")
    elif isinstance(kind, inspect.StructType) and isinstance(value, Mapping):
        fields = {field.name: field.type for field in kind.fields}
        for name, item in value.items():
            if name not in fields:
                raise SettingsError(f"unknown setting {where + str(name)!r}: {_cure(str(name), fields)}")
            _check_names(fields[name], item, f"{where}{name}.")


def _cure(name: str, fields: Mapping[str, inspect.Type]) -> str:
    for table, kind in fields.items():
        if isinstance(kind, inspect.StructType) and any(field.name == name for field in kind.fields):
            return f"put it under [{table}]"
    return nearest_hint(name, fields)
