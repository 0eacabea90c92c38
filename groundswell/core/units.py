"""Units that are not SI."""

FOOT_M = 0.3048
METRES_A_DEGREE = 111_195.0
MB = 1 << 20
