"""One thread's loop of refinement, after section 4 of "One machine, one minute, three billion tetrahedra".

Each vertex has a spacing, which is interpolated from the surface. A tetrahedron that is too large for its corners'
spacing gets a vertex, unless that would make a short edge. No new vertex is nearer to another than a fixed share of
the least spacing, so refinement ends.
"""

from __future__ import annotations

import math

from PI2MMesherLib._delaunay.editor import abandon, begin_cavity, list_walls
from PI2MMesherLib._delaunay.pool import stock_up, take_vertex
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation, corner_points, face_points, is_alive
from PI2MMesherLib._domains.sizing import Sizing, size_for
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import (
    Point,
    Vector,
    between,
    dot,
    length,
    moved,
    point_at,
    scaled,
    squared_distance,
)
from PI2MMesherLib._jit import Floats, Struct, compiled, inlined, kernel
from PI2MMesherLib._keep.cavities import dig_within_label, fill_with_label, trim
from PI2MMesherLib._keep.cones import fill_cone, find_apex, open_up
from PI2MMesherLib._keep.shape import fullness, normal_of, squared_shortest_edge, unit
from PI2MMesherLib._parallel.agenda import Agenda, Pending, has_room, is_recalled, put_down, schedule, take_up
from PI2MMesherLib._refine.refiner import Kind

# In spacings. The first two are the paper's.
LARGEST_RADIUS = 1.4
_SHORTEST_EDGE = 0.7
_HEIGHT_OVER_FACET = 0.3
_HEIGHT_OVER_WALL = 1e-3

_FLAT = 1e-4  # a tetrahedron's least height over its shortest edge
_STEPS_IN_A_TURN = 10_000


class Filler(Struct):
    agenda: Agenda
    mesh: Triangulation
    sizing: Sizing
    spacings: Floats  # by vertex, before `sizing` caps them
    floor: float  # tetrahedra with a smaller radius are shelved for a later stage
    insertions: int


@inlined
def _centroid(mesh: Triangulation, tet: int) -> Point:
    a, b, c, d = corner_points(mesh, tet)
    return moved(moved(moved(a, between(a, b), 0.25), between(a, c), 0.25), between(a, d), 0.25)


@inlined
def _mean_spacing(filler: Filler, tet: int) -> float:
    a, b, c, d = filler.mesh.corners[tet]
    return (filler.spacings[a] + filler.spacings[b] + filler.spacings[c] + filler.spacings[d]) / 4


@inlined
def _new_vertex(filler: Filler, spacing: float) -> int:
    vertex = take_vertex(filler.agenda.editor.pool)
    filler.mesh.kinds[vertex], filler.spacings[vertex] = Kind.FREE, spacing
    filler.insertions += 1
    return vertex


@inlined
def _schedule_created(filler: Filler) -> None:
    editor = filler.agenda.editor
    for index in range(editor.created_count):
        schedule(filler.agenda, editor.created[index], Pending.URGENT)


@compiled
def _insert(filler: Filler, tet: int, point: Point, spacing: float) -> Status:
    """The filter: WITHDRAWN if the point is hidden from the tetrahedron, or too near a vertex or a facet."""
    mesh, editor = filler.mesh, filler.agenda.editor
    status = dig_within_label(editor, point, tet)
    if status != Status.DONE:
        return status
    weights = weighted = 0.0
    for index in range(editor.claims.count):
        neighbour = editor.claims.held[index]
        gap = squared_distance(point, point_at(mesh.points, neighbour))
        if gap < (_SHORTEST_EDGE * spacing) ** 2:
            return abandon(editor, Status.WITHDRAWN)
        weights, weighted = weights + 1 / gap, weighted + filler.spacings[neighbour] / gap
    trim(editor, point, _HEIGHT_OVER_WALL * spacing, _HEIGHT_OVER_FACET * spacing)
    if is_alive(mesh, tet):
        return abandon(editor, Status.WITHDRAWN)
    if not stock_up(editor.pool, mesh, editor.walls.count - editor.cavity_size, 1):
        return abandon(editor, Status.NEEDS_STORAGE)
    vertex = _new_vertex(filler, weighted / weights)
    mesh.points[vertex] = point
    fill_with_label(editor, vertex)
    _schedule_created(filler)
    return Status.DONE


@inlined
def _widest_normal(mesh: Triangulation, tet: int) -> Vector:
    widest = Vector(0.0, 0.0, 0.0)
    for face in range(4):
        a, b, c = face_points(mesh, tet, face)
        normal = normal_of(a, b, c)
        widest = normal if dot(normal, normal) > dot(widest, widest) else widest
    return widest


@inlined
def _is_flat(mesh: Triangulation, tet: int) -> bool:
    """Faces that are plane but for rounding have many such tetrahedra."""
    a, b, c, d = corner_points(mesh, tet)
    volume, widest = dot(normal_of(a, b, c), between(a, d)), _widest_normal(mesh, tet)
    return volume * volume < _FLAT**2 * dot(widest, widest) * squared_shortest_edge(a, b, c, d)


@compiled
def _inflate(filler: Filler, tet: int) -> Status:
    """Replace a flat tetrahedron by a cone, from a vertex on one side of it or the other."""
    mesh, editor = filler.mesh, filler.agenda.editor
    a, b, c, d = corner_points(mesh, tet)
    reach, least = math.sqrt(squared_shortest_edge(a, b, c, d)), 10 * fullness(a, b, c, d)
    status = begin_cavity(editor, tet)
    if status != Status.DONE:
        return status
    list_walls(editor)
    way = scaled(unit(_widest_normal(mesh, tet)), reach)
    status, apex, margin = find_apex(editor, _centroid(mesh, tet), way, reach, least)
    if status == Status.WITHDRAWN:
        status, apex, margin = find_apex(editor, _centroid(mesh, tet), scaled(way, -1.0), reach, least)
    if status != Status.DONE:
        return abandon(editor, status)
    open_up(editor, apex, margin)
    if not stock_up(editor.pool, mesh, editor.walls.count - editor.cavity_size, 1):
        return abandon(editor, Status.NEEDS_STORAGE)
    fill_cone(editor, _new_vertex(filler, _mean_spacing(filler, tet)), apex)
    _schedule_created(filler)
    return Status.DONE


@inlined
def _refine(filler: Filler, tet: int) -> Status:
    """The circumcentre may lie beyond a facet. The centroid is the second choice."""
    mesh = filler.mesh
    a, b, c, d = corner_points(mesh, tet)
    centre = circumcentre(a, b, c, d)
    radius = length(between(centre, a))
    spacing = min(
        _mean_spacing(filler, tet), size_for(filler.sizing, mesh.labels[tet], centre, radius) / LARGEST_RADIUS
    )
    if radius <= LARGEST_RADIUS * spacing:
        return Status.WITHDRAWN
    if radius < filler.floor:
        mesh.pending[tet] = Pending.SHELVED
        return Status.DONE
    status = _insert(filler, tet, centre, spacing) if radius < 1e20 * spacing else Status.WITHDRAWN
    if status != Status.WITHDRAWN:
        return status
    middle = _centroid(mesh, tet)
    gap = min(
        squared_distance(middle, a),
        squared_distance(middle, b),
        squared_distance(middle, c),
        squared_distance(middle, d),
    )
    return _insert(filler, tet, middle, spacing) if gap > (_SHORTEST_EDGE * spacing) ** 2 else Status.WITHDRAWN


@inlined
def _examine(filler: Filler, tet: int) -> Status:
    """A flat tetrahedron waits until the end, as refinement clears most of them away."""
    status = _refine(filler, tet)
    if status != Status.WITHDRAWN or not _is_flat(filler.mesh, tet):
        return status
    if filler.floor > 0:
        filler.mesh.pending[tet] = Pending.SHELVED
    else:
        schedule(filler.agenda, tet, Pending.PATIENT)
    return Status.DONE


@kernel
def fill_for_a_turn(filler: Filler) -> int:
    agenda, mesh = filler.agenda, filler.mesh
    for _ in range(_STEPS_IN_A_TURN):
        status = take_up(agenda) if has_room(agenda) else Status.NEEDS_WORKLIST
        if status == Status.DONE:
            tet = agenda.tet
            status = _examine(filler, tet) if mesh.pending[tet] == Pending.URGENT else _inflate(filler, tet)
            if status == Status.WITHDRAWN:
                mesh.pending[tet], status = Pending.NO, Status.DONE
        status = put_down(agenda, status)
        if status != Status.DONE:
            return status.value
        if is_recalled(agenda):
            break
    return Status.PAUSED.value
