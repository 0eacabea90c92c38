"""Lines to edit, and ways to look at them."""

from unittest import mock

import msgspec
import numpy as np

from groundswell.core.units import METRES_A_DEGREE
from groundswell.offline.editing import finishing
from groundswell.simulators.road import road
from groundswell.store.folders import safe_name
from groundswell.store.recording.entries import FORMAT_VERSION, ActionEntry, EndEntry, Opening
from groundswell.store.recording.writer import Recorder
from tests.stream.rig import no_pictures
from tests.support import read_table, run

ROAD_TRACES = 900


def record(scene, folder, name="lane", actions=()):
    """The scene as a processor records it, with no results."""
    folder.mkdir(parents=True)
    info = msgspec.structs.replace(scene.info, name=name)
    recorder = Recorder(folder, Opening(FORMAT_VERSION, name, info, {}), lambda *_: None)
    for block in scene.blocks():
        recorder.append_traces(block)
    for seq, action in actions:
        recorder.append(ActionEntry(seq, action))
    recorder.append(EndEntry(scene.count()))
    assert recorder.close()
    return folder


def tracked_scene(scene, place, *flags, name="lane", actions=()):
    """Its folder in `place`/day."""
    ran("track", record(scene, place / "raw" / name, name, actions), "--out", place / "day", *flags)
    return place / "day" / safe_name(name)


def ran(*arguments):
    with no_pictures(), mock.patch.object(finishing, "redrawing", return_value=()):
        outcome = run(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome.out


def picks_in(folder, layer=0):
    rows = read_table(folder / "picks.csv")
    return rows[rows["layer"] == layer]


def share_on(rows, truth, within=3):
    known = np.isfinite(truth)
    return np.mean(np.abs(rows["sample"] - truth)[known] <= within)


def road_along(start_m, heading_deg, n_traces, seed=0, thickness_m=None):
    """A simulated road that runs straight from a place, in metres east and north."""
    scene, heading = road(n_traces, seed, thickness_m), np.radians(heading_deg)
    east_m, north_m = (
        start + way * scene.headers["distance_m"]
        for start, way in zip(start_m, (np.sin(heading), np.cos(heading)), strict=True)
    )
    scene.headers["latitude_deg"] = 47 + north_m / METRES_A_DEGREE
    scene.headers["longitude_deg"] = 8 + east_m / METRES_A_DEGREE / np.cos(np.radians(47))
    return scene
