"""Answers the review page, for one line's folder or a day's."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from groundswell.core.errors import GroundswellError, SettingsError
from groundswell.display.frames import pack
from groundswell.display.review import requests
from groundswell.display.review.chores import Chores
from groundswell.display.review.day_frames import DayFrames
from groundswell.display.review.line_frames import picks_frame, state_frame, traces_frame, version_of
from groundswell.offline.editing import editor
from groundswell.offline.editing.diffractions import hyperbola_at
from groundswell.offline.editing.finishing import open_for_editing, others_to_publish
from groundswell.offline.editing.redrawing import redrawing
from groundswell.store.review.cuts import CUTS
from groundswell.store.review.cutting import cutting
from groundswell.store.review.day import is_line_folder, line_folders
from groundswell.store.review.day_file import changing_day
from groundswell.store.review.edit_log import StaleEditError
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.publishing import PICTURE, edits_are_safe, is_published, is_running, publishing

_OPEN_LINES = 32
_LEFT_AFTER_S = 5.0  # a page asks about its line more often


def refusal(error: Exception) -> bytes:
    reason = str(error).encode(errors="replace").decode()[:400]
    return pack("refused", {"reason": reason, "stale": isinstance(error, StaleEditError)})


class Desk:
    """It has one thread. Give `chores` a turn whenever no request waits, and `look_round` now and then."""

    def __init__(self, root: Path, is_live: bool = False) -> None:
        self.chores = Chores()
        self._root, self._facts = root.resolve(), {"is_live": is_live, "is_day": not is_line_folder(root)}
        self._day = self._root if self._facts["is_day"] else self._root.parent
        self._folders: dict[str, Path] = {}
        self._lines: dict[str, ReviewedLine] = {}
        self._undrawn: dict[Path, float] = {}  # lines with no picture, and when a page last asked about each
        self._day_frames = DayFrames(self._day, self._line)

    def answer(self, body: bytes) -> bytes:
        try:
            return self._answer(requests.decode(body))
        except (GroundswellError, msgspec.MsgspecError, OSError, RecursionError) as error:
            return refusal(error)
        except Exception as error:
            logging.getLogger("groundswell").exception("a review request failed")
            return refusal(SettingsError(f"this failed, which is a fault in Groundswell: {error!r}"))

    def _answer(self, asked: requests.Request) -> bytes:
        match asked:
            case requests.Cutting():
                self.look_round()
                return pack("done", {})
            case requests.Day():
                self.look_round()
                recording = set(filter(self._is_recording, self._folders))
                facts = {**self._facts, "troubles": sorted(set(self.chores.troubles.values()))}
                return self._day_frames.frame(self._folders, recording, asked.known, facts)
            case requests.Prefer():
                with changing_day(self._day) as day:
                    day.units, day.layer_names = asked.units or day.units, day.layer_names | asked.layer_names
                return pack("done", {})
        line = self._line(asked.line)
        if line.folder in self._undrawn or (line.log.revision and not (line.folder / PICTURE).exists()):
            self._undrawn[line.folder] = time.monotonic()
        match asked:
            case requests.Traces():
                return traces_frame(line, asked)
            case requests.Picks():
                return picks_frame(line, asked)
            case requests.Fit():
                edit, fit = hyperbola_at(line, asked.near)
                return pack(
                    "fit",
                    {"edit": edit, "depth_m": fit.depth_m, "traces": fit.indices, "samples": fit.samples},
                )
            case requests.Change() | requests.Undo():
                self._change(line, asked)
        self._save(asked.line, line)
        doing = self._doing(asked.line)
        if isinstance(asked, requests.State) and asked.known == version_of(line, asked.channel, doing):
            return pack("same", {})
        return state_frame(line, asked.channel, doing)

    def _change(self, line: ReviewedLine, asked: requests.Change | requests.Undo) -> None:
        rest = None
        if isinstance(asked, requests.Undo):
            (editor.redo if isinstance(asked, requests.Redo) else editor.undo)(line, asked.revision)
        else:
            rest = editor.make_step(line, asked.edits, asked.revision, asked.slack_samples)
        for kind in ("following", "saving"):
            self.chores.drop(kind, asked.line)
        self.chores.add("following", asked.line, self._finishing(asked.line, line, rest))

    def _finishing(self, name: str, line: ReviewedLine, rest: Iterator[None] | None) -> Iterator[None]:
        yield from rest or ()
        self._save(name, line, always=True)
        for folder in others_to_publish(line):
            self.chores.drop("saving", folder.name)
            self._publish(folder.name, folder)

    def _save(self, name: str, line: ReviewedLine, *, always: bool = False) -> None:
        """A line that is only looked at keeps its table."""
        is_due = always or (line.log.revision and not self.chores.has("following", name))
        if is_due and not is_published(line) and not self._is_recording(name):
            self._publish(name, line.folder)

    def _publish(self, name: str, folder: Path) -> None:
        self.chores.drop("drawing", name)
        self.chores.add("saving", name, _saving(folder))
        self._undrawn[folder] = time.monotonic()

    def _draw_those_left(self, since_s: float) -> None:
        for folder, asked_s in list(self._undrawn.items()):
            if time.monotonic() - asked_s >= since_s:
                del self._undrawn[folder]
                self.chores.add("drawing", folder.name, redrawing(folder))

    def _doing(self, name: str) -> dict[str, Any]:
        return {
            **self._facts,
            "line": name,
            "recording": self._is_recording(name),
            "following": self.chores.has("following", name),
            "saving": self.chores.has("saving", name),
            "trouble": "; ".join(text for key, text in self.chores.troubles.items() if key[1] == name),
        }

    def _is_recording(self, name: str) -> bool:
        return not self.chores.has("saving", name) and is_running(self._folders[name])

    def look_round(self) -> None:
        """Find new lines, and those that are due to be cut from a recording or drawn."""
        self._draw_those_left(_LEFT_AFTER_S)
        self._folders = {
            path.name.encode(errors="replace").decode(): path for path in line_folders(self._root)
        }
        for name, folder in self._folders.items():
            if (folder / CUTS).exists() and not self.chores.has("cutting", name):
                self.chores.add("cutting", name, cutting(folder))

    def _line(self, name: str) -> ReviewedLine:
        if name not in self._folders:
            self.look_round()
        if name not in self._folders:
            raise SettingsError("there is no such line here; choose one from the day's list")
        if (line := self._lines.pop(name, None)) is not None and line.info is not None:
            line.refresh()
        else:
            line = open_for_editing(self._folders[name])
        self._lines = {**dict(list(self._lines.items())[-_OPEN_LINES:]), name: line}
        return line

    def close(self) -> None:
        """Leave every picks.csv and picture current, and every line that has ended in its folder."""
        self.chores.drop("following")
        with suppress(GroundswellError):
            self.look_round()
        for name, line in self._lines.items():
            self._save(name, line)
        self._draw_those_left(0.0)
        while self.chores:
            self.chores.take_turn()


def _saving(folder: Path) -> Iterator[None]:
    with edits_are_safe(line := ReviewedLine(folder)):
        yield from publishing(line)
