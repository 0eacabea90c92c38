import errno
import os
import sys
from types import SimpleNamespace

import pytest

from groundswell.store import syncing


@pytest.mark.parametrize(
    ("refusal", "calls"),
    [(None, ["full"]), (errno.ENOTSUP, ["full", "plain"]), (errno.EIO, ["full", "error"])],
)
def test_macos_flushes_the_drive_and_falls_back_only_where_that_is_not_offered(monkeypatch, refusal, calls):
    made = []

    def fcntl(descriptor, command):
        made.append(command)
        if refusal:
            raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr(syncing, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=fcntl, F_FULLFSYNC="full"))
    monkeypatch.setattr(os, "fsync", lambda _: made.append("plain"))
    try:
        syncing.sync_file(0)
    except OSError:
        made.append("error")
    assert made == calls
