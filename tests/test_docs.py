"""The manual's examples run, and its links lead somewhere."""

import ast
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from benchmarks import headlines
from groundswell.settings.loading import load_settings
from tests.support import read_table, run
from tools.walk_through import commands_of, follow, on_free_ports

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = r"(?ms)^```(\w*)\n(.*?)^```"
WALK_THROUGHS = ROAD, VESSEL = ROOT / "docs/road.md", ROOT / "docs/vessel.md"


@pytest.mark.parametrize("page", [p for p in PAGES if p not in WALK_THROUGHS], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path, monkeypatch):
    blocks = [
        (kind, text)
        for kind, text in re.findall(FENCE, page.read_text("utf-8"))
        if kind in ("sh", "toml", "python")
    ]
    monkeypatch.chdir(tmp_path)
    for kind, text in blocks:
        if kind == "toml":
            load_settings(None, tomllib.loads(text))
        elif kind == "sh":
            for command in re.findall(r"(?m)^groundswell (.*)", text):
                outcome = run(*shlex.split(command, comments=True))
                assert outcome.status == 0, (command, outcome.err)
        elif "def test_" in text:
            Path("test_example.py").write_text(text)
            tested = subprocess.run([sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True)
            assert tested.returncode == 0, tested.stdout
        else:
            exec(text, {})


def walk_through(page):
    def in_process(command):
        outcome = run(*command, *(["--rate", "max"] if command[0] == "simulate" else []))
        assert outcome.status == 0, (command, outcome.err)
        return outcome.out

    said = follow(on_free_ports(commands_of(page)), in_process)
    (promised,) = re.findall(r"`send` prints `(.*?)`", page.read_text("utf-8"))
    assert promised in said
    return said


def test_the_road_walk_through_ends_in_a_mended_and_calibrated_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = walk_through(ROAD)
    assert "under 100 mm" in said and "from the cores" in said
    rows, true_m = read_table("day/lane_1/picks.csv"), read_table("lane_1.truth.csv")["thickness_m"]
    asphalt, is_culvert = rows[rows["layer"] == 0], np.isnan(true_m)
    np.testing.assert_array_equal(asphalt["drawn"] == 1, is_culvert)
    assert np.mean(np.abs(asphalt["thickness_m"] - true_m)[~is_culvert] < 0.003) > 0.97
    assert Path("harbour-road.pdf").read_bytes().startswith(b"%PDF")
    assert Path("harbour-road.xlsx").is_file()


def test_the_vessel_walk_through_ends_in_the_true_source_positions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = walk_through(VESSEL)
    assert all(words in said for words in ("no fix", "from its nominal position", "shot is missing"))
    truth = read_table("line_12/truth.csv")
    records = [line for line in Path("line_12.p190").read_text().splitlines() if line.startswith("S")]
    written = [[float(line[a:b]) for a, b in ((19, 25), (46, 55), (55, 64), (64, 70))] for line in records]
    fired = truth[truth["fired"] == 1][["shot", "x_m", "y_m", "z_m"]]
    np.testing.assert_allclose(written, fired.tolist(), atol=0.9)


def test_every_quoted_message_is_one_that_the_source_can_print():
    def words_of(node):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        return "".join(part.value if isinstance(part, ast.Constant) else "…" for part in parts)

    texts = [
        words_of(node)
        for path in ROOT.glob("groundswell/**/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))
    ]
    cells = re.findall(r"(?m)^\| (`.*?`) \|", (ROOT / "docs/messages.md").read_text("utf-8"))
    quoted = re.findall(r"`(.*?)`", " ".join(cells))
    assert len(quoted) > 25
    assert [message for message in quoted if not any(message in text for text in texts)] == []


def test_the_headline_figures_are_those_of_their_sections():
    text = headlines.DOCUMENT.read_text("utf-8")
    assert text == headlines.page_of(headlines.sections_of(text)), "run: python -m benchmarks.headlines"
    assert [headline.what for headline in headlines.HEADLINES if f"[{headline.what}]" not in text] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(FENCE, "", page.read_text("utf-8")))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
