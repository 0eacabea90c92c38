import asyncio
import csv
import threading

import msgpack
import numpy as np
import pytest

from groundswell.core.results import Alarm
from groundswell.core.traces import HEADER, LineInfo, TraceBlock, blank_headers
from groundswell.jobs.shots import shot_queue
from groundswell.jobs.shots.assembly import ShotAssembler
from groundswell.jobs.shots.job import ShotsJob, warm_up_shots
from groundswell.jobs.shots.results import ShotFix
from groundswell.settings.loading import load_settings
from groundswell.simulators.vessel import vessel
from groundswell.store.actions import CloseShot

SETTINGS = load_settings("vibrator", {})
SMALL = LineInfo("a", 4, "float32", 0.002, 3, "shots")


@pytest.fixture(scope="module")
def line():
    scene = vessel(0, 11)
    return scene, scene.read(0, scene.count())


def run(folder, info, blocks):
    folder.mkdir(exist_ok=True)
    results = []
    job = ShotsJob(info, SETTINGS, folder, results.append)
    for block in blocks:
        job.process(block)
    job.finish()
    return results


def traces(*pairs):
    headers = blank_headers(0, len(pairs))
    headers["trace"], headers["channel"] = np.transpose(pairs)
    return TraceBlock(0, np.arange(len(pairs), dtype=np.float32)[:, None] + np.zeros(4, np.float32), headers)


def test_the_vessel_is_followed_and_its_faults_are_reported(tmp_path, line):
    scene, block = line
    results = run(tmp_path, scene.info, [block])
    fixes = [result for result in results if isinstance(result, ShotFix)]
    assert [result.fix.ok for result in fixes] == (scene.truth["fired"] == 1).tolist()
    for n, result in enumerate(fixes):
        if result.fix.ok:
            assert np.abs(result.fix.position_m - [scene.truth[f"{axis}_m"][n] for axis in "xyz"]).max() < 0.5
        assert msgpack.unpackb(msgpack.packb(result.message()))["shot"] == scene.truth["shot"][n]
    view, channel = fixes[0].view, fixes[0].view.near_channel
    peak_s = view.t0_s + view.dt_s * view.near_trace.argmax()
    assert peak_s == pytest.approx(fixes[0].fix.arrival_s[channel], abs=0.004)
    sounded = [result.name for result in results if isinstance(result, Alarm) and result.active]
    assert sounded == ["no fix", "off position", "missing shots"]
    with (tmp_path / "channels.csv").open() as file:
        faults = list(csv.DictReader(file))
    for word, gain in (("dead", 0), ("reversed", -1)):
        assert {int(row["channel"]) for row in faults if word in row["faults"]} == {
            *np.flatnonzero(scene.gains == gain)
        }


async def test_batching_order_and_a_full_queue_change_no_result(tmp_path, line):
    scene, block = line[0], line[1].rows(0, 360)
    await asyncio.to_thread(run, tmp_path / "offline", scene.info, [block])
    order = np.argsort(np.arange(360) + 100 * np.random.default_rng(0).random(360))
    mixed = TraceBlock(0, block.samples[order], block.headers[order])
    run(tmp_path / "live", scene.info, [mixed.rows(first, first + 7) for first in range(0, 360, 7)])
    assert (tmp_path / "live" / "fixes.csv").read_text() == (tmp_path / "offline" / "fixes.csv").read_text()


def test_a_shot_that_lacks_channels_is_closed_after_the_timeout(tmp_path, line):
    (scene, block), results = line, []
    job = ShotsJob(scene.info, SETTINGS, tmp_path, results.append)
    job.process(block.rows(0, 50))
    assert job.overdue(0) is None
    job.process(block.rows(50, 100))
    assert [job.overdue(now_s) for now_s in (4, 8, 9)] == [None, None, CloseShot(101)]
    job.act(CloseShot(101))
    assert job.overdue(99) is None
    job.process(block.rows(100, 120))
    job.finish()
    assert (results[0].fix.ok, results[0].row()["missing_channels"]) == (True, 20)
    assert job.summary()["late or repeated traces"] == "20"


def test_open_shots_are_bounded_and_repeats_are_dropped():
    assembler = ShotAssembler(SMALL)
    assert assembler.add(traces((1, 2), (2, 0), (2, 0), (2, 1), (2, 2), (3, 0), (4, 0))) == []
    first, second = assembler.add(traces((5, 0), (1, 0)))
    assert (first.present.tolist(), second.samples[:, 0].tolist()) == ([False, False, True], [1, 3, 4])
    assert (assembler.dropped, [shot.number for shot in assembler.finish()]) == (2, [3, 4, 5])


async def test_a_stuck_locator_never_blocks_the_event_loop_and_says_what_it_holds():
    go, seen = threading.Event(), []
    queue = shot_queue.ShotQueue(lambda shot: (go.wait(), seen.append(shot.samples[:, :1].tolist())))
    for shot in ShotAssembler(SMALL).add(traces(*np.ndindex(3, 3))):
        queue.put(shot)
    assert queue.held_bytes == 9 * (16 + HEADER.itemsize)
    go.set()
    queue.close()
    assert seen == [[[0], [1], [2]], [[3], [4], [5]], [[6], [7], [8]]]
    assert queue.held_bytes == 0


def test_after_warming_up_no_kernel_is_left_to_compile(tmp_path, line):
    from groundswell.core.locating import band, channels, envelopes, interpolation, onsets, waves

    warm_up_shots(SETTINGS)
    kernels = [channels._condition, interpolation._read, onsets._jumps, onsets._cut_swell]
    kernels += [envelopes._first_peaks, envelopes._stack, envelopes._mask_later]
    kernels += [band._cut, waves.compare, waves.reduce, waves.synthesise]
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)
    run(tmp_path, line[0].info, [line[1].rows(0, 240)])
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)
