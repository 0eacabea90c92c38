"""The report's HTML. All text passes through here, and is escaped."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from groundswell.version import __version__

NOTHING = "\u2013"
_STYLE = Path(__file__).with_name("report.css")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def number(value: float, decimals: int = 0) -> str:
    if not math.isfinite(value):
        return NOTHING
    return f"{value:,.{decimals}f}".replace(",", "\u202f" if abs(value) >= 1e4 else "")


def counted(count: int, noun: str) -> str:
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


class Document:
    """The headline figures and the findings stand first, whenever they are added."""

    def __init__(self, title: str, subtitle: str) -> None:
        self._title, self._subtitle = title, subtitle
        self._figures: list[str] = []
        self._findings: list[str] = []
        self._body: list[str] = []

    def headline(self, label: str, value: str, unit: str = "") -> None:
        self._figures.append(
            f"<div><dt>{escape(label)}</dt><dd>{escape(value)} <small>{escape(unit)}</small></dd></div>"
        )

    def finding(self, text: str) -> None:
        """Something that whoever signs off the line should know."""
        self._findings.append(f"<li>{escape(text)}</li>")

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._body.append(f"<p>{escape(text)}</p>")

    def table(
        self, columns: Sequence[str], rows: Iterable[Sequence[object]], worded: Sequence[int] = (0,)
    ) -> None:
        """The columns in `worded` hold words; the rest hold figures, and are set to the right."""

        def row(tag: str, cells: Sequence[object]) -> str:
            opened = [f"<{tag}>" if n in worded else f'<{tag} class="figure">' for n in range(len(cells))]
            return (
                "<tr>"
                + "".join(f"{opened[n]}{escape(str(cell))}</{tag}>" for n, cell in enumerate(cells))
                + "</tr>"
            )

        body = "\n".join(row("td", cells) for cells in rows)
        self._body.append(
            f'<div class="table"><table><thead>{row("th", columns)}</thead>\n{body}</table></div>'
        )

    def picture(self, png: bytes, caption: str) -> None:
        source = "data:image/png;base64," + base64.b64encode(png).decode()
        words = escape(caption)
        self._body.append(
            f'<figure><img src="{source}" alt="{words}"><figcaption>{words}</figcaption></figure>'
        )

    def chart(self, figure: Figure, caption: str) -> None:
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
            axes.spines[:].set_color("#9aa7b4")
            axes.tick_params(color="#9aa7b4", labelcolor="#526273")
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=130, pil_kwargs={"compress_level": 4})
        self.picture(png.getvalue(), caption)

    def html(self) -> str:
        findings = (
            f'<section class="findings"><h2>To check</h2><ul>{"".join(self._findings)}</ul></section>'
            if self._findings
            else '<p class="clear">No gaps, flags or alarms were found.</p>'
        )
        return "\n".join(
            [
                '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                f"<title>{escape(self._title)}: line report</title>",
                f"<style>\n{_STYLE.read_text('utf-8')}</style>\n</head>\n<body>",
                f"<header><p>Groundswell line report</p><h1>{escape(self._title)}</h1>",
                f"<p>{escape(self._subtitle)}</p></header>",
                f'<dl class="headlines">{"".join(self._figures)}</dl>',
                findings,
                *self._body,
                f"<footer>Made by Groundswell {__version__}.</footer>\n</body>\n</html>\n",
            ]
        )
