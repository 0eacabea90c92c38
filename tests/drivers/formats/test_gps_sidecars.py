import numpy as np
import pytest

from groundswell.drivers.formats.detect import open_file
from tests.drivers import field_files as make
from tests.drivers.field_files import BUILDERS, GPS_LOGS, TRACES, gga, read_all, sentence

NAN = np.nan


@pytest.fixture(params=GPS_LOGS, ids=lambda pair: "".join(pair))
def placed(request, tmp_path):
    """Gives the headers of a line whose GPS log holds the given reports."""
    kind, suffix = request.param

    def headers(reports, traces=TRACES, resave=None):
        path = BUILDERS[kind](tmp_path, traces)
        log = make.gps_log(path, suffix, reports)
        if resave:
            log.write_bytes(resave(log.read_text()))
        block = read_all(path)[1]
        np.testing.assert_array_equal(block.samples, traces)
        return block.headers

    return headers


def assert_near(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_positions_lie_at_and_between_fixes_and_nowhere_else(placed):
    headers = placed([(2, (-33.0, -70.5)), (6, (-33.4, -70.1)), (8, (-33.4, -70.1))])
    assert_near(headers["latitude_deg"], [NAN, NAN, -33, -33.1, -33.2, -33.3, *[-33.4] * 3, NAN, NAN, NAN])
    assert_near(headers[["longitude_deg", "height_m"]][4].tolist(), (-70.3, 120.5))


@pytest.mark.parametrize(
    "bad",
    [
        sentence("GPGGA,,,,,,0,02,,,M,,M,,"),
        gga(10, 10, quality=0),
        gga(50.4, 8).replace("5024", "1024"),
        gga(0, 0),
    ],
    ids=["empty", "no fix", "bad checksum", "null island"],
)
def test_a_bad_fix_leaves_a_gap(placed, bad):
    headers = placed([(0, (50, 8)), (2, (50.2, 8)), (4, bad), (6, (50.6, 8)), (7, (50.7, 8))])
    assert_near(headers["latitude_deg"][:8], [50, 50.1, 50.2, NAN, NAN, NAN, 50.6, 50.7])


def test_repeated_fixes_and_numbers_past_the_end(placed):
    headers = placed([(0, (50, 8)), (0, (50, 8)), (10, (51, 8)), (10, (51, 8)), (20, (52, 8)), (30, (53, 8))])
    assert_near(headers["latitude_deg"], 50 + np.arange(12) / 10)


def test_one_damaged_number_does_not_shut_out_later_fixes(placed):
    headers = placed([(0, (50, 8)), (2, (50.2, 8)), (40004, (50.4, 8)), (6, (50.6, 8)), (11, (51.1, 8))])
    assert_near(headers["latitude_deg"], 50 + np.arange(12) / 10)


def test_a_long_silence_is_not_bridged(placed):
    headers = placed([(trace, (50, 8)) for trace in (0, 2, 4, 44, 46)], np.tile(TRACES, (4, 1)))
    assert np.flatnonzero(np.isfinite(headers["latitude_deg"])).tolist() == [0, 1, 2, 3, 4, 44, 45, 46]


def test_the_date_line_is_crossed_the_short_way(placed):
    headers = placed([(0, (10, 179.7)), (3, (10, -179.7))])
    assert_near(headers["longitude_deg"][:4], [179.7, 179.9, -179.9, -179.7])


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").rstrip().encode(),
        lambda text: b"Tr\xe4ger\n" + text.replace("\n", " \r\r\n").encode() + bytes(99),
    ],
)
def test_a_log_saved_another_way_gives_the_same_positions(placed, resave):
    assert_near(
        placed([(0, (50, 8)), (11, (51.1, 8))], resave=resave)["latitude_deg"], 50 + np.arange(12) / 10
    )


@pytest.mark.parametrize(("kind", "suffix"), GPS_LOGS[:3])
def test_other_talkers_midnight_and_short_sentences(tmp_path, kind, suffix):
    path = BUILDERS[kind](tmp_path)
    reports = [
        (0, gga(50, 8, talker="GN", time="235959.50")),
        (1, sentence("GPGSV,1,1,01,05,57,228,39")),
        (2, gga(50.2, 8, time="000000.50")),
        (3, "$GPGGA,0,5018.0,N,00800.0,E"),
        (4, sentence("GPRMC,000001.00,A,5024.0,N,00800.0,E,0.1,346.5,110314,,,A")),
        (5, sentence("GPRMC,000001.00,A,5024.0,N,00800.0,E,0.1,346.5,110314,,,A")),
        (5, sentence("GPGGA,,,,,,0,02,,,M,,M,,")),
    ]
    make.gps_log(path, suffix, reports)
    assert_near(read_all(path)[1].headers["latitude_deg"][:6], [50, 50.1, 50.2, 50.3, 50.4, NAN])


def test_merged_dt1_lines_number_their_fixes_on(tmp_path):
    path = make.dt1(tmp_path)
    make.gps_log(path, ".GPS", [(trace % 6, (50 + trace / 10, 8)) for trace in range(12)])
    assert_near(read_all(path)[1].headers["latitude_deg"], 50 + np.arange(12) / 10)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\t", ";").replace(".", ","),
        lambda text: text.replace("\t", ","),
        lambda text: text.replace("\t", "   "),
        lambda text: "trace\tdate\n" + text.replace(":00\t", ":00 AM\t").lower(),
        lambda text: text.replace("\n", "\n" + make.cor_row(-1, 1, 1) + "\n7\n", 1),
    ],
)
def test_a_cor_file_from_a_spreadsheet_or_with_stray_rows(tmp_path, resave):
    path = make.mala(tmp_path)
    log = make.gps_log(path, ".cor", [(0, (-50, 8)), (5, (-50.5, 8)), (11, (-51.1, 8))])
    log.write_text(resave(log.read_text()))
    assert_near(read_all(path)[1].headers["latitude_deg"], -50 - np.arange(12) / 10)


def test_a_block_of_a_long_line_costs_no_memory_for_the_fixes_of_the_rest(tmp_path, peak_bytes):
    path = make.mala(tmp_path, np.zeros((50_000, 40)))
    path.with_suffix(".cor").write_text("\n".join(make.cor_row(n, 50 + n / 1e6, 8) for n in range(50_000)))
    source = open_file(path)
    assert_near(source.read(49_999, 1).headers["latitude_deg"], [50.049999])
    assert peak_bytes(lambda: source.read(25_000, 10)) < 50_000
