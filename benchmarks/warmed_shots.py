"""Importing this loads the locator's kernels, so that processes forked afterwards start at once."""

from groundswell.jobs.warm_up import warm_up
from groundswell.settings.tables import Settings

warm_up(Settings(), "shots")
