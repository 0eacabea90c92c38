"""What the live page shows of the day: units, layers' names, and the line that is being cut."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any

from groundswell.core.errors import FileError, SettingsError
from groundswell.display.feed import Feed
from groundswell.display.review.requests import Cutting
from groundswell.store.review.cuts import Part, cut, read_cuts
from groundswell.store.review.day_file import Day, read_day
from groundswell.stream.threads import on_own_thread

_READ_EVERY_S = 1.0


class LineNotes:
    """It reads and writes on threads, as the event loop never waits for a disk."""

    def __init__(self, out: Path, feeds: dict[str, Feed]) -> None:
        self._out, self._feeds = out, feeds
        self._day = Day()
        self._running: dict[str, Part | None] = {}
        self._turn = asyncio.Lock()

    def of_day(self) -> dict[str, Any]:
        return {"units": self._day.units, "layer_names": self._day.layer_names}

    def part_of(self, feed: Feed) -> Part | None:
        return self._running.get(feed.line.id, Part(feed.line.info.name, 0))

    async def keep_reading(self) -> None:
        while True:
            await self.read()
            await asyncio.sleep(_READ_EVERY_S)

    async def read(self) -> None:
        def read_all(folders: dict[str, Path]) -> tuple[Day, dict[str, Part | None]]:
            found = {name: read_cuts(folder) for name, folder in folders.items()}
            return read_day(self._out), {name: cuts.running for name, cuts in found.items() if cuts}

        async with self._turn:
            with suppress(FileError):  # the review page says what is wrong
                folders = {name: feed.line.folder for name, feed in self._feeds.items()}
                self._day, self._running = await on_own_thread(read_all, folders, daemon=True)

    async def cut(self, asked: Cutting) -> None:
        feeds = (feed for feed in self._feeds.values() if feed.line.folder.name == asked.line)
        feed = next((feed for feed in feeds if not feed.closed and feed.line.info.kind == "profile"), None)
        if feed is None:
            raise SettingsError("no radar or sub-bottom line of that name is being recorded")
        line = feed.line
        await on_own_thread(
            cut, line.folder, line.info.name, asked.do, asked.name, feed.next_trace, asked.first
        )
        await self.read()
