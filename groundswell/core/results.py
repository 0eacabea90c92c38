"""Results as every part passes them on."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any

from groundswell.core.traces import Array


class Result(ABC):
    __slots__ = ()

    @property
    @abstractmethod
    def topic(self) -> str: ...

    @abstractmethod
    def message(self) -> dict[str, Any] | None:
        """Its fields on the results socket, in plain types. None keeps it off that socket."""

    @property
    def held_bytes(self) -> int:
        """About how much its arrays take, for a queue that is bounded in bytes."""
        return 0


@dataclass(slots=True)
class Picks(Result):
    """Records of `core.tracking.measures.rows.PICK`, one a trace, channel and layer.

    `refined` picks have looked ahead, and replace causal ones that were given out earlier.
    """

    rows: Array
    refined: bool = False

    @property
    def topic(self) -> str:
        return "refined" if self.refined else "picks"

    def message(self) -> dict[str, Any]:
        return {"columns": self.rows.dtype.names, "rows": self.rows.tolist()}

    @property
    def held_bytes(self) -> int:
        return self.rows.nbytes


@dataclass(frozen=True, slots=True)
class Alarm(Result):
    """An alarm went on or off. `name` identifies it within its line."""

    name: str
    active: bool
    text: str
    trace: int
    acknowledged: bool = False

    @property
    def topic(self) -> str:
        return "alarm"

    def message(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, slots=True)
class Section(Result):
    """An image for viewers, (traces, samples): a posterior, denoised traces or a reflectivity.

    Row n belongs to trace number `traces[n]` of `channel`.
    """

    name: str
    channel: int
    traces: Array
    values: Array

    @property
    def topic(self) -> str:
        return self.name

    def message(self) -> None:
        return None


@dataclass(frozen=True, slots=True)
class StageResult(Result):
    """What a stage has published, in plain types."""

    stage: str
    fields: dict[str, Any]

    @property
    def topic(self) -> str:
        return f"stage/{self.stage}"

    def message(self) -> dict[str, Any]:
        return dict(self.fields)


@dataclass(frozen=True, slots=True)
class DepthImage(Result):
    """A whole migrated image for viewers, (x, z), on square cells from (`x0_m`, 0)."""

    values: Array
    x0_m: float
    cell_m: float
    shots: int

    @property
    def topic(self) -> str:
        return "image"

    def message(self) -> None:
        return None
