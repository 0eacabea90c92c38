import shutil

import pytest

from groundswell.simulators.road import road
from tests.offline.lines import ROAD_TRACES, tracked_scene


@pytest.fixture(scope="session")
def scene():
    return road(ROAD_TRACES)


@pytest.fixture(scope="session")
def _tracked_once(scene, tmp_path_factory):
    return tracked_scene(scene, tmp_path_factory.mktemp("road"))


@pytest.fixture
def folder(_tracked_once, tmp_path):
    """A simulated road as `track` leaves it, with no speed."""
    return shutil.copytree(_tracked_once, tmp_path / "day" / "lane")
