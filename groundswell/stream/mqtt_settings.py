"""Settings of the MQTT bridge."""

from groundswell.core.settings import Section


class MqttSettings(Section, frozen=True):
    """The `[mqtt]` table."""

    url: str | None = None
