"""The triangulation of the polyhedron's surface, which is kept Delaunay within each facet.

Half-edge `3 * triangle + i` leaves the triangle's corner `i`. A *crease* is an edge between two facets.
Each surface is closed by itself. Of the copies of a face that several share, all but the first are *mute*: they only
hold their neighbours together.
"""

import math

from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, length, normal_of, point_at, points_at
from PI2MMesherLib._jit import FloatTriples, Int32s, Struct, compiled, inlined, kernel

NO_FACET, MUTE = -1, -2
_STRAIGHT = math.pi + 1e-9  # the margin leaves cocircular corners as they are


class Skin(Struct):
    points: FloatTriples
    tails: Int32s  # by half-edge
    twins: Int32s
    facets: Int32s  # by triangle; it may be MUTE, or NO_FACET once it is gone
    triangle_count: int
    normals: FloatTriples  # by facet, of unit length
    stack: Int32s


@inlined
def following(edge: int) -> int:
    return edge + 1 if edge % 3 < 2 else edge - 2


@inlined
def preceding(edge: int) -> int:
    return edge - 1 if edge % 3 > 0 else edge + 2


@inlined
def vertices_from(skin: Skin, edge: int) -> tuple[int, int, int]:
    """The half-edge's tail and head, and the apex of its triangle."""
    return skin.tails[edge], skin.tails[following(edge)], skin.tails[preceding(edge)]


@compiled
def points_from(skin: Skin, edge: int) -> tuple[Point, Point, Point]:
    return points_at(skin.points, *vertices_from(skin, edge))


@inlined
def is_crease(skin: Skin, edge: int) -> bool:
    return (skin.facets[edge // 3] != skin.facets[skin.twins[edge] // 3]) | (skin.facets[edge // 3] == MUTE)


@compiled
def signed_area(skin: Skin, edge: int, a: Point, b: Point, c: Point) -> float:
    """Twice the area of abc, as seen from outside the half-edge's facet."""
    return dot(normal_of(a, b, c), point_at(skin.normals, skin.facets[edge // 3]))


@compiled
def reaches(skin: Skin, edge: int, vertex: int) -> bool:
    """Whether an edge joins the half-edge's tail to the vertex. In a bent facet, a second could arise."""
    spoke = skin.twins[preceding(edge)]
    while spoke != edge and skin.tails[following(spoke)] != vertex:
        spoke = skin.twins[preceding(spoke)]
    return skin.tails[following(spoke)] == vertex


@inlined
def _link(skin: Skin, edge: int, tail: int, twin: int) -> None:
    skin.tails[edge], skin.twins[edge], skin.twins[twin] = tail, twin, edge


@compiled
def _flip(skin: Skin, edge: int) -> None:
    """The half-edge's triangle keeps its tail, and its twin's triangle keeps its head."""
    twin = skin.twins[edge]
    a, b, c = vertices_from(skin, edge)
    d = skin.tails[preceding(twin)]
    cb, ac = skin.twins[following(edge)], skin.twins[preceding(edge)]
    da, bd = skin.twins[following(twin)], skin.twins[preceding(twin)]
    skin.tails[edge], skin.tails[twin] = d, c
    _link(skin, following(edge), c, ac)
    _link(skin, preceding(edge), a, da)
    _link(skin, following(twin), d, bd)
    _link(skin, preceding(twin), b, cb)


@compiled
def _angle_facing(skin: Skin, edge: int) -> float:
    a, b, apex = points_from(skin, edge)
    u, v = between(apex, a), between(apex, b)
    return math.atan2(length(cross(u, v)), dot(u, v))


@compiled
def _flip_from(skin: Skin, edge: int) -> int:
    """Lawson's flips, spreading from one edge. Returns their number."""
    skin.stack[0], height, flips = edge, 1, 0
    while height:
        height -= 1
        edge = skin.stack[height]
        twin = skin.twins[edge]
        if is_crease(skin, edge) or _angle_facing(skin, edge) + _angle_facing(skin, twin) <= _STRAIGHT:
            continue
        if not reaches(skin, preceding(edge), skin.tails[preceding(twin)]):
            _flip(skin, edge)
            flips += 1
            for outer in (following(edge), preceding(edge), following(twin), preceding(twin)):
                skin.stack[height] = outer
                height += height + 1 < len(skin.stack)
    return flips


@kernel
def flip_to_delaunay(skin: Skin) -> None:
    flips = 1
    while flips:
        flips = 0
        for edge in range(3 * skin.triangle_count):
            if skin.facets[edge // 3] != NO_FACET and edge < skin.twins[edge]:
                flips += _flip_from(skin, edge)


@compiled
def add_vertex(skin: Skin, edge: int, vertex: int, is_on_edge: bool) -> None:
    """Put a vertex in the half-edge's triangle, or on the half-edge itself. There is room for two more triangles."""
    a, b, c = vertices_from(skin, edge)
    cb, ac, twin = skin.twins[following(edge)], skin.twins[preceding(edge)], skin.twins[edge]
    second, third = 3 * skin.triangle_count, 3 * skin.triangle_count + 3
    skin.facets[second // 3] = skin.facets[third // 3] = skin.facets[edge // 3]
    skin.triangle_count += 2
    _link(skin, second, b, cb)
    _link(skin, third, c, ac)
    _link(skin, following(edge), b, second + 2)
    _link(skin, second + 1, c, third + 2)
    _link(skin, third + 1, a, preceding(edge))
    skin.tails[preceding(edge)] = skin.tails[second + 2] = skin.tails[third + 2] = vertex
    if is_on_edge:
        skin.facets[edge // 3] = skin.facets[twin // 3]
        _flip(skin, edge)
    for triangle in (edge // 3, twin // 3, second // 3, third // 3):
        for other in range(3 * triangle, 3 * triangle + 3):
            _flip_from(skin, other)
