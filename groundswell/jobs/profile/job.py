"""The job of a radar or sub-bottom line: track the layers of every channel."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import IO

import msgspec
import numpy as np

from groundswell.core.errors import FileError, SettingsError
from groundswell.core.positions import LeverArm
from groundswell.core.results import Alarm, Picks, Section
from groundswell.core.snapshot import frozen, thawed
from groundswell.core.traces import Array, LineInfo, TraceBlock
from groundswell.core.tracking.fields import N_FIELDS
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.measures.alarms import DOUBTFUL, THIN, Watch
from groundswell.core.tracking.measures.odometer import Odometer
from groundswell.core.tracking.measures.rows import PICK, RowMaker
from groundswell.core.tracking.recognition.direct_wave import begins_late
from groundswell.jobs.base import Emit, Job
from groundswell.jobs.profile import sharing
from groundswell.jobs.profile.memory import check_room
from groundswell.jobs.profile.scale import doubt_of_cores, doubt_of_scale
from groundswell.jobs.profile.second_pass import SecondPass
from groundswell.jobs.profile.tally import Tally, calibration_in_words
from groundswell.settings.tables import Settings
from groundswell.store.actions import Action, Automatic, Follow, SetSpeed, SetWindow, UsePulse
from groundswell.store.review.day_file import DAY
from groundswell.store.review.edit_log import EDITS
from groundswell.store.review.line import ReviewedLine, Running
from groundswell.store.review.pick_table import PICKS
from groundswell.store.review.publishing import PICTURE, give_back, publish
from groundswell.store.tables.number_table import Table

_UNSAVED = ("info", "settings", "folder", "emit", "posterior_channels", "_table")


class ProfileJob(Job):
    """Emits Picks and Alarm, and a "posterior" Section for each channel that is in `posterior_channels`.

    picks.csv gets the refined picks if there are any. What needs the whole line replaces it at the end:
    the smoothers, cores and edits.
    """

    tables = ("picks.csv",)

    def __init__(self, info: LineInfo, settings: Settings, folder: Path, emit: Emit) -> None:
        info = settings.antenna.described(info)
        super().__init__(info, settings, folder, emit)
        whole = settings.track.for_channels(info.n_channels)
        live = whole.live()
        check_room(info, live)
        if settings.alarms.layer >= live.layers:
            raise SettingsError(
                f"the alarms watch layer {settings.alarms.layer}; choose 0 to {live.layers - 1}"
            )
        self._followers = [Follower(info.n_samples, live) for _ in range(info.n_channels)]
        self._delay = live.delay if live.looks_ahead else None
        self._lever_arm = LeverArm(settings.antenna, info.n_channels) if settings.antenna.has_arm else None
        self._odometer = Odometer(info, live.spacing_m)
        self._causal_rows, self._refined_rows = (
            RowMaker(info, settings.depth, live.layers) for _ in range(2)
        )
        self._unrefined: dict[int, tuple[Array, Array]] = {}  # headers and moves, by channel
        self._watch = Watch(settings.alarms, info.n_channels)
        self._tally = Tally(info, live.layers)
        again = settings.track.needs_whole_line
        self._second_pass = (
            SecondPass(info, msgspec.structs.replace(settings, track=whole), folder) if again else None
        )
        give_back(folder)
        self._table = Table(folder / PICKS, PICK)
        self._doubt = doubt_of_scale(info, settings.depth) or doubt_of_cores(info, settings.depth)
        self._typed_m_s: list[float] = []
        self._of_review: dict[str, str] = {}
        self.posterior_channels: set[int] = set()

    def process(self, block: TraceBlock) -> None:
        moves = self._odometer.moves(block.headers)
        if self._lever_arm:
            block = TraceBlock(block.seq, block.samples, self._lever_arm.moved(block.headers))
        if len(self._followers) == 1:
            groups: list[tuple[int, slice | Array]] = [(0, slice(None))]
            picks = self._track(0, block.samples, moves, block.headers)
        else:
            groups = list(_by_channel(block.headers))
            picks = self._track_channels(block, moves, groups)
        rows = self._causal_rows.rows(block.headers, moves, picks)
        self.emit(Picks(rows))
        if self._doubt:
            self.emit(Alarm("absurd depth", True, self._doubt, int(rows["trace"][0])))
            self._doubt = ""
        self._sound_alarms(rows)
        self._tally.add_traces(block)
        if self._delay is None:
            self._keep(rows)
        else:
            self._refine(block.headers, moves, groups)
        if self._second_pass:
            self._second_pass.add(block, moves)

    def _track_channels(
        self, block: TraceBlock, moves: Array, groups: list[tuple[int, slice | Array]]
    ) -> Array:
        picks = np.empty((len(block), N_FIELDS, self.settings.track.layers))

        def track(group: tuple[int, slice | Array]) -> None:
            channel, own = group
            picks[own] = self._track(channel, block.samples[own], moves[own], block.headers[own])

        if len(block) >= sharing.LEAST_TRACES * len(groups):
            sharing.share(track, groups)
        else:
            for group in groups:
                track(group)
        return picks

    def _track(self, channel: int, samples: Array, moves: Array, headers: Array) -> Array:
        follower = self._followers[channel]
        if follower.count == 0 and begins_late(self.info, headers["delay_s"][0]):
            follower.rule_out_direct_wave()
        if channel not in self.posterior_channels:
            return follower.push(samples, moves)
        picks, posteriors = [], np.empty(samples.shape, np.float32)
        for n in range(len(samples)):
            picks.append(follower.push(samples[n : n + 1], moves[n : n + 1]))
            posteriors[n] = follower.posterior.sum(0)
        self.emit(Section("posterior", channel, headers["trace"], posteriors))
        return np.concatenate(picks)

    def _refine(self, headers: Array, moves: Array, groups: list[tuple[int, slice | Array]]) -> None:
        """Each refined pick takes the place in line of the trace that released it, whatever the batching."""
        parts, places = [], []
        for channel, own in groups:
            old = self._unrefined.get(channel, (headers[:0], moves[:0]))
            self._unrefined[channel] = (
                np.concatenate([old[0], headers[own]]),
                np.concatenate([old[1], moves[own]]),
            )
            if part := self._take_refined(channel):
                parts.append(part)
                places.append(np.arange(len(headers))[own][-len(part[0]) :])
        self._give_refined(parts, places)

    def _take_refined(self, channel: int) -> tuple[Array, Array, Array] | None:
        refined, (headers, moves) = self._followers[channel].refined, self._unrefined[channel]
        if not sum(map(len, refined)):
            return None
        picks = np.concatenate(refined)
        refined.clear()
        self._unrefined[channel] = headers[len(picks) :], moves[len(picks) :]
        return headers[: len(picks)], moves[: len(picks)], picks

    def _give_refined(self, parts: list[tuple[Array, Array, Array]], places: list[Array]) -> None:
        if parts:
            order = np.argsort(np.concatenate(places), kind="stable")
            headers, moves, picks = (np.concatenate(column)[order] for column in zip(*parts, strict=True))
            rows = self._refined_rows.rows(headers, moves, picks, self._delay or 0)
            self.emit(Picks(rows, refined=True))
            self._keep(rows)

    def _keep(self, rows: Array) -> None:
        self._table.add(rows)
        self._tally.add_rows(rows)

    def _sound_alarms(self, rows: Array) -> None:
        for index, kind, active in self._watch.changes(rows).tolist():
            row, limits = rows[index], self.settings.alarms
            where = f" on channel {row['channel']}" if self.info.n_channels > 1 else ""
            if kind == THIN:
                limit = f"{'under' if active else 'over'} {1000 * (limits.min_thickness_m or 0):.0f} mm"
                name, text = (
                    "thin",
                    f"layer {limits.layer} is {1000 * row['thickness_m']:.0f} mm thick{where}, {limit}",
                )
            elif kind == DOUBTFUL:
                state = "in doubt; click the right echo" if active else "sure again"
                name, text = "in doubt", f"layer {limits.layer}{where} is {state}"
            else:
                name, text = "lost", f"layer {limits.layer} is {'lost' if active else 'found again'}{where}"
            self.emit(Alarm(f"layer {name}{where}", bool(active), text, int(row["trace"])))

    def act(self, action: Action) -> None:
        if isinstance(action, SetSpeed):
            self._typed_m_s.append(action.speed_m_s)
            self._causal_rows.set_speed(action.speed_m_s)
            self._refined_rows.set_speed(action.speed_m_s)
            if self._second_pass:
                self._second_pass.set_speed(action.speed_m_s)
        elif isinstance(action, Follow | Automatic | UsePulse | SetWindow):
            if not isinstance(action, SetWindow) and action.channel >= len(self._followers):
                raise SettingsError(
                    f"there is no channel {action.channel}; choose 0 to {len(self._followers) - 1}"
                )
            apply = _as_call(action)
            for channel in range(len(self._followers)) if isinstance(action, SetWindow) else [action.channel]:
                self._apply(channel, apply)

    def _apply(self, channel: int, apply: Callable[[Follower], None]) -> None:
        apply(self._followers[channel])
        if self._second_pass:
            self._second_pass.events[channel].append((self._followers[channel].count, apply))

    def state(self) -> bytes | None:
        if self._second_pass:
            return None  # its spool ends with the process
        own = {name: value for name, value in vars(self).items() if name not in _UNSAVED}
        return frozen((own, self._table.unwritten))

    def restore(self, state: bytes, tables: Mapping[str, tuple[IO[bytes], int]]) -> None:
        own, unwritten = thawed(state)
        vars(self).update(own)
        self._table.go_on(*tables[self.tables[0]])
        for rows in unwritten:
            self._table.add(rows)

    @property
    def held_bytes(self) -> int:
        second_pass = self._second_pass
        return self._table.held_bytes + (second_pass.spool.held_bytes if second_pass else 0)

    def flush(self) -> None:
        self._table.flush()
        if self._second_pass:
            self._second_pass.spool.flush()

    def finish(self) -> None:
        for channel in self._unrefined:
            self._followers[channel].finish()
        parts = [part for channel in sorted(self._unrefined) if (part := self._take_refined(channel))]
        self._unrefined.clear()
        self._give_refined(parts, [headers["trace"] for headers, _, _ in parts])
        self._table.close()
        if second_pass := self._second_pass:
            self._second_pass = None
            self._tally.forget_rows(self.settings.track.layers)
            give_back(self.folder)
            second_pass.replace_table(self.folder / PICKS, self._tally.add_rows)
        if (
            self.settings.depth.all_cores
            or (self.folder / EDITS).exists()
            or (self.folder.parent / DAY).exists()
        ):
            self.take_in_review()

    def take_in_review(self) -> None:
        """After `finish`: put the edits and the calibration into the table, summary and picture."""
        try:
            line = ReviewedLine(self.folder, Running(self.info, self.settings, self._typed_m_s))
            publish(line, as_owner=True)
        except FileError as error:
            self._of_review = {"edits and cores": f"not used: {error}"}
            return
        self._tally.forget_rows(len(line.layers))
        for rows in line.blocks():
            self._tally.add_rows(rows)
        self._of_review = calibration_in_words(line) | (
            {"edits": f"{len(line.steps)} kept"} if line.steps else {}
        )

    def draw(self) -> None:
        self._tally.draw(self.folder / PICTURE)

    def summary(self) -> dict[str, str]:
        return self._tally.summary() | self._of_review


def _by_channel(headers: Array) -> Iterator[tuple[int, slice | Array]]:
    order = np.argsort(headers["channel"], kind="stable")
    channels = headers["channel"][order]
    edges = [0, *(np.flatnonzero(channels[1:] != channels[:-1]) + 1).tolist(), len(order)]
    for first, stop in pairwise(edges):
        yield (
            int(channels[first]),
            order[first:stop] if stop - first > 1 else slice(order[first], order[first] + 1),
        )


def _as_call(action: Follow | Automatic | UsePulse | SetWindow) -> Callable[[Follower], None]:
    if isinstance(action, Follow):
        return lambda follower: follower.follow(action.sample, action.layer)
    if isinstance(action, Automatic):
        return lambda follower: follower.release(action.layer)
    if isinstance(action, UsePulse):
        return lambda follower: follower.use_pulse(np.array(action.pulse))
    return lambda follower: follower.set_window(action.window)
