"""What the improver minimises: a sum over elements and facets, to which those within every bound add nothing."""

import math

from PI2MMesherLib._delaunay.triangulation import Triangulation, corner_points, face_points, label_beyond
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.sizing import MOST_RADIUS_EDGE, size_for
from PI2MMesherLib._geometry.simplices import squared_edges
from PI2MMesherLib._geometry.vectors import Point, Vector, between, cross, dot, length, moved, scaled
from PI2MMesherLib._improve.energy import Edges, Limits, energy_of
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._jit import compiled, inlined

LEAST_FACET_ANGLE = 20.0
INVERTED = 1e12
SURELY_POSITIVE = 1e-9  # six volumes over the product of three edges; far above rounding error
_SURELY = 1 + 1e-9
_FOR_ANY_MISS = 0.05  # makes one poor element better than two that are half as poor

_FACET_WEIGHT = math.sin(math.radians(LEAST_FACET_ANGLE)) ** 2


@inlined
def _from_squared_excess(excess: float) -> float:
    """The excess is how many times over its bound the worst measure is."""
    return 0.0 if excess * _SURELY <= 1 else math.sqrt(excess) - 1 + _FOR_ANY_MISS


@inlined
def _dihedral_excess(goals: Goals, normal: Vector, other_normal: Vector, edge: float) -> float:
    """Times the squared volume: an angle's sine is the volume times its edge, over the areas of its faces."""
    is_obtuse = 1.0 if dot(normal, other_normal) > 0 else 0.0  # a choice between two fields would not be vectorised
    weight = is_obtuse * goals.obtuse_weight + (1 - is_obtuse) * goals.acute_weight
    return weight * dot(normal, normal) * dot(other_normal, other_normal) / edge


@inlined
def _energy(goals: Goals, apex: Point, edges: Edges, label: int) -> float:
    per_mm = goals.field.per_mm.x
    size, (u, v, w) = size_for(goals.sizing, label, apex, length(edges[0])), edges
    limits = Limits((size * per_mm) ** 2, (goals.least_altitude * per_mm) ** 2)
    return energy_of((scaled(u, per_mm), scaled(v, per_mm), scaled(w, per_mm)), limits)


@inlined
def flatness_of(goals: Goals, a: Point, b: Point, c: Point, d: Point) -> float:
    """The squared excess of the dihedral angles and the altitudes."""
    u, v, w, p, q, r = between(a, b), between(a, c), between(a, d), between(b, c), between(b, d), between(c, d)
    uu, vv, ww, pp, qq, rr = dot(u, u), dot(v, v), dot(w, w), dot(p, p), dot(q, q), dot(r, r)
    facing_a, facing_b, facing_c, facing_d = cross(q, p), cross(v, w), cross(w, u), cross(u, v)
    dihedral = max(
        max(_dihedral_excess(goals, facing_c, facing_d, uu), _dihedral_excess(goals, facing_b, facing_d, vv)),
        max(_dihedral_excess(goals, facing_b, facing_c, ww), _dihedral_excess(goals, facing_a, facing_d, pp)),
        max(_dihedral_excess(goals, facing_a, facing_c, qq), _dihedral_excess(goals, facing_a, facing_b, rr)),
    )
    largest = max(
        max(dot(facing_a, facing_a), dot(facing_b, facing_b)), max(dot(facing_c, facing_c), dot(facing_d, facing_d))
    )
    return max(dihedral, goals.least_altitude**2 * largest) / dot(u, facing_b) ** 2


@compiled
def shape_penalty(goals: Goals, a: Point, b: Point, c: Point, d: Point, label: int) -> float:
    """The background's tetrahedra need only stay positive: that keeps the surface from passing through itself."""
    u, v, w = between(a, b), between(a, c), between(a, d)
    uu, vv, ww = dot(u, u), dot(v, v), dot(w, w)
    facing_b, facing_c, facing_d = cross(v, w), cross(w, u), cross(u, v)
    volume = dot(u, facing_b)
    if not volume * abs(volume) > SURELY_POSITIVE**2 * uu * vv * ww:
        return INVERTED * (2 - volume / math.sqrt(uu * vv * ww + 1e-300))
    if label == BACKGROUND:
        return 0.0
    if goals.is_sweeping:
        return _energy(goals, a, (u, v, w), label)
    offset = scaled(moved(moved(scaled(facing_b, uu), facing_c, vv), facing_d, ww), 0.5 / volume)
    squared_radius = dot(offset, offset)
    size = size_for(goals.sizing, label, moved(a, offset, 1.0), math.sqrt(squared_radius))
    most_radius = min(size * size, MOST_RADIUS_EDGE**2 * min(squared_edges(a, b, c, d)))
    if goals.holds_bounds and squared_radius * _SURELY > most_radius:
        return INVERTED
    return _from_squared_excess(max(flatness_of(goals, a, b, c, d), squared_radius / most_radius))


@inlined
def sharpness_of(a: Point, b: Point, c: Point) -> float:
    """The squared excess of a facet's smallest angle."""
    u, v, w = between(a, b), between(a, c), between(b, c)
    uu, vv, ww, normal = dot(u, u), dot(v, v), dot(w, w), cross(u, v)
    return _FACET_WEIGHT * max(uu * vv, vv * ww, ww * uu) / (dot(normal, normal) + 1e-300)


@compiled
def facet_penalty(a: Point, b: Point, c: Point) -> float:
    return _from_squared_excess(sharpness_of(a, b, c))


@compiled
def least_penalty_on(goals: Goals, a: Point, b: Point, c: Point, label: int) -> float:
    """Of any tetrahedron that has this face: its sphere is no smaller than the face's circle."""
    u, v, w = between(a, b), between(a, c), between(b, c)
    uu, vv, ww, normal = dot(u, u), dot(v, v), dot(w, w), cross(u, v)
    most_radius = min(goals.sizing.by_label[label] ** 2, MOST_RADIUS_EDGE**2 * min(uu, vv, ww))
    penalty = _from_squared_excess(uu * vv * ww / (4 * dot(normal, normal) * most_radius + 1e-300))
    return INVERTED if goals.holds_bounds and penalty > 0 else penalty


@compiled
def forced_penalty(goals: Goals, mesh: Triangulation, tet: int) -> float:
    """What the facets that must stay would force on any tetrahedron in this one's place."""
    forced = 0.0
    for face in range(4 if goals.keeps_facets else 0):
        if label_beyond(mesh, tet, face) != mesh.labels[tet]:
            a, b, c = face_points(mesh, tet, face)
            forced = max(forced, least_penalty_on(goals, a, b, c, mesh.labels[tet]))
    return forced


@compiled
def tet_penalty(goals: Goals, mesh: Triangulation, tet: int) -> float:
    if mesh.labels[tet] == BACKGROUND:
        return 0.0
    a, b, c, d = corner_points(mesh, tet)
    return min(shape_penalty(goals, a, b, c, d, mesh.labels[tet]), INVERTED / 1e3)


@inlined
def count_facets(mesh: Triangulation, tet: int) -> int:
    facets = 0
    for face in range(4):
        facets += label_beyond(mesh, tet, face) != mesh.labels[tet]
    return facets


@inlined
def is_spike(mesh: Triangulation, tet: int) -> bool:
    return (mesh.labels[tet] != BACKGROUND) & (count_facets(mesh, tet) >= 3)


@compiled
def facets_penalty(mesh: Triangulation, tet: int) -> float:
    total = 0.0
    for face in range(4):
        if label_beyond(mesh, tet, face) != mesh.labels[tet]:
            a, b, c = face_points(mesh, tet, face)
            total += facet_penalty(a, b, c)
    return total


@inlined
def is_enough(before: float, after: float, demand: float) -> bool:
    """Each operation gains a fixed amount at least, so a round ends."""
    return (after <= demand * before) & (after < before - _FOR_ANY_MISS / 10)
