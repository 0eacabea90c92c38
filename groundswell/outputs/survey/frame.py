"""The coordinate system that a deliverable is drawn in."""

import math
import re

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from groundswell.core.errors import SettingsError
from groundswell.core.traces import Array

_WGS84 = 4326
_LOCAL_WKT = 'LOCAL_CS["Local grid",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
_AREA_MARGIN_DEG = 1.0


def epsg_system(text: str, flag: str) -> CRS:
    """Of a compound system, the horizontal part."""
    if not (code := re.fullmatch(r"(?:epsg *:* *)?([0-9]{1,6})", text.strip().lower())):
        raise SettingsError(f"{flag} takes a code such as EPSG:25832, not {text!r}")
    try:
        crs = CRS.from_epsg(code[1])
    except CRSError:
        raise SettingsError(f"{flag}: there is no coordinate system EPSG:{code[1]}; check the code") from None
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    if not (crs.is_projected or crs.is_geographic):
        raise SettingsError(f"{flag}: EPSG:{code[1]}, {crs.name}, is no map grid; give a horizontal system")
    return crs


def utm_zone(longitude_deg: float, latitude_deg: float) -> CRS:
    """Beyond the zones, the polar stereographic grid that completes them."""
    zone = int((longitude_deg + 180) // 6) % 60 + 1 if -80 <= latitude_deg <= 84 else 61
    return CRS.from_epsg((32600 if latitude_deg >= 0 else 32700) + zone)


def _transformer(source: CRS | int, target: CRS | int) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise SettingsError(f"positions cannot be converted to or from that system: {error}") from None


class Grid:
    """The system that the user says the lines' own x and y are in."""

    def __init__(self, text: str) -> None:
        self.crs = epsg_system(text, "--grid-crs")
        if not self.crs.is_projected:
            raise SettingsError(f"--grid-crs: {self.crs.name} is in degrees, but x and y are lengths")
        self._to_degrees = _transformer(self.crs, _WGS84)

    def put_on_globe(self, rows: Array) -> None:
        placed, unit_m = np.isfinite(rows["x_m"] + rows["y_m"]), self.crs.axis_info[0].unit_conversion_factor
        x, y = (rows[name][placed] / unit_m for name in ("x_m", "y_m"))
        longitude_deg, latitude_deg = _transformed(self._to_degrees, x, y)
        if not np.isfinite(longitude_deg + latitude_deg).all():
            raise SettingsError(f"the lines' x and y do not lie in {self.crs.name}; check --grid-crs")
        rows["longitude_deg"][placed], rows["latitude_deg"][placed] = longitude_deg, latitude_deg


class Frame:
    """With no `crs` it is the survey's own x and y, which have no place on the globe."""

    def __init__(self, crs: CRS | None) -> None:
        self.crs = crs
        self.code = crs.to_epsg() if crs else None
        self.name = f"{crs.name} (EPSG:{self.code})" if crs else "Local grid"
        self.wkt = crs.to_wkt() if crs else _LOCAL_WKT
        self.is_geographic = bool(crs and crs.is_geographic)
        self.unit_m = crs.axis_info[0].unit_conversion_factor if crs and crs.is_projected else 1.0
        self.unit = "deg" if self.is_geographic else "m" if self.unit_m == 1 else "ft"
        if crs and self.unit == "ft" and abs(self.unit_m - 0.3048) > 1e-4:
            self.unit = re.sub(r"\W+", "_", crs.axis_info[0].unit_name.lower())
        names = ("easting", "northing") if crs and crs.is_projected else ("x", "y")
        self.axes = tuple(f"{name}_{self.unit}" for name in names)
        self._from_degrees = _transformer(_WGS84, crs) if crs else None

    def place(self, rows: Array) -> tuple[Array, Array]:
        """In the system's own unit; NaN where a row has no place in it."""
        if self._from_degrees is None:
            return rows["x_m"].copy(), rows["y_m"].copy()
        x, y = _transformed(self._from_degrees, rows["longitude_deg"], rows["latitude_deg"])
        placed = np.isfinite(x) & np.isfinite(y)
        return np.where(placed, x, np.nan), np.where(placed, y, np.nan)

    def check(self, longitude_deg: float, latitude_deg: float) -> list[str]:
        """What a reader should know of using this system at this place."""
        if self.crs is None or self._from_degrees is None:
            return []
        if not all(map(math.isfinite, self._from_degrees.transform(longitude_deg, latitude_deg))):
            raise SettingsError(f"the survey lies off {self.name}; check --crs")
        notes = []
        if area := self.crs.area_of_use:
            width_deg = (area.east - area.west) % 360 or 360
            east_deg = (longitude_deg - area.west + _AREA_MARGIN_DEG) % 360
            within = area.south - _AREA_MARGIN_DEG <= latitude_deg <= area.north + _AREA_MARGIN_DEG
            if not within or east_deg > width_deg + 2 * _AREA_MARGIN_DEG:
                notes.append(f"The survey lies outside the area that {self.name} is meant for.")
        try:
            accuracy_m = self._from_degrees.get_last_used_operation().accuracy
        except ProjError:  # there was only one to choose from
            accuracy_m = self._from_degrees.accuracy
        if accuracy_m:
            good = f"is good to about {accuracy_m:g} m" if accuracy_m > 0 else "is of unknown accuracy"
            notes.append(f"Positions were taken as WGS 84. The change of datum to {self.name} {good}.")
        return notes

    def scale(self, longitude_deg: float, latitude_deg: float) -> float:
        """How much longer a length is on the grid than on the ground."""
        return float(np.hypot(*self._step_north(longitude_deg, latitude_deg))) * self.unit_m

    def north(self, longitude_deg: float, latitude_deg: float) -> tuple[float, float]:
        """True north as a unit vector on the grid; on a local one, its y axis."""
        x, y = self._step_north(longitude_deg, latitude_deg)
        return x / math.hypot(x, y), y / math.hypot(x, y)

    def _step_north(self, longitude_deg: float, latitude_deg: float) -> tuple[float, float]:
        """How x and y change over one metre."""
        if self._from_degrees is None:
            return 0.0, 1.0
        start = self._from_degrees.transform(longitude_deg, latitude_deg)
        end = self._from_degrees.transform(*Geod(ellps="WGS84").fwd(longitude_deg, latitude_deg, 0, 1)[:2])
        return end[0] - start[0], end[1] - start[1]


def _transformed(transformer: Transformer, x: Array, y: Array) -> tuple[Array, Array]:
    # pyproj would take an array of one value for a number, which numpy warns of
    moved = transformer.transform(np.append(x, np.nan), np.append(y, np.nan))
    return moved[0][:-1].reshape(x.shape), moved[1][:-1].reshape(x.shape)
