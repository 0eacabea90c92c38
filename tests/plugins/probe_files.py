"""Files in the example plug-in's format."""

import struct

from tests.stream.rig import road_samples

SAMPLES = road_samples(300)
DT_S = 20e-12


def probe_bytes(samples=SAMPLES):
    records = (struct.pack("<d", 0.05 * n) + trace.tobytes() for n, trace in enumerate(samples))
    return struct.pack("<6sHd", b"PROBE1", samples.shape[1], DT_S) + b"".join(records)
