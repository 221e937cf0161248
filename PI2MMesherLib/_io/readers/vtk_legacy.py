"""Polygons in a .vtk file, as Slicer saves its models. VTK's own reader crashes on a cut file, or makes up the rest."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.readers.checks import CUT_SHORT
from PI2MMesherLib._io.readers.polygons import FACE_IDS, Cells, Polygons
from PI2MMesherLib._io.readers.text import numbers, plain_text
from PI2MMesherLib._records.errors import InputError

_TYPES = {
    b"float": ">f4",
    b"double": ">f8",
    b"short": ">i2",
    b"int": ">i4",
    b"vtktypeint32": ">i4",
    b"vtktypeint64": ">i8",
    b"vtkidtype": ">i4",
    b"long": ">i8",
    b"unsigned_char": "u1",
    b"unsigned_short": ">u2",
    b"unsigned_int": ">u4",
}
_END = rb"[ \t\r]*\n"


class _Scanner:
    def __init__(self, content: bytes) -> None:
        self.is_binary = bool(re.search(rb"(?im)^binary\s", content[:1024]))
        self.content = content if self.is_binary else plain_text(content).lstrip()

    def find(self, pattern: bytes, start: int = 0) -> re.Match[bytes] | None:
        return re.compile(pattern + _END).search(self.content, start)

    def values(self, start: int, count: int, kind: bytes) -> NDArray[Any]:
        dtype = np.dtype(_TYPES[kind])
        if self.is_binary:
            return np.frombuffer(self.content, dtype, count, start)
        return numbers(self.content[start:].split(None, count)[:count], float if dtype.kind == "f" else int).reshape(
            count
        )

    def cells(self, keyword: bytes) -> Cells:
        if not (heading := self.find(keyword + rb"\s+(\d+)\s+(\d+)" + rb"(?:\s+OFFSETS\s+(\w+))?")):
            return np.zeros(0, int), np.zeros(0, int)
        count, length = int(heading[1]), int(heading[2])
        if heading[3]:  # since version 5
            if not (connectivity := self.find(rb"CONNECTIVITY\s+(\w+)", heading.end())):
                raise InputError(CUT_SHORT)
            sizes = np.diff(self.values(heading.end(), count, heading[3]))
            return self.values(connectivity.end(), length, connectivity[1]), sizes
        rows = self.values(heading.end(), length, b"int")
        starts, words = [0], rows.tolist()
        for _ in range(min(count, length)):
            starts.append(starts[-1] + 1 + max(words[starts[-1]], 0))
        return np.delete(rows, starts[:-1]), rows[starts[:-1]]

    def face_ids(self) -> NDArray[Any] | None:
        """From the scalars or the fields of the cells."""
        if not (section := self.find(rb"CELL_DATA\s+(\d+)")):
            return None
        name, end = FACE_IDS.pattern.removeprefix("(?i)").encode(), self.find(rb"POINT_DATA\s+\d+", section.end())
        forms = rb"(?:\s+1\s+\d+)?\s+(?P<kind>[a-z]\w+)(?:\s+1)?(?:\s+LOOKUP_TABLE\s+\S+)?"
        heading = self.find(rb"(?<=\s)(?i:%s)" % name + forms, section.end())
        if not heading or (end and end.start() < heading.start()) or heading["kind"].lower() not in _TYPES:
            return None
        return self.values(heading.end(), int(section[1]), heading["kind"].lower())


def read(path: Path) -> Polygons:
    scanner = _Scanner(path.read_bytes())
    dataset = scanner.find(rb"(?i)dataset\s+polydata")
    if not dataset or not (heading := scanner.find(rb"POINTS\s+(\d+)\s+(\w+)", dataset.end())):
        raise InputError(f"it is not VTK's polygonal data, or {CUT_SHORT}")
    try:
        points = scanner.values(heading.end(), 3 * int(heading[1]), heading[2]).reshape(-1, 3)
        title = scanner.content[: dataset.start()].decode("latin-1")
        strips, ids = scanner.cells(b"TRIANGLE_STRIPS"), scanner.face_ids()
        polygons = Polygons.with_strips(points, scanner.cells(b"POLYGONS"), strips, title)
        return polygons if ids is None else polygons.with_ids(ids, strips)
    except (ValueError, LookupError, OverflowError):
        raise InputError(CUT_SHORT) from None
