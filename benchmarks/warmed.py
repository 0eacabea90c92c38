"""Importing this loads the tracker's kernels, so that processes forked afterwards start at once."""

from groundswell.jobs.compiling.exercises import for_job
from groundswell.settings.tables import Settings

for exercise in for_job(Settings(), "profile"):
    exercise.whole(exercise.given)
