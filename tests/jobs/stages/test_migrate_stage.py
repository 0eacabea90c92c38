import asyncio
import contextlib
import json
import threading
from unittest import mock

import numpy as np
import pytest

from groundswell.core.errors import GroundswellError
from groundswell.core.header_bytes import split_headers
from groundswell.core.migration.image import image_snr_db
from groundswell.core.migration.migrator import Migrator
from groundswell.core.results import Alarm, DepthImage
from groundswell.jobs.shots.job import ShotsJob
from groundswell.jobs.stages import migrate
from groundswell.settings.loading import load_settings
from groundswell.stream.attachments import running
from groundswell.stream.lines.observers import Observer
from groundswell.stream.processor import Processor
from tests.core.migration import survey
from tests.stream.rig import Client, until
from tests.support import run

N_TRACES = survey.N_SHOTS * survey.N_CHANNELS


class Listener(Observer):
    def __init__(self):
        self.images, self.alarms = [], []

    def result_ready(self, line, result):
        if isinstance(result, DepthImage):
            self.images.append(result)
        elif isinstance(result, Alarm) and result.name == migrate.NAME:
            self.alarms.append(result)


@contextlib.asynccontextmanager
async def migrating(out, **settings):
    tables = {
        "link": {"listen": "tcp://127.0.0.1:*"},
        "locate": {"sweep": survey.SWEEP},
        "migrate": {"live": True, "depth_m": 400, **settings},
    }
    processor, heard = Processor(out, load_settings(None, tables)), Listener()
    processor.observers.append(heard)
    with mock.patch.object(ShotsJob, "draw"), mock.patch("groundswell.outputs.pictures.depth_image.save"):
        async with running(processor):
            yield processor, heard


async def send_line(processor, samples=None, traces_a_message=17):
    blocks = list(survey.blocks(samples))
    traces, headers = (
        np.concatenate([getattr(block, name) for block in blocks]) for name in ("samples", "headers")
    )
    with Client(processor.endpoint) as client:
        await client.start(traces, sample_type="float32", dt_s=survey.DT_S, n_channels=40, kind="shots")
        for first in range(0, N_TRACES, traces_a_message):
            end = first + traces_a_message
            await client.send(traces, first, end, headers=split_headers(headers[first:end].tobytes())[0])
        await client.end(N_TRACES)


def saved(folder):
    return np.load(folder / "image.npy"), json.loads((folder / "image.json").read_text())


async def test_the_image_grows_shot_by_shot_and_ends_as_the_command_makes_it(tmp_path):
    samples = survey.shots().copy()
    samples[3] = samples.std() * np.random.default_rng(0).standard_normal(samples[3].shape)
    async with migrating(tmp_path, speed_m_s=1500) as (processor, heard):
        await send_line(processor, samples)
    assert [image.shots for image in heard.images] == [1, 2, 3, 4, 5]
    assert len(heard.images[0].values) < len(heard.images[-1].values)
    live, facts = saved(tmp_path / "a")
    np.testing.assert_array_equal(live, heard.images[-1].values)
    assert (facts["x0_m"], facts["reasons"]) == (heard.images[-1].x0_m, {"no good fix": 1})
    flags = ("--fixes", tmp_path / "a" / "fixes.csv", "--out", tmp_path / "again")
    outcome = await asyncio.to_thread(run, "migrate", tmp_path / "a", "--speed", 1500, "--depth", 400, *flags)
    assert outcome.status == 0, outcome
    assert image_snr_db(live, saved(tmp_path / "again" / "a")[0]) > 70


async def test_a_stalled_stage_holds_up_nothing_and_counts_the_shots_that_it_skips(tmp_path, monkeypatch):
    moving, add = threading.Event(), Migrator.add
    monkeypatch.setattr(migrate.MigrateStage, "most_waiting_tasks", 2)
    async with migrating(tmp_path) as (processor, _):
        monkeypatch.setattr(Migrator, "add", lambda *arguments: moving.wait() and add(*arguments))
        try:
            await send_line(processor)
            await until(lambda: not processor.lines)
        finally:
            moving.set()
    facts = saved(tmp_path / "a")[1]
    assert facts["shots"] == 2
    assert facts["reasons"] == {migrate.NO_TIME: 4}
    assert facts["speed_m_s"] == pytest.approx(1500, abs=5)


async def test_a_source_outside_the_model_raises_an_alarm_until_it_is_inside(tmp_path):
    np.save(tmp_path / "model.npy", survey.speeds())
    model = {"model": str(tmp_path / "model.npy"), "model_cell_m": 6, "model_x0_m": 163}
    async with migrating(tmp_path, **model) as (processor, heard):
        await send_line(processor)
    assert [alarm.active for alarm in heard.alarms] == [True, False]
    assert "shot 1" in heard.alarms[0].text
    assert saved(tmp_path / "a")[1]["shots_left_out"] == 1


async def test_a_missing_model_stops_the_service_from_starting(tmp_path):
    with pytest.raises(GroundswellError, match="not there"):
        async with migrating(tmp_path, model=str(tmp_path / "absent.npy")):
            pass
