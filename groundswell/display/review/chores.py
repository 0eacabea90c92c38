"""Work that goes on after a request has been answered, a short turn at a time."""

import logging
from collections.abc import Generator, Iterator
from typing import Literal

from groundswell.core.errors import GroundswellError
from groundswell.store.review.edit_log import StaleEditError

Kind = Literal["following", "saving", "cutting", "drawing"]
_URGENCY: tuple[Kind, ...] = ("following", "saving", "cutting", "drawing")


def _closable(work: Iterator[None]) -> Generator[None, None, None]:
    yield from work


class Chores:
    """At most one of each kind for a line. `troubles` says why a line's last one of a kind failed."""

    def __init__(self) -> None:
        self._open: dict[tuple[Kind, str], Generator[None, None, None]] = {}
        self.troubles: dict[tuple[Kind, str], str] = {}

    def __bool__(self) -> bool:
        return bool(self._open)

    def has(self, kind: Kind, line: str) -> bool:
        return (kind, line) in self._open

    def add(self, kind: Kind, line: str, work: Iterator[None]) -> None:
        self._open.setdefault((kind, line), _closable(work))

    def drop(self, kind: Kind, line: str | None = None) -> None:
        for key in [key for key in self._open if key[0] == kind and line in (None, key[1])]:
            self._open.pop(key).close()

    def take_turn(self) -> None:
        key = min(self._open, key=lambda key: _URGENCY.index(key[0]))
        try:
            next(self._open[key])
            return
        except (StopIteration, StaleEditError):
            self.troubles.pop(key, None)
        except (GroundswellError, OSError) as error:
            self.troubles[key] = str(error)
        except Exception as error:  # one odd line must not end the review of the others
            if key not in self.troubles:
                logging.getLogger("groundswell").exception("%s failed for the line %r", *key)
            self.troubles[key] = f"{key[0]} failed: {error!r}"
        del self._open[key]
