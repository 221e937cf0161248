"""Finds the nearest of many triangles or boxes, and the exact distance to it."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.simplices import squared_distance_to_triangle
from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int64s, Struct, compiled, inlined, kernel

_LEAF = 4  # shapes
_CELL_BITS = 12
_SPREAD_BITS = np.sum([((np.arange(1 << _CELL_BITS) >> bit) & 1) << (3 * bit) for bit in range(_CELL_BITS)], axis=0)


class _Tree(Struct):
    """Bounding boxes in a heap: node n has children 2n and 2n + 1, and the leaves hold runs of the shapes."""

    corners: FloatTriples  # three for a triangle; for a box, its lowest and its highest
    corners_each: int
    shape_count: int
    first_leaf: int
    lows: FloatTriples
    highs: FloatTriples


@inlined
def _to_box(point: Point, low: Point, high: Point) -> float:
    x = max(max(low.x - point.x, point.x - high.x), 0.0)
    y = max(max(low.y - point.y, point.y - high.y), 0.0)
    z = max(max(low.z - point.z, point.z - high.z), 0.0)
    return x * x + y * y + z * z


@inlined
def _to_node(tree: _Tree, point: Point, node: int) -> float:
    return _to_box(point, point_at(tree.lows, node), point_at(tree.highs, node))


@compiled
def _to_shape(tree: _Tree, point: Point, shape: int) -> float:
    """Squared, like the other distances here."""
    first = shape * tree.corners_each
    a, b = point_at(tree.corners, first), point_at(tree.corners, first + 1)
    if tree.corners_each == 2:
        return _to_box(point, a, b)
    return squared_distance_to_triangle(point, a, b, point_at(tree.corners, first + 2))


@kernel
def _search(tree: _Tree, queries: FloatTriples, stack: Int64s, distances: Floats, shapes: Int64s) -> None:
    found = 0  # queries come in spatial order, so the last answer is a good first guess
    for query in range(len(queries)):
        point = point_at(queries, query)
        best = _to_shape(tree, point, found)
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if _to_node(tree, point, node) >= best:
                continue
            if node < tree.first_leaf:
                nearer = 2 * node + (_to_node(tree, point, 2 * node + 1) < _to_node(tree, point, 2 * node))
                stack[depth], stack[depth + 1] = nearer ^ 1, nearer
                depth += 2
                continue
            first = (node - tree.first_leaf) * _LEAF
            for shape in range(first, min(first + _LEAF, tree.shape_count)):
                distance = _to_shape(tree, point, shape)
                if distance < best:
                    best, found = distance, shape
        distances[query], shapes[query] = math.sqrt(best), found


def spatial_order(points: NDArray[np.float64]) -> NDArray[np.intp]:
    """Along a Morton curve."""
    offsets = points - points.min(axis=0)
    codes = _SPREAD_BITS[(offsets * (((1 << _CELL_BITS) - 1) / (offsets.max() or 1))).astype(np.intp)]
    return np.argsort(codes[:, 0] | codes[:, 1] << 1 | codes[:, 2] << 2)


def _build(shapes: NDArray[np.float64]) -> _Tree:
    corners, each = shapes.reshape(-1, 3), shapes.shape[1]
    starts = np.arange(0, len(corners), _LEAF * each)
    first_leaf = 1 << (len(starts) - 1).bit_length()
    bounds = []
    for extreme, empty in ((np.minimum, np.inf), (np.maximum, -np.inf)):
        heap, level = np.full((2 * first_leaf, 3), empty), first_leaf
        heap[first_leaf:][: len(starts)] = extreme.reduceat(corners, starts)
        while level > 1:
            heap[level // 2 : level] = extreme(heap[level : 2 * level : 2], heap[level + 1 : 2 * level : 2])
            level //= 2
        bounds.append(heap)
    sizes = {"corners_each": each, "shape_count": len(shapes), "first_leaf": first_leaf}
    return _Tree(corners=corners, lows=bounds[0], highs=bounds[1], **sizes)


class Nearest:
    """`shapes` is (n, 3, 3) for triangles, or (n, 2, 3) for boxes along the axes."""

    def __init__(self, shapes: NDArray[np.float64]) -> None:
        self._order = spatial_order(shapes[:, 0])
        self._tree = _build(shapes[self._order])

    def to(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """The distances, and the shapes' numbers. It is fastest on points in spatial order."""
        distances, shapes = np.empty(len(points)), np.empty(len(points), np.int64)
        _search(self._tree, points, np.empty(64, np.int64), distances, shapes)
        return distances, self._order[shapes]
