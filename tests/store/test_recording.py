import json
import shutil
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from groundswell.core.errors import FileError
from groundswell.core.header_bytes import split_headers
from groundswell.core.traces import LineInfo, blank_headers
from groundswell.store.actions import Acknowledge, Follow, Mark, SetSpeed, SetWindow, TimedAction
from groundswell.store.opening import open_line
from groundswell.store.recording import segment as segments
from groundswell.store.recording.entries import EndEntry, Opening, TracesEntry
from groundswell.store.recording.segment import Segment
from tests.stream.rig import Client, no_pictures, road_samples, serving
from tests.support import read_table, run

SAMPLE_V1 = Path(__file__).with_name("recording_v1")
SMALL = np.arange(1, 49, dtype="<i2").reshape(12, 4)
OPENING = {"type": "start", "format": 1, "line": "a", "settings": {}}
OPENING["info"] = {"name": "a", "n_samples": 4, "sample_type": "int16"}


def write_small(folder, synced_together=()):
    """Six chunks of two traces. Each is synced before the next, unless its number is listed."""
    segment, stored = Segment(folder, Opening(1, "a", LineInfo("a", 4, "int16"), {})), 0
    for seq in range(0, 12, 2):
        segment.add(
            TracesEntry(
                seq, stored, SMALL[seq : seq + 2].tobytes(), *split_headers(blank_headers(seq, 2).tobytes())
            )
        )
        segment.sync()
        stored = stored if seq // 2 in synced_together else seq + 2
    segment.add(EndEntry(12))
    segment.finish()
    segment.sync()
    segment.close()
    return folder / "recording-0000.mcap"


def chunks_of(whole):
    """(first byte, end byte, trace numbers) of each chunk, by the mcap library's own index."""
    reader = make_reader(BytesIO(whole), validate_crcs=True)
    timed = [
        (message.log_time, msgpack.unpackb(message.data)) for *_, message in reader.iter_messages("traces")
    ]
    return [
        (
            chunk.chunk_start_offset,
            chunk.chunk_start_offset + chunk.chunk_length,
            [
                entry["seq"] + n
                for time, entry in timed
                for n in (0, 1)
                if chunk.message_start_time <= time <= chunk.message_end_time
            ],
        )
        for chunk in reader.get_summary().chunk_indexes
    ]


def traces_read(path):
    numbers = []
    for block in open_line(path).blocks():
        np.testing.assert_array_equal(block.samples, SMALL[block.seq : block.end])
        numbers += range(block.seq, block.end)
    return numbers


def write_entries(path, entries):
    with path.open("wb") as file:
        writer = Writer(file, compression=CompressionType.NONE)
        writer.start()
        channel = writer.register_channel("any", "msgpack", 0)
        for entry in entries:
            writer.add_message(channel, 0, entry if isinstance(entry, bytes) else msgpack.packb(entry), 0)
        writer.finish()
    return path


@pytest.mark.parametrize(("zero_filled", "step"), [(False, 1), (True, 7)])
def test_a_recording_cut_at_any_byte_opens_with_all_its_whole_chunks(tmp_path, zero_filled, step):
    whole = (path := write_small(tmp_path)).read_bytes()
    chunks = chunks_of(whole)
    assert [seq for *_, held in chunks for seq in held] == list(range(12))
    with path.open("r+b", buffering=0) as file:
        for size in range(len(whole), -1, -step):
            file.truncate(size)
            if zero_filled:
                file.truncate(len(whole))
            intact = [
                held for _, end, held in chunks if end <= size or (zero_filled and not any(whole[size:end]))
            ]
            if intact:
                assert traces_read(path) == [seq for held in intact for seq in held]
            else:
                with pytest.raises(FileError, match="no whole chunk"):
                    open_line(path)


def test_damage_anywhere_costs_at_most_the_chunk_that_it_hits(tmp_path):
    whole = (path := write_small(tmp_path)).read_bytes()
    chunks, costs = chunks_of(whole), set()
    for at in range(0, len(whole), 5):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        missing = sorted(set(range(12)) - set(traces_read(path)))
        assert missing in [[], *(held for first, end, held in chunks if first <= at < end)]
        costs.add(tuple(missing))
        if missing:
            assert f"({missing[0]} to {missing[1]}) were damaged" in open_line(path).warnings[0]
    assert len(costs) == 7


@pytest.mark.parametrize(("synced_together", "asked_from"), [((3, 4), 8), ((), 12)])
async def test_a_hole_left_by_a_power_cut_is_asked_for_again_and_older_damage_is_reported(
    tmp_path, caplog, synced_together, asked_from
):
    (folder := tmp_path / "a").mkdir()
    whole = (path := write_small(folder, synced_together)).read_bytes()
    first, end = next((first, end) for first, end, held in chunks_of(whole) if 8 in held)
    last = len(whole) if synced_together else max(end for _, end, held in chunks_of(whole) if held)
    path.write_bytes(whole[:first] + bytes(end - first) + whole[end:last])
    async with serving(tmp_path) as processor:
        with Client(processor.endpoint) as client:
            assert (await client.start(SMALL))["stored"] == asked_from
            if not synced_together:
                assert "goes on without 2 traces" in caplog.text
                return
            await client.send(SMALL, asked_from, 12)
            await client.end(12)
    assert traces_read(folder) == read_table(folder / "picks.csv")["trace"].tolist() == list(range(12))
    assert open_line(folder).warnings == []


FIELDS = st.sampled_from(
    [0, 1, 2, -1, 2**53, 2**63, None, "a", b"", bytes(8), bytes(120), b"\xff" * 120, {}, []]
)
ENTRIES = (
    st.binary(max_size=20)
    | st.just(OPENING)
    | st.builds(
        lambda base, changes: base | changes,
        st.sampled_from(
            [
                OPENING,
                {"type": "traces", "seq": 0, "stored": 0, "samples": bytes(8), "headers": bytes(120)},
                {"type": "lost", "seq": 1, "count": 1},
                {"type": "action", "seq": 0, "action": {"do": "mark"}},
                {"type": "end", "seq": 1},
            ]
        ),
        st.dictionaries(
            st.sampled_from(
                ["seq", "count", "samples", "headers", "extras", "vendor", "format", "line", "settings"]
            ),
            FIELDS,
            max_size=2,
        ),
    )
)


@given(entries=st.lists(ENTRIES, max_size=6))
def test_any_entries_under_good_checksums_give_traces_or_our_own_error(tmp_path, entries):
    with suppress(FileError):
        recording = open_line(write_entries(tmp_path / "any.mcap", [OPENING, *entries]))
        blocks = list(recording.blocks())
        assert sum(map(len, blocks)) == recording.count() == len(recording.read(0, recording.count()))
        assert recording.count() + sum(map(len, recording.lost)) == recording.end_seq


def test_a_file_of_false_chunk_headers_is_read_in_linear_time(tmp_path, monkeypatch):
    size = (200_000).to_bytes(8, "little")
    (path := tmp_path / "a.mcap").write_bytes((b"\x06" + size + bytes(16) + size + bytes(8) + size) * 10_000)
    checked = []
    monkeypatch.setattr("zlib.crc32", lambda data: checked.append(len(data)))
    with pytest.raises(FileError):
        open_line(path)
    assert 0 < sum(checked) < 5 * path.stat().st_size


async def test_long_lines_rotate_into_files_that_the_mcap_library_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "_MOST_ENTRIES", 2)
    async with serving(tmp_path) as processor:
        with Client(processor.endpoint) as client:
            await client.start(SMALL)
            for seq in range(0, 12, 3):
                await client.send(SMALL, seq, seq + 3)
                await client.hear(seq=seq + 3)
            await client.end(12)
    files, samples = sorted((tmp_path / "a").glob("*.mcap")), b""
    for path in files:
        with path.open("rb") as file:
            for *_, message in make_reader(file, validate_crcs=True).iter_messages("traces"):
                samples += msgpack.unpackb(message.data)["samples"]
    assert (len(files), samples) == (3, SMALL.tobytes())
    np.testing.assert_array_equal(open_line(tmp_path / "a").read(2, 9).samples, SMALL[2:11])
    assert traces_read(files[1]) == list(range(6, 12))
    assert "one file of several" in open_line(files[1]).warnings[0]


@pytest.fixture
async def steered(tmp_path):
    """A line that was recorded with settings of its own while an operator steered it."""
    samples = road_samples(300)
    wiring = {"mqtt": {"url": "mqtt://127.0.0.1:1", "topic": "hunter2"}, "link": {"spill_dir": "hunter2"}}
    async with serving(
        tmp_path, track={"window": [90, 250]}, depth={"permittivity": 5}, **wiring
    ) as processor:
        with Client(processor.endpoint) as client:
            await client.start(samples, dt_s=2e-11)
            for seq, action in ((0, SetSpeed(1e8)), (100, SetWindow((40, 90))), (200, Mark("end"))):
                await client.send(samples, seq, seq + 100)
                await client.hear(seq=seq + 100)
                processor.lines["a"].act(action)
            await client.end(300)
    return tmp_path / "a"


@pytest.mark.parametrize(
    "command",
    [["replay", "--rate", "max", "--headless"], ["track"]],
    ids=["replay", "track"],
)
def test_a_recording_gives_the_live_answer_and_flags_override_its_settings(steered, command):
    with no_pictures():
        assert run(*command, steered, "--out", steered.parent).status == 0
        assert run(*command, steered, "--out", steered.parent, "--window", "0,80").status == 0
    live, again, other = (steered.with_name(name) / "picks.csv" for name in ("a", "a-2", "a-3"))
    assert again.read_bytes() == live.read_bytes()
    assert (
        np.nanmax(read_table(other)["sample"][:200], initial=0)
        < 81
        < np.nanmin(read_table(live)["sample"][:200])
    )
    assert b"hunter2" not in (steered / "recording-0000.mcap").read_bytes()


def test_unknown_settings_and_entries_are_passed_over_and_wiring_is_never_reused(tmp_path):
    settings = {"track": {"layers": 2, "mood": "calm"}, "weather": {}, "link": {"open": True}}
    entries = [OPENING | {"settings": settings, "new": 1}, {"type": "note"}, {"type": "end", "seq": 0}]
    recording = open_line(write_entries(tmp_path / "a.mcap", entries))
    assert recording.settings == {"track": {"layers": 2}}
    assert "track.mood, weather" in " ".join(recording.warnings)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([{"type": "start", "format": 3}], "upgrade Groundswell"),
        ([OPENING, OPENING | {"line": "b"}], "mixes recordings"),
        ([], "no whole chunk"),
    ],
)
def test_what_cannot_be_read_gets_one_line(tmp_path, entries, cause):
    assert cause in run("info", write_entries(tmp_path / "a.mcap", entries)).refusal()


def test_the_folder_of_all_lines_points_to_one_of_them(tmp_path):
    shutil.copytree(SAMPLE_V1, tmp_path / "day 1")
    assert "day 1" in run("info", tmp_path).refusal()


def test_the_version_1_sample_opens_and_replays(tmp_path):
    """Never write this sample again: it stands for the recordings that users already have."""
    recording = open_line(SAMPLE_V1)
    kept = np.delete(np.arange(48), range(20, 24))
    block = recording.read(0, recording.count())
    np.testing.assert_array_equal(block.samples, (kept[:, None] * 31 + np.arange(16) * 7) % 201 - 100)
    np.testing.assert_array_equal(block.headers["clock_s"], 1.7e9 + kept // 2 / 4)
    np.testing.assert_array_equal(block.headers["channel"], kept % 2)
    assert recording.info == LineInfo("sample", 16, "int16", 1e-10, 2, notes={"antenna": "none"})
    assert (recording.lost, recording.ended, len(recording.warnings)) == ([range(20, 24)], True, 1)
    assert recording.actions == [
        TimedAction(10, SetWindow((2, 14))),
        TimedAction(10, Follow(7.5, channel=1)),
        TimedAction(24, Acknowledge("lost traces")),
        TimedAction(36, SetSpeed(1e8)),
        TimedAction(48, Mark("the end")),
    ]
    assert json.loads(run("info", SAMPLE_V1, "--json").out)["n_traces"] == 22
    with no_pictures():
        assert run("replay", SAMPLE_V1, "--out", tmp_path, "--rate", "max", "--headless").status == 0
    again = open_line(tmp_path / "sample")
    assert (again.actions, again.lost) == (recording.actions, recording.lost)
    assert again.settings["depth"]["permittivity"] == 9
    assert len(read_table(tmp_path / "sample" / "picks.csv")) == 44
