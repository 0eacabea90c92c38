"""What a report says, apart from how it is set. Its text is never markup."""

import base64
import io
import re
from collections.abc import Iterable, Sequence

import msgspec
from matplotlib.figure import Figure
from PIL import Image

from groundswell.outputs.report.style import finish
from groundswell.version import __version__

_EMBEDDED = re.compile(rb'data:image/png;base64,([^"]*)')


class _Block(msgspec.Struct, tag_field="kind", tag=str.lower):
    pass


class Heading(_Block):
    """Level 1 begins a page."""

    text: str
    level: int


class Text(_Block):
    text: str


class Facts(_Block):
    pairs: list[tuple[str, str]]


class Table(_Block):
    """The columns in `worded` hold words; the rest hold figures, and are set to the right.

    `groups` head several columns each, as (title, how many).
    """

    columns: list[str]
    rows: list[list[str]]
    worded: list[int]
    flagged: list[int]
    groups: list[tuple[str, int]]


class Key(msgspec.Struct):
    """One entry of a picture's key. `shape` is "line", "dash", "box" or "dot"."""

    colour: str
    shape: str
    label: str


class Picture(_Block):
    format: str
    caption: str
    key: list[Key]
    number: int  # in `Document.pictures`


class Findings(_Block):
    items: list[str]


class Signatures(_Block):
    """Roles, with the name if it is known."""

    people: list[tuple[str, str]]


Block = Heading | Text | Facts | Table | Picture | Findings | Signatures


class Document:
    """Facts and headline figures stand first, whenever they are added. `for_print` makes charts vectors."""

    def __init__(self, kind: str, title: str, *, for_print: bool, letter: bool = False) -> None:
        self.kind, self.title, self.for_print, self.letter = kind, title, for_print, letter
        self.maker = f"Groundswell {__version__}"
        self.subtitle = ""
        self.facts: list[list[tuple[str, str]]] = []  # in rows
        self.headlines: list[tuple[str, str, str]] = []
        self.blocks: list[Block] = []
        self.pictures: list[bytes] = []
        self._findings = Findings([])

    def headline(self, label: str, value: str, unit: str = "") -> None:
        self.headlines.append((label, value, unit))

    def finding(self, *texts: str) -> None:
        """Something that whoever signs off the work should know."""
        self._findings.items += texts

    def place_findings(self) -> None:
        """All of them stand here, also those that are added later."""
        self.blocks.append(self._findings)

    def heading(self, text: str, level: int = 2) -> None:
        self.blocks.append(Heading(text, level))

    def text(self, text: str) -> None:
        self.blocks.append(Text(text))

    def table(
        self,
        columns: Sequence[str],
        rows: Iterable[Sequence[object]],
        worded: Iterable[int] = (0,),
        flagged: Iterable[int] = (),
        groups: Iterable[tuple[str, int]] = (),
    ) -> None:
        self.blocks.append(
            Table(
                list(columns),
                [list(map(str, row)) for row in rows],
                list(worded),
                list(flagged),
                list(groups),
            )
        )

    def picture(self, content: bytes, caption: str, key: Sequence[Key] = (), format: str = "png") -> None:
        self.blocks.append(Picture(format, caption, list(key), len(self.pictures)))
        self.pictures.append(content)

    def chart(self, figure: Figure, caption: str, key: Sequence[Key] = ()) -> None:
        """Users' names go in the caption or the key, where every script is set properly."""
        finish(figure)
        if self.for_print:
            figure.savefig(content := io.BytesIO(), format="svg", dpi=200, metadata={"Date": None})
            content = io.BytesIO(_EMBEDDED.sub(_as_jpeg, content.getvalue()))
        else:
            figure.savefig(content := io.BytesIO(), format="png", dpi=190, pil_kwargs={"compress_level": 4})
        figure.clear()
        self.picture(content.getvalue(), caption, key, "svg" if self.for_print else "png")


def _as_jpeg(embedded: re.Match[bytes]) -> bytes:
    """A radargram is mostly noise, which as PNG would make a day's report too large to mail."""
    with Image.open(io.BytesIO(base64.b64decode(embedded[1]))) as picture:
        grey = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("L")
    grey.save(jpeg := io.BytesIO(), "JPEG", quality=80)
    return b"data:image/jpeg;base64," + base64.b64encode(jpeg.getvalue())
