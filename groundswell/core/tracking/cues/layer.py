"""What the tracker remembers of one layer."""

import numpy as np

from groundswell.core.tracking.chain.transitions import STEP
from groundswell.core.tracking.cues.design import LOOK_SIZE

SETTLED_TRACES = 24
AT_FIRST = 0.97  # the chance that there is a layer, before any trace is seen

LAYER = np.dtype(
    [
        ("step", STEP),  # of the chain, for the next trace
        ("gate", "i8", (2,)),  # half open; the step's may be narrower
        ("firm", "?"),  # on the last trace, neither the chain nor the network doubted its pick
        ("absent", "f8"),  # posterior probability, of UNIT
        ("rank", "i8"),  # its column in the output, which goes by depth
        ("learns", "?"),
        ("mean", "?"),  # pick the posterior's mean, not its mode
        ("barred", "?"),  # it waits for a start, or the operator says that it is absent
        ("chosen", "?"),  # the operator chose this layer: never trade it for another
        ("numbered", "?"),  # and gave its column
        ("stale", "?"),  # its general evidence must be worked out again
        ("pin", "f8"),  # the sample through which it must pass on the next trace, or NaN
        ("period", "f8"),  # of the pulse, in samples
        ("base_step_sd", "f8"),  # for one nominal trace spacing
        ("step_variance", "f8"),
        ("trailing", "f8"),  # a running mean of its picks
        ("strength", "f8"),  # the usual score on this layer
        ("last_sample", "f8"),  # NaN until it is first seen
        ("home", "f8"),  # its last sample while it had a good record, or NaN
        ("last_score", "f8"),
        ("pick", "f8", (3,)),  # on the last trace: sample, sd and presence
        ("lost", "f8"),  # traces since it was last seen
        ("seen", "f8"),  # traces on which it was seen since it last jumped
        ("age", "f8"),  # and since it first appeared
        ("blind", "i8"),  # unusable traces in a row
        # What the operator's clicks taught, and the same as learnt since along the sure picks.
        ("clicked_look", "f4", (LOOK_SIZE,)),
        ("look", "f4", (LOOK_SIZE,)),
        ("clicked_agreement", "f8"),  # the chance that it is the layer that the network would have chosen
        ("agreement", "f8"),
        ("nearness", "f8"),  # of the nearest click: 1 on it, and 0 far away
        ("span", "f8", (2,)),  # the samples of the points behind and ahead that it must pass through
        ("behind", "f8"),  # traces from the one
        ("ahead", "f8"),  # and to the other; not positive if it is not between two
        ("record", "f8"),  # how far the network has agreed with its picks since it last jumped, from 0 to 1
        ("offset", "f8"),  # samples from where the network puts the layer to where the operator does
    ],
    align=True,
)
