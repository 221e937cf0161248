"""One thread's loop over its share of a batch of insertions or removals."""

from PI2MMesherLib._delaunay.claims import claim, release
from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.insert import dig_conflicts, fill_cavity
from PI2MMesherLib._delaunay.remove import remove_vertex
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import GHOST, NO_TET, Triangulation, is_alive, is_ghost
from PI2MMesherLib._delaunay.walk import locate
from PI2MMesherLib._geometry.predicates import are_collinear, orientation
from PI2MMesherLib._geometry.vectors import point_at, squared_distance
from PI2MMesherLib._jit import Bytes, Int32Quads, Int32s, Struct, inlined, kernel
from PI2MMesherLib._triangulator.plain_insertion import dig_plainly, fill_plainly
from PI2MMesherLib._triangulator.search import equal_corner, jump

_STEPS_IN_A_TURN = 8_000


class Share(Struct):
    """Vertices that need more than this thread's territory gather at the front, for another attempt."""

    editor: Editor
    is_removing: bool
    vertices: Int32s
    done: int
    postponed: int
    last_tet: int
    same_as: Int32s  # by vertex: itself, or the one that was in its place already
    slots: Bytes  # by vertex, for `dig_plainly`


@inlined
def _insert(share: Share, vertex: int) -> Status:
    editor, tet = share.editor, share.last_tet
    mesh, point = editor.mesh, point_at(editor.mesh.points, vertex)
    if tet == NO_TET:
        start = jump(editor, vertex, len(share.same_as) - 1)
        tet = mesh.tet_of[start] if start != GHOST else NO_TET
    share.last_tet = tet = locate(mesh, editor.claims, tet, point)
    if tet == NO_TET:
        return Status.OUT_OF_TERRITORY
    status = dig_plainly(editor, share.slots, point, tet)
    if status == Status.DONE:
        fill_plainly(editor, share.slots, vertex)
    elif status == Status.WITHDRAWN:
        share.same_as[vertex] = equal_corner(mesh, tet, vertex)  # no filter is sure of a point on a corner
        if share.same_as[vertex] != vertex:
            return Status.DONE
        status = dig_conflicts(editor, point, tet, 0)
        if status == Status.DONE:
            fill_cavity(editor, vertex)
    share.last_tet = editor.created[0] if status == Status.DONE else tet
    return status


@kernel
def edit_for_a_turn(share: Share) -> int:
    editor = share.editor
    for _ in range(_STEPS_IN_A_TURN):
        if share.done == len(share.vertices):
            return Status.FINISHED.value
        vertex = share.vertices[share.done]
        if share.is_removing:
            status = claim(editor.claims, editor.mesh, vertex)
            if status == Status.DONE:
                status = remove_vertex(editor, vertex)
        else:
            status = _insert(share, vertex)
        release(editor.claims, editor.mesh)
        if status == Status.OUT_OF_TERRITORY:
            share.vertices[share.postponed] = vertex
            share.postponed += 1
        elif status != Status.DONE:
            return status.value
        share.done += 1
    return Status.PAUSED.value


@kernel
def find_first_tet(mesh: Triangulation, vertices: Int32s, first: Int32s) -> bool:
    """Four of the vertices in positive order, or False if they all lie in one plane."""
    found = 0
    for index in range(len(vertices)):
        first[found] = vertices[index]
        a, b = point_at(mesh.points, first[0]), point_at(mesh.points, first[min(found, 1)])
        c, d = point_at(mesh.points, first[min(found, 2)]), point_at(mesh.points, first[found])
        if found < 3:
            found += found == 0 or (squared_distance(a, b) > 0 if found == 1 else not are_collinear(a, b, c))
            continue
        volume = orientation(a, b, c, d)
        if volume < 0:
            first[0], first[1] = first[1], first[0]
        if volume != 0:
            return True
    return False


@kernel
def copy_finite_tets(mesh: Triangulation, ids: Int32s, tets: Int32Quads, start: int, stop: int) -> int:
    """Returns how many there are. An empty `tets` only counts them."""
    count = 0
    for tet in range(start, stop):
        if is_alive(mesh, tet) and not is_ghost(mesh, tet):
            if len(tets):
                a, b, c, d = mesh.corners[tet]
                tets[count] = ids[a], ids[b], ids[c], ids[d]
            count += 1
    return count
