"""What the review page may ask. `line` is the name of a line's folder."""

from typing import Annotated

import msgspec

from groundswell.store.actions import Index
from groundswell.store.review.cuts import Cut
from groundswell.store.review.day_file import Units
from groundswell.store.review.edits import Edit, Layer, Name, Through

MOST_COLUMNS = 8192


class _Request(msgspec.Struct, tag_field="ask", tag=str.lower, forbid_unknown_fields=True):
    pass


class Day(_Request):
    """`known` is the version that the page has, which is not sent again."""

    known: str = ""


class Prefer(_Request):
    units: Units | None = None
    layer_names: dict[Layer, Name] = {}


class State(_Request):
    line: str
    channel: Index = 0
    known: str = ""


class _Columns(_Request):
    """`count` traces, `step` apart."""

    line: str
    channel: Index
    first: Index
    count: Annotated[int, msgspec.Meta(ge=1, le=MOST_COLUMNS)]
    step: Annotated[int, msgspec.Meta(ge=1, le=256)]


class Traces(_Columns):
    pass


class Picks(_Columns):
    pass


class Change(_Request):
    """`revision` is that of the line as the page showed it. Points snap within `slack_samples`."""

    line: str
    revision: Index
    edits: Annotated[tuple[Edit, ...], msgspec.Meta(min_length=1, max_length=64)]
    channel: Index = 0
    slack_samples: Annotated[float, msgspec.Meta(ge=0, le=1e6)] = 0.0


class Undo(_Request):
    line: str
    revision: Index
    channel: Index = 0


class Redo(Undo):
    pass


class Fit(_Request):
    line: str
    near: Through


class Cutting(_Request):
    """`first` begins the line that the page showed as running."""

    line: str
    do: Cut
    name: Name = ""
    first: Index | None = None


Request = Day | Prefer | State | Traces | Picks | Change | Undo | Redo | Fit | Cutting
decode = msgspec.json.Decoder(Request).decode
