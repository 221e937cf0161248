"""A partition of space into labels, known by the triangles between them alone."""

import functools

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.manifolds import GRAVE, PAIR_SHIFT, count_faults
from PI2MMesherLib._jit import (
    Floats,
    FloatTriples,
    Int32Pairs,
    Int32Quads,
    Int32s,
    Int32Triples,
    Int64s,
    Struct,
    kernel,
)
from PI2MMesherLib._jit.hashing import first_place
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_MOST_ARCS = 1024  # a vertex with more is suspect
_ONE_EACH = np.zeros(0)


class Boundaries(Struct):
    triangles: Int32Triples  # each is here twice, facing out of either label
    starts: Int64s  # by label, and one more


class Interfaces(Struct):
    points: FloatTriples  # in the field's frame; some may be on no triangle
    triangles: Int32Triples
    labels: Int32Pairs  # behind each triangle and in front; the first is the larger

    @functools.cached_property
    def by_label(self) -> Boundaries:
        count = int(self.labels.max(initial=0)) + 1
        boundaries = Boundaries(
            starts=np.zeros(count + 2, np.int64), triangles=np.empty((self.labels.size, 3), np.int32)
        )
        _deal(self, boundaries)
        boundaries.starts = boundaries.starts[:-1]
        return boundaries

    def around(self, label: int) -> NDArray[np.int32]:
        """The triangles that bound a label, facing out of it."""
        return self.by_label.triangles[slice(*self.by_label.starts.take([label, label + 1], mode="clip"))]


@kernel
def _deal(interfaces: Interfaces, boundaries: Boundaries) -> None:
    starts, labels = boundaries.starts, interfaces.labels
    for triangle in range(len(labels)):
        starts[labels[triangle, 0] + 2] += 1
        starts[labels[triangle, 1] + 2] += 1
    for label in range(2, len(starts)):
        starts[label] += starts[label - 1]
    for triangle in range(len(labels)):
        (u, v, w), (behind, in_front) = interfaces.triangles[triangle], labels[triangle]
        boundaries.triangles[starts[behind + 1]], boundaries.triangles[starts[in_front + 1]] = (u, v, w), (u, w, v)
        starts[behind + 1] += 1
        starts[in_front + 1] += 1


@kernel
def _add_by_pair(labels: Int32Pairs, weights: Floats, keys: Int64s, sums: Floats) -> None:
    """Into a hash table. The higher label is never 0, so that key marks a free row."""
    for facet in range(len(labels)):
        key = labels[facet, 0] << PAIR_SHIFT | labels[facet, 1]
        row = first_place(key + labels[facet, 0], len(keys))
        while (keys[row] != 0) & (keys[row] != key):
            row = (row + 1) & (len(keys) - 1)
        keys[row] = key
        sums[row] += weights[facet] if len(weights) else 1.0


def sum_by_pair(labels: Int32Pairs, weights: Floats = _ONE_EACH) -> tuple[Int64s, Floats]:
    """The ascending keys of the pairs of labels that have facets, and the sum of those facets' weights."""
    rows = 2 << min((int(labels.max(initial=0)) + 1) ** 2, len(labels)).bit_length()
    keys, sums = np.zeros(rows, np.int64), np.zeros(rows)
    _add_by_pair(labels, weights, keys, sums)
    used = np.flatnonzero(keys)
    return np.sort(keys[used]), sums[used[np.argsort(keys[used])]]


class _Fans(Struct):
    """For each vertex, a linked list of its places on triangles. A place is `3 * triangle + corner`."""

    interfaces: Interfaces
    contacts: Int64s
    first: Int32s  # by vertex; -1 ends a list
    onward: Int32s


@kernel
def _link(fans: _Fans) -> None:
    for place in range(len(fans.onward)):
        vertex = fans.interfaces.triangles[place // 3, place % 3]
        fans.onward[place], fans.first[vertex] = fans.first[vertex], place


@kernel
def _check(fans: _Fans, arcs: Int32Quads, own: Int32Quads, faults: Int32s, start: int) -> None:
    triangles = fans.interfaces.triangles
    for vertex in range(start, start + len(faults)):
        place, count = fans.first[vertex], 0
        while (place >= 0) & (count < _MOST_ARCS):
            triangle, corner = divmod(place, 3)
            higher, lower = fans.interfaces.labels[triangle]
            arcs[count] = higher, lower, triangles[triangle, (corner + 1) % 3], triangles[triangle, (corner + 2) % 3]
            place, count = fans.onward[place], count + 1
        faults[vertex - start] = GRAVE if place >= 0 else count_faults(arcs, count, own, fans.contacts)


def faults_by_vertex(interfaces: Interfaces, contacts: Int64s, pool: ThreadPool) -> Int32s:
    """See `count_faults`."""
    fans = _Fans(interfaces=interfaces, contacts=contacts, first=np.full(len(interfaces.points), -1, np.int32))
    fans.onward, faults = np.empty(interfaces.triangles.size, np.int32), np.empty(len(fans.first), np.int32)
    _link(fans)

    def check(start: int, stop: int) -> None:
        arcs, own = np.empty((2, _MOST_ARCS, 4), np.int32)
        _check(fans, arcs, own, faults[start:stop], start)

    pool.split(check, len(faults), 64)
    return faults
