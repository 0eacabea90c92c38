"""The finite-difference lines of the migration benchmark."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks.harness import DATA
from groundswell.core.locating.settings import SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.migration.model import VelocityModel
from groundswell.core.traces import LineInfo
from groundswell.outputs.traces.segy import write_line
from groundswell.settings.loading import load_settings
from groundswell.simulators.acoustic import AcousticSimulator, highest_frequency_hz
from groundswell.simulators.acoustic_line import as_blocks, shoot_line
from groundswell.store.opening import open_line

DT_S = 0.002
SPACING_M = 12.5
MARMOUSI = DATA / "marmousi2" / "marmousi_vp_20m_176x851.bin"


@dataclass
class Line:
    """A towed line whose source wanders about its nominal track. Positions are (x, z)."""

    model: VelocityModel
    sweep: dict[str, float]
    dt_s: float
    nominal_m: np.ndarray
    true_m: np.ndarray
    receivers_m: np.ndarray
    shots: np.ndarray

    def store(self, folder, stated_m, noise_share=0.0):
        """Writes the shots and the model, and returns them opened, with their settings."""
        folder.mkdir(parents=True)
        noise = np.random.default_rng(1).standard_normal(self.shots.shape, np.float32)
        info = LineInfo("line", self.shots.shape[2], "float32", self.dt_s, self.shots.shape[1], "shots")
        shots = self.shots + noise * np.float32(noise_share * self.shots.std())
        write_line(folder / "line.sgy", info, as_blocks(shots, stated_m, self.receivers_m))
        np.save(folder / "model.npy", self.model.speeds_m_s)
        migrate = {"model": str(folder / "model.npy"), "model_cell_m": self.model.dx_m}
        tables = {"input": {"kind": "shots"}, "locate": {"sweep": self.sweep}, "migrate": migrate}
        settings = load_settings(None, tables)
        return open_line(folder / "line.sgy", settings.input), settings


def _towed(model, sweep, dt_s, record_s, nominal_x_m, n_receivers, receiver_z_m, **simulation):
    nominal_m = np.column_stack([nominal_x_m, np.full(len(nominal_x_m), 60.0)])
    wander = gaussian_filter1d(np.random.default_rng(0).standard_normal(nominal_m.shape), 2, axis=0)
    true_m = nominal_m + 3 * wander / np.sqrt(np.mean(wander**2, axis=0))
    along_m = nominal_m[:, :1] - 90 + SPACING_M * np.arange(n_receivers)
    receivers_m = np.stack(np.broadcast_arrays(along_m, receiver_z_m), -1)
    signal = described_sweep(SweepSettings(**sweep), dt_s)
    simulator = AcousticSimulator(model, signal, dt_s, round(record_s / dt_s), **simulation)
    return Line(
        model, sweep, dt_s, nominal_m, true_m, receivers_m, shoot_line(simulator, true_m, receivers_m)
    )


def layered_line(point_source):
    x_m, z_m = np.meshgrid(np.arange(280) * 5.0, np.arange(110) * 5.0, indexing="ij")
    fold_m, throw_m = 40 * np.exp(-(((x_m - 520) / 160) ** 2)), 25 * (x_m > 620 + 0.4 * z_m)
    tops_m = (470 - fold_m + throw_m, 390 - fold_m + throw_m, 330 - fold_m / 2, 240 + 0.02 * x_m)
    speeds = np.select([z_m > top_m for top_m in tops_m], [2500, 1950, 2150, 1750], 1500.0)
    model = VelocityModel(gaussian_filter1d(speeds, 0.6, axis=1), 5.0, 5.0)
    sweep = {"start_hz": 10.0, "end_hz": 70.0, "duration_s": 1.5, "taper_s": 0.15}
    return _towed(model, sweep, DT_S, 2.4, 150 + 25.0 * np.arange(24), 60, 6.0, point_source=point_source)


def marmousi_line():
    model = VelocityModel(np.fromfile(MARMOUSI, "<f4").reshape(851, 176)[350:550, :151], 20.0, 20.0)
    sweep = {"start_hz": 5.0, "end_hz": highest_frequency_hz(1500, 20), "duration_s": 4.0, "taper_s": 0.25}
    track_m = 1000 + SPACING_M * np.arange(81)
    return _towed(model, sweep, 0.004, 6.5, track_m, 100, 0.0, free_surface=False, point_source=True)
