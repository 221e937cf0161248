"""A short way to insert a point whose cavity is small, away from the hull, and decided by the floating-point filter.

That is nearly every point of a batch. It takes no claims and lists no bases, as nobody will look at the cavity.
"""

from PI2MMesherLib._delaunay.claims import SLOTS, is_ours
from PI2MMesherLib._delaunay.editor import Editor, abandon, recycle_cavity, stock_filling
from PI2MMesherLib._delaunay.insert import conflicting_neighbours
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import apex_of, glue
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Bytes, compiled, inlined
from PI2MMesherLib._jit.intrinsics import prefetch

_ALL_FACES = 15
_LARGEST_CAVITY = SLOTS - 3  # each tetrahedron gives its apex a slot, and the first has three more corners


@inlined
def _test_layer(editor: Editor, slots: Bytes, point: Point, start: int, stop: int) -> bool:
    """Notes which neighbours conflict. No test waits for another's result, so the processor overlaps them."""
    mesh, claims, are_sure = editor.mesh, editor.claims, _ALL_FACES
    for index in range(start, stop):
        for face in range(4):
            prefetch(mesh.corners, mesh.neighbours[editor.cavity[index] >> 2, face])
    for index in range(start, stop):
        side = editor.cavity[index]
        if claims.arc_length and not is_ours(claims, mesh, apex_of(mesh, side)):
            return False
        slots[apex_of(mesh, side)] = index
        editor.created[index], is_sure = conflicting_neighbours(mesh, side >> 2, point)
        are_sure &= is_sure
    return are_sure == _ALL_FACES


@compiled
def dig_plainly(editor: Editor, slots: Bytes, point: Point, first: int) -> Status:
    """From a tetrahedron in the territory. WITHDRAWN if the case is not plain."""
    mesh, cavity, behind = editor.mesh, editor.cavity, editor.base_labels
    cavity[0] = 4 * first  # an entry is the side by which the search came in
    mesh.stamps[first] += 1
    for corner in range(1, 4):
        slots[mesh.corners[first, corner]] = SLOTS - corner
    start, size, bases = 0, 1, 0
    while start < size <= _LARGEST_CAVITY and _test_layer(editor, slots, point, start, size):
        start, layer = size, range(start, size)
        for index in layer:
            sides, inside = mesh.neighbours[cavity[index] >> 2], editor.created[index]
            for face in range(4):
                side, stamp = sides[face], mesh.stamps[sides[face] >> 2]
                prefetch(mesh.neighbours, side & ~3)
                joins = stamp & (inside >> face) & 1
                mesh.stamps[side >> 2], cavity[size], behind[bases] = stamp + joins, side, side
                size, bases = size + joins, bases + (stamp & 1) - joins
    for index in range(size):
        cavity[index] >>= 2
    editor.cavity_size, editor.boundary.count = size, bases
    return stock_filling(editor, bases, 0) if start == size else abandon(editor, Status.WITHDRAWN)


@compiled
def fill_plainly(editor: Editor, slots: Bytes, vertex: int) -> None:
    mesh, twins, edge_sides = editor.mesh, editor.boundary.rows, editor.edge_sides
    recycle_cavity(editor, editor.boundary.count)
    for index in range(editor.created_count):
        tet, behind = editor.created[index], editor.base_labels[index]
        a, b, c = apex_of(mesh, behind ^ 1), apex_of(mesh, behind ^ 3), apex_of(mesh, behind ^ 2)
        mesh.corners[tet] = vertex, a, b, c
        mesh.tet_of[a] = mesh.tet_of[b] = mesh.tet_of[c] = tet
        glue(mesh, 4 * tet, behind)
        a, b, c = slots[a], slots[b], slots[c]
        twins[index] = tet, c * SLOTS + b, a * SLOTS + c, b * SLOTS + a
        edge_sides[b * SLOTS + c], edge_sides[c * SLOTS + a] = 4 * tet + 1, 4 * tet + 2
        edge_sides[a * SLOTS + b] = 4 * tet + 3
    mesh.tet_of[vertex] = editor.created[0]
    for index in range(editor.created_count):
        for face in range(1, 4):
            mesh.neighbours[twins[index, 0], face] = edge_sides[twins[index, face]]
