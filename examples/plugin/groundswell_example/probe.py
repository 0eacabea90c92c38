"""A reader for a made-up format: a header, then each trace as its distance and its 16-bit samples."""

import struct
from pathlib import Path

import numpy as np

from groundswell.plugins import FileError, InputSettings, LineInfo, Reader, TraceBlock, blank_headers

SIGNATURE = b"PROBE1"
HEADER = struct.Struct("<6sHd")  # the signature, samples a trace, and the sample interval in seconds


class ProbeFile(Reader):
    format = "Probe"
    suffixes = (".probe",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(SIGNATURE)

    def __init__(self, path: Path, settings: InputSettings, *, growing: bool = False) -> None:
        super().__init__(path, settings, growing=growing)
        with path.open("rb") as file:
            header = file.read(HEADER.size)
        if len(header) < HEADER.size:
            raise FileError("its header is cut short; copy it again")
        _, n_samples, dt_s = HEADER.unpack(header)
        self.info = LineInfo(path.stem, n_samples, "int16", dt_s)
        self._record = np.dtype([("distance_m", "<f8"), ("samples", "<i2", n_samples)])

    def count(self) -> int:
        return (self.path.stat().st_size - HEADER.size) // self._record.itemsize

    def read(self, seq: int, count: int) -> TraceBlock:
        records = np.fromfile(
            self.path, self._record, count, offset=HEADER.size + seq * self._record.itemsize
        )
        headers = blank_headers(seq, count)
        headers["distance_m"] = records["distance_m"]
        return TraceBlock(seq, records["samples"], headers)
