import tracemalloc

import pytest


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
