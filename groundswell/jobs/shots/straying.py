"""How far the source has strayed from its nominal position, along the sail line, across it and down."""

import numpy as np

from groundswell.core.locating.fix import Fix
from groundswell.core.traces import Array


class SailLine:
    """Ahead is where the receivers are towed, or else where the nominal source goes.

    Until either has moved, it is along the spread, towards the end that is nearer the source.
    """

    def __init__(self) -> None:
        self._ahead: Array | None = None
        self._nominal_m = np.full(3, np.nan)

    def differences_m(self, fix: Fix, nominal_m: Array, receivers_m: Array, tow_m_s: Array) -> Array:
        """The fix less the nominal: ahead, to starboard and deeper. NaN where unknown or unresolved."""
        step_m, self._nominal_m = (
            np.nan_to_num(nominal_m - self._nominal_m, posinf=0, neginf=0)[:2],
            nominal_m,
        )
        if (course := tow_m_s if tow_m_s.any() else step_m).any():
            self._ahead = course / np.hypot(*course)
        if not fix.ok:
            return np.full(3, np.nan)
        level_m = receivers_m[np.isfinite(receivers_m[:, 0]), :2]
        along = np.linalg.eigh(np.cov(level_m.T))[1][:, 1]
        towards_head = np.copysign(1, along @ (fix.position_m[:2] - level_m.mean(0))) * along
        ahead = towards_head if self._ahead is None else self._ahead
        stray_m = np.where(np.isfinite(nominal_m), fix.position_m - nominal_m, np.nan)
        level_m = np.array([stray_m[0], np.nan_to_num(stray_m[1])])
        if unresolved := "cross-line" in fix.unresolved:
            level_m = along * (along @ level_m)
        starboard_m = np.nan if unresolved or np.isnan(stray_m[1]) else level_m @ (ahead[1], -ahead[0])
        return np.array([level_m @ ahead, starboard_m, np.nan if "depth" in fix.unresolved else stray_m[2]])
