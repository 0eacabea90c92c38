"""NMEA reports, positions given after the survey, and clocks."""

import numpy as np
import pytest

from groundswell.core.errors import FileError
from groundswell.drivers.live.gps import Route
from groundswell.drivers.live.settings import GpsSettings
from groundswell.drivers.navigation.fixes import GpsFix
from groundswell.drivers.navigation.nmea import parse_position, parse_time_s
from groundswell.drivers.navigation.times import utc_from_gps, written_time_s
from groundswell.drivers.source import InputSettings
from tests.drivers import field_files as make
from tests.drivers.field_files import gga, read_all, sentence
from tests.drivers.live.test_gps import traces

N = np.arange(12)
PLACE = "4630.0000,N,00730.0000,W"
NOON_S = float(np.datetime64("2024-05-17T12:00:00").astype(int))
STEP_DEG = 0.5 / 111_195  # as the made DT1's wheel


@pytest.mark.parametrize(
    ("body", "quality", "is_placed"),
    [
        *((f"GPGGA,120000,{PLACE},{code},08,1,5,M,,,,", code, 0 < code < 6) for code in range(9)),
        *(
            (form.format(mode), code, 0 < code < 6)
            for mode, code in zip("ADRFEMSN", (1, 2, 4, 5, 6, 7, 8, 0), strict=True)
            for form in (
                f"GPRMC,120000,A,{PLACE},0,0,170524,,,{{}}",
                f"GPGLL,{PLACE},120000,A,{{}}",
                f"GNGNS,120000,{PLACE},N{{}},13,1,5,48,,",
            )
        ),
        (f"GPGLL,{PLACE},120000,V", 0, False),
        (f"GPRMC,120000,A,{PLACE},0,0,170524,,", np.nan, True),
        ("GPGGA,120000,,N,00730.0000,W,1,08,1,5,M,,,,", np.nan, False),
        ("GPGGA,120000,4675.0000,N,00730.0000,W,1,08,1,5,M,,,,", np.nan, False),
    ],
)
def test_only_a_measured_position_is_a_fix(body, quality, is_placed):
    fix = parse_position(sentence(body))
    np.testing.assert_equal(
        (*fix[:2], fix.quality), (*((46.5, -7.5) if is_placed else (np.nan,) * 2), quality)
    )
    assert parse_time_s(sentence(body)) == 43200


@pytest.mark.parametrize(("build", "suffix"), [(make.dt1, ".GPS"), (make.dzt, ".DZG"), (make.dt1, ".GP2")])
def test_a_whole_sentence_after_a_cut_one_is_read(tmp_path, build, suffix):
    reports = [(n, f"$GPRMC,120001.00,A,{PLACE},000.1" + gga(46 + n, 7.5)) for n in (0, 11)]
    make.gps_log(path := build(tmp_path), suffix, reports)
    source, block = read_all(path)
    assert block.headers["latitude_deg"] == pytest.approx(46 + N) and source.warnings == []


def test_a_trace_has_the_worse_quality_of_its_two_fixes(tmp_path):
    reports = [(n, gga(46, 7, quality=code)) for n, code in ((0, 4), (2, 4), (4, 5), (6, 1), (8, 6), (10, 4))]
    make.gps_log(path := make.dzt(tmp_path), ".DZG", reports)
    source, block = read_all(path)
    np.testing.assert_equal(block.headers["fix_quality"], [4, 4, 4, 5, 5, 1, 1, 6, 6, 6, 4, np.nan])
    assert np.flatnonzero(np.isnan(block.headers["latitude_deg"])).tolist() == [7, 8, 9, 11]
    assert "of 6 reports, 1 have only an estimated position" in source.warnings[0]


@pytest.mark.parametrize(
    ("first", "report", "words"),
    [
        (0, gga(46, 7, quality=0), "all 3 reports have no fix"),
        (0, gga(46, 7)[:-2] + "00", "all 3 reports have a bad checksum"),
        (0, sentence("GPVTG,1,T"), "holds no GGA, RMC, GLL or GNS sentence"),
        (500, gga(46, 7), "ties no fix to any of the line's 12 traces"),
    ],
)
def test_a_gps_file_that_gives_nothing_says_why(tmp_path, first, report, words):
    make.gps_log(path := make.dzt(tmp_path), ".DZG", [(first + n, report) for n in (0, 5, 11)])
    [warning] = read_all(path)[0].warnings
    assert words in warning


def timed_segy(folder, ahead_s=0, basis=0):
    """A trace a second from noon UTC, by a clock that is ahead."""
    hour, rest = np.divmod(43200 + ahead_s + N, 3600)
    clock = dict(zip(range(157, 169, 2), (2024, 138, hour, *np.divmod(rest, 60), basis), strict=True))
    return make.segy(folder, fields={(byte, "i2"): value for byte, value in clock.items()})


def written(form, seconds=range(-2, 14, 2)):
    def row(n):
        stamp, latitude = str(np.datetime64(int(NOON_S) + n, "s")), 46 + n * STEP_DEG
        gpst = str(np.datetime64(int(NOON_S) + n + 18, "s")).replace("-", "/").replace("T", " ")
        return {
            "iso": f"{stamp}Z,{latitude},-7,120.5",
            "zone": f"{stamp.replace('T12', 'T14').replace('T11', 'T13')}+02:00,{latitude},-7,120.5",
            "apart": f"17.05.2024;{stamp[11:]};{latitude} N;7°0'0\" W;120,5",
            "epoch": f"{(NOON_S + n) * 1000:.0f},-7,{latitude},120.5",
            "days": f"{25569 + (NOON_S + n) / 86400:.10f},{latitude},-7,120.5",
            "seconds": f"{43200 + n},{latitude},-7,120.5",
            "gpst": f"{gpst}.000  {latitude}  -7.0  120.5  1",
            "trace": f"{n},-7,{latitude},120.5",
            "distance": f"{n * 50},{latitude},353,120.5",
            "nmea": gga(latitude, -7, time=stamp[11:].replace(":", "")),
            "gpx": f'<trkpt lat="{latitude}" lon="-7"><ele>120.5</ele><time>{stamp}Z</time></trkpt>',
        }[form]

    head = {
        "apart": "Date;Time;Lat;Lon;Height (m)",
        "epoch": "timestamp_ms,lng,lat,alt",
        "gpst": "% program: a post-processor\n%  GPST  latitude(deg)  longitude(deg)  height(m)  Q",
        "trace": "trace,X,Y,Z",
        "distance": "chainage_cm,latitude,longitude,elevation",
        "nmea": "",
        "gpx": '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>',
    }.get(form, "time,latitude_deg,longitude_deg,height_m")
    return "\n".join([head, *map(row, seconds), "</trkseg></trk></gpx>" * (form == "gpx")])


def placed(path, text, **settings):
    (given := path.with_name("given")).write_text(text, "utf-8")
    return read_all(path, InputSettings(positions=str(given), **settings))


def assert_on_track(headers):
    np.testing.assert_allclose(headers["latitude_deg"], 46 + N * STEP_DEG, rtol=0, atol=1e-8)
    np.testing.assert_allclose(headers[["longitude_deg", "height_m"]].tolist(), [(-7, 120.5)] * 12)


@pytest.mark.parametrize(
    "form", ["iso", "zone", "apart", "epoch", "days", "seconds", "gpst", "trace", "nmea", "gpx"]
)
def test_positions_come_after_the_fact_in_any_form(tmp_path, form):
    source, block = placed(timed_segy(tmp_path), written(form))
    assert_on_track(block.headers)
    assert source.warnings == [] and source.info.notes["positions from"].startswith("given: ")


@pytest.mark.parametrize(
    ("header", "row", "place"),
    [
        ("lat,NS,lon,EW", "46,S,7,W", (-46, -7)),
        ("lat,lon,lat hemisphere,lon hemisphere", "46,7,North,West", (46, -7)),
        ("Latitude (S),Longitude (deg W)", "46,7", (-46, -7)),
        ("Latitude (N/S),Longitude (E/W)", "46,7", (46, 7)),
        ("lat,lon,Longitude West of Greenwich is negative", "46,7,1", (46, 7)),
    ],
)
def test_a_hemisphere_apart_from_its_number_is_read(tmp_path, header, row, place):
    headers = placed(make.segy(tmp_path), f"trace,{header}\n0,{row}\n11,{row}\n")[1].headers
    assert headers[["latitude_deg", "longitude_deg"]].tolist() == [place] * 12


def test_a_height_that_stands_for_none_is_none(tmp_path):
    text = "trace,lat,lon,height\n0,46,7,-9999\n5,46,7,500\n11,46,7,500\n"
    np.testing.assert_equal(
        placed(make.segy(tmp_path), text)[1].headers["height_m"], [np.nan] * 5 + [500] * 7
    )


def test_a_gps_file_that_was_never_fetched_is_named_as_such(tmp_path):
    (path := make.dzt(tmp_path)).with_suffix(".DZG").write_text(
        "version https://git-lfs.github.com/spec/v1\n"
    )
    [warning] = read_all(path)[0].warnings
    assert "line.DZG is a Git LFS pointer" in warning


def test_positions_by_distance_and_on_a_grid(tmp_path):
    assert_on_track(placed(make.dt1(tmp_path), written("distance"))[1].headers)
    headers = placed(make.dzt(tmp_path), "scan,easting,northing\n1,500000,5e6\n12,500000.55,5e6\n")[1].headers
    assert headers["x_m"] == pytest.approx(500_000 + 0.05 * N, abs=1e-6)


def test_corrected_positions_are_matched_by_the_times_in_the_lines_own_gps_file(tmp_path):
    reports = [(n, gga(46.00003 + n * STEP_DEG, -7, time=f"1200{n:02}")) for n in (0, 5, 11)]
    make.gps_log(path := make.dt1(tmp_path), ".GPS", reports)
    source, block = placed(path, written("gpx"))
    assert_on_track(block.headers)
    assert source.warnings == []


def test_no_position_is_made_up_over_an_outage(tmp_path):
    headers = placed(timed_segy(tmp_path), written("iso", [-3, -2, -1, 0, 1, 2, 60]))[1].headers
    assert np.isfinite(headers["latitude_deg"]).tolist() == [True] * 3 + [False] * 9


def test_segy_on_gps_time_needs_no_offset(tmp_path):
    source, block = placed(timed_segy(tmp_path, 18, basis=5), written("iso"))
    assert_on_track(block.headers)
    assert block.headers["clock_s"][0] == NOON_S and "GPS time" in source.info.notes["clock"]
    assert utc_from_gps(np.array([1e9]))[0] == 1e9 - 13


@pytest.mark.parametrize("ahead_s", [18, 3600, -7200])
def test_a_clock_that_is_off_is_warned_of_with_its_cure(tmp_path, ahead_s):
    path = timed_segy(tmp_path, ahead_s)
    [warning] = placed(path, written("iso"))[0].warnings
    assert "no trace has a position" in warning and warning.endswith(f"--clock-offset {ahead_s}")
    assert_on_track(placed(path, written("iso"), clock_offset_s=ahead_s)[1].headers)


def test_a_clock_that_is_off_inside_a_long_log_shows_against_the_lines_own_positions(tmp_path):
    path = make.dt1(tmp_path, clock_s=43200 + 3600 + N)
    make.gps_log(path, ".GPS", [(n, gga(46 + n * STEP_DEG, -7, time="")) for n in (0, 11)])
    [warning] = placed(path, written("iso", range(0, 4000, 20)))[0].warnings
    assert "lies 1800 m from the line's own positions" in warning and "--clock-offset" in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (written("iso"), "no time of day to match"),
        ("lat,lon\n46,7\n", "give it a header with trace, time or distance_m"),
        ("trace,lat,lon\n0,4630.5,730.1\n", "line 2: the place is off the globe"),
        ("trace,lat,lon\n0,46,7\n0,47,7\n", "one trace two positions"),
        (gga(46, 7, quality=8), "all 1 reports have a simulated position"),
        (written("gpx")[:-9], "cut or damaged GPX"),
    ],
    ids=range(6),
)
def test_positions_that_cannot_be_used_are_refused(tmp_path, text, words):
    with pytest.raises(FileError, match=words):
        placed(make.dzt(tmp_path), text)


def test_times_as_people_write_them():
    assert [written_time_s(text) for text in ("1:02:03 PM", "01/02/2024 0:00:01,5", "25:00:00")] == [
        46923,
        1.5,
        None,
    ]


@pytest.mark.parametrize("ahead_s", [0, 18, 3600, -3600])
def test_a_live_clock_that_is_off_is_noticed_and_can_be_corrected(ahead_s):
    plain, corrected = (Route(GpsSettings(join="utc"), offset_s) for offset_s in (0, ahead_s))
    for second in range(5):
        for route in (plain, corrected):
            route.add(GpsFix(10 + second, 20), 43200.0 + second, 500.1 + second)
    arrival = traces([503.6], NOON_S + 3.5 + ahead_s)
    assert plain.clock_doubt(arrival).endswith(f"--clock-offset {ahead_s}") == bool(ahead_s)
    assert corrected.clock_doubt(arrival) == "" and corrected.places(arrival)[0][0, 0] == pytest.approx(13.5)
