"""The layout of the tracker's output, an array shaped (traces, field, layers)."""

# TIME_ZERO is the sample of the direct wave or surface echo, and SURFACE is its amplitude.
SAMPLE, SD, PRESENCE, TIME_ZERO, SURFACE, FLAGS = range(6)
N_FIELDS = 6
# A trace's move: its distance from the last in nominal spacings, the samples by which its record moved, and
# its distance along the line.
STRIDE, SHIFT, DISTANCE = range(3)

DEAD, CLIPPED, GLITCHED, BRIDGED = 1, 2, 4, 8
UNUSABLE = DEAD | GLITCHED

# Rows of the work kept for each trace and layer, each (polarity, delay).
SCORES, LOG_RATIO, LIKELIHOOD, DELAY_PRIOR = range(4)
# Rows of a scorer's curves: 1 / noise, the weight of one trace's evidence, the filtered pulse from its
# centre outward, and the filtered background.
GAIN, TEMPER, ECHO, BACKGROUND = range(4)
