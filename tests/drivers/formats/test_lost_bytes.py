"""Bytes that go missing in the middle of a file must not pass for a cut at its end."""

from functools import partial

import numpy as np
import pytest

from tests.drivers import field_files as make
from tests.drivers import more_files
from tests.drivers.field_files import TRACES, read_all

FILES = {
    "dt1": make.dt1,
    "segy": make.segy,
    "segy with a stale count": partial(make.segy, fields={(115, "u2"): 1500}),
    "segy with no count": partial(make.segy, fields={(115, "u2"): 0}),
    "seg2": more_files.seg2,
    "xtf": more_files.xtf,
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(("change", "trace", "cut"), [(-3, 6, 0), (8, 6, 0), (-1, 10, 0), (-4, 3, 30)])
def test_no_shifted_sample_is_given(tmp_path, kind, change, trace, cut):
    raw = (path := FILES[kind](tmp_path)).read_bytes()
    stored = TRACES[trace].astype(">f4" if "segy" in kind else "<i2").tobytes()
    place = raw.index(stored) + 20
    path.write_bytes(raw[: place + min(change, 0)] + b"\x55" * max(change, 0) + raw[place : len(raw) - cut])
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES[:trace])
    assert "at byte" in source.warnings[-1] and "cut" not in " ".join(source.warnings)


def test_a_field_that_changes_in_a_cut_file_is_no_loss(tmp_path):
    path = make.segy(tmp_path, fields={(115, "u2"): 1500, (117, "u2"): np.repeat([2000, 4000], 6)})
    path.write_bytes(path.read_bytes()[:-30])
    source, block = read_all(path)
    np.testing.assert_array_equal(block.samples, TRACES[:11])
    assert any("cut inside a trace" in warning for warning in source.warnings)


def test_padding_after_the_last_xtf_packet_costs_no_trace(tmp_path):
    (path := more_files.xtf(tmp_path)).write_bytes(path.read_bytes() + bytes(500))
    np.testing.assert_array_equal(read_all(path)[1].samples, TRACES)
