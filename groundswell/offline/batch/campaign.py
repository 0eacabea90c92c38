"""Reprocesses a campaign of files: what there is to do, the work on one line, and the summary table."""

import csv
import hashlib
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from groundswell.core.errors import FileError, GroundswellError
from groundswell.core.limits import check_size
from groundswell.core.settings import build
from groundswell.drivers.formats.detect import data_file, is_data_file, known_suffixes
from groundswell.settings.tables import Settings
from groundswell.store.folders import make_folder, new_line_folder
from groundswell.store.line_source import SOURCE, move_source
from groundswell.store.opening import open_line, source_of
from groundswell.store.recording.entries import settings_to_record
from groundswell.store.recording.reader import is_recording
from groundswell.store.review.day_file import DAY
from groundswell.store.review.edit_log import EDITS
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.publishing import publish
from groundswell.store.tables.row_file import as_cell

_RECEIPT = "batch.json"
_COLUMNS = ["file", "status", "folder", "traces", "warnings"]
_UNFINISHED = ".unfinished-"


@dataclass(frozen=True)
class Task:
    """`key` changes whenever the file or the settings do. `settings` is plain, as it crosses to a worker."""

    path: Path
    name: str
    key: str
    out: Path
    settings: dict[str, Any]
    keeps_edits: bool = True


class Outcome(msgspec.Struct):
    file: str
    key: str
    status: str  # "done", "done before" or "failed"
    folder: str = ""
    traces: int = 0
    warnings: str = ""  # or why it failed
    results: dict[str, str] = {}


def plan(
    paths: Sequence[Path], settings: Settings, out: Path, keeps_edits: bool = True
) -> tuple[list[Task], list[Outcome]]:
    """The lines still to do, and the outcomes of those that an earlier run finished."""
    lines = {path.resolve(): name for given in paths for path, name in _lines_under(given, out.resolve())}
    if not lines:
        known = ", ".join(known_suffixes())
        raise FileError(f"no data files under {', '.join(map(str, paths))}; Groundswell reads {known}")
    make_folder(out)
    _check_summary_is_ours(out / "summary.csv")
    plain = settings_to_record(settings) | {"input": msgspec.to_builtins(settings.input)}
    finished = {outcome.key: outcome for outcome in _receipts(out)}
    named = [Path(file) for file in (settings.locate.sweep.file, settings.locate.geometry.file) if file]
    keys = {path: _key(path, named + [path / EDITS] * keeps_edits, plain) for path in lines}
    tasks = [Task(path, name, keys[path], out.resolve(), plain, keeps_edits) for path, name in lines.items()]
    return [task for task in tasks if task.key not in finished], [
        finished[task.key] for task in tasks if task.key in finished
    ]


def _lines_under(given: Path, out: Path) -> Iterator[tuple[Path, str]]:
    if not given.exists():
        raise FileError(f"{given} is not there; give data files, recordings or folders of them")
    if given.is_file() or is_recording(given) or (given / SOURCE).is_file():
        yield data_file(given), given.resolve().stem
        return
    for path in sorted(given.rglob("*")):
        relative = path.relative_to(given)
        hidden = any(part.startswith(".") for part in relative.parts)
        is_result = given.resolve() in out.parents and out in path.resolve().parents
        is_line = (is_recording(path) or (path / EDITS).is_file()) if path.is_dir() else is_data_file(path)
        if is_line and not (hidden or is_result):
            yield path, "_".join((relative if path.is_dir() else relative.with_suffix("")).parts)


def _key(path: Path, named: list[Path], settings: dict[str, Any]) -> str:
    """Covers side files and those `named` in the settings, as a late GPS file changes the result."""
    parts = (
        path.glob("*.mcap")
        if path.is_dir()
        else (near for near in path.parent.iterdir() if near.stem.casefold() == path.stem.casefold())
    )
    facts = [
        (part.name, part.stat().st_size, part.stat().st_mtime_ns)
        for part in (*sorted(parts), *named)
        if part.is_file()
    ]
    return hashlib.blake2b(
        repr((str(path), facts, settings)).encode(errors="replace"), digest_size=12
    ).hexdigest()


def _receipts(out: Path) -> Iterator[Outcome]:
    for receipt in out.glob(f"*/{_RECEIPT}"):
        with suppress(OSError, msgspec.DecodeError):
            if not receipt.parent.name.startswith(_UNFINISHED):
                outcome = msgspec.json.decode(receipt.read_bytes(), type=Outcome)
                yield msgspec.structs.replace(outcome, status="done before", folder=receipt.parent.name)


def process(task: Task) -> Outcome:
    """Runs in a worker. A line's folder gets its name only once it is complete."""
    from groundswell.offline.editing.carrying import edited_line
    from groundswell.offline.job_from_file import fill_folder

    try:
        settings = build(Settings, task.settings)
        path, noted = task.path, source_of(task.path)
        if noted:
            given = {name: value for name, value in task.settings["input"].items() if value}
            path, settings = noted.find(path), replace(settings, input=replace(noted.input, **given))
        source = open_line(path, settings.input, detect_shots=True)
        check_size(source.info)
        unfinished = Path(tempfile.mkdtemp(prefix=f"{_UNFINISHED}{task.key}-", dir=task.out)) / "line"
        unfinished.mkdir()
        edited = edited_line(task.path) if task.keeps_edits else None
        results = fill_folder(source, settings, unfinished, lambda _: None, edited).summary()
        outcome = Outcome(
            _as_text(task.path), task.key, "done", "", source.count(), "; ".join(source.warnings), results
        )
        (unfinished / _RECEIPT).write_bytes(msgspec.json.encode(outcome))
        folder = new_line_folder(task.out, task.name)
        for path in sorted(unfinished.iterdir(), key=lambda path: path.name == _RECEIPT):
            if path.name == _RECEIPT and (noted := source_of(folder)):
                move_source(folder, noted, source)
                if (task.out / DAY).exists():
                    publish(ReviewedLine(folder))
            path.rename(folder / path.name)
    except (GroundswellError, OSError) as error:
        return failure(task, str(error))
    outcome.folder = folder.name
    return outcome


def failure(task: Task, reason: str) -> Outcome:
    return Outcome(_as_text(task.path), task.key, "failed", warnings=" ".join(reason.split()))


def tidy(task: Task) -> None:
    """Remove what the attempts at a line left behind."""
    for path in task.out.glob(f"{_UNFINISHED}{task.key}-*"):
        shutil.rmtree(path, ignore_errors=True)


def _as_text(path: Path) -> str:
    return str(path).encode(errors="replace").decode()


def _check_summary_is_ours(path: Path) -> None:
    if path.exists() and not path.read_text("utf-8-sig", "replace").startswith(",".join(_COLUMNS)):
        raise FileError(
            f"{path} is not a batch summary, and would be overwritten; move it or choose another --out"
        )


def write_summary(out: Path, outcomes: Sequence[Outcome]) -> Path:
    labels = list(dict.fromkeys(label for outcome in outcomes for label in outcome.results))
    with (path := out / "summary.csv").open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS + labels)
        for outcome in sorted(outcomes, key=lambda outcome: outcome.file):
            cells = [
                *(getattr(outcome, name) for name in _COLUMNS),
                *(outcome.results.get(label, "") for label in labels),
            ]
            writer.writerow(as_cell(str(cell)) for cell in cells)
    return path
