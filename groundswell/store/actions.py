"""What an operator can do to a running line. Each action is recorded with the trace from which it applies."""

from typing import Annotated

import msgspec

from groundswell.core.traces import Positive, ShortText

Index = Annotated[int, msgspec.Meta(ge=0, le=1 << 53)]


class _Action(msgspec.Struct, frozen=True, tag_field="do", forbid_unknown_fields=True):
    pass


class Follow(_Action, frozen=True, tag="follow"):
    """Put a layer on the echo at `sample`."""

    sample: float
    channel: Index = 0
    layer: Index = 0


class Automatic(_Action, frozen=True, tag="automatic"):
    """Take back `Follow`, or a start, and let the tracker choose the layer again."""

    channel: Index = 0
    layer: Index = 0


class SetWindow(_Action, frozen=True, tag="window"):
    """Search samples (first, last) on every channel; None searches the whole trace."""

    window: tuple[Index, Index] | None


class SetSpeed(_Action, frozen=True, tag="speed"):
    speed_m_s: Positive


class UsePulse(_Action, frozen=True, tag="pulse"):
    pulse: Annotated[tuple[float, ...], msgspec.Meta(min_length=3, max_length=4097)]
    channel: Index = 0


class Mark(_Action, frozen=True, tag="mark"):
    text: ShortText = ""


class Acknowledge(_Action, frozen=True, tag="acknowledge"):
    alarm: ShortText


class CloseShot(_Action, frozen=True, tag="close_shot"):
    """Stop waiting for a shot's missing channels. A timeout issues it, so that a replay closes it alike."""

    shot: Index


Action = Follow | Automatic | SetWindow | SetSpeed | UsePulse | Mark | Acknowledge | CloseShot


class TimedAction(msgspec.Struct, frozen=True):
    """`action` applies from the trace numbered `seq`."""

    seq: Index
    action: Action
