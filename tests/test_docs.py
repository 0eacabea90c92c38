"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from groundswell.settings.loading import load_settings
from tests.support import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = r"(?ms)^```(\w*)\n(.*?)^```"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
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
