"""What the rules for facets ask about the corners, curves and flats that are near."""

from PI2MMesherLib._domains.field import LabelField, is_in_field
from PI2MMesherLib._domains.seats import Freedom, corner_near, curve_near, follows_curve, seat_of
from PI2MMesherLib._geometry.vectors import Point, squared_distance
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._refine.refiner import Criteria

_DRAW_OF_CORNERS, _DRAW_OF_CURVES = 0.9, 0.55  # of an empty sphere's radius


@inlined
def onto_feature(criteria: Criteria, centre: Point, radius: float) -> Point:
    """A corner or a feature curve that is well inside an empty sphere takes the vertex, which would crowd it."""
    if not (criteria.field.has_features & (radius > criteria.curve_floor)):
        return centre
    corner = corner_near(criteria.field, centre, _DRAW_OF_CORNERS * radius)
    if corner.freedom == Freedom.CORNER:
        return corner.place
    return curve_near(criteria.field, centre, _DRAW_OF_CURVES * radius).place


@inlined
def is_on_flat(field: LabelField, point: Point) -> bool:
    return is_in_field(field, point) and seat_of(field, point).freedom != Freedom.FULL


@compiled
def is_tip(field: LabelField, a: Point, b: Point, c: Point) -> bool:
    """Whether two feature curves make the facet's smallest angle. No refinement would widen that."""
    for _ in range(3):
        is_smallest = squared_distance(b, c) <= min(squared_distance(a, b), squared_distance(a, c))
        if is_smallest and follows_curve(field, a, b) and follows_curve(field, a, c):
            return True
        a, b, c = b, c, a
    return False
