"""Units that are not SI, and the speed of light."""

LIGHT_M_S = 299_792_458.0
FOOT_M = 0.3048
METRES_A_DEGREE = 111_195.0
MB = 1 << 20
