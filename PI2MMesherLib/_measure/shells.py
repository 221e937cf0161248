"""The closed surfaces that bound each label of a mesh, from its triangles alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.interfaces import Boundaries, Interfaces
from PI2MMesherLib._geometry.union_find import root_of
from PI2MMesherLib._geometry.vectors import Point, between, dot, normal_of, point_at, points_at
from PI2MMesherLib._jit import Bytes, Floats, FloatTriples, Int32Pairs, Int32s, Int32Triples, Struct, inlined, kernel
from PI2MMesherLib._jit.intrinsics import prefetch
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_FIRST_SAMPLES = 8
_AHEAD = 8  # triangles


class Shells(NamedTuple):
    labels: NDArray[np.int64]
    eulers: NDArray[np.int64]  # 2 for a sphere, and 2 less for each tunnel
    volumes: NDArray[np.float64]  # negative around a cavity
    samples: NDArray[np.int32]  # rows of a shell and one of its vertices; a few for each
    boundaries: Boundaries  # that they were joined from


class _Joining(Struct):
    """One label at a time. Its vertices are *nodes*, numbered as they come, so that their rows are few and close."""

    points: FloatTriples
    boundaries: Boundaries
    numbers: Int32s  # by vertex: its node, counting those of the labels before; 0 if it has had none
    earlier_nodes: int
    node_count: int
    nodes: Int32Pairs  # a vertex, and the triangles that are credited to it
    parents: Int32s
    cones: Floats  # the volumes of those triangles
    shells: Int32Triples  # a label, its nodes and its triangles
    volumes: Floats
    shell_count: int
    samples: Int32Pairs
    sample_count: int


@inlined
def _node_and_root(joining: _Joining, vertex: int) -> tuple[int, int]:
    """The next row is made ready whether or not the vertex is new, as that cannot be guessed."""
    node, new = joining.numbers[vertex] - joining.earlier_nodes - 1, joining.node_count
    joining.nodes[new], joining.parents[new], joining.cones[new] = (vertex, 0), new, 0.0
    node, joining.node_count = new if node < 0 else node, new + (node < 0)
    joining.numbers[vertex] = node + joining.earlier_nodes + 1
    return node, root_of(joining.parents, joining.parents[joining.parents[node]])


@inlined
def _join(joining: _Joining, triangle: int, origin: Point) -> None:
    u, v, w = joining.boundaries.triangles[triangle]
    (a, b, c), parents = points_at(joining.points, u, v, w), joining.parents
    (u, p), (v, q), (w, r) = _node_and_root(joining, u), _node_and_root(joining, v), _node_and_root(joining, w)
    parents[p] = parents[q] = parents[r] = parents[u] = parents[v] = parents[w] = min(p, q, r)
    joining.nodes[u, 1] += 1
    joining.cones[u] += dot(between(origin, a), normal_of(a, b, c)) / 6


@inlined
def _sum_up(joining: _Joining, label: int) -> None:
    """Each node's parent becomes its shell. A shell's first few nodes are samples, and then ever fewer."""
    shells, parents = joining.shells, joining.parents
    for node in range(joining.node_count):
        if parents[node] == node:
            shell, joining.shell_count = joining.shell_count, joining.shell_count + 1
            shells[shell], joining.volumes[shell] = (label, 0, 0), 0.0
        else:
            shell = parents[parents[node]]
        (vertex, triangles), seen = joining.nodes[node], shells[shell, 1] + 1
        parents[node], shells[shell] = shell, (label, seen, shells[shell, 2] + triangles)
        joining.volumes[shell] += joining.cones[node]
        if (seen <= _FIRST_SAMPLES) | (seen & seen - 1 == 0):
            joining.samples[joining.sample_count] = shell, vertex
            joining.sample_count += 1
    joining.earlier_nodes, joining.node_count = joining.earlier_nodes + joining.node_count, 0


@kernel
def _join_labels(joining: _Joining, is_due: Bytes, first: int, stop: int) -> None:
    starts, triangles = joining.boundaries.starts, joining.boundaries.triangles
    for label in range(first, stop):
        for triangle in range(starts[label], starts[label + 1] if is_due[label] else 0):
            for vertex in triangles[min(triangle + _AHEAD, len(triangles) - 1)]:
                prefetch(joining.points, 3 * vertex)
                prefetch(joining.numbers, vertex)
            _join(joining, triangle, point_at(joining.points, triangles[starts[label], 0]))
        _sum_up(joining, label)


@kernel
def _find_changed(now: Boundaries, before: Boundaries, is_changed: Bytes) -> None:
    for label in range(len(is_changed)):
        count, offset = now.starts[label + 1] - now.starts[label], before.starts[label] - now.starts[label]
        differs = count != before.starts[label + 1] - before.starts[label]
        for triangle in range(now.starts[label], 0 if differs else now.starts[label + 1]):
            differs |= now.triangles[triangle] != before.triangles[triangle + offset]
        is_changed[label] = differs


def shells_of(interfaces: Interfaces, pool: ThreadPool, earlier: Shells | None = None) -> Shells:
    """Shells that touch at a vertex count as one. No vertex may have moved since the `earlier` ones."""
    points, boundaries = interfaces.points, interfaces.by_label
    is_due, parts = np.ones(len(boundaries.starts) - 1, np.uint8), []
    if earlier and len(earlier.boundaries.starts) == len(boundaries.starts):
        _find_changed(boundaries, earlier.boundaries, is_due)
        parts.append(_only(earlier, is_due[earlier.labels] == 0))
    starts = np.append(0, np.cumsum(np.diff(boundaries.starts) * is_due))

    def join(start: int, stop: int) -> Shells:
        """The labels whose triangles begin in this range. Most of the room is never touched."""
        first, last = np.searchsorted(starts[:-1], [start, stop])
        triangles = starts[last] - starts[first]
        joining, room = _Joining(points=points, boundaries=boundaries), min(3 * triangles, len(points)) + 1
        joining.numbers = np.zeros(len(points) if triangles else 0, np.int32)
        joining.nodes, joining.parents = np.empty((room, 2), np.int32), np.empty(room, np.int32)
        joining.samples, joining.shells = np.empty((3 * triangles, 2), np.int32), np.empty((triangles, 3), np.int32)
        joining.cones, joining.volumes = np.empty(room), np.empty(triangles)
        _join_labels(joining, is_due, first, last)
        labels, nodes, triangles = joining.shells[: joining.shell_count].T.astype(np.int64)
        volumes, samples = joining.volumes[: joining.shell_count], joining.samples[: joining.sample_count]
        return Shells(labels, nodes - triangles // 2, volumes.copy(), samples.copy(), boundaries)

    parts += pool.split(join, int(starts[-1]))
    firsts = np.cumsum([0, *(len(part.labels) for part in parts)])
    samples = np.vstack([part.samples + (first, 0) for part, first in zip(parts, firsts, strict=False)])
    labels, eulers, volumes = map(np.concatenate, zip(*(part[:3] for part in parts), strict=True))
    return Shells(labels, eulers, volumes, samples.astype(np.int32), boundaries)


def _only(shells: Shells, is_kept: NDArray[np.bool_]) -> Shells:
    samples = shells.samples[is_kept[shells.samples[:, 0]]]
    samples[:, 0] = (np.cumsum(is_kept) - 1)[samples[:, 0]]
    return Shells(shells.labels[is_kept], shells.eulers[is_kept], shells.volumes[is_kept], samples, shells.boundaries)
