"""Finds the *faults* at a vertex: a label's surface is not a manifold there, or labels meet that must not.

Each facet at a vertex has an *arc*, its far edge. The surface is a manifold there if the arcs make one simple loop.
"""

from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.triangulation import corner_index, far_edge, label_beyond
from PI2MMesherLib._geometry.searching import NOT_FOUND, place_among
from PI2MMesherLib._jit import Int32Quads, Int32s, Int64s, compiled, inlined
from PI2MMesherLib._jit.hashing import first_place
from PI2MMesherLib._jit.intrinsics import part_of

PAIR_SHIFT = 32
GRAVE = 2**8  # where contacts are watched, any fault but one of the background alone counts this much
_NO_LABEL = 2**31
_SEEN = 3  # the column of scratch space that lists the labels


@inlined
def _is_one_loop(arcs: Int32Quads, count: int, label: int, table: Int32Quads) -> bool:
    """Each arc's head is filed under its tail. If two tails share a row, it may say no to a true loop."""
    start, steps = 0, 0
    for arc in range(count):
        higher, lower, tail, head = arcs[arc]
        is_on_label, is_forward = (higher == label) | (lower == label), higher == label
        tail, head = tail if is_forward else head, head if is_forward else tail
        table[first_place(tail, len(table)) * is_on_label, 1 - is_on_label] = head
        start, steps = tail if is_on_label else start, steps + is_on_label
    at, returns = start, 0
    for _ in range(steps):
        at = table[first_place(at, len(table)), 0]
        returns += at == start
    return (at == start) & (returns == 1)


@compiled
def _faults_of(arcs: Int32Quads, count: int, label: int, own: Int32Quads) -> int:
    """The label's extra loops, and the edges that it has four facets on."""
    size = faults = 0
    for arc in range(count):
        higher, lower, tail, head = arcs[arc]
        own[size, 0], own[size, 1], own[size, 2] = (tail, head, 0) if higher == label else (head, tail, 0)
        size += (higher == label) | (lower == label)
    for first in range(size):
        start, at, is_walked, _ = own[first]
        for earlier in range(first):
            faults += own[earlier, 0] == start
        faults += (first > 0) & (is_walked == 0)
        for _ in range(0 if is_walked else size):
            if at == start:
                break
            for arc in range(first + 1, size):
                if (own[arc, 0] == at) & (own[arc, 2] == 0):
                    at, own[arc, 2] = own[arc, 1], True
                    break
    return faults


@inlined
def pair_key(label: int, other: int) -> int:
    return max(label, other) << PAIR_SHIFT | min(label, other)


@inlined
def may_touch(contacts: Int64s, label: int, other: int) -> bool:
    """`contacts` holds the ascending keys of the pairs that may, or none if all may."""
    return len(contacts) == 0 or place_among(contacts, pair_key(label, other)) != NOT_FOUND


@inlined
def _label_after(arcs: Int32Quads, count: int, previous: int) -> int:
    label = _NO_LABEL
    for arc in range(count):
        higher, lower, _, _ = arcs[arc]
        label = min(label, lower if lower > previous else higher if higher > previous else label)
    return label


@compiled
def count_faults(arcs: Int32Quads, count: int, scratch: Int32Quads, contacts: Int64s) -> int:
    """An arc is two labels, the higher first, and two ends. The length of `scratch` is a power of two."""
    is_junction = count == 0
    for arc in range(count):
        is_junction |= (arcs[arc, 0] != arcs[0, 0]) | (arcs[arc, 1] != arcs[0, 1])
    if not is_junction and _is_one_loop(arcs, count, arcs[0, 0], scratch):  # the other label has the same loop
        return GRAVE * int(not may_touch(contacts, arcs[0, 0], arcs[0, 1]))
    faults, seen, label = 0, 0, _label_after(arcs, count, -1)
    while label != _NO_LABEL:
        if not _is_one_loop(arcs, count, label, scratch):
            faults += _faults_of(arcs, count, label, scratch) * (GRAVE if label and len(contacts) else 1)
        are_allowed = True
        for lower in range(seen):
            are_allowed &= may_touch(contacts, label, scratch[lower, _SEEN])
        faults += GRAVE * (not are_allowed)
        scratch[seen, _SEEN], seen, label = label, min(seen + 1, len(scratch) - 1), _label_after(arcs, count, label)
    return faults


@compiled
def faults_in_star(editor: Editor, vertex: int, star: Int32s) -> int:
    """Most faces are no facets, so the facets are found before their arcs are read."""
    mesh, arcs, count = editor.mesh, editor.planned_corners, 0
    for index in range(len(star)):
        tet = star[index]
        label, far = mesh.labels[tet], corner_index(mesh, tet, vertex)
        for turn in range(1, 4):
            arcs[count, 0], arcs[count, 1] = tet, 4 * far + turn
            count += (label_beyond(mesh, tet, far ^ turn) < label) & (count + 2 < len(arcs))
    for arc in range(count):
        tet, far, turn = arcs[arc, 0], arcs[arc, 1] >> 2, arcs[arc, 1] & 3
        arcs[arc] = mesh.labels[tet], label_beyond(mesh, tet, far ^ turn), *far_edge(mesh, tet, far, turn)
    return count_faults(arcs, count, editor.planned_neighbours, mesh.contacts)


@inlined
def faults_at_vertex(editor: Editor, vertex: int) -> int:
    """With the vertex's star dug."""
    return faults_in_star(editor, vertex, part_of(editor.cavity, 0, editor.cavity_size))
