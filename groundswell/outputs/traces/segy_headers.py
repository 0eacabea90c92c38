"""SEG-Y headers made from a line's own facts. Bytes count from 1, as in the standard."""

import struct

import numpy as np

from groundswell.core.traces import Array, LineInfo, intervals_s
from groundswell.drivers.formats import segy_extras as extras
from groundswell.drivers.formats.segy_extras import LARGEST_SHORT, LARGEST_SIGNED
from groundswell.drivers.formats.segy_layout import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES
from groundswell.drivers.formats.shot_index import OWN_NUMBERS

FORMAT_CODES = {"int8": 8, "int16": 3, "int32": 2, "float32": 5, "float64": 6}
_SCALARS = np.array([-10000, -1000, -100, -10, 1, 10, 100, 1000, 10000])
_FACTORS = np.where(_SCALARS < 0, -_SCALARS, 1 / _SCALARS)
_METRES, _ARC_SECONDS = 1, 2
# A clock below this (1973) counts from midnight or from the line's start, and has no date.
_FIRST_DATED_S, _LAST_DATED_S = 1e8, 7e9


def put(heads: Array, byte: int, dtype: str, values: Array | float) -> None:
    """Set one big-endian field of every trace header."""
    kind = np.dtype(">" + dtype)
    if kind.kind in "iu":
        values = np.clip(np.rint(np.nan_to_num(values)), np.iinfo(kind).min, np.iinfo(kind).max)
    heads[:, byte - 1 : byte - 1 + kind.itemsize] = np.asarray(values).astype(kind).reshape(-1, 1).view("u1")


def put_scaled(heads: Array, scalar_byte: int, dtype: str, fields: dict[int, Array]) -> Array:
    """Set fields that share a scalar, the finest under which they fit. Returns their steps a unit."""
    largest = np.abs(np.nan_to_num(list(fields.values()))).max(0)
    too_fine = largest[:, None] > np.iinfo(dtype).max / _FACTORS[:-1]
    choice = too_fine.sum(1)
    put(heads, scalar_byte, "i2", np.where(largest > 0, _SCALARS[choice], 1))
    factor: Array = _FACTORS[choice]
    for byte, values in fields.items():
        put(heads, byte, dtype, values * factor)
    return factor


def put_binary(head: bytearray, byte: int, code: str, *values: float) -> None:
    struct.pack_into(">" + code, head, byte - 1, *values)


def put_stamp(head: bytearray, stamp: extras.Stamp) -> None:
    put_binary(head, extras.STAMP_BYTE, f"{len(stamp.packed())}B", *stamp.packed())


def needs_exact_interval(dt_s: float) -> bool:
    return abs(extras.short_interval(dt_s) / 1e6 - dt_s) > 1e-9 * dt_s


def put_sampling(head: bytearray, info: LineInfo, revision: int) -> None:
    dt_s = info.dt_s or 0
    put_binary(head, 3217, "H", extras.short_interval(dt_s))
    put_binary(head, 3221, "H", info.n_samples if info.n_samples <= LARGEST_SHORT else 0)
    put_binary(head, 3225, "H", FORMAT_CODES[info.sample_type])
    if revision == 2:
        put_binary(head, 3269, "Id", info.n_samples, dt_s * 1e6)
        put_binary(head, 3297, "I", 0x01020304)


def put_trace_sampling(heads: Array, info: LineInfo, headers: Array) -> None:
    put(heads, 115, "u2", info.n_samples if info.n_samples <= LARGEST_SHORT else 0)
    put(
        heads,
        117,
        "u2",
        extras.short_intervals(intervals_s(headers, info), radar=extras.is_radar(info.dt_s or 0)),
    )


def file_header(info: LineInfo) -> bytearray:
    """Revision 1, which every program reads, unless the line needs revision 2."""
    shots, dt_s = info.kind == "shots", info.dt_s or 0
    plain = (
        max(info.n_samples, extras.short_interval(dt_s)) <= LARGEST_SIGNED and info.sample_type != "float64"
    )
    revision = 1 if plain and not needs_exact_interval(dt_s) else 2
    head = bytearray(_text_header(info, revision).ljust(FILE_HEADER_BYTES, b"\0"))
    put_sampling(head, info, revision)
    put_binary(head, 3213, "H", min(info.n_channels, LARGEST_SHORT))
    put_binary(head, 3229, "H", 1)  # as recorded
    put_binary(head, 3255, "H", _METRES)
    put_binary(head, 3501, "BBH", revision, 0, 1)
    facts = (info.trace_spacing_m, info.trace_rate_hz, info.antenna_separation_m, info.permittivity)
    put_stamp(
        head,
        extras.Stamp(
            True,
            shots,
            extras.VERSION,
            _keeps_numbers(info),
            info.n_channels,
            dt_s,
            *(fact or 0 for fact in facts),
        ),
    )
    return head


def _keeps_numbers(info: LineInfo) -> bool:
    return info.kind == "shots" and OWN_NUMBERS.items() <= info.notes.items()


def _text_header(info: LineInfo, revision: int) -> bytes:
    from_1 = "" if _keeps_numbers(info) else ", from 1"
    cards = [
        "Written by Groundswell",
        f"Line: {info.name}",
        f"Samples a trace: {info.n_samples}; channels: {info.n_channels}",
        f"Sample interval: {info.dt_s:.9g} s" if info.dt_s else "Sample interval: unknown",
        "Radar: the interval is in picoseconds, and the delay in nanoseconds"
        * extras.is_radar(info.dt_s or 0),
        f"Bytes 9-12: {'shot' if info.kind == 'shots' else 'scan'}{from_1}. Bytes 13-16: channel, from 1",
        "Bytes 41-44: receiver elevation, m. Bytes 49-52: source depth, m",
        "Bytes 73-88: metres, or arc seconds where byte 89 is 2",
        "Bytes 197-200: distance along the line, m, under the scalar in 201-202",
        "Bytes 171-180, 219-224: flags, marks and exact times, for Groundswell",
        *(f"{label}: {text}" for label, text in info.notes.items()),
    ]
    cards = [*filter(None, cards), *[""] * 38][:38]
    cards += ["SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    text = "".join(f"C{number:2} {card:76.76}" for number, card in enumerate(cards, 1))
    return "".join(letter if " " <= letter <= "~" else "?" for letter in text[:TEXT_BYTES]).encode("cp037")


def trace_headers(info: LineInfo, headers: Array, written: int) -> Array:
    """Bytes shaped (traces, 240) for the traces that follow `written` others."""
    heads = np.zeros((len(headers), TRACE_HEADER_BYTES), np.uint8)
    known = {name: np.abs(headers[name]) < 1e15 for name in extras.KNOWN_BITS}
    known["clock_s"] &= (headers["clock_s"] > -_FIRST_DATED_S) & (headers["clock_s"] < _LAST_DATED_S)
    # One set of coordinate fields holds either; a known geometry matters more than a GPS fix.
    known["latitude_deg"] &= ~known["source_x_m"]
    known["x_m"] &= ~known["latitude_deg"]
    known["height_m"] &= ~known["z_m"]
    for byte in (1, 5):
        put(heads, byte, "i4", written + 1 + np.arange(len(headers)))
    for byte in (9, 17) if info.kind == "shots" else (9, 21):
        put(heads, byte, "i4", headers["trace"] + (not _keeps_numbers(info)))
    put(heads, 13, "i4", headers["channel"] + 1)
    put(heads, 29, "i2", 1)
    put_trace_sampling(heads, info, headers)
    put(
        heads,
        extras.INTERVAL_BYTE,
        "f4",
        np.where(
            (headers["dt_s"] > 0) & (headers["dt_s"] < 1e18) & (headers["dt_s"] != info.dt_s),
            headers["dt_s"],
            0,
        ),
    )
    put(
        heads,
        extras.LENGTH_BYTE,
        "u2",
        np.where(headers["n_samples"] <= LARGEST_SHORT, headers["n_samples"], 0),
    )
    put(heads, extras.QUALITY_BYTE, "i2", headers["fix_quality"])
    _put_places(heads, headers, known)
    flags_byte = extras.Stamp().flags_byte
    delay_s = np.where(known["delay_s"], headers["delay_s"], 0)
    units_a_second = 1e9 if extras.is_radar(info.dt_s or 0) else 1e3
    steps_a_unit = put_scaled(heads, 215, "i2", {109: delay_s * units_a_second})
    stored_s = heads[:, 108:110].copy().view(">i2")[:, 0] / steps_a_unit / units_a_second
    put(heads, flags_byte + 4, "f4", delay_s - stored_s)
    flags = _put_clock(heads, np.where(known["clock_s"], headers["clock_s"], 0))
    flags |= (headers["mark"] != 0) << extras.MARK_BIT
    for name, bit in extras.KNOWN_BITS.items():
        flags |= known[name] << bit
    put(heads, flags_byte, "u4", flags)
    return heads


def _put_places(heads: Array, headers: Array, known: dict[str, Array]) -> None:
    def pair(x: str, y: str) -> Array:
        values = np.stack([headers[x], headers[y]])
        return np.where(np.abs(values) < 1e15, values, 0)

    distance_m = np.where(known["distance_m"], headers["distance_m"], 0)
    # With no coordinates the distance stands as x, which is where other programs look for it.
    group = np.where(known["x_m"], pair("x_m", "y_m"), np.stack([distance_m, 0 * distance_m]))
    group = np.where(known["latitude_deg"], 3600 * pair("longitude_deg", "latitude_deg"), group)
    source = np.where(known["source_x_m"], pair("source_x_m", "source_y_m"), group)
    coordinates = (*source, *group, *(source + group) / 2)
    put_scaled(heads, 71, "i4", dict(zip((73, 77, 81, 85, 181, 185), coordinates, strict=True)))
    put(heads, 89, "i2", np.where(known["latitude_deg"], _ARC_SECONDS, _METRES))
    put(heads, 37, "i4", np.hypot(*(group - source)) * known["x_m"])
    height_m = np.where(known["height_m"], headers["height_m"], 0)
    elevation_m = np.where(known["z_m"], -headers["z_m"], height_m)
    source_depth_m = np.where(known["source_z_m"], headers["source_z_m"], 0)
    put_scaled(heads, 69, "i4", {41: elevation_m, 45: height_m, 49: source_depth_m})
    put_scaled(heads, 201, "i4", {extras.DISTANCE_BYTE: distance_m})


def put_coordinates(heads: Array, headers: Array, unit_m: float, *, midpoint: bool) -> None:
    """Lay the traces' own positions over a vendor's, and leave the rest. Zeros stand for none."""
    in_degrees = np.isfinite(headers["latitude_deg"])
    x, y = (
        np.nan_to_num(np.where(in_degrees, 3600 * headers[angle], headers[length] / unit_m))
        for angle, length in (("longitude_deg", "x_m"), ("latitude_deg", "y_m"))
    )
    put_scaled(heads, 71, "i4", {73: x, 77: y, 81: x, 85: y} | ({181: x, 185: y} if midpoint else {}))
    put(heads, 89, "i2", np.where(in_degrees, _ARC_SECONDS, _METRES))


def _put_clock(heads: Array, clock_s: Array) -> Array:
    """Set the date and time to the second, and return the microseconds left over."""
    whole_s, microseconds = np.divmod(np.rint(clock_s * 1e6).astype(np.int64), 1_000_000)
    dated = clock_s >= _FIRST_DATED_S
    year = whole_s.astype("datetime64[s]").astype("datetime64[Y]")
    day, of_day_s = np.divmod(whole_s - year.astype("datetime64[s]").astype(np.int64), 86400)
    hour, of_hour_s = np.divmod(np.where(dated, of_day_s, whole_s), 3600)
    parts = (dated * (year.astype(np.int64) + 1970), dated * (day + 1), hour, *np.divmod(of_hour_s, 60))
    for byte, part in zip(range(157, 167, 2), parts, strict=True):
        put(heads, byte, "i2", part)
    left_over: Array = microseconds
    return left_over
