"""The signal that a vibrator emits."""

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.locating.settings import SweepSettings
from groundswell.core.traces import MAX_SAMPLES, Array


def described_sweep(settings: SweepSettings, dt_s: float) -> Array | None:
    """The linear sweep that the settings describe, if any: a sine with cosine tapers, from time zero."""
    start_hz, end_hz, duration_s = settings.start_hz, settings.end_hz, settings.duration_s
    if start_hz is None or end_hz is None or duration_s is None:
        return None
    if max(start_hz, end_hz) > 0.5 / dt_s:
        raise SettingsError(
            f"the sweep reaches {max(start_hz, end_hz):g} Hz, but samples {dt_s:g} s apart hold only "
            f"{0.5 / dt_s:g} Hz; correct [locate.sweep] or --dt"
        )
    if not 2 <= duration_s / dt_s <= MAX_SAMPLES:
        raise SettingsError(
            f"a sweep of {duration_s:g} s does not suit samples {dt_s:g} s apart; correct duration_s"
        )
    time_s = np.arange(round(duration_s / dt_s)) * dt_s
    cycles = time_s * (start_hz + (end_hz - start_hz) * time_s / (2 * duration_s))
    sweep: Array = np.sin(2 * np.pi * cycles + np.radians(settings.phase_deg))
    if settings.taper_s:
        sweep *= (
            np.sin(np.pi / 2 * np.minimum(np.minimum(time_s, duration_s - time_s) / settings.taper_s, 1)) ** 2
        )
    return sweep
