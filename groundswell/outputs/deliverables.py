"""Chooses the writer of a file for the client, from a line's folder or a day's."""

from importlib import import_module
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.outputs.survey.brief import Brief
from groundswell.outputs.work import Advance, Output, needing_extra
from groundswell.store.recording.reader import is_recording
from groundswell.store.whole_file import refuse_existing

# Each module has `write(path, survey)`. The number is about how often the picks are gone over.
WRITERS = {
    ".gpkg": ("gis.geopackage", 3),
    ".kml": ("gis.kml", 2),
    ".dxf": ("gis.dxf", 3),
    ".tif": ("gis.geotiff", 3),
    ".tiff": ("gis.geotiff", 3),
    ".xlsx": ("sheets.workbook", 3),
    ".csv": ("sheets.stations_csv", 2),
}


def is_deliverable(source: Path, out: Path, brief: Brief) -> bool:
    """A .csv holds the traces where there are any, unless stations are asked for."""
    suffix = "" if out.is_dir() else out.suffix.lower()
    if suffix == ".csv":
        return brief.stations_m is not None or (source.is_dir() and not is_recording(source))
    return suffix in WRITERS


def plan_deliverable(source: Path, out: Path, brief: Brief) -> Output:
    # These are loaded late, as they would double the time that an export of traces takes to start.
    from groundswell.outputs.survey.whole import open_survey, rows_in
    from groundswell.store.review.day import open_lines

    suffix = out.suffix.lower()
    module, passes = WRITERS[suffix]
    refuse_existing(out)
    with needing_extra(f"a {suffix} file"):
        writer = import_module(f"groundswell.outputs.{module}")
    folder = source.parent if source.name == "picks.csv" and source.is_file() else source
    if folder.is_file():
        raise FileError(
            f"a {suffix} file is made of picks; track {source.name}, and give the folder that it makes"
        )
    if (folder / "fixes.csv").is_file():
        raise FileError(f"{source} is a line of shots, which has no layers; give --out a .geojson or a .p190")
    lines, warnings = open_lines(folder), list[str]()

    def write(path: Path, advance: Advance) -> str:
        with open_survey(folder, lines, brief, path, advance) as survey:
            contents: str = writer.write(path, survey)
            warnings.extend(survey.notes)
        return contents

    return Output(out, write, passes * rows_in(lines), warnings)
