"""Which commands read which files as shots."""

import asyncio
import json

import numpy as np
import pytest

import groundswell as gs
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.outputs.traces.segy import write_line
from groundswell.settings.loading import load_settings
from groundswell.stream.processor import Processor
from tests.drivers.formats.test_segd import record
from tests.support import read_table, run


def save_segy(path, kind):
    """Two shots, or scans, of four channels."""
    headers = blank_headers(0, 8)
    headers["trace"], headers["channel"] = np.divmod(np.arange(8), 4)
    samples = np.random.default_rng(0).normal(size=(8, 200)).astype(np.float32)
    info = LineInfo(name="line", n_samples=200, sample_type="float32", dt_s=2e-3, n_channels=4, kind=kind)
    write_line(path, info, [TraceBlock(0, samples, headers)])
    return path


@pytest.fixture(params=["line.sgy", "line.segd"])
def shots(request, tmp_path):
    path = tmp_path / request.param
    if path.suffix == ".sgy":
        return save_segy(path, "shots")
    path.write_bytes(record(1) + record(2))
    return path


def kind_of(path, *flags):
    return json.loads(run("info", path, "--json", *flags).out)["kind"]


async def kind_sent(path, *flags):
    out = path.parent / "out"
    async with Processor(out, load_settings(None, {"link": {"listen": "tcp://127.0.0.1:*"}})) as processor:
        flags = ("--to", processor.endpoint, "--rate", "max", "--set", "gps.wait_s=0", *flags)
        outcome = await asyncio.to_thread(run, "send", path, *flags)
        assert outcome.status == 0, outcome
    return kind_of(out / "line")


def test_info_and_read_give_a_plain_list_unless_asked(shots):
    assert (kind_of(shots), kind_of(shots, "--shots")) == ("profile", "shots")
    assert len(gs.read(shots).samples) == 8


@pytest.mark.parametrize("command", [("replay", "--headless", "--rate", "max"), ("batch",)])
def test_replay_and_batch_know_shots_with_no_setting(shots, tmp_path, command):
    outcome = run(*command, shots, "--out", tmp_path / "out", "--spacing", 12.5)
    assert outcome.status == 0, outcome
    assert len(read_table(tmp_path / "out/line/fixes.csv")) == 2


@pytest.mark.parametrize(
    ("flags", "kind"),
    [((), "shots"), (("--follow", "--idle", 0.1), "shots"), (("--set", "input.kind=profile"), "profile")],
)
async def test_send_knows_shots_unless_told_otherwise(shots, flags, kind):
    assert await kind_sent(shots, *flags) == kind


@pytest.mark.parametrize(("flags", "kind"), [((), "profile"), (("--shots",), "shots")])
async def test_other_segy_is_sent_as_shots_only_with_the_switch(tmp_path, flags, kind):
    assert await kind_sent(save_segy(tmp_path / "line.sgy", "profile"), *flags) == kind
