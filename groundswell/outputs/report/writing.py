"""Finds what a line's folder holds, and writes its report."""

from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.outputs.report.document import Document, counted, number
from groundswell.outputs.report.history import describe_actions, describe_alarms, describe_settings
from groundswell.outputs.report.profile import describe_profile
from groundswell.outputs.report.vessel import describe_vessel
from groundswell.store.recording.reader import Recording, segments_in
from groundswell.store.tables.result_records import tables_of
from groundswell.store.whole_file import refuse_existing, whole_file

_NAME = "report.html"
_PNG_START = b"\x89PNG\r\n\x1a\n"
_MOST_PICTURES = 6
_MOST_PICTURE_BYTES = 8 << 20


def write_report(source: Path, out: Path | None) -> Path:
    """`out` is an HTML file or a folder; by default the line's own."""
    folder = _line_folder(source)
    path = out or folder
    if path.is_dir() or not path.suffix:
        path /= _NAME
    elif path.suffix.lower() not in (".html", ".htm"):
        raise FileError(f"a report is HTML, not {path.suffix}; give --out a .html file or a folder")
    refuse_existing(path)
    html = _describe(folder).html()
    with whole_file(path) as file:
        file.write(html.encode(errors="replace"))
    return path


def _holds_a_line(folder: Path) -> bool:
    return folder.is_dir() and bool(tables_of(folder) or segments_in(folder))


def _line_folder(source: Path) -> Path:
    if not source.exists():
        raise FileError(f"{source} does not exist; give a line's folder, as replay, serve or track made it")
    folder = source.parent if source.is_file() and source.suffix.lower() in (".csv", ".mcap") else source
    if _holds_a_line(folder):
        return folder
    inner = sorted(filter(_holds_a_line, folder.iterdir())) if source.is_dir() else []
    if len(inner) == 1:
        return inner[0]
    if inner:
        raise FileError(f"{source} holds {len(inner)} lines; give one of them, such as {inner[0]}")
    raise FileError(
        f"{source} holds no results; run replay, track or locate, and give the folder that it makes"
    )


def _describe(folder: Path) -> Document:
    tables, recording, doubts = tables_of(folder), None, []
    if segments_in(folder):
        try:
            recording = Recording(folder)
        except FileError as error:
            if not tables:
                raise
            doubts.append(f"The recording cannot be read: {error}")
    of_shots = tables[0].name == "fixes.csv" if tables else recording and recording.info.kind == "shots"
    name = folder.resolve().name
    document = Document(recording.info.name if recording else name, _subtitle(name, recording))
    for doubt in doubts + (recording.warnings if recording else []):
        document.finding(doubt)
    if recording and not tables:
        document.headline("Traces", number(recording.count()))
        document.finding("The folder holds no picks or fixes. Replay it to make them again.")
    elif of_shots:
        describe_vessel(document, tables[0])
    else:
        describe_profile(document, tables[0], recording)
    _add_pictures(document, folder, drawn=("picks.png",) if recording and tables else ())
    describe_alarms(document, folder / "alarms.csv", "shot" if of_shots else "trace")
    if recording:
        describe_actions(document, recording)
        describe_settings(document, recording)
    return document


def _subtitle(name: str, recording: Recording | None) -> str:
    if recording is None:
        return f"Folder {name}. With no recording, its raw traces, actions and settings are not known."
    info = recording.info
    state = "complete" if recording.ended else "cut short, or still running"
    shape = f"{counted(info.n_channels, 'channel')} of {counted(info.n_samples, 'sample')}"
    return f"Folder {name}: {shape}, {state}."


def _add_pictures(document: Document, folder: Path, drawn: tuple[str, ...]) -> None:
    paths = [path for path in sorted(folder.glob("*.png")) if path.name not in drawn and path.is_file()]
    small = [path for path in paths if path.stat().st_size <= _MOST_PICTURE_BYTES][:_MOST_PICTURES]
    pictures = {path.name: png for path in small if (png := path.read_bytes()).startswith(_PNG_START)}
    if pictures:
        document.heading("Pictures in the folder")
    for name, png in pictures.items():
        document.picture(png, name)
