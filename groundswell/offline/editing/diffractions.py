"""Fits a hyperbola where a person has clicked on a line."""

import math

import numpy as np

from groundswell.core.calibration.cores import possible_speeds_m_s
from groundswell.core.calibration.hyperbola import Diffraction, Section, error_of_separation, fit_hyperbola
from groundswell.core.errors import SettingsError
from groundswell.offline.editing.checking import check_edit
from groundswell.offline.editing.window import Window
from groundswell.store.review.edits import Hyperbola, Through
from groundswell.store.review.line import ReviewedLine

_REACH_TRACES = 256


def hyperbola_at(line: ReviewedLine, click: Through) -> tuple[Hyperbola, Diffraction]:
    """The edit that would use it, and the fit, whose `indices` are trace numbers."""
    check_edit(line, line.standing, click)
    reach = click.trace - _REACH_TRACES, click.trace + _REACH_TRACES
    window = Window(line, line.standing, line.layers[0], click.channel, *reach)
    info, distances_m = window.info, window.rows["distance_m"]
    if not info.dt_s:
        raise SettingsError(
            "a hyperbola needs the sample interval, and this line states none; track it with --dt"
        )
    if not (len(window) and np.isfinite(distances_m).all() and np.ptp(distances_m) > 0):
        raise SettingsError("a hyperbola needs distances, and here the line has no odometer or positions")
    at = window.index(click.trace)
    zero_sample = -window.timed(np.zeros(len(window)), 0.0, 0.0)["travel_time_s"] / info.dt_s
    section = Section(
        window.samples,
        distances_m,
        info.dt_s,
        float(np.median(zero_sample[max(0, at - 32) : at + 32])),
        info.antenna_separation_m or 0.0,
        window.pulse_samples,
        possible_speeds_m_s(info.dt_s),
    )
    fit = fit_hyperbola(section, at, click.sample)
    if info.antenna_separation_m is None:
        fit = fit._replace(error=min(1.0, math.hypot(fit.error, error_of_separation(section, fit))))
    fit = fit._replace(indices=window.traces[fit.indices])
    apex = int(np.argmin(fit.samples))
    trace, sample = int(fit.indices[apex]), round(float(fit.samples[apex]), 2)
    return Hyperbola(trace, sample, fit.speed_m_s, fit.error, click.channel), fit
