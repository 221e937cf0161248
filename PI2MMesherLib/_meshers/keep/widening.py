"""Finds a new vertex for a given cavity, which is widened until the vertex sees all of its bases."""

import math

from PI2MMesherLib._delaunay.editor import Editor, add_bases, base_points, dig_through, is_cramped
from PI2MMesherLib._delaunay.insert import fill_labelled
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import GHOST, NO_TET, Kind, apex_of, is_alive
from PI2MMesherLib._geometry.vectors import Point, Vector, moved
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._meshers.keep.shape import fullness
from PI2MMesherLib._meshers.keep.trimming import clears

_HALVINGS = 50
_MARGIN = 0.05  # of the apex's height above the cavity's floor


@compiled
def _widen(editor: Editor, apex: Point, margin: float) -> Status:
    """Break through each base that the apex does not clear. WITHDRAWN if that is a facet."""
    mesh, label, base = editor.mesh, editor.mesh.labels[editor.cavity[0]], -1
    while base + 1 < editor.boundary.count:
        base += 1
        behind = editor.boundary.rows[base, 3]
        tet = behind >> 2
        is_last = (mesh.labels[tet] != label) | (apex_of(mesh, behind) == GHOST)
        if not is_alive(mesh, tet) or clears(editor, base, apex, 0.0 if is_last else margin):
            continue
        if is_last:
            return Status.WITHDRAWN
        status = Status.NEEDS_SCRATCH if is_cramped(editor) else dig_through(editor, behind)
        if status != Status.DONE:
            return status
        add_bases(editor, tet)
    return Status.DONE


@inlined
def _stands(editor: Editor, base: int) -> bool:
    return is_alive(editor.mesh, editor.boundary.rows[base, 3] >> 2)


@compiled
def _try_apex(editor: Editor, apex: Point, margin: float) -> tuple[Status, float]:
    """The fullness of the worst tetrahedron that it would make. The cavity is left as it was."""
    size, bases = editor.cavity_size, editor.boundary.count
    status, worst = _widen(editor, apex, margin), math.inf
    for base in range(editor.boundary.count if status == Status.DONE else 0):
        if _stands(editor, base):
            a, b, c = base_points(editor, base)
            worst = min(worst, fullness(apex, a, b, c))
    for index in range(size, editor.cavity_size):
        editor.mesh.stamps[editor.cavity[index]] -= 1
    editor.cavity_size, editor.boundary.count = size, bases
    return status, worst


@compiled
def find_apex(editor: Editor, foot: Point, way: Vector, height: float, best: float) -> tuple[Status, Point, float]:
    """The best place, and its margin, between `foot` and `foot + way`, which is `height` above the cavity's floor.

    WITHDRAWN unless all the new tetrahedra would be fuller than `best`.
    """
    outcome, apex, margin = Status.WITHDRAWN, foot, 0.0
    for share in (_MARGIN, 0.0):
        step, misses = 1.0, 0
        while step > 0.5**_HALVINGS and misses < 2:
            trial = moved(foot, way, step)
            status, worst = _try_apex(editor, trial, share * step * height)
            if status == Status.DONE and worst > best:
                outcome, apex, margin, best, misses = status, trial, share * step * height, worst, 0
            elif status == Status.DONE:
                misses += 1
            elif status != Status.WITHDRAWN:
                return status, apex, margin
            step /= 2
        if outcome == Status.DONE:
            break
    return outcome, apex, margin


@compiled
def open_up(editor: Editor, apex: Point, margin: float) -> None:
    """Widen the cavity for an apex that `find_apex` gave."""
    _widen(editor, apex, margin)
    bases, kept = editor.boundary, 0
    for base in range(bases.count):
        bases.rows[kept] = bases.rows[base]
        kept += _stands(editor, base)
    bases.count = kept


@compiled
def fill_cone(editor: Editor, vertex: int, apex: Point) -> None:
    """Free vertices that the widening buried are dropped. Rows are stocked."""
    mesh = editor.mesh
    for index in range(editor.cavity_size):
        for corner in mesh.corners[editor.cavity[index]]:
            mesh.tet_of[corner] = NO_TET
    fill_labelled(editor, vertex, apex, Kind.FREE)
