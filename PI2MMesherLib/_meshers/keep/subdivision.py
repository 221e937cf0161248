"""The given triangles, with points on the edges that flips could not recover.

A triangle with such points is cut into its Delaunay pieces. If all its edges were cut finely enough, a constrained
Delaunay triangulation with these pieces would exist, so no point is ever needed inside a triangle.
"""

import math
from collections.abc import Iterable

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._jit import Int32s
from PI2MMesherLib._meshers.keep.skin import Skin

Edge = tuple[int, int]
Triangle = tuple[int, int, int]


def edge_between(a: int, b: int) -> Edge:
    return (a, b) if a < b else (b, a)


class Subdivision:
    def __init__(self, mesh: Triangulation, given: Skin) -> None:
        self._mesh, self._given = mesh, given
        self.homes: dict[int, Edge] = {}  # the given edge that each point is on, oldest first
        self._chains: dict[Edge, list[int]] = {}  # the vertices along a given edge, with its ends
        self._pieces: dict[int, list[Triangle]] = {}

    def skin(self) -> tuple[Skin, Int32s]:
        """The pieces, and the given triangle that each is from."""
        whole = np.delete(np.arange(len(self._given.triangles)), list(self._pieces))
        parents = [[parent] * len(pieces) for parent, pieces in self._pieces.items()]
        triangles = np.concatenate([self._given.triangles[whole], *self._pieces.values()], dtype=np.int32)
        return Skin(triangles, self._mesh.vertex_rows), np.concatenate([whole, *parents], dtype=np.int32)

    def split_triangles(self) -> list[int]:
        return sorted(parent for parent, pieces in self._pieces.items() if len(pieces) > 1)

    def segments_to_split(self, wants: Iterable[tuple[int, Triangle, Edge]]) -> list[Edge]:
        """For given triangles, each with a missing piece and the edge that it lacks, if any.

        A missing part of a given edge is split itself. For all else, it is the longest such part at the piece.
        """
        missing: dict[int, set[Edge]] = {}
        nearest: dict[int, set[Edge]] = {}
        outlines: dict[int, set[Edge]] = {}
        for parent, piece, lacking in wants:
            if parent not in outlines:
                outline = self._outline(parent)
                outlines[parent] = set(map(edge_between, outline, outline[1:] + outline[:1]))
            if edge_between(*lacking) in outlines[parent]:
                missing.setdefault(parent, set()).add(edge_between(*lacking))
            else:
                touching = sorted(segment for segment in outlines[parent] if segment[0] in piece or segment[1] in piece)
                nearest.setdefault(parent, set()).add(max(touching, key=self._length))
        return sorted(set().union(*(nearest | missing).values()))

    def split(self, segments: list[Edge], middles: list[int]) -> None:
        for (a, b), middle in zip(segments, middles, strict=True):
            home = self.homes[middle] = self.homes.get(b, (a, b))  # the newer end has the higher number
            chain = self._chains.setdefault(home, list(home))
            chain.insert(max(chain.index(a), chain.index(b)), middle)
        for parent in sorted({parent for middle in middles for parent in self._parents(middle)}):
            self._pieces[parent] = self._triangulated(self._outline(parent))

    def floor_without(self, vertex: int) -> dict[int, list[Triangle]]:
        """By given triangle, the pieces that would take the place of those at a point."""
        floors = {}
        for parent in self._parents(vertex):
            around = {corner for piece in self._pieces[parent] if vertex in piece for corner in piece} - {vertex}
            floors[parent] = self._triangulated([corner for corner in self._outline(parent) if corner in around])
        return floors

    def remove(self, vertex: int, floors: dict[int, list[Triangle]]) -> None:
        self._chains[self.homes.pop(vertex)].remove(vertex)
        for parent, floor in floors.items():
            self._pieces[parent] = [piece for piece in self._pieces[parent] if vertex not in piece] + floor

    def _parents(self, vertex: int) -> list[int]:
        given, (a, b) = self._given, self.homes[vertex]
        fan = given.fans[given.starts[a] : given.starts[a + 1]]
        return list(fan[(given.triangles[fan] == b).any(axis=1)].tolist())

    def _outline(self, parent: int) -> list[int]:
        a, b, c = self._given.triangles[parent].tolist()
        outline: list[int] = []
        for tail, head in ((a, b), (b, c), (c, a)):
            chain = self._chains.get(edge_between(tail, head), [tail, head])
            outline += chain[:-1] if chain[0] == tail else chain[:0:-1]
        return outline

    def _length(self, segment: Edge) -> float:
        return math.dist(*self._mesh.points[list(segment)].tolist())

    def _triangulated(self, outline: list[int]) -> list[Triangle]:
        """Delaunay's triangles in a convex polygon: on each chord stands the corner that sees it widest."""
        places = self._mesh.points[outline]
        ends = [set(self.homes.get(vertex, (vertex,))) for vertex in outline]
        triangles, chords = [], [(0, len(outline) - 1)]
        while chords:
            low, high = chords.pop()
            if high - low < 2:
                continue
            to_low, to_high = places[low] - places[low + 1 : high], places[high] - places[low + 1 : high]
            cosines = (to_low * to_high).sum(axis=1) / np.sqrt((to_low**2).sum(axis=1) * (to_high**2).sum(axis=1))
            for tip in (low + 1 + cosines.argsort(kind="stable")).tolist():
                # Rounding must not let three points of one given edge into a triangle, now or later.
                trios = [(low, tip, high)] + [(i, i + 1, j) for i, j in ((low, tip), (tip, high)) if j - i > 1]
                if all(len(ends[i] | ends[j] | ends[k]) == 3 for i, j, k in trios):
                    break
            triangles.append((outline[low], outline[tip], outline[high]))
            chords += [(low, tip), (tip, high)]
        return triangles
