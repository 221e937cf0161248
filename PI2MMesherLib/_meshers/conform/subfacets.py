"""The recovery kernel: find each of the skin's triangles in the triangulation, and split those that are missing."""

from PI2MMesherLib._delaunay.claims import claim, release
from PI2MMesherLib._delaunay.editor import Editor, abandon, dig_star
from PI2MMesherLib._delaunay.insert import dig_conflicts, fill_cavity
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation, apex_of, corner_index, is_alive, twin_of
from PI2MMesherLib._delaunay.walk import locate
from PI2MMesherLib._geometry.spheres import triangle_circumcentre
from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, length, moved, normal_of, point_at
from PI2MMesherLib._jit import Int32s, Int32Triples, Struct, compiled, inlined, kernel
from PI2MMesherLib._meshers.conform.features import (
    NO_SEGMENT,
    Features,
    encroaches,
    segment_between,
    split_point,
)
from PI2MMesherLib._meshers.conform.skin import (
    MUTE,
    Skin,
    add_vertex,
    is_crease,
    points_from,
    preceding,
    signed_area,
    vertices_from,
)
from PI2MMesherLib._meshers.conform.splitter import NO_SIDE

STEPS_IN_A_TURN = 20_000
_JITTER = 0.08  # of a subsegment; midpoints would make rectangles, whose diagonals are faces only by chance
_ON_SPHERE = 0.999
_LEAST_SUBSEGMENT = 1 / 32  # of a corner's ball


class Search(Struct):
    editor: Editor
    skin: Skin
    features: Features
    is_single: bool  # there is one solid, so nothing in front of a facet is meshed
    corners: Int32s  # in the order of their insertion
    inserted: int
    vertex_count: int  # the row of the next vertex
    least_gap: float  # a point that is closer to a vertex ends the search
    least_sliver: float  # below this length, rounding bends a facet so much that slivers would never end
    sides: Int32s  # by triangle: the side behind it, where it was last found
    # By vertex: the last that split a subsegment whose higher end it is. Then, if it split one itself, that one's
    # lower end, and the vertex that was the last for the higher end until then.
    splits: Int32Triples
    triangle: int
    is_complete: bool  # no triangle has been missing in this sweep


@inlined
def jitter_at(point: Point, scale: float) -> float:
    """From 0 to 1. It comes from the place, and so is the same on every run."""
    return (127.1 * point.x + 311.7 * point.y + 74.7 * point.z) / scale % 1.0


@compiled
def _insert(search: Search, vertex: int, neighbour: int) -> Status:
    """Corners' balls shrink to make way. Between two corners there is room for both balls and a gap."""
    editor, mesh, features = search.editor, search.editor.mesh, search.features
    point = point_at(mesh.points, vertex)
    status = dig_conflicts(editor, point, locate(mesh, editor.claims, mesh.tet_of[neighbour], point), 0)
    if status != Status.DONE:
        return status
    for index in range(editor.claims.count):
        other = editor.claims.held[index]
        place = point_at(mesh.points, other)
        gap = length(between(point, place))
        if not gap > search.least_gap:
            search.vertex_count = vertex
            return abandon(editor, Status.WITHDRAWN)
        if vertex < features.corner_end:
            features.ball_radii[vertex] = min(features.ball_radii[vertex], gap / (3 + jitter_at(point, gap)))
            features.ball_radii[other] = min(features.ball_radii[other], gap / (3 + jitter_at(place, gap)))
        while other < features.corner_end and gap < _ON_SPHERE * features.ball_radii[other]:
            features.ball_radii[other] /= 2
    fill_cavity(editor, vertex)
    return status


@compiled
def _side_behind(mesh: Triangulation, tet: int, a: int, b: int, c: int) -> int:
    """The side whose outward face is abc, if the tetrahedron has it."""
    i, j, k = corner_index(mesh, tet, a), corner_index(mesh, tet, b), corner_index(mesh, tet, c)
    if (mesh.corners[tet, i] != a) | (mesh.corners[tet, j] != b) | (mesh.corners[tet, k] != c):
        return NO_SIDE
    face = i ^ j ^ k
    return 4 * tet + face if (i ^ face) % 3 + 1 == j ^ face else NO_SIDE


@compiled
def _find_side(search: Search, triangle: int) -> Status:
    editor, mesh = search.editor, search.editor.mesh
    a, b, c = vertices_from(search.skin, 3 * triangle)
    tet = search.sides[triangle] >> 2
    side = _side_behind(mesh, tet, a, b, c) if tet >= 0 and is_alive(mesh, tet) else NO_SIDE
    if side == NO_SIDE:
        claim(editor.claims, mesh, a)
        status = dig_star(editor, a)
        if status != Status.DONE:
            return status
        for index in range(editor.cavity_size):
            side = max(side, _side_behind(mesh, editor.cavity[index], a, b, c))
        abandon(editor, status)
        release(editor.claims, mesh)
    search.sides[triangle] = side
    return Status.DONE


@compiled
def _is_on_a_sliver(search: Search, triangle: int) -> bool:
    """Four cocircular points of a facet, once rounded, may make a tetrahedron that has no volume to speak of."""
    skin, mesh, side = search.skin, search.editor.mesh, search.sides[triangle]
    front = twin_of(mesh, side)
    for edge in range(3 * triangle, 3 * triangle + 3):
        apex = skin.tails[preceding(skin.twins[edge])]
        is_joined = (apex == apex_of(mesh, side)) | (apex == apex_of(mesh, front))
        a, b, _ = points_from(skin, edge)
        if is_joined and not is_crease(skin, edge) and length(between(a, b)) > search.least_sliver:
            return True
    return False


@compiled
def _crowded_edge(search: Search, triangle: int) -> int:
    """A reflex subsegment that is over twice as long as it is far from a vertex beside it.

    Refinement would soon cut through its smallest sphere, and the triangulation could then not stay Delaunay.
    """
    skin, mesh, features, side = search.skin, search.editor.mesh, search.features, search.sides[triangle]
    front = side if search.is_single else twin_of(mesh, side)
    for edge in range(3 * triangle, 3 * triangle + 3):
        a, b, c = vertices_from(skin, edge)
        segment = segment_between(features, a, b)
        if not features.is_reflex[segment]:
            continue
        start, end = features.ends[segment]
        origin = point_at(mesh.points, a)
        way = between(origin, point_at(mesh.points, b))
        span, corner = length(way), min(a, b)
        least = min(features.ball_radii[start], features.ball_radii[end]) * _LEAST_SUBSEGMENT
        if span < (1.5 * features.ball_radii[corner] if corner < features.corner_end else least):
            continue
        for other in (c, apex_of(mesh, side), apex_of(mesh, front)):
            offset = between(origin, point_at(mesh.points, other))
            if abs(dot(offset, way) / span**2 - 0.5) < 0.6 and length(cross(offset, way)) < span**2 / 2:
                return edge
    return NO_SIDE


@compiled
def _walk(skin: Skin, triangle: int, point: Point) -> tuple[int, bool]:
    """From a triangle whose circle holds the point, to a half-edge of the one that holds it, or to a crease in the
    way. Says whether it is the crease."""
    edge, untested, steps = 3 * triangle, 3, 0
    while untested and steps < skin.triangle_count:  # rounding could lead round and round a vertex
        a, b, _ = points_from(skin, edge)
        untested -= 1
        if signed_area(skin, edge, a, b, point) < 0:
            if is_crease(skin, edge):
                return edge, True
            edge, untested, steps = skin.twins[edge], 2, steps + 1
        edge = preceding(edge)
    return edge, False


@compiled
def _out_of_balls(search: Search, triangle: int, point: Point) -> Point:
    skin, features = search.skin, search.features
    for edge in range(3 * triangle, 3 * triangle + 3):
        for corner in (skin.tails[edge], skin.tails[edge if is_crease(skin, edge) else preceding(skin.twins[edge])]):
            centre = point_at(skin.points, corner)
            way = between(centre, point)
            if corner < features.corner_end and length(way) < features.ball_radii[corner]:
                return moved(centre, way, features.ball_radii[corner] / length(way))
    return point


@inlined
def _place_for(search: Search, triangle: int) -> tuple[int, bool, Point]:
    """The circumcentre and a half-edge of its triangle, or else a subsegment that it encroaches on."""
    skin = search.skin
    a, b, c = points_from(skin, 3 * triangle)
    point = triangle_circumcentre(a, b, c)
    edge, is_blocked = _walk(skin, triangle, point)
    if not is_blocked:
        point = _out_of_balls(search, edge // 3, point)
        edge, is_blocked = _walk(skin, edge // 3, point)
    for _ in range(3):
        a, b, c = points_from(skin, edge)
        if is_blocked or (is_crease(skin, edge) and encroaches(point, a, b)):
            return edge, True, point
        edge = preceding(edge)
    normal = point_at(skin.normals, skin.facets[edge // 3])
    own = normal_of(a, b, c)
    return edge, False, moved(point, normal, dot(own, between(point, a)) / dot(own, normal))


@compiled
def _catch_up(search: Search, edge: int) -> bool:
    """Split the half-edge too, if another surface has split its subsegment."""
    a, b, _ = vertices_from(search.skin, edge)
    middle = search.splits[max(a, b), 0]
    while middle and search.splits[middle, 1] != min(a, b):
        middle = search.splits[middle, 2]
    if middle:
        add_vertex(search.skin, edge, middle, True)
        search.is_complete = False
    return middle != 0


@inlined
def _recover(search: Search, triangle: int) -> Status:
    skin, features, vertex = search.skin, search.features, search.vertex_count
    if skin.facets[triangle] == MUTE:
        return Status.DONE
    for edge in range(3 * triangle, 3 * triangle + 3):
        if is_crease(skin, edge) and _catch_up(search, edge):
            return Status.DONE
    status = _find_side(search, triangle)
    if status != Status.DONE:
        return status
    if search.sides[triangle] == NO_SIDE or _is_on_a_sliver(search, triangle):
        edge, is_on_edge, point = _place_for(search, triangle)
    else:
        edge, is_on_edge, point = _crowded_edge(search, triangle), True, Point(0.0, 0.0, 0.0)
        if edge == NO_SIDE:
            return status
    if is_on_edge and _catch_up(search, edge):
        return status
    a, b, _ = vertices_from(skin, edge)
    start, end, _ = points_from(skin, edge)
    share = 0.5 + _JITTER * (jitter_at(start, length(between(start, end))) - 0.5)
    skin.points[vertex] = split_point(features, skin.points, a, b, share) if is_on_edge else point
    features.segments[vertex] = segment_between(features, a, b) if is_on_edge else NO_SEGMENT
    status = _insert(search, vertex, a)
    if status == Status.DONE:
        add_vertex(skin, edge, vertex, is_on_edge)
        if is_on_edge:
            search.splits[vertex, 1], search.splits[vertex, 2] = min(a, b), search.splits[max(a, b), 0]
            search.splits[max(a, b), 0] = vertex
        search.vertex_count, search.is_complete = vertex + 1, False
    return status


@kernel
def search_for_a_turn(search: Search) -> int:
    """WITHDRAWN if it has come too close to a vertex. Row `vertex_count` then holds the place.

    There is room for a vertex and two triangles at each step.
    """
    editor = search.editor
    for _ in range(STEPS_IN_A_TURN):
        if search.inserted < len(search.corners):
            status = _insert(search, search.corners[search.inserted], search.corners[search.inserted - 1])
            search.inserted += status == Status.DONE
        elif search.triangle < search.skin.triangle_count:
            status = _recover(search, search.triangle)
            search.triangle += status == Status.DONE
        else:
            status = Status.FINISHED if search.is_complete else Status.DONE
            search.triangle, search.is_complete = 0, True
        release(editor.claims, editor.mesh)
        if status != Status.DONE:
            return status.value
    return Status.PAUSED.value
