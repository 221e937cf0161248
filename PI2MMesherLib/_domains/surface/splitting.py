"""Makes a surface of each shell, for files that hold several tissues."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface import seams
from PI2MMesherLib._domains.surface.connectivity import Edges
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.surface import MOST_SURFACES, Surface

_SCRAP = 0.01  # of the area; an open piece that is smaller is left for repair to judge


def split_shells(surfaces: Sequence[Surface]) -> list[Surface]:
    """The largest shell of each keeps its label. The others get the lowest that are free, by falling volume."""
    taken = {surface.label for surface in surfaces}
    free = (label for label in itertools.count(1) if label not in taken)
    return [shell for surface in surfaces for shell in _split(surface, free, MOST_SURFACES // len(surfaces))]


def _split(surface: Surface, free: Iterator[int], most: int) -> Iterator[Surface]:
    shells = _shells_of(surface)
    if (count := shells.max() + 1) == 1:
        yield surface
        return
    if count > most:
        raise InputError(f"split_shells would make {count:,} labels of one surface, and there may be {most:,}")
    members = np.split(np.argsort(shells, kind="stable"), np.cumsum(np.bincount(shells))[:-1])
    parts = sorted((_part_of(surface, rows) for rows in members), key=lambda part: -abs(part.volume()))
    wholes = [set(np.unique(part.patch_numbers()).tolist()) for part in parts]
    uses = np.bincount([patch for patches in wholes for patch in patches])
    for place, (part, (patch, *more)) in enumerate(zip(parts, wholes, strict=True), start=1):
        if not more and uses[patch] == 1 and part.patch_names[patch]:
            part = dataclasses.replace(part, name=part.patch_names[patch], patches=None, patch_names=("",))
        else:
            part = dataclasses.replace(part, name=f"{surface.name or 'shell'}_{place}")
        yield part if place == 1 else dataclasses.replace(part, label=next(free), colour=None)


def _shells_of(surface: Surface) -> NDArray[np.int32]:
    """By triangle. A patch that is closed stands alone, as it may share faces with others."""
    firsts, places = distinct(surface.points)
    triangles, patches = seams.joined(surface.points[firsts], places[surface.triangles]), surface.patch_numbers()
    apart = np.where(_are_open(_edges_within(triangles, patches), patches)[patches], -1, patches)
    edges = _edges_within(triangles, apart)
    pieces = edges.pieces()
    areas = np.bincount(pieces, surface.areas)
    is_scrap = _are_open(edges, pieces) & (areas < _SCRAP * areas.sum())
    return distinct(np.where(is_scrap[pieces], areas.argmax(), pieces))[1]


def _edges_within(triangles: NDArray[np.int32], groups: NDArray[np.int32]) -> Edges:
    return Edges(distinct(np.column_stack([triangles.ravel(), groups.repeat(3)]))[1].reshape(-1, 3))


def _are_open(edges: Edges, groups: NDArray[np.int32]) -> NDArray[np.bool_]:
    is_loose = (edges.degrees[edges.of_side] == 1) & (edges.tails != edges.heads)
    return np.bincount(groups.repeat(3), is_loose) > 0


def _part_of(surface: Surface, rows: NDArray[np.intp]) -> Surface:
    corners = surface.triangles[rows].ravel()
    firsts, triangles = distinct(corners)
    points, patches = surface.points[corners[firsts]], surface.patch_numbers()[rows]
    return dataclasses.replace(surface, points=points, triangles=triangles.reshape(-1, 3), patches=patches)
