"""A GPS receiver that follows a line as it is played."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pynmea2

from groundswell.core.errors import SettingsError
from groundswell.core.traces import HEADER, Array
from groundswell.drivers.navigation.fixes import GpsFix
from groundswell.drivers.navigation.times import DAY_S
from groundswell.drivers.source import TraceSource
from groundswell.simulators.outlets import Outlet
from groundswell.simulators.pacing import pauses_s

FIX_EVERY_S = 0.2  # about the most that NMEA's 4800 baud can carry
_MARGIN_S = 2.5 * FIX_EVERY_S


def gga(fix: GpsFix, utc_s: float) -> bytes:
    minutes, hundredths = divmod(round(utc_s * 100) % round(DAY_S * 100), 6000)
    stamp = f"{minutes // 60:02d}{minutes % 60:02d}{hundredths / 100:05.2f}"
    if math.isnan(fix.latitude_deg):
        cells = ["", "", "", "", "0", "00", "", ""]
    else:
        height = "" if math.isnan(fix.height_m) else f"{fix.height_m:.2f}"
        cells = [
            *_angle(fix.latitude_deg, 2, "NS"),
            *_angle(fix.longitude_deg, 3, "EW"),
            "4",
            "12",
            "0.8",
            height,
        ]
    return f"{pynmea2.GGA('GP', 'GGA', [stamp, *cells, 'M', '', 'M', '', ''])}\r\n".encode()


def _angle(angle_deg: float, digits: int, sides: str) -> tuple[str, str]:
    degrees, millionths = divmod(round(abs(angle_deg) * 60e6), 60_000_000)
    return f"{degrees:0{digits}d}{millionths / 1e6:09.6f}", sides[int(angle_deg < 0)]


class SimulatedReceiver:
    """Follows the line at the pace of `rate_hz`. Before and after it, the vehicle stands."""

    def __init__(self, source: TraceSource, rate_hz: float | None, outlet: Outlet) -> None:
        if rate_hz == math.inf:
            raise SettingsError("a GPS keeps real time, so --nmea cannot go with --rate max; give a rate")
        headers = np.concatenate([np.empty(0, HEADER), *(block.headers for block in source.blocks())])
        self._known = known = np.isfinite(headers["latitude_deg"]) & np.isfinite(headers["longitude_deg"])
        if not known.any():
            raise SettingsError("this line has no latitude and longitude to play as NMEA; try the road scene")
        self.outlet = outlet
        self._due_s = np.append(0.0, np.cumsum(pauses_s(source.info, headers, rate_hz)))
        longitude_deg = np.unwrap(headers["longitude_deg"][known], period=360)
        self._route = (headers["latitude_deg"][known], longitude_deg, headers["height_m"][known])

    @contextmanager
    def playing(self, stop: threading.Event) -> Iterator[Array]:
        """Play the line's first trace on entering. Yields each trace's time since midnight UTC."""
        self.outlet.wait_for_listener(stop)
        start_s, start_utc_s = time.monotonic() + _MARGIN_S, round((time.time() + _MARGIN_S) % DAY_S, 2)
        done = threading.Event()
        thread = threading.Thread(target=self._send_fixes, args=(start_s, start_utc_s, done), name="nmea")
        thread.start()
        try:
            stop.wait(start_s - time.monotonic())
            yield start_utc_s + self._due_s
            stop.wait(_MARGIN_S)
        finally:
            done.set()
            thread.join()

    def _send_fixes(self, start_s: float, start_utc_s: float, done: threading.Event) -> None:
        due_s = self._due_s[self._known]
        for step in itertools.count(-int(_MARGIN_S / FIX_EVERY_S)):
            at_s = step * FIX_EVERY_S
            if done.wait(max(0.0, start_s + at_s - time.monotonic())):
                return
            latitude, longitude, height = (float(np.interp(at_s, due_s, each)) for each in self._route)
            self.outlet.send(gga(GpsFix(latitude, (longitude + 180) % 360 - 180, height), start_utc_s + at_s))
