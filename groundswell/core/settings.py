"""Checked settings: frozen sections that refuse an unknown name and offer the nearest."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import inspect

from groundswell.core.errors import SettingsError

_TYPE_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
    "null": "nothing",
}
_SWITCH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of settings. Checks that span fields go in `__post_init__`.

    Do not type a field as a union of a bounded number and a tuple: msgspec 0.23 crashes on that.
    """


AnySection = TypeVar("AnySection", bound=Section)


def nearest_hint(name: str, valid: Iterable[str]) -> str:
    """The cure for a mistyped name."""
    names = sorted(valid)
    typed = name.lower()
    # The usual slip is to leave out the unit that ends a name.
    close = [full for full in names if full.startswith(f"{typed}_")] or difflib.get_close_matches(
        typed, names, n=1, cutoff=0.5
    )
    return f"did you mean {' or '.join(map(repr, close))}?" if close else f"choose from {', '.join(names)}"


def build(section: type[AnySection], values: Mapping[str, Any]) -> AnySection:
    """Make a section from keyword arguments or a parsed file."""
    plain = _checked(inspect.type_info(section), _plain(values), "")
    try:
        return msgspec.convert(plain, section, strict=False)
    except msgspec.ValidationError as error:
        found = re.fullmatch(r"(.*) - at `\$\.?(.*)`", str(error), re.DOTALL)
        if isinstance(error.__cause__, SettingsError):
            raise error.__cause__ from None
        if found is None:
            raise SettingsError(str(error)) from None
        reason = re.sub(r"`(\w+)[^`]*`", lambda kind: _TYPE_WORDS.get(kind[1], kind[1]), found[1])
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


def _checked(kind: inspect.Type, value: Any, name: str, beside: Mapping[str, inspect.Type] = {}) -> Any:
    """`value` with its names and choices checked, and with typed text turned into numbers.

    `beside` holds the other tables of the file, where an unknown name may belong.
    """
    if isinstance(kind, inspect.UnionType):
        return _checked_union(kind.types, value, name)
    if isinstance(kind, inspect.StructType) and isinstance(value, Mapping):
        fields, prefix = {field.name: field.type for field in kind.fields}, f"{name}." if name else ""
        for key in value:
            if key not in fields:
                cure = _move_hint(key, fields) or _move_hint(key, beside) or nearest_hint(str(key), fields)
                raise SettingsError(f"unknown setting {prefix + str(key)!r}: {cure}")
        tables = {} if name else fields
        return {key: _checked(fields[key], item, prefix + key, tables) for key, item in value.items()}
    if isinstance(kind, inspect.TupleType) and isinstance(value, str):
        value = value.split(",")
    if isinstance(kind, inspect.TupleType) and isinstance(value, list):
        if len(value) != len(kind.item_types):
            raise SettingsError(
                f"setting '{name}' takes {len(kind.item_types)} values, not {len(value)}; "
                "separate them with commas"
            )
        return [_checked(part, item, name) for part, item in zip(kind.item_types, value, strict=True)]
    if isinstance(kind, inspect.FloatType | inspect.IntType) and isinstance(value, str):
        return _number(value.strip(), name)
    if isinstance(kind, inspect.BoolType) and isinstance(value, str):
        return _SWITCH_WORDS.get(value.strip().lower(), value)
    if isinstance(kind, inspect.LiteralType) and isinstance(value, str) and value not in kind.values:
        if (lowered := value.strip().lower()) in kind.values:
            return lowered
        raise SettingsError(
            f"setting '{name}' cannot be {value!r}: {nearest_hint(value, map(str, kind.values))}"
        )
    return value


def _checked_union(options: tuple[inspect.Type, ...], value: Any, name: str) -> Any:
    if isinstance(value, str) and any(isinstance(option, inspect.StrType) for option in options):
        return value
    checked = value
    for option in options:
        checked = _checked(option, checked, name)
    takes_list = any(isinstance(option, inspect.TupleType | inspect.VarTupleType) for option in options)
    if takes_list and isinstance(value, str) and "," in value and isinstance(checked, float):
        raise SettingsError(
            f"setting '{name}' is unclear as {value}; write {checked:g}, or for a list --set {name}=[{value}]"
        )
    return checked


def may_be_thousands(text: str) -> bool:
    """Whether the comma, as in 1,500, could as well group digits as mark decimals."""
    return re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text) is not None


def _number(text: str, name: str) -> float:
    if may_be_thousands(text):
        readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise SettingsError(f"setting '{name}' is unclear as {text}; write {readings}")
    try:
        return int(text) if text.isdigit() and len(text) < 19 else float(text.replace(",", "."))
    except ValueError:
        raise SettingsError(
            f"setting '{name}' cannot be {text!r}: give a number with no unit, such as 2 or 0.4e-9"
        ) from None


def _move_hint(name: str, tables: Mapping[str, inspect.Type]) -> str:
    """The cure for a name that belongs in one of `tables`, if it does."""
    homes = [
        f"[{table}]"
        for table, kind in tables.items()
        if isinstance(kind, inspect.StructType) and any(field.name == name for field in kind.fields)
    ]
    return f"put it under {' or '.join(homes)}" if homes else ""
