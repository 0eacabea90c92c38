"""Tables are read by their headers, and navigation files by their lines."""

import numpy as np
import pytest

from groundswell.core.errors import FileError
from groundswell.drivers.navigation.p190 import P190File
from groundswell.drivers.navigation.receivers import ReceiverTable
from groundswell.drivers.sweeps import read_sweep

COUNTS = [0, 128, 257, -387, 40, -5]


def saved(folder, text):
    (folder / "t.csv").write_text(text, "utf-8")
    return folder / "t.csv"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("channel,x_m,water_depth_m,depth_m", "1,1000,850,8"),
        ("channel,x_m,WaterDepth,z", "1,1000,850,8"),
        ("seabed_z,x,z", "850,1000,8"),
        ("source_x,SourceDepth,ReceiverX,ReceiverDepth", "5,6,1000,8"),
        ("shot_x,x_sd_m,x,depth error,depth", "5,0.5,1000,0.1,8"),
        ("cdp_x,x,nominal depth,streamer depth (m)", "5,1000,7,8"),
        ("x,receiver_x,z,depth", "5,1000,-8,8"),
        ("Easting (km);Depth [cm]", "1,0;800"),
        ("x (nmi),depth (in)", f"{1000 / 1852},{8 / 0.0254}"),
        ("x,depth in m,depth below keel", "1000,8,850"),
        ("x,depth\nkm,cm", "1,800"),
        ("Receiver x positions\n# x depth_ft", f"1000 {8 / 0.3048}"),
    ],
)
def test_the_most_specific_column_is_read_in_its_unit(tmp_path, header, row):
    table = ReceiverTable(saved(tmp_path, f"{header}\n{row}\n"))
    np.testing.assert_allclose(table.receivers_m(0), [[1000, 0, 8]])


def test_the_columns_are_named_and_a_water_depth_alone_is_not_the_receivers(tmp_path):
    table = ReceiverTable(saved(tmp_path, "channel,x_m,water_depth_m\n1,1000,850\n"))
    assert table.receivers_m(0)[0, 2] == 0
    assert table.reading == "channel from channel, x from x_m; not used: water_depth_m"


@pytest.mark.parametrize("title", ["z_up_m", "Depth below keel", "total depth"])
def test_what_is_not_a_receivers_depth_is_left_out_and_named(tmp_path, title):
    table = ReceiverTable(saved(tmp_path, f"x_m,{title}\n1000,850\n"))
    assert table.receivers_m(0)[0, 2] == 0 and table.reading.endswith(f"not used: {title}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x1,x2\n1,2\n", "both 'x1' and 'x2' could be the x"),
        ("x;y\n1,000;0\n1,025;0\n", "1,000 is unclear"),
        ("lat,lon\n50.1,8.2\n", "project them to metres"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, words):
    with pytest.raises(FileError, match=words):
        ReceiverTable(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("header", "row", "dt_s"),
    [
        ("time_ms,amplitude", "{ms},{a}", 0.002),
        ("Time (µs);Pilot", "{ms}000;{a}", 0.002),
        ("amplitude,time_s", "{a},{s}", 0.002),
        (",time_s,amplitude", "{n},{s},{a}", 0.002),
        ("time,frequency_hz,sweep", "{ms},{n}.5,{a}", 0.002),
        ("sample,amplitude", "{n},{a}", None),
        ("Sweep 3", "{a}", None),
        ("", "{n},{a}", None),
        ("", "{ms},{a}", 0.002),
        ("", "{a} {s}", 0.002),
        ("", "{n}\t{s}\t{a}", 0.002),
    ],
)
def test_a_sweep_in_any_form(tmp_path, header, row, dt_s):
    rows = [row.format(n=n, ms=2 * n, s=0.002 * n, a=value) for n, value in enumerate(COUNTS)]
    sweep = read_sweep(saved(tmp_path, "\n".join([header, *rows])), 0.002)
    assert (sweep.samples.tolist(), sweep.dt_s) == (COUNTS, dt_s and pytest.approx(dt_s))


@pytest.mark.parametrize(
    ("text", "samples"), [("0,0\n1,128\n2,257\n", [0, 128, 257]), ("0,0\n1,128\n0,257\n", [0, 1.128, 0.257])]
)
def test_a_comma_between_whole_numbers_is_a_separator_only_after_a_count(tmp_path, text, samples):
    assert read_sweep(saved(tmp_path, text)).samples.tolist() == samples


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time_s,amplitude\n0,1\n1,2\n2,1\n9,3\n10,1\n", "line 5: the times do not rise evenly"),
        ("time_s,amplitude\n0,1\n1,\n2,5\n", "line 3 has no amplitude"),
        ("0,n/a\n1,0.5\n2,0.1\n", "line 1 has no amplitude"),
        ("time_ms\n0\n2\n4\n6\n", "only values that rise evenly"),
        ("0.5,1.5,7.1\n0.1,2.5,3.3\n0.9,0.5,9.9\n", "name the right ones"),
    ],
)
def test_a_bad_sweep_names_its_line_or_its_cure(tmp_path, text, words):
    with pytest.raises(FileError, match=words):
        read_sweep(saved(tmp_path, text))


def p190(folder, **first_shots):
    """Each line lies 7 km north of the last."""
    records = []
    for place, (name, shot) in enumerate(first_shots.items()):
        records.append(f"S{name:18}{shot:6}{'':21}{100.0:9.1f}{7000.0 * place:9.1f}")
        records.append(f"R{1:4}{200.0:9.1f}{7000.0 * place:9.1f} 8.0")
    return saved(folder, "".join(f"{record:80}\n" for record in records))


@pytest.mark.parametrize("choice", [{"line": "l12"}, {"data_name": "survey_L12_raw"}])
def test_of_several_p190_lines_the_named_one_is_read(tmp_path, choice):
    navigation = P190File(p190(tmp_path, L1=5, L12=5), **choice)
    assert (navigation.receivers_m(5)[0, 1], navigation.source_m(5)[1]) == (7000, 7000)
    assert navigation.reading == "P1/90 line L12"


def test_p190_lines_are_told_apart_by_their_shots_or_refused(tmp_path):
    assert P190File(p190(tmp_path, L1=5, L2=6)).source_m(6)[1] == 7000
    with pytest.raises(FileError, match=r"same shot numbers \(L1, L2\).*--receivers-line"):
        P190File(p190(tmp_path, L1=5, L2=5), data_name="shots")
    with pytest.raises(FileError, match="no line 'L3'; choose from L1, L2"):
        P190File(p190(tmp_path, L1=5, L2=5), "L3")


@pytest.mark.parametrize(
    "text", ['x\n"1,000"\n"1,012.5"\n', "x;y\n1.000;0\n1.012,5;0\n", "x y\n1'000 0\n1012.5 0\n"]
)
def test_grouped_thousands_are_told_by_the_tables_other_numbers(tmp_path, text):
    assert ReceiverTable(saved(tmp_path, text)).receivers_m(0)[:, 0].tolist() == [1000, 1012.5]
