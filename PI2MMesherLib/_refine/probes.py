"""Checks the mesh against the voxels, at *probes*: points whose label is known."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.claims import Claims
from PI2MMesherLib._delaunay.triangulation import Triangulation, face_points, is_alive, is_ghost
from PI2MMesherLib._delaunay.walk import locate
from PI2MMesherLib._geometry.simplices import squared_distance_to_triangle
from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._jit import Bytes, Floats, FloatTriples, Int32s, Int64s, Struct, compiled, inlined, kernel
from PI2MMesherLib._parallel.ordering import moore_order
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.worklist import entry_for, tet_in

_STEPS_OF_A_WALK = 500
_LONGEST_SEARCH = 400  # tetrahedra; a label that is not among these counts as missing
_LEVELS = 10
_NONE = np.zeros(0)


class Probes(Struct):
    points: FloatTriples
    labels: Int32s  # `~label` stands for any but that
    reach: float  # a probe is covered by an element of its label this near
    floor: float  # a probe gives up rather than have a vertex put this near to another
    radii: Floats  # if not empty, the points are samples of interfaces, to be inserted: see `propose_sample`
    hosts: Int64s  # the entry of the tetrahedron that has covered each; 0 for none

    def __init__(
        self, points: FloatTriples, labels: NDArray[Any], reach: float = 0.0, floor: float = 0.0, radii: Floats = _NONE
    ) -> None:
        super().__init__(points=points, labels=np.asarray(labels, np.int32), reach=reach, floor=floor, radii=radii)
        self.hosts = np.zeros(len(points), np.int64)

    def only(self, chosen: NDArray[np.bool_] | NDArray[np.int32] | slice) -> Probes:
        return Probes(
            self.points[chosen],
            self.labels[chosen],
            self.reach,
            self.floor,
            self.radii[chosen] if len(self.radii) else _NONE,
        )


@inlined
def _holds(mesh: Triangulation, tet: int, label: int) -> bool:
    return (mesh.labels[tet] == label) | ((label < 0) & (mesh.labels[tet] != ~label))


@compiled
def is_covered(mesh: Triangulation, tet: int, point: Point, label: int, reach: float, seen: Int32s) -> bool:
    """`tet` holds the point. It searches outwards through the faces that are within reach."""
    if _holds(mesh, tet, label):
        return True
    seen[0], count = tet, 1
    for visited in range(_LONGEST_SEARCH if reach > 0 else 0):
        if visited == count:
            return False
        for face in range(4):
            other, is_new = mesh.neighbours[seen[visited], face] >> 2, True
            for index in range(count):
                is_new &= seen[index] != other
            if is_new and not is_ghost(mesh, other):
                a, b, c = face_points(mesh, seen[visited], face)
                if squared_distance_to_triangle(point, a, b, c) <= reach * reach:
                    if mesh.labels[other] == label or count == _LONGEST_SEARCH:
                        return mesh.labels[other] == label
                    seen[count], count = other, count + 1
    return False


@kernel
def _find_missed(mesh: Triangulation, probes: Probes, space: Claims, seen: Int32s, verdicts: Bytes, start: int) -> None:
    """A probe stays covered while its host lives. Rows are reused nearby, so a later walk starts from that row."""
    tet = mesh.tet_of[1]
    for index in range(start, start + len(verdicts)):
        host, label = probes.hosts[index], probes.labels[index]
        if host and is_alive(mesh, tet_in(host)):
            tet = tet_in(host)
            if entry_for(mesh, tet) == host:
                continue
        point = point_at(probes.points, index)
        tet = locate(mesh, space, tet, point)
        probes.hosts[index] = entry_for(mesh, tet) * _holds(mesh, tet, label)
        verdicts[index - start] = not is_covered(mesh, tet, point, label, probes.reach, seen)


def missed(mesh: Triangulation, probes: Probes, pool: ThreadPool) -> NDArray[np.bool_]:
    verdicts, everywhere = np.zeros(len(probes.labels), np.uint8), Claims(0)

    def find(start: int, stop: int) -> None:
        _find_missed(mesh, probes, everywhere, np.empty(_LONGEST_SEARCH, np.int32), verdicts[start:stop], start)

    pool.split(find, len(verdicts), _STEPS_OF_A_WALK)
    return verdicts.view(bool)


def walking_order(points: FloatTriples, pool: ThreadPool) -> NDArray[np.int32]:
    """Along a space-filling curve, so that the walk from each to the next is short."""
    low, high = points.min(initial=0), points.max(initial=1)
    return moore_order(points, np.array([low, low, low, high - low]), _LEVELS, pool)[1]
