"""A real MQTT broker on loopback: mosquitto, or amqtt where that is not installed."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import asynccontextmanager

import aiomqtt
from paho.mqtt import client as paho

from tests.support import need

MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    print("running", flush=True)
    await asyncio.Event().wait()

asyncio.run(serve())
"""


class Broker:
    """It keeps its port from one start to the next. `settings` are lines of mosquitto's configuration."""

    def __init__(self, folder, *settings, amqtt=False):
        self._amqtt = amqtt or MOSQUITTO is None
        need(not (self._amqtt and settings), "this test needs mosquitto")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url, self.process = f"mqtt://127.0.0.1:{self.port}", None
        self._config = folder / "mosquitto.conf"
        common = [f"user {getpass.getuser()}", "log_dest stderr", "log_type information", "log_type error"]
        lines = [*common, f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        command = (
            [sys.executable, "-c", _AMQTT, str(self.port)] if self._amqtt else [MOSQUITTO, "-c", self._config]
        )
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        log = []
        for line in self.process.stdout:
            log.append(line)
            if line.rstrip().endswith("running"):
                return self
        self.kill()
        raise AssertionError("".join(log))

    def open_session(self):
        """Subscribe without an event loop, and leave. Returns the options with which to come back."""
        client, granted = paho.Client(paho.CallbackAPIVersion.VERSION2, "patient", clean_session=False), []
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: granted.append(client.disconnect())
        client.connect("127.0.0.1", self.port)
        client.loop_forever()
        client.on_connect = client.on_subscribe = None
        assert granted
        return {"identifier": "patient", "clean_session": False}

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def _not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


class Subscriber:
    def __init__(self, client):
        self._messages, self.heard = client.messages, []

    async def until(self, ending, **wanted):
        """The next message on a topic with this ending that has the wanted fields."""
        async with asyncio.timeout(120):
            async for message in self._messages:
                fields = json.loads(message.payload, parse_constant=_not_json)
                self.heard.append((str(message.topic), fields))
                self.retained = bool(message.retain)
                if str(message.topic).endswith(ending) and wanted.items() <= fields.items():
                    return fields
        raise AssertionError("the broker hung up")

    def on(self, ending):
        return [fields for topic, fields in self.heard if topic.endswith(ending)]


@asynccontextmanager
async def subscribed(broker, **options):
    async with aiomqtt.Client("127.0.0.1", broker.port, timeout=120, **options) as client:
        await client.subscribe("#", qos=1)
        yield Subscriber(client)
