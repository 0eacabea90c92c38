"""The pytest plugin, which an installed Groundswell registers by itself."""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from groundswell.testing.rig import Rig


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--groundswell-store", action="store_true", help="store Groundswell runs in place of comparing them"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "groundswell(config=None, **tables): the settings of groundswell_rig's processor"
    )


try:
    import pytest_asyncio
except ImportError:

    @pytest.fixture(name="groundswell_rig")
    def _needs_asyncio() -> None:
        pytest.fail("groundswell_rig needs pytest-asyncio; install it", pytrace=False)

else:

    @pytest_asyncio.fixture
    async def groundswell_rig(request: pytest.FixtureRequest, tmp_path: Path) -> AsyncIterator["Rig"]:
        """A running processor on loopback, which writes under `tmp_path`."""
        from groundswell.testing.rig import rigged

        marker = request.node.get_closest_marker("groundswell")
        arguments, tables = (marker.args, marker.kwargs) if marker else ((), {})
        async with rigged(
            tmp_path / "groundswell", request.config.getoption("groundswell_store"), *arguments, **tables
        ) as rig:
            yield rig
