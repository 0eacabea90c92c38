"""Small files in each format, built byte by byte from the formats' descriptions, with none of our writers."""

import struct
from functools import reduce

import numpy as np

from groundswell.drivers.formats.detect import open_file

TRACES = np.random.default_rng(0).integers(-120, 120, (12, 40))
TRACES[:, :2] = 0  # where a DZT keeps its marker words
DT_S = 0.25e-9


def read_all(path, settings=None):
    """The open file, and all its traces as one block."""
    source = open_file(path, settings)
    return source, source.read(0, source.count())


def patch(path, offset, code, *values):
    raw = bytearray(path.read_bytes())
    struct.pack_into(code, raw, offset, *values)
    path.write_bytes(raw)


def dzt(folder, traces=TRACES, *, bits=16, start_code=1024, channels=1, marks=(), scans_per_m=20):
    head = bytearray(1024)
    struct.pack_into("<4H", head, 0, 0x0700, start_code, traces.shape[1], bits)
    struct.pack_into("<5f", head, 10, 64, scans_per_m, 0, 0, traces.shape[1] * DT_S * 1e9)
    struct.pack_into("<I", head, 32, (44 << 25) | (5 << 21) | (17 << 16) | (9 << 11) | (30 << 5))
    struct.pack_into("<Hf", head, 52, channels, 6.2)
    head[98:104] = b"400MHz"
    zero, stored_type = {8: (128, "u1"), 16: (32768, "<u2"), 32: (0, "<i4")}[bits]
    stored = (traces.astype(np.int32) + zero).astype(stored_type)
    stored[:, 0], stored[:, 1] = np.arange(len(traces)) % 256, 0xF0 if bits == 8 else 0
    stored[list(marks), 1] = 0xE8 if bits == 8 else 0x6400
    size = 1024 * (start_code if start_code < 1024 else channels)
    path = folder / "line.DZT"
    path.write_bytes((head * channels).ljust(size, b"\0") + stored.tobytes())
    return path


def dt1(folder, traces=TRACES, *, stored_type="<i2", unit="m", clock_s=None):
    count, n_samples = traces.shape
    heads = np.zeros((count, 32), "<f4")
    heads[:, 0], heads[:, 1], heads[:, 2] = np.arange(count) + 1, np.arange(count) * 0.5, n_samples
    heads[:, 5] = np.dtype(stored_type).itemsize
    heads[:, 23] = 40000 + np.arange(count) if clock_s is None else clock_s
    path = folder / "line.DT1"
    path.write_bytes(np.hstack([heads.view("u1"), traces.astype(stored_type).view("u1")]).tobytes())
    _text(
        path.with_suffix(".HD"),
        "1234",
        "Data Collected with a test rig",
        "2024-05-17",
        f"NUMBER OF TRACES   = {count}",
        f"NUMBER OF PTS/TRC  = {n_samples}",
        f"TOTAL TIME WINDOW  = {n_samples * DT_S * 1e9:.2f}",
        "STEP SIZE USED     = 0.5000",
        f"POSITION UNITS     = {unit}",
        "NOMINAL FREQUENCY  = 250.00",
        "ANTENNA SEPARATION = 0.3800",
        "SURVEY MODE        = Reflection",
    )
    return path


def mala(folder, traces=TRACES, *, bits=16):
    path = folder / ("line.rd3" if bits == 16 else "line.rd7")
    path.write_bytes(traces.astype(f"<i{bits // 8}").tobytes())
    _text(
        path.with_suffix(".rad"),
        f"SAMPLES:{traces.shape[1]}",
        "FREQUENCY:4000.000000",
        "DISTANCE FLAG:1",
        "TIME FLAG:0",
        "DISTANCE INTERVAL: 0.050000",
        "ANTENNAS:500 MHz",
        "ANTENNA SEPARATION: 0.180000",
        f"TIMEWINDOW:{traces.shape[1] * DT_S * 1e9:f}",
        f"LAST TRACE:{len(traces)}",
        "OPERATOR:_",
    )
    return path


def iprb(folder, traces=TRACES, *, bits=32, stem="line"):
    path = folder / f"{stem}.iprb"
    path.write_bytes(traces.astype(f"<i{bits // 8}").tobytes())
    _text(
        path.with_suffix(".iprh"),
        f"DATA VERSION: {bits}",
        "DATE: 2024-05-17",
        "START TIME: 09:30:00",
        "ANTENNA: 300 MHz",
        f"SAMPLES: {traces.shape[1]}",
        "FREQUENCY: 4000",
        f"TIMEWINDOW: {traces.shape[1] * DT_S * 1e9:.3f}",
        f"LAST TRACE: {len(traces)}",
        "TRIG SOURCE: wheel",
        "DISTANCE INTERVAL: 0.018325",
        "USER DISTANCE INTERVAL: 0.020000",
        "CHANNELS: 2",
    )
    return path


def segy(folder, traces=TRACES, *, order=">", code=5, interval=2000, revision=1, text="", fields=None):
    """`fields` maps (byte, type) to the values of that trace header field."""
    head = bytearray(text.ljust(3200).encode("cp037") + bytes(400))
    struct.pack_into(order + "5H", head, 3216, interval, 0, traces.shape[1], 0, code)
    head[3500] = revision
    stored_type = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}[code]
    path = folder / "line.sgy"
    path.write_bytes(head + _seismic_records(traces.astype(order + stored_type), order, interval, fields))
    return path


def su(folder, traces=TRACES, *, order="<", name="line.su", fields=None):
    path = folder / name
    path.write_bytes(_seismic_records(traces.astype(order + "f4"), order, 2000, fields))
    return path


def npy(folder, traces=TRACES):
    np.save(folder / "line.npy", traces)
    return folder / "line.npy"


def _seismic_records(stored, order, interval, fields):
    heads = np.zeros((len(stored), 240), "u1")
    usual = {(1, "i4"): np.arange(len(stored)) + 1, (115, "u2"): stored.shape[1], (117, "u2"): interval}
    for (byte, kind), values in (usual | (fields or {})).items():
        raw = np.asarray(values).astype(order + kind).reshape(-1, 1).view("u1")
        heads[:, byte - 1 : byte - 1 + raw.shape[1]] = raw
    return np.hstack([heads, stored.view("u1")]).tobytes()


def _text(path, *lines):
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode())


def sentence(body):
    return f"${body}*{reduce(lambda total, letter: total ^ ord(letter), body, 0):02X}"


def gga(latitude, longitude, *, quality=1, talker="GP", time="120000.00"):
    def minutes(degrees, digits):
        return f"{int(abs(degrees)):0{digits}}{abs(degrees) % 1 * 60:010.7f}"

    north, east = "NS"[latitude < 0], "EW"[longitude < 0]
    place = f"{minutes(latitude, 2)},{north},{minutes(longitude, 3)},{east}"
    return sentence(f"{talker}GGA,{time},{place},{quality},08,1.0,120.5,M,48.0,M,,")


def cor_row(trace, latitude, longitude):
    north, east = "NS"[latitude < 0], "EW"[longitude < 0]
    place = f"{abs(latitude):.9f}\t{north}\t{abs(longitude):.9f}\t{east}"
    return f"{trace + 1}\t2024-05-17\t9:30:00\t{place}\t120.5\tM\t1"


def gps_log(path, suffix, reports):
    """Write (trace, report) pairs beside `path`. A report is a sentence, or a latitude and a longitude."""
    lines = [";a comment"] if suffix == ".GP2" else []
    for trace, report in reports:
        heard = report if isinstance(report, str) else gga(*report)
        lines += {
            ".DZG": [f"$GSSIS,{trace},-1", heard, ""],
            ".GPS": [f"Trace #{trace + 1} at position 0.0", heard],
            ".GP2": [f'{trace + 1},0,0.0,0.0,"{heard}"'],
            ".cor": [cor_row(trace, *((0, 0) if isinstance(report, str) else report))],
        }[suffix]
    _text(path.with_suffix(suffix), *lines)
    return path.with_suffix(suffix)


BUILDERS = {"dzt": dzt, "dt1": dt1, "rd3": mala, "iprb": iprb, "segy": segy, "su": su, "npy": npy}
HEADERS = {"dt1": ".HD", "rd3": ".rad", "iprb": ".iprh"}
GPS_LOGS = [("dzt", ".DZG"), ("dt1", ".GPS"), ("dt1", ".GP2"), ("rd3", ".cor"), ("iprb", ".cor")]
