"""Readers that other packages install. Whatever they do wrong becomes a FileError that names them."""

from collections.abc import Callable
from functools import cache
from operator import index
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import HEADER, LineInfo, TraceBlock
from groundswell.drivers.installed import Plugin, PluginError, installed, warn_of
from groundswell.drivers.reader import Reader
from groundswell.drivers.source import InputSettings

GROUP = "groundswell.readers"

Outcome = TypeVar("Outcome")


class PluginFormat:
    """A plug-in's subclass of `Reader`."""

    def __init__(self, plugin: Plugin, reader: type[Reader]) -> None:
        suffixes, patience_s = reader.suffixes, reader.patience_s
        if not isinstance(suffixes, tuple | list) or not all(str(end).startswith(".") for end in suffixes):
            raise PluginError(f'{plugin.title} needs suffixes such as (".dat",), not {suffixes!r}')
        if not isinstance(patience_s, int | float) or not patience_s > 0:
            raise PluginError(f"{plugin.title} needs a patience_s above zero, not {patience_s!r}")
        self.suffixes = tuple(str(end).lower() for end in suffixes)
        self.reader, self._plugin = reader, plugin
        self._warned = False

    def recognises(self, path: Path, head: bytes) -> bool:
        """A fault counts as no, as the file may well be another reader's."""
        try:
            return self._plugin.call(lambda: bool(self.reader.recognises(path, head)), self.reader.patience_s)
        except PluginError as error:
            if not self._warned:
                self._warned = True
                warn_of(error)
            return False

    def call(self, path: Path, work: Callable[[], Outcome]) -> Outcome:
        try:
            return self._plugin.call(work, self.reader.patience_s)
        except PluginError as error:
            raise FileError(f"cannot read {path}: {error}") from None


@cache
def plugin_formats() -> tuple[PluginFormat, ...]:
    formats = []
    for plugin in installed(GROUP):
        try:
            formats.append(PluginFormat(plugin, plugin.load(Reader)))  # type: ignore[type-abstract]
        except PluginError as error:
            warn_of(error)
    return tuple(formats)


class PluginFile(Reader):
    """Checks all that a plug-in's reader gives, and applies the user's sample interval for it."""

    def __init__(self, kind: PluginFormat, path: Path, settings: InputSettings, *, growing: bool) -> None:
        super().__init__(path, settings, growing=growing)
        self._kind = kind
        self._file = kind.call(path, lambda: kind.reader(path, settings, growing=growing))
        self.format, self.info = self._call(self._description)

    def count(self) -> int:
        return self._call(lambda: max(0, index(self._file.count())))

    def read(self, seq: int, count: int) -> TraceBlock:
        if not count:
            return TraceBlock(seq, np.empty((0, self.info.n_samples), self.info.dtype), np.empty(0, HEADER))
        return self._placed(self._call(lambda: self._checked(seq, count)))

    def finish(self) -> None:
        super().finish()
        self._call(lambda: self._file.finish())

    def _call(self, work: Callable[[], Outcome]) -> Outcome:
        outcome, warnings = self._kind.call(self.path, lambda: (work(), list(map(str, self._file.warnings))))
        self.warnings += [text for text in warnings if text not in self.warnings]
        return outcome

    def _description(self) -> tuple[str, LineInfo]:
        fields = msgspec.to_builtins(self._file.info, enc_hook=lambda number: number.item())
        if self.settings.dt_s:
            fields["dt_s"] = self.settings.dt_s
        return str(self._file.format), msgspec.convert(fields, LineInfo)

    def _checked(self, seq: int, count: int) -> TraceBlock:
        block, info = self._file.read(seq, count), self.info
        samples, headers = np.asarray(block.samples), np.asarray(block.headers)
        if samples.shape != (count, info.n_samples):
            raise FileError(f"it gave samples shaped {samples.shape}, not {(count, info.n_samples)}")
        if not np.can_cast(samples.dtype, info.dtype):
            raise FileError(f"it gave {samples.dtype} samples, which do not fit its {info.sample_type}")
        if headers.dtype != HEADER or headers.shape != (count,):
            raise FileError("it must give one header a trace, as blank_headers makes them")
        if not ((headers["channel"] >= 0) & (headers["channel"] < info.n_channels)).all():
            raise FileError(f"it gave a channel outside 0 to {info.n_channels - 1}")
        # Copies, as a reader may use its buffers again while these wait to be sent.
        return TraceBlock(seq, np.array(samples, info.dtype, order="C"), headers.copy())
