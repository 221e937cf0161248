"""What the readers of surfaces share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.readers.checks import CUT_SHORT
from PI2MMesherLib._records.errors import InputError

POINT_NUMBER = "a point's number"
# The cell arrays of SimVascular, VMTK, VTK's reader of STL, and the usual spellings.
FACE_IDS = re.compile(r"(?i)(model)?(face|patch|surface|boundary|cellentity)[ _-]?ids?|stlsolidlabeling")
Cells = tuple[NDArray[Any], NDArray[Any]]  # the corners of one after another, and how many each has


class Polygons(NamedTuple):
    points: NDArray[Any]  # (n, 3), as in the file
    corners: NDArray[Any]  # of one polygon after another
    sizes: NDArray[Any]  # the number of corners of each
    header: str = ""  # the text in which Slicer looks for SPACE=RAS
    patches: NDArray[np.int32] | None = None  # by polygon, a place in `patch_names`
    patch_names: tuple[str, ...] = ("",)

    def named(self, names: Sequence[str], places: NDArray[Any]) -> Polygons:
        """`places` picks a name for each polygon. One name for all makes no patch."""
        used = {names[place].strip(): None for place in np.unique(places).tolist()}
        numbers = {name: number for number, name in enumerate({"": None} | used)}
        patches = np.array([numbers.get(name.strip(), 0) for name in names], np.int32)[places]
        return self._replace(patches=patches, patch_names=tuple(numbers)) if len(used) > 1 else self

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

    def with_ids(self, ids: NDArray[Any], strips: Cells, names: Sequence[str] = ()) -> Polygons:
        """`ids` ends with a value for each polygon and then each strip. `names` are those of the ids from 1."""
        counts = np.maximum(strips[1] - 2, 0)
        counts = np.append(np.ones(len(self.sizes) - counts.sum(), int), counts)
        with np.errstate(invalid="ignore"):
            if ids.ndim != 1 or len(ids) < len(counts) or (ids % 1 != 0).any():
                raise InputError("its array of face ids must have one whole number for each cell")
        values, places = np.unique(ids[len(ids) - len(counts) :].repeat(counts), return_inverse=True)
        known = dict(enumerate(names, start=1))
        titles = [known.get(value) or f"face_{value}".replace("-", "minus_") for value in map(int, values)]
        return self.named(titles, places)
