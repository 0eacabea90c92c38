"""Small files of the indexed formats: SEG-2 and XTF byte by byte, the rest by their usual libraries."""

import struct

import numpy as np
import pytest
import scipy.io
from PIL import Image

from tests.drivers.field_files import DT_S, TRACES

RADAR_TEXTS = ("SPR_SAMPLING_INTERVAL 250", "SPR_SHAFT_INTERVAL 0.025")


def seg2(folder, traces=TRACES, *, order="<", code=1, name="line.RAD", texts=RADAR_TEXTS, own=lambda n: ()):
    def packed(lines):
        raw = b"".join(struct.pack(order + "H", len(line) + 3) + line.encode() + b"\0" for line in lines)
        return raw.ljust(len(raw) // 4 * 4 + 4, b"\0")

    start, pointers, body = 32 + 4 * len(traces) + len(packed(texts)), [], b""
    for n, trace in enumerate(traces):
        samples = np.asarray(trace).astype(order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code]).tobytes()
        fixed = struct.pack(
            order + "2H2IB19x", 0x4422, 32 + len(packed(own(n))), len(samples), len(trace), code
        )
        pointers.append(start + len(body))
        body += fixed + packed(own(n)) + samples
    head = struct.pack(f"{order}4HB23x{len(traces)}I", 0x3A55, 1, 4 * len(traces), len(traces), 1, *pointers)
    (folder / name).write_bytes(head + packed(texts) + body)
    return folder / name


def xtf(folder, traces=TRACES, *, duration_s=lambda n: 0.0625):
    """One signed sub-bottom channel, with a packet of another kind before each ping but the first."""
    head, body = bytearray(1024), b""
    head[0] = 0x7B
    struct.pack_into("<2H", head, 164, 3, 1)
    struct.pack_into("<H", head, 256 + 6, 2)
    for n, trace in enumerate(traces):
        ping = bytearray(320)
        struct.pack_into(
            "<HBxH4xIH6B", ping, 0, 0xFACE, 0, 1, 320 + 2 * len(trace), 2024, 5, 17, 12, 0, n % 60, 50
        )
        struct.pack_into("<2d", ping, 160, 48 + n / 1000, -68)
        struct.pack_into("<f22xI", ping, 256 + 16, duration_s(n), len(trace))
        body += struct.pack("<HB7xI50x", 0xFACE, 3, 64) * bool(n) + ping + np.asarray(trace, "<i2").tobytes()
    (folder / "line.xtf").write_bytes(head + body)
    return folder / "line.xtf"


def gprmax(folder, traces=TRACES, *, receivers=1):
    with pytest.importorskip("h5py").File(folder / "line.out", "w") as file:
        file.attrs["dt"] = DT_S
        for n in range(receivers):
            file[f"rxs/rx{n + 1}/Ez"] = 0 * traces[n::receivers].T.astype("f4")
            file[f"rxs/rx{n + 1}/Ey"] = traces[n::receivers].T.astype("f4")
    return folder / "line.out"


def cresis_variables(traces):
    count, times_s = len(traces), 1e-6 + DT_S * np.arange(traces.shape[1])[:, None]
    places = {"Latitude": np.full((1, count), -75.0), "Longitude": np.full((1, count), 250.0)}
    return {
        "Data": traces.T.astype("f4"),
        "Time": times_s,
        **places,
        "GPS_time": np.full((1, count), 1.7e9 + 18),
    }


def mat(folder, traces=TRACES, *, compressed=True):
    others = {"param": {"name": "a radar", "gain": [1, 2]}, "title": "a line"}
    scipy.io.savemat(folder / "line.mat", others | cresis_variables(traces), do_compression=compressed)
    return folder / "line.mat"


def mat_hdf5(folder, traces=TRACES):
    with pytest.importorskip("h5py").File(folder / "line.mat", "w", userblock_size=512) as file:
        for name, values in cresis_variables(traces).items():
            file[name] = values.T
    with (folder / "line.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return folder / "line.mat"


def picture(folder, traces=TRACES, *, name="line.png", mode="L"):
    Image.fromarray((traces.T + 128).astype("u1")).convert(mode).save(folder / name, quality=100)
    return folder / name


def tiff(folder, traces=TRACES):
    Image.fromarray((traces.T + 32768).astype("u2")).save(folder / "line.tif")
    return folder / "line.tif"


INDEXED = {
    "seg2": seg2,
    "xtf": xtf,
    "gprmax": gprmax,
    "mat": mat,
    "mat73": mat_hdf5,
    "png": picture,
    "tiff": tiff,
}
