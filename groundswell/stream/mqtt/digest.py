"""What goes to MQTT, and what waits for the broker. There is no I/O here."""

import itertools
import time
from collections import Counter, OrderedDict
from collections.abc import Hashable
from typing import Any, NamedTuple

import msgspec
import numpy as np

from groundswell.core.results import Picks, Result, StageResult
from groundswell.core.traces import Array, joined_records
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.observers import Observer

MOST_WAITING = 2000
MOST_PAYLOAD_BYTES = 120_000  # hosted brokers drop a message of 128 kB, or hang up
_LIST_BYTES = MOST_PAYLOAD_BYTES - 10_000  # the rest is for the line's name and id
DROPPED = "MQTT messages dropped"

# NaN and infinity become null.
to_json = msgspec.json.Encoder(enc_hook=lambda value: value.tolist()).encode


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int


class Mailbox:
    """A bounded queue. A reading replaces an unsent one on its topic; an event waits its turn.

    When it is full the oldest message that is not an alarm goes first. `counts` notes each that is dropped.
    """

    def __init__(self, counts: Counter[str]) -> None:
        self._waiting: OrderedDict[Hashable, Message] = OrderedDict()
        self._numbers = itertools.count()
        self._counts = counts

    def __len__(self) -> int:
        return len(self._waiting)

    def put_reading(self, topic: str, fields: dict[str, Any]) -> None:
        key = topic, fields.get("part")
        if self._waiting.pop(key, None):
            self._counts[DROPPED] += 1
        self._put(key, Message(topic, _payload(fields), qos=0))

    def put_event(self, topic: str, fields: dict[str, Any]) -> None:
        self._put(next(self._numbers), Message(topic, _payload(fields), qos=1))

    def _put(self, key: Hashable, message: Message) -> None:
        self._waiting[key] = message
        if len(self._waiting) > MOST_WAITING:
            others = (key for key, held in self._waiting.items() if not held.topic.endswith("/alarm"))
            del self._waiting[next(others, next(iter(self._waiting)))]
            self._counts[DROPPED] += 1

    def oldest(self, most: int) -> list[tuple[Hashable, Message]]:
        """They stay in the queue until `remove`."""
        return list(itertools.islice(self._waiting.items(), most))

    def remove(self, key: Hashable, message: Message) -> None:
        if self._waiting.get(key) is message:
            del self._waiting[key]


class Digest(Observer):
    """Posts events as they come, and boils the picks down to one message a line at each `flush`."""

    def __init__(self, root: str, mailbox: Mailbox) -> None:
        self._root, self._mailbox = root, mailbox
        self._rows: dict[LiveLine, list[Array]] = {}
        self._sent: dict[str, Counter[str]] = {}

    def line_started(self, line: LiveLine) -> None:
        self._mailbox.put_event(*self._addressed(line, "start", line.info.facts()))

    def result_ready(self, line: LiveLine, result: Result) -> None:
        if isinstance(result, Picks):
            if len(result.rows) and not result.refined:
                self._rows.setdefault(line, []).append(result.rows)
        elif isinstance(result, StageResult):
            if line.id in self._sent:  # a slow task may outlast its line
                self._mailbox.put_reading(*self._addressed(line, result.topic, result.fields))
        elif result.topic in ("alarm", "fix") and (fields := result.message()) is not None:
            self._mailbox.put_event(*self._addressed(line, result.topic, fields))

    def line_ended(self, line: LiveLine) -> None:
        self._flush_line(line)
        facts = {"traces": line.received, "lost": line.intake.lost, "complete": line.intake.end_stored}
        self._mailbox.put_event(*self._addressed(line, "end", facts))
        del self._sent[line.id]

    def flush(self) -> None:
        for line in list(self._rows):
            self._flush_line(line)

    def _flush_line(self, line: LiveLine) -> None:
        if (parts := self._rows.pop(line, None)) is None:
            return
        rows = joined_records(parts)
        layer_keys = rows["channel"] * (rows["layer"].max() + 1) + rows["layer"]
        order = np.argsort(layer_keys, kind="stable")
        layers = np.split(order, np.flatnonzero(np.diff(layer_keys[order])) + 1)
        newest = [
            dict(zip(rows.dtype.names or (), rows[layer[-1]].tolist(), strict=True)) for layer in layers
        ]
        self._put_in_parts(line, "picks", "picks", newest)
        if np.isfinite(rows["speed_m_s"]).any():
            stretches = [_stretch(rows, layer) for layer in layers]
            self._put_in_parts(line, "thickness", "layers", stretches)

    def _put_in_parts(self, line: LiveLine, kind: str, name: str, entries: list[dict[str, Any]]) -> None:
        parts: list[list[dict[str, Any]]] = []
        room = 0
        for entry in entries:
            if (size := len(to_json(entry)) + 1) > room:
                parts.append([])
                room = _LIST_BYTES
            parts[-1].append(entry)
            room -= size
        for number, part in enumerate(parts):
            fields = {name: part, "part": number, "parts": len(parts)}
            self._mailbox.put_reading(*self._addressed(line, kind, fields))

    def _addressed(self, line: LiveLine, kind: str, fields: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """The folder's name is one topic level with no wildcard, and no other line has it."""
        sent = self._sent.setdefault(line.id, Counter())
        sent[kind] += 1
        common = {"line": line.id, "line_name": line.info.name, "count": sent[kind], "made_s": time.time()}
        return f"{self._root}/lines/{line.folder.name}/{kind}", {**fields, **common}


def _payload(fields: dict[str, Any]) -> bytes:
    """If it is too large, its largest fields are left out, and `omitted` names them."""
    kept, omitted = dict(fields), list[str]()
    while len(payload := to_json(kept | ({"omitted": omitted} if omitted else {}))) > MOST_PAYLOAD_BYTES:
        omitted.append(largest := max(kept, key=lambda name: len(to_json(kept[name]))))
        del kept[largest]
    return payload


def _stretch(rows: Array, layer: Array) -> dict[str, Any]:
    """One layer since the last message, so that a thin spot between two messages still shows."""
    last, thickness_m = rows[layer[-1]], rows["thickness_m"][layer]
    measured_m = thickness_m[np.isfinite(thickness_m)]
    spread = [measured_m.mean(), measured_m.min(), measured_m.max()] if len(measured_m) else [np.nan] * 3
    names = ("channel", "layer", "trace", "thickness_m", "thickness_sd_m", "distance_m")
    return {
        **{name: last[name] for name in (*names, "latitude_deg", "longitude_deg")},
        "first_trace": rows["trace"][layer[0]],
        "measured": len(measured_m),
        **dict(zip(("mean_m", "least_m", "most_m"), spread, strict=True)),
    }
