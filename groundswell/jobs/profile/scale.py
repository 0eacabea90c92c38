"""Whether a line's interval and the wave speed can both be right."""

import numpy as np

from groundswell.core.calibration.cores import check_reach
from groundswell.core.errors import SettingsError
from groundswell.core.traces import LineInfo
from groundswell.core.tracking.settings import DepthSettings

_LIGHT_M_S = 3e8
# Radar sees through 4 km of ice from an aircraft, and deep seismic lines reach the mantle.
_DEEPEST_RADAR_M, _DEEPEST_SOUND_M, _SHALLOWEST_M = 20e3, 200e3, 0.005


def doubt_of_scale(info: LineInfo, depth: DepthSettings) -> str:
    """Empty unless the record would reach an absurd depth."""
    given = depth.speed_m_s or (depth.permittivity and _LIGHT_M_S / np.sqrt(depth.permittivity))
    if given is None or info.dt_s is None or info.kind != "profile":
        return ""
    speed_m_s = float(np.ravel(given)[0])
    reach_m = speed_m_s * info.dt_s * info.n_samples / 2
    if _SHALLOWEST_M < reach_m < (_DEEPEST_RADAR_M if speed_m_s > 1e6 else _DEEPEST_SOUND_M):
        return ""
    reach = f"{reach_m / 1000:,.0f} km" if reach_m > 1 else f"{1000 * reach_m:.2g} mm"
    return (
        f"at {speed_m_s:.4g} m/s and {info.dt_s:.4g} s a sample the record would reach {reach} deep; "
        "check the speed, and give the right interval with --dt (dt_s)"
    )


def doubt_of_cores(info: LineInfo, depth: DepthSettings) -> str:
    """Empty unless one is impossible."""
    try:
        for core in depth.all_cores if info.kind == "profile" else ():
            check_reach(core, info)
    except SettingsError as error:
        return str(error)
    return ""
