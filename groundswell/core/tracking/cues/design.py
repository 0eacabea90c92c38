"""The shape of the network, which the product and its training share.

It is a U-Net that is causal along the line. Each level down has half the cells and runs on every second trace
of the level above. It describes each cell, of two points, by its answers to five questions and by its look.
"""

from typing import NamedTuple

from groundswell.core.tracking.cues.views import N_VIEWS

CELL_POINTS = 2
LEVELS = 4
POINTS_MULTIPLE = CELL_POINTS << (LEVELS - 1)

# Each answer is the log odds of a cell against "nowhere". Where is ...
MAIN = 0  # ... the layer that a crew would want? With that hidden, the next stands highest
UNDER_SURFACE = 1  # ... that layer, given that the first strong return is a surface?
LOUDEST = 2  # ... that layer, given that the record holds no direct wave?
ONSET = 3  # ... the start of the first return, after any transmit pulse?
EARLIEST = 4  # ... the start of the first return, given that there is no such pulse?
LIKE = 5  # ... the layer with a given look? From this, take the squared distance between the looks
LOOK = 6  # the first of the numbers that make a look
N_OUTPUTS = 16
LOOK_SIZE = N_OUTPUTS - LOOK


class Stage(NamedTuple):
    """A convolution. It reads `source`, on as many of its latest turns as it has `taps`."""

    name: str
    source: str
    level: int
    channels: int
    taps: int
    cells: int  # the kernel's length down the trace; an even one halves the cells
    plus: str | None = None  # added to the result: one of the same level, or of the level below
    rectified: bool = True


# "context" is `deep` beside its running maximum from above and from below.
VIEWS, CONTEXT, CONTEXT_OF = "views", "context", "deep"
STAGES = (
    Stage("stem", VIEWS, 0, 16, 2, 6),
    Stage("fine", "stem", 0, 16, 2, 3, plus="stem"),
    Stage("down1", "fine", 1, 32, 2, 4),
    Stage("middle", "down1", 1, 32, 3, 3, plus="down1"),
    Stage("down2", "middle", 2, 48, 2, 4),
    Stage("coarse", "down2", 2, 48, 3, 3, plus="down2"),
    Stage("down3", "coarse", 3, 64, 2, 4),
    Stage("deep", "down3", 3, 64, 3, 3, plus="down3"),
    Stage("placed", CONTEXT, 3, 64, 1, 1, plus="deep"),
    Stage("judged", "placed", 3, 64, 3, 3, plus="placed"),
    Stage("lift3", "judged", 3, 48, 1, 1, rectified=False),
    Stage("join2", "coarse", 2, 48, 1, 1, plus="lift3"),
    Stage("up2", "join2", 2, 48, 3, 3, plus="join2"),
    Stage("lift2", "up2", 2, 32, 1, 1, rectified=False),
    Stage("join1", "middle", 1, 32, 1, 1, plus="lift2"),
    Stage("up1", "join1", 1, 32, 3, 3, plus="join1"),
    Stage("lift1", "up1", 1, 32, 1, 1, rectified=False),
    Stage("join0", "fine", 0, 32, 3, 3, plus="lift1"),
    Stage("up0", "join0", 0, 32, 1, 3, plus="join0"),
    Stage("output", "up0", 0, N_OUTPUTS, 1, 1, rectified=False),
)
CHANNELS = {VIEWS: N_VIEWS, CONTEXT: 3 * 64} | {stage.name: stage.channels for stage in STAGES}
