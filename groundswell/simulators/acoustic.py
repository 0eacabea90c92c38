"""Shots by finite differences, which owe nothing to the formulas of the locator or the migration."""

import math

import numpy as np
from scipy import fft, special
from scipy.signal import fftconvolve

from groundswell.core.errors import SettingsError
from groundswell.core.migration.model import VelocityModel
from groundswell.core.traces import Array
from groundswell.simulators.acoustic_steps import HALO, SECOND_DERIVATIVE, Layer, Points, propagate

CELLS_A_WAVELENGTH = 4
_LAYER_CELLS = 20
_LAYER_REFLECTION = 1e-7
_STABLE_SHARE = 0.9
_KAISER_BETA = 6.31
_FADE_CYCLES = 8
_LANES = 16


def highest_frequency_hz(speed_m_s: float, cell_m: float) -> float:
    """The most that a grid carries through a medium, at a phase speed within about 0.3 %."""
    return speed_m_s / (CELLS_A_WAVELENGTH * cell_m)


class AcousticSimulator:
    """Solves p_tt / c^2 = laplacian(p) + source at constant density. Several threads may `shoot` at once.

    `signal` is what the source emits, sampled at `dt_s`; its sample `zero` is at time zero. It should
    hold nothing above `highest_frequency_hz`. Records run for `n_samples` from time zero.

    A source in two dimensions is a line, whose pulse lags by 45 degrees and fades with the root of distance.
    With `point_source`, records are converted to those of a point that gives `signal` at 1 m. The conversion
    holds from about a wavelength away, and its gain is that of the speed at the source.
    """

    def __init__(
        self,
        model: VelocityModel,
        signal: Array,
        dt_s: float,
        n_samples: int,
        *,
        zero: int = 0,
        free_surface: bool = True,
        point_source: bool = False,
    ) -> None:
        self._model, self._free_surface, self._point_source = model, free_surface, point_source
        self._dt_s = dt_s
        self._edge = HALO + _LAYER_CELLS
        self._top = HALO if free_surface else self._edge
        speeds = np.pad(model.speeds_m_s, ((self._edge, self._edge), (self._top, self._edge)), "edge")
        self._shape = speeds.shape
        stiffness = 2 * sum(map(abs, SECOND_DERIVATIVE)) - abs(SECOND_DERIVATIVE[0])
        fastest_m_s = float(speeds.max())
        limit_s = 2 / (fastest_m_s * math.sqrt(stiffness) * math.hypot(1 / model.dx_m, 1 / model.dz_m))
        self._step_s = _STABLE_SHARE * limit_s
        travel_m2 = np.pad((speeds[HALO:-HALO, HALO:-HALO] * self._step_s) ** 2, HALO)
        if free_surface:
            travel_m2[:, HALO] = 0
        self._travel_m2 = travel_m2.astype(np.float32).ravel()
        carried_hz = highest_frequency_hz(
            float(np.median(model.speeds_m_s[:, 0])), max(model.dx_m, model.dz_m)
        )
        self._layers = [self._layer(axis, fastest_m_s, carried_hz) for axis in (0, 1)]
        lead = math.ceil(_FADE_CYCLES / (carried_hz * dt_s))
        self._signal, self._recorded = (
            np.asarray(signal, np.float32),
            slice(lead + zero, lead + zero + n_samples),
        )
        self._prepare_impulse(dt_s, (self._recorded.stop + 2 * lead) * dt_s, lead * dt_s, carried_hz)

    def shoot(self, source_m: Array, receivers_m: Array) -> Array:
        """Pressure, (receivers, samples). Positions are (x, z), on the model's grid or off it."""
        source = self._points("the source", np.reshape(source_m, (1, 2)))
        receivers = self._points("a receiver", np.reshape(receivers_m, (-1, 2)))
        records = np.empty((len(receivers.cells), len(self._impulse)), np.float32)
        along, down = self._layers
        propagate(self._travel_m2, along, down, self._free_surface, source, self._impulse, receivers, records)
        responses = fft.irfft((records @ self._analysis).view(np.complex64), self._n_fft)
        if self._point_source:
            x_m, z_m = np.ravel(source_m)
            cell = round((x_m - self._model.x0_m) / self._model.dx_m), round(z_m / self._model.dz_m)
            # The first two terms of the Hankel function's series in 1 / (w t) are undone.
            responses += (np.cumsum(responses, 1) - responses / 2) * self._dt_s / (8 * self._since_s)
            responses *= np.sqrt(8 * np.pi / self._since_s) / self._model.speeds_m_s[cell]
        traces: Array = fftconvolve(responses, self._signal[None], axes=1)[:, self._recorded]
        return traces

    def _prepare_impulse(self, dt_s: float, span_s: float, lead_s: float, carried_hz: float) -> None:
        """The steps carry a band-limited impulse at `lead_s`, whose response is convolved with the signal.

        Stepping gives at frequency w the true answer for (2 / dt) sin(w dt / 2). Warping the impulse, and the
        records back, removes that error (Koene and others 2018) and resamples.
        """
        step_s = self._step_s
        steps_s = np.arange(math.ceil(span_s / step_s)) * step_s
        top_hz = 2 * carried_hz
        n_fft = fft.next_fast_len(2 * len(steps_s), real=True)
        true_hz = np.sin(np.pi * step_s * fft.rfftfreq(n_fft, step_s)) / (np.pi * step_s)
        spectrum = _fade((top_hz - true_hz) / (0.75 * carried_hz)) * np.exp(-2j * np.pi * true_hz * lead_s)
        if self._point_source:
            spectrum *= np.sqrt(2j * np.pi * true_hz)
        impulse = fft.irfft(spectrum, n_fft)[: len(steps_s)] / (self._model.dx_m * self._model.dz_m)
        peak = np.abs(impulse).max()
        self._impulse = (impulse / peak).astype(np.float32)

        self._n_fft = fft.next_fast_len(math.ceil(1.2 * span_s / dt_s), real=True)
        hz = fft.rfftfreq(self._n_fft, dt_s)
        hz = hz[(hz < top_hz) & (np.pi * step_s * hz < 1)]
        stepped_hz = np.arcsin(np.pi * step_s * hz) / (np.pi * step_s)
        weights = peak * _fade((span_s - steps_s) / lead_s)
        analysis = weights[:, None] * np.exp(-2j * np.pi * np.outer(steps_s, stepped_hz))
        self._analysis = analysis.astype(np.complex64).view(np.float32)
        self._since_s = np.maximum(np.arange(self._n_fft) * dt_s - lead_s, 1 / top_hz).astype(np.float32)

    def _layer(self, axis: int, fastest_m_s: float, carried_hz: float) -> Layer:
        n_cells, cell_m = self._shape[axis], (self._model.dx_m, self._model.dz_m)[axis]
        cells = np.arange(n_cells)
        inward = np.maximum((self._edge, self._top)[axis] - cells, cells - (n_cells - 1 - self._edge))
        depth = np.where((inward > 0) & (cells >= HALO) & (cells < n_cells - HALO), inward / _LAYER_CELLS, 0)
        damping = 1.5 * fastest_m_s * -math.log(_LAYER_REFLECTION) / (_LAYER_CELLS * cell_m) * depth**2
        shift = np.pi * carried_hz / 4 * (1.01 - depth)
        decay = np.exp(-(damping + shift) * self._step_s)
        gain = damping / (damping + shift) * (decay - 1)

        def everywhere(profile: Array) -> Array:
            return np.broadcast_to(np.expand_dims(profile, 1 - axis), self._shape).copy()

        # The layer's derivative reaches HALO cells into the model.
        active = everywhere(np.convolve(depth > 0, np.ones(2 * HALO + 1), "same") > 0)
        active[:HALO] = active[-HALO:] = False
        starts, stops = np.flatnonzero(np.diff(active.ravel(), prepend=False, append=False)).reshape(-1, 2).T
        if axis == 1:  # these runs are short, so a part of a vector at the end of each would cost most
            stops = np.minimum(stops + (starts - stops) % _LANES, np.append(starts[1:], stops[-1]))
        decay, gain = (everywhere(profile).astype(np.float32).ravel() for profile in (decay, gain))
        stride = (self._shape[1], 1)[axis]
        return Layer(np.stack([starts, stops - starts], 1), stride, 1 / cell_m**2, decay, gain)

    def _points(self, what: str, places_m: Array) -> Points:
        """Windowed sinc weights (Hicks 2002). Above a free surface they fold back, with the other sign."""
        model, (x_m, z_m) = self._model, places_m.astype(float).T
        outside = np.flatnonzero(~model.holds(x_m, z_m))
        if len(outside):
            raise SettingsError(
                f"{what} at x {x_m[outside[0]]:g} m, depth {z_m[outside[0]]:g} m is outside the model; "
                f"keep it within {model.extent()}"
            )
        columns, along = _sinc_weights((x_m - model.x0_m) / model.dx_m)
        rows, down = _sinc_weights(z_m / model.dz_m)
        if self._free_surface:
            rows, down = np.abs(rows), down * np.sign(rows)
        cells = (columns + self._edge)[:, :, None] * self._shape[1] + (rows + self._top)[:, None]
        weights = (along[:, :, None] * down[:, None]).astype(np.float32)
        return Points(cells.reshape(len(x_m), -1).astype(np.uint64), weights.reshape(len(x_m), -1))


def _sinc_weights(places: Array) -> tuple[Array, Array]:
    cells = np.floor(places).astype(np.int64)[:, None] + np.arange(1 - HALO, HALO + 1)
    apart = cells - places[:, None]
    window = special.i0(_KAISER_BETA * np.sqrt(1 - (apart / HALO) ** 2)) / special.i0(_KAISER_BETA)
    return cells, np.sinc(apart) * window


def _fade(share: Array) -> Array:
    return np.asarray(np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2)
