"""The tracker on real lines with their authors' picks, and how honest its `presence` is."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import groundswell as gs
from benchmarks.harness import DATA, Page
from groundswell.outputs.pictures.figures import COLOURS, new_figure, save
from groundswell.simulators.terrains.sections import HELD_OUT, section
from tests.core.tracking.picked_lines import NAMES, RIVER, Line

TITLE = "Tracking real lines"
SEEDS = range(3)
PRESENCES = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.001])
WAYS = {
    "No click, causal": lambda line: [line.unaided()],
    "No click, smoothed": lambda line: [line.unaided(method="smooth")],
    "One click, causal": lambda line: [line.started(seed) for seed in SEEDS],
    "One click anywhere, causal": lambda line: [line.started(seed, 0.8) for seed in range(12)],
    "One click, smoothed": lambda line: [line.guided(line.clicks(1, seed)) for seed in SEEDS],
    "Five clicks": lambda line: [line.guided(line.clicks(5, seed)) for seed in SEEDS],
}


def _baseline(script, columns):
    """Its shares right, by line, or NaN if it cannot be run here."""
    folders = [str(DATA / "picked-lines" / name) for name in NAMES]
    command = [sys.executable, "-B", str(DATA.parent / "baselines" / script), *folders]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        return np.full((len(NAMES), columns), np.nan)
    return np.array([row.split()[1 : 1 + columns] for row in done.stdout.splitlines()[1:]], float)


def _percent(share):
    return "not run" if np.isnan(share) else f"{100 * share:.0f}"


def _scores(page, lines, trials):
    page.text(
        "Each cell is the per cent of the authors' picks that is right / surely wrong. Right is within\n"
        "the line's tolerance, or twice that with no click; an absent pick is not right. Surely wrong has\n"
        "a `presence` over 0.9 and is more than three tolerances and three deviations off. Clicks are\n"
        f"spread evenly, each up to a third of the tolerance off, and drawn {len(SEEDS)} times. A causal\n"
        "click comes in the first twentieth of the picks; one anywhere is drawn 12 times from the first\n"
        "four fifths. There are no settings. These lines were in view while the tracker was built."
    )
    scores = np.array([[np.mean([t.score for t in trials[way][name]], 0) for way in WAYS] for name in NAMES])
    rows = [
        [name, *(f"{100 * a:.0f} / {100 * b:.0f}" for a, b in own)]
        for name, own in zip(NAMES, scores, strict=True)
    ]
    page.table(
        ["Line", *WAYS], [*rows, ["**Mean**", *(f"{100 * a:.1f} / {100 * b:.1f}" for a, b in scores.mean(0))]]
    )

    page.text(
        "Peers, in per cent right. The small network and the click learner both see the whole line, and\n"
        "are told what sort of data it is. The last two columns count the clicks until 95 % is right,\n"
        "each in the middle of the longest wrong stretch; the count stops at 60."
    )
    straight = [
        [np.mean([line.straight(line.clicks(count, seed)) for seed in SEEDS]) for count in (1, 5)]
        for line in lines
    ]
    peers = np.hstack([_baseline("net_tracker.py", 1), _baseline("click_tracker.py", 2), straight])
    needed = np.array(
        [
            [
                line.clicks_to_95(line.straight),
                line.clicks_to_95(lambda at, line=line: line.guided(at).is_right),
            ]
            for line in lines
        ]
    )
    rows = [
        [name, *map(_percent, own), *counts] for name, own, counts in zip(NAMES, peers, needed, strict=True)
    ]
    totals = np.delete(needed, NAMES.index(RIVER), 0).sum(0)
    columns = ["Small network, no click", "Click learner, one", "Five", "Straight lines, one", "Five"]
    page.table(
        ["Line", *columns, "Clicks with straight lines", "With the tracker"],
        [*rows, ["**Mean**, and clicks but for the river's", *map(_percent, peers.mean(0)), *totals]],
    )


def _draw(lines, trials):
    """Pictures of field data are not committed, so these go to a temporary folder."""
    folder = Path(tempfile.mkdtemp(prefix="picked-lines-"))
    for way, own in trials.items():
        figure = new_figure(f"{way}: the authors' picks green, sure picks red, doubtful ones yellow", 16, 20)
        for axes, line in zip(figure.subplots(len(lines)), lines, strict=True):
            picks, clicks = own[line.name][0][:2]
            axes.imshow(line.samples.T, cmap="gray", aspect="auto")
            axes.plot(line.truth, color="limegreen", linewidth=0.8)
            sure = np.where(picks.presence[:, 0] >= 0.9, "red", "gold")
            axes.scatter(np.arange(len(sure)), picks.sample[:, 0], 2, sure, zorder=3)
            axes.plot(*np.reshape(clicks, (-1, 2)).T, "co", zorder=4)
            axes.set_title(line.name)
        save(figure, folder / f"{way.lower().replace(',', '').replace(' ', '-')}.png")
    print(f"Every line is drawn with its picks in {folder}\n")


def _held_out():
    """The presence of each pick, and whether it is within a period of the layer."""
    rng, found = np.random.default_rng(1), []
    for terrain in HELD_OUT.values():
        for _ in range(30):
            scene = section(terrain, rng, 400, 256)
            for method in ("causal", "smooth"):
                picks = gs.track(scene.samples, method=method)
                found.append(
                    [picks.presence[:, 0], np.abs(picks.sample[:, 0] - scene.layers[0]) <= scene.period]
                )
    return np.hstack(found)


def _real(lines, trials):
    return np.hstack(
        [
            [
                t.picks.presence[t.scored, 0],
                np.abs(t.picks.sample[:, 0] - line.truth)[t.scored] <= 2 * line.tolerance,
            ]
            for own in trials
            for line in lines
            for t in own[line.name][:1]
        ]
    )


def _calibration(page, lines, trials):
    page.text(
        "**Is `presence` honest?** The per cent of picks that is on the layer, by their presence, with\n"
        f"the per cent of all picks in brackets. The simulated kinds ({', '.join(HELD_OUT)}) were not\n"
        "trained on; there a pick must be within a period. On the real lines it must be within twice the\n"
        "tolerance."
    )
    ways = list(trials.values())
    cases = {
        "Simulated, no click": _held_out(),
        "Real, no click": _real(lines, ways[:2]),
        "Real, with clicks": _real(lines, ways[2:]),
    }
    figure, rows = new_figure("How often a pick is on the layer", 6, 4.5), []
    axes = figure.subplots()
    axes.plot([0.5, 1], [0.5, 1], ":", color="0.3", label="honest")
    for (name, (presence, is_on)), colour in zip(cases.items(), COLOURS, strict=False):
        presence, is_on = presence[presence > 0.5], is_on[presence > 0.5]
        bins = [own for n in range(1, len(PRESENCES)) if (own := np.digitize(presence, PRESENCES) == n).any()]
        axes.plot(
            *np.transpose([(presence[b].mean(), is_on[b].mean()) for b in bins]),
            "o-",
            color=colour,
            label=name,
        )
        parts = presence < 0.7, (presence >= 0.7) & (presence < 0.9), presence >= 0.9
        rows.append([name, *(f"{100 * is_on[part].mean():.1f} ({100 * part.mean():.0f})" for part in parts)])
    page.table(["Lines", "0.5 to 0.7", "0.7 to 0.9", "0.9 or more"], rows)
    axes.set(xlabel="presence", ylabel="share on the layer")
    axes.legend()
    save(
        figure, page.figure("tracking-calibration", "The share of picks on the layer, against their presence")
    )


def run(page: Page) -> None:
    lines = [Line(DATA, name) for name in NAMES]
    trials = {way: {line.name: attempt(line) for line in lines} for way, attempt in WAYS.items()}
    _draw(lines, trials)
    _scores(page, lines, trials)
    _calibration(page, lines, trials)
