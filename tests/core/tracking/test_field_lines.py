"""The tracker on public field data."""

import csv
import warnings

import numpy as np
import pytest

import groundswell as gs
from groundswell.core.tracking.fields import CLIPPED, DEAD, FLAGS, GLITCHED
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.settings import TrackSettings

# Model-labelled points on the steep bed.
ISOLA_BED = np.array([(75, 770), (130, 660), (210, 400), (250, 410)])


def read(path):
    with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
        return gs.read(path)


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def dune(data):
    published = rows_of(data / "gprpy-dune/picks_converted.csv")
    traces, samples = np.array(
        [(round(float(row["trace"])), round(float(row["sample"]))) for row in published]
    ).T
    return read(data / "gprpy-dune/FILE____032.DZT").samples, traces, samples


def test_the_dune_causally_with_no_settings(dune):
    line, traces, samples = dune
    assert (np.abs(gs.track(line).sample[traces, 0] - samples) <= 13).sum() >= 12


@pytest.mark.parametrize("start", [0, 7, 13])
def test_the_dune_smoothed_from_one_start(dune, start):
    line, traces, samples = dune
    picks = gs.track(line, method="smooth", start=(traces[start] + 0.3, samples[start]))
    assert np.abs(picks.sample[traces, 0] - samples).max() <= 13


def test_nearly_every_start_on_the_dune_gives_all_its_picks(dune):
    line, traces, samples = dune
    picks = (gs.track(line, method="smooth", start=start) for start in zip(traces, samples, strict=True))
    assert sum(np.abs(own.sample[traces, 0] - samples).max() <= 13 for own in picks) >= 13


@pytest.mark.parametrize("method", ["causal", "smooth"])
def test_the_penobscot_seabed_from_one_start(data, method):
    seabed = np.load(data / "penobscot/Penobscot_Seabed.npy")[:, 155]
    known = np.flatnonzero(np.isfinite(seabed))
    start = known[0]
    picks = gs.track(
        read(data / "penobscot/penobscot_xl1155.sgy").samples, method=method, start=(start, seabed[start])
    )
    assert np.mean(np.abs(picks.sample[known, 0] - seabed[known]) <= 1) >= 0.98


@pytest.mark.parametrize("motion", ["walk", "slope"])
def test_the_steep_isola_bed_is_followed_and_then_absent(data, motion):
    picks = gs.track(read(data / "rgpr-isola/XLINEA2.DT1").samples, start=tuple(ISOLA_BED[0]), motion=motion)
    assert np.abs(picks.sample[ISOLA_BED[:, 0], 0] - ISOLA_BED[:, 1]).max() <= 25
    assert np.isnan(picks.sample[730:]).all()


def test_the_ringing_at_isola_is_not_surely_a_layer(data):
    assert np.mean(gs.track(read(data / "rgpr-isola/XLINEA2.DT1").samples).presence[730:] > 0.9) < 0.05


def test_the_chiapas_lake_beds(data):
    labels = rows_of(data / "chiapas-subbottom/bed_model_labelled.csv")
    picks = {
        name: gs.track(read(data / "chiapas-subbottom" / name).samples, target="onset")
        for name in {row["file"] for row in labels}
    }
    assert (
        np.mean(
            [abs(picks[row["file"]].sample[int(row["trace"]), 0] - int(row["sample"])) <= 3 for row in labels]
        )
        >= 0.95
    )


def test_the_beach_lines_dead_and_glitched_traces_are_flagged(data):
    samples = read(data / "gprseal-beach/beach_0001_0.iprb").samples
    flags = Follower(samples.shape[1], TrackSettings()).push(samples)[:, FLAGS, 0].astype(int)
    assert [np.flatnonzero(flags & flag).tolist() for flag in (DEAD, GLITCHED, CLIPPED)] == [
        [0],
        [213, 711, 773],
        [],
    ]


@pytest.mark.parametrize("name", ["f3.sgy", "F3_very_small.sgy"])
def test_a_cubes_horizon_stays_on_one_echo(data, name):
    cube = read(data / "f3" / name)
    picks = gs.track_grid(cube.samples, np.column_stack([cube.headers["x_m"], cube.headers["y_m"]]))
    assert np.isfinite(picks.sample).mean() > 0.9
    assert np.nanmax(picks.sample) - np.nanmin(picks.sample) < 8
