"""Finds installed plug-ins, and calls their code so that it can neither raise nor hang in ours."""

import logging
import re
import threading
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import TypeVar

from groundswell.core.errors import GroundswellError

LOAD_PATIENCE_S = 30.0

Outcome = TypeVar("Outcome")
Base = TypeVar("Base")


class PluginError(GroundswellError):
    """The message names the plug-in."""


class Plugin:
    """`title` names it in messages."""

    def __init__(self, entry: EntryPoint) -> None:
        self.name, self.title, self._entry = entry.name, f"plug-in {entry.name}", entry
        self._hung: threading.Thread | None = None
        self._hang = ""

    def load(self, base: type[Base]) -> type[Base]:
        """The subclass of `base` that the entry point names."""
        if not re.fullmatch(r"[\w.-]{1,64}", self.name):
            raise PluginError(f"{self.title} needs a name of letters, digits, dots and dashes")
        found = self.call(self._entry.load, LOAD_PATIENCE_S)
        if not (isinstance(found, type) and issubclass(found, base)):
            raise PluginError(f"{self.title} is not a subclass of groundswell.plugins.{base.__name__}")
        return found

    def call(self, work: Callable[[], Outcome], patience_s: float) -> Outcome:
        """Raises PluginError if `work` raises or outlasts its patience, or while an earlier call hangs."""
        if self._hung is not None and self._hung.is_alive():
            raise PluginError(self._hang)
        outcomes: list[Outcome] = []
        faults: list[str] = []

        def run() -> None:
            try:
                outcomes.append(work())
            except BaseException as error:
                faults.append(in_words(error))

        # A daemon, so that a call that hangs cannot keep the process alive.
        thread = threading.Thread(target=run, name=self.title, daemon=True)
        thread.start()
        thread.join(min(patience_s, threading.TIMEOUT_MAX))
        if outcomes:
            return outcomes[0]
        if faults:
            raise PluginError(f"{self.title}: {faults[0]}")
        self._hung, self._hang = thread, f"{self.title} gave no answer in {patience_s:g} s"
        raise PluginError(self._hang)


def installed(group: str) -> list[Plugin]:
    """In the order of their names. None is loaded yet."""
    try:
        entries = {entry.name: entry for entry in entry_points(group=group)}
    except Exception as error:  # any package's damaged metadata does this
        warn_of(f"the installed plug-ins cannot be listed: {in_words(error)}")
        return []
    return [Plugin(entries[name]) for name in sorted(entries)]


def in_words(error: BaseException) -> str:
    return str(error) if isinstance(error, GroundswellError) else repr(error)


def warn_of(fault: object) -> None:
    logging.getLogger("groundswell").warning("warning: %s; all else goes on", " ".join(str(fault).split()))
