"""Sets a document as PDF. Typst gets it as data, so no text is ever taken for markup."""

import shutil
import tempfile
from pathlib import Path
from typing import cast

import matplotlib
import msgspec
import typst

from groundswell.core.errors import FileError
from groundswell.outputs.report.document import Document
from groundswell.outputs.report.style import FONT_PACKAGES, package_folder

_LAYOUT = Path(__file__).with_name("report.typ")
_CONTROLS = dict.fromkeys(range(32), " ")
_SHOWN = ("kind", "title", "subtitle", "maker", "letter", "facts", "headlines", "blocks")


def pdf_of(document: Document) -> bytes:
    """Scripts that the packaged fonts lack are looked for among the system's."""
    folders = [
        *filter(None, map(package_folder, FONT_PACKAGES)),
        Path(matplotlib.get_data_path()) / "fonts/ttf",
    ]
    fonts = typst.Fonts(include_embedded_fonts=False, font_paths=folders)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        content = msgspec.to_builtins({field: getattr(document, field) for field in _SHOWN})
        (folder / "document.json").write_bytes(msgspec.json.encode(_printable(content)))
        for number, picture in enumerate(document.pictures):
            (folder / f"picture-{number}").write_bytes(picture)
        layout = Path(shutil.copyfile(_LAYOUT, folder / _LAYOUT.name))
        try:
            return cast(bytes, typst.Compiler(layout, font_paths=fonts).compile(format="pdf", pdf_tags=False))
        except typst.TypstError as error:
            raise FileError(
                f"the report cannot be set as PDF ({error.message}); give --out a .html"
            ) from None


def _printable(content: object) -> object:
    if isinstance(content, str):
        return content.translate(_CONTROLS).encode(errors="replace").decode()
    if isinstance(content, dict):
        return {name: _printable(value) for name, value in content.items()}
    return list(map(_printable, content)) if isinstance(content, list | tuple) else content
