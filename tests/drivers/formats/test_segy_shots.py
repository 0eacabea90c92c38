import numpy as np
import pytest
import segyio

from groundswell.core.errors import FileError
from groundswell.core.locating.settings import LocateSettings
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings
from groundswell.jobs.shots.inputs import read_shots

SHOTS = InputSettings(kind="shots")
GRID = [(shot, channel) for shot in range(3) for channel in range(8)]


def write(path, headers):
    """Each trace holds its place in the file. `headers` are keyed by byte."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 2 * np.arange(40), len(headers)
    with segyio.create(path, spec) as file:
        for n, header in enumerate(headers):
            file.header[n], file.trace[n] = {115: 40, 117: 2000, **header}, np.full(40, n, np.float32)
    return path


def shots_of(tmp_path, headers):
    return list(read_shots(open_file(write(tmp_path / "a.sgy", headers), SHOTS), LocateSettings()))


@pytest.mark.parametrize(
    ("fields", "numbers"),
    [
        (lambda s, c: {9: 7 + s, 13: c + 1}, [7, 8, 9]),
        (lambda s, c: {9: 7 + s}, [7, 8, 9]),
        (lambda s, c: {9: 8 * s + c, 17: 50 - s}, [50, 49, 48]),
        (lambda s, c: {73: 25 * s}, [0, 1, 2]),
        (lambda s, c: {9: 1, 13: c}, [1, 2, 3]),
        (lambda s, c: {9: 1 + s % 2, 13: 8 * s + c + 1}, [1, 2, 3]),
    ],
)
def test_shots_are_told_apart_by_whichever_field_was_filled_in(tmp_path, fields, numbers):
    shots = shots_of(tmp_path, [{**fields(s, c), 81: 100 + 10 * c} for s, c in GRID])
    assert [shot.number for shot in shots] == numbers
    assert [shot.samples[:, 0].tolist() for shot in shots] == np.arange(24).reshape(3, 8).tolist()


def test_traces_in_any_order_with_one_missing(tmp_path):
    order = np.random.default_rng(0).permutation(GRID[1:]).tolist()
    shots = shots_of(tmp_path, [{9: s, 13: c + 1} for s, c in order])
    assert [shot.present.sum() for shot in shots] == [7, 8, 8]
    assert shots[2].samples[:, 0].tolist() == [order.index([2, c]) for c in range(8)]


def test_scalars_depths_and_the_sweep_channel(tmp_path):
    headers = [
        {9: 1, 29: 1 if c else 6, 71: -10, 73: 905, 81: 125 * c, 69: -100, 41: -850, 49: 6000}
        for c in range(8)
    ]
    (shot,) = shots_of(tmp_path, headers)
    assert np.isnan(shot.receivers_m[0]).all()
    assert (shot.receivers_m[3].tolist(), shot.source_m.tolist()) == ([37.5, 0, 8.5], [90.5, 0, 60])
    assert open_file(tmp_path / "a.sgy", SHOTS).info.notes["sweep channel"] == "0"


def test_one_receiver_and_many_shots_swap_parts(tmp_path):
    (shot,) = shots_of(tmp_path, [{9: n, 73: 50 * n + 10, 81: 200, 41: -900, 49: 6} for n in range(9)])
    assert (shot.receivers_m[2].tolist(), shot.source_m.tolist()) == ([110, 0, 6], [200, 0, 900])


def test_angles_become_metres_that_the_lines_of_a_survey_share(tmp_path):
    def line(first, **settings):
        origin = {9: 1, 89: 2, 73: 32400, 77: 216000}
        headers = [{**origin, 81: 32400 + c, 85: 216000 + c} for c in range(first, first + 8)]
        source = open_file(write(tmp_path / "a.sgy", headers), InputSettings(kind="shots", **settings))
        return source.info.notes["UTM zone"], next(read_shots(source, LocateSettings()))

    (zone, shot), (_, later) = line(0), line(7)
    assert zone == "32N"
    np.testing.assert_array_equal(shot.receivers_m[7], later.receivers_m[0])
    # At 60 degrees north, a second of longitude is 15.500 m and one of latitude 30.948 m.
    ground_m = (shot.receivers_m[7] - shot.source_m)[:2] / 0.9996
    np.testing.assert_allclose(ground_m, (108.5, 216.63), atol=0.03)
    assert line(0, utm_zone="33N")[1].source_m[0] < 2e5
    with pytest.raises(FileError, match="zone 32N, far from 3N"):
        line(0, utm_zone="3N")


def test_a_growing_file_is_numbered_as_the_whole_one(tmp_path):
    path = write(tmp_path / "a.sgy", [{9: 7 + s} for s, _ in GRID])
    whole, wanted = path.read_bytes(), open_file(path, SHOTS).read(0, 24).headers[["trace", "channel"]]
    path.write_bytes(whole[: 3600 + 400 * 11])
    source = open_file(path, SHOTS, growing=True)
    path.write_bytes(whole)
    assert source.read(0, 24).headers[["trace", "channel"]].tolist() == wanted.tolist()
