"""The stations as CSV."""

import codecs
import csv
import io
from pathlib import Path

import numpy as np

from groundswell.core.traces import Array
from groundswell.outputs.survey.tables import is_count, rounded, station_table
from groundswell.outputs.survey.whole import Survey
from groundswell.store.whole_file import whole_file

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def write(path: Path, survey: Survey) -> str:
    names = "".join(line.name + line.layer_name(track.layer) for line, track in survey.tracks)
    count = 0
    with whole_file(path) as file:
        if not names.isascii():
            file.write(codecs.BOM_UTF8)  # without it, Excel would not take the file for UTF-8
        for line in survey.lines:
            words = {
                "crs": survey.frame.name if survey.is_placed(line) else "",
                "heights": survey.heights(line),
            }
            for batch in station_table(survey, [line]):
                rows = csv.writer(text := io.StringIO())
                if not count:
                    rows.writerow([*batch.columns, *words])
                cells = [_cells(name, values) for name, values in batch.columns.items()]
                rows.writerows([*row, *words.values()] for row in zip(*cells, strict=True))
                file.write(text.getvalue().encode(errors="replace"))
                count += len(batch)
    return f"{count} stations, one row for each line, channel and layer"


def _cells(name: str, values: Array) -> list[object]:
    if values.dtype == object:
        return [f"'{text}" if text.lstrip(" ").startswith(_STARTS_A_FORMULA) else text for text in values]
    known = np.isfinite(values)
    cells = np.full(len(values), "", object)
    cells[known] = values[known].astype(int) if is_count(name) else rounded(name, values[known])
    return list(cells)
