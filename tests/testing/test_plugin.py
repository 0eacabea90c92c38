"""The plugin, used as its users would."""

import asyncio

import msgpack
import numpy as np
import pytest
import zmq
import zmq.asyncio

import groundswell as gs
from groundswell.simulators.road import road
from groundswell.simulators.vessel import vessel
from groundswell.testing import Faults
from groundswell.testing.rig import rigged
from groundswell.testing.run import Run


async def test_a_cut_link_changes_nothing_and_other_faults_are_reported(groundswell_rig):
    scene = road(600)
    clean = await groundswell_rig.replay(scene)
    cut = await groundswell_rig.replay(scene, Faults(link_cuts=[100]), rate_hz=2000)
    cut.assert_matches(clean, samples=0)
    assert groundswell_rig.health()["counts"]["reconnections"] >= 1

    faults = Faults(
        dead=[50], clipped=[80], glitched=[120], lost=range(200, 210), no_gps=range(20), clock_jumps=[400]
    )
    spoilt = await groundswell_rig.replay(scene, faults)
    picks = spoilt.picks
    assert [picks["trace"][picks[flag] > 0].tolist() for flag in ("dead", "clipped")] == [[50], [80]]
    assert 120 in picks["trace"][picks["glitched"] > 0]
    assert np.isnan(picks["latitude_deg"]).sum() == 20
    assert {"lost traces", "clock"} <= set(spoilt.alarms)
    spoilt.assert_matches(clean.folder, samples=1, outliers=0.05)
    with pytest.raises(AssertionError, match="The first is trace"):
        spoilt.assert_matches(clean, samples=1)


@pytest.mark.groundswell("road", track={"layers": 1})
async def test_a_users_driver_and_consumer(groundswell_rig):
    samples = road(100).samples

    def drive():
        with gs.Sender(groundswell_rig.endpoint, "mine", 512, "int16", dt_s=2e-11) as sender:
            sender.send(samples)

    with zmq.asyncio.Context() as context, context.socket(zmq.SUB) as results:
        results.connect(groundswell_rig.results_endpoint)
        results.subscribe("refined")
        results.subscribe("health")
        await results.recv_multipart()  # now the subscriptions are in place
        await asyncio.to_thread(drive)
        run, rows = await groundswell_rig.finished_line(), []
        while len(rows) < 100:
            topic, body = await results.recv_multipart()
            message = msgpack.unpackb(body)
            rows += (
                [dict(zip(message["columns"], row, strict=True)) for row in message["rows"]]
                if topic == b"refined"
                else []
            )
    np.testing.assert_allclose([row["thickness_m"] for row in rows], run.picks["thickness_m"], atol=1e-5)


@pytest.mark.groundswell("vibrator")
async def test_fixes_are_stored_and_compared(groundswell_rig, tmp_path):
    run, stored = await groundswell_rig.replay(vessel(n_shots=4)), tmp_path / "runs/vessel.csv"
    assert run.fixes["ok"].tolist() == [1, 0, 1, 1]  # the scene has a misfire
    with pytest.raises(AssertionError, match="--groundswell-store"):
        run.assert_matches(stored)
    Run(run.folder, stores=True).assert_matches(stored)
    run.assert_matches(stored, metres=0)
    moved = zip(run.fixes["shot"], run.fixes["x_m"] + 0.3, run.fixes["y_m"], run.fixes["z_m"], strict=True)
    stored.write_text(
        "shot;x_m;y_m;z_m\r\n" + "".join(";".join(map(str, row)).replace(".", ",") + "\r\n" for row in moved)
    )
    run.assert_matches(stored, metres=0.31)
    with pytest.raises(AssertionError, match="3 of 4 rows"):
        run.assert_matches(stored, metres=0.29)


async def test_channels_split_across_processors_give_the_same_picks(groundswell_rig, tmp_path):
    scans = np.stack([road(60, seed).samples for seed in range(4)], 1)

    def send(endpoint, part):
        with gs.Sender(endpoint, "array", 512, "int16", n_channels=part.shape[1]) as sender:
            for scan in part:
                sender.send(scan)

    picks = []
    async with rigged(tmp_path / "second", stores=False) as second:
        for rig, part in ((groundswell_rig, scans), (groundswell_rig, scans[:, :3]), (second, scans[:, 3:])):
            await asyncio.to_thread(send, rig.endpoint, part)
            picks.append((await rig.finished_line()).picks["sample"].reshape(60, -1))
    np.testing.assert_array_equal(picks[0], np.hstack(picks[1:]))
