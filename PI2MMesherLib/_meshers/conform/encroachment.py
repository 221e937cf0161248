"""What stands in a point's way: a subfacet or a subsegment whose smallest sphere holds it.

Each search looks through the point's cavity. It returns WITHDRAWN if it has found an obstacle.
"""

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import corner_index, label_beyond
from PI2MMesherLib._geometry.vectors import Point, point_at, squared_distance
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._meshers.conform.features import NO_SEGMENT, encroaches, segment_between
from PI2MMesherLib._meshers.conform.patches import circle_of, subfacet_across
from PI2MMesherLib._meshers.conform.splitter import NO_SIDE, OUTSIDE, Splitter


@compiled
def heed_subfacets(splitter: Splitter, point: Point) -> Status:
    """The obstacle is the largest: a small one that is encroached from afar is obtuse, beside a larger."""
    mesh, editor, largest = splitter.mesh, splitter.editor, 0.0
    for index in range(4 * editor.cavity_size):
        tet, face = editor.cavity[index >> 2], index & 3
        if label_beyond(mesh, tet, face) != mesh.labels[tet]:
            centre, squared_radius = circle_of(mesh, 4 * tet + face)
            if squared_radius > max(largest, squared_distance(point, centre)):
                splitter.obstacle, splitter.obstacle_corner, largest = 4 * tet + face, NO_SIDE, squared_radius
    return Status.WITHDRAWN if largest > 0 else Status.DONE


@inlined
def _may_hold_a_subsegment(splitter: Splitter) -> bool:
    claims, features, ends = splitter.editor.claims, splitter.demands.features, 0
    for index in range(claims.count):
        vertex = claims.held[index]
        ends += (vertex < features.corner_end) | (features.segments[vertex] != NO_SEGMENT)
    return ends > 1


@compiled
def heed_reflex_edges(splitter: Splitter, point: Point, squared_span: float) -> Status:
    """The obstacle is the longest reflex subsegment, if it is longer than the span.

    While their spheres are empty, a constrained Delaunay triangulation exists, and cavities need no trimming.
    """
    mesh, editor, features = splitter.mesh, splitter.editor, splitter.demands.features
    found, tail, head = NO_SIDE, 0, 0
    for index in range(editor.cavity_size if _may_hold_a_subsegment(splitter) else 0):
        tet = editor.cavity[index]
        for one in range(4 if mesh.labels[tet] != OUTSIDE else 0):
            for other in range(one):
                a, b = mesh.corners[tet, one], mesh.corners[tet, other]
                start, end = point_at(mesh.points, a), point_at(mesh.points, b)
                if encroaches(point, start, end) and squared_distance(start, end) > squared_span:
                    if features.is_reflex[segment_between(features, a, b)]:
                        found, tail, head, squared_span = tet, a, b, squared_distance(start, end)
    if found == NO_SIDE:
        return Status.DONE
    status, side = subfacet_across(splitter, found, _third_corner(splitter, found, tail, head), tail, head)
    if status != Status.DONE:
        return status
    splitter.obstacle = side
    splitter.obstacle_corner = corner_index(mesh, side >> 2, tail) ^ corner_index(mesh, side >> 2, head) ^ (side & 3)
    return Status.WITHDRAWN


@inlined
def _third_corner(splitter: Splitter, tet: int, a: int, b: int) -> int:
    corner = 0
    while (splitter.mesh.corners[tet, corner] == a) | (splitter.mesh.corners[tet, corner] == b):
        corner += 1
    return corner
