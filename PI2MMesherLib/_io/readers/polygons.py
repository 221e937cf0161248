"""What the readers of surfaces share."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.readers.checks import CUT_SHORT
from PI2MMesherLib._records.errors import InputError

Cells = tuple[NDArray[Any], NDArray[Any]]  # the corners of one after another, and how many each has


class Polygons(NamedTuple):
    points: NDArray[Any]  # (n, 3), as in the file
    corners: NDArray[Any]  # of one polygon after another
    sizes: NDArray[Any]  # the number of corners of each
    header: str = ""  # the text in which Slicer looks for SPACE=RAS

    @classmethod
    def of_corners(cls, points: NDArray[Any], header: str) -> Polygons:
        """Each three points are a triangle."""
        return cls(points, np.arange(len(points)), np.full(len(points) // 3, 3), header)

    @classmethod
    def with_strips(cls, points: NDArray[Any], polygons: Cells, strips: Cells, header: str) -> Polygons:
        if any((sizes < 0).any() or sizes.sum() != len(corners) for corners, sizes in (polygons, strips)):
            raise InputError(CUT_SHORT)
        corners, lengths = strips
        steps = np.arange(len(corners)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        last = np.flatnonzero(steps >= 2)
        is_odd = steps[last] % 2
        triangles = corners[np.column_stack([last - 2 + is_odd, last - 1 - is_odd, last])]
        return cls(points, np.append(polygons[0], triangles), np.append(polygons[1], np.full(len(last), 3)), header)


def plain_text(content: bytes) -> bytes:
    """Without a byte-order mark, and with one byte to a digit and a line end. Only the ASCII in it matters."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        content = content.decode("utf-32", "replace").encode()
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    elif content[:2].count(0) == 1:
        content = content.decode("utf-16-le" if content[0] else "utf-16-be", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace("\N{NO-BREAK SPACE}".encode(), b" ").rstrip(b"\0\x1a")


def numbers(words: Sequence[bytes], kind: type = float) -> NDArray[Any]:
    """Some exporters follow the user's locale, and write a decimal comma."""
    try:
        return np.fromiter(map(kind, words), kind, len(words))
    except (ValueError, OverflowError):
        values: NDArray[Any] = np.empty(len(words), kind)
    for place, word in enumerate(words):
        try:
            values[place] = kind(word.replace(b",", b"."))
        except (ValueError, OverflowError):
            wanted = "a number" if kind is float else "a point's number"
            raise InputError(f"it has {word[:40].decode(errors='replace')!r} where {wanted} should be") from None
    return values
