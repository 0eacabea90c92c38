"""All that has been released is still there. Additions pass; a release adds its own to `released/`.

Nothing may be taken out of those lists: each line is something that a user's script can depend on.
"""

from pathlib import Path

import pytest

from tests.surface import declared, observed

RELEASED = Path(__file__).with_name("released")


def gone(part, present):
    released = (RELEASED / f"{part.__name__}.txt").read_text("utf-8").splitlines()
    assert released
    return sorted(set(released) - set(present))


@pytest.mark.parametrize("part", [declared.names, declared.commands, declared.settings, declared.messages])
def test_what_is_declared_stays(part):
    assert gone(part, part()) == []


@pytest.mark.parametrize("part", [observed.results, observed.files])
def test_what_is_returned_and_written_stays(part, tmp_path):
    assert gone(part, part(tmp_path)) == []


@pytest.mark.parametrize("part", [observed.topics, observed.routes])
async def test_what_is_published_and_served_stays(part, tmp_path):
    assert gone(part, await part(tmp_path)) == []


def test_a_call_that_would_break_is_noticed_and_an_addition_is_not():
    def lost(function):
        return set(declared.arguments("f", lambda a, b=1: None)) - set(declared.arguments("f", function))

    assert not lost(lambda a, b=2, c=3, *, d=4: None)
    assert not lost(lambda a=0, b=1: None)
    for changed in (
        lambda a: None,
        lambda a, c=1, b=1: None,
        lambda a, *, b=1: None,
        lambda a, b=1, *, c: None,
    ):
        assert lost(changed)
