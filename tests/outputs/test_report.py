import asyncio
import html
import re
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from groundswell import display
from groundswell.core.results import Alarm
from groundswell.offline.job_from_file import run_job
from groundswell.outputs.report.document import Document
from groundswell.outputs.survey import lines
from groundswell.settings.loading import load_settings
from groundswell.simulators.road import road
from groundswell.simulators.vessel import vessel
from groundswell.store.actions import Acknowledge, Mark
from tests.display.bench import ASPHALT, bench
from tests.outputs.pick_tables import line_of, pick_rows
from tests.support import read_table, run


@pytest.fixture(autouse=True)
def _no_rendering():
    """The charts are built but not rendered, which the browser's test of a report does."""
    with mock.patch.object(Document, "chart", lambda self, _, caption, key=(): self.text(caption)):
        yield


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A thin stretch, a gap in the layer, lost traces, a dead trace, a mark and an alarm."""
    thickness_m = np.interp(np.arange(900), (100, 200, 300), (0.16, 0.08, 0.16))
    scene = road(thickness_m=thickness_m)
    scene.samples[400:480, 100:] = np.random.default_rng(0).normal(600, 360, (80, 412))
    scene.samples[800] = 0

    async def record():
        async with bench(
            tmp_path_factory.mktemp("out"), depth=ASPHALT, alarms={"min_thickness_m": 0.1}
        ) as rig:
            driver = await rig.open_line(scene)
            await driver.send_to(600)
            driver.line.act(Mark("bridge & <b>deck</b>"))
            driver.line.emit(Alarm("cable", True, "the cable is loose", 600))
            driver.line.act(Acknowledge("cable"))
            await driver.send_to(900, first=650)
            driver.line.emit(Alarm("cable", False, "cleared", 899))
            await asyncio.to_thread(driver.sender.finish)
        return driver.line.folder

    return asyncio.run(record())


def report_of(folder, out):
    outcome = run("report", folder, "--out", out)
    assert outcome.status == 0, outcome
    return out.read_text("utf-8")


def rows_of(text, first_cell):
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in re.findall(r"<tr>(.*?)</tr>", text)]
    return [
        [html.unescape(cell) for cell in row[1:]] for row in rows if row and row[0].startswith(first_cell)
    ]


def span_of(row):
    return [int(trace) for trace in row[1].split(" to ")]


def test_a_recorded_line_has_its_statistics_gaps_flags_alarms_and_actions(recorded, tmp_path):
    with mock.patch.object(lines, "_CHUNK_ROWS", 1):  # so that stretches straddle chunks
        text = report_of(recorded, tmp_path / "report.html")
    picks = read_table(recorded / "picks.csv")
    thickness_mm = 1000 * picks["thickness_m"]
    found, *figures, _ = rows_of(text, "Layer 0")[0]
    assert float(found) == pytest.approx(100 * np.isfinite(thickness_mm).mean(), abs=0.1)
    expected = [*np.nanpercentile(thickness_mm, (0, 5, 50, 95, 100)), np.nanmean(thickness_mm)]
    np.testing.assert_allclose(np.array(figures, float), expected, atol=0.5)
    assert rows_of(text, "Missing") == [["", "600 to 649", "50", "0+059.9 to 0+065.0"]]
    assert [span_of(row) for row in rows_of(text, "Dead")] == [[800]]
    traces = picks["trace"][np.isnan(thickness_mm)]
    longest = max(np.split(traces, np.flatnonzero(np.diff(traces) > 1) + 1), key=len)
    assert len(longest) > 30 and [longest[0], longest[-1]] in map(span_of, rows_of(text, "No pick"))
    thin_m = picks["distance_m"][thickness_mm < 100]
    assert [f"0+{thin_m[0]:05.1f}", f"0+{thin_m[-1]:05.1f}"] in [row[:2] for row in rows_of(text, "Layer 0")]
    assert rows_of(text, "cable") == [["600", "899", "yes", "the cable is loose"]]
    assert ["Mark: bridge & <b>deck</b>"] in rows_of(text, "600") and "<b>" not in text
    assert rows_of(text, "depth.permittivity") == [["6"]]
    assert not re.search(r'(src|href)="(?!data:)', text)


def test_with_no_recording_it_says_so_and_reads_a_table_that_a_spreadsheet_saved(recorded, tmp_path):
    (folder := tmp_path / "line").mkdir()
    for name in ("picks.csv", "alarms.csv"):
        saved = (recorded / name).read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
        (folder / name).write_bytes(saved.encode("utf-16"))
    text, whole = report_of(folder, tmp_path / "a.html"), report_of(recorded, tmp_path / "b.html")
    assert "With no recording" in text
    assert rows_of(text, "Layer 0")[0] == rows_of(whole, "Layer 0")[0]
    for first_cell in ("Missing", "No pick", "cable"):
        assert rows_of(text, first_cell) == rows_of(whole, first_cell) != []


@pytest.mark.parametrize(
    ("spoilt", "left", "said"),
    [
        ("picks.csv", None, "holds no picks or fixes"),
        ("picks.csv", b"trace,channel,layer,sample,x_m\n", "has no rows"),
        ("recording-0000.mcap", b"", "The recording cannot be read"),
    ],
)
def test_a_spoilt_folder_gives_what_is_left(recorded, tmp_path, spoilt, left, said):
    folder = shutil.copytree(recorded, tmp_path / "line")
    (folder / spoilt).unlink()
    if left is not None:
        (folder / spoilt).write_bytes(left)
    text = report_of(folder, tmp_path / "report.html")
    assert said in text and rows_of(text, "cable")


def test_a_vessel_line_has_its_fixes_and_faults(tmp_path):
    scene = vessel(n_shots=6)
    folder = run_job(scene, load_settings("vibrator", {}), tmp_path).folder
    text, truth = report_of(folder, tmp_path / "report.html"), scene.truth
    ((count, least, _, most, *_),) = rows_of(text, "Source depth")
    depths_m = truth["z_m"][truth["fired"] == 1]
    assert [int(count), float(least), float(most)] == pytest.approx(
        [5, depths_m.min(), depths_m.max()], abs=0.5
    )
    assert rows_of(text, "No fix") == [["1", str(truth["shot"][truth["fired"] == 0][0])]]
    assert "Missed: 1 shot." in text and f"Dead channels: up to {(scene.gains == 0).sum()} a shot" in text
    assert "data:image/png" in text


def test_mistakes_get_one_line_and_nothing_is_overwritten(recorded, tmp_path):
    folder = shutil.copytree(recorded, tmp_path / "out" / "one")
    assert run("report", folder.parent).out.strip() == str(folder / "report.html")
    (folder / "report.html").write_text("signed off")
    assert "nothing is overwritten" in run("report", folder).refusal()
    assert (folder / "report.html").read_text() == "signed off"
    shutil.copytree(recorded, tmp_path / "out" / "two")
    assert run("report", folder.parent).out.strip() == str(folder.parent / "report.html")
    assert "2 lines" in (folder.parent / "report.html").read_text("utf-8")
    assert "does not exist" in run("report", tmp_path / "none").refusal()
    assert "holds no results" in run("report", folder / "report.html").refusal()
    assert "not .docx" in run("report", folder, "--out", tmp_path / "a.docx").refusal()
    columns = (folder / "picks.csv").read_text().partition("\n")[0]
    (folder / "picks.csv").write_text(f"{columns}\n0,0,0,deep{',' * (columns.count(',') - 3)}\n")
    assert "'deep' in its sample column" in run("report", folder, "--out", tmp_path / "a.html").refusal()
    assert not (tmp_path / "a.html").exists()


def test_a_layer_has_the_colour_that_the_page_gives_its_number(tmp_path):
    theme = (Path(display.__file__).parent / "page" / "theme.css").read_text()
    on_light = dict(re.findall(r"--layer-(\d): (#\w+)", theme))  # the light theme comes last
    folder = line_of(tmp_path / "a", [pick_rows(np.full(50, 0.1), layer=layer) for layer in (0, 2, 3)])
    keys = {}
    with mock.patch.object(
        Document, "chart", lambda *given: keys.update({key.label: key.colour for key in given[3]})
    ):
        report_of(folder, tmp_path / "report.html")
    assert [keys[f"layer {layer}"] for layer in "023"] == [on_light[layer] for layer in "023"]
