"""A file that is planned, and so checked, before the work on it begins."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from groundswell.core.errors import SettingsError

Advance = Callable[[int], None]


@dataclass(frozen=True)
class Output:
    """`write` reports about `steps` steps, may add `warnings`, and returns what the file holds."""

    path: Path
    write: Callable[[Path, Advance], str]
    steps: int = 0
    warnings: list[str] = field(default_factory=list)


@contextmanager
def needing_extra(what: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise SettingsError(
            f"{what} needs {error.name or 'a library'}, from an extra: pip install 'groundswell[deliver]'"
        ) from None
