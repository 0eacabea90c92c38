"""Carries position, velocity and sound speed from shot to shot, in a bank of Kalman filters.

The filters differ in how much they let the source swerve. Those that predict well get the weight, so nothing
needs tuning. The state is x, y, z, sound speed, and the velocity through the frame of the receivers.
Only errors that are new on each shot are averaged. Those that repeat are added back whole.
"""

import numpy as np

from groundswell.core.locating.budget import onto_unresolved
from groundswell.core.locating.fix import Estimate, Filtered, no_track
from groundswell.core.locating.geometry import Spread
from groundswell.core.traces import Array

MOST_COASTED_SHOTS = 5
# Over one shot interval, in wavelengths and in shares of the speed.
_SWERVES = np.array([0.0008, 0.004, 0.02, 0.1])
_SPEED_DRIFTS = np.array([3e-5, 7e-5, 2e-4, 7e-4])
_FIRST_STEP = 1.2
_WAVERING = 0.01  # the share of a repeating error's variance that may still change between shots
_JUMP_CHI2 = 40.0
_MEMORY = 0.9
_MOVING = np.array([[0, 1, 2], [4, 5, 6]])  # position and velocity, by axis


class Track:
    def __init__(self) -> None:
        self._means: Array | None = None
        self._covariances = np.zeros((len(_SWERVES), 7, 7))
        self._log_weights = np.zeros(len(_SWERVES))
        self._interval_s = self._coasted = self._wavelength_m = 0.0
        self._tow_m_s = np.zeros(3)
        self._repeating = np.zeros((4, 4))
        self._unresolved: tuple[str, ...] = ()
        self._note = ""
        self._young = True

    def advance(self, elapsed_s: float, towed_m: Array) -> None:
        """Predict the next shot. The receivers have moved by `towed_m`, and the source with them."""
        if self._means is None:
            return
        if self._young:
            self._interval_s, self._young = elapsed_s, False
            self._covariances[:, 4:, 4:] = np.eye(3) * (_FIRST_STEP * self._wavelength_m / elapsed_s) ** 2
        self._interval_s += 0.2 * (min(elapsed_s, 2 * self._interval_s) - self._interval_s)
        motion, noise, shots = np.eye(7), np.zeros((7, 7)), elapsed_s / self._interval_s
        motion[:3, 4:] = elapsed_s * np.eye(3)
        rate = 1 / self._interval_s
        kicks = [[shots**3 / 3 + shots / 4, shots**2 / 2 * rate], [shots**2 / 2 * rate, shots * rate**2]]
        noise[_MOVING[:, None], _MOVING[None]] = np.array(kicks)[..., None]
        self._means = self._means @ motion.T
        self._means[:, :3] += towed_m
        self._tow_m_s = towed_m / elapsed_s
        self._covariances = (
            motion @ self._covariances @ motion.T
            + (self._wavelength_m * _SWERVES[:, None, None]) ** 2 * noise
        )
        self._covariances[:, 3, 3] += (_SPEED_DRIFTS * self._means[:, 3]) ** 2 * shots

    def prediction(self) -> tuple[Array, Array] | None:
        """Position and speed, with the covariance of the least sure filter."""
        return None if self._means is None else (self._blend()[0][:4], self._covariances[-1, :4, :4])

    def coast(self) -> None:
        self._coasted += 1
        if self._coasted > MOST_COASTED_SHOTS:
            self._means = None

    def correct(self, fix: Estimate, passing: Array, unsure: Array, spread: Spread) -> None:
        """Of the fix's covariance, `passing` is new on each shot, and `unsure` may or may not be."""
        measured, self._note = np.append(fix.position_m, fix.speed_m_s), ""
        onto, self._wavelength_m = onto_unresolved(fix.unresolved, spread.axes[1]), spread.wavelength_m
        assumed, rest = onto @ fix.covariance @ onto, np.eye(4) - onto
        repeating = rest @ (fix.covariance - passing) @ rest
        self._repeating = assumed + repeating
        least = np.diag(np.append(np.full(3, spread.wavelength_m), fix.speed_m_s) * 1e-8) ** 2
        noise = rest @ (passing + unsure) @ rest + _WAVERING * repeating + 1e-4 * assumed + least
        self._coasted, changed, self._unresolved = 0, fix.unresolved != self._unresolved, fix.unresolved
        if self._means is not None and not changed:
            surprise, expected = measured - self._means[:, :4], self._covariances[:, :4, :4] + noise
            inverse = np.linalg.inv(expected)
            chi2 = np.einsum("fi,fij,fj->f", surprise, inverse, surprise)
            if chi2.min() < _JUMP_CHI2:
                gain = self._covariances[:, :, :4] @ inverse
                self._means += (gain @ surprise[..., None])[..., 0]
                kept = np.eye(7) - gain @ np.eye(4, 7)
                self._covariances = kept @ self._covariances @ kept.mT + gain @ noise @ gain.mT
                self._log_weights = _MEMORY * self._log_weights - (chi2 + np.linalg.slogdet(expected)[1]) / 2
                self._log_weights = np.maximum(self._log_weights - self._log_weights.max(), -30)
                return
            self._note = "re-acquired after a jump"
        self._means = np.tile(np.append(measured, np.zeros(3)), (len(_SWERVES), 1))
        self._covariances[:], self._log_weights[:], self._young = 0, 0, True
        self._covariances[:, :4, :4] = noise

    def estimate(self) -> Filtered:
        if self._means is None:
            return no_track("no recent fix")
        mean, covariance = self._blend()
        velocity_m_s = np.full(3, np.nan) if self._young else mean[4:] + self._tow_m_s
        reason = "coasting" if self._coasted else self._note
        covariance = covariance[:4, :4] + self._repeating
        return Filtered(
            mean[:3],
            float(mean[3]),
            covariance,
            True,
            reason,
            self._unresolved,
            velocity_m_s,
            self._coasted > 0,
        )

    def _blend(self) -> tuple[Array, Array]:
        assert self._means is not None
        weights = np.exp(self._log_weights) / np.exp(self._log_weights).sum()
        mean = weights @ self._means
        apart = self._means - mean
        return mean, np.tensordot(weights, self._covariances, 1) + apart.T @ (apart * weights[:, None])
