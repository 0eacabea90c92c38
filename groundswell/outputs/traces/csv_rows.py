"""Traces as CSV: one row a trace, its header first and then its samples."""

from collections.abc import Iterable
from pathlib import Path

from groundswell.core.traces import EXTRA_FIELDS, HEADER, LineInfo, TraceBlock, intervals_s
from groundswell.store.whole_file import whole_file

# Each is enough to give back the stored value.
_SAMPLE_FORMATS = {"float32": "%.9g", "float64": "%r"}


def write_traces_csv(path: Path, info: LineInfo, blocks: Iterable[TraceBlock]) -> int:
    """Write a new file, and return the number of traces. An unknown value is an empty cell."""
    fields = [name for name in HEADER.names or () if name not in EXTRA_FIELDS]
    names = [*fields, "dt_s", *(f"sample_{index}" for index in range(info.n_samples))]
    samples_format = [_SAMPLE_FORMATS.get(info.sample_type, "%d")] * info.n_samples
    row_format = ",".join(["%r"] * (len(fields) + 1) + samples_format)
    count = 0
    with whole_file(path) as file:
        file.write(f"{','.join(names)}\n".encode())
        for block in blocks:
            headers, own_s = block.headers[fields].tolist(), intervals_s(block.headers, info).tolist()
            for header, dt_s, samples in zip(headers, own_s, block.samples, strict=True):
                row = row_format % (*header, dt_s, *samples.tolist())
                file.write(f"{row.replace('nan', '')}\n".encode())
            count += len(block)
    return count
