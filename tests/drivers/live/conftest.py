import pytest

from groundswell.drivers.live import following, shots


@pytest.fixture
def hasty(monkeypatch):
    """Files are believed sooner, so that the tests need not wait."""
    for module, names in ((following, ("STEADY_S", "RECHECK_S", "SHORTER_FOR_S")), (shots, ("STILL_S",))):
        for name in names:
            monkeypatch.setattr(module, name, 0.0)
    monkeypatch.setattr(shots, "STILL_IF_ODD_S", 0.0)
