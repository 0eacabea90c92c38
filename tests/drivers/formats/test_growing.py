"""Files that an instrument is still writing."""

import numpy as np
import pytest

from groundswell.core.errors import FileError
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings
from tests.drivers import field_files as make
from tests.drivers.field_files import BUILDERS, GPS_LOGS, TRACES, patch, read_all

SETTINGS = InputSettings(dt_s=1e-3)


def stale_segy(folder):
    path = make.segy(folder)
    patch(path, 3220, ">H", 25)
    return path


def segy_with_more_text(folder):
    path = make.segy(folder)
    patch(path, 3504, ">h", -1)
    raw = path.read_bytes()
    path.write_bytes(raw[:3600] + b"((SEG: EndText))".rjust(3200) + raw[3600:])
    return path


ODD = {
    "two channels": lambda folder: make.dzt(folder, channels=2, marks=[0, 1]),
    "stale SEG-Y": stale_segy,
    "extended text": segy_with_more_text,
    "placed SEG-Y": lambda folder: make.segy(folder, fields={(73, "i4"): 100 + np.arange(12)}),
}


@pytest.mark.parametrize("kind", BUILDERS | ODD)
@pytest.mark.parametrize("step", [37, 400])
def test_a_file_read_as_it_grows_gives_what_the_whole_one_does(tmp_path, kind, step):
    path = (BUILDERS | ODD)[kind](tmp_path)
    raw, whole = path.read_bytes(), read_all(path, SETTINGS)[1]
    source, blocks = None, []
    for size in range(0, len(raw) + step, step):
        path.write_bytes(raw[:size])
        try:
            source = source or open_file(path, SETTINGS, growing=True)
        except FileError:
            continue
        blocks += source.blocks(blocks[-1].end if blocks else 0)
    source.finish()
    assert len(blocks) > 2 and source.warnings == []
    np.testing.assert_array_equal(np.concatenate([block.samples for block in blocks]), TRACES)
    assert b"".join(block.headers.tobytes() for block in blocks) == whole.headers.tobytes()


@pytest.mark.parametrize("kind", BUILDERS)
def test_a_part_trace_is_waited_for_and_warned_of_only_at_the_end(tmp_path, kind):
    path = BUILDERS[kind](tmp_path)
    path.write_bytes(path.read_bytes()[:-9])
    source = open_file(path, SETTINGS, growing=True)
    assert (source.count(), source.warnings) == (11, [])
    source.finish()
    assert len(source.warnings) == 1


@pytest.mark.parametrize(("kind", "suffix"), GPS_LOGS)
def test_a_gps_log_may_appear_late_and_end_mid_line(tmp_path, kind, suffix):
    path = BUILDERS[kind](tmp_path)
    source = open_file(path, growing=True)
    assert np.isnan(source.read(0, 12).headers["latitude_deg"]).all()
    log = make.gps_log(path, suffix, [(0, (50, 8)), (10, (51, 8.125))])
    raw = log.read_bytes()
    for size in range(0, len(raw) + 7, 7):
        log.write_bytes(raw[:size])
        longitude = source.read(10, 1).headers["longitude_deg"][0]
        assert np.isnan(longitude) or longitude == 8.125
    assert source.read(5, 1).headers["latitude_deg"][0] == 50.5


def test_a_file_that_shrinks_or_goes_gives_our_error(tmp_path):
    path = make.dzt(tmp_path)
    source = open_file(path)
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(FileError, match="shrank"):
        source.read(0, 12)
    path.unlink()
    with pytest.raises(FileError, match="cannot read"):
        source.count()
