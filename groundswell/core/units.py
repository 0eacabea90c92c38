"""Units that are not SI."""

FOOT_M = 0.3048
MB = 1 << 20
