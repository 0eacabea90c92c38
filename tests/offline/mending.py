"""A person who mends a real line with nothing but "next doubt" and a click on the truth."""

import numpy as np

from groundswell.offline.editing.editor import make_step
from groundswell.store.review.edits import Through
from groundswell.store.review.line import ReviewedLine
from tests.offline.lines import ran


def tracked(real, out, *flags):
    """The folder that `track` makes of one of the picked lines."""
    out.mkdir(parents=True, exist_ok=True)
    np.save(path := out / f"{real.name}.npy", real.samples)
    ran("track", path, "--out", out, *flags)
    return out / real.name


def is_right(real, sample, tolerances=1):
    """For each of the authors' picks."""
    return np.abs(sample - real.truth)[real.known] <= tolerances * real.tolerance


def samples_of(line):
    return np.concatenate([rows["sample"][:, 0] for rows in line.blocks()])


def place_to_click(real, sample, first, last):
    """The middle of what is wrong in a stretch, or None if the eye finds no fault there."""
    wrong = real.known[~is_right(real, sample)]
    wrong = wrong[(wrong >= first) & (wrong <= last)]
    return int(wrong[len(wrong) // 2]) if len(wrong) else None


def mend(real, folder, seed=0, most=60):
    """The share that is right before any click and after each, until it is 95 % or no doubt shows a fault."""
    line, rng = ReviewedLine(folder), np.random.default_rng(seed)
    shares = [is_right(real, sample := samples_of(line)).mean()]
    while shares[-1] < 0.95 and len(shares) <= most:
        places = (place_to_click(real, sample, doubt["first"], doubt["last"]) for doubt in line.doubts())
        if (trace := next((place for place in places if place is not None), None)) is None:
            break
        list(make_step(line, [Through(*real.click(trace, rng))]))
        shares.append(is_right(real, sample := samples_of(line)).mean())
    return shares


def visits_to_doubts(real, line):
    """The count of wrong picks, and (urgency, is wrong) for each trace in doubt, worst first.

    With no click the tolerance is doubled. Only traces that the authors picked count.
    """
    wrong = ~is_right(real, samples_of(line), 2)
    visits = [
        (doubt["urgency"], is_wrong)
        for doubt in line.doubts()
        for is_wrong in wrong[(real.known >= doubt["first"]) & (real.known <= doubt["last"])]
    ]
    return int(wrong.sum()), np.reshape(visits, (-1, 2))
