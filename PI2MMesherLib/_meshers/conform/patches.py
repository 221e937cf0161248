"""Cavities in the surface. A *subfacet* is a face between two labels, and each facet's subfacets are Delaunay."""

from PI2MMesherLib._delaunay.claims import claim
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import (
    Triangulation,
    apex_of,
    corner_index,
    face_points,
    label_beyond,
    twin_of,
)
from PI2MMesherLib._geometry.spheres import triangle_circumcentre
from PI2MMesherLib._geometry.vectors import Point, between, dot, moved, normal_of, point_at, squared_distance
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._meshers.conform.features import NO_SEGMENT, encroaches, segment_between
from PI2MMesherLib._meshers.conform.splitter import NO_SIDE, Splitter

_TIE = 1e-4  # a subfacet that stayed with the point on its circle would make a flat tetrahedron with it


@inlined
def lower_side(mesh: Triangulation, side: int) -> int:
    other = twin_of(mesh, side)
    return side if mesh.labels[side >> 2] < mesh.labels[other >> 2] else other


@inlined
def edge_facing(mesh: Triangulation, side: int, corner: int) -> tuple[int, int]:
    """The edge of the side's face that is opposite one of its corners, in the face's direction."""
    face = side & 3
    turn = (face ^ corner) % 3 + 1
    return mesh.corners[side >> 2, face ^ turn], mesh.corners[side >> 2, corner ^ turn]


@compiled
def circle_of(mesh: Triangulation, side: int) -> tuple[Point, float]:
    """The centre and the squared radius."""
    a, b, c = face_points(mesh, side >> 2, side & 3)
    centre = triangle_circumcentre(a, b, c)
    return centre, squared_distance(centre, a)


@compiled
def is_in_patch(splitter: Splitter, side: int) -> bool:
    for index in range(splitter.patch_size):
        if splitter.patch[index] == side:
            return True
    return False


@compiled
def subfacet_across(splitter: Splitter, tet: int, face: int, a: int, b: int) -> tuple[Status, int]:
    """Turn round the surface's edge ab, leaving the tetrahedron by that face, up to the end of its label."""
    mesh = splitter.mesh
    while label_beyond(mesh, tet, face) == mesh.labels[tet]:
        side = mesh.neighbours[tet, face]
        tet = side >> 2
        status = claim(splitter.editor.claims, mesh, mesh.corners[tet, side & 3])
        if status != Status.DONE:
            return status, NO_SIDE
        face = corner_index(mesh, tet, a) ^ corner_index(mesh, tet, b) ^ (side & 3)
    return Status.DONE, 4 * tet + face


@compiled
def _hold_both_sides(splitter: Splitter, side: int) -> Status:
    mesh, other = splitter.mesh, twin_of(splitter.mesh, side)
    status = claim(splitter.editor.claims, mesh, apex_of(mesh, side))
    return claim(splitter.editor.claims, mesh, apex_of(mesh, other)) if status == Status.DONE else status


@inlined
def _add_fan(splitter: Splitter, corner: int) -> Status:
    """List the other subfacets round an edge of the patch's first. There are several where solids share a face."""
    mesh, side = splitter.mesh, int(splitter.patch[0])
    a, b = edge_facing(mesh, side, corner)
    while splitter.patch_size + 3 < len(splitter.patch):
        status = _hold_both_sides(splitter, side)
        if status == Status.DONE:
            status, side = subfacet_across(splitter, side >> 2, corner, a, b)
        if status != Status.DONE or lower_side(mesh, side) == splitter.patch[0]:
            return status
        splitter.patch[splitter.patch_size] = lower_side(mesh, side)
        splitter.patch_size += 1
        side = twin_of(mesh, side)
        corner = corner_index(mesh, side >> 2, a) ^ corner_index(mesh, side >> 2, b) ^ (side & 3)
    return Status.NEEDS_SCRATCH


@compiled
def gather_patch(splitter: Splitter, point: Point, first: int, split_corner: int) -> Status:
    """List the subfacets whose circles hold the point, from the first one up to the segments.

    The point is the first one's centre, and then may not encroach on a subsegment. Or it lies on the subsegment that
    faces `split_corner`, and the patch goes on beyond that. `splitter.point` is left where the surface is.
    """
    mesh, features, patch = splitter.mesh, splitter.demands.features, splitter.patch
    splitter.point[0], splitter.point[1], splitter.point[2] = point
    patch[0], splitter.patch_size, splitter.obstacle = lower_side(mesh, first), 1, NO_SIDE
    if split_corner != NO_SIDE:
        status = _add_fan(splitter, corner_index(mesh, patch[0] >> 2, mesh.corners[first >> 2, split_corner]))
        if status != Status.DONE:
            return status
    visited, meetings, seeds = 0, 0, splitter.patch_size
    while visited < splitter.patch_size:
        side = patch[visited]
        status = _hold_both_sides(splitter, side) if splitter.patch_size + 3 < len(patch) else Status.NEEDS_SCRATCH
        if status != Status.DONE:
            return status
        p, q, r = face_points(mesh, side >> 2, side & 3)
        normal, holds_point = normal_of(p, q, r), split_corner == NO_SIDE
        for turn in range(1, 4):
            corner = side & 3 ^ turn
            tail, head = edge_facing(mesh, side, corner)
            a, b = point_at(mesh.points, tail), point_at(mesh.points, head)
            is_beyond = dot(normal_of(a, b, point), normal) < 0
            holds_point &= not is_beyond
            if segment_between(features, tail, head) != NO_SEGMENT:
                if split_corner == NO_SIDE and (is_beyond or encroaches(point, a, b)):
                    splitter.obstacle, splitter.obstacle_corner = side, corner
                    return Status.WITHDRAWN
                continue
            status, other = subfacet_across(splitter, side >> 2, corner, tail, head)
            if status != Status.DONE:
                return status
            centre, squared_radius = circle_of(mesh, other)
            margin = _TIE * min(squared_distance(point, a), squared_distance(point, b))
            if is_in_patch(splitter, other):
                meetings += 1
            elif is_beyond or squared_distance(point, centre) < squared_radius + margin:
                patch[splitter.patch_size] = other
                splitter.patch_size += 1
        if holds_point:
            height = dot(between(p, point), normal) / dot(normal, normal)
            splitter.point[0], splitter.point[1], splitter.point[2] = moved(point, normal, -height)
        visited += 1
    # Each subfacet meets the one that it was reached from. One more meeting closes a ring round a vertex.
    return Status.DONE if meetings == visited - seeds else Status.WITHDRAWN
