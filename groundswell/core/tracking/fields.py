"""The layout of the tracker's output, an array shaped (traces, field, layers)."""

# TIME_ZERO is the sample of the direct wave or surface echo, and SURFACE its signed amplitude.
SAMPLE, SD, PRESENCE, TIME_ZERO, SURFACE, FLAGS = range(6)
N_FIELDS = 6

DEAD, CLIPPED, GLITCHED, BRIDGED = 1, 2, 4, 8
UNUSABLE = DEAD | GLITCHED
