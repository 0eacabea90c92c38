"""A day's lines, their crossings, and reading a long line in pieces."""

import numpy as np
import pytest

from groundswell.core.errors import FileError
from groundswell.core.tracking.measures.rows import PICK
from groundswell.core.units import METRES_A_DEGREE
from groundswell.offline.editing.editor import make_step
from groundswell.store.review.crossings import crossings_of
from groundswell.store.review.day import open_lines
from groundswell.store.review.edits import Stretch, Switch
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.publishing import publish
from groundswell.store.tables.number_table import Table
from tests.support import read_table


def flat_picks(count, start_m=(0, 0), heading=(1, 0), depth_m=0.2, in_degrees=False):
    rows = np.zeros(count, PICK)
    rows["trace"], rows["distance_m"] = np.arange(count), 0.1 * np.arange(count)
    rows["sample"], rows["presence"], rows["speed_m_s"], rows["sd_s"] = 100, 1, 1e8, 1e-11
    rows["depth_m"] = rows["thickness_m"] = depth_m
    rows["travel_time_s"] = rows["time_s"] = 2 * rows["depth_m"] / 1e8
    east_m, north_m = (start + way * rows["distance_m"] for start, way in zip(start_m, heading, strict=True))
    if in_degrees:
        rows["latitude_deg"] = 60 + north_m / METRES_A_DEGREE
        rows["longitude_deg"] = (179.9995 + 2 * east_m / METRES_A_DEGREE + 180) % 360 - 180
    else:
        rows["x_m"], rows["y_m"], rows["latitude_deg"] = east_m, north_m, np.nan
    return rows


def written(folder, rows):
    folder.mkdir()
    table = Table(folder / "picks.csv", PICK)
    table.add(rows)
    table.close()
    return folder


@pytest.mark.parametrize("in_degrees", [False, True])
def test_crossings_are_found_where_they_are_and_the_one_that_disagrees_comes_first(tmp_path, in_degrees):
    written(tmp_path / "main", flat_picks(9000, in_degrees=in_degrees))
    written(tmp_path / "beside", flat_picks(9000, (0, -0.3), (1, 0.001), 0.5, in_degrees)[:4000])
    written(tmp_path / "side 9", flat_picks(300, (512.34, -10), (0, 1), 0.202, in_degrees))
    written(tmp_path / "side 10", flat_picks(300, (700, -8), (0.6, 0.8), 0.26, in_degrees))
    lines = open_lines(tmp_path)
    assert [line.name for line in lines] == ["beside", "main", "side 9", "side 10"]
    bad, good = crossings_of(lines)
    assert (bad.lines, bad.disagrees, good.lines, good.disagrees) == (
        ("main", "side 10"),
        True,
        ("main", "side 9"),
        False,
    )
    assert bad.distances_m + good.distances_m == pytest.approx((706, 10, 512.34, 10), abs=0.11)
    assert bad.difference_m == pytest.approx(-0.06)


def test_a_line_that_is_set_aside_leaves_the_day_and_keeps_its_files(tmp_path):
    for name in "ab":
        written(tmp_path / name, flat_picks(10))
    make_step(ReviewedLine(tmp_path / "a"), [Switch("set_aside")])
    assert [line.name for line in open_lines(tmp_path)] == ["b"]
    assert open_lines(tmp_path / "a")[0].totals.picked == 10
    (tmp_path / "empty").mkdir()
    with pytest.raises(FileError, match="holds no picks"):
        open_lines(tmp_path / "empty")


def test_a_growing_table_is_read_at_any_place_as_numpy_reads_it(tmp_path):
    rows, rng = flat_picks(12_000), np.random.default_rng(0)
    rows["sample"], rows["presence"] = rng.uniform(0, 500, len(rows)), np.repeat(rng.uniform(0.7, 1, 300), 40)
    path = written(tmp_path / "a", rows) / "picks.csv"
    text, whole = path.read_bytes(), read_table(path)
    path.write_bytes(text[:1000])
    line = ReviewedLine(path.parent)
    for size in (70_001, 900_002, len(text)):
        with path.open("ab") as file:
            file.write(text[path.stat().st_size : size])
        line.refresh()
        assert line.totals.picks == text[:size].count(b"\n") - 1
    for own in (line, ReviewedLine(path.parent)):
        np.testing.assert_allclose(
            own.read(5000, 7999)["sample"][:, 0], whole["sample"][5000:8000], rtol=1e-12
        )
        assert own.totals.in_doubt == (whole["presence"] < 0.9).sum()
        assert own.sketch()["trace"][:, 0].tolist() == [*range(0, 12_000, 8), 11_999]
    in_doubt = np.concatenate([np.arange(doubt["first"], doubt["last"] + 1) for doubt in line.doubts()])
    assert sorted(in_doubt) == np.flatnonzero(whole["presence"] < 0.9).tolist()


def test_memory_does_not_grow_with_the_line(tmp_path, peak_bytes):
    def work(folder):
        line = ReviewedLine(folder)
        make_step(line, [Stretch("absent", 5, 50)])
        publish(line)
        assert line.totals.edited == 46

    folders = [written(tmp_path / str(count), flat_picks(count)) for count in (100, 10_000, 60_000)]
    _, short, long = (peak_bytes(lambda folder=folder: work(folder)) for folder in folders)
    assert long < 1.3 * short
