"""Settings of the MQTT bridge."""

import re
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from msgspec import Meta

from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section

USERNAME_VARIABLE = "GROUNDSWELL_MQTT_USERNAME"
PASSWORD_VARIABLE = "GROUNDSWELL_MQTT_PASSWORD"
_USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Broker(NamedTuple):
    host: str
    port: int
    tls: bool


class MqttSettings(Section, frozen=True):
    """The `[mqtt]` table."""

    url: str | None = None
    topic: str = "groundswell"
    rate_hz: Annotated[float, Meta(ge=0.1, le=50)] = 4.0
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def __post_init__(self) -> None:
        if not (self.topic.isprintable() and re.fullmatch(r"[^$/+#][^/+#]*(/[^/+#]+)*", self.topic)):
            raise SettingsError(
                f"mqtt.topic cannot be {self.topic!r}: write names between slashes with no +, # or leading $"
            )
        if len(self.topic) > 200:
            raise SettingsError("mqtt.topic is over 200 characters; shorten it")
        if self.key_file and not self.cert_file:
            raise SettingsError("mqtt.key_file needs its certificate: set mqtt.cert_file too")
        if self.url is not None and not self.broker.tls and (self.ca_file or self.cert_file):
            raise SettingsError(
                "certificates are set but the broker's URL has no TLS; begin it with mqtts://"
            )

    @property
    def broker(self) -> Broker:
        url = (self.url or "").strip()
        if "@" in url:  # the settings are recorded with each line, and the URL is not repeated here either
            raise SettingsError(
                f"keep credentials out of the broker's URL; set {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}"
            )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = (
                parts.hostname or "",
                _USUAL_PORTS[parts.scheme] if parts.port is None else parts.port,
            )
            host.encode("idna")
            if host and port and parts.scheme in _USUAL_PORTS and not parts.path.strip("/") + parts.query:
                return Broker(host, port, parts.scheme == "mqtts")
        except (ValueError, KeyError):
            pass
        raise SettingsError(
            f"{url!r} is not a broker's URL; write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS"
        )
