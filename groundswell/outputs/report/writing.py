"""Finds what a line's folder or a day's holds, and writes its report."""

from collections import Counter
from datetime import datetime
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.core.settings import build
from groundswell.outputs.report import history
from groundswell.outputs.report.as_html import html_of
from groundswell.outputs.report.document import Document
from groundswell.outputs.report.faults import describe_faults, report_faults
from groundswell.outputs.report.line_sheet import describe_line, stations_to_a_row, title_of
from groundswell.outputs.report.results import Results, day_in_words
from groundswell.outputs.report.style import chart_style
from groundswell.outputs.report.vessel import describe_vessel
from groundswell.outputs.survey.brief import Brief
from groundswell.outputs.survey.units import NOTHING, counted, number
from groundswell.outputs.survey.whole import Survey, open_survey, rows_in
from groundswell.outputs.work import Advance, Output, needing_extra
from groundswell.settings.tables import Settings
from groundswell.store.recording.reader import Recording, segments_in
from groundswell.store.review.day import line_folders, open_lines
from groundswell.store.review.publishing import PICTURE
from groundswell.store.tables.result_records import tables_of
from groundswell.store.whole_file import refuse_existing, whole_file

SUFFIXES = (".pdf", ".html", ".htm")
_NAME = "report.html"
_PASSES = 6  # over the picks
_PNG_START, _PNG_END = b"\x89PNG\r\n\x1a\n", b"IEND\xaeB`\x82"
_MOST_PICTURES = 6
_MOST_PICTURE_BYTES = 8 << 20


def plan_report(source: Path, out: Path | None, brief: Brief) -> Output:
    """`out` is a PDF or HTML file, or a folder; by default the line's or the day's own."""
    folder = _reported_folder(source)
    path = out or folder
    if path.is_dir() or not path.suffix:
        path /= _NAME
    elif path.suffix.lower() not in SUFFIXES:
        raise FileError(f"a report is PDF or HTML, not {path.suffix}; give --out a .pdf, a .html or a folder")
    refuse_existing(path)
    set_type, is_pdf = html_of, path.suffix.lower() == ".pdf"
    if is_pdf:
        with needing_extra("a PDF"):
            from groundswell.outputs.report.as_pdf import pdf_of as set_type
    is_tracked = line_folders(folder) and not (folder / "fixes.csv").is_file()
    lines = open_lines(folder) if is_tracked else []

    def write(path: Path, advance: Advance) -> str:
        with chart_style():
            if rows_in(lines):
                with open_survey(folder, lines, brief, path, advance) as survey:
                    document = _of_survey(survey, is_pdf)
            else:
                document = _of_folder(folder, brief, is_pdf)
        content = set_type(document)
        with whole_file(path) as file:
            file.write(content)
        return document.subtitle

    return Output(path, write, _PASSES * rows_in(lines))


def _holds_a_line(folder: Path) -> bool:
    return folder.is_dir() and bool(tables_of(folder) or segments_in(folder))


def _reported_folder(source: Path) -> Path:
    if not source.exists():
        raise FileError(f"{source} does not exist; give a line's folder, as replay, serve or track made it")
    folder = source.parent if source.is_file() and source.suffix.lower() in (".csv", ".mcap") else source
    if _holds_a_line(folder):
        return folder
    inner = sorted(filter(_holds_a_line, folder.iterdir())) if source.is_dir() else []
    if len(inner) == 1:
        return inner[0]
    if inner and not line_folders(folder):
        raise FileError(
            f"{source} holds {len(inner)} lines with no picks; give one of them, such as {inner[0]}"
        )
    if not inner:
        raise FileError(
            f"{source} holds no results; run replay, track or locate, and give the folder that it makes"
        )
    return folder


def _begin(kind: str, name: str, brief: Brief, is_pdf: bool, imperial: bool) -> Document:
    document = Document(kind, brief.job or name, for_print=is_pdf, letter=imperial)
    people = [("Client", brief.client or NOTHING), ("Operator", brief.operator or NOTHING)]
    document.facts.append([*people, ("Issued", day_in_words(datetime.now()))])
    return document


def _of_survey(survey: Survey, is_pdf: bool) -> Document:
    kind = "Layer thickness report" if survey.measure().is_thickness else "Layer survey report"
    document = _begin(kind, survey.name, survey.brief, is_pdf, survey.units.imperial)
    results, joined = Results(document, survey), stations_to_a_row(survey)
    results.write()
    for line in survey.lines:
        describe_line(document, survey, line, results, joined)
    document.heading("Appendix: the field record", 1)
    faults, alarms, facts = Counter[str](), Counter[str](), list[tuple[str, str]]()
    for line in survey.lines:
        folder = line.reviewed.folder
        recording, doubts = _recording_in(folder)
        for doubt in doubts:
            document.finding(*survey.note_of([line], doubt))
        document.heading(title_of(survey, line))
        document.text(_state(folder, recording))
        faults += describe_faults(document, survey, line)
        _add_pictures(document, folder, drawn=(PICTURE,) if line.reviewed.info else ())
        alarms += history.describe_alarms(document, folder / "alarms.csv", "trace")
        if recording:
            history.describe_actions(document, recording)
        if info := line.reviewed.info:
            facts = history.describe_settings(document, info, line.reviewed.settings, facts)
    report_faults(document, faults)
    history.report_alarms(document, alarms)
    return document


def _of_folder(folder: Path, brief: Brief, is_pdf: bool) -> Document:
    """A line of shots, or one that has no picks."""
    tables, (recording, doubts) = tables_of(folder), _recording_in(folder)
    if not (tables or recording):
        raise FileError(doubts[0])
    of_shots = tables[0].name == "fixes.csv" if tables else recording and recording.info.kind == "shots"
    name = recording.info.name if recording else folder.resolve().name
    document = _begin("Line report", name, brief, is_pdf, brief.units == "imperial")
    document.subtitle = _state(folder, recording)
    document.place_findings()
    document.finding(*doubts)
    if recording and not tables:
        document.headline("Traces", number(recording.count()))
        document.finding("The folder holds no picks or fixes. Replay it to make them again.")
    elif of_shots:
        describe_vessel(document, tables[0])
    else:
        document.finding(f"{tables[0].name} has no rows.")
    document.heading("The field record")
    _add_pictures(document, folder, drawn=())
    alarms = history.describe_alarms(document, folder / "alarms.csv", "shot" if of_shots else "trace")
    history.report_alarms(document, alarms)
    if recording:
        history.describe_actions(document, recording)
        history.describe_settings(document, recording.info, build(Settings, recording.settings))
    return document


def _recording_in(folder: Path) -> tuple[Recording | None, list[str]]:
    """With what is wrong with it."""
    try:
        recording = Recording(folder) if segments_in(folder) else None
    except FileError as error:
        return None, [f"The recording cannot be read: {error}"]
    return recording, recording.warnings if recording else []


def _state(folder: Path, recording: Recording | None) -> str:
    name = folder.resolve().name
    if recording is None:
        return f"Folder {name}. With no recording, what the operator did along the line is not known."
    info = recording.info
    state = "complete" if recording.ended else "cut short, or still running"
    shape = f"{counted(info.n_channels, 'channel')} of {counted(info.n_samples, 'sample')}"
    return f"Folder {name}: {shape}, {state}."


def _add_pictures(document: Document, folder: Path, drawn: tuple[str, ...]) -> None:
    paths = [path for path in sorted(folder.glob("*.png")) if path.name not in drawn and path.is_file()]
    small = [path for path in paths if path.stat().st_size <= _MOST_PICTURE_BYTES][:_MOST_PICTURES]
    pictures = {path.name: png for path in small if _is_whole_png(png := path.read_bytes())}
    if pictures:
        document.heading("Pictures in the folder", 3)
    for name, png in pictures.items():
        document.picture(png, name)


def _is_whole_png(content: bytes) -> bool:
    return content.startswith(_PNG_START) and content.endswith(_PNG_END)
