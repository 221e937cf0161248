"""One thread's state of refinement, and its two ways to add a vertex."""

import math

from PI2MMesherLib._delaunay.allocator import take_vertex
from PI2MMesherLib._delaunay.editor import abandon, begin_cavity, list_boundary, stock_filling
from PI2MMesherLib._delaunay.insert import fill_labelled
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Kind, Triangulation, corner_points, is_alive
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._geometry.simplices import centroid, squared_edges
from PI2MMesherLib._geometry.vectors import Point, point_at, scaled, squared_distance, unit
from PI2MMesherLib._jit import Floats, Struct, compiled, inlined
from PI2MMesherLib._meshers.keep.filter import dig_filtered
from PI2MMesherLib._meshers.keep.shape import fullness, widest_normal
from PI2MMesherLib._meshers.keep.trimming import trim
from PI2MMesherLib._meshers.keep.widening import fill_cone, find_apex, open_up
from PI2MMesherLib._parallel.work_queue import Pending, WorkQueue, schedule

_HEIGHT_OVER_BASE = 0.02  # of the shortest edge that a new vertex may make
_STEEPEST = 5.0  # a new vertex's edges to large triangles, over its shortest edge
_WORTHWHILE = 10.0  # times fuller than a flat tetrahedron


class Filler(Struct):
    queue: WorkQueue
    mesh: Triangulation
    sizing: Sizing
    spacings: Floats  # by vertex, before `sizing` caps them
    floor: float  # work on a smaller scale is shelved for a later stage
    is_in_batch: bool  # then new tetrahedra are shelved for the next
    insertions: int


@inlined
def mean_spacing(filler: Filler, tet: int) -> float:
    a, b, c, d = filler.mesh.corners[tet]
    return (filler.spacings[a] + filler.spacings[b] + filler.spacings[c] + filler.spacings[d]) / 4


@inlined
def _new_vertex(filler: Filler, spacing: float) -> int:
    vertex = take_vertex(filler.queue.editor.allocator)
    filler.spacings[vertex] = spacing
    filler.insertions += 1
    return vertex


@inlined
def _schedule_filling(filler: Filler) -> Status:
    for index in range(filler.queue.editor.created_count):
        tet = filler.queue.editor.created[index]
        if filler.is_in_batch:
            filler.mesh.pending[tet] = Pending.SHELVED
        else:
            schedule(filler.queue, tet, Pending.URGENT)
    return Status.DONE


@inlined
def _weigh_neighbours(filler: Filler, point: Point) -> tuple[float, bool]:
    """The spacing at a point whose cavity is dug, and whether it would join long edges of the surface to short ones."""
    mesh, claims = filler.mesh, filler.queue.editor.claims
    weights, weighted, nearest, longest = 0.0, 0.0, math.inf, 0.0
    for index in range(claims.count):
        neighbour = claims.held[index]
        gap, spacing = squared_distance(point, point_at(mesh.points, neighbour)), filler.spacings[neighbour]
        weights, weighted, nearest = weights + 1 / gap, weighted + spacing / gap, min(nearest, gap)
        longest = max(longest, min(gap, spacing * spacing) if mesh.kinds[neighbour] == Kind.INTERFACE else 0.0)
    return weighted / weights, longest > _STEEPEST**2 * nearest


@compiled
def insert(filler: Filler, tet: int, point: Point, shortest: float) -> Status:
    """WITHDRAWN unless the point passes the filter and does away with the tetrahedron."""
    mesh, editor = filler.mesh, filler.queue.editor
    status = dig_filtered(editor, tet, point, shortest)
    if status != Status.DONE:
        return status
    spacing, is_abrupt = _weigh_neighbours(filler, point)
    if is_abrupt:
        return abandon(editor, Status.WITHDRAWN)
    trim(editor, point, _HEIGHT_OVER_BASE * shortest)
    if is_alive(mesh, tet):
        return abandon(editor, Status.WITHDRAWN)
    if stock_filling(editor, editor.boundary.count, 1) != Status.DONE:
        return Status.NEEDS_STORAGE
    fill_labelled(editor, _new_vertex(filler, spacing), point, Kind.FREE)
    return _schedule_filling(filler)


@compiled
def inflate(filler: Filler, tet: int) -> Status:
    """Replace a flat tetrahedron by a cone, from a vertex on one side of it or the other."""
    mesh, editor = filler.mesh, filler.queue.editor
    a, b, c, d = corner_points(mesh, tet)
    reach, least = math.sqrt(min(squared_edges(a, b, c, d))), _WORTHWHILE * fullness(a, b, c, d)
    status = begin_cavity(editor, tet)
    if status != Status.DONE:
        return status
    list_boundary(editor)
    foot, way = centroid(a, b, c, d), scaled(unit(widest_normal(a, b, c, d)), reach)
    status, apex, margin = find_apex(editor, foot, way, reach, least)
    if status == Status.WITHDRAWN:
        status, apex, margin = find_apex(editor, foot, scaled(way, -1.0), reach, least)
    if status != Status.DONE:
        return abandon(editor, status)
    open_up(editor, apex, margin)
    if stock_filling(editor, editor.boundary.count, 1) != Status.DONE:
        return Status.NEEDS_STORAGE
    fill_cone(editor, _new_vertex(filler, mean_spacing(filler, tet)), apex)
    return _schedule_filling(filler)
