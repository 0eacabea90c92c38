"""Real lines with their authors' picks, and how a tracker is scored on them."""

import json
from typing import NamedTuple

import numpy as np

import groundswell as gs

NAMES = (
    *("ek60-hac-38", "fhwa-lane6-pass1", "fhwa-lane6-pass5", "fmcw-snowdrift", "humminbird-200"),
    *("ragu-alaska-2018", "ragu-malaspina-2019", "tunnel-s0588", "tunnel-s0915"),
)
RIVER = "humminbird-200"  # its picks are the instrument's own, and rough


class Score(NamedTuple):
    right: float
    surely_wrong: float


class Trial(NamedTuple):
    picks: object
    clicks: list
    scored: np.ndarray  # traces
    is_right: np.ndarray
    score: Score


class Line:
    def __init__(self, data, name):
        folder = data / "picked-lines" / name
        about = json.loads((folder / "about.json").read_text("utf-8"))
        with np.load(folder / "line.npz") as stored:
            self.samples, self.truth = stored["samples"], stored["truth"][:, 0] + about["echo_offset_samples"]
        self.name, self.tolerance, self.known = (
            name,
            about["tolerance_samples"],
            np.flatnonzero(np.isfinite(self.truth)),
        )

    def click(self, trace, rng):
        return int(trace), float(round(self.truth[trace] + rng.uniform(-1, 1) * self.tolerance / 3))

    def clicks(self, count, seed=0):
        rng = np.random.default_rng([count, seed])
        return [self.click(self.known[int((n + 0.5) / count * len(self.known))], rng) for n in range(count)]

    def judge(self, picks, clicks=(), first=0):
        """With no click the tolerance is doubled, since nothing says if the edge or the peak is meant."""
        scored = self.known[self.known >= first]
        off = np.abs(picks.sample[scored, 0] - self.truth[scored])
        is_right = off <= self.tolerance * (1 if clicks else 2)
        surely = (picks.presence[scored, 0] > 0.9) & (
            off > 3 * np.maximum(self.tolerance, picks.sd[scored, 0])
        )
        return Trial(picks, list(clicks), scored, is_right, Score(is_right.mean(), surely.mean()))

    def unaided(self, **settings):
        return self.judge(gs.track(self.samples, **settings))

    def started(self, seed=0, share=0.05, **settings):
        """One click in the first `share` of the picked part, scored from there on."""
        rng = np.random.default_rng(seed)
        click = self.click(self.known[rng.integers(int(share * len(self.known)))], rng)
        return self.judge(gs.track(self.samples, start=click, **settings), [click], click[0])

    def guided(self, clicks, **settings):
        return self.judge(gs.track(self.samples, method="smooth", through=clicks, **settings), clicks)

    def straight(self, clicks):
        """Which picks straight lines between the clicks get right."""
        return (
            np.abs(np.interp(self.known, *np.transpose(sorted(clicks))) - self.truth[self.known])
            <= self.tolerance
        )

    def clicks_to_95(self, judge, seed=0, most=60):
        """Start in the middle, then click amid the longest wrong stretch. `judge` takes the clicks."""
        rng = np.random.default_rng(seed)
        clicks = {}
        place = len(self.known) // 2
        for count in range(1, most + 1):
            clicks[place] = self.click(self.known[place], rng)
            is_right = judge(list(clicks.values()))
            if is_right.mean() >= 0.95:
                return count
            firsts, stops = np.flatnonzero(np.diff(np.r_[True, is_right, True])).reshape(-1, 2).T
            longest = np.argmax(stops - firsts)
            place = (firsts[longest] + stops[longest]) // 2
        return most
