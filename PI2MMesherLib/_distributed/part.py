"""One rank's part of the triangulation, and the parcels in which vertices change hands.

Each vertex has one owner, which holds every tetrahedron that touches it. The *border* tetrahedra have corners of
several ranks, and each of those has a copy. No copy can change, as nobody can claim all its corners; only its pending
flag can be raised. So ranks work without locks, and work that needs a border waits until the border has moved.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.claims import FOREIGN, WANTED
from PI2MMesherLib._delaunay.pool import RANKS_PER_TASK
from PI2MMesherLib._delaunay.triangulation import (
    GHOST,
    NO_TET,
    TET_CHUNK,
    TETS,
    VERTEX_CHUNK,
    VERTICES,
    lengthened,
)
from PI2MMesherLib._distributed.matching import NO_MATCH, match_rows
from PI2MMesherLib._distributed.stars import corners_of, kinds_of_corner, stars_of
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32Quads, Int32s, UInt16s
from PI2MMesherLib._parallel.crew import Crew
from PI2MMesherLib._parallel.worklist import Pending

_NO_ROWS = np.zeros(0, np.int32)


class Parcel(NamedTuple):
    """Some vertices with their stars. Vertex 0 is the ghost, then come those that change hands, then the rest."""

    points: FloatTriples
    kinds: Bytes
    tet_of: Int32s  # this and the next two are only for those that change hands
    marks: Bytes
    shifts: FloatTriples
    corners: Int32Quads
    neighbours: Int32Quads  # negative where the parcel ends
    labels: UInt16s
    pending: Bytes


class Part:
    def __init__(self, crew: Crew) -> None:
        self.mesh, self._crew = crew.mesh, crew
        self.mesh.is_shared = True
        self.border = self._border_vertices = _NO_ROWS
        self._spare = {TETS: _NO_ROWS, VERTICES: _NO_ROWS}
        # A face without an owned corner may lead to this dead row, whose corners are all the ghost.
        self._outside = 4 * int(self._take_rows(TETS, 1)[0])

    def own_vertices(self) -> Int32s:
        """In an order that does not depend on the threads' timing."""
        by_chunk = np.arange(self.mesh.vertex_rows, dtype=np.int32).reshape(-1, VERTEX_CHUNK)
        rows = by_chunk.take(self.mesh.vertex_chunks_in_order(), axis=0).ravel()
        return rows[(self.mesh.tet_of.take(rows) != NO_TET) & (rows != GHOST)]

    def own_border_vertices(self) -> Int32s:
        return self._border_vertices[self.mesh.holders[self._border_vertices] >= 0]

    def wanted_points(self) -> FloatTriples:
        return self.mesh.points[self._border_vertices[self.mesh.holders[self._border_vertices] == WANTED]]

    def forget_wants(self) -> None:
        self.mesh.holders[self._border_vertices[self.mesh.holders[self._border_vertices] == WANTED]] = FOREIGN

    def give_away(self, shares: dict[int, Int32s]) -> dict[int, Parcel]:
        """Pack each rank's share of the vertices, and drop what then touches no vertex of this rank."""
        mesh, stars = self.mesh, {rank: stars_of(self.mesh, share) for rank, share in shares.items() if len(share)}
        parcels = {rank: self._packed(shares[rank], tets) for rank, tets in stars.items()}
        for rank, tets in stars.items():
            self._extend_border(tets[~kinds_of_corner(mesh, tets)[1]])
            mesh.holders[shares[rank]], mesh.tet_of[shares[rank]], mesh.marks[shares[rank]] = FOREIGN, NO_TET, 0
        if parcels:
            is_kept = kinds_of_corner(mesh, self.border)[0]
            known = corners_of(mesh, self.border)
            self._drop(self.border[~is_kept])
            self.border, is_listed = self.border[is_kept], np.zeros(mesh.vertex_rows, np.uint8)
            self._border_vertices = corners_of(mesh, self.border, is_listed)
            forgotten = known[is_listed[known] == 0]
            mesh.holders[forgotten] = 0
            self._spare[VERTICES] = np.concatenate([self._spare[VERTICES], forgotten])
        return parcels

    def take_in(self, parcel: Parcel) -> None:
        vertices = self._vertices_for(parcel)
        mesh, corners = self.mesh, vertices.take(parcel.corners)
        tets, is_new = self._rows_for(TETS, corners, self.border, mesh.corners.take(self.border, axis=0))
        new = tets[is_new]
        mesh.corners[new], mesh.labels[new], mesh.pending[new] = corners[is_new], parcel.labels[is_new], Pending.NO
        mesh.neighbours[new] = self._outside
        mesh.stamps[new] += 1
        sides = 4 * tets.take(parcel.neighbours >> 2, mode="clip") + (parcel.neighbours & 3)
        mesh.neighbours[tets] = np.where(parcel.neighbours >= 0, sides, mesh.neighbours.take(tets, axis=0))
        # Of two copies' flags the more pressing counts: NO wraps round to be the largest.
        mesh.pending[tets] = np.minimum(mesh.pending[tets] - 1, parcel.pending - 1) + 1

        adopted = vertices[1 : 1 + len(parcel.tet_of)]
        mesh.holders[adopted], mesh.tet_of[adopted], mesh.marks[adopted] = 0, tets[parcel.tet_of], parcel.marks
        if len(parcel.shifts):
            mesh.shifts[adopted] = parcel.shifts
        self._extend_border(new)
        self.border = self.border[kinds_of_corner(mesh, self.border)[1]]
        self._border_vertices = corners_of(mesh, self.border)

    def _extend_border(self, tets: Int32s) -> None:
        self.border = np.concatenate([self.border, tets])

    def _packed(self, share: Int32s, tets: Int32s) -> Parcel:
        mesh, is_listed = self.mesh, np.zeros(self.mesh.vertex_rows, np.uint8)
        is_listed[share] = 1
        vertices = np.concatenate([[GHOST], share, corners_of(mesh, tets, is_listed)])
        vertex_numbers, tet_numbers = np.zeros(mesh.vertex_rows, np.int32), np.zeros(mesh.tet_rows, np.int32)
        vertex_numbers[vertices], tet_numbers[tets] = np.arange(len(vertices)), np.arange(1, len(tets) + 1)
        sides = mesh.neighbours.take(tets, axis=0)
        return Parcel(
            points=mesh.points.take(vertices, axis=0),
            kinds=mesh.kinds[vertices],
            tet_of=tet_numbers[mesh.tet_of[share]] - 1,
            marks=mesh.marks[share],
            shifts=mesh.shifts[share] if len(mesh.shifts) else mesh.shifts,
            corners=vertex_numbers.take(mesh.corners.take(tets, axis=0)),
            neighbours=4 * (tet_numbers.take(sides >> 2) - 1) + (sides & 3),
            labels=mesh.labels[tets],
            pending=mesh.pending[tets],
        )

    def _drop(self, tets: Int32s) -> None:
        self.mesh.neighbours.reshape(-1)[self.mesh.neighbours.take(tets, axis=0)] = self._outside
        self.mesh.stamps[tets] += 1
        self._spare[TETS] = np.concatenate([self._spare[TETS], tets])

    def _vertices_for(self, parcel: Parcel) -> Int32s:
        """Those that are new here start as foreign."""
        mesh, known = self.mesh, np.append(self._border_vertices, np.int32(GHOST))
        vertices, is_new = self._rows_for(VERTICES, parcel.points, known, mesh.points.take(known, axis=0))
        new = vertices[is_new]
        mesh.points[new], mesh.kinds[new], mesh.holders[new] = parcel.points[is_new], parcel.kinds[is_new], FOREIGN
        if len(mesh.shifts):
            mesh.shifts = lengthened(mesh.shifts, len(mesh.points))
        return vertices

    def _rows_for(
        self, table: int, keys: NDArray[Any], known: Int32s, known_keys: NDArray[Any]
    ) -> tuple[Int32s, NDArray[np.bool_]]:
        """The known row that has each key, or else an empty one; and which are of the second sort."""
        rows, matches = np.full(len(keys), NO_MATCH, np.int32), match_rows(keys, known_keys)
        rows[matches[matches != NO_MATCH]] = known[matches != NO_MATCH]
        is_new = rows == NO_MATCH
        rows[is_new] = self._take_rows(table, int(np.count_nonzero(is_new)))
        return rows, is_new

    def _take_rows(self, table: int, count: int) -> Int32s:
        """Rows that were given up come first."""
        if (lacking := count - len(self._spare[table])) > 0:
            self._spare[table] = np.concatenate([self._spare[table], self._fresh_rows(table, lacking)])
        rows, self._spare[table] = np.split(self._spare[table], [count])
        return rows

    def _fresh_rows(self, table: int, count: int) -> Int32s:
        """Whole chunks, taken as a task of their own: see `Pool`."""
        mesh, is_for_tets = self.mesh, table == TETS
        chunk, start = (TET_CHUNK, mesh.tet_rows) if is_for_tets else (VERTEX_CHUNK, mesh.vertex_rows)
        stop = start + -(-count // chunk) * chunk
        if stop > len(mesh.corners if is_for_tets else mesh.points):
            mesh.reserve(2 * stop * (not is_for_tets), 2 * stop * is_for_tets)
        mesh.chunks_taken[table] = stop // chunk
        chunk_ranks = mesh.tet_chunk_ranks if is_for_tets else mesh.vertex_chunk_ranks
        chunk_ranks[start // chunk : stop // chunk] = self._crew.tasks * RANKS_PER_TASK
        self._crew.tasks += 1
        if not is_for_tets:
            mesh.tet_of[start:stop] = NO_TET
        return np.arange(start, stop, dtype=np.int32)
