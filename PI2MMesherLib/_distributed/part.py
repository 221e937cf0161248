"""One rank's part of the triangulation.

Each vertex has one owner, which holds every tetrahedron that touches it. The *border* tetrahedra have corners of
several ranks, and each of those has a copy. No copy can change, as nobody can claim all its corners; only its pending
flag can be raised. So ranks work without locks, and work that needs a border waits until the border has moved.
A vertex that two ranks know cannot move, so its coordinates serve as its name.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.allocator import SERIALS_PER_TASK
from PI2MMesherLib._delaunay.claims import FOREIGN, WANTED
from PI2MMesherLib._delaunay.stars import stars_of
from PI2MMesherLib._delaunay.triangulation import GHOST, NO_TET, TET_CHUNK, TETS, VERTEX_CHUNK, VERTICES, lengthened
from PI2MMesherLib._distributed.parcel import Arrivals, Parcel, drop_unowned, packed, unpack_tets
from PI2MMesherLib._distributed.stars import border_among, corners_of
from PI2MMesherLib._geometry.matching import NO_MATCH, match_distinct_rows
from PI2MMesherLib._jit import Int32s
from PI2MMesherLib._parallel.workers import Workers

_NO_ROWS = np.zeros(0, np.int32)


class Part:
    def __init__(self, workers: Workers) -> None:
        self.mesh, self._workers = workers.mesh, workers
        self.fixed_rows = 0  # the vertices before this row have the same row on every rank
        self.luggage: Callable[[], list[NDArray[Any]]] = list  # arrays by vertex that travel with it
        self._spare = {TETS: _NO_ROWS, VERTICES: _NO_ROWS}
        # The corners of the border tetrahedra. Former ones stay until `tidy`, so that a small parcel is cheap.
        self._shared = _NO_ROWS
        self._travelled = [_NO_ROWS]  # every border tetrahedron has been in a parcel
        # A face without an owned corner may lead to this dead row, whose corners are all the ghost.
        self._outside = 4 * int(self._take_rows(TETS, 1)[0])

    def own_vertices(self) -> Int32s:
        """In an order that does not depend on the threads' timing."""
        firsts = VERTEX_CHUNK * self.mesh.vertex_chunks_in_order()
        return self._own_among(np.add.outer(firsts, np.arange(VERTEX_CHUNK), dtype=np.int32).ravel())

    def vertex_count(self) -> int:
        return int(np.count_nonzero(self.mesh.tet_of[GHOST + 1 : self.mesh.vertex_rows] != NO_TET))

    def sample(self, most: int) -> Int32s:
        """Own vertices from all over the part."""
        firsts = VERTEX_CHUNK * self.mesh.vertex_chunks_in_order().astype(np.int32)
        vertices = self._own_among(firsts) if len(firsts) > most else self.own_vertices()
        return vertices[:: len(vertices) // most + 1]

    def own_shared_vertices(self) -> Int32s:
        return self._own_among(self._shared)

    def _own_among(self, vertices: Int32s) -> Int32s:
        return vertices[(self.mesh.tet_of.take(vertices) != NO_TET) & (vertices != GHOST)]

    def _foreign_vertices(self) -> Int32s:
        return self._shared[self.mesh.holders.take(self._shared) < 0]

    def border(self) -> Int32s:
        self._travelled = [border_among(self.mesh, self._travelled)]
        return self._travelled[0]

    def others_copies(self) -> Int32s:
        """An element on a border belongs to the owner of its corner 0."""
        border = self.border()
        return border[self.mesh.holders[self.mesh.corners[border, 0]] < 0]

    def wanted_vertices(self) -> Int32s:
        """The foreign ones that have held up work."""
        return self._shared[self.mesh.holders.take(self._shared) == WANTED]

    def forget_wants(self) -> None:
        self.mesh.holders[self.wanted_vertices()] = FOREIGN

    def give_away(self, shares: dict[int, Int32s]) -> dict[int, Parcel]:
        """Pack each rank's share of the vertices, and drop what then touches no vertex of this rank."""
        mesh, parcels = self.mesh, {}
        for rank, share in shares.items():
            if len(share):
                stars = stars_of(mesh, share)
                parcel, vertices = packed(mesh, share, stars)
                parcels[rank] = parcel._replace(luggage=tuple(values[share] for values in self.luggage()))
                mesh.holders[share], mesh.tet_of[share], mesh.marks[share] = FOREIGN, NO_TET, 0
                self._travelled.append(stars.copy())
                self._release(TETS, stars[: drop_unowned(mesh, stars, self._outside)])
                self._note_shared(vertices)
        return parcels

    def take_in(self, parcel: Parcel) -> None:
        mesh, vertices = self.mesh, self._vertices_for(parcel)
        # Whatever is here already touches a vertex of this rank.
        corners, known = vertices.take(parcel.corners), stars_of(mesh, self._own_among(vertices))
        tets = self._rows_for(TETS, corners, known, mesh.corners.take(known, axis=0))
        arrivals = Arrivals(corners=corners, neighbours=parcel.neighbours, labels=parcel.labels, pending=parcel.pending)
        unpack_tets(mesh, tets, arrivals, self._outside)
        self._travelled.append(tets)
        adopted = vertices[1 : 1 + len(parcel.tet_of)]
        mesh.holders[adopted], mesh.tet_of[adopted], mesh.marks[adopted] = 0, tets[parcel.tet_of], parcel.marks
        if len(parcel.shifts):
            mesh.shifts = lengthened(mesh.shifts, len(mesh.points))
            mesh.shifts[adopted] = parcel.shifts
        for values, arrived in zip(self.luggage(), parcel.luggage, strict=True):
            values[adopted] = arrived
        self._note_shared(vertices)

    def tidy(self) -> None:
        """Forget the vertices that no border tetrahedron has any more."""
        foreign, is_listed = self._foreign_vertices(), np.zeros(self.mesh.vertex_rows, np.uint8)
        self._shared = corners_of(self.mesh, self.border(), is_listed)
        forgotten = foreign[is_listed[foreign] == 0]
        self.mesh.holders[forgotten] = 0
        self._release(VERTICES, forgotten[forgotten >= self.fixed_rows])

    def _note_shared(self, vertices: Int32s) -> None:
        is_new = np.ones(self.mesh.vertex_rows, bool)
        is_new[self._shared] = is_new[GHOST] = False
        self._shared = np.concatenate([self._shared, vertices[is_new[vertices]]])

    def _vertices_for(self, parcel: Parcel) -> Int32s:
        """Those that are not this rank's own start as foreign. An own one wins over a former one in the same place."""
        mesh, fixed = self.mesh, np.arange(max(self.fixed_rows, GHOST + 1))
        known = np.concatenate([fixed, self._foreign_vertices(), self.own_shared_vertices()], dtype=np.int32)
        vertices = self._rows_for(VERTICES, parcel.points, known, mesh.points.take(known, axis=0))
        is_foreign = (mesh.tet_of[vertices] == NO_TET) & (vertices != GHOST)
        rows = vertices[is_foreign]
        mesh.points[rows], mesh.kinds[rows] = parcel.points[is_foreign], parcel.kinds[is_foreign]
        mesh.holders[rows] = FOREIGN
        return vertices

    def _rows_for(self, table: int, keys: NDArray[Any], known: Int32s, known_keys: NDArray[Any]) -> Int32s:
        """The last known row that has each of these distinct keys, or else an empty one."""
        matches = match_distinct_rows(known_keys, keys)
        is_new = matches == NO_MATCH
        rows = np.append(known, np.int32(NO_MATCH)).take(matches)
        rows[is_new] = self._take_rows(table, int(np.count_nonzero(is_new)))
        return rows

    def _release(self, table: int, rows: Int32s) -> None:
        self._spare[table] = np.concatenate([self._spare[table], rows])

    def _take_rows(self, table: int, count: int) -> Int32s:
        """Rows that were given up come first."""
        if (lacking := count - len(self._spare[table])) > 0:
            self._release(table, self._fresh_rows(table, lacking))
        rows, self._spare[table] = np.split(self._spare[table], [count])
        return rows

    def _fresh_rows(self, table: int, count: int) -> Int32s:
        """Whole chunks, taken as a task of their own: see `Allocator`."""
        mesh, is_for_tets = self.mesh, table == TETS
        chunk, start = (TET_CHUNK, mesh.tet_rows) if is_for_tets else (VERTEX_CHUNK, mesh.vertex_rows)
        stop = start + -(-count // chunk) * chunk
        if stop > len(mesh.corners if is_for_tets else mesh.points):
            mesh.reserve(2 * stop * (not is_for_tets), 2 * stop * is_for_tets)
        mesh.chunks_taken[table] = stop // chunk
        chunk_serials = mesh.tet_chunk_serials if is_for_tets else mesh.vertex_chunk_serials
        chunk_serials[start // chunk : stop // chunk] = self._workers.tasks * SERIALS_PER_TASK
        self._workers.tasks += 1
        if not is_for_tets:
            mesh.tet_of[start:stop] = NO_TET
        return np.arange(start, stop, dtype=np.int32)
