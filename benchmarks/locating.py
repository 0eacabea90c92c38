"""The locator against the Cramér-Rao bound, the paper's method, MUSIC and a Radon scan, and its cost."""

import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
from scipy import fft

import groundswell as gs
from benchmarks.harness import DATA, side_by_side
from groundswell.core.locating.geometry import Spread
from groundswell.core.locating.paper import cramer_rao
from groundswell.core.locating.settings import LocateSettings, SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.locating.unknowns import unknowns
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings
from groundswell.jobs.shots.fixing import ShotFixer
from groundswell.jobs.shots.inputs import read_shots
from groundswell.simulators.streamer import (
    Noise,
    Sea,
    arrivals,
    cables,
    channel_gains,
    clean_gather,
    noise_sd,
    with_noise,
)

TITLE = "Locating the source"
TRIALS = 400
CASES = ((6.25, 0), (12.5, -20), (12.5, 0), (12.5, 50), (25, 0))  # spacing and SNR
DT_S, N_SAMPLES, SOURCE_M, SEA = 0.001, 7000, np.array([90.0, 0, 60]), Sea(1510)
SWEEP = described_sweep(SweepSettings(10.0, 100.0, 4.0), DT_S)
PAPER = {"method": "paper", "start": (100, 0, 50, 1500)}
CABLE_M = cables()
SCANNED_M_S, SCANNED_SAMPLES = np.arange(1470.0, 1551, 10), 900


def errors_and_sds(fix, source_m=SOURCE_M):
    return np.append((fix.position_m - source_m)[[0, 2]], fix.speed_m_s - SEA.speed_m_s), fix.sd[[0, 2, 3]]


def scene(spacing_m):
    receivers_m = cables(spacing_m=spacing_m)
    clean = clean_gather(SOURCE_M, receivers_m, SWEEP, DT_S, N_SAMPLES, SEA)
    amplitudes = arrivals(SOURCE_M, receivers_m, SEA)[0][1]
    unit = cramer_rao(
        Spread(receivers_m, 25.0), unknowns(SOURCE_M, SEA.speed_m_s), amplitudes, SWEEP, DT_S, 1.0
    )
    return receivers_m[:, 0], clean, np.sqrt(np.diag(unit))


def trials(cases, seeds):
    """(trials, cases, error or sd, unknown). The cases share each trial's noise, which is slow to draw."""
    scenes = {spacing_m: scene(spacing_m) for spacing_m, _, _ in cases}
    sds = [np.float32(noise_sd(scenes[spacing_m][1], snr_db)) for spacing_m, snr_db, _ in cases]
    found = []
    for seed in seeds:
        noise = np.random.default_rng(seed).standard_normal((100, N_SAMPLES), np.float32)
        for (spacing_m, _, settings), sd in zip(cases, sds, strict=True):
            x_m, clean, _ = scenes[spacing_m]
            found.append(errors_and_sds(gs.locate(clean + sd * noise, x_m, DT_S, SWEEP, **settings)))
    return np.reshape(found, (len(seeds), len(cases), 2, 3))


def rms(values, axis=0):
    return np.sqrt(np.nanmean(np.square(values), axis))


def three(values, form):
    return ", ".join(format(value, form) for value in values)


def against_the_bound(page, pool, cases, count):
    found = np.concatenate(list(pool.map(partial(trials, cases), np.array_split(np.arange(count), 2))))
    rows = []
    for n, (spacing_m, snr_db, settings) in enumerate(cases):
        errors, sds = found[:, n, 0], found[:, n, 1]
        _, clean, unit = scene(spacing_m)
        ok = np.isfinite(errors[:, 0])
        figures = ["-"] * 3
        if ok.any():
            figures = [
                f"{rms(np.hypot(*errors[:, :2].T)):.2g}",
                three(rms(errors) / unit / noise_sd(clean, snr_db), ".2f"),
                three(100 * np.mean(np.abs(errors[ok]) < 1.96 * sds[ok], 0), ".0f"),
            ]
        rows.append((settings.get("method", "default"), spacing_m, snr_db, f"{ok.mean():.1%}", *figures))
    columns = ("Method", "Spacing (m)", "SNR (dB)", "ok", "Position RMSE (m)", "RMSE / bound (x, z, speed)")
    page.table((*columns, "95 % intervals cover (%)"), rows)


def rolling(snr_db, shots=100):
    locator, rng, found = gs.Locator(CABLE_M[:, 0], DT_S, SWEEP), np.random.default_rng(1), []
    for shot in range(shots):
        source_m = SOURCE_M + np.array([3 * np.sin(shot / 8), 0, 2 * np.sin(shot / 7)])
        clean = clean_gather(source_m, CABLE_M, SWEEP, DT_S, N_SAMPLES, SEA)
        fix = locator.update(with_noise(clean, DT_S, Noise(snr_db), rng))
        found.append([errors_and_sds(estimate, source_m) for estimate in (fix, fix.filtered)])
    errors, sds = np.moveaxis(np.array(found), 2, 0)
    ok = np.isfinite(errors[..., 0])
    if not ok.any():
        return snr_db, "0%", "-", "-", "-"
    covered = (np.abs(errors) < 1.96 * sds)[ok[:, 1], 1].mean()
    return (
        snr_db,
        f"{ok[:, 0].mean():.0%}",
        *(f"{e:.2f}" for e in rms(np.hypot(*errors.T[:2]), 1)),
        f"{covered:.0%}",
    )


def rough_sea(seeds):
    _, clean, _ = scene(12.5)
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        gather = with_noise(clean, DT_S, Noise(-15, tail_dof=3, burst_share=0.1), rng)
        gather *= channel_gains(100, 0.1, 0.03, rng)[:, None]
        noise = (
            with_noise(clean, DT_S, Noise(-15, tail_dof=3 if seed % 2 else None, burst_share=0.1), rng)
            - clean
        )
        false = [gs.locate(noise, CABLE_M[:, 0], DT_S, sweep).ok for sweep in (SWEEP, None)]
        found.append(
            (np.linalg.norm(gs.locate(gather, CABLE_M[:, 0], DT_S, SWEEP).position_m - SOURCE_M), *false)
        )
    return found


def music(gather, places_m):
    """The best of `places_m` by incoherent wideband MUSIC, given the true speed.

    One shot gives one snapshot a frequency, so the signal subspace is that snapshot.
    """
    frequency_hz = fft.rfftfreq(N_SAMPLES, DT_S)
    band = np.flatnonzero((frequency_hz >= 10) & (frequency_hz <= 100))
    snapshots = fft.rfft(gather)[:, band].T
    snapshots /= np.linalg.norm(snapshots, axis=1, keepdims=True)
    ranges_m = np.linalg.norm(places_m[:, None] - CABLE_M, axis=2)
    turn = 2j * np.pi * ranges_m / SEA.speed_m_s
    steering = np.exp(turn * frequency_hz[band[0]]) / ranges_m / np.linalg.norm(1 / ranges_m, axis=1)[:, None]
    steering, step = steering.astype(np.complex64), np.exp(turn * frequency_hz[1]).astype(np.complex64)
    in_signal = np.zeros(len(places_m))
    for snapshot in snapshots:
        in_signal += np.abs(steering @ snapshot) ** 2
        steering *= step
    return places_m[in_signal.argmax()]


def refined_music(gather):
    best_m = SOURCE_M + np.array([1.3, 0, -1.7])
    for step_m in (1.0, 0.2, 0.04, 0.008):
        grid_m = step_m * np.mgrid[-4:5, 0:1, -4:5].reshape(3, -1).T
        best_m = music(gather, best_m + grid_m)
    return best_m


def compress(gather, response):
    size = 2 * (len(response) - 1)
    return fft.irfft(fft.rfft(gather, size) * response, size)


def matched(n_samples):
    return fft.rfft(SWEEP.astype(np.float32), fft.next_fast_len(n_samples, real=True)).conj()


@cache
def radon_operators():
    """PyLops' hyperbolic Radon transform over apex time and speed, for each x near the source."""
    from pylops.signalprocessing import Radon2D

    # PyLops wants the hyperbola's speed in its own units of samples and receiver spacings.
    speeds = SCANNED_M_S * (DT_S / 12.5) ** 2
    options = {"kind": "hyperbolic", "centeredh": False, "engine": "numba"}
    time_s = np.arange(SCANNED_SAMPLES) * DT_S
    return {x_m: Radon2D(time_s, CABLE_M[:, 0] - x_m, speeds, **options).H for x_m in range(51, 132, 4)}


def radon_scan(gather):
    traces, best = compress(gather, matched(N_SAMPLES))[:, :SCANNED_SAMPLES].astype(np.float64), (-np.inf,)
    for x_m, stack in radon_operators().items():
        sums = (stack @ traces).reshape(len(SCANNED_M_S), -1)
        speed, apex = np.unravel_index(sums.argmax(), sums.shape)
        best = max(best, (sums.max(), x_m, 0, apex * DT_S * SCANNED_M_S[speed]))
    return np.array(best[1:])


def peers(page):
    _, clean, _ = scene(12.5)
    gathers = [with_noise(clean, DT_S, Noise(0), np.random.default_rng(seed)) for seed in range(20)]
    methods = {
        "Default, from no start": (20, lambda g: gs.locate(g, CABLE_M[:, 0], DT_S, SWEEP).position_m),
        "The paper's, from its start": (
            20,
            lambda g: gs.locate(g, CABLE_M[:, 0], DT_S, SWEEP, **PAPER).position_m,
        ),
        "MUSIC, given the speed and a start": (20, refined_music),
        "PyLops Radon scan, 4 m and 10 m/s cells within 40 m": (10, radon_scan),
    }
    rows = []
    for name, (count, method) in methods.items():
        method(gathers[0])
        began = time.process_time()
        misses_m = [np.linalg.norm(method(gather) - SOURCE_M) for gather in gathers[:count]]
        rows.append((name, count, rms(misses_m), (time.process_time() - began) / count))
    page.table(
        ("At 0 dB", "Trials", "Position RMSE (m)", "Time / default"),
        [
            (name, count, f"{miss_m:.2g}", f"{took_s / rows[0][3]:.1f}")
            for name, count, miss_m, took_s in rows
        ],
    )


def cost(page):
    rows = []
    for name, depth_m, surface in (("The paper's scene", 0, 0), ("Cable at 8 m, with the ghost", 8, -0.9)):
        receivers_m = cables(depth_m=depth_m)
        clean = clean_gather(SOURCE_M, receivers_m, SWEEP, DT_S, N_SAMPLES, Sea(surface=surface))
        gathers = [with_noise(clean, DT_S, Noise(0), np.random.default_rng(seed)) for seed in range(22)]
        locator, shots = gs.Locator(receivers_m, DT_S, SWEEP, in_plane=True), iter(gathers)
        assert locator.update(next(shots)).ok
        work = {
            "compression": partial(compress, gathers[0], matched(N_SAMPLES + len(SWEEP) - 1)),
            "rolling": lambda locator=locator, shots=shots: locator.update(next(shots)),
            "cold": partial(gs.locate, gathers[0], receivers_m, DT_S, SWEEP, in_plane=True),
        }
        best = side_by_side(work, 20, time.process_time)
        rows.append((name, *(f"{best[each] / best['compression']:.1f}" for each in ("rolling", "cold"))))
    page.text("Cost on 100 x 7,000 samples, in float32 FFT compressions padded so that no lag wraps round.")
    page.table(("Scene", "Rolling", "From no start"), rows)


def scaling(page):
    sweep, rows = described_sweep(SweepSettings(10.0, 100.0, 4.0, 0.25), 0.002), []
    for count in (1, 4):
        receivers_m = cables(500, depth_m=8, count=count, feather_deg=3)
        clean = clean_gather(np.array([-100.0, 20, 60]), receivers_m, sweep, 0.002, 4000, Sea(surface=-0.9))
        gather = with_noise(clean, 0.002, Noise(0), np.random.default_rng(0))
        locator = gs.Locator(receivers_m, 0.002, sweep)
        cold = partial(gs.locate, gather, receivers_m, 0.002, sweep)
        best = side_by_side({"rolling": partial(locator.update, gather), "cold": cold}, 2, time.process_time)
        tracemalloc.start()
        assert cold().ok
        rows.append(
            (len(gather), best["rolling"], best["cold"], tracemalloc.get_traced_memory()[1] / gather.nbytes)
        )
        tracemalloc.stop()
    first = rows[0]
    page.text(
        "Cables of 500 channels and 4,000 samples, with the ghost. Time is by channel, against one cable."
    )
    page.table(
        (
            "Channels",
            "Rolling",
            "From no start",
            "Peak memory / gather",
            "Rolling, as a share of a 10 s shot",
        ),
        [
            (
                n,
                f"{a / n / first[1] * first[0]:.2f}",
                f"{b / n / first[2] * first[0]:.2f}",
                f"{c:.1f}",
                f"{a / 10:.1%}",
            )
            for n, a, b, c in rows
        ],
    )


def field_shots(page):
    rows = []
    for name in ("viking-graben/viking_small.segy", "obs-airgun/Z.segy"):
        if (DATA / name).is_file():
            source = open_file(DATA / name, InputSettings(kind="shots"))
            fixer = ShotFixer(source.info, LocateSettings())
            for row in (fixer.fix(shot).row() for shot in read_shots(source, LocateSettings())):
                figures = (
                    row[column] or np.nan for column in ("speed_m_s", "near_offset_m", "closest_range_m")
                )
                rows.append(
                    (name.split("/")[0], row["shot"], *(f"{x:.0f}" for x in figures), row["unresolved"])
                )
    if rows:
        page.text(
            "Airgun shots from the field, with no settings. The Viking Graben headers give a near offset of "
            "262 m. The seabed node has no independent truth."
        )
        page.table(
            ("Data", "Shot", "Speed (m/s)", "Near offset (m)", "Closest range (m)", "Unresolved"), rows
        )


def run(page):
    cost(page)
    scaling(page)
    peers(page)
    field_shots(page)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        page.text(
            f"Table 2 of Kusano et al. (2018), with 1/r spreading and no start: {TRIALS} trials a row. "
            "The rows share their noise, so their sampling errors are alike."
        )
        against_the_bound(page, pool, [(m, snr, {}) for m, snr in CASES], TRIALS)
        page.text(
            f"The paper's method from its start, and the default in more noise: {TRIALS // 5} trials a row."
        )
        cases = [(12.5, snr, PAPER) for snr in (-20, 20)] + [(12.5, snr, {}) for snr in (-30, -35, -38, -41)]
        against_the_bound(page, pool, cases, TRIALS // 5)
        page.text("Rolling over 100 shots, while the source wanders by a few metres.")
        columns = (
            "SNR (dB)",
            "ok",
            "Single-shot RMSE (m)",
            "Filtered RMSE (m)",
            "Filtered 95 % intervals cover",
        )
        page.table(columns, list(pool.map(rolling, (-20, -35, -40, -43))))
        misses_m, *false = np.concatenate(
            list(pool.map(rough_sea, np.array_split(np.arange(TRIALS // 10), 2)))
        ).T
    page.text(
        f"At -15 dB with Student-t noise (3 degrees of freedom), 10 % of channels dead, 3 % reversed "
        f"and bursts on 10 %, {np.isfinite(misses_m).sum()} of {len(misses_m)} shots were fixed, "
        f"with an RMSE of {rms(misses_m):.2f} m and at worst {np.nanmax(misses_m):.2f} m. Noise alone "
        f"gave `ok` on {np.sum(false):.0f} of {np.size(false)} tries, half with a sweep and half without."
    )
