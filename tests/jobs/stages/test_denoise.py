import asyncio
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import groundswell as gs
from groundswell.core.denoising.settings import DenoiseSettings
from groundswell.core.results import Section
from groundswell.core.traces import TraceBlock, blank_headers
from groundswell.jobs.stages import denoise as stage
from groundswell.settings.loading import load_settings
from groundswell.simulators.road import road
from groundswell.stream.attachments import running
from groundswell.stream.lines.observers import Observer
from groundswell.stream.processor import Processor
from tests.core.denoising.scenes import crossing_dips, snr_db, white
from tests.support import read_table


def block_of(samples, seq, n_channels=1):
    return TraceBlock(seq, samples, blank_headers(seq, len(samples), n_channels))


def steps_of(blocks, n_channels, delay):
    sliding = stage.SlidingBlock(n_channels, delay)
    return [*(step for block in blocks for step in sliding.add(block)), *sliding.flush()]


@given(st.lists(st.integers(1, 150), min_size=1, max_size=12), st.integers(1, 3), st.integers(8, 200))
def test_steps_cover_every_trace_once_however_it_was_batched(sizes, n_channels, delay):
    whole, ends = block_of(np.zeros((sum(sizes), 1)), 37, n_channels), np.cumsum(sizes).tolist()
    steps = steps_of(
        [whole.rows(end - size, end) for size, end in zip(sizes, ends, strict=True)], n_channels, delay
    )
    assert [step[1:] for step in steps] == [step[1:] for step in steps_of([whole], n_channels, delay)]
    assert [seq for step in steps for seq in step.due] == list(range(37, whole.end))
    assert all(step.blocks[0].seq <= step.around.start for step in steps)


def test_no_trace_waits_longer_than_the_delay_and_memory_is_bounded():
    sliding, given_out = stage.SlidingBlock(1, 50), 0
    for seq in range(1000):
        for step in sliding.add(block_of(np.zeros((1, 1)), seq)):
            given_out = step.due.stop
            assert len(step.blocks) <= 128 + 50
        assert seq + 1 - given_out < 50


def test_no_block_spans_lost_traces():
    steps = steps_of([block_of(np.zeros((100, 1)), 0), block_of(np.zeros((100, 1)), 130)], 1, 64)
    assert [seq for step in steps for seq in step.due] == [*range(100), *range(130, 230)]
    assert all(step.around.stop <= 100 or step.around.start >= 130 for step in steps)


def test_each_live_channel_is_nearly_as_good_as_offline():
    truths = [crossing_dips(300, 128, seed) for seed in (2, 3)]
    noisy = [truth + white(truth.shape, sd) for truth, sd in zip(truths, (0.2, 1), strict=True)]
    steps = steps_of([block_of(np.stack(noisy, 1).reshape(-1, 128), 0, 2)], 2, 128)
    sections = [section for step in steps for section in stage.denoised_sections(step, DenoiseSettings())]
    for channel, truth in enumerate(truths):
        own = [section for section in sections if section.channel == channel]
        np.testing.assert_array_equal(np.concatenate([section.traces for section in own]), np.arange(300))
        live = np.concatenate([section.values for section in own])
        assert snr_db(truth, live) > snr_db(truth, gs.denoise(noisy[channel])) - 0.3


class Viewer(Observer):
    def __init__(self):
        self.traces = []

    def result_ready(self, line, result):
        if isinstance(result, Section) and result.name == "denoised":
            assert np.isfinite(result.values).all()
            self.traces += result.traces.tolist()


@pytest.mark.parametrize("stalled", [False, True])
async def test_the_stage_leaves_recording_and_picks_alone_even_when_it_stalls(tmp_path, monkeypatch, stalled):
    samples, viewer, sent = road(200, 0).samples, Viewer(), threading.Event()
    if stalled:
        work = stage.denoised_sections
        monkeypatch.setattr(stage, "denoised_sections", lambda *given: sent.wait() and work(*given))
    denoise = {"live": True, "delay_traces": 16 if stalled else 128}
    processor = Processor(
        tmp_path, load_settings(None, {"link": {"listen": "tcp://127.0.0.1:*"}, "denoise": denoise})
    )
    processor.observers.append(viewer)

    def send():
        try:
            with gs.Sender(processor.endpoint, "a", samples.shape[1], "int16") as sender:
                for trace in samples:
                    sender.send(trace)
        finally:
            sent.set()

    async with running(processor):
        await asyncio.to_thread(send)
    np.testing.assert_array_equal(gs.read(tmp_path / "a").samples, samples)
    picks = read_table(tmp_path / "a" / "picks.csv")["sample"]
    np.testing.assert_allclose(picks, gs.track(samples).sample[:, 0], atol=1e-4)
    assert viewer.traces[-1] == 199
    assert (viewer.traces != list(range(200))) == stalled == (processor.counts["denoise tasks skipped"] > 0)
