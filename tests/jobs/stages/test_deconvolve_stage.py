import asyncio
import contextlib

import msgspec
import numpy as np

from groundswell.core.results import Section
from groundswell.core.tracking.recognition.pulse import ricker
from groundswell.settings.loading import load_settings
from groundswell.simulators.layers import Interface, Medium, render
from groundswell.simulators.spikes import best_correlation
from groundswell.store.actions import TimedAction, UsePulse
from groundswell.store.recording.reader import Recording
from groundswell.stream.attachments import running
from groundswell.stream.lines.observers import Observer
from groundswell.stream.processor import Processor
from tests.stream.rig import INFO, START, Client, no_pictures

DIP = np.linspace(60, 90, 70)
SAMPLES = (1e4 * render([Interface(DIP, 1.0)], Medium(12), 128, np.random.default_rng(0))).astype(np.int16)


class Listener(Observer):
    def __init__(self):
        self.sections, self.alarms = asyncio.Queue(), asyncio.Queue()

    def result_ready(self, line, result):
        if isinstance(result, Section) and result.name == "reflectivity":
            self.sections.put_nowait(result)
        elif getattr(result, "name", "") == "deconvolve":
            self.alarms.put_nowait(result)


@contextlib.asynccontextmanager
async def live(out, **table):
    tables = {"link": {"listen": "tcp://127.0.0.1:*"}, "deconvolve": {"live": True, "live_every": 2, **table}}
    processor, listener = Processor(out, load_settings(None, tables)), Listener()
    processor.observers.append(listener)
    with no_pictures():
        async with running(processor):
            with Client(processor.endpoint) as client:
                yield client, listener


async def test_a_sample_of_the_traces_is_deconvolved_to_the_end_of_the_line(tmp_path):
    async with live(tmp_path) as (client, listener):
        await client.start(SAMPLES)
        await client.send(SAMPLES, 0, 70)
        await client.end(70)
        sections = [await listener.sections.get() for _ in range(5)]
    traces = np.concatenate([section.traces for section in sections])
    np.testing.assert_array_equal(traces, np.arange(69))
    np.testing.assert_allclose(
        np.concatenate([section.values for section in sections]).argmax(1), DIP[traces + traces % 2], atol=1
    )
    assert not Recording(tmp_path / "a").actions


async def test_the_pulse_goes_to_the_tracker_once_there_is_one_and_is_recorded(tmp_path):
    samples = SAMPLES.copy()
    samples[:16] = np.random.default_rng(0).normal(0, 100, (16, 128))
    async with live(tmp_path, share_pulse=True) as (client, listener):
        await client.start(samples)
        for first in (0, 16, 32):
            await client.send(samples, first, first + 16)
            await listener.sections.get()
        await client.end(48)
    (timed,) = Recording(tmp_path / "a").actions
    assert timed.seq == 32
    assert best_correlation(np.array(timed.action.pulse), ricker(12)) > 0.99


async def test_a_replay_that_brings_its_pulse_gets_no_second_one(tmp_path):
    recorded = TimedAction(40, UsePulse(tuple(ricker(12).tolist())))
    async with live(tmp_path, share_pulse=True) as (client, listener):
        await client.ask(
            {**START, "info": {**INFO, "n_samples": 128}, "actions": [msgspec.to_builtins(recorded)]}
        )
        await client.send(SAMPLES, 0, 16)
        await listener.sections.get()
        await client.send(SAMPLES, 16, 70)
        await client.end(70)
    assert Recording(tmp_path / "a").actions == [recorded]


async def test_traces_too_short_raise_an_alarm_and_are_still_recorded(tmp_path):
    short = np.ascontiguousarray(SAMPLES[:, :8])
    async with live(tmp_path) as (client, listener):
        await client.start(short)
        await client.send(short, 0, 16)
        assert "too short" in (await listener.alarms.get()).text
        await client.end(16)
    assert Recording(tmp_path / "a").count() == 16
