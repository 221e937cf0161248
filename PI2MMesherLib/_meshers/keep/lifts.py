"""Takes a point off a given edge, once the skin is whole.

The point then gives way to a vertex on each side of the surface, and its facets to a *floor* that does without it.
"""

from PI2MMesherLib._delaunay.allocator import stock_up
from PI2MMesherLib._delaunay.claims import claim, claim_corners, release
from PI2MMesherLib._delaunay.editor import Editor, abandon, add_base, base_points, dig, dig_star
from PI2MMesherLib._delaunay.faces import append
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import corner_index, far_edge, label_beyond, twin_of
from PI2MMesherLib._geometry.vectors import Point, Vector, dot, moved, normal_of, point_at, scaled, unit
from PI2MMesherLib._jit import Int32s, Int32Triples, Struct, compiled, inlined, kernel
from PI2MMesherLib._meshers.keep.widening import fill_cone, find_apex, open_up


class Lift(Struct):
    editor: Editor
    vertex: int  # the row after it is held in reserve for the second side
    floor: Int32Triples  # the triangles of one given triangle, then those of the other
    reach: float  # no new vertex is further from the old
    star: Int32s
    star_size: int
    facets: Int32s  # the old ones, as sides of the half behind the floor; the floor is glued through them
    behind: int  # the label of that half


@inlined
def _is_on_floor(floor: Int32Triples, tail: int, head: int) -> bool:
    for index in range(len(floor)):
        a, b, c = floor[index]
        if ((a == tail) & (b == head)) | ((b == tail) & (c == head)) | ((c == tail) & (a == head)):
            return True
    return False


@compiled
def _survey(lift: Lift) -> Status:
    editor, mesh, count = lift.editor, lift.editor.mesh, 0
    claim(editor.claims, mesh, lift.vertex)
    status = dig_star(editor, lift.vertex)
    lift.star_size = editor.cavity_size
    for index in range(editor.cavity_size):
        tet = lift.star[index] = editor.cavity[index]
        corner = corner_index(mesh, tet, lift.vertex)
        for turn in range(1, 4):
            face = corner ^ turn
            is_facet = label_beyond(mesh, tet, face) != mesh.labels[tet]
            tail, head = far_edge(mesh, tet, face, turn)
            if is_facet and _is_on_floor(lift.floor, tail, head):
                lift.facets[count], lift.behind = 4 * tet + face, mesh.labels[tet]
                count += 1
    return abandon(editor, status)


@compiled
def _dig_half(lift: Lift, is_behind_floor: bool) -> tuple[Vector, float]:
    """Returns a way up from the floor, and the height that it reaches. The other half may be refilled already."""
    editor, mesh = lift.editor, lift.editor.mesh
    editor.cavity_size = editor.boundary.count = 0
    release(editor.claims, mesh)
    for index in range(len(lift.floor)):
        (a, b, c), side = lift.floor[index], lift.facets[index]
        if is_behind_floor:
            append(editor.boundary, a, b, c, twin_of(mesh, side))
        else:
            append(editor.boundary, a, c, b, side)
    for index in range(lift.star_size):
        tet = lift.star[index]
        if (mesh.labels[tet] == lift.behind) == is_behind_floor:
            claim_corners(editor.claims, mesh, tet)
            dig(editor, tet)
            add_base(editor, tet, corner_index(mesh, tet, lift.vertex))
    (p, q, r), (u, v, w) = base_points(editor, 0), base_points(editor, len(lift.floor) - 1)
    one, other = unit(normal_of(p, r, q)), unit(normal_of(u, w, v))
    way = scaled(unit(moved(one, other, 1.0)), lift.reach)
    return way, dot(way, one)


@compiled
def _find_half_apex(lift: Lift, is_behind_floor: bool) -> tuple[Status, Point, float]:
    way, height = _dig_half(lift, is_behind_floor)
    status, apex, margin = find_apex(lift.editor, point_at(lift.editor.mesh.points, lift.vertex), way, height, 0.0)
    return abandon(lift.editor, status), apex, margin


@compiled
def _refill_half(lift: Lift, is_behind_floor: bool, apex: Point, margin: float) -> None:
    _dig_half(lift, is_behind_floor)
    open_up(lift.editor, apex, margin)
    fill_cone(lift.editor, lift.vertex + (not is_behind_floor), apex)


@inlined
def _lift(lift: Lift) -> Status:
    status = _survey(lift)
    if status != Status.DONE:
        return status
    status, front, front_margin = _find_half_apex(lift, False)
    if status != Status.DONE:
        return status
    status, back, back_margin = _find_half_apex(lift, True)
    if status != Status.DONE:
        return status
    if not stock_up(lift.editor.allocator, lift.editor.mesh, 2 * len(lift.editor.cavity), 0):
        return Status.NEEDS_STORAGE
    _refill_half(lift, False, front, front_margin)
    _refill_half(lift, True, back, back_margin)
    return Status.DONE


@kernel
def lift_off_edge(lift: Lift) -> int:
    """WITHDRAWN if one side has no room for a vertex. `star` and `facets` are as long as the editor's cavity."""
    status = _lift(lift)
    release(lift.editor.claims, lift.editor.mesh)
    return status.value
