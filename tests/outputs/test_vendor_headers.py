"""What export leaves unchanged, as another library reads it."""

import csv
from pathlib import Path

import numpy as np
import pytest
import segyio

import groundswell as gs
from groundswell.drivers.source import InputSettings
from tests.drivers import field_files as make
from tests.drivers.field_files import TRACES, patch, read_all
from tests.drivers.formats.test_segd import record
from tests.drivers.formats.test_segy_evidence import changing, zond
from tests.outputs.test_segy_writer import N, assert_same_headers, line, peer, written
from tests.stream.rig import no_pictures
from tests.support import run

SHOTS = {(9, "i4"): 3 + N // 4, (13, "i4"): 1 + N % 4, (17, "i4"): 101 + N // 4, (21, "i4"): 7 + N}
SHOTS |= {(37, "i4"): -260 - 25 * (N % 4), (81, "i4"): 25 * N, (235, "u2"): 77}


def exported(source, out, *flags):
    assert run("export", source, "--out", out, *flags).status == 0
    return out


def test_a_replayed_file_is_exported_byte_for_byte(tmp_path):
    path = make.segy(tmp_path, text="C01 CLIENT", fields=SHOTS)
    with no_pictures():
        assert run("replay", path, "--out", tmp_path / "r", "--rate", "max", "--headless").status == 0
    assert exported(tmp_path / "r" / "line", tmp_path / "out.sgy").read_bytes() == path.read_bytes()


def test_one_channel_of_shots_keeps_its_headers(tmp_path):
    with peer(
        exported(make.segy(tmp_path, fields=SHOTS), tmp_path / "out.sgy", "--shots", "--channel", 1)
    ) as file:
        found = [file.attributes(byte)[:].tolist() for byte in (9, 17, 21, 37)]
    assert found == [[3, 4, 5], [101, 102, 103], [8, 12, 16], [-285] * 3]


def test_segd_shots_keep_their_numbers(tmp_path):
    (tmp_path / "a.segd").write_bytes(record(17) + record(19))
    out = exported(tmp_path / "a.segd", tmp_path / "out.sgy", "--shots")
    with peer(out) as file:
        assert file.attributes(9)[:].tolist() == [17] * 4 + [19] * 4
    assert read_all(out, InputSettings(kind="shots"))[1].headers["trace"].tolist() == [17] * 4 + [19] * 4


@pytest.mark.parametrize(
    ("n_samples", "dt_s", "revision", "stated"),
    [(32_767, 0.002, 1, 2000), (40_000, 0.002, 2, 2000), (40, 40e-9, 2, 0), (40, 0.04, 2, 40_000)],
)
def test_revision_1_is_claimed_only_where_its_fields_suffice(tmp_path, n_samples, dt_s, revision, stated):
    path = written(
        tmp_path, *line(np.ones((2, n_samples)), facts={"dt_s": dt_s}, mark=1, clock_s=1.5, delay_s=1e-7)
    )
    raw = path.read_bytes()
    assert (raw[3500], raw[3600 + 232 : 3600 + 240]) == (revision, bytes(8))
    with peer(path) as file:
        assert (len(file.samples), file.bin[segyio.BinField.Interval] % 65536) == (n_samples, stated)
    assert revision == 1 or np.frombuffer(raw, ">f8", 1, 3272)[0] == pytest.approx(dt_s * 1e6)
    assert read_all(path)[0].info.dt_s == dt_s


def test_a_file_with_its_flags_in_the_last_eight_bytes_still_reads_and_is_exported_without(tmp_path):
    """Never write this sample again: it stands for the files that users have exported already."""
    old = Path(__file__).with_name("stamp_v0.sgy")
    info, block = line(TRACES[:, :4], mark=N % 2, clock_s=1.25 + N, delay_s=0.1234567, x_m=N, y_m=1)
    assert_same_headers(read_all(old)[1].headers, block.headers)
    new = exported(old, tmp_path / "new.sgy").read_bytes()
    assert new[3600:] == written(tmp_path, info, block).read_bytes()[3600:] != old.read_bytes()[3600:]


def test_each_channels_interval_reaches_every_export(tmp_path):
    patch(path := make.dzt(tmp_path, channels=2), 1024 + 26, "<f", 3.75)
    with peer(exported(path, tmp_path / "one.sgy", "--channel", 1)) as file:
        assert file.bin[segyio.BinField.Interval] == 94
    with peer(exported(path, tmp_path / "both.sgy")) as file:
        assert file.attributes(117)[:].tolist() == [250, 94] * 6
    assert gs.read(tmp_path / "one.sgy").dt_s == gs.read(tmp_path / "both.sgy", 1).dt_s == 93.75e-12
    with exported(path, tmp_path / "a.csv").open() as file:
        assert [float(row["dt_s"]) for row in csv.DictReader(file)] == [250e-12, 93.75e-12] * 6
    assert "cannot hold" in run("export", path, "--out", tmp_path / "a.npy").err


def test_changing_lengths_are_exported_as_one_that_any_reader_takes(tmp_path):
    path, traces = changing(tmp_path, [(3, 20, 125), (3, 40, 250)])
    with peer(exported(path, tmp_path / "out.sgy")) as file:
        assert file.attributes(117)[:].tolist() == [125] * 3 + [250] * 3
        assert [file.trace[n][: len(trace)].tolist() for n, (trace, _) in enumerate(traces)] == [
            t.tolist() for t, _ in traces
        ]


def test_zonds_floats_survive_the_change_of_byte_order(tmp_path):
    path = zond(tmp_path)
    assert_same_headers(read_all(exported(path, tmp_path / "out.sgy"))[1].headers, read_all(path)[1].headers)


def test_given_positions_replace_a_vendors_coordinates_and_nothing_else(tmp_path):
    (tmp_path / "p.csv").write_text("trace,x_m,y_m\n0,500000,6000000\n11,500011,6000000\n")
    path = make.segy(tmp_path, fields=SHOTS)
    with peer(exported(path, tmp_path / "out.sgy", "--positions", tmp_path / "p.csv")) as file:
        header = file.header[5]
        np.testing.assert_array_equal(file.trace.raw[:], TRACES)
    assert [header[81] / -header[71], header[9], header[21], header[37]] == [500_005, 4, 12, -285]
