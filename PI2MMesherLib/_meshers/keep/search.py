"""The search for flips that bring a missing triangle into the triangulation: its edges first, then its face.

Flips that lighten the crossings are made first. Where there is none, random ones nearby shake the knot loose.
"""

import numpy as np

from PI2MMesherLib._delaunay.claims import claim, release
from PI2MMesherLib._delaunay.editor import Editor, abandon, dig, dig_star, is_cramped
from PI2MMesherLib._delaunay.flips import Ring
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import face_vertices, is_alive, is_ghost
from PI2MMesherLib._jit import Int32Pairs, Int32s, Struct, compiled, inlined, kernel
from PI2MMesherLib._meshers.keep.crossings import Flipper, Target, dig_finite_ring, face_weight, flip_edge, flip_face
from PI2MMesherLib._meshers.keep.skin import Skin

_MOST_OBSTACLES = 4096  # in one sweep
_SHAKES = 3
_ATTEMPTS_IN_A_TURN = 20_000


class Search(Struct):
    flipper: Flipper
    missing: Int32s  # triangles
    lacking: Int32Pairs  # for each of them: the edge that could not be had, (a, a) if it was the face, or zeros
    done: int
    patience: int  # the sweeps that may pass without a gain
    obstacles: Int32s  # the sides that cross the target
    obstacle_count: int
    attempts: int
    noise: int

    def __init__(self, editor: Editor, skin: Skin) -> None:
        super().__init__(flipper=Flipper(editor=editor, skin=skin, ring=Ring(editor)))
        self.obstacles = np.zeros(_MOST_OBSTACLES, np.int32)


@inlined
def _roll(search: Search, sides: int) -> int:
    search.noise = (search.noise * 1103515245 + 12345) & 0x7FFFFFFF
    return (search.noise >> 8) % sides


@compiled
def _list_obstacles(search: Search, target: Target) -> Status:
    """FINISHED if the triangulation has the target."""
    editor, mesh = search.flipper.editor, search.flipper.editor.mesh
    a, b, c = target
    claim(editor.claims, mesh, a)
    status = dig_star(editor, a)
    release(editor.claims, mesh)
    if status != Status.DONE:
        return status
    for index in range(editor.cavity_size):
        p, q, r, s = mesh.corners[editor.cavity[index]]
        if ((p == b) | (q == b) | (r == b) | (s == b)) & ((p == c) | (q == c) | (r == c) | (s == c)):
            return abandon(editor, Status.FINISHED)
    search.obstacle_count = visited = 0
    while visited < editor.cavity_size and search.obstacle_count + 4 <= len(search.obstacles):
        if is_cramped(editor):
            return abandon(editor, Status.NEEDS_SCRATCH)
        tet = editor.cavity[visited]
        visited += 1
        for face in range(4):
            p, q, r = face_vertices(mesh, tet, face)
            other = mesh.neighbours[tet, face] >> 2
            if (is_alive(mesh, other) or other > tet) and face_weight(mesh.points, target, p, q, r):
                search.obstacles[search.obstacle_count] = 4 * tet + face
                search.obstacle_count += 1
                if is_alive(mesh, other):
                    dig(editor, other)
    return abandon(editor, Status.DONE)


@inlined
def _edge_of(face: int, number: int) -> tuple[int, int]:
    """Edge 1, 2 or 3 of a face, as a corner and a turn."""
    return face ^ number, number ^ (number % 3 + 1)


@compiled
def _lighten(search: Search, target: Target, tet: int, face: int) -> Status:
    status = flip_face(search.flipper, target, tet, face, -1)
    for number in range(1, 4):
        if status == Status.WITHDRAWN:
            corner, turn = _edge_of(face, number)
            status = flip_edge(search.flipper, target, tet, corner, turn, -1)
    return status


@compiled
def _shake(search: Search, target: Target, tet: int, face: int) -> Status:
    """Try any flip of any tetrahedron around an edge of the face. Now and then it may add a crossing."""
    flipper = search.flipper
    corner, turn = _edge_of(face, 1 + _roll(search, 3))
    count = dig_finite_ring(flipper, tet, corner, turn)
    tet = flipper.editor.cavity[_roll(search, count)] if count else tet
    abandon(flipper.editor, Status.DONE)
    allowance = int(_roll(search, 4) == 0)
    if _roll(search, 3) == 0:
        return flip_face(flipper, target, tet, _roll(search, 4), allowance)
    return flip_edge(flipper, target, tet, _roll(search, 4), 1 + _roll(search, 3), allowance)


@compiled
def _sweep(search: Search, target: Target, shakes: int) -> Status:
    """Try each obstacle that earlier flips have left in its place. DONE if any gave way."""
    mesh, outcome = search.flipper.editor.mesh, Status.WITHDRAWN
    for index in range(search.obstacle_count):
        tet, face = search.obstacles[index] >> 2, search.obstacles[index] & 3
        p, q, r = face_vertices(mesh, tet, face)
        if not is_alive(mesh, tet) or is_ghost(mesh, tet) or not face_weight(mesh.points, target, p, q, r):
            continue
        search.attempts += 1
        status = _lighten(search, target, tet, face)
        outcome = Status.DONE if status == Status.DONE else outcome
        for _ in range(shakes):
            status = _shake(search, target, tet, face) if status == Status.WITHDRAWN else status
        if status == Status.NEEDS_STORAGE:
            return status
    return outcome


@compiled
def _recover(search: Search, target: Target) -> Status:
    """FINISHED once the triangulation has the target, and WITHDRAWN if patience runs out first."""
    fewest, setbacks, is_stuck = _MOST_OBSTACLES + 1, 0, False
    search.noise = 7919 * target[0] + 31 * target[1] + search.patience  # so that later rounds repeat what worked
    while True:
        status = _list_obstacles(search, target)
        if status != Status.DONE:
            return status
        if search.obstacle_count < fewest:
            fewest, setbacks = search.obstacle_count, 0
        if setbacks > search.patience:
            return Status.WITHDRAWN
        status = _sweep(search, target, _SHAKES if is_stuck else 0)
        if status == Status.NEEDS_STORAGE:
            return status
        is_stuck = status == Status.WITHDRAWN
        setbacks += is_stuck


@kernel
def search_for_a_turn(search: Search) -> int:
    search.attempts = 0
    while search.done < len(search.missing):
        if search.attempts > _ATTEMPTS_IN_A_TURN:
            return Status.PAUSED.value
        a, b, c = search.flipper.skin.triangles[search.missing[search.done]]
        lacking = (0, 0)
        for target in ((a, b, b), (b, c, c), (c, a, a), (a, b, c)):
            is_edge = target[1] == target[2]
            status = _recover(search, target) if is_edge or lacking[0] == 0 else Status.FINISHED
            if status == Status.WITHDRAWN:
                lacking = (target[0], target[1] if is_edge else target[0])
            elif status != Status.FINISHED:
                return status.value
        search.lacking[search.done] = lacking
        search.done += 1
    return Status.FINISHED.value
