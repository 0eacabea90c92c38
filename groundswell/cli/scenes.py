"""The simulated scenes that `demo` and `simulate` offer."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from groundswell.drivers.formats.base import TraceSource


class Offer(NamedTuple):
    preset: str
    make: Callable[[int], TraceSource]  # from a seed


def _maker(name: str) -> Callable[[int], TraceSource]:
    return lambda seed: getattr(import_module(f"groundswell.simulators.{name}"), name)(seed=seed)


SCENES = {"road": Offer("road", _maker("road")), "vessel": Offer("vibrator", _maker("vessel"))}
