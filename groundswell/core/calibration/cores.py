"""A drilled core, the speed that it implies, and whether any wave could travel so."""

import math
from typing import Annotated

import msgspec

from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section
from groundswell.core.traces import LineInfo, Positive, ShortText
from groundswell.core.units import LIGHT_M_S

_LONGEST_RADAR_INTERVAL_S = 1e-6
_RADAR_M_S = (LIGHT_M_S / 10, LIGHT_M_S)  # water, the slowest ground, has a permittivity of 88
_SOUND_M_S = (80.0, 9000.0)


class Core(Section, frozen=True, omit_defaults=True):
    """One layer's own thickness at a place on a line. `sd_m` is how well it was measured.

    With no `channel` it calibrates each channel by that channel's pick. With no `line` it is on every line.
    """

    distance_m: Annotated[float, msgspec.Meta(gt=-1e9, lt=1e9)]
    thickness_m: Positive
    layer: Annotated[int, msgspec.Meta(ge=0, lt=16)] = 0
    sd_m: Annotated[float, msgspec.Meta(ge=0, lt=1e9)] = 0.0
    channel: Annotated[int, msgspec.Meta(ge=0, lt=1 << 16)] | None = None
    name: ShortText = ""
    line: ShortText = ""

    @property
    def title(self) -> str:
        return f"the core of {self.thickness_m:g} m at {self.distance_m:g} m"


def possible_speeds_m_s(dt_s: float) -> tuple[float, float]:
    """The sample interval tells radar from sound."""
    return _RADAR_M_S if dt_s < _LONGEST_RADAR_INTERVAL_S else _SOUND_M_S


def speed_through(thickness_m: float, travel_s: float, above_s: float, separation_m: float) -> float:
    """Solves 2 h = v (sqrt(t² - (s / v)²) - a) for v. `above_s` is the vertical time to the layer's top."""
    room_s2, path_m = travel_s**2 - above_s**2, 2 * thickness_m
    if not (room_s2 > 0 and travel_s > 0):
        return math.inf
    return (path_m * above_s + math.sqrt((path_m * travel_s) ** 2 + room_s2 * separation_m**2)) / room_s2


def objection(core: Core, speed_m_s: float, dt_s: float) -> str:
    """Empty if a wave can travel at the speed that the core implies."""
    slowest, fastest = possible_speeds_m_s(dt_s)
    if slowest <= speed_m_s <= fastest:
        return ""
    if fastest != LIGHT_M_S:
        implied = f"{speed_m_s:.4g} m/s, which no sound has in the ground or in water"
    elif speed_m_s > fastest:
        implied = f"{speed_m_s / LIGHT_M_S:.3g} times the speed of light"
    else:
        implied = f"a permittivity of {(LIGHT_M_S / speed_m_s) ** 2:.0f}, above that of water"
    return f"it would mean {implied}; check the pick there, and {_unit_hint(core, speed_m_s / fastest)}"


def check_reach(core: Core, info: LineInfo) -> None:
    """Refuse, before any trace is tracked, a core that is thicker than a wave crosses in the whole record."""
    if not info.dt_s:
        raise SettingsError("a core needs the sample interval, and this line states none; give --dt")
    slowest, fastest = possible_speeds_m_s(info.dt_s)
    # A sounder's record may begin late, but never later than the deepest sea is deep.
    reach_m = fastest * info.dt_s * info.n_samples / 2 + (11e3 if slowest == _SOUND_M_S[0] else 0)
    if core.thickness_m > reach_m:
        wave = "light" if fastest == LIGHT_M_S else "any sound"
        raise SettingsError(
            f"{core.title} is impossible: even at the speed of {wave} this "
            f"record reaches only {reach_m:.3g} m; {_unit_hint(core, core.thickness_m / reach_m)}"
        )


def _unit_hint(core: Core, excess: float) -> str:
    if excess > 20:
        return f"give the thickness in metres: {core.thickness_m:g} mm is {core.thickness_m / 1000:g}"
    return "give the distance and then the thickness, both in metres"
