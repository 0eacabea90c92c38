"""CURVE keys, as ZeroMQ certificate files: one folder for the processor, and one for each driver."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import zmq

from groundswell.core.errors import FileError, SettingsError
from groundswell.drivers.text import read_text
from groundswell.store.folders import safe_name

PROCESSOR, DRIVER = "processor", "driver"
_ALLOWED = "allowed"
_Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"


class ProcessorKeys(NamedTuple):
    secret: bytes
    allowed: frozenset[bytes]


class DriverKeys(NamedTuple):
    secret: bytes
    processor: bytes


def add_driver(folder: Path, name: str) -> Path:
    """Make a driver's folder and allow its key. The processor's keys are made if there are none."""
    if safe_name(name) != name or name.lower() == PROCESSOR:
        raise SettingsError(f"{name!r} cannot name a driver; use letters, digits and dashes")
    allowed, own = folder / PROCESSOR / _ALLOWED / f"{name}.key", folder / name
    if allowed.exists() or own.exists():
        raise FileError(f"{folder} has keys for {name!r} already; choose another --driver")
    try:
        allowed.parent.mkdir(parents=True, exist_ok=True)
        processor_secret = folder / PROCESSOR / "processor.key_secret"
        if not processor_secret.exists():
            _write(processor_secret, *zmq.curve_keypair())
        own.mkdir()
        public, secret = zmq.curve_keypair()
        _write(own / "driver.key_secret", public, secret)
        _write(own / "processor.key", zmq.curve_public(_read(processor_secret, "secret-key")))
        _write(allowed, public)
    except OSError as error:
        raise FileError(f"cannot write keys in {folder}: {error.strerror}; choose another folder") from None
    return own


def processor_keys(keys: str) -> ProcessorKeys:
    folder = _folder_of(PROCESSOR, keys)
    allowed = frozenset(_read(path, "public-key") for path in (folder / _ALLOWED).glob("[!.]*.key"))
    if not allowed:
        raise FileError(f"{folder / _ALLOWED} allows no driver; add one with groundswell keygen")
    return ProcessorKeys(_read(folder / "processor.key_secret", "secret-key"), allowed)


def driver_keys(keys: str) -> DriverKeys:
    folder = _folder_of(DRIVER, keys)
    return DriverKeys(
        _read(folder / "driver.key_secret", "secret-key"), _read(folder / "processor.key", "public-key")
    )


def _folder_of(role: str, keys: str) -> Path:
    """The role's own folder may be given, or the one that keygen was given."""
    given = Path(keys).expanduser()
    for folder in (given, given / role):
        if (folder / f"{role}.key_secret").is_file():
            return folder
    raise FileError(f"{given} holds no {role}.key_secret; give the {role}'s folder from groundswell keygen")


def _write(path: Path, public: bytes, secret: bytes | None = None) -> None:
    text = f'metadata\ncurve\n    public-key = "{public.decode()}"\n'
    if secret:
        text = f'# Secret: keep it on one machine.\n{text}    secret-key = "{secret.decode()}"\n'
    # Private from its first moment, which zmq.auth.create_certificates does not see to.
    mode = 0o600 if secret else 0o644
    with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(text)


def _read(path: Path, field: str) -> bytes:
    found = re.search(rf"(?m)^\s*{field}\s*=\s*[\"'\u201c]?({_Z85_KEY})[\"'\u201d]?\s*$", read_text(path))
    if found is None:
        raise FileError(f"{path} holds no {field}; copy it again, or make new keys with groundswell keygen")
    return found[1].encode()
