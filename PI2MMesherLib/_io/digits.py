"""Rows of numbers as text, many times faster than Python formats them."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit import Bytes, Int32Triples, Int64s, compiled, rare_kernel
from PI2MMesherLib._records.errors import InputError

_DIGITS = 12  # of an array's largest real; the others get as many decimals
_LONGEST_NUMBER = 20  # CalculiX silently cuts a number off after this
_ROWS_AT_ONCE = 1 << 14
_ZERO, _POINT, _MINUS, _SPACE = b"0.- "


@compiled
def _put_number(text: Bytes, start: int, value: int, decimals: int, width: int) -> int:
    """Writes `value / 10**decimals`, right-aligned in `width`, and returns where it ends."""
    rest, end = np.uint64(abs(value)), start
    ten = np.uint64(10)
    while decimals > 1 and not rest % ten:
        rest, decimals = rest // ten, decimals - 1
    while rest or end - start <= decimals + (decimals > 0):  # backwards, with a digit before the point
        if decimals and end - start == decimals:
            text[end] = _POINT
        else:
            text[end], rest = _ZERO + int(rest % ten), rest // ten
        end += 1
    if value < 0:
        text[end], end = _MINUS, end + 1
    while end - start < width:
        text[end], end = _SPACE, end + 1
    for step in range((end - start) >> 1):
        text[start + step], text[end - 1 - step] = text[end - 1 - step], text[start + step]
    return end


@rare_kernel
def _fill(values: Int64s, literals: Bytes, fields: Int32Triples, text: Bytes) -> int:
    """Each field is where it stands among the literal bytes, its decimals and its width."""
    end = 0
    for row in range(len(values) // len(fields)):
        copied = 0
        for column in range(len(fields) + 1):
            while copied < (fields[column, 0] if column < len(fields) else len(literals)):
                text[end] = literals[copied]
                end, copied = end + 1, copied + 1
            if column < len(fields):
                end = _put_number(text, end, values[row * len(fields) + column], fields[column, 1], fields[column, 2])
    return end


def _decimals(array: NDArray[Any], width: int) -> int:
    if array.dtype.kind != "f":
        return 0
    largest = float(np.abs(array).max(initial=0))
    if not largest < 10.0**_DIGITS:
        raise InputError(f"the mesh holds the value {largest:g}, which is too large to write")
    whole_digits = math.floor(math.log10(largest)) + 1 if largest else 1
    return max(1, min(_DIGITS - whole_digits, (width or _LONGEST_NUMBER) - len("-0.")))


def formatted_rows(template: str, *arrays: NDArray[Any]) -> Iterator[memoryview]:
    """`template` filled in for each row of the arrays side by side, in blocks that are valid until the next.

    Its fields are `{}`, or `{8}` for a width. Reals get a decimal point and no exponent.
    """
    pieces = re.split(r"\{(\d*)\}", template)
    widths = [int(width or 0) for width in pieces[1::2]]
    tables = [array if array.ndim == 2 else array[:, None] for array in arrays]
    firsts = np.cumsum([0, *(table.shape[1] for table in tables)])
    decimals = [_decimals(table, widths[first]) for table, first in zip(tables, firsts, strict=False)]
    places = np.cumsum([len(piece) for piece in pieces[:-1:2]])
    fields = np.column_stack([places, np.repeat(decimals, np.diff(firsts)), widths]).astype(np.int32)
    literals = np.frombuffer("".join(pieces[::2]).encode("ascii"), np.uint8)
    longest_row = len(literals) + sum(max(width, _LONGEST_NUMBER) for width in widths)
    text = np.empty(min(_ROWS_AT_ONCE, len(tables[0])) * longest_row, np.uint8)
    for first in range(0, len(tables[0]), _ROWS_AT_ONCE):
        blocks = [table[first : first + _ROWS_AT_ONCE] for table in tables]
        scaled = [
            np.rint(block * 10.0**count) if count else block for block, count in zip(blocks, decimals, strict=True)
        ]
        values = np.concatenate(scaled, axis=1, dtype=np.int64, casting="unsafe")
        yield text[: _fill(np.ascontiguousarray(values).reshape(-1), literals, fields, text)].data
