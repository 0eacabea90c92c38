"""A simulated day: five lines that cross on one paved area, whose thickness and height are known."""

from unittest import mock

import msgspec
import numpy as np
from pyproj import Geod

from groundswell.drivers.formats.detect import open_file
from groundswell.jobs.profile.job import ProfileJob
from groundswell.offline.job_from_file import run_job
from groundswell.outputs.traces.segy import write_line
from groundswell.settings.loading import load_settings
from groundswell.simulators.road import road

ORIGIN_DEG = (8.0, 47.0)
# east and north of the origin, in metres, of each line's two ends
ROUTES = {
    "lane 1": ((0, 0), (60, 0)),
    "lane 2": ((60, 4), (0, 4)),
    "lane 3": ((0, 8), (60, 8)),
    "tie 1": ((12, -6), (20, 16)),
    "tie 2": ((48, 16), (42, -6)),
}
CULVERT_M = (50, 54)  # the first line has no layer here


def thickness_m(east_m, north_m):
    patch = np.exp(-(((east_m - 28) / 6) ** 2) - ((north_m - 2) / 5) ** 2)
    return 0.15 + 0.0006 * east_m + 0.002 * north_m - 0.09 * patch


def height_m(east_m, north_m):
    return 412 + 0.02 * east_m - 0.025 * north_m


def degrees(east_m, north_m, origin_deg=ORIGIN_DEG):
    """(longitude, latitude), along the geodesic from the origin."""
    start = [np.full(len(east_m), value) for value in origin_deg]
    azimuth_deg = np.degrees(np.arctan2(east_m, north_m))
    return Geod(ellps="WGS84").fwd(*start, azimuth_deg, np.hypot(east_m, north_m))[:2]


def tracked(source, out, preset="road", **changes):
    """The folder of a line, with no picture drawn."""
    with mock.patch.object(ProfileJob, "draw"):
        return run_job(source, load_settings(preset, changes), out).folder


def crossing_day(folder, scale=1):
    """The day's folder. The lines' files lie beside it."""
    for seed, (name, (start, end)) in enumerate(ROUTES.items()):
        length_m = scale * np.hypot(*np.subtract(end, start))
        along_m = np.arange(0, length_m - 0.01, 0.1)
        east_m, north_m = (np.interp(along_m, (0, length_m), ends) for ends in zip(start, end, strict=True))
        truth_m = thickness_m(east_m, north_m)
        if not seed:
            truth_m[(east_m >= CULVERT_M[0]) & (east_m < CULVERT_M[1])] = np.nan
        scene = road(seed=seed, thickness_m=truth_m)
        scene.headers["longitude_deg"], scene.headers["latitude_deg"] = degrees(
            scale * east_m, scale * north_m
        )
        scene.headers["height_m"] = height_m(east_m, north_m)
        scene.headers["mark"][100] = seed == 1
        write_line(
            path := folder / f"{name}.sgy", msgspec.structs.replace(scene.info, name=name), scene.blocks()
        )
        tracked(open_file(path), folder / "day")
    return folder / "day"
