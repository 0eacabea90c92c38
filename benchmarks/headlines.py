"""The table that opens docs/performance.md. Its figures are copied from the sections below it.

`python -m benchmarks.headlines` writes it again, and measures nothing.
"""

import re
from typing import NamedTuple

from benchmarks.harness import ROOT

DOCUMENT = ROOT / "docs" / "performance.md"
OPENING = """# Performance

Use this page to judge whether Groundswell is accurate and fast enough for your survey.

| What | Figure | Conditions |
| --- | --- | --- |
{rows}

Each link leads to the method. `make benchmarks` writes this page; `python -m benchmarks NAME` rewrites one
section. Speed is given beside a peer or a floor measured in the same run. Sections on field data need
`GROUNDSWELL_DATA` to name its folder.
"""


class Headline(NamedTuple):
    what: str
    section: str
    pattern: str  # its groups fill the figure
    figure: str
    conditions: str


def _cell(row: str, skipped: int = 0) -> str:
    return rf"\| {re.escape(row)} \|(?:[^|\n]*\|){{{skipped}}} ([^|\n]*) \|"


HEADLINES = (
    Headline(
        "Picks on real lines",
        "picked_lines",
        r"\| \*\*Mean\*\* \| ([\d.]+) / ([\d.]+) \|",
        "{}% right, {}% sure but wrong",
        "Live, with no click or setting. The mean of nine lines that were in view while the tracker was "
        "built, within twice each line's tolerance",
    ),
    Headline(
        "Asphalt thickness",
        "tracking",
        r"Within 3 mm \|(?s:.*?)" + _cell("100"),
        "{} within 3 mm",
        "Simulated, 100 mm thick, at 2 GHz, with the true speed given",
    ),
    Headline(
        "Source position",
        "locating_at_sea",
        r"\| Those, an untold source[^|]*\|[^|]*\| ([\d.]+) \| ([\d.]+) \|",
        "{} m off at the median, {} m at worst",
        "100 simulated shots at 0 dB, with tow, feather, a close seabed, an imperfect vibrator and "
        "receivers 0.15 m out",
    ),
    Headline(
        "Delay of a pick",
        "live",
        r"\| Bare ZeroMQ echo \|.*\n" + _cell("Groundswell"),
        "{} µs at the median",
        "1,000 traces a second, with the driver on the same computer",
    ),
    Headline(
        "Traces a second",
        "live",
        r"\| Bare pyzmq.*\n\| Groundswell[^|]*\| ([\d,]+) \|",
        "{}",
        "512 samples each, tracked with light cues, recorded and acknowledged, on two cores",
    ),
    Headline(
        "Acknowledged traces lost",
        "soak",
        r"(?s)There were (\d+) faults.*" + _cell("Acknowledged traces missing"),
        "{1} in {0} faults",
        "Kills, pulled cables, full disks and others, on real processes. Power cuts are not among them",
    ),
    Headline(
        "Denoising",
        "denoising",
        r"\| \*\*Mean of the stacks\*\* \|(?:[^|]*\|){3} \*\*([^*]*)\*\*",
        "{} dB over scikit-image",
        "Field sections with simulated white noise; the peer is told the noise",
    ),
    Headline(
        "Thin layers",
        "deconvolution",
        _cell("0.25", 1),
        "{} resolved",
        "Simulated asphalt a quarter of a wavelength thick, by deconvolution",
    ),
)


def sections_of(text: str) -> dict[str, str]:
    parts = re.split(r"\n<!-- (\w+) -->\n", text)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def page_of(sections: dict[str, str]) -> str:
    """A headline that cannot be found is left out, so that a long run's figures are still saved."""
    rows = []
    for what, name, pattern, figure, conditions in HEADLINES:
        if found := re.search(pattern, text := sections.get(name, "")):
            anchor = re.sub(r"[^\w\- ]", "", text.partition("\n")[0].lower()).strip().replace(" ", "-")
            rows.append(f"| [{what}](#{anchor}) | {figure.format(*found.groups())} | {conditions} |")
    body = "".join(f"\n<!-- {name} -->\n{sections[name]}" for name in sorted(sections))
    return OPENING.format(rows="\n".join(rows)) + body


if __name__ == "__main__":
    DOCUMENT.write_text(page_of(sections_of(DOCUMENT.read_text("utf-8"))), "utf-8")
