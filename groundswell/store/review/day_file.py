"""day.json: what holds for all the lines in a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import msgspec

from groundswell.core.errors import FileError
from groundswell.core.traces import NotNegative, Positive
from groundswell.store.review.cache import CACHE
from groundswell.store.review.edit_log import one_writer
from groundswell.store.review.edits import Layer, Name
from groundswell.store.whole_file import read_own, write_own

DAY = "day.json"
FORMAT_VERSION = 1
Units = Literal["metric", "imperial"]


class Measured(msgspec.Struct, frozen=True):
    """What one core or hyperbola gave. `error` is relative."""

    layer: Layer
    speed_m_s: Positive
    error: NotNegative


class Day(msgspec.Struct):
    """`speeds` holds, by folder, the measurements of each line that calibrates the day."""

    format: int = FORMAT_VERSION
    units: Units = "metric"
    layer_names: dict[Layer, Name] = {}
    speeds: dict[str, list[Measured]] = {}


def read_day(folder: Path) -> Day:
    return read_own(folder / DAY, Day, FORMAT_VERSION) or Day()


@contextmanager
def changing_day(folder: Path) -> Iterator[Day]:
    try:
        with one_writer(folder / CACHE):
            yield (day := read_day(folder))
            write_own(folder / DAY, day)
    except OSError as error:
        raise FileError(f"cannot write {folder / DAY}: {error.strerror}") from None
