"""The sample formats of SEG-Y."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.formats.records import centred

UNSTATED, IBM, IEEE, INT24, UINT24 = 0, 1, 5, 7, 15
# By format code: how a sample is stored, and the type that it is read as.
FORMATS = {
    UNSTATED: ("u4", "float32"),
    IBM: ("u4", "float32"),
    2: ("i4", "int32"),
    3: ("i2", "int16"),
    IEEE: ("f4", "float32"),
    6: ("f8", "float64"),
    INT24: ("V3", "int32"),
    8: ("i1", "int8"),
    9: ("i8", "float64"),
    10: ("u4", "int32"),
    11: ("u2", "int16"),
    12: ("u8", "float64"),
    UINT24: ("V3", "int32"),
    16: ("u1", "int8"),
}
# By a word's first byte, what one count of its fraction is worth.
_IBM_SCALES = np.outer([1, -1], 16.0 ** np.arange(-70, 58)).ravel()


def decode_samples(body: Array, format_code: int, order: str) -> Array:
    """Samples from bytes shaped (traces, bytes), in the byte order "<" or ">"."""
    if format_code in (INT24, UINT24):
        triples = body.reshape(len(body), body.shape[1] // 3, 3).astype(np.int32)
        low, middle, high = np.moveaxis(triples if order == "<" else triples[..., ::-1], -1, 0)
        samples: Array = ((high ^ 0x80 * (format_code == UINT24)) << 24 | middle << 16 | low << 8) >> 8
        return samples
    stored = body.copy().view(order + FORMATS[format_code][0])
    return _ibm_floats(stored) if format_code == IBM else centred(stored)


def _ibm_floats(words: Array) -> Array:
    """Sign, a base-16 exponent and a 24-bit fraction, which need not be normalised."""
    words = words.astype(np.int32)
    sizes: Array = _IBM_SCALES.take(words >> 24) * (words & 0xFFFFFF)
    return sizes.astype(np.float32)


def may_be_ieee(words: Array) -> bool:
    """IBM writers normalise their fractions. IEEE floats taken for IBM seem not to, about one time in 12."""
    words = words[words << 1 != 0]
    return len(words) >= 500 and 0.03 < float(np.mean(words & 0xF00000 == 0)) < 0.2
