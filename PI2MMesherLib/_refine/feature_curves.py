"""Samples the feature curves around border caps, so that each cap is flat right up to its edge.

A vertex's codimension counts the surfaces that it lies on: border planes, and an interface between labels. A facet
that leaves the cap from a vertex in the cap's middle cuts across the curve. It gets a vertex on the curve, for which
R6 removes those of lower codimension, as it removes free vertices for one on an interface.
"""

import math

from PI2MMesherLib._delaunay.insert import conflicts
from PI2MMesherLib._delaunay.triangulation import Kind, Triangulation, centre_of, face_points, face_vertices
from PI2MMesherLib._domains.field import (
    BACKGROUND,
    LabelField,
    border_planes,
    cap_of,
    clamped,
    held_to_planes,
    interface_between,
    label_at,
)
from PI2MMesherLib._geometry.vectors import Point, Vector, between, length, moved, point_at, squared_distance
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._refine.refiner import Refiner, propose

_RINGS = 6
_CLEARING = 0.7  # of the facet's sphere
_SPACING = 0.3
_WELL_INSIDE = 0.98


@compiled
def _nearest_on_feature_curve(field: LabelField, start: Point, planes: int, reach: float) -> tuple[Point, float]:
    """The nearest place within the planes where the label changes or another plane begins, and its squared distance."""
    label, sample, nearest = label_at(field, start), start, math.inf
    for ring in range(1, _RINGS + 1):
        for ray in range(125):
            way = Vector(ray % 5 - 2.0, ray // 5 % 5 - 2.0, ray // 25 - 2.0)
            if max(abs(way.x), abs(way.y), abs(way.z)) < 2 or squared_distance(way, held_to_planes(way, planes)) > 0:
                continue
            end = moved(start, way, reach * ring / _RINGS / length(way))
            if label_at(field, end) != label:
                point = interface_between(field, start, label, end)
                if squared_distance(point, start) < nearest:
                    sample, nearest = point, squared_distance(point, start)
        if nearest < math.inf:
            break
    return sample, nearest


@inlined
def _corner_if_near(field: LabelField, sample: Point, centre: Point, radius: float) -> Point:
    """A corner of the image goes in first, or the points on its edges would crowd it."""
    low, high = field.low, field.high
    x, y = low.x if 2 * sample.x < low.x + high.x else high.x, low.y if 2 * sample.y < low.y + high.y else high.y
    corner = Point(x, y, low.z if 2 * sample.z < low.z + high.z else high.z)
    is_near = squared_distance(corner, centre) < (_WELL_INSIDE * radius) ** 2
    return corner if is_near and label_at(field, corner) != BACKGROUND else sample


@inlined
def is_at_cap(mesh: Triangulation, tet: int, face: int) -> bool:
    u, v, w = face_vertices(mesh, tet, face)
    return min(mesh.kinds[u], mesh.kinds[v], mesh.kinds[w]) == Kind.CAP


@compiled
def sample_feature_curve(refiner: Refiner, tet: int, face: int) -> bool:
    """For a facet of which `is_at_cap` holds."""
    mesh, field = refiner.mesh, refiner.criteria.field
    a, b, c = face_points(mesh, tet, face)
    if cap_of(field, a, b, c):
        return False
    beyond = centre_of(mesh, mesh.neighbours[tet, face] >> 2)
    centre = interface_between(field, centre_of(mesh, tet), mesh.labels[tet], beyond)
    radius = length(between(centre, a))
    if radius < refiner.criteria.floor:
        return False
    for turn in range(1, 4):
        vertex = mesh.corners[tet, face ^ turn]
        if mesh.kinds[vertex] != Kind.CAP:
            continue
        corner = centre if border_planes(field, centre) else point_at(mesh.points, vertex)
        planes = border_planes(field, corner)
        start = clamped(moved(corner, held_to_planes(between(corner, centre), planes), 1.0), field.low, field.high)
        sample, gap = _nearest_on_feature_curve(field, start, planes, radius)
        sample = _corner_if_near(field, sample, centre, radius)
        kind = Kind.INTERFACE if border_planes(field, sample) == planes else Kind.CAP
        # Border planes meet at right angles, but an interface may meet one so acutely that no size would do.
        is_worth_it = kind == Kind.CAP or radius > refiner.criteria.feature_floor
        if is_worth_it and gap < math.inf and squared_distance(sample, centre) < (_WELL_INSIDE * radius) ** 2:
            conflicting = tet if conflicts(mesh, tet, sample) else mesh.neighbours[tet, face] >> 2
            propose(refiner, sample, kind, conflicting, _CLEARING * radius)
            refiner.spacing = _SPACING * radius
            return True
    return False
