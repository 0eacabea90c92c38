import json
import os
import subprocess
import sys

import numpy as np

from tests.drivers import field_files as make
from tests.support import run


def test_json_has_the_facts_under_plain_names(tmp_path):
    path = make.dzt(tmp_path, channels=2, marks=[2, 3])
    make.gps_log(path, ".DZG", [(1, (50, 8)), (4, (51, 8))])
    path.write_bytes(path.read_bytes() + b"cut")
    facts = json.loads(run("info", path, "--json").out)
    expected = {
        "format": "GSSI DZT",
        "n_traces": 6,
        "n_samples": 40,
        "n_channels": 2,
        "n_marks": 1,
        "n_positioned": 4,
        "dt_s": 0.25e-9,
        "window_s": 10e-9,
        "permittivity": 6.2,
        "distance_m": [0, 0.25],
        "latitude_deg": [50, 51],
        "x_m": None,
    }
    assert {name: facts[name] for name in expected} == expected
    assert "cut inside a trace" in facts["warnings"][0]


def test_shots_count_every_trace(tmp_path):
    path = make.segy(tmp_path, fields={(9, "i4"): 7 + np.arange(12) // 4})
    facts = json.loads(run("info", path, "--json", "--set", "input.kind=shots").out)
    assert [facts[name] for name in ("n_shots", "n_channels", "n_traces")] == [3, 4, 12]


def test_the_words_name_their_units(tmp_path):
    out = run("info", make.dt1(tmp_path, unit="ft")).out
    assert all(part in out for part in ("250 ps, in a two-way window of 10 ns", "0.1524 m", "11.0 s"))
    out = run("info", make.segy(tmp_path, fields={(109, "i2"): np.arange(12)})).out
    assert "0 to 11 ms" in out


def test_a_files_text_cannot_steer_the_terminal(tmp_path):
    path = make.dzt(tmp_path)
    make.patch(path, 98, "14s", b"\x1b[2Jgone")
    assert "?[2Jgone" in run("info", path).out


def test_help_and_info_load_no_compiler_and_suit_a_plain_console(tmp_path):
    script = """
import sys
from groundswell.cli.main import groundswell, main
for name in groundswell.list_commands(None):
    assert main([name, "--help"]) == 0
assert main(["--help"]) == main(["info", sys.argv[1], "--config", "subbottom"]) == 0
assert not {"numba", "scipy", "matplotlib"} & sys.modules.keys()
"""
    command = [sys.executable, "-c", script, make.segy(tmp_path, interval=250)]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0, done.stderr
    assert "250 ?s" in done.stdout
