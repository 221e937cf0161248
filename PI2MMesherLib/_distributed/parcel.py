"""The form in which vertices change hands: with their stars, and numbered afresh."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.stars import AHEAD, prefetch_listed
from PI2MMesherLib._delaunay.triangulation import GHOST, Triangulation, centre_of, is_alive, note_sphere
from PI2MMesherLib._distributed.stars import corners_of
from PI2MMesherLib._geometry.vectors import between, length, point_at
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32Quads, Int32s, Struct, UInt16s, kernel
from PI2MMesherLib._parallel.worklist import Pending


class Parcel(NamedTuple):
    """Vertex 0 is the ghost. Then come those that change hands, and then their neighbours."""

    points: FloatTriples
    kinds: Bytes
    tet_of: Int32s  # this and the next two are only for those that change hands
    marks: Bytes
    shifts: FloatTriples
    corners: Int32Quads
    neighbours: Int32Quads  # negative where the parcel ends
    labels: UInt16s
    pending: Bytes
    luggage: tuple[NDArray[Any], ...] = ()  # what a mesher knows of those that change hands


@kernel
def _renumber(
    mesh: Triangulation, tets: Int32s, numbers: Int32s, tet_of: Int32s, corners: Int32Quads, neighbours: Int32Quads
) -> None:
    """Meanwhile each stamp holds the tetrahedron's new number, with its bits flipped."""
    for index in range(len(tets)):
        mesh.stamps[tets[index]] = ~index
    for index in range(len(tet_of)):
        tet_of[index] = ~mesh.stamps[tet_of[index]]
    for index in range(len(tets)):
        prefetch_listed(mesh, tets, index + 2 * AHEAD)
        for corner in range(4):
            side = mesh.neighbours[tets[index], corner]
            corners[index, corner] = numbers[mesh.corners[tets[index], corner]]
            neighbours[index, corner] = 4 * max(~mesh.stamps[side >> 2], -1) + (side & 3)


def packed(mesh: Triangulation, share: Int32s, stars: Int32s) -> tuple[Parcel, Int32s]:
    """The parcel, and the rows here of all its vertices."""
    is_listed, numbers = np.zeros(mesh.vertex_rows, np.uint8), np.empty(mesh.vertex_rows, np.int32)
    is_listed[share] = 1
    vertices = np.concatenate([[GHOST], share, corners_of(mesh, stars, is_listed)], dtype=np.int32)
    numbers[vertices] = np.arange(len(vertices))
    corners, neighbours = np.empty((2, len(stars), 4), np.int32)
    tet_of, stamps = mesh.tet_of.take(share), mesh.stamps.take(stars)
    _renumber(mesh, stars, numbers, tet_of, corners, neighbours)
    mesh.stamps.put(stars, stamps)
    parcel = Parcel(
        points=mesh.points.take(vertices, axis=0),
        kinds=mesh.kinds.take(vertices),
        tet_of=tet_of,
        marks=mesh.marks.take(share),
        shifts=mesh.shifts.take(share, axis=0) if len(mesh.shifts) else mesh.shifts,
        corners=corners,
        neighbours=neighbours,
        labels=mesh.labels.take(stars),
        pending=mesh.pending.take(stars),
    )
    return parcel, vertices


class Arrivals(Struct):
    """A parcel's tetrahedra, with the corners numbered as they are here."""

    corners: Int32Quads
    neighbours: Int32Quads
    labels: UInt16s
    pending: Bytes


@kernel
def unpack_tets(mesh: Triangulation, tets: Int32s, arrivals: Arrivals, outside: int) -> None:
    """Each row is empty, or holds a copy already. Of two copies' pending flags, the more pressing counts."""
    corners, neighbours, labels, pending = arrivals.corners, arrivals.neighbours, arrivals.labels, arrivals.pending
    for index in range(len(tets)):
        prefetch_listed(mesh, tets, index + 2 * AHEAD)
        tet = tets[index]
        if is_alive(mesh, tet):
            mesh.stamps[tet] += 2  # it may gain neighbours, so what is remembered of it no longer holds
        else:
            mesh.stamps[tet] += 1
            mesh.corners[tet], mesh.labels[tet], mesh.pending[tet] = corners[index], labels[index], Pending.NO
            mesh.neighbours[tet] = outside, outside, outside, outside
            if len(mesh.spheres):
                centre = centre_of(mesh, tet)
                note_sphere(mesh, tet, centre, length(between(centre, point_at(mesh.points, corners[index, 0]))))
        if mesh.pending[tet] == Pending.NO or Pending.NO < pending[index] < mesh.pending[tet]:
            mesh.pending[tet] = pending[index]
        for face in range(4):
            side = neighbours[index, face]
            if side >= 0:
                mesh.neighbours[tet, face] = 4 * tets[side >> 2] + (side & 3)


@kernel
def drop_unowned(mesh: Triangulation, tets: Int32s, outside: int) -> int:
    """Drop those that have no corner of this rank's. They move to the front of the list, and are counted."""
    count = 0
    for index in range(len(tets)):
        prefetch_listed(mesh, tets, index + 2 * AHEAD)
        tet, is_kept = tets[index], False
        for corner in range(4):
            is_kept |= (mesh.holders[mesh.corners[tet, corner]] >= 0) & (mesh.corners[tet, corner] != GHOST)
        if is_alive(mesh, tet) and not is_kept:
            for face in range(4):
                side = mesh.neighbours[tet, face]
                mesh.neighbours[side >> 2, side & 3] = outside
            mesh.stamps[tet] += 1
            tets[count], count = tet, count + 1
    return count
