"""Universal Transverse Mercator on WGS 84, by Krüger's series (Karney, 2011)."""

import re
from dataclasses import dataclass

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.traces import Array

ZONE_NOTE = "UTM zone"  # under which a line's notes name the zone of its metres
EQUATOR_M, INVERSE_FLATTENING = 6378137.0, 298.257223563
_N = 1 / (2 * INVERSE_FLATTENING - 1)
_ECCENTRICITY = 2 * np.sqrt(_N) / (1 + _N)
_RADIUS_M = 0.9996 * EQUATOR_M / (1 + _N) * (1 + _N**2 / 4 + _N**4 / 64)
_ONTO = (_N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16, 13 * _N**2 / 48 - 3 * _N**3 / 5, 61 * _N**3 / 240)
_BACK = (_N / 2 - 2 * _N**2 / 3 + 37 * _N**3 / 96, _N**2 / 48 + _N**3 / 15, 17 * _N**3 / 480)
_LATITUDE = (2 * _N - 2 * _N**2 / 3 - 2 * _N**3, 7 * _N**2 / 3 - 8 * _N**3 / 5, 56 * _N**3 / 15)
_FALSE_EAST_M, _FALSE_NORTH_M = 5e5, 1e7


@dataclass(frozen=True, slots=True)
class Zone:
    """Pairs of rows are longitude and latitude in degrees, or easting and northing in metres."""

    number: int
    north: bool

    @classmethod
    def named(cls, name: str) -> "Zone":
        found = re.fullmatch(r"(\d{1,2}) ?([NS])", name.strip().upper())
        if found is None or not 1 <= int(found[1]) <= 60:
            raise SettingsError(
                f"{name!r} is no UTM zone; give 1 to 60 and the hemisphere, such as 31N or 56S"
            )
        return cls(int(found[1]), found[2] == "N")

    @classmethod
    def holding(cls, longitude_deg: float, latitude_deg: float) -> "Zone":
        return cls(int((longitude_deg + 180) // 6) % 60 + 1, bool(latitude_deg >= 0))

    def __str__(self) -> str:
        return f"{self.number}{'N' if self.north else 'S'}"

    @property
    def meridian_deg(self) -> float:
        return 6.0 * self.number - 183

    def to_metres(self, degrees: Array) -> Array:
        longitude, sine = np.radians(degrees[0] - self.meridian_deg), np.sin(np.radians(degrees[1]))
        with np.errstate(divide="ignore", invalid="ignore"):
            tangent = np.sinh(np.arctanh(sine) - _ECCENTRICITY * np.arctanh(_ECCENTRICITY * sine))
            across = np.arctanh(np.sin(longitude) / np.hypot(1, tangent))
            place = np.arctan2(tangent, np.cos(longitude)) + 1j * across
            place = _RADIUS_M * (place + _series(_ONTO, place))
        return np.stack([place.imag + _FALSE_EAST_M, place.real + _FALSE_NORTH_M * (not self.north)])

    def to_degrees(self, metres: Array) -> Array:
        place = (metres[1] - _FALSE_NORTH_M * (not self.north) + 1j * (metres[0] - _FALSE_EAST_M)) / _RADIUS_M
        place = place - _series(_BACK, place)
        conformal = np.arcsin(np.sin(place.real) / np.cosh(place.imag))
        longitude_deg = self.meridian_deg + np.degrees(np.arctan2(np.sinh(place.imag), np.cos(place.real)))
        return np.stack(
            [(longitude_deg + 180) % 360 - 180, np.degrees(conformal + _series(_LATITUDE, conformal))]
        )


def _series(sizes: tuple[float, ...], angle: Array) -> Array:
    return np.asarray(sum(size * np.sin(2 * order * angle) for order, size in enumerate(sizes, 1)))
