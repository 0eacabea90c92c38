"""Replay-based testing: the pytest plugin, and what its fixture takes and gives."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from groundswell.simulators.faults import Faults as Faults

__all__ = ["Faults"]


def __getattr__(name: str) -> Any:
    # Every pytest run in an environment loads this package, so it imports nothing until asked.
    if name != "Faults":
        raise AttributeError(f"module 'groundswell.testing' has no attribute {name!r}")
    from groundswell.simulators.faults import Faults

    return Faults
