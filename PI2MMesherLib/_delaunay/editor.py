"""One thread's means of changing a triangulation: claims, a supply of rows, and the cavity that it is digging."""

import numpy as np

from PI2MMesherLib._delaunay.allocator import Allocator, return_tet, stock_up, take_tet
from PI2MMesherLib._delaunay.claims import SLOTS, Claims, claim, claim_corners
from PI2MMesherLib._delaunay.faces import FaceList, append
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation, apex_of, corner_index, face_vertices, is_alive, twin_of
from PI2MMesherLib._geometry.vectors import Point, points_at
from PI2MMesherLib._jit import Int32Quads, Int32s, Struct, compiled, inlined
from PI2MMesherLib._jit.intrinsics import prefetch


class Editor(Struct):
    """The cavity's tetrahedra have even stamps, like the dead, until it is filled or abandoned."""

    mesh: Triangulation
    claims: Claims
    allocator: Allocator
    cavity: Int32s
    cavity_size: int
    boundary: FaceList  # positive from within: the bases of the new tetrahedra, each with the side behind it
    base_labels: Int32s  # for the new tetrahedra, where the caller keeps labels
    created: Int32s  # the tetrahedra that the last operation made
    created_count: int
    planned_corners: Int32Quads  # of a filling that is worked out before it is built
    planned_neighbours: Int32Quads
    edge_sides: Int32s  # by the slots of a base's directed edge, the new side that stands on it

    def __init__(self, mesh: Triangulation, thread: int = 0, room: int = 1024) -> None:
        super().__init__(
            mesh=mesh, claims=Claims(thread), allocator=Allocator(), edge_sides=np.empty(SLOTS**2, np.int32)
        )
        self._allocate(room)

    def grow(self) -> None:
        """Cavities have no size limit: the centre of a sampled ball conflicts with every tetrahedron in it."""
        self._allocate(2 * len(self.cavity))

    def _allocate(self, room: int) -> None:
        self.cavity, self.base_labels, self.created = np.empty((3, room), np.int32)
        self.planned_corners, self.planned_neighbours = np.empty((2, room, 4), np.int32)
        self.boundary = FaceList(4 * room)
        self.claims.held = np.empty(room, np.int32)


@inlined
def dig(editor: Editor, tet: int) -> None:
    """Add a tetrahedron, whose corners are held, to the cavity."""
    editor.mesh.stamps[tet] += 1
    editor.cavity[editor.cavity_size] = tet
    editor.cavity_size += 1


@inlined
def dig_through(editor: Editor, side: int) -> Status:
    """Add the tetrahedron whose side is on the cavity's boundary."""
    status = claim(editor.claims, editor.mesh, apex_of(editor.mesh, side))
    if status == Status.DONE:
        dig(editor, side >> 2)
    return status


@inlined
def begin_cavity(editor: Editor, tet: int) -> Status:
    editor.cavity_size = editor.boundary.count = 0
    status = claim_corners(editor.claims, editor.mesh, tet)
    if status == Status.DONE:
        dig(editor, tet)
    return status


@inlined
def is_cramped(editor: Editor) -> bool:
    """Whether one more tetrahedron's neighbours and bases, or the filling, might not fit."""
    return max(editor.cavity_size, editor.boundary.count) + 4 > len(editor.cavity)


@compiled
def abandon(editor: Editor, status: Status) -> Status:
    """Bring the cavity back to life, and pass the reason on."""
    for index in range(editor.cavity_size):
        editor.mesh.stamps[editor.cavity[index]] -= 1
    editor.cavity_size = 0
    return status


@inlined
def stock_filling(editor: Editor, tets: int, vertices: int) -> Status:
    """Make sure of the rows to fill the cavity with so many tetrahedra, or else abandon it."""
    is_stocked = stock_up(editor.allocator, editor.mesh, tets - editor.cavity_size, vertices)
    return Status.DONE if is_stocked else abandon(editor, Status.NEEDS_STORAGE)


@compiled
def dig_star(editor: Editor, vertex: int) -> Status:
    """Make the tetrahedra around a held vertex the cavity. Base `i` is then the far face of tetrahedron `i`."""
    mesh, cavity, bases, stamps = editor.mesh, editor.cavity, editor.boundary.rows, editor.mesh.stamps
    status = begin_cavity(editor, mesh.tet_of[vertex])
    if status != Status.DONE:
        return status
    cavity[0] *= 4  # until its visit, an entry is the side by which the search came in
    visited, size = 0, 1
    while visited < size:
        tet = cavity[visited] >> 2
        status = claim(editor.claims, mesh, mesh.corners[tet, cavity[visited] & 3])
        status = Status.NEEDS_SCRATCH if size + 4 > len(cavity) else status
        if status != Status.DONE:
            break
        far = corner_index(mesh, tet, vertex)
        a, b, c = face_vertices(mesh, tet, far)
        cavity[visited], bases[visited] = tet, (a, b, c, mesh.neighbours[tet, far])
        visited += 1
        for turn in range(1, 4):
            side = mesh.neighbours[tet, far ^ turn]
            stamp = stamps[side >> 2]
            prefetch(mesh.corners, side & ~3)
            prefetch(mesh.neighbours, side & ~3)
            stamps[side >> 2], cavity[size] = stamp + (stamp & 1), side
            size += stamp & 1
    for index in range(visited, size):
        cavity[index] >>= 2
    editor.cavity_size, editor.boundary.count = size, visited
    return status if status == Status.DONE else abandon(editor, status)


@inlined
def recycle_cavity(editor: Editor, count: int) -> None:
    """List `count` living rows in `created`: the cavity's own, which are in cache, then stocked ones."""
    mesh = editor.mesh
    for index in range(count):
        tet = editor.cavity[index] if index < editor.cavity_size else take_tet(editor.allocator, mesh)
        mesh.stamps[tet] += 1
        editor.created[index] = tet
    for index in range(count, editor.cavity_size):
        return_tet(editor.allocator, mesh, editor.cavity[index])
    editor.created_count, editor.cavity_size = count, 0


@inlined
def add_base(editor: Editor, tet: int, face: int) -> None:
    a, b, c = face_vertices(editor.mesh, tet, face)
    append(editor.boundary, a, b, c, editor.mesh.neighbours[tet, face])


@compiled
def add_bases(editor: Editor, tet: int) -> None:
    """All the faces of a dug tetrahedron that have no dug one behind them."""
    for face in range(4):
        if is_alive(editor.mesh, editor.mesh.neighbours[tet, face] >> 2):
            add_base(editor, tet, face)


@compiled
def list_boundary(editor: Editor) -> None:
    """For a small cavity that was dug by hand."""
    editor.boundary.count = 0
    for index in range(editor.cavity_size):
        add_bases(editor, editor.cavity[index])


@inlined
def base_points(editor: Editor, base: int) -> tuple[Point, Point, Point]:
    a, b, c, _ = editor.boundary.rows[base]
    return points_at(editor.mesh.points, a, b, c)


@inlined
def tet_within(editor: Editor, base: int) -> int:
    return twin_of(editor.mesh, editor.boundary.rows[base, 3]) >> 2


@compiled
def note_base_labels(editor: Editor) -> None:
    for base in range(editor.boundary.count):
        editor.base_labels[base] = editor.mesh.labels[tet_within(editor, base)]


@inlined
def label_created(editor: Editor) -> None:
    for index in range(editor.created_count):
        editor.mesh.labels[editor.created[index]] = editor.base_labels[index]
