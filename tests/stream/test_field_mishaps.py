"""Ordinary events in the field, on real processes. None may stop a recording."""

import math
import os
import shutil
import sys
import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest

import groundswell as gs
from groundswell.simulators.outlets import UdpOutlet
from tests.drivers.live.harness import free_udp_address
from tests.stream.rig import alarms_in, road_samples
from tests.support import read_table, run

if sys.platform != "linux":
    pytest.skip("these need Linux's terminals and capabilities", allow_module_level=True)

from benchmarks.durability import Crew, audit
from benchmarks.field import REFUSED, SHOT_FLAGS, Line, Terminal, driver_program, line_of_shots

LINE = Line("a", road_samples(1040), {})
NOTE = "results-unfinished.txt"


@pytest.fixture
def crew(tmp_path):
    with closing(Crew(tmp_path)) as made:
        made.log.touch()
        yield made


def said(crew, text):
    crew.until(lambda: text in crew.log.read_text(errors="replace"))


def kill(process):
    process.kill()
    process.join()


def send_until(crew, sender, line, end):
    sender.send(line.samples[sender.sent : end])
    crew.until(lambda: sender.acknowledged == end)


def assert_whole(folder):
    assert +audit(folder, LINE.samples, 1040) == {}
    picks = read_table(folder / "picks.csv")["sample"]
    np.testing.assert_allclose(picks, gs.track(LINE.samples).sample[:, 0], atol=1e-4)


@pytest.mark.parametrize("restart", [False, True], ids=["freed while it runs", "freed after it stops"])
def test_a_read_only_table_holds_up_neither_traces_nor_the_end(crew, restart):
    processor, picks = crew.serve(), crew.out / "a" / "picks.csv"
    with LINE.sender(crew.endpoint) as sender:
        send_until(crew, sender, LINE, 200)
        crew.until(picks.exists)
        kill(processor)
        picks.chmod(0o444)
        processor = crew.serve()
        sender.send(LINE.samples[200:])
    np.testing.assert_array_equal(gs.read(picks.parent).samples, LINE.samples)
    said(crew, f"results cannot be written: {picks}: Permission denied; close it in other programs")
    assert len(read_table(picks)) <= 200 and (picks.parent / NOTE).exists()
    if restart:
        kill(processor)
    picks.chmod(0o644)
    if restart:
        crew.serve()
    said(crew, "a: complete")
    assert_whole(picks.parent)
    assert not (picks.parent / NOTE).exists() and (picks.parent / "picks.png").exists()
    assert alarms_in(picks.parent) == [("tables", True), ("tables", False)]


def test_send_keeps_listening_to_a_radar_through_a_restart_with_a_read_only_table(crew, tmp_path):
    address, picks = free_udp_address(), crew.out / "a" / "picks.csv"
    layout = {
        "frames.name": "a",
        "frames.n_samples": 256,
        "frames.sample_type": "int16",
        "link.spill_dir": tmp_path,
    }
    flags = [flag for name, value in layout.items() for flag in ("--set", f"{name}={value}")]
    processor, sender = crew.serve(), crew.start("send", address, "--to", crew.endpoint, *flags)
    said(crew, "following")
    with closing(UdpOutlet(address)) as radar:
        for seq in range(0, 200, 50):
            if seq == 100:
                crew.until(picks.exists)
                kill(processor)
                picks.chmod(0o444)
                crew.serve()
            for trace in LINE.samples[seq : seq + 50]:
                radar.send(trace.tobytes())
            crew.until(lambda seq=seq: crew.acknowledged.value == seq + 50)
    sender.terminate()
    sender.join()
    assert sender.exitcode == 0
    np.testing.assert_array_equal(gs.read(picks.parent).samples, LINE.samples[:200])


def test_a_line_of_shots_needs_nothing_outside_its_folder_and_waits_for_what_it_lacks(crew, tmp_path):
    (start := tmp_path / "start").mkdir()
    line = line_of_shots("a", 6, 0, start)
    processor = crew.serve(*SHOT_FLAGS, cwd=start)
    with line.sender(crew.endpoint) as sender:
        send_until(crew, sender, line, 40)
        kill(processor)
        (crew.out / "a").rename(moved := crew.out / "moved")
        shutil.rmtree(start)
        crew.serve(*SHOT_FLAGS, cwd=tmp_path)
        sender.send(line.samples[40:])
    assert +audit(moved, line.samples, 96) == {} and alarms_in(moved).count(("results", True)) == 0
    fixes = (moved / "fixes.csv").read_bytes()
    assert np.allclose(np.genfromtxt(fixes.splitlines(), delimiter=",", names=True)["x_m"], [80] * 6, atol=5)

    with line._replace(name="b").sender(crew.endpoint) as sender:
        sender.send(line.samples)
    said(crew, "results wait, and recording goes on: cannot read")
    for copy in moved.glob("inputs/*/*"):
        shutil.copy(copy, tmp_path / "draft")
        (tmp_path / "draft").rename(tmp_path / copy.name)
    said(crew, "b: complete")
    assert (crew.out / "b" / "fixes.csv").read_bytes() == fixes
    assert "recorded settings" not in crew.log.read_text()


def test_a_folder_that_cannot_be_written_is_named_at_the_start_and_waited_out_later(crew):
    crew.out.mkdir(0o555)
    (processor := crew.serve()).join()
    assert processor.exitcode == 2
    said(crew, f"cannot write in {crew.out}: Permission denied")
    crew.out.chmod(0o755)
    crew.serve()
    said(crew, "listening")
    crew.out.chmod(0o555)
    with LINE.sender(crew.endpoint, line=None) as sender:
        sender.send(LINE.samples)
        said(crew, "must wait: cannot make the folder")
        crew.out.chmod(0o755)
    assert_whole(crew.out / "a")


def test_a_paused_terminal_stops_nothing_and_shows_all_afterwards(crew):
    with closing(Terminal(crew.log)) as terminal, ExitStack() as stack:
        stack.callback(kill, crew.serve(output=terminal.path))
        said(crew, "listening")
        with terminal.paused():
            for name in "ab":  # the end of the first is printed before the second begins
                with LINE._replace(name=name).sender(crew.endpoint) as sender:
                    sender.send(LINE.samples)
                crew.until((crew.out / name / "picks.png").exists)
            assert "complete" not in crew.log.read_text()
        said(crew, "b: complete")
    assert_whole(crew.out / "b")


def test_a_full_pipe_stops_neither_the_recording_nor_the_exit(crew, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDWR | os.O_NONBLOCK), "wb", buffering=0) as unread:
        while unread.write(bytes(4096)):
            pass
        processor = crew.serve(output=pipe)
        with LINE.sender(crew.endpoint) as sender:
            sender.send(LINE.samples)
        processor.terminate()
        processor.join()
    assert processor.exitcode == 0
    assert_whole(crew.out / "a")


def test_a_second_program_with_the_same_id_is_refused_and_told_why(crew):
    crew.serve()
    other = LINE._replace(samples=-LINE.samples)
    with LINE.sender(crew.endpoint) as sender:
        send_until(crew, sender, LINE, 200)
        (rival := crew.call(driver_program, crew.endpoint, other, math.inf, crew.acknowledged, {})).join()
        assert (rival.exitcode, crew.acknowledged.value) == (REFUSED, 0)
        said(crew, "a sender of the line 'a' is refused: another sender is sending a line with this id")
        sender.send(LINE.samples[200:])
    assert_whole(crew.out / "a")


@pytest.mark.parametrize("line", ["a", None], ids=["own id", "no id"])
def test_a_killed_programs_journal_is_delivered_by_the_next(crew, tmp_path, line):
    options = {"line": line, "journal": True, "spill_dir": str(tmp_path)}
    processor = crew.serve()
    code = (
        "sender = line.sender(endpoint, **options); step.value = 1\n"
        "while step.value < 2: __import__('time').sleep(0.01)\n"
        "sender.send(line.samples); __import__('os').kill(__import__('os').getpid(), 9)"
    )
    step = crew.new_count()
    program = crew.call(
        exec, code, {"line": LINE, "endpoint": crew.endpoint, "options": options, "step": step}
    )
    crew.until(lambda: step.value and any(path.stat().st_size for path in crew.out.glob("a/*.mcap")))
    if line:
        with pytest.raises(ValueError, match="another sender"):
            LINE.sender(crew.endpoint, **options)
    kill(processor)
    step.value = 2
    program.join()
    crew.serve()
    with LINE._replace(name=line or "next").sender(crew.endpoint, **options) as sender:
        assert sender.sent == (1040 if line else 0)
    assert_whole(crew.out / "a")
    assert not list(tmp_path.glob("*.journal*"))
    assert not [thread for thread in threading.enumerate() if "journal" in thread.name]


def test_replay_refuses_a_missing_input_at_once(tmp_path):
    assert run("simulate", "vessel", "--traces", 4, "--out", tmp_path / "a.sgy").status == 0
    refusal = run(
        "replay", tmp_path / "a.sgy", "--out", tmp_path, "--receivers", tmp_path / "no.csv"
    ).refusal()
    assert "no.csv" in refusal and "receivers file" in refusal
