"""One thread's loop of refinement, after section 4 of "One machine, one minute, three billion tetrahedra".

Each vertex has a spacing, which is interpolated from the surface. The rules propose points, and the filter drops
those that would make an edge shorter than a fixed share of the spacing, so refinement ends.
"""

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation, corner_points, face_points, is_alive, label_beyond
from PI2MMesherLib._domains.sizing import MOST_RADIUS_EDGE, size_for
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.simplices import centroid, squared_edges
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import (
    Point,
    Vector,
    between,
    dot,
    length,
    moved,
    normal_of,
    squared_distance,
    unit,
)
from PI2MMesherLib._jit import inlined, kernel, rare_kernel
from PI2MMesherLib._meshers.keep.filler import Filler, inflate, insert, mean_spacing
from PI2MMesherLib._meshers.keep.shape import fullness, is_flat
from PI2MMesherLib._parallel.work_queue import Pending, schedule, work_for_a_turn

# In spacings. The first two are the paper's.
_LARGEST_RADIUS = 1.4
_SHORTEST_FOR_SIZE = 0.7
_SHORTEST_FOR_SHAPE = 0.45
_DEPTH_UNDER_SLIVER = 0.6
_FURTHEST_CENTRE = 1e9  # a flat tetrahedron's may be anywhere

_SLIVER = 0.35  # its fullness
_STEPS_IN_A_TURN = 10_000


@inlined
def _shelve(filler: Filler, tet: int) -> Status:
    filler.mesh.pending[tet] = Pending.SHELVED
    return Status.DONE


@inlined
def _shrink(filler: Filler, tet: int, centre: Point, radius: float, spacing: float) -> Status:
    """The circumcentre may lie beyond a facet. The centroid is the second choice."""
    shortest = _SHORTEST_FOR_SIZE * spacing
    status = insert(filler, tet, centre, shortest) if radius < _FURTHEST_CENTRE * spacing else Status.WITHDRAWN
    if status != Status.WITHDRAWN:
        return status
    a, b, c, d = corner_points(filler.mesh, tet)
    middle = centroid(a, b, c, d)
    for corner in (a, b, c, d):
        if squared_distance(middle, corner) < shortest * shortest:
            return status
    return insert(filler, tet, middle, shortest)


@inlined
def _inward(filler: Filler, tet: int) -> Vector:
    """Away from the tetrahedron's facets, or zero if it has none."""
    mesh, inward = filler.mesh, Vector(0.0, 0.0, 0.0)
    for face in range(4):
        if label_beyond(mesh, tet, face) != mesh.labels[tet]:
            a, b, c = face_points(mesh, tet, face)
            inward = moved(inward, normal_of(a, c, b), 1.0)
    return unit(inward)


@inlined
def _spacing_for(filler: Filler, tet: int, centre: Point, radius: float) -> float:
    size = size_for(filler.sizing, filler.mesh.labels[tet], centre, radius)
    return min(mean_spacing(filler, tet), size / _LARGEST_RADIUS)


@inlined
def _examine(filler: Filler, tet: int) -> Status:
    """A sliver on the surface gets a vertex under it. What is flat after all that is inflated at the end."""
    mesh, status = filler.mesh, Status.WITHDRAWN
    a, b, c, d = corner_points(mesh, tet)
    centre = circumcentre(a, b, c, d)
    radius = length(between(centre, a))
    if radius < filler.floor:
        return _shelve(filler, tet)
    spacing = _spacing_for(filler, tet, centre, radius)
    shortest = _SHORTEST_FOR_SHAPE * spacing
    if radius > _LARGEST_RADIUS * spacing:
        status = _shrink(filler, tet, centre, radius, spacing)
    elif radius * radius > max(MOST_RADIUS_EDGE**2 * min(squared_edges(a, b, c, d)), shortest * shortest):
        status = insert(filler, tet, centre, shortest)
    if status != Status.WITHDRAWN or fullness(a, b, c, d) > _SLIVER:
        return status
    if filler.floor > 0 or filler.is_in_batch:
        return _shelve(filler, tet)
    inward = _inward(filler, tet)
    if dot(inward, inward) > 0:
        status = insert(filler, tet, moved(centroid(a, b, c, d), inward, _DEPTH_UNDER_SLIVER * spacing), shortest)
    if status != Status.WITHDRAWN or not is_flat(a, b, c, d):
        return status
    schedule(filler.queue, tet, Pending.PATIENT)
    return Status.DONE


@inlined
def _settle(filler: Filler, tet: int) -> Status:
    status = _examine(filler, tet) if filler.mesh.pending[tet] == Pending.URGENT else inflate(filler, tet)
    if status == Status.WITHDRAWN:
        filler.mesh.pending[tet], status = Pending.NO, Status.DONE
    return status


@kernel
def fill_for_a_turn(filler: Filler) -> int:
    return work_for_a_turn(filler.queue, filler, _settle, _STEPS_IN_A_TURN)


@rare_kernel
def choose_batch(filler: Filler, start: int, stop: int) -> None:
    """Make the shelved tetrahedra urgent if they are too large."""
    mesh = filler.mesh
    for tet in range(start, stop):
        if mesh.pending[tet] == Pending.SHELVED and is_alive(mesh, tet):
            a, b, c, d = corner_points(mesh, tet)
            centre = circumcentre(a, b, c, d)
            radius = length(between(centre, a))
            if radius > _LARGEST_RADIUS * _spacing_for(filler, tet, centre, radius):
                mesh.pending[tet] = Pending.URGENT


@kernel
def mark_flat(mesh: Triangulation, start: int, stop: int) -> int:
    """Make the solid's flat tetrahedra patient. Returns how many of them have no volume at all, or less."""
    unsound = 0
    for tet in range(start, stop):
        mesh.pending[tet] = Pending.NO
        if is_alive(mesh, tet) & (mesh.labels[tet] != 0):
            a, b, c, d = corner_points(mesh, tet)
            is_unsound = orientation(a, b, c, d) <= 0
            mesh.pending[tet] = Pending.PATIENT if is_unsound or is_flat(a, b, c, d) else Pending.NO
            unsound += is_unsound
    return unsound
