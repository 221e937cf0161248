"""A partition of space into labels, known by the triangles between them alone."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.manifolds import GRAVE, count_faults
from PI2MMesherLib._jit import FloatTriples, Int32Pairs, Int32Quads, Int32s, Int32Triples, Int64s, Struct, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_MOST_ARCS = 1024  # a vertex with more is suspect


class Interfaces(Struct):
    points: FloatTriples  # in the field's frame; some may be on no triangle
    triangles: Int32Triples
    labels: Int32Pairs  # behind each triangle and in front; the first is the larger

    def around(self, label: int) -> NDArray[np.int32]:
        """The triangles that bound a label."""
        return self.triangles[(self.labels[:, 0] == label) | (self.labels[:, 1] == label)]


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
        arcs, own = np.empty((2, _MOST_ARCS + 1, 4), np.int32)
        _check(fans, arcs, own, faults[start:stop], start)

    pool.split(check, len(faults), 64)
    return faults
