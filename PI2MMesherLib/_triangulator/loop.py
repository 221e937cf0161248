"""One thread's loop over its share of a batch of insertions or removals."""

import math

from PI2MMesherLib._delaunay.claims import claim, is_ours, release
from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.insert import dig_conflicts, fill_cavity
from PI2MMesherLib._delaunay.remove import remove_vertex
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import NO_TET, Triangulation, is_alive, is_ghost
from PI2MMesherLib._delaunay.walk import locate
from PI2MMesherLib._geometry.predicates import are_collinear, orientation
from PI2MMesherLib._geometry.vectors import point_at, squared_distance
from PI2MMesherLib._jit import Int32Quads, Int32s, Struct, compiled, inlined, kernel

_STEPS_IN_A_TURN = 8_000
_NEARBY_ROWS = 24


class Share(Struct):
    """Vertices that need more than this thread's territory gather at the front, for another attempt."""

    editor: Editor
    is_removing: bool
    vertices: Int32s
    done: int
    postponed: int
    last_tet: int
    vertex_count: int
    same_as: Int32s  # by vertex: itself, or the one that was in its place already


@inlined
def _tet_to_start_from(editor: Editor, vertex: int) -> int:
    mesh, claims = editor.mesh, editor.claims
    if not is_ours(claims, mesh, vertex) or mesh.tet_of[vertex] == NO_TET:
        return NO_TET
    for corner in range(4):
        if not is_ours(claims, mesh, mesh.corners[mesh.tet_of[vertex], corner]):
            return NO_TET
    return mesh.tet_of[vertex]


@compiled
def _jump(share: Share, vertex: int) -> int:
    """The jump of jump-and-walk: to the nearest of the rows nearby, which are near on the curve, or of a sample."""
    mesh, count = share.editor.mesh, share.vertex_count
    start, nearest = NO_TET, math.inf
    samples = int(4 * math.sqrt(math.sqrt(count)))
    for attempt in range(2 * _NEARBY_ROWS + samples + (count if share.editor.claims.arc_length == 0 else 0)):
        other = vertex + attempt - _NEARBY_ROWS
        if attempt >= 2 * _NEARBY_ROWS:
            sample = attempt - 2 * _NEARBY_ROWS
            if start != NO_TET and (sample == 0 or sample >= samples):
                break
            other = 1 + (sample * count // samples if sample < samples else sample - samples)
        if 0 < other <= count:
            gap = squared_distance(point_at(mesh.points, vertex), point_at(mesh.points, other))
            tet = _tet_to_start_from(share.editor, other) if gap < nearest else NO_TET
            if tet != NO_TET:
                start, nearest = tet, gap
    return start


@inlined
def _insert(share: Share, vertex: int) -> Status:
    editor = share.editor
    mesh, point = editor.mesh, point_at(editor.mesh.points, vertex)
    tet = share.last_tet if share.last_tet != NO_TET else _jump(share, vertex)
    share.last_tet = tet = locate(mesh, editor.claims, tet, point) if tet != NO_TET else NO_TET
    if tet == NO_TET:
        return Status.OUT_OF_TERRITORY
    for corner in range(4):
        other = point_at(mesh.points, mesh.corners[tet, corner])
        if (other.x == point.x) & (other.y == point.y) & (other.z == point.z):
            share.same_as[vertex] = mesh.corners[tet, corner]
            return Status.DONE
    status = dig_conflicts(editor, point, tet, 0)
    if status == Status.DONE:
        fill_cavity(editor, vertex)
        share.last_tet = editor.created[0]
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
