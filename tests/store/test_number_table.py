import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundswell.core.overview import Overview
from groundswell.store.folders import new_line_folder
from groundswell.store.tables.number_table import Table

ROW = np.dtype([("trace", "i8"), ("sample", "f8"), ("time_s", "f8"), ("latitude_deg", "f8")])


@given(
    st.lists(
        st.tuples(st.integers(-(2**62), 2**62), *[st.floats(-1e200, 1e200) | st.just(math.nan)] * 3),
        max_size=20,
    )
)
def test_python_reads_back_every_number(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("table") / "a.csv"
    table = Table(path, ROW)
    table.add(np.array(rows, ROW))
    table.close()
    header, *lines = path.read_text().splitlines()
    assert header == "trace,sample,time_s,latitude_deg"
    for line, (trace, *values) in zip(lines, rows, strict=True):
        cells = line.split(",")
        assert int(cells[0]) == trace
        for cell, value, step in zip(cells[1:], values, (1e-4, 1e-290, 1e-8), strict=True):
            assert (
                cell == "" if math.isnan(value) else float(cell) == pytest.approx(value, rel=1e-6, abs=step)
            )


@given(st.text(max_size=300) | st.sampled_from(["..", "../up", "/root", "C:\\x", "NUL.txt", "-rf", ""]))
def test_any_name_gets_a_new_folder_directly_under_out(tmp_path_factory, name):
    out = tmp_path_factory.mktemp("out")
    first, second = new_line_folder(out, name), new_line_folder(out, name)
    assert sorted(out.iterdir()) == sorted([first, second])


@given(st.lists(st.integers(0, 70), max_size=12))
def test_an_overview_is_an_even_sample_whatever_the_batching(sizes):
    overview, rows = Overview(8), np.arange(sum(sizes))
    for part in np.split(rows, np.cumsum(sizes)):
        overview.add(part)
    np.testing.assert_array_equal(overview.rows, rows[:: overview.step])
    assert min(len(rows), 4) <= len(overview.rows) <= 8
