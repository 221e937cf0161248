"""One thread's loop: `Refine` of "Guaranteed-Quality Parallel Delaunay Refinement for Restricted Polyhedral Domains".

A poor tetrahedron gets its circumcentre. If that encroaches on a subfacet, the subfacet gets its own instead; and if
that encroaches on a subsegment, the subsegment is split. Each step shortens lengths by at most the square root of 2,
so a bound of 2 on the radius-edge ratio makes no edge shorter than those there are. Sharp angles break that argument.
There the guards end refinement, and the tetrahedra that it would have mended are shelved.
"""

import math

from PI2MMesherLib._delaunay.allocator import take_vertex
from PI2MMesherLib._delaunay.editor import abandon, begin_cavity, dig, stock_filling
from PI2MMesherLib._delaunay.insert import fill_labelled
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Kind, Triangulation, corner_points, face_vertices, is_alive, twin_of
from PI2MMesherLib._domains.sizing import size_for
from PI2MMesherLib._geometry.simplices import six_volumes, squared_edges
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import Point, point_at, squared_distance
from PI2MMesherLib._jit import Floats, compiled, inlined, kernel
from PI2MMesherLib._meshers.conform.cavities import make_star_shaped, spread
from PI2MMesherLib._meshers.conform.encroachment import heed_reflex_edges, heed_subfacets
from PI2MMesherLib._meshers.conform.features import segment_between, split_point
from PI2MMesherLib._meshers.conform.patches import circle_of, edge_facing, gather_patch
from PI2MMesherLib._meshers.conform.splitter import NO_SIDE, OUTSIDE, Demands, Splitter
from PI2MMesherLib._parallel.work_queue import Pending, schedule, work_for_a_turn

_STEPS_IN_A_TURN = 5_000
_MOST_OBSTACLES = 8  # in a row
_LEAST_VOLUME = 1e-6  # a tetrahedron's volume, over the cube of its shortest edge
_SHARE_OF_EDGE = 1 / 10  # of a tetrahedron's longest: no smaller sphere on the surface can be what is wrong with it
_SHARE_OF_SIZE = 1 / 8  # for the sake of size, guards give way to spheres that are at least this large


@compiled
def _sphere_of(demands: Demands, mesh: Triangulation, tet: int) -> tuple[Point, float, float]:
    """The centre, the radius, and the radius that the size function allows."""
    a, b, c, d = corner_points(mesh, tet)
    centre = circumcentre(a, b, c, d)
    radius = math.sqrt(squared_distance(centre, a))
    return centre, radius, demands.scale * size_for(demands.sizing, mesh.labels[tet], centre, radius)


@compiled
def _is_poor(demands: Demands, mesh: Triangulation, tet: int) -> bool:
    if mesh.labels[tet] == OUTSIDE:
        return False
    _, radius, size = _sphere_of(demands, mesh, tet)
    a, b, c, d = corner_points(mesh, tet)
    volume, shortest = six_volumes(a, b, c, d) / 6, min(squared_edges(a, b, c, d))
    is_flat = (volume**2 < _LEAST_VOLUME**2 * shortest**3) & (demands.most_ratio < math.inf)
    return (radius > size) | (radius**2 > demands.most_ratio**2 * shortest) | is_flat


@kernel
def mark_poor(demands: Demands, mesh: Triangulation, start: int, stop: int) -> None:
    for tet in range(start, stop):
        mesh.pending[tet] = Pending.URGENT if is_alive(mesh, tet) and _is_poor(demands, mesh, tet) else Pending.NO


@kernel
def measure_gaps(mesh: Triangulation, rows: int, squared_gaps: Floats) -> None:
    """Lower each entry to the squared length of that vertex's shortest edge."""
    for tet in range(rows):
        if is_alive(mesh, tet) & (mesh.labels[tet] != OUTSIDE):
            for corner in range(4):
                vertex = mesh.corners[tet, corner]
                for turn in range(1, 4 if squared_gaps[vertex] > 0 else 0):
                    other = point_at(mesh.points, mesh.corners[tet, corner ^ turn])
                    gap = squared_distance(point_at(mesh.points, vertex), other)
                    squared_gaps[vertex] = min(squared_gaps[vertex], gap)


@inlined
def _guard_of(demands: Demands, vertex: int) -> float:
    return max(demands.features.guards[vertex], demands.blade_guard * demands.features.is_on_blade[vertex])


@inlined
def _is_crowded(splitter: Splitter, point: Point, least_gap: float, is_guarded: bool) -> bool:
    claims, demands, is_crowded = splitter.editor.claims, splitter.demands, False
    for index in range(claims.count):
        vertex = claims.held[index]
        gap = max(least_gap, _guard_of(demands, vertex)) if is_guarded else least_gap
        is_crowded |= squared_distance(point, point_at(splitter.mesh.points, vertex)) < gap * gap
    return is_crowded


@compiled
def _fill(splitter: Splitter, point: Point, kind: Kind, least_gap: float, is_guarded: bool) -> Status:
    """Finish or abandon the cavity. The new vertex is corner 0 of the created tetrahedra."""
    mesh, editor = splitter.mesh, splitter.editor
    status = make_star_shaped(splitter, point)
    if status == Status.DONE and _is_crowded(splitter, point, least_gap, is_guarded):
        status = Status.WITHDRAWN
    status = stock_filling(editor, editor.boundary.count, 1) if status == Status.DONE else abandon(editor, status)
    if status != Status.DONE:
        return status
    fill_labelled(editor, take_vertex(editor.allocator), point, kind)
    for index in range(editor.created_count):
        tet = editor.created[index]
        mesh.pending[tet] = Pending.NO
        if _is_poor(splitter.demands, mesh, tet):
            schedule(splitter.queue, tet, Pending.URGENT)
    splitter.insertions += 1
    return status


@compiled
def _fill_patch(splitter: Splitter, squared_radius: float, squared_span: float) -> Status:
    """Reflex subsegments that are longer than the span stand in the point's way."""
    mesh, editor, is_guarded = splitter.mesh, splitter.editor, squared_radius < splitter.unguarded_radius**2
    if squared_radius < splitter.least_radius**2 or (is_guarded and splitter.demands.most_ratio == math.inf):
        return Status.WITHDRAWN
    if 2 * splitter.patch_size > len(editor.cavity):
        return Status.NEEDS_SCRATCH
    point, editor.cavity_size = Point(splitter.point[0], splitter.point[1], splitter.point[2]), 0
    for index in range(splitter.patch_size):
        side = splitter.patch[index]
        for tet in (side >> 2, twin_of(mesh, side) >> 2):
            if is_alive(mesh, tet):
                dig(editor, tet)
    status = spread(splitter, point)
    if status == Status.DONE:
        status = heed_reflex_edges(splitter, point, squared_span)
    if status != Status.DONE:
        return abandon(editor, status)
    return _fill(splitter, point, Kind.INTERFACE, splitter.demands.least_gap, is_guarded)


@inlined
def _split_subsegment(splitter: Splitter, side: int, corner: int) -> Status:
    mesh, features = splitter.mesh, splitter.demands.features
    a, b = edge_facing(mesh, side, corner)
    point, segment = split_point(features, mesh.points, a, b, 0.5), segment_between(features, a, b)
    squared_span = squared_distance(point_at(mesh.points, a), point_at(mesh.points, b))
    status = gather_patch(splitter, point, side, corner)
    if status == Status.DONE:
        status = _fill_patch(splitter, squared_span / 4, squared_span * features.is_reflex[segment])
    if status == Status.DONE:
        vertex = mesh.corners[splitter.editor.created[0], 0]
        features.segments[vertex] = segment
        features.guards[vertex] = (features.guards[a] + features.guards[b]) / 2 * features.is_sharp[segment]
        features.is_on_blade[vertex] = features.is_on_blade[a] & features.is_on_blade[b]
    return status


@inlined
def _split_subfacet(splitter: Splitter, side: int) -> Status:
    mesh, is_on_blade = splitter.mesh, splitter.demands.features.is_on_blade
    a, b, c = face_vertices(mesh, side >> 2, side & 3)
    centre, squared_radius = circle_of(mesh, side)
    status = gather_patch(splitter, centre, side, NO_SIDE)
    if status == Status.DONE:
        status = _fill_patch(splitter, squared_radius, 0.0)
    if status == Status.DONE:
        is_on_blade[mesh.corners[splitter.editor.created[0], 0]] = is_on_blade[a] & is_on_blade[b] & is_on_blade[c]
    return status


@inlined
def _insert_centre(splitter: Splitter, tet: int, centre: Point, radius: float, size: float) -> Status:
    splitter.patch_size, splitter.obstacle = 0, NO_SIDE
    status = begin_cavity(splitter.editor, tet)
    if status == Status.DONE:
        status = spread(splitter, centre)
    if status == Status.DONE and splitter.meets_surface:
        status = heed_subfacets(splitter, centre)
    if status == Status.DONE:
        status = heed_reflex_edges(splitter, centre, 0.0)
    if status != Status.DONE:
        return abandon(splitter.editor, status)
    return _fill(splitter, centre, Kind.FREE, min(radius, size) / 2, radius <= size)


@inlined
def _refine(splitter: Splitter, tet: int) -> Status:
    centre, radius, size = _sphere_of(splitter.demands, splitter.mesh, tet)
    status = _insert_centre(splitter, tet, centre, radius, size)
    for _ in range(_MOST_OBSTACLES):
        if splitter.obstacle == NO_SIDE:
            break
        splitter.unguarded_radius = _SHARE_OF_SIZE * size if radius > size else math.inf
        splitter.least_radius = _SHARE_OF_EDGE * math.sqrt(max(squared_edges(*corner_points(splitter.mesh, tet))))
        if splitter.obstacle_corner == NO_SIDE:
            status = _split_subfacet(splitter, splitter.obstacle)
        else:
            status = _split_subsegment(splitter, splitter.obstacle, splitter.obstacle_corner)
    if status == Status.WITHDRAWN:
        splitter.mesh.pending[tet], status = Pending.SHELVED, Status.DONE
    return status


@kernel
def split_for_a_turn(splitter: Splitter) -> int:
    return work_for_a_turn(splitter.queue, splitter, _refine, _STEPS_IN_A_TURN)
