"""A watched folder. Each data file is a line, except that the shot files of one folder make one line."""

import math
import time
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.drivers.formats.detect import holds_shots, known_suffixes
from groundswell.drivers.live.base import Feed, Instrument
from groundswell.drivers.live.following import FollowedFile
from groundswell.drivers.live.links import Report
from groundswell.drivers.live.scanning import Listed, Scanner
from groundswell.drivers.live.shots import ShotFolder
from groundswell.drivers.source import InputSettings

QUIET_S, _QUIET_AT_SEA_S = 5.0, 60.0
_TOGETHER_S = 1.0  # the files of an array's channels appear at once, and none of them ends another
_MOST_OPEN = 96
_MOST_OLD_OPEN = 2


def _is_over(file: Listed, newest_s: float, quiet_s: float, now_s: float) -> bool:
    has_successor = newest_s > max(file.appeared_s + _TOGETHER_S, file.changed_s - quiet_s)
    return has_successor and now_s - file.changed_s >= quiet_s


class WatchedFolder(Instrument):
    """A line ends when a newer one has begun and it has been still for a while."""

    def __init__(self, folder: Path, settings: InputSettings, gps_wait_s: float, report: Report) -> None:
        super().__init__()
        self._folder, self._settings, self._gps_wait_s, self._report = folder, settings, gps_wait_s, report
        self._scanner = Scanner(folder)
        self._waiting: dict[Listed, None] = {}
        self._files: dict[Listed, FollowedFile] = {}
        self._shots: dict[Path, ShotFolder] = {}
        self._owners: dict[Feed, Instrument] = {}
        self._newest_s = self._newest_shot_s = -math.inf
        self._scanned_last = False
        if not folder.is_dir():
            report(f"waiting, as the folder {folder} is not there")

    def poll(self, timeout_s: float) -> list[Feed]:
        time.sleep(timeout_s)
        now_s = time.monotonic()
        if not self._scanned_last:
            self._scan(now_s)
        self._admit(now_s)
        begun = []
        for part in (*self._files.values(), *self._shots.values()):
            for feed in part.poll(0):
                self._owners[feed] = part
                begun.append(feed)
        self._end_old_lines(now_s)
        self._owners = {feed: part for feed, part in self._owners.items() if not part.done}
        return begun

    def _scan(self, now_s: float) -> None:
        for file in self._scanner.changed(at_once=self.finishing):
            self.active_s = now_s
            if file in self._files and not self._files[file].finishing:
                continue
            if self._holds_shot(file.path):
                self._waiting.pop(file, None)
                self._shot_folder(file.path.parent).add(file)
                self._newest_shot_s = max(self._newest_shot_s, file.appeared_s)
            else:
                self._waiting[file] = None
                self._newest_s = max(self._newest_s, file.appeared_s)
        self._scanned_last = self.finishing
        if self.finishing and self.active_s is None:
            known = ", ".join(known_suffixes())
            self.failures.append(f"{self._folder} holds no data file; Groundswell reads {known}")

    def _admit(self, now_s: float) -> None:
        """Lines that are over go a few at a time, so that a full folder does not hold up the live line."""
        old = sum(part.finishing for part in self._files.values())
        for file in sorted(self._waiting, key=lambda file: file.appeared_s):
            is_over = self.finishing or _is_over(file, self._newest_s, QUIET_S, now_s)
            if file in self._files or (is_over and old >= _MOST_OLD_OPEN):
                continue
            if not is_over and self._holds_shot(file.path) is not False:
                continue  # its next change will tell
            if len(self._files) >= _MOST_OPEN:
                stillest = min(self._files, key=lambda file: file.changed_s)
                if now_s - stillest.changed_s > QUIET_S:
                    self._files[stillest].finish()
                return
            part = FollowedFile(file.path, self._settings, self._gps_wait_s, self._report, is_new=file.is_new)
            self._files[file], old = part, old + is_over
            if is_over:
                part.finish()
            del self._waiting[file]

    def _holds_shot(self, path: Path) -> bool | None:
        """None if too little of it is there to tell."""
        try:
            return holds_shots(path, self._settings)
        except FileError:
            return True if path.parent in self._shots else None

    def _shot_folder(self, folder: Path) -> ShotFolder:
        if folder not in self._shots:
            self._shots[folder] = ShotFolder(folder, self._settings, self._report)
        return self._shots[folder]

    def _end_old_lines(self, now_s: float) -> None:
        for file, part in list(self._files.items()):
            if part.done:
                self._pass_on_failures(self._files.pop(file))
            elif self._scanned_last or _is_over(file, self._newest_s, QUIET_S, now_s):
                part.finish()
        for shots in self._shots.values():
            self._pass_on_failures(shots)
            if self._scanned_last:
                shots.finish()
            elif shots.newest and _is_over(shots.newest, self._newest_shot_s, _QUIET_AT_SEA_S, now_s):
                shots.end_line()

    def _pass_on_failures(self, part: Instrument) -> None:
        for failure in part.failures:
            self._fail(failure)
        part.failures.clear()

    def abandon(self, feed: Feed, reason: str) -> None:
        if owner := self._owners.get(feed):
            owner.abandon(feed, reason)
        else:
            self._fail(reason)

    def _fail(self, reason: str) -> None:
        """The other lines go on."""
        self._report(reason)
        self.failures = [f"not everything in {self._folder} was sent; the warnings above say why"]

    @property
    def done(self) -> bool:
        return (
            self._scanned_last
            and not (self._waiting or self._files)
            and all(part.done for part in self._shots.values())
        )
