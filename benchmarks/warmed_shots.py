"""Importing this loads the locator's kernels, so that processes forked afterwards start at once."""

from groundswell.jobs.compiling.exercises import for_job
from groundswell.settings.tables import Settings

for exercise in for_job(Settings(), "shots"):
    exercise.whole(exercise.given)
