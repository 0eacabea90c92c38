"""The locator with a real source, a real cable, motion, a near seabed and a neighbour, and in air."""

import json

import numpy as np

import groundswell as gs
from benchmarks.harness import DATA
from groundswell.core.locating.settings import SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.simulators.streamer import Noise, Sea, cables, clean_gather, with_noise
from groundswell.simulators.underway import Motion, Vibrator, swung, underway_gather

TITLE = "Locating a real source"
DT_S, N_SAMPLES, SOURCE_M = 0.002, 2900, np.array([90.0, 0, 60])
SWEEP = described_sweep(SweepSettings(10.0, 100.0, 4.0), DT_S)
SHOTS, LINES, LINE_SHOTS, PAIRS = 200, 10, 10, 20
AHEAD = np.array([-2.5, 0, 0])
TWO_CABLES_M = cables(30, 25, depth_m=8, count=2, apart_m=75)
NODES_M = np.array([(x, y, 200.0) for x in range(-400, 301, 100) for y in range(-100, 101, 50)])
EVERYTHING = ("tow", "feather", "gradient", "seabed")
SCENES = {
    "Towed at 2.5 m/s": ("tow",),
    "Passing over nodes at 2.5 m/s": ("nodes",),
    "Untold feather, 3 to 6 degrees": ("feather",),
    "Untold gradient, 0.05 m/s a metre": ("gradient",),
    "Seabed 10 m under the source": ("seabed",),
    "Tow, feather, gradient and seabed": EVERYTHING,
    "Those, an untold source and receivers 0.15 m out": (*EVERYTHING, "source"),
    "Those four, with the source 90 m ahead of the cables": (*EVERYTHING, "ahead"),
}
ARRAYS = {"dechorate-6": 0.02, "dechorate-12": 0.02, "polimi-line": 0.005}
WRONG_SHARES = (0.5, 0.8, 0.9, 1.2)  # of the true speed


def any_vibrator(rng):
    return Vibrator(rng.uniform(-90, 90), rng.uniform(80, 200), rng.uniform(0, 0.002))


def untold_source(page):
    cable_m, found = cables(), []
    for seed in range(SHOTS):
        rng = np.random.default_rng(seed)
        true_m = cable_m + rng.normal(0, 0.15, cable_m.shape)
        clean = underway_gather(SOURCE_M, true_m, SWEEP, DT_S, N_SAMPLES, Sea(), any_vibrator(rng))
        fix = gs.locate(with_noise(clean, DT_S, Noise(0), rng), cable_m[:, 0], DT_S, SWEEP)
        found.append((abs(fix.position_m[2] - SOURCE_M[2]), fix.sd[2]))
    miss_m, sd_m = np.transpose(found)
    page.text(
        "The paper's scene at 0 dB. Each shot has its own source, with an untold phase within 90 degrees, "
        "a low-pass at 80 to 200 Hz and a lag of up to 2 ms, and each receiver is 0.15 m out on each axis. "
        f"With no settings, {np.isfinite(miss_m).sum()} of {SHOTS} shots were fixed. The 90th percentile of "
        f"the depth error is {np.nanquantile(miss_m, 0.9):.2f} m, and the 95 % interval holds "
        f"{np.mean(miss_m < 1.96 * sd_m):.1%} of the time."
    )


def line(effects, seed):
    """(shots, single or filtered, error or sd, axis)."""
    rng, nodes, real = np.random.default_rng(seed), "nodes" in effects, "source" in effects
    stated_m = NODES_M if nodes else TWO_CABLES_M
    true_m = swung(stated_m, 30, 3, 6) if "feather" in effects else stated_m
    true_m = true_m + real * rng.normal(0, 0.15, true_m.shape)
    tow_m_s, vibrator = AHEAD * ("tow" in effects), any_vibrator(rng) if real else Vibrator()
    motion = Motion(tuple(AHEAD if nodes else tow_m_s), tuple(tow_m_s))
    sea = Sea(1510, 0.05 * ("gradient" in effects), -0.9, 0.5 * ("seabed" in effects), 70)
    locator, found = gs.Locator(stated_m, DT_S, SWEEP), []
    for shot in range(LINE_SHOTS):
        source_m = np.array([-90 if "ahead" in effects else 90, 15, 60]) + np.sin(
            shot / np.array([7, 9, 8]) + seed
        ) * (2, 2, 1)
        source_m += nodes * (10 * shot - 30) * AHEAD
        clean = underway_gather(source_m, true_m, SWEEP, DT_S, N_SAMPLES, sea, vibrator, motion)
        towed_m = 10 * shot * tow_m_s
        fix = locator.update(with_noise(clean, DT_S, Noise(0), rng), 10 * shot, stated_m + towed_m)
        found.append([(each.position_m - source_m - towed_m, each.sd[:3]) for each in (fix, fix.filtered)])
    return found


def lines(page):
    page.text(
        f"{LINES} lines of {LINE_SHOTS} shots a row, at 0 dB, with the ghost and no settings. "
        "There are two cables of 30 channels at 8 m, or 40 nodes at 200 m. The records are "
        "built in time from the instant at which each sample left the source, by code that the fit does not "
        "share. Errors are in three dimensions, and coverage is of x, y and z together."
    )
    rows = []
    for name, effects in SCENES.items():
        errors_m, sds_m = np.moveaxis(np.concatenate([line(effects, seed) for seed in range(LINES)]), 2, 0)
        misses_m, covered = np.linalg.norm(errors_m, axis=2), np.mean(np.abs(errors_m) < 1.96 * sds_m, (0, 2))
        figures = np.nanmedian(misses_m[:, 0]), *np.nanmax(misses_m, 0)
        fixed = np.isfinite(misses_m[:, 0]).mean()
        rows.append((name, f"{fixed:.0%}", *(f"{x:.2f}" for x in figures), *(f"{x:.0%}" for x in covered)))
    errors = ("Median error (m)", "Worst (m)", "Worst filtered (m)")
    page.table(("Scene", "ok", *errors, "95 % intervals cover", "Filtered"), rows)


def two_sources(page):
    cable_m, sources_m, pilots = cables(), np.array([SOURCE_M, (140, 0, 50)]), (SWEEP, SWEEP[::-1])
    clean = sum(
        clean_gather(m, cable_m, p, DT_S, N_SAMPLES, Sea()) for m, p in zip(sources_m, pilots, strict=True)
    )
    misses_m = []
    for seed in range(PAIRS):
        gather = with_noise(clean, DT_S, Noise(-10), np.random.default_rng(seed))
        fix = gs.locate(gather, cable_m[:, 0], DT_S, SWEEP, neighbours=pilots[1:])
        misses_m.append(np.linalg.norm([fix.position_m, fix.neighbours[0].position_m] - sources_m, axis=1))
    page.text(
        f"Two vibrators 50 m apart sweep at once, one up and one down, at -10 dB. Over {PAIRS} shots their "
        "worst errors are {:.2f} and {:.2f} m.".format(*np.max(misses_m, 0))
    )


def scaled(page):
    rng, sea = np.random.default_rng(0), Sea(surface=-0.9)
    true_m = TWO_CABLES_M + rng.normal(0, 0.15, TWO_CABLES_M.shape)
    clean = underway_gather(np.array([90, 15, 60]), true_m, SWEEP, DT_S, N_SAMPLES, sea, any_vibrator(rng))
    gather = with_noise(clean, DT_S, Noise(0), rng)
    fixes = {scale: gs.locate(gather, scale * TWO_CABLES_M, scale * DT_S, SWEEP) for scale in (1, 1e3, 1e-3)}
    apart = [np.abs(fix.position_m / scale - fixes[1].position_m) for scale, fix in fixes.items()]
    sds = [fix.sd[:3] / scale / fixes[1].sd[:3] - 1 for scale, fix in fixes.items()]
    page.text(
        "With lengths and times scaled by 1,000 either way, a fix of an untold source scales to within "
        f"{np.max(apart / fixes[1].sd[:3]):.0e} of its deviations, "
        f"and they to within {np.abs(sds).max():.0e}."
    )


def arrays_in_air(page):
    rows = []
    for name, receiver_sd_m in ARRAYS.items():
        if not (folder := DATA / "swept-arrays" / name).is_dir():
            return
        tolerance_m, shots = (
            json.loads((folder / "about.json").read_text())["tolerance_m"],
            np.load(folder / "shots.npz"),
        )
        given, speed_m_s = (
            (shots["receivers_m"], float(shots["interval_s"]), shots["sweep"]),
            float(shots["speed_m_s"]),
        )
        fixes, *wrong = (
            [
                gs.locate(gather, *given, speed_m_s=speed, receiver_sd_m=receiver_sd_m)
                for gather in shots["samples"]
            ]
            for speed in (speed_m_s, 1500, *(share * speed_m_s for share in WRONG_SHARES))
        )
        misses_m = np.abs([fix.position_m for fix in fixes] - shots["sources_m"])
        sds, distances_m = misses_m / [fix.sd[:3] for fix in fixes], np.linalg.norm(misses_m, axis=1)
        counts = len(fixes), np.sum(distances_m < tolerance_m), np.sum(sds.max(1) < 3)
        rows.append(
            (
                name,
                receiver_sd_m,
                *counts,
                f"{distances_m.max():.3f}",
                *(sum(f.ok for f in each) for each in wrong),
            )
        )
    page.text(
        "Loudspeakers in rooms (Di Carlo et al., 2021; Pezzoli et al., 2021), given the speed. The line "
        "array's truth is its authors' estimate. How far a misfit widens the intervals, and how strongly "
        "a shot must dispute the speed, were set on these same shots."
    )
    within = ("Within tolerance", "Within 3 sd", "Worst error (m)")
    page.table(
        (
            "Array",
            "`receiver_sd_m`",
            "Shots",
            *within,
            "ok at 1,500 m/s",
            *(f"At {x:.0%}" for x in WRONG_SHARES),
        ),
        rows,
    )


def run(page):
    untold_source(page)
    lines(page)
    two_sources(page)
    scaled(page)
    arrays_in_air(page)
