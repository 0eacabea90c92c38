"""Lines' folders whose picks.csv holds chosen figures, and other programs' readings of what is exported."""

import csv
import json
import shutil
import subprocess

import numpy as np

from groundswell.core.tracking.measures.rows import PICK
from groundswell.store.tables.number_table import Table
from tests.support import need, run

SPEED_M_S = 1.2e8


def pick_rows(thickness_m, first=0, layer=0, **columns):
    """A trace every 0.1 m, each with 1 mm of its own error. NaN is an absent pick."""
    thickness_m = np.asarray(thickness_m, float)
    rows, absent = np.zeros(len(thickness_m), PICK), np.where(np.isnan(thickness_m), np.nan, 1)
    for name in PICK.names:
        if PICK[name].kind == "f":
            rows[name] = np.nan
    rows["trace"], rows["layer"] = first + np.arange(len(rows)), layer
    time_s = 2 * thickness_m / SPEED_M_S
    usual = {
        "distance_m": rows["trace"] / 10,
        **dict.fromkeys(("thickness_m", "depth_m"), thickness_m),
        **dict.fromkeys(("thickness_sd_m", "depth_sd_m"), 0.001 * absent),
        **dict.fromkeys(("time_s", "travel_time_s"), time_s),
        "sample": time_s / 2e-11,
        "sd_samples": absent * 0.002 / SPEED_M_S / 2e-11,
        "sd_s": absent * 0.002 / SPEED_M_S,
        "presence": np.nan_to_num(absent),
        "speed_m_s": SPEED_M_S,
        "speed_sd_m_s": 0.0,
    }
    for name, values in (usual | columns).items():
        rows[name] = values
    return rows


def line_of(folder, *parts):
    """Each part is rows, or a list of them to be taken in turn: the layers or channels of the same traces."""
    folder.mkdir(parents=True)
    table = Table(folder / "picks.csv", PICK)
    for part in parts:
        table.add(np.stack(part, 1).ravel() if isinstance(part, list) else part)
        table.flush()
    table.close()
    return folder


def exported(source, out, *flags):
    outcome = run("export", source, "--out", out, *flags)
    assert outcome.status == 0, outcome
    return outcome


def stations_of(source, out, *flags):
    """The columns of the stations' CSV: floats where they can be, with NaN for an empty cell."""
    exported(source, out, *flags)
    with out.open(encoding="utf-8-sig", newline="") as file:
        names, *rows = csv.reader(file)
    columns = {}
    for name, cells in zip(names, zip(*rows, strict=True), strict=True):
        try:
            columns[name] = np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            columns[name] = np.array(cells)
    return columns


def program(name, *arguments, given=None):
    """What it prints. It must have nothing to complain of."""
    need(shutil.which(name), f"{name} is not installed")
    done = subprocess.run([name, *map(str, arguments)], input=given, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def features_of(path, *arguments):
    """As GDAL reads them: (coordinates, properties)."""
    text = program("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", path, *arguments)
    return [
        (each["geometry"] and each["geometry"]["coordinates"], each["properties"])
        for each in json.loads(text)["features"]
    ]
