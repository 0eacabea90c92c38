"""Reads back, at the speed of the disk, the CSV text that `number_table` writes."""

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

_ZERO, _POINT, _MINUS, _PLUS, _COMMA, _NEWLINE, _RETURN, _E, _CAPITAL_E = b"0.-+,\n\reE"
_TENS = 10.0 ** np.arange(309)


def parse_rows(text: bytes, n_columns: int) -> Array | None:
    """(rows, columns), with NaN for an empty cell. None unless `text` is whole rows of plain numbers."""
    cells = np.empty((text.count(b"\n"), n_columns))
    return cells if _parse(np.frombuffer(text, np.uint8), cells) else None


@kernel(nogil=True)
def _parse(text: Array, cells: Array) -> bool:
    at = 0
    for n in range(cells.shape[0]):
        for k in range(cells.shape[1]):
            negative = text[at] == _MINUS
            at += negative
            value, power, digits, in_fraction = 0.0, 0, 0, False
            while _ZERO <= text[at] <= _ZERO + 9 or (text[at] == _POINT and not in_fraction):
                if text[at] == _POINT:
                    in_fraction = True
                else:
                    value, power, digits = 10 * value + (text[at] - _ZERO), power - in_fraction, digits + 1
                at += 1
            if digits and (text[at] == _E or text[at] == _CAPITAL_E):
                sign, exponent = -1 if text[at + 1] == _MINUS else 1, 0
                at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
                while _ZERO <= text[at] <= _ZERO + 9:
                    exponent, at = min(10 * exponent + int(text[at] - _ZERO), 999), at + 1
                power += sign * exponent
            at += text[at] == _RETURN
            if text[at] != (_NEWLINE if k == cells.shape[1] - 1 else _COMMA) or abs(power) >= len(_TENS):
                return False
            at += 1
            value = value * _TENS[power] if power > 0 else value / _TENS[-power]
            cells[n, k] = np.nan if not digits else -value if negative else value
    return at == len(text)
