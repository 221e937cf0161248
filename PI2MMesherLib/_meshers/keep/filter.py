"""Digs a proposed point's cavity within one label, and drops the point as soon as it proves too near anything."""

import math

from PI2MMesherLib._delaunay.claims import claim, claim_corners, is_in_box
from PI2MMesherLib._delaunay.editor import Editor, abandon, add_base, begin_cavity, dig, dig_through, is_cramped
from PI2MMesherLib._delaunay.insert import conflicting_neighbours, conflicts_beyond
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation, apex_of, face_points, is_alive, label_beyond
from PI2MMesherLib._geometry.simplices import squared_distance_to_triangle
from PI2MMesherLib._geometry.vectors import Point, Vector, length, moved, normal_of, point_at, squared_distance
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._meshers.keep.trimming import is_behind

# The least distance from a facet: a share of the shortest edge, and of the facet's own width.
_OF_SHORTEST_EDGE = 0.4
_OF_FACET = 0.12
_LONGEST_WALK = 1000


@compiled
def walk(editor: Editor, tet: int, point: Point) -> tuple[Status, int]:
    """To the tetrahedron that holds the point. WITHDRAWN if only facets lead on."""
    mesh, entrance = editor.mesh, -1
    status = claim_corners(editor.claims, mesh, tet)
    for step in range(_LONGEST_WALK):
        if status != Status.DONE:
            return status, tet
        onward = -1
        for turn in range(4):
            face = (turn + step) & 3
            if face != entrance and is_behind(mesh, tet, face, point):
                if label_beyond(mesh, tet, face) == mesh.labels[tet]:
                    onward = mesh.neighbours[tet, face]
                    break
                status = Status.WITHDRAWN
        if onward < 0:
            return status, tet
        tet, entrance = onward >> 2, onward & 3
        status = claim(editor.claims, mesh, mesh.corners[tet, entrance])
    return Status.WITHDRAWN, tet


@inlined
def _is_near_facet(mesh: Triangulation, tet: int, face: int, point: Point, shortest: float) -> bool:
    a, b, c = face_points(mesh, tet, face)
    least = max((_OF_SHORTEST_EDGE * shortest) ** 2, _OF_FACET**2 * length(normal_of(a, b, c)))
    return squared_distance_to_triangle(point, a, b, c) < least


@inlined
def _dig_around(editor: Editor, tet: int, point: Point, shortest: float) -> Status:
    mesh = editor.mesh
    filtered = conflicting_neighbours(mesh, tet, point)
    for face in range(4):
        side = mesh.neighbours[tet, face]
        if not is_alive(mesh, side >> 2):
            continue
        if mesh.labels[side >> 2] != mesh.labels[tet]:
            if _is_near_facet(mesh, tet, face, point, shortest):
                return Status.WITHDRAWN
        elif conflicts_beyond(mesh, tet, face, point, filtered):
            status = dig_through(editor, side)
            if status != Status.DONE:
                return status
            if squared_distance(point, point_at(mesh.points, apex_of(mesh, side))) < shortest * shortest:
                return Status.WITHDRAWN
            continue
        add_base(editor, tet, face)
    return Status.DONE


@compiled
def dig_filtered(editor: Editor, tet: int, point: Point, shortest: float) -> Status:
    """Bowyer and Watson's cavity as far as the facets, together with the tetrahedron that proposed the point."""
    mesh, territory = editor.mesh, editor.claims.territory
    status, holder = walk(editor, tet, point)
    if status != Status.DONE:
        return status
    nearest = math.inf
    for corner in mesh.corners[holder]:
        nearest = min(nearest, squared_distance(point, point_at(mesh.points, corner)))
    if nearest < shortest * shortest:
        return Status.WITHDRAWN
    # A cavity that is bound to leave the territory may take thousands of steps to do so.
    for reach in (math.sqrt(nearest), -math.sqrt(nearest)):
        if not is_in_box(territory, moved(point, Vector(1.0, 1.0, 1.0), reach)):
            return Status.OUT_OF_TERRITORY
    status, visited = begin_cavity(editor, holder), 0
    if status == Status.DONE and tet != holder:
        dig(editor, tet)
    while status == Status.DONE and visited < editor.cavity_size:
        tet, visited = editor.cavity[visited], visited + 1
        status = Status.NEEDS_SCRATCH if is_cramped(editor) else _dig_around(editor, tet, point, shortest)
    return status if status == Status.DONE else abandon(editor, status)
