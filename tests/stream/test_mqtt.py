import asyncio
import shutil
import signal
import subprocess
from collections import Counter
from contextlib import asynccontextmanager

import numpy as np
import pytest

import groundswell as gs
from groundswell.core.results import Alarm, Result
from groundswell.settings.loading import load_settings
from groundswell.simulators.road import PERMITTIVITY, road
from groundswell.stream.lines.observers import Observer
from groundswell.stream.mqtt import bridge as mqtt
from groundswell.stream.mqtt.digest import DROPPED, MOST_WAITING, Mailbox
from groundswell.stream.processor import Processor
from tests.stream.brokers import MOSQUITTO, Broker, subscribed
from tests.stream.rig import no_pictures
from tests.support import need, read_table, run, spawn

SCENE = road(300)


@asynccontextmanager
async def bridged(out, **mqtt_settings):
    changes = {
        "link": {"listen": "tcp://127.0.0.1:*"},
        "depth": {"permittivity": PERMITTIVITY},
        "mqtt": {"rate_hz": 20, **mqtt_settings},
    }
    processor = Processor(out, load_settings(None, changes))
    async with mqtt.attach(processor) as bridge, processor:
        yield processor, bridge


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


class Fix(Result):
    topic = "fix"

    def message(self):
        return {"shot": 3, "x_m": np.nan}


class EventsAtStart(Observer):
    def line_started(self, line):
        line.emit(Fix())
        line.emit(Alarm("thin", True, "too thin", 7))


def send_line(endpoint, name="road"):
    with gs.Sender(endpoint, name, 512, "int16", dt_s=SCENE.info.dt_s) as sender:
        for traces in np.split(SCENE.samples, 30):
            sender.send(traces)


@pytest.mark.parametrize("amqtt", [False, True], ids=["usual broker", "amqtt"])
async def test_a_line_is_published_as_json_that_agrees_with_its_table(tmp_path, amqtt):
    with Broker(tmp_path, amqtt=amqtt).start() as broker:
        async with subscribed(broker) as subscriber:
            async with bridged(tmp_path, url=broker.url, topic="van/1") as (processor, _):
                await subscriber.until("van/1/status", state="online")
                await asyncio.to_thread(send_line, processor.endpoint, "A1/+#$ north")
                end = await subscriber.until("van/1/lines/A1_north/end")
                health = await subscriber.until("van/1/health")
            await subscriber.until("status", state="offline", reason="stopped")
        async with subscribed(broker) as late:
            assert await late.until("status") == {"state": "offline", "reason": "stopped"}
            assert late.retained
    assert (end["traces"], end["complete"], end["line_name"]) == (300, True, "A1/+#$ north")
    assert "mqtt" in health["queues"]
    table = read_table(tmp_path / "A1_north" / "picks.csv")
    picks = [message["picks"][0] for message in subscriber.on("/picks")]
    assert picks[-1]["trace"] == 299 and picks[-1]["latitude_deg"] is None
    for pick in picks:
        assert np.nan_to_num(pick["sample"] or 0) == pytest.approx(
            np.nan_to_num(table["sample"][pick["trace"]]), abs=1e-3
        )
    stretch = subscriber.on("/thickness")[-1]["layers"][0]
    thickness_m = table["thickness_m"][stretch["first_trace"] :]
    assert stretch["measured"] == np.isfinite(thickness_m).sum() > 0
    assert stretch["least_m"] == pytest.approx(np.nanmin(thickness_m), abs=1e-5)
    assert stretch["mean_m"] == pytest.approx(np.nanmean(thickness_m), abs=1e-5)


async def test_a_dead_broker_is_reported_loses_no_trace_and_gets_the_alarms_later(tmp_path, capsys):
    with Broker(tmp_path).start() as broker:
        async with bridged(tmp_path, url=broker.url) as (processor, bridge):
            processor.observers.append(EventsAtStart())
            await until(lambda: bridge.online)
            broker.kill()
            await until(lambda: processor.health()["counts"].get(mqtt.OUTAGES) == 1)
            await asyncio.to_thread(send_line, processor.endpoint)
            await until(lambda: not processor.lines)
            session = broker.start().open_session()  # neither call lets the bridge run
            async with subscribed(broker, **session) as subscriber:
                await subscriber.until("status", state="online")
                await subscriber.until("road/fix", shot=3, x_m=None)
                alarm = await subscriber.until("road/alarm", name="thin")
                await subscriber.until("road/end", traces=300)
    assert (alarm["active"], alarm["text"], alarm["trace"]) == (True, "too thin", 7)
    np.testing.assert_array_equal(gs.read(tmp_path / "road").samples, SCENE.samples)
    said = capsys.readouterr().err
    assert f"no MQTT broker at {broker.url}" in said and "is connected" in said


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
async def test_a_frozen_broker_is_reported_and_holds_up_neither_traces_nor_the_exit(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(mqtt, "ANSWER_WITHIN_S", 1.0)
    with Broker(tmp_path).start() as broker:
        async with bridged(tmp_path, url=broker.url) as (processor, bridge):
            await until(lambda: bridge.online)
            broker.process.send_signal(signal.SIGSTOP)
            await asyncio.to_thread(send_line, processor.endpoint)
            await until(lambda: not bridge.online)
    assert len(read_table(tmp_path / "road" / "picks.csv")) == 300
    assert "never reached the MQTT broker" in capsys.readouterr().err


async def test_a_killed_processor_leaves_its_will(tmp_path):
    with Broker(tmp_path).start() as broker:
        async with subscribed(broker) as subscriber:
            flags = ["--listen", "tcp://127.0.0.1:*", "--out", tmp_path, "--mqtt", broker.url, "--headless"]
            with spawn("serve", *flags):
                await subscriber.until("groundswell/status", state="online")
            await subscriber.until("groundswell/status", state="offline", reason="lost")


@pytest.fixture
def guarded_broker(tmp_path):
    """It wants TLS, a client certificate and a password."""
    need(
        MOSQUITTO and shutil.which("openssl") and shutil.which("mosquitto_passwd"),
        "needs mosquitto and openssl",
    )
    for name in ("broker", "client"):
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
        names = f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
        subprocess.run(
            ["openssl", *request.split(), *names.split()], cwd=tmp_path, check=True, capture_output=True
        )
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "crew", "sesame"], check=True)
    files = {
        "cafile": "client.pem",
        "certfile": "broker.pem",
        "keyfile": "broker.key",
        "password_file": "users",
    }
    lines = [f"{option} {tmp_path / name}" for option, name in files.items()]
    with Broker(tmp_path, *lines, "require_certificate true").start() as broker:
        yield broker


@pytest.mark.parametrize(
    ("password", "trusted", "complaint"),
    [
        ("sesame", "broker.pem", None),
        ("wrong", "broker.pem", "refused the login"),
        ("sesame", "client.pem", "not trusted"),
    ],
)
async def test_tls_and_credentials(
    guarded_broker, tmp_path, monkeypatch, capsys, password, trusted, complaint
):
    monkeypatch.setenv("GROUNDSWELL_MQTT_USERNAME", "crew")
    monkeypatch.setenv("GROUNDSWELL_MQTT_PASSWORD", password)
    files = {"ca_file": trusted, "cert_file": "client.pem", "key_file": "client.key"}
    files = {name: str(tmp_path / file) for name, file in files.items()}
    url = guarded_broker.url.replace("mqtt", "mqtts")
    async with bridged(tmp_path / "out", url=url, **files) as (processor, bridge):
        await until(lambda: bridge.online or processor.counts[mqtt.OUTAGES])
        assert bridge.online == (complaint is None)
        await asyncio.to_thread(send_line, processor.endpoint)
    said = capsys.readouterr().err
    assert complaint in said if complaint else not len(bridge.mailbox)
    written = b"".join(path.read_bytes() for path in (tmp_path / "out").glob("*/*"))
    assert password not in said and password.encode() not in written


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--mqtt", "http://127.0.0.1"], "mqtt://HOST:PORT"),
        (["--mqtt", "mqtt://127.0.0.1:99999"], "mqtt://HOST:PORT"),
        (["--mqtt", "mqtt://crew:sesame@127.0.0.1"], "GROUNDSWELL_MQTT_PASSWORD"),
        (["--set", "mqtt.topic=van/#"], "no +, #"),
        (["--mqtt", "127.0.0.1:1", "--set", "mqtt.ca_file=ca.pem"], "mqtts://"),
        (["--mqtt", "mqtts://127.0.0.1:1", "--set", "mqtt.ca_file=missing.pem"], "is not there"),
        (["--mqtt", "mqtts://127.0.0.1:1", "--set", f"mqtt.ca_file={__file__}"], "PEM"),
    ],
)
def test_bad_settings_are_refused_in_one_line(tmp_path, flags, cure):
    refusal = run("serve", "--listen", "tcp://127.0.0.1:*", "--out", tmp_path, "--headless", *flags).refusal()
    assert cure in refusal and "sesame" not in refusal


def test_a_full_mailbox_counts_what_it_drops_and_keeps_the_alarms():
    counts = Counter()
    mailbox = Mailbox(counts)
    mailbox.put_event("a/alarm", {"n": -1})
    for n in range(3 * MOST_WAITING):
        mailbox.put_event("a/fix", {"n": n})
        mailbox.put_reading("a/picks", {"n": n})
    held = [message for _, message in mailbox.oldest(10 * MOST_WAITING)]
    assert len(held) == MOST_WAITING == 1 + 6 * MOST_WAITING - counts[DROPPED]
    assert [message.topic for message in (held[0], *held[-2:])] == ["a/alarm", "a/fix", "a/picks"]
    assert held[-1].payload == held[-2].payload == b'{"n":%d}' % (3 * MOST_WAITING - 1)


async def test_no_message_passes_a_hosted_brokers_limit(tmp_path):
    notes = {f"note {number}": "\u20ac" * 1000 for number in range(64)}

    def send_scan(endpoint):
        with gs.Sender(endpoint, "wide", 512, "int16", dt_s=2e-11, n_channels=400, notes=notes) as sender:
            sender.send(np.tile(SCENE.samples[0], (400, 1)))

    with Broker(tmp_path, "allow_anonymous true", "max_packet_size 128000").start() as broker:
        async with subscribed(broker) as subscriber, bridged(tmp_path, url=broker.url) as (processor, _):
            await subscriber.until("status", state="online")
            with no_pictures():
                await asyncio.to_thread(send_scan, processor.endpoint)
                await subscriber.until("end")
    assert not processor.counts[mqtt.OUTAGES]
    assert subscriber.on("start")[0]["omitted"] == ["notes"]
    assert max(message["parts"] for message in subscriber.on("picks")) > 1
    assert {pick["channel"] for message in subscriber.on("picks") for pick in message["picks"]} == {
        *range(400)
    }
