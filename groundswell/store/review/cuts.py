"""cuts.json: where the operator started and ended lines while one recording ran on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import msgspec

from groundswell.core.errors import FileError, SettingsError
from groundswell.store.actions import Index
from groundswell.store.review.cache import CACHE
from groundswell.store.review.edit_log import one_writer
from groundswell.store.review.edits import Name
from groundswell.store.whole_file import read_own, write_own

CUTS = "cuts.json"
FORMAT_VERSION = 1
Cut = Literal["start", "name", "end", "discard"]


class Part(msgspec.Struct):
    """Traces from `first` to before `stop`, which is None while it runs. Its `folder` is made after that."""

    name: Name
    first: Index
    stop: Index | None = None
    discarded: bool = False
    folder: str = ""


class Cuts(msgspec.Struct):
    format: int = FORMAT_VERSION
    parts: list[Part] = []

    @property
    def running(self) -> Part | None:
        return next((part for part in self.parts if part.stop is None), None)


def read_cuts(folder: Path) -> Cuts | None:
    return read_own(folder / CUTS, Cuts, FORMAT_VERSION)


@contextmanager
def changing_cuts(folder: Path, first_name: str = "") -> Iterator[Cuts]:
    """Until it is first cut, a recording is one line from its first trace."""
    try:
        with one_writer(folder / CACHE):
            yield (cuts := read_cuts(folder) or Cuts(parts=[Part(first_name[:200], 0)]))
            write_own(folder / CUTS, cuts)
    except OSError as error:
        raise FileError(f"cannot write {folder / CUTS}: {error.strerror}") from None


def cut(folder: Path, own_name: str, do: Cut, name: str, trace: int, seen_first: int | None) -> None:
    """Do it just before `trace`. `seen_first` begins the line that the person saw running, if any."""
    with changing_cuts(folder, own_name) as cuts:
        part, name = cuts.running, name.strip()
        if (part.first if part else None) != seen_first:
            raise SettingsError("a line was started or ended elsewhere meanwhile; look again")
        if part is None and do != "start":
            raise SettingsError("no line is running; start one")
        if part and do != "start":
            part.name, part.discarded = name or part.name, do == "discard"
        if part and do != "name":
            part.stop = max(trace, part.first)
        cuts.parts = [part for part in cuts.parts if part.stop != part.first]
        if do == "start":
            first = max([trace, *(part.stop or 0 for part in cuts.parts)])
            cuts.parts.append(Part(name or f"line {len(cuts.parts) + 1}", first))
