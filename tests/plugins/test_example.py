"""The example package, built and installed as its user would, away from the environment of the tests."""

import os
import site
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np

import groundswell as gs
from tests.plugins.probe_files import SAMPLES, probe_bytes
from tests.stream.rig import alarms_in
from tests.support import read_table

ROOT = Path(__file__).parents[2]


def test_the_installed_examples_reader_and_stage_run_in_replay(tmp_path):
    def call(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    venv.create(scratch := tmp_path / "scratch")
    python = scratch / ("Scripts" if os.name == "nt" else "bin") / "python"
    borrowed = [str(ROOT), *site.getsitepackages()]
    (next(scratch.rglob("site-packages")) / "borrowed.pth").write_text("\n".join(borrowed))
    call(
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "-t",
        "wheel",
        "-d",
        tmp_path,
        cwd=ROOT / "examples/plugin",
    )
    call(python, "-m", "pip", "install", "--no-index", "--no-deps", *tmp_path.glob("*.whl"))

    (tmp_path / "lane.probe").write_bytes(probe_bytes())
    flags = ("--out", "out", "--rate", "max", "--headless", "--set", "stages.echo.least_amplitude=1e6")
    replayed = call(python, "-m", "groundswell", "replay", "lane.probe", *flags)

    assert "warning" not in replayed.stderr
    assert replayed.stdout.count("the echo is down to") == 1
    folder = tmp_path / "out" / "lane"
    assert alarms_in(folder) == [("weak echo", True)]
    np.testing.assert_array_equal(gs.read(folder).samples, SAMPLES)
    np.testing.assert_allclose(read_table(folder / "picks.csv")["distance_m"], 0.05 * np.arange(300))
