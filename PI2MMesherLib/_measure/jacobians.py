"""The volume of ten-node elements, and a bound on their Jacobian.

The Jacobian's determinant is a cubic. It lies above the least of its twenty Bézier coefficients, and its
mean is theirs.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.simplices import six_volumes
from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, moved, point_at, points_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int32s, Int32Triples, Struct, inlined, kernel
from PI2MMesherLib._measure.rows import on_threads
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.nodes import EDGES
from PI2MMesherLib._records.progress import Progress

# Coefficient c is the mean of a determinant over the six orders of three corners: rows 6c to 6c + 5.
_TERMS = np.array(
    [order for trio in itertools.combinations_with_replacement(range(4), 3) for order in itertools.permutations(trio)],
    np.int32,
)
_NODE_BETWEEN = np.diag(np.arange(4, dtype=np.int32))
_NODE_BETWEEN[EDGES[:, 0], EDGES[:, 1]] = _NODE_BETWEEN[EDGES[:, 1], EDGES[:, 0]] = np.arange(4, 10)


@inlined
def _control_point(points: FloatTriples, nodes: Int32s, first: int, middle: int, one: int, other: int) -> Point:
    point = point_at(points, nodes[first + middle])
    ends = between(point_at(points, nodes[first + one]), point), between(point_at(points, nodes[first + other]), point)
    return moved(moved(point, ends[0], 0.5), ends[1], 0.5)


class _Tables(Struct):
    node_between: Int32s
    terms: Int32Triples
    tangents: FloatTriples  # of the element in hand


@kernel
def _bound(points: FloatTriples, nodes: Int32s, tables: _Tables, volumes: Floats, bounds: Floats) -> None:
    node_between, terms, tangents = tables.node_between, tables.terms, tables.tangents
    for tet in range(len(volumes)):
        first = 10 * tet
        for corner in range(4):
            # Row 4 * corner + axis: half the derivative at a corner, along the edge from corner 0 to `axis`.
            start = _control_point(points, nodes, first, node_between[corner], 0, corner)
            for axis in range(1, 4):
                end = _control_point(points, nodes, first, node_between[4 * axis + corner], axis, corner)
                x, y, z = between(start, end)
                tangents[4 * corner + axis] = (x, y, z)
        least, total = math.inf, 0.0
        for coefficient in range(20):
            value = 0.0
            for term in range(6 * coefficient, 6 * coefficient + 6):
                i, j, k = terms[term]
                v, w = point_at(tangents, 4 * j + 2), point_at(tangents, 4 * k + 3)
                value += dot(point_at(tangents, 4 * i + 1), cross(v, w))
            value *= 8 / 6
            least, total = min(least, value), total + value
        a, b, c = points_at(points, nodes[first], nodes[first + 1], nodes[first + 2])
        straight = six_volumes(a, b, c, point_at(points, nodes[first + 3]))
        volumes[tet], bounds[tet] = total / 120, least / abs(straight) if straight else 0.0


def curved_measures(
    mesh: Mesh, tets: NDArray[np.int32], progress: Progress
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For some elements: the volume, and a lower bound on the Jacobian over that of the straight element."""
    volumes, bounds = np.empty(len(tets)), np.empty(len(tets))

    def measure(rows: slice) -> None:
        tables = _Tables(node_between=_NODE_BETWEEN.reshape(-1), terms=_TERMS, tangents=np.empty((16, 3)))
        _bound(mesh.points, tets[rows].reshape(-1), tables, volumes[rows], bounds[rows])

    on_threads(measure, len(tets), 1 << 15, mesh, progress)
    return volumes, bounds
