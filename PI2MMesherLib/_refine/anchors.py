"""A tetrahedron has the label at its *anchor*, which is nearly always its circumcentre.

Where faces meet acutely, that may lie beyond one of them at any size. So there, one with an edge on such a curve or a
face on a flat is anchored at its centroid, if the two disagree.
"""

from PI2MMesherLib._delaunay.triangulation import Kind, Triangulation, centre_of, corner_points, face_points
from PI2MMesherLib._domains.field import BACKGROUND, LabelField, interface_between, is_in_field, label_at
from PI2MMesherLib._domains.seats import Freedom, curve_under, lies_flat
from PI2MMesherLib._domains.shells import solid_at
from PI2MMesherLib._geometry.simplices import centroid, squared_edges
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import compiled, inlined


@compiled
def label_among_curves(field: LabelField, mesh: Triangulation, tet: int, central_label: int) -> int:
    (a, b, c, d), on_interfaces = corner_points(mesh, tet), 0
    for corner in range(4):
        on_interfaces += mesh.kinds[mesh.corners[tet, corner]] > Kind.FREE
    middle = centroid(a, b, c, d)
    if on_interfaces < 3 or solid_at(field.shells, middle) == solid_at(field.shells, circumcentre(a, b, c, d)):
        return central_label
    for face in range(4):
        if lies_flat(field, *face_points(mesh, tet, face)):
            return label_at(field, middle)
    for tail, head in ((a, b), (a, c), (a, d), (b, c), (b, d), (c, d)):
        seat = curve_under(field, tail, head)
        if seat.freedom == Freedom.CURVE and field.features.is_acute[seat.curve]:
            return label_at(field, middle)
    return central_label


@compiled
def label_in_dent(field: LabelField, mesh: Triangulation, tet: int, longest: float) -> int:
    """For one whose centre is in the background. In a box that labels fill, dents too small to refine are filled."""
    a, b, c, d = corner_points(mesh, tet)
    is_inside = is_in_field(field, a) & is_in_field(field, b) & is_in_field(field, c) & is_in_field(field, d)
    if is_inside and max(squared_edges(a, b, c, d)) < longest**2 and not is_in_field(field, circumcentre(a, b, c, d)):
        return label_at(field, centroid(a, b, c, d))
    return BACKGROUND


@inlined
def anchored(field: LabelField, mesh: Triangulation, tet: int, centre: Point) -> Point:
    if (field.has_acute_curves | field.is_filled) and label_at(field, centre) != mesh.labels[tet]:
        return centroid(*corner_points(mesh, tet))
    return centre


@compiled
def anchor_of(field: LabelField, mesh: Triangulation, tet: int) -> Point:
    return anchored(field, mesh, tet, centre_of(mesh, tet))


@compiled
def crossing_of(field: LabelField, mesh: Triangulation, tet: int, face: int) -> Point:
    """Where a facet's Voronoi edge meets the interface."""
    beyond = anchor_of(field, mesh, mesh.neighbours[tet, face] >> 2)
    return interface_between(field, anchor_of(field, mesh, tet), mesh.labels[tet], beyond)
