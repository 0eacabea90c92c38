"""The simulated scenes that `demo` and `simulate` offer."""

from importlib import import_module
from typing import NamedTuple

from groundswell.drivers.source import TraceSource


class Offer(NamedTuple):
    name: str
    preset: str
    size: str  # the scene's word for its length

    def make(self, seed: int, count: int | None = None) -> TraceSource:
        scene = getattr(import_module(f"groundswell.simulators.{self.name}"), self.name)
        source: TraceSource = scene(seed=seed, **({self.size: count} if count else {}))
        return source


SCENES = {"road": Offer("road", "road", "n_traces"), "vessel": Offer("vessel", "vibrator", "n_shots")}
