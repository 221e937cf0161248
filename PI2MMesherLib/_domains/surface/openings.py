"""Tells the open ends of vessels from other holes, and caps them flat."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.connectivity import Edges
from PI2MMesherLib._domains.surface.holes import Hole
from PI2MMesherLib._domains.surface.planar import (
    Planar,
    TangledOutline,
    are_enclosed,
    axes_across,
    gaps_from,
    outline_of,
)
from PI2MMesherLib._domains.surface.seams import rounding_of

_SLIT = 0.005  # an outline's area over its squared length
# How far a rim may stray from its plane, in radii. A few corners are often that flat by chance.
_ROUGHLY_FLAT, _FLAT, _FEW_CORNERS = 0.25, 0.02, 8
_STEEP = 0.5  # the sine of the angle between the wall and the cap; round a mere hole the wall lies nearly flat
_BOWL = 0.39  # of its piece's area: a lone end that is wider belongs to half a surface, not to a vessel
_CLEARANCE = 0.6  # of the rim from the cap's other points, in sides
_MOST_POINTS = 2_000


class _End(NamedTuple):
    hole: Hole
    centre: NDArray[np.float64]
    normal: NDArray[np.float64]  # it points away from the wall
    sense: int  # 1 if the normal sees the hole's outline anticlockwise
    radius: float

    def sides(self) -> NDArray[np.intp]:
        return np.column_stack([self.hole.outline, np.roll(self.hole.outline, -1)])


class Cap(NamedTuple):
    holes: list[Hole]  # the second and later are rims inside the first, as where a wall has two sides
    triangles: NDArray[np.int32]
    collar: NDArray[np.int32]  # more wall, from a rough rim that may not move up to the cap
    teeth: NDArray[np.intp]  # the wall's triangles that would lie in the cap
    shift: float  # the furthest that the rim was from the cap's plane


class Capping:
    """`points` has the rims flattened, if they `may_move`, and then the caps' own points."""

    def __init__(
        self,
        points: NDArray[np.float64],
        edges: Edges,
        normals: NDArray[np.float64],
        holes: list[Hole],
        may_move: bool,
    ) -> None:
        self.points, self._triangles, self._may_move = points.copy(), edges.tails.reshape(-1, 3), may_move
        loose = np.flatnonzero(edges.degrees[edges.of_side] == 1)
        sides = zip(edges.heads[loose].tolist(), edges.tails[loose].tolist(), strict=True)
        self._walls = dict(zip(sides, normals[loose // 3], strict=True))
        self._rounding = rounding_of(points)
        self.caps: list[Cap] = []
        ends = sorted(filter(None, map(self._end_at, holes)), key=lambda end: -end.radius)
        counts = Counter(end.hole.piece for end in ends)
        areas = np.bincount(edges.pieces(), np.linalg.norm(normals, axis=1) / 2)
        ends = [end for end in ends if counts[end.hole.piece] > 1 or end.hole.area < _BOWL * areas[end.hole.piece]]
        for group in self._nested(ends):
            with suppress(TangledOutline):  # then it is a hole like any other
                self.caps.append(self._cap(group))

    def _end_at(self, hole: Hole) -> _End | None:
        sides = list(zip(hole.outline, [*hole.outline[1:], hole.outline[0]], strict=True))
        if len(sides) < 4 or not all(side in self._walls for side in sides):
            return None
        tails, heads = self.points[np.transpose(sides)]
        lengths = np.linalg.norm(heads - tails, axis=1)
        centre = lengths @ (tails + heads) / (2 * lengths.sum())
        normal = np.cross(tails - centre, heads - centre).sum(axis=0) / 2
        if (area := float(np.linalg.norm(normal))) < _SLIT * lengths.sum() ** 2:
            return None
        normal, radius = normal / area, math.sqrt(area / math.pi)
        is_flat = np.ptp(tails @ normal) <= 2 * radius * (_FLAT if len(sides) < _FEW_CORNERS else _ROUGHLY_FLAT)
        outwards, walls = np.cross(heads - tails, normal), np.array([self._walls[side] for side in sides])
        slope = ((outwards * walls).sum(axis=1) / np.linalg.norm(walls, axis=1)).sum()
        slope /= np.linalg.norm(outwards, axis=1).sum()
        sense = 1 if slope > 0 else -1
        return _End(hole, centre, sense * normal, sense, radius) if is_flat and abs(slope) >= _STEEP else None

    def _nested(self, ends: list[_End]) -> Iterator[list[_End]]:
        """Each end with those that lie directly in it."""
        while ends:
            group = [ends[0]]
            for end in ends[1:]:
                if self._holds(ends[0], end) and not any(self._holds(inner, end) for inner in group[1:]):
                    group.append(end)
            ends = [end for end in ends if not any(end is member for member in group)]
            yield group

    def _holds(self, outer: _End, inner: _End) -> bool:
        offset = inner.centre - outer.centre
        roughness = max(np.ptp(self.points[end.hole.outline] @ outer.normal) for end in (outer, inner))
        if inner.normal @ outer.normal < 0.9 or abs(offset @ outer.normal) > roughness + _FLAT * inner.radius:
            return False
        axes = axes_across(outer.normal)
        return bool(are_enclosed(self.points[inner.hole.outline] @ axes, self.points[outer.sides()] @ axes).all())

    def _cap(self, ends: list[_End]) -> Cap:
        _, centre, normal, sense, radius = ends[0]
        sides, teeth, neighbours = [], [], []
        for end in ends:
            is_on_rim = np.isin(self._triangles, end.hole.outline)
            teeth.append(np.flatnonzero(is_on_rim.all(axis=1) & self._may_move))
            remains = np.array(outline_of(self._triangles[teeth[-1]], map(tuple, end.sides().tolist())))
            sides.append(remains[:, :: end.sense if end is ends[0] else -end.sense])
            neighbours.append(self._triangles[is_on_rim.any(axis=1, keepdims=True) & ~is_on_rim])
        rim, pairs = np.unique(np.concatenate(sides), return_inverse=True)
        pairs, axes = pairs.reshape(-1, 2), axes_across(normal)
        places, heights = (self.points[rim] - centre) @ axes, (self.points[rim] - centre) @ normal
        spacing = max(float(np.abs(np.diff(places[pairs])).mean()), 2 * radius / math.sqrt(_MOST_POINTS))
        inner = _lattice_within(places[pairs], spacing)
        outline = [(a, b) for a, b in (pairs + len(inner)).tolist()]
        triangles = Planar(np.append(inner, places), outline).within(outline)

        level, shift, collar = 0.0, 0.0, np.zeros((0, 3), np.intp)
        if np.ptp(heights) > self._rounding:
            # The plane must clear the wall's other points, or the wall would fold.
            wall = ((self.points[np.concatenate(neighbours)] - centre) @ normal).max(initial=-math.inf)
            level = np.clip(wall + spacing / 3, 0, heights.max()) if self._may_move else heights.max() + spacing / 2
            if not self._may_move:
                old, rim = rim, self._added(self.points[rim])
                (a, b), (c, d) = old[pairs.T], rim[pairs.T]
                collar = np.column_stack([a, b, d, a, d, c]).reshape(-1, 3)
            self.points[rim] += np.outer(level - heights, normal)
            shift = float(np.abs(level - heights).max())
        numbers = np.append(self._added(centre + level * normal + np.outer(inner, axes.conj()).real), rim)
        cover, band = (each[:, ::sense].astype(np.int32) for each in (numbers[triangles], collar))
        return Cap([end.hole for end in ends], cover, band, np.concatenate(teeth), shift)

    def _added(self, points: NDArray[np.float64]) -> NDArray[np.intp]:
        self.points = np.vstack([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))


def _lattice_within(ends: NDArray[np.complex128], spacing: float) -> NDArray[np.complex128]:
    """Points that make the cap's triangles as large as the wall's, for a mesh that keeps them."""
    steps = np.arange(-(reach := int(2 * np.abs(ends).max() / spacing)), reach + 1)
    places = spacing * np.add.outer(steps * np.exp(1j * math.pi / 3), steps).ravel()
    places = places[np.abs(places) < np.abs(ends).max()]
    places = places[are_enclosed(places, ends)]
    for tail, head in ends:
        places = places[gaps_from(places, tail, head) > _CLEARANCE * max(spacing, abs(head - tail))]
    return places
