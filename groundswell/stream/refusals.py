"""Counts what the processor refuses, and says why on its own terminal, as the driver's may be far away."""

import logging
from collections import Counter

from groundswell.stream.link.messages import Refused

_REMEMBERED = 256


class Refusals:
    """Each reason is said once for each line, though a driver that waits asks every second."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._said: dict[Refused, None] = {}

    def note(self, refusal: Refused) -> None:
        self._counts["refused messages"] += 1
        if refusal not in self._said:
            self._said[refusal] = None
            if len(self._said) > _REMEMBERED:
                del self._said[next(iter(self._said))]
            verdict = "must wait" if refusal.retry else "is refused"
            reason = "".join(letter if letter.isprintable() else "?" for letter in refusal.reason)
            logging.getLogger("groundswell").warning(
                "warning: a sender of the line %r %s: %s", refusal.line, verdict, reason
            )
