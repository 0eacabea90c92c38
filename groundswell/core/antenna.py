"""How the sensor is built and mounted: what only the user knows."""

from typing import Annotated

import msgspec

from groundswell.core.settings import Section
from groundswell.core.traces import LineInfo

_Reach = Annotated[float, msgspec.Meta(ge=-10_000, le=10_000)]


class AntennaSettings(Section, frozen=True):
    """The `[antenna]` table. The lever arm runs forward, right and down, from the GPS to the sensor."""

    separation_m: Annotated[float, msgspec.Meta(ge=0, le=10_000)] | None = None
    lever_arm_m: tuple[_Reach, _Reach, _Reach] = (0.0, 0.0, 0.0)

    @property
    def has_arm(self) -> bool:
        return any(self.lever_arm_m)

    def described(self, info: LineInfo) -> LineInfo:
        """`info`, with the user's separation before the file's."""
        if self.separation_m is None:
            return info
        return msgspec.structs.replace(info, antenna_separation_m=self.separation_m)
