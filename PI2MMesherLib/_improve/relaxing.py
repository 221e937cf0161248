"""What a sweep does at a vertex: it collapses or moves it, and then flips a fold or splits a tight junction."""

import math

from PI2MMesherLib._delaunay.editor import abandon
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Mark, corner_index
from PI2MMesherLib._geometry.vectors import between, dot, length, normal_of, point_at, points_at, squared_distance
from PI2MMesherLib._improve.collapse import collapse
from PI2MMesherLib._improve.cones import dig_cone, is_upright_cone
from PI2MMesherLib._improve.folds import FOLD_ENERGY, best_flip, fold_energy, link_spokes, look_beyond
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.junctions import TENSION, Junction, bend, extended, junction_at, kink_energy, spoke_towards
from PI2MMesherLib._improve.reconnection import edge_between, remove_edge
from PI2MMesherLib._improve.smoothing import smooth
from PI2MMesherLib._improve.stars import pack_star, star_energy
from PI2MMesherLib._improve.vertices import split_edge
from PI2MMesherLib._jit import compiled, inlined

_SHORT, _SHORT_IN_ALTITUDES = 0.9, 2.5  # the first is of the mean edge
_CURVED = 0.7  # the cosine of a turn between spokes; beyond smoother ones, no fold is looked for
_FOLDED, _WORTH_A_FLIP = 0.3 * FOLD_ENERGY, 0.1 * FOLD_ENERGY
_KINKED, _TOOTH = 0.3 * TENSION, 0.5 * TENSION  # a tooth may collapse along an edge of any length
_TIGHT, _LEAST_SPLIT = 0.5, 4.0  # the bends at both ends of an edge, and its length in altitudes
_LONGEST_RING = 5


@inlined
def _short_length(improver: Improver, vertex: int, neighbours: int) -> float:
    """Edges up to this long are worth a collapse. Those that reach far into the background count for less."""
    goals, points, claims, total = improver.goals, improver.mesh.points, improver.editor.claims, 0.0
    for index in range(neighbours):
        total += min(length(between(point_at(points, vertex), point_at(points, claims.held[index]))), 3 * goals.delta)
    return max(_SHORT * total / neighbours, _SHORT_IN_ALTITUDES * goals.least_altitude)


@compiled
def _energy_at(improver: Improver, junction: Junction, target: int, most: float) -> float:
    apex = point_at(improver.mesh.points, target)
    energy = star_energy(improver, apex)
    if energy > most or not is_upright_cone(improver, apex):
        return math.inf
    return energy + fold_energy(improver, apex) + kink_energy(improver, junction, apex)


@inlined
def _edge_of_spoke(improver: Improver, spoke: int, vertex: int, end: int) -> tuple[int, int]:
    mesh, tet = improver.mesh, improver.spoke_tets[spoke]
    return tet, edge_between(corner_index(mesh, tet, vertex), corner_index(mesh, tet, end))


@compiled
def _flip_fold(improver: Improver, vertex: int) -> Status:
    spoke, improver.bonus = best_flip(improver, point_at(improver.mesh.points, vertex))
    if improver.bonus < _WORTH_A_FLIP:
        return Status.WITHDRAWN
    tet, edge = _edge_of_spoke(improver, spoke, vertex, improver.spokes[spoke, 3])
    return remove_edge(improver, tet, edge, 0, _LONGEST_RING)


@compiled
def _split_junction(improver: Improver, vertex: int, junction: Junction) -> Status:
    """The longer edge, if the curve turns the same way at both its ends. Later moves will halve those turns."""
    mesh, (_, behind, end, _, _, beyond) = improver.mesh, junction
    a, b, c = points_at(mesh.points, behind, vertex, end)
    if squared_distance(a, b) > squared_distance(b, c):
        a, c, end, beyond = c, a, behind, junction.before
    d, least = point_at(mesh.points, beyond), _LEAST_SPLIT * improver.goals.least_altitude
    bends = bend(a, b, c) + bend(b, c, d)
    if bends < _TIGHT or squared_distance(b, c) < least**2 or dot(normal_of(a, b, c), normal_of(b, c, d)) < 0:
        return Status.WITHDRAWN
    improver.bonus = TENSION * bends / 2
    tet, edge = _edge_of_spoke(improver, spoke_towards(improver, end), vertex, end)
    status = split_edge(improver, tet, edge, 0)
    if status == Status.DONE:
        mesh.marks[mesh.corners[improver.editor.created[0], 0]] = Mark.FAULTY
    return status


@inlined
def _relax(improver: Improver, vertex: int, junction: Junction, neighbours: int) -> tuple[Status, bool]:
    """And whether it was at a kink or a fold."""
    place = point_at(improver.mesh.points, vertex)
    pack_star(improver, vertex)
    folds, kink = fold_energy(improver, place), kink_energy(improver, junction, place)
    before = star_energy(improver, place) + kink + folds
    longest = math.inf if kink > _TOOTH else _short_length(improver, vertex, neighbours)
    status = collapse(improver, vertex, junction, before, (longest, neighbours), _energy_at)
    if status != Status.WITHDRAWN:
        return status, False
    smooth(improver, vertex, junction, before, folds)
    abandon(improver.editor, status)
    if folds > _FOLDED:
        status = _flip_fold(improver, vertex)
    if (status == Status.WITHDRAWN) & (junction.edges == 2):
        status = _split_junction(improver, vertex, junction)
    improver.bonus = 0.0
    return status, ((folds > _FOLDED) | (kink > _KINKED))


@compiled
def relax_vertex(improver: Improver, vertex: int) -> Status:
    """It leaves the vertex marked as faulty if the next sweep should come back."""
    mesh, is_due = improver.mesh, False
    status = dig_cone(improver, vertex)
    if status == Status.DONE:
        neighbours = improver.editor.claims.count
        status, junction = extended(improver, vertex, junction_at(improver, vertex))
        if status == Status.DONE and link_spokes(improver, point_at(mesh.points, vertex)) < _CURVED:
            status = look_beyond(improver, vertex)
        if status != Status.DONE:
            return abandon(improver.editor, status)
        status, is_due = _relax(improver, vertex, junction, neighbours)
    if status == Status.DONE or status == Status.WITHDRAWN:
        mesh.marks[vertex] = Mark.FAULTY if is_due else Mark.NONE
    return status
