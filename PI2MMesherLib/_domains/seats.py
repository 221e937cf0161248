"""A point's *seat* is what it must stay on: a corner, a feature curve, or a *flat*, which is a cap or a plane face."""

import math
from enum import IntEnum
from typing import NamedTuple

from PI2MMesherLib._domains.field import LabelField, clamped
from PI2MMesherLib._geometry.nearest import NO_SHAPE, nearest_within
from PI2MMesherLib._geometry.simplices import nearest_on_segment
from PI2MMesherLib._geometry.vectors import Point, Vector, between, dot, moved, point_at, squared_distance, unit
from PI2MMesherLib._jit import compiled, inlined

_FARTHEST = 0.4  # of its length: an edge whose middle is further from a curve does not follow it
LEEWAY = 1.5  # nor does one that is so many times its sag away
_NO_CURVE = -1


class Freedom(IntEnum):
    CORNER = 0
    CURVE = 1
    FLAT = 2
    FULL = 3


class Seat(NamedTuple):
    freedom: Freedom
    curve: int
    place: Point  # the point, put exactly on it
    way: Vector  # of unit length: a curve's tangent, or a flat's normal


@inlined
def unseated(point: Point) -> Seat:
    return Seat(Freedom.FULL, _NO_CURVE, point, Vector(0.0, 0.0, 0.0))


@compiled
def curve_near(field: LabelField, point: Point, reach: float) -> Seat:
    """For a field that has features."""
    segments = field.features.segments
    segment, _ = nearest_within(segments, point, reach * reach)
    if segment == NO_SHAPE:
        return unseated(point)
    tail, head = point_at(segments.corners, 3 * segment), point_at(segments.corners, 3 * segment + 1)
    place = nearest_on_segment(point, tail, head)
    return Seat(Freedom.CURVE, field.features.curves[segment], place, unit(between(tail, head)))


@compiled
def corner_near(field: LabelField, point: Point, reach: float) -> Seat:
    """For a field that has features."""
    corners = field.features.corners
    corner, _ = nearest_within(corners, point, reach * reach)
    if corner == NO_SHAPE:
        return unseated(point)
    return Seat(Freedom.CORNER, _NO_CURVE, point_at(corners.corners, 3 * corner), Vector(0.0, 0.0, 0.0))


@compiled
def _seat_on_features(field: LabelField, point: Point) -> Seat:
    features = field.features
    seat = curve_near(field, point, features.slack)
    if seat.freedom == Freedom.CURVE:
        corner = corner_near(field, point, features.slack)
        return corner if corner.freedom == Freedom.CORNER else seat
    triangle, _ = nearest_within(features.flats, point, features.slack**2)
    if triangle == NO_SHAPE:
        return seat
    tip, gap = nearest_within(features.tips, point, math.inf)
    if tip != NO_SHAPE and gap < features.tip_radii[tip] ** 2:
        return seat
    normal = point_at(features.normals, triangle)
    depth = dot(between(point, point_at(features.flats.corners, 3 * triangle)), normal)
    return Seat(Freedom.FLAT, _NO_CURVE, moved(point, normal, depth), normal)


@inlined
def border_planes(field: LabelField, point: Point) -> int:
    """A bit for each plane of the field's box that the point lies on: low and high x, then y, then z."""
    x = (point.x == field.low.x) + 2 * (point.x == field.high.x)
    y = (point.y == field.low.y) + 2 * (point.y == field.high.y)
    return x + 4 * y + 16 * ((point.z == field.low.z) + 2 * (point.z == field.high.z))


@compiled
def seat_of(field: LabelField, point: Point) -> Seat:
    seat, planes = (
        _seat_on_features(field, point) if field.has_features else unseated(point),
        border_planes(field, point),
    )
    if (planes == 0) | (seat.freedom != Freedom.FULL):
        return seat
    first = planes & -planes
    return Seat(Freedom.FLAT, _NO_CURVE, point, Vector(1.0 * (first < 4), 1.0 * (3 < first < 16), 1.0 * (first > 15)))


@inlined
def held_to(seat: Seat, way: Vector) -> Vector:
    along = dot(way, seat.way)
    if seat.freedom < Freedom.FLAT:
        return moved(Vector(0.0, 0.0, 0.0), seat.way, along)
    return moved(way, seat.way, -along)


@compiled
def slid(field: LabelField, seat: Seat, point: Point, step: Vector) -> Point:
    """As much of the step as keeps the point on its seat, and in the field."""
    target = clamped(moved(point, held_to(seat, step), 1.0), field.low, field.high)
    if seat.freedom != Freedom.CURVE or border_planes(field, point):  # an edge of the box goes on past its label
        return target
    nearest = curve_near(field, target, squared_distance(point, target) ** 0.5)
    return nearest.place if nearest.curve == seat.curve else point


@inlined
def is_in_flat(field: LabelField, seat: Seat, point: Point) -> bool:
    """In its plane, at any rate."""
    slack = field.features.slack if field.has_features else 0.0
    return abs(dot(between(seat.place, point), seat.way)) <= slack


@compiled
def lies_flat(field: LabelField, a: Point, b: Point, c: Point) -> bool:
    if border_planes(field, a) & border_planes(field, b) & border_planes(field, c):
        return True
    if not field.has_features:
        return False
    seat = _seat_on_features(field, moved(moved(a, between(a, b), 1 / 3), between(a, c), 1 / 3))
    return seat.freedom == Freedom.FLAT and is_in_flat(field, seat, a) and is_in_flat(field, seat, b)


@inlined
def _is_on_curve(field: LabelField, point: Point) -> bool:
    return nearest_within(field.features.segments, point, field.features.slack**2)[0] != NO_SHAPE


@inlined
def _is_within(field: LabelField, seat: Seat, point: Point, sags: float) -> bool:
    return squared_distance(seat.place, point) <= (sags * field.features.sags[seat.curve]) ** 2


@compiled
def curve_under(field: LabelField, tail: Point, head: Point) -> Seat:
    """The seat of an edge's middle, if the edge follows a curve. If not, it is unseated."""
    middle = moved(tail, between(tail, head), 0.5)
    if field.has_features and _is_on_curve(field, tail) and _is_on_curve(field, head):
        seat = curve_near(field, middle, _FARTHEST * squared_distance(tail, head) ** 0.5)
        if seat.freedom == Freedom.CURVE and _is_within(field, seat, middle, LEEWAY):
            one, other = _seat_on_features(field, tail), _seat_on_features(field, head)
            if (one.freedom == Freedom.CORNER) | (one.curve == seat.curve):
                if (other.freedom == Freedom.CORNER) | (other.curve == seat.curve):
                    return seat
    return unseated(middle)


@inlined
def follows_curve(field: LabelField, tail: Point, head: Point) -> bool:
    return field.has_features and curve_under(field, tail, head).freedom == Freedom.CURVE


@inlined
def hugs_curve(field: LabelField, tail: Point, head: Point) -> bool:
    seat = curve_under(field, tail, head)
    return seat.freedom == Freedom.CURVE and _is_within(field, seat, moved(tail, between(tail, head), 0.5), 1.0)
