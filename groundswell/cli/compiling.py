"""Tells a person why a command waits, on the first use of a method."""

import sys
from collections.abc import Callable, Iterable

from groundswell.core.jit import cache_folder
from groundswell.jobs.compiling.compiler import Compiler
from groundswell.jobs.compiling.exercises import Exercise


def announcer(meanwhile: str = "") -> Callable[[list[str]], None]:
    """For a compiler's `on_change`."""
    told: set[str] = set()

    def announce(names: list[str]) -> None:
        if new := [name for name in names if name not in told]:
            how_often = "once" if cache_folder() else "at every start, as no cache folder can be written"
            _note(f"compiling {', '.join(new)} for this computer, which is done {how_often}{meanwhile}")
        elif not names:
            _note("compiled")
        told.clear()
        told.update(names)

    return announce


def compile_aloud(exercises: Iterable[Exercise]) -> None:
    with Compiler(announcer()) as compiler:
        compiler.prepare(exercises)


def _note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
