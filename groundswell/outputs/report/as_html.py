"""Sets a document as one HTML file. All text passes through here, and is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from groundswell.outputs.report import document as blocks
from groundswell.outputs.report.document import Block, Document, Picture, Table

_STYLE = Path(__file__).with_name("report.css")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def html_of(document: Document) -> bytes:
    headlines = "".join(
        f"<div><dt>{escape(label)}</dt><dd>{escape(value)} <small>{escape(unit)}</small></dd></div>"
        for label, value, unit in document.headlines
    )
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(document.title)}: {document.kind.lower()}</title>",
        f"<style>\n{_STYLE.read_text('utf-8')}</style>\n</head>\n<body>",
        f"<header><p>{document.kind}</p><h1>{escape(document.title)}</h1><p>{escape(document.subtitle)}</p></header>",
        *map(_facts, document.facts),
        f'<dl class="headlines">{headlines}</dl>',
        *(_block(block, document) for block in document.blocks),
        f"<footer>Made by {document.maker}.</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(parts).encode(errors="replace")


def _block(block: Block, document: Document) -> str:
    match block:
        case blocks.Heading():
            return f"<h{block.level + 1}>{escape(block.text)}</h{block.level + 1}>"
        case blocks.Text():
            return f"<p>{escape(block.text)}</p>"
        case blocks.Facts():
            return _facts(block.pairs)
        case blocks.Table():
            return _table(block)
        case blocks.Picture():
            return _picture(block, document.pictures[block.number])
        case blocks.Findings() if block.items:
            items = "".join(f"<li>{escape(item)}</li>" for item in block.items)
            return f'<section class="findings"><h3>To check</h3><ul>{items}</ul></section>'
        case blocks.Findings():
            return '<p class="clear">No gaps, flags or alarms were found.</p>'
        case blocks.Signatures():
            people = "".join(
                f"<div><strong>{role}</strong><span><small>Name</small> {escape(name)}</span>"
                "<span><small>Signature</small></span><span><small>Date</small></span></div>"
                for role, name in block.people
            )
            return f'<section class="signatures">{people}</section>'


def _facts(pairs: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<div><dt>{escape(label)}</dt><dd>{escape(text)}</dd></div>" for label, text in pairs)
    return f'<dl class="facts">{items}</dl>'


def _table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str], flagged: bool = False) -> str:
        kinds = [["figure"] * (n not in table.worded) + ["flagged"] * flagged for n in range(len(cells))]
        opened = [f'<{tag} class="{" ".join(kind)}">' if kind else f"<{tag}>" for kind in kinds]
        return (
            "<tr>" + "".join(f"{opened[n]}{escape(cell)}</{tag}>" for n, cell in enumerate(cells)) + "</tr>"
        )

    body = "\n".join(row("td", cells, n in table.flagged) for n, cells in enumerate(table.rows))
    groups = "".join(
        f'<th colspan="{span}" class="group">{escape(title)}</th>' for title, span in table.groups
    )
    head = (groups and f"<tr>{groups}</tr>") + row("th", table.columns)
    return f'<div class="table"><table><thead>{head}</thead>\n{body}</table></div>'


def _picture(picture: Picture, png: bytes) -> str:
    source, words = "data:image/png;base64," + base64.b64encode(png).decode(), escape(picture.caption)
    key = "".join(
        f'<li><i class="{entry.shape}" style="color: {entry.colour}"></i>'
        f"<bdi>{escape(entry.label)}</bdi></li>"
        for entry in picture.key
    )
    return (
        f'<figure><img src="{source}" alt="{words}"><ul>{key}</ul><figcaption>{words}</figcaption></figure>'
    )
