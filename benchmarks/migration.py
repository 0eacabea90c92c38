"""The simulator's accuracy, what a position error costs an image, the whole chain, and speed."""

import csv
import importlib
import math
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import hilbert
from scipy.special import hankel2

from benchmarks.harness import Page, side_by_side
from benchmarks.migration_lines import DT_S, MARMOUSI, SPACING_M, Line, layered_line, marmousi_line
from groundswell.core.locating.settings import SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.migration.gather import Gather
from groundswell.core.migration.image import image_snr_db
from groundswell.core.migration.migrator import Migrator
from groundswell.core.migration.model import VelocityModel
from groundswell.core.migration.plan import make_plan
from groundswell.core.migration.settings import MigrateSettings
from groundswell.core.migration.times import EikonalTimes
from groundswell.offline.imaging.migrating import migrate_line
from groundswell.offline.job_from_file import run_job
from groundswell.simulators.acoustic import AcousticSimulator
from groundswell.simulators.acoustic_line import shoot_line

TITLE = "Migration"
ERRORS_M = (0.001, 0.01, 0.1, 1.0, 10.0)


def run(page: Page) -> None:
    _accuracy(page)
    with tempfile.TemporaryDirectory() as scratch:
        lines = {
            "layers, free surface": layered_line(point_source=True),
            "the same, left as a line source": layered_line(point_source=False),
        }
        if MARMOUSI.is_file():
            lines["Marmousi2"] = marmousi_line()
            _position_errors(page, lines["Marmousi2"], Path(scratch, "errors"))
        else:
            page.text("Marmousi2 is not at hand, so its figures are left out.")
        _chain(page, lines, Path(scratch))
    _speed(page)


def _ricker(times_s, peak_hz):
    squared = (np.pi * peak_hz * times_s) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def _in_space(points_m):
    return np.insert(points_m, 1, 0.0, axis=-1)


def _image(migrator, gathers, sources_m):
    image = migrator.new_image()
    for gather, source_m in zip(gathers, _in_space(sources_m), strict=True):
        migrator.add(image, gather, source_m)
    return image


def _accuracy(page: Page) -> None:
    water, source_m = VelocityModel(np.full((140, 50), 1500.0), 10.0, 10.0), np.array([103.3, 64.2])
    receivers_m = np.column_stack([np.linspace(160, 1350, 80), np.full(80, 12.7)])
    pulse, hz = _ricker(np.arange(-60, 61) * DT_S, 12), np.fft.rfftfreq(4096, DT_S)[1:]

    def analytic(at_m):
        green = -0.25j * hankel2(
            0, 2 * np.pi * hz * np.linalg.norm(receivers_m - at_m, axis=1)[:, None] / 1500
        )
        return np.fft.irfft(np.fft.rfft(pulse, 4096) * np.pad(green, ((0, 0), (1, 0))))[:, 60:760]

    misfits = []
    for free in (False, True):
        exact = analytic(source_m) - free * analytic(source_m * (1, -1))
        found = AcousticSimulator(water, pulse, DT_S, 700, zero=60, free_surface=free).shoot(
            source_m, receivers_m
        )
        misfits.append((np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)).max())

    smooth = np.tile(1500 + 15.0 * np.arange(50), (140, 1))
    spotted, sources_m = smooth.copy(), np.column_stack([np.linspace(300, 1100, 5), np.full(5, 64.2)])
    spotted[73, 38] *= 1.2
    with_spot, without = (
        shoot_line(
            AcousticSimulator(
                VelocityModel(speeds, 10.0, 10.0),
                pulse,
                DT_S,
                600,
                zero=60,
                free_surface=False,
                point_source=True,
            ),
            sources_m,
            [receivers_m] * 5,
        )
        for speeds in (spotted, smooth)
    )
    gathers = [Gather(shot, _in_space(receivers_m), np.zeros(80), DT_S) for shot in with_spot - without]
    plan = make_plan(MigrateSettings(cell_m=2.5), VelocityModel(smooth, 10.0, 10.0), gathers[0])
    image = _image(Migrator(plan), gathers, sources_m)
    column, row = np.unravel_index(np.abs(hilbert(image.values)).argmax(), image.values.shape)
    page.text(
        "**Simulator and focus.** A 12 Hz Ricker pulse crosses up to 1,250 m of water in 10 m cells, "
        "between points that are off the grid. With no fitted scale, the worst of 80 traces differs from "
        f"the analytic wave by {misfits[0]:.2%} in RMS, and by {misfits[1]:.2%} under a free surface. A "
        "scatterer of one 10 m cell in a speed gradient, imaged on a finer grid, has the peak of its "
        f"envelope {math.hypot(image.x0_m + 2.5 * column - 730, 2.5 * row - 380):.1f} m from its place."
    )


def _times_s(solver, cell_m, points_m):
    """(image cells, points), from tables that span the whole model on the image's own grid."""
    tables = solver.tables
    x_m, z_m = (np.arange(n) * cell_m for n in tables.local.shape)
    columns = []
    for x, z in points_m:
        blend = solver.blend(np.array([x]), np.array([z]))
        mean = np.tensordot(blend.weights[0], tables.mean[blend.slots[0]], 1)
        columns.append(mean * np.hypot(x_m[:, None] - x, z_m - z).astype(np.float32))
    return np.stack(columns, -1)


def _plain_sum_snr_db(line, error_m):
    """The paper's equation 20 as written, on the model's grid: no mute, filter, weight or aperture."""
    solver = EikonalTimes(
        line.model, line.model.dx_m, line.model.speeds_m_s.shape[1], line.model.x_range_m[1]
    )
    draw = np.random.default_rng(0).standard_normal((2, len(line.true_m))).T
    moved_m = line.true_m + error_m * draw / np.sqrt(np.mean(np.sum(draw**2, axis=1)))
    sweep, images = described_sweep(SweepSettings(**line.sweep), line.dt_s), 0.0
    places_m, place_of = np.unique(line.receivers_m.reshape(-1, 2), axis=0, return_inverse=True)
    to_receivers_s = np.moveaxis(_times_s(solver, line.model.dx_m, places_m), -1, 0).copy()
    for n, places in enumerate(place_of.reshape(len(line.shots), -1)):
        gather = Gather(line.shots[n], _in_space(line.receivers_m[n]), np.zeros(len(places)), line.dt_s)
        pulses = gather.correlated(sweep)
        from_source_s = (
            _times_s(solver, line.model.dx_m, (line.true_m[n], moved_m[n])).transpose(2, 0, 1).copy()
        )
        axis_s = pulses.starts_s[0] + np.arange(pulses.samples.shape[1]) * line.dt_s
        for place, trace in zip(places, pulses.samples, strict=True):
            images += np.interp(from_source_s + to_receivers_s[place], axis_s, trace, right=0)
    return image_snr_db(*images)


def _position_errors(page: Page, line: Line, folder: Path) -> None:
    source, settings = line.store(folder, line.true_m)
    costs = migrate_line(source, settings, folder, errors_m=ERRORS_M).costs
    top_hz = line.sweep["end_hz"]
    page.text(
        "**Position error on Marmousi2.** This is `groundswell migrate --errors`, after the first "
        "experiment of Kusano, Yatabe and Oikawa (2018). As there: 81 shots and 100 receivers, both 12.5 m "
        "apart; receivers at depth 0; a 4 s linear sweep in 6.5 s records; finite differences; and "
        "migration with the true model."
    )
    page.table(
        ["RMS error of the source (m)", *(f"{cost.rms_error_m:.3g}" for cost in costs)],
        [
            ["Image SNR (dB)", *(f"{cost.snr_db:.1f}" for cost in costs)],
            ["The paper", *("about 60" if error_m == 1 else "" for error_m in ERRORS_M)],
        ],
    )
    page.table(
        ["Set-up", "Here", "The paper"],
        [
            ["Band", f"5 to {top_hz:g} Hz, at 4 cells a wavelength in water", "10 to 100 Hz"],
            ["Sampling", "250 Hz", "1,000 Hz"],
            ["Model", "x 7 to 11 km and 3 km deep, in 20 m cells", "a part; its cells are not stated"],
            ["Waves", "2-D, constant density, converted to a point source", "not stated"],
            ["Sea surface, noise", "absorbing, none", "not stated"],
            ["Source", "60 m deep and 90 m along the cable, wandering by 3 m in each", "not stated here"],
            ["Errors", "one Gaussian draw a shot in x and z; the RMS is of the distance", "not stated"],
            ["Sum", "mute, half derivative, weights, 60° aperture, anti-aliasing", "a plain sum"],
        ],
    )

    def expected_db(low_hz, high_hz):
        mean_square_hz2 = (high_hz**3 - low_hz**3) / (3 * (high_hz - low_hz))
        return 10 * math.log10(len(line.shots) / ((2 * np.pi / 1500) ** 2 * mean_square_hz2 / 2))

    page.text(
        f"The paper's plain sum gives {_plain_sum_snr_db(line, 1.0):.1f} dB at 1 m on these shots. An error "
        "of 1 m RMS turns a shot's phase by 2πf / c √2 radians. If all 81 shots saw every reflector and "
        f"their errors averaged out, the SNR would be {expected_db(5, top_hz):.0f} dB in this band and "
        f"{expected_db(10, 100):.0f} dB in the paper's. So the narrower band does not explain a figure below "
        "the paper's."
    )


def _chain(page: Page, lines: dict[str, Line], scratch: Path) -> None:
    rows, shown = [], None
    for number, (name, line) in enumerate(lines.items()):
        folder = scratch / str(number)
        source, settings = line.store(folder, line.nominal_m, noise_share=1.0)
        fixes, truth = run_job(source, settings, folder).folder / "fixes.csv", folder / "true.csv"
        with fixes.open(encoding="utf-8") as file:
            located = list(csv.DictReader(file))
        good = np.array([row["ok"] == "1" for row in located])
        figures = np.array(
            [[float(row[key] or "nan") for key in ("x_m", "z_m", "speed_m_s")] for row in located]
        )
        delay_s = np.mean([float(row["trigger_delay_s"]) for row in located if row["ok"] == "1"])
        off_m = (figures[:, :2] - line.true_m)[good]
        places = np.column_stack([1 + np.arange(len(good)), line.true_m])
        np.savetxt(truth, places, delimiter=",", header="shot,x_m,z_m", comments="")
        true, nominal, found = (
            migrate_line(source, settings, folder, path).line.image for path in (truth, None, fixes)
        )
        before_db, after_db = (image_snr_db(true.values, image.values) for image in (nominal, found))
        shown = shown or (true, nominal, found)
        rows.append(
            [
                name,
                f"{good.sum()} of {len(good)}",
                f"{np.sqrt(np.mean(np.sum(off_m**2, axis=1))):.2f}",
                "{:+.2f}, {:+.2f}".format(*off_m.mean(0)),
                f"{np.mean([float(row['sd_z_m']) for row in located if row['ok'] == '1']):.2f}",
                f"{figures[good, 2].mean() - 1500:+.1f}",
                f"{1000 * delay_s:.1f}",
                *(f"{value:.1f}" for value in (before_db, after_db, after_db - before_db)),
            ]
        )
    page.text(
        "**The whole chain.** The source wanders by 3 m RMS in x and in z about the track in the headers. "
        "Finite-difference shots, with white noise as strong as the record, go through SEG-Y, `locate` and "
        "`migrate`. Each image is measured against the one made with the true positions. The layered line "
        "has 24 shots of 10 to 70 Hz on 60 receivers 6 m deep; the Marmousi2 line is the one above."
    )
    page.table(
        [
            "Line", "Fixes", "RMS error (m)", "Bias in x, z (m)", "Stated SD of z (m)",
            "Bias in speed (m/s)", "Fitted delay (ms)", "SNR, nominal (dB)", "SNR, located (dB)", "Gain (dB)",
        ],
        rows,
    )  # fmt: skip
    page.text(
        "A line source is no real source: its pulse lags the sweep by 45°. Its row shows what such a phase "
        "error does if the locator is not told of it."
    )
    _draw(page, *shown)


def _draw(page: Page, true, nominal, found) -> None:
    figure = Figure((12, 3.2), dpi=90, layout="constrained")
    limit, (width_m, depth_m) = 0.5 * np.abs(true.values).max(), np.multiply(true.values.shape, true.cell_m)
    panels = {
        "true positions": true.values,
        "error with nominal positions": nominal.values - true.values,
        "error with located positions": found.values - true.values,
    }
    for axes, (title, values) in zip(figure.subplots(1, 3, sharey=True), panels.items(), strict=True):
        extent = (true.x0_m, true.x0_m + width_m, depth_m, 0)
        axes.imshow(values.T, cmap="gray", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
        axes.set(title=title, xlabel="x (m)", xlim=(0, 1100))
    figure.axes[0].set_ylabel("depth (m)")
    path = page.figure("migration", "The layered line's image, and its error at the same gain")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path)


def _speed(page: Page) -> None:
    kirchhoff = importlib.import_module("pylops.waveeqprocessing.kirchhoff")
    kirchhoff.parallel = True  # PyLops uses one core unless an environment variable was set before its import
    x_m, z_m, times_s = np.arange(401) * 5.0, np.arange(251) * 5.0, np.arange(1000) * DT_S
    sources_m = np.column_stack([np.linspace(500, 1500, 30), np.full(30, 60.0)])
    receivers_m = np.column_stack([380 + SPACING_M * np.arange(100), np.full(100, 10.0)])
    offsets_m = (receivers_m[:, 0] - sources_m[:, :1])[..., None]
    paths_m = [np.hypot(offsets_m, 2 * depth_m - 70) for depth_m in (500, 800, 1100)]
    shots = sum(_ricker(times_s - path_m / 2000, 20) / path_m for path_m in paths_m).astype(np.float32)
    gathers = [Gather(shot, _in_space(receivers_m), np.zeros(100), DT_S) for shot in shots]
    half_derivative = np.sqrt(-1j * np.fft.rfftfreq(len(times_s)))
    shaped = np.fft.irfft(np.fft.rfft(shots) * half_derivative).astype(np.float32)
    model = VelocityModel(np.tile(1950 + 0.1 * z_m, (len(x_m), 1)), 5.0, 5.0)
    solver = EikonalTimes(model, 5.0, len(z_m), x_m[-1])
    tables = tuple(
        _times_s(solver, 5.0, points_m)[: len(x_m), : len(z_m)].reshape(-1, len(points_m))
        for points_m in (sources_m, receivers_m)
    )
    jobs = {
        "one speed, 60° aperture; both with weights": (2000.0, 60, {"dynamic": True, "angleaperture": 60}),
        "one speed, full aperture; PyLops' plain sum": (2000.0, 90, {}),
        "a model, full aperture; PyLops' plain sum": (model, 90, {"mode": "byot", "trav": tables}),
    }
    rows = []
    for name, (medium, aperture_deg, options) in jobs.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer = kirchhoff.Kirchhoff(
                z_m, x_m, times_s, sources_m.T, receivers_m.T, 2000.0, np.ones(1, np.float32), 0,
                **{"mode": "analytic", **options}, engine="numba", dtype="float32",
            )  # fmt: skip
        settings = MigrateSettings(
            cell_m=5, depth_m=z_m[-1], x_range_m=(0, x_m[-1]), aperture_deg=aperture_deg
        )
        ours = partial(_image, Migrator(make_plan(settings, medium, gathers[0])), gathers, sources_m)
        theirs = partial(peer.rmatvec, shaped.ravel())
        best_s = side_by_side({"ours": ours, "theirs": theirs}, rounds=3)
        likeness = np.corrcoef(ours().values.ravel(), theirs())[0, 1]
        times = (f"{best_s[who]:.2f}" for who in ("ours", "theirs"))
        rows.append([name, *times, f"{best_s['theirs'] / best_s['ours']:.1f}", f"{likeness:.2f}"])
    page.text(
        "**Speed.** 30 shots of 100 traces go into 401 by 251 cells, with both programs in numba on all "
        "cores. Tables that are kept from run to run are not timed, and with a model PyLops is given ours. "
        "Groundswell's time always includes its mute, filters, weights and anti-aliasing, and the "
        "interpolation of its tables."
    )
    page.table(["Job", "Groundswell (s)", "PyLops (s)", "Times as fast", "Correlation of the images"], rows)
