"""Whatever the samples and settings, the tracker gives a sound result or our own error."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import groundswell as gs


@st.composite
def lines(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1 << 30)))
    shape = (draw(st.sampled_from([1, 3, 40, 90])), draw(st.sampled_from([1, 2, 5, 17, 64, 200])))
    samples = rng.normal(size=shape) * draw(st.sampled_from([0, 1e-25, 1, 1, 1e25]))
    for _ in range(draw(st.integers(0, 4))):
        where = tuple(slice(first := rng.integers(size), first + rng.choice([1, 3, size])) for size in shape)
        samples[where] = draw(st.sampled_from([0, 50, -1e6, 1e29, 1e300, np.nan, np.inf]))
    near = st.integers(0, shape[1] - 1)
    chances = st.sampled_from([0, 1e-9, 0.1, 1])
    optional = {
        "method": st.sampled_from(["causal", "lag", "smooth", "viterbi"]),
        "lag": st.integers(0, 50),
        "layers": st.integers(1, 3),
        "window": st.tuples(near, near).map(sorted),
        "start": st.tuples(st.integers(0, shape[0] - 1), near),
        "target": st.sampled_from(["peak", "peak", "onset"]),
        "motion": st.sampled_from(["walk", "slope"]),
        "estimator": st.sampled_from(["map", "mmse"]),
        "polarity": st.sampled_from(["learn", "negative", "free"]),
        "clutter": st.sampled_from(["keep", "median"]),
        "link_gap": st.integers(0, 5),
        "model": st.builds(
            gs.TrackModel, st.sampled_from([[1.0], [-1, 2, -1], np.ones(301)]),
            st.sampled_from([1e-3, 1, 1e3]), st.sampled_from([0, 1, 500]), chances, chances,
        ),
    }  # fmt: skip
    return samples, draw(st.fixed_dictionaries({}, optional=optional))


def assert_sound(picks, samples):
    assert ((picks.presence >= 0) & (picks.presence <= 1.0001)).all()
    found = np.isfinite(picks.sample)
    assert ((picks.sample[found] >= -0.5) & (picks.sample[found] <= samples.shape[1] - 0.5)).all()
    assert (picks.sd[found] >= 0).all() and np.isfinite(picks.sd[found]).all()


@given(lines())
def test_a_line(line):
    samples, settings = line
    try:
        picks = gs.track(samples, **settings)
    except gs.GroundswellError:
        return
    assert_sound(picks, samples)


@given(lines(), st.integers(1, 4))
def test_a_survey(line, dimensions):
    samples, settings = line
    try:
        picks = gs.track_grid(
            samples, np.random.default_rng(0).integers(0, 5, (len(samples), dimensions)), **settings
        )
    except gs.GroundswellError:
        return
    assert_sound(picks, samples)
