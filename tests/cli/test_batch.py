import csv
import multiprocessing
import os
import threading
import time

import numpy as np
import pytest

import groundswell as gs
from groundswell.simulators.road import road
from tests.support import read_table, run


@pytest.fixture
def campaign(tmp_path):
    for seed, name in enumerate(["day 1/a.npy", "day 2/a.npy", "=b.npy"]):
        (path := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        np.save(path, road(80, seed).samples)
    (tmp_path / "in/bad.dzt").write_bytes(b"not radar")
    return tmp_path / "in"


def statuses(out):
    with (out / "summary.csv").open(encoding="utf-8-sig") as file:
        return {row["folder"] or row["warnings"]: row["status"] for row in csv.DictReader(file)}


def assert_complete(out):
    done = {name for name, status in statuses(out).items() if status == "done"}
    assert done == {"day_1_a", "day_2_a", "_b"}
    assert any("DZT header" in note for note in statuses(out))
    assert {path.name for path in out.iterdir()} == done | {"summary.csv"}
    np.testing.assert_allclose(
        read_table(out / "day_2_a/picks.csv")["sample"], gs.track(road(80, 1).samples).sample[:, 0], atol=1e-4
    )


def kill_once(victim):
    """From another thread, kill the first process that `victim` names."""

    def watch():
        while not (pid := victim()):
            time.sleep(0.002)
        os.kill(pid, 9)

    (killer := threading.Thread(target=watch, daemon=True)).start()
    return killer


def test_a_campaign_survives_a_bad_file_and_a_killed_worker_and_is_not_done_twice(campaign, tmp_path):
    out, others = tmp_path / "out", set(multiprocessing.active_children())
    killer = kill_once(
        lambda: any(out.glob(".unfinished-*")) and (set(multiprocessing.active_children()) - others).pop().pid
    )
    outcome = run("batch", campaign, "--out", out, "--jobs", 1)
    assert not killer.is_alive()
    assert outcome.status == 1
    assert "4 of 4" in outcome.out
    assert_complete(out)

    (campaign / "bad.dzt").unlink()
    np.save(campaign / "=b.npy", road(90).samples)
    assert run("batch", campaign, "--out", out).status == 0
    assert statuses(out) == {"day_1_a": "done before", "day_2_a": "done before", "_b-2": "done"}


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_does_the_same(campaign, tmp_path):
    from distributed import LocalCluster

    out = tmp_path / "out"
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path / "dask",
        silence_logs=50,
    ) as cluster:
        killer = kill_once(lambda: any(out.glob(".unfinished-*")) and cluster.workers[0].pid)
        assert run("batch", campaign, "--out", out, "--scheduler", cluster.scheduler_address).status == 1
    assert not killer.is_alive()
    assert_complete(out)


def test_mistakes_get_one_line(campaign, tmp_path):
    assert "not there" in run("batch", tmp_path / "none", "--out", tmp_path).refusal()
    (tmp_path / "empty").mkdir()
    assert "no data files" in run("batch", tmp_path / "empty", "--out", tmp_path).refusal()
    (tmp_path / "summary.csv").write_text("mine")
    assert "overwritten" in run("batch", campaign, "--out", tmp_path).refusal()
