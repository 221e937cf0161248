"""Counts the edges across each label.

A search spreads inwards from the label's boundary, and tells each node the boundary node that it was reached from.
Where two fronts from opposite sides meet, there is a *crossing*: a shortest path of edges through the part.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.vectors import (
    Vector,
    between,
    dot,
    length,
    moved,
    normal_of,
    point_at,
    points_at,
    squared_distance,
    unit,
)
from PI2MMesherLib._jit import (
    Bytes,
    Floats,
    FloatTriples,
    Int32Quads,
    Int32s,
    Int32Triples,
    Struct,
    compiled,
    inlined,
    kernel,
)
from PI2MMesherLib._measure.boundary import Boundary
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.nodes import corners_of

_OPPOSITE = -0.45  # the cosine between two sides' normals; just short of 120°, so that a three-sided rod has them
_NEARLY_OPPOSITE = -0.3  # such crossings are listed too, as are those in rims: on another mesh they may count
_UNREACHED = 2**30


class Crossings(NamedTuple):
    """Of one label. For each boundary node that has any, the thinnest is listed."""

    fewest: int | None  # edges, away from the rims; None if no two sides face each other
    rim: float  # the part is taken to thin to nothing where it is thinner than this
    ends: NDArray[np.float64]  # (n, 2, 3)
    thicknesses: NDArray[np.float64]
    is_short: NDArray[np.bool_]  # its node has a crossing of fewer edges than are wanted, away from the rims
    place: NDArray[np.float64]  # the middle of a path that has the fewest


class _Search(Struct):
    points: FloatTriples
    tets: Int32Quads
    # By node:
    normals: FloatTriples
    depths: Int32s
    sources: Int32s
    partners: Int32s
    is_short: Bytes
    thicknesses: Floats
    rim: float
    wanted: int  # edges; longer crossings are not listed
    fewest: int
    one_end: int
    other_end: int


@kernel
def _start(search: _Search, triangles: Int32Triples) -> float:
    """Returns the volume over the area, which is half of a plate's thickness."""
    volume = area = 0.0
    for place in range(3 * len(triangles)):
        node = triangles[place // 3, place % 3]
        search.normals[node], search.depths[node], search.sources[node] = Vector(0.0, 0.0, 0.0), 0, node
        search.thicknesses[node], search.is_short[node] = math.inf, 0
    for triangle in range(len(triangles)):
        a, b, c = points_at(search.points, *triangles[triangle])
        normal = normal_of(a, b, c)
        volume += dot(between(point_at(search.points, triangles[0, 0]), a), normal) / 6
        area += length(normal) / 2
        for node in triangles[triangle]:
            search.normals[node] = moved(point_at(search.normals, node), normal, 1.0)
    for place in range(3 * len(triangles)):
        node = triangles[place // 3, place % 3]
        search.normals[node] = unit(point_at(search.normals, node))
    return volume / (area + 1e-300)


@compiled
def _meet(search: _Search, one: int, other: int, edges: int) -> None:
    out_of_one, out_of_other = point_at(search.normals, one), point_at(search.normals, other)
    cosine = dot(out_of_one, out_of_other)
    if not cosine < _NEARLY_OPPOSITE:
        return
    way = between(point_at(search.points, one), point_at(search.points, other))
    thickness = dot(way, unit(between(out_of_one, out_of_other)))  # along the mean normal, where curvature cancels
    is_through_wall = (cosine < _OPPOSITE) & (thickness >= search.rim)
    if is_through_wall & (edges < search.fewest):
        search.fewest, search.one_end, search.other_end = edges, one, other
    for node, partner in ((one, other), (other, one)):
        search.is_short[node] |= is_through_wall & (edges < search.wanted)
        if (0 < thickness < search.thicknesses[node]) & (edges <= search.wanted):
            search.thicknesses[node], search.partners[node] = thickness, partner


@inlined
def _follow(search: _Search, tail: int, head: int, depth: int) -> None:
    """An edge from a node at this depth."""
    source, reached = search.sources[tail], search.depths[head]
    if reached <= depth:
        _meet(search, source, search.sources[head], depth + reached + 1)
        return
    here, start, rival = points_at(search.points, head, source, search.sources[head])
    if reached == _UNREACHED or squared_distance(here, start) < squared_distance(here, rival):
        search.depths[head], search.sources[head] = depth + 1, source


@kernel
def _spread(search: _Search, listed: Int32s, depth: int) -> int:
    """Keeps in the list the elements that have deeper nodes, and returns their number; or 0 if none has this depth."""
    count, is_going = 0, False
    for index in range(len(listed)):
        tet, is_deeper = listed[index], False
        for corner in range(4):
            tail = search.tets[tet, corner]
            is_deeper |= search.depths[tail] > depth
            if search.depths[tail] == depth:
                is_going = True
                for other in range(4):
                    head = search.tets[tet, other]
                    if (search.depths[head] != depth) | (other > corner):
                        _follow(search, tail, head, depth)
        listed[count] = tet
        count += is_deeper
    return count if is_going else 0


def crossings_by_label(mesh: Mesh, boundary: Boundary, wanted: dict[int, int] | None = None) -> dict[int, Crossings]:
    """For these labels, those of up to so many edges. Otherwise for every label, until the fewest is known."""
    count = len(mesh.points)
    search = _Search(points=mesh.points, tets=np.ascontiguousarray(corners_of(mesh.tets)), normals=np.empty((count, 3)))
    search.depths, (search.sources, search.partners) = (
        np.full(count, _UNREACHED, np.int32),
        np.zeros((2, count), np.int32),
    )
    search.thicknesses, search.is_short = np.empty(count), np.empty(count, np.uint8)
    sides: dict[int, list[NDArray[np.int32]]] = {}
    for patch in boundary.patches:
        sides.setdefault(patch.inside, []).append(boundary.triangles[patch.rows, :3])
        if patch.outside is not None:
            sides.setdefault(patch.outside, []).append(boundary.triangles[patch.rows, 2::-1])
    rows = np.searchsorted(sorted(sides), mesh.labels).astype(np.min_scalar_type(len(sides)))
    groups = np.split(np.argsort(rows, kind="stable").astype(np.int32), np.cumsum(np.bincount(rows))[:-1])
    found = {}
    for label, listed in zip(sorted(sides), groups, strict=False):
        if wanted is not None and label not in wanted:
            continue
        triangles, depth = np.ascontiguousarray(np.concatenate(sides[label])), 0
        search.rim, search.fewest = min(_start(search, triangles), _detail_of(mesh)), _UNREACHED
        search.wanted = wanted[label] if wanted else 0
        while len(listed) and 2 * depth <= (search.wanted or search.fewest - 1):
            listed, depth = listed[: _spread(search, listed, depth)], depth + 1
        nodes = np.unique(triangles) if wanted else np.zeros(0, np.int32)
        nodes = nodes[search.thicknesses[nodes] < math.inf]
        found[label] = Crossings(
            None if search.fewest == _UNREACHED else search.fewest,
            search.rim,
            mesh.points[np.column_stack([nodes, search.partners[nodes]])],
            search.thicknesses[nodes],
            search.is_short[nodes].view(bool),
            mesh.points[[search.one_end, search.other_end]].mean(axis=0),
        )
    return found


def _detail_of(mesh: Mesh) -> float:
    """A voxel; or the tolerance, for a mesh of surfaces."""
    grid = mesh.borders
    return float(np.prod(grid.spacing) ** (1 / 3)) if grid else mesh.statistics.get("tolerance", math.inf)
