"""A rank's piece of the finished mesh, and how it meets the others."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._distributed.ranks import Ranks
from PI2MMesherLib._geometry.matching import as_words, match_rows
from PI2MMesherLib._io.joining import joined
from PI2MMesherLib._jit.hashing import MIXER
from PI2MMesherLib._measure.boundary import Boundary, boundary_of
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.mesh import Mesh

_MOST_IN_ONE_MESH = 2**29


class Meeting:
    """Brings the ranks' equal keys together. A hash chooses the host of each, so no rank sees them all."""

    def __init__(self, ranks: Ranks, keys: NDArray[Any]) -> None:
        self._ranks, words = ranks, as_words(keys)
        hosts = ((words ^ words >> 32).sum(axis=1) * MIXER >> 32) % ranks.size
        self._order = np.argsort(hosts, kind="stable")
        self._cuts = np.searchsorted(hosts[self._order], np.arange(1, ranks.size))
        guests = self._spread(words[self._order], self._cuts)
        self._guest_cuts = np.cumsum([len(rows) for rows in guests])[:-1]
        self._groups = match_rows(*[np.concatenate(guests)] * 2)

    def _spread(self, values: NDArray[Any], cuts: NDArray[np.intp]) -> list[NDArray[Any]]:
        return list(self._ranks.post(dict(enumerate(np.split(values, cuts)))).wait().values())

    def combine(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """For each key, the operation over the values of all ranks that have it."""
        heard = np.concatenate(self._spread(values[self._order], self._cuts))
        is_other = self._groups != np.arange(len(heard))
        operation.at(heard, self._groups[is_other], heard[is_other])
        result = np.empty_like(values)
        result[self._order] = np.concatenate(self._spread(heard[self._groups], self._guest_cuts))
        return result


class Piece:
    """A node belongs to the lowest rank that has it. Each rank's nodes have consecutive ids, from 0 on rank 0."""

    def __init__(self, ranks: Ranks, mesh: Mesh) -> None:
        self.ranks, self.mesh, boundary = ranks, mesh, boundary_of(mesh)
        is_outer = np.array([patch.outside is None for patch in boundary.patches], bool)[boundary.patch_numbers()]
        outer = boundary.nodes(np.flatnonzero(is_outer))
        self.shared = outer[Meeting(ranks, mesh.points[outer]).combine(np.add, np.ones(len(outer), np.int32)) > 1]
        self._meeting = Meeting(ranks, mesh.points[self.shared])
        self.node_ranks = self.agreed(np.minimum, np.full(len(mesh.points), ranks.rank, np.int32))
        is_own = self.node_ranks == ranks.rank
        counts = ranks.from_all((int(is_own.sum()), len(mesh.tets)))
        first_id = sum(nodes for nodes, _ in counts[: ranks.rank])
        self.node_ids = self.agreed(np.maximum, np.where(is_own, first_id + np.cumsum(is_own, dtype=np.int64) - 1, -1))
        self.all_nodes, self.all_tets = map(sum, zip(*counts, strict=True))
        beyond = np.array([patch.outside or 0 for patch in boundary.patches], np.int64)[boundary.patch_numbers()]
        is_kept = ~self._is_cut(boundary, is_outer, beyond)
        self.boundary, self.labels_beyond = _only(boundary, is_kept), beyond[is_kept]

    def agreed(self, operation: np.ufunc, by_node: NDArray[Any]) -> NDArray[Any]:
        """Combines, in place, the values that the ranks have for each shared node."""
        by_node[self.shared] = self._meeting.combine(operation, by_node[self.shared])
        return by_node

    def _is_cut(self, boundary: Boundary, is_outer: NDArray[np.bool_], beyond: NDArray[np.int64]) -> NDArray[np.bool_]:
        """The triangles that another piece lies behind. If that makes an interface, the lower label keeps it,
        and `beyond` gets the higher."""
        is_shared = np.zeros(len(self.mesh.points), bool)
        is_shared[self.shared] = True
        rows = np.flatnonzero(is_outer & is_shared[boundary.triangles[:, :3]].all(axis=1))
        meeting = Meeting(self.ranks, np.sort(self.node_ids[boundary.triangles[rows, :3]], axis=1))
        labels, is_cut = self.mesh.labels[boundary.elements[rows]], np.zeros(len(is_outer), bool)
        has_twin = meeting.combine(np.add, np.ones(len(rows), np.int32)) > 1
        beyond[rows] = has_twin * meeting.combine(np.maximum, labels)
        is_cut[rows] = beyond[rows] == labels
        return is_cut

    def gathered(self) -> Mesh | None:
        """The whole mesh, on rank 0."""
        if self.all_tets > _MOST_IN_ONE_MESH:
            raise InputError(f"{self.all_tets:,} elements are too many for one file: write only a .pvtu")
        mesh = self.mesh
        arrays = Mesh(mesh.points, mesh.tets, mesh.labels, intensity=mesh.intensity)
        pieces = list(self.ranks.post({0: (arrays, self.node_ids)}).wait().values())
        return joined(mesh, pieces) if pieces else None


def _only(boundary: Boundary, is_kept: NDArray[np.bool_]) -> Boundary:
    before = np.concatenate([[0], np.cumsum(is_kept)]).tolist()
    patches = [
        patch._replace(rows=slice(before[patch.rows.start], before[patch.rows.stop])) for patch in boundary.patches
    ]
    arrays = {name: getattr(boundary, name)[is_kept] for name in ("triangles", "elements", "faces")}
    return dataclasses.replace(boundary, patches=patches, **arrays)
