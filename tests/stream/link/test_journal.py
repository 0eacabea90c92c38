import queue
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np

from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.settings.link import LinkSettings
from groundswell.stream.link import journal as journal_module
from groundswell.stream.link.journal import begin_journal, journals_left

INFO = LineInfo("a", 64, "int16")
SAMPLES = np.arange(-1600, 1600, dtype=np.int16).reshape(50, 64)
ENDPOINT = "tcp://127.0.0.1:1"


def written(folder):
    """Five blocks of ten, of which the last was dropped."""
    journal = begin_journal(INFO, ENDPOINT, LinkSettings(spill_dir=str(folder)))
    for seq in range(0, 50, 10):
        assert journal.add(TraceBlock(seq, SAMPLES[seq : seq + 10], blank_headers(seq, 10)), kept=seq < 40)
    return journal


def left(folder, endpoint=ENDPOINT):
    said = []
    return journals_left(endpoint, LinkSettings(spill_dir=str(folder)), said.append), said


def spans_from(journal, seq):
    with closing(journal):
        journal.seek(seq)
        blocks = [arrival.block for arrival in iter(journal.take, None)]
    for block in blocks:
        np.testing.assert_array_equal(block.samples, SAMPLES[block.seq : block.end])
    return [(block.seq, block.end) for block in blocks]


def test_it_gives_back_what_is_not_released_and_declares_the_rest_lost(tmp_path):
    with closing(written(tmp_path)) as first:
        first.release(15)
    (journal,), said = left(tmp_path)
    assert (journal.identity, journal.info, said) == (first.identity, INFO, [])
    assert spans_from(journal, 15) == [(15, 20), (20, 30), (30, 40), (50, 50)]
    assert spans_from(left(tmp_path)[0][0], 0)[0] == (10, 20)


def test_a_journal_of_format_1_still_opens(tmp_path):
    for stored in (Path(__file__).parent / "journal_v1").iterdir():
        shutil.copy(stored, tmp_path)
    (journal,), said = left(tmp_path)
    assert (journal.info, said) == (INFO, [])
    assert spans_from(journal, 0) == [(0, 10), (10, 20), (20, 30), (30, 40), (50, 50)]


def test_a_journal_of_a_later_format_is_reported_and_kept(tmp_path):
    with closing(written(tmp_path)) as first:
        first._db.execute("PRAGMA user_version = 3")
    before = first.path.read_bytes()
    journals, (said,) = left(tmp_path)
    assert not journals and "format 3; upgrade" in said
    assert first.path.read_bytes() == before


def test_one_in_use_or_for_another_processor_is_left_alone(tmp_path):
    with closing(written(tmp_path)):
        assert left(tmp_path) == ([], [])
    assert left(tmp_path, "tcp://127.0.0.1:2") == ([], [])


def test_a_damaged_block_is_lost_and_a_damaged_file_is_reported(tmp_path):
    (first := written(tmp_path)).close()
    whole, trace = first.path.read_bytes(), SAMPLES[21].tobytes()
    first.path.write_bytes(whole.replace(trace, bytes(len(trace))))
    assert spans_from(left(tmp_path)[0][0], 0) == [(0, 10), (10, 20), (30, 40), (50, 50)]
    first.path.write_bytes(bytes(len(whole)))
    journals, (said,) = left(tmp_path)
    assert not journals and f"{first.path} are lost" in said


def test_a_disk_that_refuses_costs_the_block_but_not_the_note_of_it(tmp_path):
    with closing(written(tmp_path)) as first:
        first._db.execute("PRAGMA max_page_count = 1")
        assert not first.add(TraceBlock(50, SAMPLES, blank_headers(50, 50)), kept=True)
    assert spans_from(left(tmp_path)[0][0], 40) == [(100, 100)]


def test_what_was_added_is_synced_soon_and_outlasts_a_power_cut(tmp_path, monkeypatch):
    """The cut keeps the log as it was at a sync, and the database as it was when it was made."""
    synced = queue.SimpleQueue()
    monkeypatch.setattr(journal_module, "SYNC_EVERY_S", 0.01)
    monkeypatch.setattr(
        journal_module, "sync_path", lambda path: path.is_dir() or synced.put((path.name, path.read_bytes()))
    )
    with closing(written(tmp_path)) as first:
        assert first._db.execute("PRAGMA synchronous").fetchone() == (1,)  # or a checkpoint could spoil it
        while first.syncer.synced < 50:
            first.syncer._closed.wait(0.01)
        (after := tmp_path / "after").mkdir()
        while not synced.empty():
            name, data = synced.get()
            (after / name).write_bytes(data)
        shutil.copy(first.path, after)
    assert spans_from(left(after)[0][0], 0) == [(0, 10), (10, 20), (20, 30), (30, 40), (50, 50)]
