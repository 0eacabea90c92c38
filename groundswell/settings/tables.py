"""All settings, one table a part."""

from typing import Any

import msgspec

from groundswell.core.antenna import AntennaSettings
from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.denoising.settings import DenoiseSettings
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.migration.settings import MigrateSettings
from groundswell.core.settings import Section
from groundswell.core.tracking.settings import AlarmSettings, DepthSettings, SurfaceSettings, TrackSettings
from groundswell.drivers.live.settings import FrameSettings, GpsSettings
from groundswell.drivers.source import InputSettings
from groundswell.settings.display import DisplaySettings
from groundswell.settings.link import LinkSettings
from groundswell.settings.mqtt import MqttSettings


class Settings(Section, frozen=True):
    input: InputSettings = InputSettings()
    track: TrackSettings = TrackSettings()
    depth: DepthSettings = DepthSettings()
    antenna: AntennaSettings = AntennaSettings()
    alarms: AlarmSettings = AlarmSettings()
    surface: SurfaceSettings = SurfaceSettings()
    locate: LocateSettings = LocateSettings()
    denoise: DenoiseSettings = DenoiseSettings()
    deconvolve: DeconvolveSettings = DeconvolveSettings()
    migrate: MigrateSettings = MigrateSettings()
    link: LinkSettings = LinkSettings()
    display: DisplaySettings = DisplaySettings()
    mqtt: MqttSettings = MqttSettings()
    frames: FrameSettings = FrameSettings()
    gps: GpsSettings = GpsSettings()
    stages: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)  # each plug-in checks its own
