"""Finds a surface's *creases*, the edges that are sharp by design or part its patches, and the flats between them.

The steps of a voxel staircase and the kinks of a coarse scan turn as much, and are told apart by their company.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.connectivity import Edges, groups
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._records.surface import Surface

_ACUTE = np.radians(26)  # faces or creases that meet at less leave no room for good elements
_ACUTE_IF_CURVED = np.radians(55)  # beside a face that is no flat, refinement finds none there
_MILD = np.radians(60)
_LONG = 1 / 4  # of its shell's extent
_MOST_STRAY = 0.05  # of the length of a designed shell's sharp edges
_ROUGH_FLANK, _MOST_FLANK = 0.1, 0.4  # the turn of the edges beside a crease, over its own
_MANY_CURVES = 48
_LEAST_STEP = 3.0  # tolerances
_LATTICE_KINDS, _LATTICE_RATIO = 128, 32  # marching cubes makes no more kinds of edge, nor such unequal ones
_STEPS_IN_AN_EDGE = 31.7  # in which they are compared


class Creases(NamedTuple):
    """In turn along each curve."""

    segments: NDArray[np.float64]  # (n, 2, 3)
    normals: NDArray[np.float64]  # (n, 2, 3): of the faces on either side
    starts_curve: NDArray[np.bool_]
    is_rim: NDArray[np.bool_]  # a sharp border between patches, as around the cap of an opening


class _Walk(NamedTuple):
    edges: NDArray[np.intp]
    ends: NDArray[np.int32]  # (n, 2)
    starts_curve: NDArray[np.bool_]

    def by_curve(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """For each edge, the sum over its curve."""
        return _totals(np.cumsum(self.starts_curve), values)


class Creasing:
    """`angle` is the turn in degrees, between two faces or two creases, above which they are sharp.

    A face is a flat if it is within `flatness` of a plane.
    """

    def __init__(self, surface: Surface, angle: float, tolerance: float, flatness: float) -> None:
        self._surface, self._bound, self._tolerance = surface, np.radians(angle), tolerance
        self._normals, edges = surface.normals() / (2 * surface.areas[:, None] + 1e-300), Edges(surface.triangles)
        partners = edges.first_side[edges.of_side]
        sides = np.flatnonzero((edges.degrees == 2)[edges.of_side] & (partners != np.arange(len(partners))))
        self._faces = np.column_stack([sides, partners[sides]]) // 3  # by edge, like all here
        self._ends = np.column_stack([edges.tails[sides], edges.heads[sides]])
        self._ways = surface.points[self._ends[:, 1]] - surface.points[self._ends[:, 0]]
        self._lengths, self._turns = np.linalg.norm(self._ways, axis=1), _angles(*self._normals[self._faces.T])
        self._is_border = np.diff(surface.patch_numbers()[self._faces])[:, 0] != 0
        self._is_crease = self._is_border | (self._turns > self._bound)
        sharp = np.flatnonzero(self._is_crease & ~self._is_border & ~self._are_facetings())
        self._is_crease = self._is_border.copy()
        self._is_crease[self._designed(sharp)] = True
        self._find_flats(flatness)
        self.knives = surface.points[self._ends[self._is_knife]]  # they are left to be blunted
        self._walked = self._walk(np.flatnonzero(self._is_crease & ~self._is_knife))

    def _smooth_faces(self) -> NDArray[np.int32]:
        """By triangle: they are grouped across the edges that are no creases."""
        return groups(len(self._normals), *self._faces[~self._is_crease].T)[0]

    def _are_facetings(self) -> NDArray[np.bool_]:
        """A mild turn beside a face that is narrower than the tolerance only stands for a curved surface."""
        if not (is_mild := self._is_crease & (self._turns < _MILD)).any():
            return is_mild
        faces = self._smooth_faces()
        rims = np.bincount(
            faces[self._faces[self._is_crease]].ravel(), self._lengths[self._is_crease].repeat(2), faces.max() + 1
        )
        is_narrow = 2 * np.bincount(faces, self._surface.areas) < self._tolerance * rims
        return is_mild & is_narrow[faces[self._faces]].any(axis=1)

    def _find_flats(self, flatness: float) -> None:
        """A *knife* is too acute to keep, and the faces beside it are no flats. That may make more knives."""
        surface, faces = self._surface, self._smooth_faces()
        normals = np.column_stack([np.bincount(faces, axis) for axis in surface.normals().T])
        normals = (normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300))[faces]
        corners = surface.points[surface.triangles]
        heights = np.einsum("ijk,ik->ij", corners - corners[distinct(faces)[0][faces], :1], normals)
        is_off = (np.abs(heights).max(axis=1) > flatness) | (np.einsum("ij,ij->i", normals, self._normals) < 0.9)
        while True:
            is_flat = _totals(faces, is_off) == 0
            least = _ACUTE + (_ACUTE_IF_CURVED - _ACUTE) * ~is_flat[self._faces].all(axis=1)
            self._is_knife = self._is_crease & (self._turns > np.pi - least)
            if not is_flat[self._faces[self._is_knife]].any():
                break
            is_off[self._faces[self._is_knife]] = True
        self.flats = corners[is_flat], normals[is_flat]  # triangles, and the normals of their faces

    def _designed(self, sharp: NDArray[np.intp]) -> NDArray[np.intp]:
        """On a scanned shell, only networks of long and clear-cut curves are designed. On a staircase, none is."""
        if not len(sharp):
            return sharp
        points, whole = self._surface.points, self._walk(sharp)
        shell_by_vertex = groups(len(points), *self._ends.T)[0]
        order, shells = np.argsort(shell_by_vertex, kind="stable"), shell_by_vertex[self._ends[:, 0]]
        firsts = np.flatnonzero(np.diff(shell_by_vertex[order], prepend=-1))
        extents = (np.maximum.reduceat(points[order], firsts) - np.minimum.reduceat(points[order], firsts)).max(axis=1)
        flanks, long = np.zeros(len(self._normals)), _LONG * extents[shells]
        np.maximum.at(flanks, self._faces, (self._turns * (self._turns <= self._bound))[:, None])
        flanks, walk = flanks[self._faces].max(axis=1) / (self._turns + 1e-300), self._without_strays(whole, long)

        def by_shell(walk: _Walk, values: NDArray[Any]) -> NDArray[np.float64]:
            return np.bincount(shells[walk.edges], values, len(extents)).astype(np.float64)

        kept, curves = walk.edges, by_shell(whole, whole.starts_curve)
        edges, length = by_shell(whole, np.ones(len(sharp))), by_shell(whole, self._lengths[whole.edges])
        is_staircase = curves >= _MANY_CURVES
        is_scan = by_shell(walk, self._lengths[kept]) < (1 - _MOST_STRAY) * length
        is_scan |= is_staircase & (edges < 2 * curves) & (by_shell(whole, flanks[whole.edges]) > _ROUGH_FLANK * edges)
        for shell in np.flatnonzero(is_staircase & (length > curves * _LEAST_STEP * self._tolerance)):
            is_staircase[shell] = _is_lattice(self._ways[shells == shell])
        networks = groups(len(points), *walk.ends.T)[0][walk.ends[:, 0]]
        is_long = (
            _totals(networks, self._lengths[kept]) > np.maximum(_totals(networks, walk.starts_curve), 2) * long[kept]
        )
        is_clear = _totals(networks, flanks[kept] - _MOST_FLANK) < 0
        return kept[np.where(is_scan[shells[kept]], is_clear & is_long, ~is_staircase[shells[kept]])]

    def _without_strays(self, walk: _Walk, long: NDArray[np.float64]) -> _Walk:
        """A *stray* is a curve that fades out before it is long."""
        while True:
            is_free = (np.bincount(np.append(walk.ends, self._ends[self._is_border]))[walk.ends] == 1).any(axis=1)
            is_stray = (walk.by_curve(is_free) > 0) & (walk.by_curve(self._lengths[walk.edges]) < long[walk.edges])
            if not is_stray.any():
                return walk
            walk = self._walk(walk.edges[~is_stray])

    def _walk(self, edges: NDArray[np.intp]) -> _Walk:
        """A curve ends where creases meet, fade out or turn sharply. A loop without a corner ends where it began."""
        tails = self._ends[edges].ravel()  # half `2 i + 1` is edge i backwards
        ways = np.stack([self._ways[edges], -self._ways[edges]], axis=1).reshape(-1, 3)
        order = np.argsort(tails, kind="stable")
        one, other = order[np.bincount(tails)[tails[order]] == 2].reshape(-1, 2).T
        # A border along the edges of a fine mesh is jagged, and its teeth are no corners.
        is_tooth = (self._is_border & (self._lengths < _LEAST_STEP * self._tolerance))[edges]
        is_gentle = (_angles(ways[one], -ways[other]) <= self._bound) | is_tooth[one >> 1] | is_tooth[other >> 1]
        onward = np.full(len(tails), -1)
        onward[one[is_gentle] ^ 1], onward[other[is_gentle] ^ 1] = other[is_gentle], one[is_gentle]
        halves, starts_curve, is_due, after = list[int](), list[bool](), [True] * len(edges), onward.tolist()
        for first in np.argsort(onward[np.arange(len(tails)) ^ 1] >= 0, kind="stable").tolist():
            half = first
            while half >= 0 and is_due[half >> 1]:
                halves.append(half)
                starts_curve.append(half == first)
                is_due[half >> 1], half = False, after[half]
        walk = np.array(halves, np.intp)
        return _Walk(edges[walk >> 1], np.column_stack([tails[walk], tails[walk ^ 1]]), np.array(starts_curve, bool))

    def creases(self) -> Creases:
        edges, ends, starts_curve = self._walked
        is_rim = self._is_border[edges] & (self._turns[edges] > self._bound)
        return Creases(self._surface.points[ends], self._normals[self._faces[edges]], starts_curve, is_rim)

    def tips(self) -> NDArray[np.float64]:
        """Rows of a place and a radius: around each acute corner, the ball in which its curves are within tolerance."""
        walk, points = self._walked, self._surface.points
        is_last, lengths = np.roll(walk.starts_curve, -1), walk.by_curve(self._lengths[walk.edges])
        ends = np.vstack([walk.ends[walk.starts_curve], walk.ends[is_last, ::-1]])
        ways, lengths = points[ends[:, 1]] - points[ends[:, 0]], np.tile(lengths[is_last], 2)
        at_corners = itertools.groupby(np.argsort(ends[:, 0], kind="stable").tolist(), ends[:, 0].item)
        pairs = np.array([pair for _, at in at_corners for pair in itertools.combinations(at, 2)], int).reshape(-1, 2)
        angles = _angles(*ways[pairs.T])
        radii = np.minimum(self._tolerance / (angles + 1e-9), 0.4 * lengths[pairs].min(axis=1))
        return np.column_stack([points[ends[pairs[:, 0], 0]], radii])[angles < _ACUTE]


def _totals(groups: NDArray[Any], values: NDArray[Any]) -> NDArray[np.float64]:
    """For each item, the sum over its group."""
    return np.bincount(groups, values).astype(np.float64)[groups]


def _angles(ways: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.arctan2(np.linalg.norm(np.cross(ways, others), axis=1), np.einsum("ij,ij->i", ways, others))


def _is_lattice(ways: NDArray[np.float64]) -> bool:
    """Whether nearly all edges are of a few kinds, as between the voxels of any grid."""
    lengths = np.linalg.norm(ways, axis=1)
    counts = np.bincount(distinct(np.rint(ways * (_STEPS_IN_AN_EDGE / np.median(lengths))))[1])
    are_few = np.sort(counts)[-_LATTICE_KINDS:].sum() > 0.95 * len(ways) > 2 * len(counts)
    return bool(are_few and lengths.max() < _LATTICE_RATIO * lengths.min())
