"""The rules of "High Quality Real-Time Image-to-Mesh Conversion for Finite Element Simulations".

A tetrahedron takes the label at its circumcentre, and a face between two labels is a *facet*. Each rule returns
whether it has left a proposal in the refiner.

Refinement ends because vertices stay apart. The two rules of shape insert no nearer to any vertex than an
existing edge is long. Every other rule inserts no nearer than a fixed length. R6 removes a vertex only
when one of higher precedence is inserted, and those of the highest stay.
"""

import math

from PI2MMesherLib._delaunay.insert import conflicts
from PI2MMesherLib._delaunay.manifolds import GRAVE
from PI2MMesherLib._delaunay.triangulation import Kind, centre_of, face_points, face_vertices, is_alive
from PI2MMesherLib._domains.clearance import NO_SITE, interface_at_site, nearest_site, site_centre
from PI2MMesherLib._domains.field import BACKGROUND, interface_between, label_at
from PI2MMesherLib._domains.seats import (
    Freedom,
    lies_flat,
    seat_of,
)
from PI2MMesherLib._domains.sizing import MOST_RADIUS_EDGE, size_for
from PI2MMesherLib._domains.touching import is_misplaced
from PI2MMesherLib._geometry.simplices import squared_edges
from PI2MMesherLib._geometry.spheres import triangle_circumcentre
from PI2MMesherLib._geometry.vectors import (
    Point,
    Vector,
    between,
    cross,
    dot,
    length,
    moved,
    normal_of,
    point_at,
    scaled,
    squared_distance,
)
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._refine.anchors import anchor_of, anchored
from PI2MMesherLib._refine.refiner import Criteria, Refiner, propose, propose_on_surface
from PI2MMesherLib._refine.rims import dents_flat, has_exact_flats
from PI2MMesherLib._refine.snapping import is_on_flat, is_tip, onto_feature

_SURELY_BELOW = 1 - 1e-9  # so that the bounds survive the rounding of the move to world coordinates
_SAMPLE_SPACING = 0.7
_DEGENERATE = 1e-5  # six volumes over the cubed radius
_ROUGH_HALVINGS = 4
_CLEARING_OF_CURVES = 0.7  # of an empty sphere's radius
_TOO_NEAR_INTERFACE = 0.5  # of a circumradius
_MOST_CLEARING = 0.6  # of delta; a free vertex further off costs less to sample past than to remove


@compiled
def refine_facet(refiner: Refiner, tet: int, face: int, centre: Point, is_poor: bool) -> bool:
    """R3, with the size and the tolerance: a poor facet gets a vertex where its Voronoi edge meets the interface."""
    mesh, criteria = refiner.mesh, refiner.criteria
    other = mesh.neighbours[tet, face] >> 2
    label, other_label = mesh.labels[tet], mesh.labels[other]
    u, v, w = face_vertices(mesh, tet, face)
    a, b, c = point_at(mesh.points, u), point_at(mesh.points, v), point_at(mesh.points, w)
    middle = triangle_circumcentre(a, b, c)
    squared_radius = squared_distance(middle, a)
    radius = math.sqrt(squared_radius)
    centre, other_centre = anchored(criteria.field, mesh, tet, centre), anchor_of(criteria.field, mesh, other)

    is_skinny = squared_radius > _SURELY_BELOW * min(
        squared_distance(a, b), squared_distance(b, c), squared_distance(c, a)
    )
    if is_skinny & criteria.field.has_features:
        is_skinny = not is_tip(criteria.field, a, b, c)
    lowest_kind = min(mesh.kinds[u], mesh.kinds[v], mesh.kinds[w])
    is_loose = (lowest_kind <= Kind.FREE) & (radius > criteria.floor)
    size = size_for(criteria.sizing, max(label, other_label), middle, radius)
    size = min(size, criteria.sizing.by_label[min(label, other_label)])
    is_poor |= is_skinny | is_loose | (radius > min(criteria.delta, criteria.scale * size))
    ends = centre, other_centre
    if not is_poor and radius > criteria.floor:
        is_poor = is_misplaced(criteria.field, (label, other_label), (a, b, c), criteria.contact_reach)
    if criteria.field.has_features and lies_flat(criteria.field, a, b, c):
        if not is_poor or is_on_flat(criteria.field, middle):
            return is_poor and _propose_on_voronoi_edge(refiner, tet, face, middle)
    elif has_exact_flats(criteria.field) and not is_poor and radius > criteria.floor:
        is_poor = dents_flat(criteria.field, interface_between(criteria.field, centre, label, other_centre), (a, b, c))
    if not is_poor and _is_near_interface(criteria, middle, normal_of(a, b, c), ends, (label, other_label)):
        return False
    point = interface_between(criteria.field, centre, label, other_centre)
    is_poor |= squared_distance(point, middle) > criteria.tolerance**2
    return is_poor and _propose_on_voronoi_edge(refiner, tet, face, point)


@compiled
def _propose_on_voronoi_edge(refiner: Refiner, tet: int, face: int, point: Point) -> bool:
    """The point is in the sphere of the tetrahedron on its own side of the face."""
    a, b, c = face_points(refiner.mesh, tet, face)
    criteria, radius = refiner.criteria, length(between(point, a))
    centre, point = point, onto_feature(criteria, point, radius)
    is_beyond = dot(between(a, point), cross(between(a, b), between(a, c))) > 0
    conflicting = refiner.mesh.neighbours[tet, face] >> 2 if is_beyond else tet
    propose_on_surface(refiner, point, conflicting, min(1.01 * radius, _MOST_CLEARING * criteria.delta))
    if criteria.field.has_features:
        # Off the Voronoi edge the sphere need not be empty. Only a flat may get shorter edges, for a thin plate.
        shortest = math.sqrt(min(squared_distance(a, b), squared_distance(b, c), squared_distance(c, a)))
        spacing = 0.99 * min(shortest, length(between(triangle_circumcentre(a, b, c), a)))
        refiner.spacing = min(spacing, criteria.floor) if lies_flat(criteria.field, a, b, c) else spacing
    if squared_distance(centre, point) > 0:
        refiner.clearing, refiner.spacing = _CLEARING_OF_CURVES * radius, criteria.curve_floor / 2
    return True


@compiled
def _beside_features(refiner: Refiner, tet: int, point: Point) -> Point:
    """`onto_feature`, for a point that is anywhere in a tetrahedron's sphere."""
    if not refiner.criteria.field.has_features:
        return point
    radius = min(math.sqrt(_nearest_corner(refiner, tet, point)), refiner.criteria.delta)
    drawn = onto_feature(refiner.criteria, point, radius)
    return drawn if conflicts(refiner.mesh, tet, drawn) else point


@inlined
def _is_near_interface(
    criteria: Criteria, middle: Point, normal: Vector, ends: tuple[Point, Point], labels: tuple[int, int]
) -> bool:
    """Whether the label changes on the Voronoi edge within the tolerance of the facet. It spares most searches."""
    field, tolerance, (centre, other), (label, other_label) = criteria.field, criteria.tolerance, ends, labels
    outward = scaled(normal, 1 / length(normal))
    start, end = dot(between(middle, centre), outward), dot(between(middle, other), outward)
    if start > tolerance or end < -tolerance:
        return False
    if start < -tolerance:
        label = label_at(field, moved(middle, outward, -tolerance))
    if end > tolerance:
        other_label = label_at(field, moved(middle, outward, tolerance))
    return label != other_label


@inlined
def _nearest_corner(refiner: Refiner, tet: int, point: Point) -> float:
    """The squared distance to the nearest corner that is on an interface."""
    mesh, nearest = refiner.mesh, math.inf
    for corner in range(4):
        vertex = mesh.corners[tet, corner]
        if mesh.kinds[vertex] > Kind.FREE:
            nearest = min(nearest, squared_distance(point, point_at(mesh.points, vertex)))
    return nearest


@compiled
def sample_isosurface(refiner: Refiner, tet: int, centre: Point, radius: float) -> bool:
    """R1: a sphere that meets an interface gets the interface's nearest point, if no sample is within delta."""
    criteria = refiner.criteria
    site = nearest_site(criteria.clearance, centre)
    if site == NO_SITE:
        return False
    near = site_centre(criteria.field, site)
    if squared_distance(centre, near) > radius**2 or _nearest_corner(refiner, tet, near) < criteria.delta**2:
        return False
    point = interface_at_site(criteria.field, site)
    if length(between(centre, point)) > radius - _TOO_NEAR_INTERFACE * criteria.delta:
        return False
    propose_on_surface(refiner, _beside_features(refiner, tet, point), tet, _TOO_NEAR_INTERFACE * criteria.delta)
    refiner.spacing = criteria.delta
    return True


@compiled
def shrink_near_isosurface(refiner: Refiner, tet: int, centre: Point, radius: float) -> bool:
    """R2: a sphere of more than twice delta that meets an interface gets its centre. This keeps cavities local."""
    mesh, criteria = refiner.mesh, refiner.criteria
    for corner in range(4):
        vertex = mesh.corners[tet, corner]
        if mesh.kinds[vertex] > Kind.FREE:
            # A far centre is of no use: stop on the way to it, which is as far from every vertex as from this one.
            start = point_at(mesh.points, vertex)
            point = moved(start, between(start, centre), min(1.0, 3 * criteria.delta / radius))
            return propose(refiner, point, Kind.FREE, tet, 0.0)
    return False


@inlined
def needs_centre(criteria: Criteria, label: int, centre: Point, radius: float, has_poor_shape: bool) -> bool:
    """R5: an element larger than the size function allows gets its circumcentre."""
    is_too_large = radius > _SURELY_BELOW * criteria.scale * size_for(criteria.sizing, label, centre, radius)
    return (label != BACKGROUND) & (has_poor_shape | is_too_large)


@inlined
def is_misshapen(criteria: Criteria, a: Point, b: Point, c: Point, d: Point, radius: float) -> bool:
    """R4: in the last stage, so does one whose radius-edge ratio is over 2, or is too flat to be measured."""
    u, v, w = between(a, b), between(a, c), between(a, d)
    shortest = min(squared_edges(a, b, c, d))
    is_flat = (dot(u, cross(v, w)) < _DEGENERATE * radius * radius * radius) & (radius > criteria.floor)
    return criteria.is_last_stage & (is_flat | (radius * radius > _SURELY_BELOW * MOST_RADIUS_EDGE**2 * shortest))


@compiled
def split_facet(refiner: Refiner, side: int) -> bool:
    """R3 for a facet that need not be poor."""
    return refine_facet(refiner, side >> 2, side & 3, centre_of(refiner.mesh, side >> 2), True)


@compiled
def facet_in_cavity(refiner: Refiner) -> int:
    """A circumcentre whose cavity holds a facet would land on the interface, only for R6 to remove it.

    The facet's own sphere holds that circumcentre, so it is at least half as large, and may be refined instead.
    """
    mesh, editor = refiner.mesh, refiner.queue.editor
    label = mesh.labels[editor.cavity[0]]
    for index in range(editor.cavity_size):
        tet = editor.cavity[index]
        for face in range(4 if mesh.labels[tet] != label else 0):
            other = mesh.neighbours[tet, face] >> 2
            if not is_alive(mesh, other) and mesh.labels[other] == label:
                return 4 * tet + face
    return -1


@compiled
def refine_fault(refiner: Refiner, vertex: int, faults: int) -> int:
    """With its star dug: a faulty vertex gets the farthest point where a Voronoi edge of its facets meets an interface.

    That point is on whatever reaches into its Voronoi cell from afar, such as the other side of a wall. Returns the
    step at which the proposal is due, which is past the last if there is none.
    """
    mesh, editor, criteria = refiner.mesh, refiner.queue.editor, refiner.criteria
    farthest, side = (criteria.fault_floor if faults >= GRAVE else criteria.seam_floor) ** 2, -1
    place = chosen = point_at(mesh.points, vertex)
    for index in range(4 * editor.cavity_size):
        tet, face = editor.cavity[index >> 2], index & 3
        other = mesh.neighbours[tet, face] >> 2
        if mesh.corners[tet, face] != vertex and mesh.labels[other] < mesh.labels[tet]:
            start, end = anchor_of(criteria.field, mesh, tet), anchor_of(criteria.field, mesh, other)
            for _ in range(_ROUGH_HALVINGS):  # most crossings soon show themselves to be too near
                if max(squared_distance(start, place), squared_distance(end, place)) > farthest:
                    middle = moved(start, between(start, end), 0.5)
                    is_within = label_at(criteria.field, middle) == mesh.labels[tet]
                    start, end = (middle, end) if is_within else (start, middle)
            if max(squared_distance(start, place), squared_distance(end, place)) > farthest:
                point = interface_between(criteria.field, start, mesh.labels[tet], end)
                if squared_distance(point, place) > farthest:
                    farthest, side, chosen = squared_distance(point, place), 4 * tet + face, point
    if side < 0:
        return len(criteria.fault_radii)
    _propose_on_voronoi_edge(refiner, side >> 2, side & 3, chosen)
    step = 0
    while step < len(criteria.fault_radii) and criteria.fault_radii[step] ** 2 >= farthest:
        step += 1
    return step


@compiled
def refine_at_probe(refiner: Refiner, tet: int, probe: Point, label: int) -> bool:
    """A probe in an element of another label gets the interface between it and that element's circumcentre."""
    field = refiner.criteria.field
    centre = anchor_of(field, refiner.mesh, tet)
    point = (
        interface_between(field, probe, label, centre)
        if label >= 0
        else interface_between(field, centre, ~label, probe)
    )
    propose_on_surface(refiner, _beside_features(refiner, tet, point), tet, refiner.probes.floor)
    refiner.spacing = refiner.probes.floor
    return True


@inlined
def propose_sample(refiner: Refiner, tet: int, point: Point, radius: float) -> bool:
    """A given point of an interface, which had no vertex within `radius`, goes in unless one has come much nearer."""
    propose_on_surface(refiner, point, tet, min(1.01 * radius, _MOST_CLEARING * refiner.criteria.delta))
    is_on_curve = seat_of(refiner.criteria.field, point).freedom < Freedom.FLAT
    refiner.spacing = max(0.0 if is_on_curve else _SAMPLE_SPACING * radius, refiner.probes.floor)
    return True
