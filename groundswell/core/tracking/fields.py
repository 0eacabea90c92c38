"""The layout of the tracker's output, an array shaped (traces, field, layers)."""

# TIME_ZERO is the sample of the direct wave or surface echo, and SURFACE is its amplitude.
SAMPLE, SD, PRESENCE, TIME_ZERO, SURFACE, FLAGS = range(6)
N_FIELDS = 6
# A scorer's facts about a trace have those columns and two more: the distance from the last trace in nominal
# spacings, and the samples by which the record moved.
STRIDE, SHIFT = 6, 7
N_FACTS = 8

DEAD, CLIPPED, GLITCHED, BRIDGED = 1, 2, 4, 8
UNUSABLE = DEAD | GLITCHED

# Rows of the work kept for each trace and layer, each (polarity, delay).
SCORES, LOG_RATIO, LIKELIHOOD, DELAY_PRIOR = range(4)
# Rows of a scorer's curves: 1 / noise, the weight of one trace's evidence, the filtered pulse from its
# centre outward, and the filtered background.
GAIN, TEMPER, ECHO, BACKGROUND = range(4)
