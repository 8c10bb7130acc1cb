"""Array kernels that find the cells in a block of text and read the numbers in them."""

from fractions import Fraction

import numpy as np
from numba import njit
from numpy.typing import NDArray

from xftg.io.spelling import DUMMIES

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.int32]

_LF, _CR, _SPACE, _QUOTE, _HASH, _STAR, _PLUS, _MINUS, _SLASH, _ZERO = b'\n\r "#*+-/0'
_LOWER, _D, _E = 32, ord("d"), ord("e")

# Powers of ten to about 32 digits, each as the sum of two floats.
_REACH = 100
_EXACT = [Fraction(10) ** power for power in range(-_REACH, _REACH + 1)]
_TENS = np.array([(float(ten), float(ten - Fraction(float(ten)))) for ten in _EXACT])


@njit(nogil=True, cache=True)
def split_cells(text: Bytes, delimiter: int, cells: Offsets, rows: Offsets) -> int:
    """Find the cells of every row that is not blank, and return the number of rows.

    `cells` gets the start and end of each cell, without padding or quotes. `rows` gets a row's
    start and end, its first cell, its number of cells, and that number less trailing empty cells.
    A space as the delimiter stands for any run of white space.
    """
    size, at, cell, row = text.size, 0, 0, 0
    spaced = delimiter == _SPACE
    while at < size:
        begin, first, filled = at, cell, 0
        comment = text[at] == _HASH or text[at] == _SLASH
        while True:
            while at < size and text[at] <= _SPACE and text[at] != _LF and text[at] != _CR:
                if text[at] == delimiter and not spaced:
                    break
                at += 1
            if spaced and (at == size or text[at] <= _SPACE):
                break
            start, end = at, -1
            if at < size and text[at] == _QUOTE and not comment:
                end = _closing_quote(text, at, delimiter)
            if end >= 0:
                start, at = start + 1, end + 1
            if spaced:
                while at < size and text[at] > _SPACE:
                    at += 1
            else:
                while at < size and text[at] != delimiter and text[at] != _LF and text[at] != _CR:
                    at += 1
            if end < 0:
                end = at
                while end > start and text[end - 1] <= _SPACE:
                    end -= 1
            cells[cell, 0], cells[cell, 1] = start, end
            cell += 1
            if end > start:
                filled = cell - first
            if at == size or text[at] == _LF or text[at] == _CR:
                break
            at += 1
        if filled:
            rows[row, 0], rows[row, 1], rows[row, 2] = begin, at, first
            rows[row, 3], rows[row, 4] = cell - first, filled
            row += 1
        else:
            cell = first
        at += 1
    return row


@njit(nogil=True, cache=True)
def _closing_quote(text: Bytes, opening: int, delimiter: int) -> int:
    """Return the index of the quote that closes a cell, or -1 if the cell is not quoted."""
    at = opening + 1
    while at < text.size:
        if text[at] == _QUOTE:
            if at + 1 == text.size or text[at + 1] == delimiter or text[at + 1] <= _SPACE:
                return at
            if text[at + 1] != _QUOTE:
                break
            at += 1
        elif delimiter == _SPACE and (text[at] == _LF or text[at] == _CR):
            break
        at += 1
    return -1


@njit(nogil=True, cache=True)
def read_numbers(
    text: Bytes,
    cells: Offsets,
    firsts: Offsets,
    columns: Offsets,
    mark: int,
    values: NDArray[np.float64],
    unread: NDArray[np.bool_],
) -> None:
    """Read plain decimal numbers, correctly rounded, into `values[column, row]`.

    Empty cells, `*` and dummies give NaN. Any other cell is flagged in `unread`.
    """
    for row in range(firsts.size):
        for column in range(columns.size):
            cell = firsts[row] + columns[column]
            at, end = np.int64(cells[cell, 0]), np.int64(cells[cell, 1])
            while at < end and text[at] <= _SPACE:
                at += 1
            while at < end and text[end - 1] <= _SPACE:
                end -= 1
            values[column, row] = np.nan
            if at == end or (at + 1 == end and text[at] == _STAR):
                continue
            sign = -1.0 if text[at] == _MINUS else 1.0
            if text[at] == _MINUS or text[at] == _PLUS:
                at += 1

            # The number is (whole + tail) * 10**power; tail holds the digits after the 18th.
            whole, tail, weight, power, digits, fraction = np.int64(0), 0.0, 0.1, np.int64(0), 0, 0
            while at < end:
                digit = np.int64(text[at]) - _ZERO
                if 0 <= digit <= 9:
                    digits += 1
                    if whole < 10**17:
                        whole, power = whole * 10 + digit, power - fraction
                    else:
                        tail, weight, power = (
                            tail + digit * weight,
                            weight / 10,
                            power + 1 - fraction,
                        )
                elif text[at] == mark and not fraction:
                    fraction = 1
                else:
                    break
                at += 1
            if at + 1 < end and (text[at] | _LOWER == _E or text[at] | _LOWER == _D):
                direction = -1 if text[at + 1] == _MINUS else 1
                signed = at + 2 < end and (text[at + 1] == _MINUS or text[at + 1] == _PLUS)
                at, exponent = at + 1 + signed, np.int64(0)
                while at < end and _ZERO <= text[at] <= _ZERO + 9 and exponent < 1000:
                    at, exponent = at + 1, exponent * 10 + np.int64(text[at]) - _ZERO
                power += direction * exponent

            value = np.nan
            if at == end and digits and abs(power) <= _REACH:
                if whole < 2**53 and -22 <= power <= 0:
                    value = whole / _TENS[_REACH - power, 0]
                else:
                    value = _rounded(
                        whole, tail, _TENS[_REACH + power, 0], _TENS[_REACH + power, 1]
                    )
            if value != value:
                unread[column, row] = True
            elif not DUMMIES[0] <= value <= DUMMIES[1]:
                values[column, row] = sign * value


@njit(nogil=True, cache=True)
def _rounded(whole: np.int64, tail: float, ten: float, ten_rest: float) -> float:
    """Multiply in twice the precision (Dekker 1971); NaN if the rounding is too close to call."""
    high = np.float64(whole)
    low = (whole - np.int64(high)) + tail
    a = high * 134217729.0 - (high * 134217729.0 - high)
    b = ten * 134217729.0 - (ten * 134217729.0 - ten)
    product = high * ten
    rest = ((a * b - product) + a * (ten - b) + (high - a) * b) + (high - a) * (ten - b)
    rest += high * ten_rest + low * ten
    doubt = product * 1e-28
    return product + rest if product + (rest + doubt) == product + (rest - doubt) else np.nan
