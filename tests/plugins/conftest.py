import sys
import threading
from pathlib import Path
from types import ModuleType

import pytest

from groundswell.drivers.formats.plugged_in import plugin_formats

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Offers a class, or a "module:name", through a package's real entry point. Modules go in its `site`."""

    def install(group, name, target):
        if not isinstance(target, str):
            setattr(sys.modules["offered"], target.__name__, target)
            target = f"offered:{target.__name__}"
        (package := site / f"{group}_{len(list(site.iterdir()))}-1.dist-info").mkdir()
        (package / "METADATA").write_text(f"Name: {package.name.split('-')[0]}\nVersion: 1\n")
        (package / "entry_points.txt").write_text(f"[groundswell.{group}]\n{name} = {target}\n")
        monkeypatch.syspath_prepend(site)
        plugin_formats.cache_clear()

    (site := tmp_path / "site").mkdir()
    install.site = site
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.setitem(sys.modules, "offered", ModuleType("offered"))
    yield install
    plugin_formats.cache_clear()


@pytest.fixture
def never(install):
    """An event to hang on, which a module can import from `offered`. It is set when the test is over."""
    sys.modules["offered"].never = event = threading.Event()
    yield event
    event.set()
