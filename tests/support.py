"""Helpers that tests share."""

import contextlib
import io
import os
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from groundswell.cli.main import main


def need(present, reason):
    """Skip for want of data or a program, unless this run must have everything."""
    if not present:
        (pytest.fail if os.environ.get("GROUNDSWELL_REQUIRE_ALL") else pytest.skip)(reason)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def refusal(self):
        """The one line of a user's error."""
        lines = [line for line in self.err.splitlines() if not line.startswith(("warning:", "compil"))]
        assert self.status == 2, self
        assert len(lines) == 1, self
        return lines[0]


def run(*arguments):
    """Run a command in this process, which spares it the start-up."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())


@contextlib.contextmanager
def spawn(*arguments, **options):
    """Run a command as a real process, and kill it if it outlives the block."""
    command = [sys.executable, "-m", "groundswell", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_table(path):
    """A numeric CSV file as records; an empty cell is NaN."""
    return np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
