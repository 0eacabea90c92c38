import numpy as np
import pytest

from groundswell.core.errors import FileError
from groundswell.drivers.navigation.p190 import P190File, is_p190
from groundswell.drivers.navigation.receivers import ReceiverTable
from groundswell.drivers.sweeps import read_sweep

PLACES_M = [[0, 1.5, 8], [12.5, 2, 8], [25, 2.5, 8]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x_m,y_m,z_m\n0,1.5,8\n12.5,2,8\n25,2.5,8\n", "utf-8"),
        (
            '"Channel", "Depth (m)", "Easting", "Northing",note\r\n'
            '3,8,25,2.5,"a, b"\r\n1,8,0,1.5,\r\n2,8,12.5,2,\r\n,,,,',
            "utf-8-sig",
        ),
        ("sep=;\rX;Y;Z\r0;1,5;8\r12,5;2;8\r\r25;2,5;8", "cp1252"),
        ("Line 7\nchannel\tx\ty\tz\n0\t0\t1.5\t8\n1\t12.5\t2\t8\n2\t25\t2.5\t8\n", "utf-16"),
        ("# no header\n0  1.5 8\n12.5 2 8\n25 2.5 8\n", "utf-8"),
        ("x y z\n0,0 1,5 8\n12,5 2 8\n25 2,5 8\n", "utf-8"),
        ("shot,x,y,z\n6,9,9,9\n7,0,1.5,8\n7,12.5,2,8\n7,25,2.5,8\n", "utf-8"),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "r.csv").write_bytes(text.encode(encoding))
    assert not is_p190(tmp_path / "r.csv")
    np.testing.assert_array_equal(ReceiverTable(tmp_path / "r.csv").receivers_m(7), PLACES_M)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no x column"),
        ("x,y\n", "no receivers"),
        ("x,y\n1,2\n1O,3\n", "line 3"),
        ("channel,x\n1,0\n1,5\n", "two positions"),
        ("x,y,z\n12,5,1,5,8\n", "more cells"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, words):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(FileError, match=words):
        ReceiverTable(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("line_end", "encoding"), [("\n", "ascii"), ("\r\n", "utf-16"), ("\r", "utf-8-sig"), ("", "ascii")]
)
def test_p190_orders_cables_and_groups_and_converts_feet(tmp_path, line_end, encoding):
    lines = [f"{'H2000GRID UNITS':32}{'2FEET':26}0.3048"]
    for shot in (5, 6):
        lines.append(f"{'SLINE':19}{shot:6}{'':21}{1000.0 * shot:9.1f}{50.0:9.1f}")
        for cable in (2, 1):
            groups = "".join(
                f"{group:4}{100.0 * group:9.1f}{10.0 * cable + shot:9.1f} 8.0" for group in (2, 1)
            )
            lines.append(f"R{groups:78}{cable}")
    (tmp_path / "n").write_bytes("".join(line.ljust(80) + line_end for line in lines).encode(encoding))
    assert is_p190(tmp_path / "n")
    navigation = P190File(tmp_path / "n")
    wanted = np.array([[100, 16, 8], [200, 16, 8], [100, 26, 8], [200, 26, 8]]) * (0.3048, 0.3048, 1)
    np.testing.assert_allclose(navigation.receivers_m(6), wanted)
    assert navigation.source_m(5)[0] == pytest.approx(1524)
    assert navigation.receivers_m(7) is None


def test_real_p190(data):
    navigation = P190File(data / "navigation" / "MGL1407MCS15.TEST.p190")
    receivers_m, source_m = navigation.receivers_m(91010), navigation.source_m(91010)
    assert np.isfinite(receivers_m[:, 0]).sum() == 468
    assert np.nanmin(np.hypot(*(receivers_m - source_m)[:, :2].T)) == pytest.approx(164, abs=1)


@pytest.mark.parametrize(
    ("text", "dt_s"),
    [
        ("0.5\n-1\n0.25\n", None),
        ("Zeit;Wert\r\n0;0,5\r\n0,002;-1\r\n0,004;0,25", 0.002),
        ("0,0.5\n0.001,-1\n0.002,0.25", 0.001),
    ],
)
def test_a_sweep_as_text(tmp_path, text, dt_s):
    (tmp_path / "s.txt").write_bytes(text.encode())
    sweep, stated_s, _ = read_sweep(tmp_path / "s.txt")
    assert (sweep.tolist(), stated_s) == ([0.5, -1, 0.25], dt_s)
