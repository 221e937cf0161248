"""Bowyer-Watson cavities that stop at the facets, so that no insertion can harm the surface.

The triangulation is then Delaunay only as far as the facets let vertices see one another, and a cavity may have bases
that face away from its point. It is trimmed until it has none.
"""

from PI2MMesherLib._delaunay.editor import add_base, dig_through
from PI2MMesherLib._delaunay.insert import conflicting_neighbours, conflicts_beyond
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation, face_points, is_alive
from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, normal_of
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._meshers.conform.patches import is_in_patch, lower_side
from PI2MMesherLib._meshers.conform.splitter import NO_SIDE, OUTSIDE, Splitter

_SURELY_FACING = 1e-10  # six volumes over the product of three edges; far above rounding error
_LEAST_SLOPE = 1e-3  # a tetrahedron that rises less steeply from a subfacet may be flat but for the file's rounding
_MOST_ENLARGEMENTS = 64


@inlined
def _is_facing(mesh: Triangulation, tet: int, face: int, point: Point, is_subfacet: bool) -> bool:
    a, b, c = face_points(mesh, tet, face)
    u, v, w = between(point, a), between(point, b), between(point, c)
    volume = dot(cross(u, v), w)
    least = _SURELY_FACING**2 * dot(u, u) * dot(v, v) * dot(w, w)
    if is_subfacet:
        normal = normal_of(u, v, w)
        least = max(least, _LEAST_SLOPE**2 * dot(normal, normal) * min(dot(u, u), dot(v, v), dot(w, w)))
    return volume * abs(volume) > least


@compiled
def spread(splitter: Splitter, point: Point) -> Status:
    """From the tetrahedra that are dug, which become the seeds, to all that conflict and are not behind a facet."""
    mesh, editor = splitter.mesh, splitter.editor
    splitter.seeds, visited, meets_surface = editor.cavity_size, 0, False
    while visited < editor.cavity_size:
        if 4 * editor.cavity_size + 4 * _MOST_ENLARGEMENTS > len(editor.cavity):
            return Status.NEEDS_SCRATCH
        tet = editor.cavity[visited]
        visited += 1
        if mesh.labels[tet] == OUTSIDE:
            continue
        filtered = conflicting_neighbours(mesh, tet, point)
        for face in range(4):
            side = mesh.neighbours[tet, face]
            if mesh.labels[side >> 2] != mesh.labels[tet]:
                meets_surface = True
            elif is_alive(mesh, side >> 2) & conflicts_beyond(mesh, tet, face, point, filtered):  # one branch to guess
                status = dig_through(editor, side)
                if status != Status.DONE:
                    return status
    splitter.meets_surface = meets_surface
    return Status.DONE


@inlined
def _list_boundary(splitter: Splitter, point: Point) -> int:
    """Stops at a base that faces away, and returns 4 * its tetrahedron's place in the cavity + its face."""
    mesh, editor = splitter.mesh, splitter.editor
    editor.boundary.count = 0
    for index in range(editor.cavity_size - 1, -1, -1):
        tet = editor.cavity[index]
        label = mesh.labels[tet]
        for face in range(4):
            side = mesh.neighbours[tet, face]
            is_subfacet = splitter.meets_surface and mesh.labels[side >> 2] != label
            if is_alive(mesh, side >> 2) or (is_subfacet and not is_in_patch(splitter, lower_side(mesh, side))):
                if label != OUTSIDE and not _is_facing(mesh, tet, face, point, is_subfacet):
                    return 4 * index + face
                add_base(editor, tet, face)
    return NO_SIDE


@compiled
def make_star_shaped(splitter: Splitter, point: Point) -> Status:
    """Give up the tetrahedra behind bases that face away; where those are seeds, dig on. Lists the bases.

    If a subfacet hides the point from a seed, that is the obstacle.
    """
    mesh, editor, cavity = splitter.mesh, splitter.editor, splitter.editor.cavity
    most_seeds = splitter.seeds + _MOST_ENLARGEMENTS
    while True:
        hidden = _list_boundary(splitter, point)
        if hidden == NO_SIDE:
            # A ball with V vertices, all on its boundary, has 2V - 4 bases.
            is_whole = editor.boundary.count == 2 * editor.claims.count - 4 or _keeps_every_vertex(splitter)
            return Status.DONE if is_whole else Status.WITHDRAWN
        tet = cavity[hidden >> 2]
        side = mesh.neighbours[tet, hidden & 3]
        if hidden >> 2 >= splitter.seeds:
            mesh.stamps[tet] -= 1
            editor.cavity_size -= 1
            cavity[hidden >> 2] = cavity[editor.cavity_size]
            continue
        if mesh.labels[side >> 2] != mesh.labels[tet]:
            splitter.obstacle, splitter.obstacle_corner = side, NO_SIDE
            return Status.WITHDRAWN
        status = dig_through(editor, side)
        if status != Status.DONE or splitter.seeds == most_seeds:
            return Status.WITHDRAWN if status == Status.DONE else status
        cavity[editor.cavity_size - 1], cavity[splitter.seeds] = cavity[splitter.seeds], side >> 2
        splitter.seeds, splitter.meets_surface = splitter.seeds + 1, True


@compiled
def _keeps_every_vertex(splitter: Splitter) -> bool:
    mesh, editor = splitter.mesh, splitter.editor
    for index in range(4 * editor.cavity_size):
        mesh.marks[mesh.corners[editor.cavity[index >> 2], index & 3]] = 1
    for index in range(editor.boundary.count):
        a, b, c, _ = editor.boundary.rows[index]
        mesh.marks[a] = mesh.marks[b] = mesh.marks[c] = 0
    lost = 0
    for index in range(editor.claims.count):
        lost += mesh.marks[editor.claims.held[index]]
        mesh.marks[editor.claims.held[index]] = 0
    return lost == 0
