"""Real processes that are killed, signalled and starved of disk."""

import os
import signal
import sys
from contextlib import closing

import numpy as np
import pytest

from tests.stream.rig import alarms_in, road_samples
from tests.support import read_table

if sys.platform != "linux":
    pytest.skip("these need Linux's signals and limits", allow_module_level=True)

import resource

from benchmarks.durability import Crew, audit, kill_at_random

SAMPLES = road_samples(2000)


@pytest.fixture
def crew(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES)
    with closing(Crew(tmp_path)) as made:
        yield made


def test_kills_at_random_moments_lose_and_repeat_nothing_and_change_no_pick(tmp_path):
    tally = kill_at_random(tmp_path, kills=6, n_traces=6000, seed=1)
    assert tally.pop("lines") and tally.pop("processor") and tally.pop("sender")
    assert +tally == {}


def test_each_signal_flushes_all_that_was_acknowledged_and_the_line_goes_on(crew, tmp_path):
    sender = crew.send(tmp_path / "a.npy", 20)
    for number in (signal.SIGINT, signal.SIGTERM):
        processor, before = crew.serve(), crew.acknowledged.value
        crew.until(lambda before=before: crew.acknowledged.value > before + 5)
        os.kill(processor.pid, number)
        processor.join()
        acknowledged = crew.acknowledged.value
        assert processor.exitcode == 0
        assert +audit(crew.out / "a", SAMPLES, acknowledged) == {}
        traces = read_table(crew.out / "a" / "picks.csv")["trace"].tolist()
        assert traces == list(range(max(len(traces), acknowledged)))
    assert all(path.read_bytes().endswith(b"\x89MCAP0\r\n") for path in crew.out.glob("a/*.mcap"))
    assert sender.is_alive()


def test_a_disk_that_takes_no_more_stops_acknowledgements_but_not_picks(crew, tmp_path):
    """A limit on file size makes the system itself refuse, part of the way through a write."""
    processor = crew.serve()
    crew.until(lambda: crew.log.exists() and "listening" in crew.log.read_text())
    _, hard = resource.prlimit(processor.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(processor.pid, resource.RLIMIT_FSIZE, (600_000, hard))
    sender, picks = crew.send(tmp_path / "a.npy"), crew.out / "a" / "picks.csv"
    crew.until(lambda: picks.exists() and picks.read_bytes().count(b"\n") == 2001)
    crew.until(lambda: "acknowledges nothing for now" in crew.log.read_text())
    assert sender.is_alive() and crew.acknowledged.value < 1000
    assert +audit(crew.out / "a", SAMPLES, crew.acknowledged.value) == {}
    resource.prlimit(processor.pid, resource.RLIMIT_FSIZE, (hard, hard))
    sender.join()
    assert sender.exitcode == 0
    assert +audit(crew.out / "a", SAMPLES, 2000) == {}
    assert +audit(crew.out / "a", -SAMPLES, 2001) == {"missing": 1, "altered": 2000}  # the audit can fail
    assert ("disk", True) in alarms_in(crew.out / "a")

    again = crew.send(tmp_path / "a.npy")
    again.join()
    assert (again.exitcode, [path.name for path in crew.out.iterdir()]) == (0, ["a"])
    assert "has all of a already" in crew.log.read_text()
