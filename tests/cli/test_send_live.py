"""`send` and `simulate` as real processes, with a real processor."""

import asyncio
import signal
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import groundswell as gs
from groundswell.cli import sending
from groundswell.outputs.traces.segy import write_line
from groundswell.settings.loading import load_settings
from groundswell.simulators.cable import Cable
from groundswell.simulators.instruments import FrameStream
from groundswell.simulators.outlets import open_outlet
from groundswell.simulators.road import road
from groundswell.simulators.vessel import vessel
from groundswell.store.opening import open_line
from groundswell.stream.processor import Processor
from tests.drivers.live.harness import free_udp_address
from tests.stream.rig import until
from tests.support import read_table, run, spawn

SCENE = road(300)
FRAMES = """
[frames]
name = "van"
n_samples = 512
sample_type = "uint16"
byte_order = "big"
header_bytes = 16
sync = "CAFE"
dt_s = 20e-12
fields.counter = { offset = 2, type = "uint8" }
fields.clock_s = { offset = 8, type = "float64" }

[gps]
join = "utc"
wait_s = 60
"""


@pytest.fixture
async def processor(tmp_path):
    settings = load_settings(None, {"link": {"listen": "tcp://127.0.0.1:*"}})
    async with Processor(tmp_path / "out", settings) as running:
        yield running


@pytest.fixture(autouse=True)
def own_spill(tmp_path, monkeypatch):
    """A sender that is killed leaves its journal behind."""
    (tmp_path / "spill").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "spill"))


@pytest.fixture
def stored(tmp_path):
    write_line(path := tmp_path / "stored.sgy", SCENE.info, SCENE.blocks())
    return path


async def until_stored(processor, count):
    async with asyncio.timeout(120):
        while not any(line.intake.stored >= count for line in processor.lines.values()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def stopped(sender, number=signal.SIGTERM):
    sender.send_signal(number)
    said = (await asyncio.to_thread(sender.communicate))[0]
    assert sender.returncode == 0
    return said


def recorded(processor):
    return {folder.name: gs.read(folder).samples for folder in processor.out.iterdir()}


async def test_a_followed_file_survives_a_killed_sender_and_ends_on_a_signal(processor, stored, tmp_path):
    whole, live = stored.read_bytes(), tmp_path / "live.sgy"
    command = ("send", live, "--to", processor.endpoint, "--follow")
    with spawn(*command) as sender:
        assert "following" in await asyncio.to_thread(sender.stdout.readline)
        live.write_bytes(whole[: len(whole) // 2])
        await until_stored(processor, 148)
    with live.open("ab") as file:
        file.write(whole[len(whole) // 2 :])
    with spawn(*command) as sender:
        await until_stored(processor, 300)
        assert "all 300 traces acknowledged" in await stopped(sender, signal.SIGINT)
    assert list(recorded(processor)) == ["live"]
    np.testing.assert_array_equal(recorded(processor)["live"], SCENE.samples)
    picks = read_table(processor.out / "live" / "picks.csv")
    np.testing.assert_allclose(picks["sample"], gs.track(SCENE.samples).sample[:, 0], atol=1e-4)


async def test_a_line_is_not_sent_twice_unless_its_file_grew_after_its_end(processor, stored, tmp_path):
    whole, live = stored.read_bytes(), tmp_path / "live.sgy"
    for size in (3600 + 100 * 1264, 3600 + 100 * 1264, len(whole), len(whole)):
        live.write_bytes(whole[:size])
        outcome = await asyncio.to_thread(
            run, "send", live, "--to", processor.endpoint, "--follow", "--idle", 0.01
        )
        assert outcome.status == 0, outcome
    assert {name: len(samples) for name, samples in recorded(processor).items()} == {
        "live": 100,
        "live-2": 300,
    }


async def test_a_file_that_is_shorter_than_the_processors_line_is_another_line(processor, stored, tmp_path):
    whole, live = stored.read_bytes(), tmp_path / "live.sgy"
    live.write_bytes(whole)
    command = ("send", live, "--to", processor.endpoint, "--follow")
    with spawn(*command):
        await until_stored(processor, 300)
    live.write_bytes(whole[: 3600 + 100 * 1264])
    outcome = await asyncio.to_thread(run, *command, "--idle", 0.01)
    assert outcome.out.endswith("live: all 100 traces acknowledged\n")
    assert {name: len(samples) for name, samples in recorded(processor).items()} == {
        "live": 300,
        "live-2": 100,
    }


@pytest.mark.parametrize(("change", "said"), [("replaced", "written afresh"), ("grown", "only 300 traces")])
async def test_a_stored_file_that_changes_as_it_is_sent_is_not_called_sent(
    processor, stored, monkeypatch, change, said
):
    def paced(source, *_):
        yield source.read(0, 100)
        whole = stored.read_bytes()
        first, second = whole[3600 : 3600 + 1264], whole[3600 + 1264 : 3600 + 2 * 1264]
        stored.write_bytes(whole + first if change == "grown" else whole[:3600] + second + whole[3600:])
        yield source.read(100, 200)

    monkeypatch.setattr(sending, "paced", paced)
    assert said in (await asyncio.to_thread(run, "send", stored, "--to", processor.endpoint)).refusal()
    samples = np.concatenate([block.samples for block in open_line(processor.out / "stored").blocks()])
    np.testing.assert_array_equal(samples, SCENE.samples[: 300 if change == "grown" else 100])


async def test_frames_outlive_a_killed_sender(processor, tmp_path):
    (config := tmp_path / "van.toml").write_text(FRAMES)
    spill, address = tmp_path / "spill", free_udp_address()

    def is_on_disk(trace):
        held = b"".join(path.read_bytes() for path in spill.iterdir())
        return any(half.tobytes() in held for half in np.split(trace, 2))  # a page may end in the other

    async with Cable(processor.endpoint) as cable:
        command = ("send", address, "--to", cable.endpoint, "--config", config)
        with spawn(*command) as sender, closing(open_outlet(address)) as outlet:
            assert "following" in await asyncio.to_thread(sender.stdout.readline)
            frames = FrameStream(load_settings(str(config), {}).frames, outlet)
            frames.put(SCENE.read(0, 20))
            await until_stored(processor, 20)
            cable.pull()
            for seq in range(20, 41):  # each frame on disk shows that the one before it is committed
                frames.put(SCENE.read(seq, 1))
                await until(partial(is_on_disk, SCENE.samples[seq]))
        cable.plugged = True
        with spawn(*command) as sender:
            await until(lambda: not processor.lines and not any(spill.iterdir()))
    samples = recorded(processor)["van"]
    np.testing.assert_array_equal(samples, SCENE.samples[: max(len(samples), 40)])


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
async def test_simulated_frames_and_nmea_arrive_whole_and_placed(processor, stored, tmp_path, scheme):
    (config := tmp_path / "van.toml").write_text(FRAMES)
    frames = "tcp://127.0.0.1:0" if scheme == "tcp" else free_udp_address()
    playing = ("--frames", frames, "--nmea", "tcp://127.0.0.1:0", "--rate", 150, "--config", config)
    with spawn("simulate", stored, *playing) as instrument:
        nmea, frames = [(await asyncio.to_thread(instrument.stdout.readline)).split()[2] for _ in range(2)]
        with spawn("send", frames, "--gps", nmea, "--to", processor.endpoint, "--config", config) as sender:
            await until_stored(processor, 300)
            assert "van: all 300 traces acknowledged\n" in await stopped(sender)
    line = gs.read(processor.out / "van")
    np.testing.assert_array_equal(line.samples, SCENE.samples)
    at_fixes = np.arange(0, 301, 30)
    for name in ("latitude_deg", "longitude_deg"):
        expected = np.interp(np.arange(300), at_fixes, SCENE.headers[name][at_fixes.clip(max=299)])
        np.testing.assert_allclose(
            line.headers[name], expected, atol=3e-7, rtol=0
        )  # a third of a trace's step


async def test_a_folder_of_simulated_shots_is_one_line(processor, tmp_path):
    scene = vessel(n_shots=2)
    write_line(tmp_path / "sea.sgy", scene.info, scene.blocks())
    played = run("simulate", tmp_path / "sea.sgy", "--shots", "--out", tmp_path / "L1", "--rate", "max")
    assert played.status == 0, played
    outcome = await asyncio.to_thread(run, "send", tmp_path / "L1", "--to", processor.endpoint)
    assert (outcome.status, outcome.out) == (0, "L1: all 240 traces acknowledged\n")
    line = gs.read(processor.out / "L1", channel=7)
    np.testing.assert_array_equal(line.samples, scene.read(0, 240).samples[7::120])
    np.testing.assert_array_equal(line.headers["trace"], scene.truth["shot"])


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["tcp://127.0.0.1:1"], "[frames]"),
        (["http://127.0.0.1:1", "--set", "frames.n_samples=4"], "tcp://HOST:PORT"),
        (["{}/a.sgy", "--idle", "3"], "add --follow"),
        (["{}/a.sgy", "--follow", "--gps", "udp://127.0.0.1"], "udp://HOST:PORT"),
        (["{}"], "holds no data file"),
    ],
)
def test_send_refuses_in_one_line(tmp_path, arguments, cure):
    arguments = [argument.format(tmp_path) for argument in arguments]
    assert cure in run("send", *arguments, "--to", "tcp://127.0.0.1:1").refusal()


def test_a_bad_endpoint_is_refused_before_the_instrument_is_waited_for(tmp_path):
    assert "nonsense" in run("send", tmp_path / "a.sgy", "--follow", "--to", "nonsense").refusal()
