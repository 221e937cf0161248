"""STL, binary or text. Its normals are ignored, as the order of the corners says the same."""

import re
from pathlib import Path

import numpy as np

from PI2MMesherLib._io.readers.checks import CUT_SHORT
from PI2MMesherLib._io.readers.polygons import Polygons
from PI2MMesherLib._io.readers.text import name_in, numbers, plain_text
from PI2MMesherLib._records.errors import InputError

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_TITLE_BYTES, _HEADER_BYTES = 80, 84


def read(path: Path) -> Polygons:
    """Many binary files begin with "solid" too, so their length tells them apart."""
    content = path.read_bytes()
    claimed = int.from_bytes(content[_TITLE_BYTES:_HEADER_BYTES], "little")
    held, rest = divmod(len(content) - _HEADER_BYTES, _FACET.itemsize)
    if (held, rest) != (claimed, 0) and re.search(rb"(?i)outer\s+loop|endsolid", plain_text(content[:4096])):
        return _read_text(plain_text(content))
    if held < claimed:
        raise InputError(f"it is not STL, or {CUT_SHORT}")
    count = claimed if claimed or rest else held  # programs that stream their output leave the count at zero
    corners = np.frombuffer(content, _FACET, count, _HEADER_BYTES)["corners"]
    return Polygons.of_corners(corners.reshape(-1, 3), content[:_TITLE_BYTES].decode("latin-1"))


def _read_text(text: bytes) -> Polygons:
    titles = re.findall(rb"(?i)solid[^\n]*", text[:4096])
    lower = text.lower()
    facets = re.findall(rb"outer\s+loop" + rb"\s+vertex\s+(\S+)\s+(\S+)\s+(\S+)" * 3 + rb"\s+end ?loop", lower)
    is_whole = lower.rfind(b"solid") > lower.rfind(b"endloop") or lower.rstrip().endswith(b"endfacet")
    if len(facets) != len(re.findall(rb"outer\s+loop", lower)) or not is_whole:
        raise InputError(CUT_SHORT)
    points = numbers([word for facet in facets for word in facet]).reshape(-1, 3)
    polygons = Polygons.of_corners(points, b" ".join(titles).decode("latin-1"))
    return _with_solids(polygons, text) if lower.count(b"solid") > 2 else polygons


def _with_solids(polygons: Polygons, text: bytes) -> Polygons:
    solids = list(re.finditer(rb"(?im)^[ \t]*solid\b(.*)", text))
    starts = [found.start() for found in re.finditer(rb"(?i)outer\s+loop", text)]
    names = [name_in(re.sub(rb"SPACE=\w+|(?i:facet\s+normal.*)", b"", solid[1])) for solid in solids]
    return polygons.named(["", *names], np.searchsorted([solid.start() for solid in solids], starts))
