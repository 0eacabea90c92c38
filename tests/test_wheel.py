"""The built wheel, unpacked away from the checkout, where nothing can be cached."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
USE = """
import numpy as np, groundswell
from groundswell.cli.main import main
from groundswell.core.tracking.chain.linking import length_threshold
from groundswell.settings.loading import PRESETS, load_settings

assert main(["simulate", "road", "--traces", "20", "--out", "a.sgy"]) == 0
assert main(["info", "a.sgy", "--config", "road"]) == 0
assert length_threshold(0.0, 0.0, 1.0) == 3 and length_threshold.stats.cache_path is None
print(groundswell.__file__, PRESETS, load_settings("subbottom", {}).track.target)
"""


def test_the_wheel_holds_everything_and_works_with_nowhere_to_write(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
        packed = set(wheel.namelist())
    sources = [
        path for path in ROOT.glob("groundswell/**/*") if path.is_file() and "__pycache__" not in path.parts
    ]
    wanted = {path.relative_to(ROOT).as_posix() for path in sources}
    wanted |= {f"groundswell/config/{path.name}" for path in ROOT.glob("config/*.toml")}
    assert any(name.endswith("index.html") for name in wanted)
    assert wanted <= packed

    # A file where each cache folder would go stops even root from writing one.
    for folder in [path for path in site.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(home)) | {
        "PYTHONPATH": str(site)
    }
    used = subprocess.run(
        [sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert used.returncode == 0, used.stderr
    assert (
        used.stdout.splitlines()[-1]
        == f"{site / 'groundswell/__init__.py'} {site / 'groundswell/config'} onset"
    )
