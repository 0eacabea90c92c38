"""What a person can say about a finished line. These are stored, so no field is changed or removed."""

import zlib
from functools import cached_property
from typing import Annotated, Literal

import msgspec
import numpy as np

from groundswell.core.calibration.cores import Core
from groundswell.core.traces import Array, Positive, ShortText
from groundswell.core.tracking.settings import MAX_LAYERS
from groundswell.store.actions import Index

Layer = Annotated[int, msgspec.Meta(ge=0, lt=MAX_LAYERS)]
Name = Annotated[str, msgspec.Meta(max_length=200)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class _Edit(msgspec.Struct, frozen=True, tag_field="do", forbid_unknown_fields=True):
    pass


class Through(_Edit, frozen=True, tag="through"):
    """The layer passes through this point. The tracker follows it from there, both ways."""

    trace: Index
    sample: float
    layer: Layer = 0
    channel: Index = 0


class DeletePoint(_Edit, frozen=True, tag="delete_point"):
    trace: Index
    layer: Layer = 0
    channel: Index = 0


class Draw(_Edit, frozen=True, tag="draw"):
    """The layer runs straight from each (trace, sample) to the next."""

    points: Annotated[tuple[tuple[Index, float], ...], msgspec.Meta(min_length=1, max_length=4096)]
    layer: Layer = 0
    channel: Index = 0


class Stretch(_Edit, frozen=True, tag="stretch"):
    """Traces `first` to `last` have no such layer, are right as they are, or are automatic again."""

    verdict: Literal["absent", "accepted", "automatic"]
    first: Index
    last: Index
    layer: Layer = 0
    channel: Index = 0


class TakeBack(_Edit, frozen=True, tag="take_back"):
    """Track again the traces that a live click at `trace` led astray."""

    trace: Index
    layer: Layer = 0
    channel: Index = 0


class AddLayer(_Edit, frozen=True, tag="add_layer"):
    layer: Layer


class NameLayer(_Edit, frozen=True, tag="name_layer"):
    layer: Layer
    name: Name


class RemoveLayer(_Edit, frozen=True, tag="remove_layer"):
    layer: Layer


class AddCore(_Edit, frozen=True, tag="add_core"):
    core: Core


class RemoveCore(_Edit, frozen=True, tag="remove_core"):
    core: Core


class Hyperbola(_Edit, frozen=True, tag="hyperbola"):
    """A diffraction, by its apex, that measures the top layer's speed. `error` is relative."""

    trace: Index
    sample: float
    speed_m_s: Positive
    error: Share
    channel: Index = 0


class RemoveHyperbola(_Edit, frozen=True, tag="remove_hyperbola"):
    trace: Index
    sample: float


class GiveSpeed(_Edit, frozen=True, tag="speed"):
    """In place of the speed that the line was recorded with. None takes it back."""

    layer: Layer
    speed_m_s: Positive | None
    error: Share = 0.0


class NameLine(_Edit, frozen=True, tag="name_line"):
    name: ShortText


class Switch(_Edit, frozen=True, tag="switch"):
    """With "calibrates_day", the line's cores and hyperbolas serve every line that has none of its own."""

    name: Literal["reviewed", "set_aside", "calibrates_day"]
    on: bool = True


PickEdit = Through | DeletePoint | Draw | Stretch | TakeBack
Edit = (
    PickEdit
    | AddLayer
    | NameLayer
    | RemoveLayer
    | AddCore
    | RemoveCore
    | Hyperbola
    | RemoveHyperbola
    | GiveSpeed
    | NameLine
    | Switch
)

PATCH_ROW = np.dtype(
    [("trace", "<i8")]
    + [(name, "<f8") for name in ("sample", "sd_samples", "presence", "time_s", "sd_s", "travel_time_s")]
    + [(name, "<i1") for name in ("guided", "drawn")]
)


class Patch(msgspec.Struct, frozen=True, omit_defaults=True, dict=True):
    """What an edit did to traces `first` to `last`. It is stored, so that a later tracker changes nothing.

    With no `verdict` it holds `rows`, of PATCH_ROW. `point` is the trace of the point that it came from.
    """

    layer: Layer
    channel: Index
    first: Index
    last: Index
    verdict: Literal["absent", "accepted", "automatic"] | None = None
    rows: bytes = b""
    point: Index | None = None
    yields_to: Layer | None = None  # the layer of that point, if it is another

    def __post_init__(self) -> None:
        if len(self.rows) % PATCH_ROW.itemsize or not (self.rows or self.verdict):
            raise ValueError("a patch is cut short")

    @property
    def picks(self) -> Array:
        return np.frombuffer(self.rows, PATCH_ROW)

    @property
    def origin(self) -> tuple[int, int, int | None]:
        """The layer, channel and trace of its point."""
        return self.layer if self.yields_to is None else self.yields_to, self.channel, self.point

    @cached_property
    def checksum(self) -> int:
        return zlib.crc32(msgspec.msgpack.encode(self))


class _Record(msgspec.Struct, frozen=True, tag_field="type", omit_defaults=True):
    pass


class Step(_Record, frozen=True, tag="step"):
    """What one undo takes back. `order` gives the layers from the top down, if the step changed that."""

    edits: tuple[Edit, ...]
    patches: tuple[Patch, ...] = ()
    order: tuple[Layer, ...] | None = None
    time: str = ""


class More(_Record, frozen=True, tag="more"):
    """Further patches of the last step, as the tracker follows a layer on."""

    patches: tuple[Patch, ...]


class Undo(_Record, frozen=True, tag="undo"):
    pass


class Redo(_Record, frozen=True, tag="redo"):
    pass


Record = Step | More | Undo | Redo


def in_words(edit: Edit) -> str:
    match edit:
        case Through():
            return f"a point at trace {edit.trace}"
        case DeletePoint():
            return f"the point at trace {edit.trace} deleted"
        case Draw():
            return f"traces {min(edit.points)[0]} to {max(edit.points)[0]} drawn"
        case Stretch():
            return f"traces {edit.first} to {edit.last} {_VERDICTS[edit.verdict]}"
        case TakeBack():
            return f"the live click at trace {edit.trace} taken back"
        case AddLayer() | RemoveLayer():
            return f"layer {edit.layer} {'added' if isinstance(edit, AddLayer) else 'removed'}"
        case NameLayer():
            return f"layer {edit.layer} named {edit.name}"
        case AddCore() | RemoveCore():
            return f"{edit.core.title} {'added' if isinstance(edit, AddCore) else 'removed'}"
        case Hyperbola() | RemoveHyperbola():
            return f"a hyperbola at trace {edit.trace} {'used' if isinstance(edit, Hyperbola) else 'removed'}"
        case GiveSpeed():
            return f"the speed of layer {edit.layer} {'given' if edit.speed_m_s else 'taken back'}"
        case NameLine():
            return f"the line named {edit.name}"
        case Switch():
            return f"{'' if edit.on else 'no longer '}{_SWITCHES[edit.name]}"


_VERDICTS = {"absent": "marked absent", "accepted": "accepted", "automatic": "put back to automatic"}
_SWITCHES = {"reviewed": "reviewed", "set_aside": "set aside", "calibrates_day": "calibrating the day"}
