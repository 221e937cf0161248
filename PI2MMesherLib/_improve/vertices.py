"""Operations that move, add or remove a vertex. None changes the topology of an interface."""

import math
from typing import NamedTuple

from PI2MMesherLib._delaunay.allocator import take_vertex
from PI2MMesherLib._delaunay.editor import (
    abandon,
    list_boundary,
    note_base_labels,
    stock_filling,
)
from PI2MMesherLib._delaunay.flips import dig_ring
from PI2MMesherLib._delaunay.insert import fill_labelled
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Kind, Mark
from PI2MMesherLib._domains.seats import curve_under
from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._improve.collapse import collapse, penalty_at
from PI2MMesherLib._improve.cones import (
    break_base,
    cone_penalty,
    dig_cone,
    is_faithful_cone,
    is_placed_cone,
    least_cone_penalty,
    settle_apex,
    spokes_penalty,
)
from PI2MMesherLib._improve.fidelity import shifted
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.junctions import junction_at
from PI2MMesherLib._improve.penalty import facet_penalty, is_enough, tet_penalty
from PI2MMesherLib._improve.reconnection import EDGES, cavity_penalty, label_on_ring
from PI2MMesherLib._jit import compiled, inlined

_NEW_VERTEX = -1


class _Leeway(NamedTuple):
    slides: bool  # it must stay on its facets
    breaks: int  # so many bases may give way


@inlined
def _keep_cavity(improver: Improver) -> Status:
    """The same tetrahedra stay, and are listed as the operation's result."""
    editor = improver.editor
    editor.created_count = editor.cavity_size
    for index in range(editor.cavity_size):
        editor.created[index] = editor.cavity[index]
    return abandon(editor, Status.DONE)


@inlined
def _is_hopeless(improver: Improver, bases_may_break: bool) -> bool:
    least = least_cone_penalty(improver, bases_may_break)
    return least > 0 and (improver.demand == 0 or least > improver.demand * cavity_penalty(improver))


@compiled
def _raise_cone(improver: Improver, vertex: int, apex: Point, facets_before: float, leeway: _Leeway) -> Status:
    """Settle the apex, and break through bases while the result is not good enough."""
    mesh, editor, (slides, breaks) = improver.mesh, improver.editor, leeway
    first_size, tries = editor.cavity_size, 3 + 2 * min(improver.goals.effort, 6)
    if improver.goals.keeps_facets and _is_hopeless(improver, breaks > 0):
        return abandon(editor, Status.WITHDRAWN)
    before = cavity_penalty(improver)
    while True:
        apex, after = settle_apex(improver, apex, slides, tries)
        if is_enough(before + facets_before, after, improver.demand):
            break
        if editor.cavity_size - first_size == breaks:
            return abandon(editor, Status.WITHDRAWN)
        cone_penalty(improver, apex, math.inf)
        status = break_base(improver, improver.worst_base)
        if status != Status.DONE:
            return abandon(editor, status)
        before += tet_penalty(improver.goals, mesh, editor.cavity[editor.cavity_size - 1])
    if vertex != _NEW_VERTEX and editor.cavity_size == first_size:
        mesh.points[vertex] = apex
        return _keep_cavity(improver)
    is_placed = not improver.goals.is_sweeping or is_placed_cone(improver, apex)
    if vertex == _NEW_VERTEX and not (is_placed and is_faithful_cone(improver, apex)):
        return abandon(editor, Status.WITHDRAWN)
    status = stock_filling(editor, editor.boundary.count, int(vertex == _NEW_VERTEX))
    if status == Status.DONE and vertex == _NEW_VERTEX:
        fill_labelled(
            editor, take_vertex(editor.allocator), apex, Kind.INTERFACE if improver.spoke_count else Kind.FREE
        )
    elif status == Status.DONE:
        fill_labelled(editor, vertex, apex, mesh.kinds[vertex])
    return status


@compiled
def move_vertex(improver: Improver, vertex: int, slides: bool, breaks: int) -> Status:
    status = dig_cone(improver, vertex)
    if status != Status.DONE:
        return status
    apex = point_at(improver.mesh.points, vertex)
    return _raise_cone(improver, vertex, apex, spokes_penalty(improver, apex), _Leeway(slides, breaks))


@compiled
def split_edge(improver: Improver, tet: int, edge: int, breaks: int) -> Status:
    mesh, editor, field = improver.mesh, improver.editor, improver.goals.field
    status = dig_ring(improver.ring, tet, *EDGES[edge])
    if status != Status.DONE:
        return status
    list_boundary(editor)
    note_base_labels(editor)
    top, bottom, ring = improver.ring.top, improver.ring.bottom, improver.ring.vertices
    above, below, count = point_at(mesh.points, top), point_at(mesh.points, bottom), editor.cavity_size
    improver.spoke_count = improver.worst_base = 0
    facets_before = 0.0
    for place in range(count):
        label, other = label_on_ring(improver, place), label_on_ring(improver, place + count - 1)
        if label != other:
            improver.spokes[improver.spoke_count] = label, other, top, ring[place]
            improver.spokes[improver.spoke_count + 1] = label, other, bottom, ring[place]
            improver.spoke_count += 2
            facets_before += facet_penalty(above, below, point_at(mesh.points, ring[place]))
    if improver.spoke_count and improver.goals.keeps_facets:
        return abandon(editor, Status.WITHDRAWN)
    middle = curve_under(field, above, below).place
    return _raise_cone(improver, _NEW_VERTEX, middle, facets_before + improver.bonus, _Leeway(False, breaks))


@compiled
def collapse_vertex(improver: Improver, vertex: int) -> Status:
    status = dig_cone(improver, vertex)
    if status != Status.DONE:
        return status
    before = cavity_penalty(improver) + spokes_penalty(improver, point_at(improver.mesh.points, vertex))
    if improver.goals.collapses_facets or not improver.spoke_count:
        status = collapse(
            improver,
            vertex,
            junction_at(improver, vertex),
            before,
            (math.inf, improver.editor.claims.count),
            penalty_at,
        )
        if status != Status.WITHDRAWN:
            return status
    return abandon(improver.editor, Status.WITHDRAWN)


@compiled
def shift_vertex(improver: Improver, vertex: int) -> Status:
    """Move a vertex by its entry in `shifts`, or by as much of it as does no harm. No tetrahedron is made."""
    mesh = improver.mesh
    status = dig_cone(improver, vertex)
    if status == Status.DONE or status == Status.WITHDRAWN:
        mesh.marks[vertex] = Mark.NONE
    if status != Status.DONE:
        return status
    for share in (1.0, 0.5):
        trial = shifted(improver.goals, mesh, vertex, share)
        if cone_penalty(improver, trial, 0.0) == 0 and is_faithful_cone(improver, trial):
            mesh.points[vertex] = trial
            break
    return abandon(improver.editor, Status.WITHDRAWN)
