"""The layout of the tracker's arrays. Its output is shaped (traces, field, layers)."""

# TIME_ZERO is the sample of the direct wave or surface echo, and SURFACE is its amplitude.
SAMPLE, SD, PRESENCE, TIME_ZERO, SURFACE, FLAGS = range(6)
N_FIELDS = 6
# A trace's move: its distance from the last in nominal spacings, the samples by which its record moved, and
# its distance along the line.
STRIDE, SHIFT, DISTANCE = range(3)

DEAD, CLIPPED, GLITCHED, BRIDGED = 1, 2, 4, 8
CLIPPED_BELOW = 16  # the direct wave, where clipping is usual and does no harm
BARRED = 32  # the user has said that the layer is absent, or has not yet started it
UNUSABLE = DEAD | GLITCHED

BATCH = 32  # traces scored between calibrations

# Rows of the work kept for each trace and layer, each (polarity, delay). The log ratios are made in the
# LIKELIHOOD row. SUPPORT is the network's probability that the layer is near each delay.
SCORES, SUPPORT, LIKELIHOOD, DELAY_PRIOR = range(4)
N_ROWS = 4
# Rows of a scorer's curves: 1 / noise, the weight of one trace's evidence, the filtered pulse from its
# centre outward, and the filtered background.
GAIN, TEMPER, ECHO, BACKGROUND = range(4)
# What a scorer holds of each trace in its batch.
RAW, READIED, FILTERED, SCORED = range(4)
