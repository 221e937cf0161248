"""Gives a few tetrahedra a neighbour's label, to make a surface a manifold or to be rid of a wedge at a junction."""

import math

from PI2MMesherLib._delaunay.editor import abandon, dig_star
from PI2MMesherLib._delaunay.manifolds import faults_at_vertex, faults_in_star, pair_key
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import (
    Kind,
    Mark,
    corner_index,
    corner_points,
    face_points,
    face_vertices,
    label_beyond,
)
from PI2MMesherLib._domains.field import BACKGROUND, label_at
from PI2MMesherLib._domains.seats import follows_curve, lies_flat
from PI2MMesherLib._domains.touching import is_misplaced
from PI2MMesherLib._geometry.searching import NOT_FOUND, place_among
from PI2MMesherLib._geometry.union_find import unite
from PI2MMesherLib._geometry.vectors import between, cross, dot, moved
from PI2MMesherLib._improve.fidelity import is_faithful, swallows_seed
from PI2MMesherLib._improve.improver import MOST_BASES, Improver
from PI2MMesherLib._improve.penalty import facets_penalty, is_enough, tet_penalty
from PI2MMesherLib._jit import Int32s, compiled, inlined
from PI2MMesherLib._jit.hashing import MIXER
from PI2MMesherLib._jit.intrinsics import part_of

MANIFOLD_AT_ANY_COST = 3  # from this effort on, a non-manifold vertex matters more than the tolerance
_LARGEST_GROUP = 24
_FORBIDDEN = 2**40  # faults


@compiled
def faults_at(improver: Improver, vertex: int) -> tuple[Status, int]:
    status = dig_star(improver.editor, vertex)
    if status != Status.DONE:
        return status, 0
    faults = faults_at_vertex(improver.editor, vertex)
    return abandon(improver.editor, status), faults


@inlined
def _paint(improver: Improver, size: int, label: int) -> None:
    for member in range(size):
        improver.mesh.labels[improver.group[member, 0]] = label


@compiled
def _survey(improver: Improver, size: int) -> tuple[Status, int, float]:
    """The non-manifold faults at the group's vertices and the group's penalty, as it is labelled now."""
    mesh, seen, faults, penalty = improver.mesh, 0, 0, 0.0
    for member in range(size):
        tet = improver.group[member, 0]
        penalty += tet_penalty(improver.goals, mesh, tet) + facets_penalty(mesh, tet)
        for corner in range(4):
            vertex, is_new = mesh.corners[tet, corner], True
            for index in range(seen):
                is_new &= improver.seen[index] != vertex
            if is_new:
                improver.seen[seen], seen = vertex, seen + 1
                status, found = faults_at(improver, vertex)
                if status != Status.DONE:
                    return status, 0, 0.0
                faults += found
    return Status.DONE, faults, penalty


@compiled
def _meets_in_a_disc(improver: Improver, size: int, label: int) -> bool:
    """Whether the group's faces on the label form a disc. A manifold then has one topology with it and without."""
    mesh, faces, count = improver.mesh, improver.editor.planned_corners, 0
    for member in range(4 * size):
        tet, face = improver.group[member >> 2, 0], member & 3
        is_outer = label_beyond(mesh, tet, face) == label
        for other in range(size):
            is_outer &= improver.group[other, 0] != mesh.neighbours[tet, face] >> 2
        faces[count], count = (*face_vertices(mesh, tet, face), 0), count + is_outer
    euler, parents = count, improver.seen
    for face in range(count):
        parents[face] = face
    for place in range(3 * count):
        tail, head = faces[place // 3, place % 3], faces[place // 3, (place + 1) % 3]
        is_new_vertex = is_new_edge = True
        for earlier in range(place):
            start, end = faces[earlier // 3, earlier % 3], faces[earlier // 3, (earlier + 1) % 3]
            if start == tail:
                is_new_vertex = False
                unite(parents, place // 3, earlier // 3)
            is_new_edge &= (start != head) | (end != tail)
        euler += int(is_new_vertex) - int(is_new_edge)
    patches = 0
    for face in range(count):
        patches += parents[face] == face
    return (euler == 1) & (patches == 1)


@compiled
def _keeps_topology(improver: Improver, size: int, old_label: int, label: int) -> bool:
    """For a group that has just been painted. Faults are counted apart, and a seam may open or close."""
    mesh, goals = improver.mesh, improver.goals
    for changing in (old_label, label):
        if (changing != BACKGROUND or goals.keeps_seams) and not _meets_in_a_disc(improver, size, changing):
            return False
    for member in range(4 * size):
        tet, face = improver.group[member >> 2, 0], member & 3
        other, (a, b, c) = label_beyond(mesh, tet, face), face_points(mesh, tet, face)
        if other != old_label and place_among(goals.frail_contacts, pair_key(old_label, other)) != NOT_FOUND:
            is_inner = False
            for index in range(size):
                is_inner |= improver.group[index, 0] == mesh.neighbours[tet, face] >> 2
            if not is_inner:
                return False
        if other != label and is_misplaced(goals.field, (label, other), (a, b, c), goals.contact_reach):
            return False
    return True


@compiled
def _harms_features(improver: Improver, tet: int, old_label: int) -> bool:
    """For one that has just been painted. The tip of an object that only brushes the image's border may go."""
    mesh, field, is_harmful, kin = improver.mesh, improver.goals.field, False, 0
    for face in range(4):
        (a, b, c), beyond = face_points(mesh, tet, face), label_beyond(mesh, tet, face)
        is_harmful |= beyond == mesh.labels[tet] and lies_flat(field, a, b, c)
        is_harmful |= follows_curve(field, a, b) or follows_curve(field, a, c)
        kin += beyond == old_label
    return is_harmful and (kin != 1 or field.is_filled or field.has_shells or field.has_overlay)


@compiled
def _is_allowed(improver: Improver, size: int, old_label: int, label: int, is_strict: bool) -> bool:
    """For a group that has just been painted."""
    mesh, goals = improver.mesh, improver.goals
    if len(mesh.contacts) and not _keeps_topology(improver, size, old_label, label):
        return False
    for member in range(size):
        tet = improver.group[member, 0]
        a, b, c, d = corner_points(mesh, tet)
        if swallows_seed(goals, a, b, c, d, label):
            return False
        for corner in range(4):
            if mesh.kinds[mesh.corners[tet, corner]] <= Kind.FREE and (is_strict or old_label == BACKGROUND):
                return False  # it would come to lie on the interface, however far that is
        if is_strict and _harms_features(improver, tet, old_label):
            return False
        for face in range(4 if is_strict else 0):
            a, b, c = face_points(mesh, tet, face)
            if mesh.labels[mesh.neighbours[tet, face] >> 2] == old_label and not is_faithful(goals, a, b, c):
                return False
    return True


@compiled
def try_label(improver: Improver, size: int, label: int, is_strict: bool) -> tuple[Status, int, float]:
    """What `_survey` would say if the group had the label."""
    old_label = improver.group[0, 1]
    _paint(improver, size, label)
    result = Status.DONE, _FORBIDDEN, 0.0
    if _is_allowed(improver, size, old_label, label, is_strict):
        result = _survey(improver, size)
    _paint(improver, size, old_label)
    return result


@compiled
def commit_label(improver: Improver, size: int, label: int) -> Status:
    """The group and its neighbours are listed as the result, and the group's vertices are due another look."""
    mesh, editor = improver.mesh, improver.editor
    _paint(improver, size, label)
    for member in range(size):
        tet = improver.group[member, 0]
        for corner in range(4):
            mesh.kinds[mesh.corners[tet, corner]], mesh.marks[mesh.corners[tet, corner]] = Kind.INTERFACE, Mark.DUE
            editor.created[5 * member + corner] = mesh.neighbours[tet, corner] >> 2
        editor.created[5 * member + 4] = tet
    editor.created_count = 5 * size
    return Status.DONE


@compiled
def relabel_tet(improver: Improver, tet: int, is_gamble: bool) -> Status:
    """A gamble need not help. Within another label a wedge is no better, but other operations can reach it."""
    mesh = improver.mesh
    improver.group[0] = tet, mesh.labels[tet]
    for face in range(0 if improver.goals.keeps_facets else 4):
        label = mesh.labels[mesh.neighbours[tet, face] >> 2]
        if label != mesh.labels[tet]:
            status, faults, penalty = try_label(improver, 1, label, True)
            if status == Status.DONE and faults < _FORBIDDEN:
                status, faults_before, before = _survey(improver, 1)
                if status == Status.DONE and faults <= faults_before:
                    if is_gamble or is_enough(before, penalty, improver.demand):
                        return commit_label(improver, 1, label)
            if status != Status.DONE:
                return status
    return Status.WITHDRAWN


@compiled
def _gather(improver: Improver, tet: int, vertex: int, other: int) -> int:
    """Group the tetrahedra of one label that are joined to `tet` by faces with both vertices. 0 if too many."""
    mesh, group, size = improver.mesh, improver.group, 1
    group[0] = tet, mesh.labels[tet]
    for member in range(_LARGEST_GROUP):
        if member == size:
            return size
        for face in range(4):
            opposite, neighbour = mesh.corners[group[member, 0], face], mesh.neighbours[group[member, 0], face] >> 2
            joins = (opposite != vertex) & (opposite != other) & (mesh.labels[neighbour] == group[0, 1])
            for index in range(size):
                joins &= group[index, 0] != neighbour
            if joins:
                group[size], size = (neighbour, group[0, 1]), size + 1
    return 0


@inlined
def _group_for(improver: Improver, tet: int, vertex: int, turn: int) -> int:
    """Turn 0 gives all of the label that hangs together at the vertex; 1 to 3, at an edge; 4, the tetrahedron."""
    if turn == 4:
        improver.group[0] = tet, improver.mesh.labels[tet]
        return 1
    return _gather(improver, tet, vertex, improver.mesh.corners[tet, corner_index(improver.mesh, tet, vertex) ^ turn])


@compiled
def _misplaced_volume(improver: Improver, size: int, label: int) -> float:
    """The group's volume, but only a little of it where the image has the new label anyway."""
    total = 0.0
    for member in range(size):
        a, b, c, d = corner_points(improver.mesh, improver.group[member, 0])
        u, v, w = between(a, b), between(a, c), between(a, d)
        centroid = moved(moved(moved(a, u, 0.25), v, 0.25), w, 0.25)
        total += dot(cross(u, v), w) * (0.3 if label_at(improver.goals.field, centroid) == label else 1.0)
    return total


@inlined
def _is_new_candidate(improver: Improver, size: int, label: int) -> bool:
    """Many sides lead to the same group. The sums of its members' numbers and of their squares stand for it."""
    total = squares = 0
    for member in range(size):
        total, squares = total + improver.group[member, 0], squares + improver.group[member, 0] ** 2
    key, tried = (squares * MIXER + total) * 0x10001 + label, improver.tried
    for index in range(improver.tried_count):
        if tried[index] == key:
            return False
    tried[improver.tried_count] = key
    improver.tried_count = min(improver.tried_count + 1, len(tried) - 1)
    return True


@compiled
def _cost_of_relabelling(
    improver: Improver, vertex: int, star: Int32s, faults: int, change: tuple[int, int], most: float
) -> tuple[Status, float]:
    """Infinite unless it helps at the vertex, helps overall and costs less than `most`. Cheap tests come first."""
    size, label = change
    volume = _misplaced_volume(improver, size, label)
    if volume >= most:
        return Status.DONE, math.inf
    _paint(improver, size, label)
    left = faults_in_star(improver.editor, vertex, star)
    _paint(improver, size, improver.group[0, 1])
    if left >= faults:
        return Status.DONE, math.inf
    status, after, penalty = try_label(improver, size, label, improver.goals.effort < MANIFOLD_AT_ANY_COST)
    cost = volume * (1 + min(penalty, 3.0))
    if status != Status.DONE or after == _FORBIDDEN or cost >= most:
        return status, math.inf
    status, before, _ = _survey(improver, size) if after >= faults else (Status.DONE, faults, 0.0)
    return status, cost if after < before else math.inf


@compiled
def make_manifold(improver: Improver, vertex: int) -> Status:
    """Relabel the smallest group at a non-manifold vertex that leaves fewer faults. Failing that, settle its mark."""
    mesh, editor = improver.mesh, improver.editor
    status = dig_star(editor, vertex)
    if status != Status.DONE:
        return status
    faults = faults_at_vertex(editor, vertex)
    count = editor.cavity_size if editor.cavity_size <= MOST_BASES and faults else 0
    star = part_of(editor.base_labels, 0, count)
    for index in range(count):
        star[index] = editor.cavity[index]
    abandon(editor, status)
    best, choice, improver.tried_count = math.inf, (0, 0, 0), 0
    for turn in range(4, -1, -1):
        if best < math.inf and turn % 3 == 0:
            break  # groups of the next kind are larger
        for side in range(4 * count):
            tet = star[side >> 2]
            label = mesh.labels[mesh.neighbours[tet, side & 3] >> 2]
            if label == mesh.labels[tet] or mesh.corners[tet, side & 3] == vertex:
                continue
            size = _group_for(improver, tet, vertex, turn)
            if size and _is_new_candidate(improver, size, label):
                status, cost = _cost_of_relabelling(improver, vertex, star, faults, (size, label), best)
                if status != Status.DONE:
                    return status
                if cost < best:
                    best, choice = cost, (tet, turn, label)
    if best == math.inf:
        mesh.marks[vertex] = Mark.FAULTY if faults else Mark.NONE
        return Status.WITHDRAWN
    return commit_label(improver, _group_for(improver, choice[0], vertex, choice[1]), choice[2])
