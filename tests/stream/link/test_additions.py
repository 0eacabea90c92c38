"""A trace's extras and its vendor's header, on the wire, in a journal and in a recording."""

import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from groundswell.core.errors import ProtocolError
from groundswell.core.traces import EXTRA_FIELDS, LineInfo, TraceBlock, Vendor, blank_headers
from groundswell.settings.link import LinkSettings
from groundswell.store.opening import open_line
from groundswell.store.recording.entries import FORMAT_VERSION, EndEntry, Opening
from groundswell.store.recording.writer import Recorder
from groundswell.stream.link.inbox import Inbox
from groundswell.stream.link.journal import begin_journal, journals_left
from groundswell.stream.link.messages import pack_block

INFO = LineInfo("a", 4, "int16", 1e-4, vendor=Vendor("segy", ">", b"text"))
ENDPOINT = "tcp://127.0.0.1:1"
TESTS = Path(__file__).parents[2]


def line():
    headers = blank_headers(0, 12)
    headers["clock_s"], headers["dt_s"][6:], headers["n_samples"][8:] = np.arange(12), 2e-4, 3
    headers["fix_quality"][[2, 7]] = 4
    vendor = (np.arange(12 * 240) % 251).astype(np.uint8).reshape(12, 240)
    return TraceBlock(0, np.arange(48, dtype=np.int16).reshape(12, 4), headers, vendor)


def assert_is_line(block, *, vendor=True):
    np.testing.assert_array_equal(block.samples, line().samples)
    assert block.headers.tobytes() == line().headers.tobytes()
    if vendor:
        np.testing.assert_array_equal(block.vendor, line().vendor)


def record(folder):
    recorder = Recorder(folder, Opening(FORMAT_VERSION, "a", INFO, {}), lambda *_: None)
    for first in range(0, 12, 2):
        recorder.append_traces(line().rows(first, first + 2))
    recorder.append(EndEntry(12))
    assert recorder.close(10)


def keep_in_journal(folder):
    with closing(begin_journal(INFO, ENDPOINT, LinkSettings(spill_dir=str(folder)))) as journal:
        assert journal.add(line(), kept=True)


@given(steps=st.lists(st.tuples(st.integers(0, 3), st.integers(1, 4)), min_size=12, max_size=12))
def test_they_arrive_however_messages_are_cut_and_repeated(steps):
    inbox = Inbox(INFO)
    for again, new in steps:
        if inbox.expected < 12:
            inbox.add(pack_block("a", line().rows(max(0, inbox.expected - again), inbox.expected + new)))
    assert_is_line(inbox.take())


def test_a_line_without_them_is_sent_as_before_and_they_are_unknown():
    plain = TraceBlock(0, line().samples, blank_headers(0, 12))
    message, inbox = pack_block("a", plain), Inbox(INFO)
    assert (len(message.headers), message.extras, message.vendor) == (12 * 120, b"", b"")
    inbox.add(message)
    block = inbox.take()
    assert block.vendor is None and all(np.isnan(block.headers[name]).all() for name in EXTRA_FIELDS)


@pytest.mark.parametrize("change", [{"extras": bytes(23)}, {"vendor": bytes(240)}, {"headers": b""}])
def test_parts_of_the_wrong_size_are_refused(change):
    with pytest.raises(ProtocolError, match="24 bytes a trace"):
        Inbox(INFO).add(replace(pack_block("a", line()), **change))


@pytest.mark.parametrize("stored", [None, TESTS / "store" / "recording_v2"])
def test_a_recording_keeps_them(tmp_path, stored):
    """Never write the stored sample again: it stands for the recordings that users already have."""
    if stored is None:
        record(tmp_path)
    recording = open_line(stored or tmp_path)
    assert recording.info == INFO
    assert_is_line(recording.read(0, 12))


@pytest.mark.parametrize("stored", [None, Path(__file__).with_name("journal_v2")])
def test_a_journal_keeps_the_extras(tmp_path, stored):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True) if stored else keep_in_journal(tmp_path)
    (journal,) = journals_left(ENDPOINT, LinkSettings(spill_dir=str(tmp_path)), pytest.fail)
    with closing(journal):
        assert_is_line(journal.take().block, vendor=False)
