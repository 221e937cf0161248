"""The closed surfaces that bound each label of a mesh, from its triangles alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._geometry.union_find import components, unite
from PI2MMesherLib._geometry.vectors import between, dot, normal_of, point_at, points_at
from PI2MMesherLib._jit import Floats, Int32Pairs, Int32s, Int64s, Struct, inlined, kernel
from PI2MMesherLib._jit.pages import untouched_zeros

_FIRST_SAMPLES = 8


class Shells(NamedTuple):
    labels: NDArray[np.int64]
    eulers: NDArray[np.int64]  # 2 for a sphere, and 2 less for each tunnel
    volumes: NDArray[np.float64]  # negative around a cavity
    samples: NDArray[np.int32]  # rows of a shell and one of its vertices; a few for each


class _Nodes(Struct):
    """A vertex has a node for each label around it."""

    first: Int32s  # by vertex; -1 ends a list
    onward: Int32s
    labels: Int32s
    vertices: Int32s
    parents: Int32s
    triangles: Int32s  # the number of those whose corner 0 it is
    volumes: Floats  # of their cones
    count: int


@inlined
def _node_at(nodes: _Nodes, vertex: int, label: int) -> int:
    node = nodes.first[vertex]
    while node >= 0 and nodes.labels[node] != label:
        node = nodes.onward[node]
    if node < 0:
        node, nodes.count = nodes.count, nodes.count + 1
        nodes.onward[node], nodes.first[vertex] = nodes.first[vertex], node
        nodes.labels[node], nodes.vertices[node], nodes.parents[node] = label, vertex, node
        nodes.triangles[node], nodes.volumes[node] = 0, 0.0
    return node


@kernel
def _join(interfaces: Interfaces, nodes: _Nodes) -> None:
    origin = point_at(interfaces.points, interfaces.triangles[0, 0])
    for triangle in range(len(interfaces.triangles)):
        u, v, w = interfaces.triangles[triangle]
        a, b, c = points_at(interfaces.points, u, v, w)
        volume = dot(between(origin, a), normal_of(a, b, c)) / 6
        for side in range(2):
            label = interfaces.labels[triangle, side]
            node = _node_at(nodes, u, label)
            unite(nodes.parents, node, _node_at(nodes, v, label))
            unite(nodes.parents, node, _node_at(nodes, w, label))
            nodes.triangles[node] += 1
            nodes.volumes[node] += -volume if side else volume


@kernel
def _sample(nodes: _Nodes, shell_of: Int64s, seen: Int32s, samples: Int32Pairs) -> int:
    """A shell's first few nodes, and then ever fewer."""
    count = 0
    for node in range(nodes.count):
        shell = shell_of[node]
        seen[shell] += 1
        if (seen[shell] <= _FIRST_SAMPLES) | (seen[shell] & seen[shell] - 1 == 0):
            samples[count], count = (shell, nodes.vertices[node]), count + 1
    return count


def shells_of(interfaces: Interfaces) -> Shells:
    """Shells that touch at a vertex count as one."""
    room = 2 * interfaces.triangles.size  # most of it is never touched
    nodes = _Nodes(first=np.full(len(interfaces.points), -1, np.int32), volumes=untouched_zeros((room,), np.float64))
    nodes.onward, nodes.labels, nodes.vertices, nodes.parents, nodes.triangles = untouched_zeros((5, room), np.int32)
    if room:
        _join(interfaces, nodes)
    shell_of, used = components(nodes.parents[: nodes.count]), slice(nodes.count)
    count = shell_of.max(initial=-1) + 1
    labels, samples = np.empty(count, np.int64), np.empty((min(nodes.count, 40 * count), 2), np.int32)
    labels[shell_of], vertices = nodes.labels[used], np.zeros(count, np.int32)
    samples = samples[: _sample(nodes, shell_of, vertices, samples)]
    eulers = vertices - np.bincount(shell_of, nodes.triangles[used], count).astype(np.int64) // 2
    return Shells(labels, eulers, np.bincount(shell_of, nodes.volumes[used], count).astype(np.float64), samples)
