"""A *junction* is a curve of edges that have three facets or more. It is read from a vertex's spokes."""

import math
from typing import NamedTuple

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import label_beyond
from PI2MMesherLib._domains.touching import Reach, is_misplaced
from PI2MMesherLib._geometry.vectors import (
    Point,
    Vector,
    between,
    dot,
    length,
    moved,
    point_at,
    points_at,
    scaled,
    squared_distance,
    unit,
)
from PI2MMesherLib._improve.folds import facet_beyond
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._jit import compiled, inlined

TENSION = 180.0  # the energy of a right angle
_STIFFNESS = 3.0  # of the three turns, in tensions over the squared edge
_SHARP = 0.5  # the cosine of the angle between two edges


class Junction(NamedTuple):
    edges: int  # at the vertex: none on a plain interface, two on a curve, and more at a corner
    first: int  # the far ends of two
    second: int
    is_tip: bool  # of a real tongue, which must not be worn away
    before: int  # the vertices beyond those two, once `extended`
    after: int


@inlined
def facets_towards(improver: Improver, neighbour: int) -> int:
    count = 0
    for spoke in range(improver.spoke_count):
        count += (improver.spokes[spoke, 2] == neighbour) | (improver.spokes[spoke, 3] == neighbour)
    return count


@inlined
def _is_real_tip(improver: Improver, vertex: int, first: int, second: int) -> bool:
    """Whether the curve turns back here, and each two labels touch here in the input too."""
    place, before, after = points_at(improver.mesh.points, vertex, first, second)
    if dot(unit(between(place, before)), unit(between(place, after))) < _SHARP or improver.goals.field.has_shells:
        return False
    for spoke in range(improver.spoke_count):
        label, other, _, _ = improver.spokes[spoke]
        if is_misplaced(improver.goals.field, (label, other), (place, place, place), Reach(0.0, 1.0)):
            return False
    return True


@compiled
def junction_at(improver: Improver, vertex: int) -> Junction:
    spokes, is_plain = improver.spokes, True
    for spoke in range(improver.spoke_count):
        is_plain &= (spokes[spoke, 0] == spokes[0, 0]) & (spokes[spoke, 1] == spokes[0, 1])
    edges = first = second = 0
    for index in range(0 if is_plain else improver.editor.claims.count):
        neighbour = improver.editor.claims.held[index]
        if facets_towards(improver, neighbour) > 2:
            edges, first, second = edges + 1, neighbour, first
    return Junction(edges, first, second, edges == 2 and _is_real_tip(improver, vertex, first, second), first, second)


@inlined
def spoke_towards(improver: Improver, neighbour: int) -> int:
    found = 0
    for spoke in range(improver.spoke_count):
        found = spoke if (improver.spokes[spoke, 2] == neighbour) | (improver.spokes[spoke, 3] == neighbour) else found
    return found


@compiled
def _next_on_junction(improver: Improver, vertex: int, neighbour: int) -> tuple[Status, int]:
    """It goes round the neighbour, over the facets of one interface."""
    spoke = spoke_towards(improver, neighbour)
    (_, lower, tail, head), tet = improver.spokes[spoke], improver.spoke_tets[spoke]
    behind, end = vertex, tail + head - neighbour
    while end != vertex:
        status, side, third = facet_beyond(improver, tet, (behind, neighbour, end))
        if status != Status.DONE or label_beyond(improver.mesh, side >> 2, side & 3) != lower:
            return status, end
        tet, behind, end = side >> 2, end, third
    return Status.DONE, neighbour


@inlined
def extended(improver: Improver, vertex: int, junction: Junction) -> tuple[Status, Junction]:
    edges, first, second, is_tip, before, after = junction
    status = Status.DONE
    if edges == 2:
        status, before = _next_on_junction(improver, vertex, first)
    if (edges == 2) & (status == Status.DONE):
        status, after = _next_on_junction(improver, vertex, second)
    return status, Junction(edges, first, second, is_tip, before, after)


@inlined
def bend(a: Point, b: Point, c: Point) -> float:
    """One less the cosine of the turn at b. It is nothing if two are the same."""
    way, onward = unit(between(a, b)), unit(between(b, c))
    return dot(way, way) * dot(onward, onward) - dot(way, onward)


@compiled
def kink_energy(improver: Improver, junction: Junction, apex: Point) -> float:
    """Of the three turns that the apex has a part in. So a small loop does not shrink, and keeps its vertices."""
    if junction.edges != 2:
        return 0.0
    points = improver.mesh.points
    before, first, second = points_at(points, junction.before, junction.first, junction.second)
    # In a collapse, the apex is at one of its neighbours.
    onward = second if squared_distance(apex, first) == 0 else apex
    backward = first if squared_distance(apex, second) == 0 else apex
    at_neighbours = bend(before, first, onward) + bend(backward, second, point_at(points, junction.after))
    return TENSION * (at_neighbours + bend(first, apex, second))


@compiled
def kink_at(improver: Improver, junction: Junction, apex: Point) -> tuple[Vector, Vector, float]:
    """The chord between the neighbours, the offset across it from the best place, and the energy of a unit offset."""
    first, second = point_at(improver.mesh.points, junction.first), point_at(improver.mesh.points, junction.second)
    chord, squared_edge = between(first, second), length(between(apex, first)) * length(between(apex, second))
    nudge, stiffness = 1e-4 * math.sqrt(squared_edge), _STIFFNESS * TENSION / squared_edge
    here = kink_energy(improver, junction, apex)
    x = kink_energy(improver, junction, Point(apex.x + nudge, apex.y, apex.z)) - here
    y = kink_energy(improver, junction, Point(apex.x, apex.y + nudge, apex.z)) - here
    z = kink_energy(improver, junction, Point(apex.x, apex.y, apex.z + nudge)) - here
    offset = scaled(Vector(x, y, z), 0.5 / (nudge * stiffness))
    return chord, moved(offset, chord, -dot(offset, chord) / dot(chord, chord)), stiffness
