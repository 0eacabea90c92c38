"""Each file is read back by a program that did not write it."""

import errno
import json
import re
import sys
from unittest import mock
from xml.etree import ElementTree

import ezdxf
import numpy as np
import openpyxl
import pytest

from groundswell.outputs.survey import lines
from groundswell.outputs.survey.tracks import Track
from tests.outputs import crossing_day as truth
from tests.outputs.pick_tables import exported, features_of, line_of, pick_rows, program, stations_of
from tests.support import read_table, run

ENDINGS = ("gpkg", "kml", "dxf", "xlsx", "csv", "tif")
NAME = '=1+1 <b>&"Мост" 道路 طريق'
KML = "{http://www.opengis.net/kml/2.2}"


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    day = truth.crossing_day(tmp_path_factory.mktemp("crossing"))
    cores = day.parent / "cores.csv"
    cores.write_text(f"name,distance_m,thickness_m\n@C1,10,{truth.thickness_m(10, 0):.4f}\n")
    for line in day.iterdir():
        assert run("edit", line, "--name-layer", 0, NAME).status == 0
    assert run("edit", day / "lane_1", "--cores", cores, "--absent", "500,539", "--day").status == 0
    return day


def local_m(places_deg):
    """East and north of the day's origin."""
    (east_deg, north_deg), origin = truth.degrees(np.array([1.0, 0]), np.array([0, 1.0])), truth.ORIGIN_DEG
    return ((np.array(places_deg)[:, :2] - origin) / (east_deg[0] - origin[0], north_deg[1] - origin[1])).T


def test_a_geopackage_holds_the_day_in_its_utm_zone(day, tmp_path):
    exported(day, out := tmp_path / "a b!#;ü" / "day.gpkg", "--stations", 2, "--client", NAME)
    about = program("ogrinfo", "-so", "-al", out)
    assert (
        about.count('ID["EPSG",32632]]') == 7
        and f"Client={NAME}" in about
        and "above mean sea level" in about
    )

    def layer(name, where="1"):
        return features_of(out, name, "-t_srs", "EPSG:4326", "-where", where)

    assert [row["line"] for _, row in layer("tracks")] == list(truth.ROUTES)
    for name, column, count in (("stations", "mean_thickness_m", 112), ("picks", "thickness_m", 2200)):
        places, rows = zip(*layer(name, f"layer = 0 AND {column} IS NOT NULL"), strict=True)
        east_m, north_m = local_m(places)
        thickness_m = truth.thickness_m(east_m, north_m)
        assert len(rows) >= count and {row["layer_name"] for row in rows} == {NAME}
        np.testing.assert_allclose([row[column] for row in rows], thickness_m, atol=0.003)
        base_m = truth.height_m(east_m, north_m) - thickness_m
        np.testing.assert_allclose([row["layer_elevation_m"] for row in rows], base_m, atol=0.01)
    assert [
        row["share_edited"] for _, row in layer("stations", "mean_thickness_m IS NULL AND layer = 0")
    ] == [1, 1]
    ((core_place, core),), ((mark_place, mark),) = layer("cores"), layer("marks")
    assert (core["name"], mark["line"], mark["trace"]) == ("@C1", "lane 2", 100)
    np.testing.assert_allclose(local_m([core_place, mark_place]).T, [(10, 0), (50, 4)], atol=0.01)
    assert len(layer("crossings", "layer = 0 AND disagrees = 0")) == 6


def test_kml_is_coloured_as_its_legend_says(day, tmp_path):
    exported(day, out := tmp_path / "day.kml", "--stations", 2)
    assert program("ogrinfo", "-so", "-al", out).count("Feature Count: 30") == 6
    document = ElementTree.parse(out).getroot()[0]
    colours = {style.get("id"): style.findtext(f".//{KML}color") for style in document.iter(f"{KML}Style")}
    folder = document.find(f"{KML}Folder")
    assert folder.findtext(f"{KML}name") == NAME
    legend = dict(re.findall(r'"#(\w+)"></td><td>([^<]*)', folder.findtext(f"{KML}description")))
    seen = []
    for mark in folder.iter(f"{KML}Placemark"):
        abgr = colours[mark.findtext(f"{KML}styleUrl")[1:]]
        seen.append(label := legend[abgr[6:] + abgr[4:6] + abgr[2:4]])
        if label != "no pick":
            mean_m = float(mark.findtext(f".//{KML}Data[@name='mean_thickness_m']/{KML}value"))
            bounds = [0] * label.startswith("under") + [*map(float, re.findall(r"\d+", label)), np.inf]
            assert bounds[0] <= 1000 * mean_m <= bounds[1]
            path = [point.split(",") for point in mark.findtext(f".//{KML}coordinates").split()]
            assert truth.thickness_m(*local_m(np.array(path, float))).mean() == pytest.approx(
                mean_m, abs=0.003
            )
    assert len(seen) == 114 and {"no pick", "under 100 (the limit)"} < set(seen)


def test_dxf_has_each_layer_in_three_dimensions_broken_at_gaps(day, tmp_path):
    with mock.patch.object(lines, "_CHUNK_ROWS", 1):
        exported(day, out := tmp_path / "day.dxf", "--job", "100%% ^J")
    drawing = ezdxf.readfile(out)
    audit = drawing.audit()
    assert not (audit.errors or audit.fixes) and drawing.header["$INSUNITS"] == 6
    assert "Job: 100%% ^J" in [text.plain_text() for text in drawing.query("TEXT")]
    found = features_of(
        out, "--config", "DXF_ENCODING", "UTF-8", "-s_srs", "EPSG:32632", "-t_srs", "EPSG:4326"
    )
    runs = [np.array(places) for places, row in found if row["Layer"].endswith("道路 طريق")]
    assert len(runs) == 6
    assert (local_m(runs[0])[0][-1], local_m(runs[1])[0][0]) == pytest.approx((49.9, 54), abs=0.25)
    places = np.concatenate(runs)
    base_m = truth.height_m(*local_m(places)) - truth.thickness_m(*local_m(places))
    np.testing.assert_allclose(places[:, 2], base_m, atol=0.01)


def test_a_workbook_has_numbers_as_numbers_and_names_as_text(day, tmp_path):
    exported(day, out := tmp_path / "day.xlsx", "--stations", 2, "--client", "=cmd()", "--job", "<r>&</r>")
    book = openpyxl.load_workbook(out)
    assert book.sheetnames == ["Summary", *truth.ROUTES, "Under limit", "Cores", "Crossings", "Marks"]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert (book["Summary"]["B1"].value.strip(), book["Summary"]["B2"].value) == ("<r>&</r>", "=cmd()")
    table = stations_of(day, tmp_path / "day.csv", "--stations", 2)
    assert table["layer_name"][0] == f"'{NAME}"
    names, *rows = book["lane 1"].values
    assert rows[0][names.index("layer_name")] == NAME
    for name in ("from_m", "mean_thickness_m", "share_picked", "easting_m"):
        cells = [row[names.index(name)] for row in rows]
        assert all(isinstance(cell, int | float | None) for cell in cells)
        np.testing.assert_array_equal(np.array(cells, float), table[name][table["line"] == "lane 1"])


def test_lines_whose_names_no_sheet_may_have_each_get_one(tmp_path):
    for name in ("summary", "'[a]", "x" * 40, "x" * 41):
        line_of(tmp_path / "day" / name, pick_rows([0.1, 0.2]))
    exported(tmp_path / "day", tmp_path / "day.xlsx")
    book = openpyxl.load_workbook(tmp_path / "day.xlsx")
    assert [sheet["A2"].value for sheet in book][1:] == ["'[a]", "summary", "x" * 40, "x" * 41]


def grid_at(path, places, *flags):
    given = "".join(f"{x} {y}\n" for x, y in zip(*places, strict=True))
    found = program("gdallocationinfo", "-valonly", "-b", 1, *flags, path, given=given)
    return np.array([float(value or -9999) for value in found.splitlines()])


def test_a_grid_fills_the_space_between_lines_and_no_more(day, tmp_path):
    exported(day, out := tmp_path / "day.tif")
    about = json.loads(program("gdalinfo", "-json", out))
    assert about["stac"]["proj:epsg"] == 32632
    assert [(band["description"], band["noDataValue"]) for band in about["bands"]] == [
        (f"{NAME} thickness", -9999),
        ("layer 1 thickness", -9999),
    ]
    east_m, north_m = (axis.ravel() for axis in np.meshgrid(np.arange(1.0, 48), np.arange(9.0)))
    errors_m = grid_at(out, truth.degrees(east_m, north_m), "-wgs84") - truth.thickness_m(east_m, north_m)
    assert np.median(abs(errors_m)) < 0.002 and abs(errors_m).max() < 0.02
    away_or_absent = np.array([(30.0, 14), (30, -5), (2, 15), (52, 0)]).T
    assert (grid_at(out, truth.degrees(*away_or_absent), "-wgs84") == -9999).all()


def test_an_arrays_channels_are_laid_side_by_side(tmp_path):
    channels = [
        pick_rows([0.1 + 0.01 * n] * 100, channel=n, x_m=0, y_m=np.arange(100) / 10) for n in range(5)
    ]
    line = line_of(tmp_path / "array", channels)
    assert "give --channel-spacing" in exported(line, tmp_path / "s.csv").err
    exported(line, out := tmp_path / "array.tif", "--channel-spacing", 0.5)
    found = grid_at(out, ([-0.99, 0.01, 1.01, 2], [5.01] * 4), "-geoloc")
    np.testing.assert_allclose(found, [0.1, 0.12, 0.14, -9999], atol=0.001)


def dms(degrees, minutes, seconds):
    return np.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


# Flinders Peak is a worked example of the GDA technical manual. JV7114 is a mark of the US National
# Geodetic Survey, in Maryland's state plane: in metres, and in US survey feet.
FLINDERS, JV7114 = (
    (dms(144, 25, 29.52440), dms(-37, 57, 3.72030)),
    (dms(-77, 9, 15.14805), dms(39, 0, 38.66215)),
)


@pytest.mark.parametrize(
    ("place_deg", "flags", "published", "unit"),
    [
        (FLINDERS, (), (273741.297, 5796489.777), "m"),
        (JV7114, ("--crs", "EPSG:26985"), (386644.192, 149209.682), "m"),
        (JV7114, ("--crs", "2248"), (1268515.15, 489532.10), "ft"),
    ],
)
def test_positions_agree_with_a_published_control_point(tmp_path, place_deg, flags, published, unit):
    rows = pick_rows([0.25], longitude_deg=place_deg[0], latitude_deg=place_deg[1], height_m=100.0)
    line = line_of(tmp_path / "line", rows)
    table = stations_of(line, tmp_path / "s.csv", *flags)
    for ending in ("gpkg", "dxf", "kml"):
        exported(line, tmp_path / f"s.{ending}", *flags)
    ((point, _),) = features_of(tmp_path / "s.gpkg", "picks")
    ((vertex, _),) = features_of(tmp_path / "s.dxf", "-where", "Layer = 'layer 0'")
    unit_m = 1 if unit == "m" else 1200 / 3937
    for found in (point, vertex[:2], (table[f"easting_{unit}"][0], table[f"northing_{unit}"][0])):
        assert unit_m * np.hypot(*np.subtract(found, published)) < 0.003
    assert unit_m * vertex[2] == pytest.approx(99.75, abs=1e-3)
    assert "{:.8f},{:.8f}".format(*place_deg) in (tmp_path / "s.kml").read_text("utf-8")


def test_a_local_grid_stays_local_until_the_user_says_what_it_is(tmp_path):
    line = line_of(tmp_path / "line", pick_rows([0.2] * 50, x_m=8 + np.arange(50) / 10, y_m=47.0))
    for ending, reader in (("gpkg", ("ogrinfo", "-so", "-al")), ("tif", ("gdalinfo",))):
        exported(line, out := tmp_path / f"s.{ending}")
        about = program(*reader, out)
        assert 'ENGCRS["Local grid"' in about and "GEOGCRS" not in about
    assert features_of(tmp_path / "s.gpkg", "picks")[0][0] == [8, 47]
    assert "latitude_deg" not in stations_of(line, tmp_path / "s.csv")
    assert "only a local grid" in run("export", line, "--out", tmp_path / "s.kml").refusal()
    assert "stay local" in run("export", line, "--out", tmp_path / "t.gpkg", "--crs", 4326).refusal()
    known = line_of(tmp_path / "known", pick_rows([0.2], x_m=273741.297, y_m=5796489.777))
    exported(known, tmp_path / "u.gpkg", "--grid-crs", "EPSG:28355", "--crs", "EPSG:4326")
    assert features_of(tmp_path / "u.gpkg", "picks")[0][0] == pytest.approx(FLINDERS, abs=2e-8)


def test_isola_comes_out_whole(data, tmp_path):
    assert run("track", data / "rgpr-isola/XLINEA2.DT1", "--out", tmp_path, "--permittivity", 4).status == 0
    picks = read_table(tmp_path / "XLINEA2/picks.csv")
    picks = picks[np.isfinite(picks["sample"])]
    said = exported(tmp_path, out := tmp_path / "isola.gpkg", "--crs", "EPSG:2056").err
    assert "without RTK" in said and "good to about 1 m" in said
    found = features_of(out, "picks", "-t_srs", "EPSG:4326")
    places = [place or [np.nan] * 2 for place, _ in found]
    np.testing.assert_allclose(
        places, np.column_stack([picks["longitude_deg"], picks["latitude_deg"]]), 0, 1e-7
    )
    elevations_m = np.array([row["layer_elevation_m"] for _, row in found], float)
    np.testing.assert_allclose(elevations_m, picks["layer_elevation_m"], atol=1e-4)


@pytest.mark.parametrize("ending", ENDINGS)
def test_nothing_is_overwritten_and_a_failure_leaves_nothing(day, tmp_path, ending):
    (taken := tmp_path / f"taken.{ending}").write_text("signed off")
    assert "nothing is overwritten" in run("export", day / "tie_1", "--out", taken).refusal()
    with mock.patch.object(Track, "done", side_effect=OSError(errno.ENOSPC, "No space left on device")):
        assert "No space left" in run("export", day / "tie_1", "--out", tmp_path / f"new.{ending}").refusal()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["signed off"]


def test_mistakes_are_refused_by_name(day, tmp_path):
    line = day / "tie_1"
    for source, name, flags, reason in (
        (line, "x.gpkg", ("--crs", "EPSG:99999"), "no coordinate system EPSG:99999"),
        (line, "x.gpkg", ("--crs", "UTM"), "such as EPSG:25832"),
        (line, "x.gpkg", ("--crs", "EPSG:4978"), "no map grid"),
        (line, "x.csv", ("--stations", "0"), "above zero"),
        (line, "x.csv", ("--stations", "0.0001"), "give a longer --stations"),
        (line, "x.kml", ("--layer", "5"), "no line has a layer 5"),
        (line, "x.geojson", ("--crs", "EPSG:2056"), "--crs has no effect"),
        (line, "x.dxf", ("--channel", "0"), "are for traces"),
        (line, "x.pdf", (), "groundswell report"),
        (day.parent / "tie 1.sgy", "x.xlsx", (), "track tie 1.sgy"),
        (tmp_path, "x.xlsx", (), "holds no picks.csv"),
    ):
        assert reason in run("export", source, "--out", tmp_path / name, *flags).refusal()
    with mock.patch.dict(sys.modules, {"xlsxwriter": None}):
        sys.modules.pop("groundswell.outputs.sheets.workbook", None)
        assert "groundswell[deliver]" in run("export", line, "--out", tmp_path / "x.xlsx").refusal()
    assert not list(tmp_path.iterdir())
    assert "outside the area" in exported(line, tmp_path / "far.csv", "--crs", "EPSG:26985").err


def test_a_days_pdf_says_everything_in_any_script_and_the_html_says_the_same(day, tmp_path):
    people = "--job", "Οδός #panic() *道路*", "--client", "شركة", "--operator", "Бригада $3$ 도로"
    for name in ("day.pdf", "day.html"):
        assert run("report", day, "--out", tmp_path / name, "--stations", 10, *people).status == 0
    text = " ".join(program("pdftotext", "-layout", tmp_path / "day.pdf", "-").split())
    page = " ".join(re.sub("<[^>]*>", " ", (tmp_path / "day.html").read_text("utf-8")).split())
    table = stations_of(day, tmp_path / "day.csv", "--stations", 10)
    station = f"0+020 0+030 {1000 * table['mean_thickness_m'][2]:.0f} {1000 * table['interval_95_m'][2]:.1f}"
    for said in (*people[1::2], *truth.ROUTES, station, "UTM zone 32N", "Measured on cores", "@C1"):
        assert said in text and said in page
    for said in ("Traces 500 to 539 marked absent", "Under the limit of 100 mm: 2 stretches", "Signature"):
        assert said in text and said in page
    assert text.count("The record with its picks") == page.count("The record with its picks") == 5
    assert len(re.findall(r"[123] at 0\+0\d\d\.\d [45] at 0\+0", text)) == 12
    fonts = program("pdffonts", tmp_path / "day.pdf")
    assert "NotoSansCJK" in fonts and "DejaVuSans" in fonts  # else the letters would be boxes
    assert program("pdfimages", "-list", tmp_path / "day.pdf").count("jpeg") == 5


def test_a_report_in_feet_and_inches_of_a_line_that_lacks_its_traces_and_positions(tmp_path):
    line = line_of(tmp_path / "line", pick_rows(np.repeat([0.1524, 0.0762], 3048)))
    flags = "--units", "imperial", "--stations", "500ft", "--chainage", "20+00ft", "--min-thickness", "4in"
    out = tmp_path / "line.pdf"
    assert run("report", line, "--out", out, *flags).status == 0
    text = " ".join(program("pdftotext", "-layout", out, "-").split())
    for said in ("25+00 30+00 6.00", "30+00 35+00 3.00", "limit of 4.00 in", "no positions", "no radargram"):
        assert said in text
    assert not re.search(r"\d (m|mm)\b|, (m|mm)\b", text) and "(letter)" in program("pdfinfo", out)
