"""A workbook: a summary, a sheet of stations for each line, and the stretches, cores, crossings and marks."""

import itertools
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import XlsxFileError

from groundswell.core.errors import FileError
from groundswell.outputs.survey import tables
from groundswell.outputs.survey.tables import Batch, is_count, rounded
from groundswell.outputs.survey.units import counted
from groundswell.outputs.survey.whole import Survey
from groundswell.store.whole_file import whole_path

_MOST_ROWS = 1_048_576
_NAME_UNITS = 31  # of UTF-16
_OTHER_SHEETS = {
    "Under limit": tables.thin_table,
    "Cores": tables.core_table,
    "Crossings": tables.crossing_table,
    "Marks": tables.mark_table,
}
_INK = "#14304d"


def write(path: Path, survey: Survey) -> str:
    with whole_path(path) as draft:
        options = {"constant_memory": True, "tmpdir": draft.parent, "use_zip64": True}
        try:
            with xlsxwriter.Workbook(draft, options) as workbook:
                count = _Book(workbook, survey).fill()
        except XlsxFileError as error:
            raise FileError(f"cannot write {path}: {error}; choose another --out") from None
    return f"a summary, and {count} stations on {counted(len(survey.lines), 'sheet')}"


class _Book:
    def __init__(self, workbook: Any, survey: Survey) -> None:
        self._workbook, self._survey = workbook, survey
        self._taken = {name.lower() for name in ("Summary", "History", *_OTHER_SHEETS)}
        self._heading = workbook.add_format({"bold": True, "font_color": "white", "bg_color": _INK})
        self._formats: dict[str, Any] = {}

    def fill(self) -> int:
        survey = self._survey
        self._workbook.set_properties(
            {"title": _printable(survey.name), "author": _printable(survey.brief.operator)}
        )
        self._summary(self._workbook.add_worksheet("Summary"))
        count = sum(
            self._table(
                self._workbook.add_worksheet(self._sheet_name(line.name)),
                tables.station_table(survey, [line]),
            )
            for line in survey.lines
        )
        for name, table in _OTHER_SHEETS.items():
            batches = filter(len, table(survey))
            if (first := next(batches, None)) is not None:
                self._table(self._workbook.add_worksheet(name), itertools.chain([first], batches))
        return count

    def _summary(self, sheet: Any) -> None:
        survey, bold = self._survey, self._workbook.add_format({"bold": True, "font_color": _INK})
        facts = [*tables.facts_of(survey).items(), *(("Note", note) for note in survey.notes)]
        for row, (label, text) in enumerate(facts):
            sheet.write_string(row, 0, label, bold)
            sheet.write_string(row, 1, _printable(text))
        self._table(sheet, tables.summary_table(survey), len(facts) + 1)

    def _table(self, sheet: Any, batches: Iterable[Batch], top: int = 0) -> int:
        row, names = top, list[str]()
        for batch in batches:
            if not names:
                names = list(batch.columns)
                for column, (name, values) in enumerate(batch.columns.items()):
                    width = max(len(name), min(len(values[0]), 40) if values.dtype == object else 10)
                    sheet.set_column(column, column, width + 3)
                    sheet.write_string(top, column, name, self._heading)
            if row + len(batch) >= _MOST_ROWS:
                raise FileError(
                    f"the sheet {sheet.name} would have over a million rows; give a longer --stations"
                )
            formats = [self._format(name) for name in names]
            cells = [
                (v if v.dtype == object else rounded(name, v)).tolist() for name, v in batch.columns.items()
            ]
            for record in zip(*cells, strict=True):
                row += 1
                for column, value in enumerate(record):
                    if isinstance(value, str):
                        sheet.write_string(row, column, _printable(value))
                    elif math.isfinite(value):
                        sheet.write_number(row, column, value, formats[column])
        if not top:
            sheet.freeze_panes(1, 0)
        sheet.autofilter(top, 0, row, len(names) - 1)
        return row - top

    def _format(self, name: str) -> Any:
        endings = {"_deg": "0.00000000", "_m_s": "0", "time_s": "0.000E+00", "_in": "0.00", "_ft": "0.00"}
        pattern = next((pattern for ending, pattern in endings.items() if name.endswith(ending)), "0.000")
        if re.search("_sd_m$|interval_95_m|deviation_m", name):
            pattern = "0.0000"
        pattern = "0" if is_count(name) else "0%" if name.startswith("share_") else pattern
        if pattern not in self._formats:
            self._formats[pattern] = self._workbook.add_format({"num_format": pattern})
        return self._formats[pattern]

    def _sheet_name(self, name: str) -> str:
        plain = re.sub(r"[\[\]:*?/\\\x00-\x1f]", "_", _printable(name))
        for number in itertools.count(1):
            ending = f" ({number})" if number > 1 else ""
            cut = plain.encode("utf-16-le")[: 2 * (_NAME_UNITS - len(ending))].decode("utf-16-le", "ignore")
            if (chosen := (cut.strip("' ") or "line") + ending).lower() not in self._taken:
                break
        self._taken.add(chosen.lower())
        return chosen


def _printable(text: str) -> str:
    text = text.encode(errors="replace").decode()
    # XlsxWriter would copy such a string into the sheet as the XML of rich text.
    return text + " " if text.startswith("<r>") and text.endswith("</r>") else text
