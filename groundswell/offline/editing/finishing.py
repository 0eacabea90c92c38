"""Before and after a step: finding a line's traces, and bringing the tables up to date."""

from contextlib import suppress
from pathlib import Path

from groundswell.core.errors import FileError, GroundswellError
from groundswell.drivers.source import TraceSource
from groundswell.offline.editing.redrawing import redrawing
from groundswell.settings.tables import Settings
from groundswell.store.line_source import move_source, note_source, noted_source
from groundswell.store.opening import open_line
from groundswell.store.review.day import is_line_folder, line_folders
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.publishing import edits_are_safe, publish, share_with_day
from groundswell.store.review.traces import likely_sources


def open_for_editing(folder: Path, data: Path | None = None) -> ReviewedLine:
    """`data` is the file that the line was tracked from. For an older folder it is looked for."""
    if not is_line_folder(folder):
        if inner := line_folders(folder):
            raise FileError(f"{folder} holds the folders of lines; give one of them, such as {inner[0]}")
        raise FileError(f"{folder} holds no picks.csv; give the folder of a line that has been tracked")
    line = ReviewedLine(folder)
    if data is not None and line.traces.is_recorded:
        raise FileError(f"{folder} holds its own recording; leave out --data")
    if data is not None:
        noted = noted_source(folder)
        source = open_line(data, noted.input_without_positions if noted else None)
        if not _fits(line, source):
            raise FileError(f"{data} does not have the traces that {folder.name} was tracked from")
        move_source(folder, noted, source) if noted else note_source(folder, source, Settings())
    elif line.info is None and (found := next((s for s in likely_sources(folder) if _fits(line, s)), None)):
        with suppress(OSError):
            note_source(folder, found, Settings())
    else:
        return line
    return ReviewedLine(folder)


def _fits(line: ReviewedLine, source: TraceSource) -> bool:
    if not source.count() or source.info.n_channels != line.n_channels:
        return False
    same_size = line.info is None or line.info.n_samples == source.info.n_samples
    return same_size and int(source.read(source.count() - 1, 1).headers["trace"][0]) == line.last_trace


def others_to_publish(line: ReviewedLine) -> list[Path]:
    """The day's other lines, if a change to this one's calibration has reached them."""
    home = line.folder.resolve()
    return [folder for folder in line_folders(home.parent) if folder != home] if share_with_day(line) else []


def publish_all(line: ReviewedLine) -> None:
    troubles = []
    for folder in (line.folder, *others_to_publish(line)):
        try:
            with edits_are_safe(own := line if folder == line.folder else ReviewedLine(folder)):
                publish(own)
            if own is not line or line.log.revision:
                for _ in redrawing(folder):
                    pass
        except GroundswellError as error:
            troubles.append(error)
    if troubles:
        raise troubles[0]
