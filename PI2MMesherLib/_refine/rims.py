"""Samples the *rim* of a flat, where an interface meets it, so that it is flat right up to its edge.

A facet that leaves the flat from a vertex in its middle cuts across the rim. It gets a vertex on the rim, for which R6
removes those of lower precedence, as it removes free vertices for one on an interface.
"""

import math

from PI2MMesherLib._delaunay.insert import conflicts
from PI2MMesherLib._delaunay.triangulation import Kind, Triangulation, face_points, face_vertices
from PI2MMesherLib._domains.field import LabelField, clamped, interface_between, label_at
from PI2MMesherLib._domains.seats import Freedom, Seat, border_planes, held_to, is_in_flat, lies_flat, seat_of
from PI2MMesherLib._geometry.vectors import (
    Point,
    Vector,
    between,
    cross,
    length,
    moved,
    point_at,
    squared_distance,
    unit,
)
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._refine.anchors import crossing_of
from PI2MMesherLib._refine.refiner import Refiner, propose

_RINGS, _RAYS = 6, 16
_CLEARING = 0.7  # of the facet's sphere
_SPACING = 0.3
_WELL_INSIDE = 0.98


@compiled
def _nearest_on_rim(field: LabelField, flat: Seat, start: Point, reach: float) -> tuple[Point, float]:
    """The nearest place in the flat where the label changes, just outside a solid. And its squared distance."""
    lift = 0.0 if border_planes(field, flat.place) else 2 * field.features.slack
    start, normal = moved(start, flat.way, lift), flat.way
    east = unit(cross(normal, Vector(1.0, 0.0, 0.0) if abs(normal.x) < 0.5 else Vector(0.0, 1.0, 0.0)))
    label, sample, nearest, north = label_at(field, start), start, math.inf, cross(normal, east)
    for ring in range(1, _RINGS + 1):
        for ray in range(_RAYS):
            angle, distance = 2 * math.pi * ray / _RAYS, reach * ring / _RINGS
            end = moved(moved(start, east, distance * math.cos(angle)), north, distance * math.sin(angle))
            if label_at(field, end) != label:
                point = interface_between(field, start, label, end)
                if squared_distance(point, start) < nearest:
                    sample, nearest = point, squared_distance(point, start)
        if nearest < math.inf:
            break
    return moved(sample, normal, -lift), nearest


@inlined
def has_exact_flats(field: LabelField) -> bool:
    return field.has_features and (field.is_filled or len(field.features.normals) > 0)


@inlined
def is_exact(field: LabelField, flat: Seat) -> bool:
    """Most caps are not: where an object grazes the border, its rim is too acute for any size."""
    return field.has_features and (field.is_filled or not border_planes(field, flat.place))


@compiled
def dents_flat(field: LabelField, crossing: Point, corners: tuple[Point, Point, Point]) -> bool:
    """Whether a facet stands for a part of an exact flat, and has a corner off it."""
    seat, (a, b, c) = seat_of(field, crossing), corners
    is_in_it = is_in_flat(field, seat, a) & is_in_flat(field, seat, b) & is_in_flat(field, seat, c)
    return (seat.freedom == Freedom.FLAT) & (not is_in_it) and is_exact(field, seat)


@inlined
def is_at_flat(mesh: Triangulation, tet: int, face: int) -> bool:
    u, v, w = face_vertices(mesh, tet, face)
    return min(mesh.kinds[u], mesh.kinds[v], mesh.kinds[w]) == Kind.CAP


@compiled
def sample_rim(refiner: Refiner, tet: int, face: int) -> bool:
    """For a facet of which `is_at_flat` holds."""
    mesh, field = refiner.mesh, refiner.criteria.field
    a, b, c = face_points(mesh, tet, face)
    if lies_flat(field, a, b, c):
        return False
    centre = crossing_of(field, mesh, tet, face)
    radius = length(between(centre, a))
    for turn in range(1, 4):
        vertex = mesh.corners[tet, face ^ turn]
        if mesh.kinds[vertex] != Kind.CAP:
            continue
        flat = seat_of(field, centre)
        flat = flat if flat.freedom == Freedom.FLAT else seat_of(field, point_at(mesh.points, vertex))
        if radius < (refiner.criteria.floor if is_exact(field, flat) else refiner.criteria.rim_floor):
            continue
        start = clamped(moved(flat.place, held_to(flat, between(flat.place, centre)), 1.0), field.low, field.high)
        sample, gap = _nearest_on_rim(field, flat, start, radius)
        seat = seat_of(field, sample)
        is_inside = squared_distance(seat.place, centre) < (_WELL_INSIDE * radius) ** 2
        if (gap < math.inf) & is_inside & (seat.freedom != Freedom.FULL):
            conflicting = tet if conflicts(mesh, tet, seat.place) else mesh.neighbours[tet, face] >> 2
            propose(refiner, seat.place, Kind.INTERFACE, conflicting, _CLEARING * radius)
            refiner.spacing = _SPACING * radius
            return True
    return False
