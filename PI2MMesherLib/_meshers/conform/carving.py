"""Labels the solids' tetrahedra, and drops the rest.

The outside is not filled: behind each triangle of the boundary stands a ghost, as behind a face of a convex hull.
So no insertion needs a vertex that is far away, and the threads' territories hold all that they touch.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import GHOST, TET_CHUNK, TETS, Kind, Triangulation
from PI2MMesherLib._domains.surface.flood_fill import label_compartments
from PI2MMesherLib._domains.surface.welding import Welded
from PI2MMesherLib._meshers.conform.facets import twin_pairs
from PI2MMesherLib._meshers.conform.skin import MUTE
from PI2MMesherLib._meshers.conform.splitter import OUTSIDE
from PI2MMesherLib._meshers.conform.subfacets import Search


def by_label(values: NDArray[Any]) -> NDArray[Any]:
    """Spread values by surface over the labels. Each surface has two, so that the label changes at every facet."""
    return np.insert(values.repeat(2), OUTSIDE, 0)


def _labels(search: Search, welded: Welded) -> NDArray[np.uint16]:
    """By tetrahedron. Of the solids that hold a compartment, the last wins."""
    mesh, count = search.editor.mesh, search.skin.triangle_count
    heard = np.flatnonzero(search.skin.facets[:count] != MUTE)
    compartments = label_compartments(mesh, search.sides[heard], search.skin.facets[heard], welded, 1)
    labels = [1 + 2 * max(solids) + len(solids) % 2 if solids else OUTSIDE for solids in compartments]
    return np.array(labels, np.uint16)[mesh.labels[: mesh.tet_rows]]


def carved(search: Search, welded: Welded, vertex_room: int, tet_room: int) -> Triangulation:
    """A new triangulation with the same vertices."""
    old, labels = search.editor.mesh, _labels(search, welded)
    solid = np.flatnonzero(labels)
    rows = np.zeros(len(labels), np.int32)
    rows[solid] = np.arange(len(solid))
    sides = old.neighbours[solid]
    bare = np.flatnonzero(labels[sides >> 2] == OUTSIDE)
    count = len(solid) + len(bare)

    mesh = Triangulation(vertex_room + 2 * search.vertex_count, tet_room + 2 * count + TET_CHUNK)
    vertices = mesh.add_vertices(1, search.vertex_count - 1)
    mesh.points[vertices], mesh.kinds[vertices[4:]] = old.points[vertices], Kind.INTERFACE
    mesh.chunks_taken[TETS] = -(-count // TET_CHUNK)
    mesh.stamps[:count], mesh.labels[: len(solid)] = 1, labels[solid]
    mesh.corners[: len(solid)], mesh.neighbours[: len(solid)] = old.corners[solid], 4 * rows[sides >> 2] + (sides & 3)
    mesh.tet_of[mesh.corners[: len(solid)]] = np.arange(len(solid))[:, None]
    _add_ghosts(mesh, bare, np.arange(len(solid), count))
    return mesh


def _add_ghosts(mesh: Triangulation, bare: NDArray[np.int64], ghosts: NDArray[np.int64]) -> None:
    corners, neighbours = mesh.corners.ravel(), mesh.neighbours.ravel()
    triangles = corners[bare[:, None] ^ (1, 3, 2)]
    mesh.corners[ghosts, 0], mesh.corners[ghosts, 1:] = GHOST, triangles
    neighbours[bare], neighbours[4 * ghosts] = 4 * ghosts, bare
    # A ghost's other faces stand on the edges of its triangle.
    sides = (4 * ghosts[:, None] + (1, 2, 3)).ravel()
    one, other = sides[twin_pairs(mesh.points, triangles[:, (1, 2, 0)].ravel(), triangles[:, (2, 0, 1)].ravel())]
    neighbours[one], neighbours[other] = other, one
    mesh.tet_of[GHOST] = ghosts[0]
