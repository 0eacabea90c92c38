import os
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import need

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The public field data, read in place."""
    folder = Path(os.environ.get("GROUNDSWELL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    need((folder / "manifest.json").is_file(), f"no field data at {folder}; set GROUNDSWELL_DATA")
    return folder


@pytest.fixture(scope="session")
def peak_bytes():
    """Gives the most memory that a call held at once."""

    def measure(call):
        tracemalloc.start()
        try:
            call()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    return measure
