"""The storage of a triangulation, in the layout of "One machine, one minute, three billion tetrahedra".

Tetrahedra are positively oriented. Face `f` lies opposite corner `f`, and has the corners `f ^ 1`, `f ^ 2` and
`f ^ 3`, which follow corner `f` in a positive order. A *side* is a tetrahedron's face, numbered `4 * tet + f`.
Each face of the convex hull is joined to the ghost vertex, so every side has a neighbour.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import Point, point_at, points_at
from PI2MMesherLib._jit import (
    Bytes,
    Float32s,
    FloatTriples,
    Int32Quads,
    Int32s,
    Int64s,
    Struct,
    UInt16s,
    compiled,
    inlined,
)
from PI2MMesherLib._jit.pages import untouched_zeros
from PI2MMesherLib._records.errors import MeshingError

GHOST = 0  # its coordinates are NaN, so that it fails every floating-point filter and costs the fast paths nothing
SCAFFOLD = (1, 2, 3, 4)  # the vertices of a tetrahedron that a mesher puts far around its work
NO_TET = -1
MOST_TETS = 2**29  # a side must fit in 31 bits

# Threads take storage in chunks.
TET_CHUNK = 64
VERTEX_CHUNK = 16
TETS, VERTICES = 0, 1

_BY_VERTEX = ("points", "tet_of", "holders", "kinds", "marks")
_BY_TET = ("corners", "neighbours", "stamps", "labels", "pending")
_OPTIONAL = ("shifts", "spheres", "contacts")


class Kind(IntEnum):
    """The values of `mesh.kinds`."""

    SCAFFOLD = 0  # a corner of the enclosing tetrahedron
    FREE = 1  # inside one label, so it may be moved or removed
    CAP = 2  # on a flat, such as a border plane, and away from its rim
    INTERFACE = 3


class Mark(IntEnum):
    """The values of `mesh.marks`."""

    NONE = 0
    DUE = 1  # a patient tetrahedron at this vertex will visit it
    FAULTY = 2  # and above: refinement adds the step at which it will take the fault up


class Triangulation(Struct):
    points: FloatTriples
    tet_of: Int32s  # a tetrahedron at each vertex, or NO_TET if the vertex is not in the triangulation
    holders: Int32s  # see `Claims`
    corners: Int32Quads
    neighbours: Int32Quads  # the side that is glued to each side
    stamps: Int32s  # odd while a tetrahedron lives; grows with each death and birth in its row
    chunks_taken: Int64s  # of TETS and of VERTICES; it may overshoot when the arrays are full
    tet_chunk_serials: Int64s  # see `Allocator`
    vertex_chunk_serials: Int64s
    # The kernel only makes room for these; they belong to whoever drives it.
    kinds: Bytes  # by vertex
    marks: Bytes  # by vertex
    labels: UInt16s
    pending: Bytes
    shifts: FloatTriples  # by vertex, while volumes are being restored; else empty
    spheres: Float32s  # by tetrahedron, the circumcentre and the radius, during refinement; else empty
    contacts: Int64s  # see `may_touch`
    is_shared: bool  # other processes own some of the vertices

    def __init__(self, vertex_room: int, tet_room: int) -> None:
        super().__init__()
        for name in (*_BY_VERTEX, *_BY_TET, "vertex_chunk_serials", "tet_chunk_serials", *_OPTIONAL):
            self.clear(name)
        self.chunks_taken = np.zeros(2, np.int64)
        self.reserve(vertex_room, tet_room)
        self.add_vertices(GHOST, 1)
        self.points[GHOST] = np.nan

    @property
    def tet_rows(self) -> int:
        """The rows in use end here. Some before it are empty."""
        return min(int(self.chunks_taken[TETS]) * TET_CHUNK, len(self.corners))

    @property
    def vertex_rows(self) -> int:
        return min(int(self.chunks_taken[VERTICES]) * VERTEX_CHUNK, len(self.points))

    @property
    def is_full(self) -> bool:
        return self.tet_rows == len(self.corners) or self.vertex_rows == len(self.points)

    def element_count(self) -> int:
        """Of the living tetrahedra that have a label."""
        rows = self.tet_rows
        return int(np.count_nonzero(self.labels[:rows] * (self.stamps[:rows].astype(np.uint8) & 1)))

    def reserve(self, vertex_room: int, tet_room: int) -> None:
        """Lengthen the arrays. Rows cost no memory until they are used."""
        tets, vertices = self.tet_rows, self.vertex_rows
        self.chunks_taken[:] = tets // TET_CHUNK, vertices // VERTEX_CHUNK
        if tet_room > len(self.corners):
            if len(self.corners) == MOST_TETS:
                raise MeshingError(f"one process holds at most {MOST_TETS:,} tetrahedra")
            chunks = -(-min(tet_room, MOST_TETS) // TET_CHUNK)
            self.tet_chunk_serials = lengthened(self.tet_chunk_serials, chunks)
            for name in _BY_TET:
                setattr(self, name, lengthened(getattr(self, name), chunks * TET_CHUNK, tets))
            self.spheres = lengthened(self.spheres, 4 * len(self.corners) * bool(len(self.spheres)), 4 * tets)
        if vertex_room > len(self.points):
            chunks = -(-vertex_room // VERTEX_CHUNK)
            self.vertex_chunk_serials = lengthened(self.vertex_chunk_serials, chunks)
            for name in _BY_VERTEX:
                setattr(self, name, lengthened(getattr(self, name), chunks * VERTEX_CHUNK, vertices))

    def grow(self) -> None:
        """Double whatever is full."""
        vertices, tets = self.vertex_rows, self.tet_rows
        self.reserve(2 * vertices * (vertices == len(self.points)), 2 * tets * (tets == len(self.corners)))

    def add_vertices(self, first: int, count: int) -> Int32s:
        """Rows for vertices that are not in the triangulation yet, for a caller that keeps count by itself."""
        if first + count >= len(self.points):
            self.reserve(max(first + count + VERTEX_CHUNK, 2 * first), 0)
        self.chunks_taken[VERTICES] = (first + count - 1) // VERTEX_CHUNK + 1
        self.tet_of[first : self.vertex_rows] = NO_TET
        return np.arange(first, first + count, dtype=np.int32)

    def begin(self, first: tuple[int, ...]) -> None:
        """Join four vertices, in positive order, into the first tetrahedron."""
        self.chunks_taken[TETS] = 1
        self.tet_of[list(first)] = 0
        tets = [first] + [(GHOST, first[face ^ 1], first[face ^ 3], first[face ^ 2]) for face in range(4)]
        triangles = [set(tet) - {corner} for tet in tets for corner in tet]
        twins = [
            next(twin for twin in range(20) if twin != side and triangles[twin] == triangles[side])
            for side in range(20)
        ]
        self.corners[:5], self.neighbours[:5], self.stamps[:5] = tets, np.reshape(twins, (5, 4)), 1

    def begin_with_scaffold(self, centre: NDArray[np.float64], extent: float) -> None:
        """It is too far from the work for any point to be inserted outside it."""
        corners = np.array([(1, 1, 1), (1, -1, -1), (-1, -1, 1), (-1, 1, -1)])
        self.points[self.add_vertices(SCAFFOLD[0], 4)] = centre + 16.0 * extent * corners
        self.begin(SCAFFOLD)

    def tet_chunks_in_order(self) -> NDArray[np.int64]:
        return np.argsort(self.tet_chunk_serials[: self.tet_rows // TET_CHUNK], kind="stable")

    def vertex_chunks_in_order(self) -> NDArray[np.int64]:
        return np.argsort(self.vertex_chunk_serials[: self.vertex_rows // VERTEX_CHUNK], kind="stable")


def lengthened(array: NDArray[Any], rows: int, rows_in_use: int | None = None) -> NDArray[Any]:
    """A copy that is padded with zeros, or the array itself if it is long enough."""
    if len(array) >= rows:
        return array
    longer = untouched_zeros((rows, *array.shape[1:]), array.dtype)
    kept = array[:rows_in_use]
    longer[: len(kept)] = kept
    return longer


@inlined
def is_alive(mesh: Triangulation, tet: int) -> bool:
    return mesh.stamps[tet] & 1 == 1


@inlined
def is_ghost(mesh: Triangulation, tet: int) -> bool:
    a, b, c, d = mesh.corners[tet]
    return (a == GHOST) | (b == GHOST) | (c == GHOST) | (d == GHOST)


@inlined
def corner_points(mesh: Triangulation, tet: int) -> tuple[Point, Point, Point, Point]:
    a, b, c, d = mesh.corners[tet]
    return point_at(mesh.points, a), point_at(mesh.points, b), point_at(mesh.points, c), point_at(mesh.points, d)


@compiled
def centre_of(mesh: Triangulation, tet: int) -> Point:
    a, b, c, d = corner_points(mesh, tet)
    return circumcentre(a, b, c, d)


@inlined
def note_sphere(mesh: Triangulation, tet: int, centre: Point, radius: float) -> None:
    mesh.spheres[4 * tet], mesh.spheres[4 * tet + 1], mesh.spheres[4 * tet + 2] = centre
    mesh.spheres[4 * tet + 3] = radius


@inlined
def face_vertices(mesh: Triangulation, tet: int, face: int) -> tuple[int, int, int]:
    return mesh.corners[tet, face ^ 1], mesh.corners[tet, face ^ 2], mesh.corners[tet, face ^ 3]


@inlined
def face_points(mesh: Triangulation, tet: int, face: int) -> tuple[Point, Point, Point]:
    a, b, c = face_vertices(mesh, tet, face)
    return points_at(mesh.points, a, b, c)


@inlined
def corner_index(mesh: Triangulation, tet: int, vertex: int) -> int:
    """Which corner of the tetrahedron the vertex is. It must be one."""
    _, b, c, d = mesh.corners[tet]
    return (b == vertex) + 2 * (c == vertex) + 3 * (d == vertex)


@inlined
def apex_of(mesh: Triangulation, side: int) -> int:
    """The vertex that is opposite the side in its tetrahedron."""
    return mesh.corners[side >> 2, side & 3]


@inlined
def twin_of(mesh: Triangulation, side: int) -> int:
    return mesh.neighbours[side >> 2, side & 3]


@inlined
def label_beyond(mesh: Triangulation, tet: int, face: int) -> int:
    return mesh.labels[mesh.neighbours[tet, face] >> 2]


@inlined
def far_edge(mesh: Triangulation, tet: int, corner: int, turn: int) -> tuple[int, int]:
    """The edge of face `corner ^ turn` that is opposite the corner."""
    return mesh.corners[tet, corner ^ (turn % 3 + 1)], mesh.corners[tet, corner ^ ((turn + 1) % 3 + 1)]


@inlined
def glue(mesh: Triangulation, side: int, other_side: int) -> None:
    mesh.neighbours[side >> 2, side & 3] = other_side
    mesh.neighbours[other_side >> 2, other_side & 3] = side
