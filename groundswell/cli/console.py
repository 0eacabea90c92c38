"""What commands print. Results go to standard output; warnings and progress go to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager


def _printable(text: str) -> str:
    """Names come from files and drivers, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def say(text: str) -> None:
    print(_printable(text), flush=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print("warning:", _printable(message), file=sys.stderr, flush=True)


def show_facts(title: str, facts: Mapping[str, object]) -> None:
    say(title)
    width = max(map(len, facts), default=0)
    for label, value in facts.items():
        say(f"  {label:<{width}}  {value}")


def phrase(facts: Mapping[str, object]) -> str:
    return _printable("  ".join(f"{label} {value}" for label, value in facts.items()))


@contextmanager
def progress(label: str, total: int, at_first: str = "") -> Iterator[Callable[[int], None]]:
    """A progress bar on a terminal. Call what it yields with the number of steps just done.

    `at_first` stands for the label until then.
    """
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(escape(_printable(at_first or label)), total=total)
        yield lambda steps: bar.update(task, advance=steps, description=escape(_printable(label)))
