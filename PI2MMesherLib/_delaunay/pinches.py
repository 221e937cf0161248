"""Finds where a label's surface, or the background's, is not a manifold."""

from __future__ import annotations

from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.triangulation import corner_index
from PI2MMesherLib._jit import compiled


@compiled
def count_pinches(editor: Editor, vertex: int) -> int:
    """With the vertex's star dug: how far each label's facets are from making one simple loop around it."""
    mesh, arcs, count = editor.mesh, editor.planned_corners, 0
    for index in range(editor.cavity_size):
        tet = editor.cavity[index]
        label, far = mesh.labels[tet], corner_index(mesh, tet, vertex)
        for turn in range(1, 4):
            if (mesh.labels[mesh.neighbours[tet, far ^ turn] >> 2] != label) & (count < len(arcs)):
                tail, head = mesh.corners[tet, far ^ (turn % 3 + 1)], mesh.corners[tet, far ^ ((turn + 1) % 3 + 1)]
                arcs[count] = label, tail, head, False
                count += 1
    pinches = 0
    for first in range(count):
        label, start, at, is_walked = arcs[first]
        is_second_loop = False
        for earlier in range(first):
            is_second_loop |= arcs[earlier, 0] == label
            pinches += (arcs[earlier, 0] == label) & (arcs[earlier, 1] == start)  # four facets on one edge
        if is_walked:
            continue
        pinches += is_second_loop
        for _ in range(count):
            if at == start:
                break
            for arc in range(first + 1, count):
                if (arcs[arc, 0] == label) & (arcs[arc, 1] == at) & (arcs[arc, 3] == 0):
                    at, arcs[arc, 3] = arcs[arc, 2], True
                    break
    return pinches
