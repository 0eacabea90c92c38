"""Publishes results, alarms and health to an MQTT broker. Nothing else waits for the broker."""

import asyncio
import logging
import os
import socket
import ssl
import sys
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import aiomqtt

from groundswell.core.errors import SettingsError
from groundswell.settings.mqtt import PASSWORD_VARIABLE, USERNAME_VARIABLE, MqttSettings
from groundswell.stream.mqtt.digest import Digest, Mailbox, to_json
from groundswell.stream.processor import Processor

OUTAGES = "MQTT outages"
ANSWER_WITHIN_S = 10.0
_KEEPALIVE_S = 10
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 5.0
_HEALTH_EVERY_S = 1.0
_FAREWELL_S = 3.0
_MOST_IN_FLIGHT = 20

_library_log = logging.Logger("aiomqtt")  # its failures are reported here, once each
_library_log.addHandler(logging.NullHandler())


@asynccontextmanager
async def attach(processor: Processor) -> AsyncIterator["Bridge"]:
    """Publish until the block ends, then give the broker a moment to take what is left."""
    bridge = Bridge(processor)
    processor.observers.append(bridge.digest)
    processor.queues["mqtt"] = bridge.mailbox.__len__
    gathering = asyncio.create_task(bridge.keep_gathering(), name="MQTT digest")
    publishing = asyncio.create_task(bridge.keep_publishing(), name="MQTT")
    try:
        yield bridge
    finally:
        processor.observers.remove(bridge.digest)
        gathering.cancel()
        bridge.close()
        await asyncio.wait([publishing], timeout=_FAREWELL_S)
        publishing.cancel()
        for task in (gathering, publishing):
            with suppress(asyncio.CancelledError):
                await task
        if len(bridge.mailbox):
            _report(f"{len(bridge.mailbox)} messages never reached the MQTT broker; the files are complete")


class _Client(aiomqtt.Client):
    def sever(self) -> None:
        """Hang up with no goodbye, so that the will is published. aiomqtt has no call for it."""
        self._disconnected.add_done_callback(lambda done: done.cancelled() or done.exception())
        if (link := self._client.socket()) is not None:
            with suppress(OSError):
                socket.socket.shutdown(link, socket.SHUT_RDWR)  # type: ignore[arg-type]
            self._client.loop_read()


class Bridge:
    def __init__(self, processor: Processor) -> None:
        self._processor, self._settings = processor, processor.settings.mqtt
        self.mailbox = Mailbox(processor.counts)
        self.digest = Digest(self._settings.topic, self.mailbox)
        self.online = False
        self._broker = self._settings.broker
        self._tls = _tls_context(self._settings) if self._broker.tls else None
        self._status_topic = f"{self._settings.topic}/status"
        # One id for the run, so that a new connection ends a stale one before it says "online".
        self._id = f"groundswell{uuid.uuid4().hex[:12]}"
        self._fault: str | None = None
        self._closing, self._due = asyncio.Event(), asyncio.Event()
        if os.environ.get(PASSWORD_VARIABLE) and not os.environ.get(USERNAME_VARIABLE):
            raise SettingsError(f"{PASSWORD_VARIABLE} is set without a user; set {USERNAME_VARIABLE} too")

    def close(self) -> None:
        self._closing.set()
        self._due.set()

    async def keep_gathering(self) -> None:
        loop, every_s = asyncio.get_running_loop(), 1 / self._settings.rate_hz
        picks_s = health_s = loop.time()
        while True:
            now_s = loop.time()
            if now_s >= picks_s:
                picks_s = now_s + every_s
                self.digest.flush()
            if now_s >= health_s:
                health_s = now_s + _HEALTH_EVERY_S
                if self.online:
                    self.mailbox.put_reading(f"{self._settings.topic}/health", self._processor.health())
            self._due.set()
            await asyncio.sleep(min(picks_s, health_s) - loop.time())

    async def keep_publishing(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            last_try = self._closing.is_set()
            try:
                await self._connect_and_publish()
                return
            except aiomqtt.MqttError as error:
                retry_s = _FIRST_RETRY_S if self.online else min(2 * retry_s, _LONGEST_RETRY_S)
                self._note_fault("the connection was lost" if self.online else _in_words(error))
            self.online = False
            if last_try:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), retry_s)

    async def _connect_and_publish(self) -> None:
        client = _Client(
            self._broker.host,
            self._broker.port,
            username=os.environ.get(USERNAME_VARIABLE) or None,
            password=os.environ.get(PASSWORD_VARIABLE) or None,
            identifier=self._id,
            will=aiomqtt.Will(self._status_topic, _status("offline", "lost"), qos=1, retain=True),
            tls_context=self._tls,
            keepalive=_KEEPALIVE_S,
            timeout=ANSWER_WITHIN_S,
            logger=_library_log,
        )
        try:
            # Not `async with`: after a failure that says goodbye, which cancels the will.
            await client.__aenter__()
            jobs = [asyncio.create_task(job) for job in (self._publish(client), _until_lost(client))]
            try:
                await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for job in jobs:
                    job.cancel()
                outcomes = await asyncio.gather(*jobs, return_exceptions=True)
            for outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
            await client.__aexit__(None, None, None)
        finally:
            client.sever()

    async def _publish(self, client: aiomqtt.Client) -> None:
        await client.publish(self._status_topic, _status("online", "running"), qos=1, retain=True)
        self.online = True
        if self._fault is not None:
            self._fault = None
            _report(f"the MQTT broker at {self._settings.url} is connected")
        while True:
            self._due.clear()
            while batch := self.mailbox.oldest(_MOST_IN_FLIGHT):
                await asyncio.gather(*(client.publish(*message) for _, message in batch))
                for key, message in batch:
                    self.mailbox.remove(key, message)
            if self._closing.is_set():
                break
            await self._due.wait()
        await client.publish(self._status_topic, _status("offline", "stopped"), qos=1, retain=True)

    def _note_fault(self, fault: str) -> None:
        if self._fault is None:
            self._processor.counts[OUTAGES] += 1
        if fault != self._fault:
            _report(
                f"no MQTT broker at {self._settings.url}: {fault}; recording goes on, and so do the retries"
            )
        self._fault = fault


async def _until_lost(client: aiomqtt.Client) -> None:
    """Nothing is subscribed to, so this only raises when the connection ends."""
    async for _ in client.messages:
        pass


def _status(state: str, reason: str) -> bytes:
    return to_json({"state": state, "reason": reason})


def _in_words(error: aiomqtt.MqttError) -> str:
    text = str(error)
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"its certificate is not trusted, so check the host name and mqtt.ca_file ({text})"
    if "authorized" in text.lower() or "password" in text.lower():
        return f"it refused the login, so check {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}"
    return text


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()  # paho leaves it open
            raise


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    for name in filter(None, (settings.ca_file, settings.cert_file, settings.key_file)):
        if not Path(name).is_file():
            raise SettingsError(f"the MQTT certificate or key {name} is not there; correct its path")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise SettingsError(
            f"cannot load the MQTT certificates: {error}; give PEM files, and a key with no passphrase"
        ) from None
    context.sslsocket_class = _TlsSocket
    return context


def _report(text: str) -> None:
    print("warning:", text, file=sys.stderr, flush=True)
