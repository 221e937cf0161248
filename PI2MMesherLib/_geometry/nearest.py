"""Finds the nearest of many triangles or boxes, and the exact distance to it."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.simplices import nearest_on_segment, squared_distance_to_triangle
from PI2MMesherLib._geometry.vectors import Point, point_at, squared_distance
from PI2MMesherLib._jit import Floats, FloatTriples, Int64s, Struct, compiled, inlined, kernel

NO_SHAPE = -1
_LEAF = 4  # shapes
_CELL_BITS = 12
_SPREAD_BITS = np.sum([((np.arange(1 << _CELL_BITS) >> bit) & 1) << (3 * bit) for bit in range(_CELL_BITS)], axis=0)


class Tree(Struct):
    """Bounding boxes in a heap: node n has children 2n and 2n + 1, and the leaves hold runs of the shapes."""

    corners: FloatTriples  # three for a triangle; for a box, its lowest and its highest
    corners_each: int
    has_segments: bool  # the last two corners of each triangle are the same
    numbers: Int64s  # that the shapes were given in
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
def _to_node(tree: Tree, point: Point, node: int) -> float:
    return _to_box(point, point_at(tree.lows, node), point_at(tree.highs, node))


@compiled
def _to_shape(tree: Tree, point: Point, shape: int) -> float:
    """Squared, like the other distances here."""
    first = shape * tree.corners_each
    a, b = point_at(tree.corners, first), point_at(tree.corners, first + 1)
    if tree.corners_each == 2:
        return _to_box(point, a, b)
    if tree.has_segments:
        return squared_distance(point, nearest_on_segment(point, a, b))
    return squared_distance_to_triangle(point, a, b, point_at(tree.corners, first + 2))


@compiled
def nearest_within(tree: Tree, point: Point, squared_reach: float) -> tuple[int, float]:
    """The nearest shape's place in the tree and its squared distance, or NO_SHAPE."""
    found, best, node, trail = NO_SHAPE, squared_reach, 1, 0  # the trail has a bit for each sibling that is still due
    while node:
        is_near = _to_node(tree, point, node) < best
        if is_near & (node < tree.first_leaf):
            node = 2 * node + (_to_node(tree, point, 2 * node + 1) < _to_node(tree, point, 2 * node))
            trail = 2 * trail + 1
            continue
        first = (node - tree.first_leaf) * _LEAF
        for place in range(first, min(first + _LEAF, len(tree.numbers)) if is_near else first):
            distance = _to_shape(tree, point, place)
            if distance < best:
                best, found = distance, place
        while (node > 0) & (trail & 1 == 0):
            node, trail = node >> 1, trail >> 1
        node, trail = node ^ (node > 0), trail ^ 1
    return found, best


@kernel
def _search(tree: Tree, queries: FloatTriples, reach: float, distances: Floats, shapes: Int64s) -> None:
    guess = NO_SHAPE  # queries come in spatial order, so the last answer is a good one
    for query in range(len(queries)):
        point = point_at(queries, query)
        bound = math.inf if guess == NO_SHAPE else _to_shape(tree, point, guess)
        found, best = nearest_within(tree, point, min(bound, reach**2))
        guess = guess if (found == NO_SHAPE) & (bound < reach**2) else found
        distances[query], shapes[query] = math.sqrt(best), NO_SHAPE if guess == NO_SHAPE else tree.numbers[guess]


def spatial_order(points: NDArray[np.float64]) -> NDArray[np.intp]:
    """Along a Morton curve."""
    offsets = points - points.min(axis=0, initial=np.inf)
    codes = _SPREAD_BITS[(offsets * (((1 << _CELL_BITS) - 1) / (offsets.max(initial=0) or 1))).astype(np.intp)]
    return np.argsort(codes[:, 0] | codes[:, 1] << 1 | codes[:, 2] << 2)


def tree_of(shapes: NDArray[np.float64]) -> Tree:
    """`shapes` is (n, 3, 3) for triangles, or (n, 2, 3) for boxes along the axes."""
    numbers = spatial_order(shapes[:, 0])
    corners, each = shapes[numbers].reshape(-1, 3), shapes.shape[1]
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
    sizes = {
        "corners_each": each,
        "has_segments": np.array_equal(shapes[:, 1], shapes[:, -1]),
        "first_leaf": first_leaf,
    }
    return Tree(corners=corners, numbers=numbers, lows=bounds[0], highs=bounds[1], **sizes)


class Nearest:
    def __init__(self, shapes: NDArray[np.float64]) -> None:
        self.tree = tree_of(shapes)

    def to(self, points: NDArray[np.float64], reach: float = math.inf) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """The distances, and the shapes' numbers or NO_SHAPE. It is fastest on points in spatial order."""
        distances, shapes = np.empty(len(points)), np.empty(len(points), np.int64)
        _search(self.tree, points, reach, distances, shapes)
        return distances, shapes
