"""How figures are put to a reader: in metric, or in feet and inches."""

import math
from typing import NamedTuple

from groundswell.core.units import FOOT_M

NOTHING = "\u2013"
SDS_IN_95_PERCENT = 1.96
_THIN_M = 1.5
_FASTEST_SOUND_M_S = 1e6


def number(value: float, decimals: int = 0) -> str:
    if not math.isfinite(value):
        return NOTHING
    value = round(value, decimals) or 0  # never "-0"
    return f"{value:,.{decimals}f}".replace(",", "\u202f" if abs(value) >= 1e4 else "")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{number(count)} {noun if count == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """Never rounded to all or to none."""
    return number(min(max(100 * share, 1), 99) if 0 < share < 1 else 100 * share)


class Measure(NamedTuple):
    """What is reported of a pick, and how."""

    name: str
    column: str
    sd_column: str
    unit: str
    factor: float
    decimals: int

    @property
    def is_thickness(self) -> bool:
        return self.column == "thickness_m"

    def say(self, value: float, finer: int = 0) -> str:
        return number(value * self.factor, self.decimals + finer)

    def with_unit(self, value: float) -> str:
        return f"{self.say(value)}\xa0{self.unit}"


class Units(NamedTuple):
    imperial: bool

    @property
    def length(self) -> str:
        return "ft" if self.imperial else "m"

    @property
    def length_m(self) -> float:
        return FOOT_M if self.imperial else 1.0

    def say(self, length_m: float, decimals: int = 1) -> str:
        return number(length_m / self.length_m, decimals)

    def with_unit(self, length_m: float) -> str:
        """For a round length, such as an interval."""
        return f"{length_m / self.length_m:.6g}\xa0{self.length}"

    def chainage(self, chainage_m: float, decimals: int = 1) -> str:
        """As 1+250.0 in metres, and 12+50.0 in feet."""
        if not math.isfinite(value := round(chainage_m / self.length_m, decimals)):
            return NOTHING
        digits = 2 if self.imperial else 3
        whole, rest = divmod(abs(value), 10**digits)
        return (
            f"{'-' if value < 0 else ''}{whole:.0f}+{rest:0{digits + decimals + bool(decimals)}.{decimals}f}"
        )

    def speed(self, speed_m_s: float) -> str:
        if not math.isfinite(speed_m_s):
            return NOTHING
        if speed_m_s < _FASTEST_SOUND_M_S:
            return f"{self.say(speed_m_s, 0)}\xa0{self.length}/s"
        return f"{self.say(speed_m_s / 1e9, 4)}\xa0{self.length}/ns"

    def measure(self, thickest_m: float, latest_s: float) -> Measure:
        """Thickness if there is a speed, else the echo's time, else its sample."""
        if math.isfinite(thickest_m):
            if thickest_m >= _THIN_M:
                unit, factor, decimals = self.length, 1 / self.length_m, 2
            else:
                unit, factor, decimals = ("in", 12 / FOOT_M, 2) if self.imperial else ("mm", 1e3, 0)
            return Measure("thickness", "thickness_m", "thickness_sd_m", unit, factor, decimals)
        if math.isfinite(latest_s):
            unit, factor = ("ns", 1e9) if latest_s < 1e-5 else ("µs", 1e6) if latest_s < 1e-3 else ("ms", 1e3)
            return Measure("two-way time", "travel_time_s", "sd_s", unit, factor, 2)
        return Measure("echo delay", "sample", "sd_samples", "samples", 1.0, 1)


def round_up(value: float, steps: tuple[float, ...] = (1, 2, 5)) -> float:
    """The least of `steps` times a power of ten that is `value` or more."""
    power = math.floor(math.log10(value))
    choices = (float(f"{step}e{power}") for step in (*steps, 10))
    return next(choice for choice in choices if choice >= value * (1 - 1e-9))
