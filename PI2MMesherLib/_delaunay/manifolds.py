"""Finds the *faults* at a vertex: a label's surface is not a manifold there, or labels meet that must not.

Each facet at a vertex has an *arc*, its far edge. The surface is a manifold there if the arcs make one simple loop.
"""

from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.triangulation import corner_index, far_edge, label_beyond
from PI2MMesherLib._geometry.searching import NOT_FOUND, place_among
from PI2MMesherLib._jit import Int32Quads, Int32s, Int64s, compiled, inlined
from PI2MMesherLib._jit.intrinsics import part_of

PAIR_SHIFT = 32
GRAVE = 2**8  # where contacts are watched, any fault but one of the background alone counts this much
_NO_LABEL = 2**31


@inlined
def _is_one_loop(arcs: Int32Quads, count: int, label: int) -> bool:
    """Written without branches, as nearly every call ends with True after a few steps of no fixed number."""
    start, steps = -1, 0
    for arc in range(count):
        higher, lower, tail, _ = arcs[arc]
        is_on_label = (higher == label) | (lower == label)
        start, steps = tail if is_on_label else start, steps + is_on_label
    at, returns = start, 0
    for _ in range(steps):
        onward = -1
        for arc in range(count):
            higher, lower, tail, head = arcs[arc]
            onward = head if (higher == label) & (tail == at) else onward
            onward = tail if (lower == label) & (head == at) else onward
        at, returns = onward, returns + (onward == start)
    return (at == start) & (returns == 1)


@compiled
def _faults_of(arcs: Int32Quads, count: int, label: int, own: Int32Quads) -> int:
    """The label's extra loops, and the edges that it has four facets on."""
    size = faults = 0
    for arc in range(count):
        higher, lower, tail, head = arcs[arc]
        own[size] = (tail, head, 0, 0) if higher == label else (head, tail, 0, 0)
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


@compiled
def _has_false_contact(arcs: Int32Quads, count: int, label: int, contacts: Int64s) -> bool:
    """With a higher label."""
    checked = label
    for arc in range(2 * count):
        other = arcs[arc >> 1, arc & 1]
        if (other > label) & (other != checked):
            if not may_touch(contacts, label, other):
                return True
            checked = other
    return False


@compiled
def count_faults(arcs: Int32Quads, count: int, scratch: Int32Quads, contacts: Int64s) -> int:
    """An arc is two labels, the higher first, and two ends."""
    faults, label = 0, -1
    while True:
        label, previous, is_junction = _NO_LABEL, label, False
        for arc in range(count):
            higher, lower, _, _ = arcs[arc]
            label = min(label, lower if lower > previous else higher if higher > previous else label)
            is_junction |= (higher != arcs[0, 0]) | (lower != arcs[0, 1])
        if label == _NO_LABEL:
            return faults
        if is_junction and len(contacts):
            faults += GRAVE * _has_false_contact(arcs, count, label, contacts)
        if not _is_one_loop(arcs, count, label):
            faults += _faults_of(arcs, count, label, scratch) * (GRAVE if label and len(contacts) else 1)
        elif not is_junction:
            return GRAVE * int(not may_touch(contacts, arcs[0, 0], label))  # the other of two labels has the same loop


@compiled
def faults_in_star(editor: Editor, vertex: int, star: Int32s) -> int:
    mesh, arcs, count = editor.mesh, editor.planned_corners, 0
    for index in range(len(star)):
        tet = star[index]
        label, far = mesh.labels[tet], corner_index(mesh, tet, vertex)
        for turn in range(1, 4):
            other = label_beyond(mesh, tet, far ^ turn)
            tail, head = far_edge(mesh, tet, far, turn)
            arcs[count] = label, other, tail, head
            count += (other < label) & (count + 2 < len(arcs))
    return count_faults(arcs, count, editor.planned_neighbours, mesh.contacts)


@inlined
def faults_at_vertex(editor: Editor, vertex: int) -> int:
    """With the vertex's star dug."""
    return faults_in_star(editor, vertex, part_of(editor.cavity, 0, editor.cavity_size))
