"""What one page is watching, and what it has yet to be sent.

One that falls behind jumps to the newest batch. What it passed over, like the history of a late viewer,
follows when there is room.
"""

import asyncio
import time

from groundswell.display.feed import Feed, Packer
from groundswell.display.frames import pack

_MOST_DELAY_S = 1.0
# What all viewers together, and any one of them, may be sent. This bounds what they cost ingestion.
_ALL_BYTES_A_SECOND = 32e6
_OWN_BYTES_A_SECOND = 16e6
_FRAME_COST_BYTES = 16_000


class Seat:
    """`replies` go before all else, the newest of each kind. `wake` is set when there may be more to send."""

    def __init__(self) -> None:
        self.feed: Feed | None = None
        self.channel = 0
        self.posterior = False
        self.wake = asyncio.Event()
        self.replies: dict[str, bytes] = {}
        self._status = b""
        self._latest: dict[str, Packer] = {}
        self._cursor = 0
        self._passed_over: list[range] = []
        self._paid_until_s = 0.0

    def turn_to(self, feed: Feed) -> None:
        self.feed, self._latest = feed, {}
        self._cursor, self._passed_over = feed.end, [range(feed.first, feed.end)]
        self.replies["line"] = pack("line", {**feed.description(), "channel": self.channel})

    def next_frame(self, status: bytes, n_viewers: int) -> bytes | None:
        if self.replies:
            return self.replies.pop(next(iter(self.replies)))
        if status and self._status is not status:
            self._status = status
            return self._status
        now_s = time.monotonic()
        if self.feed is None or self._paid_until_s > now_s:
            return None
        if frame := self._next_of(self.feed, now_s):
            rate = min(_OWN_BYTES_A_SECOND, _ALL_BYTES_A_SECOND / n_viewers)
            self._paid_until_s = (
                max(self._paid_until_s, now_s - 0.2) + max(len(frame), _FRAME_COST_BYTES) / rate
            )
        return frame

    def _next_of(self, feed: Feed, now_s: float) -> bytes | None:
        for name, packer in feed.latest.items():
            if self._latest.get(name) is not packer:
                self._latest[name] = packer
                return packer(self.channel)
        if self._cursor < feed.end - 1 and (
            self._cursor < feed.first or now_s - feed.batch(self._cursor).made_s > _MOST_DELAY_S
        ):
            kept = [numbers for numbers in self._passed_over if numbers.stop > feed.first]
            self._cursor, self._passed_over = feed.end - 1, [*kept, range(self._cursor, feed.end - 1)]
            return pack("skipped", {})
        if self._cursor < feed.end:
            self._cursor += 1
            return feed.batch(self._cursor - 1).frame(self.channel)
        while self._passed_over:
            numbers = self._passed_over.pop()
            if numbers and numbers[-1] >= feed.first:
                self._passed_over.append(numbers[:-1])
                return feed.batch(numbers[-1]).frame(self.channel)
        return None
