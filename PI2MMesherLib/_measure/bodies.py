"""The loose bodies of a mesh: the sets of elements that nodes connect."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.simplices import six_volumes
from PI2MMesherLib._geometry.union_find import components, unite
from PI2MMesherLib._geometry.vectors import point_at, points_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int32Quads, Int32s, Int64s, kernel
from PI2MMesherLib._measure.rows import on_threads
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.nodes import corners_of
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.topology import Body


class Portions(NamedTuple):
    """A row for each label in each body."""

    bodies: NDArray[np.int64]
    labels: NDArray[Any]
    volumes: NDArray[np.float64]
    places: NDArray[np.float64]  # the least of the body's nodes by x, y and z, which no numbering changes


_AT_ONCE = 2**16


@kernel
def _connect(tets: Int32Quads, parents: Int32s) -> None:
    for tet in range(len(tets)):
        u, v, w, x = tets[tet]
        if (parents[u] != parents[v]) | (parents[u] != parents[w]) | (parents[u] != parents[x]):
            for corner in range(1, 4):
                unite(parents, u, tets[tet, corner])


@kernel
def _measure(points: FloatTriples, tets: Int32Quads, body_of: Int64s, bodies: Int64s, volumes: Floats) -> None:
    for tet in range(len(tets)):
        u, v, w, x = tets[tet]
        a, b, c = points_at(points, u, v, w)
        bodies[tet], volumes[tet] = body_of[u], abs(six_volumes(a, b, c, point_at(points, x))) / 6


def portions_of(mesh: Mesh) -> tuple[Portions, NDArray[np.int64]]:
    """And each node's body, a number below that of the nodes."""
    corners, parents = corners_of(mesh.tets), np.arange(len(mesh.points), dtype=np.int32)
    on_threads(lambda rows: _connect(corners[rows], parents), len(corners), _AT_ONCE, mesh, Progress())
    body_of = components(parents)

    def in_runs(rows: slice) -> tuple[NDArray[Any], ...]:
        """Like elements come in runs, which spares most of the sorting. Gives each one's start and volume."""
        labels = mesh.labels[rows]
        bodies, volumes, is_new = np.empty(len(labels), np.int64), np.empty(len(labels)), np.ones(len(labels), bool)
        _measure(mesh.points, corners[rows], body_of, bodies, volumes)
        is_new[1:] = (bodies[1:] != bodies[:-1]) | (labels[1:] != labels[:-1])
        starts = np.flatnonzero(is_new)
        return starts + rows.start, np.add.reduceat(volumes, starts)

    runs = on_threads(in_runs, max(len(corners), 1), _AT_ONCE, mesh, Progress())
    starts, volumes = map(np.concatenate, zip(*runs, strict=True))
    bodies, (values, ranks) = body_of[corners[starts, 0]], np.unique(mesh.labels[starts], return_inverse=True)
    _, firsts, rows = np.unique(bodies * len(values) + ranks, return_index=True, return_inverse=True)
    sums = np.bincount(rows, volumes).astype(np.float64)
    places = np.full((body_of.max(initial=0) + 1, 3), np.inf)
    _lower_to_least(mesh.points, body_of, places)
    return Portions(bodies[firsts], mesh.labels[starts[firsts]], sums, places[bodies[firsts]]), body_of


@kernel
def _lower_to_least(points: FloatTriples, body_of: Int64s, least: FloatTriples) -> None:
    for node in range(len(body_of)):
        if points[node] < least[body_of[node]]:
            least[body_of[node]] = points[node]


def bodies_from(portions: Portions) -> list[Body]:
    volumes: dict[int, dict[int, float]] = {}
    places: dict[int, Any] = {}
    for body, label, volume, place in zip(*(column.tolist() for column in portions), strict=True):
        by_label = volumes.setdefault(body, {})
        by_label[label], places[body] = by_label.get(label, 0) + volume, min(places.get(body, place), place)
    bodies = [
        Body(sorted(by_label, key=by_label.__getitem__, reverse=True), sum(by_label.values()), tuple(places[body]))
        for body, by_label in volumes.items()
    ]
    return sorted(bodies, key=lambda body: (-body.volume, body.place))


def bodies_of(mesh: Mesh) -> list[Body]:
    return bodies_from(portions_of(mesh)[0])
