"""The polyhedron's corners and segments, and what protects them where they meet at sharp angles.

A *segment* is a crease between two corners, and its parts between neighbouring vertices are *subsegments*.
A *blade* is a facet with a knife edge or a needle point. Well-shaped elements there would be countless.
"""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import lengthened
from PI2MMesherLib._geometry.vectors import Point, between, dot, length, moved, point_at
from PI2MMesherLib._jit import Bytes, Floats, FloatTriples, Int32Pairs, Int32s, Int64s, Struct, compiled, inlined
from PI2MMesherLib._meshers.conform.facets import heads_of
from PI2MMesherLib._meshers.conform.skin import MUTE, Skin

NO_SEGMENT = 0
FIRST_CORNER = 5  # after the ghost and the scaffold
_SHARP_COSINE = 1e-3  # a right angle that has been rounded is not sharp
_GENTLE_COSINE = math.cos(math.radians(45))
_BLADE_COSINE = math.cos(math.radians(5))
_NEEDLE_COSINE = math.cos(math.radians(2))
_MOST_BLUNT_SPOKES = 6  # more directions cannot all be 90 degrees apart


class Features(Struct):
    corner_end: int  # the vertices before this one are corners
    ends: Int32Pairs  # by segment, in order
    is_sharp: Bytes  # by segment: its facets meet at less than 90 degrees, on either side
    is_reflex: Bytes  # by segment: the mesh may have an angle of over 180 degrees there
    first_segment: Int64s  # by the lower end
    ball_radii: Floats  # by corner: its subsegments are split at this distance times a power of two
    segments: Int32s  # by vertex: the one that it lies within
    is_on_blade: Bytes  # by vertex
    guards: Floats  # by vertex: the radius of a ball that refinement for shape stays out of

    def __init__(self, skin: Skin, corner_end: int, is_single: bool) -> None:
        """Unless there is a single solid, either side of a facet may be meshed."""
        tails, heads, facets = skin.tails, heads_of(skin.tails), skin.facets.repeat(3)
        creases = np.flatnonzero((facets != facets[skin.twins]) & (facets != MUTE))
        keys = np.minimum(tails, heads)[creases].astype(np.int64) << 32 | np.maximum(tails, heads)[creases]
        keys, segments = np.unique(keys, return_inverse=True)
        ends = np.zeros((len(keys) + 1, 2), np.int32)
        ends[1:, 0], ends[1:, 1] = keys >> 32, keys & 0xFFFFFFFF
        super().__init__(corner_end=corner_end, ends=ends, ball_radii=np.full(corner_end, np.inf))
        self.first_segment = np.searchsorted(ends[:, 0], np.arange(corner_end + 1)).astype(np.int64)
        self.segments, self.guards = np.zeros(corner_end, np.int32), np.zeros(corner_end)
        self.clear("is_on_blade")
        order = np.argsort(segments, kind="stable")
        self._classify(skin, creases[order], segments[order], is_single)

    def _classify(self, skin: Skin, creases: NDArray[np.int64], segments: NDArray[np.intp], is_single: bool) -> None:
        """`creases` has a half-edge for each facet at each segment. Where there are several, the sharpest two count."""
        ends, facets = self.ends[1:], skin.facets[creases // 3]
        # With these signs, two facets that fold onto each other have equal normals.
        normals = skin.normals[facets] * np.where(skin.tails[creases] == ends[segments, 0], 1, -1)[:, None]
        steps = range(1, np.bincount(segments).max())
        pairs = np.hstack(
            [np.add.outer((0, step), np.flatnonzero(segments[step:] == segments[:-step])) for step in steps]
        )
        facings, facing = -(normals[pairs[0]] * normals[pairs[1]]).sum(axis=1), np.ones(len(ends))
        np.minimum.at(facing, segments[pairs[0]], facings)
        is_sharp = facing < -_SHARP_COSINE
        self.is_sharp_corner = np.zeros(self.corner_end, bool)
        self.is_sharp_corner[ends[is_sharp]] = True
        self._find_sharp_pairs(skin.points)
        self._blades = np.append(facets[pairs[:, facings < -_BLADE_COSINE]], skin.facets[_needle_points(skin) // 3])

        first = creases[np.searchsorted(segments, np.arange(len(ends)))]
        left, right = skin.normals[skin.facets[np.array([first, skin.twins[first]]) // 3]]
        ways = skin.points[skin.tails[skin.twins[first]]] - skin.points[skin.tails[first]]
        is_concave = (np.cross(left, right) * ways).sum(axis=1) < 0
        # A curved surface's creases are too many to protect, and its sharp corners void the bound anyway.
        is_curved = (facing > _GENTLE_COSINE) & self.is_sharp_corner[ends].all(axis=1)
        is_reflex = (
            (is_concave | (not is_single)) & ~is_curved & (np.bincount(segments, np.isin(facets, self._blades)) == 0)
        )
        self.is_sharp, self.is_reflex = (np.append(False, flags).astype(np.uint8) for flags in (is_sharp, is_reflex))

    @property
    def corners(self) -> slice:
        return slice(FIRST_CORNER, self.corner_end)

    def _find_sharp_pairs(self, points: FloatTriples) -> None:
        spokes = np.concatenate([self.ends[1:], self.ends[1:, ::-1]])
        corners, others = spokes[np.argsort(spokes[:, 0])].T
        ways = points[others] - points[corners]
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        for apart in range(1, _MOST_BLUNT_SPOKES + 1):
            is_acute = np.einsum("ij,ij->i", ways[apart:], ways[:-apart]) > _SHARP_COSINE
            self.is_sharp_corner[corners[apart:][is_acute & (corners[apart:] == corners[:-apart])]] = True

    def mark_blades(self, skin: Skin) -> None:
        triangles = np.flatnonzero(np.isin(skin.facets[: skin.triangle_count], self._blades))
        self.is_on_blade[skin.tails.reshape(-1, 3)[triangles]] = True

    def reserve(self, vertex_room: int) -> None:
        self.is_on_blade = lengthened(self.is_on_blade, vertex_room)
        self.segments, self.guards = lengthened(self.segments, vertex_room), lengthened(self.guards, vertex_room)


def _needle_points(skin: Skin) -> NDArray[np.int64]:
    """The half-edges that leave a facet's corner of a degree or two."""
    ways = (skin.points[heads_of(skin.tails)] - skin.points[skin.tails]).reshape(-1, 3, 3)
    is_heard = skin.facets[:, None] != MUTE
    ways /= np.where(is_heard, np.linalg.norm(ways, axis=2), np.inf)[..., None]
    is_crease = (skin.facets[skin.twins // 3].reshape(-1, 3) != skin.facets[:, None]) & is_heard
    is_narrow = -(ways * np.roll(ways, 1, axis=1)).sum(axis=2) > _NEEDLE_COSINE
    return np.flatnonzero(is_narrow & is_crease & np.roll(is_crease, 1, axis=1))


@compiled
def segment_between(features: Features, a: int, b: int) -> int:
    """The segment that an edge of the surface is part of."""
    low, high = min(a, b), max(a, b)
    if high < features.corner_end:
        for segment in range(features.first_segment[low], features.first_segment[low + 1]):
            if features.ends[segment, 1] == high:
                return segment
        return NO_SEGMENT
    segment = features.segments[high]
    start, end = features.ends[segment]
    return segment if (features.segments[low] == segment) | (low == start) | (low == end) else NO_SEGMENT


@inlined
def encroaches(point: Point, a: Point, b: Point) -> bool:
    """Whether the point is in the smallest sphere through a and b."""
    return dot(between(point, a), between(point, b)) < 0


@compiled
def split_point(features: Features, points: FloatTriples, a: int, b: int, share: float) -> Point:
    """So far along a subsegment. But round a corner the points lie on concentric spheres, as Ruppert proposed, and
    so cannot encroach on one another's subsegments."""
    if b < features.corner_end:
        a, b = b, a
    start = point_at(points, a)
    way = between(start, point_at(points, b))
    span = length(way)
    if a < features.corner_end <= b and features.ball_radii[a] > 0:
        doublings = math.floor(math.log2(span / features.ball_radii[a]) - 0.5)
        return moved(start, way, features.ball_radii[a] * 2.0 ** float(doublings) / span)
    return moved(start, way, share)
