"""Keys, limits and names. Nothing here binds or connects off loopback."""

import asyncio
import csv
import os
import shutil
import tracemalloc

import numpy as np
import pytest
import zmq
import zmq.asyncio
import zmq.auth

import groundswell as gs
from groundswell.core.errors import ProtocolError, SettingsError
from groundswell.core.results import Alarm
from groundswell.settings.link import LinkSettings
from groundswell.simulators.cable import Cable
from groundswell.store.opening import open_line
from groundswell.store.tables.alarm_log import AlarmLog
from groundswell.stream.link import limits, sockets
from groundswell.stream.link.keys import driver_keys
from tests.stream.rig import INFO, START, Client, serving, until
from tests.support import run

SAMPLES = np.arange(80, dtype="<i2").reshape(10, 8)
OFF_LOOPBACK = [
    "tcp://*:5555",
    "tcp://0.0.0.0:5555",
    "tcp://192.0.2.1:5555",
    "tcp://[::]:5555",
    "tcp://eth0:5555",
]
OFF_LOOPBACK += ["tcp://127.0.0.1.invalid:5555"]


@pytest.fixture
def no_sockets(monkeypatch):
    """If a guard fails, the test fails before any socket is used."""
    monkeypatch.setattr(sockets, "_attach", lambda *_, **__: pytest.fail("a socket was about to be used"))


def send_line(endpoint, name="a", **options):
    with gs.Sender(endpoint, name, 8, "int16", **options) as sender:
        sender.send(SAMPLES)


@pytest.mark.parametrize("endpoint", OFF_LOOPBACK)
def test_off_loopback_needs_keys_or_the_open_flag(no_sockets, tmp_path, endpoint):
    for flag in ("--listen", "--results"):
        assert "groundswell keygen" in run("serve", flag, endpoint, "--out", tmp_path, "--headless").refusal()
    with pytest.raises(SettingsError, match="not on loopback"):
        gs.Sender(endpoint, "a", 8)
    sockets.check_guarded(endpoint, LinkSettings(open=True))
    sockets.check_guarded(endpoint, LinkSettings(keys="keys"))


def test_loopback_is_known_by_its_text_and_anything_odd_is_refused():
    for endpoint in (
        "tcp://127.0.0.1:*",
        "tcp://127.8.0.1:1",
        "tcp://localhost:1",
        "tcp://[::1]:1",
        "ipc://a",
    ):
        assert sockets.is_loopback(endpoint)
    for endpoint in (
        "127.0.0.1:1",
        "tcp://127.0.0.1",
        "tcp://127.0.0.1:70000",
        "tcp://127.0.0.1:0;192.0.2.1:1",
    ):
        with pytest.raises(SettingsError, match="write it as"):
            sockets.is_loopback(endpoint)


def test_keygen_adds_drivers_keeps_secrets_private_and_overwrites_nothing(no_sockets, tmp_path):
    assert run("keygen", tmp_path).status == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.key*")}
    assert "already" in run("keygen", tmp_path).refusal()
    assert "cannot name" in run("keygen", tmp_path, "--driver", "../up").refusal()
    assert run("keygen", tmp_path, "--driver", "boat").status == 0
    assert all(path.read_bytes() == text for path, text in before.items())
    assert len(zmq.auth.load_certificates(tmp_path / "processor" / "allowed")) == 2
    public, secret = zmq.auth.load_certificate(tmp_path / "boat" / "driver.key_secret")
    assert zmq.curve_public(secret) == public
    if os.name == "posix":
        assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*.key_secret")} == {0}
    serve = ["serve", "--out", tmp_path, "--headless", "--keys"]
    assert "no processor.key_secret" in run(*serve, tmp_path / "boat").refusal()
    shutil.rmtree(tmp_path / "processor" / "allowed")
    assert "allows no driver" in run(*serve, tmp_path).refusal()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_file_still_reads_after_notepad(tmp_path, encoding):
    run("keygen", tmp_path)
    clean = driver_keys(str(tmp_path))
    for path in (tmp_path / "driver").iterdir():
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert driver_keys(str(tmp_path)) == clean


async def test_with_keys_only_allowed_drivers_and_subscribers_get_in(tmp_path):
    keys, out = tmp_path / "keys", tmp_path / "out"
    for name in ("driver", "retired"):
        run("keygen", keys, "--driver", name)
    (keys / "processor" / "allowed" / "retired.key").unlink()
    async with serving(out, link={"keys": str(keys / "processor")}) as processor:
        with pytest.raises(ProtocolError, match="does not allow this key"):
            await asyncio.to_thread(send_line, processor.endpoint, "retired", keys=keys / "retired")
        assert processor.counts["refused keys"] == 1

        with (
            Client(processor.endpoint) as keyless,
            zmq.asyncio.Context.instance().socket(zmq.SUB) as subscriber,
        ):
            await keyless.tell(START)
            own = driver_keys(str(keys))
            subscriber.curve_secretkey, subscriber.curve_publickey = own.secret, zmq.curve_public(own.secret)
            subscriber.curve_serverkey, subscriber.linger = own.processor, 0
            subscriber.subscribe(b"")
            subscriber.connect(processor.results_endpoint)
            assert (await subscriber.recv_multipart())[0] == b"health"
            await asyncio.to_thread(send_line, processor.endpoint, "allowed", keys=keys / "driver")
            assert not await keyless.socket.poll(0)
    assert [path.name for path in out.iterdir()] == ["allowed"]


async def test_keys_work_where_a_new_event_loop_cannot_watch_a_socket(tmp_path, monkeypatch):
    """As on Windows."""
    monkeypatch.setattr(asyncio, "new_event_loop", asyncio.BaseEventLoop)
    run("keygen", keys := tmp_path / "keys")
    async with serving(tmp_path / "out", link={"keys": str(keys)}) as processor:
        await asyncio.to_thread(send_line, processor.endpoint, "allowed", keys=keys)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["allowed"]


async def test_a_restart_with_the_wrong_keys_in_mid_line_is_waited_out(tmp_path, caplog):
    keys, out = tmp_path / "keys", tmp_path / "out"
    for name in ("driver", "other"):
        run("keygen", keys, "--driver", name)
    shutil.copytree(keys, wrong := tmp_path / "wrong")
    (wrong / "processor" / "allowed" / "driver.key").unlink()
    async with Cable(None) as cable:
        cable.pull()
        sender = gs.Sender(cable.endpoint, "a", 8, "int16", keys=keys)
        for folder, done in (
            (keys, lambda: sender.acknowledged == 10),
            (wrong, lambda: "does not allow this key" in caplog.text),
            (keys, lambda: sender.acknowledged == 30),
        ):
            async with serving(out, link={"keys": str(folder)}) as processor:
                cable.target, cable.plugged = processor.endpoint, True
                sender.send(SAMPLES)
                await until(done)
                if sender.acknowledged == 30:
                    await asyncio.to_thread(sender.close)
                cable.pull()
    np.testing.assert_array_equal(gs.read(out / "a").samples, np.tile(SAMPLES, (3, 1)))


async def test_huge_claims_are_refused_before_memory_or_a_folder_is_spent(tmp_path):
    claims = [
        {"n_samples": 1 << 40},
        {"n_samples": 1 << 20},
        {"n_channels": 1 << 16},
        {"n_samples": 1 << 16, "n_channels": 1 << 10},
        {"n_samples": 1 << 20, "n_channels": 1 << 16, "kind": "shots"},
    ]
    async with serving(tmp_path) as processor:
        with Client(processor.endpoint) as client:
            tracemalloc.start()
            try:
                replies = [await client.ask({**START, "info": INFO | claim}) for claim in claims]
                assert tracemalloc.get_traced_memory()[1] < 5 << 20
            finally:
                tracemalloc.stop()
            assert all("over the limit" in reply["reason"] or "<=" in reply["reason"] for reply in replies)
            assert "over 4 MiB" in (await client.ask({**START, "padding": bytes(5 << 20)}))["reason"]
            await client.socket.send(bytes(limits.MAX_MESSAGE_BYTES + 1))
            assert "over 64 MiB" in (await client.hear())["reason"]
            assert not list(tmp_path.iterdir())
            assert (await client.ask(START))["type"] == "ready"


async def test_a_full_processor_says_so_and_makes_room_by_closing_a_silent_line(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_OPEN_LINES", 2)
    async with serving(tmp_path, link={"silent_s": 0.05}) as processor:
        with Client(processor.endpoint) as client:
            for line in "ab":
                await client.start(SAMPLES, line)
                await client.send(SAMPLES, 0, 5, line)
                await client.hear(line=line, seq=5)
            await until(lambda: all("silent driver" in line.alarms for line in processor.lines.values()))
            assert (await client.start(SAMPLES, "c")).items() >= {"type": "refused", "retry": True}.items()
            await asyncio.to_thread(send_line, processor.endpoint, "c")
            await until(lambda: len(processor.lines) < 2)
            assert (await client.start(SAMPLES, "a"))["stored"] == 5


async def test_settings_that_do_not_fit_refuse_the_line_and_leave_nothing(tmp_path):
    async with serving(tmp_path, track={"window": [100, 200]}) as processor:
        with pytest.raises(ProtocolError, match="window"):
            await asyncio.to_thread(send_line, processor.endpoint)
    assert not list(tmp_path.iterdir())


async def test_a_name_stays_text_in_a_path(tmp_path):
    names = ["../../up", "/etc/x", "CON", "=cmd|' /C calc'!A0", "a\nb\0", "", "é" * 500]
    async with serving(tmp_path / "deep" / "out") as processor:
        await asyncio.gather(*(asyncio.to_thread(send_line, processor.endpoint, name) for name in names))
    recordings = list(tmp_path.rglob("*.mcap"))
    assert {path.parents[1] for path in recordings} == {tmp_path / "deep" / "out"}
    assert sorted(open_line(path).info.name for path in recordings) == sorted(names)


def test_alarm_text_stays_text_in_a_cell_and_a_restart_repeats_no_row(tmp_path):
    alarms = [Alarm("=name", True, '+1,"2"\n@3', 7), Alarm("thin", True, "é", 8), Alarm("thin", False, "", 9)]
    for count in (2, 3):
        log = AlarmLog(tmp_path)
        for alarm in alarms[:count]:
            log.add(alarm)
        log.flush()
        text = (tmp_path / "alarms.csv").read_text("utf-8")
        (tmp_path / "alarms.csv").write_text(text + "9,cut sho\0\0", "utf-8")
    assert list(csv.reader(text.splitlines())) == [
        ["trace", "name", "active", "acknowledged", "text"],
        ["7", "'=name", "1", "0", '\'+1,"2" @3'],
        ["8", "thin", "1", "0", "é"],
        ["9", "thin", "0", "0", ""],
    ]


async def test_the_sender_refuses_mistakes_at_once_and_resumes_a_line_by_its_id(tmp_path):
    def first_run(endpoint):
        sender = gs.Sender(endpoint, "a", np.int64(8), "int16", line="day 1", dt_s=np.float32(0.5))
        for samples, header, cause in (
            (np.zeros(7, int), {}, "8 samples"),
            (np.zeros(8), {}, "set sample_type"),
            (np.full(8, 40_000), {}, "set sample_type"),
            (SAMPLES, {"clock": 1}, "clock_s"),
            (SAMPLES, {"clock_s": [1, 2]}, "one for each of 10"),
            (SAMPLES, {"channel": 1}, "0 to 0"),
        ):
            with pytest.raises(SettingsError, match=cause):
                sender.send(samples, **header)
        sender.send(SAMPLES[:4].tolist())
        sender._sender.wait_until_acknowledged()
        sender._sender.close()  # as if its program had died

    def second_run(endpoint):
        with gs.Sender(endpoint, "a", 8, "int16", line="day 1", dt_s=0.5) as sender:
            sender.send(SAMPLES[sender.sent :], distance_m=np.arange(6))
        with pytest.raises(ProtocolError, match="ended at trace 10"):
            send_line(endpoint, line="day 1", dt_s=0.5)

    async with serving(tmp_path) as processor:
        await asyncio.to_thread(first_run, processor.endpoint)
        await asyncio.to_thread(second_run, processor.endpoint)
    line = gs.read(tmp_path / "a")
    np.testing.assert_array_equal(line.samples, SAMPLES)
    np.testing.assert_array_equal(line.headers["distance_m"], [np.nan] * 4 + list(range(6)))
